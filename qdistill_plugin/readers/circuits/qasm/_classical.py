"""Runs OpenQASM's declarations, measurements, assignments, branches, loops and subroutines."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._builder import ProgramBuilder
from qdistill_plugin.readers.circuits.program._program import check_declared
from qdistill_plugin.readers.circuits.program._words import MAX_WIDTH, Word
from qdistill_plugin.readers.circuits.qasm._statements import Statement
from qdistill_plugin.readers.circuits.qasm._tokens import Node
from qdistill_plugin.readers.circuits.qasm._types import Value, as_word, known
from qdistill_plugin.readers.circuits.qasm._values import ExpressionEvaluator, Register, Scalar

_DEFAULT_WIDTHS = {"bit": 1, "bool": 1, "int": 64, "uint": 64}
"""The types that can hold measurement results, with the bits that each has if no size is given."""
_STATEMENT_WORK = 8
"""The work counted for one statement; see `program/_builder`. A rule of thumb."""


class Jump(Exception):
    """Raised by `break`, `continue`, `return` or `end`, and caught by whatever that word leaves."""

    def __init__(self, word: str, value: Value) -> None:
        self.word, self.value = word, value


class ClassicalInterpreter:
    """Runs statements. Each kind has a method of that name, which takes the statement's parts."""

    def __init__(self, builder: ProgramBuilder, version_2: bool) -> None:
        self.builder, self.line = builder, 1
        self.values = ExpressionEvaluator(builder, self.call_subroutine, version_2)
        self.subroutines: dict[str, tuple[Any, ...]] = {}
        self._globals = self.values.scope
        self._cell_names: list[str] = []
        self._jump_condition = 1
        """The condition under which the innermost loop or subroutine was entered. A jump under any
        other condition would depend on results, and is refused."""

    def run(self, statements: Iterable[Statement]) -> None:
        """Runs statements in the present scope."""
        for self.line, kind, parts in statements:
            self.builder.count_work(0 if kind == "call" else _STATEMENT_WORK)
            self.builder.take_reads()
            getattr(self, kind)(*parts)

    def block(self, body: list[Statement], names: dict[str, Any] | None = None) -> None:
        """Runs statements in a scope of their own."""
        outer = self.values.scope
        self.values.scope = outer.new_child(names)
        self.builder.count_work(_STATEMENT_WORK + len(outer.maps))
        try:
            self.run(body)
        finally:
            self.values.scope = outer

    def declare_qubits(self, name: str, size: int | None) -> None:
        """Adds a register, or a single qubit."""
        names = self.builder.program.qubit_names
        check_declared(len(names) + (size or 1))
        qubits = list(range(len(names), len(names) + (1 if size is None else size)))
        names += [name] if size is None else [f"{name}[{i}]" for i in range(size)]
        self.builder.program.registers[name] = qubits
        self.values.scope[name] = Register("qubit", qubits, size is not None)

    def declare(
        self, text: str, kind: str, size: Node | None, name: str, value: Node | None
    ) -> None:
        scope, width = self.values.scope, self.values.width(size)
        if name in scope.maps[0] or (width or 0) < 0:
            raise InputError(f"`{text}` declares a name twice, or has a negative size.")
        if kind == "qubit":
            self.declare_qubits(name, width)
        elif value == ("input",) or kind not in _DEFAULT_WIDTHS:
            number = None if value is None or value == ("input",) else self.values.value(value)
            scope[name] = self._number(kind, width, number)
        else:
            scope[name] = self._variable(name, kind, width)
            if value and value[0] == "measure":
                self.measure(value[1], value[2], ("name", name))
            elif value:
                self.assign(text, ("name", name), value)

    def alias(self, name: str, value: Node) -> None:
        self.values.scope[name] = self.values.register(value)

    def assign(self, text: str, target: Node, value: Node) -> None:
        if target[0] == "name" and not isinstance(self.values.lookup(target[1]), Register):
            if self.builder.condition != 1:
                raise InputError(f"`{text}` sets a number by a measurement: use bits for flags.")
            scope = next(scope for scope in self.values.scope.maps if target[1] in scope)
            old = scope[target[1]]
            kind, width = old[:2] if isinstance(old, Scalar) else ("float", None)
            scope[target[1]] = self._number(kind, width, self.values.value(value))
            return
        found = self.values.value(value)
        self._store(text, self.values.register(target).kind, self.values.cells(target), found)

    def measure(self, name: str, operand: Node, target: Node | None) -> Word:
        qubits, results = self.values.qubits(operand).items, []
        cells = self.values.cells(target) if target else [None] * len(qubits)
        if len(cells) != len(qubits):
            raise InputError(f"{len(qubits)} qubits are measured into {len(cells)} bits.")
        for qubit, cell in zip(qubits, cells, strict=True):
            text = f"{name} {self.builder.program.qubit_names[qubit]}"
            text += f" -> {self._cell_names[cell]}" if isinstance(cell, int) else ""
            results.append(self.builder.measure(text, (qubit,)))
            if cell is not None:
                self.builder.keep_result(text, cell, results[-1])
            if "reset" in name:
                self.builder.reset(text, qubit)
        return tuple(results)

    def branches(self, branches: list[tuple[str, Node, list[Statement]]]) -> None:
        """Runs an `if` or a `switch`, given the text, condition and body of each branch.

        Every condition is evaluated first, because a branch may change the bits that a later one
        reads.
        """
        builder, tests, remaining = self.builder, [], 1
        for text, condition, body in branches:
            holds = self.values.arithmetic.truth(self.values.value(condition))
            if taken := builder.logic.both(remaining, holds):
                tests.append((text, taken, body))
            if not (remaining := builder.logic.both(remaining, holds ^ 1)):
                break
        reads = list(dict.fromkeys(builder.take_reads()))
        for text, taken, body in tests:
            with builder.branch(text, taken, reads):
                self.block(body)

    def loop(
        self, kind: str | None, size: Node | None, name: str, values: Node, body: list[Statement]
    ) -> None:
        """Unrolls a `for` loop. `kind` and `size` are the type of its variable, if stated."""
        items: Sequence[Value]
        width = self.values.width(size)
        if values[0] == "set":
            items = [self.values.value(item) for item in values[1]]
        elif values[0] == "range":
            if not (values[1] and values[3]):
                raise InputError(f"The loop over `{name}` needs both ends of its range.")
            items = self.values.indices(values)
        else:
            items = [(bit,) for bit in as_word(self.values.value(values))]
        for item in items:
            own = kind or ("float" if isinstance(item, float) else "int")
            if not self._iteration(body, {name: self.values.scalar(own, width, item)}):
                break

    def repeat(self, text: str, condition: Node, body: list[Statement]) -> None:
        """Unrolls a `while` loop, whose condition must not depend on results."""
        while holds := self.values.arithmetic.truth(self.values.value(condition)):
            if holds != 1:
                raise _repeats(text)
            if not self._iteration(body, {}):
                break

    def jump(self, word: str, value: Node | None) -> None:
        if self.builder.condition != (1 if word == "end" else self._jump_condition):
            raise _repeats(word)
        if value and value[0] == "measure":
            raise Jump(word, self.measure(value[1], value[2], None))
        raise Jump(word, self.values.value(value) if value else 0)

    def subroutine(self, name: str, *definition: Any) -> None:
        self.subroutines[name] = definition

    def call_subroutine(self, name: str, arguments: list[Node]) -> Value:
        """Runs a subroutine. Qubits are passed by reference, and anything else by value."""
        if name not in self.subroutines or len(self.subroutines[name][0]) != len(arguments):
            raise InputError(f"The file defines no subroutine `{name}` with these arguments.")
        (parameters, returned, body), values = self.subroutines[name], self.values
        names: dict[str, Any] = {}
        for (kind, size, parameter), argument in zip(parameters, arguments, strict=True):
            if kind in _DEFAULT_WIDTHS:
                names[parameter] = self._variable(parameter, kind, values.width(size))
                self._store(name, kind, names[parameter].items, values.value(argument))
            elif kind == "qubit":
                names[parameter] = values.qubits(argument)
            else:
                names[parameter] = self._number(kind, values.width(size), values.value(argument))
        reads, first_local = self.builder.take_reads(), len(self._cell_names)
        outer = values.scope, self._jump_condition, self.line
        values.scope, self._jump_condition = self._globals, self.builder.condition
        result: Value = 0
        try:
            self.block(body, names)
        except Jump as jump:
            if jump.word != "return":
                raise
            result = jump.value
        values.scope, self._jump_condition, self.line = outer
        passed = (r.items for r in names.values() if isinstance(r, Register) and r.kind != "qubit")
        for cells in (*passed, range(first_local, len(self._cell_names))):
            self.builder.forget(cells)
        self.builder.read(reads)
        if returned:
            return values.arithmetic.converted(returned[0], values.width(returned[1]), result)
        return result

    def _iteration(self, body: list[Statement], names: dict[str, Any]) -> bool:
        """Runs a loop's body once, and returns False if it ended with `break`."""
        outer, self._jump_condition = self._jump_condition, self.builder.condition
        try:
            self.block(body, names)
        except Jump as jump:
            if jump.word not in ("break", "continue"):
                raise
            return jump.word == "continue"
        finally:
            self._jump_condition = outer
        return True

    def _number(self, kind: str, width: int | None, value: Value | None) -> Scalar:
        if value is not None and known(value) is None:
            raise InputError(f"A `{kind}` depends on a measurement: use bits for flags.")
        return self.values.scalar(kind, width, value)

    def _variable(self, name: str, kind: str, size: int | None) -> Register:
        width, first = _DEFAULT_WIDTHS[kind] if size is None else size, len(self._cell_names)
        if not 0 <= width <= MAX_WIDTH:
            raise InputError(f"`{name}` has {width} bits: the limit is {MAX_WIDTH}.")
        self.builder.count_work(width)
        self._cell_names += (
            [name] * width if size is None else [f"{name}[{i}]" for i in range(width)]
        )
        return Register(kind, range(first, first + width))

    def _store(self, text: str, kind: str, cells: Sequence[Hashable], value: Value) -> None:
        if kind == "bit" and len(cells) == 1 and known(value) is None and len(as_word(value)) > 1:
            raise InputError(f"`{text}` puts several bits in one: compare them with 0 instead.")
        kind = "bool" if kind == "bool" else "bit"
        word = self.values.arithmetic.converted(kind, len(cells), value)
        self.builder.assign(text, cells, as_word(word))


def _repeats(text: str) -> InputError:
    return InputError(
        f"`{text}` is control flow that depends on results, and a protocol is a fixed circuit. "
        "Give one attempt; the report has the cost of retrying it."
    )
