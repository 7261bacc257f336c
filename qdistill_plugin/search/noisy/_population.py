"""Organises the runs of a compiled search, and keeps the best genomes that they find.

Annealing goes in rounds of independent runs, which may be spread over workers. Most runs start from
one of the best genomes so far, at a temperature near that of the run which found it, so good
temperatures are inherited. Some start from a crossover of two genomes, and some from the empty
circuit. When a round brings no gain, the working population is dropped and the search starts
afresh. The best genomes of the whole search are kept apart from it.

The budget is counted in evaluations, and a circuit that is costly to score counts as several.
"""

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
from qdistill_plugin.search.noisy._annealing import FRONT_BINS, AnnealingRun, anneal, scores_of
from qdistill_plugin.search.noisy._energy import MERIT, QUALITY, RANK, SUCCESS
from qdistill_plugin.search.noisy._layout import (
    GATES,
    META,
    YIELD,
    Model,
    WithoutRetries,
    WithRetries,
)

RUNS_PER_ROUND = 16
"""This is fixed, so that the result does not depend on the number of workers."""
_POPULATION = 24
"""How many of the best genomes are kept. A rule of thumb."""
_ROUNDS = 16
"""A budget is split into at least this many rounds. A rule of thumb."""
_LONGEST_RUN = 100_000
"""The most evaluations in one run of annealing. A rule of thumb."""
_LONGEST_GENETIC_RUN = 1_000_000
"""The most evaluations for one population of the genetic algorithm. A rule of thumb."""
_RUNS_PER_FRESH_START = 8
"""One run in this many starts from the empty circuit, at a random temperature. A rule of thumb."""
_COOLEST = 0.001
"""The lowest starting temperature, in units of the energy. A rule of thumb."""
_HOTTEST = 0.06
"""The highest starting temperature. A rule of thumb."""
_SEED_TEMPERATURE = 0.03
"""The temperature inherited from a genome that no run of annealing found. A rule of thumb."""
_TEMPERATURE_SPREAD = 1.2
"""A run starts within 2 to this power of the temperature that it inherits. A rule of thumb."""
_COOLING = 12
"""The factor by which the temperature falls during a run. A rule of thumb."""
_MAX_MERIT_WEIGHT = 12
"""The largest weight of the merit in a run for a front. A rule of thumb."""
_MIN_GAIN = 1e-6
"""A round that lowers the best rank by less has stalled. A rule of thumb."""
_EVALUATIONS_PER_N4 = 2200
"""The default budget over n⁴, for equal Werner pairs without placement or retries. A rule of
thumb."""
_HARDER = 3
"""The factor on that budget for biased, unequal or placed pairs, or retries. A rule of thumb."""
_HARDEST = 6
"""The factor instead with single-qubit errors or lifetimes. A rule of thumb."""
_MIN_EVALUATIONS = 50_000
"""The smallest default budget. A rule of thumb."""
_MAX_EVALUATIONS = 8_000_000
"""The largest default budget, which takes about twenty seconds of one core."""


class Member(NamedTuple):
    """A genome, its score and the starting temperature of the run that found it."""

    genome: Array
    score: Array
    start_temperature: float


class Population:
    """The best distinct genomes so far and, if asked for, the front of quality and merit."""

    def __init__(self, model: Model, *, keep_front: bool) -> None:
        self.model, self.keep_front = model, keep_front
        self.members: list[Member] = []
        self.front: list[Member] = []

    def add(self, genomes: Array, start_temperature: float = _SEED_TEMPERATURE) -> None:
        """Scores some genomes, and keeps those that are good enough. Equal ranks count as one."""
        scored = zip(genomes, scores_of(self.model, genomes), strict=True)
        new = [
            Member(genome, score, start_temperature)
            for genome, score in scored
            if score[RANK] < np.inf
        ]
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
        """A line of progress that describes the best genome so far."""
        quality, success = self.members[0].score[[QUALITY, SUCCESS]]
        if self.model.figure >= YIELD:
            return f"best so far: entropy {quality:.4f}, success {success:.4f}"
        return f"best so far: fidelity {format_fidelity(max(quality, 0))}, success {success:.4f}"


def default_evaluations(model: Model) -> int:
    """The default budget, which grows with n and with the number of choices for each gate."""
    evaluations = _EVALUATIONS_PER_N4 * model.n**4
    is_werner = isinstance(model.evaluator, WithoutRetries) and model.evaluator.werner
    if model.placed or not is_werner:
        evaluations *= _HARDEST if model.physical else _HARDER
    return min(_MAX_EVALUATIONS, max(_MIN_EVALUATIONS, evaluations))


def search(model: Model, seeds: Array, effort: Effort, *, keep_front: bool = False) -> Population:
    """Searches until the budget ends or Ctrl-C is pressed. The first seed must be the empty one."""
    population = Population(model, keep_front=keep_front)
    population.add(seeds)
    if effort.interrupted:
        return population
    budget = effort.evaluations or default_evaluations(model)
    rng, spent = random.Random(effort.seed), 0.0
    try:
        with Workers(effort.workers, effort.scheduler) as workers:
            if effort.method == "genetic":
                runs = _genetic_runs(population, budget, rng, workers)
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


def _genetic_runs(
    population: Population, budget: int, rng: random.Random, workers: Workers
) -> Iterator[float]:
    """Evolves one random population after another. Yields the evaluations that each took."""
    limit = min(budget, _LONGEST_GENETIC_RUN)
    tasks = ((population.model, rng.getrandbits(62), limit) for _ in count())
    for genomes, evaluations in workers.map(_genetic.evolve, tasks):
        population.add(genomes)
        yield evaluations


def _rounds(
    overall: Population, empty: Array, budget: int, rng: random.Random, workers: Workers
) -> Iterator[float]:
    """Anneals round after round, and adds the results to `overall`. Yields each run's length."""
    length = float(min(_LONGEST_RUN, budget / (_ROUNDS * RUNS_PER_ROUND)))
    model, bins = overall.model, FRONT_BINS if overall.keep_front else 0
    decays = isinstance(model.evaluator, WithRetries) and model.evaluator.decays
    starts, lowest = overall.members, np.inf
    working = Population(model, keep_front=False)
    while True:
        tasks = []
        for i in range(RUNS_PER_ROUND):
            pool = overall.front or working.members or starts
            # Squaring a random number favours the best members. A front is sampled evenly.
            bias = 1 if bins else 2
            first, second = (pool[int(len(pool) * rng.random() ** bias)] for _ in range(2))
            start = first.genome
            temperature = first.start_temperature
            temperature *= 2 ** rng.uniform(-_TEMPERATURE_SPREAD, _TEMPERATURE_SPREAD)
            if i % _RUNS_PER_FRESH_START == 0 or not working.members:
                temperature = _COOLEST * (_HOTTEST / _COOLEST) ** (rng.random() ** 2)
                start = start if i % 2 else empty
            temperature = min(max(temperature, _COOLEST), _HOTTEST)
            merit_weight = _MAX_MERIT_WEIGHT * rng.random() ** 3 if bins else 0.0
            run = AnnealingRun(
                seed=rng.getrandbits(62),
                evaluations=length,
                start_temperature=temperature,
                end_temperature=temperature / _COOLING,
                merit_weight=merit_weight,
                cross=i % 4 == 1,  # a quarter of the runs
                bins=bins,
                blind_checks=decays and i % 4 == 3,  # another quarter
            )
            tasks.append((model, run, np.array([start, second.genome])))
        for (_, run, _), genomes in zip(tasks, workers.map(anneal, tasks), strict=True):
            overall.add(genomes, run.start_temperature)
            working.add(genomes[:1], run.start_temperature)
            yield length
        previous, lowest = lowest, working.members[0].score[RANK]
        if lowest > previous - _MIN_GAIN:
            working, lowest = Population(model, keep_front=False), np.inf
