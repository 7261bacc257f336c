"""Says which assumptions of a reading change the figures under a given noise."""

from __future__ import annotations

from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._pauli_circuit import frames_at_gates
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._operations import has_lifetimes, has_perfect_operations
from qdistill_plugin.protocols._result import Result, has_joint_fidelity
from qdistill_plugin.readers.circuits.program._program import (
    Measure,
    Program,
    Reset,
    Unitary,
    listed,
)
from qdistill_plugin.readers.circuits.two_party._analysis import FlowAnalysis
from qdistill_plugin.readers.circuits.two_party._halves import half_of
from qdistill_plugin.readers.circuits.two_party._notes import HOW_TO_MARK
from qdistill_plugin.readers.circuits.two_party._parts import ALICE, BOB
from qdistill_plugin.readers.circuits.two_party._recovered import Recovered
from qdistill_plugin.readers.circuits.two_party._wires import joins


def reading_warnings(source: Recovered | None, noise: Noise, result: Result | None) -> list[str]:
    """Returns a warning for each assumption of the reading that matters under `noise`.

    Given the exact `result`, a warning about the end of the preparation also says what fidelity
    another choice would give.
    """
    if source is None:
        return []
    found = []
    if source.difference and not has_perfect_operations(noise):
        found.append(
            "The errors of operations are those of the circuit shown, which differs from the "
            "file's; see the notes."
        )
    elif noise.gate_channel and not _halves_are_written_alike(source.traced.analysis):
        found.append(
            "Alice's gates differ from Bob's in the order of their qubits or in the rotations "
            "around them, so the gate channel acts differently on her side. The figures are for "
            "Bob's gates on both sides."
        )
    if has_lifetimes(noise) and (early := _early_rotation(source.traced.analysis.program)):
        found.append(
            f"`{early}` turns a stored pair before the next one arrives. The figures are for "
            "turning it afterwards, right before its next two-qubit gate, so it decays in another "
            "basis than in the file."
        )
    if source.protocol is not source.bell_diagonal:
        return source.warnings + found
    numbers, boundaries = source.traced.numbers, source.traced.analysis.parts.boundaries
    count = len(noise.pairs) if len(noise.pairs) > 1 else 1 + max(numbers)
    rows = list(noise.pairs * (count // len(noise.pairs)))
    others, changed = list(rows), []
    for pair, frames in source.alternatives.items():
        turned = (tuple(rows[pair][frame.index(p)] for p in range(4)) for frame in frames)
        if other := next((row for row in turned if row != rows[pair]), None):
            others[pair] = other
            changed.append(boundaries[numbers.index(pair)].where)
    if not changed:
        return found
    effect = ""
    if result is not None and has_joint_fidelity(result):
        fidelity = result.protocol.evaluate(changed_noise(noise, pairs=others)).fidelity
        if abs(fidelity - result.fidelity) > 1e-9:
            effect = f" Another choice gives fidelity {fidelity:.6f}."
    return [
        f"It is unclear where the preparation ends, and for these pairs that matters. Their "
        f"errors were put {listed(changed, 4)}.{effect} {HOW_TO_MARK}",
        *found,
    ]


def _halves_are_written_alike(analysis: FlowAnalysis) -> bool:
    """Whether both parties' two-qubit gates have the same qubit order, in the same bases."""

    def written(party: int) -> dict[int, list[object]]:
        half = half_of(analysis.parts, party)
        gates = [gate for gate, _ in half.gates] if half else []
        joining = (gate for gate in gates if len(gate.qubits) == 2)
        by_line: dict[int, list[object]] = {}
        for gate, frames in zip(joining, frames_at_gates(gates, analysis.n), strict=False):
            for line in gate.qubits:
                by_line.setdefault(line, []).append((gate, frames))
        return by_line

    return written(ALICE) == written(BOB)


def _early_rotation(program: Program) -> str | None:
    """Returns the text of a gate that rotates a stored qubit before the next pair arrives, if any.

    A pair is taken to arrive when a measured qubit is reset.
    """
    stored: dict[int, list[Unitary]] = {}
    measured = set[int]()
    for step in program.operations:
        if isinstance(step, Unitary) and joins(step):
            stored |= {qubit: [] for qubit in step.qubits}
        elif isinstance(step, Unitary):
            stored.get(step.qubits[0], []).append(step)
        elif isinstance(step, Measure) and not joins(step):
            measured.add(step.qubits[0])
            stored.pop(step.qubits[0], None)
        elif isinstance(step, Reset) and step.qubits[0] in measured:
            for steps in filter(None, stored.values()):
                # The basis has changed if a Z before these gates would flip a measurement of Z.
                if input_flips([gate for own in steps for gate in own.gates], 1, 0)[1] != [0]:
                    return steps[0].text
            stored = {qubit: [] for qubit in stored}
    return None
