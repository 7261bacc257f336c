"""The ways in which the walk can store a pair's state, each with the matrices of the events.

| Model | Numbers a pair | Used for |
|---|---|---|
| `Probabilities` | 4 | Pauli noise without time. Nothing cancels, so tiny errors keep digits. |
| `Eigenvalues` | 4 | Pauli noise in time, because decay only scales each eigenvalue |
| `Correlations` | 16 | Own outcomes, damping and density matrices |
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
import stim

from qdistill_plugin.circuits._circuit import EQUAL_BITS, RESULTS, TWIRL, UNEQUAL_BITS, Circuit
from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._gates import FLIPS, Gate
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Operation
from qdistill_plugin.codes._gf2 import span
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import (
    SIGNS,
    Channel,
    arrival_chances,
    mixing_matrix,
    pair_channel,
    parity_error,
    party_channels,
    readout_errors_at,
    signs_of,
)
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.noise._raw_pairs import arriving_state
from qdistill_plugin.noise._two_qubits import (
    BELL_CORRELATIONS,
    PAULIS,
    PRODUCTS,
    correlations_of,
)

QubitRates = Sequence[tuple[float, float]]
"""For Alice and for Bob, the decay rate of a stored qubit's X and Y, and that of its Z."""
_PARITY = np.array([0, 1, 1, 0])
"""Whether I, X, Y, Z on a pair make its two bits differ."""


class PairModel(ABC):
    """A basis for the state of a pair. A group is a tensor product of these."""

    trace: Floats
    """The row that gives the total probability."""
    to_errors: Floats
    """The four rows that give the probabilities of I, X, Y and Z on Φ⁺."""
    rounding = 0.0
    """A probability below this share of the total is rounding error, and is set to 0."""

    def __init__(self, noise: Noise) -> None:
        self.noise = noise

    @abstractmethod
    def raw(self, arrival: Arrival) -> Floats:
        """A pair that has just arrived."""

    @abstractmethod
    def matrix(self, event: Event) -> Floats:
        """An event with its noise, as [after, before], with the first wire as the higher digit.

        A check has two rows, for passing and for failing.
        """

    def decay(self, rates: QubitRates) -> Floats:
        """A row for each of the pair's numbers. The number decays at the sum of the rates in it."""
        raise NotImplementedError


class Probabilities(PairModel):
    """The chances of I, X, Y and Z."""

    trace, to_errors = np.ones(4), np.eye(4)

    def raw(self, arrival: Arrival) -> Floats:
        return np.array(arrival_chances(self.noise, arrival.pair))

    def matrix(self, event: Event) -> Floats:
        if isinstance(event, Check):
            error = parity_error(self.noise, *event.qubits)
            parities = np.where(np.arange(2)[:, None] == _PARITY, 1 - error, error)
            passes = np.array([bits[0] in event.passing for bits in (EQUAL_BITS, UNEQUAL_BITS)])
            return np.array([passes, ~passes]) @ parities
        size, error, paulis = pair_channel(event, self.noise)
        moved = _moved_errors(event.name, size) if isinstance(event, Operation) else np.eye(4)
        if paulis:
            moved = mixing_matrix(paulis) @ moved
        return (1 - error) * moved + error / 4**size


class Eigenvalues(Probabilities):
    """The expectation values of the signs that I, X, Y and Z take under the pair's error.

    They are the Walsh-Hadamard transform of the four probabilities.
    """

    trace, to_errors = np.eye(4)[0], SIGNS / 4

    def raw(self, arrival: Arrival) -> Floats:
        return SIGNS @ super().raw(arrival)

    def matrix(self, event: Event) -> Floats:
        signs = signs_of(len(event.wires))
        matrix = super().matrix(event) @ signs / len(signs)
        return matrix if isinstance(event, Check) else signs @ matrix

    def decay(self, rates: QubitRates) -> Floats:
        xy_rate, z_rate = np.sum(rates, axis=0)
        return np.array([[0], [xy_rate], [xy_rate], [z_rate]])


class Correlations(PairModel):
    """The 16 expectation values ⟨P ⊗ Q⟩, with Alice's P and Bob's Q, at index 4P + Q.

    Under damping, Z - I takes the place of Z, because damping only scales that operator.
    """

    trace, rounding = np.eye(16)[0], 1e-15

    def __init__(self, noise: Noise) -> None:
        super().__init__(noise)
        self._is_damped = is_damped(noise)
        self._basis = _basis(self._is_damped, 2)
        self.to_correlations = np.linalg.inv(self._basis)
        """Back to plain ⟨P ⊗ Q⟩."""
        self.to_errors = BELL_CORRELATIONS / 4 @ self.to_correlations

    def raw(self, arrival: Arrival) -> Floats:
        noise, pair = self.noise, arrival.pair
        if not noise.states:
            return self._basis @ (arrival_chances(noise, pair) @ BELL_CORRELATIONS)
        return self._basis @ correlations_of(arriving_state(noise, pair)).ravel()

    def matrix(self, event: Event) -> Floats:
        if isinstance(event, Check):
            errors = readout_errors_at(self.noise, *event.qubits)
            hers, his = (np.array([[1, 0, 0, 1 - 2 * m], [1, 0, 0, 2 * m - 1]]) / 2 for m in errors)
            passes = np.isin(RESULTS, event.passing)
            return np.array([passes, ~passes]) @ np.kron(hers, his) @ self.to_correlations
        name = event.name if isinstance(event, Operation) else "I"
        return _on_correlations(name, party_channels(event, self.noise), self._is_damped)

    def decay(self, rates: QubitRates) -> Floats:
        hers, his = ([0, xy_rate, xy_rate, z_rate] for xy_rate, z_rate in rates)
        return np.column_stack([np.repeat(hers, 4), np.tile(his, 4)])


def is_bell_diagonal_enough(circuit: Circuit, noise: Noise) -> bool:
    """Whether the figures depend only on the Bell diagonal of the raw pairs.

    That is so if every check depends only on a parity, and there is no damping.
    """
    by_parity = all(bits in (UNEQUAL_BITS, RESULTS) for bits in circuit.outcomes.values())
    return by_parity and not is_damped(noise)


@cache
def _moved_errors(name: str, size: int) -> Floats:
    """The matrix by which a perfect gate moves the probabilities of the errors on its wires."""
    if name == TWIRL:
        return np.block(
            [[np.ones((1, 1)), np.zeros((1, 3))], [np.zeros((3, 1)), np.ones((3, 3)) / 3]]
        )
    if name in FLIPS:
        return np.eye(4)[np.arange(4) ^ (1 + FLIPS.index(name))]
    x, z = input_flips([Gate(name, tuple(reversed(range(size))))], size, size)
    images = span([flip for wire in range(size) for flip in (x[wire], x[wire] ^ z[wire])])
    return np.eye(4**size)[:, images]


def _basis(is_damped: bool, qubits: int) -> Floats:
    """The change of basis from Pauli expectation values to those that `Correlations` stores."""
    one = np.eye(4)
    if is_damped:
        one[3, 0] = -1
    return one if qubits == 1 else np.kron(one, one).astype(float)


@lru_cache(maxsize=64)
def _on_correlations(name: str, channels: tuple[Channel, Channel], is_damped: bool) -> Floats:
    """The matrix of both parties' gates and errors, with the two halves of a wire side by side."""
    size = channels[0].qubits
    basis, choices, total = _basis(is_damped, size), _gates_of_parties(name), np.zeros(1)
    for gates in choices:
        sides = []
        for gate, channel, is_alice in zip(gates, channels, (True, False), strict=True):
            left = channel.eigenvalues()
            matrix = (basis * left) @ _transfer(gate, is_alice) @ np.linalg.inv(basis)
            sides.append(matrix.reshape([4] * 2 * size))
        total = total + np.einsum("ab,cd->acbd" if size == 1 else "abcd,efgh->aebfcgdh", *sides)
    return total.reshape(16**size, -1) / len(choices)


def _gates_of_parties(name: str) -> list[tuple[str, str]]:
    """Pairs of the gate whose conjugate Alice applies and Bob's gate. Only a twirl has several."""
    if name == TWIRL:
        return [(turn, turn) for turn in ("I", "C_XYZ", "C_ZYX")]
    return [("I", name[0]) if name in FLIPS else (name, name)]


@cache
def _transfer(name: str, conjugated: bool) -> Floats:
    """A gate's signed permutation of the Paulis."""
    unitary = stim.Tableau.from_named_gate(name).to_unitary_matrix(endian="big")
    unitary = unitary.conj() if conjugated else unitary
    paulis = PAULIS if len(unitary) == 2 else PRODUCTS
    images = unitary @ paulis @ unitary.conj().T
    return (np.einsum("pab,qba->pq", paulis, images).real / len(unitary)).round()
