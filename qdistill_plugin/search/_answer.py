"""The one way out of `design`.

The catalogue, the survey and the searches only propose candidates. Here each is wired, checked
against every limit and judged by its exact result, and only here does an answer get its claims.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from qdistill_plugin._errors import InputError
from qdistill_plugin.applications._syndromes import sorted_prefixes
from qdistill_plugin.evaluation._floor import below_floor
from qdistill_plugin.evaluation._noise import wrong_bell_states
from qdistill_plugin.protocols._display import format_fidelity, format_probability
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of
from qdistill_plugin.protocols._result import Result, statistics_of, with_accepted
from qdistill_plugin.search import _claims
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._goal import pareto_indices
from qdistill_plugin.search._objectives import Fidelity, UserFunction
from qdistill_plugin.search._request import InfeasibleError, Request
from qdistill_plugin.search._sources import front_proposals, proposals
from qdistill_plugin.search._verdict import Candidate, Verdict, judge
from qdistill_plugin.search.high_rate._candidates import refusal
from qdistill_plugin.search.retries._hint import retries_hint

_SEPARABLE = (
    "No protocol beats the raw pairs as a source of entanglement: at a fidelity of 1/2 or less "
    "they have none to distil."
)
_STILL_SEPARABLE = "The raw pairs are not entangled, so whatever its fidelity, nor is the output."


def answer(request: Request, effort: Effort) -> Protocol:
    """See `design`."""
    objective, goal = request.objective, request.goal
    if request.needs_high_rate_code and (reason := refusal(request)):
        raise InputError(reason)
    if isinstance(objective, Fidelity) and goal.max_infidelity is not None:
        reason = below_floor(request.noise, objective.joined(request.k), goal.max_infidelity)
        if reason:
            raise InfeasibleError(reason, partial(_nearest, request, effort))
    # Separable pairs stay separable, though local gates can push a fidelity towards 1/2.
    separable = max(map(max, request.noise.pairs)) <= 0.5
    if separable and not isinstance(objective, UserFunction):
        raw = judge(request, request.raw_pairs())
        if not raw.missed:
            return protocol_of(raw.circuit, notes=[_SEPARABLE])
    candidate, verdict = _best(request, effort)
    hints = [_STILL_SEPARABLE] * separable + wrong_bell_states(request.noise)
    hints += [] if effort.interrupted or separable else retries_hint(request, verdict)
    if verdict.missed:
        raise _refusal(request, verdict, candidate.optimal, hints)
    if objective.is_nothing(verdict.energy):
        found = "No protocol" if candidate.optimal else "No protocol found"
        reason = f"{found} gives a positive {objective.name} here."
        return protocol_of(request.raw_pairs(), notes=[reason, *hints])
    notes = [] if candidate.optimal else [_claims.BEST_FOUND]
    notes += _claims.pairs_used(request, verdict.circuit.n, proven=candidate.optimal)
    notes += hints + [_claims.INTERRUPTED] * effort.interrupted
    proven = {"statistics": _claims.optimal(request)} if candidate.optimal else {}
    return protocol_of(verdict.circuit, proven=proven | dict(candidate.gate_count), notes=notes)


def _best(request: Request, effort: Effort) -> tuple[Candidate, Verdict]:
    """The best that fits, from the first source that has any."""
    each_source = (list(_fitting(request, found)) for found in proposals(request, effort))
    fitting = next(filter(None, each_source))
    judged = ((candidate, judge(request, candidate.circuit)) for candidate in fitting)
    return min(judged, key=lambda entry: entry[1].rank)


def _fitting(request: Request, candidates: Iterable[Candidate]) -> Iterator[Candidate]:
    for circuit, *proved in candidates:
        if not request.broken_limits(circuit := request.wired(circuit)):
            yield Candidate(circuit, *proved)  # type: ignore[arg-type]


def _nearest(request: Request, effort: Effort) -> Protocol:
    return protocol_of(_best(request, effort.restarted())[1].circuit)


def _refusal(request: Request, nearest: Verdict, proven: bool, hints: list[str]) -> InfeasibleError:
    objective, result = request.objective, nearest.result
    fidelity = objective if isinstance(objective, Fidelity) else Fidelity()
    wrong = fidelity.infidelity(result)
    wanted = " with ".join(f"{name}={v}" for name, v in request.goal.constraints().items())
    figure = f"{fidelity.name} {format_fidelity(wrong)}"
    if wrong < 1e-3 or (request.goal.max_infidelity or 1) < 1e-3:
        figure += f" (infidelity {wrong:.3g})"
    message = (
        f"No protocol {'' if proven else 'found '}on at most {request.n} pairs reaches {wanted}. "
        f"The nearest is {nearest.circuit.n}→{request.k}, with {figure} and success probability "
        f"{format_probability(result.success_probability)}. Ask for less, or relax the limits."
    )
    return InfeasibleError(" ".join([message, *hints]), protocol_of(nearest.circuit))


def front_of(request: Request, effort: Effort) -> list[Protocol]:
    """See `design_front`."""
    objective, goal = request.objective, request.goal
    if goal.constraints() or not isinstance(objective, Fidelity):
        raise InputError(
            "A front trades fidelity against success or cost: leave out min_success, any target, "
            "and any objective but 'fidelity' or 'pair-fidelity'."
        )
    if request.needs_high_rate_code:
        raise InputError(
            f"A front of {request.n}→{request.k} is too large to design: without retries the limit "
            "is n + k ≤ 24. Ask for one point of it with min_success."
        )
    if goal.accept == "all":
        raise InputError("accept='all' always succeeds, so it has no front: use accept='best'.")
    for proposed, is_whole in front_proposals(request, effort):
        fitting = list(_fitting(request, proposed))
        if len(fitting) == len(proposed) or not is_whole:
            break
    notes = [_claims.HULL] * (goal.accept == "best") + wrong_bell_states(request.noise)
    notes += [_claims.INTERRUPTED] * effort.interrupted
    if fitting and all(candidate.optimal for candidate in fitting):
        proven = {"statistics": _claims.on_front(request)}
        return [protocol_of(c.circuit, proven=proven | dict(c.gate_count)) for c in fitting]
    results = (protocol_of(each.circuit).evaluate(request.noise) for each in fitting)
    return [
        protocol_of(circuit_of(protocol), notes=[_claims.BEST_FOUND, *notes])
        for protocol in _exact_front(request, objective, results)
    ]


def _exact_front(
    request: Request, objective: Fidelity, results: Iterable[Result]
) -> list[Protocol]:
    """The front of exact results, with more syndromes if the request allows them."""
    columns: list[Any] = []
    protocols = []
    for i, result in enumerate(results):
        wrong, merit = [objective.infidelity(result)], [result.success_probability]
        if request.counts_retries:
            merit = [1 / request.goal.cost_of(result)]
        if request.goal.accept == "best":
            _, merit, wrong = sorted_prefixes(statistics_of(result).table)  # type: ignore[assignment]
        same = np.ones(len(wrong))
        gates = result.protocol.two_qubit_gates
        columns.append([wrong, merit, same * gates, same * i, np.arange(len(wrong))])
        protocols.append(result.protocol)
    table = np.hstack(columns)
    chosen = table[3:, pareto_indices(*table[:3])].astype(int).T.tolist()
    if request.goal.accept == "zero":
        return [protocols[i] for i, _ in chosen]
    evaluated = {i: protocols[i].evaluate(request.noise) for i, _ in chosen}
    orders = {i: sorted_prefixes(statistics_of(r).table)[0] for i, r in evaluated.items()}
    return [
        with_accepted(evaluated[i], orders[i][: last + 1].tolist()).protocol for i, last in chosen
    ]
