"""Corrections, as Qiskit control flow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Qubit
from qiskit.circuit.classical import expr, types

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.qiskit._conditions import Bits, syndrome_is
from qdistill_plugin.qiskit._gates import append_half

_MAX_BRANCHES = 1024
_Table = dict[int, list[tuple[str, Qubit]]]
"""The Paulis that each syndrome calls for."""


def append_corrections(
    circuit: QuantumCircuit,
    accepted: Mapping[int, str],
    kept: Sequence[Qubit | int],
    alice_bits: Bits,
    bob_bits: Bits,
) -> None:
    """One flat `if` for each accepted syndrome that needs a correction, as hardware takes it."""
    for syndrome, correction in accepted.items():
        fixes = [Gate(pauli, (wire,)) for wire, pauli in enumerate(correction) if pauli != "I"]
        if fixes and not len(alice_bits):
            append_half(circuit, fixes, "bob", kept)
        elif fixes:
            with circuit.if_test(syndrome_is(syndrome, alice_bits, bob_bits)):
                append_half(circuit, fixes, "bob", kept)


def with_plain_conditions(circuit: QuantumCircuit) -> QuantumCircuit:
    """The circuit with the `if`s of `append_corrections` rewritten for Qiskit's OpenQASM importer.

    That importer can compare one register with a number, and has no XOR. A small table becomes an
    `if` on Bob's bits inside one on Alice's, for each pair of values. That would make a large
    table huge, so there a spare qubit adds up each parity, and the `if`s read those results.
    """
    table: _Table = {}
    plain = circuit.copy_empty_like()
    for step in circuit.data:
        if (syndrome := _syndrome_of(step)) is None:
            plain.append(step, copy=False)
            continue
        test, body = step.operation.condition.left, step.operation.blocks[0]
        alice, bob = test.left.var, test.right.var
        outer = dict(zip(body.qubits, step.qubits, strict=True))
        table[syndrome] = [(inner.name, outer[inner.qubits[0]]) for inner in body.data]
    if not table:
        return circuit
    if len(table) << alice.size <= _MAX_BRANCHES:
        for hers in range(1 << alice.size):
            with plain.if_test((alice, hers)):
                _append_table(plain, bob, {hers ^ syndrome: fix for syndrome, fix in table.items()})
        return plain
    spare, parities = QuantumRegister(1, "spare"), ClassicalRegister(alice.size, "syndrome")
    plain.add_register(spare, parities)
    for *bits, parity in zip(alice, bob, parities, strict=True):
        plain.reset(spare)
        for bit in bits:
            with plain.if_test((bit, 1)):
                plain.x(spare)
        plain.measure(spare, parity)
    _append_table(plain, parities, table)
    return plain


def _syndrome_of(step: CircuitInstruction) -> int | None:
    """The syndrome that an `if` of `append_corrections` tests for."""
    test = step.operation.condition if step.name == "if_else" else None
    match test:
        case expr.Binary(op=expr.Binary.Op.EQUAL, left=expr.Binary(op=expr.Binary.Op.BIT_XOR)):
            return int(test.right.value) if test.left.type.kind is types.Uint else None
    return None


def _append_table(circuit: QuantumCircuit, register: ClassicalRegister, table: _Table) -> None:
    for value, paulis in sorted(table.items()):
        with circuit.if_test((register, value)):
            for name, qubit in paulis:
                getattr(circuit, name)(qubit)
