"""Qiskit → program."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, ControlFlowOp, Store
from qiskit.quantum_info import Clifford
from qiskit.synthesis import synth_clifford_full

from qdistill_plugin._errors import InputError
from qdistill_plugin.circuits._gates import MAX_GATES, Gate
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._cliffords import STIM_NAMES, single_qubit_gates, two_qubit_gates
from qdistill_plugin.readers._expressions import flag_of
from qdistill_plugin.readers.two_party._program import (
    Measure,
    Program,
    Reset,
    Unitary,
    check_width,
)  # fmt: skip
from qdistill_plugin.readers.two_party._recover import protocol_of_unitary

_INERT = {
    "barrier": "it does not change the state",
    "id": "it does not change the state",
    "global_phase": "it does not change the state",
    "delay": "waiting is modelled by the idle error",
}
_MAX_NESTING = 50


def protocol_from_qiskit(circuit: QuantumCircuit | Clifford, k: int) -> Protocol:
    """See `Protocol.from_qiskit`."""
    if isinstance(circuit, Clifford):
        circuit = synth_clifford_full(circuit)
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"A {type(circuit).__name__} is not a QuantumCircuit or a Clifford.")
    return protocol_of_unitary(read_qiskit(circuit), k)


def read_qiskit(circuit: QuantumCircuit) -> Program:
    """Every instruction is translated, noted or refused."""
    check_width(circuit.num_qubits)
    reader = _Reader(circuit)
    reader.read(circuit, range(circuit.num_qubits), circuit.clbits, "", 0)
    reader.settle(range(circuit.num_qubits))
    return reader.program


class _Reader:
    def __init__(self, circuit: QuantumCircuit) -> None:
        self._circuit = circuit
        registers = {r.name: [circuit.find_bit(q).index for q in r] for r in circuit.qregs}
        self.program = Program([self._name(qubit) for qubit in circuit.qubits], registers)
        self._steps = 0
        # Rotations that are not Clifford yet, but may become so with the next ones.
        self._partial: dict[int, tuple[str, Any]] = {}

    def _name(self, bit: Any) -> str:
        place = self._circuit.find_bit(bit)
        if place.registers:
            return f"{place.registers[0][0].name}[{place.registers[0][1]}]"
        return f"{type(bit).__name__.lower()} {place.index}"

    def read(
        self,
        circuit: QuantumCircuit,
        qubits: Sequence[int],
        clbits: Sequence[Any],
        outer: str,
        nesting: int,
    ) -> None:
        """Reads a circuit, or the definition of the instruction `outer`, onto the given bits."""
        for step in circuit.data:
            self._steps += 1
            if self._steps > MAX_GATES or nesting > _MAX_NESTING:
                raise InputError(
                    f"The circuit is too large: the limits are {MAX_GATES} instructions and "
                    f"{_MAX_NESTING} levels of gate definitions."
                )
            on = tuple(qubits[circuit.find_bit(qubit).index] for qubit in step.qubits)
            into = [clbits[circuit.find_bit(bit).index] for bit in step.clbits]
            self._read_step(step, on, into, outer or self._text(step, on, into), nesting)

    def _text(self, step: CircuitInstruction, on: tuple[int, ...], into: list[Any]) -> str:
        numbers = [f"{p:.6g}" for p in step.params if isinstance(p, float | int)]
        head = f"{step.name}({', '.join(numbers)})" if numbers else step.name
        tail = f" -> {self._name(into[0])}" if step.name == "measure" else ""
        return f"{head} {', '.join(self.program.qubit_names[qubit] for qubit in on)}{tail}"

    def _read_step(
        self,
        step: CircuitInstruction,
        on: tuple[int, ...],
        into: list[Any],
        text: str,
        nesting: int,
    ) -> None:
        operation, add = step.operation, self.program.operations.append
        standard = step.is_standard_gate()
        by_matrix = standard or (step.name == "unitary" and hasattr(operation, "__array__"))
        if step.name in _INERT and (standard or getattr(operation, "definition", None) is None):
            self.program.skip(_INERT[step.name], step.name)
        elif isinstance(operation, Store):
            add(flag_of(operation, self._name))
        elif isinstance(operation, ControlFlowOp) and step.name == "box":
            self.read(operation.blocks[0], on, into, "", nesting + 1)
        elif isinstance(operation, ControlFlowOp):
            raise InputError(
                f"`{text}` is control flow, and a protocol is a fixed circuit. Unroll loops; and "
                "for corrections, leave the branch out and use --accept."
            )
        elif step.is_parameterized():
            raise InputError(f"`{text}` has unbound parameters: assign them first.")
        elif by_matrix and len(on) == 1:
            self._rotate(step, on[0], text)
        elif step.name in ("measure", "reset"):
            self.settle(on)
            add(Measure(text, on[0], into[0]) if into else Reset(text, on[0]))
        elif by_matrix and len(on) == 2:
            self.settle(on)
            known = standard and step.name in STIM_NAMES
            gates = [Gate(STIM_NAMES[step.name], (0, 1))] if known else None
            if (gates := gates or two_qubit_gates(operation.to_matrix())) is None:
                raise _not_clifford(text)
            add(Unitary(text, on, tuple(gate.moved(on) for gate in gates)))
        elif isinstance(operation, Clifford):
            self.read(synth_clifford_full(operation), on, into, text, nesting + 1)
        elif standard or getattr(operation, "definition", None) is None:
            raise _not_clifford(text)
        else:
            self.read(operation.definition, on, into, text, nesting + 1)

    def _rotate(self, step: CircuitInstruction, qubit: int, text: str) -> None:
        names: tuple[str, ...] | None
        if step.name in STIM_NAMES and qubit not in self._partial:
            names = (STIM_NAMES[step.name],)
        else:
            text, so_far = self._partial.pop(qubit, (text, np.eye(2)))
            matrix = step.operation.to_matrix() @ so_far
            if (names := single_qubit_gates(matrix)) is None:
                self._partial[qubit] = (text, matrix)
                return
        gates = tuple(Gate(name, (qubit,)) for name in names)
        self.program.operations.append(Unitary(text, (qubit,), gates))

    def settle(self, qubits: Sequence[int]) -> None:
        """Refuses rotations on these qubits that have not added up to a Clifford."""
        for qubit in qubits:
            if qubit in self._partial:
                raise _not_clifford(self._partial[qubit][0])


def _not_clifford(text: str) -> InputError:
    return InputError(
        f"`{text}` is not a Clifford gate. Use gates such as h, s, cx and cz, and angles that are "
        "multiples of pi/2."
    )
