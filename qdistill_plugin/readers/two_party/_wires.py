"""Unrolls resets, so that each wire is one half of one pair."""

from __future__ import annotations

from dataclasses import dataclass, field

from qdistill_plugin._errors import InputError
from qdistill_plugin.readers.two_party._program import (
    Flag,
    Measure,
    Program,
    Reset,
    Unitary,
    Verify,
    check_width,
)  # fmt: skip

Wire = tuple[int, int]
"""(how many times the qubit was reset for reuse before, the qubit)."""


@dataclass
class Wiring:
    """A program whose operations act on indices into `wires`."""

    wires: list[Wire] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    unitaries: list[Unitary] = field(default_factory=list)
    classical: list[Measure | Flag] = field(default_factory=list)
    measured: dict[int, Measure] = field(default_factory=dict)
    verified: list[Verify] = field(default_factory=list)


def unroll(program: Program) -> Wiring:
    """Refuses any use of a qubit between its measurement and its next reset."""
    names = list(program.qubit_names)
    wiring = Wiring([(0, qubit) for qubit in range(len(names))], names)
    current, touched = list(range(len(names))), set()  # type: ignore[var-annotated]
    closed: dict[int, str] = {}
    for step in program.operations:
        if isinstance(step, Flag):
            wiring.classical.append(step)
            continue
        if isinstance(step, Reset):
            if current[step.qubit] in touched - closed.keys():
                raise InputError(
                    f"`{step.text}` discards a qubit that is in use. Measure it before the reset."
                )
            if current[step.qubit] in closed:
                current[step.qubit] = -1 - current[step.qubit]  # a new wire starts on next use
            else:
                program.skip("the qubit is already in |0⟩", "reset")
            continue
        qubits = (step.qubit,) if isinstance(step, Measure) else step.qubits
        for qubit in qubits:
            if current[qubit] < 0:
                wiring.wires.append((wiring.wires[-1 - current[qubit]][0] + 1, qubit))
                names.append(names[qubit])
                current[qubit] = len(wiring.wires) - 1
                check_width(len(names), "halves of pairs")
            wire = current[qubit]
            verifying = isinstance(step, Verify) and wire not in wiring.measured
            if wire in closed and not verifying:
                raise InputError(
                    f"`{step.text}` uses {names[qubit]} after `{closed[wire]}`. Reset the qubit "
                    "for a fresh pair, or move the measurement to the end."
                )
        wires = tuple(current[qubit] for qubit in qubits)
        touched.update(wires)
        if isinstance(step, Unitary):
            wiring.unitaries.append(
                Unitary(step.text, wires, tuple(gate.moved(current) for gate in step.gates))
            )
            continue
        closed.update(dict.fromkeys(wires, step.text))
        if isinstance(step, Verify):
            wiring.verified.append(Verify(step.text, wires))
        else:
            wiring.measured[wires[0]] = step._replace(qubit=wires[0])
            wiring.classical.append(wiring.measured[wires[0]])
    return wiring
