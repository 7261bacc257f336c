"""Weight enumerators of every code one qubit larger than a classified size.

Every (n+1, k) code is equivalent to an *output extension* of an (n, k) class, which adds a qubit
and a generator; see `_columns.output_extensions`. There is one extension for each coset of the
class's stabilizer. Scanning them costs 4^n steps a class and needs no canonical form.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.classes._columns import fill_cosets, fill_stabilizers
from qdistill_plugin.kernels._jit import Array, kernel, lowest_bit, popcount

MAX_QUBITS = 11
"""The largest scanned code. Ten of its counts are packed, and the last follows from their total."""
_BITS_PER_COUNT = 12
"""An enumerator is packed in two words, for weights 1 to 5 and 6 to 10, with this field width."""


@kernel
def scan_extensions(codes: Array, depths: Array, r: int) -> Array:
    """Finds the shortest output extension of these classes for each weight enumerator.

    Each row of the result has the enumerator's two packed words, the number of gates, the index of
    the class, and the Pauli string e that extends it. `depths` has each class's own gates, and the
    extension adds one for each qubit that e acts on.
    """
    n = codes.shape[1] // 2
    mask, cosets = (1 << n) - 1, 1 << (2 * n - r)
    low, high = np.zeros(MAX_QUBITS + 1, np.int64), np.zeros(MAX_QUBITS + 1, np.int64)
    for i in range(5):
        low[1 + i] = high[6 + i] = 1 << _BITS_PER_COUNT * i
    words, weights = np.empty(1 << r, np.int64), np.empty(1 << r, np.int64)
    errors, syndromes = np.empty(max(cosets, r), np.int64), np.empty(cosets, np.int64)
    base = np.empty((1 << r, 2), np.int64)
    best = {(-1, -1): (0, 0, 0)}
    for i in range(len(codes)):
        fill_stabilizers(codes[i], r, words)
        fill_cosets(codes[i], r, errors, syndromes)
        for s in range(1 << r):
            weights[s] = popcount((words[s] | words[s] >> n) & mask)
        for syndrome in range(1 << r):
            a = b = 0
            for s in range(1 << r):
                weight = np.uint64(weights[s] + (popcount(s & syndrome) & 1))
                a += low[weight]
                b += high[weight]
            base[syndrome, 0], base[syndrome, 1] = a, b
        for c in range(cosets):
            a = b = 0
            error = errors[c]
            for word in words:
                word ^= error
                weight = np.uint64(1 + popcount((word | word >> n) & mask))
                a += low[weight]
                b += high[weight]
            lightest = (
                lowest_bit(a) // _BITS_PER_COUNT if a else 5 + lowest_bit(b) // _BITS_PER_COUNT
            )
            key = (a + base[syndromes[c], 0], b + base[syndromes[c], 1])
            if key not in best or depths[i] + lightest < best[key][0]:
                for word in words:
                    word ^= error
                    if popcount((word | word >> n) & mask) == min(lightest, n):
                        best[key] = (depths[i] + min(lightest, n), i, word)
    del best[-1, -1]
    result = np.empty((len(best), 5), np.int64)
    for row, (key, value) in enumerate(best.items()):
        result[row, 0], result[row, 1] = key
        result[row, 2], result[row, 3], result[row, 4] = value
    return result


def scan_task(codes: Array, depths: Array, r: int, offset: int) -> Array:
    """`scan_extensions` on a slice of the classes that starts at `offset`."""
    rows = scan_extensions(codes, depths, r)
    rows[:, 3] += offset
    return rows


def shortest_rows(rows: Array) -> Array:
    """Keeps, for each enumerator, the first row with the fewest gates."""
    rows = rows[np.lexsort(rows[:, 3::-1].T)]
    return rows[np.r_[True, (rows[1:, :2] != rows[:-1, :2]).any(axis=1)]]


def unpack_enumerators(rows: Array, n: int, k: int) -> Array:
    """The (n, k) weight enumerators of scanned rows. Weight 11 follows from the total."""
    counts = (
        rows[:, :2, None] >> _BITS_PER_COUNT * np.arange(5) & (1 << _BITS_PER_COUNT) - 1
    ).reshape(-1, 10)
    rest = (1 << (n - k)) - 1 - counts.sum(axis=1)
    return np.column_stack([np.ones_like(rest), counts, rest])[:, : n + 1].astype(np.uint16)
