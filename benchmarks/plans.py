"""Plans beside the published ones, their time and memory, and two checks of the planner.

Run it from the root of the checkout, as ``python -m benchmarks.plans``.
"""

from __future__ import annotations

import resource
from functools import partial
from statistics import geometric_mean

import numpy as np

import qdistill_plugin as qd
from benchmarks.timing import in_fresh_process
from qdistill_plugin.plans._routes import Job
from qdistill_plugin.plans._single import DESIGN_GAIN, nested_cost
from tests.plans.capped import Machine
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
    print("| memory | input | cost | free | no reuse | Pattison | Gu | CPU s | MB | stages |")
    ratios: dict[str, list[float]] = {"without reuse": [], "Pattison": []}
    seconds: dict[int, list[float]] = {}
    for memory in (*WITHOUT_REUSE, 10_000):
        for column, infidelity in enumerate(INFIDELITIES):
            search = partial(
                qd.plan, qd.Noise(1 - infidelity), target_infidelity=1e-12, memory=memory
            )
            plan, free = search(), search(free_buffers=True).raw_pairs_per_output
            cells = [memory, infidelity, f"{plan.raw_pairs_within_memory:.3f}", f"{free:.3f}"]
            for name, costs in (("without reuse", WITHOUT_REUSE), ("Pattison", PATTISON)):
                cells.append(costs[memory][column] if memory in costs else "")
                if memory in costs:
                    ratios[name].append(free / costs[memory][column])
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


def simulated() -> None:
    """The cost of real runs, in which blocks that share a batch tend to fail together."""
    for memory, runs in ((100, 3000), (1000, 400)):
        plan = qd.plan(qd.Noise(0.898), target_infidelity=1e-12, memory=memory)
        (cost, error), _ = Machine(plan, memory).figures(runs)
        print(f"{plan}: simulated {cost:.2f} ± {error:.2f}")


def gain_of_designs(count: int = 9) -> None:
    """How far `design` beats nested library stages. Past `DESIGN_GAIN`, `plan` would miss it."""
    rng, ratios = np.random.default_rng(0), []
    for bias in np.resize([[1, 1, 1], [1, 0.1, 0.03], [1, 0, 0]], (count, 3)):
        errors = bias / bias.sum() * 10 ** rng.uniform(-2, -0.4)
        noise, target = qd.Noise(pairs=[1 - errors.sum(), *errors]), 10 ** rng.uniform(-12, -3)
        found = qd.design(256, 1, noise, retries=True, target_infidelity=target, register_size=9)
        cost = found.evaluate(noise).raw_pairs_with_retries
        ratios.append(cost / nested_cost(Job(noise, target, 9)))
    print(f"A design costs at least {min(ratios):.2f} of nested stages; {DESIGN_GAIN} is assumed")


if __name__ == "__main__":
    table()
    simulated()
    gain_of_designs()
