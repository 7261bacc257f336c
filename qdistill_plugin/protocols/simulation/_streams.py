"""Batches of simulated runs, and the retrying of attempts until they pass.

NumPy is only fast on many runs at once, so no single run is followed through its retries. A
`RetryStream` makes a batch of independent attempts and reads it as a sequence instead. Each attempt
that passes is one output, and is charged with the failed attempts since the previous output.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import ceil, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.common._errors import InputError

Array = NDArray[Any]
Pairs = dict[tuple[int, ...], Array]
"""The live pairs of many runs. A key lists the wires that its array describes jointly."""
Failures = dict[int, NDArray[np.bool_]]
"""For each syndrome bit, whether its check failed in each run."""
RAW_PAIRS, SECONDS, GATES = range(3)
"""The rows of `RunBatch.spent`. Only two-qubit gates are counted."""
_MAX_FAILURES_IN_A_ROW = 1 << 22
"""After this many failed attempts in a row, a stream gives up. It is a limit on running time."""


class TooManyAttemptsError(InputError):
    """The simulation would take too long to finish its runs."""


class RunBatch(NamedTuple):
    """Independent runs of the same steps. Axis 0 of `pairs` and `failures` is the run."""

    pairs: Pairs
    spent: Array
    """What each run has used so far, as [`RAW_PAIRS`, `SECONDS` or `GATES`, run]."""
    failures: Failures
    """The results of the checks that have not yet led to a retry or to acceptance."""

    @property
    def size(self) -> int:
        """The number of runs."""
        return self.spent.shape[1]

    def select(self, which: Array | slice) -> RunBatch:
        """Some of the runs."""
        return RunBatch(
            {wires: rows[which] for wires, rows in self.pairs.items()},
            self.spent[:, which] if isinstance(which, slice) else self.spent.take(which, axis=1),
            {bit: rows[which] for bit, rows in self.failures.items()},
        )


PairSource = Callable[[int], RunBatch]
"""Delivers a given number of finished runs."""


def concatenated(batches: Sequence[RunBatch]) -> RunBatch:
    """Several batches of the same steps as one."""
    first = batches[0]
    return RunBatch(
        {wires: np.concatenate([each.pairs[wires] for each in batches]) for wires in first.pairs},
        np.hstack([each.spent for each in batches]),
        {bit: np.concatenate([each.failures[bit] for each in batches]) for bit in first.failures},
    )


class RetryStream:
    """The attempts that pass, each with the cost of the failures before it.

    `attempt` makes a given number of attempts, at most `max_batch`, and says which of them pass.
    """

    def __init__(self, attempt: Callable[[int], tuple[RunBatch, Array]], max_batch: int) -> None:
        self._attempt, self._max_batch = attempt, max_batch
        self._ready: list[RunBatch] = []
        self._uncharged = np.zeros((3, 1))
        """What the attempts since the last output have spent."""
        self._tried = self._passed = self._taken = self._failures_in_a_row = 0

    def take(self, count: int) -> RunBatch:
        """The next outputs. This is a `PairSource`."""
        self._taken += count
        while (missing := self._taken - self._passed) > 0:
            # Make the mean number of attempts that are needed, plus one standard deviation.
            mean = missing * (self._tried + 1) / (self._passed + 1)
            size = ceil(mean + sqrt(mean * (mean / missing - 1)))
            self._ready.append(self._outputs(*self._attempt(min(size, self._max_batch))))
        ready = concatenated(self._ready) if len(self._ready) > 1 else self._ready[0]
        self._ready = [ready.select(slice(count, None))] if ready.size > count else []
        return ready.select(slice(count))

    def _outputs(self, runs: RunBatch, passes: Array) -> RunBatch:
        passed = np.flatnonzero(passes)
        self._tried += runs.size
        self._passed += len(passed)
        self._failures_in_a_row = 0 if len(passed) else self._failures_in_a_row + runs.size
        if self._failures_in_a_row > _MAX_FAILURES_IN_A_ROW:
            raise TooManyAttemptsError(
                f"A check failed {_MAX_FAILURES_IN_A_ROW:,} times in a row, so retries would never "
                "end. Sample without retries, or give better pairs."
            )
        if len(passed) == runs.size and not self._uncharged.any():
            return runs
        totals = self._uncharged + np.cumsum(runs.spent, axis=1)
        outputs = runs._replace(spent=totals).select(passed)
        self._uncharged = totals[:, -1:] - (outputs.spent[:, -1:] if len(passed) else 0)
        return outputs._replace(spent=np.diff(outputs.spent, prepend=0))
