"""Designs for a link against those that ignore waiting, and exact time against its simulation."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import qdistill_plugin as qd
from benchmarks._running import BUDGET, seconds, sized

EXAMPLE = Path(__file__).parents[1] / "examples" / "lab.toml"


def main() -> None:
    link = qd.load_link(EXAMPLE)
    timeless = qd.load_link(EXAMPLE, pair_rate=None, t1=None, t2=None, gate_time=0, latency=0)
    found = {"dejmps-2": (qd.named("dejmps-2"), 0.0)}
    requests: dict[str, tuple[int, qd.Noise, dict[str, Any]]] = {
        "9→1, designed without time": (9, timeless, {}),
        "6→1": (6, link, {}),
        "6→1, target 0.92": (6, link, {"target_fidelity": 0.92}),
        "6→1, key rate": (6, link, {"objective": "key-rate"}),
    }
    print("| protocol | pairs | fidelity | pairs a second | secret bits a second | seconds |")
    for label, (n, noise, options) in requests.items():
        qd.design(n, 1, noise, evaluations=100, **options)
        start = time.perf_counter()
        found[label] = (
            qd.design(sized(n, 4), 1, noise, **options, **BUDGET),
            time.perf_counter() - start,
        )
    for label, (protocol, took) in found.items():
        result = protocol.evaluate(link)
        rates = (
            f"{result.pairs_per_second:.2f} | {qd.applications.secret_bits_per_second(result):.2f}"
        )
        print(f"| {label} | {protocol.n} | {result.fidelity:.4f} | {rates} | {took:.0f} |")

    protocol = found["6→1"][0]
    result = protocol.evaluate(link)
    exact = seconds(lambda: (r := protocol.evaluate(link)).fidelity * r.pairs_per_second, 50)
    shots = sized(int(result.fidelity * result.infidelity / 1e-8), 1000)
    sampled = seconds(lambda: print(qd.stim.sample(protocol, link, shots=shots, seed=0)))
    print(f"exact {exact * 1e3:.1f} ms; {shots:,} simulated outputs for a standard error of 1e-4")
    print(f"  {sampled:.1f} s; ratio {sampled / exact:,.0f}")


if __name__ == "__main__":
    main()
