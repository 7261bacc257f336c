"""A chain event by event, with random times and errors. It shares no step with the lattice.

Every step of a scheme is a stream of finished runs, which takes its attempts from the streams of
its parts. A run has a column for each wire, with its error or, once read, its parity. An error is a
number from 0 to 3 for I, X, Y and Z, so that the product of two is their XOR.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from qdistill_plugin.chains._hardware import Hardware, Span
from qdistill_plugin.chains._scheme import Cutoff, Distil, Placed, Scheme, Swap
from qdistill_plugin.chains._streams import BATCH, Array, Runs, Stream
from qdistill_plugin.chains._whole_simulation import WholeSimulation
from qdistill_plugin.chains._whole_states import needs_whole_states
from qdistill_plugin.circuits._circuit import TWIRL
from qdistill_plugin.circuits._controlled import conjugated
from qdistill_plugin.circuits._pauli_circuit import frame_after
from qdistill_plugin.circuits._schedule import Check, Event, Operation
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._estimate import binomial_error
from qdistill_plugin.noise._channels import (
    Channel,
    readout_errors_at,
    swap_gate_channel,
)

MOST_RAW_PAIRS, FEWEST_RUNS = 2e7, 100
_CYCLES = np.array([[0, X, Y, Z], [0, Y, Z, X], [0, Z, X, Y]], np.uint8)
_AFTER_GATE = {
    name: np.array([[conjugated(a, b, Z, target) for b in range(4)] for a in range(4)], np.uint8)
    for name, target in (("CX", X), ("CZ", Z))
}


@dataclass(frozen=True, kw_only=True)
class ChainEstimate:
    """Figures from simulated runs of a chain. Each `_error` is one standard error."""

    fidelity: float
    fidelity_error: float
    output_state: tuple[float, ...]
    pairs_per_second: float | None
    pairs_per_second_error: float | None
    shots: int


class _TooLongError(Exception):
    """The raw pairs are spent."""


class _Group(NamedTuple):
    wires: list[int]
    live: list[int]
    stream: Stream


class _Simulation:
    def __init__(self, hardware: Hardware, seed: int | None) -> None:
        self._hardware = hardware
        self._rng = np.random.default_rng(seed)
        self.raw_pairs, self.most_raw_pairs = 0, MOST_RAW_PAIRS

    def stream(self, placed: Placed) -> Stream:
        if needs_whole_states(placed, self._hardware.links):
            link = self._hardware.links[placed.start]
            return WholeSimulation(placed.scheme, link, self._rng, self._spend).errors()
        scheme, parts = placed.scheme, [self.stream(part) for part in placed.parts]
        if isinstance(scheme, Swap):
            spans = [part.span for part in placed.parts]
            return Stream(partial(self._swaps, parts, spans, scheme.cutoff))
        if isinstance(scheme, Distil):
            return self._protocol(scheme, parts[0], placed.span)
        return Stream(partial(self._raw_pairs, placed.start))

    def _spend(self, raw_pairs: int) -> None:
        self.raw_pairs += raw_pairs
        if self.raw_pairs > self.most_raw_pairs:
            raise _TooLongError

    def _raw_pairs(self, segment: int, count: int) -> tuple[Runs, Array]:
        self._spend(count)
        link = self._hardware.links[segment]
        errors = self._rng.choice(4, (count, 1), p=link.pairs[0]).astype(np.uint8)
        seconds = self._rng.exponential(1 / (link.pair_rate or inf), count)
        return Runs(seconds, errors), np.ones(count, bool)

    def _swaps(
        self, halves: list[Stream], spans: list[Span], cutoff: Cutoff, count: int
    ) -> tuple[Runs, Array]:
        hardware, limit = self._hardware, cutoff or inf
        noise = hardware.at_swap(spans[1].start)
        runs = [half.take(count) for half in halves]
        early, late = np.sort([each.seconds for each in runs], axis=0)
        # The left qubit is read in X, for a Z correction, and the right one in Z, for an X.
        left, right = self._drawn(swap_gate_channel(noise), count).T
        errors = (Z * np.isin(left, (Y, Z)) ^ X * np.isin(right, (X, Y))).astype(np.uint8)
        for (seconds, own), span in zip(runs, spans, strict=True):
            errors ^= own[:, 0] ^ self._decayed(span, late - seconds)
        for wrong_correction, chance in zip((Z, X), readout_errors_at(noise, 0), strict=True):
            errors[self._happens(chance, count)] ^= wrong_correction
        message = max(hardware.latency(span) for span in spans)
        duration = noise.gate_time + noise.measurement_time + message
        errors ^= self._decayed(Span(spans[0].start, spans[1].stop), np.full(count, duration))
        met = late - early <= limit
        seconds = np.where(met, late + duration, early + limit)
        return Runs(seconds, errors[:, None]), met & self._happens(hardware.swap_success, count)

    def _protocol(self, scheme: Distil, source: Stream, span: Span) -> Stream:
        circuit, tree, cutoffs = scheme.work.circuit, scheme.work.tree, scheme.node_cutoffs
        groups: list[_Group] = []

        def joined(parts: list[_Group], events: list[Event], cutoff: Cutoff = None) -> _Group:
            wires = [wire for part in parts for wire in part.wires]
            read = [event.wires[0] for event in events if isinstance(event, Check)]
            live = [wire for part in parts for wire in part.live if wire not in read]
            step = partial(self._steps, parts, events, span, cutoff or inf, circuit.can_retry)
            return _Group(wires, live, Stream(step))

        for index, node in enumerate(tree.nodes):
            raw = [_Group([*each.wires], [*each.wires], source) for each in node.arrivals]
            parts = [groups[child] for child in node.children] + raw
            groups.append(joined(parts, node.events, cutoffs.get(index)))
        whole = joined([groups[root] for root in tree.roots], tree.tail)

        def accepted(count: int) -> tuple[Runs, Array]:
            seconds, errors = whole.stream.take(count)
            errors, passes = errors[:, np.argsort(whole.wires)], np.zeros(count, bool)
            for syndrome, correction in circuit.accepted.items():
                bits = [syndrome >> bit & 1 for bit in range(circuit.n - 1)]
                passes |= (seen := (errors[:, 1:] == bits).all(axis=1))
                errors[seen, 0] ^= "IXYZ".index(correction)
            return Runs(seconds, errors[:, :1]), passes

        return Stream(accepted)

    def _steps(
        self,
        parts: list[_Group],
        events: list[Event],
        span: Span,
        limit: float,
        retry: bool,
        count: int,
    ) -> tuple[Runs, Array]:
        """The groups one after another, and then the gates and checks."""
        noise, passes = self._hardware.operations(span), np.ones(count, bool)
        wires: dict[int, Array] = {}
        live: list[int] = []
        seconds = np.zeros(count)

        def wait(duration: Array, busy: tuple[int, ...] = ()) -> None:
            seconds[:] += duration * passes
            for wire in live:
                wires[wire] ^= 0 if wire in busy else self._decayed(span, duration)

        for part in parts:
            took, errors = part.stream.take(count)
            wait(took.clip(max=limit) if wires else took)
            passes &= took <= (limit if wires else inf)
            wires |= dict(zip(part.wires, errors.T, strict=True))
            live += part.live
        for event in events:
            self._apply(event, wires, span)
            if len(event.wires) == 2:
                wait(np.full(count, noise.gate_time), event.wires)
        if read := tuple(event.wires[0] for event in events if isinstance(event, Check)):
            wait(np.full(count, noise.measurement_time + self._hardware.latency(span)), read)
        for wire in read if retry else ():
            passes &= wires[wire] == 0
        return Runs(seconds, np.column_stack([*wires.values()])), passes

    def _apply(self, event: Event, wires: dict[int, Array], span: Span) -> None:
        noise, a, b = self._hardware.operations(span), event.wires[0], event.wires[-1]
        count = len(wires[a])
        if isinstance(event, Check):
            hers, his = (self._happens(p, count) for p in readout_errors_at(noise, *event.qubits))
            wires[a] = (np.isin(wires[a], (X, Y)) ^ hers ^ his).astype(np.uint8)
        elif isinstance(event, Operation) and event.name == TWIRL:
            wires[a] = _CYCLES[self._rng.integers(3, size=count), wires[a]]
        elif isinstance(event, Operation):
            if a == b:
                turn = np.array(frame_after([event.name]), np.uint8)
                errors = turn[wires[a]][:, None]
            else:
                errors = _AFTER_GATE[event.name][wires[a], wires[b]]
            for channel in self._hardware.channels(event, span):
                errors ^= self._drawn(channel, count)
            wires.update(zip(event.wires, errors.T, strict=True))

    def _decayed(self, span: Span, seconds: Array) -> Array:
        """The errors of the two stored qubits."""
        errors = np.zeros(len(seconds), np.uint8)
        for t1, t2 in zip(*self._hardware.lifetimes(span), strict=True):
            if t2 < inf and seconds.any():
                flip, draw = -np.expm1(-seconds / t1) / 4, self._rng.random(len(seconds))
                below = [draw < flip, draw < 2 * flip, draw < flip - np.expm1(-seconds / t2) / 2]
                errors ^= np.select(below, [X, Y, Z]).astype(np.uint8)
        return errors

    def _drawn(self, channel: Channel, count: int) -> Array:
        """A row of errors for each run, with a column for each of the channel's qubits."""
        errors = np.zeros((count, channel.qubits), np.uint8)
        hit = self._happens(channel.depolarizing, count)
        errors[hit] = self._rng.integers(4, size=(hit.sum(), channel.qubits))
        if channel.paulis:
            paulis = self._rng.choice(len(channel.paulis), count, p=channel.paulis)
            errors ^= np.column_stack(np.divmod(paulis, 4)[-channel.qubits :]).astype(np.uint8)
        return errors

    def _happens(self, chance: float, count: int) -> Array:
        return self._rng.random(count) < chance if chance else np.zeros(count, bool)


def simulated(scheme: Scheme, hardware: Hardware, shots: int, seed: int | None) -> Runs:
    """As many of the runs as about 20 million raw pairs allow."""
    simulation = _Simulation(hardware, seed)
    stream = simulation.stream(Placed(scheme))
    try:
        batches = [stream.take(done := min(shots, FEWEST_RUNS))]
    except _TooLongError:
        raise InputError(
            f"{min(shots, FEWEST_RUNS)} runs of this chain take over {MOST_RAW_PAIRS:,.0f} raw "
            "pairs, too many to simulate (--check): leave that out, or ask for fewer shots."
        ) from None
    simulation.most_raw_pairs = inf  # to stop within a batch would favour the short runs
    while (more := min(shots, int(done * MOST_RAW_PAIRS / simulation.raw_pairs)) - done) > 0:
        batches.append(stream.take(min(more, 4 * done, BATCH)))
        done += len(batches[-1].seconds)
    return Runs(*map(np.concatenate, zip(*batches, strict=True)))


def estimate_of(runs: Runs, has_rates: bool) -> ChainEstimate:
    """The means, with their errors. The rate is None unless the links have pair rates."""
    shots, mean = len(runs.seconds), float(runs.seconds.mean())
    spread = float(runs.seconds.std()) / sqrt(shots)
    counts = np.bincount(runs.pairs[:, 0], minlength=4)
    return ChainEstimate(
        fidelity=float(counts[0] / shots),
        fidelity_error=binomial_error(int(counts[0]), shots),
        output_state=tuple((counts / shots).tolist()),
        pairs_per_second=1 / mean if has_rates else None,
        pairs_per_second_error=spread / mean**2 if has_rates else None,
        shots=shots,
    )
