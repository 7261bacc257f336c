"""A bilocal Clifford distillation protocol."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import stim

from qdistill_plugin._errors import check_integer, check_sizes
from qdistill_plugin.circuits import _checks, _schedule, _synthesis
from qdistill_plugin.circuits._composition import feed
from qdistill_plugin.circuits._drawing import draw
from qdistill_plugin.circuits._gates import Gate, basic_gates, to_circuit
from qdistill_plugin.codes._graph import CodeGraph
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS, StabilizerCode
from qdistill_plugin.codes._symplectic import matrix_of_gates
from qdistill_plugin.evaluation._noise import Noise, check_noise
from qdistill_plugin.evaluation._statistics import input_flips, outcome_table
from qdistill_plugin.protocols import _display
from qdistill_plugin.protocols._result import Result

if TYPE_CHECKING:
    import galois
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Clifford


class Protocol:
    """Distils n Bell pairs to k with one Clifford circuit U. Immutable.

    Bob applies U and Alice its complex conjugate. Pairs 0..k-1 are kept; the rest are measured
    in Z on both sides. U is stored in CX, CZ, H, S, √X, their inverses and Paulis, and other
    gates are rewritten in those: a SWAP counts, and errs, as three CX.

    Args:
        circuit: U, as a Stim circuit, its text, or a Stim tableau.
        n: The number of raw pairs.
        k: The number of kept pairs. It may equal n, for no distillation, if U entangles nothing.
        name: A label for reports.
        accepted: The accepted syndromes, each with the Pauli string that Bob then applies to
            his kept qubits. By default only syndrome 0, with no correction.
        pair_order: The input pair on each wire, for noise that is given per pair.
        placement: The register qubit of each wire. Wires that are never alive together may
            share one.

    >>> protocol = Protocol(stim.Circuit("CX 0 1"), n=2, k=1)
    >>> protocol.evaluate(Noise(fidelity=0.9))
    Result(fidelity=0.926396, success_probability=0.875556)
    """

    _twirled = False

    def __init__(
        self,
        circuit: stim.Circuit | stim.Tableau | str,
        n: int,
        k: int,
        *,
        name: str = "",
        accepted: Mapping[int, str] | None = None,
        pair_order: Sequence[int] | None = None,
        placement: Sequence[int] | None = None,
    ) -> None:
        gates = tuple(basic_gates(_checks.as_circuit(circuit)))
        if n == k and all(len(gate.qubits) == 1 for gate in gates):
            n = k = check_integer("n", n, 1, MAX_QUBITS)
        else:
            n, k = check_sizes(n, k, MAX_QUBITS)
        _checks.check_wires(gates, n)
        self._gates, self._n, self._k, self._name = gates, n, k, str(name)
        self._accepted = _checks.check_accepted(accepted, n, k)
        self._pair_order = _checks.check_pair_order(pair_order, n)
        self._placement = _checks.check_placement(placement, gates, n, k)
        self._proven: dict[str, str] = {}
        self._notes: tuple[str, ...] = ()

    @staticmethod
    def _from_gates(gates: Iterable[Gate], n: int, k: int, **options: Any) -> Protocol:
        return Protocol(to_circuit(gates), n, k, **options)

    @staticmethod
    def from_graph(graph: CodeGraph) -> Protocol:
        """The paper's recipe: CZ on output edges, CX from measured to kept pairs, then H.

        If the graph's labeling is not valid, wires follow its first valid labeling, and
        `pair_order` gives the vertex on each.
        """
        order = graph._pivot_order()
        gates = _synthesis.graph_recipe(graph.permute(order))
        moved = order if order != sorted(order) else None
        return Protocol._from_gates(gates, graph.n, graph.k, pair_order=moved)

    @staticmethod
    def from_stabilizers(code: StabilizerCode | Iterable[str | stim.PauliString]) -> Protocol:
        """A protocol that checks exactly this code on these wires; `optimize` shortens it.

        >>> Protocol.from_stabilizers(["XXXX", "ZZZZ"]).code.distance
        2
        """
        code = code if isinstance(code, StabilizerCode) else StabilizerCode(code)
        check_sizes(code.n, code.k, MAX_QUBITS)
        return Protocol._from_gates(_synthesis.decoder(code).to_gates(), code.n, code.k)

    @staticmethod
    def from_qiskit(circuit: QuantumCircuit | Clifford, k: int) -> Protocol:
        """The protocol whose U is this one-party Qiskit circuit or Clifford."""
        from qdistill_plugin.readers._qiskit import protocol_from_qiskit

        return protocol_from_qiskit(circuit, k)

    @property
    def n(self) -> int:
        """The number of raw pairs."""
        return self._n

    @property
    def k(self) -> int:
        """The number of kept pairs."""
        return self._k

    @property
    def circuit(self) -> stim.Circuit:
        """A copy of U, without measurements."""
        return to_circuit(self._gates)

    @property
    def name(self) -> str:
        """The label for reports."""
        return self._name

    @property
    def accepted(self) -> Mapping[int, str]:
        """Each accepted syndrome, with Bob's correction."""
        return MappingProxyType(self._accepted)

    @property
    def pair_order(self) -> tuple[int, ...] | None:
        """The input pair on each wire, or None if wire i takes pair i. `evaluate` applies it."""
        return self._pair_order

    @property
    def placement(self) -> tuple[int, ...] | None:
        """The register qubit of each wire, or None if wire i sits on qubit i."""
        return self._placement

    @property
    def proven(self) -> Mapping[str, str]:
        """What was proved when it was made: a sentence under 'statistics', 'gate_count' or both."""
        return MappingProxyType(self._proven)

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks from the search or the reader that made this protocol."""
        return self._notes

    @property
    def two_qubit_gates(self) -> int:
        """The number of two-qubit gates on one side."""
        return sum(len(gate.qubits) == 2 for gate in self._gates)

    @property
    def keep_gates(self) -> int:
        """The number of two-qubit gates on one side that touch a kept pair."""
        return sum(len(gate.qubits) == 2 and min(gate.qubits) < self._k for gate in self._gates)

    @property
    def depth(self) -> int:
        """The number of two-qubit layers, with each gate as early as its qubits allow."""
        return _schedule.timing(self._gates, self._k, self._qubits).depth

    @property
    def register_size(self) -> int:
        """The most pairs alive at once, in the circuit's gate order."""
        return 1 + max(_schedule.smallest_placement(self._gates, self._n, self._k))

    @cached_property
    def code(self) -> StabilizerCode:
        """The code on the wires whose generator j gives syndrome bit j."""
        x, z = input_flips(self._gates, self._n, self._k)
        rows = (
            sum((flips >> bit & 1) << column for column, flips in enumerate(z + x))
            for bit in range(2 * self._k, self._n + self._k)
        )
        return StabilizerCode._from_rows(rows, self._n)

    def symplectic_matrix(self) -> galois.FieldArray:
        """U as a 2n × 2n matrix over GF(2) that acts on column vectors [x; z]."""
        return matrix_of_gates(self._gates, self._n)

    def evaluate(self, noise: Noise) -> Result:
        """Exact statistics for every syndrome. Needs n + k ≤ 24."""
        return Result(self, noise, outcome_table(self, check_noise(noise)))

    def accepting(self, syndromes: Iterable[int] | Literal["all"], noise: Noise) -> Protocol:
        """This circuit, accepting `syndromes` with the corrections that are best under `noise`."""
        result = self.evaluate(noise)
        if isinstance(syndromes, str) and syndromes == "all":
            syndromes = range(1 << (self._n - self._k))
        return result._accepting(syndromes).protocol

    def then(self, second: Protocol) -> Protocol:
        """Feeds this protocol's outputs into `second`, using as many copies as it takes.

        If k divides ``second.n``, consecutive copies fill one `second`. Otherwise there are k
        copies of `second`, and each takes one output from each of ``second.n`` copies of this.

        >>> once = Protocol("SQRT_X_DAG 0 1\\nCX 0 1", n=2, k=1)
        >>> once.then(once).n, once.then(once).register_size
        (4, 3)
        """
        return Protocol._from_gates(*feed(self, second))

    def to_qiskit(
        self,
        *,
        prepare: bool = False,
        party: Literal["both", "alice", "bob"] = "both",
        reuse_qubits: bool = False,
        feed_forward: bool = True,
    ) -> QuantumCircuit:
        """The circuit on registers alice, bob, alice_bits and bob_bits.

        Args:
            prepare: Start by preparing the Bell pairs.
            party: Export one party's half alone.
            reuse_qubits: Put wires on `placement`, or on the smallest register, and reset each
                measured qubit for its next pair. Without `prepare`, a labelled barrier marks
                where that pair must arrive.
            feed_forward: Apply corrections, if there are any, with `if` on Bob's qubits.
        """
        from qdistill_plugin.qiskit._export import to_qiskit

        return to_qiskit(self, prepare, party, reuse_qubits, feed_forward)

    def to_stim(self, noise: Noise | None = None, *, reuse_qubits: bool = False) -> stim.Circuit:
        """The whole noisy experiment, with Alice's qubits first.

        Detector j is syndrome bit j. Observables 2i and 2i+1 are XX and ZZ of kept pair i, read
        without error and before any correction. `reuse_qubits` is as in `to_qiskit`.
        """
        from qdistill_plugin.stim._export import to_stim

        return to_stim(self, noise, reuse_qubits)

    @property
    def _qubits(self) -> Sequence[int]:
        return self._placement or range(self._n)

    @property
    def _has_rule(self) -> bool:
        """Whether it does anything but accept syndrome 0 uncorrected."""
        return self._accepted != {0: "I" * self._k}

    def _register(self, reuse_qubits: bool) -> Sequence[int]:
        """The qubit of each wire in an export."""
        _checks.check_not_twirled(self, "exported")
        if not reuse_qubits:
            return range(self._n)
        return self._placement or _schedule.smallest_placement(self._gates, self._n, self._k)

    def _options(self) -> dict[str, Any]:
        names = ("name", "accepted", "pair_order", "placement")
        return {name: getattr(self, f"_{name}") for name in names}

    def _replace(self, **changes: Any) -> Protocol:
        """The same circuit with other options. Claims about its statistics are dropped."""
        _checks.check_not_twirled(self, "changed")
        changed = Protocol(self.circuit, self._n, self._k, **self._options() | changes)
        kept = {key: claim for key, claim in self._proven.items() if key != "statistics"}
        return changed._annotated(kept, self._notes)

    def _annotated(self, proven: Mapping[str, str], notes: Iterable[str] = ()) -> Protocol:
        """Sets the claims and notes of a protocol that has not been handed out yet."""
        self._proven, self._notes = dict(proven), tuple(notes)
        return self

    def _key(self) -> tuple[object, ...]:
        rule = tuple(self._accepted.items())
        wiring = (self._pair_order, self._placement)
        return (self._n, self._k, self._gates, rule, wiring, self._twirled)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Protocol) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return f"<Protocol {_display.title(self)}, {self.two_qubit_gates} two-qubit gates>"

    def __str__(self) -> str:
        return f"{_display.title(self)}\n{draw(self)}"

    def _repr_html_(self) -> str:
        rows = _display.protocol_rows(self) + _display.proof_rows(self)
        return _display.html(_display.title(self), rows, draw(self))
