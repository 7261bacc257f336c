"""What one protocol does to a block of n independent pairs that are all there at the start.

Pull a Pauli string back from the end of a Clifford circuit to its start. Its expectation value is
the product of one eigenvalue for each noisy operation on the way, and one for each input pair. If
it arrives with a X's, b Y's and c Z's, the inputs contribute x^a·y^b·z^c, where x, y and z are the
eigenvalues of an input pair.

The chance of passing, and that chance times each eigenvalue of a kept pair, are signed sums of such
values. So they are polynomials in x, y and z. The search scores one circuit on many input states,
so the polynomials are worked out once and kept.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdistill_plugin.chains.bursts._lane_counts import Array
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._flips import pull_back
from qdistill_plugin.circuits._register import layers
from qdistill_plugin.circuits._schedule import Operation, Wait
from qdistill_plugin.codes._pauli import PAULI_LETTERS, X, Y, Z
from qdistill_plugin.evaluation._spectrum import transformed
from qdistill_plugin.noise._channels import SIGNS, pair_channel, parity_error
from qdistill_plugin.noise._noise import Noise

MAX_STRINGS = 1 << 18
"""The limit on the (3k + 1)·2^(n-k) Pauli strings of a block. This many take under a second."""


def can_fail(circuit: Circuit) -> bool:
    """Whether a circuit rejects any syndrome, so that its pairs must wait for the other end."""
    return len(circuit.accepted) < 1 << (circuit.n - circuit.k)


def depth_of(circuit: Circuit) -> int:
    """The number of layers of two-qubit gates."""
    return max(layers(circuit.edges), default=0)


def gates_and_waits(circuit: Circuit, gate_time: float) -> list[Operation | Wait]:
    """The gates of a block, and the waits of the pairs that a layer of gates leaves out.

    A pair waits right before its next two-qubit gate. After its last one, a measured pair is read
    at once, and a kept pair waits for the last layer before it takes its last rotations.
    """
    events: list[Operation | Wait] = []
    layer_of, depth = layers(circuit.edges), depth_of(circuit)
    last_layer = {w: layer for e, layer in zip(circuit.edges, layer_of, strict=True) for w in e}
    reached, next_layer = [0] * circuit.n, iter(layer_of)

    def wait(wire: int, until: int) -> None:
        if seconds := (until - reached[wire]) * gate_time:
            events.append(Wait((wire,), (wire,), 0, seconds))

    for wire in range(circuit.k):
        if wire not in last_layer:
            wait(wire, depth)
    for name, wires in circuit.gates:
        if len(wires) == 1:
            events.append(Operation(wires, wires, name))
            continue
        layer = next(next_layer)
        for wire in wires:
            wait(wire, layer - 1)
            reached[wire] = layer
        events.append(Operation(wires, wires, name))
        for wire in wires:
            if wire < circuit.k and last_layer[wire] == layer:
                wait(wire, depth)
    return events


class Polynomials(NamedTuple):
    """Four polynomials in the eigenvalues of the input pairs, which share their terms.

    The first is the chance that a block passes. The others are that chance times the X, Y and Z
    eigenvalues of a kept pair, averaged over the kept pairs.

    Attributes:
        exponents: The powers of the input's X, Y and Z eigenvalues, with a row for each term.
        coefficients: As [term, polynomial].
    """

    exponents: Array
    coefficients: Array

    def at(self, eigenvalues: Array) -> Array:
        """The four values. The last axis of `eigenvalues` has those of I, X, Y and Z."""
        return monomials(eigenvalues, self.exponents) @ self.coefficients


def monomials(eigenvalues: Array, exponents: Array) -> Array:
    """x^a·y^b·z^c for each row (a, b, c) of `exponents`, as [..., term] from [..., Pauli]."""
    powers = eigenvalues[..., None] ** np.arange(exponents.max() + 1)
    x, y, z = exponents.T
    return powers[..., X, x] * powers[..., Y, y] * powers[..., Z, z]


@lru_cache(maxsize=4096)
def polynomials_of(circuit: Circuit, noise: Noise) -> Polynomials:
    """The polynomials of a block with noisy operations, before the wait for its checks."""
    k, exponents, factors = circuit.k, *_pulled_back(circuit, noise)
    # Each accepted syndrome counts with the signs that its correction gives the kept pairs' Paulis.
    # The transform turns those weights of syndromes into weights of sets of checks.
    signs = np.zeros_like(factors)
    for syndrome, correction in circuit.accepted.items():
        letters = [PAULI_LETTERS.index(letter) for letter in correction]
        signs[:, syndrome] = [1, *SIGNS[letters, 1:].ravel() / k]
    terms = factors * _walsh_hadamard(signs)
    # Strings with the same exponents are added up into one term.
    shape = (circuit.n + 1,) * 3
    distinct, places = np.unique(np.ravel_multi_index(tuple(exponents), shape), return_inverse=True)
    paulis = np.array([0, *[X, Y, Z] * k])[:, None]
    cells = 4 * places.reshape(terms.shape) + paulis
    coefficients = np.bincount(cells.ravel(), terms.ravel(), 4 * len(distinct)).reshape(-1, 4)
    return Polynomials(np.array(np.unravel_index(distinct, shape)).T, coefficients)


def errors_by_syndrome(circuit: Circuit, noise: Noise, eigenvalues: Array) -> Array:
    """The chance of each syndrome together with each error of a kept pair, before corrections.

    The result is indexed by [syndrome, kept pair, I or X or Y or Z].
    """
    exponents, factors = _pulled_back(circuit, noise)
    values = factors * (eigenvalues[1:, None, None] ** exponents).prod(axis=0)
    rows = _walsh_hadamard(values).T
    own = rows[:, 1:].reshape(len(rows), circuit.k, 3)
    return (rows[:, :1, None] + own @ SIGNS[1:]) / 4


def _walsh_hadamard(rows: Array) -> Array:
    """The Walsh-Hadamard transform of each row, divided by its length."""
    return transformed(rows.T).T / rows.shape[1]


def _pulled_back(circuit: Circuit, noise: Noise) -> tuple[Array, Array]:
    """Pulls all the Pauli strings back to the inputs of the circuit.

    A string is indexed by [row, set of checks], with the set as a bit mask. It has Z on those
    checks. Row 0 has nothing else, and row 3i + P also has the Pauli P on kept pair i.

    Returns how many X, Y and Z each string has on the inputs, as [Pauli, row, set], and the product
    of the eigenvalues of the noisy operations that it passed, as [row, set].
    """
    n, k = circuit.n, circuit.k
    sets = np.arange(1 << (n - k))
    factors = np.ones((3 * k + 1, len(sets)))
    # For each wire, which strings an X error flips and which a Z error flips.
    x, z = ([np.zeros(factors.shape, np.uint8) for _ in range(n)] for _ in range(2))
    for wire in range(k):
        x[wire][[3 * wire + Y, 3 * wire + Z]] = z[wire][[3 * wire + X, 3 * wire + Y]] = 1
    for wire in range(k, n):
        x[wire][:] = sets >> (wire - k) & 1
        factors *= (1 - 2 * parity_error(noise, wire)) ** x[wire]

    def pauli_on(wire: int) -> Array:
        return X * z[wire] ^ Z * x[wire]

    for event in reversed(gates_and_waits(circuit, noise.gate_time)):
        if not (channel := pair_channel(event, noise)).is_perfect:
            table = channel.eigenvalues().reshape([4] * len(event.wires))
            factors *= table[tuple(map(pauli_on, event.wires))]
        if isinstance(event, Operation):
            pull_back(event.gate, x, z)  # type: ignore[arg-type]
    inputs = np.array([pauli_on(wire) for wire in range(n)])
    return np.array([(inputs == pauli).sum(axis=0) for pauli in (X, Y, Z)]), factors
