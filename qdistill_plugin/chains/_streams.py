"""Streams of finished runs, from which the simulations of a chain are built.

A stream makes attempts, and adds the time of the failed ones to the next that passes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
BATCH = 1 << 16
"""The most attempts that are made at once."""


class Runs(NamedTuple):
    """The time of each run, and what it made: Pauli errors and parities, or a density matrix."""

    seconds: Array
    pairs: Array


class Stream:
    """Finished runs, from a function that makes attempts and says which of them pass."""

    def __init__(self, attempts: Callable[[int], tuple[Runs, Array]], batch: int = BATCH) -> None:
        self._attempts, self._batch = attempts, batch
        self._ready: list[Runs] = []
        self._tried = self._passed = self._taken = 0
        self._lost = 0.0

    def take(self, count: int) -> Runs:
        self._taken += count
        while (missing := self._taken - self._passed) > 0:
            size = missing * (self._tried + 1) // (self._passed + 1) + self._tried // 32
            (seconds, pairs), passes = self._attempts(size := min(size, self._batch))
            clock = self._lost + seconds.cumsum()
            ends = np.append(0, clock[passes])
            self._ready.append(Runs(np.diff(ends), pairs[passes]))
            self._lost = clock[-1] - ends[-1]
            self._tried, self._passed = self._tried + size, self._passed + len(ends) - 1
        seconds, pairs = map(np.concatenate, zip(*self._ready, strict=True))
        self._ready = [Runs(seconds[count:], pairs[count:])]
        return Runs(seconds[:count], pairs[:count].copy())
