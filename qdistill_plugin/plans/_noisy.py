"""Plans for noisy gates and measurements.

The library's circuits were made for perfect gates. Here they are scored again with the errors
of every operation, and `design` then makes small stages for the very pairs that each would get.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

import numpy as np

from qdistill_plugin._workers import Progress
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.evaluation._noise import Noise, changed_noise
from qdistill_plugin.plans._beam import search
from qdistill_plugin.plans._library import Entry, entry_of, library
from qdistill_plugin.plans._polynomials import change_by_operations
from qdistill_plugin.plans._routes import Attempt, attempt_of, best_attempt
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import Stage, next_stage, room_after
from qdistill_plugin.protocols._named import named
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of
from qdistill_plugin.search._claims import INTERRUPTED
from qdistill_plugin.search._design import design, design_front
from qdistill_plugin.search._request import InfeasibleError

_SMALL_TABLE, _SMALL_BLOCK = 1 << 12, 40
"""Stages with k · 2^(n-k) and n up to these are all scored again; larger ones if they promise."""
_LOOSER_TARGETS = (1, 30, 1000)
_KNOWN = ("double-selection", "expedient", "stringent")
_ROUNDS = 2
_MOST_PAIRS, _MOST_KEPT = 10, 4
"""Of a stage that is designed afresh."""
_EVALUATIONS_PER_PAIR = 15_000
_LONG_REGISTER, _NEAR_FLOOR = 5, 10
_NEGLIGIBLE = 1.002
"""If the errors of operations raise the cost by less than this factor, nothing is designed."""


class NoisyPlanner:
    """Searches within a memory, and keeps the stages that it designs for later searches."""

    def __init__(self, noise: Noise, target: float, seed: int, progress: Progress | None) -> None:
        self._noise, self._target, self._seed = noise, target, seed
        self._progress = progress or (lambda *_: None)
        self._scored: dict[int, Entry] = {}
        self._perfect_cost: dict[int, float] = {}
        self._designed = [self._entry(named(name)) for name in _KNOWN]
        self._asked: set[tuple[int, int, int, str]] = set()
        self._interrupted = False

    def quick(self, memory: int) -> Attempt:
        """The best from the library and from what has been designed so far."""
        if memory not in self._perfect_cost:
            self._score_library(memory)
        pool = Pool([*self._scored.values(), *self._designed])
        return best_attempt(pool, self._noise, self._target, memory)

    def thorough(self, memory: int) -> Attempt:
        """The same, after designing stages for their places in the best plan."""
        attempts = [best := self.quick(memory)]
        if not best.missed and best.cost <= _NEGLIGIBLE * self._perfect_cost[memory] < inf:
            return best
        for round_ in range(_ROUNDS):
            jobs = list(self._jobs(best.stages, memory))
            for done, job in enumerate(jobs):
                fraction = 0.4 + 0.5 * (round_ + done / len(jobs)) / _ROUNDS
                self._progress(fraction, f"designing a {job[0]}→{job[1]} stage for its input")
                self._designed += [] if self._interrupted else self._front(*job)
            attempts += [self.quick(memory)] if jobs else []
            best = min(attempts, key=lambda attempt: attempt.rank)
        single = [place for place, stage in enumerate(best.stages) if stage.blocks == 1]
        is_near_floor = self._target <= _NEAR_FLOOR * infidelity_floor(self._noise)
        for place in sorted({0, *single[-1:]}) if is_near_floor else ():
            self._progress(0.95, "designing a stage with retries")
            attempts += [] if self._interrupted else self._ending(best.stages[:place], memory)
        best = min(attempts, key=lambda attempt: attempt.rank)
        return best._replace(notes=(INTERRUPTED,) * self._interrupted)

    def _score_library(self, memory: int) -> None:
        fitting = [entry for entry in library() if entry.register_size <= memory]
        chosen = {
            id(e) for e in fitting if e.k << (e.n - e.k) <= _SMALL_TABLE and e.n <= _SMALL_BLOCK
        }
        pool, errors = Pool(fitting), np.array(self._noise.pairs[0][1:])
        for looser in _LOOSER_TARGETS:
            routes = search(pool, errors, min(0.1, looser * self._target), memory, width=4).routes
            chosen |= {id(entry) for route in routes[:12] for entry, _ in route.steps}
            self._perfect_cost.setdefault(memory, routes[0].cost if routes else inf)
        for done, entry in enumerate(fitting):
            if id(entry) in chosen and id(entry) not in self._scored:
                self._progress(0.4 * done / len(fitting), "scoring stages under this noise")
                self._scored[id(entry)] = self._with_operations(entry)

    def _jobs(
        self, stages: tuple[Stage, ...], memory: int
    ) -> Iterator[tuple[int, int, int, Noise]]:
        """For each of the last places: its own size, and one kept pair from the room left."""
        rooms = [memory - 1]
        for stage in stages:
            rooms.append(room_after(rooms[-1], stage.protocol.register_size, stage.protocol.k))
        for place in range(max(0, len(stages) - 3), max(1, len(stages))):
            noise = self._noise_after(stages[:place])
            sizes = [(8, 1, min(4, rooms[place] + 1))] * (place >= len(stages) - 2)
            for own in (stage.protocol for stage in stages[place : place + 1]):
                if own.n <= _MOST_PAIRS and own.k <= _MOST_KEPT:
                    sizes.append((min(own.n + 1, _MOST_PAIRS), own.k, own.register_size))
            for n, k, register_size in sizes:
                roughly = " ".join(f"{p:.0e}" for p in sorted(noise.pairs[0])[:3])
                if register_size > k and (n, k, register_size, roughly) not in self._asked:
                    self._asked.add((n, k, register_size, roughly))
                    yield n, k, register_size, noise

    def _front(self, n: int, k: int, register_size: int, noise: Noise) -> list[Entry]:
        front = design_front(
            n,
            k,
            noise,
            objective="pair-fidelity",
            register_size=register_size,
            evaluations=_EVALUATIONS_PER_PAIR * n,
            seed=self._seed,
        )
        self._interrupted = any(INTERRUPTED in protocol.notes for protocol in front)
        return [self._entry(protocol) for protocol in front if protocol.n > k]

    def _ending(self, stages: tuple[Stage, ...], memory: int) -> list[Attempt]:
        """Ends a plan whose K is still 1 with one long stage of retries.

        Near the floor this wins, by more checks on the kept pair than the library has.
        """
        before = stages[-1] if stages else None
        try:
            last = design(
                MAX_QUBITS,
                1,
                self._noise_after(stages),
                target_infidelity=self._target,
                retries=True,
                register_size=min(_LONG_REGISTER, memory + 1 - (before.memory if before else 1)),
                evaluations=_EVALUATIONS_PER_PAIR * _MOST_PAIRS,
                seed=self._seed,
            )
        except InfeasibleError as refusal:
            last = refusal.nearest or Protocol("", 1, 1)
        self._interrupted = INTERRUPTED in last.notes
        if last.n == 1:
            return []
        ending = next_stage(before, protocol_of(circuit_of(last)), False, self._noise)
        return [attempt_of((*stages, ending), self._noise, self._target)]

    def _noise_after(self, stages: tuple[Stage, ...]) -> Noise:
        return changed_noise(self._noise, pairs=stages[-1].output_state) if stages else self._noise

    def _entry(self, protocol: Protocol) -> Entry:
        return self._with_operations(entry_of(circuit_of(protocol)))

    def _with_operations(self, entry: Entry) -> Entry:
        change = change_by_operations(entry.circuit(), self._noise)
        return entry._replace(polynomials=entry.polynomials + change)
