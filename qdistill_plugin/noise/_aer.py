"""The Pauli twirl of each error in an Aer noise model.

Twirling a channel with Kraus operators K on d levels leaves a random Pauli P, whose probability
is Σ|tr(P·K)|²/d². That keeps the channel's fidelity and its bias between X, Y and Z. It drops what
is coherent in it, and the direction in which a qubit relaxes.

This module imports Qiskit, so import it only where a model has been given.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit.library import PauliGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Kraus, Operator, Pauli

Place = tuple[str, tuple[int, ...] | None]
"""An instruction's name and its qubits, or None for all qubits."""


class TwirledErrors(NamedTuple):
    """The errors of a model. An entry for particular qubits overrides the one for all qubits.

    Attributes:
        paulis: For each noisy instruction, the probability of each Pauli error, the identity
            included, in the order II, IX, IY, IZ, XI, …, ZZ. The first letter is on the
            instruction's first qubit. The error comes after a gate, and before a measurement.
        readout: For each measurement, the chance of reading 1 for 0, and of reading 0 for 1.
    """

    paulis: dict[Place, dict[str, float]]
    readout: dict[Place, tuple[float, float]]


def twirled_errors(model: Any) -> TwirledErrors:
    """Returns the errors of an Aer `NoiseModel`. A joint readout error is split by qubit."""
    errors = TwirledErrors({}, {})
    for entry in model.to_dict()["errors"]:
        for name, listed in product(entry["operations"], entry.get("gate_qubits", [None])):
            qubits = None if listed is None else tuple(listed)
            if entry["type"] == "roerror":
                for i, flips in enumerate(_readout_flips(np.array(entry["probabilities"]))):
                    errors.readout[name, qubits and (qubits[i],)] = flips
            else:
                errors.paulis[name, qubits] = _twirled(entry, _width(name, qubits))
    return errors


def relaxes_in_delays(model: Any) -> bool:
    """Whether a model has the pass with which `NoiseModel.from_backend` adds T1 and T2 to waits."""
    return bool(getattr(model, "_custom_noise_passes", None))


def _readout_flips(confusion: NDArray[Any]) -> list[tuple[float, float]]:
    """Returns each qubit's chances of misreading 0 and 1, averaged over the others' states."""
    flips = []
    for qubit in range(len(confusion).bit_length() - 1):
        is_one = (np.arange(len(confusion)) >> qubit & 1).astype(bool)
        reads_one = confusion[:, is_one].sum(axis=1)
        flips.append((float(reads_one[~is_one].mean()), float(1 - reads_one[is_one].mean())))
    return flips


@cache
def _width(name: str, qubits: tuple[int, ...] | None) -> int:
    """Returns the number of qubits of an instruction, or 1 if that is unknown.

    Its error may act on fewer.
    """
    if qubits is not None:
        return len(qubits)
    return getattr(get_standard_gate_name_mapping().get(name), "num_qubits", 1)


def _twirled(error: Mapping[str, Any], least_width: int) -> dict[str, float]:
    """Returns the chance of each Pauli in the twirl of an error, on at least `least_width` qubits.

    Aer describes an error as random cases, each of which is a list of instructions.
    """
    cases, chances = error["instructions"], error["probabilities"]
    highest = max(qubit for steps in cases for step in steps for qubit in step["qubits"])
    width = max(least_width, highest + 1)
    size, (labels, paulis) = 2**width, _paulis(width)
    probabilities = np.zeros(len(labels))
    for steps, chance in zip(cases, chances, strict=True):
        kraus = np.eye(size)[None]
        for step in steps:
            factors = _kraus(step["name"], step.get("params", ()))
            embedded = np.tensordot(factors, _embedding(tuple(step["qubits"]), width))
            kraus = (embedded[:, None] @ kraus).reshape(-1, size, size)
        traces = np.einsum("pij,kji->pk", paulis, kraus)
        probabilities += chance * (np.abs(traces) ** 2).sum(axis=1) / size**2
    return dict(zip(labels, probabilities.tolist(), strict=True))


@cache
def _paulis(width: int) -> tuple[list[str], NDArray[Any]]:
    """Returns all Pauli labels with qubit 0 on the left, and their matrices in Qiskit's order."""
    labels = ["".join(letters) for letters in product("IXYZ", repeat=width)]
    return labels, np.array([Pauli(label[::-1]).to_matrix() for label in labels])


def _kraus(name: str, params: Sequence[Any]) -> NDArray[Any]:
    if name in ("kraus", "unitary"):
        return np.array(params)
    return _named_kraus(name, tuple(params))


@cache
def _named_kraus(name: str, params: tuple[Any, ...]) -> NDArray[Any]:
    kind = PauliGate if name == "pauli" else get_standard_gate_name_mapping()[name].base_class
    return np.array(Kraus(kind(*params)).data)


@cache
def _embedding(qubits: tuple[int, ...], width: int) -> NDArray[Any]:
    """Returns the tensor that extends an operator on `qubits` to all `width` qubits.

    Entry [i, j] is the matrix of |i⟩⟨j| on those qubits and the identity on the others.
    """
    size, whole = 2 ** len(qubits), Operator(np.eye(2**width))
    units = np.eye(size**2).reshape(-1, size, size)
    matrices = [whole.compose(Operator(unit), list(qubits)).data for unit in units]
    return np.reshape(matrices, (size, size, 2**width, 2**width))
