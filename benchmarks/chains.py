"""The time and memory of evaluating and designing chains, and the rates that the search finds.

Run it from the repository's root as ``python -m benchmarks.chains [speed] [rates]``. Times are CPU
seconds with one worker, after compiling.
"""

from __future__ import annotations

from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np

import qdistill_plugin as qd
from benchmarks._running import BUDGET, cases, peak_megabytes, run_parts, sized, timed
from tests.chains.published import ANNEALED, LA_CORTE, rate_of

OPERATIONS = {"gate_error": 0.002, "measurement_error": 0.002, "gate_time": 1e-4, "latency": 1e-4}
LINK = qd.Noise(0.97, pair_rate=2000, t1=40, t2=8, **OPERATIONS)
search = partial(qd.chain, workers=1, **BUDGET)


def unequal_links(segments: int) -> list[qd.Noise]:
    rng = np.random.default_rng(0)
    return [
        qd.Noise(
            pairs=[fidelity, *(1 - fidelity) * rng.dirichlet([1] * 3)],
            pair_rate=rng.uniform(500, 3000),
            t1=40,
            t2=rng.uniform(4, 12, 2),
            **OPERATIONS,
        )
        for fidelity in rng.uniform(0.95, 0.99, segments)
    ]


def speed() -> None:
    search(LINK, 4)  # compiles
    requests: dict[str, tuple[Any, dict[str, Any]]] = {
        "6 equal": (LINK, {"segments": 6}),
        "10 equal": (LINK, {"segments": 10}),
        "10 equal, target 0.97": (LINK, {"segments": 10, "target_fidelity": 0.97}),
        "10 equal, 5 qubits": (LINK, {"segments": 10, "register_size": 5}),
        "10 unequal": (unequal_links(10), {}),
        "60 equal": (LINK, {"segments": 60}),
    }
    print("| segments | design, s | evaluate, s | simulate to 1e-4, s | peak so far, MB |")
    took = {}
    for label, (noise, options) in cases(requests.items()):
        found, took[label] = timed(search, noise, **options)
        _, exact = timed(getattr, found.evaluate(swap_success=0.99), "fidelity")
        megabytes = peak_megabytes()
        seen, sampling = timed(found.sample, sized(2000, 100), seed=0)
        sampling *= (seen.fidelity_error / 1e-4) ** 2
        print(f"| {label} | {took[label]:.0f} | {exact:.2f} | {sampling:,.0f} | {megabytes} |")
    print(f"{label} segments take {took[label] / took['6 equal']:.1f} times as long as 6 equal")


def rates() -> None:
    print("| segments | annealed | La Corte et al. | seeds 0, 1 and 2 |")
    ratios = []
    for row, (link, options, annealed) in enumerate(cases(ANNEALED)):
        found = [rate_of(search(link, **options, seed=s), options) for s in cases(range(3))]
        ratios += [rate / annealed for rate in found]
        cells = ", ".join(f"{rate:.5g}" for rate in found)
        print(f"| {options['segments']} | {annealed} | {LA_CORTE.get(row, '')} | {cells} |")
    print(f"geometric mean {geometric_mean(ratios):.3f} times the annealed rates")


if __name__ == "__main__":
    run_parts(speed, rates)
