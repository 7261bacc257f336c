"""The state of one pair as a matrix, as Pauli correlations and in the Bell basis.

Matrices are in the basis 00, 01, 10, 11, with Alice's qubit on the left.
"""

from __future__ import annotations

from functools import cache
from itertools import permutations, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import Angles

Matrix = NDArray[Any]
PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PRODUCTS = np.einsum("iab,jcd->ijacbd", PAULIS, PAULIS).reshape(16, 4, 4)
"""The 16 matrices P ⊗ Q, at the index 4P + Q, where I, X, Y and Z are 0 to 3."""
BELL_VECTORS = PRODUCTS[:4] @ np.array([1, 0, 0, 1]) / np.sqrt(2)
"""The Bell states as rows: Φ⁺ after I, X, Y and Z on Bob's half."""
BELL_NAMES = ("Phi+", "Psi+", "Psi-", "Phi-")
BELL_SYMBOLS = ("Φ⁺", "Ψ⁺", "Ψ⁻", "Φ⁻")
BELL_CORRELATIONS = np.einsum("ea,pab,eb->ep", BELL_VECTORS.conj(), PRODUCTS, BELL_VECTORS)
BELL_CORRELATIONS = BELL_CORRELATIONS.real.round()
"""The 16 values ⟨P ⊗ Q⟩ of each Bell state, as rows. Divided by 4, this matrix takes a state's
correlations to its Bell diagonal.
"""


def correlations_of(state: Matrix) -> Matrix:
    """⟨P ⊗ Q⟩, indexed by [Alice's Pauli, Bob's]."""
    return np.einsum("pab,ba->p", PRODUCTS, state).real.reshape(4, 4)


def bell_diagonal(state: Matrix) -> list[float]:
    """The probabilities of the errors I, X, Y and Z on Φ⁺."""
    errors = (BELL_CORRELATIONS[1:] @ correlations_of(state).ravel() / 4).clip(0, 1)
    errors[errors < 1e-15] = 0  # floating-point rounding
    return [max(0.0, 1 - errors.sum()), *errors]


def unitary_of(angles: Angles) -> Matrix:
    """The matrix of Qiskit's gate U(θ, φ, λ)."""
    cos, sin = np.cos(angles[0] / 2), np.sin(angles[0] / 2)
    left, right = (np.diag([1, np.exp(1j * angle)]) for angle in angles[1:])
    return left @ np.array([[cos, -sin], [sin, cos]]) @ right


def rotated(state: Matrix, gates: tuple[Angles, Angles]) -> Matrix:
    """A state after Alice's and Bob's gate."""
    both = np.kron(unitary_of(gates[0]), unitary_of(gates[1]))
    return both @ state @ both.conj().T


def exchanged(matrix: Matrix) -> Matrix:
    """A state or a gate with its two qubits in the other order, such as Qiskit's."""
    return matrix[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]


def transposed_spectrum(state: Matrix) -> Matrix:
    """The eigenvalues of a state's partial transpose, in rising order."""
    return np.linalg.eigvalsh(state.reshape(2, 2, 2, 2).transpose(0, 3, 2, 1).reshape(4, 4))


def is_entangled(state: Matrix) -> bool:
    """Whether the partial transpose has a negative eigenvalue.

    For two qubits, that is equivalent to entanglement (Peres; Horodecki et al., 1996).
    """
    return bool(transposed_spectrum(state)[0] < -1e-12)


def matrix_of(correlations: Matrix) -> Matrix:
    """Converts the Pauli correlations of one or more pairs to their joint density matrix.

    `correlations` has an axis of length 16 for each pair. The first pair is the leftmost factor.
    """
    count = correlations.ndim
    for _ in range(count):
        correlations = np.tensordot(correlations, PRODUCTS / 4, (0, 0))
    rows_first = [*range(0, 2 * count, 2), *range(1, 2 * count, 2)]
    return correlations.transpose(rows_first).reshape(4**count, -1)


@cache
def cube_rotations() -> Matrix:
    """The 24 rotations that permute the axes: the single-qubit Cliffords, on the Bloch sphere."""
    axes = product(permutations(range(3)), product((1, -1), repeat=3))
    turns = (np.eye(3)[list(order)] * signs for order, signs in axes)
    return np.array([turn for turn in turns if np.linalg.det(turn) > 0])
