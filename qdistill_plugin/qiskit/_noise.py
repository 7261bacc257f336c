"""Writes a `Noise` as instructions in a Qiskit circuit, which Aer runs without a noise model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import sqrt
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Wait
from qdistill_plugin.common._errors import import_extra
from qdistill_plugin.noise._channels import (
    Channel,
    arrival_chances,
    party_channels,
    readout_errors_at,
)
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.noise._raw_pairs import arriving_state
from qdistill_plugin.noise._times import both_lifetimes
from qdistill_plugin.noise._two_qubits import Matrix

_NO_WEIGHT = 1e-14
"""A smaller eigenvalue of a density matrix is rounding."""


def append_errors(
    out: QuantumCircuit, event: Event, noise: Noise, alice: Sequence[Any], bob: Sequence[Any]
) -> None:
    """Appends the errors of an event. `alice` and `bob` are the qubits of the event's wires.

    Call it after a gate, after the preparation of Φ⁺ for an arrival, and before the measurements of
    a check. A readout error is written as an X on the qubit, whose state is not used afterwards.
    """
    if isinstance(event, Arrival):
        if noise.states:  # Qiskit's first qubit is the right factor of a matrix
            out.append(_replacement(arriving_state(noise, event.pair)), [*bob, *alice])
        elif any((chances := arrival_chances(noise, event.pair))[1:]):
            append_channel(out, bob, Channel(1, paulis=chances))
    elif isinstance(event, Check):
        for qubits, flip in zip((alice, bob), readout_errors_at(noise, *event.qubits), strict=True):
            append_channel(out, qubits, Channel(1, paulis=(1 - flip, flip, 0, 0) if flip else ()))
    elif isinstance(event, Wait) and event.seconds and is_damped(noise):
        for qubits, t1, t2 in zip((alice, bob), *both_lifetimes(noise.t1, noise.t2), strict=True):
            relaxation = _aer_noise().thermal_relaxation_error(t1, t2, event.seconds)
            out.append(relaxation.to_instruction(), qubits)
    else:
        for qubits, channel in zip((alice, bob), party_channels(event, noise), strict=True):
            append_channel(out, qubits, channel)


def append_channel(out: QuantumCircuit, qubits: Sequence[Any], channel: Channel) -> None:
    """Appends a channel, unless it is perfect. Its first letter is on the first of the qubits."""
    if not channel.is_perfect:
        out.append(_pauli_error(channel).to_instruction(), qubits)


@lru_cache(maxsize=256)
def _pauli_error(channel: Channel) -> Any:
    labels = ("".join(reversed(letters)) for letters in product("IXYZ", repeat=channel.qubits))
    return _aer_noise().pauli_error(list(zip(labels, channel.chances().tolist(), strict=True)))


def _replacement(state: Matrix) -> Any:
    """The channel that leaves two qubits in this state, whatever they were in."""
    weights, vectors = np.linalg.eigh(state)
    kraus = [
        sqrt(weight) * np.outer(vector, before)
        for weight, vector in zip(weights, vectors.T, strict=True)
        if weight > _NO_WEIGHT
        for before in np.eye(4)
    ]
    return _aer_noise().kraus_error(kraus).to_instruction()


def _aer_noise() -> Any:
    return import_extra("qiskit_aer.noise", "hardware")
