"""Builds a protocol with the same checks and outputs as a circuit of some other form.

A circuit may measure stabilizers with helpers or with MPP, while a protocol is a unitary and then
single measurements. The checks generate a stabilizer code, so U is taken to be a decoder of that
code. A last Clifford on the kept wires makes their X and Z those of the circuit's own outputs.
"""

from __future__ import annotations

import stim

from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._gates import Gate, basic_gates, merge_runs
from qdistill_plugin.circuits._synthesis import decoder
from qdistill_plugin.codes._pauli import anticommute, support, swap_halves, to_text
from qdistill_plugin.codes._stabilizer_code import code_of_rows
from qdistill_plugin.readers.circuits.program._logic import positions
from qdistill_plugin.readers.circuits.two_party._flows import TaggedSpan

Qubit = tuple[int, int]
"""The flows of a qubit's X and Z."""


def rebuilt(checks: list[int], qubits: list[Qubit], n: int) -> tuple[list[Gate], list[int]]:
    """Returns the gates of U, and the pair on each of its wires.

    U measures the flows `checks`, and leaves `qubits` on its first wires.
    """
    checked = 0
    for check in checks:
        checked |= support(check, n)
    order = sorted(range(n), key=lambda pair: checked >> pair & 1)
    wire_of = {pair + half: wire + half for wire, pair in enumerate(order) for half in (0, n)}
    rows = (swap_halves(sum(1 << wire_of[p] for p in positions(check)), n) for check in checks)
    gates, k = decoder(code_of_rows(rows, n)).to_gates(), n - len(checks)
    if not qubits:
        return gates, order
    span = TaggedSpan(checks)
    for wire, (x, z) in enumerate(kept_flows(gates, order, k)):
        span.add(x, 1 << wire)
        span.add(z, 1 << k + wire)
    wanted = [(span.reduce(x)[1], span.reduce(z)[1]) for x, z in qubits]
    xs, zs = zip(*_completed(wanted, k), strict=True)
    encoder = stim.Tableau.from_conjugated_generators(
        xs=[stim.PauliString(to_text(x, k)) for x in xs],
        zs=[stim.PauliString(to_text(z, k)) for z in zs],
    )
    return merge_runs([*gates, *basic_gates(encoder.inverse().to_circuit())]), order


def flips_by_pair(gates: list[Gate], order: list[int], k: int) -> list[int]:
    """Returns the outcome bits that each error on a raw pair flips, as in `input_flips`.

    Entry i is for X on pair i, and entry n + i for Z. Wire w starts with the pair `order[w]`.
    """
    wires = sorted(range(len(order)), key=order.__getitem__)
    return [flips[wire] for flips in input_flips(gates, len(order), k) for wire in wires]


def kept_flows(gates: list[Gate], order: list[int], k: int) -> list[Qubit]:
    """Returns the flows of X and Z on each of the k kept wires of a protocol."""
    flips, found = flips_by_pair(gates, order, k), []
    for wire in range(k):
        low, high = (
            sum((flip >> bit & 1) << cause for cause, flip in enumerate(flips))
            for bit in (2 * wire, 2 * wire + 1)
        )
        found.append((high, low ^ high))
    return found


def _completed(qubits: list[Qubit], k: int) -> list[Qubit]:
    """Extends anticommuting pairs of packed Pauli strings to a symplectic basis."""
    rest, found = [1 << wire + half for wire in range(k) for half in (0, k)], []
    for index in range(k):
        if index < len(qubits):
            x, z = qubits[index]
        else:
            x = next(vector for vector in rest if vector)
            z = next(vector for vector in rest if anticommute(vector, x, k))
        found.append((x, z))
        # Make the remaining vectors commute with both x and z.
        rest = [
            v ^ (x if anticommute(v, z, k) else 0) ^ (z if anticommute(v, x, k) else 0)
            for v in rest
        ]
    return found
