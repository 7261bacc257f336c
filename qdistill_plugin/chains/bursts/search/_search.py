"""Alternates between choosing a schedule from a list of circuits and designing circuits for it.

1. A beam search with 2→1 steps alone gives the baseline, for every number of segments.
2. Circuits of many sizes are designed for two typical states, and the beam searches with those.
3. For the best few numbers of segments, each step is designed again, in its own size and those
   near it, for the state that it gets and the use that is made of its output. The new circuits
   join the list, and the beam searches again.
4. The bases, and under a gate channel the orientations of the gates, are tried one at a time.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from math import log

import numpy as np

from qdistill_plugin.chains.bursts._model import BurstHardware, Lanes, Levels
from qdistill_plugin.chains.bursts.search._beam import Beam, Menu
from qdistill_plugin.chains.bursts.search._circuits import (
    Place,
    Shape,
    designed,
    orientations,
    turned,
)
from qdistill_plugin.chains.bursts.search._goal import Goal, Schedule, best_of
from qdistill_plugin.chains.search._bases import TURNS, turn_gates
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.search._budget import Effort

TWO_TO_ONE = [
    Circuit([*turn_gates(turn, 1), Gate("CX", (0, 1))], 2, 1) for turn in range(len(TURNS))
]
"""With the beam's six bases before and after, these are all the 2→1 steps, DEJMPS among them."""
DEFAULT_EVALUATIONS = 4000
"""The budget of other chains. Here it stands for the usual length of each annealing."""
MOST_PAIRS = 32
"""Of a designed circuit. Its gates must fit in the kernel's 96."""
MOST_CHECKS = 6
"""Of a designed circuit. Each one doubles the time of an annealing."""
_FIRST_SIZES = (2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24)
_FIRST_CHECKS = 4
"""With `_FIRST_SIZES`, the first list of circuits. Later rounds fill the gaps where it matters."""
_SURVEY_WIDTH = 48
"""Of the beam that ranks the numbers of segments. On good pairs, 500 found nothing better."""
_WIDTH = 200
"""Of every other beam. Poor pairs and strict targets take several rounds at a level, and lost up
to a fifth with 48."""
_CONTENDERS = 3
"""How many numbers of segments get circuits of their own."""
_WITHIN_REACH = 0.75
"""A number of segments stays a contender with this share of the best rate. On the benchmark's
chains, its own circuits add a few percent."""
_ORIENTED = 2
"""How many of a step's new circuits have their gates oriented, which takes longer than a design."""
_ROUNDS = 4
_WORTH_A_ROUND = 0.002
"""The relative gain below which no further round of designs follows the second."""
_TYPICAL_INFIDELITY = 0.02
"""Good pairs are distilled once swaps have brought them to about this."""
_TYPICAL_BIAS = 0.7
_TYPICAL_WEIGHT = 1.3
"""Of the success, and of all the errors of the undistilled pairs, in the benchmark's chains."""


class Search:
    """The best schedule so far on each hardware. The hardwares differ only in their segments."""

    def __init__(self, hardwares: Sequence[BurstHardware], goal: Goal, effort: Effort) -> None:
        self._goal, self._effort, self._noise = goal, effort, hardwares[0].operations
        self._scale = (effort.evaluations or DEFAULT_EVALUATIONS) / DEFAULT_EVALUATIONS
        self.found = {each.top: goal.scored(each, ((),) * (each.top + 1)) for each in hardwares}
        """By the last level. It starts with swaps alone."""
        self._designs = 0

    @property
    def best(self) -> Schedule:
        """Ties go to the fewest segments."""
        return best_of(*self.found.values())

    def choose_from(
        self, circuits: Sequence[Circuit], tops: Iterable[int] | None = None, width: int = _WIDTH
    ) -> None:
        """Runs the beam with these circuits, by default on every hardware."""
        reoriented = [way for each in TWO_TO_ONE for way in orientations(each, 0, self._noise)]
        menu = Menu([*TWO_TO_ONE, *reoriented, *circuits], self._noise)
        for top in list(self.found) if tops is None else tops:
            if self._effort.interrupted:
                return
            known = self.found[top]
            self._offer(Beam(known.hardware, self._goal, menu, width, known.merit).best())

    def design(self) -> None:
        """Steps 2 and 3."""
        with Workers(self._effort.workers) as workers:
            self._report(0.1, "designing circuits")
            first = self._designed(workers, self._first_requests())
            self._report(0.3, "choosing the number of segments")
            self.choose_from(first, width=_SURVEY_WIDTH)
            self.choose_from(first, self._contenders())
            own: list[Circuit] = []
            for done in range(_ROUNDS):
                if self._effort.interrupted:
                    return
                contenders, before = self._contenders(), self.best.merit
                for place, top in enumerate(contenders):
                    self._report(0.5 + (done + place / len(contenders)) / _ROUNDS / 2, "designing")
                    own += self._designed_again(workers, top)
                self.choose_from([*first, *own], contenders)
                if done and self.best.merit <= before + _WORTH_A_ROUND * abs(before):
                    return

    def polish(self) -> None:
        """Step 4, for the best schedule."""
        top, before = self.best.hardware.top, None
        while before is not self.found[top] and not self._effort.interrupted:
            before = self.found[top]
            for level, index in _steps_of(before.levels):
                for turns in product(range(len(TURNS)), repeat=2):
                    circuit = turned(before.levels[level][index], *turns)
                    self._offer(self._replaced(self.found[top], level, index, circuit))
                self._offer(self._oriented(self.found[top], level, index))

    def _oriented(self, schedule: Schedule, level: int, index: int) -> Schedule:
        """The schedule with each gate of one step in turn written in the way that serves best."""
        for gate in range(len(schedule.levels[level][index].edges)):
            ways = orientations(schedule.levels[level][index], gate, self._noise)
            others = [self._replaced(schedule, level, index, circuit) for circuit in ways]
            schedule = best_of(schedule, *others)
        return schedule

    def _offer(self, schedule: Schedule) -> None:
        top = schedule.hardware.top
        self.found[top] = best_of(self.found[top], schedule)

    def _replaced(self, schedule: Schedule, level: int, index: int, circuit: Circuit) -> Schedule:
        """The schedule with another circuit at one step."""
        _, hardware, levels = schedule
        circuits = (*levels[level][:index], circuit, *levels[level][index + 1 :])
        return self._goal.scored(hardware, (*levels[:level], circuits, *levels[level + 1 :]))

    def _contenders(self) -> list[int]:
        ranked = sorted(self.found.values(), key=lambda schedule: -schedule.merit)[:_CONTENDERS]
        least = _WITHIN_REACH * ranked[0].merit if ranked[0].merit > 0 else -np.inf
        return [each.hardware.top for each in ranked if each.merit >= least]

    def _first_requests(self) -> list[tuple[Place, Shape]]:
        """Many sizes, for Werner pairs and for biased ones of the infidelity to expect."""
        hardware = self.best.hardware
        raw = hardware.heralded
        three_levels = [each.after for each in hardware.steps_after(raw, 0, ((),) * 4)][-1]
        infidelity = max(
            1 - raw.state[0], min(_TYPICAL_INFIDELITY, 1 - three_levels.state[0]), 1e-9
        )
        weights = _TYPICAL_WEIGHT / infidelity * np.array([0.9, 1.3, 0.8])
        requests = []
        for bias in (0, _TYPICAL_BIAS):
            even = infidelity * (1 - bias) / 3
            state = np.array([1 - infidelity, even, even, even + bias * infidelity])
            place = Place(SIGNS @ state, _TYPICAL_WEIGHT, weights)
            for n, checks in product(_FIRST_SIZES, range(1, _FIRST_CHECKS + 1)):
                if checks < n <= hardware.fibre.modes:
                    requests.append((place, Shape(n, n - checks)))
                    if bias and checks > 1 and n < 1 << checks:  # enough syndromes for Z errors
                        requests.append((place, Shape(n, n - checks, corrects=True)))
        return requests

    def _designed_again(self, workers: Workers, top: int) -> list[Circuit]:
        """Designs for each step of a schedule. Those that improve it replace the step at once."""
        circuits = []
        for level, index in _steps_of(self.found[top].levels):
            old = self.found[top].levels[level][index]
            if old.n == old.k:
                continue
            place = place_of(self.found[top], self._goal, level, index)
            new = self._designed(workers, [(place, shape) for shape in _shapes_near(old)])
            tried = [self._replaced(self.found[top], level, index, circuit) for circuit in new]
            for schedule in sorted(tried, key=lambda each: -each.merit)[:_ORIENTED]:
                oriented = self._oriented(schedule, level, index)
                self._offer(oriented)
                new.append(oriented.levels[level][index])
            circuits += new
        return circuits

    def _designed(self, workers: Workers, requests: list[tuple[Place, Shape]]) -> list[Circuit]:
        first, self._designs = self._designs, self._designs + len(requests)
        tasks = (
            (self._noise, place, shape, self._scale, (self._effort.seed, number))
            for number, (place, shape) in enumerate(requests, first)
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


def _shapes_near(circuit: Circuit) -> list[Shape]:
    """The circuit's own shape twice, since annealing is random, and those around it."""
    n, checks, corrects = circuit.n, circuit.n - circuit.k, circuit.has_rule
    step = 1 + n // 12
    sizes = product(range(n - 2 * step, n + 3 * step, step), range(checks - 1, checks + 2))
    return [Shape(n, circuit.k, corrects), Shape(n, circuit.k, not corrects)] + [
        Shape(size, size - r, corrects)
        for size, r in sizes
        if 1 <= r <= MOST_CHECKS and r < size <= MOST_PAIRS
    ]


def place_of(schedule: Schedule, goal: Goal, level: int, index: int) -> Place:
    """The input of one step, and the slopes of the merit at its output, by finite differences."""
    _, hardware, levels = schedule
    steps = hardware.steps(levels)
    position = 1 + level + sum(map(len, levels[:level])) + index
    before, after, output = steps[position - 1].after, steps[position].after, steps[-1].after
    rest = (levels[level][index + 1 :], *levels[level + 1 :])

    def loss(changed: Lanes) -> float:
        for step in hardware.steps_after(changed, level, rest):
            changed = step.after
        merits = [goal.smooth_merit(hardware, lanes, output) for lanes in (output, changed)]
        return merits[0] - merits[1]

    # Secants over a tenth of the errors, since the slope of an entropy at 0 is infinite.
    extra, thinning = max(0.1 * (1 - after.state[0]), 1e-12), 0.97
    errors = [after.eigenvalues * (1 - extra + extra * signs) for signs in SIGNS[1:]]
    weights = np.array([loss(after._replace(eigenvalues=each)) for each in errors]) / extra
    success_weight = loss(after._replace(counts=after.counts.thinned(thinning))) / -log(thinning)
    return Place(before.eigenvalues, success_weight, weights.clip(min=1e-6))
