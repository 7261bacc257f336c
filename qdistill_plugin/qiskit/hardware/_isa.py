"""Checks that a circuit uses only a backend's instructions, and that no gate joins the parties.

ISA, for instruction set architecture, is Qiskit's name for those instructions.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from qiskit import QuantumCircuit

from qdistill_plugin.common._errors import InputError

START = "distill"
"""The label of the barrier after which the parties act locally."""


def check_local(
    circuit: QuantumCircuit, backend: Any, alice: Collection[int], bob: Collection[int]
) -> None:
    """Checks that a circuit is in the backend's ISA and that its distillation is local.

    After the barrier labelled 'distill', or from the start if there is none, every gate on
    several qubits must lie within one region.

    Args:
        circuit: A circuit on the backend's qubits.
        backend: A BackendV2.
        alice: Alice's qubits.
        bob: Bob's qubits.

    Raises:
        InputError: Names the first instruction that breaks either rule.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> import qdistill_plugin as qd
        >>> backend = GenericBackendV2(4, seed=0)
        >>> placed = qd.qiskit.place(qd.named("dejmps"), backend)
        >>> qd.qiskit.check_local(placed.circuit, backend, placed.alice, placed.bob)
    """
    target = backend.target
    local = not any(step.name == "barrier" and step.label == START for step in circuit.data)

    def within_a_region(qubits: Collection[int]) -> bool:
        return set(qubits) <= set(alice) or set(qubits) <= set(bob)

    def check(block: QuantumCircuit, physical: list[int]) -> None:
        nonlocal local
        for step in block.data:
            qubits = tuple(physical[block.find_bit(qubit).index] for qubit in step.qubits)
            if step.name == "barrier":
                local |= step.label == START
                continue
            if not target.instruction_supported(step.name, qubits):
                raise InputError(f"{step.name} on {qubits} is not in the ISA of {backend.name}.")
            if step.is_control_flow():
                for inner in step.operation.blocks:
                    check(inner, list(qubits))
            elif local and len(qubits) > 1 and not within_a_region(qubits):
                raise InputError(
                    f"{step.name} on {qubits} lies within neither region, so the circuit is not "
                    "distillation. Use qdistill_plugin.qiskit.place in place of transpile."
                )

    check(circuit, list(range(circuit.num_qubits)))
