"""Colour refinement on the 3n single-qubit Paulis of a code; see `_canonical`.

Point 3q + p - 1 is the Pauli p on qubit q, and `points` holds each one's syndrome. `words` is
scratch space for two tables of 2^r entries. With `quick`, ties are broken sooner. Equivalent codes
may then get different colours, which is acceptable for `quick_keys`.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.kernels._jit import Array, mix, subroutine, wide


@subroutine
def load_points(code: Array, points: Array) -> None:
    """Writes the syndromes of X, Y and Z on each qubit to `points`."""
    for qubit in range(len(code) // 2):
        x, z = code[2 * qubit], code[2 * qubit + 1]
        points[3 * qubit], points[3 * qubit + 1], points[3 * qubit + 2] = x, x ^ z, z


@subroutine
def colour_root(points: Array, colours: Array, words: Array, r: int, quick: bool) -> int:
    """Colours a code from scratch. Returns a point of the cell to split next, or -1."""
    for first in range(0, len(points), 3):
        for i in range(first, first + 3):
            twins = 0  # Paulis of one qubit with equal syndromes are interchangeable
            for j in range(first, i if quick else first):
                twins += points[j] == points[i]
            colours[i] = mix(1 + twins + 4 * (points[i] == 0))
    return _refine(points, colours, words, r, 0)


@subroutine
def individualise(
    point: int, points: Array, colours: Array, words: Array, r: int, quick: bool
) -> int:
    """Gives one point a colour of its own, and refines. Returns the same as `colour_root`."""
    colours[point] = mix(colours[point] + 1)
    return _refine(points, colours, words, r, len(points) if quick else 0)


@subroutine
def _refine(points: Array, colours: Array, words: Array, r: int, min_unique: int) -> int:
    """Refines the colours until no more points get a colour of their own.

    It stops after the first round if fewer than `min_unique` points have one by then. It returns
    the first point of the lowest colour that is still shared, or -1 if all differ.
    """
    size = len(points)
    while True:
        _round(points, colours, words, r)
        found, tied = 0, -1
        for i in range(size):
            colour, equal = colours[i], 0
            for j in range(size):
                equal += colours[j] == colour
            found += equal == 1
            if equal > 1 and (tied < 0 or colour < colours[tied]):
                tied = i
        if tied < 0 or found < min_unique:
            return tied
        min_unique = found + 1


@subroutine
def _round(points: Array, colours: Array, words: Array, r: int) -> None:
    """One round of refinement, which passes colours from the points to the stabilizers and back.

    Each stabilizer gets a hash of the colours of the points that it anticommutes with. Each point
    then gets a hash of the stabilizers that it anticommutes with, and of the other points on its
    qubit. Both sums are Walsh-Hadamard transforms over the 2^r syndromes.
    """
    table, spare = words[0], words[1]
    for i in range(len(table)):
        table[i] = 0
    for i in range(len(points)):
        table[points[i]] += np.uint32(colours[i])
    for half in range(2):
        for _ in range(r):
            _butterflies(table, spare)
            table, spare = spare, table
        if half == 0:
            for i in range(len(table)):
                h = np.uint32(np.uint32(table[i] ^ (table[i] >> np.uint32(15))) * 0x2C1B3C6D)
                table[i] = h ^ (h >> np.uint32(13))
    for first in range(0, len(points), 3):
        qubit = 0
        for i in range(first, first + 3):
            colours[i] = mix(colours[i] + wide(table[points[i]]))
            qubit += colours[i]
        for i in range(first, first + 3):
            colours[i] += 2 * qubit


@subroutine
def _butterflies(source: Array, target: Array) -> None:
    """One pass of a Walsh-Hadamard transform. Every pass has the same indices, so it vectorises."""
    half = np.uint64(len(source) >> 1)
    for i in range(half):
        a, b = source[i + i], source[i + i + np.uint64(1)]
        target[i], target[i + half] = a + b, a - b


@subroutine
def read_key(points: Array, colours: Array, order: Array, basis: Array, key: Array) -> None:
    """Orders qubits and Paulis by their distinct colours, and row-reduces in that order."""
    size = len(points)
    for first in range(0, size, 3):
        lowest = min(colours[first], colours[first + 1], colours[first + 2])
        position = 0
        for j in range(0, size, 3):
            position += 3 * (min(colours[j], colours[j + 1], colours[j + 2]) < lowest)
        for i in range(first, first + 3):
            rank = 0
            for j in range(first, first + 3):
                rank += colours[j] < colours[i]
            order[position + rank] = i
    rank = 0
    for column in range(len(key)):
        # The low 16 bits are being eliminated; the bits above record the combination used.
        value = points[order[3 * (column >> 1) + (column & 1)]]
        for j in range(rank):
            value ^= basis[j] if value & basis[j] & -basis[j] else 0
        if value & 0xFFFF:
            basis[rank] = value | 1 << (16 + rank)
            value = 1 << (16 + rank)
            rank += 1
        key[column] = value >> 16
