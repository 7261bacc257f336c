"""Translates OpenQASM 2 and 3 into a `Program`, by running its statements."""

from __future__ import annotations

import re

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._builder import ProgramBuilder
from qdistill_plugin.readers.circuits.program._program import (
    INERT,
    NOISE,
    NotCliffordInputError,
    Program,
)
from qdistill_plugin.readers.circuits.program._rotations import not_clifford
from qdistill_plugin.readers.circuits.qasm._classical import ClassicalInterpreter, Jump
from qdistill_plugin.readers.circuits.qasm._gates import (
    GateExpander,
    GateExpansion,
    Modifiers,
    single,
)
from qdistill_plugin.readers.circuits.qasm._library import braket_matrix
from qdistill_plugin.readers.circuits.qasm._statements import Parser, Statement
from qdistill_plugin.readers.circuits.qasm._tokens import Node, Tokens
from qdistill_plugin.readers.circuits.qasm._values import Register

_QUANTINUUM_PASSIVE = {"sleep": "delay", "order": "barrier", "group": "barrier"}
"""Quantinuum's instructions that do nothing to the state, with their standard counterparts."""
_EMPTY_GATE_WORK = 10
"""The work counted for a gate that does nothing, such as `id`. A rule of thumb."""


def read_qasm(text: str, rounds_rotations: bool = False) -> Program:
    """Translates OpenQASM. Each statement is translated, set aside with a note, or refused.

    No other file is opened. See `ProgramBuilder` for `rounds_rotations`.
    """
    code = re.sub(r"//[^\n]*|/\*.*?(?:\*/|\Z)", " ", text, flags=re.S)
    version_2 = re.search(r"OPENQASM\s+2", code) or ("OPENQASM" not in code and "qelib1" in code)
    tokens = Tokens(text, bool(version_2))
    has_modifiers = "@" in tokens.texts and not {"U", "u2", "u3"}.isdisjoint(tokens.texts)
    interpreter = _Interpreter(
        ProgramBuilder(Program([]), rounds_rotations), tokens.version_2, has_modifiers
    )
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
            kind = NotCliffordInputError if isinstance(error, NotCliffordInputError) else InputError
            raise kind(f"At line {interpreter.line} of the OpenQASM: {reason}") from None
    except RecursionError:
        raise InputError("The OpenQASM is nested too deeply: write it out in steps.") from None
    return interpreter.builder.finish()


class _Interpreter(ClassicalInterpreter):
    """Extends `ClassicalInterpreter` with gates, resets, barriers, includes and pragmas."""

    def __init__(self, builder: ProgramBuilder, version_2: bool, has_modifiers: bool) -> None:
        super().__init__(builder, version_2)
        self._gates = GateExpander(builder, self.values, has_modifiers)
        self._names = builder.program.qubit_names

    def include(self, name: str) -> None:
        if name not in ("stdgates.inc", "qelib1.inc", "hqslib1.inc", "hqslib1_dev.inc"):
            reason = "no other file is opened, so gates have their standard meaning"
            self.builder.program.skip(reason, f"include {name[:60]!r}")

    def pragma(self, text: str) -> None:
        if found := re.match(r"#?pragma\s+braket\s+unitary\s*\((.*)\)([^()]*)", text):
            operands = Tokens(found[2].partition("//")[0] + ";", False).expressions(";")
            return self._apply("unitary", single(braket_matrix(found[1])), operands[::-1])
        if re.match(r"#?pragma\s+braket\s+unitary", text):
            raise InputError("The pragma `unitary` needs a matrix in parentheses, and then qubits.")
        reason = NOISE if re.match(r"#?pragma\s+braket\s+noise", text) else INERT
        self.builder.program.skip(reason, text.split()[0][:40])

    def define(
        self, name: str, parameters: list[str], qubits: list[str], body: list[Statement]
    ) -> None:
        self._gates.define(name, parameters, qubits, body)

    def passive(self, name: str, operands: list[Node]) -> None:
        registers = [self.values.register(node) for node in operands]  # pytket fences bits too
        qubits = [qubit for r in registers if r.kind == "qubit" for qubit in r.items]
        if operands and not qubits:
            return
        self.builder.passive(name, tuple(qubits))

    def reset(self, name: str, operand: Node) -> None:
        for qubit in self.values.qubits(operand).items:
            self.builder.reset(f"{name} {self._names[qubit]}", qubit)

    def call(
        self, name: str, arguments: list[Node], operands: list[Node], modifiers: Modifiers
    ) -> None:
        if name in self.subroutines and not operands:
            self.call_subroutine(name, arguments)
            return
        if name not in self._gates.defined and self._is_instruction(name, arguments, operands):
            return
        angles = tuple(map(self.values.real, arguments))
        head = "".join(f"{modifier} @ " for modifier, _ in modifiers) + name
        head += f"({', '.join(f'{angle:.6g}' for angle in angles)})" if angles else ""
        self._apply(head, self._gates.expansion(name, angles, modifiers), operands, name)

    def _is_instruction(self, name: str, arguments: list[Node], operands: list[Node]) -> bool:
        """Runs a call that only looks like a gate, and returns whether this call was one.

        These are the passive instructions, and Braket's feed-forward: `measure_ff` stores a result
        under a numbered key, and `cc_prx` applies a rotation if the result under a key is 1.
        """
        builder = self.builder
        qubits = tuple(qubit for node in operands for qubit in self.values.qubits(node).items)
        if (name, len(arguments), len(qubits)) == ("measure_ff", 1, 1):
            key, text = self.values.integer(arguments[0]), f"{name} {self._names[qubits[0]]}"
            builder.keep_result(text, (name, key), builder.measure(text, qubits))
        elif (name, len(arguments), len(qubits)) == ("cc_prx", 3, 1):
            key = self.values.integer(arguments[2])
            (holds,) = builder.read([("measure_ff", key)])
            with builder.branch(f"if (key {key})", holds, builder.take_reads()):
                self.call("prx", arguments[:2], operands, [])
        else:
            return builder.passive(_QUANTINUUM_PASSIVE.get(name.rstrip("0123456789"), name), qubits)
        return True

    def _apply(self, head: str, gate: GateExpansion, operands: list[Node], name: str = "") -> None:
        """Applies a gate to its operands. `head` is the text of the call, up to the operands."""
        registers = [self.values.qubits(node) for node in operands]
        if gate.qubits not in (0, len(registers)):
            raise InputError(f"`{head}` needs {gate.qubits} qubits, but is given {len(registers)}.")
        if not gate.qubits:  # a global phase
            return
        for qubits in _broadcast(head, registers):
            text = f"{head} {', '.join([self._names[qubit] for qubit in qubits])}"
            if gate.parts is None:
                raise not_clifford(text)
            if not gate.parts:
                self.builder.count_work(_EMPTY_GATE_WORK)
            start = len(self.builder.program.operations)
            for part, on in gate.parts:
                self.builder.gate(text, tuple([qubits[i] for i in on]), part)
            if len(gate.parts) > 1:
                self.builder.end_composite(name, start)


def _broadcast(head: str, registers: list[Register]) -> list[tuple[int, ...]]:
    """Returns the qubits of each application of a gate whose operands may be whole registers."""
    # A single qubit, or a register of one, goes with every qubit of the other registers.
    sizes = {len(r.items) for r in registers if r.is_array} - {1} or {1}
    if len(sizes) > 1:
        raise InputError(f"`{head}` is applied to registers of different sizes.")
    return [
        tuple([r.items[i if len(r.items) > 1 else 0] for r in registers]) for i in range(max(sizes))
    ]
