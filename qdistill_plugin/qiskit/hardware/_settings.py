"""The circuits of an experiment, and the choices that their parameters stand for.

One parameterised circuit covers every measurement basis and every injected Pauli. An *instance*
is one row of parameter values.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import pi
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter

from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._translation import translated

_BASIS_ANGLES = np.array([[0, 0], [0, pi / 2], [-pi / 2, pi / 2], [0, pi]])
"""Row p holds θ and φ for which rz(θ)·sx·rz(φ)·sx takes Pauli p to Z, with X, Y, Z = 1, 2, 3.
Row 0 flips the qubit instead. See `measure_pairs`."""
READS_ONE = 0
"""The row of those angles that flips a qubit, so that a qubit in 0 reads 1."""
READS_ZERO = 3
"""The row that leaves a qubit as it is."""


def distilled_circuit(
    layout: Layout, *, inject: bool = False, feed_forward: bool = False
) -> QuantumCircuit:
    """The ISA circuit that measures the kept pairs after distillation."""
    circuit = _injected(layout, inject)
    layout.append_distillation(circuit, feed_forward=feed_forward)
    measure_pairs(circuit, layout.kept)
    return layout.checked(layout.finished(circuit))


def raw_circuit(layout: Layout, *, inject: bool) -> QuantumCircuit:
    """The ISA circuit that measures the raw pairs."""
    circuit = _injected(layout, inject)
    layout.append_start(circuit)
    measure_pairs(circuit, list(zip(layout.alice, layout.bob, strict=True)))
    return layout.checked(layout.finished(circuit))


def readout_circuit(layout: Layout) -> QuantumCircuit:
    """The ISA circuit that reads the output's qubits in 0 or in 1, to calibrate their readout.

    It has the gates that choose a basis, so their errors are calibrated as part of the readout.
    """
    circuit = QuantumCircuit(layout.device.size)
    measure_pairs(circuit, layout.kept)
    return layout.checked(translated(circuit, layout.device))


def _injected(layout: Layout, inject: bool) -> QuantumCircuit:
    """A circuit that makes the raw pairs and, with `inject`, gives Bob's halves a variable Pauli.

    Each half gets rz(z), H, rz(x), H. With angles of 0 or π, that is any of the four Paulis.
    """
    circuit = layout.prepared()
    if not inject:
        return circuit
    for wire, qubit in enumerate(layout.bob):
        for pauli in "zx":
            circuit.rz(Parameter(f"{pauli}{wire}"), qubit)
            circuit.h(qubit)
    return circuit


def measure_pairs(circuit: QuantumCircuit, pairs: Sequence[Sequence[int]]) -> None:
    """Measures both halves of each pair in a parameterised basis, into alice_out and bob_out."""
    registers = [ClassicalRegister(len(pairs), name) for name in ("alice_out", "bob_out")]
    circuit.add_register(*registers)
    for i, pair in enumerate(pairs):
        for name in ("theta", "phi"):
            circuit.rz(Parameter(f"{name}{i}"), pair)
            circuit.sx(pair)
        circuit.measure(pair, [register[i] for register in registers])


def parameter_values(
    circuit: QuantumCircuit, bases: NDArray[Any], errors: NDArray[Any] | None
) -> NDArray[np.float64]:
    """The circuit's parameter values, with a row for each instance.

    `bases` and `errors` hold Pauli numbers. If `errors` is None, no Pauli is injected.
    """
    columns = {}
    for i, column in enumerate(bases.T):
        columns[f"theta{i}"], columns[f"phi{i}"] = _BASIS_ANGLES[column].T
    if errors is not None:
        for wire, column in enumerate(errors.T):
            columns[f"x{wire}"] = np.where(np.isin(column, (X, Y)), pi, 0.0)
            columns[f"z{wire}"] = np.where(np.isin(column, (Y, Z)), pi, 0.0)
    return np.column_stack([columns.get(p.name, np.zeros(len(bases))) for p in circuit.parameters])
