"""The search on surface-code patches, in which each stage also has a code distance.

It runs the prefix search with physical qubits as its memory, for a slightly looser target. That
search keeps the smallest early patches among those that do about as well, so a plan that narrowly
misses the real target is tried again on larger ones. If that fails, the search is repeated for the
real target. The last stage gets all the qubits that are left, and is finally shrunk as far as the
target allows.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

from qdistill_plugin.noise._surface_code import BARE, SurfaceCode, noise_at
from qdistill_plugin.plans._job import Job, plan_of, plans_from
from qdistill_plugin.plans._library import library
from qdistill_plugin.plans._noisy import known_entries, with_operations
from qdistill_plugin.plans._plan import Plan, qubits_of, replanned
from qdistill_plugin.plans._prefix_search import PrefixSearch
from qdistill_plugin.plans._scores import StagePool
from qdistill_plugin.plans._stage import memory_after
from qdistill_plugin.protocols._named import named
from qdistill_plugin.protocols._protocol import Protocol

_ROUNDS_BEFORE_INJECTION = 3
"""The most rounds of DEJMPS in a plan that ends by only injecting its pairs. A rule of thumb."""
_LOOSER_TARGET_FACTOR = 1.4
"""The factor by which the first search's target is looser.

The search tells errors apart to 3% in each of about three early stages, and a last stage raises
that to about the fourth power: 1.03^12 is about 1.4.
"""
_MOST_NEAR_MISSES = 4
"""How many different sequences of stages from that search are tried. A rule of thumb."""
_MOST_RAISES = 3
"""The most by which the distance of an early stage is raised. A rule of thumb."""
_MIN_GAIN_FOR_LARGER_PATCH = 1.001
"""A larger last patch, which fails less often, is kept only if it saves this factor in cost.

A rule of thumb.
"""


def plans_on_patches(job: Job) -> Iterator[Plan]:
    """The cheapest plans found that end on patches, or else the nearest."""
    assert job.code is not None
    plans = [job.plan([]), *_only_injected(job)]
    try:
        search = job.search(_pool(job.code), _LOOSER_TARGET_FACTOR)
        try:
            search.run()
        finally:
            plans += (near := list(_from_near_misses(search, job)))
        if not near:
            plans.append(plan_of(search.nearest, job))
        elif job.rank(near[-1]).missed:
            plans += plans_from(_pool(job.code), job)
    finally:  # after Ctrl-C, this is the best so far
        yield _on_smallest_last_patch(min(plans, key=job.rank), job)


@lru_cache(maxsize=2)
def _pool(code: SurfaceCode) -> StagePool:
    """The stages to choose from on patches.

    Each stage that keeps one pair is there twice. Its second entry is for use before injection, and
    has the errors of bare qubits in its polynomials.
    """
    entries, bare = [*library(), *known_entries()], noise_at(code, BARE)
    return StagePool(
        [*entries, *(with_operations(entry, bare) for entry in entries if entry.k == 1)]
    )


def _from_near_misses(search: PrefixSearch, job: Job) -> Iterator[Plan]:
    """Evaluates the cheapest plans for the looser target, until one meets the real target."""
    tried: set[tuple[tuple[int, int], ...]] = set()
    for estimate in search.cheapest_plans():
        if (stages := tuple((id(entry), frame) for entry, frame in estimate.steps)) in tried:
            continue
        tried.add(stages)
        found = plan_of(estimate, job)
        if job.rank(found).missed:
            found = _on_larger_early_patches(found, job)
        yield found
        if not job.rank(found).missed or len(tried) == _MOST_NEAR_MISSES:
            return


def _on_larger_early_patches(plan: Plan, job: Job) -> Plan:
    """Raises the distances before the last in turn, while they stay in order and fit."""
    code = job.code
    assert code is not None
    distances = [stage.distance or BARE for stage in plan.stages]

    def fits() -> bool:
        qubits = code.injection_qubits
        for stage, distance in zip(plan.stages, distances, strict=True):
            width = stage.blocks * code.patch_qubits(distance)
            qubits = memory_after(qubits, width, stage.protocol.register_size)
        return qubits <= job.memory

    for _, place in product(range(_MOST_RAISES), reversed(range(len(distances) - 1))):
        if BARE < distances[place] < distances[place + 1]:
            distances[place] += 1
            if not fits():
                distances[place] -= 1
    return replanned(plan, distances=distances)


def _only_injected(job: Job) -> Iterator[Plan]:
    """For a loose target, pairs that are only injected, after any rounds on bare qubits."""
    assert job.code is not None
    for rounds in range(_ROUNDS_BEFORE_INJECTION + 1):
        stages = [*[named("dejmps")] * rounds, Protocol("", 1, 1)]
        found = job.plan(stages, [*[BARE] * rounds, job.code.injection_distance])
        if qubits_of(found) <= job.memory:
            yield found


def _on_smallest_last_patch(plan: Plan, job: Job) -> Plan:
    """Finds by bisection the smallest last distance that meets the target at about this cost."""
    if job.rank(plan).missed:
        return plan
    assert job.code is not None
    *earlier, high = (stage.distance or BARE for stage in plan.stages)
    low = max([job.code.injection_distance, *earlier])
    enough = _MIN_GAIN_FOR_LARGER_PATCH * job.cost(plan)
    while low < high:
        middle = (low + high) // 2
        smaller = replanned(plan, distances=[*earlier, middle])
        if job.rank(smaller).missed or job.cost(smaller) > enough:
            low = middle + 1
        else:
            plan, high = smaller, middle
    return plan
