"""The commutation pass on common and random circuits, and what the plugins cost other runs."""

from __future__ import annotations

import random
import subprocess
import sys
from functools import partial
from statistics import median

from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PauliEvolutionGate, efficient_su2
from qiskit.quantum_info import SparsePauliOp, random_clifford
from qiskit.synthesis import adder_ripple_c04, synth_qft_full
from qiskit_ibm_runtime.fake_provider import FakeFez

from benchmarks._running import cases, seconds, sized
from qdistill_plugin.qiskit import CommuteCZCNOT

LOAD_PLUGINS = """
import time, qiskit.transpiler.preset_passmanagers.plugin
start = time.perf_counter()
import qdistill_plugin.qiskit._stage_plugins, qdistill_plugin.qiskit._synthesis_plugins
middle = time.perf_counter()
qiskit.transpile(qiskit.QuantumCircuit(2), basis_gates=["cx", "u"])
print(middle - start, time.perf_counter() - middle)
"""
SEEDS = cases(range(5))
METHODS = ({}, {"optimization_method": "qdistill"}, {"init_method": "qdistill"})


def common_circuits() -> dict[str, QuantumCircuit]:
    """Circuits on 10 qubits, as Qiskit builds them."""
    rng = random.Random(0)
    terms = [("".join(rng.choices("IXYZ", k=10)), rng.random()) for _ in range(20)]
    evolution, random_gates = QuantumCircuit(10), QuantumCircuit(10)
    evolution.append(PauliEvolutionGate(SparsePauliOp.from_list(terms)), range(10))
    for _ in range(300):
        rng.choice((random_gates.cx, random_gates.cz))(*rng.sample(range(10), 2))
    return {
        "QFT": synth_qft_full(10),
        "Ripple-carry adder": adder_ripple_c04(4, "half"),
        "Ansatz, linear": efficient_su2(10, entanglement="linear"),
        "Ansatz, full": efficient_su2(10, entanglement="full"),
        "Random Clifford": random_clifford(10, seed=0).to_circuit(),
        "Pauli evolution": evolution,
        "Random CZ and CX": random_gates,
    }


def savings() -> None:
    """The median two-qubit gates at level 3: Qiskit alone, and with each plugin."""
    devices = {
        "all to all": {"basis_gates": ["cz", "rz", "sx", "x"]},
        "fake_fez": {"target": FakeFez().target},
    }
    for name, circuit in cases(common_circuits().items()):
        for device, hardware in devices.items():
            level_3 = partial(transpile, circuit, optimization_level=3, **hardware)
            counts = [
                median(level_3(seed_transpiler=s, **method).num_nonlocal_gates() for s in SEEDS)
                for method in METHODS
            ]
            print(f"{name}, {device}: {counts}", flush=True)


def main() -> None:
    savings()
    rng = random.Random(0)
    level_3 = partial(
        transpile,
        basis_gates=["cx", "cz", "rz", "sx", "x"],
        optimization_level=3,
        seed_transpiler=0,
    )
    for length in sized([1000, 3000, 10_000], [100]):
        circuit = QuantumCircuit(10)
        for _ in range(length):
            rng.choice((circuit.cx, circuit.cz))(*rng.sample(range(10), 2))
        alone = seconds(partial(CommuteCZCNOT(), circuit), 7)
        print(f"{length} gates: the pass alone takes {alone / length * 1e6:.1f} µs a gate")
        for options in METHODS:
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
