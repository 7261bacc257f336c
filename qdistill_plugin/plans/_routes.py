"""Turns the routes of the search into stages with exact figures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from math import inf
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._pauli_circuit import FRAMES
from qdistill_plugin.common._workers import Progress
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import Stage, next_stage
from qdistill_plugin.plans._supply import Supply
from qdistill_plugin.plans._sweep import Route, Sweep
from qdistill_plugin.protocols._protocol import protocol_of

_TRIES, _SMALL = 8, 13
_MARGINS = (1.0, 0.97, 0.8, 0.3)
"""If the routes to a target all miss it once they are exact, the search aims this much lower."""


@dataclass(frozen=True)
class Job:
    """What `plan` is asked for; see there. The noise has times only if it has lifetimes."""

    noise: Noise
    target: float
    memory: int
    free_buffers: bool = False
    own_outcomes: bool = False
    seed: int = 0
    progress: Progress | None = None
    first: tuple[Stage, ...] = ()
    """Stages that keep one pair, with which the library's routes have to start."""

    @property
    def start(self) -> Pair:
        """The pairs that the library's stages start from."""
        return self.first[-1].output_state if self.first else self.noise.pairs[0]

    def cost(self, plan: Plan) -> float:
        """What is minimised: raw pairs or, with lifetimes and a pair rate, seconds."""
        if has_lifetimes(self.noise) and self.noise.pair_rate is not None:
            return 1 / plan.pairs_per_second if plan.pairs_per_second else inf
        return plan.raw_pairs_per_output if self.free_buffers else plan.raw_pairs_within_memory

    def rank(self, plan: Plan) -> Rank:
        """Plans that reach the target go by cost, and the others by infidelity."""
        reaches = plan.infidelity <= self.target * (1 + 1e-12)
        return Rank(0.0 if reaches else plan.infidelity, self.cost(plan))

    def sweep(self, pool: Pool, margin: float = 1.0) -> Sweep:
        """A search of a pool, not yet run."""
        begun = Plan(self.first, self.noise)
        supply = Supply.of_one_block(begun.raw_pairs_per_output, 1)
        return Sweep(
            pool,
            Route((), np.array(self.start[1:]), begun.memory, supply),
            margin * self.target,
            self.memory,
            free_buffers=self.free_buffers,
            turning=self.noise.single_qubit_error / 2,
        )

    def report(self, fraction: float, text: str) -> None:
        """Passes on progress, if anyone listens."""
        if self.progress is not None:
            self.progress(fraction, text)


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
        yield _plan_of(sweep.nearest, job)
    is_met = False
    for route in islice(sweep.routes(), _TRIES):
        # Scores overrate designed stages whose groups retry apart, so small routes all get a try.
        if not is_met or all(entry.n <= _SMALL and entry.k <= 4 for entry, _ in route.steps):
            yield (plan := _plan_of(route, job))
            is_met = is_met or not job.rank(plan).missed


def _plan_of(route: Route, job: Job) -> Plan:
    stages = list(job.first)
    for entry, frame in route.steps:
        before = stages[-1] if stages else None
        errors = (before.output_state if before else job.noise.pairs[0])[1:]
        werner = max(errors) - min(errors) <= 1e-9 * max(errors)
        protocol = protocol_of(entry.circuit(None if werner else FRAMES[frame]))
        stages.append(next_stage(before, protocol, False, job.noise))
    return Plan(stages, job.noise)
