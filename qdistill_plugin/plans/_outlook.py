"""An estimate of what the rest of a plan will cost, by which the search ranks its beginnings.

It is a dynamic programme over the infidelity and the room, which pretends that every stage gets
pairs of one bias. A plan that stops short of the target pays a fine that grows with the gap.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.plans._polynomials import Array
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import room_after

_STEP = 0.3
"""Between levels, in the log of the infidelity."""
_EXACT_ROOMS, _ROOM_RATIO = 40, 1.08
_FINE, _FINE_PER_LOG = 3.0, 0.5


def distance(infidelity: Array) -> Array:
    """The log of the infidelity, stretched near 1/2, where a stage gains little."""
    return np.log(infidelity.clip(min=1e-300) / (0.5 - infidelity).clip(min=1e-9))


class Outlook:
    """The log of the estimated cost to come."""

    def __init__(
        self, pool: Pool, bias: Array, infidelity: float, target: float, room: int
    ) -> None:
        self._goal = float(distance(np.array(target)))
        self._top = 2 + int((distance(np.array(infidelity)) + 1 - self._goal) / _STEP)
        gaps = (np.arange(self._top + 1) - 0.5) * _STEP
        states = np.outer(0.5 / (1 + np.exp(-self._goal - gaps)), bias / bias.sum())
        scores = pool.scores(states, pool.fitting(room), retries=False)
        levels, logs = self._level(scores.errors.sum(axis=1)), np.log(scores.cost)
        rooms = [0]
        while rooms[-1] < room:
            step = 1 if rooms[-1] < _EXACT_ROOMS else int(rooms[-1] * (_ROOM_RATIO - 1))
            rooms.append(min(room, rooms[-1] + step))
        self._rows = np.searchsorted(rooms, np.arange(room + 1), side="right") - 1
        self._table = np.tile(np.where(gaps > 0, _FINE + _FINE_PER_LOG * gaps, 0), (len(rooms), 1))
        for row, free in enumerate(rooms):
            if count := pool.fitting(free):
                left = self._rows[room_after(free, pool.register_size[:count], pool.k[:count])]
                later = self._table.take(left * (self._top + 1) + levels[:, :count])
                self._table[row] = np.minimum(self._table[row], (logs[:, :count] + later).min(1))

    def _level(self, infidelity: Array) -> Array:
        return np.ceil((distance(infidelity) - self._goal) / _STEP).clip(0, self._top).astype(int)

    def __call__(self, infidelity: Array, room: Array) -> Array:
        """Between the levels on either side, so that a little less infidelity always counts."""
        place = ((distance(infidelity) - self._goal) / _STEP + 0.5).clip(1, self._top - 1e-9)
        level, rows = place.astype(int), self._rows[room]
        low, high = self._table[rows, level], self._table[rows, level + 1]
        return low + (place - level) * (high - low)
