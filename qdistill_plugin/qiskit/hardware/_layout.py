"""A routed protocol, and the parts that its circuits are built from."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qiskit import ClassicalRegister, QuantumCircuit

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._corrections import append_corrections
from qdistill_plugin.qiskit._gates import PARTIES, append_half
from qdistill_plugin.qiskit.hardware._isa import START, check_local
from qdistill_plugin.qiskit.hardware._regions import Site
from qdistill_plugin.qiskit.hardware._routing import Routed, routed_gates
from qdistill_plugin.qiskit.hardware._timing import instructions_in
from qdistill_plugin.qiskit.hardware._translation import translated


def delivered(site: Site, slots: Iterable[int]) -> QuantumCircuit:
    """A new circuit that fills these slots, given in order, with Bell pairs."""
    circuit = QuantumCircuit(site.device.size)
    for slot in slots:
        append_half(circuit, site.delivery(slot), "bob", circuit.qubits)
    return circuit


class Layout:
    """What `PlacedProtocol` is the public face of. Qubit numbers are the backend's."""

    def __init__(self, protocol: Protocol, routed: Routed, remarks: Sequence[str] = ()) -> None:
        self._remarks = remarks
        self.protocol, self.routed, self.device = protocol, routed, routed.site.device
        self.alice, self.bob = zip(*(routed.site.slots[slot] for slot in routed.slots), strict=True)
        ends = zip(*(route.final for route in routed.routes), strict=True)
        self.kept: tuple[tuple[int, ...], ...] = tuple(ends)[: protocol.k]

    @property
    def can_choose_bases(self) -> bool:
        """Whether its qubits have the variable rotations that an experiment needs."""
        qubits = {*self.alice, *self.bob, *(qubit for pair in self.kept for qubit in pair)}
        return all(self.device.rotator(qubit) for qubit in qubits)

    def prepared(self) -> QuantumCircuit:
        """A new circuit that brings a raw pair to each wire."""
        return delivered(self.routed.site, sorted(self.routed.slots))

    def append_start(self, circuit: QuantumCircuit) -> None:
        """The barrier after which the parties act locally."""
        circuit.barrier(*self.alice, *self.bob, label=START)

    def append_distillation(self, circuit: QuantumCircuit, *, feed_forward: bool) -> None:
        """The barrier, both halves and, with `feed_forward`, Bob's corrections."""
        self.append_start(circuit)
        bits = [self.append_half(circuit, side) for side in (0, 1)]
        if feed_forward:
            if "if_else" not in self.device.target:
                raise InputError(
                    f"{self.device.name} has no `if`, so it cannot feed forward. Leave the option "
                    "out, and corrections are applied to the results instead."
                )
            append_corrections(circuit, self.protocol.accepted, [b for _, b in self.kept], *bits)

    def append_half(self, circuit: QuantumCircuit, side: int) -> ClassicalRegister:
        """Alice's (0) or Bob's (1) gates and checks. Returns the register of the checks."""
        protocol, route = self.protocol, self.routed.routes[side]
        start: Sequence[int] = (self.alice, self.bob)[side]
        append_half(circuit, routed_gates(protocol, start, route), PARTIES[side], circuit.qubits)
        bits = ClassicalRegister(protocol.n - protocol.k, f"{PARTIES[side]}_bits")
        if bits.size:
            circuit.add_register(bits)
            circuit.measure(route.final[protocol.k :], bits)
        return bits

    def finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """The circuit in the device's instructions, checked."""
        native = translated(circuit, self.device)
        check_local(native, self.device.backend, *(r.qubits for r in self.routed.site.regions))
        return native

    def notes(self, circuits: Iterable[QuantumCircuit]) -> tuple[str, ...]:
        """How the regions were chosen, and what figures for these ISA circuits must assume."""
        used = set().union(*map(instructions_in, circuits))
        notes = [*self._remarks, *self.device.calibration.notes(used)]
        if any(name == "if_else" for name, _ in used):
            notes.append("The prediction leaves out the time and the gates of the feed-forward.")
        return tuple(notes)
