"""A routed protocol, and the parts that its circuits are built from."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from qiskit import ClassicalRegister, QuantumCircuit

from qdistill_plugin.circuits._device_regions import PairPath
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._corrections import append_corrections
from qdistill_plugin.qiskit._decode import FLAG_BITS
from qdistill_plugin.qiskit._gates import PARTIES, append_half
from qdistill_plugin.qiskit.hardware._delivery import Delivery
from qdistill_plugin.qiskit.hardware._isa import START, check_local
from qdistill_plugin.qiskit.hardware._regions import Site
from qdistill_plugin.qiskit.hardware._routing import RoutedProtocol, routed_gates
from qdistill_plugin.qiskit.hardware._sources import append_pairs
from qdistill_plugin.qiskit.hardware._timing import instructions_in
from qdistill_plugin.qiskit.hardware._translation import translated


class Layout:
    """A protocol routed on a site, with methods that write the parts of its circuits.

    `PlacedProtocol` is its public face. Qubit numbers are the backend's.

    Attributes:
        alice: Alice's qubit of each wire when distillation starts.
        bob: Bob's qubit of each wire.
        kept: Alice's and Bob's qubit of each kept pair at the end.
        delivery: The site's paths and flags, for the slots in use.
        remarks: What to tell the user about how the layout was chosen.
    """

    def __init__(
        self, protocol: Protocol, routed: RoutedProtocol, remarks: Sequence[str] = ()
    ) -> None:
        self.protocol, self.routed, self.remarks = protocol, routed, remarks
        self.site, self.device = routed.site, routed.site.device
        self.alice, self.bob = zip(*(self.site.slots[slot] for slot in routed.slots), strict=True)
        ends = zip(*(route.final for route in routed.routes), strict=True)
        self.kept: tuple[tuple[int, ...], ...] = tuple(ends)[: protocol.k]
        wires = tuple(sorted(range(protocol.n), key=routed.slots.__getitem__))
        paths = tuple(self.site.paths[routed.slots[wire]] for wire in wires)
        passed = {qubit for path in paths for qubit in path.qubits}
        self.delivery = Delivery(paths, wires, tuple(q for q in self.site.flags if q in passed))

    def with_paths(self, paths: Sequence[PairPath]) -> Layout:
        """A copy whose pairs take other paths to the same slots, with all of their flags read."""
        site = Site(self.device, paths, between=self.site.between)
        return Layout(self.protocol, self.routed._replace(site=site), self.remarks)

    def with_flags(self, flags: Sequence[int]) -> Layout:
        """A copy in which only these flags are read."""
        site = Site(self.device, self.site.paths, between=self.site.between, flags=flags)
        return Layout(self.protocol, self.routed._replace(site=site), self.remarks)

    @property
    def can_choose_bases(self) -> bool:
        """Whether its qubits have the variable rotations that an experiment needs."""
        qubits = {*self.alice, *self.bob, *(qubit for pair in self.kept for qubit in pair)}
        return all(self.device.rotator(qubit) for qubit in qubits)

    def prepared(self) -> QuantumCircuit:
        """A new circuit that brings a raw pair to each wire."""
        circuit = QuantumCircuit(self.device.size)
        append_pairs(circuit, self.delivery.paths)
        return circuit

    def append_start(self, circuit: QuantumCircuit) -> None:
        """Appends the barrier after which the parties act locally."""
        circuit.barrier(*self.alice, *self.bob, label=START)

    def append_distillation(self, circuit: QuantumCircuit, *, feed_forward: bool) -> None:
        """Appends the `START` barrier, both halves and, with `feed_forward`, Bob's corrections."""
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
        """Appends Alice's (0) or Bob's (1) gates and checks, and returns the checks' register."""
        protocol, route = self.protocol, self.routed.routes[side]
        start: Sequence[int] = self.alice if side == 0 else self.bob
        append_half(circuit, routed_gates(protocol, start, route), PARTIES[side], circuit.qubits)
        bits = ClassicalRegister(protocol.n - protocol.k, f"{PARTIES[side]}_bits")
        if bits.size:
            circuit.add_register(bits)
            circuit.measure(route.final[protocol.k :], bits)
        return bits

    def finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Reads the flags at the end of a `prepared` circuit, and returns it in the ISA."""
        if flags := self.delivery.flags:
            circuit.add_register(bits := ClassicalRegister(len(flags), FLAG_BITS))
            circuit.measure(flags, bits)
        return translated(circuit, self.device)

    def checked(self, native: QuantumCircuit) -> QuantumCircuit:
        """Returns the circuit after checking that it is in the ISA and local.

        Every circuit that is handed to the user goes through this check.
        """
        check_local(native, self.device.backend, *zip(*self.site.slots, strict=True))
        return native

    def notes(self, circuits: Iterable[QuantumCircuit]) -> tuple[str, ...]:
        """How the regions were chosen, and what figures for these ISA circuits must assume."""
        used = set().union(*map(instructions_in, circuits))
        notes = [*self.remarks, *self.device.calibration.notes(used)]
        if any(name == "if_else" for name, _ in used):
            notes.append("The prediction leaves out the time and the gates of the feed-forward.")
        return tuple(notes)
