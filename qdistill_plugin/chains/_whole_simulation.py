"""The protocols of one segment event by event, on density matrices.

This is the part of a chain's simulation that follows own outcomes and damping. Each run draws its
waits and its results. At the end it draws a Pauli error from the Bell diagonal of its pair.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from qdistill_plugin.chains._scheme import Cutoff, Distil, Placed, Scheme
from qdistill_plugin.chains._streams import Array, Runs, Stream
from qdistill_plugin.chains._whole_states import entangled_at_once
from qdistill_plugin.circuits._schedule import Arrival, Check, Event
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import check_seconds, qubit_rates
from qdistill_plugin.noise._two_qubits import BELL_VECTORS
from qdistill_plugin.protocols._density import DensityMatrices
from qdistill_plugin.protocols._simulation import Pairs

_WORK_OF_A_RAW_PAIR = {1: 5, 2: 50, 3: 500}
"""By the pairs that are entangled at once, roughly the raw pairs that take as long on Paulis."""


class _Part(NamedTuple):
    """A stream of density matrices, with two axes for each of these wires."""

    wires: tuple[int, ...]
    stream: Stream


class WholeSimulation:
    """A scheme on one link. `spend` hears of the work that it does, in raw pairs."""

    def __init__(
        self, scheme: Scheme, link: Noise, rng: np.random.Generator, spend: Callable[[int], None]
    ) -> None:
        protocols = [step for step, _ in Placed(scheme).steps() if isinstance(step, Distil)]
        if any(step.work.circuit.has_twirls for step in protocols):
            raise InputError(
                "The simulation on density matrices lacks the random twirls of BBPSSW. Leave out "
                "damping and own outcomes, or the simulation (--check)."
            )
        live = max(map(entangled_at_once, protocols))
        self._link, self._rng, self._spend = link, rng, spend
        self._work = _WORK_OF_A_RAW_PAIR[live]
        self._physics = DensityMatrices(link, live, (), rng)
        self._states = Stream(self._raw_pairs, self._physics.batch)
        for step in protocols:
            self._states = self._protocol(step, self._states)

    def errors(self) -> Stream:
        """The outputs, each with a Pauli error that is drawn from its Bell diagonal."""

        def drawn(count: int) -> tuple[Runs, Array]:
            seconds, states = self._states.take(count)
            matrices = states.reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4).reshape(-1, 4, 4)
            chances = np.einsum("ea,rab,eb->re", BELL_VECTORS.conj(), matrices, BELL_VECTORS).real
            errors = (self._rng.random((count, 1)) > chances.cumsum(axis=1)[:, :3]).sum(axis=1)
            return Runs(seconds, errors.astype(np.uint8)[:, None]), np.ones(count, bool)

        return Stream(drawn)

    def _raw_pairs(self, count: int) -> tuple[Runs, Array]:
        self._spend(count * self._work)
        pairs, _ = self._physics.applying([Arrival((0,), (0,), 0)])({}, count)
        seconds = self._rng.exponential(1 / (self._link.pair_rate or inf), count)
        return Runs(seconds, pairs[0,]), np.ones(count, bool)

    def _protocol(self, scheme: Distil, source: Stream) -> Stream:
        tree, cutoffs = scheme.work.tree, scheme.node_cutoffs

        def joined(parts: list[_Part], events: list[Event], cutoff: Cutoff = None) -> _Part:
            read = {event.wires[0] for event in events if isinstance(event, Check)}
            live = tuple(sorted({wire for part in parts for wire in part.wires} - read))
            attempts = partial(self._attempts, parts, events, cutoff or inf)
            return _Part(live, Stream(attempts, self._physics.batch))

        groups: list[_Part] = []
        for index, node in enumerate(tree.nodes):
            raw = [_Part(arrival.wires, source) for arrival in node.arrivals]
            parts = [groups[child] for child in node.children] + raw
            groups.append(joined(parts, node.events, cutoffs.get(index)))
        output = joined([groups[root] for root in tree.roots], tree.tail).stream
        correction = "IXYZ".index(scheme.work.circuit.accepted[0])

        def corrected(count: int) -> tuple[Runs, Array]:
            seconds, states = output.take(count)
            pairs = self._physics.corrected({(0,): states}, np.full((count, 1), correction))
            return Runs(seconds, pairs[0,]), np.ones(count, bool)

        return Stream(corrected, self._physics.batch)

    def _attempts(
        self, parts: list[_Part], events: list[Event], limit: float, count: int
    ) -> tuple[Runs, Array]:
        """The parts one after another, and then the gates and checks."""
        pairs: Pairs = {}
        seconds, passes = np.zeros(count), np.ones(count, bool)

        def waited(duration: Array, busy: Sequence[int] = ()) -> Pairs:
            seconds[:] += duration * passes
            rates = qubit_rates(self._link)
            left = [(np.exp(-duration * xy), np.exp(-duration * z)) for xy, z in rates]
            return self._physics.decayed(pairs, busy, left)

        for index, part in enumerate(parts):
            took, states = part.stream.take(count)
            pairs = waited(took.clip(max=limit) if index else took)
            passes &= took <= (limit if index else inf)
            if part.wires:
                pairs[part.wires] = states
        failed: list[Array] = []
        for event in events:
            if not isinstance(event, Arrival):
                pairs, failures = self._physics.applying([event])(pairs, count)
                failed += failures.values()
            if len(event.wires) == 2:
                pairs = waited(np.full(count, self._link.gate_time), event.wires)
        if failed:
            pairs = waited(np.full(count, check_seconds(self._link)))
            passes &= ~np.any(failed, axis=0)
        if not pairs:
            return Runs(seconds, np.ones(count)), passes
        ((wires, states),) = pairs.items()
        axes = [1 + 2 * int(place) + side for place in np.argsort(wires) for side in (0, 1)]
        return Runs(seconds, states.transpose(0, *axes)), passes
