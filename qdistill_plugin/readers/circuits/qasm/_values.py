"""Works out OpenQASM expressions. A value is a number, or a word of bits that results may enter."""

from __future__ import annotations

import math
import operator
from collections import ChainMap
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from qdistill_plugin._errors import InputError
from qdistill_plugin.readers.circuits.program._builder import Builder
from qdistill_plugin.readers.circuits.program._logic import Bit
from qdistill_plugin.readers.circuits.program._words import (
    MAX_WIDTH,
    Word,
    combine,
    constant,
    resized,
    word_of,
)
from qdistill_plugin.readers.circuits.qasm._tokens import Node

Value = int | float | Word
_CONSTANTS = {
    "pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "e": math.e,
    "true": (1,), "false": (0,),
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": math.sin, "cos": math.cos, "tan": math.tan, "exp": math.exp, "sqrt": math.sqrt,
    "ln": math.log, "log": math.log, "arcsin": math.asin, "arccos": math.acos, "mod": operator.mod,
    "arctan": math.atan, "asin": math.asin, "acos": math.acos, "atan": math.atan, "pow": math.pow,
    "floor": math.floor, "ceiling": math.ceil,
}  # fmt: skip
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "%": operator.mod, "**": math.pow, "==": operator.eq, "!=": operator.ne, "<": operator.lt,
    "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_TRUTHS = ("==", "!=", "<", "<=", ">", ">=")


class Register(NamedTuple):
    """Qubits by their numbers, or the cells of a classical variable of the type `kind`."""

    kind: str
    items: Sequence[Any]
    is_array: bool = True


class Evaluator:
    """Expressions, in a scope that maps names to registers or to numbers."""

    def __init__(
        self, builder: Builder, call: Callable[[str, list[Node]], Value], version_2: bool
    ) -> None:
        self._builder, self._call = builder, call
        self.scope: ChainMap[str, Any] = ChainMap({}, dict(_CONSTANTS))
        self._has_integers = not version_2

    def lookup(self, name: str) -> Any:
        """What a name stands for."""
        try:
            return self.scope[name]
        except KeyError:
            raise InputError(f"`{name}` is not declared: declare it before its use.") from None

    def register(self, node: Node) -> Register:
        """The qubits or cells that a name, an index or a concatenation picks."""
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
                self._builder.spend(sum(len(part.items) for part in parts))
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
        """The integers of a selector. A range includes its end, and may leave either end out."""
        if node[0] == "set":
            return [self.integer(item) for item in node[1]]
        if node[0] != "range":
            return [self.integer(node)]
        step = self.integer(node[2]) if node[2] else 1
        ends = (0, size - 1) if step > 0 else (size - 1, 0)
        start, stop = (self.integer(n) if n else e for n, e in zip(node[1::2], ends, strict=True))
        start, stop = (end + size if end < 0 else end for end in (start, stop))
        chosen = range(start, stop + (1 if step > 0 else -1), step)
        self._builder.spend(len(chosen))
        return chosen

    def integer(self, node: Node) -> int:
        """A whole number that no measurement enters."""
        number = self.number(node)
        if number != int(number):
            raise InputError(f"{number} stands where a whole number is needed.")
        return int(number)

    def width(self, node: Node | None) -> int | None:
        """The size of a type, if it has one."""
        return None if node is None else self.integer(node)

    def number(self, node: Node) -> int | float:
        """A number that no measurement enters."""
        if node[0] == "value":
            return node[1]
        if (number := known(self.value(node))) is None:
            raise InputError(
                "An index or an angle depends on a measurement, and a protocol is a fixed "
                "circuit. Apply corrections with `if`."
            )
        return number

    def real(self, node: Node) -> float:
        """An angle, or any other number that divides as a fraction."""
        return float(self.number(node))

    def truth(self, value: Value) -> Bit:
        """Whether a value is not zero."""
        return self._builder.logic.any_of(value) if isinstance(value, tuple) else int(value != 0)

    def value(self, node: Node) -> Value:
        """The value of any expression."""
        kind = node[0]
        self._builder.spend(2)
        if kind == "value":
            return node[1]
        if kind == "chain":
            total = self.value(node[1])
            for symbol, operand in node[2]:
                total = self._binary(symbol, total, self.value(operand))
            return total
        if kind == "name" and not isinstance(found := self.lookup(node[1]), Register):
            if found is None:
                raise InputError(f"`{node[1]}` is an unbound parameter: assign it first.")
            return found
        if kind in ("name", "index"):
            return self._variable(node)
        if kind == "unary":
            return self._unary(node[1], self.value(node[2]))
        if kind == "cast":
            return self.converted(node[1], self.width(node[2]), self.value(node[3]))
        if kind == "bits":
            return tuple(map(int, reversed(node[1])))
        if kind == "call" and node[1] in _FUNCTIONS:
            return _FUNCTIONS[node[1]](*map(self.number, node[2]))
        if kind == "call" and node[1] == "popcount" and len(node[2]) == 1:
            count: Word = (0,)
            for bit in as_word(self.value(node[2][0])):
                self._builder.spend(len(count))
                count = combine(self._builder.logic, "+", count, (bit,))
            return count
        return self._call(node[1], node[2]) if kind == "call" else 0

    def converted(self, kind: str, width: int | None, value: Value) -> Value:
        """A value as the given type."""
        if kind == "bool":
            return (self.truth(value),)
        if kind not in ("bit", "int", "uint"):
            return value if (number := known(value)) is None else float(number)
        if not isinstance(value, tuple) and kind == "int":
            return int(value)
        if width is not None and not 0 < width <= MAX_WIDTH:
            raise InputError(f"A classical type has {width} bits: the limit is {MAX_WIDTH}.")
        if not isinstance(value, tuple):
            value = word_of(int(value) % (1 << (width or 64)))
        return resized(value, width) if width else value

    def _variable(self, node: Node) -> Value:
        if node[0] == "index" and node[1][0] not in ("name", "index"):
            word = as_word(self.value(node[1]))
            return tuple(word[i] if i < len(word) else 0 for i in self.indices(node[2], len(word)))
        word = self._builder.read(self.cells(node))
        is_signed = node[0] == "name" and self.lookup(node[1]).kind == "int"
        if is_signed and (number := constant(word)) is not None:
            return number - (word[-1] << len(word))
        return word

    def _unary(self, symbol: str, value: Value) -> Value:
        if symbol == "!":
            return (self.truth(value) ^ 1,)
        if symbol == "~":
            return tuple(bit ^ 1 for bit in value) if isinstance(value, tuple) else ~int(value)
        return value if symbol == "+" else self._binary("-", 0, value)

    def _binary(self, symbol: str, left: Value, right: Value) -> Value:
        a, b = known(left), known(right)
        if a is None or b is None or symbol not in _OPERATORS:
            words = as_word(left), as_word(right)
            self._builder.spend(len(words[0]) + len(words[1]))
            return combine(self._builder.logic, symbol, *words)
        whole = isinstance(a, int) and isinstance(b, int)
        result = _OPERATORS[symbol](a, b)
        if symbol in _TRUTHS:
            return (int(result),)
        if abs(result) > 1e300:
            raise OverflowError("a number is too large")
        if not whole or not self._has_integers or (symbol == "**" and b < 0):
            return result
        if symbol == "/" and a % b:
            remark = f"In OpenQASM 3, {a}/{b} is {int(result)}; for a fraction, write {a}.0/{b}."
            self._builder.program.remarks += [remark] * (len(self._builder.program.remarks) < 5)
        return int(result)


def known(value: Value) -> int | float | None:
    """The number, unless a measurement enters it."""
    return constant(value) if isinstance(value, tuple) else value


def as_word(value: Value) -> Word:
    """A value as bits."""
    if not isinstance(value, tuple) and value != int(value):
        raise InputError(f"{value} is combined with measured bits, but is not a whole number.")
    return value if isinstance(value, tuple) else word_of(int(value))
