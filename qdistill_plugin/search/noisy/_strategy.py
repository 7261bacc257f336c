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
from qdistill_plugin.search.noisy import _custom
from qdistill_plugin.search.noisy._annealing import scores_of
from qdistill_plugin.search.noisy._energy import RANK
from qdistill_plugin.search.noisy._layout import Model, empty_genome
from qdistill_plugin.search.noisy._model import compiled_figure, model_of
from qdistill_plugin.search.noisy._output_basis import best_basis
from qdistill_plugin.search.noisy._population import Population, default_evaluations, search
from qdistill_plugin.search.noisy._translate import circuit_of_genome, genome_of
from qdistill_plugin.search.proofs._optimum import promising

_SEEDS_PER_SIZE = 24
_BASIS_STEPS = 60_000
_CHEAP_BITS = 16
"""Up to this n + k, exact evaluation is cheap enough to rank more finalists by."""
_MAX_COINS = 3


def best_found(
    request: Request, effort: Effort, starts: Sequence[PauliCircuit] = ()
) -> list[Circuit]:
    """The best circuits that the budget finds, or the nearest if none meets the request."""
    if compiled_figure(request) is None:
        return _by_full_results(request, effort, starts)
    model = model_of(request)
    members = search(model, _seeds(request, model, effort, starts), effort).members
    # The kernels round differently, so a few go to be judged.
    finalists = members[: 4 if request.n + request.k <= _CHEAP_BITS else 2]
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
    """With perfect operations gates cost the search nothing, so try without the spare ones."""
    free = has_perfect_operations(request.noise) and circuit.placement is None
    if not free or request.counts_retries or len(circuit.edges) < circuit.n:
        return []
    from qdistill_plugin.shorten._optimize import optimize

    same_code = werner_fidelity(request.noise) is None or circuit.pair_order is not None
    options: dict[str, Any] = {"seed": effort.seed, "method": "beam", "budget": 2000}
    return [circuit_of(optimize(protocol_of(circuit), same_code=same_code, **options))]


def _by_full_results(
    request: Request, effort: Effort, known: Sequence[PauliCircuit]
) -> list[Circuit]:
    """Starts from a quick fidelity-versus-success front, then follows the real objective."""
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
    best = _custom.refine(request, model, starts, effort).circuit
    return [best, *(_with_coins(request, best) if needs_search(goal) else ())]


def _with_coins(request: Request, circuit: Circuit) -> Iterator[Circuit]:
    """A spare pair that is only measured splits each syndrome in two, for a finer choice."""
    spare = [pair for pair in range(request.n) if pair not in circuit.input_pairs]
    for count in range(1, min(len(spare), _MAX_COINS) + 1):
        coins = spare[:count]
        order = circuit.pair_order and [*circuit.pair_order, *coins]
        # They are read before the circuit starts, so any qubit that may be reused is free.
        qubits = [circuit.qubits[0]] * count if request.reuses_qubits else coins
        if not (request.pinned or request.reuses_qubits):
            qubits = [q for q in range(circuit.n + count) if q not in circuit.qubits][:count]
        placement = circuit.placement and [*circuit.placement, *qubits]
        n = circuit.n + count
        yield Circuit(circuit.gates, n, circuit.k, pair_order=order, placement=placement)


def _teleporting(
    request: Request, goal: EncodedTeleportation, population: Population, effort: Effort
) -> ScoredCircuit:
    """Fits the output basis of each of the highest-fidelity protocols to the code."""
    members = population.members[:8]
    verdicts = [
        judge(request, circuit_of_genome(request, population.model, m.genome)) for m in members
    ]
    best = min(verdicts, key=lambda verdict: verdict.rank)
    free = has_perfect_operations(request.noise) and not request.limits_gates
    steps = effort.evaluations or max(2000, _BASIS_STEPS >> max(0, 2 * request.k - 14))
    tasks = [
        (goal, verdict.result, 2 * request.k if free else 0, steps, effort.seed * 16 + i)
        for i, verdict in enumerate([] if effort.interrupted else verdicts * 2)
    ]
    try:
        with Workers(effort.workers) as workers:
            for done, circuit in enumerate(map(request.wired, workers.map(best_basis, tasks)), 1):
                if not request.broken_limits(circuit):
                    best = min(best, judge(request, circuit), key=lambda verdict: verdict.rank)
                used = effort.used(done, len(tasks))
                effort.report(used, f"best so far: logical fidelity {-best.energy:.6f}")
                if used >= 1:
                    break
    except KeyboardInterrupt:
        effort.interrupted = True
    return best
