"""The stages of a search, which keeps its best scheme at hand for Ctrl-C."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from math import exp, inf, sqrt

import numpy as np

from qdistill_plugin._workers import Workers
from qdistill_plugin.chains._figures import settled
from qdistill_plugin.chains._hardware import Span
from qdistill_plugin.chains._scheme import Placed, Scheme, Segment, Swap, qubits_of
from qdistill_plugin.chains.search._circuits import distillations, with_designed_circuits
from qdistill_plugin.chains.search._fronts import Sweep, finalists, splits_of
from qdistill_plugin.chains.search._goal import Goal, meets
from qdistill_plugin.chains.search._tuning import Tuner, cutoffs_of, rebuilt, scaled, with_cutoffs
from qdistill_plugin.search._budget import Effort

DEFAULT_EVALUATIONS = 4000
_COARSE, _FINE = 24, 128
"""The points to a mean time while tuning, and when the finalists are compared."""
_WIDEST_RANGE = 1e6
"""How much slower than its fastest a span's pairs may be, until there is a scheme to go by."""


def balanced_swaps(segments: int) -> Scheme:
    """Halves of halves, without cut-offs."""
    if segments == 1:
        return Segment()
    return Swap(balanced_swaps(segments // 2), balanced_swaps(segments - segments // 2))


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
        self.unlimited = -inf
        self.offer([balanced_swaps(len(goal.hardware.links))])

    def offer(self, schemes: Iterable[Scheme]) -> None:
        """Scores schemes, and keeps those that fit."""
        for scheme in schemes:
            merit = self._tuner.merit(scheme)
            self.unlimited = max(self.unlimited, merit)
            shape = _shape(scheme)
            fits = max(qubits_of(scheme)) <= self._goal.register_size
            if fits and (shape not in self._found or merit > self._found[shape][0]):
                self._found[shape] = merit, scheme

    def _ranked(self) -> list[tuple[float, Scheme]]:
        return sorted(self._found.values(), key=lambda each: -each[0])

    def run(self, report: Callable[[float, float], None]) -> None:
        """`report` gets the fraction done and the best merit."""

        def stage(low: float, high: float) -> Callable[[float], None]:
            return lambda done: report(low + (high - low) * done, self._ranked()[0][0])

        with Workers(self._effort.workers) as workers:
            self._sweep(replace(self._goal, register_size=inf), workers, stage(0, 0.3))
            if self.unlimited > self._ranked()[0][0]:
                self._sweep(self._goal, workers, stage(0.3, 0.5))
        self._tune(stage(0.5, 0.8))
        if not self._only and self._budget >= DEFAULT_EVALUATIONS:
            self._redesign(stage(0.8, 1))

    def _sweep(self, goal: Goal, workers: Workers, report: Callable[[float], None]) -> None:
        """A coarse pass finds out what times matter, and finer ones keep to those."""
        share = sqrt(min(4, self._budget / DEFAULT_EVALUATIONS))
        spans = len(splits_of(goal.hardware, goal.register_size < inf))
        most = min(160, 700 / sqrt(spans)) * share * (0.6 if goal.register_size < inf else 1)
        passes = [(0.5, 0.0), (0.7, 5.0), (1.0, 2.0)][: 2 if self._only else 3]
        guide: list[Placed] = []
        for done, (fineness, room) in enumerate(passes):
            bins, slowest = max(16, round(most * fineness)), self._limits(guide, room)
            schemes = finalists(
                Sweep(goal, self._only, bins, slowest, self._rng.random()),
                workers,
                lambda part, done=done: report((done + part) / len(passes)),  # type: ignore[misc]
            )
            shapes = list({_shape(each): each for each in schemes[::-1]}.items())
            shapes.sort(key=lambda each: schemes.index(each[1]))
            count = max(3, round(share * min(20, 400 / spans) * (0.3 if self._only else 1)))
            landed = [self._tuner.landed(scheme) for _, scheme in shapes[:count]]
            self.offer(landed)
            best = max([*landed, self._ranked()[0][1]], key=self._tuner.merit)
            guide = self._tuner.distinct(best) if meets(self._tuner.merit(best)) else []

    def _limits(self, guide: list[Placed], room: float) -> Callable[[Span, float], float]:
        """A span's pairs may take a few times as long as the guide's parts of about its length."""
        times = [(step.scheme.length, self._tuner.figures(*step).seconds) for step in guide]

        def slowest(span: Span, fastest: float) -> float:
            if not times:
                return fastest * _WIDEST_RANGE
            near = (seconds for length, seconds in times if length <= 2 * (span.stop - span.start))
            return 1.4 * room * max(2 * fastest, *near)

        return slowest

    def _tune(self, report: Callable[[float], None]) -> None:
        """The cut-offs of the best few shapes, and then all of the best one."""
        size = len(self._tuner.distinct(self._ranked()[0][1]))
        budget = self._budget // (4 if self._only else 1) * 20 // max(20, size // 2)
        rivals = self._ranked()[: 0 if self._only else min(6, budget // (60 * size))]
        for done, (_, scheme) in enumerate(rivals):
            report(done / len(rivals) / 2)
            self.offer(self._tuner.tuned(scheme, budget // 2 // len(rivals), bases=False))
        best = self._ranked()[0][1]
        for done, scheme in enumerate(self._tuner.tuned(best, budget // 2, bases=not self._only)):
            self.offer([scheme])
            report(0.5 + done / 8)

    def _redesign(self, report: Callable[[float], None]) -> None:
        most, tuner = 3 * self._budget // DEFAULT_EVALUATIONS, self._tuner
        for done in range(most):
            report(done / most)
            merit, best = self._ranked()[0]
            steps = distillations(best, tuner)[::-1]
            if done >= len(steps):
                return
            designs = with_designed_circuits(best, steps[done], tuner, self._effort)
            self.offer(landed := [tuner.landed(scheme) for scheme in designs])
            rival = max(landed, key=tuner.merit)
            if tuner.merit(rival) > merit - 0.1:
                self.offer(tuner.tuned(rival, self._budget // 12, bases=True))

    def best(self, *, at_once: bool = False) -> Scheme:
        """The finalists are scored finely, since a search finds the errors of its lattice."""
        fine = Tuner(self._goal, _FINE, self._rng)
        schemes = [scheme for _, scheme in self._ranked()[: 1 if at_once else 3]]
        best = max(map(fine.landed, schemes), key=fine.merit)
        if not at_once:
            plain = fine.landed(self._tuner.plain(best))
            best = plain if fine.merit(plain) > fine.merit(best) - 2e-4 else best
        if self._goal.target is None or not meets(fine.merit(best)):
            return best
        # The reported fidelity is finer still, and must not fall short by its last digit.
        for power in (0, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1):
            tighter = scaled(best, exp(-power))
            if meets(self._goal.merit(settled(tighter, self._goal.hardware).figures)):
                return tighter
        safe = (
            s
            for _, s in self._ranked()
            if meets(self._goal.merit(settled(s, self._goal.hardware).figures))
        )
        return next(safe, best)


def _shape(scheme: Scheme) -> Scheme:
    return rebuilt(Placed(scheme), lambda _, s: with_cutoffs(s, (None,) * len(cutoffs_of(s))))
