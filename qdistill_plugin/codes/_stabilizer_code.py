"""Stabilizer codes, without signs: a sign changes no distillation statistic."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

import stim

from qdistill_plugin.codes import _gf2
from qdistill_plugin.codes._enumerators import coset_enumerator, macwilliams, werner_polynomial
from qdistill_plugin.codes._pauli import PAULI_LETTERS, anticommute, pack, swap_halves, to_text
from qdistill_plugin.codes._symplectic import to_field
from qdistill_plugin.common._errors import InputError, check_integer, check_switches

if TYPE_CHECKING:
    import galois

MAX_QUBITS = 256
"""The most qubits of a code, and so the most raw pairs of a protocol."""


class StabilizerCode:
    """An [[n, k]] stabilizer code.

    Args:
        generators: Commuting Pauli strings of equal length, qubit 0 leftmost. Signs are
            ignored and redundant generators dropped.

    Example:
        >>> import qdistill_plugin as qd
        >>> code = qd.StabilizerCode(["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"])
        >>> code.n, code.k, code.distance
        (5, 1, 3)
        >>> code.weight_enumerator
        (1, 0, 0, 0, 15, 0)
    """

    def __init__(self, generators: Iterable[str | stim.PauliString]) -> None:
        if isinstance(generators, str):
            generators = generators.replace(",", " ").split()
        texts = [_letters(generator) for generator in generators]
        if not texts:
            raise InputError("No generators were given: a code needs at least one.")
        n = check_integer("qubits", len(texts[0]), 1, MAX_QUBITS)
        for text in texts:
            if len(text) != n:
                raise InputError(
                    f"Generator {text} has {len(text)} qubits but {texts[0]} has {n}: "
                    "pad the shorter one with I."
                )
        rows = _gf2.independent(pack(map(PAULI_LETTERS.index, text), n) for text in texts)
        for a, b in combinations(rows, 2):
            if anticommute(a, b, n):
                raise InputError(
                    f"Generators {to_text(a, n)} and {to_text(b, n)} anticommute, so no state "
                    "satisfies both: correct or remove one."
                )
        self._n = n
        self._rows = tuple(rows)

    @property
    def n(self) -> int:
        """The number of physical qubits, which is the number of raw pairs."""
        return self._n

    @property
    def k(self) -> int:
        """The number of logical qubits, which is the number of kept pairs."""
        return self._n - len(self._rows)

    @property
    def generators(self) -> tuple[str, ...]:
        """Independent generators, qubit 0 leftmost."""
        return tuple(to_text(row, self._n) for row in self._rows)

    def check_matrix(self) -> galois.FieldArray:
        """The generators as the rows [X | Z] of a matrix over GF(2).

        Returns:
            An (n-k) × 2n matrix.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.StabilizerCode(["XXI", "ZZZ"]).check_matrix().tolist()
            [[1, 1, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1]]
        """
        return to_field(self._rows, 2 * self._n)

    @cached_property
    def weight_enumerator(self) -> tuple[int, ...]:
        """The number of stabilizers of each weight from 0 to n."""
        return coset_enumerator(self._rows, self._n)

    @property
    def normalizer_enumerator(self) -> tuple[int, ...]:
        """The number of undetected Pauli strings of each weight, by the MacWilliams identity."""
        return macwilliams(self.weight_enumerator)

    def coset_enumerator(
        self, pauli: str | stim.PauliString, *, normalizer: bool = False
    ) -> tuple[int, ...]:
        r"""The weight enumerator of `pauli` times the stabilizer, or times the normalizer.

        For the group G and the Pauli string E, entry w is

        .. math::

            \left| \{ g \in G : \operatorname{weight}(E g) = w \} \right|.

        Args:
            pauli: A Pauli string on n qubits, with qubit 0 leftmost.
            normalizer: Count all errors with the syndrome of `pauli`, and not only its equivalents.

        Returns:
            The counts for the weights from 0 to n.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.StabilizerCode(["ZZ"]).coset_enumerator("XI")
            (0, 1, 1)
        """
        check_switches(normalizer=normalizer)
        text = _letters(pauli)
        if len(text) != self._n:
            raise InputError(f"pauli={text} has {len(text)} qubits: give one with {self._n}.")
        rows = [*self._rows, *(logicals_of(self) if normalizer else ())]
        return coset_enumerator(rows, self._n, pack(map(PAULI_LETTERS.index, text), self._n))

    @property
    def distance(self) -> int:
        """The lowest weight of an undetected logical error."""
        return self._leading_term()[0]

    @property
    def leading_infidelity_coefficient(self) -> Fraction:
        """c in 1 - F_out = c (1 - F)^d + higher orders, on Werner pairs with perfect gates."""
        distance, count = self._leading_term()
        return Fraction(count, 3**distance)

    def werner_polynomials(self) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...]]:
        r"""Exact polynomials in F, lowest power first: fidelity times success, and success.

        The output fidelity is the first over the second. With perfect gates, each is

        .. math::

            \sum_{w=0}^{n} A_w \, F^{n-w} \left( \frac{1-F}{3} \right)^w,

        where A is the weight enumerator of the stabilizer for the first and of the normalizer for
        the second.

        Returns:
            The two tuples of coefficients.

        Example:
            >>> import qdistill_plugin as qd
            >>> [str(c) for c in qd.StabilizerCode(["ZZ"]).werner_polynomials()[1]]
            ['5/9', '-4/9', '8/9']
        """
        return (
            werner_polynomial(self.weight_enumerator),
            werner_polynomial(self.normalizer_enumerator),
        )

    def _leading_term(self) -> tuple[int, int]:
        """The distance, and the number of undetected logical errors of that weight."""
        pairs = zip(self.weight_enumerator, self.normalizer_enumerator, strict=True)
        for weight, (harmless, undetected) in enumerate(pairs):
            if undetected > harmless:
                return weight, undetected - harmless
        raise InputError("This code has k=0 and so no logical errors: remove a generator.")

    def _key(self) -> tuple[int, ...]:
        return (self._n, *_gf2.row_reduce(self._rows))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StabilizerCode) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"StabilizerCode({list(self.generators)})"


def code_of_rows(rows: Iterable[int], n: int) -> StabilizerCode:
    """Wraps independent, commuting packed strings without checking them."""
    code = object.__new__(StabilizerCode)
    code._n, code._rows = n, tuple(int(row) for row in rows)
    return code


def rows_of(code: StabilizerCode) -> tuple[int, ...]:
    """The generators as packed strings."""
    return code._rows  # noqa: SLF001


def logicals_of(code: StabilizerCode) -> list[int]:
    """2k packed strings that complete the stabilizer to the normalizer."""
    n, rows = code.n, rows_of(code)
    return _gf2.independent(_gf2.null_space((swap_halves(row, n) for row in rows), 2 * n), rows)


def _letters(pauli: str | stim.PauliString) -> str:
    text = str(pauli).strip().upper().replace("_", "I")
    if not isinstance(pauli, str | stim.PauliString) or not re.fullmatch("[+-]?[IXYZ]+", text):
        raise InputError(
            f"{pauli!r} is not a Pauli string: give text of the letters I, X, Y and Z, with "
            "qubit 0 leftmost and an optional sign."
        )
    return text.lstrip("+-")
