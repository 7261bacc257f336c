"""Chooses which syndromes to accept, for the fidelity under a minimum success or a target.

Sort the syndromes by falling fidelity. A *prefix* is the set of the first few. The prefixes are the
corners of the convex hull of all sets, in the plane of the success probability and the probability
of success with a wrong output.

If a constraint falls between two corners, the choice is a knapsack problem: a rare syndrome of poor
fidelity may close the gap with less harm than the next frequent one. It is solved by keeping the
Pareto front of subsets while the items are added one by one (Nemhauser and Ullmann, Management
Science 15, 494 (1969)). The hull bounds what a subset can still reach.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qdistill_plugin.applications._syndromes import sorted_prefixes
from qdistill_plugin.evaluation._cost import NEVER
from qdistill_plugin.search._goal import TOLERANCE, Array, Goal

THOROUGH = 256
"""The `width` of `best_set` for a reported result, in bundles of syndromes. A rule of thumb."""
QUICK = 8
"""The `width` of `best_set` for a circuit that a search only tries. A rule of thumb."""
_SUBSETS_PER_ITEM = 16
"""The front keeps at most `width` times this many subsets. A rule of thumb that bounds the time."""


class AcceptedSet(NamedTuple):
    """Syndromes with their figures, and whether no other set is better."""

    syndromes: list[int]
    infidelity: float
    success: float
    proven: bool


def best_prefixes(goal: Goal, success: Array, infidelity: Array) -> Array:
    """The index of the prefix that serves the goal best, for figures indexed by [table, prefix]."""
    if goal.accept == "all":
        return np.full(len(success), success.shape[1] - 1)
    missed, energy = goal.rank_many(1, 1, infidelity, success)
    return np.lexsort((-success, energy.round(9), missed), axis=1)[:, 0]


def hull_bounds(goal: Goal, tables: Array) -> tuple[Array, Array]:
    """For each table, an infidelity and a success that no accepted set improves on.

    They are reached unless the best set has to be searched for; see `needs_search`.
    """
    _, success, infidelity = sorted_prefixes(tables)
    rows, last = np.arange(len(tables)), best_prefixes(goal, success, infidelity)
    bound, reach = infidelity[rows, last], success[rows, last]
    if needs_search(goal):
        wrong = infidelity * success
        for row in rows:
            if goal.max_infidelity is None:
                reach[row] = max(goal.min_success or 0, success[row, 0])
                bound[row] = np.interp(reach[row], success[row], wrong[row]) / reach[row]
            elif infidelity[row, 0] <= goal.max_infidelity:
                excess = wrong[row] - goal.max_infidelity * success[row]
                start = int(excess.argmin())
                most = np.interp(0, excess[start:], success[row, start:])
                if not goal.shortfall(0.0, most):
                    bound[row], reach[row] = goal.max_infidelity, most
    return bound, reach


def needs_search(goal: Goal) -> bool:
    """Whether the best set may be none of the prefixes."""
    return goal.accept == "best" and (bool(goal.min_success) or goal.max_infidelity is not None)


def best_set(goal: Goal, table: Array, width: int = THOROUGH) -> AcceptedSet:
    """The syndromes to accept, for a table of probabilities indexed by [syndrome, error].

    Only the `width` bundles of syndromes around the best prefix are decided freely. Better ones are
    taken and worse ones are left out, and the result is then not `proven`.
    """
    order, success, infidelity = sorted_prefixes(table)
    last = int(best_prefixes(goal, success[None], infidelity[None])[0])
    prefix = AcceptedSet(order[: last + 1].tolist(), infidelity[last], success[last], True)
    if not needs_search(goal) or goal.shortfall(infidelity[0], 1.0):
        return prefix
    bundles = _bundles(table[order])
    chosen, proven = _Knapsack(goal, bundles).solve(width)
    taken = [i for bundle in chosen for i in bundles[bundle].members]
    total = sum(bundles[bundle].chance for bundle in chosen)
    wrong = sum(bundles[bundle].wrong for bundle in chosen)
    found = AcceptedSet(order[taken].tolist(), wrong / total if total else 1.0, total, proven)

    def rank(option: AcceptedSet) -> tuple[float, float]:
        missed, energy = goal.rank_many(1, 1, np.array(option.infidelity), np.array(option.success))
        return float(missed), round(float(energy), 10)

    best = min(prefix, found, key=rank) if taken else prefix
    return AcceptedSet(best.syndromes, best.infidelity, best.success, proven)


class _SyndromeBundle(NamedTuple):
    """Syndromes of equal figures, which are taken or left out together as one knapsack item."""

    chance: float
    wrong: float
    """The probability of one of these syndromes with an output that its correction leaves wrong."""
    members: list[int]
    """The syndromes, as row numbers of the sorted table."""


def _bundles(rows: Array) -> list[_SyndromeBundle]:
    """Groups equal syndromes into bundles, and sorts the bundles by rising infidelity.

    The bundles have 1, 2, 4, … members, so any number of equal syndromes is a sum of few bundles.
    """
    chance, wrong = rows.sum(axis=1), np.partition(rows, -1, axis=1)[:, :-1].sum(axis=1)
    alike: dict[str, list[int]] = {}
    for i in np.flatnonzero(chance).tolist():
        alike.setdefault(f"{chance[i]:.11e} {wrong[i]:.11e}", []).append(i)
    bundles = []
    for members in alike.values():
        for power in range(len(members).bit_length()):
            if part := members[2**power - 1 : 2 ** (power + 1) - 1]:
                bundles.append(_SyndromeBundle(chance[part].sum(), wrong[part].sum(), part))
    return sorted(bundles, key=lambda bundle: bundle.wrong / bundle.chance)


class _Knapsack:
    """Chooses among bundles of syndromes, which are sorted by rising infidelity.

    Without a target, it minimises the infidelity at the minimum success. With a target, it
    maximises the success within that infidelity. A subset is described by two sums over its
    bundles: `chance`, its success probability, and `wrong`, the probability of success with a wrong
    output.
    """

    def __init__(self, goal: Goal, bundles: list[_SyndromeBundle]) -> None:
        self._target, self._bundles = goal.max_infidelity, bundles
        self._floor = (goal.min_success or 0) * (1 - TOLERANCE / 2)
        # Element i of these arrays describes the first i bundles together. They are within the
        # target if their excess is not positive.
        self._chance = np.cumsum([0, *(bundle.chance for bundle in bundles)])
        self._wrong = np.cumsum([0, *(bundle.wrong for bundle in bundles)])
        self._excess = self._wrong - (self._target or 0) * self._chance

    def _value(self, chance: Array, wrong: Array) -> Array:
        """What is minimised, for each subset; infinite if the subset breaks the constraint."""
        if self._target is None:
            return np.where(chance >= self._floor, wrong / chance.clip(min=NEVER), np.inf)
        return np.where(wrong <= self._target * chance, -chance, np.inf)

    def _bound(self, chance: Array, wrong: Array, start: int) -> Array:
        """The lowest `_value` that each subset could reach with fractions of the later bundles."""
        if self._target is None:
            end = self._chance[start] + (self._floor - chance).clip(min=0)
            added = np.interp(end, self._chance, self._wrong, right=np.inf) - self._wrong[start]
            return (wrong + added) / np.maximum(chance, self._floor)
        room = self._target * chance - wrong + self._excess[start]
        end = np.interp(room, self._excess[start:], self._chance[start:], left=-np.inf)
        return -(chance + end - self._chance[start])

    def solve(self, width: int) -> tuple[list[int], bool]:
        """The indices of the bundles to take, and whether that choice is proven to be the best."""
        # Items within the target are always taken; at a minimum success, any may be left out.
        sure = 0 if self._target is None else int(self._excess.argmin())
        values = self._value(self._chance, self._wrong)
        corner = 1 + int(values[1:].argmin())
        first = max(sure, corner - width // 2)
        last = min(len(self._bundles), first + width)
        proven = first == sure and last == len(self._bundles)
        best, lowest = list(range(corner)), values[corner]
        chance, wrong = self._chance[first : first + 1], self._wrong[first : first + 1]
        subsets = np.array([(1 << first) - 1], object)  # bit i is set if bundle i is taken
        for i in range(first, last):
            chance = np.r_[chance, chance + self._bundles[i].chance]
            wrong = np.r_[wrong, wrong + self._bundles[i].wrong]
            subsets = np.r_[subsets, subsets | 1 << i]
            values = self._value(chance, wrong)
            if values.min() < lowest:
                lowest, subset = values.min(), subsets[values.argmin()]
                best = [j for j in range(i + 1) if subset >> j & 1]
            # Keep the subsets on the Pareto front whose bound can still beat the best so far.
            order = np.lexsort((wrong, -chance))
            front = order[wrong[order] < np.minimum.accumulate(np.r_[np.inf, wrong[order]])[:-1]]
            bounds = self._bound(chance[front], wrong[front], i + 1)
            open_ = np.flatnonzero(bounds < lowest - TOLERANCE * min(1, abs(lowest)))
            if len(open_) > _SUBSETS_PER_ITEM * width:
                open_, proven = open_[bounds[open_].argsort()[: _SUBSETS_PER_ITEM * width]], False
            if not len(open_):
                break
            chance, wrong, subsets = (column[front[open_]] for column in (chance, wrong, subsets))
        return best, proven
