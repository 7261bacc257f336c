"""Makes the `Circuit` of a two-party program, all but its acceptance rule.

Both the Bell-diagonal reading and the whole-state reading start from the result.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._register import clash, lifetimes
from qdistill_plugin.readers.circuits.program._program import Flag
from qdistill_plugin.readers.circuits.two_party import _notes
from qdistill_plugin.readers.circuits.two_party._analysis import FlowAnalysis
from qdistill_plugin.readers.circuits.two_party._flags import selecting_flags
from qdistill_plugin.readers.circuits.two_party._layout import by_register_names
from qdistill_plugin.readers.circuits.two_party._outcomes import FinalPauli
from qdistill_plugin.readers.circuits.two_party._outputs import Output
from qdistill_plugin.readers.circuits.two_party._parts import BOB
from qdistill_plugin.readers.circuits.two_party._readout import FinalReadout, check_readout


class TracedCircuit(NamedTuple):
    """Bob's gates as a circuit that accepts only syndrome 0, and what ties it to the file."""

    analysis: FlowAnalysis
    circuit: Circuit
    order: list[int]
    """For each wire of `circuit`, the index in `CircuitParts.pairs` of the pair that starts on it.
    """
    numbers: list[int]
    """For each of `CircuitParts.pairs`, its number among the input pairs."""
    outputs: list[Output]
    final_paulis: list[FinalPauli]
    """XX and ZZ of each kept pair, and then the stabilizers of any encoded pairs."""
    flags: list[Flag]
    """The flags that may decide acceptance; see `selecting_flags`."""
    left_out: list[int]
    """The numbers of the unused pairs that were left out."""
    difference: str
    """How the circuit's gates differ from the file's, if they do."""
    remarks: list[str]

    def notes(self, circuit: Circuit, on_rule: list[str]) -> list[str]:
        """Returns all notes of a reading, given those on its acceptance rule and its output."""
        has_frames = any(final.frame_correction for final in self.final_paulis)
        return [
            *_notes.on_pairs(self.analysis, self.outputs, self.left_out),
            *on_rule,
            *self.remarks,
            *_notes.on_steps(self.analysis, circuit, has_frames),
            *([self.difference] if self.difference else []),
            *self.analysis.program.notes(),
        ]


def trace(
    analysis: FlowAnalysis, kept: Sequence[int] | None, left_out: list[int], routed: bool
) -> TracedCircuit:
    """Finds U and the kept pairs from the analysis of the local steps, and checks the readout."""
    program, parts, flows = analysis.program, analysis.parts, analysis.flows
    n, k = analysis.n, analysis.k
    outputs = analysis.outputs(kept)
    gates, order = analysis.gates(outputs)
    encoded, stabilizers = analysis.encoded(gates, order, len(outputs))
    outputs += encoded
    products = [product for output in outputs for product in output[:2]] + stabilizers
    forms = [flows.form(product) for product in products]
    readout = FinalReadout(parts, flows, forms[: 2 * k], forms[2 * k :])
    if not check_readout(program, parts, readout, outputs, kept is not None):
        raise analysis.error()
    frames = readout.frame_corrections(program.observables) + [0] * len(stabilizers)
    flags, on_scores = selecting_flags(program, parts)
    labels = analysis.pairing.labels or range(n + len(left_out))
    numbers = [label for i, label in enumerate(labels) if i not in left_out]
    pair_order = [numbers[line] for line in order]
    is_plain = pair_order == list(range(n)) and not left_out
    circuit = Circuit(gates, n, k, pair_order=None if is_plain else pair_order)
    circuit, on_placement = _with_placement(circuit, analysis, order)
    return TracedCircuit(
        analysis, circuit, order, numbers, outputs, list(map(FinalPauli, products, forms, frames)),
        flags, left_out, _notes.difference(analysis, circuit, routed), on_scores + on_placement,
    )  # fmt: skip


def _with_placement(
    circuit: Circuit, analysis: FlowAnalysis, order: list[int]
) -> tuple[Circuit, list[str]]:
    """Gives a circuit the placement that Bob's pairs have in the file, if that reuses qubits.

    Wire i of the circuit is line `order[i]`. Returns the circuit, and a note if the file's
    placement could not be kept.
    """
    wiring, pairs, half = analysis.wiring, analysis.parts.pairs, analysis.half
    is_reused = any(wiring.starts[bob][0] for _, bob in pairs)
    if half is None or not (is_reused or analysis.pairing.labels):
        return circuit, []
    ends = {line: wiring.ends.get(w, wiring.starts[w])[1] for w, line in half.line_of.items()}
    starts = [wiring.starts[bob][1] for _, bob in pairs]
    spans = lifetimes(circuit.gates, circuit.n, circuit.k)
    # A pair that is moved to a memory ends there, but routing leaves pairs anywhere.
    for qubits in (starts,) if analysis.program.final_qubits else (ends, starts):
        placement = _in_register(analysis, [qubits[line] for line in order])
        if placement == list(range(circuit.n)):
            return circuit, []
        if not clash(placement, spans):
            return replace(circuit, placement=tuple(placement)), []
    note = (
        "Pairs move between qubits that are used again, so they are put on the smallest register."
    )
    return circuit.reusing_qubits(), [note]


def _in_register(analysis: FlowAnalysis, qubits: list[int]) -> list[int]:
    """Renumbers some of Bob's qubits by their position in his register.

    If no register is named for him, it is taken to be the second block of qubits, or else just the
    qubits given.
    """
    register = [pair[BOB] for pair in by_register_names(analysis.program) or ()]
    if not set(qubits) <= set(register):
        starts = [[analysis.wiring.starts[wire][1] for wire in p] for p in analysis.parts.pairs]
        first = starts[0][1] - starts[0][0]
        in_blocks = min(qubits) >= first and all(0 <= a == b - first < first for a, b in starts)
        register = list(range(first, max(qubits) + 1)) if in_blocks else sorted(set(qubits))
    return [register.index(qubit) for qubit in qubits]
