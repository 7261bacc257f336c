"""Designs with own outcomes, beside EPL and beside designs that only compare parities."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

import qdistill_plugin as qd
from benchmarks._running import BUDGET, cases, sized

PLUS, MINUS = np.array([0, 1, 1, 0]) / 2**0.5, np.array([0, 1, -1, 0]) / 2**0.5


def single_click(bright: float, dephasing: float) -> Any:
    pair = (1 - dephasing) * np.outer(PLUS, PLUS) + dephasing * np.outer(MINUS, MINUS)
    return (1 - bright) * pair + bright * np.diag([0, 0, 0, 1])


def damped(alice: float, bob: float) -> Any:
    kept = np.array([0, (1 - bob) ** 0.5, (1 - alice) ** 0.5, 0]) / 2**0.5
    return np.outer(kept, kept) + np.diag([(alice + bob) / 2, 0, 0, 0])


CASES = [
    ("Single click, 0.2", single_click(0.2, 0.02), 0.005, 3, 0.985),
    ("Single click, 0.4", single_click(0.4, 0.02), 0.005, 3, 0.98),
    ("Single click, 0.55", single_click(0.55, 0.02), 0.005, 3, 0.97),
    ("Ψ⁺ damped by 0 and 0.3", damped(0, 0.3), 0.005, 2, 0.99),
    ("Ψ⁺ damped by 0.25 and 0.1", damped(0.25, 0.1), 0.004, 3, 0.99),
    ("Single click, 0.3", single_click(0.3, 0.05), 0.002, 4, 0.998),
]


def cost(noise: qd.Noise, **options: Any) -> str:
    try:
        protocol = qd.design(sized(256, 4), 1, noise, retries=True, **options, **BUDGET)
    except qd.InfeasibleError as error:
        return f"F ≤ {error.nearest.evaluate(noise).fidelity:.4f}"
    return f"{protocol.evaluate(noise).raw_pairs_with_retries:,.2f}"


def main() -> None:
    qd.design(4, 1, qd.Noise(0.9, gate_error=0.01), retries=True, evaluations=100)
    print(
        "| state | error | register | target | own outcomes | seconds | parities | seconds | EPL |"
    )
    for label, state, error, register, target in cases(CASES):
        noise = qd.Noise.from_states(state, gate_error=error, measurement_error=error)
        cells = [label, error, register, target]
        for own in (True, False):
            start = time.perf_counter()
            cells.append(
                cost(noise, own_outcomes=own, register_size=register, target_fidelity=target)
            )
            cells.append(f"{time.perf_counter() - start:.0f}")
        epl = qd.named("epl").evaluate(noise)
        cells.append(f"{epl.raw_pairs_with_retries:.2f} for {epl.fidelity:.4f}")
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
