"""Scores many stages on many input states at once, from their polynomials."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qdistill_plugin.evaluation._cost import NEVER, raw_pairs_per_output
from qdistill_plugin.plans._library import Entry
from qdistill_plugin.plans._polynomials import (
    CONSUMED,
    DEGREE,
    ERRORS,
    POLYNOMIALS,
    POWERS,
    SUCCESS,
    Array,
    monomials,
)

_MOST_ERRORS = 2.0
"""The most input errors, on average in a block, for which the polynomials are trusted.

With more, the errors past `DEGREE` start to matter. A rule of thumb.
"""


class StageScores(NamedTuple):
    """Estimates of the figures that `next_stage` would give, for many inputs and stages."""

    errors: Array
    """The probabilities of an output pair's errors, indexed by [input, X Y or Z, stage]."""
    cost: Array
    """Input pairs per output pair, by [input, stage]; infinite where the polynomials fail."""


class StagePool:
    """The stages that a search chooses from, as arrays that are sorted by rising register size."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.entries = sorted(entries, key=lambda entry: entry.register_size)
        sizes = np.array([entry[:3] for entry in self.entries], np.int64).reshape(-1, 3)
        self.n, self.k, self.register_size = sizes.T.copy()
        self.gates = np.array([np.sum(e.gates[:, 1] != e.gates[:, 2]) for e in self.entries], int)
        self.has_operations = np.array([entry.has_operations for entry in self.entries], bool)
        stacked = np.array([entry.polynomials for entry in self.entries])
        self._polynomials = stacked.reshape(-1, POLYNOMIALS, len(POWERS)).transpose(1, 0, 2).copy()

    def fitting(self, room: int, infidelity: float) -> int:
        """How many of the first entries are worth scoring.

        Later ones need a register of more than ``room + 1``, or are too large for their polynomials
        to hold at this input infidelity.
        """
        largest = min(room + 1, max(DEGREE, _MOST_ERRORS / max(infidelity, NEVER)))
        return int(np.searchsorted(self.register_size, largest, side="right"))

    def scores(
        self, errors: Array, count: int, *, retries: bool, largest_retried: float = np.inf
    ) -> StageScores:
        """Scores the first `count` entries on inputs that are given as rows of X, Y, Z chances.

        With `retries`, entries up to the register size `largest_retried` get the cost with retries.
        """
        terms, n, k = monomials(errors), self.n[:count], self.k[:count]
        needed = POLYNOMIALS if retries else CONSUMED  # the last one serves only for retries
        values = terms @ self._polynomials[:needed, :count].transpose(0, 2, 1)
        passing = values[SUCCESS].clip(min=1e-30)
        after = np.maximum(values[ERRORS] / passing, 0).transpose(1, 0, 2)
        infidelity = errors.sum(axis=1, keepdims=True)
        cost = raw_pairs_per_output(n / k, 1, passing * np.exp(np.log1p(-infidelity) * n))
        if retries:  # both polynomials leave out the same power of pI
            retried = raw_pairs_per_output(values[CONSUMED] / k, 1, passing)
            cost = np.where(self.register_size[:count] <= largest_retried, retried, cost)
        is_truncated = (n > DEGREE) & (infidelity * n > _MOST_ERRORS)
        cost[is_truncated | (cost <= 1)] = np.inf
        return StageScores(after, cost)
