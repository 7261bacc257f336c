"""Exact figures of a Qiskit export, from Aer's density matrices."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator


def aer_figures(circuit, k, model=None):
    """The fidelity and the success at syndrome 0, of an export with a qubit for each wire."""
    n, run = circuit.num_qubits // 2, QuantumCircuit(*circuit.qregs)
    for step in circuit.data:
        if step.name != "measure":
            run.append(step)
    run.barrier()
    # These read the result, so they are written as unitaries, on which no model has errors.
    for wire in range(n):
        run.unitary(np.eye(4)[[0, 3, 2, 1]], [wire, n + wire])
    for wire in range(k):
        run.unitary(np.array([[1, 1], [1, -1]]) / 2**0.5, [wire])
    run.save_probabilities([*range(k), *range(n, 2 * n)])
    simulator = AerSimulator(method="density_matrix", noise_model=model, max_parallel_threads=1)
    chances = simulator.run(run, shots=1).result().data()["probabilities"]
    success = chances[: 4**k].sum()
    return chances[0] / success, success
