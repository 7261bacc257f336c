"""Default designs beside the paper's circuits. Also draws the manual's pictures."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import matplotlib.pyplot as plt

import qdistill_plugin as qd
from benchmarks._running import BUDGET, sized

PICTURE = Path(__file__).parents[1] / "docs" / "designs.png"


def main(picture: Path) -> None:
    noise, sizes = (
        qd.Noise(fidelity=0.9, gate_error=0.03, measurement_error=0.03),
        range(4, sized(10, 6)),
    )
    qd.design(4, 1, noise, evaluations=100)
    designs, results = {}, {"qdistill": [], "the paper's circuits": []}
    print("| pairs | design: fidelity, success, raw pairs | the paper's: the same | seconds |")
    for n in sizes:
        start = time.perf_counter()
        designs[n] = qd.design(n, 1, noise, **BUDGET)
        took, row = time.perf_counter() - start, f"| {n}→1 "
        for found, protocol in zip(
            results.values(), (designs[n], qd.named(f"paper-{n}-1")), strict=True
        ):
            found.append(r := protocol.evaluate(noise))
            row += f"| {r.fidelity:.4f} | {r.success_probability:.0%} "
            row += f"| {r.raw_pairs_with_retries:.1f} "
        print(f"{row}| {took:.0f} |")
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(10, 3), width_ratios=(3, 2), layout="constrained"
    )
    qd.plots.plot_circuit(designs[5], ax=left).set_title("5→1, designed for F = 0.9 and 3% errors")
    for (label, found), style in zip(results.items(), ("o-", "s-"), strict=True):
        points = [(r.raw_pairs_with_retries, r.fidelity) for r in found]
        right.plot(*zip(*points, strict=True), style, label=label)
        for n, point in zip(sizes, points, strict=True):
            right.annotate(n, point, (-3, 6), textcoords="offset points", fontsize="small")
    right.set(xlabel="raw pairs per output pair, with retries", ylabel="output fidelity")
    right.margins(y=0.12)
    right.grid(alpha=0.3)
    right.legend(title="n→1, marked with n", fontsize="small", title_fontsize="small")
    figure.savefig(picture, dpi=100)
    proven = qd.plots.plot_circuit(qd.design(5, 1, qd.Noise(fidelity=0.9)))
    proven.figure.savefig(picture.with_name("five-to-one.png"), dpi=100)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:  # a tiny run must not replace the pictures
        main(sized(PICTURE, Path(scratch) / PICTURE.name))
