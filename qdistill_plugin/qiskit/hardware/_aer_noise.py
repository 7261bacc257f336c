"""Reads the noise model of an AerSimulator as if it were a calibration."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.circuit import Reset
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Kraus, Operator, Pauli, SuperOp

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
    size = 2 << max(qubit for steps in cases for step in steps for qubit in step["qubits"])
    fidelity = 0.0
    for steps, chance in zip(cases, chances, strict=True):
        channel = SuperOp(np.eye(size**2))
        for step in steps:
            channel = channel.compose(_channel(step["name"], step.get("params")), step["qubits"])
        fidelity += chance * np.trace(channel.data).real / size**2
    return max(0.0, (1 - fidelity) * size / (size + 1))


def _channel(name: str, params: Any) -> Any:
    if name == "kraus":
        return Kraus(list(params))
    if name in ("pauli", "unitary"):
        return Operator(Pauli(params[0]) if name == "pauli" else params[0])
    if name == "reset":
        return SuperOp(Reset())
    return Operator(get_standard_gate_name_mapping()[name].base_class(*params or ()))
