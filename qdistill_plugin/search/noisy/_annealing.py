"""One run of simulated annealing, and the scoring of genomes, which shares its kernel.

A run applies one random move at a time, and accepts it by the Metropolis rule on the energy of
`_energy.py`. The temperature falls quadratically as the budget is spent. To find a front, a run
also sorts the genomes that it meets into bins by their merit, and keeps the best of each bin.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import inf, log
from typing import NamedTuple

import numpy as np

from qdistill_plugin.kernels._jit import Array, lean_kernel, uniform
from qdistill_plugin.search.noisy._energy import (
    ENERGY,
    MERIT,
    QUALITY,
    RANK,
    SCORE_SIZE,
    WORK,
    score,
    workspace,
)  # fmt: skip
from qdistill_plugin.search.noisy._layout import (
    GENOME_ROWS,
    WIDTH,
    Model,
    WithoutRetries,
    WithRetries,
)
from qdistill_plugin.search.noisy._moves import (
    ANY,
    CROSS,
    MoveRules,
    Vary,
    copy_genome,
    rules_of,
    vary,
)
from qdistill_plugin.search.noisy._without_retries import always_sums_over_group

FRONT_BINS = 500
"""The number of bins of merit in a search for a front. A rule of thumb."""
_LOG_COST_RANGE = 12.0
"""For a front against the cost, the bins cover costs from 1 to e to this power. A rule of thumb."""
_RANK_TOLERANCE = 1e-11
"""A smaller gain in rank is a tie, so that rounding, which differs by platform, decides nothing."""
_QUALITY_TOLERANCE = 1e-13
"""The same for the quality within a bin."""
_CURRENT, _TRIAL, _BEST = range(3)
"""Places in a run's stack of genomes. The best genome of each bin comes after these."""


class AnnealingRun(NamedTuple):
    """The settings of one run."""

    seed: int
    evaluations: float
    start_temperature: float
    end_temperature: float
    merit_weight: float
    """How much the log of the merit counts in the energy. It steers a run along a front."""
    cross: bool
    """Whether to start from a child of the two parents, or from the first."""
    bins: int
    """The number of bins of merit, or 0 if no front is wanted."""
    blind_checks: bool = False
    """See `MoveRules`. Most such circuits are a waste, so only some runs should look at them."""


_NO_RUN = AnnealingRun(0, 0.0, 0.0, 0.0, 0.0, False, 0)


def anneal(model: Model, run: AnnealingRun, parents: Array) -> Array:
    """Returns the best genome that the run meets, followed by the best in each bin of merit."""
    genomes = np.zeros((_BEST + 1 + run.bins, GENOME_ROWS, WIDTH), np.int8)
    genomes[_CURRENT], genomes[_TRIAL], genomes[_BEST] = parents[0], parents[0], parents[1]
    lowest, out = np.full(1 + run.bins, inf), np.zeros((1, SCORE_SIZE))
    _kernel_for(model, run)(0, genomes, lowest, np.array([run.seed]), *workspace(), out)
    return genomes[_BEST:][lowest < inf]


def scores_of(model: Model, genomes: Array) -> Array:
    """The scores of a stack of genomes."""
    out, rng = np.zeros((len(genomes), SCORE_SIZE)), np.zeros(1, np.int64)
    _kernel_for(model, _NO_RUN)(len(genomes), genomes, np.zeros(1), rng, *workspace(), out)
    return out


def neighbour(model: Model, genome: Array, rng: Array) -> Array:
    """A copy of the genome after one random move."""
    result = genome.copy()
    _vary_once(vary, rules_of(model), result, rng)
    return result


def _kernel_for(model: Model, run: AnnealingRun) -> Callable[..., None]:
    """`_score_or_anneal` with its first arguments filled in.

    Numba does not compile the code behind an argument that is None, so whatever the model does not
    need is passed as None. The model is passed without its evaluator, so that the subroutines do
    not all have to carry that.
    """
    bare, evaluator = Model(*model[:-1]), model.evaluator
    rest = vary, rules_of(model, blind_checks=run.blind_checks), run
    if not isinstance(evaluator, WithoutRetries):
        return partial(_score_or_anneal, bare, None, evaluator, True, *rest)
    scheduled = model.reuse or model.by_cost or model.physical or model.idle < 1 or model.max_depth
    general = scheduled or not always_sums_over_group(evaluator, model)
    return partial(_score_or_anneal, bare, evaluator, None, True if general else None, *rest)


@lean_kernel
def _score_or_anneal(
    model: Model,
    without_retries: WithoutRetries | None,
    with_retries: WithRetries | None,
    general: bool | None,
    vary: Vary,
    rules: MoveRules,
    run: AnnealingRun,
    to_score: int,
    genomes: Array,
    lowest: Array,
    rng: Array,
    scratch: Array,
    states: Array,
    scores: Array,
) -> None:
    """Scores the first `to_score` genomes into `scores`, or anneals if `to_score` is 0.

    The two jobs share one kernel so that `score` is compiled only once. To anneal, the caller puts
    the first parent in _CURRENT and _TRIAL, and the second in _BEST. `lowest` receives the best
    rank, followed by the best quality in each bin.
    """
    if run.cross:
        vary(rules, genomes[_TRIAL], CROSS, genomes[_BEST], rng)
    energy, spent, scored = inf, 0.0, 0
    while scored < to_score or spent < run.evaluations:
        trial, out = genomes[scored if to_score else _TRIAL], scores[scored]
        score(
            model,
            without_retries,
            with_retries,
            general,
            trial,
            scratch,
            states,
            run.merit_weight,
            out,
        )
        if to_score:
            scored += 1
            continue
        current = genomes[_CURRENT]
        spent += out[WORK]
        if out[RANK] < lowest[0] - _RANK_TOLERANCE:
            lowest[0] = out[RANK]
            copy_genome(trial, genomes[_BEST])
        if run.bins and out[ENERGY] < inf:
            share = -log(out[MERIT]) / _LOG_COST_RANGE if model.by_cost else out[MERIT]
            place = 1 + min(max(int(share * run.bins), 0), run.bins - 1)
            if out[QUALITY] < lowest[place] - _QUALITY_TOLERANCE:
                lowest[place] = out[QUALITY]
                copy_genome(trial, genomes[_BEST + place])
        left = max(0.0, 1 - spent / run.evaluations)
        temperature = (
            run.end_temperature + (run.start_temperature - run.end_temperature) * left * left
        )
        if out[ENERGY] < energy - temperature * log(1 - uniform(rng)):
            energy = out[ENERGY]
            copy_genome(trial, current)
        else:
            copy_genome(current, trial)
        vary(rules, trial, ANY, trial, rng)


@lean_kernel
def _vary_once(vary: Vary, rules: MoveRules, genome: Array, rng: Array) -> None:
    vary(rules, genome, ANY, genome, rng)
