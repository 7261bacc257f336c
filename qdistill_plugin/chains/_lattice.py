"""Distributions of waiting times on a lattice, together with the state of the pair at each time.

The state of a pair depends on how long its parts waited, so time and state are kept together. A
`TimeFunction` holds, for each time t and each Pauli P,

    f_P(t) = (the chance of finishing at t) · (the mean eigenvalue of P, given that time).

The column of the identity is therefore the distribution of the time, and the sum over t is the
mean state. Decay during a wait w multiplies an eigenvalue by exp(-rate · w). Steps that follow one
another become convolutions, which are done by FFT, and retries become a geometric series.

A time that falls between two points of the lattice is shared between them so that its mean is kept.
Errors then fall as the square of the step. Each function has its own step, which is a power of two
of a second that suits its mean. Convolutions are padded, so that no probability wraps round to
early times. The geometric series has no end and cannot be padded in full, so its mean is checked
against the exact one.
"""

from __future__ import annotations

from math import ceil, floor, inf, log2
from typing import Any, NamedTuple

import numpy as np

from qdistill_plugin.evaluation._figures import Floats

_TAIL = 1e-9
"""The share of the probability that may be dropped from the end of a function."""
_LEAST_SUCCESS = 1e-12
"""A smaller chance of passing is lost in the rounding errors of the FFT."""
_MAX_ENTRIES = 1 << 25
"""The most numbers in one FFT. That many floats take 256 MiB."""
_SHORT_HORIZON = 0.5
"""The longest stretch of time, in mean waits, for which `truncated_exponential` is used.

A function is about 20 of its means long, so a half that has ended by then is at least 40 times as
fast as the raw pair.
"""
_RARE_SUCCESS = 0.25
"""Below this chance of passing, two attempts are counted as one, to keep the tables short."""
_MEANS_OF_RETRIES = 22
"""The first length tried for the time lost to retries, in means. exp(-22) is below `_TAIL`."""
_MEAN_TOLERANCE = 1e-7
"""How closely, as a share of one attempt, the time lost to retries must have its exact mean."""


class NeverFinishesError(ArithmeticError):
    """A step passes too rarely to tell from never."""


class TooFineError(MemoryError):
    """The lattice would not fit in memory."""


class TimeFunction(NamedTuple):
    """A function of time, as described at the top of this module.

    Attributes:
        step: The seconds between two rows of the table.
        table: Row i is the time i · step. Any further axis belongs to one wire of a protocol. It
            has 4 or 16 entries for the state of a live pair, or 2 for a recorded syndrome bit.
    """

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

    def coarsened(self, step: float) -> TimeFunction:
        """The same function on a lattice whose step is at least as long. The mean is kept."""
        ratio, shape = round(step / self.step), self.table.shape
        if ratio <= 1:
            return self
        # Each block of old rows is shared between the new points at its start and at its end.
        width = min(ratio, shape[0])
        blocks = _padded(self.table, ceil(shape[0] / width) * width)
        blocks = blocks.reshape(-1, width, blocks[0].size)
        at_end = np.arange(width) / float(ratio) @ blocks
        table = _padded(blocks.sum(axis=1) - at_end, len(blocks) + 1)
        table[1:] += at_end
        return TimeFunction(step, table.reshape(-1, *shape[1:]))

    def trimmed(self) -> TimeFunction:
        """The function without its last rows, which hold at most `_TAIL` of its probability."""
        tail = self.chances[::-1].cumsum()
        return TimeFunction(self.step, self.table[: len(tail) - np.argmax(tail > _TAIL * tail[-1])])


class Lattice:
    """The operations on functions of time, at one resolution.

    Attributes:
        points: A function has between this many points and twice as many within its mean time.
        entries_transformed: How many numbers have gone through an FFT, as a measure of work.
        has_unresolved_cutoff: Whether some swap's cut-off and its faster half were both shorter
            than two steps. The result is then wrong, and would not change on a somewhat finer
            lattice, so comparing two lattices would not reveal it.
    """

    def __init__(self, points: int) -> None:
        self.points = points
        self.entries_transformed = 0
        self.has_unresolved_cutoff = False

    def exponential(self, rate: float | None, eigenvalues: Floats) -> TimeFunction:
        """A raw pair, which arrives after an exponential wait, or at once if `rate` is None."""
        if rate is None:
            return TimeFunction(self._step(0), eigenvalues[None])
        step = self._step(1 / rate)
        chances = _exponential_chances(rate * step, ceil(-np.log(_TAIL) / (rate * step)))
        return TimeFunction(step, np.outer(chances, eigenvalues))

    def truncated_exponential(
        self, rate: float, eigenvalues: Floats, other: TimeFunction, cutoff: float
    ) -> TimeFunction | None:
        """A slow raw pair, resolved only for as long as it can meet the `other` half of its swap.

        If the other half is much faster and the cut-off is short, nearly every attempt ends before
        the raw pair arrives. Only its earliest arrivals matter, so they get the other half's fine
        step. All later arrivals have the same effect, and share the last row.

        Returns None if the raw pair is not slow enough for this to gain anything.
        """
        horizon = other.step * len(other.table) + cutoff
        if rate * horizon > _SHORT_HORIZON:
            return None
        step = max(other.step, self._step(cutoff))
        chances = _exponential_chances(rate * step, ceil(horizon / step) + 4)
        return TimeFunction(step, np.outer([*chances, 1 - chances.sum()], eigenvalues))

    def delayed(self, timed: TimeFunction, seconds: float) -> TimeFunction:
        """The same function, later by a fixed time."""
        if not seconds:
            return timed
        step, table = timed.coarsened(self._step(timed.mean + seconds))
        whole, part = divmod(seconds / step, 1)
        later = np.zeros((len(table) + int(whole) + 1, *table.shape[1:]))
        later[int(whole) : -1] = (1 - part) * table
        later[int(whole) + 1 :] += part * table
        return TimeFunction(step, later)

    def in_series(
        self, first: TimeFunction, second: TimeFunction, decay: Floats, cutoff: float | None
    ) -> TimeFunction:
        """Two groups of pairs that are made one after the other, as within a protocol.

        The first group decays while the second is made. If that takes longer than `cutoff`, both
        are made again. `decay` has the decay rate of each entry in a row of the first group. The
        result has the axes of the first group, and then those of the second.
        """
        limit = inf if cutoff is None or cutoff > second.step * len(second.table) else cutoff
        rates, rate_of_entry = np.unique(decay, return_inverse=True)
        decay_factors = _mean_decay(second.step, len(second.table), rates, limit)
        # As [time, decay rate, entry of the second group].
        weighted = decay_factors[:, :, None] * second.table.reshape(len(decay_factors), 1, -1)
        step = max(first.step, second.step, self._step(first.mean + min(second.mean, limit)))
        one = first.coarsened(step).table
        other = TimeFunction(second.step, weighted).coarsened(step).table
        both = self._convolved(one.reshape(len(one), -1, 1), other, rate_of_entry.ravel())
        passed = TimeFunction(step, both.reshape(-1, *one.shape[1:], *second.table.shape[1:]))
        if limit == inf:
            return passed.trimmed()
        return self.retried(passed, self.delayed(TimeFunction(first.step, first.chances), limit))

    def in_parallel(
        self,
        left: TimeFunction,
        right: TimeFunction,
        decays: tuple[Floats, Floats],
        cutoff: float | None,
    ) -> tuple[TimeFunction, TimeFunction]:
        """One attempt at two pairs that start together, as the halves of a swap do.

        The earlier pair decays, at its rates in `decays`, until the later one is ready. Returns two
        functions. The first is for the attempts in which both are ready within `cutoff` of each
        other, and has the product of their eigenvalues. The second has the chance that the cut-off
        ends the attempt at each time.
        """
        step, limit = max(left.step, right.step), inf if cutoff is None else cutoff
        if max(limit, min(left.mean, right.mean)) < 2 * step:
            self.has_unresolved_cutoff = True
        tables = [half.coarsened(step).table for half in (left, right)]
        size = max(map(len, tables))
        tables = [_padded(table, size) for table in tables]
        passed, ended = np.zeros((size, 4)), np.zeros(size)
        for early, late, rates in zip(tables, tables[::-1], decays, strict=True):
            weights = _mean_decay(step, size, rates, limit)
            weights[0] /= 2  # of two pairs at the same point, either may be the earlier
            waited = self._convolved(early, weights[: ceil(min(size, limit / step + 1))])[:size]
            # The first point stands for an interval that is half as wide as the others.
            waited[0] = early[0] * _mean_decay(step / 2, 1, rates, limit)[0] / 2
            passed += waited * late
            if limit < step * size:
                not_ready = np.append(late[::-1, 0].cumsum()[::-1], 0)
                points = np.arange(size + 1)
                deadlines = points[:-1] + limit / step + 0.5
                ended += early[:, 0] * np.interp(deadlines, points, not_ready)
        return TimeFunction(step, passed), self.delayed(
            TimeFunction(step, ended), limit if ended.any() else 0
        )

    def either(self, one: TimeFunction, other: TimeFunction) -> TimeFunction:
        """The sum of two cases that exclude each other."""
        step = max(one.step, other.step)
        tables = [timed.coarsened(step).table for timed in (one, other)]
        size = max(map(len, tables))
        return TimeFunction(step, _padded(tables[0], size) + _padded(tables[1], size))

    def retried(self, passed: TimeFunction, failed: TimeFunction) -> TimeFunction:
        """Attempts that are repeated until one passes, from the two outcomes of one attempt.

        The total of `passed` is the chance of passing. Of `failed`, only the shape is used.
        """
        chance = float(passed.chances.sum())
        if not chance > _LEAST_SUCCESS:
            raise NeverFinishesError
        passed = TimeFunction(passed.step, passed.table / chance).trimmed()
        if chance > 1 - _TAIL / 10 or not failed.table.sum() > 0:
            return passed
        return self._after_wait(passed, self._time_lost(failed, chance))

    def _time_lost(self, failed: TimeFunction, chance: float) -> TimeFunction:
        """The distribution of the total time of the failed attempts before the first pass.

        With p the chance of passing, and L the Fourier transform of the time of one failure, its
        transform is the geometric series p / (1 - (1 - p)·L).

        For a small p that would need a very long table. So the identity
        1/(1 - x) = (1 + x)/(1 - x²) is applied until p is no longer small. Each use splits off
        "no failure or one", and leaves attempts that are twice as long and can have a longer step.
        """
        failed = TimeFunction(failed.step, failed.table / failed.table.sum()).trimmed()
        lost = TimeFunction(failed.step, np.ones(1))
        while chance < _RARE_SUCCESS:
            none_or_one = failed.table * (1 - chance)
            none_or_one[0] += 1
            lost = self._after_wait(lost, TimeFunction(failed.step, none_or_one / (2 - chance)))
            failed, chance = self._after_wait(failed, failed), chance * (2 - chance)
            # Without normalising, what each trim drops would double with every later round.
            failed = TimeFunction(failed.step, failed.table / failed.table.sum())
        step, table = failed.step, failed.table * (1 - chance) / failed.table.sum()
        exact_mean = failed.mean * (1 - chance) / chance
        size = len(table) + ceil(_MEANS_OF_RETRIES * failed.mean / chance / step)
        while True:
            size = self._fft_length(size, 1)
            rest = TimeFunction(step, np.fft.irfft(chance / (1 - np.fft.rfft(table, size)), size))
            # Probability that wrapped round to early times would lower the mean.
            if abs(rest.mean - exact_mean) < _MEAN_TOLERANCE * (failed.mean + step):
                rest = rest.trimmed()
                return self._after_wait(lost, rest) if len(lost.table) > 1 else rest
            size *= 2

    def _after_wait(self, timed: TimeFunction, wait: TimeFunction) -> TimeFunction:
        """The function `timed`, later by an independent time with the distribution `wait`."""
        step = max(timed.step, wait.step, self._step(timed.mean + wait.mean))
        table = timed.coarsened(step).table
        chances = wait.coarsened(step).table.reshape(-1, *[1] * (table.ndim - 1))
        return TimeFunction(step, self._convolved(table, chances)).trimmed()

    def _convolved(self, one: Floats, other: Floats, columns: Any = None) -> Floats:
        """The convolution along the axis of time, while the other axes broadcast.

        With `columns`, ``other[:, columns]`` is used, but each column is transformed only once.
        """
        length = len(one) + len(other) - 1
        size = self._fft_length(length, one[0].size * (1 if columns is None else other.shape[-1]))
        spectrum = np.fft.rfft(other, size, axis=0)
        spectrum = spectrum if columns is None else spectrum[:, columns]
        return np.fft.irfft(np.fft.rfft(one, size, axis=0) * spectrum, size, axis=0)[:length]

    def _fft_length(self, length: int, columns: int) -> int:
        """The least length from `length` on that is 1, 3 or 5 times a power of two, and so quick.

        It also counts the work of transforming so many `columns`, and refuses too much.
        """
        unit = 1 << max(0, length.bit_length() - 3)
        size = next(unit * m for m in (4, 5, 6, 8) if unit * m >= length)
        if size * columns > _MAX_ENTRIES:
            raise TooFineError
        self.entries_transformed += size * columns
        return size

    def _step(self, mean: float) -> float:
        """The seconds between two points, a power of two, for a function with this mean time."""
        return 2.0 ** floor(log2(max(mean, 1e-30) / self.points))


def _exponential_chances(x: float, size: int) -> Floats:
    """The chances at the first `size` points, for an exponential wait with a mean of 1/x steps."""
    chances = np.exp(-x * np.arange(size)) * 4 * np.sinh(x / 2) ** 2 / x
    # For a small x the closed form loses its digits, so its series is used.
    chances[0] = 1 + np.expm1(-x) / x if x > 1e-5 else x / 2 - x**2 / 6
    return chances


def _mean_decay(step: float, size: int, rates: Floats, limit: float) -> Floats:
    """The mean of exp(-rate · t) over the times that are nearest to each point, as [point, rate].

    Times after `limit` count as 0.
    """
    edges = (np.arange(size + 1) - 0.5).clip(min=0) * step
    inside = np.diff(edges.clip(max=limit))[:, None]
    rates = rates.clip(1e-60, 1e60)
    integrals = np.exp(-edges[:-1, None] * rates) * -np.expm1(-inside * rates) / rates
    return integrals / np.diff(edges)[:, None]


def _padded(table: Floats, length: int) -> Floats:
    longer = np.zeros((length, *table.shape[1:]))
    longer[: len(table)] = table
    return longer
