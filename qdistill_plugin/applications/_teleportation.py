"""Teleporting an encoded state through distilled pairs (arXiv:2303.11465, section VII-C)."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.codes import _gf2
from qdistill_plugin.codes._pauli import error_index, to_text
from qdistill_plugin.codes._stabilizer_code import StabilizerCode, logicals_of, rows_of
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.protocols._result import Result

DECODERS = ("lookup", "maximum-likelihood")
MAX_CODE_QUBITS = 11
"""The longest code. `Decoding` lists all its 4^n errors, which are four million at this length."""


class Decoding:
    """The errors on a code block, and what its decoder makes of them.

    Attributes:
        basis: Errors that span the stabilizers, then the logical classes, then the syndromes.
        errors: Every error, indexed by [syndrome, logical class, stabilizer].
        lookup: The class that is corrected for each syndrome, or None for the likeliest.
    """

    def __init__(self, code: StabilizerCode, decoder: str) -> None:
        n, inner, syndromes = code.n, [*rows_of(code), *logicals_of(code)], 1 << (code.n - code.k)
        vectors = inner + _gf2.independent((1 << bit for bit in range(2 * n)), inner)
        self.basis = [error_index(to_text(vector, n)) for vector in vectors]
        self.errors = _gf2.span(self.basis).astype(np.int64).reshape(syndromes, -1, syndromes)
        self.lookup = self._lightest_classes(code) if decoder == "lookup" else None

    def _lightest_classes(self, code: StabilizerCode) -> NDArray[Any]:
        """For each syndrome, the logical class of the error that the lookup decoder corrects."""
        n, rows = code.n, rows_of(code)
        # Split each error index into the masks of its X part and its Z part.
        low = sum(1 << 2 * qubit for qubit in range(n))
        z = self.errors >> 1 & low
        x = (self.errors & low) ^ z
        parts = np.bitwise_count(x).astype(np.int64) + np.bitwise_count(z)
        is_css = not _gf2.independent((row >> n << n for row in rows), rows)
        # Other codes rank by the weight first, and only then by the two parts.
        cost = parts if is_css else parts + 2 * n * np.bitwise_count(x | z).astype(np.int64)
        # Ties go to the lowest error index, so they do not depend on the choice of generators.
        return (cost * 4**n + self.errors).min(axis=2).argmin(axis=1)


class EncodedTeleportation:
    """Sends a code block through distilled pairs, then corrects it with perfect gates.

    Teleportation puts the pairs' errors, correlations included, on the code's qubits: kept pair
    i carries qubit i. If the code is longer than k, independent runs of the protocol fill it.
    Calling the object gives the logical fidelity, so it can be the objective of `design`.

    Args:
        code: A stabilizer code on at most 11 qubits, or a protocol whose code is meant.
        decoder: 'lookup' corrects the lightest error with the observed syndrome, counting X and
            Z parts separately for a CSS code. 'maximum-likelihood' corrects the logical class
            that is likeliest, given the probabilities of the pairs' errors.

    Example:
        >>> import qdistill_plugin as qd
        >>> steane = qd.applications.EncodedTeleportation(qd.named("steane"))
        >>> round(steane.infidelity(qd.named("paper-10-7").evaluate(qd.Noise(fidelity=0.9))), 5)
        0.05782
    """

    def __init__(
        self,
        code: StabilizerCode | Protocol,
        decoder: Literal["lookup", "maximum-likelihood"] | str = "lookup",
    ) -> None:
        code = code.code if isinstance(code, Protocol) else code
        if not isinstance(code, StabilizerCode) or not code.k or code.n > MAX_CODE_QUBITS:
            raise InputError(
                f"code={code!r} is not allowed: give a StabilizerCode with k ≥ 1 on at most "
                f"{MAX_CODE_QUBITS} qubits."
            )
        self.code, self.decoder = code, check_choice("decoder", decoder, DECODERS)
        self._decoding = Decoding(code, self.decoder)

    def infidelity(self, result: Result) -> float:
        """The probability of a logical error after decoding, given that distillation succeeded.

        Args:
            result: The statistics of the protocol that supplies the pairs.

        Returns:
            One minus the logical fidelity.

        Example:
            >>> import qdistill_plugin as qd
            >>> steane = qd.applications.EncodedTeleportation(qd.named("steane"))
            >>> round(steane.infidelity(qd.named("dejmps").evaluate(qd.Noise(0.9))), 5)
            0.07615
        """
        if not result.success_probability:
            return 1.0
        errors: NDArray[Any] = np.ones(1)
        for _ in range(runs_per_block(self.code, result.protocol.k)):
            errors = np.kron(errors, result.output_distribution())
        classes = errors[self._decoding.errors].sum(axis=2)
        lookup = self._decoding.lookup
        decoded = classes.argmax(axis=1) if lookup is None else lookup
        classes[np.arange(len(classes)), decoded] = 0
        return float(classes.sum())

    def raw_pairs(self, result: Result) -> float:
        """The mean number of raw pairs spent on one block, repeating each run until it succeeds.

        Args:
            result: The statistics of the protocol that supplies the pairs.

        Returns:
            The runs that fill a block, times n, over the success probability.

        Example:
            >>> import qdistill_plugin as qd
            >>> steane = qd.applications.EncodedTeleportation(qd.named("steane"))
            >>> round(steane.raw_pairs(qd.named("dejmps").evaluate(qd.Noise(0.9))), 1)
            16.0
        """
        k = result.protocol.k
        return runs_per_block(self.code, k) * k * result.raw_pairs_per_output

    def __call__(self, result: Result) -> float:
        return 1 - self.infidelity(result)

    def __repr__(self) -> str:
        return f"<EncodedTeleportation of [[{self.code.n},{self.code.k}]], {self.decoder}>"


def runs_per_block(code: StabilizerCode, k: int) -> int:
    """How many runs that keep k pairs fill one block of the code."""
    if code.n % k:
        raise InputError(
            f"Blocks of k={k} pairs cannot carry a code on {code.n} qubits: choose a k that "
            f"divides {code.n}."
        )
    return code.n // k


def decoding_of(teleportation: EncodedTeleportation) -> Decoding:
    """The tables behind a teleportation."""
    return teleportation._decoding  # noqa: SLF001
