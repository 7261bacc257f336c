"""Turns Qiskit's classical assignments into flags that can be tried on many shots."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from qiskit import ClassicalRegister
from qiskit.circuit import Store
from qiskit.circuit.classical import expr, types

from qdistill_plugin._errors import InputError
from qdistill_plugin.readers.two_party._program import Bits, Flag

_MAX_WIDTH = 62
BINARY: dict[str, tuple[str, Callable[[Any, Any], Any]]] = {
    "BIT_XOR": ("^", operator.xor),
    "BIT_OR": ("|", operator.or_),
    "BIT_AND": ("&", operator.and_),
    "LOGIC_OR": ("||", operator.or_),
    "LOGIC_AND": ("&&", operator.and_),
    "EQUAL": ("==", operator.eq),
    "NOT_EQUAL": ("!=", operator.ne),
}


def flag_of(store: Store, name_of: Callable[[Any], str]) -> Flag:
    """The assignment as a flag. `name_of` names a classical bit."""
    text = f"{_text(store.lvalue, name_of, True)} = {_text(store.rvalue, name_of, True)}"
    reads = tuple(bit for var in expr.iter_vars(store.rvalue) for bit in _bits(var))
    return Flag(text, _bits(store.lvalue), reads, lambda bits: _value(store.rvalue, bits))


def _bits(node: expr.Expr) -> tuple[Hashable, ...]:
    if isinstance(node, expr.Index) and isinstance(node.index, expr.Value):
        return (_bits(node.target)[node.index.value],)
    width = getattr(node.type, "width", 1)
    if not isinstance(node, expr.Var) or width > _MAX_WIDTH:
        raise InputError(f"{node} cannot be a flag: use bits, or registers of up to {_MAX_WIDTH}.")
    if node.standalone:
        return tuple((node.name, i) for i in range(width))
    return tuple(node.var) if isinstance(node.var, ClassicalRegister) else (node.var,)


def _text(node: expr.Expr, name_of: Callable[[Any], str], outer: bool = False) -> str:
    if isinstance(node, expr.Var):
        return node.name or getattr(node.var, "name", None) or name_of(node.var)
    if isinstance(node, expr.Value):
        return str(int(node.value))
    if isinstance(node, expr.Cast):
        return _text(node.operand, name_of, outer)
    if isinstance(node, expr.Index):
        return f"{_text(node.target, name_of)}[{_text(node.index, name_of)}]"
    if isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
        return f"{'~' if node.op.name == 'BIT_NOT' else '!'}{_text(node.operand, name_of)}"
    if isinstance(node, expr.Binary) and node.op.name in BINARY:
        text = f"{_text(node.left, name_of)} {BINARY[node.op.name][0]} {_text(node.right, name_of)}"
        return text if outer else f"({text})"
    raise InputError(f"A flag uses {node}: build flags from ^, |, &, !, == and != alone.")


def _value(node: expr.Expr, bits: Bits) -> Any:
    mask = (1 << min(getattr(node.type, "width", 1), _MAX_WIDTH)) - 1
    if isinstance(node, expr.Var):
        return sum(bits[bit] << i for i, bit in enumerate(_bits(node)))
    if isinstance(node, expr.Value):
        return int(node.value) & mask
    if isinstance(node, expr.Index):
        return _value(node.target, bits) >> _value(node.index, bits) & 1
    if isinstance(node, expr.Binary):
        operands = _value(node.left, bits), _value(node.right, bits)
        return np.asarray(BINARY[node.op.name][1](*operands), np.int64)
    value = _value(node.operand, bits)
    if isinstance(node, expr.Unary):
        return value ^ mask
    return np.asarray(value != 0, np.int64) if node.type.kind is types.Bool else value & mask
