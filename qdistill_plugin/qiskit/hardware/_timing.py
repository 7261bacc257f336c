"""Schedules an ISA circuit, to find how long each qubit waits."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from qiskit import QuantumCircuit
from qiskit.utils import apply_prefix

from qdistill_plugin.qiskit.hardware._calibration import Calibration, Qubits

_SHORTEST_WAIT = 1e-15
"""In seconds. A shorter wait is a rounding error."""


def waits_after(circuit: QuantumCircuit, calibration: Calibration) -> list[dict[int, float]]:
    """For each instruction, the seconds that each of its qubits then waits, by qubit.

    Every instruction runs as late as it can, as in the schedules of IBM's sampler. A delay
    is itself a wait. A qubit that has had no gate yet rests in |0⟩ and does not relax.
    Control flow takes no time beyond waiting for its bits, as no target says how long it takes.
    """
    places = qubits_of_steps(circuit)
    # The circuit is scheduled backwards. This holds, for each qubit and classical bit, how many
    # seconds before the end of the circuit its next instruction starts.
    before_end: dict[Any, float] = defaultdict(float)
    waits: list[dict[int, float]] = []
    for step, qubits in zip(reversed(circuit.data), reversed(places), strict=True):
        bits = (*qubits, *step.clbits)
        end = max((before_end.get(bit, 0.0) for bit in bits), default=0.0)
        delay = _seconds(step.operation, calibration) if step.name == "delay" else 0.0
        waits.append({q: delay + end - before_end[q] for q in qubits if q in before_end})
        for bit in bits:
            before_end[bit] = end + (delay or calibration.duration(step.name, qubits))
    started: set[int] = set()
    in_order = []
    for step, qubits, after in zip(circuit.data, places, reversed(waits), strict=True):
        if step.name not in ("barrier", "delay", "reset"):
            started.update(qubits)
        in_order.append({q: t for q, t in after.items() if q in started and t > _SHORTEST_WAIT})
    return in_order


def qubits_of_steps(circuit: QuantumCircuit) -> list[Qubits]:
    """The qubit numbers of each instruction."""
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    return [tuple(index[qubit] for qubit in step.qubits) for step in circuit.data]


def two_qubit_edges(circuit: QuantumCircuit) -> list[tuple[int, int]]:
    """The qubits of each two-qubit gate."""
    return [
        (qubits[0], qubits[1])
        for step, qubits in zip(circuit.data, qubits_of_steps(circuit), strict=True)
        if len(qubits) == 2 and not (step.is_directive() or step.is_control_flow())
    ]


def instructions_in(circuit: QuantumCircuit) -> set[tuple[str, Qubits]]:
    """The name and the qubits of each instruction, those inside control flow included."""
    found = set()
    for step, qubits in zip(circuit.data, qubits_of_steps(circuit), strict=True):
        found.add((step.name, qubits))
        for block in step.operation.blocks if step.is_control_flow() else ():
            found |= {(name, tuple(qubits[i] for i in at)) for name, at in instructions_in(block)}
    return found


def _seconds(delay: Any, calibration: Calibration) -> float:
    if not isinstance(delay.duration, int | float):  # a parameter or a stretch
        return 0.0
    if delay.unit == "dt":
        return delay.duration * (calibration.target.dt or 0.0)
    return float(apply_prefix(delay.duration, delay.unit))
