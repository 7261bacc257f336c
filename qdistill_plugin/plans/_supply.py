"""What pairs cost when a plan is held to its memory.

A stage that needs b blocks runs them, and then runs as many again as failed. Each time it asks
the stage before for n fresh batches of just enough blocks, and drops the pairs left over. With
C(b) the mean cost of b blocks that pass, and C' and k' those of the stage before,

    C(b) = n·C'(⌈b/k'⌉) + Σ_f P(f of b fail)·C(f),   C(0) = 0.

P is the binomial distribution. The last stage runs once, and hands over whatever passes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from math import inf, log, log1p
from typing import Any, NamedTuple

import numpy as np

from qdistill_plugin.plans._polynomials import Array
from qdistill_plugin.plans._stage import Stage

MAX_TABLED_BLOCKS = 2048
"""Past this, C is worked out at `_SAMPLES` numbers of blocks, and interpolated between them."""
_SAMPLES = 128
"""How many larger numbers of blocks are worked out, in geometric steps. A rule of thumb."""
_ROWS_AT_ONCE = 64
"""How many values of C one linear system solves for. It affects only the speed."""
_FAILURE_GRID = 1 / (1 + np.exp(-np.linspace(-14, 4, 73)))
"""The chances of failure at which `Supply.surcharges` is worked out, from 8e-7 to 0.98."""


class Supply(NamedTuple):
    """What it costs a stage to deliver any number of blocks that pass, in raw pairs or seconds."""

    blocks: Array
    """The values of b, from 0 to K."""
    costs: Array
    """C(b)."""
    k: int
    """The pairs that each block keeps."""
    batch: int
    """The pairs in a whole batch."""

    @staticmethod
    def of_one_block(cost: float, k: int) -> Supply:
        """The supply of a stage with K = 1, whose output pairs each have the given cost."""
        return Supply(np.arange(2), np.array([0, cost * k]), k, k)

    @property
    def cost(self) -> float:
        """The cost of one output pair, when a whole batch is made."""
        return float(self.costs[-1] / self.blocks[-1]) / self.k

    def after(self, n: int, k: int, success: float, own: float = 0, shared: float = 0) -> Supply:
        """The supply of an n→k stage that takes its inputs from this one.

        Besides its inputs, that stage spends `own` on each block, and `shared` on each run, however
        many blocks the run has.
        """
        blocks = np.arange(min(self.batch, MAX_TABLED_BLOCKS) + 1.0)
        if self.batch > MAX_TABLED_BLOCKS:
            samples = np.geomspace(MAX_TABLED_BLOCKS, float(self.batch), _SAMPLES)
            blocks = np.union1d(blocks, samples.round())
        once = self._runs(blocks, n, own, shared)
        return Supply(blocks, _with_reruns(blocks, once, success), k, self.batch * k)

    def rerun_wait(self, after: Supply, n: int, success: float, own: float, shared: float) -> float:
        """The mean time for which a block of the next stage has passed, and waits for the others.

        `after` is that stage's supply. A block that passes in a run of b waits for the reruns of
        the other b - 1, and the blocks that fail then do the same among themselves.
        """
        blocks = after.blocks
        reruns = after.costs - self._runs(blocks, n, own, shared)
        in_one_run = blocks * success * np.interp(blocks - 1, blocks, reruns)
        return float(_with_reruns(blocks, in_one_run, success)[-1] / blocks[-1])

    def one_run(self, n: int, own: float = 0, shared: float = 0) -> float:
        """What a next stage spends on running all its blocks once.

        The arguments are as in `after`.
        """
        return (n * self.cost + own) * self.batch + shared

    def scaled(self, factor: float) -> Supply:
        """The supply at a multiple of the cost."""
        return self._replace(costs=self.costs * factor)

    def surcharges(self, success: Array) -> Array:
        """Estimates how much more a next stage costs within the memory than with free buffers.

        It returns a factor for each success probability. A block that fails with chance q is in
        rerun t with chance q^t, so the size of each rerun is binomial.
        """
        by_size = self._cost_of(np.arange(self.batch + 1))
        mean_of_one_rerun = _failure_distribution(self.batch) @ by_size
        full_batches = (by_size[-1] + _sum_over_reruns() @ mean_of_one_rerun) / by_size[-1]
        factors = full_batches * (1 - _FAILURE_GRID)
        return np.interp(1 - success, np.r_[0, _FAILURE_GRID], np.r_[1, factors])

    def _runs(self, blocks: Array, n: int, own: float, shared: float) -> Array:
        """What a next stage spends on running each number of blocks once."""
        return n * self._cost_of(blocks) + own * blocks + shared * (blocks > 0)

    def _cost_of(self, pairs: Array) -> Array:
        """The cost of one partial batch, for each of these numbers of pairs."""
        return np.interp(np.ceil(pairs / self.k), self.blocks, self.costs)


def costs_within_memory(stages: Sequence[Stage]) -> Iterator[float]:
    """For each stage, the raw pairs for an output pair if the plan ends there."""
    for place, stage in enumerate(stages):
        n, k, success = stage.protocol.n, stage.protocol.k, stage.success_probability
        if stage.blocks == 1:
            yield stage.raw_pairs_per_output
            supply = Supply.of_one_block(stage.raw_pairs_per_output, k)
        else:
            yield n * supply.cost / (k * success) if success else inf
            if place + 1 < len(stages):
                supply = supply.after(n, k, success)


def _with_reruns(blocks: Array, once: Array, success: float) -> Array:
    """Solves the recurrence for C, given the cost of running each number of blocks `once`."""
    if success >= 1:
        return once
    if not success or not once[-1] / success < 1e300:
        return np.r_[0, np.full(len(once) - 1, inf)]
    costs, log_failure, log_success = np.zeros(len(once)), log1p(-success), log(success)
    tabled = min(len(once), MAX_TABLED_BLOCKS + 1)
    for start in range(1, tabled, _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, tabled))
        failing = _binomial(rows[:, None], rows[-1], log_failure, log_success)
        system = -failing[:, start:]
        np.fill_diagonal(system, -np.expm1(rows * log_failure))
        costs[rows] = np.linalg.solve(system, once[rows] + failing[:, :start] @ costs[:start])
    for row in range(tabled, len(once)):
        if (failed := blocks[row] * (1 - success)) < tabled / 2:
            failing = _binomial(blocks[row], tabled - 1, log_failure, log_success)
            costs[row] = once[row] + failing @ costs[:tabled]
        else:
            # So many blocks fail that their mean number stands for the distribution. `itself` is
            # the weight that the interpolation gives to the unknown cost of this very row.
            itself = np.interp(failed, blocks[row - 1 : row + 1], [0, 1])
            costs[row] = (once[row] + np.interp(failed, blocks, costs)) / max(1 - itself, success)
    return costs


def _binomial(blocks: Any, most: int, log_failure: Any, log_success: Any) -> Array:
    """The chance that 0, 1, ... `most` of the blocks fail, along the last axis."""
    failed = np.arange(most + 1)
    ratios = np.where(failed > 0, np.maximum(blocks - failed + 1, 1) / np.maximum(failed, 1), 1)
    logs = np.log(ratios).cumsum(axis=-1) + failed * log_failure + (blocks - failed) * log_success
    return np.exp(np.where((failed <= blocks) & (logs > -300), logs, -inf))


@lru_cache(maxsize=256)
def _failure_distribution(blocks: int) -> Array:
    """The chance that f blocks fail, indexed by [chance of failure in `_FAILURE_GRID`, f]."""
    return _binomial(
        blocks, blocks, np.log(_FAILURE_GRID)[:, None], np.log1p(-_FAILURE_GRID)[:, None]
    )


@cache
def _sum_over_reruns() -> Array:
    """The matrix that turns a function g(q) into Σ g(q^t) over the reruns t = 1, 2, ….

    Both are given at each q of `_FAILURE_GRID`. Between those g is interpolated, and g(0) is 0.
    """
    powers = _FAILURE_GRID[:, None] ** np.arange(1, 800)  # the last is below 1e-6 for every q
    grid, hats = np.r_[0, _FAILURE_GRID], np.eye(1 + len(_FAILURE_GRID))[1:]
    return np.column_stack([np.interp(powers, grid, hat).sum(axis=1) for hat in hats])
