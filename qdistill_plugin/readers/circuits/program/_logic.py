"""Boolean functions of measurement results, as graphs of XOR and AND.

An *atom* is the constant 1, a variable, or the AND of two earlier bits. A `Bit` is the XOR of some
atoms, held as an integer whose binary digit i says whether atom i is among them. Atom 0 is the
constant 1. It follows that:

- the integers 0 and 1 are the constants, and `bit > 1` means that a bit is not constant;
- `a ^ b` is the XOR of two bits, and `a ^ 1` is a negation;
- equal parities are equal integers, however the circuit wrote them.

Functions with ANDs have no such unique form, so two different integers may be the same function.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.common._errors import InputError

Bit = int
MAX_ATOMS = 30_000
"""The most atoms in one `Logic`. A bit has a binary digit for each, so memory grows as the square
of this number.
"""


def positions(mask: int) -> Iterator[int]:
    """Yields the positions of the set bits, highest first. It is quick on long, sparse masks."""
    while mask:
        position = mask.bit_length() - 1
        yield position
        mask ^= 1 << position


class Logic:
    """The atoms of one program.

    >>> logic = Logic()
    >>> a, b = logic.variable(), logic.variable()
    >>> sorted(logic.implied_by(logic.either(a, b) ^ 1)) == [a ^ 1, b ^ 1, logic.both(a ^ 1, b ^ 1)]
    True
    """

    def __init__(self) -> None:
        self.operands: list[tuple[Bit, Bit] | None] = [None]
        """For each atom, the two bits that it is the AND of, or None if it is no AND."""
        self._known: dict[tuple[Bit, Bit], int] = {}
        self._supports = [0]
        self._true_at_zero = 1

    def variable(self) -> Bit:
        """Adds a variable, and returns it."""
        return self._atom(None, 1 << len(self.operands))

    def both(self, a: Bit, b: Bit) -> Bit:
        """a AND b."""
        a, b = min(a, b), max(a, b)
        if a == 0 or a ^ b == 1:
            return 0
        if a in (1, b):
            return b
        if (a, b) not in self._known:
            atom = self._atom((a, b), self.support(a | b))
            self._known[a, b] = atom.bit_length() - 1
            if self.at_zero(a) and self.at_zero(b):
                self._true_at_zero |= atom
        return 1 << self._known[a, b]

    def either(self, a: Bit, b: Bit) -> Bit:
        """a OR b."""
        return self.both(a ^ 1, b ^ 1) ^ 1

    def all_of(self, bits: Iterable[Bit]) -> Bit:
        """The AND of any number of bits."""
        return reduce(self.both, bits, 1)

    def any_of(self, bits: Iterable[Bit]) -> Bit:
        """The OR of any number of bits."""
        return reduce(self.either, bits, 0)

    def choose(self, condition: Bit, then: Bit, otherwise: Bit) -> Bit:
        """Returns `then` if the condition holds, and `otherwise` if it does not.

        If either is constant, the result is a single AND or its negation, so that `implied_by` can
        find its factors.
        """
        if condition < 2:
            return then if condition else otherwise
        if otherwise ^ condition < 2:
            # `otherwise` is the condition or its negation, so it is constant where it is chosen.
            otherwise ^= condition
        if otherwise < 2:
            return self.both(condition, then ^ otherwise) ^ otherwise
        if then < 2:
            return self.both(condition ^ 1, then ^ otherwise) ^ then
        return self.both(condition, then ^ otherwise) ^ otherwise

    def at_zero(self, bit: Bit) -> int:
        """The bit's value when every variable is 0."""
        return (bit & self._true_at_zero).bit_count() & 1

    def support(self, bit: Bit) -> int:
        """The variables that the bit is computed from, as a mask of atoms."""
        return reduce(operator.or_, (self._supports[atom] for atom in positions(bit)), 0)

    def implied_by(self, bit: Bit) -> set[Bit]:
        """Returns bits that are true whenever this one is: itself and any factors of an AND."""
        found, stack = set(), [bit]
        while stack:
            if (bit := stack.pop()) not in found:
                found.add(bit)
                if bit.bit_count() == 1:
                    stack += self.operands[bit.bit_length() - 1] or ()
        return found

    def _atom(self, operands: tuple[Bit, Bit] | None, support: int) -> Bit:
        if len(self.operands) > MAX_ATOMS:
            raise InputError(
                f"The circuit's classical logic is too large: the limit is {MAX_ATOMS} results "
                "and AND or OR operations on single bits."
            )
        self.operands.append(operands)
        self._supports.append(support)
        return 1 << (len(self.operands) - 1)


class BitValues:
    """Evaluates the bits of a `Logic`, given values for its variables. Those not given are 0.

    It has two uses. By default a value is a batch of shots, held as an integer with one binary
    digit for each shot, and `one` has all of those digits set. If instead `both` is the method of a
    second `Logic` and `one` is 1, values are bits of that second logic, so evaluating substitutes
    them for the variables.

    Atoms are evaluated in order and remembered. So a variable must get its value before any bit is
    asked for that includes it or a later atom.
    """

    def __init__(
        self, logic: Logic, one: int, both: Callable[[int, int], int] = operator.and_
    ) -> None:
        self._logic, self._both, self._values = logic, both, [one]
        self._given: dict[int, int] = {}

    def add(self, variable: Bit, value: int) -> None:
        """XORs `value` into the value of a variable."""
        atom = variable.bit_length() - 1
        self._given[atom] = self._given.get(atom, 0) ^ value

    def of(self, bit: Bit) -> int:
        """The value of a bit."""
        for atom in range(len(self._values), bit.bit_length()):
            operands = self._logic.operands[atom]
            self._values.append(
                self._both(*map(self._sum, operands)) if operands else self._given.get(atom, 0)
            )
        return self._sum(bit)

    def _sum(self, bit: Bit) -> int:
        return reduce(operator.xor, (self._values[atom] for atom in positions(bit)), 0)


def pack_shots(column: NDArray[Any]) -> int:
    """Packs an array of booleans into an integer, with shot i as binary digit i."""
    return int.from_bytes(np.packbits(column, bitorder="little").tobytes(), "little")


def unpack_shots(batch: int, shots: int) -> NDArray[np.bool_]:
    """The inverse of `pack_shots`."""
    packed = np.frombuffer(batch.to_bytes((shots + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=shots, bitorder="little").view(bool)
