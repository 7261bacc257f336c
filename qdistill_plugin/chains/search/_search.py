"""The stages of the search for a scheme on given hardware.

1. The dynamic programme in `_fronts` runs coarsely, over a wide range of times. Its best schemes
   are scored exactly, on the lattice in time.
2. It runs again with finer fronts, and only over the times near those of the best scheme so far.
3. Unless the search keeps to a baseline, it runs a third time. The parts of the best scheme, and
   circuits that `design` finds for them (see `_circuits`), now compete in the fronts.
4. `_tuning` improves the best few schemes by local moves.
5. The finalists are compared on a finer lattice.

The best scheme so far is always at hand, so Ctrl-C can end the search at any point. The constants
here share out the effort, and are rules of thumb.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf, log, sqrt

import numpy as np

from qdistill_plugin.chains._hardware import ChainSpan
from qdistill_plugin.chains._scheme import Placed, Scheme, balanced_swaps
from qdistill_plugin.chains.search._circuits import designed_parts
from qdistill_plugin.chains.search._estimates import MEAN, exact_row
from qdistill_plugin.chains.search._fronts import Fronts, FrontSettings, Seeds, build_fronts
from qdistill_plugin.chains.search._goal import ChainGoal, is_near, meets
from qdistill_plugin.chains.search._own_outcomes import epl_parts
from qdistill_plugin.chains.search._splits import splits_of
from qdistill_plugin.chains.search._tuning import Moves, Tuner, with_scaled_cutoffs, without_cutoffs
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.search._budget import Effort

DEFAULT_EVALUATIONS = 4000
"""The default budget, in exact evaluations of a short chain."""
_SEARCH_POINTS = 32
"""The points within a mean time of the lattice on which schemes are ranked and tuned."""
FINAL_POINTS = 128
"""The points within a mean time of the lattice on which the finalists are compared."""
_WIDEST_RANGE = 1e6
"""How much slower than its fastest a span's pairs may be, until there is a scheme to go by."""
_MOST_BUDGET_RATIO = 4
"""The fronts grow as the square root of the budget, up to this multiple of the default budget."""
_MOST_BINS = 160
"""The bins of time in the finest front of a short chain, at the default budget."""
_BINS_TIMES_ROOT_OF_SPANS = 700
"""On a long chain, the bins are this number divided by the square root of the number of spans."""
_FEWEST_BINS = 16
"""The least number of bins, however small the budget is."""
_MOST_SCORED = 20
"""How many schemes from one run of the programme are scored exactly, at the default budget."""
_SCORED_TIMES_SPANS = 600
"""On a long chain, that number is this one divided by the number of spans."""
_FEWEST_SCORED = 3
"""The least number that are scored, however small the budget is."""
_BASELINE_SHARE_SCORED = 0.25
"""A search for a baseline scores only this share of them."""
_BASELINE_TUNING_DIVISOR = 8
"""A search for a baseline has its budget for tuning divided by this."""
_SHORT_SCHEME = 40
"""A scheme with more distinct steps than this is slower to score, and gets less tuning."""
_MOST_RIVALS = 6
"""The most schemes whose cut-offs are tuned before the best one is chosen."""
_EVALUATIONS_PER_RIVAL_STEP = 60
"""The budget that each of those schemes needs for each of its distinct steps.

If the budget is too small for all of them, fewer are tuned.
"""
_ALTERNATIVES = 12
"""How many members of a span's front are tried in the place of a step."""
_FINALISTS = 3
"""How many schemes are compared on the finer lattice."""
_FINAL_TUNING_DIVISOR = 50
"""The budget divided by this is the number of evaluations for tuning on the finer lattice."""
_FINAL_FACTORS = (1.06, 1.02)
"""The factors by which that last tuning changes cut-offs."""
_PRICE_OF_SIMPLICITY = 2e-4
"""The share of the rate that may be given up for a scheme with fewer cut-offs and rotations."""
_FALLBACKS = 5
"""How many of the best schemes may stand in if the winner misses its target in the report."""
_Report = Callable[[float], None]


class ChainSearch:
    """One search, among all schemes or only among those of the baseline `only`.

    Attributes:
        merit_on_any_nodes: The best merit that was seen, counting also the schemes that need more
            qubits than the nodes have.
    """

    def __init__(self, goal: ChainGoal, only: str | None, effort: Effort) -> None:
        self._goal, self._only, self._effort = goal, only, effort
        self._budget = effort.evaluations or DEFAULT_EVALUATIONS
        self._rng = np.random.default_rng(effort.seed)
        self._tuner = Tuner(goal, _SEARCH_POINTS, self._rng)
        self._found: dict[Scheme, tuple[float, Scheme]] = {}
        """The best merit and scheme of each set of schemes that differ only in their cut-offs."""
        self._fronts: Fronts = {}
        self._counts_qubits, self.merit_on_any_nodes = False, -inf
        self.offer([balanced_swaps(len(goal.hardware.links))])

    def offer(self, schemes: Iterable[Scheme]) -> None:
        """Scores schemes exactly, and keeps those for which the nodes have enough qubits."""
        for scheme in schemes:
            merit, key = self._tuner.merit(scheme), without_cutoffs(scheme)
            self.merit_on_any_nodes = max(self.merit_on_any_nodes, merit)
            is_better = key not in self._found or merit > self._found[key][0]
            if is_better and self._goal.fits(scheme):
                self._found[key] = merit, scheme

    @property
    def merit(self) -> float:
        """The merit of the best scheme so far; see `ChainGoal.merits`."""
        return max(merit for merit, _ in self._found.values())

    def _ranked(self) -> list[Scheme]:
        return [scheme for _, scheme in sorted(self._found.values(), key=lambda each: -each[0])]

    def run(self, report: Callable[[float, float], None]) -> None:
        """Runs stages 1 to 4. `report` gets the fraction done and the best merit so far."""

        def stage(low: float, high: float) -> _Report:
            return lambda done: report(low + (high - low) * done, self.merit)

        with Workers(self._effort.workers) as workers:
            self._run_programme(workers, stage(0, 0.1), fineness=0.5, slowdown=inf)
            self._run_programme(workers, stage(0.1, 0.25), fineness=0.7, slowdown=7)
            if not self._only:
                parts = self._proposals(stage(0.25, 0.5))
                self._run_programme(workers, stage(0.5, 0.7), fineness=1, slowdown=3, parts=parts)
        if is_near(self.merit):
            self._tune(stage(0.7, 1))

    @property
    def _programme_goal(self) -> ChainGoal:
        """The goal that the dynamic programme works for.

        Fronts that tell numbers of qubits apart are much larger. So the limits of the nodes are
        left out until they have ruled out the best scheme.
        """
        return self._goal if self._counts_qubits else self._goal.without_qubit_limits()

    def _run_programme(
        self,
        workers: Workers,
        report: _Report,
        fineness: float,
        slowdown: float,
        parts: Sequence[Placed] = (),
    ) -> None:
        """Runs the dynamic programme once, and scores its best schemes exactly.

        `fineness` scales the number of bins, `slowdown` is as in `_time_limits`, and `parts` are
        finished schemes that compete in the fronts.
        """
        goal = self._programme_goal
        spans = len(splits_of(goal.hardware, self._counts_qubits))
        scale = sqrt(min(_MOST_BUDGET_RATIO, self._budget / DEFAULT_EVALUATIONS))
        bins = min(_MOST_BINS, _BINS_TIMES_ROOT_OF_SPANS / sqrt(spans)) * scale * fineness
        if self._counts_qubits:
            bins /= 2
        settings = FrontSettings(
            goal,
            self._only,
            bins=max(_FEWEST_BINS, round(bins)),
            slowest=self._time_limits(slowdown),
            offset=self._rng.random(),
            seeds=self._seeds(parts),
        )
        self._fronts, schemes = build_fronts(settings, workers, report)
        count = scale * min(_MOST_SCORED, _SCORED_TIMES_SPANS / spans)
        if self._only:
            count *= _BASELINE_SHARE_SCORED
        distinct_schemes: dict[Scheme, Scheme] = {}
        for scheme in schemes:
            distinct_schemes.setdefault(without_cutoffs(scheme), scheme)
            if len(distinct_schemes) >= max(_FEWEST_SCORED, count):
                break
        self.offer(map(self._tuner.scaled_to_target, distinct_schemes.values()))
        if self.merit_on_any_nodes > self.merit and not self._counts_qubits:
            self._counts_qubits = True
            self._run_programme(workers, lambda _: report(1), fineness, slowdown, parts)

    def _time_limits(self, slowdown: float) -> Callable[[ChainSpan, float], float]:
        """A function that gives the longest time worth keeping in a span's front.

        That is `slowdown` times the time of the slowest step of the best scheme, among its steps of
        up to twice the span's length. Until a scheme meets the goal, `_WIDEST_RANGE` is the limit.
        """
        steps = []
        if meets(self.merit) and slowdown < inf:
            steps = self._tuner.distinct_steps(self._ranked()[0])
        times = [(step.scheme.length, self._tuner.figures(*step).seconds) for step in steps]

        def slowest(span: ChainSpan, fastest: float) -> float:
            near = [seconds for length, seconds in times if length <= 2 * (span.stop - span.start)]
            return slowdown * max(2 * fastest, *near) if near else fastest * _WIDEST_RANGE

        return slowest

    def _proposals(self, report: _Report) -> list[Placed]:
        """The parts of the best scheme and, if the budget allows, circuits from `design`."""
        best, tuner = self._ranked()[0], self._tuner
        parts = tuner.distinct_steps(best)[:-1]
        if self._budget >= DEFAULT_EVALUATIONS and self.merit > -inf:
            parts += designed_parts(best, tuner, self._effort, report)
        return parts

    def _seeds(self, parts: Sequence[Placed]) -> Seeds:
        """These parts, and EPL if own outcomes are allowed, each with its exact row."""
        tuner, kinds = self._tuner, self._programme_goal.hardware.kinds
        if self._goal.own_outcomes and not self._only:
            parts = [*parts, *epl_parts(self._programme_goal.hardware)]
        seeds: Seeds = {}
        for part in parts:
            if tuner.figures(*part).seconds < inf:
                row = exact_row(tuner.evaluator.timed(part), part.scheme)
                seeds.setdefault(kinds[slice(*part.span)], []).append((row, part.scheme))
        return seeds

    def _tune(self, report: _Report) -> None:
        """Tunes the cut-offs of the best few schemes, and then everything about the best one.

        Each of the two gets half of the budget. A baseline has only its best scheme's cut-offs
        tuned.
        """
        tuner = self._tuner
        steps = len(tuner.distinct_steps(self._ranked()[0]))
        budget = self._budget // _BASELINE_TUNING_DIVISOR if self._only else self._budget
        if steps > _SHORT_SCHEME:
            budget = budget * (_SHORT_SCHEME // 2) // (steps // 2)
        other_moves: list[Moves] = []
        if not self._only:
            other_moves = [self._alternatives, tuner.rotation_moves]
            count = min(_MOST_RIVALS, budget // (_EVALUATIONS_PER_RIVAL_STEP * steps))
            rivals = self._ranked()[:count]
            for done, scheme in enumerate(rivals):
                report(done / len(rivals) / 2)
                self.offer(tuner.tuned(scheme, budget // 2 // len(rivals)))
        for done, scheme in enumerate(tuner.tuned(self._ranked()[0], budget // 2, other_moves)):
            self.offer([scheme])
            report(0.5 + done / 8)

    def _alternatives(self, step: Placed) -> Iterator[Scheme]:
        """The members of a step's front that take about as long, which may be better in truth."""
        front = self._fronts.get(self._programme_goal.hardware.kinds[slice(*step.span)], [])
        seconds = self._tuner.figures(*step).seconds
        nearest = sorted(front, key=lambda candidate: abs(log(candidate.row[MEAN] / seconds)))
        return (candidate.scheme for candidate in nearest[:_ALTERNATIVES])

    def best(self, *, at_once: bool = False) -> Scheme:
        """Stage 5: the best scheme, as judged on a finer lattice.

        Tuning exploits the errors of the lattice that it works on, so its own ranking is not
        trusted. With `at_once`, the leader is only adjusted to its target, without more tuning.
        """
        fine, ranked = Tuner(self._goal, FINAL_POINTS, self._rng), self._ranked()
        if not is_near(self.merit):
            return with_scaled_cutoffs(ranked[0], 1)  # which rounds its cut-offs
        if at_once:
            best = fine.scaled_to_target(ranked[0])
        else:
            best = max(map(fine.scaled_to_target, ranked[:_FINALISTS]), key=fine.merit)
            evaluations = self._budget // _FINAL_TUNING_DIVISOR
            *_, best = fine.tuned(best, evaluations, factors=_FINAL_FACTORS)
            simpler = fine.scaled_to_target(self._tuner.simplified(best))
            if fine.merit(simpler) > fine.merit(best) - _PRICE_OF_SIMPLICITY:
                best = simpler
        return fine.confirmed(best, ranked[:_FALLBACKS])
