"""Tracks how the single-qubit Cliffords on a wire change its Paulis, with signs.

A *frame* translates a Pauli at the current point of a wire into the Pauli that it was at the wire's
start. After an H, for example, the frame takes Z to X. Two gates can then be compared however many
single-qubit Cliffords lie between them. A signed Pauli is X, Y, Z = 1, 2, 3, plus `MINUS`.
"""

from __future__ import annotations

from functools import cache
from itertools import product
from math import pi
from typing import Any

import numpy as np
from qiskit.circuit import Gate
from qiskit.circuit.library import (
    HGate,
    SdgGate,
    SGate,
    XGate,
    ZGate,
    get_standard_gate_name_mapping,
)
from qiskit.dagcircuit import DAGOpNode

from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.noise._two_qubits import PAULIS
from qdistill_plugin.qiskit._local_cliffords import MATRICES

Frame = tuple[int, ...]
"""``frame[p]`` is the signed Pauli that V†·p·V equals, for the gates V so far."""
IDENTITY: Frame = (0, X, Y, Z)
AXIS = 0b011
"""The bits of a signed Pauli that say whether it is X, Y or Z."""
MINUS = 0b100
"""The bit of a signed Pauli that is set for a minus sign."""

_ANGLE_TOLERANCE = 1e-13
"""In quarter turns. An angle that is this close to a right angle differs only by rounding."""
_MAX_QUARTER_TURNS = 1e3
"""Beyond this, a float is too coarse for that tolerance, and the gate is not taken as Clifford."""

_LEAST_CLIFFORD_OVERLAP = 0.99
"""A Clifford takes each Pauli to one with which its overlap is 1. Any bound just below 1 will do,
because the only other gates tested are T and T†, which give 1/√2."""
_ROTATION_AXES = {"rz": Z, "p": Z, "u1": Z, "t": Z, "tdg": Z, "rx": X, "ry": Y}


def action(node: DAGOpNode) -> Frame | int | None:
    """What a standard single-qubit gate does to Paulis.

    It returns the gate's frame if the gate is Clifford, or else the axis that it rotates about, or
    else None.
    """
    quarters = []
    for angle in node.params:
        turns = angle / (pi / 2) if isinstance(angle, float | int) else np.nan
        if not (abs(turns) < _MAX_QUARTER_TURNS and abs(turns - round(turns)) < _ANGLE_TOLERANCE):
            return _ROTATION_AXES.get(node.name)
        quarters.append(round(turns) % 4)
    return _clifford_action(node.name, tuple(quarters)) or _ROTATION_AXES.get(node.name)


@cache
def _clifford_action(name: str, quarters: tuple[int, ...]) -> Frame | None:
    """The frame of a standard gate whose angles are these quarter turns; None if not Clifford."""
    gate = get_standard_gate_name_mapping()[name].base_class(*(q * pi / 2 for q in quarters))
    return _frame_of(gate.to_matrix())


@cache
def frame_of_clifford(number: int) -> Frame:
    """The frame of one of the 24 single-qubit Cliffords."""
    return _frame_of(MATRICES[number]) or IDENTITY


def followed_by(frame: Frame, effect: Frame) -> Frame:
    """The frame of a wire after one more gate."""
    return tuple([frame[p & AXIS] ^ (p & MINUS) for p in effect])


def _frame_of(matrix: Any) -> Frame | None:
    """The frame of a gate whose angles are right angles, or None if it is not Clifford."""
    overlaps = np.einsum("pij,qji->pq", matrix.conj().T @ PAULIS[1:] @ matrix, PAULIS[1:]).real / 2
    images = np.abs(overlaps).argmax(axis=1)
    if np.abs(overlaps).max(axis=1).min() < _LEAST_CLIFFORD_OVERLAP:
        return None
    signs = [MINUS if overlaps[p, q] < 0 else 0 for p, q in enumerate(images)]
    return (0, *(int(1 + q) | sign for q, sign in zip(images, signs, strict=True)))


@cache
def basis_change(pauli: int, axis: int) -> tuple[Gate, ...]:
    """The fewest gates V for which V†·axis·V is the signed `pauli`."""
    singles = (HGate(), SGate(), SdgGate(), XGate(), ZGate())
    for length in range(4):
        for word in product(singles, repeat=length):
            matrix = np.eye(2)
            for gate in word:
                matrix = gate.to_matrix() @ matrix
            if (_frame_of(matrix) or IDENTITY)[axis] == pauli:
                return word
    raise AssertionError("Three gates reach every signed Pauli.")
