"""A beam search over the levels, for a given list of circuits.

At each level every partial schedule is continued by every circuit, in all six bases. The beam keeps
a Pareto front in four figures: the pairs over the span, the pairs in one lane, which later blocks
have to come from, the infidelity, and the infidelity without its largest error.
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
from qdistill_plugin.chains.bursts.search._circuits import IDENTITY, turned
from qdistill_plugin.chains.bursts.search._goal import Goal, Schedule, best_of
from qdistill_plugin.chains.search._bases import ORDERS, TURNS
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._schedule import Operation
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.noise._channels import SIGNS, pair_channel
from qdistill_plugin.noise._noise import Noise

_MOST_ROUNDS = 10
"""Of protocols at one level. Ten rounds of 2→1 use up a thousand pairs for each that they keep."""
_CELL = np.array([0.1, 0.04, 0.12])
"""The finest cells in which one schedule stands for all, in the logarithms of the pairs in a lane,
the infidelity, and the infidelity without its largest error."""
_MOST_CELLS = 4
"""Times the width of the beam: how many cells are compared with each other."""
_LOG_PAIRS_PER_LOG_ERROR = 0.4
"""Within a cell, what a lower infidelity is worth. The best schedules trade at about this rate."""
_TRADES = np.array(
    [
        [lane, error * (1 - bias), error * bias, 1]
        for lane in (0, 0.25)
        for error in (0.1, 0.25, 0.45, 0.7, 1.1, 3)
        for bias in (0, 0.4)
    ]
)
"""Weights for the logarithms of the four figures, over the range in which later levels may value
them."""
_FINALISTS = 4


class _Choice(NamedTuple):
    """A circuit at a level, between two of `TURNS`."""

    level: int
    circuit: Circuit
    turn_before: int
    turn_after: int


class _Partial(NamedTuple):
    lanes: Lanes
    choices: tuple[_Choice, ...]


class Menu:
    """Circuits with their polynomials side by side, so that one product scores them all."""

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
        self.turn_errors = np.array([rotation ** len(word) for word in TURNS])
        """What the gates of each turn multiply the eigenvalues by."""

    def passed(self, eigenvalues: Array) -> Array:
        """`Polynomials.at` for each row, as [row, circuit, Pauli]."""
        values = monomials(eigenvalues, self._exponents) @ self._coefficients
        return values.reshape(len(eigenvalues), -1, 4)


class Beam:
    """One search on one hardware.

    Args:
        width: The most partial schedules to keep.
        least_pairs: Partial schedules with fewer pairs are dropped, as no step adds any.
    """

    def __init__(
        self, hardware: BurstHardware, goal: Goal, menu: Menu, width: int, least_pairs: float = 0
    ) -> None:
        self._hardware, self._goal, self._menu, self._width = hardware, goal, menu, width
        self._least_pairs = max(least_pairs, LEAST_PAIRS)

    def best(self) -> Schedule:
        """The best schedule found, by its exact merit. At worst that is swaps alone."""
        hardware = self._hardware
        plain = _Partial(hardware.heralded, ())
        front = self._distilled([plain], 0) + self._rotated(plain)
        for level in range(1, hardware.top + 1):
            front = [_Partial(hardware.swapped(each.lanes, level), each.choices) for each in front]
            front = self._distilled(front, level)
        finalists = [plain]
        if front:
            merits = self._goal.merits(hardware, *_columns(front)[:2])
            finalists += [front[i] for i in np.argsort(-merits, kind="stable")[:_FINALISTS]]
        return best_of(*(self._goal.scored(hardware, self._levels(each)) for each in finalists))

    def _levels(self, partial: _Partial) -> Levels:
        return tuple(
            tuple(turned(*choice[1:]) for choice in partial.choices if choice.level == level)
            for level in range(self._hardware.top + 1)
        )

    def _rotated(self, plain: _Partial) -> list[_Partial]:
        """The raw pairs in their other bases, in which swaps and waits may harm them less."""
        eigenvalues, found = plain.lanes.eigenvalues, []
        for turn in _distinct_turns(eigenvalues[None])[1][1:]:
            after = eigenvalues[ORDERS[turn]] * self._menu.turn_errors[turn]
            choice = _Choice(0, IDENTITY, turn, 0)
            found.append(_Partial(plain.lanes._replace(eigenvalues=after), (choice,)))
        return found

    def _distilled(self, front: list[_Partial], level: int) -> list[_Partial]:
        """The front after any number of protocols."""
        fresh = front = [each for each in front if each.lanes.pairs >= self._least_pairs]
        for _ in range(_MOST_ROUNDS):
            if not fresh:
                break
            kept, fresh = self._continued(front, fresh, level)
            front = kept + fresh
        return front

    def _continued(
        self, front: list[_Partial], parents: list[_Partial], level: int
    ) -> tuple[list[_Partial], list[_Partial]]:
        """Tries one more protocol after each parent. Returns the front's old and new parts."""
        menu, hardware = self._menu, self._hardware
        inputs = np.array([each.lanes.eigenvalues for each in parents])
        parent, turn = _distinct_turns(inputs)
        passed = menu.passed(inputs[parent[:, None], ORDERS[turn]] * menu.turn_errors[turn])
        sizes, size_of = np.unique(menu.n, return_inverse=True)
        counts = [each.lanes.counts for each in parents]
        blocks = np.array([each.values // sizes[:, None] @ each.chances for each in counts])
        in_lane = blocks[parent][:, size_of] * passed[..., 0]
        pairs = in_lane * menu.k * np.array([each.lanes.number for each in parents])[parent, None]
        row, circuit = np.nonzero((pairs >= self._least_pairs) & (passed[..., 0] > LEAST_SUCCESS))
        passed, in_lane, pairs = passed[row, circuit], in_lane[row, circuit], pairs[row, circuit]

        # The largest error goes to Z, where dephasing adds to it, and the smallest to Y.
        outputs = passed / passed[:, :1]
        last_turn = _sorting_turns(outputs)
        outputs = np.take_along_axis(outputs, ORDERS[last_turn], 1) * menu.turn_errors[last_turn]
        waits = [hardware.check_seconds(level, each) for each in menu.circuits]
        decays = {seconds: hardware.decay(seconds) for seconds in set(waits)}
        outputs *= np.array([decays[seconds] for seconds in waits])[circuit]

        old, new = _columns(front), (outputs, pairs, in_lane)
        chosen = self._chosen(level, *map(np.concatenate, zip(old, new, strict=True)))
        fresh = []
        for i in chosen[chosen >= len(front)] - len(front):
            (before, choices), used = parents[parent[row[i]]], menu.circuits[circuit[i]]
            success = passed[i, 0] if menu.can_fail[circuit[i]] else 1.0
            after = before.counts.blocks_of(used.n).thinned(success)
            lanes = Lanes(outputs[i], after, before.number * used.k, 0.0)
            choice = _Choice(level, used, int(turn[row[i]]), int(last_turn[i]))
            fresh.append(_Partial(lanes, (*choices, choice)))
        return [front[i] for i in chosen[chosen < len(front)]], fresh

    def _chosen(self, level: int, eigenvalues: Array, pairs: Array, in_lane: Array) -> Array:
        """The indices of the schedules to keep."""
        fidelity, x, y, z = SIGNS @ eigenvalues.T / 4
        minor = x + y + z - np.maximum(np.maximum(x, y), z)
        costs = np.log(np.array([1 / in_lane, 1 - fidelity, minor, 1 / pairs]).clip(min=1e-13))
        chosen = _front(costs, self._width)
        if level < self._hardware.top:
            return chosen
        merits = self._goal.merits(self._hardware, eigenvalues, pairs)
        best = np.argpartition(-merits, min(_FINALISTS, len(merits) - 1))[:_FINALISTS]
        return np.union1d(chosen, best)


def _columns(partials: list[_Partial]) -> tuple[Array, Array, Array]:
    """The eigenvalues, the pairs and the pairs in a lane."""
    in_lane = np.array([each.lanes.counts.mean for each in partials])
    numbers = np.array([each.lanes.number for each in partials])
    return np.array([each.lanes.eigenvalues for each in partials]), in_lane * numbers, in_lane


def _distinct_turns(eigenvalues: Array) -> tuple[Array, Array]:
    """Rows and turns, without the turns that give a row the same state as an earlier one."""
    states = eigenvalues[:, ORDERS]
    same = (np.abs(states[:, :, None] - states[:, None]) < 1e-14).all(axis=3)
    rows, turns = np.nonzero(~np.tril(same, -1).any(axis=2))
    return rows, turns


def _sorting_turns(eigenvalues: Array) -> Array:
    """For each row, the turn after which Z is the likeliest error and Y the rarest."""
    ranks = np.zeros(4)
    ranks[[Y, X, Z]] = 1, 2, 3
    weights = np.array([ranks[np.argsort(order)] for order in ORDERS])
    return (eigenvalues @ weights.T - 1e-13 * np.arange(len(ORDERS))).argmax(axis=1)


def _front(costs: Array, width: int) -> Array:
    """At most `width` columns that no other beats in all four rows.

    The first three rows are cut into cells, of which each keeps its best column. If too many are
    left, those stay that rank highest under any of `_TRADES`.
    """
    order = np.argsort(costs[3] + _LOG_PAIRS_PER_LOG_ERROR * costs[1], kind="stable")
    a, b, c = np.floor(costs[:3, order] / _CELL[:, None]).astype(np.int64)
    chosen = order[np.sort(np.unique((a << 40) + (b << 20) + c, return_index=True)[1])]
    chosen = chosen[_highest_ranking(costs[:, chosen], _MOST_CELLS * width)]
    # Only a column with a better score can beat another, and those come first.
    beaten = np.tri(len(chosen), k=-1, dtype=bool)
    for row in costs[:, chosen]:
        beaten &= row[:, None] >= row
    chosen = chosen[~beaten.any(axis=1)]
    return np.sort(chosen[_highest_ranking(costs[:, chosen], width)])


def _highest_ranking(costs: Array, count: int) -> Array:
    """The indices, in order, of `count` columns that come early under one of `_TRADES`."""
    if costs.shape[1] <= count:
        return np.arange(costs.shape[1])
    by_rank = np.argsort(_TRADES @ costs, axis=1)[:, :count].T.ravel()
    first_seen = np.sort(np.unique(by_rank, return_index=True)[1])
    return np.sort(by_rank[first_seen[:count]])
