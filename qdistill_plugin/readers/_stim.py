"""Stim → program."""

from __future__ import annotations

import numpy as np
import stim

from qdistill_plugin._errors import InputError
from qdistill_plugin.circuits._gates import Gate, basic_gates, check_length
from qdistill_plugin.readers.two_party._program import (
    Flag,
    Measure,
    Program,
    Reset,
    Unitary,
    Verify,
    check_width,
)  # fmt: skip

_TO_Z = {"X": ("H",), "Y": ("SQRT_X",), "Z": ()}
_FROM_Z = {"X": ("H",), "Y": ("H", "S"), "Z": ()}
_SINGLE = {f"{kind}{basis}" for kind in ("M", "MR", "R") for basis in ("", "X", "Y")}
_NOISE = "errors come from the stated noise, not from the file"


def read_stim(circuit: stim.Circuit) -> Program:
    """Every instruction is translated, noted or refused."""
    check_width(circuit.num_qubits)
    check_length(circuit)
    program = Program([f"qubit {qubit}" for qubit in range(circuit.num_qubits)])
    records: list[int] = []
    """For each measurement so far: 1 if its result is inverted."""
    for position, step in enumerate(circuit.flattened()):
        data = stim.gate_data(step.name)
        if step.name == "DETECTOR":
            program.operations.append(_detector(step, records, position))
        elif step.name in ("TICK", "QUBIT_COORDS", "SHIFT_COORDS", "OBSERVABLE_INCLUDE"):
            program.skip("it does not change the state", step.name)
        elif data.is_noisy_gate and not data.produces_measurements:
            program.skip(_NOISE, step.name)
        else:
            if any(step.gate_args_copy()):
                program.skip(_NOISE, f"the flip probability of {step.name}")
            for group in step.target_groups():
                _read_group(program, step.name, group, records)
    return program


def _read_group(
    program: Program, name: str, group: list[stim.GateTarget], records: list[int]
) -> None:
    data, one = stim.gate_data(name), stim.Circuit()
    one.append(name, stim.target_combined_paulis(group) if data.takes_pauli_targets else group)
    text, qubits = str(one), tuple(target.qubit_value for target in group)
    if None in qubits or not (data.is_unitary or name in {*_SINGLE, "MPP", "MXX", "MYY", "MZZ"}):
        raise InputError(
            f"`{text}` cannot be part of a protocol, which is Clifford gates and then "
            "measurements. Remove it; to correct syndromes, use --accept."
        )
    add = program.operations.append

    def turn(names: tuple[str, ...]) -> None:
        if names:
            add(Unitary(text, qubits, tuple(Gate(name, qubits) for name in names)))

    if data.is_unitary:
        add(Unitary(text, qubits, tuple(basic_gates(one))))
        return
    basis = group[0].pauli_type if name == "MPP" else name[-1] if name[-1] in "XY" else "Z"
    if len(qubits) > 1:
        add(Verify(text, qubits))
    elif data.produces_measurements:
        turn(_TO_Z[basis])
        add(Measure(text, qubits[0], len(records)))
    if data.produces_measurements:
        records.append(sum(target.is_inverted_result_target for target in group) % 2)
    if data.is_reset:
        add(Reset(text, qubits[0]))
        turn(_FROM_Z[basis])


def _detector(step: stim.CircuitInstruction, records: list[int], position: int) -> Flag:
    reads = tuple(len(records) + target.value for target in step.targets_copy())
    if min(reads, default=0) < 0:
        raise InputError(f"`{step}` looks back past the first measurement: correct its records.")
    inverted = sum(records[bit] for bit in reads) % 2
    return Flag(
        str(step),
        (("detector", position),),
        reads,
        lambda bits: np.asarray(sum((bits[bit] for bit in reads), inverted) % 2),
    )
