"""A protocol on two regions of a backend."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal

from qiskit import QuantumCircuit

from qdistill_plugin.circuits._register import layers
from qdistill_plugin.common._errors import check_choice
from qdistill_plugin.qiskit._decode import FLAG_BITS, SWAP_BITS, DecodedShots, registers_in
from qdistill_plugin.qiskit._gates import PARTIES
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._timing import two_qubit_edges
from qdistill_plugin.qiskit.hardware._translation import translated


class PlacedProtocol:
    """The result of `place`. Qubit numbers are the backend's.

    Attributes:
        protocol: The protocol.
        backend: The backend.
        alice: Alice's region, as the qubit that holds each wire when distillation starts.
        bob: The same for Bob.
        kept: Alice's and Bob's qubit of each kept pair at the end.
        paths: For each wire, the qubits along which its raw pair is made, from Alice's to Bob's.
        flags: The qubits that pairs have passed through, and that must read 0 for a shot to pass.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.protocol, self.backend = layout.protocol, layout.device.backend
        self.alice, self.bob, self.kept = layout.alice, layout.bob, layout.kept
        self.paths = tuple(layout.site.paths[slot].qubits for slot in layout.routed.slots)
        self.flags = layout.delivery.flags

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The ISA circuit: pair preparation, a barrier labelled 'distill', then both halves.

        It measures the checks and the flags, and leaves the kept pairs unmeasured. `decode` tells
        which of its shots passed.
        """
        circuit = self._layout.prepared()
        self._layout.append_distillation(circuit, feed_forward=False)
        return self._layout.checked(self._layout.finished(circuit))

    def decode(self, data: Any, *, circuit: QuantumCircuit | None = None) -> DecodedShots:
        """Post-selects shots of `circuit` on its checks and flags.

        If the pairs are made by swapping, the Paulis that this leaves on the kept pairs are among
        the result's `corrections`, which you must apply to your own measurements.

        Args:
            data: A counts dictionary, a SamplerV2 result of one circuit, or one PUB result.
            circuit: For counts, the circuit that gave them, if you have added to `circuit`.

        Returns:
            Each shot's syndrome and whether it passed, and your own registers in those that did.

        Example:
            >>> from qiskit_aer import AerSimulator
            >>> import qdistill_plugin as qd
            >>> backend = AerSimulator(method="stabilizer")
            >>> placed = qd.qiskit.place(qd.named("dejmps"), backend, between=(0, 5))
            >>> job = qd.qiskit.LocalSampler(backend).run([placed.circuit], shots=100)
            >>> placed.decode(job.result()).success_probability
            1.0
        """
        registers = registers_in(self.protocol, data, self.circuit if circuit is None else circuit)
        syndromes, accepted, corrections = self._layout.delivery.decoded(self.protocol, registers)
        ours = ("alice_bits", "bob_bits", FLAG_BITS, SWAP_BITS)
        others = {name: bits[accepted] for name, bits in registers.items() if name not in ours}
        return DecodedShots(syndromes, accepted, corrections[accepted], others)

    @property
    def two_qubit_gates(self) -> int:
        """The native two-qubit gates of the side that has more, without the preparation."""
        return max(len(edges) for edges in self._edges)

    @property
    def depth(self) -> int:
        """The layers of native two-qubit gates of the side that has more."""
        return max(max(layers(edges), default=0) for edges in self._edges)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in placing it, such as values for missing calibration data."""
        return self._layout.notes([self.circuit])

    @cached_property
    def _edges(self) -> list[list[tuple[int, int]]]:
        return [two_qubit_edges(self.party_circuit(party)) for party in ("alice", "bob")]

    def party_circuit(self, party: Literal["alice", "bob"]) -> QuantumCircuit:
        """One party's half alone, in the ISA, for a node that receives its pairs from outside.

        Its metadata gives the `input_qubits` of the wires and the final `kept_qubits`.

        Args:
            party: 'alice' or 'bob'.

        Returns:
            A circuit on all the backend's qubits, which uses only that party's.

        Example:
            >>> from qiskit.providers.fake_provider import GenericBackendV2
            >>> import qdistill_plugin as qd
            >>> backend = GenericBackendV2(4, seed=0)
            >>> placed = qd.qiskit.place(qd.named("dejmps"), backend, alice=[0, 1], bob=[2, 3])
            >>> sorted(placed.party_circuit("bob").metadata["input_qubits"])
            [2, 3]
        """
        side = PARTIES.index(check_choice("party", party, PARTIES))
        circuit = QuantumCircuit(self._layout.device.size, name=party)
        self._layout.append_half(circuit, side)
        circuit.metadata = {
            "input_qubits": list(self.alice if party == "alice" else self.bob),
            "kept_qubits": [pair[side] for pair in self.kept],
        }
        return self._layout.checked(translated(circuit, self._layout.device))

    def __repr__(self) -> str:
        return f"<PlacedProtocol on {self.backend.name}: alice={self.alice}, bob={self.bob}>"
