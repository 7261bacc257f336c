"""Turns the routes of the search into stages with exact figures."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from math import inf, prod
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._pauli_circuit import FRAMES
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.evaluation._carried import MAX_WAITING_PAIRS
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.noise._parameters import DURATIONS
from qdistill_plugin.noise._surface_code import SurfaceCode
from qdistill_plugin.plans._hardware import Hardware, without_times
from qdistill_plugin.plans._plan import Plan, is_unencoded
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import Stage, Step, next_stage
from qdistill_plugin.plans._supply import Supply
from qdistill_plugin.plans._sweep import Route, Sweep
from qdistill_plugin.protocols._protocol import Protocol, protocol_of
from qdistill_plugin.search._budget import Effort

_TRIES, _SMALL = 8, 13
_WIDEST_CIRCUIT = 8
"""With more live pairs, an exact evaluation under lifetimes takes seconds."""
_MARGINS = (1.0, 0.97, 0.8, 0.3)
"""If the routes to a target all miss it once they are exact, the search aims this much lower."""


@dataclass(frozen=True)
class Job:
    """What `plan` is asked for; see there. The noise has times only if the search needs them."""

    noise: Noise
    target: float
    memory: int
    """The qubits of one copy. With a code they are physical."""
    free_buffers: bool = False
    own_outcomes: bool = False
    effort: Effort = field(default_factory=Effort, compare=False)
    first: tuple[Stage, ...] = ()
    """Stages that keep one pair, with which the library's routes have to start."""
    code: SurfaceCode | None = None
    objective: str | None = None
    copies: int = 1

    @property
    def hardware(self) -> Hardware:
        """What the stages run on."""
        return Hardware(self.noise, self.code, self.copies)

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
        """Plans that reach the target go by cost, and the others by infidelity."""
        if is_unencoded(plan):
            return Rank(1.0, inf)
        reaches = plan.infidelity <= self.target * (1 + 1e-12)
        return Rank(0.0 if reaches else plan.infidelity, self.cost(plan))

    def sweep(self, pool: Pool, margin: float = 1.0) -> Sweep:
        """A search of a pool, not yet run."""
        begun, hardware = self.plan(self.first), self.hardware
        seconds = self.copies / begun.pairs_per_second if begun.pairs_per_second else 0.0
        supply = Supply.of_one_block(seconds if self.by_time else begun.raw_pairs_per_output, 1)
        clock = Supply.of_one_block(seconds, 1) if hardware.decays else None
        return Sweep(
            pool,
            Route((), np.array(self.start[1:]), begun.memory, supply, clock),
            margin * self.target,
            self.memory,
            hardware,
            by_time=self.by_time,
            free_buffers=self.free_buffers and not self.by_time,
        )

    def perfect_cost(self, pool: Pool) -> float:
        """The least `cost` that a search of a pool estimates, if only the raw pairs have errors."""
        times = {name: getattr(self.noise, name) for name in ("pair_rate", *DURATIONS)}
        noise, objective = Noise(pairs=self.start, **times), "rate" if self.by_time else "cost"
        cheapest = (
            replace(self, noise=noise, objective=objective, first=()).sweep(pool).run().cheapest
        )
        return cheapest / self.copies if self.by_time else cheapest

    def report(self, fraction: float, text: str) -> None:
        """Passes on progress. Past the time limit, it raises KeyboardInterrupt instead."""
        self.effort.stop.raise_if_set()
        self.effort.report(fraction, text)


Search = Callable[[Job], Iterator[Plan]]


class Rank(NamedTuple):
    """Lower is better."""

    missed: float
    cost: float


def plans_from(pool: Pool, job: Job) -> Iterator[Plan]:
    """The cheapest routes to the target, made exact, or else the nearest."""
    for margin in _MARGINS:
        sweep = job.sweep(pool, margin)
        try:
            sweep.run()
        finally:  # after Ctrl-C, these are the best so far
            plans = list(_checked(sweep, job))
            yield from plans
        if sweep.cheapest == inf or not all(job.rank(plan).missed for plan in plans):
            return


def _checked(sweep: Sweep, job: Job) -> Iterator[Plan]:
    if sweep.cheapest == inf:
        yield plan_of(sweep.nearest, job)
    tries, is_met, highest = 0, False, inf
    for route in sweep.routes():
        if route.errors.sum() > highest or _is_slow(route, job):
            continue
        # Scores overrate designed stages whose groups retry apart, so small routes all get a try.
        if not is_met or all(entry.n <= _SMALL and entry.k <= 4 for entry, _ in route.steps):
            yield (plan := plan_of(route, job))
            if not job.rank(plan).missed:
                is_met = True
            elif not is_met:  # the next routes are much like this one, and as much too hopeful
                highest = route.errors.sum() * max(job.target / plan.infidelity, _MARGINS[2])
        if (tries := tries + 1) == _TRIES:
            return


def _is_slow(route: Route, job: Job) -> bool:
    """Under lifetimes, such a route would be evaluated as one wide circuit. `design` covers it."""
    is_single = job.code is None and job.hardware.decays and route.supply.batch == 1
    is_short = prod(entry.n for entry, _ in route.steps) <= MAX_QUBITS
    return is_single and is_short and _WIDEST_CIRCUIT < route.memory <= MAX_WAITING_PAIRS


def plan_of(route: Route, job: Job) -> Plan:
    """The route with exact figures."""
    if _is_slow(route, job):
        return job.plan([])
    protocols: list[Protocol] = []
    before, raw = job.first[-1] if job.first else None, without_times(job.noise)
    is_werner = _is_werner(job.start)
    for (entry, frame), distance in zip(route.steps, route.distances, strict=True):
        protocols.append(protocol_of(entry.circuit(None if is_werner else FRAMES[frame])))
        if job.hardware.decays:  # waits may bias the pairs
            is_werner = False
        else:
            before = next_stage(before, Step(protocols[-1], False, distance), raw, job.code)
            is_werner = _is_werner(before.output_state)
    return job.plan([*job.first, *protocols], route.distances)


def _is_werner(pair: Pair) -> bool:
    return max(pair[1:]) - min(pair[1:]) <= 1e-9 * max(pair[1:])
