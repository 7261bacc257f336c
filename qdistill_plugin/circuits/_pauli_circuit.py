"""Circuits of P-controlled-Q gates, the form that every search works in.

Up to single-qubit Cliffords, a CX or a CZ is one of the nine gates that apply Q to one qubit
if the other is in the -1 eigenstate of P (Stim's XCX to ZCZ). Single-qubit gates only rename the
Paulis of later gates, so this form needs none.

To write such a circuit with CX and CZ, each wire needs single-qubit rotations again. A wire's
*frame* is the permutation of X, Y and Z that its rotations so far have made. Each gate and each
measurement makes a *demand* on that frame: a measurement of Y, for example, needs Y to have become
Z. The fewest rotations that meet a wire's demands in turn are a shortest path through the six
frames.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, permutations
from math import inf
from operator import add
from typing import NamedTuple

from qdistill_plugin.circuits._controlled import conjugated
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.codes._pauli import X, Y, Z, pauli_at, single_pauli

Frame = tuple[int, ...]
"""``frame[p]`` is the physical Pauli that the Pauli p of the input basis has become."""
Demand = tuple[tuple[int, int], ...]
"""A condition on a frame, as pairs of an input-basis Pauli and the physical Pauli it must become.
"""
Costs = tuple[float, ...]
"""A number of single-qubit gates for each of `FRAMES`."""

FRAMES: tuple[Frame, ...] = tuple((0, *images) for images in permutations((X, Y, Z)))
_ROTATIONS = {"H": (0, Z, Y, X), "S": (0, Y, X, Z), "SQRT_X": (0, X, Z, Y)}
"""The frame after each basic single-qubit gate."""
_NativeGate = tuple[int, int]
"""The physical Paulis P and Q of a gate that is a CX or a CZ."""
_NATIVE = ((Z, X), (X, Z), (Z, Z))
"""CX from a to b, CX from b to a, and CZ."""
_NATIVE_GATE_PASSES = 2
"""How often `to_gates` goes through the gates to improve their native forms. A rule of thumb."""


class PauliGate(NamedTuple):
    """The gate P-controlled-Q, with P on wire a and Q on wire b. It is its own inverse."""

    a: int
    b: int
    p: int
    q: int

    def apply(self, vector: int, n: int) -> int:
        """Conjugates a packed Pauli string."""
        on_a, on_b = pauli_at(vector, self.a, n), pauli_at(vector, self.b, n)
        now_a, now_b = conjugated(on_a, on_b, self.p, self.q)
        return (
            vector ^ single_pauli(on_a ^ now_a, self.a, n) ^ single_pauli(on_b ^ now_b, self.b, n)
        )


@dataclass(frozen=True)
class PauliCircuit:
    """Gates followed by a measurement of ``bases[w]`` on each wire; 0 marks a kept wire.

    `outputs` optionally fixes the final frame of each kept wire, in wire order.
    """

    gates: tuple[PauliGate, ...]
    bases: tuple[int, ...]
    outputs: tuple[Frame, ...] | None = None

    @staticmethod
    def of(gates: Iterable[Sequence[int]], bases: Iterable[int]) -> PauliCircuit:
        """Builds a circuit from rows (a, b, p, q) and bases, which may be NumPy integers."""
        return PauliCircuit(tuple(PauliGate(*map(int, g)) for g in gates), tuple(map(int, bases)))

    @staticmethod
    def from_gates(gates: Iterable[Gate], n: int, k: int) -> PauliCircuit:
        """Converts a circuit of basic gates. The result is the same protocol up to Paulis."""
        gates = list(gates)
        *at_gates, final = frames_at_gates(gates, n)
        joining = (gate for gate in gates if len(gate.qubits) == 2)
        result = (
            PauliGate(a, b, on_a.index(Z), on_b.index(X if name == "CX" else Z))
            for (name, (a, b)), (on_a, on_b) in zip(joining, at_gates, strict=True)
        )
        bases = (0,) * k + tuple(frame.index(Z) for frame in final[k:])
        return PauliCircuit(tuple(result), bases, final[:k])

    def wire_order(self) -> list[int]:
        """The kept wires, then the measured ones."""
        return sorted(range(len(self.bases)), key=lambda wire: self.bases[wire] != 0)

    def on_wires(self, order: Sequence[int]) -> PauliCircuit:
        """The circuit whose wire i is this one's ``order[i]``. Unused wires may be left out."""
        new = {old: i for i, old in enumerate(order)}
        gates = tuple(PauliGate(new[a], new[b], p, q) for a, b, p, q in self.gates)
        return PauliCircuit(gates, tuple(self.bases[old] for old in order), self.outputs)

    def to_gates(
        self,
        *,
        any_input_basis: bool = False,
        frames: Sequence[tuple[Demand, Demand]] | None = None,
    ) -> list[Gate]:
        """Writes the circuit with CX, CZ and few single-qubit gates.

        Args:
            any_input_basis: The raw pairs may be rotated for free, which is harmless on Werner
                pairs.
            frames: For each gate, the demands on its two wires. They must say which physical Pauli
                the gate's own Pauli is, and may say more. By default a local search chooses.
        """
        n = len(self.bases)
        if frames:
            both = zip(self.gates, frames, strict=True)
            native = [(dict(on_a)[g.p], dict(on_b)[g.q]) for g, (on_a, on_b) in both]
        else:
            native = [(g.p, g.q) if (g.p, g.q) in _NATIVE else _NATIVE[0] for g in self.gates]
            for _ in range(_NATIVE_GATE_PASSES):
                native = self._better_natives(native, any_input_basis)
            frames = self._demands_of_natives(native)
        # For each wire, the rotations before each of its gates, and then those after the last.
        rotations = [
            [
                [Gate(name, (wire,)) for name in run]
                for run in _fewest_rotations(own, any_input_basis)
            ]
            for wire, own in enumerate(self._demands_by_wire(frames))
        ]
        alone = [wire for wire in range(n) if len(rotations[wire]) == 1]
        result = [gate for wire in alone if self.bases[wire] for gate in rotations[wire][0]]
        for (a, b, _, _), (p, q) in zip(self.gates, native, strict=True):
            result += rotations[a].pop(0) + rotations[b].pop(0)
            result.append(Gate("CZ" if p == q else "CX", (a, b) if p == Z else (b, a)))
            for wire in (a, b):
                if len(rotations[wire]) == 1:  # this was the wire's last gate
                    result += rotations[wire][0]
        # A kept pair that no gate joins arrives last, so that it takes no room until then.
        return result + [g for wire in alone if not self.bases[wire] for g in rotations[wire][0]]

    def _demands_of_natives(self, native: list[_NativeGate]) -> list[tuple[Demand, Demand]]:
        """What each gate demands of its two wires if it is written as the given native gate."""
        both = zip(self.gates, native, strict=True)
        return [(((gate.p, on_a),), ((gate.q, on_b),)) for gate, (on_a, on_b) in both]

    def _demands_by_wire(
        self, by_gate: Sequence[tuple[Demand, Demand]]
    ) -> list[tuple[Demand, ...]]:
        """For each wire, the demands of its gates and then that of its measurement or output."""
        demands: list[list[Demand]] = [[] for _ in self.bases]
        for gate, (on_a, on_b) in zip(self.gates, by_gate, strict=True):
            demands[gate.a].append(on_a)
            demands[gate.b].append(on_b)
        outputs = iter(self.outputs or ())
        for own, basis in zip(demands, self.bases, strict=True):
            own.append(((basis, Z),) if basis else tuple(enumerate(next(outputs, ()))))
        return [tuple(own) for own in demands]

    def _better_natives(
        self, native: list[_NativeGate], any_input_basis: bool
    ) -> list[_NativeGate]:
        """Gives each gate in turn the native form that needs the fewest rotations.

        All other gates are held fixed meanwhile, and a tie keeps the form that the gate has.
        """
        size = len(FRAMES)
        free: Costs = (0,) * size
        so_far = [free if any_input_basis else (0, *[inf] * (size - 1))] * len(self.bases)
        # For each wire, a stack with the costs that remain after each of its gates.
        to_go = [
            list(accumulate(reversed(demands[1:]), _costs_to_go, initial=free))
            for demands in self._demands_by_wire(self._demands_of_natives(native))
        ]
        better = []
        for (a, b, p, q), current in zip(self.gates, native, strict=True):
            rest = to_go[a].pop() + to_go[b].pop()
            costs, reached = {}, {}
            for choice in dict.fromkeys((current, *_NATIVE)):
                on_a = _costs_so_far(so_far[a], ((p, choice[0]),))
                on_b = _costs_so_far(so_far[b], ((q, choice[1]),))
                totals = list(map(add, on_a + on_b, rest))
                costs[choice] = min(totals[:size]) + min(totals[size:])
                reached[choice] = on_a, on_b
            better.append(min(costs, key=costs.__getitem__))
            so_far[a], so_far[b] = reached[better[-1]]
        return better


def frame_after(names: Iterable[str], frame: Frame = FRAMES[0]) -> Frame:
    """A wire's frame after some single-qubit gates. Paulis and flips leave it as it is.

    >>> frame_after(["H", "S"])
    (0, 3, 1, 2)
    """
    for name in names:
        if rotation := _ROTATIONS.get(name.removesuffix("_DAG")):
            frame = tuple([rotation[pauli] for pauli in frame])
    return frame


def frames_at_gates(gates: Iterable[Gate], n: int) -> Iterator[tuple[Frame, ...]]:
    """The frames of the two wires at each two-qubit gate, and lastly those of all wires."""
    frames = [FRAMES[0]] * n
    for name, qubits in gates:
        if len(qubits) == 2:
            yield tuple(frames[wire] for wire in qubits)
        else:
            frames[qubits[0]] = frame_after((name,), frames[qubits[0]])
    yield tuple(frames)


_ROTATIONS_BETWEEN = {
    (start, frame_after(word, start)): word
    for word in [(), *((name,) for name in _ROTATIONS), ("S", "H"), ("H", "S")]
    for start in FRAMES
}
"""A shortest sequence of gates from one frame to another."""


def _frames_meeting(demand: Demand) -> list[Frame]:
    return [frame for frame in FRAMES if all(frame[p] == physical for p, physical in demand)]


@lru_cache(maxsize=1 << 14)
def _costs_so_far(costs: Costs, demand: Demand) -> Costs:
    """Extends the costs of reaching each frame by one more demand, which the frame must meet."""
    return tuple(
        min(
            cost + len(_ROTATIONS_BETWEEN[start, end])
            for start, cost in zip(FRAMES, costs, strict=True)
        )
        if end in _frames_meeting(demand)
        else inf
        for end in FRAMES
    )


@lru_cache(maxsize=1 << 14)
def _costs_to_go(costs: Costs, demand: Demand) -> Costs:
    """Extends the costs of finishing from each frame by a demand that has to be met first."""
    ends = [(end, costs[FRAMES.index(end)]) for end in _frames_meeting(demand)]
    return tuple(
        min(cost + len(_ROTATIONS_BETWEEN[start, end]) for end, cost in ends) for start in FRAMES
    )


@lru_cache(maxsize=1 << 16)
def _fewest_rotations(demands: tuple[Demand, ...], any_start: bool) -> tuple[tuple[str, ...], ...]:
    """The names of the gates to apply before each of a wire's demands, with the fewest in total."""
    paths: dict[Frame, tuple[int, tuple[tuple[str, ...], ...]]]
    paths = dict.fromkeys(FRAMES if any_start else FRAMES[:1], (0, ()))
    for demand in demands:
        paths = {
            end: min(
                (
                    cost + len(_ROTATIONS_BETWEEN[start, end]),
                    (*words, _ROTATIONS_BETWEEN[start, end]),
                )
                for start, (cost, words) in paths.items()
            )
            for end in _frames_meeting(demand)
        }
    return min(paths.values())[1]
