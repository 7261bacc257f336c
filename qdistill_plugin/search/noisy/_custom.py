"""Local search on full exact results, for objectives that the kernels cannot score.

It uses late acceptance (Burke and Bykov, EJOR 258, 70 (2017)), which only compares scores and so
needs no temperature in the units of a user's function.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np

from qdistill_plugin.circuits._pauli_circuit import FRAMES, Frame
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.search._accepted_set import QUICK
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import ScoredCircuit, judge
from qdistill_plugin.search._objectives import KeyRate, UserFunction
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy._annealing import neighbour, scores_of
from qdistill_plugin.search.noisy._energy import RANK
from qdistill_plugin.search.noisy._layout import Model
from qdistill_plugin.search.noisy._translate import circuit_of_genome

_HISTORY = 25


def default_evaluations(request: Request) -> int:
    """About ten seconds of full evaluations."""
    n, k = request.n, request.k
    cells = 12 * n * 2 ** (n + k) + (
        4 * 6**k << (n - k) if isinstance(request.objective, KeyRate) else 0
    )
    return max(3, min(100 * n * n, int(10 / (2.5e-3 + 5e-9 * cells))))


def refine(
    request: Request, model: Model, starts: Sequence[Array], effort: Effort
) -> ScoredCircuit:
    """The best protocol met when walking from the best of `starts`."""
    budget = effort.evaluations or default_evaluations(request)
    rng = random.Random(effort.seed)
    state = np.array([rng.getrandbits(62)])
    frames: Sequence[Frame] = (FRAMES[0],) * model.k
    current, spent = starts[0], 0

    def judged(genome: Array, outputs: Sequence[Frame]) -> ScoredCircuit:
        return judge(request, circuit_of_genome(request, model, genome, outputs), QUICK)

    best = judged(current, frames)
    try:
        for genome in starts[1:]:
            spent += 1
            if (verdict := judged(genome, frames)).rank < best.rank:
                best, current = verdict, genome
            if effort.used(spent, budget) > 0.6:
                break
        history, rank = [best.rank] * _HISTORY, best.rank
        while effort.used(spent, budget) < 1:
            genome, outputs = current, list(frames)
            if isinstance(request.objective, UserFunction) and rng.random() < 0.1:
                outputs[rng.randrange(model.k)] = rng.choice(FRAMES)
            else:
                for _ in range(rng.choice((1, 1, 2, 3))):
                    genome = neighbour(model, genome, state)
            spent += 1
            if scores_of(model, genome[None])[0, RANK] < np.inf:
                verdict = judged(genome, outputs)
                if verdict.rank[:2] <= max(rank, history[spent % _HISTORY])[:2]:
                    current, frames, rank = genome, outputs, verdict.rank
                best = min(best, verdict, key=lambda verdict: verdict.rank)
            history[spent % _HISTORY] = rank
            effort.report(effort.used(spent, budget), f"best so far: {best.result}")
    except KeyboardInterrupt:
        effort.interrupted = True
    return best
