"""Circuits of P-controlled-Q gates, the form that every search works in.

Up to single-qubit Cliffords, an entangling gate is one of the nine gates that apply Q to one
qubit if the other is in the -1 eigenstate of P (Stim's XCX to ZCZ). Single-qubit gates only
rename the Paulis of later gates, so this form needs none.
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
"""(input-basis Pauli, physical Pauli) pairs that a frame must satisfy."""
Costs = tuple[float, ...]
"""A number of single-qubit gates for each of `FRAMES`."""

FRAMES: tuple[Frame, ...] = tuple((0, *images) for images in permutations((X, Y, Z)))
_TURNS = {"H": (0, Z, Y, X), "S": (0, Y, X, Z), "SQRT_X": (0, X, Z, Y)}
_NATIVE = ((Z, X), (X, Z), (Z, Z))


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
        """From rows (a, b, p, q) and bases of any integer type."""
        return PauliCircuit(tuple(PauliGate(*map(int, g)) for g in gates), tuple(map(int, bases)))

    @staticmethod
    def from_gates(gates: Iterable[Gate], n: int, k: int) -> PauliCircuit:
        """The same protocol as a circuit of basic gates, up to Paulis."""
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
        """CX, CZ and few single-qubit gates, each next to a two-qubit gate of its wire.

        With `any_input_basis` the raw pairs may be rotated for free, which is harmless on
        Werner pairs. `frames` fixes, for the two wires of each gate, which physical Pauli the
        gate's own is, and optionally more.
        """
        n = len(self.bases)
        outputs = iter(self.outputs or ())
        ends: list[Demand] = [
            ((basis, Z),) if basis else tuple(enumerate(next(outputs, ()))) for basis in self.bases
        ]
        visits = [
            [
                (i, side)
                for i, gate in enumerate(self.gates)
                for side in (0, 1)
                if gate[side] == wire
            ]
            for wire in range(n)
        ]
        native = [(g.p, g.q) if (g.p, g.q) in _NATIVE else _NATIVE[0] for g in self.gates]
        if frames is not None:
            both = zip(self.gates, frames, strict=True)
            native = [(dict(on_a)[g.p], dict(on_b)[g.q]) for g, (on_a, on_b) in both]

        def demands(wire: int) -> tuple[Demand, ...]:
            own = (
                frames[i][s] if frames else ((self.gates[i][2 + s], native[i][s]),)
                for i, s in visits[wire]
            )
            return (*own, ends[wire])

        def route(wire: int) -> tuple[int, tuple[tuple[str, ...], ...]]:
            return _cheapest_turns(demands(wire), any_input_basis)

        for _ in range(0 if frames else 2):
            # By frame: the turns that each wire has needed so far, and those it will need.
            free: Costs = (0,) * len(FRAMES)
            past = [free if any_input_basis else (0, *[inf] * 5)] * n
            future = [
                list(accumulate(reversed(demands(wire)[1:]), _before, initial=free))
                for wire in range(n)
            ]
            for i, (a, b, p, q) in enumerate(self.gates):
                rest = future[a].pop() + future[b].pop()
                costs = {}
                for choice in dict.fromkeys((native[i], *_NATIVE)):
                    now = _after(past[a], ((p, choice[0]),)) + _after(past[b], ((q, choice[1]),))
                    totals = list(map(add, now, rest))
                    costs[choice] = min(totals[:6]) + min(totals[6:])
                native[i] = choice = min(costs, key=costs.__getitem__)
                past[a] = _after(past[a], ((p, choice[0]),))
                past[b] = _after(past[b], ((q, choice[1]),))

        turns = [[[Gate(t, (w,)) for t in turn] for turn in route(w)[1]] for w in range(n)]
        alone = [wire for wire in range(n) if not visits[wire]]
        result = [gate for wire in alone if self.bases[wire] for gate in turns[wire][0]]
        for (a, b, _, _), (p, q) in zip(self.gates, native, strict=True):
            result += turns[a].pop(0) + turns[b].pop(0)
            result.append(Gate("CZ" if p == q else "CX", (a, b) if p == Z else (b, a)))
            result += [gate for wire in (a, b) if len(turns[wire]) == 1 for gate in turns[wire][0]]
        # A kept pair that no gate joins arrives last, so that it takes no room until then.
        return result + [gate for wire in alone if not self.bases[wire] for gate in turns[wire][0]]


def frame_after(names: Iterable[str], frame: Frame = FRAMES[0]) -> Frame:
    """A wire's frame after some single-qubit gates. Paulis and flips leave it as it is.

    >>> frame_after(["H", "S"])
    (0, 3, 1, 2)
    """
    for name in names:
        if turn := _TURNS.get(name.removesuffix("_DAG")):
            frame = tuple([turn[pauli] for pauli in frame])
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


_BETWEEN = {
    (start, frame_after(word, start)): word
    for word in [(), *((name,) for name in _TURNS), ("S", "H"), ("H", "S")]
    for start in FRAMES
}


def _meeting(demand: Demand) -> list[Frame]:
    return [frame for frame in FRAMES if all(frame[p] == physical for p, physical in demand)]


@lru_cache(maxsize=1 << 14)
def _after(costs: Costs, demand: Demand) -> Costs:
    """The costs of reaching each frame once one more demand is met."""
    return tuple(
        min(cost + len(_BETWEEN[start, end]) for start, cost in zip(FRAMES, costs, strict=True))
        if end in _meeting(demand)
        else inf
        for end in FRAMES
    )


@lru_cache(maxsize=1 << 14)
def _before(costs: Costs, demand: Demand) -> Costs:
    """The costs of going on from each frame if a demand comes first."""
    ends = [(end, costs[FRAMES.index(end)]) for end in _meeting(demand)]
    return tuple(min(cost + len(_BETWEEN[start, end]) for end, cost in ends) for start in FRAMES)


@lru_cache(maxsize=1 << 16)
def _cheapest_turns(
    demands: tuple[Demand, ...], any_start: bool
) -> tuple[int, tuple[tuple[str, ...], ...]]:
    """The fewest single-qubit gates that meet a wire's demands in turn: a shortest path."""
    paths: dict[Frame, tuple[int, tuple[tuple[str, ...], ...]]]
    paths = dict.fromkeys(FRAMES if any_start else FRAMES[:1], (0, ()))
    for demand in demands:
        paths = {
            end: min(
                (cost + len(_BETWEEN[start, end]), (*words, _BETWEEN[start, end]))
                for start, (cost, words) in paths.items()
            )
            for end in _meeting(demand)
        }
    return min(paths.values())
