"""Recognises Clifford gates by their matrices, however they are spelled."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray
from qiskit.quantum_info import Clifford
from qiskit.synthesis import synth_clifford_bm

from qdistill_plugin.circuits._gates import Gate, merge_runs, spellings
from qdistill_plugin.qiskit._gates import QISKIT_NAMES

STIM_NAMES = {qiskit: name for name, qiskit in QISKIT_NAMES.items()}
TOLERANCE = 1e-4
"""Wide enough for π/2 typed as 1.5708."""


def single_qubit_gates(matrix: NDArray[Any]) -> tuple[str, ...] | None:
    """Basic gates that equal the matrix up to a phase, or None if it is not Clifford."""
    words, matrices = _single_qubit_cliffords()
    best = int(np.abs(np.einsum("cij,ij->c", matrices.conj(), matrix)).argmax())
    return words[best] if _equal_up_to_phase(matrices[best], matrix) else None


def two_qubit_gates(matrix: NDArray[Any]) -> list[Gate] | None:
    """The same on qubits 0 and 1, with the fewest CX."""
    try:
        tableau = stim.Tableau.from_unitary_matrix(matrix, endian="little")
    except ValueError:
        return None
    if not _equal_up_to_phase(tableau.to_unitary_matrix(endian="little"), matrix):
        return None
    x2x, x2z, z2x, z2z, x_signs, z_signs = tableau.to_numpy()
    rows = np.block([[x2x, x2z, x_signs[:, None]], [z2x, z2z, z_signs[:, None]]])
    circuit = synth_clifford_bm(Clifford(rows))
    return merge_runs(
        Gate(STIM_NAMES[step.name], tuple(circuit.find_bit(qubit).index for qubit in step.qubits))
        for step in circuit.data
    )


def _equal_up_to_phase(a: NDArray[Any], b: NDArray[Any]) -> bool:
    phase = np.vdot(a, b)
    return abs(phase) > 1 and bool(np.abs(a * phase / abs(phase) - b).max() < TOLERANCE)


@cache
def _single_qubit_cliffords() -> tuple[list[tuple[str, ...]], NDArray[Any]]:
    words = list(spellings().values())
    circuits = (stim.Circuit("\n".join(f"{name} 0" for name in ("I", *word))) for word in words)
    return words, np.array([c.to_tableau().to_unitary_matrix(endian="little") for c in circuits])
