"""The stages of a search, which keeps its best scheme at hand for Ctrl-C."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf, log, sqrt

import numpy as np

from qdistill_plugin.chains._hardware import Span
from qdistill_plugin.chains._scheme import Placed, Scheme, balanced_swaps
from qdistill_plugin.chains.search._circuits import designed_parts
from qdistill_plugin.chains.search._estimates import MEAN, exact_row
from qdistill_plugin.chains.search._fronts import Fronts, Seeds, Sweep, swept
from qdistill_plugin.chains.search._goal import Goal, is_near, meets
from qdistill_plugin.chains.search._own_outcomes import epl_parts
from qdistill_plugin.chains.search._splits import splits_of
from qdistill_plugin.chains.search._tuning import Tuner, scaled, shape_of
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.search._budget import Effort

DEFAULT_EVALUATIONS = 4000
_COARSE, _FINE = 32, 128
"""The points to a mean time while tuning, and when the finalists are compared."""
_WIDEST_RANGE = 1e6
"""How much slower than its fastest a span's pairs may be, until there is a scheme to go by."""
_Report = Callable[[float], None]


class Search:
    """Finds schemes of one family.

    Attributes:
        unlimited: The best merit that was seen, even of a scheme that needs too many qubits.
    """

    def __init__(self, goal: Goal, only: str | None, effort: Effort) -> None:
        self._goal, self._only, self._effort = goal, only, effort
        self._budget = effort.evaluations or DEFAULT_EVALUATIONS
        self._rng = np.random.default_rng(effort.seed)
        self._tuner = Tuner(goal, _COARSE, self._rng)
        self._found: dict[Scheme, tuple[float, Scheme]] = {}
        """By a scheme without its cut-offs, the best merit and the scheme that has it."""
        self._fronts: Fronts = {}
        self._counts_qubits, self.unlimited = False, -inf
        self.offer([balanced_swaps(len(goal.hardware.links))])

    def offer(self, schemes: Iterable[Scheme]) -> None:
        """Scores schemes, and keeps those that fit."""
        for scheme in schemes:
            merit, shape = self._tuner.merit(scheme), shape_of(scheme)
            self.unlimited = max(self.unlimited, merit)
            is_better = shape not in self._found or merit > self._found[shape][0]
            if is_better and self._goal.fits(scheme):
                self._found[shape] = merit, scheme

    @property
    def merit(self) -> float:
        """That of the best scheme so far."""
        return max(merit for merit, _ in self._found.values())

    def _ranked(self) -> list[Scheme]:
        return [scheme for _, scheme in sorted(self._found.values(), key=lambda each: -each[0])]

    def run(self, report: Callable[[float, float], None]) -> None:
        """A coarse sweep finds out what times matter, and finer ones keep to those.

        `report` gets the fraction done and the best merit.
        """

        def stage(low: float, high: float) -> _Report:
            return lambda done: report(low + (high - low) * done, self.merit)

        with Workers(self._effort.workers) as workers:
            self._sweep(0.5, inf, (), workers, stage(0, 0.1))
            self._sweep(0.7, 7, (), workers, stage(0.1, 0.25))
            if not self._only:
                self._sweep(1, 3, self._proposals(stage(0.25, 0.5)), workers, stage(0.5, 0.7))
        if is_near(self.merit):
            self._tune(stage(0.7, 1))

    @property
    def _swept_goal(self) -> Goal:
        """Fronts that tell qubits apart are larger, so they wait until a limit is felt."""
        return self._goal if self._counts_qubits else self._goal.without_qubit_limits()

    def _sweep(
        self,
        fineness: float,
        room: float,
        parts: Sequence[Placed],
        workers: Workers,
        report: _Report,
    ) -> None:
        goal = self._swept_goal
        spans = len(splits_of(goal.hardware, self._counts_qubits))
        share = sqrt(min(4, self._budget / DEFAULT_EVALUATIONS))
        bins = min(160, 700 / sqrt(spans)) * share * fineness / (1 + self._counts_qubits)
        limits, offset = self._limits(room), self._rng.random()
        sweep = Sweep(goal, self._only, max(16, round(bins)), limits, offset, self._seeds(parts))
        self._fronts, schemes = swept(sweep, workers, report)
        shapes: dict[Scheme, Scheme] = {}
        count = max(3, share * min(20, 600 / spans) * (0.25 if self._only else 1))
        for scheme in schemes:
            shapes.setdefault(shape_of(scheme), scheme)
            if len(shapes) >= count:
                break
        self.offer(map(self._tuner.landed, shapes.values()))
        if self.unlimited > self.merit and not self._counts_qubits:
            self._counts_qubits = True
            self._sweep(fineness, room, parts, workers, lambda _: report(1))

    def _limits(self, room: float) -> Callable[[Span, float], float]:
        """A span may take `room` times as long as the best scheme's parts of about its length."""
        steps = self._tuner.distinct(self._ranked()[0]) if meets(self.merit) and room < inf else []
        times = [(step.scheme.length, self._tuner.figures(*step).seconds) for step in steps]

        def slowest(span: Span, fastest: float) -> float:
            near = [seconds for length, seconds in times if length <= 2 * (span.stop - span.start)]
            return room * max(2 * fastest, *near) if near else fastest * _WIDEST_RANGE

        return slowest

    def _proposals(self, report: _Report) -> list[Placed]:
        """The parts of the best scheme and, if the budget allows, circuits from `design`."""
        best, tuner = self._ranked()[0], self._tuner
        parts = tuner.distinct(best)[:-1]
        if self._budget >= DEFAULT_EVALUATIONS and self.merit > -inf:
            parts += designed_parts(best, tuner, self._effort, report)
        return parts

    def _seeds(self, parts: Sequence[Placed]) -> Seeds:
        """These parts and any with own outcomes, with their exact rows for the fronts."""
        tuner, kinds = self._tuner, self._swept_goal.hardware.kinds
        if self._goal.own_outcomes and not self._only:
            parts = [*parts, *epl_parts(self._swept_goal.hardware)]
        seeds: Seeds = {}
        for part in parts:
            if tuner.figures(*part).seconds < inf:
                row = exact_row(tuner.evaluator.timed(part), part.scheme)
                seeds.setdefault(kinds[slice(*part.span)], []).append((row, part.scheme))
        return seeds

    def _tune(self, report: _Report) -> None:
        """The cut-offs of the best few shapes, and then everything about the best one."""
        tuner = self._tuner
        size = len(tuner.distinct(self._ranked()[0]))
        budget = self._budget // (8 if self._only else 1) * 20 // max(20, size // 2)
        rivals = self._ranked()[: 0 if self._only else min(6, budget // (60 * size))]
        for done, scheme in enumerate(rivals):
            report(done / len(rivals) / 2)
            self.offer(tuner.tuned(scheme, budget // 2 // len(rivals)))
        others = [] if self._only else [self._neighbours, tuner.turns]
        for done, scheme in enumerate(tuner.tuned(self._ranked()[0], budget // 2, others)):
            self.offer([scheme])
            report(0.5 + done / 8)

    def _neighbours(self, step: Placed) -> Iterator[Scheme]:
        """The members of the span's front that take about as long, since estimates misjudge."""
        front = self._fronts.get(self._swept_goal.hardware.kinds[slice(*step.span)], [])
        seconds = self._tuner.figures(*step).seconds
        nearest = sorted(front, key=lambda draft: abs(log(draft.row[MEAN] / seconds)))
        return (draft.scheme for draft in nearest[:12])

    def best(self, *, at_once: bool = False) -> Scheme:
        """The finalists are scored finely, since a search finds the errors of its lattice."""
        fine, ranked = Tuner(self._goal, _FINE, self._rng), self._ranked()
        if not is_near(self.merit):
            return scaled(ranked[0], 1)  # which rounds its cut-offs
        best = max(map(fine.landed, ranked[: 1 if at_once else 3]), key=fine.merit)
        if not at_once:
            *_, best = fine.tuned(best, self._budget // 50, factors=(1.06, 1.02))
            plain = fine.landed(self._tuner.plain(best))
            best = plain if fine.merit(plain) > fine.merit(best) - 2e-4 else best
        return fine.confirmed(best, ranked[:5])
