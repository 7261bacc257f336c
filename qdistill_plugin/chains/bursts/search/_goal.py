"""What the search for bursts maximises, and the *merit* by which it ranks schedules.

A schedule that meets the goal has its rate as its merit. Any other has minus its shortfall, so that
the search is drawn towards the goal.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from qdistill_plugin.chains.bursts._bursts import Bursts
from qdistill_plugin.chains.bursts._model import LEAST_PAIRS, BurstHardware, Lanes, Levels
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.protocols._protocol import protocol_of

_PAIRS_FOR_FIDELITY = 0.5
"""With a target, circuits are designed as if halving the infidelity were worth 2^this in pairs.

The true rate jumps at the target, and has no slope to follow. The best schedules trade pairs for
fidelity at about this rate.
"""
_LEAST_FRACTION = 0.05
"""Below this many secret bits a pair, the logarithm of the key is too steep to design by."""
_PRICE_OF_RARITY = 0.05
"""The share by which a shortfall grows for each factor e that a burst has less than one pair.

Without it, the nearest schedule to a goal would give up nearly all its pairs for a last digit.
"""
_GATE_PRICE = 1e-9
"""The share of a merit that each gate costs, so that ties go to the simpler schedule."""
_STEP_PRICE = 1e-4
"""The share that each circuit costs. Without it, schedules get rotations that gain very little."""


class BurstGoal(NamedTuple):
    """The most secret bits in a burst or, with a `target` fidelity, the most pairs."""

    target: float | None = None

    def merits(self, hardware: BurstHardware, eigenvalues: Floats, pairs: Floats) -> Floats:
        """The merits of many outputs, from each one's row of eigenvalues and its pairs a burst.

        A shortfall is in secret bits a pair or, with a target, in fidelity.
        """
        if self.target is None:
            margin = hardware.secret_fractions(eigenvalues)
            merits = np.where(margin > 1e-12, margin * pairs, np.minimum(margin, 0))
        else:
            margin = eigenvalues.mean(axis=1) - self.target
            merits = np.where(margin >= -1e-12, pairs, margin)
        rarity = -np.log(pairs.clip(LEAST_PAIRS, 1))
        merits = np.where(merits > 0, merits, merits * (1 + _PRICE_OF_RARITY * rarity))
        return np.where(pairs < LEAST_PAIRS, -np.inf, merits)

    def rate_of(self, bursts: Bursts) -> float:
        """The figure that is maximised, or 0 if a target is missed."""
        if self.target is None:
            return bursts.secret_bits_per_burst
        return bursts.pairs_per_burst if bursts.fidelity >= self.target - 1e-12 else 0.0

    def smooth_merit(self, hardware: BurstHardware, output: Lanes, near: Lanes) -> float:
        """A smooth stand-in for the log of an output's rate, for outputs that are close to `near`.

        Only its differences matter. They give the slopes that circuits are designed for.
        """
        pairs = log(max(output.pairs, 1e-300))
        if self.target is None:
            own, usual = hardware.secret_fractions(np.array([output.eigenvalues, near.eigenvalues]))
            return pairs + own / max(usual, _LEAST_FRACTION)
        infidelity = max(1 - near.eigenvalues.mean(), 1e-12)
        return pairs + _PAIRS_FOR_FIDELITY * output.eigenvalues.mean() / infidelity

    def scored(self, hardware: BurstHardware, levels: Levels) -> BurstSchedule:
        """A schedule with its exact merit."""
        output = hardware.steps(levels)[-1].after
        merit = float(self.merits(hardware, output.eigenvalues[None], np.array([output.pairs]))[0])
        sizes = [len(each.gates) for circuits in levels for each in circuits if each.gates]
        price = _GATE_PRICE * sum(sizes) + _STEP_PRICE * len(sizes)
        return BurstSchedule(merit * (1 - price if merit > 0 else 1 + price), hardware, levels)


class BurstSchedule(NamedTuple):
    """The circuits of each level on some hardware. Its merit is above 0 if it meets the goal."""

    merit: float
    hardware: BurstHardware
    levels: Levels


def best_of(*schedules: BurstSchedule) -> BurstSchedule:
    """The schedule with the highest merit. A tie goes to the first."""
    return max(schedules, key=lambda schedule: schedule.merit)


def bursts_of(schedule: BurstSchedule, notes: Sequence[str] = ()) -> Bursts:
    """A schedule as the public class `Bursts`, without any circuits that have no gates."""
    _, hardware, levels = schedule
    protocols = [[protocol_of(each) for each in circuits if each.gates] for circuits in levels]
    success = hardware.swap_success
    return Bursts(protocols, hardware.noise, hardware.fibre, swap_success=success, notes=notes)
