"""What every evaluator reports about the accepted runs of a circuit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.codes._pauli import error_index

Floats = NDArray[np.float64]


class Figures(ABC):
    """Figures given acceptance. Each is worked out when it is first asked for."""

    @property
    @abstractmethod
    def success(self) -> float:
        """The probability of an accepted syndrome."""

    @property
    @abstractmethod
    def pair_states(self) -> Floats:
        """The I, X, Y, Z probabilities of each kept pair, as k rows."""

    @property
    @abstractmethod
    def joint(self) -> tuple[float, float] | None:
        """The joint fidelity and infidelity, or None if they are out of reach at this size.

        Both are returned because 1 - fidelity would lose the digits of a tiny infidelity.
        """

    @property
    def distribution(self) -> Floats | None:
        """The 4^k error probabilities; None if out of reach."""
        return None

    @abstractmethod
    def passing(self, bits: Sequence[int]) -> list[float]:
        """The chance that each check passes, given that the earlier ones did.

        `bits` lists all the syndrome bits in the order in which they are read.
        """


class TableFigures(Figures):
    """The figures of a table indexed by [syndrome, output error], under an acceptance rule."""

    def __init__(self, table: Floats, accepted: Mapping[int, str]) -> None:
        self._table, self._accepted = table, accepted

    @cached_property
    def _weights(self) -> Floats:
        """The probability of acceptance together with each output error, after correction."""
        return corrected_sum(self._table, {s: error_index(f) for s, f in self._accepted.items()})

    @property
    def success(self) -> float:
        return min(1.0, float(self._weights.sum()))

    @cached_property
    def distribution(self) -> Floats:
        return ratio(self._weights, self._weights.sum())

    @property
    def pair_states(self) -> Floats:
        return pair_marginals(self.distribution)

    @property
    def joint(self) -> tuple[float, float]:
        wrong = float(self.distribution[1:].sum()) if self.success else 1.0
        return float(self.distribution[0]), wrong

    def passing(self, bits: Sequence[int]) -> list[float]:
        return passing_in_turn(self._table.sum(axis=1), bits)


class NearestBellState(Figures):
    """Wraps figures so that each kept pair's errors count from its nearest Bell state, not Φ⁺."""

    def __init__(self, figures: Figures) -> None:
        self._figures, states = figures, figures.pair_states
        self.frame = (states >= states.max(axis=1, keepdims=True) - 1e-12).argmax(axis=1).tolist()
        """For each kept pair, the Pauli that takes Φ⁺ to that state. The first wins a tie."""

    @property
    def success(self) -> float:
        return self._figures.success

    @property
    def pair_states(self) -> Floats:
        errors = np.bitwise_xor.outer(self.frame, np.arange(4))
        return np.take_along_axis(self._figures.pair_states, errors, axis=1)

    @property
    def joint(self) -> tuple[float, float] | None:
        if not any(self.frame):
            return self._figures.joint
        found = self.distribution
        return None if found is None else (float(found[0]), float(found[1:].sum()))

    @cached_property
    def distribution(self) -> Floats | None:
        found = self._figures.distribution
        return None if found is None else self.shifted(found)

    def shifted(self, distribution: Floats) -> Floats:
        """Counts 4^k errors from the nearest Bell states in place of Φ⁺, or the other way round."""
        shift = sum(pauli << 2 * pair for pair, pauli in enumerate(self.frame))
        return distribution[np.arange(len(distribution)) ^ shift]

    def passing(self, bits: Sequence[int]) -> list[float]:
        return self._figures.passing(bits)


def corrected_sum(table: Floats, corrections: Mapping[int, int]) -> Floats:
    """The probability of acceptance together with each error that is left after correction."""
    errors, total = np.arange(table.shape[1]), np.zeros(table.shape[1])
    for syndrome, correction in corrections.items():
        total += table[syndrome, errors ^ correction]
    return total


def passing_in_turn(syndromes: Floats, bits: Sequence[int]) -> list[float]:
    """`Figures.passing` from the probability of each syndrome."""
    left = syndromes.reshape([2] * len(bits)).T.transpose(bits)
    chances = []
    for _ in bits:
        before, left = float(left.sum()), left[0]
        chances.append(min(1.0, float(left.sum()) / before) if before > 0 else 0.0)
    return chances


def pair_marginals(distributions: Floats) -> Floats:
    """Turns distributions [..., 4^k] of k pairs' errors into each pair's own, [..., k, 4]."""
    *rows, size = distributions.shape
    marginals = [
        distributions.reshape(*rows, -1, 4, 4**i).sum(axis=(-3, -1))
        for i in range(size.bit_length() // 2)
    ]
    return np.stack(marginals, axis=-2)


def ratio(top: Floats, bottom: Any) -> Floats:
    """A conditional probability, which is 0 where the condition cannot happen."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
