"""Thins the candidates of a span to an approximate Pareto front in time, errors and qubits.

Time is cut into bins, and a *cell* is one bin with one number of qubits at each end. What the three
kinds of error will cost depends on the steps that follow, which are not known yet. So the
candidates are judged under several weightings of their errors. Under each, a cell keeps its best
candidate, unless a faster or smaller cell has one that is as good. The front is the union over the
weightings. The constants here are rules of thumb.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from qdistill_plugin.chains.search._estimates import MEAN, QUBITS, STATE, VARIANCE
from qdistill_plugin.evaluation._figures import Floats

_ERROR_WEIGHTS = np.array([[1, 1, 1], [1, 1.6, 2.6], [0.3, 1, 1.3], [0.12, 0.25, 1], [0.05, 1, 1]])
"""What the commonest, the second and the rarest error may cost, with one weighting in each row.

The first row is the infidelity, the second suits a key, and the rest suit a pair that will be
distilled.
"""
_SORTED_ERRORS = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) / 4
"""Takes the four eigenvalues, largest first, to the chances of the three errors, largest first."""
_PRICE_OF_SPREAD = 0.4
"""The standard deviations that are added to a mean time, since a swap waits for its slower half."""
_BIN_EXPONENT = 0.7
"""The bins are even in this power of the log of the time, and so narrowest at the fast end."""
_TIME_EXPONENT = 0.6
"""Within a cell, the best candidate has the least errors · time^this.

If time were free there, a cut-off that gains next to nothing would always beat the same scheme
without it.
"""
_LEAST_GAIN = 0.003
"""The share of its errors that a slower cell must save, for each factor e in the width of a bin."""
_MOST_QUBITS_TOLD_APART = 12
"""Candidates that need this many qubits at an end, or more, share their cells."""


class ParetoFilter:
    """Picks the front from rows of estimates, with `bins` bins from `fastest` to `slowest` seconds.

    Qubits are compared only if `register_size` is finite.
    """

    def __init__(self, fastest: float, slowest: float, bins: int, register_size: float) -> None:
        self._fastest, self._bins, self._register_size = fastest, bins, register_size
        self._log_range = np.log(max(slowest / fastest, 1.01))

    def kept(self, rows: Floats) -> Any:
        """The indices of the rows that belong to the front, in rising order."""
        time = rows[:, MEAN] + _PRICE_OF_SPREAD * np.sqrt(rows[:, VARIANCE].clip(min=0))
        share = np.log(time / self._fastest).clip(min=0) / self._log_range
        fits = np.maximum(*rows[:, QUBITS].T) <= self._register_size
        usable = np.flatnonzero((share < 1) & fits)
        rows, cell = rows[usable], (self._bins * share[usable] ** _BIN_EXPONENT).astype(int)
        sizes = 1
        if self._register_size < np.inf:
            sizes = int(min(self._register_size, _MOST_QUBITS_TOLD_APART))
        left, right = rows[:, QUBITS].T.clip(max=sizes).astype(int) - 1
        cell += self._bins * (left * sizes + right)
        x, y, z = rows[:, STATE].T[1:]
        high, low = np.maximum(np.maximum(x, y), z), np.minimum(np.minimum(x, y), z)
        errors = _SORTED_ERRORS @ [np.ones(len(x)), high, x + y + z - high - low, low]
        price_of_time = time[usable] ** _TIME_EXPONENT
        winner_of_cell, found = np.zeros(sizes**2 * self._bins, int), []
        for costs in _ERROR_WEIGHTS @ errors + 1e-12:
            best, priced = np.full(len(winner_of_cell), np.inf), costs * price_of_time
            np.minimum.at(best, cell, priced)
            winners = np.flatnonzero(priced == best[cell])[::-1]  # so the first of equals stays
            winner_of_cell[cell[winners]], best[cell[winners]] = winners, costs[winners]
            found.append(winner_of_cell[self._undominated(best.reshape(sizes, sizes, -1)).ravel()])
        return usable[np.unique(np.concatenate(found))]

    def _undominated(self, costs: Floats) -> Any:
        """Whether each cell costs less than every other that needs no more qubits and no more time.

        `costs` and the result are indexed by [left qubits, right qubits, bin of time].
        """
        lowest = costs
        for axis in range(3):
            lowest = np.minimum.accumulate(lowest, axis)
        lowest = np.pad(lowest, [(1, 0)] * 3, constant_values=np.inf)
        faster = lowest[1:, 1:, :-1] * (1 - _LEAST_GAIN * self._log_range / self._bins) - 1e-13
        return costs < np.minimum.reduce([faster, lowest[:-1, 1:, 1:], lowest[1:, :-1, 1:]])
