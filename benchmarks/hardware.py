"""Designs between distant qubits against the direct pair, and placement against `transpile`."""

from __future__ import annotations

import time

import numpy as np
from qiskit import QuantumCircuit, transpile

import qdistill_plugin as qd
from benchmarks._running import BUDGET, cases, run_parts, seconds, sized
from qdistill_plugin.qiskit._results import registers_of
from qdistill_plugin.qiskit.hardware import _settings
from qdistill_plugin.qiskit.hardware._backends import backend_named
from qdistill_plugin.qiskit.hardware._estimators import Readings
from qdistill_plugin.qiskit.hardware._exact import CircuitFaults
from qdistill_plugin.qiskit.hardware._instances import even_bases, unweighted

DEVICE = sized("fake_fez", "fake_guadalupe")
DIRECT = qd.Protocol("", 1, 1)
DISTANT = (
    ("fake_fez", (0, 7), 0.954, 0.966),
    ("fake_fez", (0, 15), 0.922, 0.952),
    ("fake_fez", (0, 155), 0.827, 0.884),
    ("fake_torino", (0, 126), 0.847, 0.904),
    ("fake_kingston", (20, 130), None, None),
    ("fake_marrakesh", (5, 90), None, None),
    ("fake_sherbrooke", (20, 100), None, None),
    ("fake_miami", (0, 55), None, None),
)
"""With the direct and the distilled fidelity of the project's prototype, where it has them."""


def whole_circuit(protocol: qd.Protocol, backend: object, between: tuple[int, int]) -> float:
    """The calculated fidelity, which has none of the prediction's sampling error."""
    placed = qd.qiskit.place(protocol, backend, between=between)
    return 1 - CircuitFaults(placed._layout).output(placed.flags, [(1, 0, 0, 0)] * protocol.n)[0]


def distant_designs() -> None:
    """Fidelities are before the output is read. Times are of one core, with compiled kernels."""
    qd.qiskit.design_for_backend(
        2, 1, backend_named("fake_manila"), between=(0, 4), workers=1, **BUDGET
    )
    print("| backend | between | hops | direct | design | infidelity | prototype | design | run |")
    for name, between, *prototype in sized(DISTANT, [("fake_manila", (0, 4), None, None)]):
        backend, start = backend_named(name), time.process_time()
        protocol = qd.qiskit.design_for_backend(
            sized(4, 2), 1, backend, between=between, workers=1, **BUDGET
        ).protocol
        designed = time.process_time()
        experiment = qd.qiskit.build_experiment(protocol, backend)
        r = experiment.analyse(experiment.submit(qd.qiskit.LocalSampler(backend, seed=0)).result())
        finished = time.process_time()
        ours, direct = (whole_circuit(each, backend, between) for each in (protocol, DIRECT))
        print(
            f"| {name} | {between[0]}, {between[1]} | {r.hops} "
            f"| {direct:.3f}, {r.predicted_direct_success_probability:.0%} "
            f"| {protocol.n}→1: {ours:.3f}, {r.predicted_success_probability:.0%} "
            f"| {(1 - ours) / (1 - direct):.2f} | {', '.join(str(x) for x in prototype if x)} "
            f"| {designed - start:.0f} s | {finished - designed:.0f} s |",
            flush=True,
        )


def native_gates(circuit: QuantumCircuit) -> int:
    return sum(step.name in ("cx", "cz", "ecr") for step in circuit.data)


def is_local(circuit: QuantumCircuit, n: int) -> bool:
    """Whether, after the preparation, no gate joins qubits that started on different sides."""
    start = next(i for i, step in enumerate(circuit.data) if step.name == "barrier")
    halves = circuit.data[start].qubits
    side = {qubit: i < n for i, qubit in enumerate(halves)}
    gates = (step for step in circuit.data[start:] if step.name in ("cx", "cz", "ecr"))
    return all(
        len({side.setdefault(q, side.get(s.qubits[1 - i])) for i, q in enumerate(s.qubits)}) == 1
        for s in gates
    )


def plain(protocol: qd.Protocol, backend: object) -> tuple[int, float, bool]:
    """Level 3 can leave the Clifford group, so this is simulated in Aer and not in Stim."""
    circuit = protocol.to_qiskit(prepare=True)
    _settings.measure_pairs(circuit, list(zip(*circuit.qregs, strict=True))[: protocol.k])
    done = transpile(circuit, backend, optimization_level=3, seed_transpiler=0)
    bases = even_bases(protocol.k, 81, np.random.default_rng(0))
    pub = (done, _settings.parameter_values(done, bases, None), sized(18_000, 900) // len(bases))
    result = qd.qiskit.LocalSampler(backend, seed=0).run([pub]).result()[0]
    instances = unweighted(bases, None, pub[2])
    fidelity = Readings(protocol, registers_of(result), instances).estimate().fidelity
    return native_gates(done), fidelity, is_local(done, protocol.n)


def error_bars() -> None:
    """With injected noise they should fall as the root of the shots."""
    backend, protocol = backend_named(DEVICE), qd.named("dejmps")
    for shots in cases([1000, 10_000, 100_000]):
        experiment = qd.qiskit.build_experiment(protocol, backend, noise=qd.Noise(0.9), shots=shots)
        job = experiment.submit(qd.qiskit.LocalSampler(backend, seed=0))
        error = experiment.analyse(job.result()).fidelity_error
        print(f"dejmps on {DEVICE}, input fidelity 0.9, {shots:,} shots: ± {error:.5f}", flush=True)


def placements() -> None:
    print(
        "| backend | protocol | gates | predicted | plain gates | plain fidelity | plain is local |"
    )
    for name in cases([DEVICE, "fake_sherbrooke", "fake_miami"]):
        backend = backend_named(name)
        for size in cases([(2, 1), (5, 1), (4, 2)]):
            protocol = qd.design(*size, qd.Noise(0.9))
            experiment = qd.qiskit.build_experiment(protocol, backend)
            predicted = experiment._plan.predicted["predicted_fidelity"]
            ours = native_gates(experiment.circuits[0]), predicted
            cells = (name, *size, *ours, *plain(protocol, backend))
            print("| {} | {}→{} | {} | {:.3f} | {} | {:.3f} | {} |".format(*cells), flush=True)
    backend, protocol = backend_named(DEVICE), qd.design(sized(5, 2), 1, qd.Noise(0.9))
    for fidelity in cases([1, 0.9]):

        def run(fidelity: float = fidelity) -> None:
            experiment = qd.qiskit.build_experiment(protocol, backend, noise=qd.Noise(fidelity))
            experiment.analyse(experiment.submit(qd.qiskit.LocalSampler(backend)).result())

        label = f"{protocol.n}→1 on {DEVICE}, 10,000 shots, input fidelity {fidelity}"
        print(f"{label}: {seconds(run):.0f} s")


if __name__ == "__main__":
    run_parts(distant_designs, placements, error_bars)
