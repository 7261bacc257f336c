"""Teleporting an encoded state through distilled pairs (arXiv:2303.11465, section VII-C)."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin._errors import InputError, check_choice
from qdistill_plugin.codes import _gf2
from qdistill_plugin.codes._pauli import error_index, to_text
from qdistill_plugin.codes._stabilizer_code import StabilizerCode
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.protocols._result import Result

DECODERS = ("lookup", "maximum-likelihood")
MAX_CODE_QUBITS = 11


class EncodedTeleportation:
    """Sends a code block through distilled pairs, then corrects it with perfect gates.

    Teleportation puts the pairs' errors, correlations included, on the code's qubits: kept pair
    i carries qubit i. If the code is longer than k, independent runs of the protocol fill it.
    Calling the object gives the logical fidelity, so it can be the objective of `design`.

    Args:
        code: A stabilizer code on at most 11 qubits, or a protocol whose code is meant.
        decoder: 'lookup' corrects the lightest error with the observed syndrome, counting X and
            Z parts separately for a CSS code. 'maximum-likelihood' knows the pairs' errors.

    >>> from qdistill_plugin import Noise, named
    >>> steane = EncodedTeleportation(named("steane"))
    >>> round(steane.infidelity(named("paper-10-7").evaluate(Noise(fidelity=0.9))), 5)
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
        n, inner = code.n, [*code._rows, *code._logicals()]
        vectors = inner + _gf2.independent((1 << bit for bit in range(2 * n)), inner)
        self._basis = [error_index(to_text(vector, n)) for vector in vectors]
        self._shape = (1 << (n - code.k), 4**code.k, 1 << (n - code.k))
        # Every error, indexed by [syndrome, logical class, stabilizer].
        self._errors = _gf2.span(self._basis).astype(np.int64).reshape(self._shape)
        self._lookup = self._lightest_classes() if decoder == "lookup" else None

    def infidelity(self, result: Result) -> float:
        """The probability of a logical error after decoding, given that distillation succeeded."""
        if not result.success_probability:
            return 1.0
        errors: NDArray[Any] = np.ones(1)
        for _ in range(self._copies(result.protocol.k)):
            errors = np.kron(errors, result.output_distribution())
        classes = errors[self._errors].sum(axis=2)
        decoded = classes.argmax(axis=1) if self._lookup is None else self._lookup
        classes[np.arange(len(classes)), decoded] = 0
        return float(classes.sum())

    def raw_pairs(self, result: Result) -> float:
        """The mean number of raw pairs spent on one block, repeating each run until it succeeds."""
        k = result.protocol.k
        return self._copies(k) * k * result.raw_pairs_per_output

    def __call__(self, result: Result) -> float:
        return 1 - self.infidelity(result)

    def __repr__(self) -> str:
        return f"<EncodedTeleportation of [[{self.code.n},{self.code.k}]], {self.decoder}>"

    def _copies(self, k: int) -> int:
        if self.code.n % k:
            raise InputError(
                f"Blocks of k={k} pairs cannot carry a code on {self.code.n} qubits: choose a k "
                f"that divides {self.code.n}."
            )
        return self.code.n // k

    def _lightest_classes(self) -> NDArray[Any]:
        n, rows = self.code.n, self.code._rows
        low = sum(1 << 2 * qubit for qubit in range(n))
        z = self._errors >> 1 & low
        x = (self._errors & low) ^ z
        parts = np.bitwise_count(x).astype(np.int64) + np.bitwise_count(z)
        is_css = not _gf2.independent((row >> n << n for row in rows), rows)
        cost = parts if is_css else parts + 2 * n * np.bitwise_count(x | z).astype(np.int64)
        # Ties go to the lowest error index, so they do not depend on the choice of generators.
        return (cost * 4**n + self._errors).min(axis=2).argmin(axis=1)
