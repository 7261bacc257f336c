"""A beam search that chooses the circuits of each level from a given list.

The search goes through the levels in order. At each, every partial schedule is continued by every
circuit in all six bases, and then those results are continued in turn, until none is worth keeping.

Which partial schedule is best depends on the levels that follow. So the beam keeps a Pareto front
in four figures:

- the pairs in one lane, from which later blocks have to be filled;
- the infidelity;
- the infidelity without its largest error, which is small if the errors are biased;
- the pairs in all lanes.

The constants here are rules of thumb, unless they say otherwise.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdistill_plugin.chains.bursts._block import can_fail, monomials, polynomials_of
from qdistill_plugin.chains.bursts._lane_counts import Array
from qdistill_plugin.chains.bursts._model import (
    LEAST_PAIRS,
    LEAST_SUCCESS,
    BurstHardware,
    Lanes,
    Levels,
)
from qdistill_plugin.chains.bursts.search._circuits import IDENTITY, rotated
from qdistill_plugin.chains.bursts.search._goal import BurstGoal, BurstSchedule, best_of
from qdistill_plugin.chains.search._bases import PERMUTATIONS, ROTATIONS
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._schedule import Operation
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.noise._channels import SIGNS, pair_channel
from qdistill_plugin.noise._noise import Noise

_MOST_ROUNDS = 10
"""The most protocols at one level. Ten rounds of 2→1 use a thousand pairs for each one kept."""
_CELL_WIDTHS = np.array([0.1, 0.04, 0.12])
"""The size of a cell, in the logs of the first three figures. Each cell keeps one schedule."""
_CELLS_PER_WIDTH = 4
"""The most cells that are compared with each other, as a multiple of the width of the beam."""
_LOG_PAIRS_PER_LOG_ERROR = 0.4
"""What a factor e in the infidelity is worth within a cell, in the log of the pairs.

The best schedules trade at about this rate.
"""
_WEIGHTINGS = np.array(
    [
        [lane, error * (1 - bias), error * bias, 1]
        for lane in (0, 0.25)
        for error in (0.1, 0.25, 0.45, 0.7, 1.1, 3)
        for bias in (0, 0.4)
    ]
)
"""Rows of weights for the logs of the four figures, over the range that later levels may need."""
_FINALISTS = 4
"""How many of the best complete schedules are written out as circuits, and scored exactly."""


class _Choice(NamedTuple):
    """A circuit at a level, with the indices in `ROTATIONS` of its rotations before and after."""

    level: int
    circuit: Circuit
    rotation_before: int
    rotation_after: int


class _PartialSchedule(NamedTuple):
    """A schedule up to some level: the pairs that it leaves, and the choices that led there."""

    lanes: Lanes
    choices: tuple[_Choice, ...]


class CircuitTable:
    """A list of circuits, with their polynomials in one matrix so that one product scores them all.

    `n`, `k` and `can_fail` are arrays with an entry for each circuit.
    """

    def __init__(self, circuits: Sequence[Circuit], noise: Noise) -> None:
        self.circuits = list(dict.fromkeys(circuits))
        self.n, self.k = np.array([(each.n, each.k) for each in self.circuits]).T
        self.can_fail = np.array([can_fail(each) for each in self.circuits])
        each = [polynomials_of(circuit, noise) for circuit in self.circuits]
        exponents = np.concatenate([one.exponents for one in each])
        self._exponents, terms = np.unique(exponents, axis=0, return_inverse=True)
        owners = np.repeat(np.arange(len(each)), [len(one.exponents) for one in each])
        table = np.zeros((len(self._exponents), len(each), 4))
        table[terms.ravel(), owners] = np.concatenate([one.coefficients for one in each])
        self._coefficients = table.reshape(len(table), -1)
        rotation = pair_channel(Operation((0,), (0,), "H"), noise).eigenvalues()
        self.rotation_errors = np.array([rotation ** len(word) for word in ROTATIONS])
        """What the gate errors of each rotation multiply the eigenvalues by."""

    def passed(self, eigenvalues: Array) -> Array:
        """`Polynomials.at` for each input state and each circuit, as [state, circuit, Pauli]."""
        values = monomials(eigenvalues, self._exponents) @ self._coefficients
        return values.reshape(len(eigenvalues), -1, 4)


class LevelBeamSearch:
    """One beam search, for one number of segments.

    Args:
        width: The most partial schedules to keep.
        least_pairs: Partial schedules with fewer pairs are dropped, as no step adds any.
    """

    def __init__(
        self,
        hardware: BurstHardware,
        goal: BurstGoal,
        table: CircuitTable,
        width: int,
        least_pairs: float = 0,
    ) -> None:
        self._hardware, self._goal, self._table, self._width = hardware, goal, table, width
        self._least_pairs = max(least_pairs, LEAST_PAIRS)

    def best(self) -> BurstSchedule:
        """The best schedule found, by its exact merit. At worst that is swaps alone."""
        hardware = self._hardware
        plain = _PartialSchedule(hardware.heralded, ())
        front = self._distilled([plain], 0) + self._rotated(plain)
        for level in range(1, hardware.top + 1):
            front = [
                _PartialSchedule(hardware.swapped(each.lanes, level), each.choices)
                for each in front
            ]
            front = self._distilled(front, level)
        finalists = [plain]
        if front:
            merits = self._goal.merits(hardware, *_columns(front)[:2])
            finalists += [front[i] for i in np.argsort(-merits, kind="stable")[:_FINALISTS]]
        return best_of(*(self._goal.scored(hardware, self._levels(each)) for each in finalists))

    def _levels(self, partial: _PartialSchedule) -> Levels:
        return tuple(
            tuple(rotated(*choice[1:]) for choice in partial.choices if choice.level == level)
            for level in range(self._hardware.top + 1)
        )

    def _rotated(self, plain: _PartialSchedule) -> list[_PartialSchedule]:
        """The raw pairs in their other bases, in which swaps and waits may harm them less."""
        eigenvalues, found = plain.lanes.eigenvalues, []
        for rotation in _distinct_rotations(eigenvalues[None])[1][1:]:
            after = eigenvalues[PERMUTATIONS[rotation]] * self._table.rotation_errors[rotation]
            choice = _Choice(0, IDENTITY, rotation, 0)
            found.append(_PartialSchedule(plain.lanes._replace(eigenvalues=after), (choice,)))
        return found

    def _distilled(self, front: list[_PartialSchedule], level: int) -> list[_PartialSchedule]:
        """The front of the partial schedules after any number of protocols at this level."""
        fresh = front = [each for each in front if each.lanes.pairs >= self._least_pairs]
        for _ in range(_MOST_ROUNDS):
            if not fresh:
                break
            kept, fresh = self._continued(front, fresh, level)
            front = kept + fresh
        return front

    def _continued(
        self, front: list[_PartialSchedule], parents: list[_PartialSchedule], level: int
    ) -> tuple[list[_PartialSchedule], list[_PartialSchedule]]:
        """Tries each circuit after each of the `parents`, and merges the results into the front.

        Returns the old members that remain, and the new members.
        """
        table, hardware = self._table, self._hardware
        # A row is one parent under one rotation. The arrays here are indexed by [row, circuit].
        inputs = np.array([each.lanes.eigenvalues for each in parents])
        parent, rotation = _distinct_rotations(inputs)
        rotated_inputs = inputs[parent[:, None], PERMUTATIONS[rotation]]
        passed = table.passed(rotated_inputs * table.rotation_errors[rotation])
        sizes, size_of = np.unique(table.n, return_inverse=True)
        counts = [each.lanes.counts for each in parents]
        mean_blocks = np.array([(each.values // sizes[:, None]) @ each.chances for each in counts])
        in_lane = mean_blocks[parent][:, size_of] * passed[..., 0]
        pairs = in_lane * table.k * np.array([each.lanes.number for each in parents])[parent, None]
        # From here on they are flat, with an entry for each combination that leaves enough pairs.
        row, circuit = np.nonzero((pairs >= self._least_pairs) & (passed[..., 0] > LEAST_SUCCESS))
        passed, in_lane, pairs = passed[row, circuit], in_lane[row, circuit], pairs[row, circuit]

        # The largest error goes to Z, where dephasing adds to it, and the smallest to Y.
        outputs = passed / passed[:, :1]
        last_rotation = _sorting_rotations(outputs)
        outputs = np.take_along_axis(outputs, PERMUTATIONS[last_rotation], 1)
        outputs *= table.rotation_errors[last_rotation]
        waits = [hardware.seconds_per_check(level, each) for each in table.circuits]
        decays = {seconds: hardware.decay(seconds) for seconds in set(waits)}
        outputs *= np.array([decays[seconds] for seconds in waits])[circuit]

        # Only the combinations that are chosen get their whole distribution of counts.
        old, new = _columns(front), (outputs, pairs, in_lane)
        chosen = self._chosen(level, *map(np.concatenate, zip(old, new, strict=True)))
        fresh = []
        for i in chosen[chosen >= len(front)] - len(front):
            (before, choices), used = parents[parent[row[i]]], table.circuits[circuit[i]]
            success = passed[i, 0] if table.can_fail[circuit[i]] else 1.0
            after = before.counts.blocks_of(used.n).thinned(success)
            lanes = Lanes(outputs[i], after, before.number * used.k, 0.0)
            choice = _Choice(level, used, int(rotation[row[i]]), int(last_rotation[i]))
            fresh.append(_PartialSchedule(lanes, (*choices, choice)))
        return [front[i] for i in chosen[chosen < len(front)]], fresh

    def _chosen(self, level: int, eigenvalues: Array, pairs: Array, in_lane: Array) -> Array:
        """The indices of the schedules to keep: the front and, at the last level, the best few."""
        fidelity, x, y, z = SIGNS @ eigenvalues.T / 4
        minor = x + y + z - np.maximum(np.maximum(x, y), z)
        costs = np.log(np.array([1 / in_lane, 1 - fidelity, minor, 1 / pairs]).clip(min=1e-13))
        chosen = _front(costs, self._width)
        if level < self._hardware.top:
            return chosen
        merits = self._goal.merits(self._hardware, eigenvalues, pairs)
        best = np.argpartition(-merits, min(_FINALISTS, len(merits) - 1))[:_FINALISTS]
        return np.union1d(chosen, best)


def _columns(partials: list[_PartialSchedule]) -> tuple[Array, Array, Array]:
    """Three arrays: each schedule's eigenvalues, its pairs in all lanes, and those in one lane."""
    in_lane = np.array([each.lanes.counts.mean for each in partials])
    numbers = np.array([each.lanes.number for each in partials])
    return np.array([each.lanes.eigenvalues for each in partials]), in_lane * numbers, in_lane


def _distinct_rotations(eigenvalues: Array) -> tuple[Array, Array]:
    """Every combination of a state and a rotation, as two arrays of indices.

    A rotation is left out if it gives the same result as an earlier one. So a Werner state has one.
    """
    states = eigenvalues[:, PERMUTATIONS]
    same = (np.abs(states[:, :, None] - states[:, None]) < 1e-14).all(axis=3)
    rows, rotations = np.nonzero(~np.tril(same, -1).any(axis=2))
    return rows, rotations


def _sorting_rotations(eigenvalues: Array) -> Array:
    """For each row, the rotation after which Z is the likeliest error and Y the rarest."""
    ranks = np.zeros(4)
    ranks[[Y, X, Z]] = 1, 2, 3
    weights = np.array([ranks[np.argsort(order)] for order in PERMUTATIONS])
    return (eigenvalues @ weights.T - 1e-13 * np.arange(len(PERMUTATIONS))).argmax(axis=1)


def _front(costs: Array, width: int) -> Array:
    """The indices of at most `width` schedules that no other beats in all four figures.

    `costs` is indexed by [figure, schedule], and lower is better. The first three figures are cut
    into cells, and each cell keeps its best schedule. If too many are left, those stay that rank
    highest under any of `_WEIGHTINGS`.
    """
    order = np.argsort(costs[3] + _LOG_PAIRS_PER_LOG_ERROR * costs[1], kind="stable")
    a, b, c = np.floor(costs[:3, order] / _CELL_WIDTHS[:, None]).astype(np.int64)
    # The three coordinates of a cell are packed into one integer, and its first schedule stays.
    chosen = order[np.sort(np.unique((a << 40) + (b << 20) + c, return_index=True)[1])]
    chosen = chosen[_highest_ranking(costs[:, chosen], _CELLS_PER_WIDTH * width)]
    # A schedule can be beaten only by one that comes earlier in `order`.
    beaten = np.tri(len(chosen), k=-1, dtype=bool)
    for row in costs[:, chosen]:
        beaten &= row[:, None] >= row
    chosen = chosen[~beaten.any(axis=1)]
    return np.sort(chosen[_highest_ranking(costs[:, chosen], width)])


def _highest_ranking(costs: Array, count: int) -> Array:
    """The sorted indices of `count` schedules: each weighting's best, its second, and so on."""
    if costs.shape[1] <= count:
        return np.arange(costs.shape[1])
    by_rank = np.argsort(_WEIGHTINGS @ costs, axis=1)[:, :count].T.ravel()
    first_seen = np.sort(np.unique(by_rank, return_index=True)[1])
    return np.sort(by_rank[first_seen[:count]])
