"""Expands the gate calls of an OpenQASM program into gates on one or two qubits."""

from __future__ import annotations

import re
from collections import ChainMap
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import Operator

from qdistill_plugin.circuits._gates import MAX_GATES
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.qiskit._cliffords import TOLERANCE, Matrix
from qdistill_plugin.readers.circuits.program._builder import ProgramBuilder
from qdistill_plugin.readers.circuits.program._program import too_long
from qdistill_plugin.readers.circuits.program._rotations import MatrixGate, embedded
from qdistill_plugin.readers.circuits.qasm._library import (
    builtin,
    is_builtin,
    phase_in_specification,
    qiskit_gates,
)
from qdistill_plugin.readers.circuits.qasm._statements import Statement
from qdistill_plugin.readers.circuits.qasm._tokens import Node
from qdistill_plugin.readers.circuits.qasm._values import ExpressionEvaluator

Modifiers = list[tuple[str, list[Node]]]
"""The modifiers of a call, such as `ctrl @` or `pow(2) @`, as (name, arguments), outermost first.
"""
_NEW_GATE_WORK = 30
"""The work counted for building a gate's matrix; see `program/_builder`. A rule of thumb."""
_WITHOUT_MATRIX = ("gphase", "u0", "delay", "c3x", "c4x")


class GateExpansion(NamedTuple):
    """A gate on `qubits` qubits, written as a sequence of gates on one or two of them.

    Each of `parts` is a gate and the positions of its qubits. `parts` is None if some part acts on
    three or more qubits, as a Toffoli does. The global `phase` is kept because a control or a root
    can show it.
    """

    qubits: int
    parts: list[tuple[MatrixGate, tuple[int, ...]]] | None
    phase: float = 0.0


class GateExpander:
    """Expands gate calls. A file's own definition of a gate always decides what the gate does.

    Qiskit exports a gate such as `rzz` as a definition in terms of other gates. A file should have
    the same gate count and gate errors as the circuit that it came from. So a definition under one
    of Qiskit's names becomes a single gate, with the matrix that its body gives. Any other
    definition is written out.

    `U`, `u2` and `u3` have other global phases in the specification than in Qiskit and Braket, and
    a control or a root makes the difference visible. If the file has both those gates and modifiers
    (`has_modifiers`), each call is expanded under both conventions, and is refused if they
    disagree. Throughout, `by_spec` chooses the specification's phases.
    """

    def __init__(
        self, builder: ProgramBuilder, evaluator: ExpressionEvaluator, has_modifiers: bool
    ) -> None:
        self._builder, self._evaluator, self._has_modifiers = builder, evaluator, has_modifiers
        self.defined: dict[
            str, tuple[list[str], list[str], list[Statement], ChainMap[str, Any]]
        ] = {}
        """Each gate that the file defines: its parameters, qubits, body and enclosing scope."""
        self._cache: dict[tuple[Any, ...], GateExpansion] = {}
        self._expanding: list[str] = []
        """The definitions being expanded. Within its own body, a name means the standard gate."""
        self._noted: set[str] = set()

    def define(
        self, name: str, parameters: list[str], qubits: list[str], body: list[Statement]
    ) -> None:
        """Adds a definition."""
        if name in self.defined or len(set(qubits)) < len(qubits):
            raise InputError(f"The gate `{name}`, or one of its qubits, is defined twice.")
        self.defined[name] = (parameters, qubits, body, self._evaluator.scope)
        self._cache.clear()

    def expansion(
        self, name: str, angles: tuple[float, ...], modifiers: Modifiers
    ) -> GateExpansion:
        """Returns the gates that a call stands for."""
        found = self._call(name, angles, modifiers, False)
        if self._has_modifiers and not _agree(found, self._call(name, angles, modifiers, True)):
            raise InputError(
                f"`{name}` comes to a control or a root of `U`, `u2` or `u3`, whose phase in the "
                "OpenQASM 3 specification is not Qiskit's, and the two give different gates. Use "
                "named gates, such as `cx`, or write `cu(θ, φ, λ, γ)` for a controlled `U`, with "
                "γ = 0 for Qiskit's and θ/2 for the specification's."
            )
        return found

    def _call(
        self, name: str, angles: tuple[float, ...], modifiers: Modifiers, by_spec: bool
    ) -> GateExpansion:
        own = name in self.defined and name not in self._expanding
        if (found := self._cache.get(key := (own, by_spec, name, *angles))) is None:
            self._builder.count_work(_NEW_GATE_WORK if self._expanding else 0)
            if not own and name not in _WITHOUT_MATRIX and (vendor := builtin(name).vendor):
                remark = f"`{name}` is taken as {vendor}'s gate."
                if name not in self._noted:
                    self._builder.program.remarks.append(remark)
                self._noted.add(name)
            expand = self._defined_gate if own else _standard
            found = self._cache[key] = expand(name, angles, by_spec)
        for modifier, arguments in reversed(modifiers):
            amount = self._evaluator.number(arguments[0]) if arguments else 1
            self._builder.count_work(_NEW_GATE_WORK * (1 + len(found.parts or ())))
            if modifier in ("ctrl", "negctrl"):
                found = _controlled(found, int(amount), modifier == "ctrl")
            else:
                found = _power(found, -1 if modifier == "inv" else amount)
        return found

    def _defined_gate(self, name: str, angles: tuple[float, ...], by_spec: bool) -> GateExpansion:
        found = self._body(name, angles, by_spec)
        if found.parts is None or found.qubits > 2:
            return found
        base = re.sub(r"_\d+$", "", name)
        if (
            self._has_modifiers
            and is_builtin(base)
            and builtin(base)[:2] == (found.qubits, len(angles))
        ):
            # A standard gate's name shows which phases its definition was written for.
            self._builder.count_work(_NEW_GATE_WORK * len(found.parts) // 2)
            for phases in (False, True):
                body = self._body(name, angles, phases) if phases != by_spec else found
                if np.allclose(
                    _matrix(body), _matrix(_standard(base, angles, phases)), atol=TOLERANCE
                ):
                    found = body
                    break
        if base not in qiskit_gates() and base != "unitary":
            return found
        self._builder.count_work(_NEW_GATE_WORK * len(found.parts or ()) // 4)
        return single(_matrix(found))

    def _body(self, name: str, angles: tuple[float, ...], by_spec: bool) -> GateExpansion:
        parameters, qubits, body, scope = self.defined[name]
        _check_angles(name, len(parameters), angles)
        evaluator, outer = self._evaluator, self._evaluator.scope
        evaluator.scope = scope.new_child(dict(zip(parameters, angles, strict=True)))
        self._expanding.append(name)
        found = self._calls(name, {qubit: i for i, qubit in enumerate(qubits)}, body, by_spec)
        self._expanding.pop()
        evaluator.scope = outer
        return found

    def _calls(
        self, name: str, qubits: dict[str, int], body: list[Statement], by_spec: bool
    ) -> GateExpansion:
        parts: list[tuple[MatrixGate, tuple[int, ...]]] = []
        phase = 0.0
        for statement in body:
            if statement.kind in ("passive", "pragma"):
                continue
            if statement.kind != "call":
                raise InputError(f"The gate `{name}` holds more than gates: write its body out.")
            called, arguments, operands, modifiers = statement.parts
            angles = tuple(map(self._evaluator.real, arguments))
            inner = self._call(called, angles, modifiers, by_spec)
            on = [qubits.get(node[1], -1) if node[0] == "name" else -1 for node in operands]
            different = set(on) - {-1}
            if inner.qubits and not len(different) == len(on) == inner.qubits:
                raise InputError(
                    f"In the gate `{name}`, `{called}` needs {inner.qubits} of its qubits."
                )
            if inner.parts is None:
                return GateExpansion(len(qubits), None)
            self._builder.count_work(4 + 4 * len(inner.parts))
            parts += [(gate, tuple(on[q] for q in where)) for gate, where in inner.parts]
            phase += inner.phase
        return GateExpansion(len(qubits), parts, phase)


def _standard(name: str, angles: tuple[float, ...], by_spec: bool) -> GateExpansion:
    if name in ("c3x", "c4x"):
        return GateExpansion(int(name[1]) + 1, None)
    if name in _WITHOUT_MATRIX:
        _check_angles(name, 1, angles)
        return GateExpansion(0, [], angles[0]) if name == "gphase" else GateExpansion(1, [])
    gate = builtin(name)
    _check_angles(name, gate.angles, angles)
    if gate.qubits > 2:
        return GateExpansion(gate.qubits, None)
    if name == "id":
        return GateExpansion(1, [])
    phase = phase_in_specification(name, angles) if by_spec else 0.0
    return single(gate.matrix(*angles))._replace(phase=phase)


def _agree(first: GateExpansion, second: GateExpansion) -> bool:
    """Whether two expansions of one call have the same parts, up to a phase on each."""
    return all(
        abs(np.vdot(a.matrix, b.matrix)) > len(a.matrix) - TOLERANCE**2
        for (a, _), (b, _) in zip(first.parts or (), second.parts or (), strict=True)
    )


def _check_angles(name: str, needed: int, angles: tuple[float, ...]) -> None:
    if len(angles) != needed:
        raise InputError(f"The gate `{name}` takes {needed} angles, but is given {len(angles)}.")


def single(matrix: Matrix) -> GateExpansion:
    """Returns the expansion that is one gate with this matrix. A 1×1 matrix gives no gate."""
    qubits = len(matrix) // 2
    return GateExpansion(qubits, [(MatrixGate.of(matrix), tuple(range(qubits)))] if qubits else [])


def _matrix(gate: GateExpansion) -> Matrix:
    total = np.eye(1 << gate.qubits) * np.exp(1j * gate.phase)
    for part, qubits in gate.parts or ():
        total = embedded(part.matrix, qubits, tuple(range(gate.qubits))) @ total
    return total


def _controlled(gate: GateExpansion, controls: int, on_one: bool) -> GateExpansion:
    """Adds controls, which act on 1 if `on_one` and otherwise on 0. They are the first qubits."""
    size = gate.qubits + controls
    if controls < 1:
        raise InputError("A gate has no controls in its `ctrl`: give at least 1.")
    if gate.parts is None or size > 2:
        return GateExpansion(size, None)
    matrix = np.eye(1 << size, dtype=complex)
    active = slice((1 << controls) - 1 if on_one else 0, None, 1 << controls)
    matrix[active, active] = _matrix(gate)
    return single(matrix)


def _power(gate: GateExpansion, exponent: float) -> GateExpansion:
    if not gate.parts:
        principal = np.pi - (np.pi - gate.phase) % (2 * np.pi)
        return gate._replace(phase=principal * exponent)
    if exponent != int(exponent) or len(gate.parts) == 1 == gate.qubits:
        if gate.qubits > 2:
            return GateExpansion(gate.qubits, None)
        return single(Operator(_matrix(gate)).power(exponent).data)
    if abs(exponent) * len(gate.parts) > MAX_GATES:
        raise too_long()
    parts = gate.parts
    if exponent < 0:
        parts = [(MatrixGate.of(part.matrix.conj().T), on) for part, on in reversed(parts)]
    return GateExpansion(gate.qubits, parts * abs(int(exponent)), gate.phase * exponent)
