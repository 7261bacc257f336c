"""Makes the library of stages: ``python -m qdistill_plugin.plans._build FILE``.

Each stage is made from a `StageRecipe`. `search/high_rate` anneals a code of that size which misses
few errors of the recipe's kind of pairs, and then writes a circuit for it. For a register of r
qubits, check j acts only on the first r + j pairs. Each later pair can then take the qubit of one
that has just been read.

Every stage is annealed from a fixed seed, so the file is the same for any number of workers. The
sizes and budgets below are rules of thumb, and changing any of them changes the library.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import count, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import FRAMES
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.plans._library import Entry, entry_of, write_library
from qdistill_plugin.plans._polynomials import Array
from qdistill_plugin.plans._scores import StagePool
from qdistill_plugin.plans._waits import restarts_whole_block
from qdistill_plugin.search.high_rate._circuits import decoders
from qdistill_plugin.search.high_rate._codes import Code, annealed_code
from qdistill_plugin.storage._atomic import check_writable

_BIASES = {"werner": (1, 1, 1), "biased": (1, 0.03, 0.03), "classical": (1, 0, 0)}
"""The proportions of X, Y and Z errors in each kind of input pair."""
_KEPT = (*range(1, 25), 26, 28, 30, 33, 36, 40, 45, 50, 56, 64, 72, 80, 90, 100, 114)
"""The numbers of kept pairs k for which stages of every kind are made."""
_KEPT_BY_LAST_STAGES = (60, 68, 76, 85, 95, 107, 120, 128, 144, 160, 180, 200, 220, 240)
"""More values of k for last stages, which fill the memory and need many checks."""
_MOST_CHECKS = {64: 16, 90: 15, 180: 14, 240: 13}
"""The most checks for a k up to each key.

Exact figures take time in proportion to k · 2^(n-k), and at these limits about a second.
"""
_CHECKS_BY_SPARE = {
    2: range(2, 6), 3: range(4, 10), 4: range(6, 14), 5: range(8, 17), 6: range(11, 17),
}  # fmt: skip
"""The numbers of checks to make, for each number d of register qubits beyond k.

A register of k + d qubits allows a code distance of about d, which takes about this many checks.
"""
_ERRORS_IN_A_BLOCK = 0.2
"""The mean number of input errors in a block that a code is made for.

With many more, a stage seldom succeeds.
"""
_ERRORS_IN_A_RETRIED_BLOCK = 0.8
"""The same for a stage that is made for retries."""
_MAX_INFIDELITY = 0.05
"""The highest infidelity of an input pair that a code is made for."""
_MAX_RETRIED_INFIDELITY = 0.1
"""The same for a stage that is made for retries."""
_RUNS_FOR_RETRIES = 48
"""How many short annealing runs compete for a stage that is made for retries."""
_PROPOSALS_PER_UNIT = 40
"""A short annealing run makes this many proposals, times n · checks²."""
_RETRIED_PROPOSALS_PER_UNIT = 20
"""The same for a stage that is made for retries."""
_MAX_PROPOSALS = 200_000
"""The most proposals in a short run."""
_COST_EXPONENT_OF_INFIDELITY = 0.15
"""The candidates for a stage with retries are ranked by their cost times their infidelity^this.

The second factor stands for the cost of the stages that follow.
"""


class StageRecipe(NamedTuple):
    """The size of one stage of the library, and the kind of input that it is made for."""

    bias: str
    k: int
    checks: int
    spare: int
    """The qubits of its register beyond k."""
    retried: bool = False
    """Whether it is for a single block on poor pairs, where early checks save pairs."""


def recipes() -> Iterator[StageRecipe]:
    """The recipe of every stage, in the order of the library."""
    for recipe in _of_any_size():
        if any(recipe.k <= k and recipe.checks <= most for k, most in _MOST_CHECKS.items()):
            yield recipe


def _of_any_size() -> Iterator[StageRecipe]:
    """The recipes before `_MOST_CHECKS` is applied. Larger k get fewer variants."""
    for k in _KEPT:
        for checks in range(1, 17 if k <= 10 or k >= 28 else 15):
            spares = [spare for spare, range_ in _CHECKS_BY_SPARE.items() if checks in range_]
            if checks <= min(12, 3 * k + 3):
                yield StageRecipe("classical", k, checks, 1)
            if spares and checks <= 4 * k + 6:
                werner_spares = spares[-1:] if k > 24 else spares
                yield from (StageRecipe("werner", k, checks, s) for s in werner_spares)
                if k <= 12 and checks <= 14:
                    yield from (StageRecipe("biased", k, checks, s) for s in spares if s <= 5)
                elif k <= 50 and checks <= 12:
                    yield StageRecipe("biased", k, checks, min(4, spares[-1]))
    yield from (StageRecipe("werner", k, c, 6) for k in _KEPT_BY_LAST_STAGES for c in range(12, 17))
    for bias, k in product(("werner", "biased"), range(2, 17)):
        yield from (
            StageRecipe(bias, k, c, min(c, 4), retried=True) for c in range(3, min(9, 2 * k + 3))
        )


def stage_from(recipe: StageRecipe) -> Entry:
    """Makes a stage, trying seeds until every failed check restarts the whole block.

    The polynomials give the exact cost with retries only for such a circuit.
    """
    make = _for_retries if recipe.retried else _annealed
    return next(
        entry for seed in count() if restarts_whole_block((entry := make(recipe, seed)).circuit())
    )


def _annealed(recipe: StageRecipe, seed: int) -> Entry:
    """Anneals the best of three short runs again, for four times as long."""
    bias, k, checks, spare, _ = recipe
    n, only_z = k + checks, bias == "classical"
    pairs = _pairs(recipe, min(_MAX_INFIDELITY, _ERRORS_IN_A_BLOCK / n))
    work = min(_PROPOSALS_PER_UNIT * n * checks**2, _MAX_PROPOSALS)
    if only_z:
        work //= 8
    anneal = partial(annealed_code, pairs, checks, k + spare, only_z=only_z)
    start = min((anneal(work, 4 * seed + i) for i in range(3)), key=lambda code: code.undetected)
    return _entry(anneal(4 * work, 4 * seed + 3, start=start), seed=0, tries=3 if n <= 24 else 1)


def _for_retries(recipe: StageRecipe, seed: int) -> Entry:
    """The best of many short runs on registers of every size, judged by its cost with retries."""
    _, k, checks, spare, _ = recipe
    n = k + checks
    pairs = _pairs(recipe, min(_MAX_RETRIED_INFIDELITY, _ERRORS_IN_A_RETRIED_BLOCK / n))
    work = _RETRIED_PROPOSALS_PER_UNIT * n * checks**2
    codes = (
        annealed_code(pairs, checks, k + 2 + i % (spare - 1), work, (seed, i))
        for i in range(_RUNS_FOR_RETRIES)
    )
    pool = StagePool(_entry(code, seed=i, tries=1) for i, code in enumerate(codes))
    errors, cost = pool.scores(pairs[:1, 1:], _RUNS_FOR_RETRIES, retries=True)
    return pool.entries[np.argmin(cost * errors.sum(axis=1) ** _COST_EXPONENT_OF_INFIDELITY)]


def _pairs(recipe: StageRecipe, infidelity: float) -> Array:
    """The I, X, Y, Z probabilities of the recipe's input pairs, one pair to a row."""
    errors = np.array(_BIASES[recipe.bias]) / sum(_BIASES[recipe.bias]) * infidelity
    return np.tile([1 - errors.sum(), *errors], (recipe.k + recipe.checks, 1))


def _entry(code: Code, seed: int, tries: int) -> Entry:
    """Writes a circuit for the code, and makes that an entry of the library."""
    n, paulis = len(code.pairs), decoders(code, seed=seed, tries=tries)[0].circuit
    k = n - code.checks
    # Several kept pairs all end in the same basis, so that their mean state keeps its bias.
    outputs = (FRAMES[0],) * k if k > 1 else ()
    paulis = replace(paulis.on_wires(paulis.wire_order()), outputs=outputs)
    return entry_of(Circuit(paulis.to_gates(), n, k))


def main(arguments: list[str] | None = None) -> None:
    """Writes the library of stages to FILE."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args(arguments)
    check_writable(options.file)
    tasks, entries = [(recipe,) for recipe in recipes()], []
    with Workers(options.workers) as workers:
        for entry in workers.map(stage_from, tasks):
            entries.append(entry)
            if len(entries) % 100 == 0:
                print(f"{len(entries)} of {len(tasks)} stages", flush=True)
    write_library(options.file, entries)


if __name__ == "__main__":
    main()
