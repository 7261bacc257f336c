"""Anneals a code's columns to lower the chance of an undetected error.

``columns[w, p]`` is the syndrome of Pauli p on wire w. A move is the transvection by a Pauli t of
weight 1 to 3 with syndrome s: it adds s to each column that anticommutes with t, and so keeps
the generators commuting and independent. It multiplies the eigenvalue of each stabilizer that
anticommutes with t by a ratio for each wire of t. In the table of syndrome probabilities that is
a convolution of four terms a wire, so a move is scored from at most 128 entries, and only an
accepted move touches all 2^(n-k).
"""

from __future__ import annotations

from math import exp, log

import numpy as np

from qdistill_plugin.kernels._jit import Array, below, kernel, subroutine, uniform

_RESOLUTION = 1e-15
"""The table holds sums of terms near 1, so a smaller chance than this is rounding."""
_FIRST_UPHILL_RATE, _LAST_UPHILL_RATE = 0.008, 0.0001
_MOVES_BETWEEN_REFRESHES = 256
_TERMS_PER_PROPOSAL = 96
"""Work is counted in proposals. One takes about as long as this many terms of a convolution."""


@kernel
def anneal(
    columns: Array,
    pairs: Array,
    ratios: Array,
    register_size: int,
    free_wires: int,
    work: int,
    state: Array,
) -> tuple[float, float]:
    """Leaves the best code met in `columns`; returns its chances of undetected and of no error.

    Args:
        columns: The code to start from. Check j must lie on the first register_size + j wires,
            and stays there.
        pairs: The I, X, Y, Z probabilities on each wire.
        ratios: Indexed by [wire, Pauli of t, error]: the convolution that a move applies.
        register_size: See `columns`.
        free_wires: If not 0, all checks stay products of Z, and only this many wires change.
        work: The budget.
        state: That of the random numbers.
    """
    size = 1
    while size <= columns.max():
        size *= 2
    table, spare, other = np.empty(size), np.empty(size), np.empty(size)
    current, move = columns.copy(), np.zeros((3, 2), np.int64)
    clean = _fill(table, spare, current, pairs)
    best = undetected = max(table[0] - clean, _RESOLUTION)
    rotate = np.any(pairs[:, 1] != pairs[:, 2]) or np.any(pairs[:, 1] != pairs[:, 3])
    temperature, spent, accepted = 0.02, 0.0, 0
    thrift = min(1.0, (_TERMS_PER_PROPOSAL * 4 / size) ** 0.5)  # where updates are dear, go colder
    for proposal in range(work):
        if spent >= work or best <= _RESOLUTION:
            break
        if proposal % 64 == 0:  # each uphill move cools, and each proposal warms by its share
            rate = _FIRST_UPHILL_RATE * (_LAST_UPHILL_RATE / _FIRST_UPHILL_RATE) ** (spent / work)
            temperature = min(1.0, temperature * exp(0.05 * 64 * rate * thrift))
        spent += 1
        if free_wires:
            weight, syndrome = 1, 1 + below(state, size - 1)
            move[0, 0], move[0, 1] = below(state, free_wires), 3
        else:
            weight = 1 if rotate and below(state, 8) == 0 else 2 + (below(state, 4) == 0)
            weight = min(weight, len(columns))
            syndrome = _propose(move, weight, current, register_size, state)
            if syndrome == 0:
                continue
        proposed = max(_score(table, current, ratios, move, weight, syndrome) - clean, _RESOLUTION)
        if proposed > undetected * (1 - 1e-9):
            if log(proposed / undetected) > -temperature * log(1 - uniform(state)):
                continue
            if proposed > undetected * (1 + 1e-9):
                temperature *= exp(-0.05)
            elif below(state, 1 + size // 32):
                continue  # most level moves are not worth an update
        _apply(table, spare, other, current, ratios, move, weight, syndrome)
        accepted += 1
        spent += size * (1 + weight) * 2 / _TERMS_PER_PROPOSAL
        if accepted % _MOVES_BETWEEN_REFRESHES == 0:
            _fill(table, spare, current, pairs)
        undetected = max(table[0] - clean, _RESOLUTION)
        if undetected < best:
            best = undetected
            columns[:] = current
    return best, clean


@kernel
def scramble(columns: Array, register_size: int, state: Array) -> None:
    """Makes the code a random one, by moves that are not scored."""
    move = np.zeros((3, 2), np.int64)
    for _ in range(200 * len(columns)):
        weight = min(1 + below(state, 3), len(columns))
        syndrome = _propose(move, weight, columns, register_size, state)
        if syndrome:
            _transvect(columns, move, weight, syndrome)


@subroutine
def _transvect(columns: Array, move: Array, weight: int, syndrome: int) -> None:
    for i in range(weight):
        for error in range(1, 4):
            columns[move[i, 0], error] ^= syndrome if error != move[i, 1] else 0


@subroutine
def _propose(move: Array, weight: int, columns: Array, register_size: int, state: Array) -> int:
    """Draws t so that no check grows past its wires. Returns its syndrome, or 0 for no move."""
    n = len(columns)
    last, syndrome = 0, 0
    for i in range(max(1, weight - 1)):
        move[i, 0], move[i, 1] = below(state, n), 1 + below(state, 3)
        last = max(last, move[i, 0])
        syndrome ^= columns[move[i, 0], move[i, 1]]
    if weight == 1:
        return syndrome
    if weight == 3 and move[0, 0] == move[1, 0]:
        return 0
    wire, pauli = below(state, n), 1 + below(state, 3)
    for _ in range(3 * n):
        finished = (1 << max(0, max(last, wire) - register_size + 1)) - 1
        total = syndrome ^ columns[wire, pauli]
        if total & finished == 0 and wire != move[0, 0] and wire != move[weight - 2, 0]:
            move[weight - 1, 0], move[weight - 1, 1] = wire, pauli
            return total
        pauli = pauli % 3 + 1
        wire = (wire + (pauli == 1)) % n
    return 0


@subroutine
def _score(
    table: Array, columns: Array, ratios: Array, move: Array, weight: int, syndrome: int
) -> float:
    """The chance of syndrome 0 after a move."""
    a, b, c = move[0, 0], move[1, 0], move[2, 0]
    total = 0.0
    for on_c in range(4 if weight > 2 else 1):
        factor_c = ratios[c, move[2, 1], on_c] if weight > 2 else 1.0
        for on_b in range(4 if weight > 1 else 1):
            factor = factor_c * (ratios[b, move[1, 1], on_b] if weight > 1 else 1.0)
            if factor != 0:
                rest = columns[c, on_c] ^ columns[b, on_b]
                for on_a in range(4):
                    at = rest ^ columns[a, on_a]
                    total += (
                        factor * ratios[a, move[0, 1], on_a] * (table[at] - table[at ^ syndrome])
                    )
    return (table[0] + table[syndrome] + total) / 2


@subroutine
def _apply(
    table: Array,
    spare: Array,
    other: Array,
    columns: Array,
    ratios: Array,
    move: Array,
    weight: int,
    syndrome: int,
) -> None:
    for at in range(len(table)):
        spare[at] = (table[at] - table[np.uint64(at ^ syndrome)]) / 2
    for at in range(len(table)):
        table[at] -= spare[at]
    for i in range(weight):
        wire, pauli = move[i, 0], move[i, 1]
        _convolve(other, spare, columns[wire], ratios[wire, pauli])
        spare, other = other, spare
    _transvect(columns, move, weight, syndrome)
    for at in range(len(table)):
        table[at] += spare[at]


@subroutine
def _fill(table: Array, spare: Array, columns: Array, pairs: Array) -> float:
    """Works the table out afresh. Returns the chance of no error."""
    clean = 1.0
    for at in range(len(table)):
        table[at] = at == 0
    for wire in range(len(columns)):
        _convolve(spare, table, columns[wire], pairs[wire])
        for at in range(len(table)):
            table[at] = spare[at]
        clean *= pairs[wire, 0]
    return clean


@subroutine
def _convolve(out: Array, table: Array, flips: Array, weights: Array) -> None:
    x, y, z = np.uint64(flips[1]), np.uint64(flips[2]), np.uint64(flips[3])
    on_i, on_x, on_y, on_z = weights[0], weights[1], weights[2], weights[3]
    for signed in range(len(table)):
        at = np.uint64(signed)
        out[at] = (on_i * table[at] + on_x * table[at ^ x]) + (
            on_y * table[at ^ y] + on_z * table[at ^ z]
        )
