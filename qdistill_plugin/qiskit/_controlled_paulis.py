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
from qdistill_plugin.qiskit._local_cliffords import MATRICES, PAIRS, numbers_of


class ControlledPauli(NamedTuple):
    """A gate as e^(i·phase) times a Clifford on each qubit, by number, and then P-controlled-Q."""

    paulis: tuple[int, int]
    before: tuple[int, int] = (0, 0)
    phase: float = 0.0


def _controlled(p: int, q: int) -> NDArray[Any]:
    return np.eye(4) - np.kron(np.eye(2) - MATRICES[q], np.eye(2) - MATRICES[p]) / 2


_PAULIS = list(product((X, Y, Z), repeat=2))
_MATRICES = np.array([_controlled(*paulis) for paulis in _PAULIS])
PLAIN = {"cx": ControlledPauli((Z, X)), "cz": ControlledPauli((Z, Z))}


def as_controlled_pauli(node: DAGOpNode) -> ControlledPauli | None:
    """That form of a two-qubit gate, whatever its name, or None if it has none."""
    if node.is_standard_gate():
        if node.name in PLAIN:
            return PLAIN[node.name]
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
    matrix = np.frombuffer(content, complex).reshape(4, 4)
    weights = 4 * np.abs(matrix) ** 2
    if np.abs(weights - weights.round()).max() > 1e-9:  # a quick no for most gates
        return None
    rests = _MATRICES @ matrix
    for paulis, rest, number in zip(_PAULIS, rests, numbers_of(rests).tolist(), strict=True):
        if number >= 0:
            phase = float(np.angle(np.vdot(PAIRS[number], rest)))
            return ControlledPauli((paulis[0], paulis[1]), divmod(number, 24), phase)
    return None
