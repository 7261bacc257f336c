"""Turns a program that holds only one party's circuit into a protocol."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.protocols._protocol import Protocol, protocol_of
from qdistill_plugin.readers.circuits.program._program import (
    SWAP_GATES,
    TO_Z,
    Correction,
    Mark,
    Measure,
    Program,
    QubitSwap,
    Reset,
    Unitary,
    listed,
)

_COMPARED = "one party's results are compared with the other's"
"""The reason given for setting aside the detectors and flags in one party's circuit."""


def protocol_of_unitary(
    program: Program, k: int, kept: Sequence[int] | None = None, inverse: bool = False
) -> Protocol:
    """Returns the protocol whose U is the program or, with `inverse`, the program's inverse.

    The kept qubits are those in `kept`. Without it they are the qubits that the program leaves
    unmeasured or, if it measures none, the first k.
    """
    gates, measured, notes = _gates_of(program, inverse)
    size, k = len(program.qubit_names), check_integer("k", k, 1)
    used = {qubit for gate in gates for qubit in gate.qubits} | measured.keys()
    qubits = list(range(size))
    if program.final_qubits is not None:
        qubits = sorted(used | program.final_qubits.keys() | set(program.final_qubits.values()))
    if len(qubits) > MAX_QUBITS:
        raise InputError(f"The circuit has {len(qubits)} qubits: the limit is {MAX_QUBITS}.")
    ends = program.final_qubits or {}
    is_routed = any(start != end for start, end in ends.items())
    if ends and (qubits != list(range(len(ends))) or (inverse and is_routed)):
        raise InputError("Routing moves the circuit onto other qubits: give it untranspiled.")
    unmeasured = [qubit for qubit in qubits if ends.get(qubit, qubit) not in measured]
    named = range(k) if not measured else unmeasured
    keep = [check_integer("kept qubit", q, 0, len(qubits) - 1) for q in kept or named]
    if len(set(keep)) != k or len(keep) != k or (measured and set(keep) != set(unmeasured)):
        message = f"k={k} does not fit: kept={keep} must list {k} different qubits"
        if measured:
            message += (
                f", which the circuit leaves unmeasured, as it does {unmeasured}. With k given, it "
                "must be one party's; leave k out for a circuit that holds both parties"
            )
        raise InputError(f"{message}.")
    if idle := [program.qubit_names[q] for q in qubits if q not in used and q not in keep]:
        notes.append(
            f"No gate acts on these qubits, which count as measured pairs: {listed(idle)}."
        )
    keep = [ends.get(qubit, qubit) for qubit in keep]
    order = keep + [qubit for qubit in qubits if qubit not in keep]
    wire_of = {qubit: wire for wire, qubit in enumerate(order)}
    moved = order if order != sorted(order) else None
    circuit = Circuit((gate.moved(wire_of) for gate in gates), len(order), k, pair_order=moved)
    if inverse:
        circuit = inverted(circuit)
        notes.append("The circuit is taken as an encoder, and U is its inverse.")
    elif not measured and looks_like_an_encoder(circuit):
        notes.append(
            "The circuit looks like an encoder, as its inverse sees more errors. U must be the "
            "decoder: to take the inverse, give --inverse."
        )
    return protocol_of(circuit, notes=notes + program.notes())


def on_both_sides(program: Program) -> Program:
    """Doubles one party's gates and measurements into a program for both parties.

    This is for a circuit that measures Pauli products, which only the two-party reader can follow.
    Alice gets the first block of qubits and Bob the second. Alice's gates are not conjugated,
    because a Clifford and its conjugate differ only by Paulis.
    """
    size = len(program.qubit_names)
    both = Program(
        [f"{party}'s {name}" for party in ("Alice", "Bob") for name in program.qubit_names]
    )
    for step in program.operations:
        if isinstance(step, Reset | Correction):
            raise InputError(
                f"`{step.text}` cannot be part of one party's circuit. Give gates and measurements "
                "alone, or both parties without k."
            )
        if isinstance(step, Mark):
            continue
        for shift in (0, size):
            own = step._replace(result=both.logic.variable()) if isinstance(step, Measure) else step
            both.add(own._replace(qubits=tuple(qubit + shift for qubit in step.qubits)))
    both.remarks = ["The circuit is taken as one party's, and is run by both.", *program.notes()]
    for flag in (*program.flags, *program.observables):
        both.skip(_COMPARED, flag.text)
    return both


def inverted(circuit: Circuit) -> Circuit:
    """Returns the circuit with U inverted. The inverse of each basic gate is its conjugate."""
    gates = tuple(gate.conjugate() for gate in reversed(circuit.gates))
    return replace(circuit, gates=gates, placement=None)


def looks_like_an_encoder(circuit: Circuit) -> bool:
    """Whether the circuit's inverse would be a much better protocol than the circuit itself.

    That is taken to be so if the inverse lets at most half as many single-pair errors reach the
    output undetected.
    """

    def undetected_errors(gates: Sequence[Gate]) -> int:
        # The lowest 2k outcome bits are errors on the kept pairs, and the higher ones are checks.
        flips = zip(*input_flips(gates, circuit.n, circuit.k), strict=True)
        return sum(0 < flip < 4**circuit.k for x, z in flips for flip in (x, z, x ^ z))

    forwards, backwards = undetected_errors(circuit.gates), undetected_errors(circuit.gates[::-1])
    return forwards > 0 and 2 * backwards <= forwards


def _gates_of(program: Program, inverse: bool) -> tuple[list[Gate], dict[int, str], list[str]]:
    """Returns a program's gates, the text of each measured qubit's measurement, and notes.

    A measurement of X or Y adds the gate that turns it into one of Z.
    """
    gates: list[Gate] = []
    measured: dict[int, str] = {}
    touched: set[int] = set()
    notes = []
    for step in program.operations:
        if isinstance(step, Mark):
            continue
        is_free = measured.keys().isdisjoint(step.qubits)
        if isinstance(step, Unitary | QubitSwap) and is_free:
            gates += [g.moved(step.qubits) for g in getattr(step, "gates", SWAP_GATES)]
        elif isinstance(step, Measure) and is_free and len(step.qubits) == 1 and not inverse:
            gates += [Gate(name, step.qubits) for name in TO_Z[step.paulis]]
            measured[step.qubits[0]] = step.text
        elif isinstance(step, Reset) and inverse and touched.isdisjoint(step.qubits):
            notes = ["The resets at the start are taken as an encoder's fresh qubits."]
        else:
            raise InputError(
                f"`{step.text}` is not a unitary gate, or follows a measurement. With k given, the "
                "circuit must be one party's U alone, or with --inverse its encoder; leave k out "
                "for a circuit that holds both parties."
            )
        touched.update(step.qubits)
    if measured:
        notes.append("The circuit is taken as one party's, and its unmeasured qubits as kept.")
    for flag in (*program.flags, *program.observables):
        program.skip(_COMPARED, flag.text)
    if program.guards:
        raise InputError(f"`{program.guards[0].text}` is control flow, and U is a fixed circuit.")
    return gates, measured, notes
