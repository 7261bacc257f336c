"""The search on surface-code patches, in which each stage also has a distance."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

from qdistill_plugin.noise._surface_code import BARE, SurfaceCode, noise_at
from qdistill_plugin.plans._library import library
from qdistill_plugin.plans._noisy import known_entries, with_operations
from qdistill_plugin.plans._plan import Plan, qubits_of, replanned
from qdistill_plugin.plans._routes import Job, plan_of, plans_from
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import memory_after
from qdistill_plugin.plans._sweep import Sweep
from qdistill_plugin.protocols._named import named
from qdistill_plugin.protocols._protocol import Protocol

_ROUNDS_BEFORE_INJECTION = 3
_NEAR_MISS = 1.4
"""As a factor on the target. The sweep tells errors apart to 3% in each of about three early
stages, and a last stage raises that to about the fourth power."""
_MOST_NEAR_MISSES = 4
_MOST_RAISES = 3
_WORTH_A_LARGER_PATCH = 1.001
"""A larger last patch fails less often. It is kept only if a smaller one is this much dearer."""


def plans_on_patches(job: Job) -> Iterator[Plan]:
    """The cheapest plans found that end on patches, or else the nearest."""
    assert job.code is not None
    plans = [job.plan([]), *_only_injected(job)]
    try:
        sweep = job.sweep(_pool(job.code), _NEAR_MISS)
        try:
            sweep.run()
        finally:
            plans += (near := list(_from_near_misses(sweep, job)))
        if not near:
            plans.append(plan_of(sweep.nearest, job))
        elif job.rank(near[-1]).missed:
            plans += plans_from(_pool(job.code), job)
    finally:  # after Ctrl-C, this is the best so far
        yield _on_smallest_last_patch(min(plans, key=job.rank), job)


@lru_cache(maxsize=2)
def _pool(code: SurfaceCode) -> Pool:
    """Every stage for patches, and those that keep one pair again with a bare qubit's errors."""
    entries, bare = [*library(), *known_entries()], noise_at(code, BARE)
    return Pool([*entries, *(with_operations(entry, bare) for entry in entries if entry.k == 1)])


def _from_near_misses(sweep: Sweep, job: Job) -> Iterator[Plan]:
    """The cheapest routes to a slightly looser target, until one meets the real target.

    The sweep keeps the smallest patches among those that do about as well, so larger early patches
    may still close a small gap.
    """
    tried: set[tuple[tuple[int, int], ...]] = set()
    for route in sweep.routes():
        if (stages := tuple((id(entry), frame) for entry, frame in route.steps)) in tried:
            continue
        tried.add(stages)
        found = plan_of(route, job)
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
    """The search gives the last stage all the qubits that are left. It may need far fewer."""
    if job.rank(plan).missed:
        return plan
    assert job.code is not None
    *earlier, high = (stage.distance or BARE for stage in plan.stages)
    low = max([job.code.injection_distance, *earlier])
    enough = _WORTH_A_LARGER_PATCH * job.cost(plan)
    while low < high:
        middle = (low + high) // 2
        smaller = replanned(plan, distances=[*earlier, middle])
        if job.rank(smaller).missed or job.cost(smaller) > enough:
            low = middle + 1
        else:
            plan, high = smaller, middle
    return plan
