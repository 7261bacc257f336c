"""Builds larger circuits from smaller ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._register import AliveSteps, lifetimes, overlap
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.common._errors import InputError, check_integer


class _CircuitCopy(NamedTuple):
    """A circuit, and where its wires lie in the composition."""

    circuit: Circuit
    wires: Sequence[int]


def feed(first: Circuit, second: Circuit) -> tuple[Circuit, list[str]]:
    """Feeds the outputs of `first` into `second`, as `Protocol.then` describes.

    Returns the combined circuit, and notes on the placements, pair orders and rotations that it
    could not keep.
    """
    if first.has_rule or second.has_rule:
        raise InputError(
            "A protocol that accepts or corrects other syndromes than 0 cannot be composed. "
            "Compose the plain circuits first, then call accepting() on the result."
        )
    second_count = 1 if second.n % first.k == 0 else first.k
    first_count = second_count * second.n // first.k
    n = check_integer("raw pairs of the composition", first_count * first.n, 1, MAX_QUBITS)
    first_copies = [
        _CircuitCopy(first, range(i * first.n, (i + 1) * first.n)) for i in range(first_count)
    ]
    outputs = [wire for copy in first_copies for wire in copy.wires[: first.k]]
    wanted = sorted(second.input_pairs)
    ranks = [wanted.index(pair) for pair in second.input_pairs]
    second_copies = [
        _CircuitCopy(second, [outputs[i::second_count][rank] for rank in ranks])
        for i in range(second_count)
    ]
    kept = [wire for copy in second_copies for wire in copy.wires[: second.k]]
    # Renumber the wires so that the kept ones come first.
    order = kept + [wire for wire in range(n) if wire not in kept]
    label = {old: new for new, old in enumerate(order)}
    first_copies, second_copies = (
        [_CircuitCopy(circuit, [label[wire] for wire in wires]) for circuit, wires in copies]
        for copies in (first_copies, second_copies)
    )

    # Where each input of `second` has a run of `first` to itself, skipped inputs skip their runs.
    one_run_each = first.k == 1 or second_count > 1
    runs = wanted if one_run_each else range(first_count)
    stride = 1 + max(first.input_pairs)  # the input pairs that one run of `first` spans
    pairs = [runs[wire // first.n] * stride + first.input_pairs[wire % first.n] for wire in order]
    notes = []
    if not one_run_each and wanted != list(range(second.n)):
        notes.append(
            f"The second stage names the inputs {wanted}. No output can be left out, so it takes "
            f"outputs 0 to {second.n - 1} in their place."
        )
    gates = _gates(first_copies, second_copies, just_in_time=second.placement is not None)
    placement = None
    if first.placement or second.placement:
        placement, moved = _placement(first_copies, second_copies, lifetimes(gates, n, len(kept)))
        if moved:
            notes.append(
                f"Wires {', '.join(map(str, moved))} are not on the qubits that their stages "
                "place them on, because those are in use."
            )
    ordered = first.pair_order or second.pair_order or pairs != list(range(n))
    pair_order = pairs if ordered else None
    rotations = first.rotations
    if len(rotations) > 1:  # they are listed by input pair, so each run needs its own copy
        rotations *= max(pairs) // stride + 1
    whole = Circuit(
        gates,
        n,
        len(kept),
        pair_order=pair_order,
        placement=placement,
        outcomes=_outcomes(first_copies + second_copies),
        rotations=rotations,
    )
    if second.rotations:
        notes.append("The second stage's input rotations are left out: it gets no raw pairs.")
    return whole, notes


def _outcomes(copies: list[_CircuitCopy]) -> dict[int, tuple[str, ...]]:
    return {c.wires[wire]: bits for c in copies for wire, bits in c.circuit.outcomes.items()}


def _gates(
    first_copies: list[_CircuitCopy], second_copies: list[_CircuitCopy], *, just_in_time: bool
) -> list[Gate]:
    """The gates of all the copies, with the whole first stage before the second.

    With `just_in_time`, a copy of the first stage runs only when the second stage needs its output,
    so that a second stage with a placement can reuse its qubits.
    """
    waiting = dict(enumerate(first_copies))
    gates: list[Gate] = []
    feeder_of = {wire: i for i, copy in waiting.items() for wire in copy.wires}
    second = [gate.moved(copy.wires) for copy in second_copies for gate in copy.circuit.gates]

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
    first_copies: list[_CircuitCopy], second_copies: list[_CircuitCopy], spans: list[AliveSteps]
) -> tuple[list[int], list[int]]:
    """Puts each wire on the qubit that its stage asks for or, if that is taken, on a free one.

    Returns the qubit of each wire, and the wires that did not get the qubit that was asked for.
    """

    def requests(copies: list[_CircuitCopy], part: slice) -> list[tuple[int, int]]:
        placed = (copy for copy in copies if copy.circuit.placement)
        return [w for c in placed for w in list(zip(c.wires, c.circuit.qubits, strict=True))[part]]

    # The second stage chooses first, then the first stage's measured wires, then its kept wires.
    k = first_copies[0].circuit.k
    asked = (
        requests(second_copies, slice(None))
        + requests(first_copies, slice(k, None))
        + requests(first_copies, slice(k))
    )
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
    """Independent copies of an n-to-1 circuit, which run one after the other.

    Only the circuit's gates and `outcomes` are copied.
    """
    n = copies * circuit.n
    each = [_CircuitCopy(circuit, range(i, n, copies)) for i in range(copies)]
    gates = (gate.moved(copy.wires) for copy in each for gate in circuit.gates)
    return Circuit(gates, n, copies, outcomes=_outcomes(each))
