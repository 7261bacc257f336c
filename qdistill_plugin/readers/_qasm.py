"""OpenQASM 2 and 3 → Qiskit, including the classical assignments that Qiskit's importer lacks."""

from __future__ import annotations

import contextlib
import io
import re
from typing import Any

import openqasm3
from openqasm3 import ast
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.classical import expr, types
from qiskit_qasm3_import.converter import ConvertVisitor

from qdistill_plugin._errors import InputError
from qdistill_plugin.readers._expressions import BINARY
from qdistill_plugin.readers.two_party._program import check_width

_BUILDERS = {symbol: getattr(expr, name.lower()) for name, (symbol, _) in BINARY.items()}


def parse_qasm(text: str) -> QuantumCircuit:
    """The circuit of an OpenQASM program. It reads no other file than the standard includes."""
    code = re.sub(r"//[^\n]*|/\*.*?(?:\*/|\Z)", " ", text, flags=re.S)
    for number in re.findall(r"[\[$]\s*([0-9]+)", code):
        check_width(int(number[:18]), "or more bits in a register")
    version_2 = re.search(r"OPENQASM\s+2", code) or ("OPENQASM" not in code and "qelib1" in code)
    complaints = io.StringIO()
    try:
        if version_2:
            check_width(sum(map(int, re.findall(r"qreg\s+\w+\s*\[\s*([0-9]+)", code))))
            legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
            return qasm2.loads(text, include_path=(), custom_instructions=legacy)
        with contextlib.redirect_stderr(complaints):  # where the parser reports syntax errors
            program = openqasm3.parse(text)
        return _Converter().convert(program, source=text).circuit
    except InputError:
        raise
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # three parsers, one in Rust, each with errors of its own
        reason = complaints.getvalue().strip().split("\n")[0] or _reason(error)
        raise InputError(
            f"The OpenQASM cannot be read: {reason[:300]}. Correct that line."
        ) from None


def _reason(error: BaseException) -> str:
    cause = error.__cause__
    token = getattr(cause.args[0] if cause and cause.args else None, "offendingToken", None)
    if token is not None:
        return f"line {token.line}: unexpected {token.text!r}"
    return str(error).strip("'\"") or type(error).__name__


class _Converter(ConvertVisitor):
    def _resolve_constant_int(self, node: Any, context: Any) -> int:
        value = super()._resolve_constant_int(node, context)
        check_width(value, "or more bits in a register")
        check_width(context.circuit.num_qubits)
        return value

    def visit_ClassicalDeclaration(self, node: Any, context: Any) -> Any:
        initial = node.init_expression
        if isinstance(node.type, ast.BoolType):
            node.type = ast.BitType(None)
        if initial is None or isinstance(initial, ast.QuantumMeasurement):
            return super().visit_ClassicalDeclaration(node, context)
        node.init_expression = None
        context = super().visit_ClassicalDeclaration(node, context)
        return self._assign(node.identifier, self._expression(initial, context), context)

    def visit_ClassicalAssignment(self, node: Any, context: Any) -> Any:
        value = self._expression(node.rvalue, context)
        if node.op.name != "=":
            value = _combine(node.op.name[:-1], self._expression(node.lvalue, context), value)
        return self._assign(node.lvalue, value, context)

    def _assign(self, target: Any, value: Any, context: Any) -> Any:
        lvalue = self._expression(target, context)
        context.circuit.store(lvalue, expr.cast(expr.lift(value), lvalue.type))
        return context

    def _expression(self, node: Any, context: Any) -> Any:
        if isinstance(node, ast.BinaryExpression):
            sides = (self._expression(side, context) for side in (node.lhs, node.rhs))
            return _combine(node.op.name, *sides)
        if isinstance(node, ast.UnaryExpression) and node.op.name in ("!", "~"):
            negate = expr.logic_not if node.op.name == "!" else expr.bit_not
            return negate(self._expression(node.expression, context))
        if isinstance(node, ast.Cast) and isinstance(node.type, ast.BoolType):
            return expr.cast(expr.lift(self._expression(node.argument, context)), types.Bool())
        if isinstance(node, ast.IntegerLiteral | ast.BooleanLiteral | ast.BitstringLiteral):
            return int(node.value)
        return expr.lift(self._resolve_carg(node, context))


def _combine(symbol: str, left: Any, right: Any) -> Any:
    if symbol not in _BUILDERS:
        raise InputError(f"A flag uses {symbol!r}: build flags from ^, |, &, !, == and != alone.")
    if any(getattr(side, "type", None) == types.Bool() for side in (left, right)):
        left, right = (bool(side) if side in (0, 1) else side for side in (left, right))
    return _BUILDERS[symbol](left, right)
