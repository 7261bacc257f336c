"""How well a protocol does under a given noise."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin._errors import check_integer
from qdistill_plugin.codes._pauli import error_index, error_text
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.evaluation._statistics import input_flips
from qdistill_plugin.protocols import _display

if TYPE_CHECKING:
    from qdistill_plugin.protocols._protocol import Protocol


class Result:
    """Exact statistics, from `Protocol.evaluate`.

    Bit j of a syndrome is the parity of pair k+j. In an output distribution, base-4 digit i of
    the index is the error on kept pair i, with I, X, Y, Z = 0, 1, 2, 3. Figures conditioned on
    something that cannot happen are 0, never NaN.

    Attributes:
        protocol: The protocol that was evaluated.
        noise: The noise it was evaluated under.
    """

    def __init__(self, protocol: Protocol, noise: Noise, table: NDArray[np.float64]) -> None:
        self.protocol = protocol
        self.noise = noise
        self._table = table

    @cached_property
    def _accepted(self) -> NDArray[np.float64]:
        """The probability of acceptance together with each error left after correction."""
        errors = np.arange(self._table.shape[1])
        total = np.zeros(len(errors))
        for syndrome, correction in self.protocol.accepted.items():
            total += self._table[syndrome, errors ^ error_index(correction)]
        return total

    @property
    def success_probability(self) -> float:
        """The probability of an accepted syndrome."""
        return min(1.0, float(self._accepted.sum()))

    @property
    def fidelity(self) -> float:
        """The joint fidelity with k perfect pairs, given acceptance."""
        return float(self.output_distribution()[0])

    @property
    def infidelity(self) -> float:
        """1 - fidelity, accurate even where the fidelity rounds to 1."""
        return float(self.output_distribution()[1:].sum()) if self.success_probability else 1.0

    @property
    def pair_fidelities(self) -> NDArray[np.float64]:
        """The fidelity of each kept pair on its own, given acceptance."""
        return pair_marginals(self.output_distribution(), self.protocol.k)[:, 0]

    @property
    def raw_pairs_per_output(self) -> float:
        """n / (k · success): the raw pairs spent per output pair if a failure discards all n."""
        success = self.success_probability
        return self.protocol.n / (self.protocol.k * success) if success else float("inf")

    @property
    def syndrome_probabilities(self) -> NDArray[np.float64]:
        """The probability of each of the 2^(n-k) syndromes, accepted or not."""
        return self._table.sum(axis=1)

    @property
    def syndrome_fidelities(self) -> NDArray[np.float64]:
        """The joint fidelity given each syndrome, after its best correction."""
        return _ratio(self._table.max(axis=1), self.syndrome_probabilities)

    @property
    def warnings(self) -> list[str]:
        """Says so if the protocol gains nothing, and names the single errors it cannot see."""
        protocol, k = self.protocol, self.protocol.k
        if protocol.n == k or self.fidelity > _display.raw_fidelity(self.noise, k) + 1e-12:
            return []
        found = ["This protocol gains nothing over the raw pairs under this noise."]
        order = protocol.pair_order or range(protocol.n)
        pairs = self.noise._on_wires(protocol.n, protocol.pair_order)
        flips = zip(order, pairs, *input_flips(protocol._gates, protocol.n, k), strict=True)
        unseen = [
            f"{letter} on pair {index}"
            for index, pair, x, z in sorted(flips)
            for letter, chance, flip in zip("XYZ", pair[1:], (x, x ^ z, z), strict=True)
            if chance and 0 < flip < 4**k
        ]
        if unseen:
            found.append(
                f"It cannot see these errors, which reach the output: {', '.join(unseen)}."
            )
        return found

    def output_distribution(self, syndrome: int | None = None) -> NDArray[np.float64]:
        """The 4^k error probabilities given acceptance, or uncorrected given one syndrome."""
        row = self._accepted if syndrome is None else self._row(syndrome)
        return _ratio(row, row.sum())

    def best_correction(self, syndrome: int) -> str:
        """The Pauli string for Bob's kept qubits that gives the highest joint fidelity."""
        row = self._row(syndrome)
        return error_text(int(np.argmax(row >= row.max() * (1 - 1e-12))), self.protocol.k)

    def _accepting(self, syndromes: Iterable[int]) -> Result:
        """The result of accepting `syndromes` with their best corrections, from the same table."""
        rule = {syndrome: self.best_correction(syndrome) for syndrome in syndromes}
        return Result(self.protocol._replace(accepted=rule), self.noise, self._table)

    def _row(self, syndrome: int) -> NDArray[np.float64]:
        return self._table[check_integer("syndrome", syndrome, 0, len(self._table) - 1)]

    def __repr__(self) -> str:
        return (
            f"Result(fidelity={self.fidelity:.6f}, "
            f"success_probability={self.success_probability:.6f})"
        )

    def _repr_html_(self) -> str:
        warnings = [("Warning", text) for text in self.warnings]
        return _display.html(_display.title(self.protocol), _display.result_rows(self) + warnings)


def pair_marginals(distribution: NDArray[np.float64], k: int) -> NDArray[np.float64]:
    """The I, X, Y, Z probabilities of each kept pair, as k rows."""
    return np.array([distribution.reshape(-1, 4, 4**i).sum(axis=(0, 2)) for i in range(k)])


def _ratio(top: NDArray[np.float64], bottom: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
