"""Scores a genome by the cheaper of the two exact methods."""

from __future__ import annotations

from math import inf, log, log2

import numpy as np

from qdistill_plugin._jit import Array, lean_kernel, subroutine
from qdistill_plugin.search.noisy._contraction import contract, plan
from qdistill_plugin.search.noisy._layout import (
    FIDELITY,
    FIRST,
    MAX_LIVE,
    META,
    PAIR,
    PAIR_FIDELITY,
    SCRATCH_ROWS,
    WIDTH,
    YIELD,
    Model,
)  # fmt: skip
from qdistill_plugin.search.noisy._limits import fits
from qdistill_plugin.search.noisy._walk import (
    MAX_WALK_GATES,
    coset_sum,
    load_inputs,
    trace_generators,
)  # fmt: skip

ENERGY, RANK, QUALITY, SUCCESS, WORK = range(5)
"""Entries of a score. RANK is the energy, raised by INFEASIBLE if a goal is missed. WORK is the
cost in evaluations, where one evaluation is a thousand steps."""
INFEASIBLE = 1000.0
_ALWAYS_WALK = 2048
_MAX_WALK = 1 << 20
_GATE_COST = 1e-9


def workspace() -> tuple[Array, Array]:
    """Integer and real scratch arrays. Only the pages that a search touches are ever mapped."""
    return np.zeros((SCRATCH_ROWS, WIDTH), np.int64), np.empty((3, 2 << 2 * MAX_LIVE))


@subroutine
def score(
    model: Model, genome: Array, scratch: Array, states: Array, greed: float, out: Array
) -> None:
    """Fills `out`. The energy is infinite if the genome breaks a hardware limit.

    `greed` is how much the log of the success probability counts beside the objective.
    """
    out[ENERGY], out[RANK], out[WORK] = inf, inf, 0.15
    if not fits(model, genome, scratch):
        return
    used = model.k
    for wire in range(model.k, model.n):
        used += scratch[FIRST, wire] >= 0
    if used == model.k and genome[META, 0]:  # gates without a measurement are no protocol
        return
    quality, success, steps = _measure(model, genome, scratch, states, used)
    out[QUALITY], out[SUCCESS], out[WORK] = quality, success, 0.5 + steps / 1000
    if not success > 1e-14:
        return
    if model.figure == YIELD:
        rate = success * (model.k - quality) / used
        energy = -log(rate) if rate > 1e-9 else 21 + 3 * max(0.0, quality - model.k)
    else:
        energy = log(max(quality, 1e-15))
    missed = max(0.0, log(model.min_success / success) - 1e-12) if model.min_success else 0.0
    if model.target >= 0:
        missed += max(0.0, energy - log(max(model.target, 1e-15)))
        energy = log(used / success) + 1e-6 * energy
    energy += _GATE_COST * genome[META, 0] - greed * log(success)
    out[ENERGY] = energy + 8 * missed + (0.02 if missed else 0.0)
    out[RANK] = INFEASIBLE + missed if missed else energy


@subroutine
def _measure(
    model: Model, genome: Array, scratch: Array, states: Array, used: int
) -> tuple[float, float, int]:
    """The infidelity or entropy, the success probability, and the steps taken."""
    k, r, figure = model.k, used - model.k, model.figure
    direct = model.perfect and figure == FIDELITY
    walk = (2 if direct else 3 * k + 1 if figure == PAIR_FIDELITY else 1 << 2 * k) << r
    if not model.uniform or genome[META, 0] > MAX_WALK_GATES or walk > _MAX_WALK:
        walk = -1
    runs, steps = k if figure == PAIR_FIDELITY else 1, -1
    if not 0 <= walk <= _ALWAYS_WALK:
        steps = runs * plan(model, genome, scratch, figure == YIELD)
    if walk < 0 and steps < 0:
        return 1.0, 0.0, 0
    good = entropy = 0.0
    if steps < 0 or 0 <= walk < steps:
        trace_generators(model, genome, scratch)
        inputs, width, steps = states[2], k, walk * (1 if model.werner else 2)
        load_inputs(model, genome, scratch, 0, r, inputs)
        success = coset_sum(model, scratch, inputs, r, 0) / (1 << r)
        if direct:  # with perfect gates, the harmless errors are just the stabilizers
            load_inputs(model, genome, scratch, 1, r, inputs)
            good = coset_sum(model, scratch, inputs, r, 0)
        elif figure == PAIR_FIDELITY:
            for j in range(3 * k):
                good += coset_sum(model, scratch, inputs, r, (1 + j % 3) << 2 * (j // 3))
            good = (success + good / (k << r)) / 4
        else:
            states[0, 0] = good = success
            for logical in range(1, 1 << 2 * k):
                term = coset_sum(model, scratch, inputs, r, logical) / (1 << r)
                good += term
                if figure == YIELD:
                    states[0, 2 * logical] = term
            good /= 1 << 2 * k
    else:
        width = 0
        for run in range(runs):
            scored = 1 << run if figure == PAIR_FIDELITY else -1
            width = contract(model, genome, scratch, states, scored, figure == YIELD)
            good += states[0, 0] / runs
        success = states[0, 1]
        for wire in range(k if figure == YIELD else 0):
            for pauli in range(4 if scratch[FIRST, wire] < 0 else 0):
                entropy -= _p_log_p(model.pairs[1, genome[PAIR, wire], pauli])
    if figure == YIELD:
        return entropy + _entropy(states[0], width, success), success, steps + (12 << 2 * width)
    return 1 - good / success, success, steps


@subroutine
def _entropy(state: Array, width: int, success: float) -> float:
    """Transforms the even entries from expectations to probabilities, and sums -p log p."""
    size = 1 << 2 * width
    for bit in range(2 * width):
        for i in range(size):
            if not i >> bit & 1:
                a, b = state[2 * i], state[2 * (i | 1 << bit)]
                state[2 * i], state[2 * (i | 1 << bit)] = a + b, a - b
    total = 0.0
    for i in range(size):
        total -= _p_log_p(state[2 * i] / (size * success))
    return total


@subroutine
def _p_log_p(p: float) -> float:
    return p * log2(p) if p > 0 else 0.0


@lean_kernel
def score_all(model: Model, genomes: Array, scratch: Array, states: Array, out: Array) -> None:
    """Fills one row of `out` for each genome."""
    for i in range(len(genomes)):
        score(model, genomes[i], scratch, states, 0.0, out[i])


def scores_of(model: Model, genomes: Array) -> Array:
    """The scores of a stack of genomes."""
    out = np.zeros((len(genomes), WORK + 1))
    score_all(model, genomes, *workspace(), out)
    return out
