"""Thins a Pareto front to a chosen size.

An exact front over four or more axes would soon hold most of the candidates. So each point is
rounded to a cell of a grid. One point stands for each cell, and a cell is dropped if another is at
least as low on every axis. The axes are logs, so a cell of size 0.04 merges figures within 4%.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.evaluation._cost import NEVER
from qdistill_plugin.search._goal import Array

PAIR_CELL = np.array([0.04, 0.04, 0.15, 0.4])
"""The size of a cell on each axis of `pair_points`. A rule of thumb."""
_CELL_GROWTH = 1.3
"""The factor by which the cells grow while too many points are left. A rule of thumb."""
_CELLS_PER_BATCH = 256
"""How many cells are compared with the front at once. It affects only speed and memory."""
_MIN_DISTANCE_FROM_HALF = 1e-3
"""The least value of 2F - 1 that the infidelity is divided by. A rule of thumb."""
_NEGLIGIBLE_SHARE = 1e-6
"""Errors below this share of the infidelity are not told apart. A rule of thumb."""


def pair_points(costs: Array, errors: Array, floor: float = 0.0) -> Array:
    """Places pairs on four axes, given rows of `NestedProtocol.errors`.

    The axes are the logs of the cost, of the infidelity above `floor`, of the two rarest errors
    together, and of the rarest error.

    Near a fidelity of 1/2 a round gains little, but multiplies the distance from 1/2. So the
    infidelity is divided by that distance, or such a round would stay within its cell.
    """
    rarest, two_rarest, infidelity = errors[:, :0:-1].cumsum(axis=1).T
    columns = [
        costs,
        (infidelity - floor) / (1 - 2 * infidelity).clip(min=_MIN_DISTANCE_FROM_HALF),
        two_rarest + _NEGLIGIBLE_SHARE * infidelity,
        rarest + _NEGLIGIBLE_SHARE * infidelity,
    ]
    return np.log(np.column_stack(columns).clip(min=NEVER))


def thinned(points: Array, cell_size: Array, most: int) -> Array:
    """The sorted indices of at most `most` points, one for each cell that no other cell dominates.

    The grid is made coarser until few enough are left.
    """
    chosen = np.arange(len(points))
    while len(chosen):
        scaled = points[chosen] / cell_size
        cells = np.floor(scaled).astype(np.int64)
        cells -= cells.min(axis=0)
        keys = np.ravel_multi_index(tuple(cells.T), tuple(cells.max(axis=0) + 1))
        # In each cell, keep the point with the lowest sum of coordinates.
        order = np.lexsort((scaled.sum(axis=1).round(6), keys))
        order = order[np.r_[True, np.diff(keys[order]) > 0]]
        # Once cells are sorted by their sums, only an earlier cell can dominate a later one.
        order = order[np.argsort(cells[order].sum(axis=1), kind="stable")]
        front = order[:0]
        for start in range(0, len(order), _CELLS_PER_BATCH):
            batch = order[start : start + _CELLS_PER_BATCH]
            batch = batch[~_dominates(cells[front], cells[batch]).any(axis=0)]
            only_by_itself = _dominates(cells[batch], cells[batch]).sum(axis=0) == 1
            front = np.r_[front, batch[only_by_itself]]
        chosen, cell_size = np.sort(chosen[front]), cell_size * _CELL_GROWTH
        if len(chosen) <= most:
            break
    return chosen


def _dominates(first: Array, second: Array) -> Array:
    """Entry [i, j] says whether ``first[i]`` is at most ``second[j]`` on every axis."""
    return np.logical_and.reduce([a[:, None] <= b for a, b in zip(first.T, second.T, strict=True)])
