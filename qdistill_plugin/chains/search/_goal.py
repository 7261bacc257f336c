"""What a chain is designed for, and the *merit* by which the search ranks schemes.

One number ranks all schemes. If a scheme meets the goal, its merit is the log of its rate. If it
misses the goal, its merit is `MISSED` less its shortfall. So every scheme that meets the goal beats
every one that does not, and among the latter the search is drawn towards the goal.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from operator import le

import numpy as np

from qdistill_plugin.chains._chain import Chain
from qdistill_plugin.chains._figures import SchemeFigures, key_rates
from qdistill_plugin.chains._hardware import ChainHardware
from qdistill_plugin.chains._scheme import Scheme, qubits_of
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.noise._noise import Noise

MISSED = -1000.0
"""The merit of a scheme that just misses the goal. The log of any rate lies far above it."""
_PRICE_OF_TIME = 0.01
"""What each factor e in time adds to the shortfall of a scheme that misses the goal.

It keeps the nearest scheme from giving up its rate for a tiny gain, and is a rule of thumb.
"""
_SHORTFALL_TOO_LARGE_TO_TUNE = 0.3
"""A shortfall that other cut-offs are not expected to close. It is a rule of thumb."""
_LEAST_SECRET_FRACTION = 1e-9
"""A pair with no more secret bits than this counts as having none, since they may be rounding."""
_LOW_FIDELITY = 0.75
"""Below this fidelity, a pair's shortfall from a key grows by twice the fidelity that it lacks.

A wholly dephased pair has a secret fraction of exactly 0, and so would otherwise seem to be on the
verge of a key.
"""


@dataclass(frozen=True)
class ChainGoal:
    """The most secret bits a second or, with a `target` fidelity, the most pairs a second.

    With `own_outcomes`, the search may also use EPL.
    """

    hardware: ChainHardware
    target: float | None
    own_outcomes: bool = False

    @property
    def register_size(self) -> float:
        """The most qubits that the largest node may hold."""
        return max(self.hardware.node_sizes)

    def without_qubit_limits(self) -> ChainGoal:
        """The same goal on nodes of any size."""
        return replace(
            self, hardware=ChainHardware(self.hardware.links, self.hardware.swap_success)
        )

    def on_links(self, links: Sequence[Noise]) -> ChainGoal:
        """The same goal with other links between its nodes."""
        return replace(self, hardware=self.hardware.with_links(links))

    def fits(self, scheme: Scheme) -> bool:
        """Whether every node has the qubits that a scheme needs."""
        return self.register_size == inf or all(
            map(le, qubits_of(scheme), self.hardware.node_sizes)
        )

    def merits(self, eigenvalues: Floats, seconds: Floats) -> Floats:
        """The merits of many output pairs, from each one's row of eigenvalues and its mean time.

        A shortfall is in secret bits a pair or, with a target, in the log of the infidelity.
        """
        fidelities = eigenvalues.mean(axis=1)
        if self.target is None:
            operations = self.hardware.operations(self.hardware.whole)
            rates = key_rates(eigenvalues, seconds, operations)
            margin = rates * (seconds + operations.measurement_time)
            is_met = margin > _LEAST_SECRET_FRACTION
            margin += 2 * (fidelities - _LOW_FIDELITY).clip(max=0)
        else:
            rates, errors = 1 / seconds, (1 - fidelities).clip(min=1e-12)
            margin = np.log((1 - self.target) / errors)
            is_met = errors <= 1 - self.target + 1e-12
        slowest_rate = min(link.pair_rate or 1 for link in self.hardware.links)
        if_missed = MISSED + margin - _PRICE_OF_TIME * np.log(seconds * slowest_rate)
        return np.where(is_met, np.log(rates.clip(min=1e-300)), if_missed)

    def merit(self, figures: SchemeFigures) -> float:
        """The merit of one scheme's figures, or -inf if it never finishes."""
        if figures.seconds == inf:
            return -inf
        return float(self.merits((SIGNS @ figures.state)[None], np.array([figures.seconds]))[0])

    def is_met_by(self, chain: Chain) -> bool:
        """Whether a chain's reported figures meet the goal. Without rates, no key is asked for."""
        if self.hardware.has_rates:
            return meets(self.merit_of(chain))
        return self.target is None or chain.fidelity >= self.target - 1e-12

    def merit_of(self, chain: Chain) -> float:
        """The merit of the figures that a chain reports."""
        seconds = 1 / chain.pairs_per_second if chain.pairs_per_second else inf
        return self.merit(SchemeFigures(np.array(chain.output_state), seconds, 0.0))


def is_near(merit: float) -> bool:
    """Whether a scheme with this merit meets the goal, or might with other cut-offs."""
    return merit > MISSED - _SHORTFALL_TOO_LARGE_TO_TUNE


def meets(merit: float) -> bool:
    """Whether a scheme with this merit has a key, or reaches the target."""
    return merit > MISSED / 2
