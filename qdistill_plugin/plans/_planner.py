"""Answers "I have noisy pairs and this much memory, and need pairs at 1e-12"."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NoReturn

from qdistill_plugin._errors import InputError, check_integer, check_probability
from qdistill_plugin._workers import Progress
from qdistill_plugin.evaluation._floor import below_floor, infidelity_floor
from qdistill_plugin.evaluation._noise import (
    Noise,
    has_lifetimes,
    has_perfect_operations,
    wrong_bell_states,
)
from qdistill_plugin.plans._baselines import nested_dejmps
from qdistill_plugin.plans._decaying import fastest_plan
from qdistill_plugin.plans._library import library
from qdistill_plugin.plans._noisy import NoisyPlanner
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.plans._routes import Attempt, attempt_of, best_attempt
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import check_plan_noise, infidelity_of
from qdistill_plugin.plans._timed import without_times
from qdistill_plugin.search._claims import BEST_FOUND
from qdistill_plugin.search._request import InfeasibleError

MAX_MEMORY = 1_000_000
LOWEST_TARGET = 1e-30
_AMPLE_MEMORY = 128
"""This holds any number of the stages that keep one pair, and those reach the lowest."""


def plan(
    noise: Noise,
    *,
    target_infidelity: float,
    memory: int,
    seed: int = 0,
    progress: Progress | None = None,
) -> Plan:
    """The cheapest plan found that takes raw pairs to a target within a memory.

    It minimises the raw pairs per output pair; see `Plan` for the model. With perfect operations
    the stages come from a shipped library. With noisy ones, small stages are also designed for
    the pairs that they will receive; Ctrl-C then ends the designing and keeps the best so far.
    With lifetimes it tries only stages that keep one pair, and maximises the pairs a second.

    Args:
        noise: The raw pairs, Werner or biased but all alike, and the hardware's errors.
        target_infidelity: The highest mean infidelity of an output pair, from 1e-30.
        memory: The qubits that each party has, up to a million.
        seed: Fixes the stages that are designed. With perfect operations nothing is random.
        progress: Called with the fraction done and a line of text, while stages are designed.

    Returns:
        The plan, with exact figures. It has no stages if the raw pairs meet the target.

    Raises:
        InfeasibleError: The target is below the gate-error floor, or no plan found reaches it.
            Its `nearest` is the plan that comes closest within the memory.

    Example:
        >>> import qdistill_plugin as qd
        >>> found = qd.plan(qd.Noise(fidelity=0.99), target_infidelity=1e-9, memory=30)
        >>> found.infidelity <= 1e-9, found.memory <= 30, round(found.raw_pairs_per_output)
        (True, True, 3)
    """
    noise, seed = check_plan_noise(noise), check_integer("seed", seed, 0)
    memory = check_integer("memory", memory, 1, MAX_MEMORY)
    target = check_probability("target_infidelity", target_infidelity)
    if target < LOWEST_TARGET:
        raise InputError(
            f"target_infidelity={target} is below the limit: give {LOWEST_TARGET} or more."
        )
    if infidelity_of(noise.pairs[0]) <= target * (1 + 1e-12):
        return Plan([], noise, notes=["The raw pairs meet the target: use them as they are."])
    if noise.pairs[0][0] <= 0.5:
        separable = "At a fidelity of 1/2 or less the raw pairs have no entanglement to distil."
        _refuse(" ".join(wrong_bell_states(noise)) or separable, Plan([], noise))
    if has_lifetimes(noise):
        return _under_decay(noise, target, memory, seed, progress)
    untimed = without_times(noise)
    if reason := below_floor(noise, 1, target):
        _refuse(reason, lambda: _plan_of(_searches(untimed, target, seed, None)[0](memory), noise))
    thorough, quick = _searches(untimed, target, seed, progress)
    best = thorough(memory)
    if best.missed:  # very near 1/2, a stage gains less than its score resolves
        rounds = tuple(s for s in nested_dejmps(noise, target).stages if s.memory <= memory)
        best = min(best, attempt_of(rounds, noise, target), key=lambda attempt: attempt.rank)
    if best.missed:
        nearest = _plan_of(best, noise)
        _refuse(f"{_shortfall(nearest, target, memory)} {_remedy(quick, memory, noise)}", nearest)
    return _plan_of(best, noise)


def _under_decay(
    noise: Noise, target: float, memory: int, seed: int, progress: Progress | None
) -> Plan:
    search = partial(fastest_plan, noise, target, memory, seed)
    if reason := below_floor(noise, 1, target):
        _refuse(reason, partial(search, None))
    if (found := search(progress)).infidelity > target:
        remedy = "With lifetimes, a plan cannot have stages that keep several pairs. Ask for less"
        _refuse(f"{_shortfall(found, target, memory)} {remedy}, or leave t1 and t2 out.", found)
    return found


def _shortfall(nearest: Plan, target: float, memory: int) -> str:
    return (
        f"No plan found within memory={memory} reaches target_infidelity={target}. The nearest "
        f"has infidelity {nearest.infidelity:.3g}, at {nearest.raw_pairs_per_output:.4g} raw "
        "pairs per output pair."
    )


def _searches(
    noise: Noise, target: float, seed: int, progress: Progress | None
) -> tuple[Callable[[int], Attempt], Callable[[int], Attempt]]:
    """The search within a memory, and one that is quick enough to try on many memories."""
    if has_perfect_operations(noise):
        search = partial(best_attempt, _library_pool(), noise, target)
        return search, search
    planner = NoisyPlanner(noise, target, seed, progress)
    return planner.thorough, planner.quick


@cache
def _library_pool() -> Pool:
    return Pool(library())


def _plan_of(attempt: Attempt, noise: Noise) -> Plan:
    return Plan(attempt.stages, noise, notes=[BEST_FOUND, *attempt.notes])


def _remedy(search: Callable[[int], Attempt], memory: int, noise: Noise) -> str:
    """Names the least memory with which the search succeeds, by doubling and then halving."""
    low = high = memory
    attempt = None
    while attempt is None or attempt.missed:
        if high >= _AMPLE_MEMORY:
            floor = infidelity_floor(noise)
            tried = f"A memory of {high} did not do either. " * (high > memory)
            limit = f"Gate errors allow nothing below {floor:.3g}. " * (floor > 0)
            return f"{tried}{limit}Ask for less, or lower the noise."
        low, high = high, 2 * high
        attempt = search(high)
    high = attempt.stages[-1].memory
    while high - low > 1:
        if (smaller := search(middle := (low + high) // 2)).missed:
            low = middle
        else:
            attempt, high = smaller, smaller.stages[-1].memory
    return f"A memory of {high} would do, at {attempt.cost:.4g} raw pairs per output pair."


def _refuse(reason: str, nearest: Any) -> NoReturn:
    """`nearest` is a plan, or a function that finds one if it is asked for."""
    raise InfeasibleError(reason, nearest)
