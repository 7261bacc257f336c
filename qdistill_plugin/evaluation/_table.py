"""The exact distribution of all outcomes, by convolving the faults one at a time.

This equals a Walsh-Hadamard transform of eigenvalue products, but adds only positive terms: an
infidelity of 1e-30 keeps its digits, and an impossible syndrome has probability exactly 0.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.evaluation._faults import Faults, RawPair
from qdistill_plugin.evaluation._figures import Floats

MAX_OUTCOME_BITS = 24


def convolved(faults: Faults, bits: int) -> Floats:
    """The probability of each of the 2^bits outcomes."""
    # The first pairs have no more error patterns than the table has entries, so list those.
    outcomes, chances, listed = np.zeros(1, np.int32), np.ones(1), (bits + 1) // 2
    for pair in faults.pairs[:listed]:
        outcomes = np.bitwise_xor.outer(np.array(pair.flips, np.int32), outcomes).ravel()
        chances = np.outer(pair.chances, chances).ravel()
    table = np.bincount(outcomes, chances, 1 << bits).astype(np.float64, copy=False)
    index = np.arange(len(table), dtype=np.int32)
    for pair in faults.pairs[listed:]:
        table = with_pair(table, pair, index)
    for chance, flips in faults.scrambles:
        mixed = table * chance
        for flip in set(flips) - {0}:
            mixed += mixed.take(index ^ flip)
            mixed *= 0.5
        table *= 1 - chance
        table += mixed
    return table


def with_pair(table: Floats, pair: RawPair, index: np.ndarray) -> Floats:
    """The table after one more raw pair's errors. `index` counts from 0 to its length."""
    mixed = table * pair.chances[0]
    for chance, flip in zip(pair.chances[1:], pair.flips[1:], strict=True):
        if chance:
            mixed += chance * table.take(index ^ flip)
    return mixed
