"""Writes Bob's corrections as Qiskit control flow, and rewrites that for OpenQASM files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Clbit, Qubit
from qiskit.circuit.classical import expr, types

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.qiskit._conditions import Bits, syndrome_is
from qdistill_plugin.qiskit._gates import append_half

_MAX_BRANCHES = 1024
"""The most nested `if` branches that are written before a spare qubit is used. A rule of thumb."""
_CheckBits = tuple[Clbit, Clbit]
"""Alice's and Bob's bit of one check."""
_CorrectionTable = dict[int, list[tuple[str, Qubit]]]
"""The Paulis that each syndrome calls for."""


def append_corrections(
    circuit: QuantumCircuit,
    accepted: Mapping[int, str],
    kept: Sequence[Qubit | int],
    alice_bits: Bits,
    bob_bits: Bits,
) -> None:
    """Appends an `if` for each accepted syndrome that needs a correction.

    The `if`s are not nested, because hardware takes only flat ones.
    """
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
    table: _CorrectionTable = {}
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
    if len(table) * 2**alice.size <= _MAX_BRANCHES:
        for hers in range(1 << alice.size):
            with plain.if_test((alice, hers)):
                _append_table(plain, bob, {hers ^ syndrome: fix for syndrome, fix in table.items()})
        return plain
    _append_table(plain, _measured_syndrome(plain, list(zip(alice, bob, strict=True))), table)
    return plain


def with_plain_parities(circuit: QuantumCircuit) -> QuantumCircuit:
    """A chain's circuit, with its corrections rewritten for Qiskit's OpenQASM importer.

    A chain's conditions are ANDs of the parities of single bits, and the importer has neither AND
    nor XOR. As in `with_plain_conditions`, they become nested `if`s or go through a spare qubit.
    """
    plain = circuit.copy_empty_like()
    syndromes: dict[tuple[_CheckBits, ...], ClassicalRegister] = {}
    for step in circuit.data:
        if step.name != "if_else" or not isinstance(step.operation.condition, expr.Expr):
            plain.append(step, copy=False)
            continue
        checks, parities = zip(*_parities_in(step.operation.condition), strict=True)
        if 4 ** len(checks) <= _MAX_BRANCHES:
            _append_nested(plain, checks, parities, step)
            continue
        if checks not in syndromes:
            syndromes[checks] = _measured_syndrome(plain, checks)
        with plain.if_test((syndromes[checks], sum(odd << j for j, odd in enumerate(parities)))):
            _append_nested(plain, (), (), step)
    return plain


def _parities_in(condition: Any) -> list[tuple[_CheckBits, int]]:
    """Each check in an AND of XORs and their negations, with the parity that it must have."""
    if isinstance(condition, expr.Unary):
        return [(check, 0) for check, _ in _parities_in(condition.operand)]
    if condition.op is expr.Binary.Op.LOGIC_AND:
        return _parities_in(condition.left) + _parities_in(condition.right)
    return [((condition.left.var, condition.right.var), 1)]


def _append_nested(
    circuit: QuantumCircuit,
    checks: Sequence[_CheckBits],
    parities: Sequence[int],
    step: CircuitInstruction,
) -> None:
    """Appends the body of the `if` in `step` under each value of the bits with these parities."""
    if not checks:
        for inner in step.operation.blocks[0].data:
            circuit.append(inner.operation, step.qubits)
        return
    hers, his = checks[0]
    for value in (0, 1):
        with circuit.if_test((hers, value)), circuit.if_test((his, value ^ parities[0])):
            _append_nested(circuit, checks[1:], parities[1:], step)


def _measured_syndrome(circuit: QuantumCircuit, checks: Sequence[_CheckBits]) -> ClassicalRegister:
    """A new register with the parity of each check, which a spare qubit adds up."""
    spare = QuantumRegister(1, "spare")
    if spare not in circuit.qregs:
        circuit.add_register(spare)
    earlier = sum(register.name.startswith("syndrome") for register in circuit.cregs)
    parities = ClassicalRegister(len(checks), f"syndrome{earlier or ''}")
    circuit.add_register(parities)
    for bits, parity in zip(checks, parities, strict=True):
        circuit.reset(spare)
        for bit in bits:
            with circuit.if_test((bit, 1)):
                circuit.x(spare)
        circuit.measure(spare, parity)
    return parities


def _syndrome_of(step: CircuitInstruction) -> int | None:
    """The syndrome that an `if` of `append_corrections` tests for; None for any other step."""
    test = step.operation.condition if step.name == "if_else" else None
    match test:
        case expr.Binary(op=expr.Binary.Op.EQUAL, left=expr.Binary(op=expr.Binary.Op.BIT_XOR)):
            return int(test.right.value) if test.left.type.kind is types.Uint else None
    return None


def _append_table(
    circuit: QuantumCircuit, register: ClassicalRegister, table: _CorrectionTable
) -> None:
    for value, paulis in sorted(table.items()):
        with circuit.if_test((register, value)):
            for name, qubit in paulis:
                getattr(circuit, name)(qubit)
