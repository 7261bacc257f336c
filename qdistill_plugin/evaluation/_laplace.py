"""A clock for the walk that makes figures with decay exact, by Laplace transforms.

A group's state is correlated with the time T that it took to build, and other pairs decay while
they wait for it. So each entry v of the group's table is stored as E[exp(-sT)·v], at a few points
s.

- The exponential wait for a raw pair has the transform rate / (rate + s).
- A wait of T multiplies an entry of a stored group by exp(-γT), where γ is the entry's decay
  rate. Joining it to the group that it waited for therefore reads that group at s + γ.
- Failed attempts only take time. With retries the transform is G / (1 - L), where G is that of
  an attempt that passes, and L that of the probability of failing.

The finished output is needed only at s = 0. Every other point is a sum of the decay rates of the
waiting qubits, and those take few distinct values, so a few points are enough.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, log1p

import numpy as np

from qdistill_plugin.evaluation._figures import ratio
from qdistill_plugin.evaluation._pair_models import PairModel, QubitRates
from qdistill_plugin.evaluation._walk import Clock, Group, Table
from qdistill_plugin.noise._operations import qubit_rates, seconds_per_check

_KEY_BASE = 1 << 10
"""A point s is stored as an integer key in this base, so that equal points compare exactly.

Digit j of the key says how many times s contains the j-th distinct decay rate.
"""
_SMALLEST_PASSING_CHANCE = 1e-15
"""A smaller chance of passing counts as 0, because it is the rounding of terms that cancel."""


class LaplaceClock(Clock):
    """Exponential waits for pairs, and fixed times for gates and readouts."""

    counts_layers = False

    def __init__(
        self, model: PairModel, rates: QubitRates, pair_rate: float, gate: float, readout: float
    ) -> None:
        decay = model.decay(rates)
        self._pair_rate, self._gate, self._readout = pair_rate, gate, readout
        self._distinct, self._rates = np.unique(decay[decay > 0]), decay.sum(axis=1)
        # The key of each of the model's numbers, whose decay rate is the sum of its row.
        digits = _KEY_BASE ** np.searchsorted(self._distinct, decay)
        self._keys = (digits * (decay > 0)).sum(axis=1)
        self._points = [np.zeros(1, np.int64)]
        """The sorted keys of the points s that are needed, for each number of waiting pairs."""

    @staticmethod
    def of_link(model: PairModel) -> LaplaceClock:
        """The clock of a noise with lifetimes. Without a pair rate, pairs come at once."""
        noise = model.noise
        readout = seconds_per_check(noise)
        return LaplaceClock(
            model, qubit_rates(noise), noise.pair_rate or inf, noise.gate_time, readout
        )

    @staticmethod
    def of_gates(model: PairModel) -> LaplaceClock:
        """The clock for `idle_error` with retries: each two-qubit gate is one idle layer."""
        rate = -log1p(-min(model.noise.idle_error, 1 - 1e-16))
        return LaplaceClock(model, [(rate, rate)] * 2, inf, 1.0, 0.0)

    def arrival(self, waiting: int) -> Table:
        while len(self._points) <= waiting:
            self._points.append(np.unique(np.add.outer(self._points[-1], self._keys)))
        return 1 / (1 + self._values_of(self._points[waiting]) / self._pair_rate)

    def joined(self, first: Group, second: Group, node: int | None) -> Table:
        wanted = np.add.outer(self._points_of(first), first.summed(self._keys))
        waited = second.table[np.searchsorted(self._points_of(second), wanted)]
        return first.table.reshape(*first.table.shape, *[1] * len(second.wires)) * waited

    def after_gate(self, group: Group, busy: Sequence[int]) -> Table:
        return self._waited(group, self._gate, busy)

    def after_readout(self, group: Group, busy: Sequence[int]) -> Table:
        return self._waited(group, self._readout, busy)

    def retried(self, table: Table, passed: Table, failed: Table) -> Table:
        if passed[0] <= _SMALLEST_PASSING_CHANCE:
            return np.zeros_like(table)
        finishing = 1 - failed
        if finishing[0] > 0:
            finishing[0] = passed[0]  # equal at s = 0, but free of the subtraction's rounding
        return ratio(table.T, finishing).T

    def _waited(self, group: Group, seconds: float, busy: Sequence[int]) -> Table:
        if not seconds:
            return group.table
        rates = np.add.outer(
            self._values_of(self._points_of(group)), group.summed(self._rates, busy)
        )
        return group.table * np.exp(-seconds * rates)

    def _points_of(self, group: Group) -> Table:
        """The keys along a group's axis of time, which are recognised by their number."""
        return next(keys for keys in self._points if len(keys) == len(group.table))

    def _values_of(self, keys: Table) -> Table:
        """The points s that keys stand for."""
        return (
            keys[:, None]
            // _KEY_BASE ** np.arange(len(self._distinct))
            % _KEY_BASE
            @ self._distinct
        )
