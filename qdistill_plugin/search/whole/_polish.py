"""Improves finished designs by hill climbing on their exact results.

The moves keep the two-qubit gates. They change what the other searches ignore or only estimate:
which results a check passes on, which Bell state a pair waits in, and which input pair each wire
takes. A move that adds a Pauli also changes the later checks so that the logic stays the same.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations, cycle

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._gates import FLIPS, Gate
from qdistill_plugin.circuits._groups import tree_of
from qdistill_plugin.evaluation._walk_figures import whole_state_cells
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import ScoredCircuit, judge
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.whole._steps import USUAL_PASSES

_MAX_STARTS = 4
"""How many of the best designs may be improved. A rule of thumb."""
_MAX_ENERGY_GAP = 0.4
"""How far a start's energy, which is a log, may lie above the best one's. A rule of thumb."""
_BUDGET = 10_000
"""The most work for all starts together, in evaluations of one gate. A rule of thumb."""
_CELLS_PER_GATE = 4000
"""This many entries of a large state count as one more gate. A rule of thumb."""

_Move = Callable[[Circuit], Circuit]


def polished(request: Request, designs: list[ScoredCircuit], effort: Effort) -> ScoredCircuit:
    """The best design that hill climbing reaches from the best few. They share one budget."""
    starts = sorted({d.rank: d for d in reversed(designs)}.values(), key=lambda d: d.rank)
    budget, found = float(min(_BUDGET, effort.evaluations or _BUDGET)), []
    with effort.stop.set_by_ctrl_c():
        for best in (start for start in starts[:_MAX_STARTS] if _is_close(start, starts[0])):
            cells = whole_state_cells(tree_of(best.circuit), request.noise, request.k)
            work, moves = len(cells) + sum(cells) / _CELLS_PER_GATE, _moves(request, best.circuit)
            tried_without_gain = 0
            for move in cycle(moves):
                if tried_without_gain == len(moves) or budget < work or effort.interrupted:
                    break
                circuit = request.wired(move(best.circuit))
                tried_without_gain += 1
                if circuit != best.circuit and not request.broken_limits(circuit):
                    scored, budget = judge(request, circuit), budget - work
                    if scored.rank < best.rank:
                        best, tried_without_gain = scored, 0
            found.append(best)
    return min(found, key=lambda scored: scored.rank)


def _is_close(start: ScoredCircuit, best: ScoredCircuit) -> bool:
    """Whether a start misses the goal by at most twice as much, and has a similar energy."""
    return start.missed <= 2 * best.missed and not start.energy > best.energy + _MAX_ENERGY_GAP


def _moves(request: Request, circuit: Circuit) -> list[_Move]:
    """The moves worth trying.

    A move names a two-qubit gate by its number among those gates. No move changes that numbering,
    so each stays valid after the others.
    """
    places = [(gate, wire) for gate, edge in enumerate(circuit.edges) for wire in edge]
    moves: list[_Move] = []
    if is_damped(request.noise):
        if request.own_outcomes:
            moves += [partial(_stored_flipped, *place) for place in places]
        moves += [partial(_both_flipped, *place) for place in places]
    if request.own_outcomes:
        measured = range(circuit.k, circuit.n)
        moves += [
            partial(_with_passing_bits, wire, bits) for wire in measured for bits in USUAL_PASSES
        ]
    if request.noise.pairs[1:] and not request.pinned:
        moves += [
            partial(_with_inputs_exchanged, *pairs) for pairs in combinations(range(request.n), 2)
        ]
    return moves


def _with_passing_bits(wire: int, bits: tuple[str, ...], circuit: Circuit) -> Circuit:
    return replace(circuit, outcomes={**circuit.outcomes, wire: bits})


def _with_inputs_exchanged(first: int, second: int, circuit: Circuit) -> Circuit:
    other = {first: second, second: first}
    return replace(circuit, pair_order=tuple(other.get(p, p) for p in circuit.input_pairs))


def _position(gates: Sequence[Gate], number: int) -> int:
    """The index in `gates` of the two-qubit gate with this number."""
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
    return _compensated(circuit, gates, flipped, both=True)


def _stored_flipped(number: int, wire: int, circuit: Circuit) -> Circuit:
    """Makes a pair wait for a gate in the other kind of Bell state: Ψ in place of Φ, or back."""
    gates = list(circuit.gates)
    at = _position(gates, number)
    start = 1 + max(
        (i for i in range(at) if gates[i].qubits[1:] and wire in gates[i].qubits), default=-1
    )
    first = next(i for i in range(start, at + 1) if wire in gates[i].qubits)
    flipped = input_flips(gates[first:], circuit.n, circuit.k)[0][wire]
    return _compensated(circuit, _with_flip(gates, first, wire, 1), flipped, both=False)


def _with_flip(gates: list[Gate], at: int, wire: int, pauli: int) -> list[Gate]:
    """Inserts a flip before position `at`, and merges it with any flip of that wire there."""
    end = at
    if gates[at : at + 1] and gates[at].name in FLIPS and gates[at].qubits == (wire,):
        pauli, end = pauli ^ (1 + FLIPS.index(gates[at].name)), at + 1
    return gates[:at] + ([Gate(FLIPS[pauli - 1], (wire,))] if pauli else []) + gates[end:]


def _compensated(circuit: Circuit, gates: list[Gate], flipped: int, *, both: bool) -> Circuit:
    """Gives the circuit these gates, and makes up for the Pauli that was added to them.

    `flipped` has the outcome bits that the Pauli flips, as `input_flips` returns them. The passing
    results of those checks are changed to match: both parties' bits if the Pauli acts on `both`
    halves, and otherwise Bob's. A Pauli at Bob alone is also undone on the kept pairs.
    """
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
