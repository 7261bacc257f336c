"""The basic gates in Qiskit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import pi

from qiskit import QuantumCircuit
from qiskit.circuit import Qubit

from qdistill_plugin.circuits._gates import FLIPS, Gate

PARTIES = ("alice", "bob")
QISKIT_NAMES = {
    "H": "h", "S": "s", "S_DAG": "sdg", "SQRT_X": "sx", "SQRT_X_DAG": "sxdg",
    "X": "x", "Y": "y", "Z": "z", "CX": "cx", "CZ": "cz",
}  # fmt: skip
STIM_NAMES = {qiskit: name for name, qiskit in QISKIT_NAMES.items()}


def append_half(
    circuit: QuantumCircuit, gates: Iterable[Gate], party: str, qubits: Sequence[Qubit | int]
) -> None:
    """Appends Bob's gates, or their exact complex conjugate for Alice, on ``qubits[wire]``."""
    for gate in gates:
        if gate.name in FLIPS:  # a Pauli on Bob's half alone
            if party == "alice":
                continue
            gate = Gate(gate.name[0], gate.qubits)
        elif party == "alice":
            gate = gate.conjugate()
            if gate.name == "Y":  # the complex conjugate of Y is -Y
                circuit.global_phase += pi
        getattr(circuit, QISKIT_NAMES[gate.name])(*(qubits[wire] for wire in gate.qubits))
