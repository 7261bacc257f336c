"""What a design gains by knowing a gate's bias, and what that costs.

With the path of another checkout, such as that of a release, it instead compares the figures and
the CPU time of some requests that both can serve.
"""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qdistill_plugin as qd
from benchmarks._running import ARGUMENTS, BUDGET, TINY, cases, sized, timed

ROOT = Path(__file__).parents[1]
CHANNELS = {
    "IZ 1%": {"IZ": 0.01},
    "ZI, IZ and ZZ, 0.4% each": {"ZI": 0.004, "IZ": 0.004, "ZZ": 0.004},
    "ZI 2%, IZ 0.5%, ZZ 1%, XY 0.3%": {"ZI": 0.02, "IZ": 0.005, "ZZ": 0.01, "XY": 0.003},
}
GOALS: dict[str, dict[str, Any]] = {
    "5→1": {"n": 5},
    "0.975, with retries": {"n": 40, "target_fidelity": 0.975, "retries": True, "register_size": 3},
}
ROUNDS = sized(3, 1)
"""The two checkouts take turns this often, and each one's shortest time counts."""


def designed(noise: qd.Noise, n: int, **goal: Any) -> qd.Protocol:
    """A design on one core, or the nearest to a target that is missed."""
    try:
        return qd.design(n, 1, noise, workers=1, **(BUDGET | goal))
    except qd.InfeasibleError as refusal:
        return refusal.nearest


def gain_of_the_bias() -> None:
    """Designs for a channel and for depolarizing of the same total, both judged on the channel."""
    for goal in GOALS.values():
        designed(qd.Noise(0.9, gate_error=0.01), evaluations=100, **goal)  # compiles
    print("| Channel | Goal | For the channel | For its total | CPU time |")
    for name, channel in cases(CHANNELS.items()):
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
        "plan": lambda: (
            qd.plan(
                quiet, target_infidelity=1e-5, memory=sized(12, 4), **BUDGET
            ).raw_pairs_within_memory
        ),
        "chain": lambda: (
            qd.chain(segment, 4, evaluations=sized(500, 20), workers=1).secret_bits_per_second
        ),
    }
    for each in (noise, link):
        designed(each, 4, evaluations=100)  # compiles
    return {name: timed(request) for name, request in requests.items()}


def compare_with(other: Path) -> None:
    """Runs `released_requests` in this checkout and in another, each in its own process."""
    rounds: list[list[dict[str, list[float]]]] = [[], []]
    for _ in range(ROUNDS):
        for root, found in zip((ROOT, other), rounds, strict=True):
            # The package comes from that checkout, and this benchmark from ours.
            code = (
                f"import runpy, sys; sys.path.insert(0, {str(root.resolve())!r}); "
                "import qdistill_plugin; del sys.path[0]; "
                "runpy.run_module('benchmarks.noise', run_name='__main__')"
            )
            command = [sys.executable, "-c", code, "--requests", *sized([], ["--tiny"])]
            found.append(json.loads(subprocess.check_output(command, cwd=ROOT)))
    print("| Request | Figure here | Figure there | CPU time, here over there |")
    for name in rounds[0][0]:
        here, there = (min(each[name][1] for each in found) for found in rounds)
        figures = " | ".join(f"{found[0][name][0]:.12g}" for found in rounds)
        print(f"| {name} | {figures} | {here / there:.2f} |")


if __name__ == "__main__":
    if ARGUMENTS == ["--requests"]:
        print(json.dumps(released_requests()))
    elif ARGUMENTS:
        compare_with(Path(ARGUMENTS[0]))
    else:
        gain_of_the_bias()
        if TINY:
            compare_with(ROOT)
