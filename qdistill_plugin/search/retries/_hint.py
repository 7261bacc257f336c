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

_MUCH_CHEAPER = 1.5
_DEAREST = 1e5


def retries_hint(request: Request, verdict: ScoredCircuit) -> list[str]:
    """A sentence, if a quick pass of nested selection does much better than `verdict`."""
    goal, is_rate = request.goal, isinstance(request.objective, Rate)
    by_cost = is_rate or goal.max_infidelity is not None
    if not by_cost or request.counts_retries or request.pinned or goal.accept != "zero":
        return []
    if request.k >= MAX_LIVE:
        return []
    from qdistill_plugin.search.retries._ladder import ladder_of
    from qdistill_plugin.search.retries._selection import Selection, circuit_of_block

    n = request.n if request.noise.pairs[1:] else MAX_QUBITS
    wider = replace(request, n=n, goal=replace(goal, retries=True))
    own = judge(wider, verdict.circuit)
    limit = _DEAREST if own.missed else min(_DEAREST, exp(own.energy) / _MUCH_CHEAPER)
    selection = Selection(wider, ladder_of(wider, by_pairs=False), limit, slack=1.0001)
    blocks = selection.finalists(selection.fronts(2), 1, 0)
    if not blocks or wider.broken_limits(circuit := circuit_of_block(wider, blocks[0])):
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
