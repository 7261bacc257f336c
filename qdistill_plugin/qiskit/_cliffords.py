"""Recognises Clifford gates by their matrices, however they are spelled.

Matrices are in Qiskit's order: qubit 0 is the lowest bit of an index.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray
from qiskit.quantum_info import Clifford
from qiskit.synthesis import synth_clifford_bm

from qdistill_plugin.circuits._gates import Gate, merge_runs, spellings, to_circuit
from qdistill_plugin.noise._two_qubits import PRODUCTS, cube_rotations
from qdistill_plugin.qiskit._gates import STIM_NAMES

Matrix = NDArray[Any]
TOLERANCE = 1e-4
"""How far a matrix entry may be from a Clifford's. It is wide enough for π/2 typed as 1.5708."""

_GENERATORS = [1, 4, 3, 12]
"""The indices in `PRODUCTS` of X on qubit 0, X on qubit 1, Z on qubit 0 and Z on qubit 1."""
_ONE_GATE_CIRCUITS = ((Gate("CX", (0, 1)),), (Gate("CX", (1, 0)),), (Gate("CZ", (0, 1)),))
"""A Clifford that equals one of these is written as it, whatever Qiskit's synthesis gives."""


def single_qubit_gates(matrix: Matrix) -> tuple[str, ...] | None:
    """Basic gates that equal the matrix up to a phase, or None if it is not Clifford."""
    words, conjugates = _single_qubit_cliffords()
    overlaps = conjugates @ matrix.ravel()
    best = int(np.abs(overlaps).argmax())
    nearest = conjugates[best].conj() * (overlaps[best] / abs(overlaps[best]))
    return words[best] if np.abs(nearest - matrix.ravel()).max() < TOLERANCE else None


def nearest_gates(matrix: Matrix) -> tuple[tuple[str, ...], float]:
    """The basic gates of the nearest single-qubit Clifford, and the angle between the two."""
    words, conjugates = _single_qubit_cliffords()
    overlaps = np.abs(conjugates @ matrix.ravel()) / 2
    return words[overlaps.argmax()], 2 * float(np.arccos(min(overlaps.max(), 1)))


def gates_before_measuring(matrix: Matrix) -> tuple[str, ...] | None:
    """Basic gates that equal the matrix up to a final rotation about Z, or None if none do.

    A measurement of Z that follows cannot see that rotation.
    """
    words, conjugates = _single_qubit_cliffords()
    rests = matrix @ conjugates.reshape(-1, 2, 2).transpose(0, 2, 1)
    diagonal = np.flatnonzero(np.abs(rests[:, 0, 1]) < TOLERANCE)
    return min((words[i] for i in diagonal), key=len, default=None)


def two_qubit_gates(matrix: Matrix) -> list[Gate] | None:
    """Basic gates on qubits 0 and 1 with the fewest CX, or None if the matrix is not Clifford."""
    images = _images(matrix, PRODUCTS[_GENERATORS])
    rounded = np.rint(images)
    if not np.abs(images - rounded).max() < 2 * TOLERANCE:
        return None
    products = np.abs(rounded).argmax(axis=1)
    return list(_synthesized(tuple(products.tolist()), tuple((rounded.sum(axis=1) < 0).tolist())))


def clifford_then_rotations(matrix: Matrix) -> tuple[list[Gate], Matrix, Matrix] | None:
    """Writes a two-qubit matrix as a Clifford and then a small rotation of each qubit.

    Such a matrix takes each Pauli product to a product of two axes, and on each qubit those axes
    are the rotated X, Y and Z. Returns None if the matrix has no such form.
    """
    images = _images(matrix, PRODUCTS[1:]).reshape(15, 4, 4)
    first = _rotation_onto(images[:, :, 1:].reshape(-1, 3))
    second = _rotation_onto(images.transpose(0, 2, 1)[:, :, 1:].reshape(-1, 3))
    gates = two_qubit_gates(on_both(first, second).conj().T @ matrix)
    return None if gates is None else (gates, first, second)


def on_both(first: Matrix, second: Matrix) -> Matrix:
    """The two-qubit matrix of one matrix on qubit 0 and another on qubit 1."""
    return (second[:, None, :, None] * first[None, :, None, :]).reshape(4, 4)


def matrix_of(gates: Iterable[Gate], qubits: int) -> Matrix:
    """The matrix of basic gates, up to a phase and in single precision."""
    circuit = stim.Circuit(f"I {qubits - 1}") + to_circuit(gates)
    return circuit.to_tableau().to_unitary_matrix(endian="little")


def _images(matrix: Matrix, products: Matrix) -> Matrix:
    """M·P·M† for the matrix M and each of `products`, as a row of its 16 Pauli coefficients."""
    conjugated = (matrix @ products @ matrix.conj().T).reshape(-1, 16)
    return (conjugated @ PRODUCTS.reshape(16, 16).conj().T).real / 4


def _rotation_onto(vectors: Matrix) -> Matrix:
    """The unitary of the smallest rotation that takes the axes onto the directions of `vectors`.

    The rows of `vectors` are Bloch vectors, each of which is zero or lies along a rotated axis.
    """
    # Find an orthonormal frame u, v, w: the longest vector, and the longest part across it.
    lengths = np.sqrt((vectors**2).sum(axis=1))
    u = vectors[lengths.argmax()] / lengths.max()
    across = vectors - np.outer(vectors @ u, u)
    lengths = np.sqrt((across**2).sum(axis=1))
    v = across[lengths.argmax()] / lengths.max()
    w = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]]
    # Of the 24 rotations onto that frame, the one with the largest trace has the smallest angle.
    # Its unit quaternion (cosine, x, y, z) gives the unitary.
    options = np.array([u, v, w]).T @ cube_rotations()
    traces = options.trace(axis1=1, axis2=2)
    rotation, cosine = options[traces.argmax()], np.sqrt(1 + traces.max()) / 2
    x, y, z = (rotation - rotation.T)[[2, 0, 1], [1, 2, 0]] / (4 * cosine)
    return np.array([[cosine - 1j * z, -1j * x - y], [y - 1j * x, cosine + 1j * z]])


@cache
def _synthesized(products: tuple[int, ...], negative: tuple[bool, ...]) -> tuple[Gate, ...]:
    """Basic gates for the Clifford that takes `_GENERATORS` to these signed Pauli products."""
    # Each row of the tableau is X on qubits 0 and 1, Z on qubits 0 and 1, and the sign.
    rows = [
        [p % 4 in (1, 2), p // 4 in (1, 2), p % 4 > 1, p // 4 > 1, sign]
        for p, sign in zip(products, negative, strict=True)
    ]
    circuit = synth_clifford_bm(Clifford(np.array(rows), validate=False))
    gates = merge_runs(
        Gate(STIM_NAMES[step.name], tuple(circuit.find_bit(qubit).index for qubit in step.qubits))
        for step in circuit.data
    )
    tableau = to_circuit(gates).to_tableau()
    return next(
        (p for p in _ONE_GATE_CIRCUITS if to_circuit(p).to_tableau() == tableau), tuple(gates)
    )


@cache
def _single_qubit_cliffords() -> tuple[list[tuple[str, ...]], Matrix]:
    """The gate names of all 24 Cliffords, and each one's conjugated matrix as a flat row."""
    words = list(spellings().values())
    matrices = [matrix_of((Gate(name, (0,)) for name in word), 1) for word in words]
    return words, np.array(matrices, complex).conj().reshape(-1, 4)
