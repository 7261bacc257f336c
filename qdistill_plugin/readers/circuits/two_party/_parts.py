"""Splits a two-party circuit into its preparation, each party's local steps, and a readout.

Many files end by testing the kept pairs, as with a Bell measurement. That is the *readout*, and it
is no part of the protocol. A step belongs to it if it involves both parties, if it is a measurement
that is known to test a kept pair, or if it follows the readout on some wire or depends on one of
its results. `_readout` checks later that those steps really do no more than test the kept pairs.

There is one exception. A joint measurement such as Stim's `MPP Z1*Z3`, whose result a flag reads,
is a short way to write a parity check. It becomes one local measurement for each party.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field

from qdistill_plugin.circuits._gates import Gate, basic_gates, to_circuit
from qdistill_plugin.readers.circuits.program._logic import Bit
from qdistill_plugin.readers.circuits.program._program import (
    Correction,
    Mark,
    Measure,
    Operation,
    Program,
    QubitSwap,
    Unitary,
)
from qdistill_plugin.readers.circuits.two_party._layout import Pairing, Pairs
from qdistill_plugin.readers.circuits.two_party._preparation import Boundary, find_boundaries
from qdistill_plugin.readers.circuits.two_party._wires import DisjointSets, Wiring, joins

ALICE = 0
BOB = 1
SHARED = 2
"""The side of a helper that meets both parties."""


@dataclass
class CircuitParts:
    """A circuit, reordered with no change of effect into `preparing`, `local` and `readout`."""

    pairs: Pairs
    preparing: list[Gate]
    """The file's own preparation if it has one, and otherwise gates that prepare Φ⁺ on each pair.
    """
    boundaries: list[Boundary]
    side: dict[int, int]
    """The party of each wire: ALICE, BOB or SHARED. A helper has the side of the halves that it
    meets, and has no entry if it meets none.
    """
    local: list[Operation] = field(default_factory=list)
    """The steps that one party takes alone. The swaps here exchange two of a party's live pairs,
    and count as gates.
    """
    readout: list[Operation] = field(default_factory=list)
    """Whatever joins the parties, the measurements of kept pairs, and all that follows them."""
    free_swaps: list[str] = field(default_factory=list)
    """The texts of the swaps that only move a qubit, because a wire holds no live half of a pair.
    """
    crossing_swaps: list[str] = field(default_factory=list)
    """The texts of the swaps that exchange a live half of Alice's with one of Bob's."""

    def steps_of(self, party: int) -> list[Operation]:
        """One party's local steps."""
        return [step for step in self.local if self.side.get(step.qubits[0]) == party]

    @property
    def readout_results(self) -> Bit:
        """The results of the readout, as a mask of variables."""
        return sum({step.result for step in self.readout if isinstance(step, Measure)})


def split_circuit(
    program: Program,
    wiring: Wiring,
    pairing: Pairing,
    readout_measurements: Collection[Bit] = (),
    left_out: Collection[int] = (),
) -> CircuitParts:
    """Splits a circuit into its parts.

    `readout_measurements` has the results of the measurements that are known to test kept pairs.
    The pairs numbered in `left_out` are dropped, and must be joined to no other wire.
    """
    boundaries = find_boundaries(wiring.steps, pairing.sources)
    preparing = {position for boundary in boundaries for position in boundary.steps}
    numbers = [i for i in range(len(pairing.pairs)) if i not in left_out]
    pairs = [pairing.pairs[i] for i in numbers]
    absent = {wire for i in left_out for wire in pairing.pairs[i]}
    ready = {w: b.ready for p, b in zip(pairing.pairs, boundaries, strict=False) for w in p}
    boundaries = [boundaries[i] for i in numbers] if boundaries else []
    steps = [(p, s) for p, s in enumerate(wiring.steps) if p not in preparing]
    side = _sides(pairs, [step for _, step in steps])
    parts = CircuitParts(pairs, _preparation(wiring, pairs, boundaries), boundaries, side)
    for (_, bob), boundary in zip(pairs, boundaries, strict=False):
        if turn := tuple(Gate(name, (0,)) for name in boundary.turn):
            parts.local.append(Unitary("the turn from Φ⁺ to the state prepared", (bob,), turn))
    halves = {wire for pair in pairs for wire in pair}
    # The wires that a party has measured, and those that the readout has reached.
    ended, reading = set[int](), set[int]()
    compared, readout_results = _compared(program, wiring), 0
    for position, step in steps:
        sides = {side.get(wire, -1) for wire in step.qubits}
        if isinstance(step, Mark) or (
            absent.issuperset(step.qubits) and not isinstance(step, QubitSwap)
        ):
            continue
        if isinstance(step, QubitSwap):
            alive = all(w in halves and ready.get(w, -1) < position for w in step.qubits)
            alive = alive and ended.isdisjoint(step.qubits) and reading.isdisjoint(step.qubits)
            if alive and len(sides) == 1:
                parts.local.append(step)
            elif alive:
                parts.crossing_swaps.append(step.text)
            else:
                parts.free_swaps.append(step.text)
        elif (
            isinstance(step, Measure)
            and step.result in compared
            and sides == {ALICE, BOB}
            and reading.isdisjoint(step.qubits)
        ):
            parts.local += [_share(step, side, party) for party in (ALICE, BOB)]
            ended.update(step.qubits)
            program.remarks.append(f"`{step.text}` is taken as one measurement by each party.")
        elif (
            len(sides) > 1
            or SHARED in sides
            or not reading.isdisjoint(step.qubits)
            or (isinstance(step, Measure) and step.result in readout_measurements)
            or (
                isinstance(step, Correction)
                and program.logic.support(step.condition) & readout_results
            )
        ):
            parts.readout.append(step)
            reading.update(step.qubits)
            if isinstance(step, Measure):
                readout_results |= step.result
        else:
            parts.local.append(step)
            if isinstance(step, Measure) and not joins(step):
                ended.update(step.qubits)
    return parts


def _preparation(wiring: Wiring, pairs: Pairs, boundaries: list[Boundary]) -> list[Gate]:
    """Returns gates that put each pair in a Bell state.

    If the file prepares its pairs, they are its own gates, with each boundary's `turn` undone.
    """
    if not boundaries:
        return [gate for a, b in pairs for gate in (Gate("H", (a,)), Gate("CX", (a, b)))]
    gates = []
    for (_, bob), boundary in zip(pairs, boundaries, strict=True):
        for step in (wiring.steps[position] for position in boundary.steps):
            gates += step.placed() if isinstance(step, Unitary) else []
        turn = to_circuit(Gate(name, (bob,)) for name in boundary.turn)
        gates += basic_gates(turn.inverse())
    return gates


def _sides(pairs: Pairs, steps: list[Operation]) -> dict[int, int]:
    """Returns the party of each wire; see `CircuitParts.side`."""
    side = {wire: party for pair in pairs for party, wire in enumerate(pair)}
    groups = DisjointSets()
    met: list[tuple[int, int]] = []
    for step in filter(joins, steps):
        if isinstance(step, Measure) and {ALICE, BOB} <= {side.get(w) for w in step.qubits}:
            continue  # a readout of encoded pairs, which does not say whose its helpers are
        helpers = [wire for wire in step.qubits if wire not in side]
        groups.join(helpers)
        if helpers:
            met += [(helpers[0], side[wire]) for wire in step.qubits if wire in side]
    parties: dict[int, set[int]] = {}
    for helper, party in met:
        parties.setdefault(groups.root(helper), set()).add(party)
    for helper in list(groups.leader):
        if found := parties.get(groups.root(helper)):
            side[helper] = min(found) if len(found) == 1 else SHARED
    return side


def _compared(program: Program, wiring: Wiring) -> set[Bit]:
    """Returns the results of the joint measurements that may be parity checks.

    A flag must read the result. A measurement of just two wires must also be the only joint one on
    them, as two of those make a Bell measurement.
    """
    flagged = program.results_in(program.flags)
    found, seen, twice = [], set[int](), set[int]()
    for step in wiring.steps:
        if isinstance(step, Measure) and joins(step):
            twice |= seen.intersection(step.qubits)
            seen.update(step.qubits)
            found.append(step)
    return {
        step.result
        for step in found
        if step.result & flagged and (len(step.qubits) > 2 or twice.isdisjoint(step.qubits))
    }


def _share(step: Measure, side: dict[int, int], party: int) -> Measure:
    """Returns one party's factor of a joint measurement. Both results XOR into one variable."""
    own = [
        (w, pauli) for w, pauli in zip(step.qubits, step.paulis, strict=True) if side[w] == party
    ]
    return step._replace(qubits=tuple(w for w, _ in own), paulis="".join(p for _, p in own))
