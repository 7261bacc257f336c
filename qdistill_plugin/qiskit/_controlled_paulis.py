"""Recognises the two-qubit gates that are a CZ up to single-qubit Cliffords."""

from __future__ import annotations

from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit import Gate
from qiskit.dagcircuit import DAGOpNode
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.qiskit._local_cliffords import CLIFFORD_COUNT, MATRICES, PAIRS, numbers_of


class ControlledPauli(NamedTuple):
    """A gate written as a Clifford on each qubit, then P-controlled-Q, times e^(i·phase).

    P-controlled-Q applies Q to the second qubit if the first is in the -1 eigenspace of P. So CX is
    Z-controlled-X.

    Attributes:
        paulis: P and Q.
        before: The two Cliffords, by their numbers in `_local_cliffords`.
    """

    paulis: tuple[int, int]
    before: tuple[int, int] = (0, 0)
    phase: float = 0.0


def _controlled(p: int, q: int) -> NDArray[Any]:
    return np.eye(4) - np.kron(np.eye(2) - MATRICES[q], np.eye(2) - MATRICES[p]) / 2


_PAULIS = list(product((X, Y, Z), repeat=2))
_MATRICES = np.array([_controlled(*paulis) for paulis in _PAULIS])
CX_AND_CZ = {"cx": ControlledPauli((Z, X)), "cz": ControlledPauli((Z, Z))}


def as_controlled_pauli(node: DAGOpNode) -> ControlledPauli | None:
    """A two-qubit gate as a `ControlledPauli`, whatever its name, or None if it is not one."""
    if node.is_standard_gate():
        if node.name in CX_AND_CZ:
            return CX_AND_CZ[node.name]
        matrix = None if node.is_parameterized() else node.matrix
    else:
        matrix = _custom_matrix(node.op)
    return None if matrix is None else _of_matrix(np.asarray(matrix, complex).tobytes())


def _custom_matrix(operation: Any) -> NDArray[Any] | None:
    if not isinstance(operation, Gate) or operation.is_parameterized():
        return None
    try:
        return Operator(operation).data
    except QiskitError:  # it has neither a matrix nor a definition
        return None


@lru_cache(maxsize=256)
def _of_matrix(content: bytes) -> ControlledPauli | None:
    """The `ControlledPauli` of a 4 × 4 matrix, which is given as bytes so that it can be cached."""
    matrix = np.frombuffer(content, complex).reshape(4, 4)
    # A quick test that most gates fail: a Clifford's squared entries are multiples of 1/4.
    weights = 4 * np.abs(matrix) ** 2
    if np.abs(weights - weights.round()).max() > 1e-9:
        return None
    # Each P-controlled-Q is its own inverse, so this is what is left after undoing it.
    rests = _MATRICES @ matrix
    for paulis, rest, number in zip(_PAULIS, rests, numbers_of(rests).tolist(), strict=True):
        if number >= 0:
            phase = float(np.angle(np.vdot(PAIRS[number], rest)))
            return ControlledPauli((paulis[0], paulis[1]), divmod(number, CLIFFORD_COUNT), phase)
    return None
