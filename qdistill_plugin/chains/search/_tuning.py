"""Improves a scheme's cut-offs and bases on exact figures, one distinct step at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, cycle
from math import exp, inf, log

import numpy as np

from qdistill_plugin.chains._evaluator import Evaluator, key_of
from qdistill_plugin.chains._figures import Figures, figures_of, settled
from qdistill_plugin.chains._scheme import Cutoff, Distil, Placed, Scheme, Swap
from qdistill_plugin.chains.search._bases import TURNS, distil, turn_gates, turned
from qdistill_plugin.chains.search._goal import Goal, is_near, meets
from qdistill_plugin.circuits._orientation import other_orientations, reoriented

Moves = Callable[[Placed], Iterator[Scheme]]
"""What may stand in the place of a step."""
_Score = Callable[[Scheme], float]
_GAIN = 2e-5
"""The least that a move must add to the log of the rate."""
_SHARES_OF_A_LONG_CUTOFF = (0.5, 0.1, 0.02, 0.004)
"""Starting points from three mean waits down to a fortieth of one."""
_MOST_DOUBLINGS = 20
ROUGH_POINTS = 16
"""Of a lattice, to a mean time. It places a cut-off to a few percent, which costs no rate."""
_RETUNING_PER_CUTOFF = 8
"""Evaluations, which are enough for about two moves of each size."""
_MOST_RETUNING = 80


def rebuilt(placed: Placed, change: Callable[[Placed, Scheme], Scheme]) -> Scheme:
    """From the bottom up; `change` gets each step as it was, and with its new parts."""
    scheme, parts = placed.scheme, [rebuilt(part, change) for part in placed.parts]
    if any(new is not old.scheme for new, old in zip(parts, placed.parts, strict=True)):
        if isinstance(scheme, Swap):
            scheme = Swap(parts[0], parts[1], scheme.cutoff)
        elif isinstance(scheme, Distil):
            scheme = replace(scheme, source=parts[0])
    return change(placed, scheme)


def with_cutoffs(scheme: Scheme, cutoffs: tuple[Cutoff, ...]) -> Scheme:
    """The top step with other cut-offs. They have four digits, as reports show them."""
    cutoffs = tuple(cutoff and float(f"{cutoff:.4g}") for cutoff in cutoffs)
    if isinstance(scheme, Distil):
        joins = scheme.work.joins
        return replace(
            scheme, cutoffs=tuple(c if i in joins else None for i, c in enumerate(cutoffs))
        )
    return replace(scheme, cutoff=cutoffs[0]) if isinstance(scheme, Swap) else scheme


def scaled(scheme: Scheme, factor: float) -> Scheme:
    """With all cut-offs multiplied."""
    return rebuilt(
        Placed(scheme), lambda _, s: with_cutoffs(s, tuple(c and c * factor for c in s.cutoffs))
    )


def shape_of(scheme: Scheme) -> Scheme:
    """Without any cut-off."""
    return rebuilt(Placed(scheme), lambda _, s: with_cutoffs(s, (None,) * len(s.cutoffs)))


class Tuner:
    """Local moves, scored on one lattice.

    Attributes:
        spent: The schemes that it has scored.
    """

    def __init__(self, goal: Goal, points: int, rng: np.random.Generator) -> None:
        self.goal, self.spent, self._rng = goal, 0, rng
        self.evaluator = Evaluator(goal.hardware, points)

    def figures(self, scheme: Scheme, start: int = 0) -> Figures:
        """On this lattice."""
        self.spent += 1
        return figures_of(self.evaluator, Placed(scheme, start))

    def merit(self, scheme: Scheme) -> float:
        """See `Goal.merits`."""
        return self.goal.merit(self.figures(scheme))

    def distinct(self, scheme: Scheme) -> list[Placed]:
        """One of each set of equal steps. A move changes all of a set."""
        steps = Placed(scheme).steps()
        return list({key_of(step, self.goal.hardware): step for step in steps}.values())

    def replaced(self, scheme: Scheme, step: Placed, new: Scheme) -> Scheme:
        """The scheme with `new` in place of this step and its equals."""
        key, hardware = key_of(step, self.goal.hardware), self.goal.hardware
        return rebuilt(Placed(scheme), lambda old, s: new if key_of(old, hardware) == key else s)

    def landed(self, scheme: Scheme) -> Scheme:
        """With all cut-offs scaled together until the fidelity is just at the target, if any."""
        target = self.goal.target
        if target is None or not is_near(self.merit(scheme)):
            return scaled(scheme, 1)
        start = scheme if meets(self.merit(scheme)) else rebuilt(Placed(scheme), self._cut_off)
        if not Placed(start).has_cutoffs:
            return scheme
        ends: dict[bool, tuple[float, float]] = {}
        power, stride = 0.0, 0.1
        for _ in range(12):
            gap = self.figures(scaled(start, exp(power))).fidelity - target
            ends[gap >= 0] = power, gap
            if len(ends) == 2:
                (low, above), (high, below) = ends[True], ends[False]
                if abs(high - low) < 1e-3 or above < 1e-5 * (1 - target):
                    break
                power = low + (high - low) * min(0.95, max(0.05, above / (above - below)))
            elif abs(power) > 2:
                break
            else:
                power, stride = power + (stride if gap >= 0 else -stride), 3 * stride
        return scaled(start, exp(ends[True][0])) if True in ends else scaled(scheme, 1)

    def confirmed(self, scheme: Scheme, others: Sequence[Scheme] = ()) -> Scheme:
        """A scheme at a target, with cut-offs tight enough for the finer figures that are reported.

        If no tightening is enough, it is the first of `others` that meets the target.
        """
        goal = self.goal
        if goal.target is None or not meets(self.merit(scheme)):
            return scheme
        tighter = (scaled(scheme, exp(-power)) for power in (0, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1))
        for each in chain(tighter, others):
            if meets(goal.merit(settled(each, goal.hardware).figures)):
                return each
        return scheme

    def retuned(self, scheme: Scheme) -> Scheme:
        """With good cut-offs, from a few dozen evaluations, however poor its own are."""
        cutoffs = sum(len(step.scheme.cutoffs) for step in self.distinct(scheme))
        budget = min(_MOST_RETUNING, _RETUNING_PER_CUTOFF * cutoffs)
        *_, best = self.tuned(self._rescaled(scheme), budget, factors=(1.4, 1.15))
        return best

    def _rescaled(self, scheme: Scheme) -> Scheme:
        """With all cut-offs scaled together to suit hardware that they were not chosen for."""
        starts = [scheme, shape_of(scheme)]
        if not (Placed(scheme).has_cutoffs and meets(self.merit(scheme))):
            long = rebuilt(Placed(starts[1]), self._cut_off)
            starts += [scaled(long, share) for share in _SHARES_OF_A_LONG_CUTOFF]
        merits = {start: self.merit(start) for start in dict.fromkeys(starts)}
        best = max(merits, key=merits.__getitem__)
        for start in dict.fromkeys([best, scheme]):
            for factor in (2, 1 / 2) if Placed(start).has_cutoffs else ():
                here = start
                for _ in range(_MOST_DOUBLINGS):
                    moved = scaled(here, factor)
                    merits[moved] = self.merit(moved)
                    if not merits[moved] > merits[here] + _GAIN:
                        break
                    here = moved
        return max(merits, key=merits.__getitem__)

    def tuned(
        self,
        scheme: Scheme,
        evaluations: int,
        others: Sequence[Moves] = (),
        factors: Sequence[float] = (1.5, 1.25, 1.12, 1.05),
    ) -> Iterator[Scheme]:
        """Ever better schemes, from ever smaller changes to the cut-offs, and `others` between."""
        limit, best = self.spent + evaluations, self.landed(scheme)
        for factor, more in zip(factors, cycle([others, ()])):
            score, scheme = self._score(best), best
            for moves in (self._recut(factor), *more):
                scheme = self._swept(scheme, moves, score, limit, _GAIN)
            best = max(best, self.landed(scheme), key=self.merit)
            yield best

    def plain(self, scheme: Scheme) -> Scheme:
        """Without the cut-offs, rotations and differences that gain next to nothing."""
        hardware = self.goal.hardware
        alike = {key_of(Placed(shape_of(s), at), hardware): s for s, at in self.distinct(scheme)}

        def simpler(step: Placed) -> Iterator[Scheme]:
            old, cutoffs = step.scheme, step.scheme.cutoffs
            if (twin := alike.get(key_of(Placed(shape_of(old), step.start), hardware), old)) != old:
                yield twin
            if isinstance(old, Distil) and old.protocol.n == 1:
                yield old.source
            for i in np.flatnonzero([bool(cutoff) for cutoff in cutoffs]):
                yield with_cutoffs(old, (*cutoffs[:i], None, *cutoffs[i + 1 :]))

        return self._swept(scheme, simpler, self._score(scheme), inf, -_GAIN)

    def _swept(
        self,
        scheme: Scheme,
        moves: Moves,
        score: _Score,
        limit: float,
        gain: float,
    ) -> Scheme:
        """Takes each step in turn, and makes its first move that gains, while there is one."""
        best = score(scheme)
        for index in self._rng.permutation(len(self.distinct(scheme))):
            for _ in range(6):
                steps = self.distinct(scheme)
                step = steps[min(index, len(steps) - 1)]
                for new in moves(step):
                    if self.spent >= limit:
                        return scheme
                    changed = self.replaced(scheme, step, new)
                    if self.goal.fits(changed) and (merit := score(changed)) > best + gain:
                        scheme, best = changed, merit
                        break
                else:
                    break
        return scheme

    def _score(self, scheme: Scheme) -> _Score:
        """At a target, no single move gains. There fidelity is priced at what it costs in rate."""
        target, here = self.goal.target, self.figures(scheme)
        if target is None or not meets(self.goal.merit(here)):
            return self.merit
        loose, tight = (self.figures(scaled(scheme, factor)) for factor in (1.1, 1 / 1.1))
        if not loose.fidelity < target < tight.fidelity or tight.seconds <= loose.seconds:
            return self.merit
        width = tight.fidelity - loose.fidelity
        price = log(tight.seconds / loose.seconds) / width

        def priced(changed: Scheme) -> float:
            figures = self.figures(changed)
            gap = figures.fidelity - target
            return price * (gap - gap**2 / (20 * width)) - log(figures.seconds)

        return priced

    def _recut(self, factor: float) -> Moves:
        def moves(step: Placed) -> Iterator[Scheme]:
            cutoffs, long = step.scheme.cutoffs, self._cut_off(step, step.scheme).cutoffs
            for i in self._rng.permutation(len(cutoffs)):
                old, first = cutoffs[i], long[i]
                for new in (old * factor, old / factor) if old else [first / 2] if first else ():
                    yield with_cutoffs(step.scheme, (*cutoffs[:i], new, *cutoffs[i + 1 :]))

        return moves

    def _cut_off(self, old: Placed, scheme: Scheme) -> Scheme:
        """The step with a long cut-off wherever it has none and pairs decay."""
        cutoffs, decay = scheme.cutoffs, self.goal.hardware.decay
        if all(cutoffs) or not any(decay(part.span).any() for part in old.parts):
            return scheme
        seconds = max(figures_of(self.evaluator, part).seconds for part in old.parts)
        long = 6 * seconds * max(1, len(cutoffs) / 2)
        return with_cutoffs(scheme, tuple(c or long for c in cutoffs)) if long < inf else scheme

    def turns(self, step: Placed) -> Iterator[Scheme]:
        """Exchanges two Paulis on the step's output, or on a wire before one of its gates.

        Under a gate channel it also writes each two-qubit gate in its other orientations.
        """
        scheme, exchanges = step.scheme, [i for i, word in enumerate(TURNS) if len(word) == 1]
        yield from (turned(scheme, turn) for turn in exchanges)
        if isinstance(scheme, Distil) and not scheme.work.circuit.needs_whole_states:
            gates = scheme.work.circuit.gates
            ways = other_orientations(self.goal.hardware.operations(step.span).gate_channel)
            for i, gate in enumerate(gates):
                for way in ways if gate.qubits[1:] else ():
                    yield distil(reoriented(gates, i, way), scheme.source, scheme.cutoffs)
                for wire in gate.qubits if gate.qubits[1:] else ():
                    for turn in exchanges:
                        changed = [*gates[:i], *turn_gates(turn, wire), *gates[i:]]
                        yield distil(changed, scheme.source, scheme.cutoffs)
