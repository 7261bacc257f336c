"""The gates that check a code, in a time that stays short for the largest codes."""

from __future__ import annotations

from collections import Counter

from qdistill_plugin.circuits._gates import Gate, merge_runs
from qdistill_plugin.circuits._synthesis import decoder
from qdistill_plugin.codes._pauli import PAULI_LETTERS
from qdistill_plugin.codes._stabilizer_code import StabilizerCode
from qdistill_plugin.readers.program._program import TO_Z

_MAX_EFFORT = 300_000


def decoder_gates(code: StabilizerCode) -> list[Gate]:
    """The gates of `Protocol.from_stabilizers`.

    Its choice of the fewest single-qubit gates takes a time that grows with the square of each
    wire's length. Past a few seconds, each two-qubit gate is simply turned into a CZ.
    """
    circuit = decoder(code)
    visits = Counter(wire for gate in circuit.gates for wire in (gate.a, gate.b))
    if sum(count**2 for count in visits.values()) <= _MAX_EFFORT:
        return circuit.to_gates()

    def to_z(pauli: int, wire: int) -> list[Gate]:
        return [Gate(name, (wire,)) for name in TO_Z[PAULI_LETTERS[pauli]]]

    gates: list[Gate] = []
    for a, b, p, q in circuit.gates:
        turns = to_z(p, a) + to_z(q, b)
        gates += [*turns, Gate("CZ", (a, b)), *(turn.conjugate() for turn in turns)]
    for wire, basis in enumerate(circuit.bases):
        gates += to_z(basis, wire) if basis else []
    return merge_runs(gates)
