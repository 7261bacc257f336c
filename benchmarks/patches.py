"""Plans in physical qubits: costs, time and memory, and the fit of a patch's error against Stim.

Run it from the root of the checkout, as ``python -m benchmarks.patches [plans|fit|gates]``.
"""

from __future__ import annotations

import tempfile
from pathlib import Path
from statistics import geometric_mean

import qdistill_plugin as qd
from benchmarks._running import BUDGET, cases, cpu_in_fresh_process, run_parts, sized
from tests.plans.memory_experiment import error_per_round
from tests.plans.published import ON_PATCHES


def fresh_plan(noise: str, goal: str) -> tuple[qd.Plan, float, float]:
    """A plan from a new Python process, with that process's CPU seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plan.json"
        seconds, megabytes = cpu_in_fresh_process(
            "import qdistill_plugin as qd\n"
            f"qd.save(qd.plan(qd.Noise({noise}), {goal}), {str(path)!r})"
        )
        return qd.load_plan(path), seconds, megabytes


def plans() -> None:
    """Each published goal, and the same in ten times the qubits."""
    print("| F | target | qubits | cost | fitted | Marqversen | CPU s | MB | ×10: cost | s | MB |")
    over_fitted, over_published = [], []
    for fidelity, target, qubits, fitted, published in cases(ON_PATCHES):
        goal = f"target_infidelity={target}, code=qd.SurfaceCode(0.001)"
        (found, *used), (larger, *used_by_larger) = (
            fresh_plan(str(fidelity), f"{goal}, qubits={size}") for size in (qubits, 10 * qubits)
        )
        cost = found.raw_pairs_within_memory
        over_fitted.append(cost / fitted)
        over_published.append(cost / published)
        figures = (cost, fitted, published, *used, larger.raw_pairs_within_memory, *used_by_larger)
        print(
            "", fidelity, target, qubits, *(f"{x:.4g}" for x in figures), "", sep=" | ", flush=True
        )
    for name, ratios in (("fitted distances", over_fitted), ("Marqversen et al.", over_published)):
        print(f"Over {name}: geometric mean {geometric_mean(ratios):.3f}, most {max(ratios):.3f}")


def fit() -> None:
    """ε(d) beside the errors of a memory experiment, for one round and for d rounds."""
    print("| p | d | fit | Stim, a round | ± | fit over a round | fit over d rounds |")
    for physical_error in sized([0.001, 0.003], [0.003]):
        for distance in cases(range(3, 8)):
            fitted = qd.SurfaceCode(physical_error).logical_error(distance)
            error, spread = error_per_round(physical_error, distance, failures=sized(100, 5))
            figures = (fitted, error, spread, fitted / error, fitted / error / distance)
            print("", physical_error, distance, *(f"{x:.2g}" for x in figures), "", sep=" | ")


def gates() -> None:
    """Searches under gate errors and lifetimes, in a small memory and in larger ones."""
    decaying = "0.92, pair_rate=1e3, t2=1, latency=1e-4, gate_error=0.001"
    logical = "0.99, gate_error=1e-14, measurement_error=5e-15, idle_error=6e-15"
    for noise, target, memories in cases(
        [(decaying, 0.01, (3, 10)), (logical, 1e-12, (10, 30, 100))]
    ):
        for memory in cases(memories):
            goal = f"target_infidelity={sized(target, 0.05)}, memory={memory}, **{BUDGET}"
            found, seconds, _ = fresh_plan(noise, goal)
            print(f"Noise({noise}), memory {memory}: {found} in {seconds:.1f} s", flush=True)


if __name__ == "__main__":
    run_parts(plans, fit, gates)
