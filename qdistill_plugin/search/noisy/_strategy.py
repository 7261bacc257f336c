"""Combines the catalogue and the searches to answer a request that has no proven answer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qdistill_plugin.applications._teleportation import EncodedTeleportation
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.noise._operations import has_perfect_operations
from qdistill_plugin.noise._raw_pairs import werner_fidelity
from qdistill_plugin.protocols._protocol import circuit_of, protocol_of
from qdistill_plugin.search._accepted_set import needs_search
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import ScoredCircuit, judge
from qdistill_plugin.search._objectives import OBJECTIVES, Teleportation
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy import _local_search
from qdistill_plugin.search.noisy._annealing import scores_of
from qdistill_plugin.search.noisy._energy import RANK
from qdistill_plugin.search.noisy._layout import Model, empty_genome
from qdistill_plugin.search.noisy._model import compiled_figure, model_of
from qdistill_plugin.search.noisy._output_basis import best_basis
from qdistill_plugin.search.noisy._population import Population, default_evaluations, search
from qdistill_plugin.search.noisy._translate import circuit_of_genome, genome_of
from qdistill_plugin.search.proofs._optimum import promising

_SEEDS_PER_SIZE = 24
"""How many catalogued circuits of each size the search starts from. A rule of thumb."""
_FINALISTS = 4
"""How many of the best genomes are evaluated exactly. A rule of thumb."""
_CHEAP_BITS = 16
"""Above this n + k exact evaluation is slow, so there are half as many finalists. A rule of
thumb."""
_SHORTENING_BUDGET = 2000
"""The budget of the `optimize` call that removes spare gates. A rule of thumb."""
_MAX_SPARE_CHECKS = 3
"""The most unused pairs that are measured only to split syndromes. A rule of thumb."""
_TELEPORTATION_FINALISTS = 8
"""How many protocols have their output basis fitted to a code, in two runs each. A rule of
thumb."""
_BASIS_STEPS = 60_000
"""The default annealing steps of one such run, for small k. A rule of thumb."""
_MIN_BASIS_STEPS = 2000
"""The fewest steps, however large k is. A rule of thumb."""
_LARGEST_QUICK_K = 7
"""Each kept pair beyond these makes a step four times slower, so the steps are divided by four."""


def best_found(
    request: Request, effort: Effort, starts: Sequence[PauliCircuit] = ()
) -> list[Circuit]:
    """The best circuits that the budget finds, or the nearest if none meets the request."""
    if compiled_figure(request) is None:
        return _by_full_results(request, effort, starts)
    model = model_of(request)
    members = search(model, _seeds(request, model, effort, starts), effort).members
    # The kernels round differently from the exact evaluators, which therefore get a few to rank.
    finalists = members[: _FINALISTS if request.n + request.k <= _CHEAP_BITS else _FINALISTS // 2]
    circuits = [circuit_of_genome(request, model, member.genome) for member in finalists]
    return circuits if effort.interrupted else _shortened(request, circuits[0], effort) + circuits


def front_found(
    request: Request, effort: Effort, starts: Sequence[PauliCircuit] = ()
) -> list[Circuit]:
    """The best front that the budget finds."""
    model = model_of(request)
    front = search(model, _seeds(request, model, effort, starts), effort, keep_front=True).front
    return [circuit_of_genome(request, model, member.genome) for member in front]


def _seeds(request: Request, model: Model, effort: Effort, starts: Sequence[PauliCircuit]) -> Array:
    circuits = promising(request, _SEEDS_PER_SIZE, model.n) if effort.method == "auto" else []
    seeds = [genome_of(model, circuit) for circuit in [*circuits, *starts]]
    return np.array([empty_genome(model), *seeds])


def _shortened(request: Request, circuit: Circuit, effort: Effort) -> list[Circuit]:
    """Removes spare gates, which annealing may leave in if operations are perfect."""
    free = has_perfect_operations(request.noise) and circuit.placement is None
    if not free or request.counts_retries or len(circuit.edges) < circuit.n:
        return []
    from qdistill_plugin.shorten._optimize import optimize

    same_code = werner_fidelity(request.noise) is None or circuit.pair_order is not None
    options: dict[str, Any] = {"seed": effort.seed, "method": "beam", "budget": _SHORTENING_BUDGET}
    return [circuit_of(optimize(protocol_of(circuit), same_code=same_code, **options))]


def _by_full_results(
    request: Request, effort: Effort, known: Sequence[PauliCircuit]
) -> list[Circuit]:
    """Searches for an objective that the kernels cannot score.

    A third of the budget goes to a compiled search for the front of fidelity against success. A
    slower search on the real objective then starts from those circuits.
    """
    goal, objective = request.goal, request.objective
    relaxed = replace(goal, accept="zero", target_fidelity=None, target_infidelity=None)
    relaxed = replace(relaxed, min_success=goal.min_success if goal.accept == "zero" else None)
    proxy = replace(request, objective=OBJECTIVES["fidelity"], goal=relaxed)
    model = model_of(proxy)
    seeds = _seeds(proxy, model, effort, known)
    with effort.portion(1 / 3, default_evaluations(model) // 3):
        population = search(model, seeds, effort, keep_front=True)
    if isinstance(objective, Teleportation) and objective.function.code.n == request.k > 1:
        return [_teleporting(request, objective.function, population, effort).circuit]
    starts = [member.genome for member in population.front + population.members]
    starts += list(seeds[scores_of(model, seeds)[:, RANK] < np.inf][::-1])
    best = _local_search.refine(request, model, starts, effort).circuit
    return [best, *(_with_spare_checks(request, best) if needs_search(goal) else ())]


def _with_spare_checks(request: Request, circuit: Circuit) -> Iterator[Circuit]:
    """Yields the circuit with one or more unused pairs that are measured without any gate.

    Each such pair acts as a biased coin. It splits every syndrome in two, which lets the set of
    accepted syndromes come closer to a minimum success or a target.
    """
    spare = [pair for pair in range(request.n) if pair not in circuit.input_pairs]
    for count in range(1, min(len(spare), _MAX_SPARE_CHECKS) + 1):
        extra = spare[:count]
        order = circuit.pair_order and [*circuit.pair_order, *extra]
        # They are read before the circuit starts, so any qubit that may be reused is free.
        qubits = [circuit.qubits[0]] * count if request.reuses_qubits else extra
        if not (request.pinned or request.reuses_qubits):
            qubits = [q for q in range(circuit.n + count) if q not in circuit.qubits][:count]
        placement = circuit.placement and [*circuit.placement, *qubits]
        n = circuit.n + count
        yield Circuit(circuit.gates, n, circuit.k, pair_order=order, placement=placement)


def _teleporting(
    request: Request, goal: EncodedTeleportation, population: Population, effort: Effort
) -> ScoredCircuit:
    """Fits the output basis of each of the highest-fidelity protocols to the code."""
    members = population.members[:_TELEPORTATION_FINALISTS]
    designs = [
        judge(request, circuit_of_genome(request, population.model, m.genome)) for m in members
    ]
    best = min(designs, key=lambda scored: scored.rank)
    free = has_perfect_operations(request.noise) and not request.limits_gates
    slowdown = 4 ** max(0, request.k - _LARGEST_QUICK_K)
    steps = effort.evaluations or max(_MIN_BASIS_STEPS, _BASIS_STEPS // slowdown)
    tasks = [
        (goal, scored.result, 2 * request.k if free else 0, steps, effort.seed * 16 + i)
        for i, scored in enumerate([] if effort.interrupted else designs * 2)
    ]
    try:
        with Workers(effort.workers) as workers:
            for done, circuit in enumerate(map(request.wired, workers.map(best_basis, tasks)), 1):
                if not request.broken_limits(circuit):
                    best = min(best, judge(request, circuit), key=lambda scored: scored.rank)
                used = effort.used(done, len(tasks))
                effort.report(used, f"best so far: logical fidelity {-best.energy:.6f}")
                if used >= 1:
                    break
    except KeyboardInterrupt:
        effort.interrupted = True
    return best
