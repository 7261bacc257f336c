"""Finds how few Bell pairs a two-qubit gate needs when its qubits are in different modules.

A product of single-qubit gates needs none. A gate that is a controlled gate up to single-qubit
gates needs one (Eisert, Jacobs, Papadopoulos and Plenio, PRA 62, 052317 (2000)). Any other gate has
an operator Schmidt rank above 2, which one pair cannot give, and two always do: one teleports a
qubit to the other module, and one teleports it back.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction, ParameterExpression
from qiskit.circuit.library import RXXGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, Pauli
from qiskit.synthesis import TwoQubitWeylDecomposition

_TOLERANCE = 1e-10
"""A smaller matrix entry or singular value is a rounding error."""
_TRIAL_VALUES = 3
"""A gate with free parameters is taken to have a property if it has it at this many random ones."""
_PAULIS_ON = {
    (qubit, letter): Pauli(f"{letter}I" if qubit else f"I{letter}").to_matrix()
    for qubit, letter in product((0, 1), "ZXY")
}


class SharedControl(NamedTuple):
    """A method with one pair, for a gate that commutes with this Pauli on one of its qubits.

    The gate can then act on a copy of that qubit, made in the Pauli's eigenbasis.
    """

    qubit: int
    pauli: str


class Rewritten(NamedTuple):
    """A method that replaces the gate by this circuit, whose gates need fewer pairs in all."""

    circuit: QuantumCircuit


class RoundTrip(NamedTuple):
    """A method with two pairs, in which a qubit goes to the other module and back."""


TeleportMethod = SharedControl | Rewritten | RoundTrip


def method_for(operation: Instruction) -> TeleportMethod:
    """The way to teleport a two-qubit instruction with the fewest pairs.

    One with free parameters must work for all of their values.
    """
    matrices = _matrices(operation)
    if len(matrices) == 1 and _schmidt_rank(matrices[0]) == 1:
        return Rewritten(_weyl_circuit(matrices[0], entangles=False))
    definition = getattr(operation, "definition", None)
    pairs_of_definition = 2 if definition is None else _pairs_of(definition)
    if pairs_of_definition == 0:
        return Rewritten(definition)
    for (qubit, letter), pauli in _PAULIS_ON.items():
        commutes = (np.allclose(m @ pauli, pauli @ m, rtol=0, atol=_TOLERANCE) for m in matrices)
        if matrices and all(commutes):
            return SharedControl(qubit, letter)
    if pairs_of_definition == 1:
        return Rewritten(definition)
    if len(matrices) == 1 and _schmidt_rank(matrices[0]) == 2:
        return Rewritten(_weyl_circuit(matrices[0], entangles=True))
    return RoundTrip()


def _pairs_of(circuit: QuantumCircuit) -> int:
    """The pairs that a two-qubit circuit needs gate by gate. Counting stops once it reaches 2."""
    total = 0
    for step in circuit.data:
        if step.is_control_flow():
            return 2
        if len(step.qubits) == 2 and not step.is_directive():
            method = method_for(step.operation)
            if isinstance(method, Rewritten):
                total += _pairs_of(method.circuit)
            else:
                total += 1 if isinstance(method, SharedControl) else 2
        if total > 1:
            break
    return total


def _matrices(operation: Instruction) -> list[NDArray[Any]]:
    """An instruction's matrix, or its matrices at random parameter values; empty if it has none."""
    holder = QuantumCircuit(2, operation.num_clbits)
    holder.append(operation, holder.qubits, holder.clbits)
    rng, free = np.random.default_rng(0), holder.num_parameters
    try:
        return [
            Operator(holder.assign_parameters(rng.uniform(0.1, 1, free))).data
            for _ in range(_TRIAL_VALUES if free else 1)
        ]
    except (QiskitError, TypeError):
        return []


def _schmidt_rank(matrix: NDArray[Any]) -> int:
    realigned = matrix.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
    return int(np.linalg.matrix_rank(realigned, tol=_TOLERANCE))


def _weyl_circuit(matrix: NDArray[Any], *, entangles: bool) -> QuantumCircuit:
    """A gate of Schmidt rank 1 or 2, as single-qubit gates around at most one XX rotation."""
    parts = TwoQubitWeylDecomposition(matrix, fidelity=None)
    circuit = QuantumCircuit(2, global_phase=parts.global_phase)
    circuit.unitary(parts.K2r, 0)
    circuit.unitary(parts.K2l, 1)
    if entangles:
        circuit.append(RXXGate(-2 * parts.a), [0, 1])
    circuit.unitary(parts.K1r, 0)
    circuit.unitary(parts.K1l, 1)
    return circuit


_standard_gates = cache(get_standard_gate_name_mapping)


def method_key(operation: Instruction) -> Sequence[Any] | None:
    """A key under which the method of a standard gate can be cached; None for any other."""
    standard = _standard_gates().get(operation.name)
    if standard is None or operation.base_class is not standard.base_class:
        return None
    if any(isinstance(value, ParameterExpression) for value in operation.params):
        return None
    return operation.name, *operation.params
