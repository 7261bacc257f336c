"""Plans that keep one pair throughout. Each is one protocol with retries, which `design` finds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.evaluation._noise import Noise, changed_noise, has_lifetimes
from qdistill_plugin.plans._library import library
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.plans._routes import Job
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import Stage
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of
from qdistill_plugin.search._claims import INTERRUPTED
from qdistill_plugin.search._design import design
from qdistill_plugin.search._request import InfeasibleError

AMPLE_MEMORY = 128
"""This holds any number of the stages that keep one pair, and those reach the lowest."""
DESIGN_GAIN = 0.6
"""No design has been seen to cost less than this share of `nested_cost`."""
_LARGEST_GROUP = 9
"""The search joins no more live pairs, so larger registers are alike to it."""
_CLOSE = 1.05


def nested_cost(job: Job) -> float:
    """The cost with the library's stages that keep one pair, perfect gates and ample memory."""
    ideal = replace(job, noise=Noise(pairs=job.noise.pairs), memory=AMPLE_MEMORY)
    return ideal.sweep(_single_pool()).run().cheapest


@cache
def _single_pool() -> Pool:
    return Pool(entry for entry in library() if entry.k == 1)


def designed_plans(job: Job, best: Plan) -> Iterator[Plan]:
    """What `design` finds in the memory, unless `best` is out of its reach.

    The search may do better in a smaller register. So those are tried too, for as long as it
    comes close to the best, lest more memory give a dearer plan.
    """
    is_far_ahead = not (has_lifetimes(job.noise) or job.rank(best).missed) and (
        job.cost(best) <= 2 or job.cost(best) < DESIGN_GAIN * nested_cost(job) < float("inf")
    )
    smaller = range(min(job.memory - 1, _LARGEST_GROUP), 1, -1)
    for register_size in () if is_far_ahead or job.memory < 2 else (job.memory, *smaller):
        for found in ended_by_design(job, (), register_size):
            yield found
        best = min(best, found, key=job.rank)
        if job.rank(found).missed or job.cost(found) > _CLOSE * job.cost(best):
            return


def ended_by_design(
    job: Job, stages: tuple[Stage, ...], register_size: int, **options: Any
) -> Iterator[Plan]:
    """Stages that keep one pair, with a last one that is designed to reach the target.

    It gives one plan, and then passes on a Ctrl-C that ended the design.
    """
    noise = changed_noise(job.noise, pairs=stages[-1].output_state) if stages else job.noise

    def progress(fraction: float, text: str) -> None:
        job.report(fraction, f"one kept pair on {register_size} qubits: {text}")

    last: Protocol | None
    try:
        last = design(
            MAX_QUBITS,
            1,
            noise,
            target_infidelity=job.target,
            retries=True,
            register_size=min(register_size, MAX_QUBITS),
            seed=job.seed,
            progress=progress if job.progress else None,
            **options,
        )
        remarks = " ".join(last.notes)
    except InfeasibleError as refusal:
        last, remarks = refusal.nearest, str(refusal)
    ending = [protocol_of(circuit_of(last))] if last is not None and last.n > 1 else []
    yield Plan([*stages, *ending], job.noise)
    if INTERRUPTED in remarks:
        raise KeyboardInterrupt
