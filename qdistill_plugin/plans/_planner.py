"""Answers "I have noisy pairs and this much memory, and need pairs at 1e-12"."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from qdistill_plugin.common._errors import InputError, check_integer, check_probability
from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.common._workers import Progress
from qdistill_plugin.evaluation._few_checks import MAX_CHECKS
from qdistill_plugin.evaluation._floor import below_floor, infidelity_floor
from qdistill_plugin.noise._counts import RESAMPLES
from qdistill_plugin.noise._noise import Noise, with_counts
from qdistill_plugin.noise._operations import has_lifetimes, has_perfect_operations, is_damped
from qdistill_plugin.noise._raw_pairs import wrong_bell_states
from qdistill_plugin.noise._resampling import count_sources
from qdistill_plugin.noise._two_qubits import is_entangled
from qdistill_plugin.plans._baselines import nested_dejmps
from qdistill_plugin.plans._library import library
from qdistill_plugin.plans._noisy import NoisyPlanner
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.plans._routes import Job, plans_from
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._single import AMPLE_MEMORY, designed_plans, own_first_stages
from qdistill_plugin.plans._stage import check_plan_noise, infidelity_of
from qdistill_plugin.plans._timed import without_times
from qdistill_plugin.protocols._protocol import circuit_of
from qdistill_plugin.search._claims import BEST_FOUND
from qdistill_plugin.search._confidence import FEWEST_RESAMPLES, Attempt, confident_search
from qdistill_plugin.search._request import InfeasibleError

MAX_MEMORY = 1_000_000
LOWEST_TARGET = 1e-30
_MOST_WORK_FOR_ALL_RESAMPLES = 1 << 19
"""In k · 2^(n-k), summed over the stages. One evaluation then takes up to about 0.2 s."""
_FREE_BUFFERS = "It is chosen for its cost with free buffers, which the memory does not count."
_UNDER_DECAY = (
    "With lifetimes, only stages that keep one pair are tried, and with a pair rate the fastest "
    "plan is chosen. Without t1 and t2, stages that keep more can be far cheaper."
)
_UNPOLARISED = "Own outcomes are not used: they gain only on a measured state, or with damping."

Search = Callable[[Job], Iterator[Plan]]


class _Searches(NamedTuple):
    """The search for stages of any k, and one that is quick enough to be run many times."""

    thorough: Search
    quick: Search


def plan(
    noise: Noise,
    *,
    target_infidelity: float,
    memory: int,
    free_buffers: bool = False,
    own_outcomes: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> Plan:
    """The cheapest plan found that takes raw pairs to a target within a memory.

    It minimises `Plan.raw_pairs_within_memory`. The stages come from a shipped library and, where
    keeping one pair may win, from `design` with retries. With noisy operations, small stages are
    also designed for the pairs that they will receive. With lifetimes it tries only stages that
    keep one pair and, given a pair rate, maximises the pairs a second. Ctrl-C ends the search with
    its best so far.

    For raw pairs fitted to counts, the plan meets the target with 95% confidence, and
    `Plan.intervals` says how far the counts leave its figures open.

    Args:
        noise: The raw pairs, Werner or biased but all alike, and the hardware's errors.
        target_infidelity: The highest mean infidelity of an output pair, from 1e-30.
        memory: The qubits that each party has, up to a million.
        free_buffers: Minimise `Plan.raw_pairs_per_output`, as published plans do.
        own_outcomes: Let the first stage keep its own outcomes, as in `design`. That can pay on
            a measured state, and with damping.
        seed: Fixes the stages that are designed. The library's search is not random.
        progress: Called with the fraction done and a line of text, while stages are designed.

    Returns:
        The plan. It has no stages if the raw pairs meet the target.

    Raises:
        InfeasibleError: The target is below the gate-error floor, or no plan found reaches it.
            Its `nearest` is the plan that comes closest within the memory.

    Example:
        >>> import qdistill_plugin as qd
        >>> found = qd.plan(qd.Noise(fidelity=0.99), target_infidelity=1e-9, memory=30)
        >>> found.infidelity <= 1e-9, found.memory <= 30, round(found.raw_pairs_within_memory)
        (True, True, 3)
    """
    noise, seed = check_plan_noise(noise), check_integer("seed", seed, 0)
    memory = check_integer("memory", memory, 1, MAX_MEMORY)
    target = check_probability("target_infidelity", target_infidelity)
    if target < LOWEST_TARGET:
        raise InputError(
            f"target_infidelity={target} is below the limit: give {LOWEST_TARGET} or more."
        )
    job = Job(noise, target, memory, bool(free_buffers), bool(own_outcomes), seed, progress)
    return _confident_plan(job) if count_sources([noise]) else _exact_plan(job)


def _confident_plan(job: Job) -> Plan:
    """For raw pairs from counts, a plan that meets its target with 95% confidence."""

    def search(assumed: list[Noise]) -> Attempt[Plan]:
        refusal = None
        try:
            found = _exact_plan(replace(job, noise=with_counts(assumed[0], ())))
        except InfeasibleError as error:
            found, refusal = error.nearest, str(error)
        return Attempt(found, refusal, INTERRUPTED in found.notes)

    if below := below_floor(job.noise, 1, job.target, job.own_outcomes):
        raise InfeasibleError(below, lambda: search([job.noise]).found.evaluate(job.noise))
    found, holds, text = confident_search(
        [job.noise],
        search,
        lambda found, noises: found.evaluate(noises[0]).infidelity - job.target * (1 + 1e-12),
        whole_states=job.own_outcomes,
        resamples=_affordable_resamples,
        progress=job.progress,
    )
    if not holds:
        raise InfeasibleError(text, found.evaluate(job.noise))
    return Plan(found.stages, job.noise, notes=[*found.notes, text])


def _affordable_resamples(found: Plan) -> int:
    """It goes by the plan's size and not by the clock, so that the answer is repeatable."""
    protocols = [stage.protocol for stage in found.stages if stage.protocol.k > 1]
    work = sum(each.k << min(each.n - each.k, MAX_CHECKS) for each in protocols)
    return RESAMPLES if work <= _MOST_WORK_FOR_ALL_RESAMPLES else FEWEST_RESAMPLES


def _exact_plan(asked: Job) -> Plan:
    """The plan for a noise that is taken as exact. `asked` has the user's own arguments."""
    noise, target, own_outcomes = asked.noise, asked.target, asked.own_outcomes
    if infidelity_of(noise.pairs[0]) <= target * (1 + 1e-12):
        return Plan([], noise, notes=["The raw pairs meet the target: use them as they are."])
    # Own outcomes tell nothing that parities do not, unless a state or the waiting is polarised.
    own = bool(own_outcomes and (noise.states or is_damped(noise)))
    is_reachable = own and noise.states and is_entangled(np.array(noise.states[0]))
    if noise.pairs[0][0] <= 0.5 and not is_reachable:
        reason = " ".join(wrong_bell_states(noise)) or _why_not_above_one_half(noise)
        raise InfeasibleError(reason, Plan([], noise))
    searched = noise if has_lifetimes(noise) else without_times(noise)
    job = replace(asked, noise=searched, own_outcomes=own)
    notes = [BEST_FOUND, *[_UNDER_DECAY] * has_lifetimes(noise)]
    notes += [_FREE_BUFFERS] * job.free_buffers + [_UNPOLARISED] * bool(own_outcomes and not own)
    if below := below_floor(noise, 1, target, own):
        raise InfeasibleError(
            below, lambda: _best(replace(job, progress=None), _searches(job), noise, notes)
        )
    best = _best(job, searches := _searches(job), noise, notes)
    if job.rank(best).missed:
        raise InfeasibleError(f"{_shortfall(best, job)} {_remedy(searches.quick, job, best)}", best)
    return best


def _best(job: Job, searches: _Searches, noise: Noise, notes: list[str]) -> Plan:
    """The best of all candidates, or of those before a Ctrl-C, under the user's own noise."""
    plans = [Plan([], job.noise)]
    try:
        plans += _candidates(job, searches)
        plans += designed_plans(job, min(plans, key=job.rank))
    except KeyboardInterrupt:
        notes = [*notes, INTERRUPTED]
    return Plan(min(reversed(plans), key=job.rank).stages, noise, notes=notes)


def _candidates(job: Job, searches: _Searches) -> Iterator[Plan]:
    if job.start[0] > 0.5:
        rounds = nested_dejmps(job.noise, job.target).stages
        yield Plan([stage for stage in rounds if stage.memory <= job.memory], job.noise)
        yield from searches.thorough(job)
    if job.own_outcomes and job.memory > 1 and not has_lifetimes(job.noise):
        for first in own_first_stages(job):
            yield (alone := Plan([first], job.noise))
            if job.rank(alone).missed:
                yield from searches.quick(replace(job, first=(first,)))


def _searches(job: Job) -> _Searches:
    if has_lifetimes(job.noise):
        return _Searches(*[lambda _: iter(())] * 2)
    if has_perfect_operations(job.noise):
        return _Searches(*[partial(plans_from, _library_pool())] * 2)
    planner = NoisyPlanner(job.noise)
    return _Searches(planner.thorough, planner.quick)


@cache
def _library_pool() -> Pool:
    return Pool(library())


def _why_not_above_one_half(noise: Noise) -> str:
    if not noise.states:
        return (
            "Bell-diagonal pairs with a fidelity of 1/2 or less have no entanglement to distil. If "
            "that is only the fidelity of a measured state, give the whole state."
        )
    if not is_entangled(np.array(noise.states[0])):
        return "The measured state has no entanglement to distil."
    return (
        "The measured state is entangled, but parity checks see only its Bell diagonal, which is "
        "not: they cannot raise its fidelity above 1/2. Let the first stage keep its own outcomes, "
        "with --own-outcomes or own_outcomes=True."
    )


def _shortfall(nearest: Plan, job: Job) -> str:
    return (
        f"No plan found within memory={job.memory} reaches target_infidelity={job.target}. The "
        f"nearest has infidelity {nearest.infidelity:.3g}, at "
        f"{nearest.raw_pairs_within_memory:.4g} raw pairs per output pair."
    )


def _remedy(search: Search, job: Job, nearest: Plan) -> str:
    if INTERRUPTED in nearest.notes:
        return INTERRUPTED
    if has_lifetimes(job.noise):
        return (
            "With lifetimes, qdistill cannot evaluate stages that keep several pairs. Ask for "
            "less, or leave t1 and t2 out."
        )
    with suppress(KeyboardInterrupt):
        if nearest.stages or job.start[0] > 0.5:
            own = [s for s in nearest.stages[:1] if circuit_of(s.protocol).needs_whole_states]
            return _memory_that_would_do(search, replace(job, first=tuple(own)))
    return "Ask for less, or give more memory."


def _memory_that_would_do(search: Search, job: Job) -> str:
    """Names the least memory with which the search succeeds, by doubling and then halving."""

    def within(memory: int) -> Plan | None:
        best = min(search(replace(job, memory=memory)), key=job.rank)
        return None if job.rank(best).missed else best

    low = high = job.memory
    found = None
    while found is None:
        if high >= AMPLE_MEMORY:
            floor = infidelity_floor(job.noise, own_outcomes=job.own_outcomes)
            tried = f"A memory of {high} did not do either. " * (high > job.memory)
            limit = f"Gate errors allow no plan below {floor:.3g}. " * (floor > 0)
            return f"{tried}{limit}Ask for less, or lower the noise."
        low, high = high, 2 * high
        found = within(high)
    while found.memory - low > 1:
        if smaller := within(middle := (low + found.memory) // 2):
            found = smaller
        else:
            low = middle
    return (
        f"A memory of {found.memory} would do, at no more than "
        f"{found.raw_pairs_within_memory:.4g} raw pairs per output pair."
    )
