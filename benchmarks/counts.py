"""Designs, plans and chains from simulated tomographies, each judged on the true state.

From the repository's root, ``python -m benchmarks.counts RUNS [WORD…]`` runs that many of each case
whose label has all the words.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import qdistill_plugin as qd
from benchmarks._running import ARGUMENTS, sized
from tests.links.true_states import BIASED, POLARISED, WERNER, counts_of, truth, turned

FIBRES = ((1.1, 0.4, 2.0), (2.3, -0.9, 0.5))
"""Alice's and Bob's rotation in the rotated states, which no measured axis survives."""
LINK = {"pair_rate": 100, "t2": 2}


class Judged(NamedTuple):
    """On the true state: is the target met, does the interval hold the figure, and the cost."""

    meets: bool
    covers: bool
    cost: float


def within(value: float, intervals: Any, name: str) -> bool:
    return intervals is None or intervals[name][0] <= value <= intervals[name][1]


def planned(target: float, noise: qd.Noise, state: Any) -> Judged:
    found = qd.plan(noise, target_infidelity=target, memory=30)
    true = found.evaluate(truth(state, noise.rotations[0]))
    covers = within(true.infidelity, found.intervals, "infidelity")
    return Judged(true.infidelity <= target, covers, true.raw_pairs_within_memory)


def designed(n: int, target: float, noise: qd.Noise, state: Any, **options: Any) -> Judged:
    found = qd.design(n, 1, noise, target_fidelity=target, evaluations=50_000, workers=1, **options)
    if options.get("own_outcomes") and found.outcomes:  # it carries its own rotations
        true = found.evaluate(qd.Noise.from_states(state))
    else:
        true = found.evaluate(truth(state, noise.rotations[0]))
    covers = within(true.fidelity, found.evaluate(noise).intervals, "fidelity")
    cost = true.raw_pairs_with_retries if options.get("retries") else true.raw_pairs_per_output
    return Judged(true.fidelity >= target, covers, cost)


def chained(target: float, noise: qd.Noise, state: Any) -> Judged:
    found = qd.chain(noise, 2, target_fidelity=target, evaluations=100, workers=1)
    true = found.evaluate(truth(state, noise.rotations[0], **LINK))
    covers = within(true.fidelity, found.intervals, "fidelity")
    return Judged(true.fidelity >= target - 1e-9, covers, 1 / true.pairs_per_second)


STATES = {
    "Werner": WERNER,
    "biased": BIASED,
    "polarised": POLARISED,
    "rotated Werner": turned(WERNER, FIBRES),
    "rotated biased": turned(BIASED, FIBRES),
    "rotated polarised": turned(POLARISED, FIBRES),
}
Task = Callable[[qd.Noise, Any], Judged]
PLAN = partial(planned, 1e-9)
RETRIED = partial(designed, 32, 0.999, retries=True, register_size=4)
OWN_OUTCOMES = partial(designed, 16, 0.99, retries=True, register_size=3, own_outcomes=True)
CASES: list[tuple[str, str, int, Task]] = [
    *(("plan to 1e-9", name, 20_000, PLAN) for name in STATES),
    *(("design with retries to 0.999", name, 20_000, RETRIED) for name in STATES),
    *(("chain to 0.97", name, 20_000, partial(chained, 0.97)) for name in STATES),
    ("design 4 1 to 0.998", "Werner", 20_000, partial(designed, 4, 0.998)),
    ("own outcomes to 0.99", "polarised", 20_000, OWN_OUTCOMES),
    ("own outcomes to 0.99", "rotated polarised", 20_000, OWN_OUTCOMES),
    # These ask for more than the counts can tell.
    ("plan to 1e-9, few counts", "Werner", 1000, PLAN),
    *(
        ("chain to 0.98, near a step", name, 20_000, partial(chained, 0.98))
        for name in ("Werner", "biased", "rotated Werner", "rotated biased")
    ),
    ("design 4 1 to 0.995, near a step", "biased", 20_000, partial(designed, 4, 0.995)),
]
TINY_CASES: list[tuple[str, str, int, Task]] = [
    ("plan to 1e-3", "Werner", 20_000, partial(planned, 1e-3)),
    ("design 2 1 to 0.97", "rotated Werner", 20_000, partial(designed, 2, 0.97)),
    ("chain to 0.9", "Werner", 20_000, partial(chained, 0.9)),
]


def row(label: str, name: str, pairs: int, task: Task, runs: int) -> list[str]:
    state, link = STATES[name], LINK if label.startswith("chain") else {}
    exact = qd.Noise.from_states(state, **link)
    task(exact, state)  # compiles what it needs
    start = time.process_time()
    known = task(exact, state)
    known_seconds, start, judged = time.process_time() - start, time.process_time(), []
    for seed in range(runs):
        counts = counts_of(state, np.random.default_rng(seed), pairs)
        try:
            judged.append(task(qd.load_link(state=counts, **link), state))
        except qd.InfeasibleError:
            continue
    seconds = (time.process_time() - start) / runs
    ratios = [each.cost / known.cost for each in judged] or [np.nan]
    return [
        label,
        name,
        f"{pairs:,}",
        str(runs - len(judged)),
        str(sum(each.meets for each in judged)),
        str(sum(each.covers for each in judged)),
        f"{np.mean(ratios):.2f}",
        f"{max(ratios):.2f}",
        f"{seconds:.1f} / {known_seconds:.1f}",
    ]


def main(runs: str = sized("20", "1"), *words: str) -> None:
    print("| task | state | pairs | refused | met | covered | mean cost | most | CPU seconds |")
    for label, name, pairs, task in sized(CASES, TINY_CASES):
        if all(word in f"{label} {name}" for word in words):
            print(f"| {' | '.join(row(label, name, pairs, task, int(runs)))} |", flush=True)


if __name__ == "__main__":
    main(*ARGUMENTS)
