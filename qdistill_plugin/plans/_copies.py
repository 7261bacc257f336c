"""The highest rate in a memory: small plans side by side, or one large plan that wastes less.

With c copies, each has 1/c of the memory and of the link. So the rate of one copy never rises with
c, and the total for any c between two values that were tried is at most the larger c times the rate
of one copy at the smaller. The search doubles c, and then splits the gaps that this bound leaves
open, the most promising first.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from math import isqrt

from qdistill_plugin.plans._job import Job, PlanSearch
from qdistill_plugin.plans._plan import Plan, qubits_of, replanned

_MIN_GAIN_TO_SPLIT = 1.03
"""A gap is split only if its bound is above the best rate by this factor. A rule of thumb."""
_MOST_SPLITS = 10
"""The most searches after the doubling. A rule of thumb that bounds the time."""
_MIN_GAIN_FOR_MORE_COPIES = 1.001
"""More copies have to raise the rate by this factor. A rule of thumb.

On a busy link they only take up qubits.
"""


_EXPECTED_SEARCHES = 20
"""The number of searches that the progress bar assumes."""


def shared_by(job: Job, copies: int) -> Job:
    """The job for one copy, when this many share the memory and the link."""
    return replace(job, memory=job.memory // copies, copies=copies)


def plans_in_copies(search: PlanSearch, job: Job) -> Iterator[Plan]:
    """The best plan of `search` for each number of copies that is tried."""
    rates: dict[int, float] = {}
    """For each number of copies tried, the rate of one copy. It is 0 if the target was missed."""
    best = 0.0

    def tried(copies: int) -> Plan:
        nonlocal best
        own = shared_by(job, copies)
        job.report(min(0.9, len(rates) / _EXPECTED_SEARCHES), f"searching for {copies} copies")
        found = min(search(own), key=own.rank, default=own.plan([]))
        rates[copies] = 0.0 if own.rank(found).missed else (found.pairs_per_second or 0) / copies
        found = with_best_copies(found, job)
        if rates[copies]:
            best = max(best, found.pairs_per_second or 0)
        return found

    copies = 1
    yield tried(copies)
    while rates[copies] and copies < job.memory:
        yield tried(copies := min(2 * copies, job.memory))
    for _ in range(_MOST_SPLITS):
        gaps = [
            (rates[low] * (high - 1), low, high)
            for low, high in pairwise(sorted(rates))
            if high > low + 1
        ]
        bound, low, high = max(gaps, default=(0, 0, 0))
        if bound <= _MIN_GAIN_TO_SPLIT * best:
            return
        yield tried(max(low + 1, isqrt(low * high)))


def with_best_copies(plan: Plan, job: Job) -> Plan:
    """The plan in as many copies as fit the job's memory and still meet its target.

    More copies wait longer for the link, which adds errors if pairs decay.
    """
    if not plan.stages or job.rank(plan).missed:
        return plan
    best, low, high = plan, plan.copies, job.memory // qubits_of(plan)
    copies = high
    while low < high:
        more = replanned(plan, copies=copies)
        if job.rank(more).missed:
            high = copies - 1
        else:
            best, low = min(best, more, key=job.rank), copies
        copies = (low + high + 1) // 2
    return best if job.cost(best) * _MIN_GAIN_FOR_MORE_COPIES < job.cost(plan) else plan
