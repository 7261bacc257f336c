"""The exact distribution of all outcomes, by convolving the faults one at a time.

This equals a Walsh-Hadamard transform of eigenvalue products, but adds only positive terms: an
infidelity of 1e-30 keeps its digits, and an impossible syndrome has probability exactly 0.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from qdistill_plugin.evaluation._faults import Faults, OperationFault, RawPair
from qdistill_plugin.evaluation._figures import Floats

MAX_OUTCOME_BITS = 24
"""The largest n + k for a table of all outcomes, which then takes 128 MiB."""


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
    for fault in faults.operations:
        mixed = _part_with_fault(table, fault, index)
        table *= 1 - fault.chance
        table += mixed
    return table


def _part_with_fault(table: Floats, fault: OperationFault, index: np.ndarray) -> Floats:
    """The table after a fault that happens, weighted by the chance that it does."""
    if fault.shares:
        by_flip: dict[int, float] = defaultdict(float)
        for flip, share in zip(fault.combinations(), fault.shares, strict=True):
            by_flip[flip] += share
        terms = (share * table.take(index ^ flip) for flip, share in by_flip.items() if share)
        return fault.chance * sum(terms, np.zeros_like(table))
    mixed = table * fault.chance
    for flip in set(fault.flips) - {0}:
        mixed += mixed.take(index ^ flip)
        mixed *= 0.5
    return mixed


def with_pair(table: Floats, pair: RawPair, index: np.ndarray) -> Floats:
    """The table after one more raw pair's errors. `index` counts from 0 to its length."""
    mixed = table * pair.chances[0]
    for chance, flip in zip(pair.chances[1:], pair.flips[1:], strict=True):
        if chance:
            mixed += chance * table.take(index ^ flip)
    return mixed
