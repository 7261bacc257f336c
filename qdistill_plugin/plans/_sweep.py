"""The search for a plan: a sweep over the beginnings of plans, by rising cost.

A beginning is dropped only for one that is no dearer and needs no more memory, by a rule that
knows neither the target nor the memory. So the memory only cuts off the larger beginnings, and
the target only says when to stop. Every stage that fits is tried as the end of every beginning.
More memory or a looser target therefore chooses from more plans, and never costs more.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from qdistill_plugin.circuits._pauli_circuit import FRAMES
from qdistill_plugin.plans._library import Entry
from qdistill_plugin.plans._plan import MAX_STAGES
from qdistill_plugin.plans._polynomials import Array
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import memory_after
from qdistill_plugin.plans._supply import Supply

_SPARE = 1.05
"""Routes are kept up to this factor above the cheapest, in case its circuits miss the target."""
_TURNS = np.array(FRAMES)[:, 1:] - 1
_BIASES = np.array([1e-6, 1e-3, 0.03, 0.2, 0.8])
"""Kinds of state are told apart by the two smaller errors over the largest."""
_COST_STEP, _DISTANCE_STEP, _SIZE_STEP = 0.003, 0.03, 1.1
"""The resolution: in log(1 + log cost), in `_distance`, and as a ratio of sizes."""
_WORTH_OF_DISTANCE = 0.03
"""In log cost, between beginnings that are otherwise alike."""
_MOST_BLOCKS = 1024
"""Of a stage before the last."""
_STATES_AT_ONCE = 16


class Route(NamedTuple):
    """A plan as the search sees it, with its estimated figures."""

    steps: tuple[tuple[Entry, int], ...]
    """Each stage, with the place in `FRAMES` of the rotation of its inputs."""
    errors: Array
    """The X, Y, Z probabilities of an output pair."""
    memory: int
    supply: Supply


class _Steps(NamedTuple):
    """Ways to add a stage to beginnings."""

    parent: Array
    frame: Array
    entry: Array
    errors: Array
    cost: Array
    """Of an output pair, if the plan ends here."""
    success: Array

    def at(self, index: Any) -> _Steps:
        return _Steps(*(column[index] for column in self))


class Sweep:
    """One search. Its findings so far can be read at any time.

    Args:
        pool: The stages to choose from.
        start: The pairs to start from, as a route of no steps.
        target: The highest infidelity.
        memory: The qubits a party.
        free_buffers: Whether cost is `Plan.raw_pairs_per_output`, and not that within the memory.
        turning: What a rotation adds to each of the three errors of a pair.
    """

    def __init__(
        self,
        pool: Pool,
        start: Route,
        target: float,
        memory: int,
        *,
        free_buffers: bool = False,
        turning: float = 0.0,
    ) -> None:
        self._pool, self._target, self._memory = pool, target, memory
        self._free_buffers, self._turning = free_buffers, turning
        self._top = int(_level(memory))
        self._begun = [start]
        self.nearest = start
        self.cheapest = inf
        self._ends: list[_Steps] = []
        self._waiting: dict[int, list[_Steps]] = defaultdict(list)
        self._batches, self._memories = np.ones(1, int), np.array([start.memory])
        self._lowest = np.full((self._top + 1, self._top + 1, len(_BIASES) + 1), inf)
        """The least `_distance` so far, by the level of memory and of batch, and kind of state."""

    def run(self) -> Sweep:
        """Searches until nothing that is left can be among the cheapest."""
        bucket = done = 0
        while True:
            fresh = sorted(range(done, len(self._begun)), key=lambda i: self._batches[i])
            done = len(self._begun)
            for alike in (
                [i for i in fresh if (self._batches[i] == 1) == single] for single in (True, False)
            ):
                for start in range(0, len(alike), _STATES_AT_ONCE):
                    self._extend(alike[start : start + _STATES_AT_ONCE], bucket)
            bucket = min(self._waiting, default=-1)
            if bucket < 0 or bucket > _bucket(min(_SPARE * self.cheapest, 1e300)):
                return self
            self._admit(_joined(self._waiting.pop(bucket)))

    def routes(self) -> Iterator[Route]:
        """The cheapest routes to the target, by rising cost to four digits, then by infidelity."""
        if self._ends:
            ends = _joined(self._ends)
            ends = ends.at(ends.cost <= _SPARE * self.cheapest)
            for i in np.lexsort((ends.errors.sum(axis=1), np.log(ends.cost).round(4))):
                yield self._route(ends.at(i), is_last=True)

    def _extend(self, parents: list[int], bucket: int) -> None:
        """Scores each stage after each of these, in each rotation."""
        pool, top = self._pool, _sizes()[self._top]
        rows = [(i, frame) for i in parents for frame in _distinct_frames(self._begun[i].errors)]
        parent, frame = np.array(rows).T
        states = np.array([self._begun[i].errors[_TURNS[turn]] for i, turn in rows])
        states += self._turning * (frame > 0)[:, None]
        batch, held = self._batches[parent], self._memories[parent]
        costs = np.array([self._begun[i].supply.cost for i in parent])
        room, infidelity = (top - np.maximum(batch, held)) // batch, states.sum(axis=1)
        count = pool.fitting(int(room.max()), float(infidelity.min()))
        errors, own = pool.scores(states, count, retries=batch[0] == 1)
        after, cost = errors.sum(axis=1), own * costs[:, None]
        useful = (cost < _SPARE * self.cheapest) & (pool.register_size[:count] <= room[:, None] + 1)
        row, entry = np.nonzero(useful & (after < np.minimum(0.5, 8 * infidelity[:, None])))
        success = np.minimum(pool.n[entry] / pool.k[entry] / own[row, entry], 1)
        figures = errors[row, :, entry], cost[row, entry], success
        steps, after = _Steps(parent[row], frame[row], entry, *figures), after[row, entry]
        fits = memory_after(held[row], batch[row], pool.register_size[entry]) <= self._memory
        if (done := fits & (after <= self._target)).any():
            self.cheapest = min(self.cheapest, float(steps.cost[done].min()))
            self._ends.append(steps.at(done & (steps.cost <= _SPARE * self.cheapest)))
        elif fits.any() and after[fits].min() < self.nearest.errors.sum() * (1 - 1e-3):
            self.nearest = self._route(steps.at(np.where(fits, after, 1).argmin()), is_last=True)
        self._queue(steps.at(after > self._target), bucket)

    def _queue(self, steps: _Steps, bucket: int) -> None:
        """Puts those that may be worth going on from into the buckets of their costs."""
        steps = steps.at(self._promising(steps)[0])
        cost = steps.cost.copy()
        parents, starts = np.unique(steps.parent, return_index=True)
        for i, start in zip(parents, starts, strict=True):
            if self._batches[i] > 1 and not self._free_buffers:
                own = slice(start, start + np.count_nonzero(steps.parent == i))
                cost[own] *= self._begun[i].supply.surcharges(steps.success[own])
        buckets = np.maximum(_bucket(cost), bucket + 1)
        order = np.argsort(buckets, kind="stable")
        steps = steps._replace(cost=cost).at(order)
        each, starts = np.unique(buckets[order], return_index=True)
        for one, start, stop in zip(each.tolist(), starts, [*starts[1:], None], strict=False):
            self._waiting[one].append(steps.at(slice(start, stop)))

    def _promising(self, steps: _Steps) -> tuple[Array, tuple[Array, ...], Array]:
        """Those that no beginning so far beats, with their cells of `_lowest` and distances."""
        blocks, pool = self._batches[steps.parent], self._pool
        batch = blocks * pool.k[steps.entry]
        held = memory_after(self._memories[steps.parent], blocks, pool.register_size[steps.entry])
        # A large batch pays only before a large stage, so it waits for the memory to hold one.
        level = _level(held + batch * np.sqrt(batch).astype(int))
        chosen = np.flatnonzero((level <= self._top) & (blocks <= _MOST_BLOCKS))
        x, y, z = steps.errors[chosen].T
        largest = np.maximum(np.maximum(x, y), z).clip(min=1e-300)
        kind = np.searchsorted(_BIASES, (x + y + z) / largest - 1)
        cells, distance = (level[chosen], _level(batch[chosen]), kind), _distance(x + y + z)
        new = distance < self._lowest[cells] - _DISTANCE_STEP
        return chosen[new], tuple(axis[new] for axis in cells), distance[new]

    def _admit(self, steps: _Steps) -> None:
        """Makes beginnings of the best in each cell, from the smallest up."""
        chosen, cells, distance = self._promising(steps)
        keys = np.ravel_multi_index(cells, self._lowest.shape)
        order = np.lexsort((np.log(steps.cost[chosen]) + _WORTH_OF_DISTANCE * distance, keys))
        for i in order[np.diff(keys[order], prepend=-1) > 0]:
            level, batch, kind = (axis[i] for axis in cells)
            if distance[i] < self._lowest[level, batch, kind] - _DISTANCE_STEP:
                beaten = self._lowest[level:, batch:, kind:]
                np.minimum(beaten, distance[i], out=beaten)
                if len((route := self._route(steps.at(chosen[i]))).steps) < MAX_STAGES:
                    self._begun.append(route)
        fresh = self._begun[len(self._batches) :]
        self._batches = np.append(self._batches, np.array([r.supply.batch for r in fresh], int))
        self._memories = np.append(self._memories, np.array([r.memory for r in fresh], int))

    def _route(self, step: _Steps, *, is_last: bool = False) -> Route:
        parent, entry = self._begun[step.parent], self._pool.entries[step.entry]
        blocks = parent.supply.batch
        if blocks == 1 or is_last or self._free_buffers:
            supply = Supply.of_one_block(float(step.cost), entry.k)._replace(batch=blocks * entry.k)
        else:
            supply = parent.supply.after(entry.n, entry.k, float(step.success))
        memory = int(memory_after(parent.memory, blocks, entry.register_size))
        return Route((*parent.steps, (entry, int(step.frame))), step.errors.copy(), memory, supply)


def _joined(parts: list[_Steps]) -> _Steps:
    return _Steps(*map(np.concatenate, zip(*parts, strict=True)))


def _distinct_frames(errors: Array) -> list[int]:
    """One rotation for each way to arrange errors, of which those within 2% count as equal."""
    values = errors.tolist()
    ranks = [sum(0.98 * other > own for other in values) for own in values]
    turns = reversed(list(enumerate(_TURNS.tolist())))
    return sorted({tuple(ranks[p] for p in turn): i for i, turn in turns}.values())


def _distance(infidelity: Array) -> Array:
    """The log of the infidelity, stretched near 1/2, where a stage gains little."""
    return np.log(infidelity.clip(min=1e-300) / (0.5 - infidelity).clip(min=1e-9))


def _bucket(cost: Any) -> Any:
    return (np.log1p(np.log(cost)) / _COST_STEP).astype(int)


def _level(size: Any) -> Any:
    return np.searchsorted(_sizes(), size)


@cache
def _sizes() -> Array:
    """The largest size on each level."""
    return np.unique((_SIZE_STEP ** np.arange(200)).astype(int))
