"""Parses the statements of OpenQASM 2 and 3."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._builder import MEASUREMENT, RESET
from qdistill_plugin.readers.circuits.qasm._tokens import TYPES, Node, Tokens

_ASSIGNMENTS = frozenset(f"{symbol}=" for symbol in ("", *"+-*/%^&|~", "**", "<<", ">>"))
_MODIFIERS = ("inv", "pow", "ctrl", "negctrl")
_VERSION_2_WORDS = ("OPENQASM", "include", "qreg", "creg", "gate", "opaque", "barrier", "if")
"""The keywords of OpenQASM 2. The other keywords of version 3 are ordinary names there."""


class Statement(NamedTuple):
    """A parsed statement. The interpreter runs it by calling its method `kind` with `parts`."""

    line: int
    kind: str
    parts: tuple[Any, ...]


class Parser:
    """Parses statements from tokens.

    Each keyword has a method, which is given the keyword and the position of its token, and returns
    the tuple (kind, *parts) of a `Statement`. A statement that does nothing becomes an empty block.
    """

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._keywords = {
            "OPENQASM": self._ignored, "defcalgrammar": self._ignored, "extern": self._ignored,
            "nop": self._ignored, "include": self._include, "cal": self._calibration,
            "defcal": self._calibration, "gate": self._gate, "opaque": self._gate,
            "def": self._subroutine, "barrier": self._passive, "delay": self._passive,
            "if": self._if, "for": self._for, "while": self._while, "switch": self._switch,
            "box": self._box, "let": self._alias,
            **dict.fromkeys(["break", "continue", "return", "end"], self._jump),
            **dict.fromkeys(["qreg", "creg", "qubit", *TYPES], self._declaration),
            **dict.fromkeys(["const", "input", "output"], self._declaration),
        }  # fmt: skip
        if tokens.version_2:
            self._keywords = {word: self._keywords[word] for word in _VERSION_2_WORDS}

    def statements(self, closing: str = "") -> list[Statement]:
        """Parses statements up to the `closing` token or, by default, to the end of the text."""
        found = []
        while self._tokens.peek() != closing:
            if not self._tokens.accept(";"):
                found.append(self._statement())
        if closing:
            self._tokens.position += 1
        return found

    def _body(self) -> list[Statement]:
        return self.statements("}") if self._tokens.accept("{") else [self._statement()]

    def _statement(self) -> Statement:
        tokens = self._tokens
        start, word = tokens.position, tokens.peek()
        if word in self._keywords:
            kind, *parts = self._keywords[word](tokens.take(), start)
        elif word == "{":
            kind, *parts = "block", self._body()
        elif re.match(r"#pragma|pragma\b|@\w", word):
            kind, *parts = "pragma", tokens.take()
        else:
            kind, *parts = self._simple(start)
            tokens.expect(";")
        return Statement(tokens.line(start), kind, tuple(parts))

    def _simple(self, start: int) -> Node:
        """Parses a measurement, a reset, an assignment or a call."""
        tokens = self._tokens
        if measurement := self._measurement():
            return ("measure", *measurement, tokens.operand() if tokens.accept("->") else None)
        if RESET.fullmatch(tokens.peek()):
            return ("reset", tokens.take(), tokens.operand())
        if tokens.peek(1) == "[" or tokens.peek(1) in _ASSIGNMENTS:
            target = tokens.operand()
            if tokens.peek() not in _ASSIGNMENTS:
                raise tokens.error("'='")
            symbol = tokens.take()[:-1]
            if not symbol and (measurement := self._measurement()):
                return ("measure", *measurement, target)
            value = tokens.expression()
            value = ("chain", target, [(symbol, value)]) if symbol else value
            return ("assign", tokens.since(start), target, value)
        modifiers: list[tuple[str, list[Node]]] = []
        while True:
            name = tokens.name()
            arguments = tokens.angles() if tokens.accept("(") else []
            if name not in _MODIFIERS or not tokens.accept("@"):
                return ("call", name, arguments, self._operands(), modifiers)
            modifiers.append((name, arguments))

    def _measurement(self) -> tuple[str, Node] | None:
        tokens = self._tokens
        if not MEASUREMENT.fullmatch(tokens.peek()) or tokens.peek(1) in (";", "[", "="):
            return None
        return tokens.take(), tokens.expression() if tokens.peek() == "(" else tokens.operand()

    def _operands(self) -> list[Node]:
        found = []
        while self._tokens.peek() != ";":
            found.append(self._tokens.operand())
            if not self._tokens.accept(","):
                break
        return found

    def _names(self, *closing: str) -> list[str]:
        found = []
        while self._tokens.peek() not in closing:
            found.append(self._tokens.name())
            if not self._tokens.accept(","):
                break
        return found

    def _ended(self, *node: Any) -> Node:
        """Consumes the semicolon that ends a statement, and returns the statement."""
        self._tokens.expect(";")
        return node

    def _ignored(self, word: str, start: int) -> Node:
        if word == "OPENQASM":
            self._tokens.take()
        else:
            while self._tokens.peek() != ";":
                self._tokens.take()
        return self._ended("block", [])

    def _include(self, word: str, start: int) -> Node:
        return self._ended("include", self._tokens.take().strip("\"'"))

    def _calibration(self, word: str, start: int) -> Node:
        self._tokens.skip_group("{", "}")
        return ("pragma", word)

    def _typed_name(self, kind: str) -> tuple[str, Node | None, str]:
        """Returns the type, size and name in a declaration such as `bit[2] c` or `creg c[2]`."""
        tokens = self._tokens
        if kind in ("array", "complex", "readonly", "mutable"):
            raise InputError(
                f"qdistill does not read the `{kind}` at line {tokens.line(tokens.position)} of "
                "the OpenQASM: use bits, integers and angles."
            )
        size, name = tokens.size(), tokens.name()
        return {"qreg": "qubit", "creg": "bit"}.get(kind, kind), size or tokens.size(), name

    def _declaration(self, word: str, start: int) -> Node:
        tokens = self._tokens
        kind = tokens.name() if word in ("const", "input", "output") else word
        declared, value = self._typed_name(kind), ("input",) if word == "input" else None
        if tokens.accept("="):
            measurement = self._measurement()
            value = ("measure", *measurement) if measurement else tokens.expression()
        return self._ended("declare", tokens.since(start), *declared, value)

    def _alias(self, word: str, start: int) -> Node:
        name = self._tokens.name()
        self._tokens.expect("=")
        return self._ended("alias", name, self._tokens.expression())

    def _gate(self, word: str, start: int) -> Node:
        tokens, parameters = self._tokens, []
        name = tokens.name()
        if tokens.accept("("):
            parameters = self._names(")")
            tokens.expect(")")
        qubits = self._names("{", ";")
        if word == "opaque":
            return self._ended("block", [])
        tokens.expect("{")
        return ("define", name, parameters, qubits, self.statements("}"))

    def _subroutine(self, word: str, start: int) -> Node:
        tokens, parameters, returned = self._tokens, [], None
        name = tokens.name()
        tokens.expect("(")
        while not tokens.accept(")"):
            parameters.append(self._typed_name(tokens.name()))
            tokens.accept(",")
        if tokens.accept("->"):
            returned = (tokens.name(), tokens.size())
        tokens.expect("{")
        return ("subroutine", name, parameters, returned, self.statements("}"))

    def _passive(self, word: str, start: int) -> Node:
        if word == "delay" and self._tokens.peek() == "(":
            self._tokens.skip_group("(", ")")
        self._tokens.size()
        return self._ended("passive", word, self._operands())

    def _condition(self, start: int) -> tuple[str, Node]:
        self._tokens.expect("(")
        condition = self._tokens.expression()
        self._tokens.expect(")")
        return self._tokens.since(start), condition

    def _if(self, word: str, start: int) -> Node:
        """Parses `if` and every `else if` after it as one statement, to keep nesting shallow."""
        tokens = self._tokens
        branches = [(*self._condition(start), self._body())]
        while tokens.accept("else"):
            if not tokens.accept("if"):
                branches.append((f"{branches[-1][0]} else", ("value", 1), self._body()))
                break
            branches.append((*self._condition(tokens.position - 1), self._body()))
        return ("branches", branches)

    def _switch(self, word: str, start: int) -> Node:
        tokens, branches = self._tokens, []
        text, target = self._condition(start)
        tokens.expect("{")
        while not tokens.accept("}"):
            condition: Node = ("value", 1)
            if tokens.accept("default"):
                tokens.expect("{")
            else:
                tokens.expect("case")
                tests = [("||", ("chain", target, [("==", v)])) for v in tokens.expressions("{")]
                condition = ("chain", ("value", 0), tests)
            branches.append((text, condition, self.statements("}")))
        # The default goes last, wherever it was written.
        return ("branches", sorted(branches, key=lambda branch: branch[1] == ("value", 1)))

    def _while(self, word: str, start: int) -> Node:
        return ("repeat", *self._condition(start), self._body())

    def _for(self, word: str, start: int) -> Node:
        tokens = self._tokens
        kind, size = (tokens.take(), tokens.size()) if tokens.peek() in TYPES else (None, None)
        head = ("loop", kind, size, tokens.name())
        tokens.expect("in")
        if tokens.accept("{"):
            return (*head, ("set", tokens.expressions("}")), self._body())
        values = tokens.selector() if tokens.accept("[") else tokens.operand()
        return (*head, values, self._body())

    def _box(self, word: str, start: int) -> Node:
        self._tokens.size()
        return ("block", self._body())

    def _jump(self, word: str, start: int) -> Node:
        value = None
        if self._tokens.peek() != ";":
            measurement = self._measurement()
            value = ("measure", *measurement) if measurement else self._tokens.expression()
        return self._ended("jump", word, value)
