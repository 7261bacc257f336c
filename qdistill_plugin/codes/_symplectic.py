"""Symplectic matrices over GF(2), as galois arrays that act on column vectors [x; z].

This is the paper's convention, and the transpose of Stim's and Qiskit's.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import stim
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import galois


def as_field(matrix: ArrayLike) -> galois.FieldArray:
    """A 0/1 array as a galois array. galois is slow to start, so it loads only here."""
    import galois

    return galois.GF2(np.asarray(matrix, dtype=np.uint8))


def to_field(rows: Sequence[int], width: int) -> galois.FieldArray:
    """Packed rows as a galois matrix."""
    cells = [[row >> column & 1 for column in range(width)] for row in rows]
    return as_field(np.reshape(cells, (len(rows), width)))


def matrix_of_gates(gates: Iterable[tuple[str, tuple[int, ...]]], n: int) -> galois.FieldArray:
    """The matrix of a sequence of basic gates, by one or two row operations each."""
    matrix = as_field(np.eye(2 * n))
    for name, qubits in gates:
        a, b = qubits[0], qubits[-1]
        if name == "H":
            matrix[[a, n + a]] = matrix[[n + a, a]]
        elif name in ("S", "S_DAG"):
            matrix[n + a] += matrix[a]
        elif name in ("SQRT_X", "SQRT_X_DAG"):
            matrix[a] += matrix[n + a]
        elif name == "CX":
            matrix[b] += matrix[a]
            matrix[n + a] += matrix[n + b]
        elif name == "CZ":
            matrix[n + a] += matrix[b]
            matrix[n + b] += matrix[a]
    return matrix


def matches_tableau(matrix: ArrayLike, clifford: stim.Tableau | stim.Circuit) -> bool:
    """Whether a symplectic matrix on column vectors is this Clifford, ignoring signs.

    Args:
        matrix: A 2n × 2n matrix of zeros and ones that acts on [x; z].
        clifford: A Stim tableau, or a circuit of Clifford gates.

    Returns:
        Whether both send every Pauli string to the same one.

    Example:
        >>> import stim
        >>> import qdistill_plugin as qd
        >>> qd.matches_tableau([[0, 1], [1, 0]], stim.Circuit("H 0"))
        True
        >>> qd.matches_tableau([[1, 1], [0, 1]], stim.Circuit("S 0"))
        False
    """
    cells = np.asarray(matrix)
    tableau = clifford if isinstance(clifford, stim.Tableau) else clifford.to_tableau()
    tableau = tableau + stim.Tableau(max(0, len(cells) // 2 - len(tableau)))
    x2x, x2z, z2x, z2z, _, _ = tableau.to_numpy()
    return np.array_equal(cells, np.block([[x2x, x2z], [z2x, z2z]]).T)
