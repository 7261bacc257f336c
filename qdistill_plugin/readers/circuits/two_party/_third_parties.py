"""Refuses circuits of more than two parties, which could pass for two parties with helpers."""

from __future__ import annotations

import re
from collections import Counter

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._program import Correction, Measure, Program, listed
from qdistill_plugin.readers.circuits.two_party._layout import by_register_names
from qdistill_plugin.readers.circuits.two_party._parts import CircuitParts
from qdistill_plugin.readers.circuits.two_party._preparation import find_sources
from qdistill_plugin.readers.circuits.two_party._wires import DisjointSets, Wiring, joins

_THIRD_NAME = re.compile(
    r"charl|carol|dav(e|id)|repeater|relay|middle|(?<![a-z])mid(?![a-z])", re.I
)
_SCOPE = "qdistill reads protocols that distil Bell pairs between two parties"
_ONE_SEGMENT = "Give one segment's circuit alone; `qdistill chain` joins segments by swaps."


def check_parties(program: Program, wiring: Wiring) -> None:
    """Refuses a third party that the preparation or the register names show."""
    if states := _shared_states(wiring):
        raise InputError(
            f"The circuit prepares states of {len(states[0])} parties, such as GHZ states, on "
            f"{listed([wiring.names[wire] for wire in states[0]])} and the like. {_SCOPE}."
        )
    if not (named := by_register_names(program)):
        return
    side = {qubit: side for pair in named for side, qubit in enumerate(pair)}
    faces = {}  # for each wire outside both registers, the party that it shares a pair with
    for source in find_sources(wiring.steps):
        for near, far in (source.wires, source.wires[::-1]):
            if wiring.starts[near][1] not in side and wiring.starts[far][1] in side:
                faces[near] = side[wiring.starts[far][1]]
    for step in filter(joins, wiring.steps):
        if {faces.get(wire) for wire in step.qubits} == {0, 1}:
            raise _swap_error(step.text)
    used = {wiring.starts[wire][1] for wire in wiring.used} - side.keys()
    for name, qubits in program.registers.items():
        if _THIRD_NAME.search(name) and not used.isdisjoint(qubits):
            raise _third_party(f"The register `{name}` is named for a third party")


def check_helpers(parts: CircuitParts) -> None:
    """Refuses qubits that interact with each other but never with a pair, as a third party's do.

    Qubits that a correction has acted on are allowed, because they may be computing a flag.
    """
    set_by_results = set[int]()
    for step in parts.local:
        if isinstance(step, Correction) or not set_by_results.isdisjoint(step.qubits):
            set_by_results.update(step.qubits)
        elif joins(step) and step.qubits[0] not in parts.side:
            raise _third_party(f"`{step.text}` is a third party's, as its qubits meet no pair")


def swap_at_middle_node(wiring: Wiring) -> InputError | None:
    """Returns a clearer error for a circuit that could not be read, if it swaps entanglement.

    A swap is a two-qubit step on one half each of two pairs, after which both halves are measured.
    No local gates may link the two far halves, and those must be unmeasured or get a correction.
    Returns None if there is no such step.
    """
    sources = [source.wires for source in find_sources(wiring.steps)]
    partner = {near: far for wires in sources for near, far in (wires, wires[::-1])}
    nodes, last, measured, corrected = DisjointSets(), {}, set[int](), set[int]()
    for step in wiring.steps:
        if joins(step) and partner.get(step.qubits[0]) not in step.qubits:
            nodes.join(step.qubits)
            last.update(dict.fromkeys(step.qubits, step))
        measured.update(step.qubits if isinstance(step, Measure) else ())
        corrected.update(step.qubits if isinstance(step, Correction) else ())
    for step in last.values():
        if len(step.qubits) == 2 and all(
            wire in measured and wire in partner and last[wire] is step for wire in step.qubits
        ):
            a, b = (partner[wire] for wire in step.qubits)
            is_apart = nodes.root(a) != nodes.root(b)
            if is_apart and (measured.isdisjoint((a, b)) or not corrected.isdisjoint((a, b))):
                return _swap_error(step.text)
    return None


def _shared_states(wiring: Wiring) -> list[list[int]]:
    """Returns the wires of each prepared state if three or more parties share them, or else [].

    A gate that takes in a fresh wire is taken to prepare a state. A gate between two states is
    taken to be local, so its wires belong to one party. The states are shared if the same three or
    more parties each hold exactly one wire of each.
    """
    state_of: dict[int, int] = {}
    parties, working = DisjointSets(), set[int]()
    for step in filter(joins, wiring.steps):
        found = [state_of[wire] for wire in step.qubits if wire in state_of]
        if len(found) < len(step.qubits):
            for wire in step.qubits:
                state_of.setdefault(wire, found[0] if found else step.qubits[0])
        elif len(set(found)) > 1:
            parties.join(step.qubits)
            working.update(found)
    states: dict[int, list[int]] = {}
    for wire, state in sorted(state_of.items()):
        if state in working:
            states.setdefault(state, []).append(wire)
    holders = [Counter(map(parties.root, wires)) for wires in states.values()]
    is_shared = all(
        held == holders[0] and len(held) > 2 and max(held.values()) == 1 for held in holders
    )
    return list(states.values()) if is_shared else []


def _third_party(evidence: str) -> InputError:
    return InputError(
        f"{evidence}, as in GHZ distillation or a swap at a middle node. {_SCOPE}. Leave those "
        f"qubits out if they play no part. {_ONE_SEGMENT}"
    )


def _swap_error(text: str) -> InputError:
    return InputError(f"`{text}` swaps entanglement at a middle node. {_SCOPE}. {_ONE_SEGMENT}")
