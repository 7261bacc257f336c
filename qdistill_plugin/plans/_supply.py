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
_SAMPLES, _ROWS_AT_ONCE = 128, 64
_FAILURES = 1 / (1 + np.exp(-np.linspace(-14, 4, 73)))
"""The chances of failure at which `Supply.surcharges` is worked out."""


class Supply(NamedTuple):
    """A stage as the next one sees it. Costs are in raw pairs or in seconds."""

    blocks: Array
    """The values of b, from 0 to K."""
    costs: Array
    """C(b)."""
    k: int
    batch: int
    """The pairs in a whole batch."""

    @staticmethod
    def of_one_block(cost: float, k: int) -> Supply:
        """A stage with K = 1, from the cost of each pair."""
        return Supply(np.arange(2), np.array([0, cost * k]), k, k)

    @property
    def cost(self) -> float:
        """That of each pair of a whole batch."""
        return float(self.costs[-1] / self.blocks[-1]) / self.k

    def after(self, n: int, k: int, success: float, own: float = 0, shared: float = 0) -> Supply:
        """The supply of a next stage.

        Besides its inputs, it spends `own` on each block, and `shared` on each run of any blocks.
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
        """What such a stage spends on running all its blocks once."""
        return (n * self.cost + own) * self.batch + shared

    def scaled(self, factor: float) -> Supply:
        """The supply at a multiple of the cost."""
        return self._replace(costs=self.costs * factor)

    def surcharges(self, success: Array) -> Array:
        """Estimates by what factor filling its batches makes each of many next stages dearer."""
        pairs = self._cost_of(np.arange(self.batch + 1))
        exact = (pairs[-1] + _reruns() @ (_failing(self.batch) @ pairs)) / pairs[-1]
        return np.interp(1 - success, np.r_[0, _FAILURES], np.r_[1, exact * (1 - _FAILURES)])

    def _runs(self, blocks: Array, n: int, own: float, shared: float) -> Array:
        """What a next stage spends on running each number of blocks once."""
        return n * self._cost_of(blocks) + own * blocks + shared * (blocks > 0)

    def _cost_of(self, pairs: Array) -> Array:
        """That of one batch with each number of pairs."""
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
            if stages[place + 1 :]:
                supply = supply.after(n, k, success)


def _with_reruns(blocks: Array, once: Array, success: float) -> Array:
    """C, from the cost of running each number of blocks once."""
    if success >= 1:
        return once
    if not success or not once[-1] / success < 1e300:
        return np.r_[0, np.full(len(once) - 1, inf)]
    costs, logs = np.zeros(len(once)), (log1p(-success), log(success))
    tabled = min(len(once), MAX_TABLED_BLOCKS + 1)
    for start in range(1, tabled, _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, tabled))
        failing = _binomial(rows[:, None], rows[-1], *logs)
        system = -failing[:, start:]
        np.fill_diagonal(system, -np.expm1(rows * logs[0]))
        costs[rows] = np.linalg.solve(system, once[rows] + failing[:, :start] @ costs[:start])
    for row in range(tabled, len(once)):
        if (failed := blocks[row] * (1 - success)) < tabled / 2:
            costs[row] = once[row] + _binomial(blocks[row], tabled - 1, *logs) @ costs[:tabled]
        else:  # so many fail that their mean stands for them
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
def _failing(blocks: int) -> Array:
    return _binomial(blocks, blocks, np.log(_FAILURES)[:, None], np.log1p(-_FAILURES)[:, None])


@cache
def _reruns() -> Array:
    """Sums a function over all powers of each of `_FAILURES`: a block is in rerun t with q^t."""
    powers = _FAILURES[:, None] ** np.arange(1, 800)
    grid, hats = np.r_[0, _FAILURES], np.eye(1 + len(_FAILURES))[1:]
    return np.column_stack([np.interp(powers, grid, hat).sum(axis=1) for hat in hats])
