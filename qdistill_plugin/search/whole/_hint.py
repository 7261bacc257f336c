"""Tells someone who did not ask for own outcomes when they would do much better."""

from __future__ import annotations

from dataclasses import replace
from math import log

from qdistill_plugin.evaluation._walk_figures import MAX_WHOLE_PAIRS
from qdistill_plugin.protocols._display import format_cost, format_fidelity
from qdistill_plugin.search._candidates import ScoredCircuit, judge
from qdistill_plugin.search._objectives import Rate, UserFunction
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.whole._search import WholeStateSearch
from qdistill_plugin.search.whole._strategy import can_gain_by_own_outcomes

_MUCH_BETTER = 1.25
"""The least factor in cost, rate or infidelity that is worth a note. A rule of thumb."""
_COARSENESS = 3
"""The coarseness of the quick search. A rule of thumb."""
_FINALISTS = 4
"""How many of its protocols are evaluated exactly. A rule of thumb."""


def own_outcomes_hint(request: Request, answer: ScoredCircuit | None) -> list[str]:
    """Returns a note if a quick search beats `answer` by far, or meets a goal that was refused."""
    is_unsupported = request.pinned or request.k >= MAX_WHOLE_PAIRS or request.goal.accept != "zero"
    if is_unsupported or isinstance(request.objective, UserFunction):
        return []
    if request.own_outcomes or not can_gain_by_own_outcomes(request):
        return []
    freer = replace(request, own_outcomes=True)
    search = WholeStateSearch(freer)
    protocols = search.best_protocols(_COARSENESS, _FINALISTS, 0)
    circuits = (freer.wired(search.circuit(protocol, request.k)) for protocol in protocols)
    judged = [judge(freer, circuit) for circuit in circuits if not freer.broken_limits(circuit)]
    best = min(judged, key=lambda each: each.rank, default=None)
    if best is None or best.missed or request.objective.is_nothing(best.energy):
        return []
    if answer and not answer.missed and best.energy > answer.energy - log(_MUCH_BETTER):
        return []
    result, objective, fidelity = best.result, request.objective, request.fidelity
    cost = f"{format_cost(request.goal.cost_of(result))} raw pairs an output"
    if result.pairs_per_second is not None:
        cost = f"{result.pairs_per_second:.4g} pairs a second"
    gain = f", and a higher {objective.words}" if isinstance(objective, Rate) else ""
    return [
        f"With own outcomes (--own-outcomes), a design on {best.circuit.n} pairs gives "
        f"{fidelity.name} {format_fidelity(fidelity.infidelity(result))} at {cost}{gain}."
    ]
