"""Simulated annealing of one n→k circuit, for the state that it will get and what follows it.

A circuit is an array of P-controlled-Q gates, each a row (wire, wire, P, Q) with X, Y, Z = 1, 2, 3.
Wires 0..k-1 are kept, and the others are read in Z. The energy of a circuit is what it costs the
logarithm of the chain's rate, to first order:

    -a·log(success) + w₁·e₁ + w₂·e₂ + w₃·e₃.

Here e₁ ≥ e₂ ≥ e₃ are the three error probabilities of a kept pair, averaged over the pairs, and
w₁ ≤ w₂ ≤ w₃. The errors can be sorted because a last rotation of each pair permutes them at will.
The weights a and w come from the rest of the schedule. The probabilities are found as in `_block`,
by pulling Pauli strings back through the circuit.

The energy takes all gate errors to be depolarizing, so it only proposes circuits. `_block` then
scores them exactly.
"""

from __future__ import annotations

from math import exp, log
from typing import NamedTuple

import numpy as np

from qdistill_plugin.kernels._jit import Array, below, lean_kernel, popcount, subroutine, uniform

MAX_GATES = 96
"""The most two-qubit gates in a circuit, which is three for each pair of the largest."""
_COOLING = 3.0
"""The log of the ratio between the first temperature and the last, which is about 20."""
_VECTOR_BYTES = 32
"""Rows of Pauli strings are padded to a multiple of this, for vector instructions."""
_GATE_PRICE = 1e-5
"""The energy of a gate apart from its errors, so that ties go to the shorter circuit."""


class AnnealingProblem(NamedTuple):
    """What the energy depends on.

    Attributes:
        powers: Indexed by [factor, exponent]. The factors are the X, Y and Z eigenvalues of an
            input pair, and what a gate and a check multiply an eigenvalue by.
        weights: a, w₁, w₂ and w₃, and the energy of a layer of gates.
        corrects: Whether every syndrome is accepted, with a correction, or only syndrome 0.
    """

    n: int
    k: int
    powers: Array
    weights: Array
    corrects: bool


def annealed(
    problem: AnnealingProblem, steps: int, first_temperature: float, seed: tuple[int, ...]
) -> tuple[Array, float]:
    """The best circuit that one annealing finds, starting from no gates, and its energy.

    The temperature falls geometrically over the `steps`, to a twentieth of `first_temperature`.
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
    length, energy = _anneal(problem, gates, steps, first_temperature, final, scratch, state)
    return gates[2, :length].copy(), energy


def _final_paulis(n: int, k: int) -> Array:
    """The Pauli strings whose expectation values give all figures, as [wire, string].

    String (3i + P)·2^(n-k) + s has the Pauli P on kept pair i, and Z on the checks in the bit mask
    s. The first 2^(n-k) strings have the checks alone.
    """
    syndromes = 1 << (n - k)
    paulis = np.zeros((n, 3 * k + 1, syndromes), np.uint8)
    for wire in range(k):
        paulis[wire, 3 * wire + 1 : 3 * wire + 4] = [[1], [2], [3]]
    for check in range(n - k):
        paulis[k + check] = 3 * (np.arange(syndromes) >> check & 1)
    rows = paulis.reshape(n, -1)
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % _VECTOR_BYTES)))


@lean_kernel
def _anneal(
    problem: AnnealingProblem,
    gates: Array,
    steps: int,
    first_temperature: float,
    final: Array,
    scratch: tuple[Array, Array, Array, Array],
    state: Array,
) -> tuple[int, float]:
    """Runs the annealing, and returns the length and the energy of the best circuit.

    `gates` has room for three circuits: the current one, a trial, and the best so far. `final` is
    from `_final_paulis`, `scratch` is working memory, and `state` is that of the random generator.
    """
    current, trial, best = gates[0], gates[1], gates[2]
    energy = least = np.inf
    length = best_length = 0
    for step in range(steps + 1):
        _copy(current, trial, length)
        trial_length = _mutate(trial, length, problem.n, state) if step else length
        found = _energy(problem, trial, trial_length, final, scratch)
        temperature = first_temperature * exp(-_COOLING * step / (steps + 1))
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
    """Makes one random change to a circuit, and returns its new length.

    `kind` is drawn from 16 values, so the ranges below give each change's share of the moves.
    """
    kind = below(state, 16) if length else 0
    i, side = below(state, length), below(state, 2)
    wire = gates[i, side]
    other = (wire + 1 + below(state, n - 1)) % n
    if kind < 2:  # insert a new gate
        if length == MAX_GATES:
            return length
        a = below(state, n)
        gates[length, 0], gates[length, 1] = a, (a + 1 + below(state, n - 1)) % n
        gates[length, 2], gates[length, 3] = 1 + below(state, 3), 1 + below(state, 3)
        _move(gates, length, below(state, length + 1))
        return length + 1
    if kind < 4:  # remove a gate
        _move(gates, i, length - 1)
        return length - 1
    if kind < 6:  # move a gate to another place in the order
        _move(gates, i, below(state, length))
    elif kind < 7:  # change the Pauli at one end of a gate
        gates[i, 2 + side] = (gates[i, 2 + side] + below(state, 2)) % 3 + 1
    elif kind < 9:  # move one end of a gate to another wire
        if other != gates[i, 1 - side]:
            gates[i, side], gates[i, 2 + side] = other, 1 + below(state, 3)
    else:
        first, last = (0, i + 1) if below(state, 2) else (i, length)
        if kind < 13:  # exchange two Paulis on the wire, in all its earlier or later gates
            kept = 1 + below(state, 3)
            for j in range(first, last):
                for end in range(2):
                    if gates[j, end] == wire and gates[j, 2 + end] != kept:
                        gates[j, 2 + end] ^= kept
        else:  # exchange two wires, in all earlier or later gates
            if kind < 15:
                other = gates[i, 1 - side]
            for j in range(first, last):
                for end in range(2):
                    if gates[j, end] == wire or gates[j, end] == other:
                        gates[j, end] ^= wire ^ other
    return length


@subroutine
def _energy(
    problem: AnnealingProblem,
    gates: Array,
    length: int,
    final: Array,
    scratch: tuple[Array, Array, Array, Array],
) -> float:
    """The energy of the first `length` gates, with the prices of their depth and their number."""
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
    """Pulls the `final` strings back through the gates, into `paulis`.

    Rows 0 to 2 of `tallies` get the number of X, Y and Z that each string has on the input pairs.
    Row 3 gets the number of gates whose errors it sees.
    """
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
        # With values[s] added, these are four times the chances of I, X, Y and Z. They are then
        # sorted, and the largest is left out.
        a, b, c, d = x + y + z, x - y - z, y - x - z, z - x - y
        a, b, c, d = max(a, b), min(a, b), max(c, d), min(c, d)
        second, third = min(a, c), max(b, d)
        total += weights[1] * (values[s] + max(second, third))
        total += weights[2] * (values[s] + min(second, third))
        total += weights[3] * (values[s] + min(b, d))
    return total / (4 * k)
