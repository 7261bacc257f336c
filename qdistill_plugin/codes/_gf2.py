"""Linear algebra over GF(2) on rows packed in integers. It avoids galois, which is slow to load."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray


def bits(mask: int) -> list[int]:
    """The positions of the set bits, lowest first."""
    return [i for i in range(mask.bit_length()) if mask >> i & 1]


def reduce(vector: int, echelon: Iterable[int]) -> int:
    """What is left of `vector` after clearing the pivot of each row in turn."""
    for row in echelon:
        if vector & row & -row:
            vector ^= row
    return vector


def row_reduce(rows: Iterable[int]) -> list[int]:
    """The reduced echelon basis, ordered by pivot. A row's pivot is its lowest set bit."""
    basis: list[int] = []
    for row in rows:
        if row := reduce(row, basis):
            basis = [reduce(other, [row]) for other in basis] + [row]
    return sorted(basis, key=lambda row: row & -row)


def pivots(echelon: Iterable[int]) -> list[int]:
    """The pivot column of each row."""
    return [(row & -row).bit_length() - 1 for row in echelon]


def independent(rows: Iterable[int], modulo: Iterable[int] = ()) -> list[int]:
    """The rows, unchanged, that are independent of `modulo` and of the rows before them."""
    echelon, kept = row_reduce(modulo), []
    for row in rows:
        if rest := reduce(row, echelon):
            echelon.append(rest)
            kept.append(row)
    return kept


def null_space(rows: Iterable[int], width: int) -> list[int]:
    """A basis of the vectors whose dot product with every row is zero."""
    echelon = row_reduce(rows)
    leading = dict(zip(pivots(echelon), echelon, strict=True))
    return [
        1 << free | sum(1 << pivot for pivot, row in leading.items() if row >> free & 1)
        for free in range(width)
        if free not in leading
    ]


def combine(rows: Sequence[int], selection: int) -> int:
    """The XOR of the rows picked by the bits of `selection`."""
    total = 0
    for i in bits(selection):
        total ^= rows[i]
    return total


def span(rows: Sequence[int]) -> NDArray[np.uint64]:
    """All combinations of rows of at most 64 bits; entry i is ``combine(rows, i)``."""
    words = np.zeros(1 << len(rows), dtype=np.uint64)
    for i, row in enumerate(rows):
        words[1 << i : 2 << i] = words[: 1 << i] ^ np.uint64(row)
    return words
