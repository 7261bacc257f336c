"""Writes the events of a schedule into a Qiskit circuit."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Qubit

from qdistill_plugin.circuits._circuit import Angles, Circuit
from qdistill_plugin.circuits._schedule import (
    Arrival,
    Check,
    Event,
    Operation,
)
from qdistill_plugin.qiskit._gates import PARTIES, append_half


class QiskitWriter:
    """Appends events to a Qiskit circuit with a quantum and a classical register for each party."""

    def __init__(
        self, circuit: Circuit, parties: Sequence[str], prepare: bool, reuse_qubits: bool
    ) -> None:
        n, k, place = circuit.n, circuit.k, circuit.qubits if reuse_qubits else range(circuit.n)
        registers = {p: QuantumRegister(max(place) + 1, p) for p in parties}
        self.bits = {p: ClassicalRegister(n - k, f"{p}_bits") for p in parties}
        self.qubits = {p: [register[q] for q in place] for p, register in registers.items()}
        self.out = QuantumCircuit(
            *registers.values(),
            *(register for register in self.bits.values() if register.size),
            name=f"distill_{n}_to_{k}",
            metadata={
                "kept_qubits": list(place[:k]),
                "pair_order": list(circuit.input_pairs),
                "placement": list(circuit.qubits),
                "accepted": {str(syndrome): fix for syndrome, fix in circuit.accepted.items()},
            },
        )
        self._prepare, self._labelled = prepare, reuse_qubits
        self.used: set[Qubit] = set()
        """The qubits that need a reset before they take a pair."""
        self.rotations: list[tuple[Angles, Angles]] = []
        """By wire, the gates that Alice and Bob apply to a pair as it arrives."""

    def write(self, events: Iterable[Event]) -> None:
        """Appends each party's part of each event."""
        for event in events:
            if isinstance(event, Arrival):
                self._arrive(event)
            for party, side in self.qubits.items():
                if isinstance(event, Operation):
                    append_half(self.out, [event.gate], party, side)
                elif isinstance(event, Check):
                    self.out.measure(side[event.wires[0]], self.bits[party][event.bit])

    def _arrive(self, event: Arrival) -> None:
        halves = [side[event.wires[0]] for side in self.qubits.values()]
        if halves[0] in self.used:
            self.out.reset(halves)
        self.used.add(halves[0])
        if self._prepare:
            self.out.h(halves[0])
            self.out.cx(*halves)
        # Barriers also keep the transpiler from merging the preparation into the protocol.
        if self._labelled:
            self.out.barrier(halves, label=f"pair {event.pair}")
        for party, half in zip(self.qubits, halves, strict=True) if self.rotations else ():
            if any(angles := self.rotations[event.wires[0]][PARTIES.index(party)]):
                self.out.u(*angles, half)
