"""How the time of TeleportGates grows with the number of gates that cross between the modules."""

from __future__ import annotations

import random
from functools import partial

from qiskit import QuantumCircuit

import qdistill_plugin as qd
from benchmarks._running import sized, timed


def crossing_gates(count: int) -> QuantumCircuit:
    """Random CX, RZZ and SWAP gates between qubits 0 to 4 and qubits 5 to 9."""
    rng, circuit = random.Random(0), QuantumCircuit(10)
    for _ in range(count):
        gate = rng.choice(
            (circuit.cx, circuit.cx, partial(circuit.rzz, rng.random()), circuit.swap)
        )
        gate(rng.randrange(5), rng.randrange(5, 10))
    return circuit


def main() -> None:
    for protocol in (None, qd.named("double-selection")):
        teleport = qd.qiskit.TeleportGates(range(5), protocol)
        teleport(crossing_gates(10))
        small, large = (
            timed(teleport, crossing_gates(n))[1] for n in sized((1000, 10_000), (10, 20))
        )
        name = protocol.name if protocol else "raw pairs"
        print(f"| {name} | {small:.2f} s | {large:.1f} s | {large / small:.1f} |", flush=True)


if __name__ == "__main__":
    main()
