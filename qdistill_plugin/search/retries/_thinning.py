"""Keeps fronts small, at a chosen resolution."""

from __future__ import annotations

import numpy as np

from qdistill_plugin.evaluation._cost import NEVER
from qdistill_plugin.search._goal import Array
from qdistill_plugin.search.retries._recipe import Recipe

PAIR_STEPS = np.array([0.04, 0.04, 0.15, 0.4])
"""The resolution of a front of pairs, on the axes of `pair_points`."""
_BLOCK = 256


def pair_points(costs: Array, states: Array, floor: float = 0.0) -> Array:
    """The logs of the cost, all errors above a floor, the two rarest errors and the rarest.

    Near a fidelity of 1/2 a round gains little, but multiplies the distance from 1/2. So the errors
    count as their ratio to that distance, or such a round would stay within its cell.
    """
    rarest, two, total = states[:, :0:-1].cumsum(axis=1).T
    columns = [
        costs,
        (total - floor) / (1 - 2 * total).clip(min=1e-3),
        two + 1e-6 * total,
        rarest + 1e-6 * total,
    ]
    return np.log(np.column_stack(columns).clip(min=NEVER))


def thinned(points: Array, steps: Array, most: int) -> Array:
    """One point for each cell of a grid, of the cells that no other beats on every axis.

    The grid is made coarser until there are at most `most`.
    """
    chosen = np.arange(len(points))
    while len(chosen):
        cells = np.floor(points[chosen] / steps).astype(np.int64)
        cells -= cells.min(axis=0)
        keys = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
        order = np.lexsort(((points[chosen] / steps).sum(axis=1).round(6), keys))
        order = order[np.r_[True, np.diff(keys[order]) > 0]]
        order = order[np.argsort(cells[order].sum(axis=1), kind="stable")]
        front = order[:0]
        for start in range(0, len(order), _BLOCK):  # only an earlier cell can beat a later one
            block = order[start : start + _BLOCK]
            block = block[~_beats(cells[front], cells[block]).any(axis=0)]
            front = np.r_[front, block[_beats(cells[block], cells[block]).sum(axis=0) == 1]]
        chosen, steps = np.sort(chosen[front]), steps * 1.3
        if len(chosen) <= most:
            break
    return chosen


def _beats(first: Array, second: Array) -> Array:
    """For each two cells, whether the first is nowhere above the second."""
    return np.logical_and.reduce([a[:, None] <= b for a, b in zip(first.T, second.T, strict=True)])


def spread(recipes: list[Recipe], most: int) -> list[Recipe]:
    """At most `most` recipes that cover the others, by rising cost."""
    if len(recipes) > most:
        costs, states = np.array([r.cost for r in recipes]), np.array([r.state for r in recipes])
        recipes = [recipes[i] for i in thinned(pair_points(costs, states), PAIR_STEPS, most)]
    return sorted(recipes, key=lambda recipe: recipe.cost)
