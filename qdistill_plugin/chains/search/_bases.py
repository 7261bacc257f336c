"""The six ways to permute a pair's X, Y and Z errors, and circuits that are written with them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from qdistill_plugin.chains._scheme import Cutoff, Distil, Scheme
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._pauli_circuit import frame_after
from qdistill_plugin.protocols._protocol import protocol_of

TURNS = ((), ("H",), ("SQRT_X_DAG",), ("S",), ("H", "S"), ("S", "H"))
"""A shortest word for each. The first three bring Z, X and Y to Z."""
_FRAMES = [frame_after(word) for word in TURNS]
ORDERS = np.argsort(_FRAMES)
"""A turn takes the eigenvalues to ``eigenvalues[order]``."""


def turn_gates(turn: int, wire: int) -> list[Gate]:
    """The gates of a turn."""
    return [Gate(name, (wire,)) for name in TURNS[turn]]


def _shortest(word: Iterable[str], wire: int) -> list[Gate]:
    return turn_gates(_FRAMES.index(frame_after(word)), wire)


def merged_turns(gates: Iterable[Gate], k: int) -> list[Gate]:
    """The gates of a protocol that keeps k pairs, with each run of rotations as one turn.

    The result is the same up to Paulis, which both parties apply and which so have no effect.
    """
    runs: dict[int, list[str]] = {}
    merged: list[Gate] = []

    for gate in gates:
        if gate.qubits[1:]:
            for wire in gate.qubits:
                merged += _shortest(runs.pop(wire, ()), wire)
            merged.append(gate)
        else:
            runs.setdefault(gate.qubits[0], []).append(gate.name)
    tail = [gate for wire in range(k) for gate in _shortest(runs.pop(wire, ()), wire)]
    for wire in sorted(runs):  # right after its last gate, so that its qubit is soon free
        last = max(i for i, gate in enumerate(merged) if wire in gate.qubits)
        merged[last + 1 : last + 1] = _shortest(runs[wire], wire)
    return merged + tail


def distil(gates: Iterable[Gate], source: Scheme, cutoffs: tuple[Cutoff, ...]) -> Scheme:
    """The protocol of these gates, with each run of single-qubit gates as one turn."""
    if not (merged := merged_turns(gates, 1)):
        return source
    n = 1 + max(max(gate.qubits) for gate in merged)
    return Distil(protocol_of(Circuit(merged, n, 1)), source, cutoffs)


def turned(scheme: Scheme, turn: int) -> Scheme:
    """The scheme with its output turned, by its own protocol if it ends in one."""
    if not turn:
        return scheme
    if isinstance(scheme, Distil) and not scheme.work.circuit.needs_whole_states:
        gates = [*scheme.work.circuit.gates, *turn_gates(turn, 0)]
        return distil(gates, scheme.source, scheme.cutoffs)
    return distil(turn_gates(turn, 0), scheme, ())
