"""The time and memory of a chain over a fibre whose number of segments is left open.

Run it from the repository's root as ``python -m benchmarks.fibre``. Times are CPU seconds with one
worker, after compiling.
"""

from __future__ import annotations

import resource

import qdistill_plugin as qd
from benchmarks.chains import LINK, timed

NODES = qd.Noise(0.99, t1=100, t2=2, gate_error=0.002, measurement_error=0.001)
REQUESTS = [(100, 1), (1000, 1), (1000, 10)]
"""The distance in km, and the modes."""


def main() -> None:
    qd.chain(LINK, 4, workers=1)
    print("| km | modes | segments | bits/s | search, s | what if, s | MB |")
    for distance, modes in REQUESTS:
        fibre = qd.Fibre(distance, efficiency=0.3, modes=modes, attempt_time=1e-4)
        found, search = timed(qd.chain, NODES, fibre=fibre, workers=1)
        _, what_if = timed(qd.improvements, found)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        print(
            f"| {distance} | {modes} | {found.segments} | {found.secret_bits_per_second:.4g} | "
            f"{search:.0f} | {what_if:.1f} | {megabytes} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
