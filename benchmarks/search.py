"""Infidelity against time at n = 7: the default search and the plain genetic algorithm.

Both run on one core with the same compiled evaluator. Pass the genetic algorithm's seconds to
shorten its ten minutes.
"""

from __future__ import annotations

import re
import time
from typing import Any

import qdistill_plugin as qd
from benchmarks._running import ARGUMENTS, BUDGET, cases, sized

NOISE = qd.Noise(fidelity=0.9, gate_error=0.03, measurement_error=0.03)


def history(**options: Any) -> list[tuple[float, float]]:
    """The seconds and infidelity of each improvement."""
    start, points = time.perf_counter(), [(0.0, 0.1)]

    def record(_: float, text: str) -> None:
        infidelity = round(1 - float(re.findall(r"fidelity ([\d.]+)", text)[0]), 6)
        if infidelity < points[-1][1]:
            points.append((time.perf_counter() - start, infidelity))

    qd.design(7, 1, NOISE, workers=1, progress=record, **options)
    return points


def main() -> None:
    limit = float(ARGUMENTS[0]) if ARGUMENTS else sized(600.0, 0.3)
    for method in ("auto", "genetic"):
        history(method=method, evaluations=1000)
    runs = {f"default, seed {seed}": history(seed=seed, **BUDGET) for seed in cases(range(5))}
    runs["genetic"] = history(method="genetic", time=limit)
    goal, moments = runs["genetic"][-1][1], (0.3, 1, 3, 10, 60, 600)
    print(f"| search | {' | '.join(f'{t} s' for t in moments)} | reaches {goal} at |")
    for name, points in runs.items():
        cells = " | ".join(f"{min(v for at, v in points if at <= t):.6f}" for t in moments)
        reached = min((at for at, value in points if value <= goal), default=float("inf"))
        print(f"| {name} | {cells} | {reached:.2f} s: {limit / reached:,.0f}× sooner |")


if __name__ == "__main__":
    main()
