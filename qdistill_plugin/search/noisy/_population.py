"""Drives the compiled searches: rounds of independent runs that share their best genomes."""

from __future__ import annotations

import random
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from qdistill_plugin.common._workers import Workers
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.protocols._display import format_fidelity
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._goal import pareto_indices
from qdistill_plugin.search.noisy import _genetic
from qdistill_plugin.search.noisy._annealing import FRONT_BINS, Run, anneal, scores_of
from qdistill_plugin.search.noisy._energy import MERIT, QUALITY, RANK, SUCCESS
from qdistill_plugin.search.noisy._layout import GATES, META, YIELD, ByGroups, Model, Whole

RUNS_PER_ROUND = 16
"""Fixed, so that the result does not depend on the number of workers."""
_POPULATION = 24
_ROUNDS = 16
_LONGEST_RUN = 100_000
_COOLEST, _HOTTEST = 0.001, 0.06


class Member(NamedTuple):
    """A genome, its score and the starting temperature of the run that found it."""

    genome: Array
    score: Array
    hot: float


class Population:
    """The best distinct genomes so far and, if asked for, the front of quality and merit."""

    def __init__(self, model: Model, *, keep_front: bool) -> None:
        self.model, self.keep_front = model, keep_front
        self.members: list[Member] = []
        self.front: list[Member] = []

    def add(self, genomes: Array, hot: float = 0.03) -> None:
        """Takes in whichever genomes are good enough."""
        scored = zip(genomes, scores_of(self.model, genomes), strict=True)
        new = [Member(genome, score, hot) for genome, score in scored if score[RANK] < np.inf]
        distinct: dict[float, Member] = {}
        for member in sorted(self.members + new, key=lambda m: round(m.score[RANK], 10)):
            distinct.setdefault(round(member.score[RANK], 6), member)
        self.members = list(distinct.values())[:_POPULATION]
        if self.keep_front and (pool := self.front + new):
            scores = np.array([member.score for member in pool])
            gates = np.array([member.genome[META, GATES] for member in pool])
            self.front = [
                pool[i] for i in pareto_indices(scores[:, QUALITY], scores[:, MERIT], gates)
            ]

    def summary(self) -> str:
        """The best so far, in a line."""
        quality, success = self.members[0].score[[QUALITY, SUCCESS]]
        if self.model.figure >= YIELD:
            return f"best so far: entropy {quality:.4f}, success {success:.4f}"
        return f"best so far: fidelity {format_fidelity(max(quality, 0))}, success {success:.4f}"


def default_evaluations(model: Model) -> int:
    """A budget that grows with the problem, up to about twenty core-seconds."""
    plain = isinstance(model.evaluator, Whole) and model.evaluator.werner and not model.placed
    harder = 1 if plain else 6 if model.physical else 3
    return min(8_000_000, max(50_000, 2200 * model.n**4 * harder))


def search(model: Model, seeds: Array, effort: Effort, *, keep_front: bool = False) -> Population:
    """Searches from `seeds`, the first of which is empty, until the budget ends or Ctrl-C."""
    population = Population(model, keep_front=keep_front)
    population.add(seeds)
    if effort.interrupted:
        return population
    budget = effort.evaluations or default_evaluations(model)
    rng, spent = random.Random(effort.seed), 0.0
    try:
        with Workers(effort.workers, effort.scheduler) as workers:
            if effort.method == "genetic":
                runs = _restarts(population, budget, rng, workers)
            else:
                runs = _rounds(population, seeds[0], budget, rng, workers)
            for evaluations in runs:
                spent += evaluations
                effort.report(effort.used(spent, budget), population.summary())
                if effort.used(spent, budget) >= 1:
                    break
    except KeyboardInterrupt:
        effort.interrupted = True
    return population


def _restarts(
    population: Population, budget: int, rng: random.Random, workers: Workers
) -> Iterator[float]:
    limit = min(budget, 10 * _LONGEST_RUN)
    tasks = ((population.model, rng.getrandbits(62), limit) for _ in count())
    for genomes, evaluations in workers.map(_genetic.evolve, tasks):
        population.add(genomes)
        yield evaluations


def _rounds(
    overall: Population, empty: Array, budget: int, rng: random.Random, workers: Workers
) -> Iterator[float]:
    """Runs from a working population, which starts afresh when a round fails to improve it."""
    length = float(min(_LONGEST_RUN, budget / (_ROUNDS * RUNS_PER_ROUND)))
    model, bins = overall.model, FRONT_BINS if overall.keep_front else 0
    decays = isinstance(model.evaluator, ByGroups) and model.evaluator.decays
    starts, lowest = overall.members, np.inf
    working = Population(model, keep_front=False)
    while True:
        tasks = []
        for i in range(RUNS_PER_ROUND):
            pool = overall.front or working.members or starts
            first, second = (
                pool[int(len(pool) * rng.random() ** (1 if bins else 2))] for _ in "ab"
            )
            hot, start = first.hot * 2 ** rng.uniform(-1.2, 1.2), first.genome
            if i % 8 == 0 or not working.members:
                hot = _COOLEST * (_HOTTEST / _COOLEST) ** (rng.random() ** 2)
                start = start if i % 2 else empty
            hot, greed = min(max(hot, _COOLEST), _HOTTEST), 12 * rng.random() ** 3 if bins else 0.0
            blind = decays and i % 4 == 3
            run = Run(rng.getrandbits(62), length, hot, hot / 12, greed, i % 4 == 1, bins, blind)
            tasks.append((model, run, np.array([start, second.genome])))
        for (_, run, _), genomes in zip(tasks, workers.map(anneal, tasks), strict=True):
            overall.add(genomes, run.hot)
            working.add(genomes[:1], run.hot)
            yield length
        previous, lowest = lowest, working.members[0].score[RANK]
        if lowest > previous - 1e-6:
            working, lowest = Population(model, keep_front=False), np.inf
