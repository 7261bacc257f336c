"""Makes the whole-state reading, in which the protocol is the same physical operation as the file.

On Bell-diagonal pairs under Pauli noise, Paulis and signs only rename the Bell states, and the
Bell-diagonal reading leaves them out. Pairs as measured, damping and own outcomes tell those states
apart, so this reading keeps them.

A *flip* is a Pauli on Bob's half alone, written as the gate `X[bob]` or the like. A Bell state is
written as the flip that makes it from Φ⁺, so "IX" stands for Φ⁺ on one pair and Ψ⁺ on the next.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import stim

from qdistill_plugin.circuits._circuit import EQUAL_BITS, Circuit
from qdistill_plugin.circuits._gates import Gate, to_circuit
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes, is_damped
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.noise._two_qubits import BELL_SYMBOLS
from qdistill_plugin.protocols._protocol import Protocol, protocol_of
from qdistill_plugin.readers.circuits.program._program import Correction, Mark, listed
from qdistill_plugin.readers.circuits.two_party._both_halves import (
    GateNames,
    MergedHalves,
    flipped_first,
    merge_halves,
)
from qdistill_plugin.readers.circuits.two_party._halves import half_of
from qdistill_plugin.readers.circuits.two_party._notes import HOW_TO_MARK
from qdistill_plugin.readers.circuits.two_party._outcomes import reference_run
from qdistill_plugin.readers.circuits.two_party._parts import ALICE, CircuitParts
from qdistill_plugin.readers.circuits.two_party._passing import CheckBits, PassingResults
from qdistill_plugin.readers.circuits.two_party._traced import TracedCircuit


class WholeStateReading(NamedTuple):
    """The protocol, and the warnings that apply under the noise that it was read for."""

    protocol: Protocol
    warnings: list[str]


def read_for_whole_states(
    traced: TracedCircuit, bell_diagonal: Circuit | None, noise: Noise | None, *, as_measured: bool
) -> WholeStateReading:
    """Reads a circuit with its signs and Paulis. `bell_diagonal` is its other reading, if any.

    With `as_measured`, the gates act directly on the user's states, and the output is left as it
    is. Otherwise the noise describes errors on Φ⁺. Flips are then added at the start, to turn Φ⁺
    into the state that the file prepares, and at the end, to turn what perfect pairs give back into
    Φ⁺.
    """
    parts, plain = traced.analysis.parts, traced.circuit
    alice, bob = half_of(parts, ALICE), traced.analysis.half
    if alice is None or bob is None:
        raise InputError(
            "It has joint measurements, helpers or repeated measurements, so the protocol shown "
            "is a rebuilt decoder. Write gates on the pairs, and then measure each half once."
        )
    if any(boundary.turn for boundary in parts.boundaries):
        raise InputError(
            "It prepares pairs that are not Bell states. Prepare Bell states, or none."
        )
    prepared, expected = _prepared_states(parts), _measured_states(traced, noise, as_measured)
    turned = [
        line for line, out in zip(traced.order, traced.outputs, strict=False) if out.is_turned
    ]
    both = merge_halves(alice, bob, "I" * plain.n if as_measured else prepared, turned)
    warnings = _warnings(traced, both, noise)
    if parts.boundaries and expected not in ("", prepared):
        warnings.append(
            f"The file prepares {_named(prepared)}, and its checks are taken to be meant for that, "
            f"but the measured pairs are nearest to {_named(expected)}."
        )
    if parts.boundaries or not expected:
        expected = prepared
    preparing = [
        Gate(name, qubits)
        for (a, b), pauli in zip(parts.pairs, expected, strict=True)
        for name, qubits in (("H", (a,)), ("CX", (a, b)), (pauli, (b,)))
    ]
    final_paulis = traced.final_paulis[: 2 * plain.k]
    reference = reference_run(
        replace(parts, preparing=preparing), [final.product for final in final_paulis]
    )
    checks = [(alice.measured[line], bob.measured[line]) for line in traced.order[plain.k :]]
    results = CheckBits(traced.analysis.program, traced.analysis.flows, checks, reference)
    notes = []
    flags = traced.flags + traced.analysis.program.metadata_flags
    if shown := results.require(flags, names_first=as_measured or bell_diagonal is None):
        notes.append(f"On success, {listed(shown, 4)}.")
    if not results.has_requirements and (bell_diagonal is None or bell_diagonal.can_retry):
        results.require_parities()
        notes.append(
            "There is no flag, so a run is accepted if Alice's and Bob's results compare as they "
            f"do on perfect pairs in {_named(expected)}."
        )
    passing = results.passing(
        final_paulis, as_syndromes=bell_diagonal is not None and not bell_diagonal.can_retry
    )
    target = [0] * len(final_paulis)
    if not as_measured and not traced.analysis.program.has_outcomes_in_metadata:
        first = passing.corrections.get(
            results.perfect_syndrome, passing.corrections.get(0, target)
        )
        target = [a ^ b for a, b in zip(reference[-len(final_paulis) :], first, strict=True)]
    wire_of = {line: wire for wire, line in enumerate(traced.order)}
    gates = [gate.moved(wire_of) for gate in both.gates]
    circuit = _circuit(plain, gates, passing, target)
    if noise and noise.single_qubit_error and (both.recounted or len(circuit.gates) > len(gates)):
        warnings.append(
            "Single-qubit errors are those of the gates shown, which do the same as the file's "
            "but differ in number."
        )
    notes += _notes(traced, circuit, both, prepared if not as_measured else "", target)
    return WholeStateReading(protocol_of(circuit, notes=traced.notes(circuit, notes)), warnings)


def _prepared_states(parts: CircuitParts) -> str:
    """Returns the Bell state that each pair is prepared in, as one letter a pair."""
    state = stim.TableauSimulator()
    state.do(to_circuit(parts.preparing))
    return _paulis(
        [
            state.peek_observable_expectation(stim.PauliString(f"{p}{a}*{p}{b}")) < 0
            for a, b in parts.pairs
            for p in "XZ"
        ]
    )


def _measured_states(traced: TracedCircuit, noise: Noise | None, as_measured: bool) -> str:
    """Returns the Bell state nearest to each measured pair, or "" if there are no such pairs."""
    if noise is None or not as_measured:
        return ""
    rows = pairs_on_wires(noise, len(traced.numbers), traced.numbers)
    return "".join("IXYZ"[row.index(max(row))] for row in rows)


def _paulis(flips: list[int] | list[bool]) -> str:
    """Returns the Pauli of each pair, given whether it flips XX and then whether it flips ZZ."""
    return "".join("IXZY"[2 * xx + zz] for xx, zz in zip(flips[::2], flips[1::2], strict=True))


def _named(paulis: str) -> str:
    return " and ".join(BELL_SYMBOLS["IXYZ".index(pauli)] for pauli in sorted(set(paulis)))


def _circuit(
    plain: Circuit, gates: list[Gate], passing: PassingResults, target: list[int]
) -> Circuit:
    """Returns `plain` with these gates and with the acceptance rule `passing`.

    `target` says which XX and ZZ of the kept pairs need a further flip to end in Φ⁺. A protocol
    with own outcomes cannot have corrections, so there the correction is added as final flips.
    """
    accepted = {
        syndrome: _paulis([a ^ b for a, b in zip(flips, target, strict=True)])
        for syndrome, flips in passing.corrections.items()
    }
    outcomes = {plain.k + j: bits for j, bits in passing.outcomes.items() if bits != EQUAL_BITS}
    if not outcomes:
        return replace(plain, gates=tuple(gates), accepted=accepted)
    gates = list(gates)
    for wire, pauli in enumerate(accepted[0]):
        word: GateNames = (f"{pauli}[bob]",) if pauli != "I" else ()
        last = next((gate for gate in reversed(gates) if wire in gate.qubits), None)
        if pauli in "XY" and (last is None or len(last.qubits) == 2):
            # A flip that directly follows a two-qubit gate would act before the pair's last wait.
            # So a Z, which does no harm there, goes first, and the flip after it makes up for it.
            word = ("Z[bob]", *flipped_first("Z", word))
        gates += [Gate(name, (wire,)) for name in word]
    return replace(plain, gates=tuple(gates), outcomes=outcomes)


def _warnings(traced: TracedCircuit, both: MergedHalves, noise: Noise | None) -> list[str]:
    """Returns the reading's warnings, and refuses a circuit whose waits it would get wrong.

    While a qubit waits it decays, and how it decays depends on its basis and, under damping, on
    whether it has been flipped.
    """
    parts = traced.analysis.parts
    if noise and has_lifetimes(noise) and both.turned:
        raise InputError(
            f"Alice's qubit waits in another basis than Bob's, around `{both.turned[0]}`. Give "
            "both the same two-qubit gates, with conjugate rotations between them."
        )
    if noise and is_damped(noise):
        if both.early_paulis:
            raise InputError(
                f"`{both.early_paulis[0]}` flips Alice's half alone before it waits, and a "
                "protocol can flip only Bob's there. Move it to Bob, or exchange the parties."
            )
        corrected: dict[int, str] = {}
        for step in (step for step in parts.local if not isinstance(step, Mark)):
            if len(step.qubits) > 1 and (wires := corrected.keys() & step.qubits):
                raise InputError(
                    f"`{corrected[wires.pop()]}` corrects a pair that goes on to wait and relax, "
                    "and a protocol corrects at its end. Move the correction there."
                )
            if isinstance(step, Correction) and step.pauli != "Z":
                corrected[step.qubits[0]] = step.text
    if doubtful := [boundary.where for boundary in parts.boundaries if boundary.alternatives]:
        return [
            "It is unclear where the preparation ends, and on whole states that matters. The "
            f"pairs were put {listed(doubtful, 4)}. {HOW_TO_MARK}"
        ]
    return []


def _notes(
    traced: TracedCircuit, circuit: Circuit, both: MergedHalves, prepared: str, target: list[int]
) -> list[str]:
    notes = [
        f"Wire {wire} passes on {' or '.join(bits)}, with Alice's bit first."
        for wire, bits in list(circuit.outcomes.items())[:4]
    ]
    if any(gate.name.endswith("[bob]") for gate in both.gates):
        notes.append(
            "Where the halves differ by a Pauli, Bob's has a flip. One that is first in line acts "
            "before the pair waits, and all other gates right before its next two-qubit gate."
        )
    if set(prepared) - {"I"}:
        notes.append(f"A first flip of Bob's half makes the {_named(prepared)} that is prepared.")
    if any(target):
        notes.append(
            f"Perfect pairs come out as {_named(_paulis(target))}; that is the target, and a last "
            "Pauli of Bob's turns it into Φ⁺."
        )
    if any(output.is_turned for output in traced.outputs):
        notes.append("The readout starts by turning a kept pair; the output is in Bob's basis.")
    if both.turned or both.early_paulis:
        notes.append("While pairs wait, Alice's qubits are taken to be in the basis shown.")
    parts = traced.analysis.parts
    if any(isinstance(step, Correction) for step in parts.steps_of(ALICE)):
        notes.append(
            "Alice's corrections are taken as Bob's, which changes no fidelity, but may change the "
            "density matrix by the same Pauli on both halves."
        )
    return notes
