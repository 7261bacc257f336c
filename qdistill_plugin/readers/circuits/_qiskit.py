"""Translates a Qiskit circuit into a `Program`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import stim
from qiskit import QuantumCircuit
from qiskit.circuit import CASE_DEFAULT, AnnotatedOperation, CircuitInstruction, Store
from qiskit.circuit.classical import expr
from qiskit.circuit.library import Initialize, PermutationGate, StatePreparation, UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, Statevector
from qiskit.synthesis import synth_clifford_full, synth_permutation_basic

from qdistill_plugin.circuits._gates import Gate, basic_gates
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._cliffords import matrix_of
from qdistill_plugin.readers.circuits._expressions import QiskitExpressions
from qdistill_plugin.readers.circuits._one_party import protocol_of_unitary
from qdistill_plugin.readers.circuits._qiskit_layout import empty_program, flag_from_metadata
from qdistill_plugin.readers.circuits.program._builder import MEASUREMENT, RESET, ProgramBuilder
from qdistill_plugin.readers.circuits.program._program import END_OF, Mark, Program
from qdistill_plugin.readers.circuits.program._rotations import MatrixGate, not_clifford
from qdistill_plugin.readers.circuits.program._words import combine, word_of

_MAX_NESTING = 50
"""The deepest nesting of definitions and control flow. It keeps the recursion within Python's
stack.
"""
_MAX_DENSE_QUBITS = 6
"""The most qubits of a gate given as a matrix. A state vector may have twice as many, which
takes as much memory. A rule of thumb.
"""


def protocol_from_qiskit(circuit: QuantumCircuit | Clifford, k: int) -> Protocol:
    """See `Protocol.from_qiskit`."""
    if isinstance(circuit, Clifford):
        circuit = synth_clifford_full(circuit)
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"A {type(circuit).__name__} is not a QuantumCircuit or a Clifford.")
    return protocol_of_unitary(read_qiskit(circuit), k)


def read_qiskit(circuit: QuantumCircuit, rounds_rotations: bool = False) -> Program:
    """Translates a circuit. Each instruction is translated, set aside with a note, or refused.

    See `ProgramBuilder` for `rounds_rotations`.
    """
    program, qubits = empty_program(circuit)
    builder = ProgramBuilder(program, rounds_rotations)
    if circuit.num_input_vars:
        raise InputError("The circuit has input variables: give them values first.")
    names = {bit: f"bit {i}" for i, bit in enumerate(circuit.clbits)}
    names |= {bit: f"{r.name}[{i}]" for r in reversed(circuit.cregs) for i, bit in enumerate(r)}
    try:
        _QiskitReader(builder, names).read(circuit, qubits, circuit.clbits, "")
    except RecursionError:
        raise InputError("An expression is nested too deeply: compute it in steps.") from None
    builder.finish()
    flag_from_metadata(circuit, builder)
    return program


class _QiskitReader:
    """Walks a circuit, its definitions and its control flow, and feeds them to a builder.

    Throughout, `on` is the program's qubits that an instruction acts on, `into` is the cells of its
    classical bits, and `text` is how messages quote it.
    """

    def __init__(self, builder: ProgramBuilder, bit_names: Mapping[Any, str]) -> None:
        self._builder, self._bit_names, self._nesting = builder, bit_names, 0
        self._standard: dict[Hashable, MatrixGate] = {}

    def read(
        self, circuit: QuantumCircuit, qubits: Sequence[int], cells: Sequence[Any], outer: str
    ) -> None:
        """Reads a circuit onto the program's `qubits` and the builder's `cells`.

        If the circuit is a gate's definition, `outer` is the text of that gate, and messages quote
        it in place of the instructions within. Otherwise `outer` is empty.
        """
        self._nesting += 1
        self._builder.count_work(4 + len(qubits) + len(cells))
        if self._nesting > _MAX_NESTING:
            raise InputError(f"`{outer}` is over the limit of {_MAX_NESTING} nested definitions.")
        qubit_of = dict(zip(circuit.qubits, qubits, strict=True))
        cell_of = dict(zip(circuit.clbits, cells, strict=True))
        expressions = QiskitExpressions(self._builder, cell_of, self._bit_names)
        for step in circuit.data:
            on = tuple(qubit_of[qubit] for qubit in step.qubits)
            into = [cell_of[bit] for bit in step.clbits]
            if step.is_control_flow():
                self._control(step.operation, on, into, expressions)
            elif step.name == "store" and isinstance(store := step.operation, Store):
                text = f"{expressions.text(store.lvalue)} = {expressions.text(store.rvalue)}"
                word = expressions.word(store.rvalue)
                self._builder.assign(text, expressions.cells(store.lvalue), word)
            elif not self._is_passive(step, on):
                self._instruction(step, on, into, outer or self._text(step, on, into))
        self._nesting -= 1

    def _is_passive(self, step: CircuitInstruction, on: tuple[int, ...]) -> bool:
        """Sets aside a barrier, a delay or the like, and returns whether the step was one.

        A gate that the user defined is never set aside, even if it has such a name.
        """
        plain = step.is_standard_gate() or step.name == "quantum_channel"
        if not plain and getattr(step.operation, "definition", None) is not None:
            return False
        return self._builder.passive(step.name, on, step.label)

    def _text(self, step: CircuitInstruction, on: tuple[int, ...], into: list[Any]) -> str:
        numbers = [f"{p:.6g}" for p in step.params[:4] if isinstance(p, float | int)]
        head = f"{step.name}({', '.join(numbers)})" if numbers else step.name
        tail = f" -> {self._bit_names[into[0]]}" if len(into) == 1 else ""
        return f"{head} {', '.join(self._builder.program.qubit_names[q] for q in on)}{tail}"

    def _instruction(
        self, step: CircuitInstruction, on: tuple[int, ...], into: list[Any], text: str
    ) -> None:
        builder = self._builder
        if step.is_parameterized():
            raise InputError(f"`{text}` has unbound parameters: assign them first.")
        if step.is_standard_gate():
            if len(on) > 2:
                raise not_clifford(text)
            if (key := (step.name, *step.params)) not in self._standard:
                self._standard[key] = MatrixGate.of(step.operation.to_matrix())
            return builder.gate(text, on, self._standard[key])
        operation = step.operation
        if step.name == "pauli_product_measurement" and hasattr(operation, "pauli"):
            label = operation.pauli().to_label()
            letters = dict(zip(on, label.lstrip("-")[::-1], strict=True))
            on = tuple(qubit for qubit in on if letters[qubit] != "I")
            paulis = "".join(letters[qubit] for qubit in on)
            result = builder.measure(text, on, paulis, negated=label[0] == "-")
            return builder.keep_result(text, into[0], result)
        if isinstance(operation, Initialize | StatePreparation):
            return self._prepare(operation, on, text)
        if isinstance(operation, UnitaryGate | AnnotatedOperation) and len(on) <= 2:
            return builder.gate(text, on, MatrixGate.of(_matrix(operation, text)))
        if (definition := _definition(operation, text)) is not None:
            start = len(builder.program.operations)
            self.read(definition, on, into, text)
            return builder.end_composite(step.name, start)
        measures = MEASUREMENT.fullmatch(step.name) and len(on) == len(into) == 1
        if not measures and not (RESET.fullmatch(step.name) and len(on) == 1):
            raise InputError(f"`{text}` has no definition, so its effect is unknown: replace it.")
        if measures:
            builder.keep_result(text, into[0], builder.measure(text, on))
        if "reset" in step.name:
            builder.reset(text, on[0])
        return None

    def _prepare(self, operation: Any, on: tuple[int, ...], text: str) -> None:
        """Reads `initialize` or `state_preparation`, which must make a stabilizer state.

        The qubits start in |0⟩, so any Clifford circuit that makes the state will do.
        """
        builder, earlier = self._builder, self._builder.program.operations
        builder.count_work(len(earlier) // 4)
        if isinstance(operation, Initialize):
            for qubit in on:
                builder.reset(text, qubit)
        elif operation.name != "state_preparation" or any(
            not isinstance(step, Mark) and set(step.qubits) & set(on) for step in earlier
        ):
            raise InputError(f"`{text}` is no fixed gate on qubits in use: write it as gates.")
        try:
            if len(on) > 2 * _MAX_DENSE_QUBITS:
                raise ValueError
            tableau = stim.Tableau.from_state_vector(Statevector(operation).data, endian="little")
        except (ValueError, QiskitError):
            raise InputError(
                f"`{text}` does not prepare a stabilizer state of up to {2 * _MAX_DENSE_QUBITS} "
                "qubits. Prepare perfect Bell pairs, and give their errors as the noise."
            ) from None
        # A graph state has one CZ for each pair. Its first instruction is RX on every qubit.
        circuit = stim.Circuit(f"H {' '.join(map(str, range(len(on))))}")
        for gate in basic_gates(circuit + tableau.to_circuit("graph_state")[1:]):
            size = len(gate.qubits)
            matrix = matrix_of([Gate(gate.name, tuple(range(size)))], size)
            builder.gate(text, gate.moved(on).qubits, MatrixGate.of(matrix))
        builder.mark(f"{END_OF} {operation.name}", on)

    def _control(
        self, operation: Any, on: tuple[int, ...], into: list[Any], expressions: QiskitExpressions
    ) -> None:
        """Reads control flow. Loops over fixed values are unrolled, and `while` is refused."""
        builder, name = self._builder, operation.name
        if name == "box":
            self.read(operation.blocks[0], on, into, "")
        elif name == "for_loop":
            values, parameter, body = operation.params
            if isinstance(values, expr.Expr) or isinstance(parameter, expr.Var):
                raise InputError("A `for` loop counts at run time: unroll it.")
            for value in values:
                bound = parameter is not None and parameter in body.parameters
                self.read(
                    body.assign_parameters({parameter: value}) if bound else body, on, into, ""
                )
        elif name == "if_else":
            test = operation.condition
            test = expr.lift_legacy_condition(test) if isinstance(test, tuple) else test
            text, (holds,) = expressions.text(test), expressions.word(test)
            reads = builder.take_reads()
            for block, negated in zip(operation.blocks, (0, 1), strict=False):
                label = f"if ({text}) else" if negated else f"if ({text})"
                with builder.branch(label, holds ^ negated, reads):
                    self.read(block, on, into, "")
        elif name == "switch_case":
            target = expr.lift(operation.target)
            word, reads, rest = expressions.word(target), builder.take_reads(), 1
            for values, block in operation.cases_specifier():
                holds = builder.logic.any_of(
                    rest if v is CASE_DEFAULT else combine(builder.logic, "==", word, word_of(v))[0]
                    for v in values
                )
                rest = builder.logic.both(rest, holds ^ 1)
                with builder.branch(f"switch ({expressions.text(target)})", holds, reads):
                    self.read(block, on, into, "")
        else:
            raise InputError(
                f"`{name}` is control flow that repeats, and a protocol is a fixed circuit. Give "
                "one attempt; the report has the cost of retrying it."
            )


def _matrix(operation: Any, text: str) -> Any:
    try:
        if operation.num_qubits <= _MAX_DENSE_QUBITS:
            return Operator(operation).data
    except (QiskitError, TypeError):
        pass
    raise InputError(f"`{text}` cannot be turned into a matrix: decompose it first.")


def _definition(operation: Any, text: str) -> QuantumCircuit | None:
    """Returns a circuit that does what the operation does, or None if none is known."""
    if isinstance(operation, UnitaryGate | AnnotatedOperation):
        try:
            operation = Clifford.from_matrix(_matrix(operation, text))
        except QiskitError:
            raise not_clifford(text) from None
    if isinstance(operation, Clifford):
        return synth_clifford_full(operation)
    if isinstance(operation, PermutationGate):
        return synth_permutation_basic(operation.pattern)
    return getattr(operation, "definition", None)
