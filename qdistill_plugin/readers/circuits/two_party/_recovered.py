"""A protocol that was read from a two-party circuit, with what ties it to that circuit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import Frame
from qdistill_plugin.codes import _gf2
from qdistill_plugin.protocols._protocol import Protocol, protocol_of
from qdistill_plugin.readers.circuits.program._logic import positions
from qdistill_plugin.readers.circuits.program._program import (
    Correction,
    Flag,
    Measure,
    Program,
    listed,
)
from qdistill_plugin.readers.circuits.two_party import _notes
from qdistill_plugin.readers.circuits.two_party._analysis import Analysis
from qdistill_plugin.readers.circuits.two_party._flags import selecting_flags
from qdistill_plugin.readers.circuits.two_party._flows import Flows, Span
from qdistill_plugin.readers.circuits.two_party._outcomes import Outcomes, Watched, reference_run
from qdistill_plugin.readers.circuits.two_party._parts import Parts
from qdistill_plugin.readers.circuits.two_party._readout import Readout, check_readout
from qdistill_plugin.readers.circuits.two_party._rebuild import flips_by_pair
from qdistill_plugin.readers.circuits.two_party._rule import find_rule


class Recovered(NamedTuple):
    """The protocol, and what is needed to run the circuit that it came from."""

    protocol: Protocol
    program: Program
    parts: Parts
    numbers: list[int]
    """The input pair of each of `parts.pairs`."""
    order: list[int]
    """Which of `parts.pairs` each of the protocol's wires starts with."""
    flags: list[Flag]
    """The bits that are all true on success."""
    parities: list[int]
    """For each syndrome bit, which local measurements add up to it, as a mask."""
    outputs: list[Watched]
    """XX and ZZ of each kept pair."""
    doubts: dict[int, list[Frame]]
    """By input pair; see `Boundary.doubts`."""
    difference: str
    """How the protocol's gates differ from the circuit's, if they do."""
    is_gate_for_gate: bool
    """Whether U is Bob's gates, with the outputs on single wires."""


def recovered(
    analysis: Analysis, kept: Sequence[int] | None, left_out: list[int], routed: bool
) -> Recovered:
    """Adds the readout and the classical part to the analysis of the local steps."""
    program, parts, flows = analysis.program, analysis.parts, analysis.flows
    n, k = analysis.n, analysis.k
    outputs = analysis.outputs(kept)
    gates, order = analysis.gates(outputs)
    encoded, stabilizers = analysis.encoded(gates, order, len(outputs))
    outputs += encoded
    products = [product for output in outputs for product in output[:2]] + stabilizers
    forms = [flows.form(product) for product in products]
    readout = Readout(parts, flows, forms[: 2 * k], forms[2 * k :])
    if not check_readout(program, parts, readout, outputs, kept is not None):
        raise analysis.error()
    frames = readout.frame_corrections(program.observables) + [0] * len(stabilizers)
    watched = list(map(Watched, products, forms, frames))

    causes = Span()
    for cause, flips in enumerate(flips_by_pair(gates, order, k)):
        causes.add(flips, 1 << cause)
    errors = [causes.reduce(1 << 2 * k + j)[1] for j in range(n - k)]
    reference = reference_run(parts, products)

    def outcomes_of(syndromes: list[int]) -> Outcomes:
        return Outcomes(
            program.logic, flows, reference, [_gf2.combine(errors, s) for s in syndromes]
        )

    flags, score_notes = selecting_flags(program, parts)
    communicates = any(frames) or _communicates(program, parts)
    parities = _parities(flows, errors)
    assumed = [_parity_flag([flows.results[i][0] for i in positions(mask)]) for mask in parities]
    rule = find_rule(program, flags, outcomes_of, assumed, watched, k, communicates)
    numbers = [i for i in range(n + len(left_out)) if i not in left_out]
    pair_order = [numbers[line] for line in order]
    is_plain = pair_order == list(range(n)) and not left_out
    circuit = Circuit(
        gates, n, k, accepted=rule.accepted, pair_order=None if is_plain else pair_order
    )
    signs = [a ^ b for a, b in zip(reference[len(flows.results) :], rule.offsets, strict=True)]
    difference = _notes.difference(analysis, circuit, routed)
    notes = [
        *_notes.on_pairs(analysis, outputs, left_out),
        *_notes.on_signs(analysis, outputs, parities, reference, signs),
        *rule.notes,
        *score_notes,
        *_notes.on_steps(analysis, circuit, any(frames)),
        *([difference] if difference else []),
        *program.notes(),
    ]
    doubts = {i: b.doubts for i, b in zip(numbers, parts.boundaries, strict=False) if b.doubts}
    return Recovered(
        protocol_of(circuit, notes=notes), program, parts, numbers, order, rule.flags, parities,
        watched[: 2 * k], doubts, difference, analysis.half is not None,
    )  # fmt: skip


def _communicates(program: Program, parts: Parts) -> bool:
    """Whether a correction depends on a result that is not its own party's."""
    own: dict[int | None, int] = {}
    for step in parts.local:
        side = parts.side.get(step.qubits[0])
        if isinstance(step, Measure):
            own[side] = own.get(side, 0) | step.result
        elif isinstance(step, Correction):
            foreign = program.logic.support(step.condition) & ~own.get(side, 0)
            if foreign and side is not None:
                return True
    return False


def _parity_flag(steps: list[Measure]) -> Flag:
    text = listed([step.text for step in reversed(steps)], 4)
    return Flag(f"the parity of {text}", sum({step.result for step in steps}))


def _parities(flows: Flows, errors: list[int]) -> list[int]:
    """The sum of results that each error alone flips, and chance does not."""
    chance, syndromes = Span(), Span()
    forms = [form for _, form in flows.results]
    for index, form in enumerate(forms):
        rest, results = chance.add(flows.flow(form), 1 << index)
        if not rest:
            seen = flows.errors(_gf2.combine(forms, results))
            syndromes.add(
                sum(((seen & e).bit_count() & 1) << j for j, e in enumerate(errors)), results
            )
    return [syndromes.reduce(1 << j)[1] for j in range(len(errors))]
