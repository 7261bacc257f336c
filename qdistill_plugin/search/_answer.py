"""Chooses the answer of `design` from its candidates. Every answer passes through here.

The catalogue and the searches only propose circuits. Here each gets its gate order and its qubits,
is checked against every limit, and is scored by its exact result. Only here does an answer get its
claims and notes.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qdistill_plugin.applications._syndromes import sorted_prefixes
from qdistill_plugin.common._errors import InputError, TooLargeError
from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.evaluation._floor import below_floor
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._raw_pairs import wrong_bell_states
from qdistill_plugin.noise._resampling import count_sources
from qdistill_plugin.protocols._display import format_fidelity, format_probability
from qdistill_plugin.protocols._protocol import Protocol, annotated, circuit_of, protocol_of
from qdistill_plugin.protocols._result import Result, statistics_of, with_accepted
from qdistill_plugin.search import _claims
from qdistill_plugin.search._baselines import known_circuits
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import Candidate, ScoredCircuit, as_costed, judge
from qdistill_plugin.search._confidence import (
    SearchAttempt,
    confident_search,
    without_unresolved_errors,
)
from qdistill_plugin.search._goal import pareto_indices
from qdistill_plugin.search._objectives import Fidelity, UserFunction
from qdistill_plugin.search._request import InfeasibleError, Request
from qdistill_plugin.search._sources import front_proposals, proposals
from qdistill_plugin.search.retries._hint import retries_hint
from qdistill_plugin.search.whole._hint import own_outcomes_hint
from qdistill_plugin.search.whole._polish import polished
from qdistill_plugin.search.whole._strategy import search_notes, sees_whole_states


def answer(request: Request, effort: Effort) -> Protocol:
    """The best protocol known for a request. `design` documents the result and the errors."""
    objective, goal = request.objective, request.goal
    if isinstance(objective, Fidelity) and goal.max_infidelity is not None:
        joined, noise = objective.joined(request.k), request.noise
        if reason := below_floor(noise, joined, goal.max_infidelity, request.own_outcomes):
            message = " ".join([reason, *own_outcomes_hint(request, None)])
            raise InfeasibleError(message, partial(_nearest, request, effort))
    if goal.constraints() and count_sources([request.noise]):
        return _confident_answer(request, effort)
    request, notes = _without_unresolved_errors(request)
    return _with_notes(_exact_answer(request, effort), notes)


def _confident_answer(request: Request, effort: Effort) -> Protocol:
    """For pairs from counts, a design that meets its constraints with 95% confidence."""

    def search(assumed: list[Noise]) -> SearchAttempt[Protocol]:
        try:
            with effort.half_of_time_left():
                found = _exact_answer(replace(request, noise=assumed[0]), effort)
        except InfeasibleError as error:
            return SearchAttempt(error.nearest, str(error), effort.interrupted)
        return SearchAttempt(found, None, effort.interrupted)

    def shortfall(protocol: Protocol, noises: Sequence[Noise]) -> float:
        result = as_costed(request, protocol.evaluate(noises[0]))
        infidelity = 0.0
        if request.goal.max_infidelity is not None:
            infidelity = request.fidelity.infidelity(result)
        return request.goal.signed_shortfall(infidelity, result.success_probability)

    found, holds, text = confident_search(
        [request.noise],
        search,
        shortfall,
        whole_states=request.own_outcomes,
        progress=effort.progress,
    )
    if not holds:
        raise InfeasibleError(text, protocol_of(circuit_of(found)))
    # What is optimal for the cautious pairs is only the best found for the true ones.
    proven = {figure: claim for figure, claim in found.proven.items() if figure != "statistics"}
    notes = dict.fromkeys([_claims.BEST_FOUND, *found.notes, text])
    return annotated(found, proven, notes)


def _without_unresolved_errors(request: Request) -> tuple[Request, list[str]]:
    (noise,), notes = without_unresolved_errors([request.noise], request.own_outcomes)
    return replace(request, noise=noise), notes


def _with_notes(protocol: Protocol, notes: list[str]) -> Protocol:
    return annotated(protocol, protocol.proven, [*protocol.notes, *notes]) if notes else protocol


def _exact_answer(request: Request, effort: Effort) -> Protocol:
    """The answer for a noise that is taken as exact."""
    objective = request.objective
    # Separable pairs stay separable, though local gates can push a fidelity towards 1/2.
    separable = _claims.no_entanglement(request)
    if separable and not isinstance(objective, UserFunction):
        raw = judge(request, request.raw_pairs())
        if not raw.missed:
            return protocol_of(raw.circuit, notes=[separable, *own_outcomes_hint(request, raw)])
    candidate, scored = _best(request, effort)
    hints = [separable] if separable else []
    if effort.interrupted:
        hints.append(INTERRUPTED)
    else:
        hints += own_outcomes_hint(request, scored)
        if not separable:
            hints += retries_hint(request, scored)
    if not request.own_outcomes:
        hints += wrong_bell_states(request.noise)
    if scored.missed:
        notes = [INTERRUPTED] if effort.interrupted else []
        nearest = protocol_of(scored.circuit, notes=notes)
        message = _refusal_text(request, scored, candidate.optimal)
        raise InfeasibleError(" ".join([message, *hints]), nearest)
    if objective.is_nothing(scored.energy):
        reason = _claims.nothing(candidate.optimal, f"gives a positive {objective.name} here")
        return protocol_of(request.raw_pairs(), notes=[reason, *hints])
    notes = [] if candidate.optimal else [_claims.BEST_FOUND]
    notes += _claims.pairs_used(request, scored.circuit.n, proven=candidate.optimal)
    notes += _claims.depth_on_a_link(request, scored.circuit) + hints + search_notes(request)
    proven = {"statistics": _claims.optimal(request)} if candidate.optimal else {}
    return protocol_of(scored.circuit, proven=proven | dict(candidate.gate_count), notes=notes)


def _best(request: Request, effort: Effort) -> tuple[Candidate, ScoredCircuit]:
    """The best candidate that fits the limits, with its score.

    The candidates are those of the first source that proposes any that fit. Unless one of them is
    proven optimal, the named and catalogued protocols are candidates too.
    """
    each_source = (list(_fitting(request, found)) for found in proposals(request, effort))
    fitting = next(filter(None, each_source))
    judged = [(candidate, judge(request, candidate.circuit)) for candidate in fitting]
    if not any(candidate.optimal for candidate in fitting):
        judged += _known(request, effort)
    best = min(judged, key=lambda entry: entry[1].rank)
    if best[0].optimal or effort.interrupted or not sees_whole_states(request):
        return best
    scored = polished(request, [scored for _, scored in judged], effort)
    return Candidate(scored.circuit), scored


def _known(request: Request, effort: Effort) -> Iterator[tuple[Candidate, ScoredCircuit]]:
    """The named and catalogued protocols that fit the limits and can be evaluated, with scores."""
    circuits = known_circuits(request, catalogued=effort.method == "auto")
    for candidate in _fitting(request, map(Candidate, circuits)):
        try:
            yield candidate, judge(request, candidate.circuit)
        except TooLargeError:  # then it is no baseline either
            continue


def _fitting(request: Request, candidates: Iterable[Candidate]) -> Iterator[Candidate]:
    """The candidates that keep every limit, each as `Request.wired` prepares it."""
    for candidate in candidates:
        circuit = request.wired(candidate.circuit)
        if not request.broken_limits(circuit):
            yield candidate._replace(circuit=circuit)


def _nearest(request: Request, effort: Effort) -> Protocol:
    """Runs the search that a refusal at the gate-error floor skipped."""
    return protocol_of(_best(request, effort.restarted())[1].circuit)


def _refusal_text(request: Request, nearest: ScoredCircuit, proven: bool) -> str:
    fidelity, result = request.fidelity, nearest.result
    wrong = fidelity.infidelity(result)
    wanted = " with ".join(f"{name}={v}" for name, v in request.goal.constraints().items())
    figure = f"{fidelity.name} {format_fidelity(wrong)}"
    if wrong < 1e-3 or (request.goal.max_infidelity or 1) < 1e-3:
        figure += f" (infidelity {wrong:.3g})"
    return (
        f"{_claims.nothing(proven, f'on at most {request.n} pairs reaches {wanted}')} "
        f"The nearest is {nearest.circuit.n}→{request.k}, with {figure} and success probability "
        f"{format_probability(result.success_probability)}. Ask for less, or relax the limits."
    )


def front_of(request: Request, effort: Effort) -> list[Protocol]:
    """The front of protocols for a request. `design_front` documents the result."""
    objective, goal = request.objective, request.goal
    if goal.constraints() or not isinstance(objective, Fidelity):
        raise InputError(
            "A front trades fidelity against success or cost: leave out min_success, any target, "
            "and any objective but 'fidelity' or 'pair-fidelity'."
        )
    if goal.accept == "all":
        raise InputError("accept='all' always succeeds, so it has no front: use accept='best'.")
    request, on_counts = _without_unresolved_errors(request)
    for proposed, all_must_fit in front_proposals(request, effort):
        fitting = list(_fitting(request, proposed))
        if len(fitting) == len(proposed) or not all_must_fit:
            break
    notes = [_claims.HULL] if goal.accept == "best" else []
    notes += search_notes(request) + on_counts
    if not request.own_outcomes:
        notes += wrong_bell_states(request.noise)
    if effort.interrupted:
        notes.append(INTERRUPTED)
    if fitting and all(candidate.optimal for candidate in fitting):
        proven = {"statistics": _claims.on_front(request)}
        return [protocol_of(c.circuit, proven=proven | dict(c.gate_count)) for c in fitting]
    fitting += [candidate for candidate, _ in _known(request, effort)]
    results = (as_costed(request, protocol_of(c.circuit).evaluate(request.noise)) for c in fitting)
    return [
        protocol_of(circuit_of(protocol), notes=[_claims.BEST_FOUND, *notes])
        for protocol in _exact_front(request, objective, results)
    ]


def _exact_front(
    request: Request, objective: Fidelity, results: Iterable[Result]
) -> list[Protocol]:
    """The protocols on the front of fidelity against success or, with retries, against cost.

    With ``accept="best"``, a result offers a point for each prefix of its sorted syndromes.
    """
    parts: list[Any] = []
    protocols = []
    for i, result in enumerate(results):
        wrong, merit = [objective.infidelity(result)], [result.success_probability]
        if request.counts_retries:
            merit = [1 / request.goal.cost_of(result)]
        if request.goal.accept == "best":
            _, merit, wrong = sorted_prefixes(statistics_of(result).table)  # type: ignore[assignment]
        points, gates = len(wrong), result.protocol.two_qubit_gates
        parts.append((wrong, merit, np.full(points, gates), np.full(points, i), np.arange(points)))
        protocols.append(result.protocol)
    # Each point is a result's index, and the last of its sorted syndromes that is accepted.
    *figures, indices, last_syndromes = map(np.concatenate, zip(*parts, strict=True))
    front = pareto_indices(*figures)
    chosen = list(zip(indices[front].tolist(), last_syndromes[front].tolist(), strict=True))
    if request.goal.accept == "zero":
        return [protocols[i] for i, _ in chosen]
    evaluated = {i: protocols[i].evaluate(request.noise) for i, _ in chosen}
    orders = {i: sorted_prefixes(statistics_of(r).table)[0] for i, r in evaluated.items()}
    return [
        with_accepted(evaluated[i], orders[i][: last + 1].tolist()).protocol for i, last in chosen
    ]
