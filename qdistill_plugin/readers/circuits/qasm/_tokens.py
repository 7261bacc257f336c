"""Splits OpenQASM into tokens, and parses its expressions.

The reference parser in Python takes milliseconds for a gate, and Qiskit's importers have no
classical assignments, so both versions of the language are parsed here.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from typing import Any

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._program import shortened

Node = tuple[Any, ...]
"""An expression or a statement: its kind, then its parts."""

TYPES = frozenset(
    ["bit", "bool", "int", "uint", "float", "angle", "complex", "duration", "stretch", "array"]
)
_TOKEN = re.compile(
    r"""//[^\n]*|/\*.*?(?:\*/|\Z)|(?:\#pragma|(?<![^\n])[ \t]*(?:pragma\b|@[^\W\d]))[^\n]*"""
    r"""|[^\W\d]\w*|\$[0-9]+|0[xXbBoO][0-9a-fA-F_]+"""
    r"""|(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][+-]?[0-9]+)?"""
    r"""|"[^"\n]*"|'[^'\n]*'|\*\*=?|<<=?|>>=?|->|\+\+|&&|\|\||[-+*/%^&|~=!<>]=|\S""",
    re.S,
)
"""Matches one token. Its lines match, in turn: comments, pragmas and annotations; names, physical
qubits and integers with a base; decimal numbers; and strings, operators and any other character.
"""
_LEVELS = ("++", "||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %")
"""The binary operators by precedence, from the loosest to the tightest."""
_PRECEDENCE = {symbol: i for i, level in enumerate(_LEVELS) for symbol in level.split()}
_UNITS = ("dt", "ns", "us", "µs", "μs", "ms", "s")


class Tokens:
    """A cursor over a program's tokens, which can parse expressions.

    An expression is a tuple of one of these forms:

    - ("value", number), ("bits", text), ("name", name) or ("duration",);
    - ("index", base, selector), ("call", name, arguments) or ("cast", type, size, argument);
    - ("unary", symbol, operand);
    - ("chain", first, [(symbol, operand), ...]), whose operators are applied from the left.

    A selector is an expression, ("range", start, step, stop) or ("set", items).
    """

    def __init__(self, source: str, version_2: bool) -> None:
        self.version_2, self.position, self._source = version_2, 0, source
        found = [m for m in _TOKEN.finditer(source) if m[0][:2] not in ("//", "/*")]
        self.texts = [m[0].strip() for m in found] + ["", ""]
        self._starts = [m.end() - len(m[0].lstrip()) for m in found] + [len(source)] * 2
        self._caret_is_power = False
        self._breaks = [m.start() for m in re.finditer("\n", source)]

    def peek(self, ahead: int = 0) -> str:
        """The next token, or "" at the end."""
        return self.texts[self.position + ahead]

    def take(self) -> str:
        """Consumes the next token."""
        if not (text := self.texts[self.position]):
            raise self.error("the rest of the statement")
        self.position += 1
        return text

    def accept(self, text: str) -> bool:
        """Consumes the next token if it is `text`."""
        found = self.texts[self.position] == text
        if found:
            self.position += 1
        return found

    def expect(self, text: str) -> None:
        """Consumes `text`, which must come next."""
        if not self.accept(text):
            raise self.error(repr(text))

    def name(self) -> str:
        """Consumes an identifier."""
        if (
            not self.peek().removeprefix("$").replace("_", "a").isalnum()
            or self.peek()[0].isdigit()
        ):
            raise self.error("a name")
        return self.take()

    def line(self, position: int) -> int:
        """Returns the line number, counted from 1, of the token at `position`."""
        return 1 + bisect_left(self._breaks, self._starts[position])

    def since(self, position: int) -> str:
        """Returns the source from the token at `position` up to the cursor, as one short line."""
        start = self._starts[position]
        stop = self._starts[self.position - 1] + len(self.texts[self.position - 1])
        return shortened(" ".join(self._source[start : min(stop, start + 400)].split()))

    def error(self, wanted: str) -> InputError:
        """The error for a token that does not fit."""
        found = repr(self.peek()[:40]) if self.peek() else "the end of the file"
        # A missing semicolon, or a file that ends too soon, is the fault of the token before.
        blames_previous = not self.peek() or wanted == "';'"
        line = self.line(self.position - 1 if blames_previous else self.position)
        return InputError(
            f"The OpenQASM cannot be read at line {line}: {wanted} was expected before {found}."
        )

    def expressions(self, closing: str) -> list[Node]:
        """Parses expressions with commas between them, and consumes the `closing` token."""
        items = []
        while not self.accept(closing):
            items.append(self.expression())
            if not self.accept(",") and self.peek() != closing:
                raise self.error(repr(closing))
        return items

    def angles(self) -> list[Node]:
        """Parses a gate's arguments, and consumes the closing parenthesis.

        Here OpenQASM 2 uses ^ for a power. Elsewhere ^ is XOR, as in pytket's extension of it.
        """
        self._caret_is_power = self.version_2
        items = self.expressions(")")
        self._caret_is_power = False
        return items

    def expression(self, level: int = 0) -> Node:
        """Parses an expression whose operators bind at least as tightly as `_LEVELS[level]`."""
        first, rest = self._unary(), []
        while (found := _PRECEDENCE.get(self.texts[self.position], -1)) >= level:
            rest.append((self.take(), self.expression(found + 1)))
        return ("chain", first, rest) if rest else first

    def operand(self) -> Node:
        """Parses a name and any indices after it."""
        return self._indexed(("name", self.name()))

    def selector(self) -> Node:
        """Parses the index, range or set after a "[", and consumes the "]"."""
        if self.accept("{"):
            found: Node = ("set", self.expressions("}"))
        else:
            parts = [None if self.peek() == ":" else self.expression()]
            while len(parts) < 3 and self.accept(":"):
                parts.append(None if self.peek() in (":", "]") else self.expression())
            if len(parts) == 1 and parts[0]:
                found = parts[0]
            else:
                step = parts[1] if len(parts) == 3 else None
                found = ("range", parts[0], step, parts[-1])
        self.expect("]")
        return found

    def size(self) -> Node | None:
        """Parses the size in brackets after a type, if there is one."""
        return self.selector() if self.accept("[") else None

    def skip_group(self, opening: str, closing: str) -> None:
        """Skips to the next `opening` bracket, and then past the `closing` one that matches it."""
        while self.take() != opening:
            pass
        depth = 1
        while depth:
            text = self.take()
            depth += (text == opening) - (text == closing)

    def _unary(self) -> Node:
        if self.peek() in ("-", "+", "!", "~"):
            return ("unary", self.take(), self._unary())
        base = self._indexed(self._primary())
        if self.accept("**") or (self._caret_is_power and self.accept("^")):
            return ("chain", base, [("**", self._unary())])
        return base

    def _indexed(self, node: Node) -> Node:
        while self.accept("["):
            node = ("index", node, self.selector())
        return node

    def _primary(self) -> Node:
        text = self.peek()
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if text[:1].isdigit() or (text[:1] == "." and text[1:]):
            return self._number()
        if text[:1] == '"' and re.fullmatch(r'"[01][01_]*"', text):
            return ("bits", self.take().strip('"').replace("_", ""))
        name = self.name()
        if name == "durationof":
            self.skip_group("(", ")")
            return ("duration",)
        if name in TYPES and not self.version_2:
            size = self.size()
            self.expect("(")
            argument = self.expression()
            self.expect(")")
            return ("cast", name, size, argument)
        return ("call", name, self.expressions(")")) if self.accept("(") else ("name", name)

    def _number(self) -> Node:
        text = self.peek().replace("_", "")
        try:
            value: int | float
            if text[1:2].lower() in ("x", "b", "o"):
                value = int(text, 0)
            else:
                value = int(text) if text.isdigit() else float(text)
        except ValueError:
            raise self.error("a number") from None
        self.take()
        if self.peek() in _UNITS and not self.version_2:
            self.take()
            return ("duration",)
        return ("value", value)
