"""What to say if no plan is found: how near the search came, and what would do instead."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import cycle

from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.noise._operations import has_lifetimes, is_damped
from qdistill_plugin.noise._surface_code import MAX_DISTANCE
from qdistill_plugin.plans._hardware import MAX_PHYSICAL_QUBITS
from qdistill_plugin.plans._job import Job, PlanSearch
from qdistill_plugin.plans._plan import Plan, qubits_of
from qdistill_plugin.plans._single import AMPLE_MEMORY
from qdistill_plugin.plans._surgery import lattice_surgery
from qdistill_plugin.protocols._protocol import circuit_of


def refusal_text(search: PlanSearch, job: Job, nearest: Plan) -> str:
    """The message of the error. To suggest a size that would do, it searches in more qubits."""
    size = "memory" if job.code is None else "qubits"
    parts = [f"No plan found within {size}={job.memory} reaches target_infidelity={job.target}."]
    if job.code is None or nearest.stages:
        parts.append(
            f"The nearest has infidelity {nearest.infidelity:.3g}, at "
            f"{nearest.raw_pairs_within_memory:.4g} raw pairs per output pair."
        )
    parts.append(_remedy(search, job, nearest))
    surgery = job.code and lattice_surgery(
        job.noise, target_infidelity=job.target, code=job.code, qubits=job.memory
    )
    if surgery:
        figures = (
            f"{surgery.physical_qubits} physical qubits at distance {surgery.distance}, and "
            f"{surgery.raw_pairs_per_output} raw pairs per output pair"
        )
        conclusion = (
            "is the only choice found that fits" if surgery.copies else "does not fit either"
        )
        parts.append(f"Lattice surgery straight over the link {conclusion}: it takes {figures}.")
    return " ".join(parts)


def _remedy(search: PlanSearch, job: Job, nearest: Plan) -> str:
    """The sentence that says what to change."""
    if job.effort.interrupted:
        return INTERRUPTED
    if is_damped(job.noise):
        return (
            "With damping, qdistill cannot evaluate stages that keep several pairs. Ask for less, "
            "or leave damping out."
        )
    with suppress(KeyboardInterrupt):
        if nearest.stages or job.start[0] > 0.5:
            own = [s for s in nearest.stages[:1] if circuit_of(s.protocol).needs_whole_states]
            return _size_that_would_do(search, replace(job, first=tuple(own), objective="cost"))
    return "Ask for less, or give more qubits."


def _size_that_would_do(search: PlanSearch, job: Job) -> str:
    """Names the fewest qubits with which the search succeeds, by doubling and then halving."""

    def within(memory: int) -> Plan | None:
        best = min(search(replace(job, memory=memory)), key=job.rank, default=None)
        return None if best is None or job.rank(best).missed else best

    low = high = job.memory
    found, ample = None, _ample_size(job)
    while found is None:
        if high >= ample:
            tried = f"{_size_text(job, high)} did not do either. " if high > job.memory else ""
            return tried + _last_resort(job)
        low, high = high, min(2 * high, MAX_PHYSICAL_QUBITS)
        found = within(high)
    # A search that fails is the slowest, and a plan found is often the smallest already. So every
    # other try has just one qubit fewer.
    for is_halving in cycle((True, False)):
        if (high := qubits_of(found)) - low <= 1:
            break
        if smaller := within(size := (low + high) // 2 if is_halving else high - 1):
            found = smaller
        else:
            low = size
    return (
        f"{_size_text(job, qubits_of(found))} would do, at no more than "
        f"{found.raw_pairs_within_memory:.4g} raw pairs per output pair."
    )


def _size_text(job: Job, size: int) -> str:
    return f"A memory of {size}" if job.code is None else f"{size} physical qubits"


def _ample_size(job: Job) -> int:
    """The size at which the doubling stops.

    On patches, it holds `AMPLE_MEMORY` patches whose error is at most the target.
    """
    if job.code is None:
        return AMPLE_MEMORY
    distance = job.code.injection_distance
    while distance < MAX_DISTANCE and job.code.logical_error(distance) > job.target:
        distance += 1
    return min(AMPLE_MEMORY * job.code.patch_qubits(distance), MAX_PHYSICAL_QUBITS)


def _last_resort(job: Job) -> str:
    """The advice if more qubits did not help."""
    if has_lifetimes(job.noise):
        return "Pairs decay while they wait. Ask for less, or leave t1 and t2 out."
    floor = infidelity_floor(job.noise, own_outcomes=job.own_outcomes)
    limit = f"Gate errors allow no plan below {floor:.3g}. " if floor else ""
    return f"{limit}Ask for less, or lower the noise."
