"""Chooses the syndromes to accept for the fidelity, under a minimum success or a target.

Taking syndromes in order of fidelity gives only the corners of a convex hull. Between corners
the choice is a knapsack problem: a small, poor syndrome may close the gap to a constraint at
less harm than the next large one. It is solved by keeping the Pareto front of subsets, item by
item (Nemhauser and Ullmann, Management Science 15, 494 (1969)), with the hull as the bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qdistill_plugin.applications._syndromes import sorted_prefixes
from qdistill_plugin.evaluation._cost import NEVER
from qdistill_plugin.search._goal import TOLERANCE, Array, Goal

THOROUGH, QUICK = 256, 8
"""How many items around the constraint are decided; the rest follow the order of fidelity."""
_SUBSETS_PER_ITEM = 16


class AcceptedSet(NamedTuple):
    """Syndromes with their figures, and whether no other set is better."""

    syndromes: list[int]
    infidelity: float
    success: float
    proven: bool


def best_prefixes(goal: Goal, success: Array, infidelity: Array) -> Array:
    """For rows of figures by prefix, the index of the prefix that serves the goal best."""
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
    """The set to accept, for a table indexed by [syndrome, error]."""
    order, success, infidelity = sorted_prefixes(table)
    last = int(best_prefixes(goal, success[None], infidelity[None])[0])
    prefix = AcceptedSet(order[: last + 1].tolist(), infidelity[last], success[last], True)
    if not needs_search(goal) or goal.shortfall(infidelity[0], 1.0):
        return prefix
    items = _items(table[order])
    chosen, proven = _Knapsack(goal, items).solve(width)
    taken = [i for item in chosen for i in items[item].members]
    total = sum(items[item].chance for item in chosen)
    wrong = sum(items[item].wrong for item in chosen)
    found = AcceptedSet(order[taken].tolist(), wrong / total if total else 1.0, total, proven)

    def rank(option: AcceptedSet) -> tuple[float, float]:
        missed, energy = goal.rank_many(1, 1, np.array(option.infidelity), np.array(option.success))
        return float(missed), round(float(energy), 10)

    best = min(prefix, found, key=rank) if taken else prefix
    return AcceptedSet(best.syndromes, best.infidelity, best.success, proven)


class _Item(NamedTuple):
    chance: float
    wrong: float
    members: list[int]


def _items(rows: Array) -> list[_Item]:
    """Equal syndromes in bundles of 1, 2, 4, …, from which any number of them can be made."""
    chance, wrong = rows.sum(axis=1), np.partition(rows, -1, axis=1)[:, :-1].sum(axis=1)
    alike: dict[str, list[int]] = {}
    for i in np.flatnonzero(chance).tolist():
        alike.setdefault(f"{chance[i]:.11e} {wrong[i]:.11e}", []).append(i)
    items = []
    for members in alike.values():
        for power in range(len(members).bit_length()):
            if bundle := members[2**power - 1 : 2 ** (power + 1) - 1]:
                items.append(_Item(chance[bundle].sum(), wrong[bundle].sum(), bundle))
    return sorted(items, key=lambda item: item.wrong / item.chance)


class _Knapsack:
    """Minimises the infidelity at a minimum success, or -success within a target."""

    def __init__(self, goal: Goal, items: list[_Item]) -> None:
        self._target, self._items = goal.max_infidelity, items
        self._floor = (goal.min_success or 0) * (1 - TOLERANCE / 2)
        self._chance = np.cumsum([0, *(item.chance for item in items)])
        self._wrong = np.cumsum([0, *(item.wrong for item in items)])
        self._excess = self._wrong - (self._target or 0) * self._chance

    def _value(self, chance: Array, wrong: Array) -> Array:
        if self._target is None:
            return np.where(chance >= self._floor, wrong / chance.clip(min=NEVER), np.inf)
        return np.where(wrong <= self._target * chance, -chance, np.inf)

    def _bound(self, chance: Array, wrong: Array, start: int) -> Array:
        """The value if the items from `start` on could be taken in part."""
        if self._target is None:
            end = self._chance[start] + (self._floor - chance).clip(min=0)
            added = np.interp(end, self._chance, self._wrong, right=np.inf) - self._wrong[start]
            return (wrong + added) / np.maximum(chance, self._floor)
        room = self._target * chance - wrong + self._excess[start]
        end = np.interp(room, self._excess[start:], self._chance[start:], left=-np.inf)
        return -(chance + end - self._chance[start])

    def solve(self, width: int) -> tuple[list[int], bool]:
        """The items to take, and whether every subset was accounted for."""
        # Items within the target are always taken; at a minimum success, any may be left out.
        sure = 0 if self._target is None else int(self._excess.argmin())
        values = self._value(self._chance, self._wrong)
        corner = 1 + int(values[1:].argmin())
        first = max(sure, corner - width // 2)
        last = min(len(self._items), first + width)
        proven = first == sure and last == len(self._items)
        best, lowest = list(range(corner)), values[corner]
        chance, wrong = self._chance[first : first + 1], self._wrong[first : first + 1]
        subsets = np.array([(1 << first) - 1], object)
        for i in range(first, last):
            chance = np.r_[chance, chance + self._items[i].chance]
            wrong = np.r_[wrong, wrong + self._items[i].wrong]
            subsets = np.r_[subsets, subsets | 1 << i]
            values = self._value(chance, wrong)
            if values.min() < lowest:
                lowest, subset = values.min(), subsets[values.argmin()]
                best = [j for j in range(i + 1) if subset >> j & 1]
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
