"""The segments of a chain, and what a run of them looks like from its two ends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qdistill_plugin.common._errors import InputError, check_integer, check_probability
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import swap_eigenvalues
from qdistill_plugin.noise._noise import Noise, check_noise
from qdistill_plugin.noise._parameters import DURATIONS, PARAMETERS
from qdistill_plugin.noise._support import CHAIN, check_supported
from qdistill_plugin.noise._times import both_lifetimes

MAX_SEGMENTS = 64
SECONDS = (1e-12, 1e9)
"""The shortest and the longest mean wait for a raw pair. No duration may be longer either."""
_OWN_TO_A_SEGMENT = ("pair_rate", "t1", "t2", "damping", "latency")
"""Beside the raw pairs, the parameters in which segments may differ."""


class Span(NamedTuple):
    """The segments from node `start` to node `stop`."""

    start: int
    stop: int


class Hardware:
    """A link for each segment, and the chance that a swap succeeds.

    Attributes:
        operations: A noise that holds the errors and durations which all nodes share.
        kinds: For each segment, the first that equals it.
        has_rates: Whether the links have pair rates. If not, raw pairs come at once.
    """

    def __init__(self, links: Sequence[Noise], swap_success: float) -> None:
        self.links, self.operations = tuple(links), links[0]
        self.swap_success = check_probability("swap_success", swap_success)
        if not self.swap_success:
            raise InputError("swap_success=0 lets no swap succeed: give a number above 0.")
        self.kinds = tuple(self.links.index(link) for link in self.links)
        self.has_rates = self.operations.pair_rate is not None
        self._swap_eigenvalues = swap_eigenvalues(self.operations)
        self._lifetimes = [both_lifetimes(link.t1, link.t2) for link in links]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Hardware):
            return NotImplemented
        return (self.links, self.swap_success) == (other.links, other.swap_success)

    def __hash__(self) -> int:
        return hash((self.kinds, self.operations))

    def latency(self, span: Span) -> float:
        """The seconds that a message takes from end to end."""
        return sum(link.latency for link in self.links[span.start : span.stop])

    def lifetimes(self, span: Span) -> list[tuple[float, float]]:
        """t1 at the left end and at the right end, and then t2."""
        ends = zip(self._lifetimes[span.start], self._lifetimes[span.stop - 1], strict=True)
        return [(left[0], right[1]) for left, right in ends]

    def decay(self, span: Span) -> Floats:
        """How fast the eigenvalues of I, X, Y and Z fall while a pair over the span waits."""
        along, crossing = (1 / left + 1 / right for left, right in self.lifetimes(span))
        return np.array([0, crossing, crossing, along])

    def check_seconds(self, span: Span) -> float:
        """The time of reading a pair and hearing the other end's bit."""
        return self.operations.measurement_time + self.latency(span)

    def swap_seconds(self, left: Span, right: Span) -> float:
        """The time of a Bell measurement and of telling both ends."""
        return self.operations.gate_time + max(map(self.check_seconds, (left, right)))

    def after_swap(self, left: Span, right: Span) -> Floats:
        """What a swap multiplies the eigenvalues by: its gate, its readout and its time."""
        decay = self.decay(Span(left.start, right.stop))
        return self._swap_eigenvalues * np.exp(-self.swap_seconds(left, right) * decay)


def links_of(noise: Any, segments: int | None) -> list[Noise]:
    """A checked link for each segment, from one for all or a list."""
    if segments is not None:
        segments = check_integer("segments", segments, 1, MAX_SEGMENTS)
    if not isinstance(noise, list | tuple):
        if segments is None:
            raise InputError(
                "The length of the chain is missing: give segments (--segments), or a link for "
                "each segment."
            )
        return [_checked(check_noise(noise), "")] * segments
    check_integer("segments", len(noise), 1, MAX_SEGMENTS)
    if segments not in (None, len(noise)):
        raise InputError(
            f"There are {segments} segments but {len(noise)} links: give one link for all, or one "
            "for each."
        )
    links = [_checked(check_noise(link), f"Segment {i}: ") for i, link in enumerate(noise)]
    has_rate = [link.pair_rate is not None for link in links]
    if any(has_rate) and not all(has_rate):
        raise InputError(
            f"Segment {has_rate.index(False)} has no pair_rate, but segment {has_rate.index(True)} "
            "has one. Give each its pair_rate (--pair-rate), or none for the fidelity alone."
        )
    for name in (name for name in PARAMETERS if name not in _OWN_TO_A_SEGMENT):
        values = [getattr(link, name) for link in links]
        if odd := [i for i, value in enumerate(values) if value != values[0]]:
            raise InputError(
                f"Segment 0 has {name}={values[0]} and segment {odd[0]} has {values[odd[0]]}, "
                "but the model of chains has the same operations at every node. Give one value "
                f"for all (--{name.replace('_', '-')})."
            )
    return links


def _checked(link: Noise, where: str) -> Noise:
    check_supported(link, CHAIN, where)
    low, high = SECONDS
    if link.pair_rate is not None and not low <= 1 / link.pair_rate <= high:
        raise InputError(
            f"{where}pair_rate={link.pair_rate:g} is past the limit of chains: give {1 / high:g} "
            f"to {1 / low:g} pairs a second."
        )
    for name in DURATIONS:
        if (seconds := getattr(link, name)) > high:
            raise InputError(
                f"{where}{name}={seconds:g} is past the limit of chains: give up to {high:g} s."
            )
    return link
