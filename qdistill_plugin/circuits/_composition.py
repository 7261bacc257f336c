"""Builds larger circuits from smaller ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._register import Span, lifetimes, overlap
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.common._errors import InputError, check_integer


class _Copy(NamedTuple):
    """A circuit, and where its wires lie in the composition."""

    circuit: Circuit
    wires: Sequence[int]


def feed(first: Circuit, second: Circuit) -> tuple[Circuit, list[str]]:
    """The unrolled composition, and notes on what could not be kept; see `Protocol.then`."""
    if first.has_rule or second.has_rule:
        raise InputError(
            "A protocol that accepts or corrects other syndromes than 0 cannot be composed. "
            "Compose the plain circuits first, then call accepting() on the result."
        )
    seconds = 1 if second.n % first.k == 0 else first.k
    firsts = seconds * second.n // first.k
    n = check_integer("raw pairs of the composition", firsts * first.n, 1, MAX_QUBITS)
    feeders = [_Copy(first, range(i * first.n, (i + 1) * first.n)) for i in range(firsts)]
    outputs = [wire for copy in feeders for wire in copy.wires[: first.k]]
    wanted = sorted(second.input_pairs)
    ranks = [wanted.index(pair) for pair in second.input_pairs]
    fed = [_Copy(second, [outputs[i::seconds][rank] for rank in ranks]) for i in range(seconds)]
    kept = [wire for copy in fed for wire in copy.wires[: second.k]]
    order = kept + [wire for wire in range(n) if wire not in kept]
    label = {old: new for new, old in enumerate(order)}
    feeders, fed = (
        [_Copy(circuit, [label[wire] for wire in wires]) for circuit, wires in copies]
        for copies in (feeders, fed)
    )

    # Where each input of `second` has a run of `first` to itself, skipped inputs skip their runs.
    one_run_each = first.k == 1 or seconds > 1
    runs, stride = wanted if one_run_each else range(firsts), 1 + max(first.input_pairs)
    pairs = [runs[wire // first.n] * stride + first.input_pairs[wire % first.n] for wire in order]
    notes = []
    if not one_run_each and wanted != list(range(second.n)):
        notes.append(
            f"The second stage names the inputs {wanted}. No output can be left out, so it takes "
            f"outputs 0 to {second.n - 1} in their place."
        )
    gates = _gates(feeders, fed, just_in_time=second.placement is not None)
    placement = None
    if first.placement or second.placement:
        placement, moved = _placement(feeders, fed, lifetimes(gates, n, len(kept)))
        if moved:
            notes.append(
                f"Wires {', '.join(map(str, moved))} are not on the qubits that their stages "
                "place them on, because those are in use."
            )
    ordered = first.pair_order or second.pair_order or pairs != list(range(n))
    pair_order = pairs if ordered else None
    whole = Circuit(
        gates,
        n,
        len(kept),
        pair_order=pair_order,
        placement=placement,
        outcomes=_outcomes(feeders + fed),
        rotations=first.rotations * (max(pairs) // stride + 1 if first.rotations[1:] else 1),
    )
    if second.rotations:
        notes.append("The second stage's input rotations are left out: it gets no raw pairs.")
    return whole, notes


def _outcomes(copies: list[_Copy]) -> dict[int, tuple[str, ...]]:
    return {c.wires[wire]: bits for c in copies for wire, bits in c.circuit.outcomes.items()}


def _gates(feeders: list[_Copy], fed: list[_Copy], *, just_in_time: bool) -> list[Gate]:
    """All feeders first or, so that a placed stage can reuse qubits, each when it is needed."""
    waiting = dict(enumerate(feeders))
    gates: list[Gate] = []
    feeder_of = {wire: i for i, copy in waiting.items() for wire in copy.wires}
    second = [gate.moved(copy.wires) for copy in fed for gate in copy.circuit.gates]

    def run(needed: Sequence[int]) -> None:
        for i in needed:
            if copy := waiting.pop(i, None):
                gates.extend(gate.moved(copy.wires) for gate in copy.circuit.gates)

    run([] if just_in_time else list(waiting))
    for gate in second:
        run([feeder_of[wire] for wire in gate.qubits])
        gates.append(gate)
    run(list(waiting))
    return gates


def _placement(
    feeders: list[_Copy], fed: list[_Copy], spans: list[Span]
) -> tuple[list[int], list[int]]:
    """Each wire on the qubit that its stage asks for, if free; and the wires that had to move."""

    def wishes(copies: list[_Copy], part: slice) -> list[tuple[int, int]]:
        placed = (copy for copy in copies if copy.circuit.placement)
        return [w for c in placed for w in list(zip(c.wires, c.circuit.qubits, strict=True))[part]]

    k = feeders[0].circuit.k
    asked = wishes(fed, slice(None)) + wishes(feeders, slice(k, None)) + wishes(feeders, slice(k))
    qubit_of: dict[int, int] = {}

    def is_free(qubit: int, wire: int) -> bool:
        return not any(q == qubit and overlap(spans[w], spans[wire]) for w, q in qubit_of.items())

    for wire, qubit in asked:
        if wire not in qubit_of and is_free(qubit, wire):
            qubit_of[wire] = qubit
    for wire in sorted(set(range(len(spans))) - set(qubit_of), key=spans.__getitem__):
        qubit_of[wire] = next(q for q in range(len(spans)) if is_free(q, wire))
    moved = sorted({wire for wire, qubit in asked if qubit_of[wire] != qubit})
    return [qubit_of[wire] for wire in range(len(spans))], moved


def side_by_side(circuit: Circuit, copies: int) -> Circuit:
    """Independent copies of a plain n-to-1 circuit, one after the other."""
    n = copies * circuit.n
    each = [_Copy(circuit, range(i, n, copies)) for i in range(copies)]
    gates = (gate.moved(copy.wires) for copy in each for gate in circuit.gates)
    return Circuit(gates, n, copies, outcomes=_outcomes(each))
