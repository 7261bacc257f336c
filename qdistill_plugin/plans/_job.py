"""What `plan` is asked for, and the step from the search's estimates to exact plans.

The prefix search only estimates its figures. Its cheapest plans are evaluated here from their
circuits, and if they all miss the target, it is run again for a lower one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import inf, prod
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._pauli_circuit import FRAMES
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.evaluation._walk_figures import MAX_WAITING_PAIRS
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.noise._parameters import DURATIONS
from qdistill_plugin.noise._surface_code import SurfaceCode
from qdistill_plugin.plans._hardware import PlanHardware, without_times
from qdistill_plugin.plans._plan import Plan, is_unencoded
from qdistill_plugin.plans._prefix_search import EstimatedPlan, PrefixSearch
from qdistill_plugin.plans._scores import StagePool
from qdistill_plugin.plans._stage import PlanStep, Stage, next_stage
from qdistill_plugin.plans._supply import Supply
from qdistill_plugin.protocols._protocol import Protocol, protocol_of
from qdistill_plugin.search._budget import Effort

_MAX_EVALUATED_PLANS = 8
"""How many of one search's cheapest plans are considered for evaluation. A rule of thumb."""
_SMALL_STAGE_PAIRS = 13
"""The largest n of a stage that counts as quick to evaluate. A rule of thumb."""
_SMALL_STAGE_KEPT = 4
"""The largest k of such a stage. A rule of thumb."""
_LOWEST_ESTIMATE_RATIO = 0.8
"""Limits how many plans are skipped after one misses its target. A rule of thumb.

Later plans are evaluated only if their estimated infidelity is at most a share of that plan's. The
share is the target over the plan's exact infidelity, but no less than this.
"""
_WIDEST_CIRCUIT = 8
"""The most live pairs of a plan that is evaluated as one circuit. With more, that takes seconds."""
_TARGET_FACTORS = (1.0, 0.97, 0.8, 0.3)
"""The factors on the target for which the search is run in turn. Rules of thumb."""


@dataclass(frozen=True)
class Job:
    """The checked arguments of `plan`, which documents them.

    The noise keeps its times only if the search needs them.
    """

    noise: Noise
    target: float
    memory: int
    """The qubits of one copy. With a code they are physical."""
    free_buffers: bool = False
    own_outcomes: bool = False
    effort: Effort = field(default_factory=Effort, compare=False)
    first: tuple[Stage, ...] = ()
    """Stages that keep one pair, with which every plan from the library has to start."""
    code: SurfaceCode | None = None
    objective: str | None = None
    copies: int = 1

    @property
    def hardware(self) -> PlanHardware:
        """What the stages run on."""
        return PlanHardware(self.noise, self.code, self.copies)

    @property
    def by_time(self) -> bool:
        """Whether seconds are minimised. Under lifetimes with a pair rate, that is the default."""
        if self.objective is None:
            return has_lifetimes(self.noise) and self.noise.pair_rate is not None
        return self.objective == "rate"

    @property
    def start(self) -> Pair:
        """The pairs that the library's stages start from."""
        return self.first[-1].output_state if self.first else self.noise.pairs[0]

    def plan(
        self, stages: Iterable[Protocol | Stage], distances: Iterable[int] | None = None
    ) -> Plan:
        """These stages on the job's hardware."""
        distances = None if self.code is None else distances
        return Plan(stages, self.noise, code=self.code, distances=distances, copies=self.copies)

    def cost(self, plan: Plan) -> float:
        """What is minimised: the raw pairs, or the seconds, for each output pair."""
        if self.by_time:
            return 1 / plan.pairs_per_second if plan.pairs_per_second else inf
        return plan.raw_pairs_per_output if self.free_buffers else plan.raw_pairs_within_memory

    def rank(self, plan: Plan) -> Rank:
        """The key by which plans are compared: by cost if they meet the target, else by error."""
        if is_unencoded(plan):
            return Rank(1.0, inf)
        reaches = plan.infidelity <= self.target * (1 + 1e-12)
        return Rank(0.0 if reaches else plan.infidelity, self.cost(plan))

    def search(self, pool: StagePool, target_factor: float = 1.0) -> PrefixSearch:
        """A search of the pool for the target times `target_factor`, which has not yet been run."""
        first_stages, hardware = self.plan(self.first), self.hardware
        seconds = (
            self.copies / first_stages.pairs_per_second if first_stages.pairs_per_second else 0.0
        )
        supply = Supply.of_one_block(
            seconds if self.by_time else first_stages.raw_pairs_per_output, 1
        )
        timing = Supply.of_one_block(seconds, 1) if hardware.decays else None
        return PrefixSearch(
            pool,
            EstimatedPlan((), np.array(self.start[1:]), first_stages.memory, supply, timing),
            target_factor * self.target,
            self.memory,
            hardware,
            by_time=self.by_time,
            free_buffers=self.free_buffers and not self.by_time,
        )

    def perfect_cost(self, pool: StagePool) -> float:
        """The least `cost` that a search of a pool estimates, if only the raw pairs have errors."""
        times = {name: getattr(self.noise, name) for name in ("pair_rate", *DURATIONS)}
        noise, objective = Noise(pairs=self.start, **times), "rate" if self.by_time else "cost"
        cheapest = (
            replace(self, noise=noise, objective=objective, first=()).search(pool).run().cheapest
        )
        return cheapest / self.copies if self.by_time else cheapest

    def report(self, fraction: float, text: str) -> None:
        """Passes on progress. Past the time limit, it raises KeyboardInterrupt instead."""
        self.effort.stop.raise_if_set()
        self.effort.report(fraction, text)


PlanSearch = Callable[[Job], Iterator[Plan]]


class Rank(NamedTuple):
    """The key by which a job compares plans. Lower is better."""

    missed: float
    """The infidelity if the plan misses the target, and otherwise 0."""
    cost: float


def plans_from(pool: StagePool, job: Job) -> Iterator[Plan]:
    """Searches a pool, and yields its cheapest plans with exact figures, or else the nearest."""
    for target_factor in _TARGET_FACTORS:
        search = job.search(pool, target_factor)
        try:
            search.run()
        finally:  # after Ctrl-C, these are the best so far
            plans = list(_evaluated(search, job))
            yield from plans
        if search.cheapest == inf or not all(job.rank(plan).missed for plan in plans):
            return


def _evaluated(search: PrefixSearch, job: Job) -> Iterator[Plan]:
    """Evaluates the cheapest few plans of a search exactly."""
    if search.cheapest == inf:
        yield plan_of(search.nearest, job)
    tries, is_met, highest = 0, False, inf
    for estimate in search.cheapest_plans():
        if estimate.errors.sum() > highest or _is_slow(estimate, job):
            continue
        # The estimates are too optimistic about designed stages whose groups retry separately. So
        # plans of small stages are evaluated even after another has met the target.
        if not is_met or _has_only_small_stages(estimate):
            yield (plan := plan_of(estimate, job))
            if not job.rank(plan).missed:
                is_met = True
            elif not is_met:
                # The next estimates are probably too low by the same factor, so they must be lower.
                ratio = max(job.target / plan.infidelity, _LOWEST_ESTIMATE_RATIO)
                highest = estimate.errors.sum() * ratio
        if (tries := tries + 1) == _MAX_EVALUATED_PLANS:
            return


def _has_only_small_stages(estimate: EstimatedPlan) -> bool:
    return all(
        entry.n <= _SMALL_STAGE_PAIRS and entry.k <= _SMALL_STAGE_KEPT
        for entry, _ in estimate.steps
    )


def _is_slow(estimate: EstimatedPlan, job: Job) -> bool:
    """Whether the plan would be evaluated under lifetimes as one circuit with many live pairs.

    Such a plan is skipped. It keeps one pair throughout, so the call to `design` covers it.
    """
    is_single = job.code is None and job.hardware.decays and estimate.supply.batch == 1
    is_short = prod(entry.n for entry, _ in estimate.steps) <= MAX_QUBITS
    return is_single and is_short and _WIDEST_CIRCUIT < estimate.memory <= MAX_WAITING_PAIRS


def plan_of(estimate: EstimatedPlan, job: Job) -> Plan:
    """Builds the circuits of an estimated plan, and evaluates them.

    A stage whose inputs are Werner pairs gets no rotations. A plan that `_is_slow` is replaced by
    the plan of no stages.
    """
    if _is_slow(estimate, job):
        return job.plan([])
    protocols: list[Protocol] = []
    before, raw = job.first[-1] if job.first else None, without_times(job.noise)
    is_werner = _is_werner(job.start)
    for (entry, frame), distance in zip(estimate.steps, estimate.distances, strict=True):
        protocols.append(protocol_of(entry.circuit(None if is_werner else FRAMES[frame])))
        if job.hardware.decays:  # waits may bias the pairs
            is_werner = False
        else:
            before = next_stage(before, PlanStep(protocols[-1], False, distance), raw, job.code)
            is_werner = _is_werner(before.output_state)
    return job.plan([*job.first, *protocols], estimate.distances)


def _is_werner(pair: Pair) -> bool:
    return max(pair[1:]) - min(pair[1:]) <= 1e-9 * max(pair[1:])
