"""The six ways to permute a pair's X, Y and Z errors, and circuits that are written with them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np

from qdistill_plugin.chains._scheme import Cutoff, Distil, Scheme
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.protocols._protocol import protocol_of

TURNS = ((), ("H",), ("SQRT_X_DAG",), ("S",), ("H", "S"), ("S", "H"))
"""A shortest word for each. The first three bring Z, X and Y to Z."""
_EXCHANGES = {"H": [0, 3, 2, 1], "SQRT_X": [0, 1, 3, 2], "S": [0, 2, 1, 3]}


def _order(word: Iterable[str]) -> list[int]:
    orders = (_EXCHANGES.get(name.removesuffix("_DAG"), [0, 1, 2, 3]) for name in word)
    return reduce(lambda before, order: [before[i] for i in order], orders, [0, 1, 2, 3])


ORDERS = np.array([_order(word) for word in TURNS])
"""A turn takes the eigenvalues to ``eigenvalues[order]``."""


def turn_gates(turn: int, wire: int) -> list[Gate]:
    """The gates of a turn."""
    return [Gate(name, (wire,)) for name in TURNS[turn]]


def distil(gates: Iterable[Gate], source: Scheme, cutoffs: tuple[Cutoff, ...]) -> Scheme:
    """The protocol of these gates, with each run of single-qubit gates as one turn."""
    runs: dict[int, list[str]] = {}
    merged: list[Gate] = []

    def flush(wires: Iterable[int]) -> None:
        for wire in wires:
            merged.extend(turn_gates(ORDERS.tolist().index(_order(runs.pop(wire, ()))), wire))

    for gate in gates:
        if gate.qubits[1:]:
            flush(gate.qubits)
            merged.append(gate)
        else:
            runs.setdefault(gate.qubits[0], []).append(gate.name)
    tail = runs.pop(0, [])
    for wire in sorted(runs):  # right after its last gate, so that its qubit is soon free
        last = max(i for i, gate in enumerate(merged) if wire in gate.qubits)
        merged[last + 1 : last + 1] = turn_gates(ORDERS.tolist().index(_order(runs[wire])), wire)
    merged += turn_gates(ORDERS.tolist().index(_order(tail)), 0)
    if not merged:
        return source
    n = 1 + max(max(gate.qubits) for gate in merged)
    return Distil(protocol_of(Circuit(merged, n, 1)), source, cutoffs)


def turned(scheme: Scheme, turn: int) -> Scheme:
    """The scheme with its output turned, by its own protocol if it ends in one."""
    if not turn:
        return scheme
    if isinstance(scheme, Distil):
        gates = [*scheme.work.circuit.gates, *turn_gates(turn, 0)]
        return distil(gates, scheme.source, scheme.cutoffs)
    return distil(turn_gates(turn, 0), scheme, ())
