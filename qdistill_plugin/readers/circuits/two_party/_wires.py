"""Follows each qubit's state through swaps and resets, so that a wire is one half of one pair.

Wire q starts on qubit q. A swap moves two wires to each other's qubits. A reset of a qubit that has
been used ends its wire and starts a new one. For example, a circuit that measures qubit 1, resets
it and uses it for another pair has two wires on qubit 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._program import (
    Correction,
    Mark,
    Measure,
    Operation,
    Program,
    QubitSwap,
    Reset,
    Unitary,
)

MAX_WIRES = 2048
"""The most wires in use. It is a round number that bounds the time and memory of a reading."""
Place = tuple[int, int]
"""Where a wire is: (how many times the qubit has been reset for reuse so far, the qubit)."""


@dataclass
class Wiring:
    """A program's operations, rewritten to act on wires.

    There are no resets among the `steps`. A `QubitSwap` only records that two wires changed places,
    and does not exchange their states.
    """

    steps: list[Operation] = field(default_factory=list)
    starts: list[Place] = field(default_factory=list)
    ends: dict[int, Place] = field(default_factory=dict)
    """Where each wire is when it is first measured alone, or else when the circuit ends."""
    names: list[str] = field(default_factory=list)
    used: set[int] = field(default_factory=set)
    """The wires that a gate or a measurement acts on."""
    resets: dict[int, str] = field(default_factory=dict)
    """The text of the reset that each wire starts with, if it has one."""
    discarded: dict[int, str] = field(default_factory=dict)
    """For each wire that a reset ends, the text of that reset."""


class DisjointSets:
    """A union-find structure on integers, such as the wires that gates have joined."""

    def __init__(self) -> None:
        self.leader: dict[int, int] = {}

    def root(self, wire: int) -> int:
        """Returns the member that stands for the set which holds `wire`."""
        leader = self.leader
        while leader.setdefault(wire, wire) != wire:
            leader[wire] = leader[leader[wire]]
            wire = leader[wire]
        return wire

    def join(self, wires: Sequence[int]) -> None:
        """Merges the sets that hold these wires."""
        for wire in wires:
            self.leader[self.root(wire)] = self.root(wires[0])


def wiring_of(program: Program) -> Wiring:
    """Rewrites a program's operations on wires."""
    size = len(program.qubit_names)
    wiring = Wiring(starts=[(0, qubit) for qubit in range(size)], names=list(program.qubit_names))
    current, uses = list(range(size)), [0] * size
    just_read: dict[int, int] = {}
    for step in program.operations:
        qubit, wires = step.qubits[0] if step.qubits else 0, [current[q] for q in step.qubits]
        if (
            isinstance(step, Correction)
            and step.pauli != "Z"
            and just_read.get(wires[0]) == step.condition
        ):
            # Flipping a qubit that was just read as 1 is a reset.
            step = Reset(step.text, step.qubits)
        if isinstance(step, Reset):
            if wires[0] not in wiring.used and wiring.starts[wires[0]][1] == qubit:
                wiring.resets.setdefault(wires[0], step.text)
                continue
            wiring.discarded[wires[0]] = step.text
            uses[qubit] += 1
            current[qubit] = len(wiring.starts)
            wiring.starts.append((uses[qubit], qubit))
            wiring.names.append(program.qubit_names[qubit])
            wiring.resets[current[qubit]] = step.text
            continue
        wiring.steps.append(step._replace(qubits=tuple(wires)))
        if isinstance(step, QubitSwap):
            current[qubit], current[step.qubits[1]] = wires[::-1]
        elif not isinstance(step, Mark):
            wiring.used.update(wires)
            for wire in wires:
                just_read.pop(wire, None)
            if isinstance(step, Measure) and len(wires) == 1:
                wiring.ends.setdefault(wires[0], (uses[qubit], qubit))
                just_read[wires[0]] = step.result if step.paulis == "Z" else 0
    if (count := max(len(wiring.used), len(wiring.starts) - size)) > MAX_WIRES:
        raise InputError(
            f"The circuit uses {count} qubits, counting each reuse: the limit is {MAX_WIRES}."
        )
    for qubit, wire in enumerate(current):
        wiring.ends.setdefault(wire, (uses[qubit], qubit))
    wiring.steps = _without_gates_after_measurement(wiring.steps, program)
    return wiring


def _without_gates_after_measurement(steps: list[Operation], program: Program) -> list[Operation]:
    """Drops the single-qubit gates after a wire's last measurement, if no other step follows."""
    trailing: dict[int, list[int]] = {}
    for index, step in enumerate(steps):
        if isinstance(step, Mark | QubitSwap):
            continue
        if isinstance(step, Unitary | Correction) and len(step.qubits) == 1:
            trailing.get(step.qubits[0], []).append(index)
        elif isinstance(step, Measure) and len(step.qubits) == 1:
            trailing[step.qubits[0]] = []
        else:
            for wire in step.qubits:
                trailing.pop(wire, None)
    dropped = {index for indices in trailing.values() for index in indices}
    for index in sorted(dropped):
        reason = "its qubit has been measured, so it does not change the state kept"
        program.skip(reason, steps[index].text.split()[0])
    return [step for index, step in enumerate(steps) if index not in dropped]


def joins(step: Operation) -> bool:
    """Whether a step can correlate its wires."""
    return len(step.qubits) > 1 and isinstance(step, Unitary | Measure)
