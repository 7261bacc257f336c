"""The rates that the search for bursts finds, and its time and memory as the chain grows.

Run it from the repository's root as ``python -m benchmarks.bursts [rates] [speed]``. Times are CPU
seconds with one worker, after compiling. The number of segments is left open.
"""

from __future__ import annotations

from functools import partial

import qdistill_plugin as qd
from benchmarks._running import BUDGET, cases, peak_megabytes, run_parts, sized, timed
from tests.chains.bursts.cases import FIXED_LIST, MANTRI_NOISE, mantri_fibre

SHORT_MEMORIES = qd.Noise(0.9995, gate_error=1e-4, t2=0.01)
search = partial(qd.bursts, workers=1, **BUDGET)


def described(found: qd.Bursts) -> str:
    steps = [
        f"{each.n}→{each.k}{' correcting' if len(each.accepted) > 1 else ''} at {level}"
        for level, protocols in enumerate(found.levels)
        for each in protocols
        if each.n > each.k
    ]
    return f"{found.segments} | {', '.join(steps) or 'none'}"


def rates() -> None:
    print("| km | segments | protocols | seeds 0, 1, 2 | fixed list | ratio | 2→1 steps | s |")
    for km, (fixed, _) in cases(FIXED_LIST.items()):
        fibre = mantri_fibre(km, sized(1024, 4))
        runs = [timed(search, MANTRI_NOISE, fibre, seed=seed) for seed in cases(range(3))]
        bits = [found.secret_bits_per_burst for found, _ in runs]
        baseline = search(MANTRI_NOISE, fibre, only="dejmps").secret_bits_per_burst
        print(
            f"| {km} | {described(runs[0][0])} | {', '.join(f'{each:.4g}' for each in bits)} | "
            f"{fixed} | {bits[0] / fixed:.3f} | {baseline:.4g} | {max(s for _, s in runs):.0f} |"
        )
    fibre = qd.Fibre(sized(1000, 10), modes=sized(2000, 4), efficiency=0.5)
    found, baseline = (search(SHORT_MEMORIES, fibre, only=only) for only in (None, "dejmps"))
    print(
        f"With t2 = 10 ms: {described(found)} gives {found.secret_bits_per_burst:.4g}, and 2→1 "
        f"steps give {baseline.secret_bits_per_burst:.4g}"
    )


def speed() -> None:
    print("| km | modes | search, s | ratio | evaluate, ms | secret bits | peak so far, MB |")
    first = None
    for km, modes in cases([(1000, 1024), (1000, 10_240), (10_000, 1024), (10_000, 100_000)]):
        found, seconds = timed(search, MANTRI_NOISE, mantri_fibre(sized(km, 10), sized(modes, 4)))
        _, exact = timed(found.evaluate, qd.Noise(0.999, gate_error=1e-3), swap_success=0.99)
        first = first or seconds
        megabytes = peak_megabytes()
        print(
            f"| {km} | {modes} | {seconds:.0f} | {seconds / first:.1f} | {1000 * exact:.0f} | "
            f"{found.secret_bits_per_burst:.4g} | {megabytes} |"
        )


if __name__ == "__main__":
    qd.bursts(MANTRI_NOISE, qd.Fibre(1, modes=2), 1, evaluations=1)  # compiles
    run_parts(rates, speed)
