"""Rewrites the single-qubit gates at the start and the end of a stage.

A pair counts as alive from its first gate. So new gates are put right before the pair's first
two-qubit gate, and not at the start of the circuit, where they would need a larger register.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._pauli_circuit import Frame, PauliCircuit, frame_after

Word = tuple[str, ...]
"""The names of single-qubit gates that act on one wire in turn."""


def with_first_gates(circuit: Circuit, rewrite: Callable[[Word], Word]) -> Circuit:
    """Rewrites the single-qubit gates that each wire has before its first two-qubit gate."""
    waiting: dict[int, Word] = dict.fromkeys(range(circuit.n), ())

    def started(wires: list[int]) -> list[Gate]:
        return [Gate(name, (wire,)) for wire in wires for name in rewrite(waiting.pop(wire))]

    gates: list[Gate] = []
    for gate in circuit.gates:
        fresh = [wire for wire in gate.qubits if wire in waiting]
        if fresh and len(gate.qubits) == 1:
            waiting[fresh[0]] += (gate.name,)
        else:
            gates += [*started(fresh), gate]
    gates = started([wire for wire in waiting if wire >= circuit.k]) + gates
    return replace(circuit, gates=(*gates, *started(list(waiting))))


def without_last_gates(circuit: Circuit) -> tuple[Circuit, list[Gate]]:
    """Removes the rotations that kept pairs have after their last two-qubit gates.

    Returns the shorter circuit and the gates that were removed.
    """
    last = {w: i for i, gate in enumerate(circuit.gates) if gate.qubits[1:] for w in gate.qubits}
    remaining, removed = [], []
    for i, gate in enumerate(circuit.gates):
        wire = gate.qubits[0]
        if wire < circuit.k and i > last.get(wire, -1):
            removed.append(gate)
        else:
            remaining.append(gate)
    return replace(circuit, gates=tuple(remaining)), removed


def mirrored(circuit: Circuit) -> Circuit:
    """A circuit of CX gates alone with X and Z exchanged, so that it checks the other error.

    Each CX is reversed, and each measured pair gets an H before it is read.
    """
    last = {wire: i for i, gate in enumerate(circuit.gates) for wire in gate.qubits}
    gates = []
    for i, gate in enumerate(circuit.gates):
        gates.append(Gate("CX", gate.qubits[::-1]))
        gates += [Gate("H", (w,)) for w in gate.qubits if w >= circuit.k and last[w] == i]
    return replace(circuit, gates=tuple(gates))


@cache
def rotated(frame: Frame, word: Word) -> Word:
    """The fewest gates that treat the error ``frame[p]`` as `word` treats p."""
    both = frame_after(word, tuple(frame.index(pauli) for pauli in range(4)))
    return tuple(gate.name for gate in PauliCircuit((), (0,), (both,)).to_gates())
