"""Runs a circuit step by step, as a lab would: waits are drawn, and failed groups built again.

Each group that can fail is a stream of attempts. An output of the stream is its next passing
attempt, charged with the raw pairs and the time of the failures before it. What the pairs are is
left to a `Physics`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._run import RetryLoop, Step
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Wait
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._estimate import RetryEstimate, binomial_error
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import check_seconds, has_lifetimes
from qdistill_plugin.noise._times import both_lifetimes
from qdistill_plugin.protocols._decoding import AcceptanceTable

Array = NDArray[Any]
Pairs = dict[tuple[int, ...], Array]
"""The live pairs of many runs, by the wires that each array describes. Axis 0 is the run."""
Failures = dict[int, NDArray[np.bool_]]
"""By syndrome bit."""
_HOPELESS = 1 << 22
"""Failures in a row after which a group counts as one that never passes."""


class Physics(ABC):
    """What a simulation keeps of the pairs, and how events change it."""

    batch: int
    """The most runs to hold at once."""

    @abstractmethod
    def applying(self, events: list[Event]) -> Callable[[Pairs, int], tuple[Pairs, Failures]]:
        """Events that take no time, as a function of the pairs and the number of runs."""

    @abstractmethod
    def decayed(self, pairs: Pairs, busy: Sequence[int], left: list[tuple[Any, Any]]) -> Pairs:
        """After a wait that leaves these shares of X and Y, and of Z, at Alice and at Bob."""

    @abstractmethod
    def corrected(self, pairs: Pairs, fixes: NDArray[np.uint8]) -> Pairs:
        """After Bob's Paulis, indexed by [run, kept pair]."""

    @abstractmethod
    def fidelities(self, pairs: Pairs) -> Array:
        """The joint fidelity of each run."""

    def fidelity_error(self, total: float, squares: float, runs: int) -> float:
        """The standard error of the mean fidelity, from its sum and its sum of squares."""
        return binomial_error(total, runs)


class _Runs(NamedTuple):
    """Independent copies of a group."""

    pairs: Pairs
    failures: Failures
    """Of the checks that nobody has looked at yet."""
    spent: Array
    """Rows of raw pairs, seconds and two-qubit gates."""

    @property
    def size(self) -> int:
        return self.spent.shape[1]

    def pick(self, which: Any) -> _Runs:
        return _Runs(
            {key: rows[which] for key, rows in self.pairs.items()}, {}, self.spent[:, which]
        )


_Move = Callable[[_Runs], _Runs]


class _Stream:
    """Repeats moves from nothing until `passes` accepts the result, which it may correct."""

    def __init__(self, moves: list[_Move], passes: Callable[[_Runs], Array], batch: int) -> None:
        self._moves, self._passes, self._batch = moves, passes, batch
        self._ready: list[_Runs] = []
        self._lost = np.zeros(3)
        self._attempts = self._passed = self._failures_in_a_row = 0

    def take(self, count: int) -> _Runs:
        while (missing := count - sum(runs.size for runs in self._ready)) > 0:
            size = min(self._batch, ceil(missing * (1 + self._attempts) / (1 + self._passed)) + 64)
            runs = _Runs({}, {}, np.zeros((3, size)))
            for move in self._moves:
                runs = move(runs)
            passed = np.flatnonzero(self._passes(runs))
            self._ready.append(self._charged(runs, passed))
        parts = self._ready
        pairs = {key: np.concatenate([runs.pairs[key] for runs in parts]) for key in parts[0].pairs}
        ready = _Runs(pairs, {}, np.hstack([runs.spent for runs in parts]))
        self._ready = [ready.pick(slice(count, None))]
        return ready.pick(slice(count))

    def _charged(self, runs: _Runs, passed: Array) -> _Runs:
        self._attempts, self._passed = self._attempts + runs.size, self._passed + len(passed)
        self._failures_in_a_row = 0 if len(passed) else self._failures_in_a_row + runs.size
        if self._failures_in_a_row > _HOPELESS:
            raise InputError(
                f"A check failed {_HOPELESS:,} times in a row, so retries would never end. "
                "Sample without retries, or give better pairs."
            )
        spent = self._lost[:, None] + np.cumsum(runs.spent, axis=1)
        self._lost = spent[:, -1] - (spent[:, passed[-1]] if len(passed) else 0)
        return runs.pick(passed)._replace(spent=np.diff(spent[:, passed], prepend=0))


class Simulation:
    """Steps that are retried until they succeed. The circuit gives only the size and the rule."""

    def __init__(
        self,
        steps: Sequence[Step],
        circuit: Circuit,
        noise: Noise,
        physics: Physics,
        rng: np.random.Generator,
    ) -> None:
        self._circuit, self._noise, self._physics, self._rng = circuit, noise, physics, rng
        self._outputs = _Stream(self._moves(steps), self._accepted, physics.batch)

    def estimate(self, shots: int) -> RetryEstimate:
        """The figures of the next outputs."""
        circuit, physics, at_once = self._circuit, self._physics, 0
        sums, squares = np.zeros(3), np.zeros(3)
        for start in range(0, shots, physics.batch):
            runs = self._outputs.take(min(physics.batch, shots - start))
            at_once += int((runs.spent[0] == circuit.n).sum())
            seen = np.array([physics.fidelities(runs.pairs), *runs.spent[:2] / circuit.k])
            sums, squares = sums + seen.sum(axis=1), squares + (seen**2).sum(axis=1)
        fidelity, cost, seconds = sums / shots
        spread = (squares / shots - (sums / shots) ** 2).clip(min=0)
        _, cost_error, seconds_error = np.sqrt(spread / max(1, shots - 1))
        has_rate = self._noise.pair_rate is not None
        return RetryEstimate(
            fidelity=float(fidelity),
            fidelity_error=physics.fidelity_error(float(sums[0]), float(squares[0]), shots),
            success_probability=at_once / shots,
            success_probability_error=binomial_error(at_once, shots),
            shots=shots,
            accepted_shots=shots,
            raw_pairs_with_retries=float(cost),
            raw_pairs_with_retries_error=float(cost_error),
            pairs_per_second=float(1 / seconds) if has_rate else None,
            pairs_per_second_error=float(seconds_error / seconds**2) if has_rate else None,
        )

    def _accepted(self, runs: _Runs) -> Array:
        syndromes = np.zeros((runs.size, self._circuit.n - self._circuit.k), bool)
        for bit, failed in runs.failures.items():
            syndromes[:, bit] = failed
        keep, fixes = AcceptanceTable(self._circuit).apply(
            np.packbits(syndromes, axis=1, bitorder="little")
        )
        runs.pairs.update(self._physics.corrected(runs.pairs, fixes))
        return keep

    def _moves(self, steps: Sequence[Step]) -> list[_Move]:
        """Each stretch of events that takes no time, and the waits between them."""
        noise, moves = self._noise, list[_Move]()
        stretch: list[Event] = []

        def wait(move: _Move) -> None:
            moves.extend([self._applying(list(stretch)), move] if stretch else [move])
            stretch.clear()

        for step, following in zip(steps, [*steps[1:], None], strict=False):
            if isinstance(step, RetryLoop):
                wait(self._drawing_on(_Stream(self._moves(step.steps), _none, self._physics.batch)))
                continue
            if isinstance(step, Arrival):
                wait(self._arriving)
            if not (isinstance(step, Wait) and self._circuit.can_retry):
                stretch.append(step)
            if len(step.wires) == 2:
                wait(self._lasting(noise.gate_time, gates=1, busy=step.wires))
            elif isinstance(step, Check) and not isinstance(following, Check):
                wait(self._lasting(check_seconds(noise)))
        wait(lambda runs: runs)
        return moves

    def _applying(self, events: list[Event]) -> _Move:
        apply = self._physics.applying(events)

        def move(runs: _Runs) -> _Runs:
            pairs, failures = apply(runs.pairs, runs.size)
            return _Runs(pairs, runs.failures | failures, runs.spent)

        return move

    def _drawing_on(self, stream: _Stream) -> _Move:
        def move(runs: _Runs) -> _Runs:
            made = stream.take(runs.size)
            runs = self._waited(runs, made.spent)
            return runs._replace(pairs=runs.pairs | made.pairs)

        return move

    def _arriving(self, runs: _Runs) -> _Runs:
        rate, spent = self._noise.pair_rate, np.zeros((3, runs.size))
        spent[0], spent[1] = 1, self._rng.exponential(1 / rate, runs.size) if rate else 0
        return self._waited(runs, spent)

    def _lasting(self, seconds: float, gates: int = 0, busy: Sequence[int] = ()) -> _Move:
        return lambda runs: self._waited(runs, np.array([[0], [seconds], [gates]]), busy)

    def _waited(self, runs: _Runs, spent: Array, busy: Sequence[int] = ()) -> _Runs:
        noise, (_, seconds, gates), left = self._noise, spent, []
        if has_lifetimes(noise) and seconds.any():
            lifetimes = zip(*both_lifetimes(noise.t1, noise.t2), strict=True)
            left = [(np.exp(-seconds / t2), np.exp(-seconds / t1)) for t1, t2 in lifetimes]
        elif noise.idle_error and self._circuit.can_retry and gates.any():
            left = [((1 - noise.idle_error) ** gates,) * 2] * 2
        pairs = self._physics.decayed(runs.pairs, busy, left) if left else runs.pairs
        return _Runs(pairs, runs.failures, runs.spent + spent)


def _none(runs: _Runs) -> Array:
    """Whether no check failed."""
    return ~np.any(list(runs.failures.values()), axis=0)
