"""The six rotations that permute a pair's X, Y and Z errors, and circuits written with them.

A single-qubit Clifford that both parties apply only permutes the three errors of a Bell-diagonal
pair. Up to Paulis there are six such Cliffords. The searches refer to one by its index in
`ROTATIONS`, where 0 is the identity.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from qdistill_plugin.chains._scheme import Cutoff, DistilStep, Scheme
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._pauli_circuit import frame_after
from qdistill_plugin.protocols._protocol import protocol_of

ROTATIONS = ((), ("H",), ("SQRT_X_DAG",), ("S",), ("H", "S"), ("S", "H"))
"""A shortest list of gates for each rotation. The first three bring Z, X and Y to Z."""
_FRAMES = [frame_after(word) for word in ROTATIONS]
PERMUTATIONS = np.argsort(_FRAMES)
"""Rotation r takes a pair's four eigenvalues to ``eigenvalues[PERMUTATIONS[r]]``."""


def rotation_gates(rotation: int, wire: int) -> list[Gate]:
    """The gates of a rotation, on one wire."""
    return [Gate(name, (wire,)) for name in ROTATIONS[rotation]]


def _shortest(word: Iterable[str], wire: int) -> list[Gate]:
    return rotation_gates(_FRAMES.index(frame_after(word)), wire)


def merged_rotations(gates: Iterable[Gate], k: int) -> list[Gate]:
    """The gates of a protocol that keeps k pairs, with consecutive single-qubit gates merged.

    Each run of them on a wire becomes one of `ROTATIONS`. The circuit stays the same up to Paulis,
    which have no effect because both parties apply them.
    """
    runs: dict[int, list[str]] = {}
    merged: list[Gate] = []

    for gate in gates:
        if len(gate.qubits) == 2:
            for wire in gate.qubits:
                merged += _shortest(runs.pop(wire, ()), wire)
            merged.append(gate)
        else:
            runs.setdefault(gate.qubits[0], []).append(gate.name)
    tail = [gate for wire in range(k) for gate in _shortest(runs.pop(wire, ()), wire)]
    # A measured wire is rotated right after its last gate, so that its qubit is soon free.
    for wire in sorted(runs):
        last = max(i for i, gate in enumerate(merged) if wire in gate.qubits)
        merged[last + 1 : last + 1] = _shortest(runs[wire], wire)
    return merged + tail


def distil(gates: Iterable[Gate], source: Scheme, cutoffs: tuple[Cutoff, ...]) -> Scheme:
    """The step that runs these gates on pairs from `source`, or `source` if they do nothing."""
    if not (merged := merged_rotations(gates, 1)):
        return source
    n = 1 + max(max(gate.qubits) for gate in merged)
    return DistilStep(protocol_of(Circuit(merged, n, 1)), source, cutoffs)


def rotated(scheme: Scheme, rotation: int) -> Scheme:
    """The scheme followed by a rotation, which joins its last protocol where that is possible."""
    if not rotation:
        return scheme
    if isinstance(scheme, DistilStep) and not scheme.work.circuit.needs_whole_states:
        gates = [*scheme.work.circuit.gates, *rotation_gates(rotation, 0)]
        return distil(gates, scheme.source, scheme.cutoffs)
    return distil(rotation_gates(rotation, 0), scheme, ())
