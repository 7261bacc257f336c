"""Improves designs on their exact results, by the choices that only whole states can tell apart."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, cycle

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._gates import FLIPS, Gate
from qdistill_plugin.circuits._groups import tree_of
from qdistill_plugin.evaluation._carried import whole_state_cells
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import ScoredCircuit, judge
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.whole._steps import USUAL_PASSES

_STARTS, _CLOSE = 4, 0.4
"""How many may be improved, and how far their energy may lie above the best."""
_BUDGET, _CELLS_PER_STEP = 10_000, 4000
"""In steps: a gate on a small table, or that many cells of a large one."""


Move = Callable[[Circuit], Circuit]


def polished(request: Request, verdicts: list[ScoredCircuit], effort: Effort) -> ScoredCircuit:
    """The best that hill climbing reaches from the best few. They share one budget."""
    starts = sorted({v.rank: v for v in reversed(verdicts)}.values(), key=lambda v: v.rank)
    left, found = float(min(_BUDGET, effort.evaluations or _BUDGET)), []
    with effort.stopping_on_ctrl_c():
        for best in (v for v in starts[:_STARTS] if _is_close(v, starts[0])):
            cells = whole_state_cells(tree_of(best.circuit), request.noise, request.k)
            price, moves = len(cells) + sum(cells) / _CELLS_PER_STEP, _moves(request, best.circuit)
            in_vain = 0
            for move in cycle(moves):
                if in_vain == len(moves) or left < price or effort.interrupted:
                    break
                circuit, in_vain = request.wired(move(best.circuit)), in_vain + 1
                if circuit != best.circuit and not request.broken_limits(circuit):
                    verdict, left = judge(request, circuit), left - price
                    if verdict.rank < best.rank:
                        best, in_vain = verdict, 0
            found.append(best)
    return min(found, key=lambda verdict: verdict.rank)


def _is_close(verdict: ScoredCircuit, best: ScoredCircuit) -> bool:
    return verdict.missed <= 2 * best.missed and not verdict.energy > best.energy + _CLOSE


def _moves(request: Request, circuit: Circuit) -> list[Move]:
    """Each keeps the two-qubit gates, and names its place by their numbers."""
    places = [(gate, wire) for gate, edge in enumerate(circuit.edges) for wire in edge]
    moves: list[Move] = []
    if is_damped(request.noise):
        if request.own_outcomes:
            moves += [partial(_stored_flipped, *place) for place in places]
        moves += [partial(_both_flipped, *place) for place in places]
    if request.own_outcomes:
        measured = range(circuit.k, circuit.n)
        moves += [partial(_passing, wire, bits) for wire in measured for bits in USUAL_PASSES]
    if request.noise.pairs[1:] and not request.pinned:
        moves += [partial(_exchanged, *pairs) for pairs in combinations(range(request.n), 2)]
    return moves


def _passing(wire: int, bits: tuple[str, ...], circuit: Circuit) -> Circuit:
    return replace(circuit, outcomes={**circuit.outcomes, wire: bits})


def _exchanged(first: int, second: int, circuit: Circuit) -> Circuit:
    other = {first: second, second: first}
    return replace(circuit, pair_order=tuple(other.get(p, p) for p in circuit.input_pairs))


def _position(gates: Sequence[Gate], number: int) -> int:
    return [i for i, gate in enumerate(gates) if gate.qubits[1:]][number]


def _both_flipped(number: int, wire: int, circuit: Circuit) -> Circuit:
    """Toggles an X on both halves before a gate. Parities stay, but own results are exchanged."""
    gates, flip = list(circuit.gates), Gate("X", (wire,))
    at = _position(gates, number)
    before = [i for i in range(at) if wire in gates[i].qubits][-1:]
    if before and gates[before[0]] == flip:
        del gates[before[0]]
    else:
        gates.insert(at, flip)
    flipped = input_flips(circuit.gates[at:], circuit.n, circuit.k)[0][wire]
    return _followed(circuit, gates, flipped, both=True)


def _stored_flipped(number: int, wire: int, circuit: Circuit) -> Circuit:
    """Has a pair wait for a gate in the other kind of Bell state, Ψ for Φ, with the same logic."""
    gates = list(circuit.gates)
    at = _position(gates, number)
    start = 1 + max(
        (i for i in range(at) if gates[i].qubits[1:] and wire in gates[i].qubits), default=-1
    )
    first = next(i for i in range(start, at + 1) if wire in gates[i].qubits)
    flipped = input_flips(gates[first:], circuit.n, circuit.k)[0][wire]
    return _followed(circuit, _with_flip(gates, first, wire, 1), flipped, both=False)


def _with_flip(gates: list[Gate], at: int, wire: int, pauli: int) -> list[Gate]:
    """With a flip before position `at`, merged into one that stands there."""
    end = at
    if gates[at : at + 1] and gates[at].name in FLIPS and gates[at].qubits == (wire,):
        pauli, end = pauli ^ (1 + FLIPS.index(gates[at].name)), at + 1
    return gates[:at] + ([Gate(FLIPS[pauli - 1], (wire,))] if pauli else []) + gates[end:]


def _followed(circuit: Circuit, gates: list[Gate], flipped: int, *, both: bool) -> Circuit:
    """With the outcomes and the last flips that undo a Pauli, given the outcome bits it flips."""
    other, outcomes = {"0": "1", "1": "0"}, dict(circuit.outcomes)
    for wire in range(circuit.k, circuit.n):
        if flipped >> (circuit.k + wire) & 1:
            old = circuit.passing_bits(wire)
            outcomes[wire] = tuple((other[b[0]] if both else b[0]) + other[b[1]] for b in old)
    for wire in () if both else range(circuit.k):
        last = max((i for i, gate in enumerate(gates) if wire in gate.qubits), default=-1)
        at = last if gates[last].name in FLIPS and last >= 0 else len(gates)
        gates = _with_flip(gates, at, wire, flipped >> 2 * wire & 3)
    return replace(circuit, gates=tuple(gates), outcomes=outcomes)
