"""Direct constructions of a circuit from a graph or a code."""

from __future__ import annotations

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit, PauliGate
from qdistill_plugin.codes import _gf2
from qdistill_plugin.codes._graph import CodeGraph, input_rows
from qdistill_plugin.codes._pauli import X, Z, pauli_at, support
from qdistill_plugin.codes._stabilizer_code import StabilizerCode, rows_of


def graph_recipe(graph: CodeGraph) -> list[Gate]:
    """CZ, CX and H layers for a validly labelled graph (arXiv:2303.11465, section V-A)."""
    gates = [Gate("CZ", edge) for edge in graph.edges if edge[1] < graph.n]
    for kept, row in enumerate(_gf2.row_reduce(input_rows(graph))):
        gates += [Gate("CX", (measured, kept)) for measured in _gf2.bits(row)[1:]]
    return gates + [Gate("H", (wire,)) for wire in range(graph.k, graph.n)]


def decoder(code: StabilizerCode) -> PauliCircuit:
    """A circuit that measures a code's stabilizers and leaves its logical qubits on the kept wires.

    It takes the generators one at a time, the lowest weight first. Gates reduce each to a single
    Pauli on a measured wire, and the remaining generators are then cleared of that wire.
    """
    n, rows = code.n, list(rows_of(code))
    gates: list[PauliGate] = []
    bases = [0] * n
    while rows:
        # `step` reduces the lightest generator to the Pauli `basis` on the wire `pivot`.
        rows.sort(key=lambda row: -support(row, n).bit_count())
        row = rows.pop()
        wires = _gf2.bits(support(row, n))
        step = []
        if wires[-1] < code.k:
            # The generator lies on kept wires alone: first spread it to a free measured wire.
            pivot, basis = bases.index(0, code.k), Z
            step.append(
                PauliGate(wires[0], pivot, _anticommuting(pauli_at(row, wires[0], n)), basis)
            )
        else:
            pivot = wires.pop()
            basis = pauli_at(row, pivot, n)
        step += [
            PauliGate(wire, pivot, pauli_at(row, wire, n), _anticommuting(basis)) for wire in wires
        ]
        for gate in step:
            row, *rows = (gate.apply(other, n) for other in (row, *rows))
        rows = [other ^ row if pauli_at(other, pivot, n) else other for other in rows]
        bases[pivot] = basis
        gates += step
    return PauliCircuit(tuple(gates), tuple(bases))


def _anticommuting(pauli: int) -> int:
    return X if pauli == Z else Z
