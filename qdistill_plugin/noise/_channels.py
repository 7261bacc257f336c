"""What noise does at each arrival, gate, wait, check and swap.

Every evaluator, simulation and export takes its errors from here, and so do the numbers that the
searches work with. A Pauli is a number from 0 to 3 for I, X, Y and Z, so the product of two is
their XOR. On two qubits it is 4P + Q, with P on the first.

| Event | Function | Gives |
|---|---|---|
| An arrival | `arrival_chances` | The chances of I, X, Y and Z on Bob's half |
| A two-qubit gate | `gate_channels` | Alice's and Bob's `Channel` |
| A wait of some seconds | `wait_channels` | The same |
| Any gate or wait of a schedule | `party_channels`, `pair_channel` | The same, or both as one |
| A check | `readout_errors_at`, `parity_error` | The chances of wrong bits, or of a wrong parity |
| A swap | `swap_gate_channel`, `swap_eigenvalues` | Its gate's errors, or their whole effect |
"""

from __future__ import annotations

from functools import cache, lru_cache
from math import expm1
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import TWIRL
from qdistill_plugin.circuits._gates import FLIPS
from qdistill_plugin.circuits._schedule import Arrival, Operation, Wait
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._noise_checks import Pair, both_parties
from qdistill_plugin.noise._operations import qubit_rates

SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], float)
"""The matrix that takes the probabilities of I, X, Y and Z to a channel's eigenvalues. Its inverse
is the same matrix divided by 4.
"""


class Channel(NamedTuple):
    """Random Pauli errors on one qubit or two: depolarizing and, independently, listed errors.

    Depolarizing is kept apart because every engine has a quicker way to apply it.

    Attributes:
        qubits: How many it acts on.
        depolarizing: p in ρ → (1-p)ρ + p·I/d.
        paulis: The chance of each Pauli, starting with the identity. Empty if there are none.
    """

    qubits: int
    depolarizing: float = 0.0
    paulis: tuple[float, ...] = ()

    @property
    def is_perfect(self) -> bool:
        """Whether it never errs."""
        return not (self.depolarizing or self.paulis)

    def chances(self) -> NDArray[Any]:
        """The chance of each Pauli, from both parts together."""
        size = 4**self.qubits
        listed = np.array(self.paulis) if self.paulis else np.eye(size)[0]
        return (1 - self.depolarizing) * listed + self.depolarizing / size

    def eigenvalues(self) -> NDArray[Any]:
        """The factor by which the channel multiplies the expectation value of each Pauli."""
        factors = np.where(np.arange(4**self.qubits), 1 - self.depolarizing, 1)
        return factors * (signs_of(self.qubits) @ self.paulis) if self.paulis else factors

    def equal_depolarizing(self) -> float:
        """The p of a depolarizing channel that errs as often. Searches use it as a stand-in."""
        listed = sum(self.paulis[1:]) / (1 - 0.25**self.qubits)
        return either(self.depolarizing, min(1.0, listed))

    def then(self, other: Channel) -> Channel:
        """Returns the channel that applies this one and then the other."""
        paulis = self.paulis or other.paulis
        if self.paulis and other.paulis:
            paulis = tuple((mixing_matrix(self.paulis) @ other.paulis).tolist())
        return Channel(self.qubits, either(self.depolarizing, other.depolarizing), paulis)


@cache
def signs_of(qubits: int) -> NDArray[Any]:
    """`SIGNS` for one qubit or two."""
    return SIGNS if qubits == 1 else np.kron(SIGNS, SIGNS)


@lru_cache(maxsize=64)
def mixing_matrix(paulis: tuple[float, ...]) -> NDArray[Any]:
    """Returns the matrix that applies these Pauli errors to a distribution of earlier errors.

    Entry [after, before] is the chance of the Pauli that takes the one error to the other.
    """
    index = np.arange(len(paulis))
    return np.array(paulis)[index[:, None] ^ index]


def either(*chances: float) -> float:
    """The chance that at least one independent event happens, without subtracting from 1."""
    total = 0.0
    for chance in chances:
        total += (1 - total) * chance
    return total


def after_channel(pair: Pair, channel: Channel) -> Pair:
    """Returns a pair's chances of I, X, Y and Z after a single-qubit channel.

    It works on probabilities and not on eigenvalues, so that tiny ones keep their digits.
    """
    return tuple((mixing_matrix(tuple(channel.chances().tolist())) @ pair).tolist())


def arrival_chances(noise: Noise, pair: int) -> Pair:
    """The chances of I, X, Y and Z on an input pair as it arrives."""
    return noise.pairs[pair if len(noise.pairs) > 1 else 0]


def gate_channels(noise: Noise, name: str, a: int, b: int) -> tuple[Channel, Channel]:
    """Alice's and Bob's errors after the gate CX or CZ on register qubits a and b."""
    alice, bob = edge_errors_at(noise, a, b)
    paulis = _after_gate(name, tuple(noise.gate_channel.items())) if noise.gate_channel else ()
    return Channel(2, alice, paulis), Channel(2, bob, paulis)


@lru_cache(maxsize=16)
def _after_gate(name: str, errors: tuple[tuple[str, float], ...]) -> tuple[float, ...]:
    """Converts a `gate_channel`, which is given for CZ, to the `Channel.paulis` of a CX or a CZ.

    A CX is a CZ between two H on its target, so X and Z are exchanged there.
    """
    second_letters = "IZYX" if name == "CX" else "IXYZ"
    chances = [0.0] * 16
    for error, chance in errors:
        chances[4 * "IXYZ".index(error[0]) + second_letters.index(error[1])] = chance
    return (max(0.0, 1 - sum(chances)), *chances[1:])


def wait_channels(noise: Noise, seconds: float) -> tuple[Channel, Channel]:
    """The errors of Alice's and of Bob's stored qubit: the Pauli twirl of their relaxation."""
    channels = []
    for transverse, longitudinal in qubit_rates(noise):
        flip = -expm1(-seconds * longitudinal) / 4
        phase = max(0.0, -expm1(-seconds * transverse) / 2 - flip)
        paulis = (1 - 2 * flip - phase, flip, flip, phase) if flip or phase else ()
        channels.append(Channel(1, paulis=paulis))
    return channels[0], channels[1]


def party_channels(event: Arrival | Operation | Wait, noise: Noise) -> tuple[Channel, Channel]:
    """Alice's and Bob's errors after an event. Those of a raw pair are in `arrival_chances`."""
    if isinstance(event, Wait):
        idling = Channel(1, either(*[noise.idle_error] * event.layers))
        if not event.seconds:
            return idling, idling
        alice, bob = wait_channels(noise, event.seconds)
        return idling.then(alice), idling.then(bob)
    if isinstance(event, Arrival) or event.name == TWIRL:
        return Channel(1), Channel(1)
    if len(event.qubits) == 2:
        return gate_channels(noise, event.name, *event.qubits)
    after_gate = Channel(1, noise.single_qubit_error)
    if event.name in FLIPS:  # only Bob applies a flip
        return Channel(1), after_gate
    return after_gate, after_gate


def pair_channel(event: Arrival | Operation | Wait, noise: Noise) -> Channel:
    """Both parties' errors after an event as one channel.

    They can be merged because a Pauli on Alice's half of a Bell pair equals the same on Bob's.
    """
    alice, bob = party_channels(event, noise)
    return alice.then(bob)


def gate_depolarizing(noise: Noise, a: int, b: int) -> list[float]:
    """Alice's and Bob's `Channel.equal_depolarizing` of a gate between two register qubits."""
    return [channel.equal_depolarizing() for channel in gate_channels(noise, "CZ", a, b)]


def as_depolarizing(noise: Noise, share: float = 1.0) -> Noise:
    """Returns the noise with its `gate_channel` replaced by more depolarizing.

    The added depolarizing errs `share` times as often as the channel did.
    """
    if not noise.gate_channel:
        return noise
    extra = min(1.0, share * sum(noise.gate_channel.values()) * 16 / 15)
    edges = [{edge: either(p, extra) for edge, p in side.items()} for side in noise.edge_errors]
    errors = [either(error, extra) for error in both_parties(noise.gate_error)]
    return changed_noise(noise, gate_channel=None, gate_error=errors, edge_errors=edges)


def edge_errors_at(noise: Noise, a: int, b: int) -> tuple[float, ...]:
    """Alice's and Bob's depolarizing after a gate between two register qubits."""
    sides = zip(noise.edge_errors, both_parties(noise.gate_error), strict=True)
    return tuple(edges.get((min(a, b), max(a, b)), usual) for edges, usual in sides)


def least_gate_errors(noise: Noise) -> list[float]:
    """Alice's and Bob's lowest two-qubit depolarizing, over all edges of the register."""
    sides = zip(noise.edge_errors, both_parties(noise.gate_error), strict=True)
    return [min([usual, *edges.values()]) for edges, usual in sides]


def readout_errors_at(noise: Noise, qubit: int) -> tuple[float, ...]:
    """Alice's and Bob's chance of reading a wrong bit from a register qubit."""
    sides = zip(noise.readout_errors, both_parties(noise.measurement_error), strict=True)
    return tuple(qubits.get(qubit, usual) for qubits, usual in sides)


def parity_error(noise: Noise, qubit: int) -> float:
    """The chance that a check on a register qubit shows the wrong parity."""
    alice, bob = readout_errors_at(noise, qubit)
    return alice + bob - 2 * alice * bob


def swap_gate_channel(noise: Noise) -> Channel:
    """The errors after the CX of a swap, from the node's left qubit to its right one.

    The noise is that of one node, so its two parties must have the same gate errors.
    """
    return gate_channels(noise, "CX", 0, 1)[0]


def swap_eigenvalues(noise: Noise) -> NDArray[Any]:
    """What a swap's gate and readout multiply the new pair's I, X, Y and Z eigenvalues by.

    After the CX, the left qubit is read in X and decides on a Z correction, and the right one is
    read in Z and decides on an X correction. So the pair's X eigenvalue has the errors of reading
    XI, its Z eigenvalue those of reading IZ, and its Y eigenvalue both. The left qubit has the
    readout error of Alice, and the right one that of Bob.
    """
    gate = swap_gate_channel(noise).eigenvalues().reshape(4, 4)
    in_x, in_z = (1 - 2 * error for error in readout_errors_at(noise, 0))
    factors = np.ones(4)
    factors[[X, Y, Z]] = gate[X, 0] * in_x, gate[X, Z] * in_x * in_z, gate[0, Z] * in_z
    return factors
