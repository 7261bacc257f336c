"""Anneals a stabilizer code to lower the chance of an undetected error.

The code is held as `columns`, where ``columns[w, p]`` is the syndrome of Pauli p on wire w. A table
holds the probability of each of the 2^(n-k) syndromes. The chance of an undetected error is the
entry for syndrome 0, less the chance of no error at all.

A move is the transvection by a Pauli string t of weight 1 to 3, held as rows (wire, Pauli). If t
has syndrome s, the move adds s to each column that anticommutes with t. That keeps the generators
commuting and independent.

A move multiplies the eigenvalue of each stabilizer that anticommutes with t by one ratio for each
wire of t. In the table, that is a convolution with four terms for each of those wires. So a move
can be scored from at most 128 entries, and only an accepted move has to update the whole table.

The temperature is not scheduled. It is steered so that uphill moves are accepted at a chosen rate,
which falls during the run: each uphill move cools, and each proposal warms a little.
"""

from __future__ import annotations

from math import exp, log

import numpy as np

from qdistill_plugin.kernels._jit import Array, below, kernel, subroutine, uniform

_RESOLUTION = 1e-15
"""The table holds sums of terms near 1, so a smaller chance than this is rounding."""
_FIRST_UPHILL_RATE = 0.008
"""The share of proposals that should be accepted uphill at the start of a run. A rule of thumb."""
_LAST_UPHILL_RATE = 0.0001
"""The same share at the end. A rule of thumb."""
_START_TEMPERATURE = 0.02
"""The first temperature, in the log of the chance of an undetected error. A rule of thumb."""
_COOLING = 0.05
"""How much each uphill move lowers the log of the temperature. A rule of thumb."""
_PROPOSALS_PER_WARMING = 64
"""The warming of this many proposals is applied at once. A rule of thumb."""
_LEVEL_TOLERANCE = 1e-9
"""A move that changes the chance by less than this share is level, neither up nor down."""
_LEVEL_TABLE_SIZE = 32
"""A level move is taken once in 1 + (size of the table) // this many times. A rule of thumb."""
_ROTATION_ODDS = 8
"""For biased pairs, one move in this many has weight 1, and so rotates one wire. A rule of
thumb."""
_WEIGHT_3_ODDS = 4
"""Of the other moves, one in this many has weight 3, and the rest have weight 2. A rule of
thumb."""
_SCRAMBLES_PER_WIRE = 200
"""The random moves, for each wire, that make a random code. A rule of thumb."""
_MOVES_BETWEEN_REFRESHES = 256
"""The table is recomputed after this many updates, so that rounding cannot build up. A rule of
thumb."""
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
    """Anneals `columns` in place, and leaves the best code that it meets there.

    Returns that code's chance of an undetected error, and the chance of no error.

    Args:
        columns: The code to start from. Check j must lie on the first register_size + j wires,
            and stays there.
        pairs: The I, X, Y, Z probabilities on each wire.
        ratios: Indexed by [wire, Pauli of t, error]: the convolution that a move applies.
        register_size: See `columns`.
        free_wires: If not 0, all checks stay products of Z, and only this many wires change.
        work: The budget, in proposals.
        state: The state of the random number generator.
    """
    size = 1
    while size <= columns.max():
        size *= 2
    table, spare, other = np.empty(size), np.empty(size), np.empty(size)
    current, move = columns.copy(), np.zeros((3, 2), np.int64)
    clean = _fill(table, spare, current, pairs)
    best = undetected = max(table[0] - clean, _RESOLUTION)
    rotate = np.any(pairs[:, 1] != pairs[:, 2]) or np.any(pairs[:, 1] != pairs[:, 3])
    temperature, spent, accepted = _START_TEMPERATURE, 0.0, 0
    # A large table is slow to update, so fewer uphill moves are accepted.
    rate_factor = min(1.0, (_TERMS_PER_PROPOSAL * 4 / size) ** 0.5)
    for proposal in range(work):
        if spent >= work or best <= _RESOLUTION:
            break
        if proposal % _PROPOSALS_PER_WARMING == 0:
            rate = _FIRST_UPHILL_RATE * (_LAST_UPHILL_RATE / _FIRST_UPHILL_RATE) ** (spent / work)
            warming = _COOLING * _PROPOSALS_PER_WARMING * rate * rate_factor
            temperature = min(1.0, temperature * exp(warming))
        spent += 1
        if free_wires:
            weight, syndrome = 1, 1 + below(state, size - 1)
            move[0, 0], move[0, 1] = below(state, free_wires), 3
        else:
            if rotate and below(state, _ROTATION_ODDS) == 0:
                weight = 1
            else:
                weight = 3 if below(state, _WEIGHT_3_ODDS) == 0 else 2
            weight = min(weight, len(columns))
            syndrome = _propose(move, weight, current, register_size, state)
            if syndrome == 0:
                continue
        proposed = max(_score(table, current, ratios, move, weight, syndrome) - clean, _RESOLUTION)
        if proposed > undetected * (1 - _LEVEL_TOLERANCE):
            if log(proposed / undetected) > -temperature * log(1 - uniform(state)):
                continue
            if proposed > undetected * (1 + _LEVEL_TOLERANCE):
                temperature *= exp(-_COOLING)
            elif below(state, 1 + size // _LEVEL_TABLE_SIZE):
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
    for _ in range(_SCRAMBLES_PER_WIRE * len(columns)):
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
    """Draws a move that keeps each check on its allowed wires, and writes it to `move`.

    Returns its syndrome, or 0 if no such move was found.
    """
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
    """Applies a move to the table and to the columns. `spare` and `other` are scratch arrays."""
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
    """Recomputes the table of syndrome probabilities. Returns the chance of no error."""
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
    """Sums the table, shifted by each of one wire's four syndromes `flips`, with these weights."""
    x, y, z = np.uint64(flips[1]), np.uint64(flips[2]), np.uint64(flips[3])
    on_i, on_x, on_y, on_z = weights[0], weights[1], weights[2], weights[3]
    for signed in range(len(table)):
        at = np.uint64(signed)
        out[at] = (on_i * table[at] + on_x * table[at ^ x]) + (
            on_y * table[at ^ y] + on_z * table[at ^ z]
        )
