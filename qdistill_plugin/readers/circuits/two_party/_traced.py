"""What a two-party circuit checks and keeps, before its flags and corrections are understood."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.readers.circuits.program._program import Flag
from qdistill_plugin.readers.circuits.two_party import _notes
from qdistill_plugin.readers.circuits.two_party._analysis import Analysis
from qdistill_plugin.readers.circuits.two_party._flags import selecting_flags
from qdistill_plugin.readers.circuits.two_party._outcomes import Watched
from qdistill_plugin.readers.circuits.two_party._outputs import Output
from qdistill_plugin.readers.circuits.two_party._placement import placed
from qdistill_plugin.readers.circuits.two_party._readout import Readout, check_readout


class Traced(NamedTuple):
    """Bob's gates as a circuit that accepts syndrome 0, and what ties that to the file."""

    analysis: Analysis
    circuit: Circuit
    order: list[int]
    """Which of the parts' pairs each wire starts with."""
    numbers: list[int]
    """The input pair of each of the parts' pairs."""
    outputs: list[Output]
    watched: list[Watched]
    """XX and ZZ of each kept pair, and then the stabilizers of any encoded pairs."""
    flags: list[Flag]
    """Those that no readout enters."""
    left_out: list[int]
    difference: str
    """How the circuit's gates differ from the file's, if they do."""
    remarks: list[str]

    def notes(self, circuit: Circuit, on_rule: list[str]) -> list[str]:
        """All notes of a reading, given those on what passes and what comes out."""
        has_frames = any(watched.frame for watched in self.watched)
        return [
            *_notes.on_pairs(self.analysis, self.outputs, self.left_out),
            *on_rule,
            *self.remarks,
            *_notes.on_steps(self.analysis, circuit, has_frames),
            *([self.difference] if self.difference else []),
            *self.analysis.program.notes(),
        ]


def trace(
    analysis: Analysis, kept: Sequence[int] | None, left_out: list[int], routed: bool
) -> Traced:
    """Adds the readout to the analysis of the local steps."""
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
    flags, on_scores = selecting_flags(program, parts)
    labels = analysis.pairing.labels or range(n + len(left_out))
    numbers = [label for i, label in enumerate(labels) if i not in left_out]
    pair_order = [numbers[line] for line in order]
    is_plain = pair_order == list(range(n)) and not left_out
    circuit = Circuit(gates, n, k, pair_order=None if is_plain else pair_order)
    circuit, on_placement = placed(circuit, analysis, order)
    return Traced(
        analysis, circuit, order, numbers, outputs, list(map(Watched, products, forms, frames)),
        flags, left_out, _notes.difference(analysis, circuit, routed), on_scores + on_placement,
    )  # fmt: skip
