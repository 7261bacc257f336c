"""Plans beside the published ones, their time and memory, and two checks of the planner.

Run it from the root of the checkout, as ``python -m benchmarks.plans [PART…]``.
"""

from __future__ import annotations

from functools import partial
from statistics import geometric_mean

import numpy as np

import qdistill_plugin as qd
from benchmarks._running import BUDGET, cases, cpu_in_fresh_process, run_parts, sized
from qdistill_plugin.plans._job import Job
from qdistill_plugin.plans._single import LOWEST_DESIGN_COST_RATIO, nested_cost
from tests.plans.capped import Machine
from tests.plans.published import GU, INFIDELITIES, PATTISON, WITHOUT_REUSE


def fresh_plan(infidelity: float, memory: int) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of a new Python process that makes one plan."""
    return cpu_in_fresh_process(
        "import qdistill_plugin as qd\n"
        f"qd.plan(qd.Noise({1 - infidelity}), target_infidelity=1e-12, memory={memory})"
    )


def table() -> None:
    print("| memory | input | cost | free | no reuse | Pattison | Gu | CPU s | MB | stages |")
    ratios: dict[str, list[float]] = {"without reuse": [], "Pattison": []}
    seconds: dict[int, list[float]] = {}
    for memory in cases([*WITHOUT_REUSE, 10_000]):
        for column, infidelity in enumerate(cases(INFIDELITIES)):
            search = partial(
                qd.plan, qd.Noise(1 - infidelity), target_infidelity=1e-12, memory=memory
            )
            plan, free = search(), search(free_buffers=True).raw_pairs_per_output
            cells = [memory, infidelity, f"{plan.raw_pairs_within_memory:.3f}", f"{free:.3f}"]
            for name, costs in (("without reuse", WITHOUT_REUSE), ("Pattison", PATTISON)):
                cells.append(costs[memory][column] if memory in costs else "")
                if memory in costs:
                    ratios[name].append(free / costs[memory][column])
            by_gu = f"{GU['detect'][column]}, {GU['correct'][column]}"
            cells.append(by_gu if memory >= 1000 else "")
            time, megabytes = fresh_plan(infidelity, memory)
            seconds.setdefault(memory, []).append(time)
            sizes = " ".join(f"{s.protocol.n}→{s.protocol.k}" for s in plan.stages)
            print("", *cells, f"{time:.1f}", f"{megabytes:.0f}", sizes, "", sep=" | ", flush=True)
    for name, found in ratios.items():
        print(
            f"Cost over {name}: geometric mean {geometric_mean(found):.3f}, most {max(found):.3f}"
        )
    smaller, larger = sized((1000, 10_000), (memory, memory))
    slowest = max(np.divide(seconds[larger], seconds[smaller]))
    print(f"Memory {larger:,} takes at most {slowest:.2f} times as long as memory {smaller:,}")


def simulated() -> None:
    """The cost of real runs, in which blocks that share a batch tend to fail together."""
    for memory, runs in sized([(100, 3000), (1000, 400)], [(100, 20)]):
        plan = qd.plan(qd.Noise(0.898), target_infidelity=1e-12, memory=memory)
        (cost, error), _ = Machine(plan, memory).figures(runs)
        print(f"{plan}: simulated {cost:.2f} ± {error:.2f}")


def gain_of_designs(count: int = sized(9, 1)) -> None:
    """How far `design` beats nested library stages, beside the ratio that `plan` assumes."""
    rng, ratios = np.random.default_rng(0), []
    for bias in np.resize([[1, 1, 1], [1, 0.1, 0.03], [1, 0, 0]], (count, 3)):
        errors = bias / bias.sum() * 10 ** rng.uniform(-2, -0.4)
        noise, target = qd.Noise(pairs=[1 - errors.sum(), *errors]), 10 ** rng.uniform(-12, -3)
        target, register_size = sized((target, 9), (0.9 * errors.sum(), 3))
        found = qd.design(
            256,
            1,
            noise,
            retries=True,
            target_infidelity=target,
            register_size=register_size,
            **BUDGET,
        )
        cost = found.evaluate(noise).raw_pairs_with_retries
        ratios.append(cost / nested_cost(Job(noise, target, register_size)))
    assumed = LOWEST_DESIGN_COST_RATIO
    print(f"A design costs at least {min(ratios):.2f} of nested stages; {assumed} is assumed")


if __name__ == "__main__":
    run_parts(table, simulated, gain_of_designs)
