"""The distribution of the number of pairs in a lane, and what swaps and protocols do to it.

Every operation adds only positive terms, so small chances keep their digits.
"""

from __future__ import annotations

from functools import lru_cache
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
NEGLIGIBLE = 1e-30
"""Counts at either end of a distribution are dropped if they are less likely than this."""
_BINOMIAL_REACH = 13
"""How far a binomial distribution is worked out on each side of its peak, in standard deviations.

A normal density falls below `NEGLIGIBLE` within 12.
"""
_BINOMIAL_MARGIN = 40
"""Further counts on each side, for the longer tail of a small mean. 1/40! is below `NEGLIGIBLE`."""
_CHUNK = 64
"""How many counts `thinned` handles with one matrix product. It affects only the speed."""


class LaneCounts(NamedTuple):
    """``chances[i]`` is the probability that a lane holds ``least + i`` pairs."""

    least: int
    chances: Array

    @property
    def values(self) -> Array:
        """The count that each chance belongs to."""
        return np.arange(self.least, self.least + len(self.chances))

    @property
    def mean(self) -> float:
        """The mean number of pairs."""
        return float(self.values @ self.chances)

    def smaller_of_two(self) -> LaneCounts:
        """The smaller of two independent counts with this distribution.

        It is m if one of them is m and the other is larger, or if both are m.
        """
        larger = np.append(self.chances[:0:-1].cumsum()[::-1], 0.0)
        return _trimmed(self.least, self.chances * (self.chances + 2 * larger))

    def blocks_of(self, size: int) -> LaneCounts:
        """The number of whole blocks of `size` pairs."""
        least = self.least // size
        return LaneCounts(least, np.bincount(self.values // size - least, self.chances))

    def thinned(self, success: float) -> LaneCounts:
        """The number that remain if each passes independently with the chance `success`.

        With G the generating function of the counts, that of the result is G(1 - p + p·z). Horner's
        rule evaluates it, a chunk of coefficients at a time.
        """
        if success >= 1:
            return self
        size = min(_CHUNK, len(self.chances))
        table = _binomial_table(size, success)
        padded = np.append(self.chances, np.zeros(-len(self.chances) % size))
        *lower, total = padded.reshape(-1, size) @ table[:size, :size]
        for chunk in reversed(lower):
            total = np.convolve(total, table[size])
            total[:size] += chunk
        shared = binomial(self.least, success)
        return _trimmed(shared.least, np.convolve(total, shared.chances))


@lru_cache(maxsize=64)
def binomial(trials: int, success: float) -> LaneCounts:
    """The number of successes in independent trials.

    >>> binomial(2, 0.5).chances.tolist()
    [0.25, 0.5, 0.25]
    """
    if success <= 0 or success >= 1 or not trials:
        return LaneCounts(trials if success >= 1 else 0, np.ones(1))
    likeliest = min(trials, int((trials + 1) * success))
    reach = int(_BINOMIAL_REACH * sqrt(trials * success * (1 - success))) + _BINOMIAL_MARGIN
    above = np.arange(likeliest, min(trials, likeliest + reach))
    below = np.arange(likeliest, max(0, likeliest - reach), -1)
    odds = success / (1 - success)
    rising = ((trials - above) / (above + 1) * odds).cumprod()
    falling = (below / (trials - below + 1) / odds).cumprod()
    return _trimmed(likeliest - len(below), np.concatenate([falling[::-1], [1.0], rising]))


def _binomial_table(most: int, success: float) -> Array:
    """The chance of each number of successes, as [trials, successes], for up to `most` trials."""
    ways, failures = _pascal_triangle(most)
    powers = np.arange(most + 1)
    return ways * success**powers * ((1 - success) ** powers)[failures]


@lru_cache(maxsize=_CHUNK)
def _pascal_triangle(most: int) -> tuple[Array, Array]:
    """The binomial coefficients and the numbers of failures, as [trials, successes]."""
    ways = np.zeros((most + 1, most + 1))
    ways[:, 0] = 1
    for trials in range(1, most + 1):
        ways[trials, 1:] = ways[trials - 1, 1:] + ways[trials - 1, :-1]
    index = np.arange(most + 1)
    return ways, (index[:, None] - index).clip(min=0)


def _trimmed(least: int, weights: Array) -> LaneCounts:
    chances = weights / weights.sum()
    kept = np.flatnonzero(chances >= NEGLIGIBLE)
    return LaneCounts(least + int(kept[0]), chances[kept[0] : kept[-1] + 1])
