"""Reads what a Qiskit circuit holds besides instructions: its layout and its metadata."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qiskit import QuantumCircuit

from qdistill_plugin.circuits._circuit import RESULTS
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._builder import ProgramBuilder
from qdistill_plugin.readers.circuits.program._program import (
    Correction,
    Flag,
    Program,
    check_declared,
)
from qdistill_plugin.readers.circuits.program._words import Word, combine, word_of


def empty_program(circuit: QuantumCircuit) -> tuple[Program, list[int]]:
    """Returns a program with no operations yet, and its number for each of the circuit's qubits.

    A transpiled circuit remembers the circuit that it came from. Its qubits are then numbered, and
    put in registers, as they were there, so that layouts and pair numbers keep their meaning.
    """
    size = circuit.num_qubits
    check_declared(size)
    names = {qubit: f"qubit {i}" for i, qubit in enumerate(circuit.qubits)}
    names |= {q: f"{r.name}[{i}]" for r in reversed(circuit.qregs) for i, q in enumerate(r)}
    layout = circuit.layout
    # The OpenQASM importer also leaves a layout, of bare physical qubits in no register.
    if layout is None or len(layout.initial_layout) != size or not circuit.qregs:
        registers = {r.name: [circuit.find_bit(q).index for q in r] for r in circuit.qregs}
        return Program(list(names.values()), registers), list(range(size))
    starts = layout.initial_index_layout(filter_ancillas=False)
    number_of = {physical: number for number, physical in enumerate(starts)}
    ends = layout.final_index_layout(filter_ancillas=True)
    program = Program(
        [names[circuit.qubits[physical]] for physical in starts],
        {
            register.name: [layout.input_qubit_mapping[qubit] for qubit in register]
            for register in sorted(layout.initial_layout.get_registers(), key=lambda r: r.name)
            if all(qubit in layout.input_qubit_mapping for qubit in register)
        },
        final_qubits={number: number_of[physical] for number, physical in enumerate(ends)},
    )
    program.registers = dict(sorted(program.registers.items(), key=lambda item: item[1]))
    if starts != sorted(starts):
        program.remarks.append("Qubits are taken in the order that they had before transpiling.")
    return program, [number_of[physical] for physical in range(size)]


def flag_from_metadata(circuit: QuantumCircuit, builder: ProgramBuilder) -> None:
    """Adds the acceptance rule that `to_qiskit` records in metadata, if the circuit has no flag.

    The rule is not used if it needs corrections and the circuit applies none.
    """
    program, logic = builder.program, builder.logic
    accepted, registers = circuit.metadata.get("accepted"), {r.name: r for r in circuit.cregs}
    if (
        program.flags
        or not isinstance(accepted, Mapping)
        or not {"alice_bits", "bob_bits"} <= registers.keys()
        or not all(str(syndrome).isdecimal() for syndrome in accepted)
        or not accepted
    ):
        return
    alice, bob = (builder.read(list(registers[name])) for name in ("alice_bits", "bob_bits"))
    if list(accepted) == ["0"]:
        _add_own_outcomes(circuit.metadata, program, alice, bob)
        return
    needs_corrections = any(set(str(fix)) != {"I"} for fix in accepted.values())
    if needs_corrections and not any(isinstance(s, Correction) for s in program.operations):
        return
    syndrome = combine(logic, "^", alice, bob)
    passes = logic.any_of(combine(logic, "==", syndrome, word_of(int(s)))[0] for s in accepted)
    program.has_outcomes_in_metadata = "0" not in accepted
    failure = Flag("metadata['accepted']", passes ^ 1, success=0)
    if program.has_outcomes_in_metadata:
        program.metadata_flags.append(failure)
    else:
        program.flags.append(failure)
    program.remarks.append("The accepted syndromes are those in the circuit's metadata.")


def _add_own_outcomes(
    metadata: Mapping[str, Any], program: Program, alice: Word, bob: Word
) -> None:
    """Adds a flag for each check, true on the results that the metadata lets pass there.

    A check that the metadata does not list passes on equal bits. `alice` and `bob` hold each
    party's bit at each check.
    """
    outcomes, logic = metadata.get("outcomes") or {}, program.logic
    k = len(str(metadata["accepted"]["0"]))
    wires = [str(k + j) for j in range(min(len(alice), len(bob)))]
    if not isinstance(outcomes, Mapping) or not all(
        wire in wires and isinstance(given, list) and all(b in RESULTS for b in given)
        for wire, given in outcomes.items()
    ):
        raise InputError(f"metadata['outcomes']={outcomes!r:.80} does not fit: export it again.")
    for wire, a, b in zip(wires, alice, bob, strict=False):
        each = [logic.both(a ^ 1 ^ int(x), b ^ 1 ^ int(y)) for x, y in outcomes.get(wire, ())]
        passes = logic.any_of(each) if each else a ^ b ^ 1
        program.metadata_flags.append(Flag("metadata['outcomes']", passes, success=1))
    if outcomes:
        program.has_outcomes_in_metadata = True
        program.remarks.append("The results that pass are those in the circuit's metadata.")
