"""Plans beside the published ones, their time and memory, and goals that are in no table.

Run it from the root of the checkout, as ``python -m benchmarks.plans``.
"""

from __future__ import annotations

import resource
from statistics import geometric_mean

import numpy as np

import qdistill_plugin as qd
from benchmarks.timing import in_fresh_process
from qdistill_plugin.plans._beam import WIDTH, search
from qdistill_plugin.plans._library import library
from qdistill_plugin.plans._scores import Pool
from tests.plans.published import GU, INFIDELITIES, PATTISON, WITHOUT_REUSE


def fresh_plan(infidelity: float, memory: int) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of a new Python process that makes one plan."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    _, megabytes = in_fresh_process(
        "import qdistill_plugin as qd\n"
        f"qd.plan(qd.Noise({1 - infidelity}), target_infidelity=1e-12, memory={memory})"
    )
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, megabytes


def table() -> None:
    print("| memory | input | cost | without reuse | Pattison | Gu | CPU s | MB | stages |")
    ratios: dict[str, list[float]] = {"without reuse": [], "Pattison": []}
    seconds: dict[int, list[float]] = {}
    for memory in (*WITHOUT_REUSE, 10_000):
        for column, infidelity in enumerate(INFIDELITIES):
            plan = qd.plan(qd.Noise(1 - infidelity), target_infidelity=1e-12, memory=memory)
            cells = [memory, infidelity, f"{plan.raw_pairs_per_output:.3f}"]
            for name, costs in (("without reuse", WITHOUT_REUSE), ("Pattison", PATTISON)):
                cells.append(costs[memory][column] if memory in costs else "")
                if memory in costs:
                    ratios[name].append(plan.raw_pairs_per_output / costs[memory][column])
            cells.append(f"{GU['detect'][column]}, {GU['correct'][column]}" * (memory >= 1000))
            time, megabytes = fresh_plan(infidelity, memory)
            seconds.setdefault(memory, []).append(time)
            sizes = " ".join(f"{s.protocol.n}→{s.protocol.k}" for s in plan.stages)
            print("", *cells, f"{time:.1f}", f"{megabytes:.0f}", sizes, "", sep=" | ", flush=True)
    for name, found in ratios.items():
        print(
            f"Cost over {name}: geometric mean {geometric_mean(found):.3f}, most {max(found):.3f}"
        )
    slowest = max(np.divide(seconds[10_000], seconds[1000]))
    print(f"Memory 10,000 takes at most {slowest:.2f} times as long as memory 1,000")


def other_goals(count: int = 30) -> None:
    """What a beam ten times as wide would save, on random inputs, targets and memories."""
    rng, pool, ratios = np.random.default_rng(0), Pool(library()), []
    for bias in np.resize([[1, 1, 1], [1, 0.1, 0.03], [1, 0, 0]], (count, 3)):
        errors = bias / bias.sum() * 10 ** rng.uniform(-3, -0.6)
        target, memory = 10 ** rng.uniform(-18, -5), int(10 ** rng.uniform(1, 3.7))
        usual, wide = (search(pool, errors, target, memory, w).routes for w in (WIDTH, 10 * WIDTH))
        ratios.append(usual[0].cost / wide[0].cost)
    print(
        f"Cost over a wider beam: geom. mean {geometric_mean(ratios):.4f}, most {max(ratios):.4f}"
    )


if __name__ == "__main__":
    table()
    other_goals()
