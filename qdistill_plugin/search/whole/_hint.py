"""Tells someone who did not ask for own outcomes when they would do much better."""

from __future__ import annotations

from dataclasses import replace
from math import log

from qdistill_plugin.evaluation._carried import MAX_WHOLE_PAIRS
from qdistill_plugin.protocols._display import format_cost, format_fidelity
from qdistill_plugin.search._candidates import ScoredCircuit, judge
from qdistill_plugin.search._objectives import Rate, UserFunction
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.whole._programme import Programme
from qdistill_plugin.search.whole._strategy import can_gain_by_own_outcomes

_MUCH_BETTER = 1.25
_COARSE, _JUDGED = 3, 4


def own_outcomes_hint(request: Request, verdict: ScoredCircuit | None) -> list[str]:
    """A sentence, if a quick programme beats `verdict` by far, or meets a goal that was refused."""
    is_out = request.pinned or request.k >= MAX_WHOLE_PAIRS
    if is_out or request.goal.accept != "zero" or isinstance(request.objective, UserFunction):
        return []
    if request.own_outcomes or not can_gain_by_own_outcomes(request):
        return []
    freer = replace(request, own_outcomes=True)
    programme = Programme(freer, _COARSE)
    recipes = programme.finalists(programme.front(), _JUDGED, 0)
    circuits = (freer.wired(programme.circuit(recipe, request.k)) for recipe in recipes)
    judged = [judge(freer, circuit) for circuit in circuits if not freer.broken_limits(circuit)]
    best = min(judged, key=lambda each: each.rank, default=None)
    if best is None or best.missed or request.objective.is_nothing(best.energy):
        return []
    if verdict and not verdict.missed and best.energy > verdict.energy - log(_MUCH_BETTER):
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
