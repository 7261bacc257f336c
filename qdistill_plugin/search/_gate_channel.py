"""Searches under a gate channel, which the compiled kernels do not know.

They propose circuits under the depolarizing that errs as often. Here the gates of the best
proposals are turned so that the channel does least harm, by exact results. A search for a target
is then repeated under the depolarizing that did as much harm as the channel, since a proposal that
just meets the target under one noise misses it, or wastes pairs, under the other.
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

Search = Callable[[Request], list[Circuit]]
_FINALISTS = 6
"""How many of the proposals, and how many of the known circuits, have their gates turned."""
_WORK = 24_000
"""For turning one search's circuits, in gates that are evaluated. It takes a few seconds."""
_LEAST_WORK = 1200
"""The same under a small budget. It is enough for two passes over circuits of a few gates."""
_EVALUATIONS_PER_WORK = 20
"""Between those two, the work is the user's budget over this."""
_CHEAP_BITS = 13
"""Past this n + k, a gate's evaluation by table takes twice as long with each bit."""
_LEAST_GAIN = 1e-9
"""In the log of the score. Anything less is rounding."""
_MARGIN = 1.25
"""How much more harmful the channel is taken to be after a first search missed its target."""
_MOST_HARM = 5.0
"""The most times the total of the channel that a repeated search takes as depolarizing."""


def found_under_gate_channel(
    request: Request, effort: Effort, search: Search, *, whole_front: bool
) -> list[Circuit]:
    """The proposals of `search`, and the best of them and of the known circuits reoriented."""
    if whole_front:
        with effort.half_of_time_left():
            proposed = search(request)
        return _front(request, effort, proposed)
    has_target = request.goal.max_infidelity is not None
    with _half_of(effort) if has_target else effort.half_of_time_left():
        proposed = search(request)
    verdicts = _best_oriented(request, effort, proposed)
    if has_target and verdicts and not effort.interrupted:
        noise = as_depolarizing(request.noise, _harm(request, verdicts[0]))
        with _half_of(effort):
            again = search(replace(request, noise=noise))
        proposed, verdicts = proposed + again, verdicts + _best_oriented(request, effort, again)
    known = known_circuits(request, catalogued=effort.method == "auto")
    verdicts += _best_oriented(request, effort, known)
    return proposed + [verdict.circuit for verdict in verdicts]


def _half_of(effort: Effort) -> AbstractContextManager[None]:
    """Half of a budget that the user has set. The default budget is for each search."""
    if effort.evaluations:
        return effort.portion(0.5, effort.evaluations // 2)
    return effort.half_of_time_left()


def _work_of(effort: Effort) -> int:
    if effort.evaluations is None:
        return _WORK
    return min(_WORK, max(_LEAST_WORK, effort.evaluations // _EVALUATIONS_PER_WORK))


def _front(request: Request, effort: Effort, proposed: list[Circuit]) -> list[Circuit]:
    """Each point is turned for its fidelity. It also stays as it was, for its success."""
    by_fidelity = replace(request, goal=replace(request.goal, accept="zero"))
    verdicts = _judged(by_fidelity, proposed)
    work = _work_of(effort) // max(1, len(verdicts))
    return proposed + [_oriented(by_fidelity, effort, each, work).circuit for each in verdicts]


def _best_oriented(
    request: Request, effort: Effort, circuits: list[Circuit]
) -> list[ScoredCircuit]:
    """The best few circuits after turning their gates, best first."""
    if effort.interrupted:
        return []
    finalists = _judged(request, circuits)[:_FINALISTS]
    work = _work_of(effort) // max(1, len(finalists))
    with effort.half_of_time_left():
        verdicts = [_oriented(request, effort, each, work) for each in finalists]
    return sorted(verdicts, key=lambda verdict: verdict.rank)


def _judged(request: Request, circuits: list[Circuit]) -> list[ScoredCircuit]:
    """Those that have gates, fit the limits and can be evaluated, best first."""
    verdicts = []
    for circuit in dict.fromkeys(map(request.wired, circuits)):
        if circuit.edges and not (circuit.has_twirls or request.broken_limits(circuit)):
            with suppress(TooLargeError):
                verdicts.append(judge(request, circuit))
    return sorted(verdicts, key=lambda verdict: verdict.rank)


def _oriented(request: Request, effort: Effort, best: ScoredCircuit, work: int) -> ScoredCircuit:
    """Turns one gate at a time for as long as that gains, and `work` and the time last.

    It starts from the last gate, whose errors no check can see.
    """
    ways, count = other_orientations(request.noise.gate_channel), len(best.circuit.edges)
    bits = 0 if request.counts_retries else best.circuit.n + best.circuit.k
    trials = work // count >> max(0, bits - _CHEAP_BITS)
    place, unchanged = 0, 0
    while ways and unchanged < count and trials > 0 and effort.used(0, 1) < 1:
        place, start = (place - 1) % count, best
        circuit = start.circuit
        index = [i for i, gate in enumerate(circuit.gates) if len(gate.qubits) == 2][place]
        for way in ways:
            turned = replace(circuit, gates=tuple(reoriented(circuit.gates, index, way)))
            if _is_better(verdict := judge(request, turned), best):
                best = verdict
        unchanged = unchanged + 1 if best is start else 1
        trials -= len(ways)
    return best


def _is_better(new: ScoredCircuit, old: ScoredCircuit) -> bool:
    if new.missed or old.missed:
        return new.missed < old.missed - _LEAST_GAIN
    return new.energy < old.energy - _LEAST_GAIN


def _harm(request: Request, best: ScoredCircuit) -> float:
    """The share of the channel's total that, as depolarizing, harms this circuit as much."""

    def infidelity(share: float) -> float:
        stand_in = replace(request, noise=as_depolarizing(request.noise, share))
        return request.fidelity.infidelity(judge(stand_in, best.circuit).result)

    without, whole = infidelity(0), infidelity(1)
    if whole <= without:
        return 1.0
    share = (request.fidelity.infidelity(best.result) - without) / (whole - without)
    return min(_MOST_HARM, max(0.0, share * (_MARGIN if best.missed else 1)))
