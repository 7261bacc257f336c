"""Runs a protocol event by event in Stim: failed groups are built again, and waiting pairs decay.

Each group that can fail is a stream of attempts. An output of the stream is its next passing
attempt, charged with the raw pairs and the time of the failures before it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from qdistill_plugin._errors import InputError
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import Node, tree_of
from qdistill_plugin.circuits._schedule import Arrival, Check, Event
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.evaluation._noise import Noise, has_lifetimes
from qdistill_plugin.evaluation._times import both_lifetimes
from qdistill_plugin.protocols._decoding import Rule
from qdistill_plugin.stim._export import StimWriter

_BATCH = 1 << 15
_HOPELESS = 1 << 22
"""Failures in a row after which a group counts as one that never passes."""


class Runs(NamedTuple):
    """Independent copies of a group, one to a column."""

    errors: dict[int, NDArray[np.uint8]]
    """The Pauli on each live pair, by wire."""
    parities: dict[int, NDArray[np.bool_]]
    """By syndrome bit, for the checks that nobody has looked at yet."""
    raw_pairs: NDArray[Any]
    seconds: NDArray[Any]

    def pick(self, which: Any) -> Runs:
        """Some of the copies, without their parities."""
        errors = {wire: row[which] for wire, row in self.errors.items()}
        return Runs(errors, {}, self.raw_pairs[which], self.seconds[which])


Step = Callable[[Runs], Runs]


class _Stream:
    """Repeats steps from nothing until `passes` accepts the result, which it may correct."""

    def __init__(self, steps: list[Step], passes: Callable[[Runs], NDArray[np.bool_]]) -> None:
        self._steps, self._passes = steps, passes
        self._ready: list[Runs] = []
        self._lost = np.zeros(2)
        self._attempts = self._passed = self._failures_in_a_row = 0

    def take(self, count: int) -> Runs:
        while (missing := count - sum(len(runs.seconds) for runs in self._ready)) > 0:
            size = min(_BATCH, ceil(missing * (1 + self._attempts) / (1 + self._passed)) + 64)
            runs = Runs({}, {}, np.zeros(size), np.zeros(size))
            for step in self._steps:
                runs = step(runs)
            self._ready.append(self._charged(runs, np.flatnonzero(self._passes(runs))))
        wires, parts = self._ready[0].errors, self._ready
        errors = {wire: np.concatenate([runs.errors[wire] for runs in parts]) for wire in wires}
        ready = Runs(errors, {}, *(np.concatenate([runs[i] for runs in parts]) for i in (2, 3)))
        self._ready = [ready.pick(slice(count, None))]
        return ready.pick(slice(count))

    def _charged(self, runs: Runs, passed: NDArray[Any]) -> Runs:
        size = len(runs.seconds)
        self._attempts, self._passed = self._attempts + size, self._passed + len(passed)
        self._failures_in_a_row = 0 if len(passed) else self._failures_in_a_row + size
        if self._failures_in_a_row > _HOPELESS:
            raise InputError(
                f"A check failed {_HOPELESS:,} times in a row, so retries would never end. "
                "Sample without retries, or give better pairs."
            )
        spent = self._lost[:, None] + np.cumsum([runs.raw_pairs, runs.seconds], axis=1)
        self._lost = spent[:, -1] - (spent[:, passed[-1]] if len(passed) else 0)
        return Runs(runs.pick(passed).errors, {}, *np.diff(spent[:, passed], prepend=0))


class Simulation:
    """The outputs of a circuit that is retried until it succeeds."""

    def __init__(self, circuit: Circuit, noise: Noise, seed: int | None) -> None:
        self._circuit, self._noise, self._rng = circuit, noise, np.random.default_rng(seed)
        tree = tree_of(circuit)
        steps: dict[int, list[Step]] = {}
        for index, node in enumerate(tree.nodes):
            parts = [steps.pop(child) for child in node.children]
            own = self._in_turn([*parts, *([self._arriving(a)] for a in node.arrivals)])
            own += self._working(node)
            if node.checks and circuit.can_retry:
                own = [self._drawing_on(_Stream(own, _all_even))]
            steps[index] = own
        whole = [*self._in_turn(steps.values()), self._applying(tree.tail)]
        self._outputs = _Stream(whole, self._accepted)

    def outputs(self, count: int) -> Runs:
        """The next outputs, after any corrections."""
        return self._outputs.take(count)

    def _accepted(self, runs: Runs) -> NDArray[np.bool_]:
        syndromes = np.zeros((len(runs.seconds), self._circuit.n - self._circuit.k), bool)
        for bit, parity in runs.parities.items():
            syndromes[:, bit] = parity
        keep, fixes = Rule(self._circuit).apply(np.packbits(syndromes, axis=1, bitorder="little"))
        for wire, errors in runs.errors.items():
            errors ^= fixes[:, wire]
        return keep

    @staticmethod
    def _drawing_on(stream: _Stream) -> Step:
        return lambda nothing: stream.take(len(nothing.seconds))

    def _in_turn(self, groups: Iterable[list[Step]]) -> list[Step]:
        """Builds groups one after the other, while the earlier ones wait."""
        steps, *later = groups

        def joining(own: list[Step]) -> Step:
            def join(first: Runs) -> Runs:
                second = Runs({}, {}, 0 * first.seconds, 0 * first.seconds)
                for step in own:
                    second = step(second)
                first = self._waited(first, second.seconds)
                spent = first.raw_pairs + second.raw_pairs, first.seconds
                return Runs(first.errors | second.errors, first.parities | second.parities, *spent)

            return join

        steps += map(joining, later)
        return steps

    def _arriving(self, arrival: Arrival) -> Step:
        prepare, rate = self._applying([arrival]), self._noise.pair_rate

        def arrive(nothing: Runs) -> Runs:
            size = len(nothing.seconds)
            seconds = self._rng.exponential(1 / rate, size) if rate else np.zeros(size)
            return prepare(Runs({}, {}, np.ones(size), seconds))

        return arrive

    def _working(self, node: Node) -> list[Step]:
        """A node's gates and checks, and the time that they take."""
        noise = self._noise
        steps = [self._applying([e for e in node.events if not isinstance(e, Arrival)])]
        for gate in (event for event in node.events if len(event.wires) == 2):
            steps.append(lambda runs, busy=gate.wires: self._waited(runs, noise.gate_time, busy))  # type: ignore[misc]
        if node.checks:
            steps.append(lambda runs: self._waited(runs, noise.measurement_time + noise.latency))
        return steps

    def _applying(self, events: list[Event]) -> Step:
        """Runs events in Stim, on both parties' qubits, from the errors that the pairs carry."""
        wires = sorted({wire for event in events for wire in event.wires})
        local = [wires.index(w) if w in wires else 0 for w in range(self._circuit.n)]
        written = StimWriter(self._circuit, self._noise, local).written(events)
        checks, width = [event for event in events if isinstance(event, Check)], len(wires)

        def apply(runs: Runs) -> Runs:
            size, errors, parities = len(runs.seconds), dict(runs.errors), dict(runs.parities)
            seed = int(self._rng.integers(1 << 63))
            frames = stim.FlipSimulator(
                batch_size=size,
                num_qubits=2 * width,
                disable_stabilizer_randomization=True,
                seed=seed,
            )
            if carried := [wire for wire in wires if wire in errors]:
                before = np.zeros((2 * width, size), np.uint8)
                before[[width + local[wire] for wire in carried]] = [errors[w] for w in carried]
                frames.broadcast_pauli_errors(pauli="X", mask=(before == X) | (before == Y))
                frames.broadcast_pauli_errors(pauli="Z", mask=before >= Y)
            frames.do(written)
            xs, zs, flips, *_ = frames.to_numpy(
                output_xs=True, output_zs=True, output_measure_flips=True
            )
            after = xs * np.uint8(X) ^ zs * np.uint8(Z)
            errors.update(zip(wires, after[:width] ^ after[width:], strict=True))
            for i, check in enumerate(checks):
                parities[check.bit] = flips[2 * i] ^ flips[2 * i + 1]
                del errors[check.wires[0]]
            return Runs(errors, parities, runs.raw_pairs, runs.seconds)

        return apply if events else lambda runs: runs

    def _waited(self, runs: Runs, seconds: Any, busy: tuple[int, ...] = ()) -> Runs:
        """Lets time pass. Each stored qubit suffers the Pauli twirl of its relaxation."""
        noise, errors = self._noise, dict(runs.errors)
        lifetimes = zip(*both_lifetimes(noise.t1, noise.t2), strict=True)
        for t1, t2 in lifetimes if has_lifetimes(noise) and np.any(seconds) else ():
            flip = -np.expm1(-seconds / t1) / 4
            any_error = flip - np.expm1(-seconds / t2) / 2
            for wire in sorted(errors.keys() - set(busy)):
                draw = self._rng.random(len(runs.seconds))
                pauli = np.select([draw < flip, draw < 2 * flip, draw < any_error], [X, Y, Z])
                errors[wire] = errors[wire] ^ pauli.astype(np.uint8)
        return Runs(errors, runs.parities, runs.raw_pairs, runs.seconds + seconds)


def _all_even(runs: Runs) -> NDArray[np.bool_]:
    return ~np.any(list(runs.parities.values()), axis=0)
