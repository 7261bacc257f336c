"""Decides which measurements are checks, and which only test a kept pair."""

from __future__ import annotations

from collections.abc import Sequence

from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.readers.circuits.program._logic import Bit
from qdistill_plugin.readers.circuits.program._program import Correction, Flag, Measure, Program
from qdistill_plugin.readers.circuits.two_party._layout import Pairing
from qdistill_plugin.readers.circuits.two_party._parts import BOB, CircuitParts, split_circuit
from qdistill_plugin.readers.circuits.two_party._wires import Wiring, joins


def final_numbers(program: Program, wiring: Wiring, pairing: Pairing) -> dict[int, int]:
    """Maps each wire to the number by which a user would name its pair at the end.

    A wire that swaps have moved takes the number of the pair that started where it ends. Otherwise
    it keeps the number of its own pair.
    """
    moved = program.final_qubits or {}
    own = {wire: i for i, pair in enumerate(pairing.pairs) for wire in pair}
    owner = {}
    for wire in own:
        use, qubit = wiring.starts[wire]
        owner[use, moved.get(qubit, qubit)] = wire
    sides = {wire: side for pair in pairing.pairs for side, wire in enumerate(pair)}
    numbers = dict(own)
    for wire, place in wiring.ends.items():
        if place in owner and (moved or sides.get(wire) in (None, sides[owner[place]])):
            numbers[wire] = own[owner[place]]
    return numbers


def unused_pairs(program: Program, wiring: Wiring, pairing: Pairing) -> list[int]:
    """The pairs that are joined to nothing, and whose results nothing reads."""
    sources, read = {source.position for source in pairing.sources}, _results_read(program)
    busy = {
        wire
        for position, step in enumerate(wiring.steps)
        if position not in sources
        and (
            joins(step)
            or isinstance(step, Correction)
            or (isinstance(step, Measure) and step.result & read)
        )
        for wire in step.qubits
    }
    return [i for i, pair in enumerate(pairing.pairs) if busy.isdisjoint(pair)]


def split_for_kept(
    program: Program, wiring: Wiring, pairing: Pairing, kept: Sequence[int]
) -> tuple[CircuitParts, list[int]]:
    """Splits the circuit when the user has named the kept pairs.

    The last measurements of those pairs go to the readout. If no party measures anything, the other
    pairs are taken to be measured in Z. Returns the parts, and the numbers of the unused pairs that
    were left out.
    """
    numbers = final_numbers(program, wiring, pairing)
    for pair in kept:
        check_integer("kept pair", pair, 0, len(pairing.pairs) - 1)
    left_out = [
        i
        for i in unused_pairs(program, wiring, pairing)
        if numbers[pairing.pairs[i][BOB]] not in kept
    ]
    if len(left_out) + len(kept) == len(pairing.pairs):
        left_out = []  # otherwise no pair would be left to be measured as a check
    parts = split_circuit(program, wiring, pairing, left_out=left_out)
    singles = [s for s in parts.local if isinstance(s, Measure) and not joins(s)]
    if not any(isinstance(step, Measure) for step in parts.local):
        read = {wire for step in parts.readout for wire in step.qubits}
        for wire in (w for pair in parts.pairs for w in pair if numbers[w] not in kept):
            if wire not in read:
                text = f"the assumed measurement of {wiring.names[wire]}"
                wiring.steps.append(Measure(text, (wire,), "Z", program.logic.variable()))
                program.remarks.append("The pairs that are not kept are taken to be measured in Z.")
    measured = dict.fromkeys(step.qubits[0] for step in singles)
    unmeasured = (w for w in numbers if w in wiring.ends and w in wiring.used and w not in measured)
    last = {wiring.ends[wire]: wire for wire in (*measured, *unmeasured)}
    final = {wire for wire in last.values() if numbers.get(wire) in kept}
    readout_measurements = {step.result for step in singles if step.qubits[0] in final}
    return split_circuit(program, wiring, pairing, readout_measurements, left_out), left_out


def unflagged_results(program: Program, parts: CircuitParts) -> set[Bit]:
    """For a circuit that measures every pair, returns the results that may test the kept ones.

    They are among the results that no flag, guard or correction reads. If observables include some
    of those, just these are returned. Otherwise all are, unless nothing reads any result.
    """
    read = _results_read(program)
    results = {s.result for s in parts.local if isinstance(s, Measure)}
    observed = program.results_in(program.observables)
    if observed & sum(results) & ~read:
        return {result for result in results if result & observed & ~read}
    return {result for result in results if not result & read} if read else set()


def _results_read(program: Program) -> Bit:
    """Returns the results that some flag, guard or correction reads, as a mask of variables."""
    conditions = (Flag("", s.condition) for s in program.operations if isinstance(s, Correction))
    return program.results_in([*program.flags, *program.guards, *conditions])


def unclear_error(everything_is_checked: bool, kept: Sequence[int] | None) -> InputError:
    """The error for a circuit that keeps no pair, or checks none."""
    if kept is None:
        advice = "Name the kept pairs (--kept 0), or measure just the checks."
    elif everything_is_checked:
        advice = "The checks also measure the pairs that you named: remove those measurements."
    else:
        advice = "Measure both halves of a pair that you did not name as kept."
    return InputError(
        f"{'Every' if everything_is_checked else 'No'} pair is measured as a check, so it is "
        f"unclear what is distilled. {advice}"
    )
