"""The links of a chain, and the errors and times of pairs that span several of them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from math import inf, sqrt
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from qdistill_plugin.circuits._schedule import Operation
from qdistill_plugin.common._errors import InputError, check_integer, check_probability
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import Channel, party_channels, swap_eigenvalues
from qdistill_plugin.noise._noise import Noise, changed_noise, check_noise
from qdistill_plugin.noise._noise_checks import both_parties
from qdistill_plugin.noise._parameters import DURATIONS
from qdistill_plugin.noise._support import CHAIN, check_supported
from qdistill_plugin.noise._times import both_lifetimes

MAX_SEGMENTS = 64
SECONDS = (1e-12, 1e9)
"""The shortest and the longest mean wait for a raw pair. The second also limits every duration."""


class ChainSpan(NamedTuple):
    """The segments from node `start` to node `stop`."""

    start: int
    stop: int


class ChainHardware:
    """A link for each segment, and the chance that a swap succeeds.

    A qubit has the errors, lifetimes and durations of the segment that made it. A step on the
    qubits of two segments lasts as long as the slower of them needs.

    Attributes:
        kinds: For each segment, the index of the first segment with the same link and the same
            `node_sizes` at its ends. For example, links A, B, A on equal nodes have the kinds
            (0, 1, 0). Work is shared between spans whose segments have the same kinds.
        has_rates: Whether the links have pair rates. If not, raw pairs come at once.
        node_sizes: The most qubits that a search may put at each node.
    """

    def __init__(
        self, links: Sequence[Noise], swap_success: float, node_sizes: Sequence[float] = ()
    ) -> None:
        self.links = tuple(links)
        self.swap_success = check_probability("swap_success", swap_success)
        if not self.swap_success:
            raise InputError("swap_success=0 lets no swap succeed: give a number above 0.")
        self.node_sizes = tuple(node_sizes) or (inf,) * (len(links) + 1)
        segments = list(zip(self.links, pairwise(self.node_sizes), strict=True))
        self.kinds = tuple(map(segments.index, segments))
        self.has_rates = links[0].pair_rate is not None
        self._lifetimes = [both_lifetimes(link.t1, link.t2) for link in links]
        self._at_node = {node: _at_swap(*sides) for node, sides in enumerate(pairwise(links), 1)}
        self._swap_eigenvalues = {node: swap_eigenvalues(at) for node, at in self._at_node.items()}
        self._operations: dict[tuple[int, int], Noise] = {}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ChainHardware):
            return NotImplemented
        return (self.links, self.swap_success) == (other.links, other.swap_success)

    def __hash__(self) -> int:
        return hash((len(self.links), self.links[0]))

    def with_links(self, links: Sequence[Noise]) -> ChainHardware:
        """The same nodes with other links between them."""
        return ChainHardware(links, self.swap_success, self.node_sizes)

    @property
    def whole(self) -> ChainSpan:
        """The span between the end nodes."""
        return ChainSpan(0, len(self.links))

    def end_links(self, span: ChainSpan) -> tuple[Noise, Noise]:
        """The first and the last link of a span, which made the two qubits of a pair over it."""
        return self.links[span.start], self.links[span.stop - 1]

    def channels(self, event: Operation, span: ChainSpan) -> tuple[Channel, Channel]:
        """The errors after a gate of a protocol, at the left end of a span and at the right."""
        left, right = self.end_links(span)
        return party_channels(event, left)[0], party_channels(event, right)[1]

    def operations(self, span: ChainSpan) -> Noise:
        """The errors and durations of operations on pairs over a span, as one noise.

        A `Noise` has one gate channel for both parties, so if the two ends have different ones,
        the result has their mean. Use it for readouts, durations and estimates, and use `channels`
        for the exact errors of gates.
        """
        key = self.kinds[span.start], self.kinds[span.stop - 1]
        if key not in self._operations:
            self._operations[key] = _operations_between(*self.end_links(span))
        return self._operations[key]

    def at_swap(self, node: int) -> Noise:
        """The errors and durations of a node's swap, with its left qubit in the place of Alice.

        The gate has the mean of the errors of its two qubits, and each is read with its own.
        """
        return self._at_node[node]

    def latency(self, span: ChainSpan) -> float:
        """The seconds that a message takes from end to end."""
        return sum(link.latency for link in self.links[span.start : span.stop])

    def lifetimes(self, span: ChainSpan) -> list[tuple[float, float]]:
        """The lifetimes at the ends of a span, as [(left t1, right t1), (left t2, right t2)]."""
        ends = zip(self._lifetimes[span.start], self._lifetimes[span.stop - 1], strict=True)
        return [(left[0], right[1]) for left, right in ends]

    def decay(self, span: ChainSpan) -> Floats:
        """The rates, in 1/s, at which a waiting pair's eigenvalues of I, X, Y and Z fall."""
        t1_rate, t2_rate = (1 / left + 1 / right for left, right in self.lifetimes(span))
        return np.array([0, t2_rate, t2_rate, t1_rate])

    def seconds_per_check(self, span: ChainSpan) -> float:
        """The time of reading a pair and hearing the other end's bit."""
        return self.operations(span).measurement_time + self.latency(span)

    def swap_seconds(self, left: ChainSpan, right: ChainSpan) -> float:
        """The time of a Bell measurement and of telling both ends."""
        node = self.at_swap(right.start)
        return node.gate_time + node.measurement_time + max(self.latency(left), self.latency(right))

    def after_swap(self, left: ChainSpan, right: ChainSpan) -> Floats:
        """What a swap multiplies the eigenvalues by: its gate, its readout and its time."""
        decay = self.decay(ChainSpan(left.start, right.stop))
        seconds = self.swap_seconds(left, right)
        return self._swap_eigenvalues[right.start] * np.exp(-seconds * decay)


def _at_swap(left: Noise, right: Noise) -> Noise:
    """The noise of a swap between two links; see `ChainHardware.at_swap`.

    The node is Bob on the link to its left, and Alice on the link to its right.
    """
    own_qubits = _operations_between(right, left)
    return changed_noise(
        own_qubits,
        gate_error=fmean(both_parties(own_qubits.gate_error)),
        measurement_error=both_parties(own_qubits.measurement_error)[::-1],
    )


def _operations_between(left: Noise, right: Noise) -> Noise:
    """The errors and durations of operations, with Alice's from `left` and Bob's from `right`."""
    by_party: dict[str, Any] = {
        name: (both_parties(getattr(left, name))[0], both_parties(getattr(right, name))[1])
        for name in ("gate_error", "measurement_error")
    }
    rotation_error = left.single_qubit_error
    if rotation_error != right.single_qubit_error:
        # On Bell pairs, only the product of the two parties' factors 1 - p matters.
        rotation_error = 1 - sqrt((1 - rotation_error) * (1 - right.single_qubit_error))
    return Noise(
        **by_party,
        single_qubit_error=rotation_error,
        gate_channel={
            error: (left.gate_channel.get(error, 0) + right.gate_channel.get(error, 0)) / 2
            for error in {**left.gate_channel, **right.gate_channel}
        },
        gate_time=max(left.gate_time, right.gate_time),
        measurement_time=max(left.measurement_time, right.measurement_time),
    )


def links_of(noise: Any, segments: int | None) -> list[Noise]:
    """A checked link for each segment, from one for all or a list."""
    if segments is not None:
        segments = check_integer("segments", segments, 1, MAX_SEGMENTS)
    if not isinstance(noise, list | tuple):
        if segments is None:
            raise InputError(
                "The length of the chain is missing: give segments (--segments), a distance "
                "(--distance), or a link for each segment."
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
    return links


def _checked(link: Noise, where: str) -> Noise:
    check_supported(link, CHAIN, where)
    low, high = SECONDS
    if link.pair_rate is not None and not low <= 1 / link.pair_rate <= high:
        remedy = f"give {1 / high:g} to {1 / low:g} pairs a second"
        if link.fibre is not None:
            remedy += f", which {link.fibre.length:g} km in one segment do not"
        raise InputError(
            f"{where}pair_rate={link.pair_rate:g} is past the limit of chains: {remedy}."
        )
    for name in DURATIONS:
        if (seconds := getattr(link, name)) > high:
            raise InputError(
                f"{where}{name}={seconds:g} is past the limit of chains: give up to {high:g} s."
            )
    return link
