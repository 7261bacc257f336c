"""A protocol on two regions of a backend."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Literal

from qiskit import ClassicalRegister, QuantumCircuit

from qdistill_plugin._errors import InputError, check_choice
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._corrections import append_corrections
from qdistill_plugin.qiskit._gates import PARTIES, append_half
from qdistill_plugin.qiskit.hardware._isa import START, check_local
from qdistill_plugin.qiskit.hardware._routing import Routed, routed_gates

Translate = Callable[[QuantumCircuit], QuantumCircuit]


class PlacedProtocol:
    """The result of `place`. Qubit numbers are the backend's.

    Attributes:
        protocol: The protocol.
        backend: The backend.
        alice: Alice's region, as the qubit that holds each wire when distillation starts.
        bob: The same for Bob.
        kept: Alice's and Bob's qubit of each kept pair at the end.
    """

    def __init__(self, protocol: Protocol, routed: Routed, translate: Translate) -> None:
        self.protocol, self.backend = protocol, routed.site.device.backend
        self._routed, self._translate = routed, translate
        self.alice, self.bob = zip(*(routed.site.slots[slot] for slot in routed.slots), strict=True)
        ends = zip(*(route.final for route in routed.routes), strict=True)
        self.kept: tuple[tuple[int, ...], ...] = tuple(ends)[: protocol.k]

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The ISA circuit: pair preparation, a barrier labelled 'distill', then both halves."""
        circuit = self._prepared()
        self._distill(circuit, feed_forward=False)
        return self._finished(circuit)

    def party_circuit(self, party: Literal["alice", "bob"]) -> QuantumCircuit:
        """One party's half alone, in the ISA, for a node that receives its pairs from outside.

        Its metadata gives the `input_qubits` of the wires and the final `kept_qubits`.
        """
        side = PARTIES.index(check_choice("party", party, PARTIES))
        circuit = QuantumCircuit(self._routed.site.device.size, name=party)
        self._append_half(circuit, side)
        circuit.metadata = {
            "input_qubits": list((self.alice, self.bob)[side]),
            "kept_qubits": [pair[side] for pair in self.kept],
        }
        return self._finished(circuit)

    def _prepared(self) -> QuantumCircuit:
        site = self._routed.site
        circuit = QuantumCircuit(site.device.size)
        for slot in range(len(site.slots)):
            append_half(circuit, site.delivery(slot), "bob", circuit.qubits)
        return circuit

    def _start(self, circuit: QuantumCircuit) -> None:
        circuit.barrier(*self.alice, *self.bob, label=START)

    def _distill(self, circuit: QuantumCircuit, *, feed_forward: bool) -> None:
        self._start(circuit)
        bits = [self._append_half(circuit, side) for side in (0, 1)]
        if feed_forward:
            if "if_else" not in self.backend.target:
                raise InputError(
                    f"{self.backend.name} has no `if`, so it cannot feed forward. Leave the option "
                    "out, and corrections are applied to the results instead."
                )
            append_corrections(circuit, self.protocol.accepted, [b for _, b in self.kept], *bits)

    def _append_half(self, circuit: QuantumCircuit, side: int) -> ClassicalRegister:
        protocol, route = self.protocol, self._routed.routes[side]
        start: Sequence[int] = (self.alice, self.bob)[side]
        append_half(circuit, routed_gates(protocol, start, route), PARTIES[side], circuit.qubits)
        bits = ClassicalRegister(protocol.n - protocol.k, f"{PARTIES[side]}_bits")
        circuit.add_register(bits)
        circuit.measure(route.final[protocol.k :], bits)
        return bits

    def _finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        translated = self._translate(circuit)
        check_local(translated, self.backend, self.alice, self.bob)
        return translated

    def __repr__(self) -> str:
        return f"<PlacedProtocol on {self.backend.name}: alice={self.alice}, bob={self.bob}>"
