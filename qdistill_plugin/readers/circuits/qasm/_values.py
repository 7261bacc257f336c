"""Evaluates OpenQASM expressions, and finds the qubits and bits that names stand for."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple
from unicodedata import normalize

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._builder import ProgramBuilder
from qdistill_plugin.readers.circuits.program._words import Word, combine
from qdistill_plugin.readers.circuits.qasm._tokens import Node
from qdistill_plugin.readers.circuits.qasm._types import (
    DURATION,
    Arithmetic,
    Bits,
    Value,
    as_word,
    known,
    typed,
)

_CONSTANTS = {
    "pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "e": math.e,
    normalize("NFKC", "ℇ"): math.e, "true": (1,), "false": (0,),
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sin": math.sin, "cos": math.cos, "tan": math.tan, "exp": math.exp, "sqrt": math.sqrt,
    "ln": math.log, "log": math.log, "arcsin": math.asin, "arccos": math.acos,
    "arctan": math.atan, "asin": math.asin, "acos": math.acos, "atan": math.atan,
    "floor": math.floor, "ceiling": math.ceil,
}  # fmt: skip
_MAX_REMARKS = 5
"""Remarks on OpenQASM's arithmetic stop once the notes have this many, so a loop cannot flood them.
"""


class Scalar(NamedTuple):
    """A variable that holds a plain value, such as a float, and has no cells in the builder.

    Its `value` is None until it is assigned.
    """

    kind: str
    width: int | None
    value: Value | None


class Register(NamedTuple):
    """Some qubits, or the bits of a classical variable.

    If `kind` is "qubit", `items` holds qubit numbers. Otherwise `kind` is the variable's type, and
    `items` holds its cells in the builder.
    """

    kind: str
    items: Sequence[Any]
    is_array: bool = True


class ExpressionEvaluator:
    """Evaluates expressions in a `scope`, which maps names to registers, scalars or constants.

    `call` is the function that runs a subroutine which an expression calls.
    """

    def __init__(
        self, builder: ProgramBuilder, call: Callable[[str, list[Node]], Value], version_2: bool
    ) -> None:
        self._builder, self._call = builder, call
        self.scope: ChainMap[str, Any] = ChainMap({}, dict(_CONSTANTS))
        self.arithmetic = Arithmetic(builder.logic, self._remark, version_2)

    def lookup(self, name: str) -> Any:
        """What a name stands for."""
        try:
            return self.scope[name]
        except KeyError:
            raise InputError(f"`{name}` is not declared: declare it before its use.") from None

    def register(self, node: Node) -> Register:
        """Returns the qubits or cells that a name, an index or a concatenation stands for."""
        if node[0] == "index":
            kind, items, _ = self.register(node[1])
            chosen = self.indices(node[2], len(items))
            if wrong := [i for i in chosen if not -len(items) <= i < len(items)]:
                raise InputError(f"The index {wrong[0]} is outside a register of {len(items)}.")
            kind = "qubit" if kind == "qubit" else "bit"
            return Register(kind, [items[i] for i in chosen], node[2][0] in ("range", "set"))
        if node[0] == "chain" and all(symbol == "++" for symbol, _ in node[2]):
            parts = [self.register(part) for part in (node[1], *(part for _, part in node[2]))]
            if len({part.kind for part in parts}) == 1:
                self._builder.count_work(sum(len(part.items) for part in parts))
                return Register(parts[0].kind, [item for part in parts for item in part.items])
        if node[0] == "name" and isinstance(found := self.lookup(node[1]), Register):
            return found
        raise InputError("A number stands where qubits or bits are needed.")

    def qubits(self, node: Node) -> Register:
        """A register that must be of qubits."""
        if (found := self.register(node)).kind != "qubit":
            raise InputError("Classical bits stand where qubits are needed.")
        return found

    def cells(self, node: Node) -> Sequence[Hashable]:
        """The cells of a register that must be classical."""
        if (found := self.register(node)).kind == "qubit":
            raise InputError("Qubits stand where classical bits are needed: measure them first.")
        return found.items

    def indices(self, node: Node, size: int = 0) -> Sequence[int]:
        """Returns the indices that a selector picks from a register of `size` items.

        A range includes its last index, and either end may be left out.
        """
        if node[0] == "set":
            return [self.integer(item) for item in node[1]]
        if node[0] != "range":
            return [self.integer(node)]
        step = self.integer(node[2]) if node[2] else 1
        ends = (0, size - 1) if step > 0 else (size - 1, 0)
        start, stop = (self.integer(n) if n else e for n, e in zip(node[1::2], ends, strict=True))
        start, stop = (end + size if end < 0 else end for end in (start, stop))
        chosen = range(start, stop + (1 if step > 0 else -1), step)
        self._builder.count_work(len(chosen))
        return chosen

    def integer(self, node: Node) -> int:
        """Evaluates a whole number, which must not depend on a measurement."""
        number = self.number(node)
        if number != int(number):
            raise InputError(f"{number} stands where a whole number is needed.")
        return int(number)

    def width(self, node: Node | None) -> int | None:
        """The size of a type, if it has one."""
        return None if node is None else self.integer(node)

    def number(self, node: Node) -> int | float:
        """Evaluates a number, which must not depend on a measurement."""
        if node[0] == "value":
            return node[1]
        if (number := known(self.value(node))) is None:
            raise InputError(
                "An index or an angle depends on a measurement, and a protocol is a fixed "
                "circuit. Apply corrections with `if`."
            )
        return number

    def real(self, node: Node) -> float:
        """Evaluates a number as a float, as for a gate's angle."""
        return float(self.number(node))

    def scalar(self, kind: str, width: int | None, value: Value | None) -> Scalar:
        """A variable of a type, with the value converted to it."""
        converted = None if value is None else self.arithmetic.converted(kind, width, value)
        return Scalar(kind, width, converted)

    def value(self, node: Node) -> Value:
        """The value of any expression."""
        kind = node[0]
        self._builder.count_work(2)
        if kind == "value":
            return node[1]
        if kind == "chain":
            total = self.value(node[1])
            for symbol, operand in node[2]:
                total = self._binary(symbol, total, self.value(operand))
            return total
        if kind == "name" and not isinstance(found := self.lookup(node[1]), Register):
            if (found := found.value if isinstance(found, Scalar) else found) is None:
                raise InputError(f"`{node[1]}` is an unbound parameter: assign it first.")
            return found
        if kind in ("name", "index"):
            return self._variable(node)
        if kind == "unary":
            return self.arithmetic.unary(node[1], self.value(node[2]))
        if kind == "cast":
            return self.arithmetic.converted(node[1], self.width(node[2]), self.value(node[3]))
        if kind == "bits":
            return Bits(map(int, reversed(node[1])))
        return self._function(node[1], node[2]) if kind == "call" else DURATION

    def _function(self, name: str, arguments: list[Node]) -> Value:
        if name in _FUNCTIONS:
            return float(_FUNCTIONS[name](*map(self.number, arguments)))
        if name in ("mod", "pow"):
            return self._binary("%" if name == "mod" else "**", *map(self.value, arguments))
        if name == "popcount" and len(arguments) == 1:
            count: Word = (0,)
            for bit in as_word(self.value(arguments[0])):
                self._builder.count_work(len(count))
                count = combine(self._builder.logic, "+", count, (bit,))
            return count
        if name in ("rotl", "rotr") and len(arguments) == 2:
            if not isinstance(word := self.value(arguments[0]), Bits):
                raise InputError(f"`{name}` needs a width: give it a `bit[n]` or a `uint[n]`.")
            cut = self.integer(arguments[1]) * (-1 if name == "rotl" else 1) % len(word)
            return type(word)(word[cut:] + word[:cut])
        return self._call(name, arguments)

    def _variable(self, node: Node) -> Value:
        if node[0] == "index" and node[1][0] not in ("name", "index"):
            word = as_word(self.value(node[1]))
            return Bits(word[i] if i < len(word) else 0 for i in self.indices(node[2], len(word)))
        word = self._builder.read(self.cells(node))
        return typed(self.lookup(node[1]).kind if node[0] == "name" else "bit", word)

    def _binary(self, symbol: str, left: Value, right: Value) -> Value:
        self._builder.count_work(
            sum(len(side) for side in (left, right) if isinstance(side, tuple))
        )
        return self.arithmetic.binary(symbol, left, right)

    def _remark(self, fact: str) -> None:
        remarks, remark = self._builder.program.remarks, f"In OpenQASM 3, {fact}."
        if len(remarks) < _MAX_REMARKS and remark not in remarks:
            remarks.append(remark)
