"""The search for plans under noisy gates and measurements, and for pairs that decay.

The library's circuits were made for perfect gates. The small ones are scored again with the errors
of every operation, and the others by their expansions in those errors. Where the errors raise the
cost, `design` then makes small stages for the input that each stage of the best plan receives.
Those join the pool, and the search is repeated.

With errors of single-qubit gates, the search also tries small stages without their last rotations,
which no check sees, and codes of CX gates alone in both bases.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from math import inf

from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.noise._channels import as_depolarizing, gate_depolarizing, parity_error
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.plans._hardware import without_times
from qdistill_plugin.plans._job import Job, plans_from
from qdistill_plugin.plans._library import Entry, entry_of, library
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.plans._polynomials import change_by_operations
from qdistill_plugin.plans._rotations import mirrored, without_last_gates
from qdistill_plugin.plans._scores import StagePool
from qdistill_plugin.plans._single import ended_by_design
from qdistill_plugin.plans._stage import Stage, room_after
from qdistill_plugin.protocols._named import named
from qdistill_plugin.protocols._protocol import circuit_of
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._design import design_front_with

# The tuning values in this module are rules of thumb.
_MOST_EXACT_PAIRS = 12
"""The largest n of a stage that is always scored exactly, and not by its expansion.

Such small stages are the ones that are used where errors are frequent.
"""
_MOST_EXACT_WORK = 256
"""The largest k · 2^(n-k) of a stage that is always scored exactly. Both limits must hold."""
_MOST_AFFORDABLE_WORK = 4096
"""Up to this k · 2^(n-k), an exact score takes some milliseconds."""
_KNOWN = ("double-selection", "expedient", "stringent")
"""The named protocols that were published for noisy gates."""
_DESIGN_ROUNDS = 2
"""How often stages are designed and the search repeated."""
_MOST_DESIGNED_PAIRS = 10
"""The largest n of a designed stage."""
_MOST_DESIGNED_KEPT = 4
"""The largest k of a designed stage."""
_EVALUATIONS_PER_PAIR = 15_000
"""The default budget of a design is this many evaluations for each of its n pairs."""
_REDESIGNED_POSITIONS = 3
"""New stages are designed for this many positions at the end of the plan."""
_ONE_KEPT_PAIRS = 8
"""The n of the extra n→1 stage that is designed for each of the last two positions."""
_ONE_KEPT_REGISTER = 4
"""The largest register of that stage."""
_LONG_REGISTER = 5
"""The largest register of the long last stage that is designed near the gate-error floor."""
_NEAR_FLOOR = 10
"""A target is near the floor if it is within this factor of it."""
_MIN_COST_RISE_TO_DESIGN = 1.01
"""If the errors of operations raise the cost by less than this factor, nothing is designed."""
_MIN_ERROR_RISE_TO_REDESIGN = 1.1
"""A stage is designed afresh only if operations raise its infidelity by this factor."""


@cache
def library_pool() -> StagePool:
    """The library, as scored for perfect operations."""
    return StagePool(library())


@cache
def known_entries() -> tuple[Entry, ...]:
    """Published stages that were made for noisy gates."""
    return tuple(entry_of(circuit_of(named(name))) for name in _KNOWN)


def with_operations(entry: Entry, noise: Noise) -> Entry:
    """The entry with the errors of gates and readouts in its polynomials, to all orders."""
    change = change_by_operations(entry.circuit(), changed_noise(noise, idle_error=0.0))
    return entry._replace(polynomials=entry.polynomials + change, has_operations=True)


class NoisyPlanner:
    """Searches within a memory, and keeps the stages that it designs for later searches."""

    def __init__(self, noise: Noise) -> None:
        self._noise = without_times(noise)
        self._scored: dict[int, list[Entry]] = {}
        """The variants of each library entry under this noise, by the entry's `id`."""
        self._designed: list[Entry] = []
        self._asked: set[tuple[int, int, int, str]] = set()
        """The n, k, register size and rounded input of each design so far, so none is repeated."""

    def quick(self, job: Job) -> Iterator[Plan]:
        """Searches the library and the stages that have been designed so far."""
        try:
            self._score_library(job)
        finally:  # after Ctrl-C, from the stages that were scored by then
            scored = (entry for variants in self._scored.values() for entry in variants)
            yield from plans_from(StagePool([*scored, *self._designed]), job)

    def thorough(self, job: Job) -> Iterator[Plan]:
        """Searches like `quick`, then designs stages for the best plan and searches again."""
        if job.hardware.decays:  # `design` sees the waits only of a plan that is one circuit
            yield from self.quick(job)
            return
        best, enough = job.plan([]), _MIN_COST_RISE_TO_DESIGN * job.perfect_cost(library_pool())
        for round_ in range(1 + _DESIGN_ROUNDS):
            sizes = list(self._sizes(best.stages, job.memory)) if round_ else []
            for done, (n, k, register_size, noise) in enumerate(sizes):
                fraction = 0.4 + 0.5 * (round_ - 1 + done / len(sizes)) / _DESIGN_ROUNDS
                job.report(fraction, f"designing a {n}→{k} stage for its input")
                self._design(n, k, register_size, noise, job.effort)
            if sizes or round_ == 0:
                for found in self.quick(job):
                    best = min(best, found, key=job.rank)
                    yield found
            if not job.rank(best).missed and job.cost(best) <= enough < inf:
                return
        # Near the floor, a long last stage can win, since it checks the kept pair more often.
        single = tuple(stage for stage in best.stages if stage.blocks == 1)[:-1]
        if single and job.target <= _NEAR_FLOOR * infidelity_floor(as_depolarizing(self._noise)):
            register_size = min(_LONG_REGISTER, job.memory + 1 - single[-1].memory)
            budget = _EVALUATIONS_PER_PAIR * _MOST_DESIGNED_PAIRS
            yield from ended_by_design(job, single, register_size, evaluations=budget)

    def _score_library(self, job: Job) -> None:
        """Scores the library's stages that fit the memory under this noise, each only once."""
        if not self._designed:
            self._designed = [with_operations(entry, self._noise) for entry in known_entries()]
        fitting = [entry for entry in library() if entry.register_size <= job.memory]
        # A target far below the errors is met only by checking again and again, as where readouts
        # err and gates do not. That takes more orders than an expansion has.
        can_expand = _largest_error(self._noise) ** 2 <= job.target
        for done, entry in enumerate(fitting):
            if id(entry) not in self._scored and (can_expand or _is_affordable(entry)):
                job.report(0.4 * done / len(fitting), "scoring stages under this noise")
                variants = self._variants(entry)
                is_small = entry.n <= _MOST_EXACT_PAIRS and _scoring_work(entry) <= _MOST_EXACT_WORK
                if is_small or not can_expand:
                    variants = [with_operations(each, self._noise) for each in variants]
                self._scored[id(entry)] = variants

    def _variants(self, entry: Entry) -> list[Entry]:
        """The entry and, if single-qubit gates err, a form of it that has fewer of them.

        No check sees the errors of a stage's last rotations, so the stage is also offered without
        them. A code of CX gates alone has no rotations. It is also offered with X and Z exchanged,
        which saves rotating its inputs to check the other kind of error.
        """
        if not (self._noise.single_qubit_error and _is_affordable(entry)):
            return [entry]
        circuit = entry.circuit()
        is_classical = all(gate.name == "CX" for gate in circuit.gates)
        other = mirrored(circuit) if is_classical else without_last_gates(circuit)[0]
        return [entry] if other == circuit else [entry, entry_of(other)]

    def _sizes(
        self, stages: tuple[Stage, ...], memory: int
    ) -> Iterator[tuple[int, int, int, Noise]]:
        """The stages to design for the last positions of a plan, as (n, k, register size, noise).

        A small stage that gate errors harm is designed again, with up to one more pair. The last
        two positions also get a stage that keeps one pair, within the memory that is left there.
        """
        rooms = [memory - 1]
        for stage in stages:
            rooms.append(room_after(rooms[-1], stage.protocol.register_size, stage.protocol.k))
        for place in range(max(0, len(stages) - _REDESIGNED_POSITIONS), max(1, len(stages))):
            noise = self._noise_after(stages[:place])
            sizes = []
            if place >= len(stages) - 2 and (
                not stages or stages[-1].protocol.k <= _MOST_DESIGNED_KEPT
            ):
                sizes.append((_ONE_KEPT_PAIRS, 1, min(_ONE_KEPT_REGISTER, rooms[place] + 1)))
            if stages:
                stage = stages[place]
                own = stage.protocol
                if (
                    own.n <= _MOST_DESIGNED_PAIRS
                    and own.k <= _MOST_DESIGNED_KEPT
                    and _is_harmed_by_operations(stage)
                ):
                    sizes.append((min(own.n + 1, _MOST_DESIGNED_PAIRS), own.k, own.register_size))
            for n, k, register_size in sizes:
                roughly = " ".join(f"{p:.0e}" for p in sorted(noise.pairs[0])[:3])
                if register_size > k and (n, k, register_size, roughly) not in self._asked:
                    self._asked.add((n, k, register_size, roughly))
                    yield n, k, register_size, noise

    def _design(self, n: int, k: int, register_size: int, noise: Noise, effort: Effort) -> None:
        """Designs the front of fidelity against success, and adds all its circuits to the pool."""
        front = design_front_with(
            effort.inner(effort.evaluations or _EVALUATIONS_PER_PAIR * n),
            n,
            k,
            noise,
            objective="pair-fidelity",
            register_size=register_size,
        )
        effort.stop.raise_if_set()
        entries = (entry_of(circuit_of(protocol)) for protocol in front if protocol.n > k)
        self._designed += (with_operations(entry, self._noise) for entry in entries)

    def _noise_after(self, stages: tuple[Stage, ...]) -> Noise:
        return changed_noise(self._noise, pairs=stages[-1].output_state) if stages else self._noise


def _scoring_work(entry: Entry) -> int:
    """k · 2^(n-k), to which the time for an exact score is in proportion."""
    return entry.k << (entry.n - entry.k)


def _is_affordable(entry: Entry) -> bool:
    return _scoring_work(entry) <= _MOST_AFFORDABLE_WORK


def _largest_error(noise: Noise) -> float:
    return max(*gate_depolarizing(noise, 0, 1), parity_error(noise, 0), noise.single_qubit_error)


def _is_harmed_by_operations(stage: Stage) -> bool:
    """Whether the errors of operations add much to a stage's output."""
    perfect = Plan([stage], Noise(pairs=stage.input_state))
    return stage.infidelity > _MIN_ERROR_RISE_TO_REDESIGN * perfect.infidelity
