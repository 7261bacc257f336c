"""Designs with retries against known protocols on the same register, and evaluation against n."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial, reduce

import stim

import qdistill_plugin as qd
from benchmarks._running import BUDGET, cases, run_parts, seconds, sized

CASES = [
    (0.9, 0.01, 3, 0.99),
    (0.8, 0.01, 3, 0.98),
    (0.8, 0.01, 4, 0.99),
    (0.7, 0.005, 4, 0.99),
    (0.9, 0.001, 4, 0.999),
    (0.75, 0.001, 5, 0.999),
    (0.85, 0.003, 3, 0.995),
    (0.65, 0.002, 5, 0.995),
]
"""F, the gate and measurement error, the register size and the target fidelity."""


def pumped(step: qd.Protocol, helper: qd.Protocol, rounds: int) -> qd.Protocol:
    """One pair from `helper`, put through `step` again and again with fresh ones."""
    gates = [(s.name, [t.value for t in g]) for s in step.circuit for g in s.target_groups()]
    chain = stim.Circuit()
    for done in range(rounds):
        for name, wires in gates:
            chain.append(name, [wire and wire + done * (step.n - 1) for wire in wires])
    n = 1 + rounds * (step.n - 1)
    # A placement makes `then` build each helper when it is needed.
    placement = [0, *list(range(1, step.n)) * rounds]
    whole = helper.then(qd.Protocol(chain, n, 1, placement=placement))
    return qd.Protocol(whole.circuit, whole.n, 1)


def nested(step: qd.Protocol, levels: int) -> Iterator[qd.Protocol]:
    """Pumping with helpers that were pumped themselves, for every number of rounds up to 6."""
    helpers = list(nested(step, levels - 1)) if levels > 1 else []
    for helper in [qd.Protocol("", 1, 1), *helpers]:
        rounds = (r for r in range(1, 7) if helper.n * (1 + r * (step.n - 1)) <= 128)
        yield from (pumped(step, helper, r) for r in rounds)


def families() -> dict[str, list[qd.Protocol]]:
    double, stringent = qd.named("double-selection"), qd.named("stringent")
    return {
        "nested DEJMPS": [qd.named(f"dejmps-{rounds}") for rounds in range(1, 5)],
        "pumping": list(nested(qd.named("dejmps"), 4)),
        "double selection": [*nested(double, 2), reduce(qd.Protocol.then, [double] * 2)],
        "STRINGENT": [
            stringent,
            qd.named("dejmps").then(stringent),
            stringent.then(qd.named("dejmps")),
        ],
    }


def costs() -> None:
    known = families()
    qd.design(8, 1, qd.Noise(0.9, gate_error=0.01), retries=True, evaluations=100)
    print(f"| F | error | register | target | design | seconds | {' | '.join(known)} |")
    for fidelity, error, register, target in cases(CASES):
        noise = qd.Noise(fidelity, gate_error=error, measurement_error=error)
        start = time.perf_counter()
        found = qd.design(
            256,
            1,
            noise,
            retries=True,
            register_size=register,
            target_fidelity=sized(target, 0.92),
            **BUDGET,
        )
        cells = [
            f"{found.evaluate(noise).raw_pairs_with_retries:.2f}",
            f"{time.perf_counter() - start:.0f}",
        ]
        for protocols in known.values():
            results = [p.evaluate(noise) for p in cases(protocols) if p.register_size <= register]
            reached = [r.raw_pairs_with_retries for r in results if r.fidelity >= target]
            cells.append(
                f"{min(reached):.1f}" if reached else f"F ≤ {max(r.fidelity for r in results):.4f}"
            )
        print(f"| {fidelity} | {error} | {register} | {target} | {' | '.join(cells)} |", flush=True)


def scaling() -> None:
    noise, times = qd.Noise(0.9, gate_error=0.001, measurement_error=0.001), []

    def cost(protocol: qd.Protocol) -> float:
        return protocol.evaluate(noise).raw_pairs_with_retries

    for rounds in cases([12, 25, 50, 87, 125]):
        protocol = pumped(qd.named("double-selection"), qd.Protocol("", 1, 1), rounds)
        took = seconds(partial(cost, protocol), 20)
        times.append(took / protocol.n)
        print(
            f"{protocol.n} pairs: {took * 1e3:.1f} ms, {times[-1] / times[0]:.2f}× as much a pair"
        )


if __name__ == "__main__":
    run_parts(scaling, costs)
