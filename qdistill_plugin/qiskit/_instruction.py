"""One party's half of a protocol, as a Qiskit gate."""

from __future__ import annotations

from typing import Literal

from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from qdistill_plugin._errors import check_choice
from qdistill_plugin.protocols._checks import check_not_twirled
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._export import PARTIES, append_half


class DistillationGate(Gate):
    """Bob's U, or Alice's conjugate, on n qubits. Afterwards, measure qubits k..n-1 in Z.

    `transpile` may replace the gate by a shorter circuit with the same statistics, which is not
    the same unitary. Both halves get the same replacement, provided that they are transpiled with
    the same `hls_config`:

    - by default, one for the very same code, valid for any Bell-diagonal pairs;
    - with ``HLSConfig(distillation=["werner"])``, one valid for identical Werner pairs.

    Both take the options `minimize`, `seed` and `budget` of `optimize`. A protocol with its own
    accepted syndromes or a placement is never replaced.

    >>> from qdistill_plugin import named
    >>> DistillationGate(named("five-qubit"), "alice").label
    'Alice 5→1'
    """

    def __init__(self, protocol: Protocol, party: Literal["alice", "bob"]) -> None:
        check_not_twirled(protocol, "exported")
        self.protocol, self.party = protocol, check_choice("party", party, PARTIES)
        label = f"{party.title()} {protocol.n}→{protocol.k}"
        super().__init__("distillation", protocol.n, [], label=label)

    def _define(self) -> None:
        protocol = self.protocol
        # The plugins read this mark and the definition, because QPY keeps both.
        free = not protocol._has_rule and protocol.placement is None
        mark = {"qdistill_half": {"party": self.party, "k": protocol.k}} if free else {}
        circuit = QuantumCircuit(protocol.n, metadata=mark)
        append_half(circuit, protocol._gates, self.party, range(protocol.n))
        self.definition = circuit
