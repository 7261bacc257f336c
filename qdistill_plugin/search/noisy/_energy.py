"""Scores a genome against the goal.

The energy that annealing minimises is the log of the infidelity. With a target it is the log of
the cost instead, and for a yield or a key rate it is minus the log of that rate. A missed target or
minimum success adds a penalty that grows with the log of the miss, so a run can cross such
circuits. Being logs, energies let one range of temperatures serve every request.
"""

from __future__ import annotations

from math import inf, log

import numpy as np

from qdistill_plugin.kernels._jit import Array, subroutine
from qdistill_plugin.search.noisy._contraction import LANES
from qdistill_plugin.search.noisy._layout import (
    FIRST,
    GATES,
    MAX_LIVE,
    META,
    SCRATCH_ROWS,
    WIDTH,
    YIELD,
    Model,
    WithoutRetries,
    WithRetries,
)
from qdistill_plugin.search.noisy._limits import fits, fits_in_time
from qdistill_plugin.search.noisy._order import put_in_retry_order
from qdistill_plugin.search.noisy._with_retries import evaluate_with_retries
from qdistill_plugin.search.noisy._without_retries import evaluate_without_retries

ENERGY, RANK, QUALITY, SUCCESS, MERIT, WORK, SCORE_SIZE = range(7)
"""The entries of a score.

- ENERGY is what annealing minimises, with its penalties.
- RANK orders the results. It is the energy if the goal is met, and INFEASIBLE plus the miss if not.
- QUALITY is the infidelity or, for a rate, the entropy of the output. Lower is better.
- SUCCESS is the probability that every check passes at the first attempt.
- MERIT is what a front trades against the quality: the success, or 1 over the cost.
- WORK is what this score took from the budget, in evaluations.
"""
INFEASIBLE = 1000.0
"""A rank above that of any genome that meets the goal."""
_STEPS_PER_EVALUATION = 1000
"""How many steps of an evaluator count as one evaluation of the budget."""
_BASE_WORK = 0.5
"""The evaluations charged for a score, besides its steps. A rule of thumb."""
_REJECTION_WORK = 0.15
"""The evaluations charged for a genome that breaks a limit. A rule of thumb."""
_ENERGY_PER_GATE = 1e-9
"""Just enough to break ties in favour of fewer gates."""
_TIE_BREAK_WEIGHT = 1e-6
"""With a target, the weight that the infidelity keeps, to break ties in cost."""
_MISS_PENALTY = 0.02
"""The energy added for missing the goal at all. A rule of thumb."""
_MISS_SLOPE = 8
"""The energy added for each factor e by which it is missed. A rule of thumb."""
_MIN_RATE = 1e-9
"""A lower rate counts as none."""
_NO_RATE_ENERGY = 21
"""The energy without a rate. It is just above -log(_MIN_RATE)."""
_ENERGY_PER_EXCESS_BIT = 3
"""Without a rate, each bit of entropy above k adds this, which leads towards a rate. A rule of
thumb."""
_MIN_MERIT = 1e-14
"""A lower merit counts as never succeeding."""
_MIN_INFIDELITY = 1e-15
"""A lower infidelity is lost in rounding."""
_SUCCESS_TOLERANCE = 1e-12
"""A minimum success that is missed by this share is taken to be met, to allow for rounding."""


def workspace() -> tuple[Array, Array]:
    """Integer and real scratch arrays. Only the pages that a search touches are ever mapped."""
    return np.zeros((SCRATCH_ROWS, WIDTH), np.int64), np.empty((3, LANES << 2 * MAX_LIVE))


@subroutine
def score(
    model: Model,
    without_retries: WithoutRetries | None,
    with_retries: WithRetries | None,
    general: bool | None,
    genome: Array,
    scratch: Array,
    states: Array,
    merit_weight: float,
    out: Array,
) -> None:
    """Writes the genome's score to `out`. The energy is infinite if it breaks a hardware limit.

    Where the order of the gates matters, they are first put in the order of work, in place.

    One of the two evaluators is None, and Numba then does not compile it. If `general` is None it
    also leaves out the order, the waits, the turns and the contraction. Small requests that need
    none of those then compile faster.
    """
    out[ENERGY], out[RANK], out[WORK] = inf, inf, _REJECTION_WORK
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
    if without_retries is not None:
        quality, success, cost, steps = evaluate_without_retries(
            without_retries, general, model, genome, scratch, states, used
        )
    if with_retries is not None:
        quality, success, cost, steps = evaluate_with_retries(
            with_retries, model, genome, scratch, states
        )
    merit = 1 / cost if model.by_cost else success
    out[QUALITY], out[SUCCESS], out[MERIT] = quality, success, merit
    out[WORK] = _BASE_WORK + steps / _STEPS_PER_EVALUATION
    if not merit > _MIN_MERIT:
        return
    if model.figure >= YIELD:
        rate = (model.k - quality) / (model.k * cost)
        if rate > _MIN_RATE:
            energy = -log(rate)
        else:
            energy = _NO_RATE_ENERGY + _ENERGY_PER_EXCESS_BIT * max(0.0, quality - model.k)
    else:
        energy = log(max(quality, _MIN_INFIDELITY))
    missed = 0.0
    if model.min_success:
        missed = max(0.0, log(model.min_success / success) - _SUCCESS_TOLERANCE)
    if model.target >= 0:
        missed += max(0.0, energy - log(max(model.target, _MIN_INFIDELITY)))
        energy = log(cost) + _TIE_BREAK_WEIGHT * energy
    energy += _ENERGY_PER_GATE * genome[META, GATES] - merit_weight * log(merit)
    out[ENERGY] = energy + _MISS_SLOPE * missed + (_MISS_PENALTY if missed else 0.0)
    out[RANK] = INFEASIBLE + missed if missed else energy
