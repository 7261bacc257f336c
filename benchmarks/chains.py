"""The time and memory of evaluating and designing chains, and the rates that the search finds.

Run it from the repository's root as ``python -m benchmarks.chains [speed] [rates]``. Times are CPU
seconds with one worker, after compiling.
"""

from __future__ import annotations

import resource
import sys
import time
from collections.abc import Callable
from statistics import geometric_mean
from typing import Any, TypeVar

import numpy as np

import qdistill_plugin as qd
from tests.chains.published import ANNEALED, LA_CORTE, rate_of

T = TypeVar("T")
OPERATIONS = {"gate_error": 0.002, "measurement_error": 0.002, "gate_time": 1e-4, "latency": 1e-4}
LINK = qd.Noise(0.97, pair_rate=2000, t1=40, t2=8, **OPERATIONS)


def timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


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
    qd.chain(LINK, 4, workers=1)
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
    for label, (noise, options) in requests.items():
        found, took[label] = timed(qd.chain, noise, workers=1, **options)
        _, exact = timed(getattr, found.evaluate(swap_success=0.99), "fidelity")
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        seen, sampling = timed(found.sample, 2000, seed=0)
        sampling *= (seen.fidelity_error / 1e-4) ** 2
        print(f"| {label} | {took[label]:.0f} | {exact:.2f} | {sampling:,.0f} | {megabytes} |")
    print(f"60 equal segments take {took['60 equal'] / took['6 equal']:.1f} times as long as 6")


def rates() -> None:
    print("| segments | annealed | La Corte et al. | seeds 0, 1 and 2 |")
    ratios = []
    for row, (link, options, annealed) in enumerate(ANNEALED):
        found = [rate_of(qd.chain(link, **options, seed=s, workers=1), options) for s in range(3)]
        ratios += [rate / annealed for rate in found]
        cells = ", ".join(f"{rate:.5g}" for rate in found)
        print(f"| {options['segments']} | {annealed} | {LA_CORTE.get(row, '')} | {cells} |")
    print(f"geometric mean {geometric_mean(ratios):.3f} times the annealed rates")


if __name__ == "__main__":
    for part in (speed, rates):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
