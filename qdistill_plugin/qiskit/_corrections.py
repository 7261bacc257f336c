"""Corrections, as Qiskit control flow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Qubit
from qiskit.circuit.classical import expr

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.qiskit._gates import append_half


def append_corrections(
    circuit: QuantumCircuit,
    accepted: Mapping[int, str],
    kept: Sequence[Qubit | int],
    alice_bits: ClassicalRegister,
    bob_bits: ClassicalRegister,
) -> None:
    """One flat `if` for each accepted syndrome that needs a correction."""
    for syndrome, correction in accepted.items():
        fixes = [Gate(pauli, (wire,)) for wire, pauli in enumerate(correction) if pauli != "I"]
        if fixes and not alice_bits.size:
            append_half(circuit, fixes, "bob", kept)
        elif fixes:
            with circuit.if_test(expr.equal(expr.bit_xor(alice_bits, bob_bits), syndrome)):
                append_half(circuit, fixes, "bob", kept)
