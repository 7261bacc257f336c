"""Tells someone who did not ask for retries when they would make a design much cheaper."""

from __future__ import annotations

from dataclasses import replace
from math import exp

from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.protocols._display import format_cost
from qdistill_plugin.search._candidates import ScoredCircuit, judge
from qdistill_plugin.search._objectives import Rate
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy._layout import MAX_LIVE
from qdistill_plugin.search.retries._composition import full_circuit
from qdistill_plugin.search.retries._selection import BellDiagonalSearch

_MUCH_CHEAPER = 1.5
"""The least factor in cost or rate that is worth a note. A rule of thumb."""
_HIGHEST_COST = 1e5
"""A design that costs more raw pairs an output is not worth a note. A rule of thumb."""
_COARSENESS = 2
"""The coarseness of the quick search. A rule of thumb."""
_COST_MARGIN = 1.0001
"""Only the cheapest design matters here, so this leaves room for little more than rounding."""


def retries_hint(request: Request, answer: ScoredCircuit) -> list[str]:
    """Returns a note if a quick pass of nested selection does much better than `answer`."""
    goal, is_rate = request.goal, isinstance(request.objective, Rate)
    by_cost = is_rate or goal.max_infidelity is not None
    if not by_cost or request.counts_retries or request.pinned or goal.accept != "zero":
        return []
    if request.k >= MAX_LIVE:
        return []
    n = request.n if request.noise.pairs[1:] else MAX_QUBITS
    wider = replace(request, n=n, goal=replace(goal, retries=True))
    own = judge(wider, answer.circuit)
    limit = _HIGHEST_COST if own.missed else min(_HIGHEST_COST, exp(own.energy) / _MUCH_CHEAPER)
    selection = BellDiagonalSearch(wider, _COST_MARGIN)
    selection.cost_limit = limit
    best = selection.compositions(selection.fronts(_COARSENESS), 1, 0)
    if not best or wider.broken_limits(circuit := full_circuit(wider, best[0])):
        return []
    found = judge(wider, circuit)
    if found.missed or exp(found.energy) > limit:
        return []
    figure = f"costs {format_cost(found.result.raw_pairs_with_retries)} raw pairs an output"
    if is_rate:
        figure = f"gives a {request.objective.words} of {exp(-found.energy):.3g}"
    return [
        f"If a failed check restarts only its own group, a design on {circuit.n} pairs {figure}. "
        f"Ask for retries (--retries), with n of {max(circuit.n, request.n)} or more."
    ]
