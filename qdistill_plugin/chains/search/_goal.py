"""What a chain is designed for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from operator import le

import numpy as np

from qdistill_plugin.chains._chain import Chain
from qdistill_plugin.chains._figures import Figures, key_rates
from qdistill_plugin.chains._hardware import Hardware
from qdistill_plugin.chains._scheme import Scheme, qubits_of
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.noise._noise import Noise

MISSED = -1000.0
"""The merits of schemes that miss the goal lie around this, and all others far above."""
_HASTE, _FAR = 0.01, 0.3
"""Of a gap to the goal, what is worth a factor e in time, and what no tuning will close."""


@dataclass(frozen=True)
class Goal:
    """The most secret bits a second or, with a target fidelity, the most pairs."""

    hardware: Hardware
    target: float | None
    own_outcomes: bool = False

    @property
    def register_size(self) -> float:
        """The most qubits that the largest node may hold."""
        return max(self.hardware.node_sizes)

    def without_qubit_limits(self) -> Goal:
        """The same goal on nodes of any size."""
        return replace(self, hardware=Hardware(self.hardware.links, self.hardware.swap_success))

    def on_links(self, links: Sequence[Noise]) -> Goal:
        """The same goal with other links between its nodes."""
        return replace(self, hardware=self.hardware.with_links(links))

    def fits(self, scheme: Scheme) -> bool:
        """Whether every node has the qubits for it."""
        return self.register_size == inf or all(
            map(le, qubits_of(scheme), self.hardware.node_sizes)
        )

    def merits(self, eigenvalues: Floats, seconds: Floats) -> Floats:
        """The log of the rate of each row or, if it misses the goal, `MISSED` less the gap.

        The gap is in secret bits a pair, or in the log of the infidelity.
        """
        if self.target is None:
            operations = self.hardware.operations(self.hardware.whole)
            rates = key_rates(eigenvalues, seconds, operations)
            margin = rates * (seconds + operations.measurement_time)
            is_met = margin > 1e-9
            # A wholly dephased pair lacks a key by 0 bits, and yet is nowhere near one.
            margin += 2 * (eigenvalues.mean(axis=1) - 0.75).clip(max=0)
        else:
            rates, errors = 1 / seconds, (1 - eigenvalues.mean(axis=1)).clip(min=1e-12)
            margin = np.log((1 - self.target) / errors)
            is_met = errors <= 1 - self.target + 1e-12
        slowest = min(link.pair_rate or 1 for link in self.hardware.links)
        nearness = MISSED + margin - _HASTE * np.log(seconds * slowest)
        return np.where(is_met, np.log(rates.clip(min=1e-300)), nearness)

    def merit(self, figures: Figures) -> float:
        """The same for exact figures."""
        if figures.seconds == inf:
            return -inf
        return float(self.merits((SIGNS @ figures.state)[None], np.array([figures.seconds]))[0])

    def is_met_by(self, chain: Chain) -> bool:
        """Whether its reported figures meet the goal. Without rates, any chain may have a key."""
        if self.hardware.has_rates:
            return meets(self.merit_of(chain))
        return self.target is None or chain.fidelity >= self.target - 1e-12

    def merit_of(self, chain: Chain) -> float:
        """The same for the figures that are reported."""
        seconds = 1 / chain.pairs_per_second if chain.pairs_per_second else inf
        return self.merit(Figures(np.array(chain.output_state), seconds, 0.0))


def is_near(merit: float) -> bool:
    """Whether it meets the goal, or might with other cut-offs."""
    return merit > MISSED - _FAR


def meets(merit: float) -> bool:
    """Whether a scheme with this merit has a key, or reaches the target."""
    return merit > MISSED / 2
