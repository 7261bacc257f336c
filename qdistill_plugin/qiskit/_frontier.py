"""The rewriting rules of `CommuteCZCNOT`, applied as a circuit is read gate by gate.

Every two-qubit gate is P-controlled-Q, with its Paulis named as at the start of each wire (see
`_frames`). In the arguments here, it has Pauli p on wire a and Pauli q on wire b. Each wire is a
stack of *runs*. A run is consecutive operations that use the same Pauli axis on that wire, and so
commute there. A gate is on the *frontier* if it is in the top run of both its wires, because it
could then be commuted to the end of the circuit.

A new gate g is compared with the gates h on the frontier:

1. If h equals g, the two cancel.
2. If h is on the same wires and has the same Pauli on one of them, they merge into one gate and a
   single-qubit phase gate.
3. If h shares one wire with g and anticommutes there, then h·g = g·h·t, where t is a third gate on
   their two other wires. So g·h·g becomes h·t, if t's wires are coupled or t then cancels.
4. By the same identity, if t is on the frontier too, then t, h and g become just g and h.

Each rule lowers the number of two-qubit gates.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

from qiskit.circuit.library import SdgGate, SGate

from qdistill_plugin.qiskit._frames import Frame

_GATES_TRIED_PER_WIRE = 6
"""The latest gates of a run against which a new gate is tried. The bound keeps the time linear, and
its value is a rule of thumb."""


class OutputGate:
    """A gate of the output circuit.

    Attributes:
        node: The input's node for a gate that is kept as it was, None for a new two-qubit gate, or
            the S or S† that a merge leaves on one wire.
        frames: The frame of each of its wires at its place in the circuit.
        alive: False once a rule has removed it.
        runs: The run that holds it on each of its wires.
    """

    __slots__ = ("alive", "frames", "node", "paulis", "runs", "wires")

    def __init__(
        self, wires: tuple[int, ...], paulis: tuple[int, ...], node: Any, frames: Sequence[Frame]
    ) -> None:
        self.wires, self.paulis, self.node = wires, paulis, node
        self.frames = [frames[wire] for wire in wires]
        self.alive = True
        self.runs: list[CommutingRun] = []


class CommutingRun:
    """Consecutive operations that commute on one wire, because they use the same axis there.

    Attributes:
        axis: That Pauli, or 0 for operations that commute with nothing.
        gates: The two-qubit gates, by (Pauli on this wire, other wire, Pauli on the other wire).
        others: The number of operations in the run that are not in `gates`.
    """

    __slots__ = ("axis", "gates", "others")

    def __init__(self, axis: int) -> None:
        self.axis, self.others = axis, 0
        self.gates: dict[tuple[int, int, int], OutputGate] = {}


class Frontier:
    """Appends gates to `items`, and applies each rule that lowers their number.

    The caller appends all other instructions to `items` itself, so that the list keeps the order of
    the circuit. `changed` tells whether any rule has applied.
    """

    def __init__(self, wires: int, coupled: Callable[[int, int], bool]) -> None:
        self.items: list[Any] = []
        self.changed = False
        self._coupled = coupled
        self._stacks = [[CommutingRun(0)] for _ in range(wires)]

    def block(self, wire: int, axis: int) -> None:
        """Records an operation that commutes only with `axis` on a wire, or for 0 with nothing."""
        self._top(wire, axis).others += 1

    def add_gate(self, a: int, p: int, b: int, q: int, node: Any, frames: Sequence[Frame]) -> None:
        """Adds P-controlled-Q, with p on wire a and q on wire b, by the first rule that applies."""
        if duplicate := self._find(a, p, b, q):
            self._remove(duplicate)
        elif not (
            self._rewrite(a, p, b, q, node, frames) or self._rewrite(b, q, a, p, node, frames)
        ):
            self._append(a, p, b, q, node, frames)

    def _rewrite(self, a: int, p: int, b: int, q: int, node: Any, frames: Sequence[Frame]) -> bool:
        """Tries rules 2 to 4 on the gates of wire b's top run, and returns whether one applied."""
        stack = self._stacks[b]
        run = stack[-1]
        if run.axis == q:
            return False
        for (own, c, r), h in islice(reversed(run.gates.items()), _GATES_TRIED_PER_WIRE):
            # h has Pauli `own` on wire b, and Pauli r on wire c.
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
            duplicate = stack[-2].gates.get((q, a, p)) if alone else None
            if (
                duplicate
                and self._stacks[a][-1] in duplicate.runs
                and (third or self._coupled(a, c))
            ):
                self._remove(duplicate)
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
        self,
        h: OutputGate,
        a: int,
        p: int,
        b: int,
        first: int,
        second: int,
        frames: Sequence[Frame],
    ) -> None:
        """Applies rule 2 to h, which has Pauli `first` on wire b, and a new gate with `second`.

        Controlled-Q₁ and then controlled-Q₂ is controlled-Q₃ and an S or S† on the control, because
        Q₂·Q₁ = ±i·Q₃.
        """
        self._remove(h)
        positive = first == second % 3 + 1
        self.items.append(OutputGate((a,), (p,), SGate() if positive else SdgGate(), frames))
        self.block(a, p)
        self.add_gate(a, p, b, first ^ second, None, frames)

    def _find(self, a: int, p: int, b: int, q: int) -> OutputGate | None:
        """The gate on the frontier with exactly these wires and Paulis, if there is one."""
        gate = self._stacks[a][-1].gates.get((p, b, q))
        return gate if gate and self._stacks[b][-1] in gate.runs else None

    def _top(self, wire: int, axis: int) -> CommutingRun:
        """The wire's top run, which is started anew if the present one has another axis."""
        stack = self._stacks[wire]
        if stack[-1].axis != axis:
            stack.append(CommutingRun(axis))
        return stack[-1]

    def _append(self, a: int, p: int, b: int, q: int, node: Any, frames: Sequence[Frame]) -> None:
        gate = OutputGate((a, b), (p, q), node, frames)
        gate.runs = [self._top(a, p), self._top(b, q)]
        for run, key in zip(gate.runs, ((p, b, q), (q, a, p)), strict=True):
            if key in run.gates:  # an equal gate, which is no longer in its other wire's top run
                run.others += 1
            run.gates[key] = gate
        self.items.append(gate)

    def _remove(self, gate: OutputGate) -> None:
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
