"""Plans for noisy gates and measurements.

The library's circuits were made for perfect gates. Here they are scored again with the errors
of every operation, and `design` then makes small stages for the very pairs that each would get.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qdistill_plugin._workers import Progress
from qdistill_plugin.evaluation._noise import Noise, changed_noise
from qdistill_plugin.plans._beam import search
from qdistill_plugin.plans._library import Entry, entry_of, library
from qdistill_plugin.plans._polynomials import change_by_operations
from qdistill_plugin.plans._routes import Attempt, best_attempt
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import Stage, room_after
from qdistill_plugin.protocols._named import named
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.search._design import design_front

_SMALL_TABLE = 1 << 12
"""Stages whose k · 2^(n-k) is at most this are all scored again; larger ones if they promise."""
_LOOSER_TARGETS = (1, 30, 1000)
_KNOWN = ("double-selection", "expedient", "stringent")
_ROUNDS, _TRIES = 2, 8
_MOST_PAIRS, _MOST_KEPT = 10, 4
"""Of a stage that is designed afresh."""
_EVALUATIONS_PER_PAIR = 15_000


class NoisyPlanner:
    """Searches within a memory, and keeps the stages that it designs for later searches."""

    def __init__(self, noise: Noise, target: float, seed: int, progress: Progress | None) -> None:
        self._noise, self._target, self._seed = noise, target, seed
        self._progress = progress or (lambda *_: None)
        self._scored: dict[int, Entry] = {}
        self._designed = [self._entry(named(name)) for name in _KNOWN]
        self._asked: set[tuple[int, int, int, str]] = set()

    def quick(self, memory: int) -> Attempt:
        """The best from the library and from what has been designed so far."""
        fitting = [entry for entry in library() if entry.register_size <= memory]
        chosen = {id(e) for e in fitting if e.k << (e.n - e.k) <= _SMALL_TABLE and e.n <= 40}
        pool, errors = Pool(fitting), np.array(self._noise.pairs[0][1:])
        for looser in _LOOSER_TARGETS:
            routes = search(pool, errors, min(0.1, looser * self._target), memory, width=4).routes
            chosen |= {id(entry) for route in routes[:12] for entry, _ in route.steps}
        for done, entry in enumerate(fitting):
            if id(entry) in chosen and id(entry) not in self._scored:
                self._progress(0.4 * done / len(fitting), "scoring stages under this noise")
                self._scored[id(entry)] = self._with_operations(entry)
        pool = Pool([*self._scored.values(), *self._designed])
        return best_attempt(pool, self._noise, self._target, memory, _TRIES)

    def thorough(self, memory: int) -> Attempt:
        """The same, after designing stages for each place in the best plan."""
        best = self.quick(memory)
        for round_ in range(_ROUNDS):
            jobs = list(self._jobs(best.stages, memory))
            for done, (n, k, register_size, noise) in enumerate(jobs):
                fraction = 0.4 + 0.6 * (round_ + done / len(jobs)) / _ROUNDS
                self._progress(fraction, f"designing a {n}→{k} stage for its input")
                front = design_front(
                    n,
                    k,
                    noise,
                    objective="pair-fidelity",
                    register_size=register_size,
                    evaluations=_EVALUATIONS_PER_PAIR * n,
                    seed=self._seed,
                )
                self._designed += [self._entry(found) for found in front if found.n > k]
            if jobs:
                best = min(best, self.quick(memory), key=lambda attempt: attempt.rank)
        return best

    def _jobs(
        self, stages: tuple[Stage, ...], memory: int
    ) -> Iterator[tuple[int, int, int, Noise]]:
        """For each of the last places: its own size, and one kept pair from all the room left."""
        rooms, inputs = [memory - 1], [self._noise]
        for stage in stages:
            rooms.append(room_after(rooms[-1], stage.protocol.register_size, stage.protocol.k))
            inputs.append(changed_noise(self._noise, pairs=stage.output_state))
        for place in range(max(0, len(stages) - 3), max(1, len(stages))):
            sizes = [(8, 1, min(4, rooms[place] + 1))] * (place >= len(stages) - 2)
            for own in (stage.protocol for stage in stages[place : place + 1]):
                if own.n <= _MOST_PAIRS and own.k <= _MOST_KEPT:
                    sizes.append((min(own.n + 1, _MOST_PAIRS), own.k, own.register_size))
            for n, k, register_size in sizes:
                state = " ".join(f"{p:.0e}" for p in sorted(inputs[place].pairs[0])[:3])
                if register_size > k and (n, k, register_size, state) not in self._asked:
                    self._asked.add((n, k, register_size, state))
                    yield n, k, register_size, inputs[place]

    def _entry(self, protocol: Protocol) -> Entry:
        return self._with_operations(entry_of(circuit_of(protocol)))

    def _with_operations(self, entry: Entry) -> Entry:
        change = change_by_operations(entry.circuit(), self._noise)
        return entry._replace(polynomials=entry.polynomials + change)
