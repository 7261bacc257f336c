"""Runs the steps that turn a two-party program into its protocol, and retries if they fail."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._program import Mark, Program, QubitSwap, listed
from qdistill_plugin.readers.circuits.two_party._analysis import FlowAnalysis
from qdistill_plugin.readers.circuits.two_party._kept import split_for_kept, unflagged_results
from qdistill_plugin.readers.circuits.two_party._layout import (
    ASK_FOR_LAYOUT,
    BY_PREPARATION,
    Pairing,
    UnknownLayoutError,
    by_labels,
    by_register_names,
    find_pairs,
    is_named_helper,
)
from qdistill_plugin.readers.circuits.two_party._parts import CircuitParts, split_circuit
from qdistill_plugin.readers.circuits.two_party._recovered import Recovered, recovered
from qdistill_plugin.readers.circuits.two_party._routing import without_routing
from qdistill_plugin.readers.circuits.two_party._third_parties import (
    check_helpers,
    check_parties,
    swap_at_middle_node,
)
from qdistill_plugin.readers.circuits.two_party._traced import trace
from qdistill_plugin.readers.circuits.two_party._wires import Wiring, joins, wiring_of


class _Interpretation(NamedTuple):
    """One way to understand a circuit: a program, perhaps rewritten, and how to read it."""

    program: Program
    routed: bool = False
    """Whether every swap is taken to come from a transpiler's routing, and so is left out."""
    first_pairs_only: bool = False
    """See `find_pairs`."""


def recover(program: Program, layout: str | None, kept: Sequence[int] | None) -> Recovered:
    """Finds the protocol in a program. Its U is Bob's half, and `pair_order` numbers its pairs.

    If the circuit cannot be read as it stands, other interpretations are tried in turn. If all of
    them fail, the error from the first attempt is raised.
    """
    try:
        return _recover(_Interpretation(program), layout, kept)
    except InputError:
        for other in _other_interpretations(program, layout):
            with suppress(InputError):
                return _recover(other, layout, kept)
        raise


def _other_interpretations(program: Program, layout: str | None) -> Iterator[_Interpretation]:
    """Yields the interpretations to try when the circuit cannot be read as it stands."""
    if unrouted := without_routing(program):
        yield _Interpretation(unrouted, routed=True)
    # Registers called alice and bob may each hold whole pairs. That is tried only if they hold
    # every qubit: with further registers, the names are needed to tell a middle node from a party.
    if layout is None and 2 * len(by_register_names(program) or ()) == len(program.qubit_names):
        remark = "The registers are named for parties, but each is taken to hold whole pairs."
        yield _Interpretation(replace(program, registers={}, remarks=[*program.remarks, remark]))
    # A detector that is also an observable may only score the kept pairs.
    observed = {observable.value for observable in program.observables}
    if scoring := [f"`{flag.text}`" for flag in program.flags if flag.value in observed]:
        remark = f"No run is discarded for {listed(scoring, 4)}, where that is an observable too."
        flags = [flag for flag in program.flags if flag.value not in observed]
        program = replace(program, flags=flags, remarks=[*program.remarks, remark])
        yield _Interpretation(program)
    if any(isinstance(step, Mark) for step in program.operations):
        # A helper's first gate on a fresh qubit, as when a code grows, looks like a preparation.
        yield _Interpretation(program, first_pairs_only=True)


def _recover(
    interpretation: _Interpretation, layout: str | None, kept: Sequence[int] | None
) -> Recovered:
    program, routed, first_pairs_only = interpretation
    set_aside = {reason: list(names) for reason, names in program.set_aside.items()}
    program = replace(program, remarks=list(program.remarks), set_aside=set_aside)
    wiring = wiring_of(program)
    if routed:
        wiring.steps = [step for step in wiring.steps if not isinstance(step, QubitSwap)]
        if not program.final_qubits:
            wiring.ends = dict(enumerate(wiring.starts))
    check_parties(program, wiring)
    try:
        pairing = by_labels(find_pairs(program, wiring, layout, first_pairs_only), wiring)
        return _on_wires(program, wiring, pairing, kept, routed)
    except InputError as error:
        raise swap_at_middle_node(wiring) or error from None


def _on_wires(
    program: Program, wiring: Wiring, pairing: Pairing, kept: Sequence[int] | None, routed: bool
) -> Recovered:
    """Finishes a reading, once the wires and the pairs are known."""
    try:
        left_out: list[int] = []
        if kept is None:
            parts = split_circuit(program, wiring, pairing)
        else:
            parts, left_out = split_for_kept(program, wiring, pairing, kept)
        _check_pairs(program, wiring, pairing, parts)
        check_helpers(parts)
        analysis = FlowAnalysis(program, wiring, pairing, parts)
        if kept is None and analysis.checks_everything:
            parts = split_circuit(program, wiring, pairing, unflagged_results(program, parts))
            analysis = FlowAnalysis(program, wiring, pairing, parts)
        return recovered(trace(analysis, kept, left_out, routed))
    except InputError as error:
        if pairing.reason == BY_PREPARATION and 2 * len(pairing.pairs) < len(wiring.used):
            raise UnknownLayoutError(
                f"{error} That takes the qubits that are not put in a Bell state to be helpers. "
                f"If the circuit prepares no pairs: {ASK_FOR_LAYOUT}"
            ) from None
        raise


def _check_pairs(program: Program, wiring: Wiring, pairing: Pairing, parts: CircuitParts) -> None:
    """Refuses a circuit that does not fit the pairs that were found.

    That is one with a rounded rotation outside the preparation, with some pairs prepared and others
    not, or with a swap between the parties that neither routing nor a preparation explains.
    """
    for step in (*parts.local, *parts.readout):
        if step.text in program.rounded:
            raise InputError(f"`{step.text}` is not a Clifford gate, and prepares no pair.")
    working = {wire for step in parts.local if joins(step) for wire in step.qubits}
    for a, b in pairing.unprepared:
        if working & {a, b} and not is_named_helper(program, wiring.starts[a][1]):
            raise InputError(
                f"Some pairs are prepared, but {wiring.names[a]} and {wiring.names[b]} are not put "
                "in a Bell state. Prepare every pair with h and cx, or none; if these qubits are "
                "helpers, leave the layout out."
            )
    if parts.crossing_swaps and not pairing.sources and program.final_qubits is None:
        raise InputError(
            f"`{parts.crossing_swaps[0]}` acts on both parties, by {pairing.reason}. Distillation "
            "uses local gates only: remove this gate, or give another layout."
        )
