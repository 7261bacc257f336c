"""Searches for the cheapest sequence of stages, by extending prefixes in order of rising cost.

A *prefix* is the first few stages of a plan, and an *extension* is a prefix with one more stage in
one rotation of its inputs. Every stage that fits is tried after every prefix. An extension that
meets the target is a finished plan. The others wait in buckets of about equal cost, and the
cheapest bucket supplies the next prefixes, much as in Dijkstra's algorithm. The search ends when
the next bucket costs more than the best finished plan, with a little slack.

An extension is dropped if a prefix *dominates* it: that prefix costs no more, needs no more memory,
has no larger batch, has errors that are at least as biased, and is about as good or better. To test
this quickly, sizes are rounded up to geometric *levels* and biases to a few classes. Each
combination is a *cell* of a table that holds the lowest error so far.

That rule knows neither the target nor the memory. The memory only cuts off the larger prefixes, and
the target only says when to stop. With perfect operations, more memory or a looser target therefore
chooses from more plans, and never costs more.

Stages are first scored with perfect operations. Those that could then matter get their faults from
the `StageEstimator` and, on patches, are tried at several distances. There the memory is in
physical qubits, and the target sets how many of them a prefix must leave for the last stage.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np

from qdistill_plugin.circuits._pauli_circuit import FRAMES
from qdistill_plugin.noise._surface_code import BARE, injection_success
from qdistill_plugin.plans._estimator import StageEstimator
from qdistill_plugin.plans._hardware import PlanHardware
from qdistill_plugin.plans._library import Entry
from qdistill_plugin.plans._polynomials import Array
from qdistill_plugin.plans._scores import StagePool
from qdistill_plugin.plans._stage import memory_after
from qdistill_plugin.plans._steps import MAX_STAGES
from qdistill_plugin.plans._supply import Supply

# The tuning values in this module are rules of thumb, unless their docstrings derive them.
_COST_SLACK = 1.05
"""Plans are kept up to this factor above the cheapest, whose exact figures may miss the target."""
_ERROR_PERMUTATIONS = np.array(FRAMES)[:, 1:] - 1
"""For each of `FRAMES`, the permutation that it makes of the X, Y, Z probabilities."""
_BIAS_EDGES = np.array([1e-6, 1e-3, 0.03, 0.2, 0.8])
"""The edges between classes of bias: the sum of the two smaller errors, over the largest."""
_BIAS_EDGES_ON_PATCHES = np.r_[1e-6, 0.8 / 2.0 ** np.arange(10)[::-1]]
"""Finer edges for patches, since too small a patch shows mainly in the two smaller errors."""
_COST_STEP = 0.003
"""The width of a bucket in log(1 + log c), where c is the cost over that of the starting pairs."""
_ERROR_STEP = 0.03
"""By how much a new prefix must lower the `_log_error` of its cell: about 3% of the infidelity."""
_SIZE_STEP = 1.1
"""The ratio between successive levels of the memory and of the batch."""
_SIZE_LEVELS = 200
"""This many powers of `_SIZE_STEP` reach past `MAX_PHYSICAL_QUBITS`."""
_MAX_ERROR_GROWTH = 8
"""An extension is dropped if its new stage raises the infidelity by this factor or more."""
_MIN_GAIN_FOR_NEAREST = 1e-3
"""A plan replaces the nearest so far only if it lowers the infidelity by this share."""
_EQUAL_ERROR_RATIO = 0.98
"""Two of X, Y and Z count as equal if their ratio is at least this, and are then not exchanged."""
_ERROR_WEIGHT = 0.03
"""The weight of the log error against the log cost, in choosing the best extension of a cell."""
_MOST_BLOCKS = 1024
"""The most blocks in a stage before the last."""
_PREFIXES_AT_ONCE = 16
"""How many prefixes are scored in one matrix product."""
_MOST_SPARE_QUBITS = 6
"""The most by which the register of a library stage exceeds its k."""
_NARROW_REGISTER = 4
"""Limits the last stages that are scored only to find the nearest plan.

If a stage's patches cannot be large enough for the target, its register may be at most this.
"""
_NEGLIGIBLE_ERROR = 1e-10
"""No last patch is made larger than it takes for its error to be this share of the target."""


class EstimatedPlan(NamedTuple):
    """A plan or a prefix as the search sees it, with estimated figures."""

    steps: tuple[tuple[Entry, int], ...]
    """Each stage, with the place in `FRAMES` of the rotation of its inputs."""
    errors: Array
    """The X, Y, Z probabilities of an output pair."""
    memory: int
    supply: Supply
    """The cost that is minimised, in raw pairs or in seconds."""
    timing: Supply | None = None
    """The cost in seconds, if pairs decay while they wait."""
    distances: tuple[int, ...] = ()

    @property
    def distance(self) -> int:
        """The code distance of the output pairs."""
        return self.distances[-1] if self.distances else BARE


class _Extensions(NamedTuple):
    """Many extensions as parallel arrays, with a row for each."""

    parent: Array
    """The index of the prefix that is extended."""
    frame: Array
    """The index in `FRAMES` of the rotation of the new stage's inputs."""
    entry: Array
    """The index of the new stage in the pool."""
    errors: Array
    """The X, Y, Z probabilities of an output pair."""
    cost: Array
    """The cost of an output pair, if the plan ends here."""
    success: Array
    distance: Array

    def at(self, index: Any) -> _Extensions:
        """The rows that an index, a slice or a mask selects."""
        return _Extensions(*(column[index] for column in self))


class PrefixSearch:
    """One run of the search. Its findings so far can be read at any time, as after Ctrl-C.

    Args:
        pool: The stages to choose from.
        start: The pairs to start from, as a prefix of no stages.
        target: The highest infidelity.
        memory: The qubits that each party has for one copy.
        hardware: What the stages run on.
        by_time: Whether cost is in seconds, and not in raw pairs.
        free_buffers: Whether cost is `Plan.raw_pairs_per_output`, and not that within the memory.

    Attributes:
        cheapest: The lowest estimated cost of a plan that meets the target; infinite if none does.
        nearest: If none does, the plan with the lowest infidelity.
    """

    def __init__(
        self,
        pool: StagePool,
        start: EstimatedPlan,
        target: float,
        memory: int,
        hardware: PlanHardware,
        *,
        by_time: bool = False,
        free_buffers: bool = False,
    ) -> None:
        self._pool, self._target, self._memory, self._hardware = pool, target, memory, hardware
        self._by_time, self._free_buffers = by_time, free_buffers
        self._estimator = estimator = StageEstimator(pool, hardware)
        self._last_size = int(estimator.sizes[estimator.least_last_distance(target)])
        """The fewest qubits that a pair can take in the last stage."""
        self._top_level = int(_level(memory))
        self._prefixes = [start]
        """The prefixes that have been admitted. An extension names its parent by an index here."""
        self.nearest = start
        self.cheapest = inf
        self._finished: list[_Extensions] = []
        """The extensions that meet the target."""
        self._queued: dict[int, list[_Extensions]] = defaultdict(list)
        """The extensions that may become prefixes, by the bucket of their cost."""
        self._batches = np.ones(1, int)
        """The batch size of each prefix, which is the number of blocks in the stage after it."""
        self._memories = np.array([start.memory])
        self._bias_edges = _BIAS_EDGES if hardware.code is None else _BIAS_EDGES_ON_PATCHES
        self._lowest_errors = np.full(
            (2, self._top_level + 1, self._top_level + 1, len(self._bias_edges) + 1), inf
        )
        """For each cell, the least `_log_error` of a prefix that dominates it. The axes are whether
        the pairs are on patches, the level of the memory, the level of the batch, and the bias."""

    def run(self) -> PrefixSearch:
        """Searches until nothing that is left can be among the cheapest."""
        bucket = done = 0
        while True:
            fresh = sorted(range(done, len(self._prefixes)), key=lambda i: self._batches[i])
            done = len(self._prefixes)
            # A stage of one block retries and others do not, so the two are scored separately.
            single = [i for i in fresh if self._batches[i] == 1]
            several = [i for i in fresh if self._batches[i] != 1]
            for alike in (single, several):
                for start in range(0, len(alike), _PREFIXES_AT_ONCE):
                    self._extend(alike[start : start + _PREFIXES_AT_ONCE], bucket)
            bucket = min(self._queued, default=-1)
            if bucket < 0 or bucket > self._bucket(min(_COST_SLACK * self.cheapest, 1e290)):
                return self
            self._admit(_joined(self._queued.pop(bucket)))

    def cheapest_plans(self) -> Iterator[EstimatedPlan]:
        """The cheapest plans that meet the target, by cost to four digits, then by infidelity."""
        if self._finished:
            ends = _joined(self._finished)
            ends = ends.at(ends.cost <= _COST_SLACK * self.cheapest)
            for i in np.lexsort((ends.errors.sum(axis=1), np.log(ends.cost).round(4))):
                yield self._estimated_plan(ends.at(i), is_last=True)

    def _extend(self, parents: list[int], bucket: int) -> None:
        """Tries every stage after these prefixes.

        It records finished plans, and queues the rest.
        """
        extensions, inputs, highest = self._with_perfect_operations(parents)
        if self._estimator.has_faults:
            extensions = self._with_faults(extensions, inputs, highest)
        if self._by_time:
            blocks, kept = self._batches[extensions.parent], self._pool.k[extensions.entry]
            each, shared = self._estimator.own_seconds(extensions.entry, blocks)
            extensions = extensions._replace(
                cost=extensions.cost + (each + shared / blocks) / kept / extensions.success
            )
        extensions = extensions.at(extensions.cost < _COST_SLACK * self.cheapest)
        after, fits = extensions.errors.sum(axis=1), self._can_end(extensions)
        nearer = self.nearest.errors.sum() * (1 - _MIN_GAIN_FOR_NEAREST)
        if (done := fits & (after <= self._target)).any():
            self.cheapest = min(self.cheapest, float(extensions.cost[done].min()))
            self._finished.append(
                extensions.at(done & (extensions.cost <= _COST_SLACK * self.cheapest))
            )
        elif fits.any() and after[fits].min() < nearer:
            self.nearest = self._estimated_plan(
                extensions.at(np.where(fits, after, 1).argmin()), is_last=True
            )
        self._queue(extensions.at((after > self._target) | self._is_unencoded(extensions)), bucket)

    def _with_perfect_operations(self, parents: list[int]) -> tuple[_Extensions, Array, Array]:
        """The useful extensions of some prefixes, scored without faults.

        Each is at its lowest allowed distance. Two more arrays give the X, Y, Z probabilities of
        its inputs, and its highest allowed distance.
        """
        pool, estimator, top = self._pool, self._estimator, _sizes()[self._top_level]
        rows = [
            (i, frame, option)
            for i in parents
            for option in estimator.next_inputs(
                self._prefixes[i].errors, self._prefixes[i].distance
            )
            for frame in _distinct_frames(option.errors)
        ]
        parent, frame, lowest, highest = np.array(
            [(i, turn, option.lowest, option.highest) for i, turn, option in rows]
        ).T
        states = np.array([option.errors[_ERROR_PERMUTATIONS[turn]] for _, turn, option in rows])
        # A rotation counts as one gate on each side, and each adds p/4 to each of X, Y and Z.
        states[frame > 0] += self._hardware.noise.single_qubit_error / 2
        costs = np.array([self._prefixes[i].supply.cost / option.passing for i, _, option in rows])
        batch, infidelity = self._batches[parent], states.sum(axis=1)
        # `room` is the largest register that fits, less one. The kept pairs must also fit in the
        # last stage's patches.
        width = batch * estimator.sizes[lowest]
        room = (top - np.maximum(width, self._memories[parent])) // width
        room = np.minimum(room, top // (batch * self._last_size) + _MOST_SPARE_QUBITS)
        count = pool.fitting(int(room.max()), float(infidelity.min()))
        errors, own = pool.scores(
            states, count, retries=batch[0] == 1, largest_retried=estimator.largest_retried
        )
        cost = own * costs[:, None]
        useful = cost < _COST_SLACK * self.cheapest
        useful &= pool.register_size[:count] <= room[:, None] + 1
        useful &= errors.sum(axis=1) < np.minimum(0.5, _MAX_ERROR_GROWTH * infidelity[:, None])
        row, entry = np.nonzero(useful & estimator.allowed(lowest, count))
        success = np.minimum(pool.n[entry] / pool.k[entry] / own[row, entry], 1)
        figures = errors[row, :, entry], cost[row, entry], success, lowest[row]
        return _Extensions(parent[row], frame[row], entry, *figures), states[row], highest[row]

    def _with_faults(self, extensions: _Extensions, inputs: Array, highest: Array) -> _Extensions:
        """Keeps the extensions that could end a plan or become a prefix, and adds their faults."""
        estimator, errors = self._estimator, extensions.errors.sum(axis=1)
        largest = np.minimum(self._largest_distance(extensions), highest)
        is_ample = estimator.sizes[largest] >= self._last_size
        may_end = (errors <= self._target) & is_ample
        if self.cheapest == inf:  # the nearest plan is still wanted
            is_narrow = self._pool.register_size[extensions.entry] <= _NARROW_REGISTER
            may_end |= (errors < self.nearest.errors.sum()) & (is_ample | is_narrow)
        may_end &= self._can_end(extensions)
        may_go_on = np.zeros(len(may_end), bool)
        may_go_on[self._undominated(extensions)[0]] = True
        chosen = np.flatnonzero(may_end | may_go_on)
        extensions, parents = extensions.at(chosen), extensions.parent[chosen]
        seconds = np.zeros(len(chosen))
        if self._hardware.decays:
            for i in np.unique(parents):
                timing = self._prefixes[i].timing
                assert timing is not None
                seconds[parents == i] = timing.cost * timing.batch
                seconds[(parents == i) & (extensions.distance > BARE)] /= self._passing(i, BARE + 1)
        terms = estimator.terms(extensions.entry, inputs[chosen], self._batches[parents], seconds)
        index, distance = np.arange(len(chosen)), extensions.distance
        if self._hardware.code is not None:
            # Each extension is repeated: at each inner distance if another stage may follow, and
            # at the largest that fits if it may be the last.
            inner = estimator.inner_distances(terms, extensions.errors)
            inner = inner.clip(distance[:, None], highest[chosen, None])
            is_new = (np.diff(inner, axis=1, prepend=0) > 0) & may_go_on[chosen, None]
            index, column = np.nonzero(np.column_stack([is_new, may_end[chosen]]))
            distance = np.column_stack([inner, largest[chosen]])[index, column]
        extensions = extensions.at(index)
        errors, factor = terms.applied(index, extensions.errors, estimator.strengths[distance])
        cost, success = extensions.cost / factor.clip(min=1e-9), extensions.success * factor
        extensions = extensions._replace(
            errors=errors, cost=cost, success=success, distance=distance
        )
        return extensions.at((factor > 0) & (errors.sum(axis=1) < 0.5))

    def _memory_of(self, extensions: _Extensions) -> Array:
        """The qubits that each extension needs. On patches they are physical."""
        held, code = self._memories[extensions.parent], self._hardware.code
        if code is not None:
            held = np.where(
                extensions.distance > BARE, np.maximum(held, code.injection_qubits), held
            )
        width = self._batches[extensions.parent] * self._estimator.sizes[extensions.distance]
        return memory_after(held, width, self._pool.register_size[extensions.entry])

    def _can_end(self, extensions: _Extensions) -> Array:
        """Whether each extension fits the memory and, with a code, leaves its pairs on patches."""
        return (self._memory_of(extensions) <= self._memory) & ~self._is_unencoded(extensions)

    def _is_unencoded(self, extensions: _Extensions) -> Array:
        """Whether there is a code, but the extension's pairs are still on bare qubits."""
        return (extensions.distance == BARE) & (self._hardware.code is not None)

    def _largest_distance(self, extensions: _Extensions) -> Array:
        """The distance that each extension would get as a last stage: the largest that fits."""
        if self._hardware.code is None:
            return extensions.distance
        blocks = self._batches[extensions.parent]
        register = self._pool.register_size[extensions.entry]
        # Solves `memory_after` for the patch size, with the earlier stages' qubits and without.
        beside = (self._memory - self._memories[extensions.parent]) // (register - 1)
        size = np.minimum(self._memory // register, beside) // blocks
        fitting = np.searchsorted(self._estimator.sizes, size, side="right") - 1
        ample = self._estimator.distance_for(_NEGLIGIBLE_ERROR * self._target)
        return np.maximum(np.minimum(fitting, ample), extensions.distance)

    def _passing(self, parent: int, distance: int) -> float:
        """The share of a prefix's pairs that survives any injection on the way to this distance."""
        code = self._hardware.code
        return injection_success(code, self._prefixes[parent].distance, distance) if code else 1.0

    def _bucket(self, cost: Any) -> Any:
        """The index of the bucket that holds each cost."""
        gain = np.log(np.maximum(cost / self._prefixes[0].supply.cost, 1))
        return (np.log1p(gain) / _COST_STEP).astype(int)

    def _queue(self, extensions: _Extensions, bucket: int) -> None:
        """Puts the extensions that are not dominated into buckets after the current one.

        They are no longer last stages, so their costs now include running failed blocks again.
        """
        extensions = extensions.at(self._undominated(extensions)[0])
        cost = extensions.cost.copy()
        parents, starts = np.unique(extensions.parent, return_index=True)
        for i, start in zip(parents, starts, strict=True):
            if self._batches[i] > 1 and not self._free_buffers:
                own = slice(start, start + np.count_nonzero(extensions.parent == i))
                cost[own] *= self._prefixes[i].supply.surcharges(extensions.success[own])
        buckets = np.maximum(self._bucket(cost), bucket + 1)
        order = np.argsort(buckets, kind="stable")
        extensions = extensions._replace(cost=cost).at(order)
        each, starts = np.unique(buckets[order], return_index=True)
        for one, start, stop in zip(each.tolist(), starts, [*starts[1:], None], strict=False):
            self._queued[one].append(extensions.at(slice(start, stop)))

    def _undominated(self, extensions: _Extensions) -> tuple[Array, tuple[Array, ...], Array]:
        """Finds the extensions that fit and that no prefix so far dominates.

        Returns their indices, their cells as an index into `_lowest_errors`, and their log errors.
        """
        blocks = self._batches[extensions.parent]
        batch = blocks * self._pool.k[extensions.entry]
        # A large batch pays only if a large stage follows. So the memory that counts here includes
        # a reserve for a next stage with a register of about √batch.
        reserve = batch * np.sqrt(batch).astype(int) * self._last_size
        level = _level(self._memory_of(extensions) + reserve)
        chosen = np.flatnonzero((level <= self._top_level) & (blocks <= _MOST_BLOCKS))
        x, y, z = extensions.errors[chosen].T
        is_encoded = (extensions.distance[chosen] > BARE).astype(int)
        largest = np.maximum(np.maximum(x, y), z).clip(min=1e-300)
        bias = np.searchsorted(self._bias_edges, (x + y + z) / largest - 1)
        cells = (is_encoded, level[chosen], _level(batch[chosen]), bias)
        error = _log_error(x + y + z)
        new = error < self._lowest_errors[cells] - _ERROR_STEP
        return chosen[new], tuple(axis[new] for axis in cells), error[new]

    def _admit(self, extensions: _Extensions) -> None:
        """Makes a prefix of the best extension in each cell, starting with the smallest cells."""
        chosen, cells, error = self._undominated(extensions)
        keys = np.ravel_multi_index(cells, self._lowest_errors.shape)
        order = np.lexsort((np.log(extensions.cost[chosen]) + _ERROR_WEIGHT * error, keys))
        best_of_each_cell = order[np.diff(keys[order], prepend=-1) > 0]
        for i in best_of_each_cell:
            is_encoded, level, batch, bias = (axis[i] for axis in cells)
            if error[i] < self._lowest_errors[is_encoded, level, batch, bias] - _ERROR_STEP:
                beaten = self._lowest_errors[is_encoded, level:, batch:, bias:]
                np.minimum(beaten, error[i], out=beaten)
                estimate = self._estimated_plan(extensions.at(chosen[i]))
                if len(estimate.steps) < MAX_STAGES and estimate.errors.sum() < 0.5:
                    self._prefixes.append(estimate)
        fresh = self._prefixes[len(self._batches) :]
        self._batches = np.append(self._batches, np.array([r.supply.batch for r in fresh], int))
        self._memories = np.append(self._memories, np.array([r.memory for r in fresh], int))

    def _estimated_plan(self, extension: _Extensions, *, is_last: bool = False) -> EstimatedPlan:
        """One extension as a whole plan or prefix, with its supply worked out in full."""
        parent, entry = self._prefixes[extension.parent], self._pool.entries[extension.entry]
        blocks, distance = parent.supply.batch, int(extension.distance)
        errors = extension.errors.copy()
        n, k, success = entry.n, entry.k, float(extension.success)
        seconds = [float(each) for each in self._estimator.own_seconds(extension.entry, blocks)]
        if blocks == 1 or is_last or self._free_buffers:
            supply = Supply.of_one_block(float(extension.cost), k)._replace(batch=blocks * k)
        else:
            supply = parent.supply.after(n, k, success, *(seconds if self._by_time else ()))
        timing = None
        if parent.timing is not None and not is_last:
            inputs = parent.timing.scaled(1 / self._passing(int(extension.parent), distance))
            timing = supply if self._by_time else inputs.after(n, k, success, *seconds)
            if blocks > 1:
                waits = self._hardware.waits(distance, blocks, 0.0, retried=False)
                reruns = inputs.rerun_wait(timing, n, success, *seconds)
                errors = np.array(waits.after((1 - errors.sum(), *errors), reruns)[1:])
        return EstimatedPlan(
            (*parent.steps, (entry, int(extension.frame))),
            errors,
            int(self._memory_of(extension)),
            supply,
            timing,
            (*parent.distances, distance),
        )


def _joined(parts: list[_Extensions]) -> _Extensions:
    return _Extensions(*map(np.concatenate, zip(*parts, strict=True)))


def _distinct_frames(errors: Array) -> list[int]:
    """The indices in `FRAMES` of the rotations that arrange these X, Y, Z errors differently."""
    values = errors.tolist()
    ranks = [sum(_EQUAL_ERROR_RATIO * other > own for other in values) for own in values]
    first_frames: dict[tuple[int, ...], int] = {}
    for frame, permutation in enumerate(_ERROR_PERMUTATIONS.tolist()):
        first_frames.setdefault(tuple(ranks[p] for p in permutation), frame)
    return list(first_frames.values())


def _log_error(infidelity: Array) -> Array:
    """The log of the infidelity, stretched near 1/2, where a stage gains little."""
    return np.log(infidelity.clip(min=1e-300) / (0.5 - infidelity).clip(min=1e-9))


def _level(size: Any) -> Any:
    """The index of the lowest level that holds each size."""
    return np.searchsorted(_sizes(), size)


@cache
def _sizes() -> Array:
    """The largest size on each level."""
    return np.unique((_SIZE_STEP ** np.arange(_SIZE_LEVELS)).astype(int))
