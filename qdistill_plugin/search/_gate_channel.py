"""Searches under a `gate_channel`, a biased gate error that the compiled kernels do not model.

The kernels propose circuits under depolarizing noise of the same total error. The same two-qubit
gate can be written in several *orientations*, which differ in which qubit takes an error and
whether it is X or Y. So the best proposals are reoriented, one gate at a time, wherever that
improves their exact result under the true channel.

A proposal that just meets a target under one noise misses it, or wastes pairs, under the other. A
search for a target is therefore run a second time, under the depolarizing noise that harms the best
circuit as much as the channel does.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._orientation import other_orientations, reoriented
from qdistill_plugin.common._errors import TooLargeError
from qdistill_plugin.noise._channels import as_depolarizing
from qdistill_plugin.search._baselines import known_circuits
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import ScoredCircuit, judge
from qdistill_plugin.search._request import Request

CircuitSearch = Callable[[Request], list[Circuit]]
_FINALISTS = 6
"""How many of the proposals, and of the known circuits, are reoriented. A rule of thumb."""
_DEFAULT_WORK = 24_000
"""The default budget for reorienting one search's circuits, in gates evaluated.

An exact evaluation of a circuit counts as its number of two-qubit gates. This many take a few
seconds.
"""
_LEAST_WORK = 1200
"""The lowest such budget. It is enough for two passes over circuits of a few gates."""
_EVALUATIONS_PER_WORK = 20
"""If the user gives `evaluations`, this many buy one gate of that budget. A rule of thumb."""
_CHEAP_BITS = 13
"""Past this n + k, each further bit doubles the time of an evaluation, and so halves the trials."""
_LEAST_GAIN = 1e-9
"""A change in the shortfall or the energy that is smaller than this counts as rounding."""
_MARGIN_AFTER_A_MISS = 1.25
"""The factor by which the second search overstates the channel if the first missed its target.

A rule of thumb.
"""
_MAX_EQUIVALENT_DEPOLARIZING = 5.0
"""The second search's depolarizing is at most this multiple of the channel. A rule of thumb."""


def found_under_gate_channel(
    request: Request, effort: Effort, search: CircuitSearch, *, whole_front: bool
) -> list[Circuit]:
    """The proposals of `search`, and the best of them and of the known circuits reoriented."""
    if whole_front:
        with effort.half_of_time_left():
            proposed = search(request)
        return _front(request, effort, proposed)
    has_target = request.goal.max_infidelity is not None
    first_budget = _half_of(effort) if has_target else effort.half_of_time_left()
    with first_budget:
        proposed = search(request)
    results = _best_oriented(request, effort, proposed)
    if has_target and results and not effort.interrupted:
        noise = as_depolarizing(request.noise, _equivalent_depolarizing(request, results[0]))
        with _half_of(effort):
            again = search(replace(request, noise=noise))
        proposed, results = proposed + again, results + _best_oriented(request, effort, again)
    known = known_circuits(request, catalogued=effort.method == "auto")
    results += _best_oriented(request, effort, known)
    return proposed + [scored.circuit for scored in results]


def _half_of(effort: Effort) -> AbstractContextManager[None]:
    """Half of a budget that the user has set. The default budget is for each search."""
    if effort.evaluations:
        return effort.portion(0.5, effort.evaluations // 2)
    return effort.half_of_time_left()


def _work_of(effort: Effort) -> int:
    """The budget for reorienting, in gates evaluated."""
    if effort.evaluations is None:
        return _DEFAULT_WORK
    return min(_DEFAULT_WORK, max(_LEAST_WORK, effort.evaluations // _EVALUATIONS_PER_WORK))


def _front(request: Request, effort: Effort, proposed: list[Circuit]) -> list[Circuit]:
    """The circuits of a front, each both as proposed and reoriented for its fidelity.

    Both are kept because reorienting may lower the success probability.
    """
    by_fidelity = replace(request, goal=replace(request.goal, accept="zero"))
    results = _judged(by_fidelity, proposed)
    work = _work_of(effort) // max(1, len(results))
    return proposed + [_oriented(by_fidelity, effort, each, work).circuit for each in results]


def _best_oriented(
    request: Request, effort: Effort, circuits: list[Circuit]
) -> list[ScoredCircuit]:
    """Reorients the best few of the circuits, and returns them with the best first."""
    if effort.interrupted:
        return []
    finalists = _judged(request, circuits)[:_FINALISTS]
    work = _work_of(effort) // max(1, len(finalists))
    with effort.half_of_time_left():
        results = [_oriented(request, effort, each, work) for each in finalists]
    return sorted(results, key=lambda scored: scored.rank)


def _judged(request: Request, circuits: list[Circuit]) -> list[ScoredCircuit]:
    """Scores the circuits that have gates, fit the limits and can be evaluated, best first."""
    results = []
    for circuit in dict.fromkeys(map(request.wired, circuits)):
        if circuit.edges and not (circuit.has_twirls or request.broken_limits(circuit)):
            with suppress(TooLargeError):
                results.append(judge(request, circuit))
    return sorted(results, key=lambda scored: scored.rank)


def _oriented(request: Request, effort: Effort, best: ScoredCircuit, work: int) -> ScoredCircuit:
    """Reorients one gate at a time, until no gate gains or the `work` or the time runs out.

    It goes backwards from the last gate, whose errors no check can see.
    """
    ways, count = other_orientations(request.noise.gate_channel), len(best.circuit.edges)
    bits = 0 if request.counts_retries else best.circuit.n + best.circuit.k
    trials = (work // count) >> max(0, bits - _CHEAP_BITS)
    place, unchanged = 0, 0
    while ways and unchanged < count and trials > 0 and effort.used(0, 1) < 1:
        place, start = (place - 1) % count, best
        circuit = start.circuit
        index = [i for i, gate in enumerate(circuit.gates) if len(gate.qubits) == 2][place]
        for way in ways:
            turned = replace(circuit, gates=tuple(reoriented(circuit.gates, index, way)))
            if _is_better(scored := judge(request, turned), best):
                best = scored
        unchanged = unchanged + 1 if best is start else 1
        trials -= len(ways)
    return best


def _is_better(new: ScoredCircuit, old: ScoredCircuit) -> bool:
    if new.missed or old.missed:
        return new.missed < old.missed - _LEAST_GAIN
    return new.energy < old.energy - _LEAST_GAIN


def _equivalent_depolarizing(request: Request, best: ScoredCircuit) -> float:
    """The multiple of the channel's total error that, as depolarizing, harms this circuit as much.

    The infidelity is taken to be linear in that multiple.
    """

    def infidelity(share: float) -> float:
        stand_in = replace(request, noise=as_depolarizing(request.noise, share))
        return request.fidelity.infidelity(judge(stand_in, best.circuit).result)

    without, whole = infidelity(0), infidelity(1)
    if whole <= without:
        return 1.0
    share = (request.fidelity.infidelity(best.result) - without) / (whole - without)
    return min(
        _MAX_EQUIVALENT_DEPOLARIZING, max(0.0, share * (_MARGIN_AFTER_A_MISS if best.missed else 1))
    )
