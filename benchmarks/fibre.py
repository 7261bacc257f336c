"""The time and memory of a chain over a fibre whose number of segments is left open.

Run it from the repository's root as ``python -m benchmarks.fibre``. Times are CPU seconds with one
worker, after compiling.
"""

from __future__ import annotations

import qdistill_plugin as qd
from benchmarks._running import peak_megabytes, sized, timed
from benchmarks.chains import LINK, search

NODES = qd.Noise(0.99, t1=100, t2=2, gate_error=0.002, measurement_error=0.001)
REQUESTS = [(100, 1), (1000, 1), (1000, 10)]
"""The distance in km, and the modes."""


def main() -> None:
    search(LINK, 4)  # compiles
    print("| km | modes | segments | bits/s | search, s | what if, s | MB |")
    for distance, modes in sized(REQUESTS, [(10, 1)]):
        fibre = qd.Fibre(distance, efficiency=0.3, modes=modes, attempt_time=1e-4)
        found, took = timed(search, NODES, fibre=fibre)
        _, what_if = timed(qd.improvements, found)
        megabytes = peak_megabytes()
        print(
            f"| {distance} | {modes} | {found.segments} | {found.secret_bits_per_second:.4g} | "
            f"{took:.0f} | {what_if:.1f} | {megabytes} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
