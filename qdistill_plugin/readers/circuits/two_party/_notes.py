"""The notes that state each assumption made in reading a two-party circuit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.readers.circuits._one_party import looks_like_an_encoder
from qdistill_plugin.readers.circuits.program._logic import positions
from qdistill_plugin.readers.circuits.program._program import (
    Correction,
    Measure,
    QubitSwap,
    Unitary,
    listed,
)
from qdistill_plugin.readers.circuits.two_party._analysis import FlowAnalysis
from qdistill_plugin.readers.circuits.two_party._halves import half_of
from qdistill_plugin.readers.circuits.two_party._kept import unused_pairs
from qdistill_plugin.readers.circuits.two_party._outputs import Output
from qdistill_plugin.readers.circuits.two_party._parts import ALICE, BOB
from qdistill_plugin.readers.circuits.two_party._wires import joins

ENCODER_NOTE = "Each half looks like an encoder, as its inverse sees more errors: try --inverse."
BELL_DIAGONAL_NOTE = (
    "Signs and one-sided Paulis are left out, as they only rename Bell states. They count on pairs "
    "as measured and under damping, where the commands keep them, as does as_measured=True."
)
HOW_TO_MARK = "Put a barrier (in Stim, a TICK or the pairs' noise) right after the preparation."


def on_pairs(analysis: FlowAnalysis, outputs: list[Output], left_out: list[int]) -> Iterator[str]:
    """Yields notes on which qubits are pairs, where their preparation ends, and which are kept."""
    wiring, pairing, parts = analysis.wiring, analysis.pairing, analysis.parts
    names, numbers = wiring.names, analysis.numbers
    shown = ", ".join(f"{i}: ({names[a]}, {names[b]})" for i, (a, b) in enumerate(pairing.pairs))
    kept = []
    for wires in (output.wires for output in outputs if output.wires):
        ends = [wiring.ends.get(wire, wiring.starts[wire]) for wire in wires]
        number = numbers.get(wires[BOB])
        stays = number is not None and ends == [wiring.starts[w] for w in pairing.pairs[number]]
        where = f"on ({names[ends[ALICE][1]]}, {names[ends[BOB][1]]})"
        if number is None:
            kept.append(where)
        else:
            kept.append(str(number) if stays else f"{number}, {where}")
    if encoded := len(outputs) - len(kept):
        kept.append(f"{encoded} left encoded, and scored as if decoded")
    yield f"Pairs, from {pairing.reason}: {shown}. Kept: {', '.join(kept)}."
    if doubtful := [boundary.where for boundary in parts.boundaries if boundary.alternatives]:
        yield (
            f"The preparation is taken to end {listed(doubtful, 4)}. It could end elsewhere, which "
            f"matters unless the pairs are Werner pairs. {HOW_TO_MARK}"
        )
    fresh = [f"`{wiring.resets[w]}`" for pair in parts.pairs for w in pair if w in wiring.resets]
    if fresh and not pairing.sources:
        yield f"Each reset is taken to bring half of a fresh pair, not |0⟩: {listed(fresh, 4)}."
    if left_out:
        yield f"Unused pairs are left out, as they are not kept: {_numbers(left_out)}."
    if unused := [i for i in unused_pairs(analysis.program, wiring, pairing) if i not in left_out]:
        yield (
            f"Unused pairs count, with their errors: {_numbers(unused)}. To leave them "
            "out, name the pairs to keep with --kept."
        )
    paired = {wire for pair in pairing.pairs for wire in pair}
    if helpers := [names[wire] for wire in sorted(wiring.used - paired)]:
        yield f"These qubits are helpers that start in |0⟩, not pairs: {listed(helpers)}."
    size = len(analysis.program.qubit_names)
    if idle := [
        names[wire] for wire in range(size) if wire not in wiring.used and wire not in paired
    ]:
        yield f"Idle qubits are left out: {listed(idle)}."


def on_signs(
    analysis: FlowAnalysis,
    outputs: list[Output],
    parities: list[int],
    reference: list[int],
    signs: list[int],
) -> Iterator[str]:
    """Yields notes on what perfect pairs give, where that is not equal bits and Φ⁺.

    `parities` is as in `Recovered`, and `reference` is from `reference_run`. `signs` has a 1 for
    each XX and ZZ of the kept pairs that perfect pairs leave at -1.
    """
    results, names = analysis.flows.results, analysis.wiring.names
    if not _starts_in_phi_plus(analysis):
        yield "Not every prepared pair is Φ⁺; errors are counted from the state prepared."
    for indices in (sorted(positions(parity)) for parity in parities):
        steps = [results[index][0] for index in indices]
        if sum(reference[index] for index in indices) % 2:
            read = (f"`{step.text}`" if joins(step) else names[step.qubits[0]] for step in steps)
            passing = "their bits differ" if len(steps) == 2 else "their parity is odd"
            yield f"The check on {' and '.join(read)} passes when {passing}."
    errors = "".join("IXZY"[2 * signs[2 * i] + signs[2 * i + 1]] for i in range(len(outputs)))
    if any(output.is_turned for output in outputs):
        yield "The readout starts by turning a kept pair; the target is what perfect pairs give."
    elif set(errors) != {"I"} and all(output.wires for output in outputs):
        yield f"Perfect pairs come out as Φ⁺ with {errors} on Bob's side; that is the target."


def on_whole_states(analysis: FlowAnalysis, signs: list[int]) -> Iterator[str]:
    """Yields the note that signs were left out, unless the halves are exact conjugates on Φ⁺."""
    alice, bob = half_of(analysis.parts, ALICE), analysis.half
    if alice and bob and _starts_in_phi_plus(analysis) and not any(signs[: 2 * analysis.k]):
        hers = _by_line(gate.conjugate() for gate, _ in alice.gates)
        if hers == _by_line(gate for gate, _ in bob.gates):
            return
    yield BELL_DIAGONAL_NOTE


def _starts_in_phi_plus(analysis: FlowAnalysis) -> bool:
    return all(each.is_phi_plus and not each.turn for each in analysis.parts.boundaries)


def _by_line(gates: Iterable[Gate]) -> dict[int, list[Gate]]:
    found: dict[int, list[Gate]] = {}
    for gate in gates:
        for line in gate.qubits:
            found.setdefault(line, []).append(gate)
    return found


def on_steps(analysis: FlowAnalysis, circuit: Circuit, has_frames: bool) -> Iterator[str]:
    """Yields notes on the readout, the corrections, qubits used after measurement, and encoders."""
    parts, names = analysis.parts, analysis.wiring.names
    if parts.readout:
        kinds = listed([step.text.split()[0] for step in parts.readout])
        yield f"Set aside {len(parts.readout)} × {kinds}: it only verifies a kept pair."
    if texts := [f"`{step.text}`" for step in parts.local if isinstance(step, Correction)]:
        matters = any(set(fix) != {"I"} for fix in circuit.accepted.values())
        effect = "free of error" if matters else "which change no accepted output"
        yield f"Paulis that depend on results are corrections, {effect}: {listed(texts, 3)}."
    if has_frames:
        yield "The results of checks that the observables include are taken as corrections."
    measured: dict[int, str] = {}
    for step in (step for step in parts.local if not isinstance(step, Correction | QubitSwap)):
        if again := [w for w in step.qubits if w in measured and w in parts.side]:
            yield (
                f"`{step.text}` uses {names[again[0]]} after `{measured[again[0]]}`, in the state "
                "that was measured. For a fresh pair, reset the qubit."
            )
            break
        if isinstance(step, Measure) and not joins(step):
            measured[step.qubits[0]] = step.text
    if analysis.half and not circuit.has_rule and looks_like_an_encoder(circuit):
        yield ENCODER_NOTE


def difference(analysis: FlowAnalysis, circuit: Circuit, routed: bool) -> str:
    """Says how the protocol's gates differ from the file's, or returns "" if they do not.

    Gate errors follow the protocol's gates, so any difference changes the figures under gate noise.
    """
    parts, count = analysis.parts, len(circuit.edges)
    if analysis.half is None:
        return (
            "The circuit has joint measurements, helpers or repeated measurements, which a "
            f"protocol lacks. Errors of gates and measurements follow the decoder shown, with "
            f"{count} two-qubit gates, which checks and keeps the same."
        )
    if routed:
        return (
            f"Swaps from routing were taken out; gate noise follows the {count} gates left to Bob."
        )
    alice = half_of(parts, ALICE)
    hers = sum(
        3 if isinstance(step, QubitSwap) else sum(len(gate.qubits) == 2 for gate in step.gates)
        for step in parts.steps_of(ALICE)
        if isinstance(step, QubitSwap | Unitary)
    )
    found = []
    if hers != count:
        found.append(f"Alice has {hers} two-qubit gates; gate noise follows Bob's {count}.")
    elif alice is None or _edges(alice.gates) != _edges(analysis.half.gates):
        found.append("Alice reaches the same result by other gates; gate noise follows Bob's.")
    if swaps := [f"`{text}`" for text in (*parts.free_swaps, *parts.crossing_swaps)]:
        found.append(
            f"Swaps that do not exchange two of a party's live pairs only move a qubit, free of "
            f"error: {listed(swaps, 4)}."
        )
    return " ".join(found)


def _edges(gates: list[tuple[Gate, str]]) -> dict[int, list[int]]:
    """Returns, for each line, the other line of each of its two-qubit gates, in order."""
    by_line = _by_line(gate for gate, _ in gates if len(gate.qubits) == 2)
    return {line: [sum(gate.qubits) - line for gate in own] for line, own in by_line.items()}


def _numbers(pairs: list[int]) -> str:
    return listed([str(pair) for pair in pairs], 16)
