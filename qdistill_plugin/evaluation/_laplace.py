"""Time as a Laplace transform at a few points, which makes figures with decay exact.

A group's state and the time T that it took are correlated, so each of its numbers is carried as
E[exp(-sT) · number]. A raw pair gives rate/(rate + s). While a group is built, s is the decay rate
of a number of the pairs that wait for it, so only the sums of a few rates are needed. Failed
attempts only take time, and sum to G/(1 - L), where G is the transform of a passing attempt and L
that of a failing one's probability.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, log1p

import numpy as np

from qdistill_plugin.evaluation._figures import ratio
from qdistill_plugin.evaluation._pair_models import PairModel, QubitRates
from qdistill_plugin.evaluation._walk import Clock, Group, Table
from qdistill_plugin.noise._operations import check_seconds, qubit_rates

_BASE = 1 << 10
"""A point s has an integer key, with a digit for how often it holds each rate."""
_IMPOSSIBLE = 1e-15
"""A smaller chance of passing is the rounding of terms that cancel."""


class Laplace(Clock):
    """Exponential waits for pairs, and fixed times for gates and readouts."""

    counts_layers = False

    def __init__(
        self, model: PairModel, rates: QubitRates, pair_rate: float, gate: float, readout: float
    ) -> None:
        decay = model.decay(rates)
        self._pair_rate, self._gate, self._readout = pair_rate, gate, readout
        self._distinct, self._rates = np.unique(decay[decay > 0]), decay.sum(axis=1)
        digits = _BASE ** np.searchsorted(self._distinct, decay)
        self._keys = (digits * (decay > 0)).sum(axis=1)
        self._points = [np.zeros(1, np.int64)]
        """The sorted keys, by the number of waiting pairs. Their count tells a table's apart."""

    @staticmethod
    def of_link(model: PairModel) -> Laplace:
        """The time of a noise with lifetimes. Without a pair rate, pairs come at once."""
        noise = model.noise
        readout = check_seconds(noise)
        return Laplace(model, qubit_rates(noise), noise.pair_rate or inf, noise.gate_time, readout)

    @staticmethod
    def of_gates(model: PairModel) -> Laplace:
        """The order of work under `idle_error`: each two-qubit gate is a layer for all others."""
        rate = -log1p(-min(model.noise.idle_error, 1 - 1e-16))
        return Laplace(model, [(rate, rate)] * 2, inf, 1.0, 0.0)

    def arrival(self, waiting: int) -> Table:
        while len(self._points) <= waiting:
            self._points.append(np.unique(np.add.outer(self._points[-1], self._keys)))
        return 1 / (1 + self._s(self._points[waiting]) / self._pair_rate)

    def joined(self, first: Group, second: Group, node: int | None) -> Table:
        wanted = np.add.outer(self._points_of(first), first.summed(self._keys))
        waited = second.table[np.searchsorted(self._points_of(second), wanted)]
        return first.table.reshape(*first.table.shape, *[1] * len(second.wires)) * waited

    def after_gate(self, group: Group, busy: Sequence[int]) -> Table:
        return self._waited(group, self._gate, busy)

    def after_readout(self, group: Group, busy: Sequence[int]) -> Table:
        return self._waited(group, self._readout, busy)

    def retried(self, table: Table, passed: Table, failed: Table) -> Table:
        finishing = (1 - failed) * (passed[0] > _IMPOSSIBLE)
        finishing[0] = passed[0] * (finishing[0] > 0)  # the same, without the rounding
        return ratio(table.T, finishing).T

    def _waited(self, group: Group, seconds: float, busy: Sequence[int]) -> Table:
        if not seconds:
            return group.table
        rates = np.add.outer(self._s(self._points_of(group)), group.summed(self._rates, busy))
        return group.table * np.exp(-seconds * rates)

    def _points_of(self, group: Group) -> Table:
        return next(keys for keys in self._points if len(keys) == len(group.table))

    def _s(self, keys: Table) -> Table:
        return keys[:, None] // _BASE ** np.arange(len(self._distinct)) % _BASE @ self._distinct
