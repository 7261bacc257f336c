"""Default designs beside the paper's circuits. Also draws the README's picture."""

from __future__ import annotations

import time
from pathlib import Path

import matplotlib.pyplot as plt

import qdistill_plugin as qd

PICTURE = Path(__file__).parents[1] / "docs" / "designs.png"


def main() -> None:
    noise, sizes = qd.Noise(fidelity=0.9, gate_error=0.03, measurement_error=0.03), range(4, 10)
    qd.design(4, 1, noise, evaluations=100)
    designs, paper, ours = {}, [], []
    print("| pairs | paper: fidelity, success, cost | design: the same | seconds |")
    for n in sizes:
        start = time.perf_counter()
        designs[n] = qd.design(n, 1, noise)
        took = time.perf_counter() - start
        results = [p.evaluate(noise) for p in (qd.named(f"paper-{n}-1"), designs[n])]
        paper.append(results[0].fidelity)
        ours.append(results[1].fidelity)
        cells = " | ".join(
            f"{r.fidelity:.4f} | {r.success_probability:.0%} | {r.raw_pairs_with_retries:.1f}"
            for r in results
        )
        print(f"| {n}→1 | {cells} | {took:.0f} |")
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 3), width_ratios=(3, 2), layout="constrained"
    )
    qd.plots.plot_circuit(designs[5], ax=left).set_title("5→1, designed for F = 0.9 and 3% errors")
    right.plot(sizes, ours, "o-", label="qdistill")
    right.plot(sizes, paper, "s-", label="the paper's circuits")
    right.set(xlabel="raw pairs", ylabel="output fidelity")
    right.grid(alpha=0.3)
    right.legend()
    figure.savefig(PICTURE, dpi=100)


if __name__ == "__main__":
    main()
