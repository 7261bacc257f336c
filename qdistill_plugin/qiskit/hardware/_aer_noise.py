"""Reads the noise model of an AerSimulator as if it were a calibration."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit.library import PauliGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Kraus, Operator

Place = tuple[str, tuple[int, ...] | None]
"""An instruction's name and its qubits, or None for all qubits."""


def is_aer(backend: Any) -> bool:
    """Whether it is one of Aer's simulators. Aer need not be installed."""
    return any(kind.__module__.startswith("qiskit_aer.") for kind in type(backend).__mro__)


def own_noise_model(backend: Any) -> Any:
    """The NoiseModel that an AerSimulator was given, or None."""
    model = backend.options.get("noise_model") if is_aer(backend) else None
    return None if model is None or model.is_ideal() else model


def errors_of(model: Any) -> dict[Place, float]:
    """The average infidelity of each gate with noise, and the mean error of each readout."""
    errors: dict[Place, float] = {}
    for entry in model.to_dict()["errors"]:
        if entry["type"] == "roerror":
            error = 1 - float(np.mean(np.diag(entry["probabilities"])))
        else:
            error = _infidelity(entry["instructions"], entry["probabilities"])
        for name in entry["operations"]:
            for qubits in entry.get("gate_qubits", [None]):
                place = name, None if qubits is None else tuple(qubits)
                errors[place] = errors.get(place, 0.0) + error
    return errors


def _infidelity(cases: Sequence[Sequence[Mapping[str, Any]]], chances: Sequence[float]) -> float:
    """From the Kraus operators K of each case, whose process fidelity is Σ|tr K|²/d²."""
    width = 1 + max(qubit for steps in cases for step in steps for qubit in step["qubits"])
    size, fidelity = 2**width, 0.0
    for steps, chance in zip(cases, chances, strict=True):
        kraus = np.eye(size)[None]
        for step in steps:
            factors = _kraus(step["name"], step.get("params", ()))
            embedded = np.tensordot(factors, _embedding(tuple(step["qubits"]), width))
            kraus = (embedded[:, None] @ kraus).reshape(-1, size, size)
        fidelity += chance * (np.abs(np.einsum("kii->k", kraus)) ** 2).sum() / size**2
    return max(0.0, float(1 - fidelity) * size / (size + 1))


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
    """Entry [i, j] is |i⟩⟨j| on these qubits, and the identity on the others."""
    size, whole = 2 ** len(qubits), Operator(np.eye(2**width))
    units = np.eye(size**2).reshape(-1, size, size)
    matrices = [whole.compose(Operator(unit), list(qubits)).data for unit in units]
    return np.reshape(matrices, (size, size, 2**width, 2**width))
