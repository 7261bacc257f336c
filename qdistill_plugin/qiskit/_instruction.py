"""One party's half of a protocol, as a Qiskit gate."""

from __future__ import annotations

from typing import Any, Literal

from qiskit import QuantumCircuit
from qiskit.circuit import Gate

from qdistill_plugin.common._errors import check_choice
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.qiskit._gates import PARTIES, append_half


class DistillationGate(Gate):
    """Bob's U, or Alice's conjugate, on n qubits. Afterwards, measure qubits k..n-1 in Z.

    `transpile` may replace the gate by a shorter circuit with the same joint fidelity and success
    under perfect gates. That is not the same unitary. Both halves get the same replacement, and
    the gate's `inverse` gets its exact inverse, provided that all are transpiled with the same
    `hls_config`:

    - by default, one for the same code, valid for any Bell-diagonal pairs;
    - with ``HLSConfig(distillation=["werner"])``, one valid for identical Werner pairs.

    The replacement keeps the basis of the kept pairs where single-qubit gates can restore it.
    Where they cannot, so that the errors on the output are arranged otherwise, `transpile` warns.

    Both take the options `minimize`, `seed` and `budget` of `optimize`. A protocol with its own
    accepted syndromes, outcomes, flips or a placement is never replaced. Nor is a gate that was
    read back from OpenQASM, or from QPY under another label.

    Args:
        protocol: The protocol.
        party: 'alice' or 'bob'.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.qiskit.DistillationGate(qd.named("five-qubit"), "alice").label
        'Alice 5→1'
    """

    def __init__(self, protocol: Protocol, party: Literal["alice", "bob"]) -> None:
        self.protocol, self.party = protocol, check_choice("party", party, PARTIES)
        # The synthesis plugins read the party and k from the description, and leave a gate that is
        # marked as fixed alone. It is also the label, which is all that QPY keeps.
        circuit = circuit_of(protocol)
        fixed = circuit.has_rule or circuit.needs_whole_states or protocol.placement is not None
        self._description = f"{party.title()} {protocol.n}→{protocol.k}"
        if fixed:
            self._description += " (fixed)"
        super().__init__("distillation", protocol.n, [], label=self._description)

    def inverse(self, annotated: bool = False) -> Any:
        """The gate that undoes this one, before and after `transpile`.

        Args:
            annotated: As for any Qiskit gate: return an `AnnotatedOperation` in place of a gate.

        Returns:
            The inverse.

        Example:
            >>> from qiskit.quantum_info import Operator
            >>> import qdistill_plugin as qd
            >>> gate = qd.qiskit.DistillationGate(qd.named("dejmps"), "bob")
            >>> Operator(gate.inverse()) == Operator(gate).adjoint()
            True
        """
        if annotated:
            return super().inverse(annotated=True)
        return _InverseGate(self, f"{self._description}†")

    def _define(self) -> None:
        circuit = QuantumCircuit(self.num_qubits)
        append_half(circuit, circuit_of(self.protocol).gates, self.party, range(self.num_qubits))
        self.definition = circuit


class _InverseGate(Gate):
    """The inverse of a `DistillationGate`. It has the same name, so one plugin synthesises both."""

    def __init__(self, forward: DistillationGate, description: str) -> None:
        self._forward, self._description = forward, description
        super().__init__(forward.name, forward.num_qubits, [], label=description)

    def inverse(self, annotated: bool = False) -> Any:
        return super().inverse(annotated=True) if annotated else self._forward.copy()

    def _define(self) -> None:
        self.definition = self._forward.definition.inverse()
