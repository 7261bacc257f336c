"""The 24 single-qubit Cliffords, numbered from 0 for the identity, and pairs of them.

Everything here is up to a global phase. In a two-qubit matrix, qubit 0 is the last factor.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.circuit.library import HGate, SdgGate, SGate, SXdgGate, SXGate, XGate, YGate, ZGate

CLIFFORD_COUNT = 24
"""The number of single-qubit Cliffords."""
_TOLERANCE = 1e-12
"""Matrix entries that differ by less than this differ only by rounding."""


def _shortest_words() -> tuple[list[tuple[Gate, ...]], NDArray[Any]]:
    """Lists the group by a breadth-first search, in which the lists grow while they are read."""
    gates = (XGate(), YGate(), ZGate(), HGate(), SGate(), SdgGate(), SXGate(), SXdgGate())
    words: list[tuple[Gate, ...]] = [()]
    matrices = [np.eye(2, dtype=complex)]
    for word, matrix in zip(words, matrices, strict=False):
        for gate in gates:
            longer = gate.to_matrix() @ matrix
            # The overlap of two Cliffords is 2 if they are equal, and at most √2 if not.
            if all(abs(np.vdot(known, longer)) < 1.9 for known in matrices):
                words.append((*word, gate))
                matrices.append(longer)
    return words, np.array(matrices)


WORDS, MATRICES = _shortest_words()
"""A shortest sequence of gates for each, and its exact matrix. Numbers 1, 2, 3 are X, Y, Z."""
PAIRS = np.einsum("aij,bkl->abkilj", MATRICES, MATRICES).reshape(CLIFFORD_COUNT**2, 4, 4)
"""``PAIRS[24 * a + b]`` is Clifford a on qubit 0 and Clifford b on qubit 1."""


def numbers_of(matrices: NDArray[Any]) -> NDArray[Any]:
    """The index of each matrix in `MATRICES`, or in `PAIRS` if it is 4 × 4; -1 if it is absent.

    >>> numbers_of(np.array([ZGate().to_matrix(), np.diag([1, 1j**0.5])])).tolist()
    [3, -1]
    """
    size = matrices.shape[-1]
    known = (MATRICES if size == 2 else PAIRS).reshape(-1, size * size)
    rows = matrices.reshape(-1, size * size)
    overlaps = rows @ known.conj().T / size
    best = np.abs(overlaps).argmax(axis=1)
    phases = overlaps[np.arange(len(rows)), best, None]
    equal = np.abs(rows - phases * known[best]).max(axis=1) < _TOLERANCE
    return np.where(equal, best, -1).reshape(matrices.shape[:-2])


THEN: list[list[int]] = numbers_of(MATRICES[None] @ MATRICES[:, None]).tolist()
"""``THEN[a][b]`` is the number of Clifford a followed by Clifford b."""
