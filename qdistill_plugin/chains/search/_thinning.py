"""Keeps the pairs of a span that nothing beats in time, in errors and in qubits."""

from __future__ import annotations

from typing import Any

import numpy as np

from qdistill_plugin.chains.search._estimates import MEAN, QUBITS, STATE, VARIANCE
from qdistill_plugin.evaluation._figures import Floats

_WEIGHTS = np.array([[1, 1, 1], [1, 1.6, 2.6], [0.3, 1, 1.3], [0.12, 0.25, 1], [0.05, 1, 1]])
"""What the commonest, the second and the rarest error may cost: as they are, in a key, and once
they are distilled."""
_ERRORS = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) / 4
_PRICE = 0.6
_FREE_QUBITS = 12
"""Beyond this many, needs are not told apart."""


class Sieve:
    """Bins of time from `fastest` to `slowest`, which are narrowest at the fast end."""

    def __init__(self, fastest: float, slowest: float, bins: int, register_size: float) -> None:
        self._fastest, self._bins, self._register_size = fastest, bins, register_size
        self._range = np.log(max(slowest / fastest, 1.01))

    def passed(self, rows: Floats) -> Any:
        """The indices of the rows that are the best of their bin and beat all faster bins."""
        # A swap waits for the slower half, so a spread costs time too.
        time = rows[:, MEAN] + 0.4 * np.sqrt(rows[:, VARIANCE].clip(min=0))
        share = np.log(time / self._fastest).clip(min=0) / self._range
        fits = np.maximum(*rows[:, QUBITS].T) <= self._register_size
        usable = np.flatnonzero((share < 1) & fits)
        rows, cell = rows[usable], (self._bins * share[usable] ** 0.7).astype(int)
        sizes = int(min(self._register_size, _FREE_QUBITS)) if self._register_size < np.inf else 1
        left, right = rows[:, QUBITS].T.clip(max=sizes).astype(int) - 1
        cell += self._bins * (left * sizes + right)
        x, y, z = rows[:, STATE].T[1:]
        high, low = np.maximum(np.maximum(x, y), z), np.minimum(np.minimum(x, y), z)
        errors = _ERRORS @ [np.ones(len(x)), high, x + y + z - high - low, low]
        # Within a bin, time has a price too. Else a cut-off that gains next to nothing would
        # always beat the same scheme without it.
        price, chosen, found = time[usable] ** _PRICE, np.zeros(sizes**2 * self._bins, int), []
        for costs in _WEIGHTS @ errors + 1e-12:
            best, priced = np.full(len(chosen), np.inf), costs * price
            np.minimum.at(best, cell, priced)
            winners = np.flatnonzero(priced == best[cell])[::-1]
            chosen[cell[winners]], best[cell[winners]] = winners, costs[winners]
            found.append(chosen[self._unbeaten(best.reshape(sizes, sizes, -1)).ravel()])
        return usable[np.unique(np.concatenate(found))]

    def _unbeaten(self, best: Floats) -> Any:
        """By the qubits at each end and by time. More time must buy a visible gain."""
        lowest = best
        for axis in range(3):
            lowest = np.minimum.accumulate(lowest, axis)
        lowest = np.pad(lowest, [(1, 0)] * 3, constant_values=np.inf)
        faster = lowest[1:, 1:, :-1] * (1 - 0.003 * self._range / self._bins) - 1e-13
        return best < np.minimum.reduce([faster, lowest[:-1, 1:, 1:], lowest[1:, :-1, 1:]])
