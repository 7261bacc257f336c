"""A burst on its way through a chain of 2^J equal segments, and the exact effect of each step.

The pairs of a span lie in *lanes*. An n→k protocol deals the k pairs that a block keeps into k
lanes at random, and no later step mixes lanes. So the pairs of one lane are independent and alike,
and all lanes have the same distribution. One state and one distribution of counts describe them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from qdistill_plugin.applications._rates import as_read, bb84_rates
from qdistill_plugin.chains.bursts._block import can_fail, depth_of, polynomials_of
from qdistill_plugin.chains.bursts._lane_counts import LaneCounts, binomial
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.common._errors import InputError, check_probability, set_fields
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import (
    SIGNS,
    arrival_chances,
    swap_eigenvalues,
    wait_channels,
)
from qdistill_plugin.noise._fibre import Fibre, check_emitted
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._support import BURSTS, check_supported

Levels = tuple[tuple[Circuit, ...], ...]
"""For j = 0..J, the circuits that are run in turn on every span of 2^j segments."""
MAX_TOP = 10
"""The largest J. The *top* of a chain is its last level, so the longest has 1,024 segments."""
MAX_MODES = 100_000
"""The most modes that a fibre may have."""
LEAST_PAIRS = 1e-12
"""A burst that leaves fewer pairs on average counts as leaving none."""
LEAST_SUCCESS = 1e-12
"""A block that passes more rarely counts as never passing: its output would be rounding noise."""


class Lanes(NamedTuple):
    """The pairs over one span.

    Attributes:
        eigenvalues: The eigenvalues of I, X, Y and Z, which all the pairs share.
        counts: The distribution of the number of pairs in one lane.
        number: How many lanes there are.
        seconds: The time since the round began.
    """

    eigenvalues: Floats
    counts: LaneCounts
    number: float
    seconds: float

    @property
    def state(self) -> Floats:
        """The chances of I, X, Y and Z errors."""
        return (SIGNS @ self.eigenvalues / 4).clip(0, 1)

    @property
    def pairs(self) -> float:
        """The mean number of pairs in all lanes."""
        return self.number * self.counts.mean


class BurstStep(NamedTuple):
    """One step of a burst: the heralding, a swap or a protocol.

    Attributes:
        level: The step leaves pairs over 2^level segments.
        circuit: The protocol's circuit, or None for the heralding (level 0) and for swaps.
        success: The chance that one mode is heralded, or that one swap or one block passes.
        after: The pairs that it leaves.
    """

    level: int
    circuit: Circuit | None
    success: float
    after: Lanes


@dataclass(frozen=True)
class BurstHardware:
    """Everything about a chain but its protocols.

    Attributes:
        noise: The pairs as emitted, and the errors, lifetimes and durations of every node.
        fibre: The fibre over the whole distance.
        top: The last level, J.
    """

    noise: Noise
    fibre: Fibre
    top: int
    swap_success: float

    def __post_init__(self) -> None:
        check_supported(check_emitted(self.noise), BURSTS)
        if not isinstance(self.fibre, Fibre):
            raise InputError(
                f"fibre={self.fibre!r:.60} is not a Fibre: give that of the whole distance, as in "
                "Fibre(500, modes=1024)."
            )
        if self.fibre.modes > MAX_MODES:
            raise InputError(
                f"modes={self.fibre.modes} is past the limit of bursts: give up to {MAX_MODES:,}."
            )
        set_fields(self, swap_success=check_probability("swap_success", self.swap_success))
        if not self.swap_success:
            raise InputError("swap_success=0 lets no swap succeed: give a number above 0.")

    @cached_property
    def segment(self) -> Fibre:
        """The fibre of one segment."""
        return self.fibre.split(1 << self.top)

    @cached_property
    def operations(self) -> Noise:
        """The noise with perfect pairs, so that other raw pairs share the cached polynomials."""
        return changed_noise(self.noise, pairs=[1, 0, 0, 0])

    @property
    def mean_heralded(self) -> float:
        """The mean number of pairs that a segment heralds in one round."""
        return self.segment.modes * self.segment.mode_success

    @cached_property
    def heralded(self) -> Lanes:
        """The pairs of one segment when their heralds arrive."""
        segment = self.segment
        state = arrival_chances(segment.noise(self.noise), 0)
        counts = binomial(segment.modes, segment.mode_success)
        return Lanes(SIGNS @ state, counts, 1, segment.round_time)

    def swap_seconds(self, level: int) -> float:
        """The time of the swaps that make a level. They send a message only if they can fail."""
        local = self.noise.gate_time + self.noise.measurement_time
        if self.swap_success == 1:
            return local
        return local + self.segment.latency * 2 ** (level - 1)

    def seconds_per_check(self, level: int, circuit: Circuit) -> float:
        """How long the kept pairs wait after a circuit. It sends a message only if it can fail."""
        if circuit.n == circuit.k:
            return 0.0
        if not can_fail(circuit):
            return self.noise.measurement_time
        return self.noise.measurement_time + self.segment.latency * 2**level

    def decay(self, seconds: float) -> Floats:
        """What a wait multiplies the eigenvalues of a pair by."""
        return _decay(self.noise, seconds)

    @cached_property
    def _swap_eigenvalues(self) -> Floats:
        return swap_eigenvalues(self.noise)

    def swapped(self, halves: Lanes, level: int) -> Lanes:
        """The pairs over a span of this level, from those over each of its halves."""
        seconds = self.swap_seconds(level)
        return Lanes(
            halves.eigenvalues**2 * self._swap_eigenvalues * self.decay(seconds),
            halves.counts.smaller_of_two().thinned(self.swap_success),
            halves.number,
            halves.seconds + seconds,
        )

    def distilled(self, before: Lanes, level: int, circuit: Circuit) -> BurstStep:
        """The step in which a circuit is run on the pairs `before`."""
        passed = polynomials_of(circuit, self.operations).at(before.eigenvalues)
        if passed[0] < LEAST_SUCCESS:
            success, eigenvalues = 0.0, np.eye(4)[0]
        else:
            success = min(1.0, float(passed[0])) if can_fail(circuit) else 1.0
            eigenvalues = passed / passed[0]
        wait = self.seconds_per_check(level, circuit)
        after = Lanes(
            eigenvalues * self.decay(wait),
            before.counts.blocks_of(circuit.n).thinned(success),
            before.number * circuit.k,
            before.seconds + depth_of(circuit) * self.noise.gate_time + wait,
        )
        return BurstStep(level, circuit, success, after)

    def steps(self, levels: Levels) -> list[BurstStep]:
        """All that happens to a burst, in order."""
        first = BurstStep(0, None, self.segment.mode_success, self.heralded)
        return [first, *self.steps_after(first.after, 0, levels)]

    def steps_after(self, lanes: Lanes, start: int, levels: Levels) -> Iterator[BurstStep]:
        """The steps that follow from `lanes`, which are pairs of the level `start`.

        ``levels[0]`` has the circuits that remain at that level, and the later levels follow it.
        """
        for level, circuits in enumerate(levels, start):
            if level > start:
                lanes = self.swapped(lanes, level)
                yield BurstStep(level, None, self.swap_success, lanes)
            for circuit in circuits:
                step = self.distilled(lanes, level, circuit)
                lanes = step.after
                yield step

    def secret_fractions(self, eigenvalues: Floats) -> Floats:
        """The BB84 bits of a pair in each row, with the final readout and before clipping at 0."""
        return bb84_rates(as_read((eigenvalues @ SIGNS / 4).clip(min=0), self.noise, [0]))


@lru_cache(maxsize=1024)
def _decay(noise: Noise, seconds: float) -> Floats:
    alice, bob = wait_channels(noise, seconds)
    return alice.then(bob).eigenvalues()
