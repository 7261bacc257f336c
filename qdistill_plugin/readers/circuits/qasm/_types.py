"""OpenQASM 3's classical types, and what its operators do to each.

A value is a Python number or a `Word`, whose bits may depend on measurement results. A word that is
a plain tuple is a count or a truth value, and grows as wide as it needs to. The subclasses of tuple
here have the fixed width of their OpenQASM type.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._logic import Bit, Logic
from qdistill_plugin.readers.circuits.program._words import (
    MAX_WIDTH,
    Word,
    combine,
    constant,
    resized,
    word_of,
)

Value = int | float | Word
DURATION = math.nan
"""The value of any duration. Times play no part in a reading, so it is not a number."""
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt,
    ">=": operator.ge,
}  # fmt: skip
_ARITHMETIC: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "%": math.fmod, "**": math.pow,
}  # fmt: skip
_BITWISE: dict[str, Callable[[int, int], int]] = {
    "&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": operator.lshift,
    ">>": operator.rshift,
}  # fmt: skip
_ANGLE_WIDTH = 40
"""The most bits that an `angle` keeps. Its steps are finer than any tolerance here, and coarse
enough to absorb the rounding of floats.
"""


class Bits(tuple[Bit, ...]):
    """A `bit[n]`. A shift drops the bits that pass either end."""


class Unsigned(Bits):
    """A `uint[n]`. Arithmetic between two of these wraps round at the greater width."""


class Signed(Bits):
    """An `int[n]` whose sign depends on a result."""


class Angle(float):
    """An `angle[n]`: one of 2ⁿ steps from 0 up to 2π."""

    steps: int
    width: int

    def __new__(cls, radians: float, width: int | None) -> Angle:
        width = min(width or _ANGLE_WIDTH, _ANGLE_WIDTH)
        steps = round(radians / math.tau * 2**width) % 2**width
        angle = super().__new__(cls, steps * math.tau / 2**width)
        angle.steps, angle.width = steps, width
        return angle


def known(value: Value) -> int | float | None:
    """Returns the value as a number, or None if it depends on a measurement."""
    return constant(value) if isinstance(value, tuple) else value


def as_word(value: Value) -> Word:
    """A value as bits."""
    if isinstance(value, Angle):
        raise InputError("qdistill does not follow the bits of an `angle`: use a `uint`.")
    if not isinstance(value, tuple) and value != int(value):
        raise InputError(f"{value} is combined with measured bits, but is not a whole number.")
    return value if isinstance(value, tuple) else word_of(int(value))


def typed(kind: str, word: Word) -> Value:
    """Returns the value of a variable of the type `kind` that holds the bits `word`."""
    if kind != "int" or not word:
        return {"bit": Bits, "uint": Unsigned}.get(kind, tuple)(word)
    if (number := constant(word)) is not None:
        return number - (word[-1] << len(word))
    return Signed(word) if word[-1] else tuple(word)


class Arithmetic:
    """Applies OpenQASM's operators and casts.

    Where the language gives another result than Python would, as in 1/2 = 0, `remark` is called
    with a sentence for the notes. OpenQASM 2 has only real numbers, and pytket's extension of it
    computes on registers as on wide integers.
    """

    def __init__(self, logic: Logic, remark: Callable[[str], None], version_2: bool) -> None:
        self._logic, self._remark, self._version_2 = logic, remark, version_2

    def truth(self, value: Value) -> Bit:
        """Returns the bit that is true if the value is not zero."""
        return self._logic.any_of(value) if isinstance(value, tuple) else int(_real(value) != 0)

    def converted(self, kind: str, width: int | None, value: Value) -> Value:
        """Casts a value to the type `kind`, with `width` bits if that is given."""
        if width is not None and not 0 < width <= MAX_WIDTH:
            raise InputError(f"A classical type has {width} bits: the limit is {MAX_WIDTH}.")
        if kind == "bool":
            return (self.truth(value),)
        if kind == "angle":
            if isinstance(value, tuple):
                raise InputError("qdistill does not follow bits cast to an `angle`: use a float.")
            return Angle(value, width)
        if kind not in ("bit", "int", "uint"):
            return value if (number := known(value)) is None else float(number)
        if isinstance(value, Angle):
            value = as_word(value)
        if isinstance(value, tuple):
            if kind == "int" and not width:
                return value if isinstance(value, Signed) else typed(kind, (*value, 0))
            return typed(kind, _extended(value, width or (len(value) if kind == "bit" else 64)))
        if kind == "int" and not width:
            return int(value)
        return typed(kind, _extended(int(value), width or 64))

    def unary(self, symbol: str, value: Value) -> Value:
        """Applies !, ~, + or -."""
        if symbol == "!":
            return (self.truth(value) ^ 1,)
        if symbol != "~":
            zero = Unsigned((0,)) if isinstance(value, Unsigned) else 0
            return value if symbol == "+" else self.binary("-", zero, value)
        if isinstance(value, int):
            return ~value
        word = as_word(value)
        if len(word) > 1 and self._version_2:
            word = resized(word, max(64, len(word)))
        elif len(word) > 1 and not isinstance(word, Bits):
            raise InputError("`~` needs a width: cast first, as in `~uint[2](n)`, or use `!`.")
        return type(word)(bit ^ 1 for bit in word)

    def binary(self, symbol: str, left: Value, right: Value) -> Value:
        """Applies a binary operator."""
        if symbol in ("&&", "||"):
            return combine(self._logic, symbol, (self.truth(left),), (self.truth(right),))
        if isinstance(left, Angle) or isinstance(right, Angle):
            return self._on_angles(symbol, left, right)
        a, b = known(left), known(right)
        has_width = isinstance(left, tuple) or (isinstance(right, tuple) and symbol in "&|^")
        if a is None or b is None or (symbol in _BITWISE and has_width):
            result: Value = self._on_words(symbol, left, right)
        else:
            result = self._on_numbers(symbol, a, b)
        if symbol in _ARITHMETIC and isinstance(left, Unsigned) and isinstance(right, Unsigned):
            return self.converted("uint", max(len(left), len(right)), result)
        return result

    def _on_numbers(self, symbol: str, a: int | float, b: int | float) -> Value:
        if symbol in _COMPARISONS:
            return (int(_COMPARISONS[symbol](_real(a), _real(b))),)
        is_whole = isinstance(a, int) and isinstance(b, int)
        if symbol not in _ARITHMETIC:
            if not is_whole or symbol not in _BITWISE or (symbol == "<<" and b > MAX_WIDTH):
                raise InputError(f"qdistill does not follow `{a} {symbol} {b}`: write its value.")
            result: int | float = _BITWISE[symbol](int(a), int(b))
        else:
            result = _ARITHMETIC[symbol](a, b)
        if abs(result) > 1e300:
            raise OverflowError("a number is too large")
        if not is_whole or self._version_2 or (symbol == "**" and b < 0):
            return result
        if symbol in ("/", "%"):  # as in C: the quotient is rounded towards 0
            quotient = abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
            result = quotient if symbol == "/" else a - quotient * b
            if symbol == "/" and a % b:
                self._remark(f"{a}/{b} is {result}; for a fraction, write {a}.0/{b}")
            elif symbol == "%" and result != a % b:
                self._remark(f"{a} % {b} is {result}, as in C")
        return int(a**b if symbol == "**" else result)

    def _on_words(self, symbol: str, left: Value, right: Value) -> Word:
        if any(isinstance(side, Signed) or (known(side) or 0) < 0 for side in (left, right)):
            return self._compare_signed(symbol, left, right)
        words = as_word(left), as_word(right)
        result = combine(self._logic, symbol, *words)
        if self._version_2:
            return result
        if symbol in ("<<", ">>") and isinstance(left, Bits):
            if any(result[len(left) :]):
                if len(left) == 1:
                    raise InputError(
                        "`<<` shifts a single bit off its end: widen it first, as in "
                        "`uint[2](c[0]) << 1`."
                    )
                self._remark(f"`<<` drops the bits that leave a register of {len(left)}")
            return type(left)(result[: len(left)])
        if symbol in ("&", "|", "^"):  # the result has the type of the wider operand
            for word in words:
                if isinstance(word, Bits) and len(word) == len(result):
                    return type(word)(result)
        return result

    def _compare_signed(self, symbol: str, left: Value, right: Value) -> Word:
        if symbol not in _COMPARISONS or Unsigned in (type(left), type(right)):
            raise InputError(
                f"qdistill does not follow {symbol!r} on bits and a number that may be negative: "
                "cast to `uint`, not `int`."
            )
        self._remark("the top bit of an `int[n]` is its sign")
        sides = [side if isinstance(side, int) else as_word(side) for side in (left, right)]
        width = 1 + max(s.bit_length() if isinstance(s, int) else len(s) for s in sides)
        words = (_extended(side, width) for side in sides)
        # Flipping both sign bits turns a signed comparison into an unsigned one.
        return combine(self._logic, symbol, *((*word[:-1], word[-1] ^ 1) for word in words))

    def _on_angles(self, symbol: str, left: Value, right: Value) -> Value:
        width = max(side.width for side in (left, right) if isinstance(side, Angle))
        a, b, both = known(left), known(right), type(left) is type(right)
        if a is None or b is None:
            raise InputError("An angle depends on a measurement: apply corrections with `if`.")
        if symbol in _COMPARISONS:
            return self._on_numbers(symbol, Angle(a, width).steps, Angle(b, width).steps)
        if symbol == "/" and both:
            return Angle(a, width).steps // Angle(b, width).steps
        if symbol == "/" and isinstance(a, Angle):
            return Angle(a.steps // b * math.tau / 2**width, width)
        if symbol not in ("+", "-") and (symbol != "*" or both):
            raise InputError(f"qdistill does not follow {symbol!r} on an `angle`: use a float.")
        if not -1e-9 < (result := _ARITHMETIC[symbol](a, b)) < math.tau - 1e-9:
            self._remark("an `angle` wraps round to lie from 0 up to 2π")
        return Angle(result, width)


def _extended(value: int | Word, width: int) -> Word:
    """Returns the lowest `width` bits of a number in two's complement."""
    if isinstance(value, int):
        return tuple(value >> i & 1 for i in range(width))
    return resized(value + value[-1:] * width if isinstance(value, Signed) else value, width)


def _real(number: int | float) -> int | float:
    if isinstance(number, float) and math.isnan(number):
        raise InputError("A condition depends on a duration, and times are set aside: remove it.")
    return number
