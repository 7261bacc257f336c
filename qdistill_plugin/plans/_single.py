"""Plans that keep one pair throughout. Each is one protocol with retries, which `design` finds.

Such a design takes tens of seconds. So it is skipped if the best plan from the library already
costs less than a design can be expected to: `LOWEST_DESIGN_COST_RATIO` times `nested_cost`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from math import inf

import numpy as np

from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.plans._job import Job
from qdistill_plugin.plans._library import library
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.plans._scores import StagePool
from qdistill_plugin.plans._stage import Stage
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of
from qdistill_plugin.search._design import design_front_with, design_with
from qdistill_plugin.search._request import InfeasibleError

AMPLE_MEMORY = 128
"""A memory so large that more qubits would not help a plan whose stages all keep one pair.

Such plans reach the lowest infidelities, so a refusal also stops looking for a larger memory here.
"""
LOWEST_DESIGN_COST_RATIO = 0.6
"""A design is assumed never to cost less than this share of `nested_cost`.

The lowest share seen is 0.89. `gain_of_designs` in ``benchmarks/plans.py`` measures it.
"""
_LARGEST_GROUP = 9
"""The most live pairs that the search with retries joins. A larger register does not change it."""
_MAX_COST_RATIO_TO_REPEAT = 1.05
"""A smaller register is tried while designs cost at most this factor above the best plan.

A rule of thumb.
"""
_OWN_PAIRS = 8
"""The largest n of a first stage with its own outcomes. A rule of thumb."""
_OWN_REGISTER = 3
"""The largest register of such a stage. A rule of thumb."""
_OWN_STAGES = 6
"""How many such stages are tried. A rule of thumb."""


def nested_cost(job: Job) -> float:
    """The estimated cost of the best plan whose library stages all keep one pair.

    It takes the gates to be perfect, and the memory to be `AMPLE_MEMORY`.
    """
    return replace(job, memory=AMPLE_MEMORY).perfect_cost(_single_pool())


@cache
def _single_pool() -> StagePool:
    return StagePool(entry for entry in library() if entry.k == 1)


def designed_plans(job: Job, best: Plan) -> Iterator[Plan]:
    """The plans that `design` finds in the memory, unless it cannot be expected to beat `best`.

    Its random search may do better in a smaller register, and then more memory would give a dearer
    plan. So smaller registers are tried too, for as long as the designs come close to the best
    plan. If a design leaves some of its register unused, the next has only the qubits that it did
    use.
    """
    is_comparable = not (job.own_outcomes or job.rank(best).missed)
    # A protocol that keeps one pair and checks it takes at least two raw pairs.
    is_far_ahead = is_comparable and (
        (best.raw_pairs_within_memory <= 2 and not job.by_time)
        or job.cost(best) < LOWEST_DESIGN_COST_RATIO * nested_cost(job) < inf
    )
    register_size = 0 if is_far_ahead else job.memory
    while register_size >= 2:
        for found in ended_by_design(job, (), register_size):
            yield found
        best = min(best, found, key=job.rank)
        if job.rank(found).missed or job.cost(found) > _MAX_COST_RATIO_TO_REPEAT * job.cost(best):
            return
        if job.own_outcomes:  # the search on whole states is too slow to repeat
            return
        register_size = min(register_size - 1, found.memory, _LARGEST_GROUP)


def own_first_stages(job: Job) -> Iterator[Stage]:
    """A few first stages with their own outcomes, from the cheapest to the best.

    They stay small, because their first checks remove most of what parities cannot use.
    """
    front = design_front_with(
        job.effort.inner(job.effort.evaluations, job.effort.progress),
        _OWN_PAIRS,
        1,
        job.noise,
        retries=True,
        own_outcomes=True,
        register_size=min(job.memory, _OWN_REGISTER),
    )
    own = (circuit for circuit in map(circuit_of, front) if circuit.needs_whole_states)
    stages = [Plan([protocol_of(circuit)], job.noise).stages[0] for circuit in own]
    stages = [stage for stage in stages if stage.infidelity < 0.5]
    places = np.geomspace(1, max(1, len(stages)), _OWN_STAGES).round().astype(int)
    yield from (stage for place, stage in enumerate(stages, 1) if place in places)
    job.effort.stop.raise_if_set()


def ended_by_design(
    job: Job, stages: tuple[Stage, ...], register_size: int, evaluations: int | None = None
) -> Iterator[Plan]:
    """Stages that keep one pair, with a last one that is designed to reach the target.

    It yields one plan, and then raises KeyboardInterrupt if the design was interrupted.
    `evaluations` is the design's budget unless the user gave one.
    """
    noise = job.hardware.link
    if stages:
        rate = stages[-1].pairs_per_second
        noise = changed_noise(
            noise, pairs=stages[-1].output_state, pair_rate=rate and rate / job.copies
        )

    def progress(fraction: float, text: str) -> None:
        job.effort.report(fraction, f"one kept pair on {register_size} qubits: {text}")

    effort = job.effort.inner(job.effort.evaluations or evaluations, progress)
    last: Protocol | None
    try:
        last = design_with(
            effort,
            MAX_QUBITS,
            1,
            noise,
            target_infidelity=job.target,
            retries=True,
            own_outcomes=job.own_outcomes and not stages,
            register_size=min(register_size, MAX_QUBITS),
        )
    except InfeasibleError as refusal:
        last = refusal.nearest
    ending = [protocol_of(circuit_of(last))] if last is not None and last.n > 1 else []
    yield job.plan([*stages, *ending])
    effort.stop.raise_if_set()
