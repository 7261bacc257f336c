"""Which register qubit each pair is on, in a circuit that uses its qubits again."""

from __future__ import annotations

from dataclasses import replace

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._register import clash, lifetimes
from qdistill_plugin.readers.circuits.two_party._analysis import Analysis
from qdistill_plugin.readers.circuits.two_party._layout import by_register_names
from qdistill_plugin.readers.circuits.two_party._parts import BOB


def placed(circuit: Circuit, analysis: Analysis, order: list[int]) -> tuple[Circuit, list[str]]:
    """The circuit on Bob's qubits, with a note if it cannot be. Wire i is on line `order[i]`."""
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


def _in_register(analysis: Analysis, qubits: list[int]) -> list[int]:
    """Some of Bob's qubits, by their place in his register, or else among those in use."""
    register = [pair[BOB] for pair in by_register_names(analysis.program) or ()]
    if not set(qubits) <= set(register):
        starts = [[analysis.wiring.starts[wire][1] for wire in p] for p in analysis.parts.pairs]
        first = starts[0][1] - starts[0][0]
        in_blocks = min(qubits) >= first and all(0 <= a == b - first < first for a, b in starts)
        register = list(range(first, max(qubits) + 1)) if in_blocks else sorted(set(qubits))
    return [register.index(qubit) for qubit in qubits]
