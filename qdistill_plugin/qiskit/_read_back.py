"""Reads the steps of a run back from an exported circuit, so that `--check` tests the export."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit import QuantumCircuit

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._run import RetryLoop, Step
from qdistill_plugin.circuits._schedule import Arrival, Check, Operation
from qdistill_plugin.qiskit._gates import STIM_NAMES


def steps_of_export(export: QuantumCircuit, circuit: Circuit) -> list[Step]:
    """The steps of Bob's instructions, from an export of both parties on reused qubits.

    The gates and their order come from `export`. `circuit` is only asked which wire carries each
    input pair, which results pass, and on which register qubit the noise model has each wire.
    """
    size = export.num_qubits // 2
    wire_on: dict[int, int] = {}

    def read(block: QuantumCircuit, numbers: Sequence[int]) -> list[Step]:
        steps: list[Step] = []
        alice_went_first = False
        for instruction in block.data:
            name = instruction.name
            at = [numbers[block.find_bit(qubit).index] for qubit in instruction.qubits]
            own = [qubit - size for qubit in at if qubit >= size]  # Bob's qubits among them
            if name == "while_loop":
                steps.append(RetryLoop(read(instruction.operation.blocks[0], at)))
            elif (instruction.label or "").startswith("pair "):
                pair = int(instruction.label.split()[1])
                wire = wire_on[own[0]] = circuit.input_pairs.index(pair)
                steps.append(Arrival((wire,), (circuit.qubits[wire],), pair))
            elif own and (name == "measure" or name in STIM_NAMES):
                wires = tuple(wire_on[qubit] for qubit in own)
                sites = tuple(circuit.qubits[wire] for wire in wires)
                if name == "measure":
                    bit, passing = wires[0] - circuit.k, circuit.passing_bits(wires[0])
                    steps.append(Check(wires, sites, bit, passing))
                else:
                    # A gate of both parties is written for Alice and then for Bob. Any other gate
                    # of Bob's is a flip of his half alone.
                    gate = STIM_NAMES[name] if alice_went_first else f"{STIM_NAMES[name]}[bob]"
                    steps.append(Operation(wires, sites, gate))
            alice_went_first = name in STIM_NAMES and not own
        return steps

    return read(export, range(export.num_qubits))
