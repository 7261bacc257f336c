"""Evaluates Qiskit's classical expressions, and writes them as text for messages."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

from qiskit import ClassicalRegister
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr, types

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._builder import ProgramBuilder
from qdistill_plugin.readers.circuits.program._words import (
    Word,
    combine,
    constant,
    resized,
    word_of,
)

_SYMBOLS = {
    "BIT_XOR": "^", "BIT_OR": "|", "BIT_AND": "&", "LOGIC_OR": "||", "LOGIC_AND": "&&",
    "EQUAL": "==", "NOT_EQUAL": "!=", "LESS": "<", "LESS_EQUAL": "<=", "GREATER": ">",
    "GREATER_EQUAL": ">=", "SHIFT_LEFT": "<<", "SHIFT_RIGHT": ">>", "ADD": "+", "SUB": "-",
    "MUL": "*", "DIV": "/", "BIT_NOT": "~", "LOGIC_NOT": "!", "NEGATE": "-",
}  # fmt: skip


class QiskitExpressions:
    """Evaluates the expressions in one circuit, or in one block of its control flow.

    `cells` maps the block's classical bits to the builder's cells, and `names` maps cells to their
    names in messages.
    """

    def __init__(
        self, builder: ProgramBuilder, cells: Mapping[Clbit, Hashable], names: Mapping[Any, str]
    ) -> None:
        self._builder, self._cells, self._names = builder, cells, names

    def cells(self, node: expr.Expr) -> list[Hashable]:
        """Returns the builder's cells that hold a variable, a register, or one bit of either."""
        if isinstance(node, expr.Index):
            index, cells = constant(self.word(node.index)), self.cells(node.target)
            if index is not None and index < len(cells):
                return [cells[index]]
        elif isinstance(node, expr.Var) and node.standalone:
            return [(node.var, i) for i in range(_width(node))]
        elif isinstance(node, expr.Var):
            bits = node.var if isinstance(node.var, ClassicalRegister) else [node.var]
            return [self._cells.get(bit, bit) for bit in bits]
        raise self._unsupported(node)

    def word(self, node: expr.Expr) -> Word:
        """Returns the value of an expression, as bits that may depend on measurement results."""
        logic = self._builder.logic
        if node.type.kind not in (types.Bool, types.Uint):
            raise self._unsupported(node)
        self._builder.count_work(_width(node))
        if isinstance(node, expr.Value):
            return resized(word_of(int(node.value)), _width(node))
        if isinstance(node, expr.Binary):
            sides = self.word(node.left), self.word(node.right)
            return resized(combine(logic, _SYMBOLS[node.op.name], *sides), _width(node))
        if isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
            return tuple(bit ^ 1 for bit in self.word(node.operand))
        if isinstance(node, expr.Cast):
            word = self.word(node.operand)
            is_bool = node.type.kind is types.Bool
            return (logic.any_of(word),) if is_bool else resized(word, _width(node))
        if isinstance(node, expr.Index) and not isinstance(node.target, expr.Var):
            return combine(logic, ">>", self.word(node.target), self.word(node.index))[:1]
        return self._builder.read(self.cells(node))

    def text(self, node: expr.Expr, outer: bool = True) -> str:
        """Writes an expression as OpenQASM would. Unless `outer`, a binary one gets parentheses."""
        if isinstance(node, expr.Var):
            name = node.name or getattr(node.var, "name", None)
            return name or self._names.get(self._cells.get(node.var, node.var), "a bit")
        if isinstance(node, expr.Value):
            return str(int(node.value) if isinstance(node.value, bool) else node.value)
        if isinstance(node, expr.Cast):
            return self.text(node.operand, outer)
        if isinstance(node, expr.Index):
            return f"{self.text(node.target, False)}[{self.text(node.index)}]"
        if isinstance(node, expr.Unary):
            return _SYMBOLS[node.op.name] + self.text(node.operand, False)
        if isinstance(node, expr.Binary):
            left, right = self.text(node.left, False), self.text(node.right, False)
            text = f"{left} {_SYMBOLS[node.op.name]} {right}"
            return text if outer else f"({text})"
        return str(node)

    def _unsupported(self, node: expr.Expr) -> InputError:
        return InputError(
            f"qdistill does not follow `{self.text(node)}`: compute flags with bits and unsigned "
            "integers, at fixed indices."
        )


def _width(node: expr.Expr) -> int:
    return int(getattr(node.type, "width", 1))
