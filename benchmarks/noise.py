"""What a design gains by knowing a gate's bias, and what that costs.

With the path of another checkout, such as that of a release, it instead compares the figures and
the CPU time of some requests that both can serve.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qdistill_plugin as qd

CHANNELS = {
    "IZ 1%": {"IZ": 0.01},
    "ZI, IZ and ZZ, 0.4% each": {"ZI": 0.004, "IZ": 0.004, "ZZ": 0.004},
    "ZI 2%, IZ 0.5%, ZZ 1%, XY 0.3%": {"ZI": 0.02, "IZ": 0.005, "ZZ": 0.01, "XY": 0.003},
}
GOALS: dict[str, dict[str, Any]] = {
    "5→1": {"n": 5},
    "0.975, with retries": {"n": 40, "target_fidelity": 0.975, "retries": True, "register_size": 3},
}
ROUNDS = 3
"""The two checkouts take turns this often, and each one's shortest time counts."""


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """What a call returns, and its CPU seconds."""
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def designed(noise: qd.Noise, n: int, **goal: Any) -> qd.Protocol:
    """A design on one core, or the nearest to a target that is missed."""
    try:
        return qd.design(n, 1, noise, workers=1, **goal)
    except qd.InfeasibleError as refusal:
        return refusal.nearest


def gain_of_the_bias() -> None:
    """Designs for a channel and for depolarizing of the same total, both judged on the channel."""
    for goal in GOALS.values():
        designed(qd.Noise(0.9, gate_error=0.01), evaluations=100, **goal)  # compiles
    print("| Channel | Goal | For the channel | For its total | CPU time |")
    for name, channel in CHANNELS.items():
        noise = qd.Noise(0.9, gate_channel=channel, measurement_error=0.01)
        blind = qd.Noise(0.9, gate_error=sum(channel.values()) * 16 / 15, measurement_error=0.01)
        for label, goal in GOALS.items():
            runs = [timed(designed, each, **goal) for each in (noise, blind)]
            results = [protocol.evaluate(noise) for protocol, _ in runs]
            cells = [f"{r.fidelity:.4f} at {r.raw_pairs_with_retries:.2f}" for r in results]
            print(f"| {name} | {label} | {' | '.join(cells)} | {runs[0][1] / runs[1][1]:.1f}× |")


def released_requests() -> dict[str, tuple[float, float]]:
    """For each request, a figure of its answer and its CPU seconds after compiling."""
    gates = {"gate_error": 0.01, "measurement_error": 0.01}
    noise = qd.Noise(0.9, **gates)
    link = qd.Noise(0.9, pair_rate=100, t1=2, t2=0.5, gate_time=1e-3, latency=2e-3, **gates)
    quiet = qd.Noise(0.95, gate_error=1e-6, measurement_error=1e-6)
    segment = qd.Noise(0.97, pair_rate=100, t2=1, gate_error=0.002, measurement_error=0.002)
    stringent = qd.named("stringent")
    requests: dict[str, Callable[[], float]] = {
        "evaluate, 200 times": lambda: max(stringent.evaluate(noise).fidelity for _ in range(200)),
        "design 6→1": lambda: designed(noise, 6).evaluate(noise).fidelity,
        "design on a link": lambda: designed(link, 4).evaluate(link).fidelity,
        "plan": lambda: qd.plan(quiet, target_infidelity=1e-5, memory=12).raw_pairs_within_memory,
        "chain": lambda: qd.chain(segment, 4, evaluations=500, workers=1).secret_bits_per_second,
    }
    for each in (noise, link):
        designed(each, 4, evaluations=100)  # compiles
    return {name: timed(request) for name, request in requests.items()}


def compare_with(other: Path) -> None:
    """Runs `released_requests` in this checkout and in another, each in its own process."""
    rounds: list[list[dict[str, list[float]]]] = [[], []]
    for _ in range(ROUNDS):
        for root, found in zip((Path(__file__).parents[1], other), rounds, strict=True):
            environment = os.environ | {"PYTHONPATH": str(root.resolve())}
            command = [sys.executable, __file__, "--requests"]
            found.append(json.loads(subprocess.check_output(command, env=environment)))
    print("| Request | Figure here | Figure there | CPU time, here over there |")
    for name in rounds[0][0]:
        here, there = (min(each[name][1] for each in found) for found in rounds)
        figures = " | ".join(f"{found[0][name][0]:.12g}" for found in rounds)
        print(f"| {name} | {figures} | {here / there:.2f} |")


if __name__ == "__main__":
    if sys.argv[1:] == ["--requests"]:
        print(json.dumps(released_requests()))
    elif sys.argv[1:]:
        compare_with(Path(sys.argv[1]))
    else:
        gain_of_the_bias()
