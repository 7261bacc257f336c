"""Designs with retries or in time. Nested selection makes good pairs, and annealing joins them.

Selection reaches protocols of any length, but only trees of two simple steps. The annealer finds
any small circuit, which wins near the gate-error floor. So it starts from the top of the best
trees, and takes its inputs from the fronts.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import exp

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.evaluation._cost import NEVER
from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import judge
from qdistill_plugin.search._objectives import Fidelity
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy._layout import Model, empty_genome
from qdistill_plugin.search.noisy._model import compiled_figure, model_of
from qdistill_plugin.search.noisy._population import search
from qdistill_plugin.search.noisy._strategy import best_found, front_found
from qdistill_plugin.search.proofs._optimum import promising
from qdistill_plugin.search.retries._ladder import ladder_of
from qdistill_plugin.search.retries._menu import Menu
from qdistill_plugin.search.retries._recipe import Block, on_raw_pairs, unrolled
from qdistill_plugin.search.retries._selection import Selection, circuit_of_block

_FINALISTS, _STARTS, _FRONT_POINTS = 16, 12, 80
_SEEDS_PER_SIZE, _LARGEST_SEED = 4, 8
_NEAR_FLOOR, _NEAR_FLOOR_SEARCHES, _CHEAP = 2, 4, 5.5


def found_with_retries(request: Request, effort: Effort, *, whole_front: bool) -> list[Circuit]:
    """The best circuits that the budget finds for the goal, or for a front against the cost."""
    model, goal = model_of(request), request.goal
    ignores_cost = isinstance(request.objective, Fidelity) and goal.max_infidelity is None
    ladder = ladder_of(request, by_pairs=ignores_cost and not whole_front)
    exact = _recipes_are_exact(request, model)
    selection = Selection(request, ladder, np.inf, slack=1.3 if exact else 4)

    def stop() -> bool:
        effort.report(effort.used(0, 1), "building pairs by nested selection")
        return effort.used(0, 1) > 0.5

    fronts = [[selection.raw]] * len(ladder.slots)
    if effort.method == "auto" and not request.pinned:
        selection.fronts(3, stop)  # a quick pass lowers the limit on cost
        fronts = selection.fronts(1, stop)
    blocks = selection.finalists(
        fronts, _FINALISTS, _FRONT_POINTS if whole_front or not exact else 0
    )
    circuits = [circuit_of_block(request, block) for block in blocks]
    if not exact:
        seeds = [
            on_raw_pairs(b).circuit for b in blocks if sum(r.pairs for r in b.sources) <= model.n
        ]
        return circuits + (front_found if whole_front else best_found)(request, effort, seeds)
    known = promising(request, _SEEDS_PER_SIZE, min(model.n, _LARGEST_SEED))
    known = known if effort.method == "auto" else []
    starts = [part for b in blocks[:: max(1, len(blocks) // _STARTS)] for part in _opened(b)]
    found = _annealed(Menu(model, ladder, fronts, starts), known, effort, whole_front)
    circuits += [circuit_of_block(request, block) for block in found]
    is_near_floor = (goal.max_infidelity or 1) < _NEAR_FLOOR * infidelity_floor(request.noise)
    if not is_near_floor or selection.limit < 1 / NEVER or effort.is_limited:
        return circuits
    # Selection missed the target, which is so near the floor that the answer is a large circuit on
    # cheap pairs. One search often misses that, so the default budget has more, on a short menu.
    for attempt in range(1, _NEAR_FLOOR_SEARCHES):
        best = min((judge(request, c) for c in circuits[-4:]), key=lambda verdict: verdict.rank)
        if best.missed or effort.interrupted:
            break
        cheap = [[r for r in f if r.cost <= max(1, exp(best.energy) / _CHEAP)] for f in fronts]
        with effort.reseeded(attempt):
            found = _annealed(Menu(model, ladder, cheap, []), known, effort, whole_front)
        circuits += [circuit_of_block(request, block) for block in found]
    return circuits


def _annealed(menu: Menu, known: list[PauliCircuit], effort: Effort, front: bool) -> list[Block]:
    genomes = np.array([empty_genome(menu.model), *menu.seeds(known)])
    population = search(menu.model, genomes, effort, keep_front=front)
    along = population.front[:: 1 + len(population.front) // _FRONT_POINTS]
    return [menu.block(member.genome) for member in along + population.members[:4]]


def _recipes_are_exact(request: Request, model: Model) -> bool:
    """Whether a recipe does the same wherever it is used, and the kernels can score the rest."""
    varies = model.unequal or model.physical or request.noise.idle_error or model.max_depth
    return not (varies or request.pinned) and compiled_figure(request) is not None


def _opened(block: Block) -> Iterator[Block]:
    """The block with ever more of its recipes replaced by their gates."""
    for levels in (2, 3, 5):
        yield unrolled(block, lambda _, depth, levels=levels: depth < levels)  # type: ignore[misc]
