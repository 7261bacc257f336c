"""Simulates a protocol step by step, as a lab would run it, with random waits and errors.

Raw pairs come after exponential waits, and gates and checks take their fixed times. Stored pairs
decay meanwhile. The steps of a `RetryLoop` are repeated until their checks pass and their cut-off
is kept. A `Physics` holds the states: Pauli errors (`stim/_frames.py`) or density matrices.

A repeater chain uses the same simulation for each of its protocols, with the outputs of a swap or
of another protocol as the source of pairs. The purpose is to check the exact evaluators, so
nothing here may use their methods. The two share only the circuit and the noise channels.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import TWIRL, Circuit
from qdistill_plugin.circuits._run import RetryLoop, Step
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Operation, Wait
from qdistill_plugin.evaluation._estimate import RetryEstimate, binomial_error
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import qubit_rates, seconds_per_check
from qdistill_plugin.protocols._decoding import AcceptanceTable
from qdistill_plugin.protocols.simulation._streams import (
    GATES,
    RAW_PAIRS,
    SECONDS,
    Array,
    Failures,
    Pairs,
    PairSource,
    RetryStream,
    RunBatch,
)

CompiledEvents = Callable[[Pairs, int], tuple[Pairs, Failures]]
"""Takes the pairs and the number of runs, and returns the new pairs and the failed checks."""
Decay = list[tuple[Any, Any]]
"""For Alice and Bob, the factors by which a wait scales a qubit's ⟨X⟩ and ⟨Y⟩, and its ⟨Z⟩."""


class Physics(ABC):
    """How a simulation stores the states of its pairs, and how events change them."""

    max_batch: int
    """The most runs to hold at once."""

    @abstractmethod
    def compiled(self, events: list[Event]) -> CompiledEvents:
        """A function that applies events with their errors, but without the time that they take."""

    @abstractmethod
    def decayed(self, pairs: Pairs, decay: Decay, busy: Sequence[int] = ()) -> Pairs:
        """The pairs after a wait, which leaves the `busy` wires alone."""

    def twirled(self, pairs: Pairs, wire: int) -> Pairs:
        """The pairs after a random `TWIRL` on one wire."""
        raise NotImplementedError

    @abstractmethod
    def corrected(self, pairs: Pairs, corrections: NDArray[np.uint8]) -> Pairs:
        """The pairs after Bob's Paulis, which are indexed by [run, kept pair]."""

    @abstractmethod
    def fidelities(self, pairs: Pairs) -> Array:
        """The joint fidelity of each run."""

    def fidelity_error(self, total: float, squares: float, runs: int) -> float:
        """The standard error of the mean fidelity, from its sum and its sum of squares."""
        return binomial_error(total, runs)


def decay_during(seconds: Array, noise: Noise) -> Decay:
    """The decay of stored qubits under t1 and t2. The list is empty if nothing decays."""
    rates = qubit_rates(noise)
    if not (np.any(rates) and seconds.any()):
        return []
    return [(np.exp(-seconds * xy_rate), np.exp(-seconds * z_rate)) for xy_rate, z_rate in rates]


def raw_pair_waits(noise: Noise, rng: np.random.Generator, count: int) -> RunBatch:
    """Runs that have each waited for one raw pair. The caller adds the pair itself."""
    spent = np.zeros((3, count))
    spent[RAW_PAIRS] = 1
    if noise.pair_rate:
        spent[SECONDS] = rng.exponential(1 / noise.pair_rate, count)
    return RunBatch({}, spent, {})


@dataclass
class _RunsInProgress:
    """A batch of attempts, which each step changes in place."""

    spent: Array
    in_time: Array
    """Whether each run has kept its cut-offs. One that has not is over, and spends nothing more."""
    pairs: Pairs = field(default_factory=dict)
    failures: Failures = field(default_factory=dict)


_Action = Callable[[_RunsInProgress], None]


class ProtocolSimulation:
    """Repeats the steps of a protocol until its syndrome is accepted, and applies the correction.

    Args:
        steps: What to run. They may have been read back from an export.
        circuit: Gives only n, k and the accepted syndromes.
        noise: Gives the pair rate, the durations and the decay. `physics` has the other errors.
        physics: Holds the states.
        rng: Draws the waits.
        source: Delivers the input pairs, each on wire 0. By default they are raw pairs.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        circuit: Circuit,
        noise: Noise,
        physics: Physics,
        rng: np.random.Generator,
        source: PairSource | None = None,
    ) -> None:
        self._circuit, self._noise, self._physics, self._rng = circuit, noise, physics, rng
        self._source, self._acceptance = source, AcceptanceTable(circuit)
        self.outputs = self._stream(RetryLoop(list(steps)), self._accept_and_correct)

    def estimate(self, shots: int) -> RetryEstimate:
        """The mean figures of the next `shots` outputs."""
        circuit, physics = self._circuit, self._physics
        sums, squares, first_tries = np.zeros(3), np.zeros(3), 0
        for start in range(0, shots, physics.max_batch):
            pairs, spent, _ = self.outputs(min(physics.max_batch, shots - start))
            first_tries += int((spent[RAW_PAIRS] == circuit.n).sum())
            seen = np.array([physics.fidelities(pairs), *spent[[RAW_PAIRS, SECONDS]] / circuit.k])
            sums, squares = sums + seen.sum(axis=1), squares + (seen**2).sum(axis=1)
        fidelity, cost, seconds = sums / shots
        variances = (squares / shots - (sums / shots) ** 2).clip(min=0)
        _, cost_error, seconds_error = np.sqrt(variances / max(1, shots - 1))
        has_rate = self._noise.pair_rate is not None
        return RetryEstimate(
            fidelity=float(fidelity),
            fidelity_error=physics.fidelity_error(float(sums[0]), float(squares[0]), shots),
            success_probability=first_tries / shots,
            success_probability_error=binomial_error(first_tries, shots),
            shots=shots,
            accepted_shots=shots,
            raw_pairs_with_retries=float(cost),
            raw_pairs_with_retries_error=float(cost_error),
            pairs_per_second=float(1 / seconds) if has_rate else None,
            pairs_per_second_error=float(seconds_error / seconds**2) if has_rate else None,
        )

    def _stream(self, loop: RetryLoop, passes: Callable[[_RunsInProgress], Array]) -> PairSource:
        actions = self._actions(loop)

        def attempt(count: int) -> tuple[RunBatch, Array]:
            runs = _RunsInProgress(np.zeros((3, count)), np.ones(count, bool))
            for action in actions:
                action(runs)
            passed = passes(runs) & runs.in_time
            return RunBatch(runs.pairs, runs.spent, runs.failures), passed

        return RetryStream(attempt, self._physics.max_batch).take

    def _pass_checks(self, runs: _RunsInProgress) -> Array:
        """Which runs leave an inner loop. If several syndromes are accepted, no check retries."""
        if not self._circuit.can_retry:
            return runs.in_time
        failures, runs.failures = runs.failures, {}
        return ~np.any(list(failures.values()), axis=0)

    def _accept_and_correct(self, runs: _RunsInProgress) -> Array:
        syndromes = np.zeros((len(runs.in_time), self._circuit.n - self._circuit.k), bool)
        for bit, failed in runs.failures.items():
            syndromes[:, bit] = failed
        packed = np.packbits(syndromes, axis=1, bitorder="little")
        accepted, corrections = self._acceptance.apply(packed)
        runs.pairs, runs.failures = self._physics.corrected(runs.pairs, corrections), {}
        return accepted

    def _actions(self, loop: RetryLoop) -> list[_Action]:
        """The steps of a loop. All the events between two waits are compiled into one action."""
        noise, actions, pending = self._noise, list[_Action](), list[Event]()

        def add(*later: _Action) -> None:
            if pending:
                actions.append(partial(self._apply, self._physics.compiled(pending.copy())))
                pending.clear()
            actions.extend(later)

        cutoff = None  # nothing is stored while the first part is made
        for step, following in zip(loop.steps, [*loop.steps[1:], None], strict=False):
            if isinstance(step, RetryLoop):
                add(partial(self._receive, self._stream(step, self._pass_checks), cutoff))
                cutoff = loop.cutoff
            elif isinstance(step, Arrival):
                add(partial(self._receive, partial(self._input_pairs, step.wires), cutoff))
                cutoff = loop.cutoff
                if self._source is None:
                    pending.append(step)
            elif isinstance(step, Operation) and step.name == TWIRL:
                add(partial(self._twirl, step.wires[0]))
            elif not (isinstance(step, Wait) and self._circuit.can_retry):  # `_wait` idles instead
                pending.append(step)
                if len(step.wires) == 2:
                    add(partial(self._wait, np.array([[0], [noise.gate_time], [1]]), step.wires))
                elif isinstance(step, Check) and not isinstance(following, Check):
                    add(partial(self._wait, np.array([[0], [seconds_per_check(noise)], [0]]), ()))
        add()
        return actions

    def _input_pairs(self, wires: tuple[int, ...], count: int) -> RunBatch:
        if self._source is None:
            return raw_pair_waits(self._noise, self._rng, count)
        delivered = self._source(count)
        return delivered._replace(pairs={wires: delivered.pairs[0,]})

    def _apply(self, events: CompiledEvents, runs: _RunsInProgress) -> None:
        runs.pairs, failures = events(runs.pairs, len(runs.in_time))
        runs.failures |= failures

    def _twirl(self, wire: int, runs: _RunsInProgress) -> None:
        runs.pairs = self._physics.twirled(runs.pairs, wire)

    def _receive(self, source: PairSource, cutoff: float | None, runs: _RunsInProgress) -> None:
        """Waits for an input pair or a finished group, for at most `cutoff` seconds."""
        pairs, spent, failures = source(len(runs.in_time))
        if cutoff:
            self._wait(spent.clip(max=[[np.inf], [cutoff], [np.inf]]), (), runs)
            runs.in_time &= spent[SECONDS] <= cutoff
        else:
            self._wait(spent, (), runs)
        runs.pairs |= pairs
        runs.failures |= failures

    def _wait(self, spent: Array, busy: Sequence[int], runs: _RunsInProgress) -> None:
        """Charges `spent` to the runs, and lets their stored pairs decay for that long."""
        runs.spent += spent if runs.in_time.all() else spent * runs.in_time
        if not runs.pairs:
            return
        idle_error, decay = self._noise.idle_error, decay_during(spent[SECONDS], self._noise)
        if idle_error and self._circuit.can_retry and spent[GATES].any():
            factor = (1 - idle_error) ** spent[GATES]  # with retries, each gate is one layer
            decay = [(factor, factor), (factor, factor)]
        runs.pairs = self._physics.decayed(runs.pairs, decay, busy)
