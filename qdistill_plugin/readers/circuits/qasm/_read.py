"""OpenQASM 2 and 3 → program, by running the statements."""

from __future__ import annotations

import re

from qdistill_plugin._errors import InputError
from qdistill_plugin.readers.circuits.program._builder import Builder
from qdistill_plugin.readers.circuits.program._program import INERT, NOISE, Program
from qdistill_plugin.readers.circuits.program._rotations import not_clifford
from qdistill_plugin.readers.circuits.qasm._classical import ClassicalInterpreter, Jump
from qdistill_plugin.readers.circuits.qasm._gates import Gates
from qdistill_plugin.readers.circuits.qasm._statements import Parser, Statement
from qdistill_plugin.readers.circuits.qasm._tokens import Node, Tokens
from qdistill_plugin.readers.circuits.qasm._values import Register


def read_qasm(text: str) -> Program:
    """Every statement is translated, noted or refused. No other file is opened."""
    code = re.sub(r"//[^\n]*|/\*.*?(?:\*/|\Z)", " ", text, flags=re.S)
    version_2 = re.search(r"OPENQASM\s+2", code) or ("OPENQASM" not in code and "qelib1" in code)
    tokens = Tokens(text, bool(version_2))
    interpreter = _Interpreter(Builder(Program([])), tokens.version_2)
    physical = {text for text in tokens.texts if re.fullmatch(r"\$[0-9]{1,9}", text)}
    for name in sorted(physical, key=lambda name: int(name[1:])):
        interpreter.declare_qubits(name, None)
    try:
        statements = Parser(tokens).statements()
        try:
            interpreter.run(statements)
        except Jump as jump:
            if jump.word != "end":
                raise InputError(f"`{jump.word}` has nothing to leave: remove it.") from None
        except (InputError, ArithmeticError, ValueError, TypeError, IndexError) as error:
            reason = error if isinstance(error, InputError) else f"It has no value ({error})."
            raise InputError(f"At line {interpreter.line} of the OpenQASM: {reason}") from None
    except RecursionError:
        raise InputError("The OpenQASM is nested too deeply: write it out in steps.") from None
    return interpreter.builder.finish()


class _Interpreter(ClassicalInterpreter):
    """Adds the statements on qubits."""

    def __init__(self, builder: Builder, version_2: bool) -> None:
        super().__init__(builder, version_2)
        self._gates, self._names = Gates(builder, self.values), builder.program.qubit_names

    def include(self, name: str) -> None:
        if name not in ("stdgates.inc", "qelib1.inc"):
            reason = "no other file is opened, so gates have their standard meaning"
            self.builder.program.skip(reason, f"include {name[:60]!r}")

    def pragma(self, text: str) -> None:
        if re.match(r"#?pragma\s+braket\s+unitary", text):
            raise InputError("A pragma applies a matrix: write it as gates.")
        reason = NOISE if re.match(r"#?pragma\s+braket\s+noise", text) else INERT
        self.builder.program.skip(reason, text.split()[0][:40])

    def define(
        self, name: str, parameters: list[str], qubits: list[str], body: list[Statement]
    ) -> None:
        self._gates.define(name, parameters, qubits, body)

    def passive(self, name: str, operands: list[Node]) -> None:
        qubits = [qubit for node in operands for qubit in self.values.qubits(node).items]
        self.builder.passive(name, tuple(qubits))

    def reset(self, name: str, operand: Node) -> None:
        for qubit in self.values.qubits(operand).items:
            self.builder.reset(f"{name} {self._names[qubit]}", qubit)

    def call(
        self,
        name: str,
        arguments: list[Node],
        operands: list[Node],
        modifiers: list[tuple[str, list[Node]]],
    ) -> None:
        if name in self.subroutines and not operands:
            self.call_subroutine(name, arguments)
            return
        registers = [self.values.qubits(node) for node in operands]
        own = name in self._gates.defined
        if not own and self.builder.passive(name, tuple(q for r in registers for q in r.items)):
            return
        angles = tuple(map(self.values.real, arguments))
        gate = self._gates.expansion(name, angles, modifiers)
        head = "".join(f"{modifier} @ " for modifier, _ in modifiers) + name
        head += f"({', '.join(f'{angle:.6g}' for angle in angles)})" if angles else ""
        if gate.qubits not in (0, len(registers)):
            raise InputError(f"`{head}` needs {gate.qubits} qubits, but is given {len(registers)}.")
        for qubits in _broadcast(head, registers) if gate.qubits else ():
            text = f"{head} {', '.join([self._names[qubit] for qubit in qubits])}"
            if gate.parts is None:
                raise not_clifford(text)
            self.builder.spend(0 if gate.parts else 10)
            start = len(self.builder.program.operations)
            for part, on in gate.parts:
                self.builder.gate(text, tuple([qubits[i] for i in on]), part)
            if len(gate.parts) > 1:
                self.builder.end_composite(name, start)


def _broadcast(head: str, registers: list[Register]) -> list[tuple[int, ...]]:
    """The qubits of each application of a gate to whole registers."""
    sizes = {len(r.items) for r in registers if r.is_array} or {1}
    if len(sizes := sizes - {1} or sizes) > 1:
        raise InputError(f"`{head}` is applied to registers of different sizes.")
    return [
        tuple([r.items[i if len(r.items) > 1 else 0] for r in registers]) for i in range(max(sizes))
    ]
