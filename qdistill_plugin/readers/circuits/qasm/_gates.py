"""The gates of an OpenQASM program: the standard ones, and those that it defines."""

from __future__ import annotations

import re
from collections import ChainMap
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from qdistill_plugin._errors import InputError
from qdistill_plugin.circuits._gates import MAX_GATES
from qdistill_plugin.qiskit._cliffords import Matrix
from qdistill_plugin.readers.circuits.program._builder import Builder
from qdistill_plugin.readers.circuits.program._program import too_long
from qdistill_plugin.readers.circuits.program._rotations import MatrixGate, embedded
from qdistill_plugin.readers.circuits.qasm._statements import Statement
from qdistill_plugin.readers.circuits.qasm._tokens import Node
from qdistill_plugin.readers.circuits.qasm._values import Evaluator

_ALIASES = {
    "U": "u", "CX": "cx", "phase": "p", "cphase": "cp", "cnot": "cx", "i": "id", "si": "sdg",
    "ti": "tdg", "v": "sx", "vi": "sxdg", "c3sqrtx": "c3sx", "rc3x": "rcccx",
}  # fmt: skip
_NEW_GATE_WORK = 30


class Expansion(NamedTuple):
    """A gate as gates on one or two of its qubits, or None if it has a larger part."""

    qubits: int
    parts: list[tuple[MatrixGate, tuple[int, ...]]] | None
    phase: float = 0.0


class Gates:
    """A file's own definition always decides what a gate does.

    Qiskit writes a gate such as `rzz` as a definition in other gates. So that a file counts and
    errs like the circuit it came from, a definition under one of Qiskit's names is a single gate
    with the matrix that its body gives. Any other definition is written out.
    """

    def __init__(self, builder: Builder, evaluator: Evaluator) -> None:
        self._builder, self._evaluator = builder, evaluator
        self.defined: dict[
            str, tuple[list[str], list[str], list[Statement], ChainMap[str, Any]]
        ] = {}
        self._known: dict[tuple[Any, ...], Expansion] = {}
        self._open: list[str] = []

    def define(
        self, name: str, parameters: list[str], qubits: list[str], body: list[Statement]
    ) -> None:
        """Adds a definition."""
        if name in self.defined or len(set(qubits)) < len(qubits):
            raise InputError(f"The gate `{name}`, or one of its qubits, is defined twice.")
        self.defined[name] = (parameters, qubits, body, self._evaluator.scope)
        self._known.clear()

    def expansion(
        self, name: str, angles: tuple[float, ...], modifiers: list[tuple[str, list[Node]]]
    ) -> Expansion:
        """What a call does."""
        if (key := (name, *angles)) not in self._known:
            self._builder.spend(_NEW_GATE_WORK if self._open else 0)
            own = name in self.defined and name not in self._open
            found = self._own(name, angles) if own else _standard(name, angles)
            if own or name not in self.defined:
                self._known[key] = found
        else:
            found = self._known[key]
        for modifier, arguments in reversed(modifiers):
            amount = self._evaluator.number(arguments[0]) if arguments else 1
            self._builder.spend(_NEW_GATE_WORK * (1 + len(found.parts or ())))
            if modifier in ("ctrl", "negctrl"):
                found = _controlled(found, int(amount), modifier == "ctrl")
            else:
                found = _power(found, -1 if modifier == "inv" else amount)
        return found

    def _own(self, name: str, angles: tuple[float, ...]) -> Expansion:
        parameters, qubits, body, scope = self.defined[name]
        _check_angles(name, len(parameters), angles)
        evaluator, outer = self._evaluator, self._evaluator.scope
        evaluator.scope = scope.new_child(dict(zip(parameters, angles, strict=True)))
        self._open.append(name)
        found = self._body(name, {qubit: i for i, qubit in enumerate(qubits)}, body)
        self._open.pop()
        evaluator.scope = outer
        base = re.sub(r"_\d+$", "", name)
        if found.parts is None or len(qubits) > 2 or base not in (*_library(), "unitary"):
            return found
        self._builder.spend(_NEW_GATE_WORK * len(found.parts) // 4)
        return _single(_matrix(found))

    def _body(self, name: str, qubits: dict[str, int], body: list[Statement]) -> Expansion:
        parts: list[tuple[MatrixGate, tuple[int, ...]]] = []
        phase = 0.0
        for statement in body:
            if statement.kind in ("passive", "pragma"):
                continue
            if statement.kind != "call":
                raise InputError(f"The gate `{name}` holds more than gates: write its body out.")
            called, arguments, operands, modifiers = statement.parts
            inner = self.expansion(called, tuple(map(self._evaluator.real, arguments)), modifiers)
            on = [qubits.get(node[1], -1) if node[0] == "name" else -1 for node in operands]
            if inner.qubits and (len(set(on) - {-1}), len(on)) != (inner.qubits,) * 2:
                raise InputError(
                    f"In the gate `{name}`, `{called}` needs {inner.qubits} of its qubits."
                )
            if inner.parts is None:
                return Expansion(len(qubits), None)
            self._builder.spend(4 + 4 * len(inner.parts))
            parts += [(gate, tuple(on[q] for q in where)) for gate, where in inner.parts]
            phase += inner.phase
        return Expansion(len(qubits), parts, phase)


@cache
def _library() -> dict[str, Any]:
    gates = get_standard_gate_name_mapping()
    return {name: gate for name, gate in gates.items() if hasattr(gate, "to_matrix")}


def _standard(name: str, angles: tuple[float, ...]) -> Expansion:
    if name in ("gphase", "u0", "delay"):
        _check_angles(name, 1, angles)
        return Expansion(0, [], angles[0]) if name == "gphase" else Expansion(1, [])
    if name in ("c3x", "c4x"):
        return Expansion(int(name[1]) + 1, None)
    if (gate := _library().get(_ALIASES.get(name, name))) is None or not gate.num_qubits:
        raise InputError(
            f"The gate `{name}` has no definition in the file, and is not one of Qiskit's. Paste "
            "its definition in: no other file is opened."
        )
    _check_angles(name, len(gate.params), angles)
    if gate.num_qubits > 2:
        return Expansion(gate.num_qubits, None)
    if name == "id":
        return Expansion(1, [])
    return _single((gate.base_class(*angles) if angles else gate).to_matrix())


def _check_angles(name: str, needed: int, angles: tuple[float, ...]) -> None:
    if len(angles) != needed:
        raise InputError(f"The gate `{name}` takes {needed} angles, but is given {len(angles)}.")


def _single(matrix: Matrix) -> Expansion:
    qubits = len(matrix) // 2
    return Expansion(qubits, [(MatrixGate.of(matrix), tuple(range(qubits)))] if qubits else [])


def _matrix(gate: Expansion) -> Matrix:
    total = np.eye(1 << gate.qubits) * np.exp(1j * gate.phase)
    for part, qubits in gate.parts or ():
        total = embedded(part.matrix, qubits, tuple(range(gate.qubits))) @ total
    return total


def _controlled(gate: Expansion, controls: int, on_one: bool) -> Expansion:
    size = gate.qubits + controls
    if controls < 1:
        raise InputError("A gate has no controls in its `ctrl`: give at least 1.")
    if gate.parts is None or size > 2:
        return Expansion(size, None)
    matrix = np.eye(1 << size, dtype=complex)
    active = slice((1 << controls) - 1 if on_one else 0, None, 1 << controls)
    matrix[active, active] = _matrix(gate)
    return _single(matrix)


def _power(gate: Expansion, exponent: float) -> Expansion:
    if not gate.parts:
        return gate._replace(phase=gate.phase * exponent)
    if exponent != int(exponent) or len(gate.parts) == 1 == gate.qubits:
        if gate.qubits > 2:
            return Expansion(gate.qubits, None)
        return _single(Operator(_matrix(gate)).power(exponent).data)
    if abs(exponent) * len(gate.parts) > MAX_GATES:
        raise too_long()
    parts = gate.parts
    if exponent < 0:
        parts = [(MatrixGate.of(part.matrix.conj().T), on) for part, on in reversed(parts)]
    return Expansion(gate.qubits, parts * abs(int(exponent)), gate.phase * exponent)
