"""Alternates between choosing a schedule from a list of circuits and designing circuits for it.

1. A beam search with 2→1 steps alone gives the baseline, for every number of segments.
2. Circuits of many sizes are designed for two typical states, and the beam searches with those.
3. For the best few numbers of segments, each step is designed again, in its own size and those
   near it. It is designed for the state that it gets, and for what each of its errors costs the
   final rate. The new circuits join the list, and the beam searches again.
4. The bases, and under a gate channel the orientations of the gates, are tried one at a time.

The constants here are rules of thumb, unless they say where their value came from.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from math import log

import numpy as np

from qdistill_plugin.chains.bursts._model import BurstHardware, Lanes, Levels
from qdistill_plugin.chains.bursts.search._beam import CircuitTable, LevelBeamSearch
from qdistill_plugin.chains.bursts.search._circuits import (
    CircuitShape,
    StepContext,
    designed,
    orientations,
    rotated,
)
from qdistill_plugin.chains.bursts.search._goal import BurstGoal, BurstSchedule, best_of
from qdistill_plugin.chains.search._bases import ROTATIONS, rotation_gates
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.search._budget import Effort

TWO_TO_ONE = [
    Circuit([*rotation_gates(rotation, 1), Gate("CX", (0, 1))], 2, 1)
    for rotation in range(len(ROTATIONS))
]
"""With the beam's six bases before and after, these are all the 2→1 steps, DEJMPS among them."""
DEFAULT_EVALUATIONS = 4000
"""The default budget, as for other chains. Each annealing's length is in proportion to it."""
MOST_PAIRS = 32
"""The most pairs that a designed circuit takes. Its gates must fit in `_annealing.MAX_GATES`."""
MOST_CHECKS = 6
"""The most checks of a designed circuit. Each one doubles the time of an annealing."""
_FIRST_SIZES = (2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24)
"""The numbers of pairs for which stage 2 designs circuits. Stage 3 fills the gaps that matter."""
_FIRST_CHECKS = 4
"""The most checks of the circuits of stage 2."""
_NARROW_WIDTH = 48
"""The width of the beam that ranks the numbers of segments. On good pairs, 500 did no better."""
_WIDTH = 200
"""The width of every other beam.

Poor pairs and strict targets take several rounds at a level, and lost up to a fifth of their rate
with a width of 48.
"""
_CONTENDERS = 3
"""How many numbers of segments get circuits of their own."""
_WITHIN_REACH = 0.75
"""The share of the best rate that a number of segments needs to get circuits of its own.

On the benchmark's chains, such circuits add only a few percent.
"""
_ORIENTED = 2
"""How many of a step's new circuits have their gates oriented, which takes longer than a design."""
_MOST_ROUNDS = 4
"""How often stage 3 is run at most."""
_WORTH_A_ROUND = 0.002
"""From its second round on, stage 3 ends when a round gains no more than this share."""
_TYPICAL_INFIDELITY = 0.02
"""The infidelity that stage 2 designs for. Good pairs are distilled once swaps bring them there."""
_TYPICAL_BIAS = 0.7
"""In the biased state of stage 2, this share of the errors is Z, and the rest is spread evenly."""
_TYPICAL_WEIGHT = 1.3
"""A typical `StepContext.success_weight` on the benchmark's chains.

There, all the errors of the undistilled pairs together also cost the log of the rate about this.
"""
_TYPICAL_ERROR_COSTS = np.array([0.9, 1.3, 0.8])
"""The relative costs of X, Y and Z errors that stage 2 assumes."""
_PROBE_ERRORS = 0.1
"""The errors that are added to measure their cost, as a share of those that a pair has.

A tiny probe would not do, because the slope of an entropy at 0 is infinite.
"""
_PROBE_SUCCESS = 0.97
"""The share of the pairs that is kept to measure what a lower success costs."""


class BurstSearch:
    """One search, which keeps its best schedule so far for each number of segments.

    The `hardwares` differ only in that number.
    """

    def __init__(self, hardwares: Sequence[BurstHardware], goal: BurstGoal, effort: Effort) -> None:
        self._goal, self._effort, self._noise = goal, effort, hardwares[0].operations
        self._scale = (effort.evaluations or DEFAULT_EVALUATIONS) / DEFAULT_EVALUATIONS
        self.found = {each.top: goal.scored(each, ((),) * (each.top + 1)) for each in hardwares}
        """The best schedule for each hardware, under its `top`. At first that is swaps alone."""
        self._designs = 0

    @property
    def best(self) -> BurstSchedule:
        """The best schedule so far. A tie goes to the fewest segments."""
        return best_of(*self.found.values())

    def choose_from(
        self, circuits: Sequence[Circuit], tops: Iterable[int] | None = None, width: int = _WIDTH
    ) -> None:
        """Runs the beam with these circuits and the 2→1 steps, by default on every hardware."""
        reoriented = [way for each in TWO_TO_ONE for way in orientations(each, 0, self._noise)]
        table = CircuitTable([*TWO_TO_ONE, *reoriented, *circuits], self._noise)
        for top in list(self.found) if tops is None else tops:
            if self._effort.interrupted:
                return
            # A pair gives at most one bit, so to beat this merit takes at least that many pairs.
            known = self.found[top]
            self._offer(
                LevelBeamSearch(known.hardware, self._goal, table, width, known.merit).best()
            )

    def design(self) -> None:
        """Runs stages 2 and 3, which design circuits and choose among them."""
        with Workers(self._effort.workers) as workers:
            self._report(0.1, "designing circuits")
            first = self._designed(workers, self._first_requests())
            self._report(0.3, "choosing the number of segments")
            self.choose_from(first, width=_NARROW_WIDTH)
            self.choose_from(first, self._contenders())
            own: list[Circuit] = []
            for done in range(_MOST_ROUNDS):
                if self._effort.interrupted:
                    return
                contenders, before = self._contenders(), self.best.merit
                for rank, top in enumerate(contenders):
                    self._report(
                        0.5 + (done + rank / len(contenders)) / _MOST_ROUNDS / 2, "designing"
                    )
                    own += self._designed_again(workers, top)
                self.choose_from([*first, *own], contenders)
                if done and self.best.merit <= before + _WORTH_A_ROUND * abs(before):
                    return

    def polish(self) -> None:
        """Runs stage 4 on the best schedule, until no change of a basis or an orientation gains."""
        top, before = self.best.hardware.top, None
        while before is not self.found[top] and not self._effort.interrupted:
            before = self.found[top]
            for level, index in _steps_of(before.levels):
                for rotations in product(range(len(ROTATIONS)), repeat=2):
                    circuit = rotated(before.levels[level][index], *rotations)
                    self._offer(self._replaced(self.found[top], level, index, circuit))
                self._offer(self._oriented(self.found[top], level, index))

    def _oriented(self, schedule: BurstSchedule, level: int, index: int) -> BurstSchedule:
        """The schedule with the best orientation for each gate of one step, chosen gate by gate."""
        for gate in range(len(schedule.levels[level][index].edges)):
            ways = orientations(schedule.levels[level][index], gate, self._noise)
            others = [self._replaced(schedule, level, index, circuit) for circuit in ways]
            schedule = best_of(schedule, *others)
        return schedule

    def _offer(self, schedule: BurstSchedule) -> None:
        top = schedule.hardware.top
        self.found[top] = best_of(self.found[top], schedule)

    def _replaced(
        self, schedule: BurstSchedule, level: int, index: int, circuit: Circuit
    ) -> BurstSchedule:
        """The schedule with another circuit at one step."""
        _, hardware, levels = schedule
        circuits = (*levels[level][:index], circuit, *levels[level][index + 1 :])
        return self._goal.scored(hardware, (*levels[:level], circuits, *levels[level + 1 :]))

    def _contenders(self) -> list[int]:
        """The `top` of each hardware that is good enough to get circuits of its own."""
        ranked = sorted(self.found.values(), key=lambda schedule: -schedule.merit)[:_CONTENDERS]
        least = _WITHIN_REACH * ranked[0].merit if ranked[0].merit > 0 else -np.inf
        return [each.hardware.top for each in ranked if each.merit >= least]

    def _first_requests(self) -> list[tuple[StepContext, CircuitShape]]:
        """What stage 2 designs: many sizes, each for Werner pairs and for biased ones.

        Their infidelity is `_TYPICAL_INFIDELITY`, but no less than that of the raw pairs, and no
        more than three levels of swaps would give them.
        """
        hardware = self.best.hardware
        raw = hardware.heralded
        three_levels = [each.after for each in hardware.steps_after(raw, 0, ((),) * 4)][-1]
        infidelity = max(
            1 - raw.state[0], min(_TYPICAL_INFIDELITY, 1 - three_levels.state[0]), 1e-9
        )
        weights = _TYPICAL_WEIGHT / infidelity * _TYPICAL_ERROR_COSTS
        requests = []
        for bias in (0, _TYPICAL_BIAS):
            even = infidelity * (1 - bias) / 3
            state = np.array([1 - infidelity, even, even, even + bias * infidelity])
            context = StepContext(SIGNS @ state, _TYPICAL_WEIGHT, weights)
            for n, checks in product(_FIRST_SIZES, range(1, _FIRST_CHECKS + 1)):
                if checks < n <= hardware.fibre.modes:
                    requests.append((context, CircuitShape(n, n - checks)))
                    # A code can correct a Z error on any pair only if each has its own syndrome.
                    if bias and checks > 1 and n < 1 << checks:
                        requests.append((context, CircuitShape(n, n - checks, corrects=True)))
        return requests

    def _designed_again(self, workers: Workers, top: int) -> list[Circuit]:
        """Designs new circuits for each step of a schedule, and returns them all.

        One that improves the schedule also replaces its step at once.
        """
        circuits = []
        for level, index in _steps_of(self.found[top].levels):
            old = self.found[top].levels[level][index]
            if old.n == old.k:
                continue
            context = context_of(self.found[top], self._goal, level, index)
            new = self._designed(workers, [(context, shape) for shape in _shapes_near(old)])
            tried = [self._replaced(self.found[top], level, index, circuit) for circuit in new]
            for schedule in sorted(tried, key=lambda each: -each.merit)[:_ORIENTED]:
                oriented = self._oriented(schedule, level, index)
                self._offer(oriented)
                new.append(oriented.levels[level][index])
            circuits += new
        return circuits

    def _designed(
        self, workers: Workers, requests: list[tuple[StepContext, CircuitShape]]
    ) -> list[Circuit]:
        first, self._designs = self._designs, self._designs + len(requests)
        tasks = (
            (self._noise, context, shape, self._scale, (self._effort.seed, number))
            for number, (context, shape) in enumerate(requests, first)
            if not self._effort.interrupted
        )
        return [circuit for circuit in workers.map(designed, tasks) if circuit is not None]

    def _report(self, done: float, doing: str) -> None:
        merit, unit = self.best.merit, "secret bits" if self._goal.target is None else "pairs"
        best = f"{merit:.4g} {unit} a burst" if merit > 0 else "nothing meets the goal yet"
        self._effort.report(done, f"{doing}: {best}")


def _steps_of(levels: Levels) -> list[tuple[int, int]]:
    """The level of each circuit, and its index there."""
    return [(level, index) for level, each in enumerate(levels) for index in range(len(each))]


def _shapes_near(circuit: Circuit) -> list[CircuitShape]:
    """The shapes in which a step is designed again.

    They are the sizes around its own, and its own size with correction switched on or off. Its own
    shape comes twice, since each annealing may find another circuit.
    """
    n, checks, corrects = circuit.n, circuit.n - circuit.k, circuit.has_rule
    step = 1 + n // 12
    sizes = product(range(n - 2 * step, n + 3 * step, step), range(checks - 1, checks + 2))
    return [CircuitShape(n, circuit.k, corrects), CircuitShape(n, circuit.k, not corrects)] + [
        CircuitShape(size, size - r, corrects)
        for size, r in sizes
        if 1 <= r <= MOST_CHECKS and r < size <= MOST_PAIRS
    ]


def context_of(schedule: BurstSchedule, goal: BurstGoal, level: int, index: int) -> StepContext:
    """The context of the circuit ``levels[level][index]``.

    The weights are finite differences: the step's output is made slightly worse in one way at a
    time, and is then taken through the rest of the schedule.
    """
    _, hardware, levels = schedule
    steps = hardware.steps(levels)
    # Before this step come the heralding, one swap for each level, and the earlier circuits.
    position = 1 + level + sum(map(len, levels[:level])) + index
    before, after, output = steps[position - 1].after, steps[position].after, steps[-1].after
    rest = (levels[level][index + 1 :], *levels[level + 1 :])

    def loss(changed: Lanes) -> float:
        for step in hardware.steps_after(changed, level, rest):
            changed = step.after
        merits = [goal.smooth_merit(hardware, lanes, output) for lanes in (output, changed)]
        return merits[0] - merits[1]

    extra = max(_PROBE_ERRORS * (1 - after.state[0]), 1e-12)
    errors = [after.eigenvalues * (1 - extra + extra * signs) for signs in SIGNS[1:]]
    weights = np.array([loss(after._replace(eigenvalues=each)) for each in errors]) / extra
    fewer = after._replace(counts=after.counts.thinned(_PROBE_SUCCESS))
    success_weight = loss(fewer) / -log(_PROBE_SUCCESS)
    return StepContext(before.eigenvalues, success_weight, weights.clip(min=1e-6))
