"""A transpiler pass that removes two-qubit gates by the CZ/CNOT commutation rules."""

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

from qdistill_plugin.codes._pauli import Z
from qdistill_plugin.qiskit._controlled_paulis import PLAIN, ControlledPauli, as_controlled_pauli
from qdistill_plugin.qiskit._frames import (
    IDENTITY,
    Frame,
    action,
    followed_by,
    frame_of_clifford,
    turn_to,
)
from qdistill_plugin.qiskit._frontier import Frontier, Item
from qdistill_plugin.qiskit._local_cliffords import WORDS

_GATES = {"cx": CXGate(), "cz": CZGate()}


class _Remainder(NamedTuple):
    """What is left of a gate if its two-qubit part is rewritten: Cliffords by wire, and a phase."""

    node: DAGOpNode
    cliffords: list[tuple[int, int]]
    phase: float


class CommuteCZCNOT(TransformationPass):
    """Commutes CZ and CX gates past each other wherever that lowers their number.

    CX(i,k) and CZ(j,k) commute up to CZ(i,j) (arXiv:2303.11465, section V-A), so either gate can
    cancel with a twin on the far side of the other, and a triangle of them is worth two. CX(i,j)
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
                    frontier.block(wire, frames[wire][effect] & 3 if effect else 0)
        return self._rebuild(dag, items, physical) if frontier.changed else dag

    def _rebuild(self, dag: DAGCircuit, items: list, physical: Sequence[int]) -> DAGCircuit:
        result, qubits = dag.copy_empty_like(), dag.qubits
        unchanged = {id(item.node) for item in items if isinstance(item, Item) and item.alive}
        for item in items:
            if isinstance(item, _Remainder):
                if id(item.node) not in unchanged:
                    result.global_phase += item.phase
                    for wire, number in item.cliffords:
                        for single in WORDS[number]:
                            result.apply_operation_back(single, (qubits[wire],), check=False)
                continue
            if isinstance(item, Item) and not item.alive:
                continue
            node = item.node if isinstance(item, Item) else item
            if isinstance(node, DAGOpNode):
                result.apply_operation_back(node.op, node.qargs, node.cargs, check=False)
                continue
            gate, wires, turns = self._spell(item, physical)
            on = tuple(qubits[wire] for wire in wires)
            for qubit, turn in zip(on, turns, strict=True):
                for single in turn:
                    result.apply_operation_back(single, (qubit,), check=False)
            result.apply_operation_back(gate, on, check=False)
            for qubit, turn in zip(on, turns, strict=True):
                for single in reversed(turn):
                    result.apply_operation_back(single.inverse(), (qubit,), check=False)
        return result

    def _spell(self, item: Item, physical: Sequence[int]) -> tuple:
        """A new item as one gate between basis changes, native and short if possible."""
        ends = [
            (w, _physical(f, p))
            for w, p, f in zip(item.wires, item.paulis, item.frames, strict=True)
        ]
        if item.node is not None:
            return item.node, item.wires, [turn_to(ends[0][1], Z)]
        options = []
        for name, ((a, p), (b, q)) in product(("cz", "cx"), (ends, ends[::-1])):
            pair, turns = (
                (physical[a], physical[b]),
                [turn_to(p, Z), turn_to(q, PLAIN[name].paulis[1])],
            )
            native = self._target is not None and self._target.instruction_supported(name, pair)
            directed = self._edges is None or pair in self._edges
            cost = (not native, not directed, sum(map(len, turns)))
            options.append((cost, (_GATES[name], (a, b), turns)))
        return min(options, key=lambda option: option[0])[1]


def _add_gate(
    frontier: Frontier,
    frames: list[Frame],
    node: DAGOpNode,
    wires: list[int],
    form: ControlledPauli,
) -> None:
    """Moves a gate's single-qubit part into the frames, and the rest onto the frontier.

    (-P)-controlled-Q is P-controlled-Q and a Q. So signs go into the frames too, and gates that
    differ only by them are twins.
    """
    (a, b), (p, q) = wires, form.paulis
    cliffords = []

    def apply(wire: int, number: int) -> None:
        if number:
            cliffords.append((wire, number))
            frames[wire] = followed_by(frames[wire], frame_of_clifford(number))

    apply(a, form.before[0])
    apply(b, form.before[1])
    minus_p, minus_q = frames[a][p] > 3, frames[b][q] > 3
    apply(b, q * minus_p)
    apply(a, p * minus_q)
    if cliffords or form.phase:
        frontier.items.append(_Remainder(node, cliffords, form.phase + pi * (minus_p and minus_q)))
    frontier.add_gate(a, frames[a][p] & 3, b, frames[b][q] & 3, node, frames)


def _physical(frame: Frame, pauli: int) -> int:
    """The signed Pauli that a signed Pauli of the wire's start has become."""
    return next(p | (frame[p] ^ pauli) & 4 for p in (1, 2, 3) if frame[p] & 3 == pauli & 3)
