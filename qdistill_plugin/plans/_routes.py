"""Turns the routes of the search into stages with exact figures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.plans._beam import ORDERS, Route, search
from qdistill_plugin.plans._library import Entry
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import Stage, infidelity_of, next_stage
from qdistill_plugin.protocols._protocol import protocol_of

_TRIES, _SMALL = 8, 13
_MARGINS = (1.0, 0.97, 0.8, 0.3)
"""If the routes to a target all miss it once they are exact, the search aims this much lower."""


class Attempt(NamedTuple):
    """Exact stages, ranked against a target: those that reach it by cost, then by infidelity."""

    missed: float
    cost: float
    stages: tuple[Stage, ...]
    notes: tuple[str, ...] = ()

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better."""
        return self.missed, self.cost


def attempt_of(stages: tuple[Stage, ...], noise: Noise, target: float) -> Attempt:
    """Stages that start from the pairs of `noise`, with their rank."""
    infidelity = stages[-1].infidelity if stages else infidelity_of(noise.pairs[0])
    cost = stages[-1].raw_pairs_per_output if stages else 1.0
    return Attempt(infidelity if infidelity > target else 0.0, cost, stages)


def best_attempt(pool: Pool, noise: Noise, target: float, memory: int) -> Attempt:
    """The cheapest of the best routes that does reach the target, or else the nearest."""
    attempts: list[Attempt] = []
    made: dict[tuple[tuple[int, int], ...], Stage] = {}
    for margin in _MARGINS:
        routes, nearest = search(pool, np.array(noise.pairs[0][1:]), margin * target, memory)
        for route in routes[:_TRIES] or [nearest]:
            # Scores overrate the cost of groups that retry apart, so small routes all get a try.
            is_small = all(entry.n <= _SMALL and entry.k <= 4 for entry, _ in route.steps)
            if is_small or all(attempt.missed for attempt in attempts):
                attempts.append(attempt_of(_stages(route, noise, made), noise, target))
        if not routes or not all(attempt.missed for attempt in attempts):
            break
    return min(attempts, key=lambda attempt: attempt.rank)


def _stages(
    route: Route, noise: Noise, made: dict[tuple[tuple[int, int], ...], Stage]
) -> tuple[Stage, ...]:
    """`made` keeps every beginning, since the best routes often share theirs."""
    stages: list[Stage] = []
    key: tuple[tuple[int, int], ...] = ()
    for entry, order in route.steps:
        key += ((id(entry), order),)
        if key not in made:
            made[key] = _stage(stages[-1] if stages else None, entry, order, noise)
        stages.append(made[key])
    return tuple(stages)


def _stage(before: Stage | None, entry: Entry, order: int, noise: Noise) -> Stage:
    errors = np.array((before.output_state if before else noise.pairs[0])[1:])
    falling = 1 + np.argsort(-errors, kind="stable")
    werner = errors.max() - errors.min() <= 1e-9 * errors.max()
    circuit = entry.circuit(None if werner else (0, *falling[ORDERS[order]].tolist()))
    return next_stage(before, protocol_of(circuit), False, noise)
