"""A transpiler pass that removes two-qubit gates by the CZ/CNOT commutation rules.

The circuit is read once. Single-qubit Cliffords are copied to the output and tracked in each wire's
frame (`_frames`), and two-qubit gates go to `_frontier`, which has the rules. If any rule applied,
the circuit is then rebuilt, with each new gate written as a CZ or CX between basis changes.
"""

from __future__ import annotations

import gc
from collections.abc import Sequence
from itertools import product
from math import pi
from typing import NamedTuple

from qiskit.circuit.library import CXGate, CZGate
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit, DAGOpNode
from qiskit.transpiler import CouplingMap, Target, TransformationPass

from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.qiskit._controlled_paulis import (
    CX_AND_CZ,
    ControlledPauli,
    as_controlled_pauli,
)
from qdistill_plugin.qiskit._frames import (
    AXIS,
    IDENTITY,
    MINUS,
    Frame,
    action,
    basis_change,
    followed_by,
    frame_of_clifford,
)
from qdistill_plugin.qiskit._frontier import Frontier, OutputGate
from qdistill_plugin.qiskit._local_cliffords import WORDS

_GATES = {"cx": CXGate(), "cz": CZGate()}


class _Remainder(NamedTuple):
    """The single-qubit part of a two-qubit gate, which stays if a rule removes the gate itself.

    Attributes:
        cliffords: Each as (wire, number in `_local_cliffords`).
        phase: What it adds to the global phase.
    """

    node: DAGOpNode
    cliffords: list[tuple[int, int]]
    phase: float


class CommuteCZCNOT(TransformationPass):
    """Commutes CZ and CX gates past each other wherever that lowers their number.

    CX(i,k) and CZ(j,k) commute up to CZ(i,j) (arXiv:2303.11465, section V-A), so either gate can
    cancel with a copy on the far side of the other, and a triangle of them is worth two. CX(i,j)
    and CZ(i,j) commute only up to a Z on i; the pass merges them into one gate. Any gate that is
    a CZ up to single-qubit Cliffords takes part, such as ECR, CY or RZZ(π/2).

    It looks through single-qubit Cliffords and through rotations about a commuting axis, and
    preserves the unitary with its global phase. Any other instruction, or a labelled gate, ends
    the search on its qubits. Control-flow blocks are optimised separately. Time is linear.

    Args:
        target: If given, new gates are only put on its coupled pairs, in a direction it has.
        coupling_map: The same, from a coupling map alone.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qdistill_plugin as qd
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.cx(0, 2), circuit.cz(1, 2), circuit.cx(0, 2)
        >>> dict(qd.qiskit.CommuteCZCNOT()(circuit).count_ops())
        {'cz': 2}
    """

    def __init__(
        self, target: Target | None = None, *, coupling_map: CouplingMap | None = None
    ) -> None:
        super().__init__()
        self._target = target
        if coupling_map is None and target is not None:
            coupling_map = target.build_coupling_map()
        self._edges = None if coupling_map is None else set(coupling_map.get_edges())

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """For Qiskit's pass manager to call.

        Args:
            dag: The circuit.

        Returns:
            The shortened circuit, or `dag` itself if no rule applies.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> from qiskit.converters import circuit_to_dag
            >>> import qdistill_plugin as qd
            >>> circuit = QuantumCircuit(3)
            >>> _ = circuit.cx(0, 2), circuit.cz(1, 2), circuit.cx(0, 2)
            >>> qd.qiskit.CommuteCZCNOT().run(circuit_to_dag(circuit)).count_ops()
            {'cz': 2}
        """
        # The pass makes objects but no garbage, so collections would only slow long circuits.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return self._run(dag, range(dag.num_qubits()))
        finally:
            if collecting:
                gc.enable()

    def _run(self, dag: DAGCircuit, physical: Sequence[int]) -> DAGCircuit:
        """Rewrites a circuit or a block. `physical` gives the outermost circuit's qubit numbers."""
        index = {qubit: i for i, qubit in enumerate(dag.qubits)}
        for node in dag.control_flow_op_nodes():
            inner = [physical[index[qubit]] for qubit in node.qargs]
            blocks = [dag_to_circuit(self._run(circuit_to_dag(b), inner)) for b in node.op.blocks]
            dag.substitute_node(node, node.op.replace_blocks(blocks))

        def coupled(a: int, b: int) -> bool:
            pair = physical[a], physical[b]
            return self._edges is None or pair in self._edges or pair[::-1] in self._edges

        frontier, frames = Frontier(len(index), coupled), [IDENTITY] * len(index)
        items = frontier.items
        for node in dag.topological_op_nodes():
            wires = [index[qubit] for qubit in node.qargs]
            if len(wires) == 2 and node.label is None and (form := as_controlled_pauli(node)):
                _add_gate(frontier, frames, node, wires, form)
                continue
            items.append(node)
            single = len(wires) == 1 and node.is_standard_gate() and node.label is None
            effect = action(node) if single else None
            if isinstance(effect, tuple):
                frames[wires[0]] = followed_by(frames[wires[0]], effect)
            else:
                for wire in wires:
                    frontier.block(wire, frames[wire][effect] & AXIS if effect else 0)
        return self._rebuild(dag, items, physical) if frontier.changed else dag

    def _rebuild(self, dag: DAGCircuit, items: list, physical: Sequence[int]) -> DAGCircuit:
        """The circuit of the frontier's `items`, without the gates that were removed."""
        result, qubits = dag.copy_empty_like(), dag.qubits
        unchanged = {id(item.node) for item in items if isinstance(item, OutputGate) and item.alive}
        for item in items:
            if isinstance(item, _Remainder):
                if id(item.node) not in unchanged:
                    result.global_phase += item.phase
                    for wire, number in item.cliffords:
                        for single in WORDS[number]:
                            result.apply_operation_back(single, (qubits[wire],), check=False)
                continue
            if isinstance(item, OutputGate) and not item.alive:
                continue
            node = item.node if isinstance(item, OutputGate) else item
            if isinstance(node, DAGOpNode):
                result.apply_operation_back(node.op, node.qargs, node.cargs, check=False)
                continue
            gate, wires, basis_changes = self._as_qiskit_gate(item, physical)
            on = tuple(qubits[wire] for wire in wires)
            for qubit, change in zip(on, basis_changes, strict=True):
                for single in change:
                    result.apply_operation_back(single, (qubit,), check=False)
            result.apply_operation_back(gate, on, check=False)
            for qubit, change in zip(on, basis_changes, strict=True):
                for single in reversed(change):
                    result.apply_operation_back(single.inverse(), (qubit,), check=False)
        return result

    def _as_qiskit_gate(self, item: OutputGate, physical: Sequence[int]) -> tuple:
        """Returns (gate, wires, basis change on each wire) for a gate that a rule has made.

        A two-qubit gate becomes a CZ or a CX in either direction. A gate of the target is
        preferred, then a direction of the coupling map, and then the fewest single-qubit gates.
        """
        ends = [
            (w, _current_pauli(f, p))
            for w, p, f in zip(item.wires, item.paulis, item.frames, strict=True)
        ]
        if item.node is not None:  # the phase gate that a merge leaves
            return item.node, item.wires, [basis_change(ends[0][1], Z)]
        options = []
        for name, ((a, p), (b, q)) in product(("cz", "cx"), (ends, ends[::-1])):
            pair = physical[a], physical[b]
            basis_changes = [basis_change(p, Z), basis_change(q, CX_AND_CZ[name].paulis[1])]
            native = self._target is not None and self._target.instruction_supported(name, pair)
            directed = self._edges is None or pair in self._edges
            cost = (not native, not directed, sum(map(len, basis_changes)))
            options.append((cost, (_GATES[name], (a, b), basis_changes)))
        return min(options, key=lambda option: option[0])[1]


def _add_gate(
    frontier: Frontier,
    frames: list[Frame],
    node: DAGOpNode,
    wires: list[int],
    form: ControlledPauli,
) -> None:
    """Moves a gate's single-qubit part into the frames, and the rest onto the frontier.

    (-P)-controlled-Q is P-controlled-Q and a Q. So signs go into the frames too, and two gates that
    differ only by signs can cancel.
    """
    (a, b), (p, q) = wires, form.paulis
    cliffords = []

    def apply(wire: int, number: int) -> None:
        if number:
            cliffords.append((wire, number))
            frames[wire] = followed_by(frames[wire], frame_of_clifford(number))

    apply(a, form.before[0])
    apply(b, form.before[1])
    minus_p, minus_q = frames[a][p] & MINUS, frames[b][q] & MINUS
    if minus_p:
        apply(b, q)
    if minus_q:
        apply(a, p)
    if cliffords or form.phase:
        phase = form.phase + pi if minus_p and minus_q else form.phase
        frontier.items.append(_Remainder(node, cliffords, phase))
    frontier.add_gate(a, frames[a][p] & AXIS, b, frames[b][q] & AXIS, node, frames)


def _current_pauli(frame: Frame, pauli: int) -> int:
    """The signed Pauli that `pauli`, named as at the wire's start, is under this frame."""
    axis = next(p for p in (X, Y, Z) if frame[p] & AXIS == pauli & AXIS)
    sign = (frame[axis] ^ pauli) & MINUS
    return axis | sign
