"""Plans for noisy gates and measurements.

The library's circuits were made for perfect gates. Here they are scored again with the errors
of every operation, and `design` then makes small stages for the very pairs that each would get.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from math import inf

from qdistill_plugin.common._interrupts import pass_on_ctrl_c
from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.noise._channels import as_depolarizing
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.plans._library import Entry, entry_of, library
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.plans._polynomials import change_by_operations
from qdistill_plugin.plans._routes import Job, plans_from
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._single import ended_by_design
from qdistill_plugin.plans._stage import Stage, room_after
from qdistill_plugin.plans._turns import mirrored, without_last_gates
from qdistill_plugin.protocols._named import named
from qdistill_plugin.protocols._protocol import circuit_of
from qdistill_plugin.search._design import design_front

_SMALL_TABLE, _SMALL_BLOCK = 1 << 12, 40
"""Stages with k · 2^(n-k) and n up to these are all scored again; larger ones if they promise."""
_LOOSER_TARGETS, _ROUTES = (1, 30, 1000), 30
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

    def __init__(self, noise: Noise) -> None:
        self._noise = noise
        self._scored: dict[int, list[Entry]] = {}
        self._perfect_cost: dict[tuple[int, Pair], float] = {}
        self._designed: list[Entry] = []
        self._asked: set[tuple[int, int, int, str]] = set()

    def quick(self, job: Job) -> Iterator[Plan]:
        """The best from the library and from what has been designed so far."""
        try:
            if (job.memory, job.start) not in self._perfect_cost:
                self._score_library(job)
        finally:  # after Ctrl-C, from the stages that were scored by then
            scored = (entry for variants in self._scored.values() for entry in variants)
            yield from plans_from(Pool([*scored, *self._designed]), job)

    def thorough(self, job: Job) -> Iterator[Plan]:
        """The same, and more after designing stages for their places in the best plan."""
        best = Plan([], self._noise)
        for round_ in range(1 + _ROUNDS):
            sizes = list(self._sizes(best.stages, job.memory)) if round_ else []
            for done, (n, k, register_size, noise) in enumerate(sizes):
                fraction = 0.4 + 0.5 * (round_ - 1 + done / len(sizes)) / _ROUNDS
                job.report(fraction, f"designing a {n}→{k} stage for its input")
                self._design(n, k, register_size, noise, job.seed)
            for found in self.quick(job) if sizes or not round_ else ():
                best = min(best, found, key=job.rank)
                yield found
            enough = _NEGLIGIBLE * self._perfect_cost[job.memory, job.start]
            if not job.rank(best).missed and job.cost(best) <= enough < inf:
                return
        # Near the floor a long last stage wins, by more checks on the kept pair than others have.
        single = tuple(stage for stage in best.stages if stage.blocks == 1)[:-1]
        if single and job.target <= _NEAR_FLOOR * infidelity_floor(as_depolarizing(self._noise)):
            register_size = min(_LONG_REGISTER, job.memory + 1 - single[-1].memory)
            budget = _EVALUATIONS_PER_PAIR * _MOST_PAIRS
            yield from ended_by_design(job, single, register_size, evaluations=budget)

    def _score_library(self, job: Job) -> None:
        known = (entry_of(circuit_of(named(name))) for name in _KNOWN)
        self._designed = self._designed or [self._with_operations(entry) for entry in known]
        fitting = [entry for entry in library() if entry.register_size <= job.memory]
        chosen = {
            id(e) for e in fitting if e.k << (e.n - e.k) <= _SMALL_TABLE and e.n <= _SMALL_BLOCK
        }
        pool, perfect = Pool(fitting), replace(job, noise=Noise(pairs=job.start), first=())
        for looser in _LOOSER_TARGETS:
            sweep = replace(perfect, target=min(0.1, looser * job.target)).sweep(pool)
            routes = islice(sweep.run().routes(), _ROUTES)
            chosen |= {id(entry) for route in routes for entry, _ in route.steps}
            self._perfect_cost.setdefault((job.memory, job.start), sweep.cheapest)
        for done, entry in enumerate(fitting):
            if id(entry) in chosen and id(entry) not in self._scored:
                job.report(0.4 * done / len(fitting), "scoring stages under this noise")
                self._scored[id(entry)] = list(map(self._with_operations, self._variants(entry)))

    def _variants(self, entry: Entry) -> list[Entry]:
        """Where rotations err, a stage's last ones go unchecked, and its first ones partly.

        So a stage is also offered without the last, and a classical code, which has none at all,
        in the basis that checks the other kind of error.
        """
        if not self._noise.single_qubit_error:
            return [entry]
        circuit = entry.circuit()
        is_classical = all(gate.name == "CX" for gate in circuit.gates)
        other = mirrored(circuit) if is_classical else without_last_gates(circuit)[0]
        return [entry] if other == circuit else [entry, entry_of(other)]

    def _sizes(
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

    def _design(self, n: int, k: int, register_size: int, noise: Noise, seed: int) -> None:
        front = design_front(
            n,
            k,
            noise,
            objective="pair-fidelity",
            register_size=register_size,
            evaluations=_EVALUATIONS_PER_PAIR * n,
            seed=seed,
        )
        pass_on_ctrl_c(note for protocol in front for note in protocol.notes)
        entries = (entry_of(circuit_of(protocol)) for protocol in front if protocol.n > k)
        self._designed += map(self._with_operations, entries)

    def _noise_after(self, stages: tuple[Stage, ...]) -> Noise:
        return changed_noise(self._noise, pairs=stages[-1].output_state) if stages else self._noise

    def _with_operations(self, entry: Entry) -> Entry:
        change = change_by_operations(entry.circuit(), self._noise)
        return entry._replace(polynomials=entry.polynomials + change)
