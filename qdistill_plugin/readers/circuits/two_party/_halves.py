"""Writes one party's steps as a protocol's gates, and explains halves that do not match."""

from __future__ import annotations

from itertools import zip_longest
from typing import NamedTuple

import stim

from qdistill_plugin.circuits._gates import Gate, to_circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit, PauliGate
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._program import (
    SWAP_GATES,
    TO_Z,
    Measure,
    QubitSwap,
    Unitary,
)
from qdistill_plugin.readers.circuits.two_party._parts import ALICE, BOB, CircuitParts


class Half(NamedTuple):
    """One party's gates, on lines.

    Pair i starts on line i. It changes lines only in a swap of two live pairs, which is written as
    three CX.
    """

    gates: list[tuple[Gate, str]]
    """Each basic gate, with the text of the instruction that it came from."""
    line_of: dict[int, int]
    """The line on which each wire ends."""
    measured: dict[int, Measure]
    """The measurement that ends each measured line."""


def half_of(parts: CircuitParts, party: int) -> Half | None:
    """Returns a party's half, or None unless its steps have the form of a protocol.

    That form is gates on the pairs, with no helpers, and then at most one measurement of each pair
    alone. Corrections are left out.
    """
    half = Half([], {pair[party]: i for i, pair in enumerate(parts.pairs)}, {})
    for step in parts.steps_of(party):
        lines = [half.line_of.get(wire, -1) for wire in step.qubits]
        if -1 in lines or not half.measured.keys().isdisjoint(lines):
            return None
        if isinstance(step, Measure):
            if len(lines) > 1:
                return None
            half.measured[lines[0]] = step
            half.gates.extend((Gate(name, (lines[0],)), step.text) for name in TO_Z[step.paulis])
        elif isinstance(step, Unitary):
            half.gates.extend((gate.moved(lines), step.text) for gate in step.gates)
        elif isinstance(step, QubitSwap):
            half.gates.extend((gate.moved(lines), step.text) for gate in SWAP_GATES)
            half.line_of.update(zip(step.qubits, reversed(lines), strict=True))
    return half


def mismatch_error(parts: CircuitParts, names: list[str], reason: str) -> InputError:
    """The error for halves that do not check the same Paulis and keep the same qubits."""
    alice, bob = half_of(parts, ALICE), half_of(parts, BOB)
    fix = (
        "Give both the same gates on the same pairs, with s and sdg, and the signs of rx and rz "
        "angles, exchanged."
    )
    problem = "Alice's half is not the conjugate of Bob's, so perfect pairs do not survive."
    if alice is None or bob is None:
        ours, theirs = (_outline(parts, party) for party in (ALICE, BOB))
        steps = zip_longest(ours, theirs, fillvalue=(None, "nothing"))
        a, b = next(((a, b) for a, b in steps if a[0] != b[0]), (None, None))
        where = f" The halves part where Alice has {a[1]} and Bob has {b[1]}." if a and b else ""
        return InputError(f"{problem}{where} {fix}")
    for party, (own, other) in enumerate(((alice, bob), (bob, alice))):
        for line in own.measured.keys() - other.measured.keys():
            return InputError(
                f"`{own.measured[line].text}` measures one half of a pair but not its partner, "
                f"{names[parts.pairs[line][1 - party]]} by {reason}. Measure both, or give another "
                "layout."
            )
    order = sorted(range(len(parts.pairs)), key=lambda line: line in bob.measured)
    k = len(order) - len(bob.measured)
    hers, his = (_by_wire(half, order, k) for half in (alice, bob))
    differing = [
        (x, y)
        for wire in range(len(order))
        for x, y in zip_longest(hers[wire], his[wire], fillvalue=(1 << 30, None, "nothing"))
        if x[1] != y[1]
    ]
    if differing:
        x, y = min(differing, key=lambda ends: min(ends[0][0], ends[1][0]))
        problem += f" The halves part where Alice has {x[2]} and Bob has {y[2]}."
    return InputError(f"{problem} {perfect_pairs_sentence(parts)}{fix}")


def perfect_pairs_sentence(parts: CircuitParts) -> str:
    """Returns a sentence for an error message, on what the circuit does to perfect pairs.

    It is empty unless the circuit is gates and then measurements. The state is a stabilizer state,
    so each parity, and each XX and ZZ of an unmeasured pair, is either certain or a fair coin.
    """
    state, bases = stim.TableauSimulator(), dict[int, str]()
    state.do(to_circuit(parts.preparing))
    gates: list[Gate] = []
    for step in (*parts.local, *parts.readout):
        single = isinstance(step, Measure) and len(step.qubits) == 1
        if not bases.keys().isdisjoint(step.qubits) or not (single or isinstance(step, Unitary)):
            return ""
        if isinstance(step, Measure):
            bases[step.qubits[0]] = step.paulis
        elif isinstance(step, Unitary):
            gates += step.placed()
    state.do(to_circuit(gates))
    checks = [(a, b) for a, b in parts.pairs if a in bases and b in bases]
    kept = [(a, b) for a, b in parts.pairs if a not in bases and b not in bases]
    if not kept or not checks or len(checks) + len(kept) < len(parts.pairs):
        return ""

    def chance(products: list[str]) -> float:
        """The probability that each product has one chosen value. The state keeps those values."""
        probability = 1.0
        for product in map(stim.PauliString, products):
            if not state.peek_observable_expectation(product):
                state.postselect_observable(product)
                probability /= 2
        return probability

    success = chance([f"{bases[a]}{a}*{bases[b]}{b}" for a, b in checks])
    fidelity = chance([f"{p}{a}*{p}{b}" for a, b in kept for p in "XZ"])
    return (
        f"As it stands, perfect pairs pass with probability {success:g} and then have "
        f"fidelity {fidelity:g} with the nearest Bell state. "
    )


def _outline(parts: CircuitParts, party: int) -> list[tuple[object, str]]:
    """Lists a party's steps other than Paulis, as (a value to compare, the step's text).

    Conjugate steps of the two parties have equal values.
    """
    number, found = {pair[party]: i for i, pair in enumerate(parts.pairs)}, []
    for step in parts.steps_of(party):
        meaning: object = step.paulis if isinstance(step, Measure) else None
        if isinstance(step, Unitary):
            meaning = [(n.removesuffix("_DAG"), on) for n, on in step.gates if n not in "XYZ"]
        if meaning:
            found.append(((meaning, [number.get(w) for w in step.qubits]), f"`{step.text}`"))
    return list(found)


def _by_wire(half: Half, order: list[int], k: int) -> list[list[tuple[int, object, str]]]:
    """Lists the two-qubit gates on each wire and then its final basis, to find where halves differ.

    Each entry is (position, a value to compare, text). The value is the gate as a P-controlled-Q
    gate, so it does not depend on how the single-qubit gates before it were written.
    """
    n, wire_of = len(order), {line: wire for wire, line in enumerate(order)}
    gates = [(gate.moved(wire_of), text) for gate, text in half.gates]
    circuit = PauliCircuit.from_gates((gate for gate, _ in gates), n, k)
    entangling = iter(circuit.gates)
    wires: list[list[tuple[int, object, str]]] = [[] for _ in range(n)]
    recent: list[list[str]] = [[] for _ in range(n)]
    for position, (gate, text) in enumerate(gates):
        if len(gate.qubits) == 1:
            recent[gate.qubits[0]].append(text)
            continue
        a, b, p, q = next(entangling)
        meaning = min(PauliGate(a, b, p, q), PauliGate(b, a, q, p))
        shown = "; ".join(dict.fromkeys([*recent[a][-6:], *recent[b][-6:], text]))
        for wire in (a, b):
            wires[wire].append((position, meaning, f"`{shown}`"))
            recent[wire] = []
    for wire, end in enumerate([*(circuit.outputs or ()), *circuit.bases[k:]]):
        shown = "; ".join(dict.fromkeys(recent[wire][-6:]))
        wires[wire].append((len(gates), end, f"`{shown}`" if shown else "no further gate"))
    return wires
