"""The search's estimates of what the hardware adds to a stage: faults, patches and time.

`_expansion` gives the effect of a stage's faults for each unit of their *strength*. On patches the
strength is the logical error of a patch, so one expansion serves every distance. Without a code it
is 1. This module expands each stage when it is first needed, scales the result to a distance and to
the waits in a plan, and chooses the distances that are worth trying.

The tuning values are rules of thumb.
"""

from __future__ import annotations

from functools import lru_cache
from math import log
from typing import Any, NamedTuple

import numpy as np

from qdistill_plugin.evaluation._walk_figures import MAX_WAITING_PAIRS
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.noise._operations import has_perfect_operations
from qdistill_plugin.noise._surface_code import (
    BARE,
    MAX_DISTANCE,
    injection_success,
    moved,
    noise_at,
)
from qdistill_plugin.plans._expansion import FaultExpansion, FaultSource, expansion
from qdistill_plugin.plans._hardware import PlanHardware, without_times
from qdistill_plugin.plans._polynomials import Array
from qdistill_plugin.plans._scores import StagePool

_MOST_FAULTS = 1.0
"""The most detected faults, on average in a block, for which the second order is trusted."""
_SMALL_ERROR = 1e-6
"""Faults are expanded at a distance whose error is at most this, where they are linear in it."""
_MAX_FAULT_SHARE = 10.0
"""Sets the smallest distance that is tried for a stage before the last.

There its faults add this multiple of the error that it leaves with perfect gates. More would waste
the stage.
"""
_MIN_FAULT_SHARE = 0.03
"""Sets the largest distance that is tried for a stage before the last.

There its faults add this share of the two smaller of its X, Y and Z errors. The next stage can
check the largest error alone, so it is those two that the faults have to stay below.
"""
_WIDEST_RANGE = 1e5
"""The largest ratio between the errors of a patch at those two distances."""
_ERROR_RATIO_BETWEEN_DISTANCES = 2.0
"""Near the threshold, only distances whose errors differ by about this factor are tried."""
_NEGLIGIBLE_GROWTH = 1e-3
"""The share of a pair's error that growing its patch may add and still be ignored.

If growing adds more, staying at the same distance is tried as a separate option.
"""


class NextInput(NamedTuple):
    """The pairs as the next stage receives them, for one range of that stage's distance."""

    errors: Array
    """The X, Y, Z probabilities after any injection and growth."""
    passing: float
    """The share of the pairs that survives injection."""
    lowest: int
    highest: int


class FaultTerms(NamedTuple):
    """The effect of faults on some stages, each on its own inputs and with its own waits.

    Each array has a row for each stage, and is given for each unit of `StageEstimator.strengths`.
    """

    undetected: Array
    """The chances of X, Y and Z on a kept pair from single faults that pass."""
    detected: Array
    """The mean number of faults that fail a check."""
    with_input: Array
    """The chance that a fault and an input error pass together, leaving I, X, Y or Z."""
    with_fault: Array
    """The same for two faults, for each unit of the strength squared."""

    def applied(self, index: Array, errors: Array, strength: Array) -> tuple[Array, Array]:
        """Adds faults of the given strengths to the stages at `index`.

        `errors` are their output errors without faults. It returns those with faults, and the
        factor by which each success probability falls. That factor is 0 if there are too many
        faults.
        """
        scale = strength[:, None]
        cancelling = scale * (self.with_input[index] + scale * self.with_fault[index])
        passing, detected = 1 + cancelling.sum(axis=1), strength * self.detected[index]
        errors = (errors + cancelling[:, 1:]) / passing[:, None] + scale * self.undetected[index]
        factor = np.minimum(passing * np.exp(-np.minimum(detected, _MOST_FAULTS)), 1)
        return errors, np.where(detected < _MOST_FAULTS, factor, 0)


class StageEstimator:
    """Estimates the faults and the times of a pool's stages on some hardware.

    Attributes:
        sizes: The qubits that hold one half of a pair, indexed by distance.
        strengths: The strength of the faults, indexed by distance.
        largest_retried: A stage of one block retries if its register is no larger than this.
        depths: The two-qubit layers of each entry, once it has been expanded.
    """

    def __init__(self, pool: StagePool, hardware: PlanHardware) -> None:
        self._pool, self._hardware, code = pool, hardware, hardware.code
        self.has_faults = code is not None or not has_perfect_operations(hardware.noise)
        idles = code.idle_factor if code else hardware.noise.idle_error
        self.largest_retried = MAX_WAITING_PAIRS if idles else np.inf
        self.sizes, self.strengths = np.ones(BARE + 1, np.int64), np.ones(BARE + 1)
        if code is not None:
            distances = [BARE, *range(BARE, MAX_DISTANCE + 1)]  # index 0 is a placeholder
            self.sizes = np.array([code.patch_qubits(d) for d in distances])
            self.strengths = np.array([code.logical_error(d) for d in distances])
        count, sources = len(pool.entries), 3 if hardware.decays else 1
        self.depths = np.zeros(count, int)
        # The tables hold the arrays of each `FaultExpansion`, by [whether it retries, entry].
        self._known = np.zeros((2, count), bool)
        shapes = (sources, 3), (sources,), (sources, sources + 3, 4)
        self._tables = [np.zeros((2, count, *shape)) for shape in shapes]
        self._sources: dict[tuple[bool, bool], tuple[FaultSource, ...]] = {}

    def is_retried(self, entry: Any, blocks: Any) -> Any:
        """Whether each of these entries retries, in a stage with that number of blocks."""
        return (blocks == 1) & (self._pool.register_size[entry] <= self.largest_retried)

    def own_seconds(self, entry: Any, blocks: Any) -> tuple[Any, Any]:
        """`PlanHardware.own_seconds` of these entries."""
        pool = self._pool
        counts = pool.gates[entry], self.depths[entry], pool.n[entry] - pool.k[entry]
        return self._hardware.own_seconds(*counts, self.is_retried(entry, blocks))

    def next_inputs(self, errors: Array, distance: int) -> list[NextInput]:
        """The options for pairs that go from this distance to a next stage.

        They can stay on bare qubits, stay at their distance, or grow. If they are on bare qubits,
        the last two start with an injection.
        """
        code = self._hardware.code
        if code is None:
            return [NextInput(errors, 1.0, BARE, BARE)]

        def option(lowest: int, highest: int) -> NextInput:
            pair = moved(code, (1 - errors.sum(), *errors), distance, highest)
            passing = injection_success(code, distance, highest)
            return NextInput(np.array(pair[1:]), passing, lowest, highest)

        own = max(distance, code.injection_distance)
        options = [option(BARE, BARE)] if distance == BARE else []
        if code.growth_steps * self.strengths[own] < _NEGLIGIBLE_GROWTH * errors.sum():
            return [*options, option(own, MAX_DISTANCE)]
        return [*options, option(own, own), option(own + 1, MAX_DISTANCE)]

    def allowed(self, lowest: Array, count: int) -> Any:
        """A mask of the first `count` entries that may follow each option, by [option, entry].

        `lowest` has each option's lowest distance. With a code, the entries whose polynomials
        include the errors of operations are for bare qubits, and the others are for patches.
        """
        if self._hardware.code is None:
            return True
        return (lowest == BARE)[:, None] == self._pool.has_operations[:count]

    def least_last_distance(self, target: float) -> int:
        """The smallest distance at which a last stage could reach the target.

        Its infidelity cannot go below the gate-error floor, which is half its gate error.
        """
        code = self._hardware.code
        if code is None:
            return BARE
        return self.distance_for(2 * target / code.gate_factor if code.gate_factor else 1.0)

    def distance_for(self, error: float) -> int:
        """The smallest distance at which a patch has at most this error, up to `MAX_DISTANCE`."""
        assert self._hardware.code is not None
        lowest = self._hardware.code.injection_distance
        found = lowest + int(np.searchsorted(-self.strengths[lowest:], -error))
        return min(found, MAX_DISTANCE)

    def terms(self, entry: Array, inputs: Array, blocks: Array, batch_seconds: Array) -> FaultTerms:
        """The effect of faults on some entries. Each argument has a row for each of them.

        `inputs` are the X, Y, Z probabilities of an input, and `batch_seconds` is the wait for one.
        """
        retried = self.is_retried(entry, blocks).astype(int)
        unknown = ~self._known[retried, entry]
        for is_retried, index in set(zip(retried[unknown], entry[unknown], strict=True)):
            self._expand(int(index), bool(is_retried))
        undetected, detected, cancelling = (table[retried, entry] for table in self._tables)
        # How much there is of each of the `_sources`. Without decay, only the first exists.
        weights = np.column_stack([np.ones(len(entry)), batch_seconds, blocks - 1])
        weights = weights[:, : detected.shape[1]]
        odds = inputs / (1 - inputs.sum(axis=1, keepdims=True))
        cancelling = np.einsum("sm,smop->sop", weights, cancelling)
        return FaultTerms(
            np.einsum("sm,smp->sp", weights, undetected),
            np.einsum("sm,sm->s", weights, detected),
            np.einsum("so,sop->sp", odds, cancelling[:, -3:]),
            np.einsum("so,sop->sp", weights, cancelling[:, :-3]) / 2,
        )

    def inner_distances(self, terms: FaultTerms, errors: Array) -> Array:
        """For each stage, a rising row of the distances worth trying if another stage follows.

        Short rows are padded with their last distance.
        """
        code = self._hardware.code
        assert code is not None
        # Each unit of distance lowers the log of a patch's error by `gain`.
        gain = log(code.threshold / code.physical_error) / 2
        step = max(1, round(log(_ERROR_RATIO_BETWEEN_DISTANCES) / gain))
        distances = np.arange(code.injection_distance, MAX_DISTANCE + 1, step)
        # `added` is the output error for each unit of a patch's error. The patch's error that is
        # worth trying lies between `lowest` and `highest`.
        added = terms.undetected.sum(axis=1) + terms.with_input[:, 1:].sum(axis=1)
        added = added.clip(min=1e-30)
        highest = np.minimum(
            _MAX_FAULT_SHARE * errors.sum(axis=1) / added,
            _MOST_FAULTS / terms.detected.clip(min=1e-30),
        )
        first = np.searchsorted(-self.strengths[distances], -highest)
        smaller = errors.sum(axis=1) - errors.max(axis=1)
        lowest = np.maximum(_MIN_FAULT_SHARE * smaller / added, highest / _WIDEST_RANGE)
        last = np.maximum(first, np.searchsorted(-self.strengths[distances], -lowest))
        tried = first[:, None] + np.arange(np.max(last - first, initial=0) + 1)
        return distances[np.minimum(tried, last[:, None]).clip(max=len(distances) - 1)]

    def _expand(self, index: int, retried: bool) -> None:
        """Fills in the tables for one entry."""
        entry = self._pool.entries[index]
        if (kind := (entry.has_operations, retried)) not in self._sources:
            self._sources[kind] = _sources(self._hardware, *kind, self._small_distance())
        known, key = _expansions_under(self._sources[kind]), (entry.gates.tobytes(), entry.k)
        if key not in known:
            known[key] = expansion(entry.circuit(), self._sources[kind])
        *arrays, self.depths[index] = known[key]
        for table, values in zip(self._tables, arrays, strict=True):
            table[int(retried), index] = values
        self._known[int(retried), index] = True

    def _small_distance(self) -> int:
        return BARE if self._hardware.code is None else self.distance_for(_SMALL_ERROR)


def _sources(
    hardware: PlanHardware, has_operations: bool, retried: bool, distance: int
) -> tuple[FaultSource, ...]:
    """The sources of a stage's faults.

    The first is the block's own operations and waits. It leaves out the operations if the entry's
    polynomials already include them, as `has_operations` says. If pairs decay, two more follow: a
    wait of one second for each batch, and the wait for one other block.
    """
    code, unit = hardware.code, 1.0
    noise = changed_noise(without_times(hardware.noise), pairs=(1, 0, 0, 0))
    if code is not None:
        distance = BARE if has_operations else distance
        noise, unit = noise_at(code, distance), code.logical_error(distance)
    own = hardware.waits(distance, 1, 0.0, retried=retried)
    sources = [FaultSource(None if has_operations else noise, own, unit)]
    if hardware.decays:
        sources.append(FaultSource(None, own._replace(batch=1.0, gate=0, check=0, layer=0), unit))
        among_two = hardware.waits(distance, 2, 0.0, retried=retried)
        sources.append(FaultSource(None, among_two, unit, is_of_other_blocks=True))
    return tuple(sources)


@lru_cache(maxsize=16)
def _expansions_under(sources: tuple[FaultSource, ...]) -> dict[tuple[bytes, int], FaultExpansion]:
    """The cache of expansions for these sources, keyed by a stage's gates and its k.

    Searches for other targets, raw pairs and pair rates share it.
    """
    return {}
