"""Statistics of a circuit with few checks, whatever its size: tables over syndromes alone."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.codes._gf2 import pivots, row_reduce, span
from qdistill_plugin.codes._pauli import PAULI_LETTERS, X, Z
from qdistill_plugin.evaluation._faults import Faults, RawPair
from qdistill_plugin.evaluation._figures import (
    Figures,
    Floats,
    corrected_sum,
    passing_in_turn,
    ratio,
)
from qdistill_plugin.evaluation._spectrum import Spectrum
from qdistill_plugin.evaluation._table import convolved, with_pair

MAX_CHECKS = 20
_FEW_DIGITS = 1e-7
"""A probability below this, if it comes from a difference, is worked out again without one."""
_MANY_CHECKS = 13
"""From here on a convolution for each kept pair takes so long that six digits do in its place."""


def syndrome_table(faults: Faults, k: int, r: int) -> Floats:
    """The probability of each syndrome."""
    return convolved(faults.seen_through(lambda flip: flip >> 2 * k), r)


class FewChecksFigures(Figures):
    """Success and each kept pair's state; with perfect operations, also the joint fidelity."""

    def __init__(self, circuit: Circuit, faults: Faults) -> None:
        self._circuit, self._faults = circuit, faults
        self._k, self._r = circuit.k, circuit.n - circuit.k
        self._spectrum = Spectrum(faults, self._k, self._r)

    @cached_property
    def _syndromes(self) -> Floats:
        if self._spectrum.has_logs and not self._circuit.has_rule:
            chances = self._spectrum.syndromes()
            if chances[0] > _FEW_DIGITS:
                return chances
        return syndrome_table(self._faults, self._k, self._r)

    @property
    def success(self) -> float:
        return min(1.0, float(self._syndromes[list(self._circuit.accepted)].sum()))

    @cached_property
    def pair_states(self) -> Floats:
        weights = np.array([self._pair_weights(pair) for pair in range(self._k)])
        return ratio(weights, weights.sum(axis=1, keepdims=True))

    @cached_property
    def _apart(self) -> tuple[Spectrum, Spectrum]:
        """The pairs, whose errors need all digits, and the operations, which may be far rarer."""
        parts = Faults(self._faults.pairs, []), Faults([], self._faults.scrambles)
        return Spectrum(parts[0], self._k, self._r), Spectrum(parts[1], self._k, self._r)

    def _pair_weights(self, pair: int) -> Floats:
        """By the quickest method that keeps the digits."""
        spectrum = self._spectrum
        if self._circuit.has_rule:
            return self._convolved_weights(pair)
        if spectrum.has_logs and self.success > _FEW_DIGITS:
            weights = spectrum.rough_pair(pair)
            is_slow = not spectrum.is_countable and self._r >= _MANY_CHECKS
            if weights.min() > spectrum.rounding * (1e6 if is_slow else 1e9):
                return weights
            if self._faults.scrambles and self._apart[0].is_countable:
                pairs, operations = self._apart
                weights = pairs.exact_pair(pair) + operations.added_to(pairs, pair)
                if weights.min() > operations.rounding * 2 ** (self._r / 2) * 1e8:
                    return weights
        return spectrum.exact_pair(pair) if spectrum.is_countable else self._convolved_weights(pair)

    def _convolved_weights(self, pair: int) -> Floats:
        k, accepted = self._k, self._circuit.accepted
        own = self._faults.seen_through(lambda flip: flip >> 2 * k << 2 | flip >> 2 * pair & 3)
        corrections = {s: PAULI_LETTERS.index(fix[pair]) for s, fix in accepted.items()}
        return corrected_sum(convolved(own, self._r + 2).reshape(-1, 4), corrections)

    @cached_property
    def joint(self) -> tuple[float, float] | None:
        if self._faults.scrambles or self._circuit.has_rule:
            return None
        if not self.success:
            return 0.0, 1.0
        pairs = self._faults.seen_through(lambda flip: flip >> 2 * self._k).pairs
        harmless = _stabilizer_errors(pairs, self._r, others=False)[0]
        harmful = self.success - harmless
        if harmful < _FEW_DIGITS * self.success:
            harmful = _stabilizer_errors(pairs, self._r, others=True)[1]
        return harmless / (harmless + harmful), harmful / (harmless + harmful)

    def passing(self, bits: Sequence[int]) -> list[float]:
        return passing_in_turn(self._syndromes, bits)


def _stabilizer_errors(pairs: list[RawPair], r: int, *, others: bool) -> tuple[float, float]:
    """P(the error is a stabilizer) and, if asked for, P(it is another with syndrome 0).

    Pair by pair, the errors that can still become a stabilizer are listed, and the rest go
    into a table by syndrome. So nothing is subtracted.
    """
    rows = row_reduce(
        sum((X * (z >> bit & 1) ^ Z * (x >> bit & 1)) << 2 * j for j, (_, x, z) in enumerate(pairs))
        for bit in range(r)
    )
    starts = [pivot // 2 for pivot in pivots(rows)]
    chances, syndromes = np.ones(1), np.zeros(1, np.int64)
    rest, index = np.zeros(1 << r), np.arange(1 << r, dtype=np.int32)
    for j, pair in enumerate(pairs):
        letters = [row >> 2 * j & 3 for row, start in zip(rows, starts, strict=True) if start <= j]
        settled = len(chances).bit_length() - 1
        forced, free = span(letters[:settled]).astype(np.intp), span(letters[settled:]).tolist()
        weights, flips = np.array(pair.chances), np.array(pair.flips)
        if others:
            rest = with_pair(rest, pair, index)
            for off in {1, 2, 3} - set(free):
                wrong = forced ^ off
                rest += np.bincount(syndromes ^ flips[wrong], chances * weights[wrong], 1 << r)
            syndromes = np.concatenate([syndromes ^ flips[forced ^ step] for step in free])
        chances = np.concatenate([chances * weights[forced ^ step] for step in free])
    return float(chances.sum()), float(rest[0])
