"""Scores a genome against the goal."""

from __future__ import annotations

from math import inf, log

import numpy as np

from qdistill_plugin.kernels._jit import Array, subroutine
from qdistill_plugin.search.noisy._by_groups import measure_by_groups
from qdistill_plugin.search.noisy._contraction import LANES
from qdistill_plugin.search.noisy._layout import (
    FIRST,
    GATES,
    MAX_LIVE,
    META,
    SCRATCH_ROWS,
    WIDTH,
    YIELD,
    ByGroups,
    Model,
    Whole,
)
from qdistill_plugin.search.noisy._limits import fits, fits_in_time
from qdistill_plugin.search.noisy._order import put_in_retry_order
from qdistill_plugin.search.noisy._whole import measure_whole

ENERGY, RANK, QUALITY, SUCCESS, MERIT, WORK, SCORE_SIZE = range(7)
"""Entries of a score. RANK is the energy, raised by INFEASIBLE if a goal is missed. MERIT is what
a front trades quality against: the success, or 1 over the cost. WORK is the effort in
evaluations, where one evaluation is a thousand steps."""
INFEASIBLE = 1000.0
_GATE_COST = 1e-9


def workspace() -> tuple[Array, Array]:
    """Integer and real scratch arrays. Only the pages that a search touches are ever mapped."""
    return np.zeros((SCRATCH_ROWS, WIDTH), np.int64), np.empty((3, LANES << 2 * MAX_LIVE))


@subroutine
def score(
    model: Model,
    whole: Whole | None,
    by_groups: ByGroups | None,
    general: bool | None,
    genome: Array,
    scratch: Array,
    states: Array,
    greed: float,
    out: Array,
) -> None:
    """Fills `out`. The energy is infinite if the genome breaks a hardware limit.

    `greed` is how much the log of the merit counts beside the objective. Where the order of the
    gates matters, they are first put in the order of work. One of the two evaluators is None,
    and Numba then does not compile it. With `general` None it leaves out the order, the waits, the
    turns and the contraction too, which small requests without such limits never need.
    """
    out[ENERGY], out[RANK], out[WORK] = inf, inf, 0.15
    if general is not None and (model.reuse or model.by_cost):
        put_in_retry_order(model, genome, scratch)
    if not fits(model, genome, scratch):
        return
    if general is not None and not fits_in_time(model, genome, scratch):
        return
    used = model.k
    for wire in range(model.k, model.n):
        used += scratch[FIRST, wire] >= 0
    if used == model.k and genome[META, GATES]:  # gates without a measurement are no protocol
        return
    quality, success, cost, steps = 1.0, 0.0, inf, 0
    if whole is not None:
        quality, success, cost, steps = measure_whole(
            whole, general, model, genome, scratch, states, used
        )
    if by_groups is not None:
        quality, success, cost, steps = measure_by_groups(by_groups, model, genome, scratch, states)
    merit = 1 / cost if model.by_cost else success
    out[QUALITY], out[SUCCESS], out[MERIT], out[WORK] = quality, success, merit, 0.5 + steps / 1000
    if not merit > 1e-14:
        return
    if model.figure >= YIELD:
        rate = (model.k - quality) / (model.k * cost)
        energy = -log(rate) if rate > 1e-9 else 21 + 3 * max(0.0, quality - model.k)
    else:
        energy = log(max(quality, 1e-15))
    missed = max(0.0, log(model.min_success / success) - 1e-12) if model.min_success else 0.0
    if model.target >= 0:
        missed += max(0.0, energy - log(max(model.target, 1e-15)))
        energy = log(cost) + 1e-6 * energy
    energy += _GATE_COST * genome[META, GATES] - greed * log(merit)
    out[ENERGY] = energy + 8 * missed + (0.02 if missed else 0.0)
    out[RANK] = INFEASIBLE + missed if missed else energy
