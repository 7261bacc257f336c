"""Improves a scheme's cut-offs and rotations by local search, on exact figures.

The search visits the distinct steps of a scheme in random order. At each it tries *moves*, such as
a longer or a shorter cut-off, and takes the first that gains. A move changes all equal steps at
once, so that they stay equal and are still evaluated only once.

With a target fidelity, the best scheme lies right at the target, where a single move tends either
to miss the target or to lose rate. So moves are scored with a price on fidelity (see
`Tuner._score`), and afterwards all cut-offs are scaled together until the target is just met.

The constants here are rules of thumb, unless they say otherwise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, cycle
from math import exp, inf, log

import numpy as np

from qdistill_plugin.chains._evaluator import SchemeEvaluator, StepKey, key_of
from qdistill_plugin.chains._figures import SchemeFigures, figures_of, settled
from qdistill_plugin.chains._scheme import Cutoff, DistilStep, Placed, Scheme, SwapStep
from qdistill_plugin.chains.search._bases import ROTATIONS, distil, rotated, rotation_gates
from qdistill_plugin.chains.search._goal import ChainGoal, is_near, meets
from qdistill_plugin.circuits._orientation import other_orientations, reoriented

Moves = Callable[[Placed], Iterator[Scheme]]
"""A function that lists the schemes that could stand in the place of a step."""
_Score = Callable[[Scheme], float]

ROUGH_POINTS = 16
"""The points within a mean time of a lattice for quick tuning.

It places a cut-off to within a few percent, which costs next to no rate.
"""
_LEAST_GAIN = 2e-5
"""The least that a move must add to the log of the rate."""
_MOST_MOVES_PER_VISIT = 6
"""The most moves that are taken at one step before the search goes on to the next."""
_FACTORS = (1.5, 1.25, 1.12, 1.05)
"""The factors by which successive rounds of tuning lengthen or shorten a cut-off."""
_LONG_CUTOFF = 6
"""A cut-off that nearly never strikes, in mean times of the slowest part that a step waits for."""

_RETUNING_FACTORS = (1.4, 1.15)
"""The factors of the shorter tuning in `Tuner.retuned`."""
_RETUNING_PER_CUTOFF = 8
"""The evaluations of `Tuner.retuned` for each cut-off: about two moves by each factor."""
_MOST_RETUNING = 80
"""The most evaluations that `Tuner.retuned` spends on moves."""
_SHARES_OF_A_LONG_CUTOFF = (0.5, 0.1, 0.02, 0.004)
"""The fresh cut-offs that `Tuner.retuned` may start from, as shares of `_LONG_CUTOFF`.

They run from three mean waits down to a fortieth of one.
"""
_MOST_DOUBLINGS = 20
"""How often `Tuner.retuned` may double or halve all the cut-offs that it starts from."""

_MOST_TARGET_TRIALS = 12
"""The most evaluations that are spent on scaling the cut-offs to a target."""
_FIRST_STRIDE = 0.1
"""The first change in the log of that scale. It triples until the target is bracketed."""
_FURTHEST_LOG_SCALE = 2
"""Past this log of the scale, in either direction, the attempt to bracket the target ends."""
_LOG_SCALE_TOLERANCE = 1e-3
"""The scaling ends when its bracket is this narrow."""
_INFIDELITY_TOLERANCE = 1e-5
"""The scaling also ends if it beats the target by less than this share of its infidelity."""
_TIGHTENINGS = (0, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1)
"""The logs of the factors by which `Tuner.confirmed` tries to shorten all cut-offs."""
_PROBE_FACTOR = 1.1
"""The price of fidelity is measured with all cut-offs longer and shorter by this factor."""
_TRUSTED_WIDTHS = 20
"""A surplus of fidelity stops counting as a gain at this many times the probes' difference."""


def rebuilt(placed: Placed, change: Callable[[Placed, Scheme], Scheme]) -> Scheme:
    """The scheme with `change` applied to every step, from the raw pairs upwards.

    `change` gets the step as it was, and the same step on its changed parts. It returns the scheme
    to put there.
    """
    scheme, parts = placed.scheme, [rebuilt(part, change) for part in placed.parts]
    if any(new is not old.scheme for new, old in zip(parts, placed.parts, strict=True)):
        if isinstance(scheme, SwapStep):
            scheme = SwapStep(parts[0], parts[1], scheme.cutoff)
        elif isinstance(scheme, DistilStep):
            scheme = replace(scheme, source=parts[0])
    return change(placed, scheme)


def with_cutoffs(scheme: Scheme, cutoffs: tuple[Cutoff, ...]) -> Scheme:
    """The scheme with other cut-offs in its last step.

    They are rounded to the four digits that reports show, so that what is shown is what was scored.
    Gates that do not join two groups get none.
    """
    cutoffs = tuple(cutoff and float(f"{cutoff:.4g}") for cutoff in cutoffs)
    if isinstance(scheme, DistilStep):
        joins = scheme.work.joins
        return replace(
            scheme, cutoffs=tuple(c if i in joins else None for i, c in enumerate(cutoffs))
        )
    return replace(scheme, cutoff=cutoffs[0]) if isinstance(scheme, SwapStep) else scheme


def with_scaled_cutoffs(scheme: Scheme, factor: float) -> Scheme:
    """The scheme with the cut-offs of all its steps multiplied by a factor."""
    return rebuilt(
        Placed(scheme), lambda _, s: with_cutoffs(s, tuple(c and c * factor for c in s.cutoffs))
    )


def without_cutoffs(scheme: Scheme) -> Scheme:
    """The scheme with the cut-offs of all its steps removed."""
    return rebuilt(Placed(scheme), lambda _, s: with_cutoffs(s, (None,) * len(s.cutoffs)))


class Tuner:
    """Scores and improves schemes for one goal, on a lattice with `points` within a mean time.

    Attributes:
        spent: The number of evaluations so far, which budgets are counted in.
    """

    def __init__(self, goal: ChainGoal, points: int, rng: np.random.Generator) -> None:
        self.goal, self.spent, self._rng = goal, 0, rng
        self.evaluator = SchemeEvaluator(goal.hardware, points)

    def figures(self, scheme: Scheme, start: int = 0) -> SchemeFigures:
        """The figures of a scheme from the node `start` on. It counts as one evaluation."""
        self.spent += 1
        return figures_of(self.evaluator, Placed(scheme, start))

    def merit(self, scheme: Scheme) -> float:
        """The merit of a scheme for the whole chain; see `ChainGoal.merits`."""
        return self.goal.merit(self.figures(scheme))

    def distinct_steps(self, scheme: Scheme) -> list[Placed]:
        """One step from each set of equal steps, with the whole scheme last."""
        steps = Placed(scheme).steps()
        return list({key_of(step, self.goal.hardware): step for step in steps}.values())

    def replaced(self, scheme: Scheme, step: Placed, new: Scheme) -> Scheme:
        """The scheme with `new` in place of this step and its equals."""
        key, hardware = key_of(step, self.goal.hardware), self.goal.hardware
        return rebuilt(Placed(scheme), lambda old, s: new if key_of(old, hardware) == key else s)

    def scaled_to_target(self, scheme: Scheme) -> Scheme:
        """The scheme with all its cut-offs scaled together until it just meets the target.

        Longer cut-offs give more pairs and a lower fidelity. The search brackets the target in the
        log of the scale, and then closes in by linear interpolation. If there is no target, or no
        scale meets it, the cut-offs are only rounded.
        """
        target = self.goal.target
        if target is None or not is_near(self.merit(scheme)):
            return with_scaled_cutoffs(scheme, 1)
        start = (
            scheme
            if meets(self.merit(scheme))
            else rebuilt(Placed(scheme), self._with_long_cutoffs)
        )
        if not Placed(start).has_cutoffs:
            return scheme
        # The latest trial on each side of the target, as (log of the scale, fidelity - target).
        meeting: tuple[float, float] | None = None
        missing: tuple[float, float] | None = None
        log_scale, stride = 0.0, _FIRST_STRIDE
        for _ in range(_MOST_TARGET_TRIALS):
            gap = self.figures(with_scaled_cutoffs(start, exp(log_scale))).fidelity - target
            if gap >= 0:
                meeting = log_scale, gap
            else:
                missing = log_scale, gap
            if meeting and missing:
                (low, above), (high, below) = meeting, missing
                is_narrow = abs(high - low) < _LOG_SCALE_TOLERANCE
                if is_narrow or above < _INFIDELITY_TOLERANCE * (1 - target):
                    break
                # Staying off the ends makes the bracket shrink by at least 5%.
                log_scale = low + (high - low) * min(0.95, max(0.05, above / (above - below)))
            elif abs(log_scale) > _FURTHEST_LOG_SCALE:
                break
            else:
                log_scale += stride if gap >= 0 else -stride
                stride *= 3
        return (
            with_scaled_cutoffs(start, exp(meeting[0]))
            if meeting
            else with_scaled_cutoffs(scheme, 1)
        )

    def confirmed(self, scheme: Scheme, others: Sequence[Scheme] = ()) -> Scheme:
        """The scheme, with its cut-offs shortened if the reported figures would miss the target.

        Reports use a finer lattice than the search, so a scheme that just meets its target here may
        just miss it there. If no shortening is enough, the result is the first of `others` that
        meets the target, and failing that the scheme as it is.
        """
        goal = self.goal
        if goal.target is None or not meets(self.merit(scheme)):
            return scheme
        tighter = (with_scaled_cutoffs(scheme, exp(-log_factor)) for log_factor in _TIGHTENINGS)
        for each in chain(tighter, others):
            if meets(goal.merit(settled(each, goal.hardware).figures)):
                return each
        return scheme

    def retuned(self, scheme: Scheme) -> Scheme:
        """The scheme with good cut-offs, from a few dozen evaluations, however poor its own are."""
        cutoffs = sum(len(step.scheme.cutoffs) for step in self.distinct_steps(scheme))
        budget = min(_MOST_RETUNING, _RETUNING_PER_CUTOFF * cutoffs)
        *_, best = self.tuned(self._rescaled(scheme), budget, factors=_RETUNING_FACTORS)
        return best

    def _rescaled(self, scheme: Scheme) -> Scheme:
        """The scheme with cut-offs of about the right size, for hardware that may be new to it.

        The starting points are its own cut-offs, none, and if need be several fresh sets. The best
        of those and its own are then doubled or halved for as long as that gains.
        """
        starts = [scheme, without_cutoffs(scheme)]
        if not (Placed(scheme).has_cutoffs and meets(self.merit(scheme))):
            long = rebuilt(Placed(starts[1]), self._with_long_cutoffs)
            starts += [with_scaled_cutoffs(long, share) for share in _SHARES_OF_A_LONG_CUTOFF]
        merits = {start: self.merit(start) for start in dict.fromkeys(starts)}
        best = max(merits, key=merits.__getitem__)
        for start in dict.fromkeys([best, scheme]):
            if not Placed(start).has_cutoffs:
                continue
            for factor in (2, 1 / 2):
                here = start
                for _ in range(_MOST_DOUBLINGS):
                    moved = with_scaled_cutoffs(here, factor)
                    merits[moved] = self.merit(moved)
                    if not merits[moved] > merits[here] + _LEAST_GAIN:
                        break
                    here = moved
        return max(merits, key=merits.__getitem__)

    def tuned(
        self,
        scheme: Scheme,
        evaluations: int,
        others: Sequence[Moves] = (),
        factors: Sequence[float] = _FACTORS,
    ) -> Iterator[Scheme]:
        """Tunes a scheme in rounds, and yields the best so far after each.

        Each round changes cut-offs by one of `factors`. The first round, and every second one after
        it, also tries the moves in `others`. No moves are tried once `evaluations` are spent.
        """
        limit, best = self.spent + evaluations, self.scaled_to_target(scheme)
        for factor, more in zip(factors, cycle([others, ()])):
            score, scheme = self._score(best), best
            for moves in (self._cutoff_moves(factor), *more):
                scheme = self._improved(scheme, moves, score, limit, _LEAST_GAIN)
            best = max(best, self.scaled_to_target(scheme), key=self.merit)
            yield best

    def simplified(self, scheme: Scheme) -> Scheme:
        """The scheme without the cut-offs and rotations that gain next to nothing.

        Steps that differ only in their cut-offs are also made equal, if that loses next to nothing.
        """

        def key_without_cutoffs(step: Placed) -> StepKey:
            return key_of(Placed(without_cutoffs(step.scheme), step.start), self.goal.hardware)

        twins = {key_without_cutoffs(step): step.scheme for step in self.distinct_steps(scheme)}

        def simpler(step: Placed) -> Iterator[Scheme]:
            old, cutoffs = step.scheme, step.scheme.cutoffs
            if (twin := twins.get(key_without_cutoffs(step), old)) != old:
                yield twin
            if isinstance(old, DistilStep) and old.protocol.n == 1:
                yield old.source
            for i, cutoff in enumerate(cutoffs):
                if cutoff:
                    yield with_cutoffs(old, (*cutoffs[:i], None, *cutoffs[i + 1 :]))

        return self._improved(scheme, simpler, self._score(scheme), inf, -_LEAST_GAIN)

    def _improved(
        self,
        scheme: Scheme,
        moves: Moves,
        score: _Score,
        limit: float,
        gain: float,
    ) -> Scheme:
        """Visits each distinct step once, and takes moves there that add over `gain` to the score.

        It stops early when `spent` reaches `limit`.
        """
        best = score(scheme)
        for index in self._rng.permutation(len(self.distinct_steps(scheme))):
            for _ in range(_MOST_MOVES_PER_VISIT):
                steps = self.distinct_steps(scheme)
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
        """The function by which moves from this scheme are judged.

        Usually that is the merit. If the scheme lies right at its target, it is instead the log of
        the rate plus a price times the surplus of fidelity. The price is what scaling all cut-offs
        pays in the log of the rate for a unit of fidelity. It holds only nearby, so a quadratic
        term discourages moves that go far from the target.
        """
        target, here = self.goal.target, self.figures(scheme)
        if target is None or not meets(self.goal.merit(here)):
            return self.merit
        loose, tight = (
            self.figures(with_scaled_cutoffs(scheme, factor))
            for factor in (_PROBE_FACTOR, 1 / _PROBE_FACTOR)
        )
        if not loose.fidelity < target < tight.fidelity or tight.seconds <= loose.seconds:
            return self.merit
        width = tight.fidelity - loose.fidelity
        price = log(tight.seconds / loose.seconds) / width

        def priced(changed: Scheme) -> float:
            figures = self.figures(changed)
            gap = figures.fidelity - target
            return price * (gap - gap**2 / (_TRUSTED_WIDTHS * width)) - log(figures.seconds)

        return priced

    def _cutoff_moves(self, factor: float) -> Moves:
        """The moves that multiply or divide one cut-off by a factor, or add one that is missing."""

        def moves(step: Placed) -> Iterator[Scheme]:
            cutoffs = step.scheme.cutoffs
            long_cutoffs = self._with_long_cutoffs(step, step.scheme).cutoffs
            for i in self._rng.permutation(len(cutoffs)):
                if old := cutoffs[i]:
                    values = [old * factor, old / factor]
                elif long := long_cutoffs[i]:
                    values = [long / 2]
                else:
                    continue
                for new in values:
                    yield with_cutoffs(step.scheme, (*cutoffs[:i], new, *cutoffs[i + 1 :]))

        return moves

    def _with_long_cutoffs(self, old: Placed, scheme: Scheme) -> Scheme:
        """The step with a long cut-off wherever it has none, if its pairs decay at all.

        The arguments are those that `rebuilt` passes.
        """
        cutoffs, decay = scheme.cutoffs, self.goal.hardware.decay
        if all(cutoffs) or not any(decay(part.span).any() for part in old.parts):
            return scheme
        seconds = max(figures_of(self.evaluator, part).seconds for part in old.parts)
        # A later gate of a protocol may wait for a group of several pairs.
        long = _LONG_CUTOFF * seconds * max(1, len(cutoffs) / 2)
        return with_cutoffs(scheme, tuple(c or long for c in cutoffs)) if long < inf else scheme

    def rotation_moves(self, step: Placed) -> Iterator[Scheme]:
        """The moves that exchange two Paulis, on a step's output or before one of its gates.

        Under a gate channel, they also write each two-qubit gate in its other orientations.
        """
        scheme, exchanges = step.scheme, [i for i, word in enumerate(ROTATIONS) if len(word) == 1]
        yield from (rotated(scheme, rotation) for rotation in exchanges)
        if not isinstance(scheme, DistilStep) or scheme.work.circuit.needs_whole_states:
            return
        gates = scheme.work.circuit.gates
        ways = other_orientations(self.goal.hardware.operations(step.span).gate_channel)
        for i, gate in enumerate(gates):
            if len(gate.qubits) == 1:
                continue
            for way in ways:
                yield distil(reoriented(gates, i, way), scheme.source, scheme.cutoffs)
            for wire in gate.qubits:
                for rotation in exchanges:
                    changed = [*gates[:i], *rotation_gates(rotation, wire), *gates[i:]]
                    yield distil(changed, scheme.source, scheme.cutoffs)
