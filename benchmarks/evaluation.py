"""Exact evaluation of a noisy 12-gate 9→1 circuit, against sampling and a dense table."""

from __future__ import annotations

import numpy as np

import qdistill_plugin as qd
from benchmarks._running import in_fresh_process, seconds, sized
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.protocols._protocol import circuit_of
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy import _energy, _translate
from qdistill_plugin.search.noisy._annealing import scores_of
from qdistill_plugin.search.noisy._model import model_of

NOISE = qd.Noise(fidelity=0.9, gate_error=0.03, measurement_error=0.03)
LARGE = """
import qdistill_plugin as qd
text = "\\n".join(f"CX {i} {i + 1}\\nH {i}\\nCZ {i} {(i + 7) % 20}" for i in range(19))
qd.Protocol(text, 20, 1).evaluate(qd.Noise(0.9, gate_error=0.03, measurement_error=0.03))
"""


def dense_fidelity(circuit: PauliCircuit) -> float:
    """Carries the probabilities of all 4^n errors through the circuit."""
    table = np.ones(())
    for _ in circuit.bases:
        table = np.multiply.outer(table, NOISE.pairs[0])
    survive, flip = (1 - NOISE.gate_error) ** 2, 2 * 0.03 * 0.97
    x, y = np.indices((4, 4))
    for a, b, p, q in circuit.gates:
        moved = np.moveaxis(table, (a, b), (0, 1))
        moved = moved[x ^ p * ((y != 0) & (y != q)), y ^ q * ((x != 0) & (x != p))]
        moved = survive * moved + (1 - survive) * moved.mean(axis=(0, 1), keepdims=True)
        table = np.moveaxis(moved, (0, 1), (a, b))
    for basis in reversed(circuit.bases[1:]):
        table = table @ np.where(np.isin(range(4), (0, basis)), 1 - flip, flip)
    return table[0] / table.sum()


def main() -> None:
    protocol = qd.design(9, 1, qd.Noise(fidelity=0.9))
    result, circuit = (
        protocol.evaluate(NOISE),
        PauliCircuit.from_gates(circuit_of(protocol).gates, 9, 1),
    )
    exact = seconds(lambda: protocol.evaluate(NOISE).fidelity, 200)
    shots = sized(
        int(result.fidelity * result.infidelity / 1e-8 / result.success_probability), 1000
    )
    sampled = seconds(lambda: qd.stim.sample(protocol, NOISE, shots=shots, seed=0))
    print(f"{protocol.two_qubit_gates} gates: evaluate {exact * 1e3:.2f} ms; Stim, {shots:,} shots")
    print(f"  for a standard error of 1e-4, {sampled:.1f} s; ratio {sampled / exact:,.0f}")

    model = model_of(Request(n=9, k=1, noise=NOISE))
    genomes = np.array([_translate.genome_of(model, circuit)] * 1000)
    scores = scores_of(model, genomes)
    kernel = seconds(lambda: scores_of(model, genomes), 100) / 1000
    dense = seconds(lambda: dense_fidelity(circuit), 10)
    np.testing.assert_allclose(
        [dense_fidelity(circuit), 1 - scores[0, _energy.QUALITY]], result.fidelity
    )
    print(f"kernel {kernel * 1e6:.2f} µs; dense {dense * 1e3:.1f} ms; ratio {dense / kernel:,.0f}")
    print("20→1 with 38 gates: {:.1f} s, {:.0f} MB".format(*in_fresh_process(LARGE)))


if __name__ == "__main__":
    main()
