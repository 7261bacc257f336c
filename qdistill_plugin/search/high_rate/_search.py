"""Anneals a code for each number of checks that could win, and the best one at length."""

from __future__ import annotations

from itertools import count
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._register import layers
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.noise._raw_pairs import all_werner, best_pairs_first, pairs_on_wires
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import ScoredCircuit, judge
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.high_rate._circuits import decoders
from qdistill_plugin.search.high_rate._codes import Code, annealed_code

DEFAULT_EVALUATIONS = 16_000_000
_WALKS, _LONGEST_WALK = 4, 1_000_000
"""A round is this many walks, whatever the workers, each short enough for Ctrl-C to end soon."""


class _Found(NamedTuple):
    verdict: ScoredCircuit
    code: Code


def best_found(request: Request, effort: Effort) -> list[Circuit]:
    """The best circuit found that keeps the limits, if any does."""
    if effort.method == "genetic":
        raise InputError(f"method='genetic' cannot design {request.n}→{request.k}: leave it out.")
    budget, spent = effort.evaluations or DEFAULT_EVALUATIONS, 0
    sizes = range(request.n - request.k, 0, -1)
    found: list[_Found] = []
    with Workers(effort.workers, effort.scheduler) as workers:
        for checks in sizes:
            work = max(1, min(budget // 4 // len(sizes), _LONGEST_WALK // 4))
            new = _judged(request, _walk(request, checks, work, effort.seed, None), effort.seed)
            spent += work
            if found and _fewer_cannot_win(request, new, found):
                break
            found += new
            effort.report(effort.used(spent, budget), f"trying {checks} checks")
            if found and effort.used(spent, budget) >= 1:
                break
        if not found:
            return []
        # One check fewer may reach a target once it has been annealed for longer.
        found.sort(key=lambda entry: entry.verdict.rank)
        best = found[0].code
        codes = [best, *[f.code for f in found if f.code.checks == best.checks - 1][:1]]
        codes = codes[: 1 + (request.goal.max_infidelity is not None)]
        work = max(1, min((budget - spent) // (3 * _WALKS * len(codes)), _LONGEST_WALK))
        for round_ in count(1):
            if effort.used(spent, budget) >= 1:
                break
            for i, code in enumerate(codes):
                seeds = ((effort.seed, round_, walk) for walk in range(_WALKS))
                tasks = [(request, code.checks, work, s, code if s[2] % 2 else None) for s in seeds]
                codes[i] = min([code, *workers.map(_walk, tasks)], key=lambda c: c.undetected)
                spent += work * _WALKS
            effort.report(effort.used(spent, budget), f"annealing {best.checks} checks")
    tries = 1 if effort.interrupted or request.n > 64 or budget < DEFAULT_EVALUATIONS else 4
    found = found[:1] + [
        new for code in codes for new in _judged(request, code, effort.seed, tries)
    ]
    return [min((entry.verdict for entry in found), key=lambda verdict: verdict.rank).circuit]


def _fewer_cannot_win(request: Request, new: list[_Found], found: list[_Found]) -> bool:
    """Whether dropping a check has begun to lose. Each one dropped lets more errors through."""
    if not new or (request.goal.min_success and all(entry.verdict.missed for entry in found)):
        return False
    ranks = sorted(entry.verdict.rank for entry in found)
    lost = found[-1].verdict.rank > ranks[0]
    return lost and new[0].verdict.rank > ranks[0]


def _inputs(request: Request, checks: int) -> list[int]:
    """The best pairs, the worst of them first: the first wires take part in the most checks."""
    return best_pairs_first(request.noise, request.n)[: request.k + checks][::-1]


def _walk(
    request: Request, checks: int, work: int, seed: int | tuple[int, ...], start: Code | None
) -> Code:
    pairs: Array = np.array(pairs_on_wires(request.noise, request.n))[_inputs(request, checks)]
    return annealed_code(pairs, checks, min(request.room, len(pairs)), work, seed, start=start)


def _judged(request: Request, code: Code, seed: int, tries: int = 1) -> list[_Found]:
    """The code's first circuit that keeps the limits, with its exact figures."""
    inputs, options = _inputs(request, code.checks), decoders(code, seed, tries)
    if request.objective.name == "pair-fidelity":
        options.sort(key=lambda option: option.hits**8 * len(option.circuit.gates))
    for paulis, _ in options:
        sizes = (
            (len(paulis.gates), request.max_gates),
            (max(layers(paulis.gates), default=0), request.max_depth),
        )
        if any(limit is not None and size > limit for size, limit in sizes):
            continue  # before the cost of writing it out
        order = paulis.wire_order()
        gates = paulis.on_wires(order).to_gates(any_input_basis=all_werner(request.noise))
        pair_order = [inputs[wire] for wire in order] if request.noise.pairs[1:] else None
        circuit = request.wired(Circuit(gates, len(order), request.k, pair_order=pair_order))
        if not request.broken_limits(circuit):
            return [_Found(judge(request, circuit), code)]
    return []
