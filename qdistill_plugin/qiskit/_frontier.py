"""The gates of a growing circuit that could still be commuted to its end.

Each wire is a stack of *runs*: consecutive operations that use the same Pauli axis there, and so
commute on that wire. A gate is on the frontier if it is in the top run of both its wires. Gates
are P-controlled-Q, with Paulis named as at the start of each wire.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from qiskit.circuit.library import SdgGate, SGate

from qdistill_plugin.qiskit._frames import Frame

_NEIGHBOURS = 6
"""How many frontier gates of a wire are tried, which keeps the time linear."""


class Item:
    """A gate of the output. `node` is its original, a phase gate, or None for a new gate."""

    __slots__ = ("alive", "frames", "node", "paulis", "runs", "wires")

    def __init__(
        self, wires: tuple[int, ...], paulis: tuple[int, ...], node: Any, frames: Sequence[Frame]
    ) -> None:
        self.wires, self.paulis, self.node = wires, paulis, node
        self.frames = [frames[wire] for wire in wires]
        self.alive = True
        self.runs: list[Run] = []


class Run:
    """Commuting operations on one wire. Gates are keyed by (own Pauli, other wire, its Pauli)."""

    __slots__ = ("axis", "gates", "others")

    def __init__(self, axis: int) -> None:
        self.axis, self.others = axis, 0
        self.gates: dict[tuple[int, int, int], Item] = {}


class Frontier:
    """Appends gates to `items`, applying each rule that lowers their number."""

    def __init__(self, wires: int, coupled: Callable[[int, int], bool]) -> None:
        self.items: list[Any] = []
        self.changed = False
        self._coupled = coupled
        self._stacks = [[Run(0)] for _ in range(wires)]

    def block(self, wire: int, axis: int) -> None:
        """Records an operation that commutes only with this axis, or for 0 with nothing."""
        self._top(wire, axis).others += 1

    def add_gate(self, a: int, p: int, b: int, q: int, node: Any, frames: Sequence[Frame]) -> None:
        """Appends P-controlled-Q."""
        if twin := self._find(a, p, b, q):
            self._remove(twin)
        elif not (
            self._rewrite(a, p, b, q, node, frames) or self._rewrite(b, q, a, p, node, frames)
        ):
            self._append(a, p, b, q, node, frames)

    def _rewrite(self, a: int, p: int, b: int, q: int, node: Any, frames: Sequence[Frame]) -> bool:
        """Tries the new gate g against frontier gates h that anticommute with it on wire b."""
        stack = self._stacks[b]
        run = stack[-1]
        if run.axis == q:
            return False
        for (own, c, r), h in islice(reversed(run.gates.items()), _NEIGHBOURS):
            if self._stacks[c][-1] not in h.runs:
                continue
            if c == a:
                if r == p:
                    self._merge(h, a, p, b, own, q, frames)
                    return True
                continue
            # h·g = g·h·t, where t is P-controlled-R on a and c and commutes with both.
            third = self._find(a, p, c, r)
            alone = len(run.gates) == 1 and not run.others
            twin = stack[-2].gates.get((q, a, p)) if alone else None
            if twin and self._stacks[a][-1] in twin.runs and (third or self._coupled(a, c)):
                self._remove(twin)
                self.add_gate(a, p, c, r, None, frames)
                return True
            if third:
                self._remove(third)
                self._remove(h)
                self._append(a, p, b, q, node, frames)
                self._append(c, r, b, own, None, frames)
                return True
        return False

    def _merge(
        self, h: Item, a: int, p: int, b: int, first: int, second: int, frames: Sequence[Frame]
    ) -> None:
        """Controlled-Q₁ then controlled-Q₂ is controlled-Q₃ and a phase: Q₂·Q₁ = ±i·Q₃."""
        self._remove(h)
        positive = first == second % 3 + 1
        self.items.append(Item((a,), (p,), SGate() if positive else SdgGate(), frames))
        self.block(a, p)
        self.add_gate(a, p, b, first ^ second, None, frames)

    def _find(self, a: int, p: int, b: int, q: int) -> Item | None:
        gate = self._stacks[a][-1].gates.get((p, b, q))
        return gate if gate and self._stacks[b][-1] in gate.runs else None

    def _top(self, wire: int, axis: int) -> Run:
        stack = self._stacks[wire]
        if stack[-1].axis != axis:
            stack.append(Run(axis))
        return stack[-1]

    def _append(self, a: int, p: int, b: int, q: int, node: Any, frames: Sequence[Frame]) -> None:
        gate = Item((a, b), (p, q), node, frames)
        gate.runs = [self._top(a, p), self._top(b, q)]
        for run, key in zip(gate.runs, ((p, b, q), (q, a, p)), strict=True):
            run.others += key in run.gates  # an earlier twin, cut off on its other wire
            run.gates[key] = gate
        self.items.append(gate)

    def _remove(self, gate: Item) -> None:
        gate.alive, self.changed = False, True
        (a, b), (p, q) = gate.wires, gate.paulis
        for wire, run, key in zip(gate.wires, gate.runs, ((p, b, q), (q, a, p)), strict=True):
            if run.gates.get(key) is gate:
                del run.gates[key]
            else:
                run.others -= 1
            if not run.gates and not run.others:
                stack = self._stacks[wire]
                del stack[-1 if stack[-1] is run else -2]
