"""Simulated annealing of one n→k circuit, for the state that it will get and what follows it.

A circuit is a list of P-controlled-Q gates. Wires 0..k-1 are kept, and the others are read in Z.
Its energy is what it costs the logarithm of the chain's rate, to first order:

    -a·log(success) + w₁·e₁ + w₂·e₂ + w₃·e₃.

Here e₁ ≥ e₂ ≥ e₃ are the three error probabilities of a kept pair, averaged over the pairs, and
w₁ ≤ w₂ ≤ w₃. The errors can be sorted because a last rotation of each pair permutes them at will.
The energy only proposes circuits: it takes gates to depolarize, and `_block` scores them exactly.
"""

from __future__ import annotations

from math import exp, log
from typing import NamedTuple

import numpy as np

from qdistill_plugin.kernels._jit import Array, below, lean_kernel, popcount, subroutine, uniform

MAX_GATES = 96
_GATE_PRICE = 1e-5
"""The energy of a gate apart from its errors, so that ties go to the shorter circuit."""


class Problem(NamedTuple):
    """What the energy depends on.

    Attributes:
        powers: Indexed by [factor, exponent]. The factors are the X, Y and Z eigenvalues of an
            input pair, and what a gate and a check multiply an eigenvalue by.
        weights: a, w₁, w₂ and w₃, and the energy of a layer of gates.
        corrects: Whether it accepts every syndrome, with a correction, or else only syndrome 0.
    """

    n: int
    k: int
    powers: Array
    weights: Array
    corrects: bool


def annealed(
    problem: Problem, steps: int, heat: float, seed: tuple[int, ...]
) -> tuple[Array, float]:
    """The best gates met on a walk from no gates, as rows (a, b, p, q), and their energy.

    The temperature falls geometrically from `heat` to a twentieth of it.
    """
    n, k = problem.n, problem.k
    gates = np.zeros((3, MAX_GATES, 4), np.int64)
    final = _final_paulis(n, k)
    scratch = (
        np.empty_like(final),
        np.zeros((4, final.shape[1]), np.uint8),
        np.zeros(final.shape[1]),
        np.zeros(n, np.int64),
    )
    state = np.random.default_rng(seed).integers(1 << 62, size=1)
    length, energy = _anneal(problem, gates, steps, heat, final, scratch, state)
    return gates[2, :length].copy(), energy


def _final_paulis(n: int, k: int) -> Array:
    """The Pauli strings whose expectation values give all figures, as [wire, string].

    String (1 + 3i + P - 1)·2^(n-k) + s has P on kept pair i and Z on the checks in s. The first
    2^(n-k) have the checks alone. The rows are padded for vector instructions.
    """
    syndromes = 1 << (n - k)
    paulis = np.zeros((n, 3 * k + 1, syndromes), np.uint8)
    for wire in range(k):
        paulis[wire, 3 * wire + 1 : 3 * wire + 4] = [[1], [2], [3]]
    for check in range(n - k):
        paulis[k + check] = 3 * (np.arange(syndromes) >> check & 1)
    rows = paulis.reshape(n, -1)
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % 32)))


@lean_kernel
def _anneal(
    problem: Problem,
    gates: Array,
    steps: int,
    heat: float,
    final: Array,
    scratch: tuple[Array, Array, Array, Array],
    state: Array,
) -> tuple[int, float]:
    """`gates` holds the current circuit, a trial and the best so far."""
    current, trial, best = gates[0], gates[1], gates[2]
    energy = least = np.inf
    length = best_length = 0
    for step in range(steps + 1):
        _copy(current, trial, length)
        trial_length = _mutate(trial, length, problem.n, state) if step else length
        found = _energy(problem, trial, trial_length, final, scratch)
        temperature = heat * exp(-3.0 * step / (steps + 1))
        if found <= energy or uniform(state) < exp((energy - found) / temperature):
            energy, length = found, trial_length
            _copy(trial, current, length)
            if energy < least:
                least, best_length = energy, length
                _copy(trial, best, length)
    return best_length, least


@subroutine
def _copy(source: Array, target: Array, length: int) -> None:
    for i in range(length):
        for j in range(4):
            target[i, j] = source[i, j]


@subroutine
def _exchange(gates: Array, i: int, j: int) -> None:
    for column in range(4):
        gates[i, column], gates[j, column] = gates[j, column], gates[i, column]


@subroutine
def _move(gates: Array, source: int, target: int) -> None:
    """Moves one gate to another place, and keeps the order of the others."""
    direction = 1 if target > source else -1
    while source != target:
        _exchange(gates, source, source + direction)
        source += direction


@subroutine
def _mutate(gates: Array, length: int, n: int, state: Array) -> int:
    """Makes one random change, and returns the new length."""
    kind = below(state, 16) if length else 0
    i, side = below(state, length), below(state, 2)
    wire = gates[i, side]
    other = (wire + 1 + below(state, n - 1)) % n
    if kind < 2:  # a new gate
        if length == MAX_GATES:
            return length
        a = below(state, n)
        gates[length, 0], gates[length, 1] = a, (a + 1 + below(state, n - 1)) % n
        gates[length, 2], gates[length, 3] = 1 + below(state, 3), 1 + below(state, 3)
        _move(gates, length, below(state, length + 1))
        return length + 1
    if kind < 4:  # a gate fewer
        _move(gates, i, length - 1)
        return length - 1
    if kind < 6:  # a gate at another time
        _move(gates, i, below(state, length))
    elif kind < 7:  # another Pauli
        gates[i, 2 + side] = (gates[i, 2 + side] + below(state, 2)) % 3 + 1
    elif kind < 9:  # another wire
        if other != gates[i, 1 - side]:
            gates[i, side], gates[i, 2 + side] = other, 1 + below(state, 3)
    else:
        first, last = (0, i + 1) if below(state, 2) else (i, length)
        if kind < 13:  # a rotation of the wire, at all its earlier or later gates
            kept = 1 + below(state, 3)
            for j in range(first, last):
                for end in range(2):
                    if gates[j, end] == wire and gates[j, 2 + end] != kept:
                        gates[j, 2 + end] ^= kept
        else:  # two wires exchanged, at all earlier or later gates
            if kind < 15:
                other = gates[i, 1 - side]
            for j in range(first, last):
                for end in range(2):
                    if gates[j, end] == wire or gates[j, end] == other:
                        gates[j, end] ^= wire ^ other
    return length


@subroutine
def _energy(
    problem: Problem,
    gates: Array,
    length: int,
    final: Array,
    scratch: tuple[Array, Array, Array, Array],
) -> float:
    paulis, tallies, values, layer_of = scratch
    n, k, powers, weights, corrects = problem
    syndromes = 1 << (n - k)
    _pull_back(gates, length, final, paulis, tallies)
    for e in range((3 * k + 1) * syndromes):
        values[e] = (
            powers[0, tallies[0, e]]
            * powers[1, tallies[1, e]]
            * powers[2, tallies[2, e]]
            * powers[3, tallies[3, e]]
            * powers[4, popcount(e & (syndromes - 1))]
        )
    # A Walsh-Hadamard transform over the checks. Syndrome 0 needs only its sums.
    half = syndromes >> 1
    while half:
        stride = 2 * half if corrects else syndromes
        for start in range(0, (3 * k + 1) * syndromes, stride):
            for e in range(start, start + half):
                low, high = values[e], values[e + half]
                values[e], values[e + half] = low + high, low - high
        half >>= 1
    success = harm = 0.0
    for s in range(syndromes if corrects else 1):
        success += values[s]
        harm += _weighted_errors(values, s, syndromes, k, weights)
    if not success > 1e-12:
        return np.inf
    depth = 0
    for wire in range(n):
        layer_of[wire] = 0
    for i in range(length):
        a, b = gates[i, 0], gates[i, 1]
        layer_of[a] = layer_of[b] = max(layer_of[a], layer_of[b]) + 1
        depth = max(depth, layer_of[a])
    price = weights[4] * depth + _GATE_PRICE * length
    return harm / success - weights[0] * log(success / syndromes) + price


@subroutine
def _pull_back(gates: Array, length: int, final: Array, paulis: Array, tallies: Array) -> None:
    """Tallies each string's X, Y and Z on the input pairs, and the gates whose errors it sees."""
    wires, size = final.shape
    for wire in range(wires):
        for e in range(size):
            paulis[wire, e] = final[wire, e]
    for row in range(4):
        for e in range(size):
            tallies[row, e] = 0
    xs, ys, zs, seen = tallies[0], tallies[1], tallies[2], tallies[3]
    zero = np.uint8(0)
    for i in range(length - 1, -1, -1):
        first, second = paulis[gates[i, 0]], paulis[gates[i, 1]]
        p, q = np.uint8(gates[i, 2]), np.uint8(gates[i, 3])
        for e in range(size):
            on_a, on_b = first[e], second[e]
            first[e] = on_a ^ (p if (on_b != zero) & (on_b != q) else zero)
            second[e] = on_b ^ (q if (on_a != zero) & (on_a != p) else zero)
            seen[e] += np.uint8((on_a | on_b) != zero)
    for wire in range(wires):
        row = paulis[wire]
        for e in range(size):
            xs[e] += np.uint8(row[e] == 1)
            ys[e] += np.uint8(row[e] == 2)
            zs[e] += np.uint8(row[e] == 3)


@subroutine
def _weighted_errors(values: Array, s: int, syndromes: int, k: int, weights: Array) -> float:
    """The mean of w₁·e₁ + w₂·e₂ + w₃·e₃ at one syndrome, times its weight ``values[s]``.

    The likeliest of a pair's four errors is corrected, which at syndrome 0 is none.
    """
    total = 0.0
    for wire in range(k):
        at = (3 * wire + 1) * syndromes + s
        x, y, z = values[at], values[at + syndromes], values[at + 2 * syndromes]
        a, b, c, d = x + y + z, x - y - z, y - x - z, z - x - y
        a, b, c, d = max(a, b), min(a, b), max(c, d), min(c, d)
        second, third = min(a, c), max(b, d)
        total += weights[1] * (values[s] + max(second, third))
        total += weights[2] * (values[s] + min(second, third))
        total += weights[3] * (values[s] + min(b, d))
    return total / (4 * k)
