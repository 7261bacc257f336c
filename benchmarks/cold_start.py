"""Commands with an empty Numba cache and then with a full one, against importing Qiskit."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from statistics import median

from benchmarks._running import seconds, sized

LINK = "--fidelity 0.85 --pair-rate 100 --t2 0.5"
COMMANDS = (
    "design 5 1 --fidelity 0.9 --gate-error 0.03",
    "design 5 1 --fidelity 0.9 --gate-error 0.03 --register-size 3",
    f"design 3 1 {LINK}",
    "optimize steane",
    "enumerate 6 2",
)
ROUNDS = sized(3, 1)


def wall_seconds(cache: str, *arguments: str) -> float:
    """The wall seconds of a new Python process that keeps its kernels in `cache`."""
    command, environment = [sys.executable, *arguments], os.environ | {"NUMBA_CACHE_DIR": cache}
    return seconds(
        lambda: subprocess.run(command, env=environment, check=True, capture_output=True)
    )


def main() -> None:
    print("| command | import qiskit | first run | ratio | later runs |")
    for line in sized(COMMANDS, ["design 5 1 --fidelity 0.9"]):
        rounds = []
        for _ in range(ROUNDS):
            with tempfile.TemporaryDirectory() as cache:
                baseline = median(wall_seconds(cache, "-c", "import qiskit") for _ in range(ROUNDS))
                runs = [
                    wall_seconds(cache, "-m", "qdistill_plugin", *line.split()) for _ in range(2)
                ]
            rounds.append((baseline, *runs))
        baseline, cold, warm = map(median, zip(*rounds, strict=True))
        cells = f"{baseline:.2f} s | {cold:.1f} s | {cold / baseline:.0f}× | {warm:.1f} s"
        print(f"| `{line}` | {cells} |", flush=True)


if __name__ == "__main__":
    main()
