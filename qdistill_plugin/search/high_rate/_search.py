"""Searches for the best high-rate code, and for its number of checks.

Up to a quarter of the budget goes to one short run for each number of checks, from n - k downwards
until fewer checks can no longer win. The rest goes to the winner, in rounds of runs of which half
continue from the best code so far and half start afresh.
"""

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
"""The default budget, in proposed moves. A rule of thumb."""
_RUNS_PER_ROUND = 4
"""This is fixed, so that the result does not depend on the number of workers."""
_MIN_ROUNDS = 3
"""The rest of the budget is split into at least this many rounds. A rule of thumb."""
_LONGEST_RUN = 1_000_000
"""The most proposals in one run, which keeps it short enough for Ctrl-C to act soon."""
_DECODER_TRIES = 4
"""How often each style of circuit is tried for the final codes, given the time. A rule of thumb."""
_MAX_N_FOR_TRIES = 64
"""Larger codes get only one try. A rule of thumb."""
_PAIR_FIDELITY_EXPONENT = 8
"""For the pair fidelity, circuits are ranked by their gates times their `hits` to this power. A
rule of thumb."""


class _ScoredCode(NamedTuple):
    scored: ScoredCircuit
    code: Code


def best_found(request: Request, effort: Effort) -> list[Circuit]:
    """The best circuit found that keeps the limits, if any does."""
    if effort.method == "genetic":
        raise InputError(f"method='genetic' cannot design {request.n}→{request.k}: leave it out.")
    budget, spent = effort.evaluations or DEFAULT_EVALUATIONS, 0
    sizes = range(request.n - request.k, 0, -1)
    found: list[_ScoredCode] = []
    with Workers(effort.workers, effort.scheduler) as workers:
        for checks in sizes:
            work = max(1, min(budget // 4 // len(sizes), _LONGEST_RUN // 4))
            new = _judged(
                request, _annealing_run(request, checks, work, effort.seed, None), effort.seed
            )
            spent += work
            if found and _fewer_cannot_win(request, new, found):
                break
            found += new
            effort.report(effort.used(spent, budget), f"trying {checks} checks")
            if found and effort.used(spent, budget) >= 1:
                break
        if not found:
            return []
        found.sort(key=lambda entry: entry.scored.rank)
        best = found[0].code
        codes = [best]
        if request.goal.max_infidelity is not None:
            # One check fewer may reach the target once it has been annealed for longer.
            codes += [entry.code for entry in found if entry.code.checks == best.checks - 1]
        work = max(
            1, min((budget - spent) // (_MIN_ROUNDS * _RUNS_PER_ROUND * len(codes)), _LONGEST_RUN)
        )
        for round_ in count(1):
            if effort.used(spent, budget) >= 1:
                break
            for i, code in enumerate(codes):
                seeds = ((effort.seed, round_, run) for run in range(_RUNS_PER_ROUND))
                tasks = [(request, code.checks, work, s, code if s[2] % 2 else None) for s in seeds]
                codes[i] = min(
                    [code, *workers.map(_annealing_run, tasks)], key=lambda c: c.undetected
                )
                spent += work * _RUNS_PER_ROUND
            effort.report(effort.used(spent, budget), f"annealing {best.checks} checks")
    is_hurried = effort.interrupted or request.n > _MAX_N_FOR_TRIES or budget < DEFAULT_EVALUATIONS
    tries = 1 if is_hurried else _DECODER_TRIES
    found = found[:1] + [
        new for code in codes for new in _judged(request, code, effort.seed, tries)
    ]
    return [min((entry.scored for entry in found), key=lambda scored: scored.rank).circuit]


def _fewer_cannot_win(request: Request, new: list[_ScoredCode], found: list[_ScoredCode]) -> bool:
    """Whether the last two numbers of checks both did worse than the best.

    Each check that is dropped lets more errors through, so still fewer are not tried.
    """
    if not new or (request.goal.min_success and all(entry.scored.missed for entry in found)):
        return False
    ranks = sorted(entry.scored.rank for entry in found)
    lost = found[-1].scored.rank > ranks[0]
    return lost and new[0].scored.rank > ranks[0]


def _inputs(request: Request, checks: int) -> list[int]:
    """The best pairs, the worst of them first: the first wires take part in the most checks."""
    return best_pairs_first(request.noise, request.n)[: request.k + checks][::-1]


def _annealing_run(
    request: Request, checks: int, work: int, seed: int | tuple[int, ...], start: Code | None
) -> Code:
    pairs: Array = np.array(pairs_on_wires(request.noise, request.n))[_inputs(request, checks)]
    return annealed_code(pairs, checks, min(request.room, len(pairs)), work, seed, start=start)


def _judged(request: Request, code: Code, seed: int, tries: int = 1) -> list[_ScoredCode]:
    """The code's best circuit that keeps the limits, scored exactly, or an empty list."""
    inputs, options = _inputs(request, code.checks), decoders(code, seed, tries)
    if request.objective.name == "pair-fidelity":
        options.sort(
            key=lambda option: option.hits**_PAIR_FIDELITY_EXPONENT * len(option.circuit.gates)
        )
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
            return [_ScoredCode(judge(request, circuit), code)]
    return []
