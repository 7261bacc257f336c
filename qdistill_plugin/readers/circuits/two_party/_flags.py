"""Chooses which of the bits that a circuit computes say whether a run succeeded."""

from __future__ import annotations

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._logic import Bit
from qdistill_plugin.readers.circuits.program._program import (
    Correction,
    Flag,
    Measure,
    Program,
    listed,
)
from qdistill_plugin.readers.circuits.two_party._parts import CircuitParts
from qdistill_plugin.readers.circuits.two_party._readout import crosses
from qdistill_plugin.readers.circuits.two_party._wires import joins


def selecting_flags(program: Program, parts: CircuitParts) -> tuple[list[Flag], list[str]]:
    """Returns the flags that may decide acceptance, and any note on the others.

    A flag that reads a result of the readout is not among them. It is taken to count good outputs.
    """
    readout_results, support = parts.readout_results, program.logic.support
    found = [*program.flags, *_flag_qubits(program, parts)]
    scoring = [flag for flag in found if support(flag.value) & readout_results]
    flags = [flag for flag in found if not support(flag.value) & readout_results]
    if not scoring:
        return flags, []
    read = program.results_in(scoring)
    is_joint = any(joins(step) and crosses(parts, step.qubits) for step in parts.readout)
    if not flags and (read & ~readout_results or not is_joint):
        step = next(s for s in parts.readout if isinstance(s, Measure) and s.result & read)
        raise InputError(
            f"A flag reads `{step.text}`, which is on a kept pair, so it is not the parity checks. "
            "Leave that bit out of the flag."
        )
    texts = listed([f"`{flag.text}`" for flag in scoring], 4)
    return flags, [f"No run is discarded for {texts}, which scores the kept pairs."]


def _flag_qubits(program: Program, parts: CircuitParts) -> list[Flag]:
    """Returns the flags that are measurements of a spare qubit, which an `if` has flipped.

    OpenQASM 2 has no assignments, so that is how a flag is written there.
    """
    corrections = [step for step in parts.local if isinstance(step, Correction)]
    spare = {step.qubits for step in corrections if step.qubits[0] not in parts.side}
    read = program.results_in([*program.flags, *(Flag("", s.condition) for s in corrections)])
    return [
        Flag(step.text, step.result)
        for step in parts.local
        if isinstance(step, Measure) and step.qubits in spare and not step.result & read
    ]


def without_syndromes(program: Program, flags: list[Flag], passing: list[Bit]) -> list[Flag]:
    """Leaves out the flags that are really syndrome bits, which choose corrections.

    A flag stays if every correction that depends on it runs only when the flag passes, as in `if
    (ok) x q;`. For each flag, `passing` has the bit that is true when it passes.
    """
    implied: dict[Bit, set[Bit]] = {}
    choosing = set()
    for flag, passes in zip(flags, passing, strict=True):
        for condition in flag.controls:
            if condition not in implied:
                implied[condition] = program.logic.implied_by(condition)
            if passes not in implied[condition]:
                choosing.add(flag.text)
                break
    return [flag for flag in flags if flag.text not in choosing]
