"""`plan`, which answers "I have noisy pairs and this much memory, and need pairs at 1e-12".

It collects candidates from nested DEJMPS, from a search of the library that suits the noise, and
from `design`. All have exact figures, and the best is returned.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from qdistill_plugin.common._errors import InputError, check_choice, check_integer, check_switches
from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.common._workers import Progress
from qdistill_plugin.evaluation._few_checks import MAX_CHECKS
from qdistill_plugin.evaluation._floor import below_floor
from qdistill_plugin.noise._counts import RESAMPLES
from qdistill_plugin.noise._noise import Noise, with_counts
from qdistill_plugin.noise._operations import has_lifetimes, has_perfect_operations, is_damped
from qdistill_plugin.noise._raw_pairs import wrong_bell_states
from qdistill_plugin.noise._resampling import count_sources
from qdistill_plugin.noise._surface_code import SurfaceCode, check_code
from qdistill_plugin.noise._two_qubits import is_entangled
from qdistill_plugin.plans._baselines import nested_dejmps
from qdistill_plugin.plans._copies import plans_in_copies, shared_by, with_best_copies
from qdistill_plugin.plans._hardware import (
    MAX_MEMORY,
    MAX_PHYSICAL_QUBITS,
    check_plan_noise,
    check_target,
    without_times,
)
from qdistill_plugin.plans._job import Job, PlanSearch, plans_from
from qdistill_plugin.plans._noisy import NoisyPlanner, library_pool
from qdistill_plugin.plans._patches import plans_on_patches
from qdistill_plugin.plans._plan import Plan, is_unencoded, replanned
from qdistill_plugin.plans._refusal import refusal_text
from qdistill_plugin.plans._single import designed_plans, own_first_stages
from qdistill_plugin.plans._stage import infidelity_of
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._claims import BEST_FOUND
from qdistill_plugin.search._confidence import FEWEST_RESAMPLES, SearchAttempt, confident_search
from qdistill_plugin.search._request import InfeasibleError

OBJECTIVES = ("cost", "rate")
_MOST_WORK_FOR_ALL_RESAMPLES = 1 << 19
"""The largest plan that is tried on all resamples, as k · 2^(n-k) summed over its stages.

One evaluation then takes up to about 0.2 s.
"""
_FREE_BUFFERS = "It is chosen for its cost with free buffers, which the memory does not count."
_FASTEST = "With lifetimes and a pair rate, the fastest plan of one copy is chosen."
_UNDER_DAMPING = (
    "With damping, only stages that keep one pair are tried. Without it, stages that keep more can "
    "be far cheaper."
)
_TRY_PATCHES = (
    "If these gates are physical, error correction gets past the floor: plan on surface-code "
    "patches, with --physical-error and --qubits (code and qubits in Python)."
)
_BUDGET_UNUSED = (
    "evaluations had no effect: no stage was designed, and the library's search has no budget."
)
_UNPOLARISED = "Own outcomes are not used: they gain only on a measured state, or with damping."


class _PlanSearches(NamedTuple):
    """Two searches of the library. `thorough` may design stages, and `quick` can be run often."""

    thorough: PlanSearch
    quick: PlanSearch


def plan(
    noise: Noise,
    *,
    target_infidelity: float | None = None,
    target_fidelity: float | None = None,
    memory: int | None = None,
    code: SurfaceCode | None = None,
    qubits: int | None = None,
    objective: Literal["cost", "rate"] | None = None,
    free_buffers: bool = False,
    own_outcomes: bool = False,
    seed: int = 0,
    evaluations: int | None = None,
    time: float | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """The best plan found that takes raw pairs to a target, within a memory or on patches.

    Give either `memory`, or `code` and `qubits`. The stages come from a shipped library.

    Within a memory, `design` also makes stages: one long one where keeping one pair may win and,
    with noisy operations, small ones for the pairs that they will receive. On patches, the search
    chooses each stage's distance too, and whether to distil on bare qubits first. The output is
    then always on patches, and `lattice_surgery` gives the alternative to set it against.
    Ctrl-C ends the search with its best so far.

    For raw pairs fitted to counts, the plan meets the target with 95% confidence, and
    `Plan.intervals` says how far the counts leave its figures open.

    Args:
        noise: The raw pairs, Werner or biased but all alike, and the hardware's errors. With a
            `code`, it describes only the link, whose pairs are physical.
        target_infidelity: The highest mean infidelity of an output pair, from 1e-30.
        target_fidelity: The same target, given as 1 - infidelity. Give one of the two.
        memory: The qubits that each party has, up to a million.
        code: The surface-code patches that the stages run on.
        qubits: With a `code`, the physical qubits that each module has, up to 100 million.
        objective: "cost" minimises `Plan.raw_pairs_within_memory`. "rate" maximises
            `Plan.pairs_per_second`, also over the `Plan.copies` that fit side by side. The default
            is the cost or, with lifetimes and a pair rate, the rate of one copy.
        free_buffers: Minimise `Plan.raw_pairs_per_output`, as published plans do.
        own_outcomes: Let the first stage keep its own outcomes, as in `design`. That can pay on
            a measured state, and with damping.
        seed: Without `time`, fixes the result for any number of workers.
        evaluations: The budget of each stage that is designed, as in `design`. The search of the
            library is not random, and has no budget.
        time: A limit in seconds in place of `evaluations`, after which the search returns its
            best so far.
        workers: The number of local cores to use; by default all.
        progress: Called with the fraction done and a line of text, while stages are designed.

    Returns:
        The plan. Without a `code`, it has no stages if the raw pairs meet the target.

    Raises:
        InfeasibleError: The target is below the gate-error floor, or no plan found reaches it.
            Its `nearest` is the plan that comes closest within the memory.

    Example:
        >>> import qdistill_plugin as qd
        >>> found = qd.plan(qd.Noise(fidelity=0.99), target_infidelity=1e-9, memory=30)
        >>> found.infidelity <= 1e-9, found.memory <= 30, round(found.raw_pairs_within_memory)
        (True, True, 3)
        >>> code = qd.SurfaceCode(0.001)
        >>> found = qd.plan(qd.Noise(0.99), target_infidelity=1e-6, code=code, qubits=2000)
        >>> found.infidelity <= 1e-6, found.physical_qubits <= 2000
        (True, True)
    """
    check_switches(free_buffers=free_buffers, own_outcomes=own_outcomes)
    return plan_with(
        Effort.with_time_limit(seed, evaluations, time, workers, progress),
        noise,
        check_target(target_infidelity, target_fidelity),
        memory=memory,
        code=code,
        qubits=qubits,
        objective=objective,
        free_buffers=free_buffers,
        own_outcomes=own_outcomes,
    )


def plan_with(
    effort: Effort,
    noise: Noise,
    target_infidelity: float,
    *,
    memory: int | None = None,
    code: SurfaceCode | None = None,
    qubits: int | None = None,
    objective: str | None = None,
    free_buffers: bool = False,
    own_outcomes: bool = False,
) -> Plan:
    """`plan`, for a caller that needs to know from `effort` whether it was interrupted."""
    code = None if code is None else check_code(code)
    size, noise = _checked_size(memory, code, qubits), check_plan_noise(noise, code)
    job = Job(
        noise,
        target_infidelity,
        size,
        free_buffers=bool(free_buffers),
        own_outcomes=bool(own_outcomes),
        effort=effort,
        code=code,
        objective=None if objective is None else check_choice("objective", objective, OBJECTIVES),
    )
    _check_options(job)
    return _confident_plan(job) if count_sources([noise]) else _exact_plan(job)


def _checked_size(memory: int | None, code: SurfaceCode | None, qubits: int | None) -> int:
    if memory is not None and (qubits is not None or code is not None):
        raise InputError(
            f"memory={memory} counts the qubits that the gates act on, and a plan on patches "
            "counts physical qubits. Give either memory (--memory), or code and qubits "
            "(--physical-error and --qubits)."
        )
    if code is None and qubits is not None:
        raise InputError(
            f"qubits={qubits} counts physical qubits, so it needs their error: give "
            "code=SurfaceCode(0.001) (--physical-error 0.001), for example, or use memory."
        )
    if code is None:
        return check_integer("memory", memory, 1, MAX_MEMORY)
    return check_integer("qubits", qubits, 1, MAX_PHYSICAL_QUBITS)


def _check_options(job: Job) -> None:
    if job.objective == "rate" and job.noise.pair_rate is None:
        needed = "pair_rate (--pair-rate)" + (" and a cycle time" if job.code else "")
        raise InputError(f"objective='rate' needs the link's rate: give {needed}.")
    if job.objective == "rate" and job.free_buffers:
        raise InputError(
            "The rate is always that within the memory: leave out free_buffers (--free-buffers), "
            "or objective='rate'."
        )
    if job.code is not None and job.own_outcomes:
        raise InputError(
            "The search on patches tries only stages that compare parities: leave out own_outcomes "
            "(--own-outcomes). A Plan of your own can start with such a stage on bare qubits."
        )


def _confident_plan(job: Job) -> Plan:
    """For raw pairs from counts, a plan that meets its target with 95% confidence."""

    def search(assumed: list[Noise]) -> SearchAttempt[Plan]:
        refusal = None
        try:
            found = _exact_plan(replace(job, noise=with_counts(assumed[0], ())))
        except InfeasibleError as error:
            found, refusal = error.nearest, str(error)
        return SearchAttempt(found, refusal, job.effort.interrupted)

    def shortfall(found: Plan, noises: Sequence[Noise]) -> float:
        infidelity = 1.0 if is_unencoded(found) else found.evaluate(noises[0]).infidelity
        return infidelity - job.target * (1 + 1e-12)

    if below := _below_floor(job):
        raise InfeasibleError(below, lambda: search([job.noise]).found.evaluate(job.noise))
    found, holds, text = confident_search(
        [job.noise],
        search,
        shortfall,
        whole_states=job.own_outcomes,
        resamples=_affordable_resamples,
        progress=job.effort.progress,
    )
    if not holds:
        raise InfeasibleError(text, found.evaluate(job.noise))
    return replanned(found, noise=job.noise, notes=[*found.notes, text])


def _affordable_resamples(found: Plan) -> int:
    """How many resamples to try a plan on.

    That goes by its size and not by the clock, so that the answer is repeatable.
    """
    protocols = [stage.protocol for stage in found.stages if stage.protocol.k > 1]
    work = sum(each.k << min(each.n - each.k, MAX_CHECKS) for each in protocols)
    return RESAMPLES if work <= _MOST_WORK_FOR_ALL_RESAMPLES else FEWEST_RESAMPLES


def _exact_plan(asked: Job) -> Plan:
    """The plan for a noise that is taken as exact. `asked` has the user's own arguments."""
    noise, target, own_outcomes = asked.noise, asked.target, asked.own_outcomes
    if asked.code is None and infidelity_of(noise.pairs[0]) <= target * (1 + 1e-12):
        return Plan([], noise, notes=["The raw pairs meet the target: use them as they are."])
    # Own outcomes tell nothing that parities do not, unless a state or the waiting is polarised.
    own = bool(own_outcomes and (noise.states or is_damped(noise)))
    is_reachable = own and noise.states and is_entangled(np.array(noise.states[0]))
    if noise.pairs[0][0] <= 0.5 and not is_reachable:
        reason = " ".join(wrong_bell_states(noise)) or _why_not_above_one_half(noise)
        raise InfeasibleError(reason, asked.plan([]))
    searched = noise if asked.hardware.decays or asked.by_time else without_times(noise)
    job, notes = replace(asked, noise=searched, own_outcomes=own), _notes(asked, own)
    if below := _below_floor(job):
        later = replace(job, effort=job.effort.restarted())
        raise InfeasibleError(below, lambda: _best(later, _searches(job), noise, notes))
    best = _best(job, searches := _searches(job), noise, notes)
    if job.rank(best).missed:
        raise InfeasibleError(refusal_text(searches.quick, job, best), best)
    return best


def _notes(asked: Job, uses_own_outcomes: bool) -> list[str]:
    notes = [BEST_FOUND]
    if is_damped(asked.noise):
        notes.append(_UNDER_DAMPING)
    if asked.by_time and asked.objective is None:
        notes.append(_FASTEST)
    elif asked.free_buffers:
        notes.append(_FREE_BUFFERS)
    if asked.own_outcomes and not uses_own_outcomes:
        notes.append(_UNPOLARISED)
    return notes


def _below_floor(job: Job) -> str | None:
    below = below_floor(job.noise, 1, job.target, job.own_outcomes)
    return below and f"{below} {_TRY_PATCHES}"


def _best(job: Job, searches: _PlanSearches, noise: Noise, notes: list[str]) -> Plan:
    """The best of all candidates, or of those found before an interruption.

    It is returned under `noise`, the user's own, which may have times that the job's noise lacks.
    """
    plans = [job.plan([])]

    def collect(candidates: Iterable[Plan]) -> None:
        for candidate in candidates:
            plans.append(candidate)
            # The time limit ends the library's search only once there is a plan to return.
            if job.effort.interrupted and not job.rank(candidate).missed:
                raise KeyboardInterrupt

    try:
        own = job
        if job.objective == "rate":
            collect(plans_in_copies(searches.quick, job))
            own = shared_by(job, min(plans, key=job.rank).copies)
        if job.objective != "rate" or job.code is None:
            collect(_candidates(own, searches))
        if job.code is None:
            collect(designed_plans(own, min(plans, key=job.rank)))
        if job.objective == "rate":
            plans += [with_best_copies(found, job) for found in plans]
        if job.effort.evaluations is not None and not job.effort.inner_searches:
            notes = [*notes, _BUDGET_UNUSED]
    except KeyboardInterrupt:
        job.effort.interrupted = True
        notes = [*notes, INTERRUPTED]
    return replanned(min(reversed(plans), key=job.rank), noise=noise, notes=notes)


def _candidates(job: Job, searches: _PlanSearches) -> Iterator[Plan]:
    """Nested DEJMPS, the library's best plans, and any that start with their own outcomes."""
    if job.start[0] > 0.5:
        if job.code is None:
            rounds = nested_dejmps(job.hardware.link, job.target).stages
            yield job.plan(stage for stage in rounds if stage.memory <= job.memory)
        yield from searches.thorough(job)
    if job.own_outcomes and job.memory > 1 and not has_lifetimes(job.noise):
        for first in own_first_stages(job):
            yield (alone := job.plan([first]))
            if job.rank(alone).missed:
                yield from searches.quick(replace(job, first=(first,)))


def _searches(job: Job) -> _PlanSearches:
    if job.code is not None:
        return _PlanSearches(plans_on_patches, plans_on_patches)
    if is_damped(job.noise):
        return _PlanSearches(_no_plans, _no_plans)
    if has_perfect_operations(job.noise):
        from_library = partial(plans_from, library_pool())
        return _PlanSearches(from_library, from_library)
    planner = NoisyPlanner(job.noise)
    return _PlanSearches(planner.thorough, planner.quick)


def _no_plans(job: Job) -> Iterator[Plan]:
    """Stands for the library's search under damping, which its estimates do not model."""
    return iter(())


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
