"""One party's half of a protocol, as a Qiskit gate."""

from __future__ import annotations

from typing import Literal

from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from qdistill_plugin._errors import check_choice
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.qiskit._gates import PARTIES, append_half


class DistillationGate(Gate):
    """Bob's U, or Alice's conjugate, on n qubits. Afterwards, measure qubits k..n-1 in Z.

    `transpile` may replace the gate by a shorter circuit with the same joint fidelity and success
    under perfect gates. That is not the same unitary, and the kept pairs' basis may differ. Both
    halves get the same replacement, provided that they are transpiled with the same `hls_config`:

    - by default, one for the very same code, valid for any Bell-diagonal pairs;
    - with ``HLSConfig(distillation=["werner"])``, one valid for identical Werner pairs.

    Both take the options `minimize`, `seed` and `budget` of `optimize`. A protocol with its own
    accepted syndromes or a placement is never replaced. Nor is a gate that was read back from
    OpenQASM, or from QPY under another label.

    >>> from qdistill_plugin import named
    >>> DistillationGate(named("five-qubit"), "alice").label
    'Alice 5→1'
    """

    def __init__(self, protocol: Protocol, party: Literal["alice", "bob"]) -> None:
        self.protocol, self.party = protocol, check_choice("party", party, PARTIES)
        # Synthesis reads this text. It is also the label, which is all that QPY keeps.
        fixed = circuit_of(protocol).has_rule or protocol.placement is not None
        self._description = f"{party.title()} {protocol.n}→{protocol.k}{' (fixed)' * fixed}"
        super().__init__("distillation", protocol.n, [], label=self._description)

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits)
        append_half(circuit, circuit_of(self.protocol).gates, self.party, range(self.num_qubits))
        self.definition = circuit
