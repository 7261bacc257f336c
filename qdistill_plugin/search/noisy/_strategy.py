"""Combines the catalogue and the searches to answer a request that has no proven answer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qdistill_plugin._jit import Array
from qdistill_plugin._workers import Workers
from qdistill_plugin.applications._teleportation import EncodedTeleportation, runs_per_block
from qdistill_plugin.evaluation._noise import has_perfect_operations, werner_fidelity
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._goal import Verdict, judge
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.catalogue._optimum import promising
from qdistill_plugin.search.noisy import _custom
from qdistill_plugin.search.noisy._energy import RANK, scores_of
from qdistill_plugin.search.noisy._layout import Model, empty_genome
from qdistill_plugin.search.noisy._output_basis import best_basis
from qdistill_plugin.search.noisy._population import Population, default_evaluations, search
from qdistill_plugin.search.noisy._translate import genome_of, model_of, protocol_of_genome

_SEEDS_PER_SIZE = 24
_BASIS_STEPS = 60_000
_CHEAP_BITS = 16
"""Up to this n + k, exact evaluation is cheap enough to rank a dozen finalists by."""


def best_found(request: Request, effort: Effort) -> Protocol:
    """The best protocol that the budget finds, or the nearest if none meets the request."""
    goal = request.objective
    if isinstance(goal, EncodedTeleportation):
        runs_per_block(goal.code, request.k)
    if callable(goal) or goal == "key-rate" or request.accept != "zero":
        return _by_full_results(request, effort).result.protocol
    model = model_of(request)
    members = search(model, _seeds(request, model, effort), effort).members
    if request.noise.single_qubit_error:  # the kernels leave single-qubit gates out
        finalists = members[: 12 if request.n + request.k <= _CHEAP_BITS else 2]
        genomes = [*(member.genome for member in finalists), empty_genome(model)]
        protocols = (protocol_of_genome(request, model, genome) for genome in genomes)
        return min(protocols, key=lambda protocol: judge(request, protocol).rank)
    best = protocol_of_genome(request, model, members[0].genome)
    return best if effort.interrupted else _shortened(request, best, effort)


def front_found(request: Request, effort: Effort) -> list[Protocol]:
    """The best fidelity-versus-success front that the budget finds."""
    model = model_of(request)
    front = search(model, _seeds(request, model, effort), effort, keep_front=True).front
    return [protocol_of_genome(request, model, member.genome) for member in front]


def _seeds(request: Request, model: Model, effort: Effort) -> Array:
    circuits = promising(request, _SEEDS_PER_SIZE) if effort.method == "auto" else []
    seeds = [genome_of(model, circuit) for circuit in circuits if len(circuit.bases) <= model.n]
    return np.array([empty_genome(model), *seeds])


def _shortened(request: Request, protocol: Protocol, effort: Effort) -> Protocol:
    """With perfect operations gates cost the search nothing, so remove the spare ones now."""
    free = has_perfect_operations(request.noise) and protocol.placement is None
    if not free or request.objective == "pair-fidelity" or protocol.two_qubit_gates < protocol.n:
        return protocol
    from qdistill_plugin.shorten._optimize import optimize

    same_code = werner_fidelity(request.noise) is None or protocol.pair_order is not None
    shorter = optimize(protocol, same_code=same_code, seed=effort.seed, method="beam", budget=2000)
    return shorter if request.fits(shorter) else protocol


def _by_full_results(request: Request, effort: Effort) -> Verdict:
    """Starts from a quick fidelity-versus-success front, then follows the real objective."""
    proxy = replace(request, objective="fidelity", accept="zero", target_fidelity=None)
    proxy = replace(proxy, min_success=request.min_success if request.accept == "zero" else None)
    model = model_of(proxy)
    seeds = _seeds(proxy, model, effort)
    with effort.portion(1 / 3, default_evaluations(model) // 3):
        population = search(model, seeds, effort, keep_front=True)
    goal = request.objective
    if isinstance(goal, EncodedTeleportation) and goal.code.n == request.k > 1:
        return _teleporting(request, goal, population, effort)
    starts = [member.genome for member in population.front + population.members]
    starts += list(seeds[scores_of(model, seeds)[:, RANK] < np.inf][::-1])
    return _custom.refine(request, model, starts, effort)


def _teleporting(
    request: Request, goal: EncodedTeleportation, population: Population, effort: Effort
) -> Verdict:
    """Fits the output basis of each of the highest-fidelity protocols to the code."""
    members = population.members[:8]
    verdicts = [
        judge(request, protocol_of_genome(request, population.model, m.genome)) for m in members
    ]
    best = min(verdicts, key=lambda verdict: verdict.rank)
    limits = (request.coupling, request.max_gates, request.max_depth)
    free = has_perfect_operations(request.noise) and limits == (None, None, None)
    steps = effort.evaluations or max(2000, _BASIS_STEPS >> max(0, 2 * request.k - 14))
    tasks = [
        (goal, verdict.result, 2 * request.k if free else 0, steps, effort.seed * 16 + i)
        for i, verdict in enumerate([] if effort.interrupted else verdicts * 2)
    ]
    try:
        with Workers(effort.workers) as workers:
            for done, protocol in enumerate(workers.map(best_basis, tasks), 1):
                if request.fits(protocol):
                    best = min(best, judge(request, protocol), key=lambda verdict: verdict.rank)
                used = effort.used(done, len(tasks))
                effort.report(used, f"best so far: logical fidelity {-best.rank[1]:.6f}")
                if used >= 1:
                    break
    except KeyboardInterrupt:
        effort.interrupted = True
    return best
