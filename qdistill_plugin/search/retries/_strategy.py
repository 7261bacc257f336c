"""Designs with retries or in time. Nested selection makes good pairs, and annealing joins them.

Nested selection reaches protocols of any length, but only trees of single and double selections.
The annealer can find any small circuit, which wins near the gate-error floor. So it starts from the
last few steps of the best trees, and takes its inputs from the fronts of nested selection.

That needs a nested protocol to make the same pair wherever it is used. With unequal pairs, idle or
single-qubit errors, lifetimes or a cap on depth, it does not. Nested selection then only estimates
those effects, the annealer works on raw pairs alone, and exact results decide between the two.
"""

from __future__ import annotations

from math import exp

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.evaluation._cost import NEVER
from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import judge
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.nested._programme import ESTIMATED_COST_MARGIN, EXACT_COST_MARGIN
from qdistill_plugin.search.nested._protocol import RAW_PAIRS
from qdistill_plugin.search.noisy._layout import Model, empty_genome
from qdistill_plugin.search.noisy._model import compiled_figure, model_of
from qdistill_plugin.search.noisy._population import search
from qdistill_plugin.search.noisy._strategy import best_found, front_found
from qdistill_plugin.search.proofs._optimum import promising
from qdistill_plugin.search.retries._composition import (
    full_circuit,
    on_raw_pairs,
    unrolled,
)
from qdistill_plugin.search.retries._input_choices import InputChoices
from qdistill_plugin.search.retries._selection import BellDiagonalSearch

_SELECTION_TIME_SHARE = 0.5
"""The share of a time budget after which nested selection stops. A rule of thumb."""
_FIRST_PASS_COARSENESS = 3
"""The coarseness of the quick pass that only lowers the limit on cost. A rule of thumb."""
_SELECTION_FINALISTS = 16
"""How many of the best nested protocols are evaluated exactly. A rule of thumb."""
_ANNEALED_FINALISTS = 4
"""How many of the annealer's best circuits are evaluated exactly. A rule of thumb."""
_FRONT_POINTS = 80
"""The most points that each of the two searches gives along a front. A rule of thumb."""
_STARTS = 12
"""About how many nested protocols the annealer starts from. A rule of thumb."""
_UNROLLED_LEVELS = (2, 3, 5)
"""How many steps deep each of those is unrolled, to give one start each. A rule of thumb."""
_SEEDS_PER_SIZE = 4
"""How many catalogued circuits of each size the annealer also starts from. A rule of thumb."""
_LARGEST_SEED = 8
"""The most pairs in such a circuit. A rule of thumb."""
_NEAR_FLOOR = 2
"""A target infidelity below this many times the gate-error floor is near it. A rule of thumb."""
_NEAR_FLOOR_SEARCHES = 4
"""How often the annealer runs for such a target, where one run found the cheapest circuit for only
some seeds."""
_CHEAP_INPUT_RATIO = 5.5
"""The repeated runs take inputs at least this many times cheaper than the best design so far. A
rule of thumb."""


def found_with_retries(request: Request, effort: Effort, *, whole_front: bool) -> list[Circuit]:
    """The best circuits that the budget finds for the goal, or for a front against the cost."""
    model = model_of(request)
    exact = _nesting_is_exact(request, model)
    margin = EXACT_COST_MARGIN if exact else ESTIMATED_COST_MARGIN
    selection = BellDiagonalSearch(request, margin, whole_front=whole_front)

    def stop() -> bool:
        effort.report(effort.used(0, 1), "building pairs by nested selection")
        return effort.used(0, 1) > _SELECTION_TIME_SHARE

    fronts = [selection.raw] * len(selection.path.qubits)
    if effort.method == "auto" and not request.pinned:
        selection.fronts(_FIRST_PASS_COARSENESS, stop)
        fronts = selection.fronts(1, stop)
    points = _FRONT_POINTS if whole_front or not exact else 0
    nested = selection.compositions(fronts, _SELECTION_FINALISTS, points)
    circuits = [full_circuit(request, each) for each in nested]
    if not exact:
        small = (c for c in nested if sum(p.resources[RAW_PAIRS] for p in c.sources) <= model.n)
        seeds = [on_raw_pairs(each).circuit for each in small]
        return circuits + (front_found if whole_front else best_found)(request, effort, seeds)

    known = promising(request, _SEEDS_PER_SIZE, min(model.n, _LARGEST_SEED))
    known = known if effort.method == "auto" else []

    def annealed(choices: InputChoices) -> list[Circuit]:
        genomes = np.array([empty_genome(choices.model), *choices.seeds(known)])
        population = search(choices.model, genomes, effort, keep_front=whole_front)
        along = population.front[:: 1 + len(population.front) // _FRONT_POINTS]
        members = along + population.members[:_ANNEALED_FINALISTS]
        return [full_circuit(request, choices.composition(member.genome)) for member in members]

    sample = nested[:: max(1, len(nested) // _STARTS)]
    starts = [unrolled(each, levels) for each in sample for levels in _UNROLLED_LEVELS]
    circuits += annealed(InputChoices(model, selection.path, fronts, starts))
    target = request.goal.max_infidelity or 1
    is_near_floor = target < _NEAR_FLOOR * infidelity_floor(request.noise)
    selection_met_target = selection.cost_limit < 1 / NEVER
    if not is_near_floor or selection_met_target or effort.is_limited:
        return circuits
    # The target is so near the floor that the answer is a large circuit on cheap inputs. One run of
    # the annealer often misses that, so the default budget has more runs, with only such inputs.
    for attempt in range(1, _NEAR_FLOOR_SEARCHES):
        latest = (judge(request, circuit) for circuit in circuits[-_ANNEALED_FINALISTS:])
        best = min(latest, key=lambda scored: scored.rank)
        if best.missed or effort.interrupted:
            break
        highest_cost = max(1, exp(best.energy) / _CHEAP_INPUT_RATIO)
        cheap = [[p for p in front if p.cost <= highest_cost] for front in fronts]
        with effort.reseeded(attempt):
            circuits += annealed(InputChoices(model, selection.path, cheap, []))
    return circuits


def _nesting_is_exact(request: Request, model: Model) -> bool:
    """Whether a nested protocol does the same wherever it is used, and kernels can score it."""
    varies = model.unequal or model.physical or request.noise.idle_error or model.max_depth
    return not (varies or request.pinned) and compiled_figure(request) is not None
