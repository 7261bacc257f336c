"""One run of simulated annealing, and scoring on the same kernel."""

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
    ByGroups,
    Model,
    Whole,
)
from qdistill_plugin.search.noisy._moves import ANY, CROSS, Rules, Vary, copy_genome, rules_of, vary
from qdistill_plugin.search.noisy._whole import always_walks

FRONT_BINS = 500
_CURRENT, _TRIAL, _BEST = range(3)
_LOG_COST_RANGE = 12.0


class Run(NamedTuple):
    """The settings of one run."""

    seed: int
    evaluations: float
    hot: float
    cold: float
    greed: float
    cross: bool
    """Whether to start from a child of the two parents, or from the first."""
    bins: int
    """Into how many ranges of merit to sort the best genomes met; 0 for none."""
    blind_checks: bool = False
    """See `Rules`. Most such circuits are a waste, so only some runs should look at them."""


_NO_RUN = Run(0, 0.0, 0.0, 0.0, 0.0, False, 0)


def anneal(model: Model, run: Run, parents: Array) -> Array:
    """The best genome met, followed by the best in each range of merit."""
    genomes = np.zeros((_BEST + 1 + run.bins, GENOME_ROWS, WIDTH), np.int8)
    genomes[_CURRENT], genomes[_TRIAL], genomes[_BEST] = parents[0], parents[0], parents[1]
    lowest, out = np.full(1 + run.bins, inf), np.zeros((1, SCORE_SIZE))
    _work_on(model, run)(0, genomes, lowest, np.array([run.seed]), *workspace(), out)
    return genomes[_BEST:][lowest < inf]


def scores_of(model: Model, genomes: Array) -> Array:
    """The scores of a stack of genomes."""
    out, rng = np.zeros((len(genomes), SCORE_SIZE)), np.zeros(1, np.int64)
    _work_on(model, _NO_RUN)(len(genomes), genomes, np.zeros(1), rng, *workspace(), out)
    return out


def neighbour(model: Model, genome: Array, rng: Array) -> Array:
    """A copy of the genome after one random move."""
    result = genome.copy()
    _vary_once(vary, rules_of(model), result, rng)
    return result


def _work_on(model: Model, run: Run) -> Callable[..., None]:
    """`_work` with its first arguments. Numba does not compile the code behind one that is None.

    The model goes without its evaluator, which then need not be passed to every subroutine.
    """
    bare, evaluator = Model(*model[:-1]), model.evaluator
    rest = vary, rules_of(model, blind_checks=run.blind_checks), run
    if not isinstance(evaluator, Whole):
        return partial(_work, bare, None, evaluator, True, *rest)
    scheduled = model.reuse or model.by_cost or model.physical or model.idle < 1 or model.max_depth
    general = scheduled or not always_walks(evaluator, model)
    return partial(_work, bare, evaluator, None, True if general else None, *rest)


@lean_kernel
def _work(
    model: Model,
    whole: Whole | None,
    by_groups: ByGroups | None,
    general: bool | None,
    vary: Vary,
    rules: Rules,
    run: Run,
    to_score: int,
    genomes: Array,
    lowest: Array,
    rng: Array,
    scratch: Array,
    states: Array,
    scores: Array,
) -> None:
    """Scores the first `to_score` genomes, or anneals: one kernel, so `score` compiles once.

    To anneal, the first parent lies in _CURRENT and _TRIAL, and the second in _BEST.
    """
    if run.cross:
        vary(rules, genomes[_TRIAL], CROSS, genomes[_BEST], rng)
    energy, spent, scored = inf, 0.0, 0
    while scored < to_score or spent < run.evaluations:
        trial, out = genomes[scored if to_score else _TRIAL], scores[scored]
        score(model, whole, by_groups, general, trial, scratch, states, run.greed, out)
        if to_score:
            scored += 1
            continue
        current = genomes[_CURRENT]
        spent += out[WORK]
        if out[RANK] < lowest[0] - 1e-11:  # rounding, which may differ by platform, decides no tie
            lowest[0] = out[RANK]
            copy_genome(trial, genomes[_BEST])
        if run.bins and out[ENERGY] < inf:
            share = -log(out[MERIT]) / _LOG_COST_RANGE if model.by_cost else out[MERIT]
            place = 1 + min(max(int(share * run.bins), 0), run.bins - 1)
            if out[QUALITY] < lowest[place] - 1e-13:
                lowest[place] = out[QUALITY]
                copy_genome(trial, genomes[_BEST + place])
        left = max(0.0, 1 - spent / run.evaluations)
        temperature = run.cold + (run.hot - run.cold) * left * left
        if out[ENERGY] < energy - temperature * log(1 - uniform(rng)):
            energy = out[ENERGY]
            copy_genome(trial, current)
        else:
            copy_genome(current, trial)
        vary(rules, trial, ANY, trial, rng)


@lean_kernel
def _vary_once(vary: Vary, rules: Rules, genome: Array, rng: Array) -> None:
    vary(rules, genome, ANY, genome, rng)
