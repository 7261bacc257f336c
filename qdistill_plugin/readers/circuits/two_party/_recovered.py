"""Completes a reading with its acceptance rule, and keeps what ties it to the user's circuit."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from qdistill_plugin.circuits._pauli_circuit import Frame
from qdistill_plugin.codes import _gf2
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._pair_models import is_bell_diagonal_enough
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.noise._raw_pairs import is_as_measured
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of
from qdistill_plugin.readers.circuits.program._logic import positions
from qdistill_plugin.readers.circuits.program._program import (
    Correction,
    Flag,
    Measure,
    Program,
    listed,
)
from qdistill_plugin.readers.circuits.two_party import _notes
from qdistill_plugin.readers.circuits.two_party._flows import Flows, TaggedSpan
from qdistill_plugin.readers.circuits.two_party._outcomes import SymbolicRun, reference_run
from qdistill_plugin.readers.circuits.two_party._parts import CircuitParts
from qdistill_plugin.readers.circuits.two_party._rebuild import flips_by_pair
from qdistill_plugin.readers.circuits.two_party._rule import OwnOutcomesError, find_rule
from qdistill_plugin.readers.circuits.two_party._traced import TracedCircuit
from qdistill_plugin.readers.circuits.two_party._whole_states import read_for_whole_states


class Recovered(NamedTuple):
    """The protocol, and what is needed to run the circuit that it came from."""

    protocol: Protocol
    traced: TracedCircuit
    flags: list[Flag]
    """The bits that are all true on success. A circuit that keeps own outcomes has none here."""
    parities: list[int]
    """For each syndrome bit, the local measurements whose results sum to it, as a mask of indices
    into `Flows.results`.
    """
    bell_diagonal: Protocol | None
    """The reading for Bell-diagonal pairs. A circuit that keeps own outcomes has none."""
    warnings: list[str]
    """The warnings of the whole-state reading, if `protocol` is that reading."""

    @property
    def difference(self) -> str:
        """How the protocol's gates differ from the circuit's, if they do."""
        return self.traced.difference

    @property
    def is_gate_for_gate(self) -> bool:
        """Whether U is Bob's gates, with the outputs on single wires."""
        return self.traced.analysis.half is not None

    @property
    def alternatives(self) -> dict[int, list[Frame]]:
        """The `Boundary.alternatives` of each input pair that has any."""
        boundaries = zip(self.traced.numbers, self.traced.analysis.parts.boundaries, strict=False)
        return {
            pair: boundary.alternatives for pair, boundary in boundaries if boundary.alternatives
        }

    def under(self, noise: Noise | None) -> Recovered:
        """Returns the reading that is right under `noise`, or for None on any measured pairs."""
        as_measured = noise is None or is_as_measured(noise)
        if self.bell_diagonal and noise and not (as_measured or is_damped(noise)):
            return self._replace(protocol=self.bell_diagonal, warnings=[])
        bell_diagonal = circuit_of(self.bell_diagonal) if self.bell_diagonal else None
        try:
            protocol, warnings = read_for_whole_states(
                self.traced, bell_diagonal, noise, as_measured=as_measured
            )
        except InputError as error:
            where = "on pairs as measured" if as_measured else "on whole states under this noise"
            raise InputError(f"qdistill cannot follow this circuit {where}. {error}") from None
        return self._replace(protocol=protocol, warnings=warnings)


def recovered(traced: TracedCircuit) -> Recovered:
    """Adds the acceptance rule, by the Bell-diagonal reading or else by the whole-state reading.

    If the Bell-diagonal reading fails, the whole-state reading is returned only if its protocol
    really needs whole states, as one with own outcomes does. Otherwise the Bell-diagonal reading's
    error is raised.
    """
    try:
        if not traced.analysis.program.has_outcomes_in_metadata:
            return _by_parities(traced)
    except InputError as cause:
        try:
            own = _by_own_outcomes(traced)
        except InputError as error:
            is_meant = isinstance(cause, OwnOutcomesError)
            raise InputError(f"{cause} {error}" if is_meant else str(cause)) from None
        if is_bell_diagonal_enough(circuit_of(own.protocol), Noise()):
            raise
        return own
    return _by_own_outcomes(traced)


def _by_own_outcomes(traced: TracedCircuit) -> Recovered:
    """Makes the whole-state reading, for a circuit that has no Bell-diagonal one."""
    protocol, warnings = read_for_whole_states(traced, None, None, as_measured=False)
    return Recovered(protocol, traced, [], [], None, warnings)


def _by_parities(traced: TracedCircuit) -> Recovered:
    """Makes the Bell-diagonal reading."""
    analysis, final_paulis = traced.analysis, traced.final_paulis
    program, parts, flows = analysis.program, analysis.parts, analysis.flows
    n, k = analysis.n, analysis.k
    # For each syndrome bit, find an error on the raw pairs that flips it and nothing else.
    causes = TaggedSpan()
    for cause, flips in enumerate(flips_by_pair(list(traced.circuit.gates), traced.order, k)):
        causes.add(flips, 1 << cause)
    errors = [causes.reduce(1 << (2 * k + j))[1] for j in range(n - k)]
    reference = reference_run(parts, [each.product for each in final_paulis])

    def symbolic_run(syndromes: list[int]) -> SymbolicRun:
        return SymbolicRun(
            program.logic, flows, reference, [_gf2.combine(errors, s) for s in syndromes]
        )

    communicates = any(each.frame_correction for each in final_paulis) or _communicates(
        program, parts
    )
    parities = _parities(flows, errors)
    assumed = [_parity_flag([flows.results[i][0] for i in positions(mask)]) for mask in parities]
    rule = find_rule(program, traced.flags, symbolic_run, assumed, final_paulis, k, communicates)
    circuit = replace(traced.circuit, accepted=rule.accepted)
    signs = [a ^ b for a, b in zip(reference[len(flows.results) :], rule.offsets, strict=True)]
    on_rule = [*_notes.on_signs(analysis, traced.outputs, parities, reference, signs), *rule.notes]
    notes = traced.notes(circuit, on_rule)
    protocol = protocol_of(circuit, notes=[*notes, *_notes.on_whole_states(analysis, signs)])
    return Recovered(protocol, traced, rule.flags, parities, protocol, [])


def _communicates(program: Program, parts: CircuitParts) -> bool:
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
    """Returns `Recovered.parities`, given the raw-pair error that flips each syndrome bit alone.

    Syndrome bit j is a sum of results that has no random cause, and that `errors[j]` flips but the
    other errors do not.
    """
    chance, syndromes = TaggedSpan(), TaggedSpan()
    forms = [form for _, form in flows.results]
    for index, form in enumerate(forms):
        rest, results = chance.add(flows.flow(form), 1 << index)
        if not rest:
            seen = flows.errors(_gf2.combine(forms, results))
            syndromes.add(
                sum(((seen & e).bit_count() & 1) << j for j, e in enumerate(errors)), results
            )
    return [syndromes.reduce(1 << j)[1] for j in range(len(errors))]
