"""A bilocal Clifford distillation protocol."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import stim

from qdistill_plugin.circuits import _synthesis
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._composition import feed
from qdistill_plugin.circuits._drawing import draw
from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._gates import FLIPS, as_stim_circuit, basic_gates, to_circuit
from qdistill_plugin.circuits._run import on_reused_qubits, restart_labels
from qdistill_plugin.circuits._schedule import schedule_of
from qdistill_plugin.codes._graph import CodeGraph, pivot_order
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS, StabilizerCode, code_of_rows
from qdistill_plugin.codes._symplectic import matrix_of_gates
from qdistill_plugin.common._console import printable
from qdistill_plugin.common._errors import InputError, TooLargeError, check_sizes, check_switches
from qdistill_plugin.evaluation._statistics import Statistics
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._display import html
from qdistill_plugin.protocols._report import Report

if TYPE_CHECKING:
    import galois
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Clifford

    from qdistill_plugin.protocols._result import Result

_LISTED_RESTARTS = 64
"""A report lists the restarts of at most this many checks."""


class Protocol:
    """Distils n Bell pairs to k with one Clifford circuit U. Immutable.

    Bob applies U and Alice its complex conjugate. Pairs 0..k-1 are kept; the rest are measured
    in Z on both sides. U is stored in CX, CZ, H, S, √X, their inverses and Paulis, and other
    gates are rewritten in those: a SWAP counts, and errs, as three CX. A Pauli with the tag
    `bob`, as in ``X[bob] 0``, is a *flip*: it acts on Bob's half alone.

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
        outcomes: For each measured wire that does not simply pass on equal bits, the results
            that pass, with Alice's bit first, as in ``{1: ("11",)}``. Any other restarts the
            wire's group, and counts as a 1 in the syndrome.

    Example:
        >>> import qdistill_plugin as qd
        >>> protocol = qd.Protocol("CX 0 1", n=2, k=1)
        >>> protocol.evaluate(qd.Noise(fidelity=0.9))
        Result(fidelity=0.926396, success_probability=0.875556)
    """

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
        outcomes: Mapping[int, Iterable[str]] | None = None,
    ) -> None:
        gates = basic_gates(as_stim_circuit(circuit))
        plain = Circuit(
            gates,
            n,
            k,
            accepted=accepted,
            pair_order=pair_order,
            placement=placement,
            outcomes=outcomes,
        )
        self._set(plain, str(name), {}, ())

    def _set(
        self, circuit: Circuit, name: str, proven: Mapping[str, str], notes: Iterable[str]
    ) -> None:
        self._circuit, self._name = circuit, name
        self._proven, self._notes = dict(proven), tuple(notes)

    @staticmethod
    def from_graph(graph: CodeGraph) -> Protocol:
        """The paper's recipe: CZ on output edges, CX from measured to kept pairs, then H.

        If the graph's labeling is not valid, wires follow its first valid labeling, and
        `pair_order` gives the vertex on each.

        Args:
            graph: An (n,k)-graph.

        Returns:
            A protocol that checks the graph's code.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.Protocol.from_graph(qd.CodeGraph([(0, 3), (1, 3), (2, 3)], n=3, k=1))
            <Protocol 3→1 protocol, 2 two-qubit gates>
        """
        order = pivot_order(graph)
        gates = _synthesis.graph_recipe(graph.permute(order))
        moved = order if order != sorted(order) else None
        return protocol_of(Circuit(gates, graph.n, graph.k, pair_order=moved))

    @staticmethod
    def from_stabilizers(code: StabilizerCode | Iterable[str | stim.PauliString]) -> Protocol:
        """A protocol that checks exactly this code on these wires; `optimize` shortens it.

        Args:
            code: A code, or its generators with qubit 0 leftmost.

        Returns:
            The protocol, which keeps the code's k logical qubits.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.Protocol.from_stabilizers(["XXXX", "ZZZZ"]).code.distance
            2
        """
        code = code if isinstance(code, StabilizerCode) else StabilizerCode(code)
        check_sizes(code.n, code.k, MAX_QUBITS)
        return protocol_of(Circuit(_synthesis.decoder(code).to_gates(), code.n, code.k))

    @staticmethod
    def from_qiskit(circuit: QuantumCircuit | Clifford, k: int) -> Protocol:
        """The protocol whose U is this one-party Qiskit circuit or Clifford.

        Args:
            circuit: Bob's Clifford gates. For a circuit with both parties, use `parse`.
            k: The number of kept pairs, which are the first k qubits.

        Returns:
            The protocol, with a pair for each qubit.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> import qdistill_plugin as qd
            >>> circuit = QuantumCircuit(2)
            >>> _ = circuit.cx(0, 1)
            >>> qd.Protocol.from_qiskit(circuit, k=1).code
            StabilizerCode(['ZZ'])
        """
        from qdistill_plugin.readers.circuits._qiskit import protocol_from_qiskit

        return protocol_from_qiskit(circuit, k)

    @property
    def n(self) -> int:
        """The number of raw pairs."""
        return self._circuit.n

    @property
    def k(self) -> int:
        """The number of kept pairs."""
        return self._circuit.k

    @property
    def circuit(self) -> stim.Circuit:
        """A copy of U, without measurements and without any random twirls."""
        return to_circuit(self._circuit.fixed_gates)

    @property
    def name(self) -> str:
        """The label for reports."""
        return self._name

    @property
    def accepted(self) -> Mapping[int, str]:
        """Each accepted syndrome, with Bob's correction."""
        return MappingProxyType(self._circuit.accepted)

    @property
    def outcomes(self) -> Mapping[int, tuple[str, ...]]:
        """The results that pass, for each measured wire that does not just pass on equal bits."""
        return MappingProxyType(self._circuit.outcomes)

    @property
    def pair_order(self) -> tuple[int, ...] | None:
        """The input pair on each wire, or None if wire i takes pair i. `evaluate` applies it."""
        return self._circuit.pair_order

    @property
    def placement(self) -> tuple[int, ...] | None:
        """The register qubit of each wire, or None if wire i sits on qubit i."""
        return self._circuit.placement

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
        return len(self._circuit.edges)

    @property
    def keep_gates(self) -> int:
        """The number of two-qubit gates on one side that touch a kept pair."""
        return sum(min(edge) < self.k for edge in self._circuit.edges)

    @property
    def depth(self) -> int:
        """The number of two-qubit layers, with each gate as early as its qubits allow."""
        return schedule_of(self._circuit).depth

    @property
    def register_size(self) -> int:
        """The most pairs alive at once, in the circuit's gate order."""
        return schedule_of(self._circuit).register_size

    @cached_property
    def code(self) -> StabilizerCode:
        """The code on the wires whose generator j gives syndrome bit j."""
        x, z = input_flips(self._circuit.fixed_gates, self.n, self.k)
        rows = (
            sum((flips >> bit & 1) << column for column, flips in enumerate(z + x))
            for bit in range(2 * self.k, self.n + self.k)
        )
        return code_of_rows(rows, self.n)

    def symplectic_matrix(self) -> galois.FieldArray:
        """U as a 2n × 2n matrix over GF(2) that acts on column vectors [x; z].

        Returns:
            The matrix. Stim's and Qiskit's tableaus are its transpose.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.Protocol("CX 0 1", n=2, k=1).symplectic_matrix().tolist()
            [[1, 0, 0, 0], [1, 1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1]]
        """
        return matrix_of_gates(
            [g for g in self._circuit.fixed_gates if g.name not in FLIPS], self.n
        )

    def evaluate(self, noise: Noise, *, reuse_qubits: bool = False) -> Result:
        r"""Exact statistics under a noise. The manual's limits say which sizes give which figures.

        Let P(s, e) be the probability of syndrome s with the error e on the kept pairs, A the
        accepted syndromes and c(s) the correction of each. Then

        .. math::

            p_\text{success} = \sum_{s \in A} \sum_e P(s, e), \qquad F = \frac{1}{p_\text{success}}
            \sum_{s \in A} P(s, c(s)).

        Args:
            noise: The raw pairs and the hardware's errors.
            reuse_qubits: Give the figures of the export with this option. Without a `placement`
                it runs on the smallest register, where pairs wait longer and use other edges.

        Returns:
            The result, which works out each figure when it is first read.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.named("dejmps").evaluate(qd.Noise(fidelity=0.9, gate_error=0.01))
            Result(fidelity=0.918643, success_probability=0.868082)
        """
        from qdistill_plugin.protocols._result import Result

        check_switches(reuse_qubits=reuse_qubits)
        run = self
        if reuse_qubits:
            reused = on_reused_qubits(self._circuit)
            run = changed(self, gates=reused.gates, placement=reused.placement)
        return Result(run, Statistics(circuit_of(run, allow_twirls=True), noise))

    def accepting(self, syndromes: Iterable[int] | Literal["all"], noise: Noise) -> Protocol:
        """This circuit, accepting `syndromes` with the corrections that are best under `noise`.

        Args:
            syndromes: Numbers whose bit j is the parity of pair k+j, or 'all'.
            noise: The noise under which each correction is the likeliest error.

        Returns:
            A protocol with the same gates and the new `accepted`.

        Example:
            >>> import qdistill_plugin as qd
            >>> noise = qd.Noise(fidelity=0.95)
            >>> qd.named("five-qubit").accepting("all", noise).evaluate(noise)
            Result(fidelity=0.977668, success_probability=1.000000)
        """
        try:
            statistics = Statistics(self._circuit, noise)
        except TooLargeError:  # its advice is to sample, which finds no corrections
            raise TooLargeError(
                f"{title(self)} is too large to find the best correction for each syndrome. Keep "
                "its own accepted syndromes: leave --accept out."
            ) from None
        if isinstance(syndromes, str) and syndromes == "all":
            syndromes = range(len(statistics.table))
        return changed(self, accepted=statistics.best_rule(syndromes))

    def then(self, second: Protocol) -> Protocol:
        r"""Feeds this protocol's outputs into `second`, using as many copies as it takes.

        If k divides ``second.n``, consecutive copies fill one `second`. Otherwise there are k
        copies of `second`, and each takes one output from each of ``second.n`` copies of this.

        Each copy takes the next block of input pairs, and follows its `pair_order` inside that
        block. A block has n pairs, or more if the `pair_order` skips some. The `pair_order` of
        `second` picks among the outputs. Wires keep their `placement` where those qubits are free;
        `notes` names any that had to move.

        Args:
            second: The protocol of the next round.

        Returns:
            One protocol for both rounds.

        Example:
            >>> import qdistill_plugin as qd
            >>> once = qd.Protocol("SQRT_X_DAG 0 1\nCX 0 1", n=2, k=1)
            >>> once.then(once).n, once.then(once).register_size
            (4, 3)
        """
        if not isinstance(second, Protocol):
            raise InputError(f"{second!r} is not a Protocol: use named() or load() first.")
        circuit, notes = feed(self._circuit, circuit_of(second, allow_twirls=True))
        return protocol_of(circuit, notes=notes)

    def to_qiskit(
        self,
        *,
        prepare: bool = False,
        party: Literal["both", "alice", "bob"] = "both",
        reuse_qubits: bool = False,
        feed_forward: bool = True,
        retries: bool = False,
        align: Noise | None = None,
        noise: Noise | None = None,
    ) -> QuantumCircuit:
        """The circuit on registers alice, bob, alice_bits and bob_bits.

        Args:
            prepare: Start by preparing the Bell pairs.
            party: Export one party's half alone.
            reuse_qubits: Put wires on `placement`, or on the smallest register, and reset each
                measured qubit for its next pair. A barrier labelled 'pair i' marks where
                input pair i arrives, and those labelled 'wait' keep stored pairs' gates in place.
                This is the export for a link, so it runs one two-qubit gate at a time. Without
                it, all n pairs are there at the start.
            feed_forward: Apply corrections, if there are any, with `if` on Bob's qubits.
            retries: Repeat until success: each group of pairs is built in a `while` loop, until
                its checks pass. This reuses qubits, and every shot ends with the kept pairs.
                Under noise, run it in Aer with ``method="density_matrix"``: the other methods
                draw a Pauli error once a shot, so a failed check would fail for ever.
                IBM's devices take no `while`: there, export without it, and keep the shots that
                `qiskit.decode` accepts.
            align: A noise from `Noise.from_states`. Each pair then starts with its rotations
                or, if the protocol was designed for its own, with those.
            noise: Write this noise into the circuit, so that Aer runs it without a noise model.
                As in `to_stim`, the circuit then resets its qubits and prepares its own pairs, and
                lifetimes need a noise without a `pair_rate`. It also takes measured states and
                damping. It needs qiskit-aer.

        Returns:
            The circuit. Wire i is qubit i of each party's register, unless qubits are reused.

        Example:
            >>> import qdistill_plugin as qd
            >>> circuit = qd.named("dejmps").to_qiskit(prepare=True)
            >>> [register.name for register in circuit.qregs + circuit.cregs]
            ['alice', 'bob', 'alice_bits', 'bob_bits']
        """
        from qdistill_plugin.qiskit._export import to_qiskit

        return to_qiskit(
            circuit_of(self),
            prepare=prepare,
            party=party,
            reuse_qubits=reuse_qubits,
            feed_forward=feed_forward,
            retries=retries,
            align=align,
            noise=noise,
        )

    def to_stim(self, noise: Noise | None = None, *, reuse_qubits: bool = False) -> stim.Circuit:
        """The whole noisy experiment, with Alice's qubits first.

        Detector j is syndrome bit j. Observables 2i and 2i+1 are XX and ZZ of kept pair i, read
        without error and before any correction.

        Args:
            noise: The raw pairs and the hardware's errors; by default none. It may have lifetimes
                if it has no `pair_rate`. The circuit is then one run in the order of work, with
                its waits and without retries, whose output is ``Result.output_distribution(0)``.
            reuse_qubits: As in `to_qiskit`. The noise is that of `evaluate` with the same option.

        Returns:
            The circuit, which prepares its own pairs.

        Example:
            >>> import qdistill_plugin as qd
            >>> circuit = qd.named("four-two-two").to_stim(qd.Noise(fidelity=0.9))
            >>> circuit.num_detectors, circuit.num_observables
            (2, 4)
        """
        from qdistill_plugin.stim._export import to_stim

        check_switches(reuse_qubits=reuse_qubits)
        return to_stim(circuit_of(self), noise, reuse_qubits)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Protocol) and self._circuit == other._circuit

    def __hash__(self) -> int:
        return hash(self._circuit)

    def __repr__(self) -> str:
        return printable(f"<Protocol {title(self)}, {self.two_qubit_gates} two-qubit gates>")

    def __str__(self) -> str:
        return printable(f"{title(self)}\n{draw(self._circuit)}")

    def _repr_html_(self) -> str:
        return html(title(self), protocol_report(self).rows, draw(self._circuit))


def protocol_of(
    circuit: Circuit,
    *,
    name: str = "",
    proven: Mapping[str, str] | None = None,
    notes: Iterable[str] = (),
) -> Protocol:
    """Wraps a circuit in a `Protocol`."""
    protocol = object.__new__(Protocol)
    protocol._set(circuit, name, proven or {}, notes)
    return protocol


def circuit_of(protocol: Protocol, *, allow_twirls: bool = False) -> Circuit:
    """The circuit inside a protocol. One with twirls is refused, unless `allow_twirls`."""
    if not isinstance(protocol, Protocol):
        raise InputError(
            f"A {type(protocol).__name__} is not a Protocol. Get one from design or named, or read "
            "your own circuit or code with parse or load."
        )
    circuit = protocol._circuit  # noqa: SLF001
    if not allow_twirls and circuit.has_twirls:
        raise InputError(
            f"{title(protocol)} twirls its pairs at random between rounds, so it is not one "
            "circuit that could be exported, saved or rewritten. Draw one, as in "
            "named('bbpssw-2', twirl_seed=0)."
        )
    return circuit


def annotated(protocol: Protocol, proven: Mapping[str, str], notes: Iterable[str] = ()) -> Protocol:
    """The same protocol with these claims and notes."""
    circuit = circuit_of(protocol, allow_twirls=True)
    return protocol_of(circuit, name=protocol.name, proven=proven, notes=notes)


def changed(protocol: Protocol, **fields: Any) -> Protocol:
    """A copy with some `Circuit` fields replaced. Its claim of optimal statistics is dropped."""
    circuit = replace(circuit_of(protocol, allow_twirls=True), **fields)
    kept = {key: claim for key, claim in protocol.proven.items() if key != "statistics"}
    return protocol_of(circuit, name=protocol.name, proven=kept, notes=protocol.notes)


def title(protocol: Protocol) -> str:
    """The size, and the name if there is one."""
    size = f"{protocol.n}→{protocol.k}"
    return f"{protocol.name} ({size})" if protocol.name else f"{size} protocol"


def size_text(protocol: Protocol) -> str:
    """The two-qubit gates, their depth and how many touch kept pairs."""
    gates, on_kept = protocol.two_qubit_gates, protocol.keep_gates
    return f"{gates} a side, depth {protocol.depth}, {on_kept} on kept pairs"


def protocol_report(protocol: Protocol) -> Report:
    """The size of the circuit, where pairs go, what is proven, and any notes.

    Only the sizes have JSON keys here, since the saved form of a protocol holds the rest.
    """
    report, circuit = Report(), circuit_of(protocol, allow_twirls=True)
    gates = protocol.two_qubit_gates
    report.add("two_qubit_gates", gates, "Two-qubit gates", text=size_text(protocol))
    report.add("depth", protocol.depth)
    report.add("keep_gates", protocol.keep_gates)
    report.add("register_size", protocol.register_size, "Register size")
    for label, values in (("Input pair", protocol.pair_order), ("Qubit", protocol.placement)):
        if values is not None:
            report.say(f"{label} of each wire", ", ".join(map(str, values)))
    if circuit.has_rule:
        report.say("Accepted syndromes", f"{len(protocol.accepted)}, with corrections")
    if protocol.outcomes:
        each = (f"wire {wire}: {' or '.join(bits)}" for wire, bits in protocol.outcomes.items())
        report.say("Results that pass", f"{'; '.join(each)}, with Alice's bit first")
    if restarts := [f"{wire} → {group}" for wire, group in restart_labels(circuit).items()]:
        if len(restarts) > _LISTED_RESTARTS:
            restarts[_LISTED_RESTARTS:] = ["…"]
        report.say("A failed check restarts", "; ".join(restarts))
    report.say("Proven", *protocol.proven.values())
    report.say("Note", *protocol.notes)
    return report
