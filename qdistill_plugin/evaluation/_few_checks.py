"""Statistics of a circuit that has few checks, however many pairs it keeps.

With r = n - k checks, the tables here have 2^r or 2^(r+2) entries instead of 2^(n+k), because they
follow only the syndrome and at most one kept pair. A Walsh-Hadamard transform (`_spectrum`) is the
quick way to fill them, but it subtracts, and so loses small probabilities to rounding. Each result
is therefore compared with its rounding error, and worked out again by a slower method if too few of
its digits are good.
"""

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
"""The most checks. `Spectrum` relies on this bound to keep its sums exact."""
_SMALLEST_ACCURATE_DIFFERENCE = 1e-7
"""A difference of floats near 1 has nine good digits down to here. Below, it is not trusted."""
_MANY_CHECKS = 13
"""From this many checks on, a convolution for each kept pair is slow. A rule of thumb."""
_MARGIN_OVER_ROUNDING = 1e9
"""A probability from floats is used if it is this many times their rounding: nine good digits."""
_MARGIN_IF_SLOW = 1e6
"""The same if the only other method is a convolution over `_MANY_CHECKS` or more."""
_MARGIN_FOR_OPERATIONS = 1e8
"""The same where floats give only the part that the errors of operations add."""


def syndrome_table(faults: Faults, k: int, r: int) -> Floats:
    """The probability of each syndrome."""
    return convolved(faults.seen_through(lambda flip: flip >> 2 * k), r)


class FewChecksFigures(Figures):
    """The success probability and each kept pair's state.

    The joint fidelity is known only with perfect operations and without an acceptance rule.
    """

    def __init__(self, circuit: Circuit, faults: Faults) -> None:
        self._circuit, self._faults = circuit, faults
        self._k, self._r = circuit.k, circuit.n - circuit.k
        self._spectrum = Spectrum(faults, self._k, self._r)

    @cached_property
    def _syndromes(self) -> Floats:
        if self._spectrum.has_logs and not self._circuit.has_rule:
            chances = self._spectrum.syndromes()
            if chances[0] > _SMALLEST_ACCURATE_DIFFERENCE:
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
    def _separate_spectra(self) -> tuple[Spectrum, Spectrum]:
        """One spectrum for the raw pairs, and one for the operations, which may err far less."""
        parts = Faults(self._faults.pairs, []), Faults([], self._faults.operations)
        return Spectrum(parts[0], self._k, self._r), Spectrum(parts[1], self._k, self._r)

    def _pair_weights(self, pair: int) -> Floats:
        """P(accepted and I, X, Y or Z on a kept pair), by the quickest method that is accurate.

        The methods are tried in this order: floats alone; counting for the raw pairs with floats
        for the operations; counting alone; and convolution.
        """
        spectrum = self._spectrum
        if self._circuit.has_rule:
            return self._convolved_weights(pair)
        if spectrum.has_logs and self.success > _SMALLEST_ACCURATE_DIFFERENCE:
            weights = spectrum.pair_in_floats(pair)
            is_slow = not spectrum.is_countable and self._r >= _MANY_CHECKS
            margin = _MARGIN_IF_SLOW if is_slow else _MARGIN_OVER_ROUNDING
            if weights.min() > spectrum.rounding * margin:
                return weights
            if self._faults.operations and self._separate_spectra[0].is_countable:
                pairs, operations = self._separate_spectra
                weights = pairs.pair_by_counting(pair) + operations.added_to(pairs, pair)
                rounding = operations.rounding * 2 ** (self._r / 2)  # without the averaging
                if weights.min() > rounding * _MARGIN_FOR_OPERATIONS:
                    return weights
        return (
            spectrum.pair_by_counting(pair)
            if spectrum.is_countable
            else self._convolved_weights(pair)
        )

    def _convolved_weights(self, pair: int) -> Floats:
        k, accepted = self._k, self._circuit.accepted
        # Keep only the syndrome and, below it, the two bits of this pair.
        own = self._faults.seen_through(lambda flip: flip >> 2 * k << 2 | flip >> 2 * pair & 3)
        corrections = {s: PAULI_LETTERS.index(fix[pair]) for s, fix in accepted.items()}
        return corrected_sum(convolved(own, self._r + 2).reshape(-1, 4), corrections)

    @cached_property
    def joint(self) -> tuple[float, float] | None:
        if self._faults.operations or self._circuit.has_rule:
            return None
        if not self.success:
            return 0.0, 1.0
        pairs = self._faults.seen_through(lambda flip: flip >> 2 * self._k).pairs
        harmless = _stabilizer_errors(pairs, self._r, others=False)[0]
        harmful = self.success - harmless
        if harmful < _SMALLEST_ACCURATE_DIFFERENCE * self.success:
            harmful = _stabilizer_errors(pairs, self._r, others=True)[1]
        return harmless / (harmless + harmful), harmful / (harmless + harmful)

    def passing(self, bits: Sequence[int]) -> list[float]:
        return passing_in_turn(self._syndromes, bits)


def _stabilizer_errors(pairs: list[RawPair], r: int, *, others: bool) -> tuple[float, float]:
    """The chance that the raw pairs' error is a stabilizer, and that it is a logical error.

    Both kinds have syndrome 0. The second chance is worked out only with `others`, and is otherwise
    0. The pairs are taken one at a time. `chances` lists the errors so far that can still be
    completed to a stabilizer, and `rest` holds all other errors by their syndrome. Nothing is
    subtracted, so both results keep their digits.
    """
    # The stabilizer generators, with two bits for each pair, and the first pair that each acts on.
    rows = row_reduce(
        sum((X * (z >> bit & 1) ^ Z * (x >> bit & 1)) << 2 * j for j, (_, x, z) in enumerate(pairs))
        for bit in range(r)
    )
    starts = [pivot // 2 for pivot in pivots(rows)]
    chances, syndromes = np.ones(1), np.zeros(1, np.int64)
    rest, index = np.zeros(1 << r), np.arange(1 << r, dtype=np.int32)
    for j, pair in enumerate(pairs):
        letters = [row >> 2 * j & 3 for row, start in zip(rows, starts, strict=True) if start <= j]
        # On this pair, the generators that started earlier force a Pauli for each listed error, and
        # those that start here add a free choice.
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
