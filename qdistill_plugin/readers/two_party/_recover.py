"""From a two-party program to its protocol."""

from __future__ import annotations

from collections.abc import Sequence

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.protocols._protocol import Protocol, annotated, protocol_of
from qdistill_plugin.readers.two_party._flags import check_flags, final_flags
from qdistill_plugin.readers.two_party._halves import (
    Half,
    check_halves,
    gates_of,
    perfect_outcome,
)
from qdistill_plugin.readers.two_party._layout import Pairing, find_pairs
from qdistill_plugin.readers.two_party._program import Program
from qdistill_plugin.readers.two_party._wires import Wiring, unroll


def recover(program: Program, layout: str | None, kept: Sequence[int] | None) -> Protocol:
    """The protocol whose U is Bob's half. Pairs keep their numbers through `pair_order`."""
    wiring = unroll(program)
    pairing = find_pairs(program, wiring, layout)
    pairs, names = pairing.pairs, wiring.names
    _check_local(wiring, pairing)
    keep = _kept_pairs(program, wiring, pairing, kept)
    order = keep + [pair for pair in range(len(pairs)) if pair not in keep]
    n, k = len(order), len(keep)

    preparing = {step for preparation in pairing.preparations for step in preparation.steps}
    halves: list[Half] = []
    for side in (0, 1):
        wire_of = {pairs[pair][side]: wire for wire, pair in enumerate(order)}
        steps = (step for i, step in enumerate(wiring.unitaries) if i not in preparing)
        own = (step for step in steps if step.qubits[0] in wire_of)
        halves.append([(gate.moved(wire_of), step.text) for step in own for gate in step.gates])
    alice, bob = halves
    check_halves(alice, bob, n, k)

    offset = {wire: p.offset for p in pairing.preparations for wire in p.wires}
    offsets = [offset.get(pairs[pair][0], "I") for pair in order]
    parities, output = perfect_outcome(alice, bob, offsets, k)
    checks = [(*pairs[pair], parity) for pair, parity in zip(order[k:], parities, strict=True)]
    shown = ", ".join(f"{i}: ({names[a]}, {names[b]})" for i, (a, b) in enumerate(pairs))
    notes = [f"Pairs, from {pairing.source}: {shown}. Kept: {', '.join(map(str, keep))}."]
    if set(offsets) != {"I"}:
        notes.append("Not every prepared pair is Φ⁺; errors are counted from the state prepared.")
    notes += [
        f"The check on {names[a]} and {names[b]} passes when their bits differ."
        for a, b, parity in checks
        if parity
    ]
    if set(output) != {"I"}:
        notes.append(
            f"Perfect pairs come out as Φ⁺ with {output} on Bob's side; that is the target."
        )
    counts = [sum(len(gate.qubits) == 2 for gate, _ in half) for half in halves]
    if counts[0] != counts[1]:
        notes.append(
            f"Alice has {counts[0]} two-qubit gates; gate noise follows Bob's {counts[1]}."
        )
    notes += check_flags(wiring.classical, checks, names) + program.notes()
    moved = order if order != sorted(order) else None
    return protocol_of(Circuit(gates_of(bob), n, k, pair_order=moved), notes=notes)


def protocol_of_unitary(program: Program, k: int) -> Protocol:
    """The protocol whose U is the whole program."""
    protocol = protocol_of(Circuit(program.unitary_gates(), len(program.qubit_names), k))
    return annotated(protocol, {}, program.notes())


def _check_local(wiring: Wiring, pairing: Pairing) -> None:
    alice = {a for a, _ in pairing.pairs}
    preparing = {step for preparation in pairing.preparations for step in preparation.steps}
    for index, step in enumerate(wiring.unitaries):
        if index not in preparing and len({wire in alice for wire in step.qubits}) > 1:
            hers = ", ".join(dict.fromkeys(wiring.names[wire] for wire in sorted(alice)))
            raise InputError(
                f"`{step.text}` acts on both parties. By {pairing.source}, Alice holds {hers}. "
                "Distillation uses local gates only: remove this gate, or give another layout."
            )


def _kept_pairs(
    program: Program, wiring: Wiring, pairing: Pairing, kept: Sequence[int] | None
) -> list[int]:
    """The unmeasured pairs, and those whose measurement is no check."""
    pairs, names, measured = pairing.pairs, wiring.names, wiring.measured
    for pair in pairs:
        for wire, other in (pair, pair[::-1]):
            if wire in measured and other not in measured:
                raise InputError(
                    f"`{measured[wire].text}` measures one half of a pair but not its partner, "
                    f"{names[other]} by {pairing.source}. Measure both, or give another layout."
                )
    unmeasured = [i for i, (a, _) in enumerate(pairs) if a not in measured]
    flags, feeding = final_flags(wiring.classical)
    if kept is not None:
        keep = [check_integer("kept pair", pair, 0, len(pairs) - 1) for pair in kept]
        if len(set(keep)) < len(keep) or (measured and set(unmeasured) - set(keep)):
            raise InputError(
                f"kept={keep} is not allowed: list each kept pair once, including the unmeasured "
                f"pairs {unmeasured}."
            )
    elif not unmeasured and flags:
        keep = [i for i, pair in enumerate(pairs) if feeding.isdisjoint(pair)]
    else:
        keep = unmeasured
    if not 0 < len(keep) < len(pairs):
        raise InputError(
            f"{'No' if keep else 'Every'} pair is measured as a check, so it is unclear what is "
            "distilled. Name the kept pairs (--kept 0), or measure just the checks."
        )
    for step in wiring.verified:
        if not any(set(step.qubits) == set(pairs[pair]) for pair in keep):
            raise InputError(
                f"`{step.text}` measures several qubits jointly, which is allowed only as a final "
                "look at one kept pair. Measure each party's qubits on their own."
            )
        program.skip("it only verifies a kept pair", step.text.split()[0])
    for wire in (wire for pair in keep for wire in pairs[pair] if wire in measured):
        if wire in feeding:
            raise InputError(
                f"A flag reads `{measured[wire].text}`, which is on a kept pair, so it is not the "
                "parity checks. Leave that bit out of the flag."
            )
        program.skip("it only verifies a kept pair", "measure")
    return keep
