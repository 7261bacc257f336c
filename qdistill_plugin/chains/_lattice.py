"""Functions of time on a lattice: the chance of finishing then, times each Pauli eigenvalue.

A time between two points is shared between them so that its mean is kept. Errors then fall as the
square of the step. Each function has its own step, a power of two of a second that suits its mean.
Every convolution is padded, and the one sum that cannot be is checked against its exact mean.
"""

from __future__ import annotations

from math import ceil, floor, inf, log2
from typing import Any, NamedTuple

import numpy as np

from qdistill_plugin.evaluation._figures import Floats

_TAIL = 1e-9
"""The share of the probability that may be dropped from the end of a function."""
_RAREST = 1e-12
"""A smaller chance of passing is lost in the rounding of the transforms."""
_MAX_CELLS = 1 << 25
_SHORT_HORIZON = 0.5
"""In mean waits. A half that has ended by then is at least 40 times as fast."""


class NeverFinishesError(ArithmeticError):
    """A step passes too rarely to tell from never."""


class TooFineError(MemoryError):
    """The lattice would not fit in memory."""


class Timed(NamedTuple):
    """Row i of the table is the time i · step. An axis of two is a bit, and a longer one a pair."""

    step: float
    table: Floats

    @property
    def chances(self) -> Floats:
        """The probability of each time."""
        at_identity = (0 if size > 2 else slice(None) for size in self.table.shape[1:])
        return self.table[:, *at_identity].reshape(len(self.table), -1).sum(axis=1)

    @property
    def mean(self) -> float:
        """The mean time, given that it happens."""
        chances = self.chances
        return float(self.step * (np.arange(len(chances)) @ chances) / (chances.sum() or 1))

    def on(self, step: float) -> Timed:
        """The same on a step that is at least as long."""
        ratio, shape = round(step / self.step), self.table.shape
        if ratio <= 1:
            return self
        width = min(ratio, shape[0])
        blocks = _padded(self.table, -(-shape[0] // width) * width)
        blocks = blocks.reshape(-1, width, blocks[0].size)
        later = np.arange(width) / float(ratio) @ blocks
        table = _padded(blocks.sum(axis=1) - later, len(blocks) + 1)
        table[1:] += later
        return Timed(step, table.reshape(-1, *shape[1:]))

    def trimmed(self) -> Timed:
        """Without the tail that holds next to nothing."""
        tail = self.chances[::-1].cumsum()
        return Timed(self.step, self.table[: len(tail) - np.argmax(tail > _TAIL * tail[-1])])


class Lattice:
    """The operations on functions of time, with between `points` and twice as many to a mean.

    Attributes:
        cells: The numbers that it has transformed so far, as a measure of work.
        is_blurred: Whether a swap's cut-off and its faster half both fell within a step or two.
            Such a figure is wrong, and would not change on a somewhat finer lattice.
    """

    def __init__(self, points: int) -> None:
        self.points, self.cells, self.is_blurred = points, 0, False

    def exponential(self, rate: float | None, eigenvalues: Floats) -> Timed:
        """A raw pair. Without a rate it is there at once."""
        if rate is None:
            return Timed(self._step(0), eigenvalues[None])
        step = self._step(1 / rate)
        chances = _exponential_chances(rate * step, ceil(-np.log(_TAIL) / (rate * step)))
        return Timed(step, np.outer(chances, eigenvalues))

    def exponential_beside(
        self, rate: float, eigenvalues: Floats, other: Timed, cutoff: float
    ) -> Timed | None:
        """A raw pair as a swap sees it whose cut-off ends nearly every attempt long before it.

        Only its first moments can meet the `other` half, so they get that half's fine step. All
        later times are alike, and share the last row. It is None if that would gain nothing.
        """
        horizon = other.step * len(other.table) + cutoff
        if rate * horizon > _SHORT_HORIZON:
            return None
        step = max(other.step, self._step(cutoff))
        chances = _exponential_chances(rate * step, ceil(horizon / step) + 4)
        return Timed(step, np.outer([*chances, 1 - chances.sum()], eigenvalues))

    def delayed(self, timed: Timed, seconds: float) -> Timed:
        """Later by a fixed time."""
        if not seconds:
            return timed
        step, table = timed.on(self._step(timed.mean + seconds))
        whole, part = divmod(seconds / step, 1)
        later = np.zeros((len(table) + int(whole) + 1, *table.shape[1:]))
        later[int(whole) : -1] = (1 - part) * table
        later[int(whole) + 1 :] += part * table
        return Timed(step, later)

    def in_turn(self, first: Timed, second: Timed, decay: Floats, cutoff: float | None) -> Timed:
        """Both, where the first waits for the second and starts again with it after `cutoff`.

        `decay` has the rate of each entry of the first. The axes of the second come last.
        """
        limit = inf if cutoff is None or cutoff > second.step * len(second.table) else cutoff
        rates, which = np.unique(decay, return_inverse=True)
        weights = _cell_means(second.step, len(second.table), rates, limit)
        waited = weights[:, :, None] * second.table.reshape(len(weights), 1, -1)
        step = max(first.step, second.step, self._step(first.mean + min(second.mean, limit)))
        one, other = first.on(step).table, Timed(second.step, waited).on(step).table
        both = self._convolved(one.reshape(len(one), -1, 1), other, which.ravel())
        passed = Timed(step, both.reshape(-1, *one.shape[1:], *second.table.shape[1:]))
        if limit == inf:
            return passed.trimmed()
        return self.retried(passed, self.delayed(Timed(first.step, first.chances), limit))

    def at_once(
        self, left: Timed, right: Timed, decays: tuple[Floats, Floats], cutoff: float | None
    ) -> tuple[Timed, Timed]:
        """The product of two pairs that start together, and the attempts that `cutoff` ends."""
        step, limit = max(left.step, right.step), inf if cutoff is None else cutoff
        self.is_blurred |= max(limit, min(left.mean, right.mean)) < 2 * step
        tables = [half.on(step).table for half in (left, right)]
        size = max(map(len, tables))
        tables = [_padded(table, size) for table in tables]
        passed, ended = np.zeros((size, 4)), np.zeros(size)
        for early, late, rates in zip(tables, tables[::-1], decays, strict=True):
            weights = _cell_means(step, size, rates, limit)
            weights[0] /= 2  # either may be the earlier at the same point
            waited = self._convolved(early, weights[: ceil(min(size, limit / step + 1))])[:size]
            waited[0] = early[0] * _cell_means(step / 2, 1, rates, limit)[0] / 2  # half as wide
            passed += waited * late
            if limit < step * size:
                later = np.append(late[::-1, 0].cumsum()[::-1], 0)
                points = np.arange(size + 1)
                ended += early[:, 0] * np.interp(points[:-1] + limit / step + 0.5, points, later)
        return Timed(step, passed), self.delayed(Timed(step, ended), limit if ended.any() else 0)

    def either(self, one: Timed, other: Timed) -> Timed:
        """The sum of two cases that exclude each other."""
        step = max(one.step, other.step)
        tables = [timed.on(step).table for timed in (one, other)]
        size = max(map(len, tables))
        return Timed(step, _padded(tables[0], size) + _padded(tables[1], size))

    def retried(self, passed: Timed, failed: Timed) -> Timed:
        """An attempt that passes after any number that fail, whose times are those of `failed`."""
        chance = float(passed.chances.sum())
        if not chance > _RAREST:
            raise NeverFinishesError
        passed = Timed(passed.step, passed.table / chance).trimmed()
        if chance > 1 - _TAIL / 10 or not failed.table.sum() > 0:
            return passed
        return self._summed(passed, self._failures(failed, chance))

    def _failures(self, failed: Timed, chance: float) -> Timed:
        """The time lost to failures, chance/(1 - L) as a transform.

        While a pass is rare, two attempts count as one, so that the step grows with the mean.
        """
        failed = Timed(failed.step, failed.table / failed.table.sum()).trimmed()
        lost = Timed(failed.step, np.ones(1))
        while chance < 0.25:
            once = failed.table * (1 - chance)
            once[0] += 1
            lost = self._summed(lost, Timed(failed.step, once / (2 - chance)))
            failed, chance = self._summed(failed, failed), chance * (2 - chance)
            # Or what each trim drops would be doubled with every later round.
            failed = Timed(failed.step, failed.table / failed.table.sum())
        step, table = failed.step, failed.table * (1 - chance) / failed.table.sum()
        exact = failed.mean * (1 - chance) / chance
        size = len(table) + ceil(22 * failed.mean / chance / step)
        while True:
            size = self._size(size, 1)
            rest = Timed(step, np.fft.irfft(chance / (1 - np.fft.rfft(table, size)), size))
            if abs(rest.mean - exact) < 1e-7 * (failed.mean + step):  # nothing has wrapped round
                return self._summed(lost, rest.trimmed()) if lost.table[1:].size else rest.trimmed()
            size *= 2

    def _summed(self, timed: Timed, wait: Timed) -> Timed:
        """Later by an independent time."""
        step = max(timed.step, wait.step, self._step(timed.mean + wait.mean))
        table = timed.on(step).table
        chances = wait.on(step).table.reshape(-1, *[1] * (table.ndim - 1))
        return Timed(step, self._convolved(table, chances)).trimmed()

    def _convolved(self, one: Floats, other: Floats, columns: Any = None) -> Floats:
        """Along the first axis. The others broadcast, after `columns` are picked from `other`."""
        length = len(one) + len(other) - 1
        size = self._size(length, one[0].size * (1 if columns is None else other.shape[-1]))
        spectrum = np.fft.rfft(other, size, axis=0)
        spectrum = spectrum if columns is None else spectrum[:, columns]
        return np.fft.irfft(np.fft.rfft(one, size, axis=0) * spectrum, size, axis=0)[:length]

    def _size(self, length: int, columns: int) -> int:
        """A length that transforms quickly."""
        unit = 1 << max(0, length.bit_length() - 3)
        size = next(unit * m for m in (4, 5, 6, 8) if unit * m >= length)
        if size * columns > _MAX_CELLS:
            raise TooFineError
        self.cells += size * columns
        return size

    def _step(self, mean: float) -> float:
        return 2.0 ** floor(log2(max(mean, 1e-30) / self.points))


def _exponential_chances(x: float, size: int) -> Floats:
    """The first points of an exponential wait whose mean is 1/x steps."""
    chances = np.exp(-x * np.arange(size)) * 4 * np.sinh(x / 2) ** 2 / x
    chances[0] = 1 + np.expm1(-x) / x if x > 1e-5 else x / 2 - x**2 / 6  # where that would cancel
    return chances


def _cell_means(step: float, size: int, rates: Floats, limit: float) -> Floats:
    """The mean over the times nearest to each point of exp(-rate · t), or of 0 after `limit`."""
    edges = (np.arange(size + 1) - 0.5).clip(min=0) * step
    inside = np.diff(edges.clip(max=limit))[:, None]
    rates = rates.clip(1e-60, 1e60)
    integrals = np.exp(-edges[:-1, None] * rates) * -np.expm1(-inside * rates) / rates
    return integrals / np.diff(edges)[:, None]


def _padded(table: Floats, length: int) -> Floats:
    longer = np.zeros((length, *table.shape[1:]))
    longer[: len(table)] = table
    return longer
