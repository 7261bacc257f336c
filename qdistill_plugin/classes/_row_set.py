"""A compiled hash set of fixed-width integer rows."""

from __future__ import annotations

import numpy as np

from qdistill_plugin.kernels._jit import Array, kernel, mix, wide


class RowSet:
    """Distinct rows, in the order they were first added."""

    def __init__(self, width: int) -> None:
        self._rows = np.empty((0, width), np.uint16)
        self._slots = np.empty(0, np.int32)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def rows(self) -> Array:
        """A view of the rows."""
        return self._rows[: self._count]

    def add(self, rows: Array) -> Array:
        """Adds rows and returns the positions in `rows` of those that were new."""
        if self._count + len(rows) > len(self._rows):
            old, capacity = self.rows, 1 << (self._count + len(rows)).bit_length()
            self._rows = np.empty((capacity, old.shape[1]), np.uint16)
            self._slots = np.full(2 * capacity, -1, np.int32)
            _insert(old, self._rows, self._slots, 0)
        new = _insert(np.ascontiguousarray(rows), self._rows, self._slots, self._count)
        self._count += len(new)
        return new


@kernel
def _insert(batch: Array, rows: Array, slots: Array, count: int) -> Array:
    """Appends the new rows of `batch` to the first `count` of `rows`, and returns their positions.

    `slots` is a hash table with linear probing, which holds indices into `rows`, or -1.
    """
    new, added, width = np.empty(len(batch), np.int64), 0, batch.shape[1]
    for i in range(len(batch)):
        slot = 0
        for column in range(width):
            slot = slot * 0x100000001B3 + wide(batch[i, column])
        slot = mix(slot) & (len(slots) - 1)
        while slots[slot] >= 0:
            difference = 0
            for column in range(width):
                difference |= rows[slots[slot], column] ^ batch[i, column]
            if not difference:
                break
            slot = (slot + 1) & (len(slots) - 1)
        else:
            slots[slot] = count + added
            for column in range(width):
                rows[count + added, column] = batch[i, column]
            new[added] = i
            added += 1
    return new[:added]
