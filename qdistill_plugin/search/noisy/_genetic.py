"""The genetic algorithm that the paper compares with, on the compiled evaluator.

The sizes are those of arXiv:2303.11465, appendix "Details noisy circuit comparison"; the
algorithm is from Krastanov, Albert and Jiang, Quantum 3, 123 (2019).
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.kernels._jit import Array, below, kernel
from qdistill_plugin.search.noisy._annealing import scores_of
from qdistill_plugin.search.noisy._energy import RANK, SCORE_SIZE, WORK
from qdistill_plugin.search.noisy._layout import (
    GENOME_ROWS,
    WIDTH,
    Model,
    empty_genome,
)
from qdistill_plugin.search.noisy._moves import (
    CROSS,
    INSERT,
    MoveRules,
    Vary,
    copy_genome,
    rules_of,
    vary,
)

POPULATION = 300
"""The genomes that survive each generation."""
COUPLES = 20
"""The pairs of parents that are drawn in each generation."""
CHILDREN = 100
"""The children of each couple."""
MUTANTS = 2
"""The mutants of each genome, for each of four mutations: add, drop, swap or change a gate."""
GENERATIONS = 100
"""The most generations of one population."""
PATIENCE = 15
"""Generations without progress after which a population counts as converged."""


def evolve(model: Model, seed: int, evaluations: float) -> tuple[Array, float]:
    """Runs one random population to its end. Returns its best genome and the evaluations used."""
    rng = np.array([seed])
    pool = np.zeros(
        (POPULATION * (1 + 4 * MUTANTS) + COUPLES * CHILDREN, GENOME_ROWS, WIDTH), np.int8
    )
    scores = np.zeros((len(pool), SCORE_SIZE))
    pool[:POPULATION] = empty_genome(model)
    _grow(vary, rules_of(model), pool[1:POPULATION], min(model.n + 2, model.max_gates), rng)
    scores[:POPULATION] = scores_of(model, pool[:POPULATION])
    spent, best, stale = 0.0, np.inf, 0
    for _ in range(GENERATIONS):
        _breed(vary, rules_of(model), pool, rng)
        scores[POPULATION:] = scores_of(model, pool[POPULATION:])
        spent += scores[POPULATION:, WORK].sum()
        # Culling prefers distinct scores, or copies of the leader would soon fill the population.
        order = np.argsort(scores[:, RANK].round(10), kind="stable")
        ranks = scores[order, RANK].round(10)
        repeated = np.r_[False, ranks[1:] <= ranks[:-1] + 1e-12] | np.isinf(ranks)
        survivors = order[np.argsort(repeated, kind="stable")[:POPULATION]]
        pool[:POPULATION], scores[:POPULATION] = pool[survivors], scores[survivors]
        stale = 0 if ranks[0] < best - 1e-12 else stale + 1
        best = ranks[0]
        if stale == PATIENCE or spent >= evaluations:
            break
    return pool[:1].copy(), spent


@kernel
def _grow(vary: Vary, rules: MoveRules, genomes: Array, gates: int, rng: Array) -> None:
    """Inserts this many random gates into each genome."""
    for i in range(len(genomes)):
        for _ in range(gates):
            vary(rules, genomes[i], INSERT, genomes[i], rng)


@kernel
def _breed(vary: Vary, rules: MoveRules, pool: Array, rng: Array) -> None:
    """Fills the pool behind the population with its children and mutants."""
    size = POPULATION
    for _ in range(COUPLES):
        mother, father = pool[below(rng, POPULATION)], pool[below(rng, POPULATION)]
        for _ in range(CHILDREN):
            copy_genome(mother, pool[size])
            vary(rules, pool[size], CROSS, father, rng)
            size += 1
    for parent in range(POPULATION):
        for mutant in range(4 * MUTANTS):
            copy_genome(pool[parent], pool[size])
            vary(rules, pool[size], mutant % 4, pool[parent], rng)
            size += 1
