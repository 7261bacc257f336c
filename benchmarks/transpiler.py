"""The commutation pass on random CZ/CX circuits, and what the plugins cost other transpiles."""

from __future__ import annotations

import random
import subprocess
import sys
from functools import partial

from qiskit import QuantumCircuit, transpile
from timing import seconds

from qdistill_plugin.qiskit import CommuteCZCNOT

LOAD_PLUGINS = """
import time, qiskit.transpiler.preset_passmanagers.plugin
start = time.perf_counter()
import qdistill_plugin.qiskit._stage_plugins, qdistill_plugin.qiskit._synthesis_plugins
middle = time.perf_counter()
qiskit.transpile(qiskit.QuantumCircuit(2), basis_gates=["cx", "u"])
print(middle - start, time.perf_counter() - middle)
"""


def main() -> None:
    rng = random.Random(0)
    level_3 = partial(
        transpile,
        basis_gates=["cx", "cz", "rz", "sx", "x"],
        optimization_level=3,
        seed_transpiler=0,
    )
    for length in (1000, 3000, 10_000):
        circuit = QuantumCircuit(10)
        for _ in range(length):
            rng.choice((circuit.cx, circuit.cz))(*rng.sample(range(10), 2))
        alone = seconds(partial(CommuteCZCNOT(), circuit), 7)
        print(f"{length} gates: the pass alone takes {alone / length * 1e6:.1f} µs a gate")
        for options in ({}, {"optimization_method": "qdistill"}, {"init_method": "qdistill"}):
            run = partial(level_3, circuit, **options)
            print(
                f"  level 3 {options}: {run().num_nonlocal_gates()} gates, {seconds(run, 7):.3f} s"
            )
    done = subprocess.run([sys.executable, "-c", LOAD_PLUGINS], check=True, capture_output=True)
    print(
        "plugins load in {:.3f} s; a first transpile takes {:.3f} s".format(
            *map(float, done.stdout.split())
        )
    )


if __name__ == "__main__":
    main()
