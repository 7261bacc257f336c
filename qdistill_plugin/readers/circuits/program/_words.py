"""Arithmetic on registers whose bits depend on measurement results."""

from __future__ import annotations

from itertools import zip_longest

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._logic import Bit, Logic

Word = tuple[Bit, ...]
"""An unsigned integer as its bits, lowest first. Each bit may depend on measurement results."""
MAX_WIDTH = 4096
"""The most bits in a word or a classical register. It is enough to hold every result of a circuit.
"""


def word_of(number: int) -> Word:
    """Returns the word of a constant, with as few bits as will hold it."""
    if number < 0 or number.bit_length() > MAX_WIDTH:
        raise InputError("Measured bits are combined with a negative or huge number: avoid that.")
    return tuple(number >> i & 1 for i in range(max(1, number.bit_length())))


def constant(word: Word) -> int | None:
    """The word's value, unless it depends on a measurement."""
    return None if max(word, default=0) > 1 else sum(bit << i for i, bit in enumerate(word))


def resized(word: Word, width: int) -> Word:
    """The word cut, or padded with zeros, to a width."""
    return word[:width] + (0,) * (width - len(word))


def combine(logic: Logic, symbol: str, left: Word, right: Word) -> Word:
    """Applies a binary operator, given by its symbol in OpenQASM."""
    columns, number = list(zip_longest(left, right, fillvalue=0)), constant(right)
    if symbol == "^":
        return tuple(a ^ b for a, b in columns)
    if symbol in ("&", "|"):
        return tuple((logic.both if symbol == "&" else logic.either)(a, b) for a, b in columns)
    if symbol in ("&&", "||"):
        return combine(logic, symbol[0], (logic.any_of(left),), (logic.any_of(right),))
    if symbol in ("==", "!="):
        return (logic.all_of(a ^ b ^ 1 for a, b in columns) ^ (symbol == "!="),)
    if symbol in ("<", ">=", ">", "<="):
        less = 0
        for a, b in columns:
            less = logic.choose(a ^ b, b if symbol in ("<", ">=") else a, less)
        return (less ^ ("=" in symbol),)
    if symbol == "+":
        total, carry = [], 0
        for a, b in columns:
            total.append(a ^ b ^ carry)
            carry ^= logic.both(a ^ carry, b ^ carry)
        return (*total, carry)[:MAX_WIDTH] if carry else tuple(total)
    if symbol in ("<<", ">>") and number is not None and number + len(left) <= MAX_WIDTH:
        return (0,) * number + left if symbol == "<<" else resized(left[number:], len(left))
    if symbol == "*" and number is None and constant(left) is not None:
        return combine(logic, symbol, right, left)
    if symbol in ("*", "%") and number and number.bit_count() == 1:
        shift = number.bit_length() - 1
        return ((0,) * shift + left)[:MAX_WIDTH] if symbol == "*" else left[:shift] or (0,)
    raise InputError(
        f"qdistill does not follow {symbol!r} on measured bits: use logic, comparisons, +, and "
        "shifts by a constant."
    )
