"""Finds the gates that prepare Bell pairs, and the *boundary* at which the protocol takes over.

The noise of a raw pair is applied at that boundary. A gate such as H on both halves leaves a Bell
state a Bell state, but exchanges X and Z errors. So on biased pairs it matters whether such a gate
belongs to the preparation or to the protocol.

Each pair has a *source*, the two-qubit gate that entangles it. The boundary lies somewhere among
the single-qubit gates that follow. It is put at the first mark (a barrier, a noise channel or the
end of a composite gate) at which the pair is a Bell state. Without such a mark, it is put at the
earliest point at which the pair is one. Other plausible places are recorded, so that the report can
warn if the choice changes the figures.

A `Frame` is a permutation of X, Y and Z: what some single-qubit gates make of each, without signs.
A *position* is an index into the list of steps.
"""

from __future__ import annotations

from bisect import bisect_left
from typing import NamedTuple

import stim

from qdistill_plugin.circuits._gates import Gate, spellings, to_circuit
from qdistill_plugin.circuits._pauli_circuit import FRAMES, Frame, frame_after
from qdistill_plugin.readers.circuits.program._program import (
    END_OF,
    Mark,
    Operation,
    QubitSwap,
    Unitary,
)
from qdistill_plugin.readers.circuits.two_party._wires import joins

_UNTURNED = FRAMES[0]
"""The frame that leaves X, Y and Z as they are."""
_MARKS_TRIED = 40
"""How many marks after a source are tried as its boundary, both of those on its wires and of those
that span all wires. A rule of thumb, which bounds the time taken.
"""


class BellPairSource(NamedTuple):
    """The two-qubit gate after which two wires, which have met no others, are a pair."""

    wires: tuple[int, int]
    position: int
    before: list[int]
    """The positions of the gates on its wires before it."""


class Boundary(NamedTuple):
    """Where one pair's preparation ends."""

    steps: list[int]
    """The positions of the steps that prepare it."""
    ready: int
    """The position after which the pair exists."""
    turn: tuple[str, ...]
    """Gates to put at the start of Bob's half of the protocol, if the prepared state is maximally
    entangled but is not a Bell state. They make that state from a Bell state.
    """
    is_phi_plus: bool
    where: str
    """The place, as messages word it: "at `barrier`", for example."""
    alternatives: list[Frame]
    """The other plausible boundaries that would give the errors another meaning. Each frame says
    which errors at this boundary the errors I, X, Y and Z at that one amount to.
    """


def find_sources(steps: list[Operation]) -> list[BellPairSource]:
    """Finds the source of every two wires that become maximally entangled before they meet others.

    If several gates on the two wires leave them so, the last is the source. A barrier or a noise
    channel on a finished pair ends the search for that pair.
    """
    found: dict[frozenset[int], BellPairSource] = {}
    # For each wire, the positions of the single-qubit gates that are not simulated yet.
    gates: dict[int, list[int]] = {}
    # For each wire that has met just one other: the two wires, and their joint state.
    states: dict[int, tuple[tuple[int, int], stim.TableauSimulator]] = {}
    applied: dict[tuple[int, int], list[int]] = {}
    # The wires whose preparation is over, and those that are in a pair and have met no mark since.
    busy, unmarked = set[int](), set[int]()
    for position, step in enumerate(steps):
        wires = step.qubits
        if isinstance(step, Mark) and not step.text.startswith(END_OF):
            marked = unmarked.intersection(wires) if wires else set(unmarked)
            busy |= marked
            unmarked -= marked
        if isinstance(step, Mark | QubitSwap):
            continue
        own = {frozenset(states[wire][0]) for wire in wires if wire in states}
        if not isinstance(step, Unitary) or len(wires) > 2 or not busy.isdisjoint(wires):
            busy.update(wires)
        elif len(wires) == 1:
            gates.setdefault(wires[0], []).append(position)
        elif own <= {frozenset(wires)}:
            pair, state = states.get(wires[0]) or ((wires[0], wires[1]), stim.TableauSimulator())
            states[wires[0]] = states[wires[1]] = pair, state
            since = sorted(gates.pop(wires[0], []) + gates.pop(wires[1], []))
            _state(steps, [*since, position], pair, state)
            done = applied.setdefault(pair, [])
            done += [*since, position]
            unmarked -= set(wires)
            if state.peek_bloch(0)[0] == 0:  # one half alone is maximally mixed
                found[frozenset(wires)] = BellPairSource(pair, position, done)
                unmarked.update(wires)
        else:
            busy.update(wires)
    return [s._replace(before=[p for p in s.before if p < s.position]) for s in found.values()]


def find_boundaries(steps: list[Operation], sources: list[BellPairSource]) -> list[Boundary]:
    """Returns the boundary of each source. A source's wires must be Alice's and then Bob's."""
    started = {wire: source.position for source in sources for wire in source.wires}
    # For each wire, the positions of the single-qubit gates and of the marks that lie between its
    # source and its stop, which is its next step of any other kind.
    runs: dict[int, list[int]] = {wire: [] for wire in started}
    marks: dict[int, list[int]] = {wire: [] for wire in started}
    stops, everywhere = dict.fromkeys(started, len(steps)), []
    for position, step in enumerate(steps):
        if not step.qubits:
            everywhere.append(position)
        if isinstance(step, QubitSwap):
            continue
        for wire in step.qubits:
            if not started.get(wire, position) < position < stops[wire]:
                continue
            if isinstance(step, Mark):
                marks[wire].append(position)
            elif isinstance(step, Unitary) and not joins(step):
                runs[wire].append(position)
            else:
                stops[wire] = position
    boundaries = []
    for source in sources:
        first = bisect_left(everywhere, source.position)
        covered: dict[int, list[int]] = {}
        for side, wire in enumerate(source.wires):
            ticks = [p for p in everywhere[first : first + _MARKS_TRIED] if p < stops[wire]]
            for position in ticks + marks[wire][:_MARKS_TRIED]:
                covered.setdefault(position, []).append(side)
        pair = _BoundaryFinder(steps, source, [runs[wire] for wire in source.wires])
        boundaries.append(pair.boundary(dict(sorted(covered.items()))))
    return boundaries


class _BoundaryFinder:
    """Chooses the boundary of one pair.

    `runs` has the positions of Alice's and of Bob's single-qubit gates after the source. A *cut*
    (i, j) is a candidate boundary, which counts the first i of Alice's and the first j of Bob's as
    preparation.
    """

    def __init__(
        self, steps: list[Operation], source: BellPairSource, runs: list[list[int]]
    ) -> None:
        self._steps, self._source, self._runs = steps, source, runs
        state = _state(steps, [*source.before, source.position], source.wires)
        # For each of X, Y and Z on Alice's half, the Pauli on Bob's that it is correlated with.
        partners = [
            next(
                q for q in (1, 2, 3) if state.peek_observable_expectation(stim.PauliString([p, q]))
            )
            for p in (1, 2, 3)
        ]
        # The state is a Bell state at any cut where the two frames are equal.
        self._frames: list[list[Frame]] = [[_UNTURNED], [(0, *partners)]]
        for frames, run in zip(self._frames, runs, strict=True):
            for position in run:
                names = (gate.name for gate in self._unitary(position).gates)
                frames.append(frame_after(names, frames[-1]))

    def boundary(self, marks: dict[int, list[int]]) -> Boundary:
        """Puts the boundary at the first mark where the pair is a Bell state.

        Without such a mark, it goes at the earliest cut where the pair is one. `marks` maps the
        position of each mark to the parties whose half it covers.

        One kind of mark is passed over. If a single basic gate has made a Bell state, rotations
        follow, and then comes noise that is not known to be biased, that noise more likely belongs
        to the protocol's first gates than to the raw pair.
        """
        alice, bob = self._frames
        earliest = {f: (alice.index(f), bob.index(f)) for f in set(alice) & set(bob)}
        is_bare = alice[0] == bob[0] and len(self._unitary(self._source.position).gates) == 1
        marked = []
        for position, sides in marks.items():
            mark, cut = self._steps[position], self._cut_at(position, sides)
            if not isinstance(mark, Mark) or cut is None:
                continue
            is_after_rotations = alice[cut[0]] != alice[0]
            if not (is_bare and is_after_rotations and mark.is_noise and not mark.is_biased):
                marked.append((position, mark, cut))
        if marked:
            ready, first, cut = marked[0]
            others = [alice[other[0]] for _, mark, other in marked if mark.is_noise][:1]
            if not first.is_biased:
                others += [f for f, (i, j) in earliest.items() if i <= cut[0] and j <= cut[1]]
            return self._at(cut, ready, f"at `{first.text}`", others)
        if not earliest:  # the pair is a Bell state at no cut
            ready = next(iter(marks), self._source.position)
            i, j = (bisect_left(run, ready) for run in self._runs)
            return self._at((i, j), ready, "", list(FRAMES))
        cut = min(earliest.values(), key=lambda cut: (sum(cut), max(self._prepared(cut))))
        # Unless a bare CX makes the state, a transpiler may have merged gates across the boundary.
        return self._at(self._with_flips(cut), 0, "", list(earliest if is_bare else FRAMES))

    def _cut_at(self, position: int, sides: list[int]) -> tuple[int, int] | None:
        """Returns the cut at a mark on the halves `sides`, or None if that is not at a Bell state.

        If the mark is on one half only, the other party may have begun the protocol already. So
        that party's latest gates are given back to the protocol until the pair is a Bell state.
        """
        cut = [bisect_left(run, position) for run in self._runs]
        other = 1 - sides[0]
        while len(sides) == 1 and cut[other] and self._frames[0][cut[0]] != self._frames[1][cut[1]]:
            cut[other] -= 1
        return (cut[0], cut[1]) if self._frames[0][cut[0]] == self._frames[1][cut[1]] else None

    def _with_flips(self, cut: tuple[int, int]) -> tuple[int, int]:
        """Extends a cut over the Paulis that come next, if they make another Bell state."""
        longer = list(cut)
        for side, run in enumerate(self._runs):
            while longer[side] < len(run) and _is_pauli(self._unitary(run[longer[side]])):
                longer[side] += 1
        i, j = longer
        return (i, j) if self._signs(cut, ()) != self._signs((i, j), ()) else cut

    def _at(self, cut: tuple[int, int], ready: int, where: str, others: list[Frame]) -> Boundary:
        """Makes the boundary at a cut. `others` has Alice's frame at each other plausible cut."""
        alice, bob = self._frames[0][cut[0]], self._frames[1][cut[1]]
        words = (w for w in spellings().values() if frame_after(w, alice) == bob)
        turn, steps = next(words), self._prepared(cut)
        alternatives = {tuple(alice[frame.index(p)] for p in range(4)) for frame in others}
        return Boundary(
            steps,
            max(ready, *steps),
            turn,
            self._signs(cut, turn) == [1, 1],
            where or f"after `{self._steps[max(steps)].text}`",
            sorted(alternatives - {_UNTURNED}),
        )

    def _prepared(self, cut: tuple[int, int]) -> list[int]:
        """Returns the positions of all the gates that a cut counts as preparation."""
        source, (alice, bob) = self._source, self._runs
        return sorted([*source.before, source.position, *alice[: cut[0]], *bob[: cut[1]]])

    def _signs(self, cut: tuple[int, int], turn: tuple[str, ...]) -> list[int]:
        """Returns the expectations of XX and ZZ at a cut, after the gates `turn` are undone."""
        state = _state(self._steps, self._prepared(cut), self._source.wires)
        state.do(to_circuit(Gate(name, (1,)) for name in turn).inverse())
        return [state.peek_observable_expectation(stim.PauliString(p)) for p in ("XX", "ZZ")]

    def _unitary(self, position: int) -> Unitary:
        step = self._steps[position]
        assert isinstance(step, Unitary)
        return step


def _state(
    steps: list[Operation],
    positions: list[int],
    wires: tuple[int, int],
    start: stim.TableauSimulator | None = None,
) -> stim.TableauSimulator:
    """Simulates the gates at `positions`, with the two `wires` as qubits 0 and 1.

    It starts from |00⟩, or from the state `start`, which it changes in place.
    """
    simulator, qubit_of = start or stim.TableauSimulator(), {wires[0]: 0, wires[1]: 1}
    unitaries = (step for p in positions if isinstance(step := steps[p], Unitary))
    simulator.do(to_circuit(g.moved(qubit_of) for step in unitaries for g in step.placed()))
    return simulator


def _is_pauli(step: Unitary) -> bool:
    return frame_after(gate.name for gate in step.gates) == _UNTURNED
