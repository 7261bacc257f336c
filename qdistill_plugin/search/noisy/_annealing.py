"""One run of simulated annealing."""

from __future__ import annotations

from math import inf, log
from typing import NamedTuple

import numpy as np

from qdistill_plugin._jit import Array, kernel, lean_kernel, uniform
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
from qdistill_plugin.search.noisy._layout import GENOME_ROWS, WIDTH, Model
from qdistill_plugin.search.noisy._moves import copy_genome, crossover, mutate, random_move

FRONT_BINS = 500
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


def anneal(model: Model, run: Run, parents: Array) -> Array:
    """The best genome met, followed by the best in each range of merit."""
    genomes = np.zeros((3 + run.bins, GENOME_ROWS, WIDTH), np.int8)
    lowest = np.full(1 + run.bins, inf)
    rng, out = np.array([run.seed]), np.zeros(SCORE_SIZE)
    _anneal(model, run, parents, genomes, lowest, rng, *workspace(), out)
    return genomes[2:][lowest < inf]


@lean_kernel
def _anneal(
    model: Model,
    run: Run,
    parents: Array,
    genomes: Array,
    lowest: Array,
    rng: Array,
    scratch: Array,
    states: Array,
    out: Array,
) -> None:
    current, trial = genomes[0], genomes[1]
    copy_genome(parents[0], current)
    copy_genome(current, trial)
    if run.cross:
        crossover(model, parents[0], parents[1], trial, rng)
    energy, spent = inf, 0.0
    while spent < run.evaluations:
        score(model, trial, scratch, states, run.greed, out)
        spent += out[WORK]
        if out[RANK] < lowest[0] - 1e-11:  # rounding, which may differ by platform, decides no tie
            lowest[0] = out[RANK]
            copy_genome(trial, genomes[2])
        if run.bins and out[ENERGY] < inf:
            share = -log(out[MERIT]) / _LOG_COST_RANGE if model.by_cost else out[MERIT]
            place = 1 + min(max(int(share * run.bins), 0), run.bins - 1)
            if out[QUALITY] < lowest[place] - 1e-13:
                lowest[place] = out[QUALITY]
                copy_genome(trial, genomes[2 + place])
        left = max(0.0, 1 - spent / run.evaluations)
        temperature = run.cold + (run.hot - run.cold) * left * left
        if out[ENERGY] < energy - temperature * log(1 - uniform(rng)):
            energy = out[ENERGY]
            copy_genome(trial, current)
        else:
            copy_genome(current, trial)
        mutate(model, trial, random_move(model, rng), rng)


@kernel
def neighbour(model: Model, genome: Array, rng: Array) -> Array:
    """A copy of the genome after one random move."""
    result = genome.copy()
    mutate(model, result, random_move(model, rng), rng)
    return result
