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
"""A move is accepted if it is no worse than the current rank, or than the rank this many moves ago.
A rule of thumb."""
_STARTS_SHARE = 0.6
"""The largest share of the budget that goes to scoring the starting genomes. A rule of thumb."""
_OUTPUT_MOVE_SHARE = 0.1
"""For a user's function, the share of moves that rotate a kept pair at the end. A rule of thumb."""
_MOVES_PER_STEP = (1, 1, 2, 3)
"""The number of random moves between two evaluations is drawn from these. A rule of thumb."""
_DEFAULT_SECONDS = 10
"""Roughly how long the default budget should take."""
_SECONDS_PER_EVALUATION = 2.5e-3
"""A rough estimate of the fixed time of one exact evaluation."""
_SECONDS_PER_CELL = 5e-9
"""A rough estimate of its time for each table entry that it works on."""
_MAX_EVALUATIONS_PER_N2 = 100
"""The default budget is at most this times n². A rule of thumb."""
_MIN_EVALUATIONS = 3
"""The smallest default budget. A rule of thumb."""


def default_evaluations(request: Request) -> int:
    """The number of exact evaluations that take about `_DEFAULT_SECONDS`, by a rough estimate."""
    n, k = request.n, request.k
    cells = 12 * n * 2 ** (n + k)
    if isinstance(request.objective, KeyRate):
        cells += 4 * 6**k * 2 ** (n - k)
    affordable = int(_DEFAULT_SECONDS / (_SECONDS_PER_EVALUATION + _SECONDS_PER_CELL * cells))
    return max(_MIN_EVALUATIONS, min(_MAX_EVALUATIONS_PER_N2 * n * n, affordable))


def refine(
    request: Request, model: Model, starts: Sequence[Array], effort: Effort
) -> ScoredCircuit:
    """Searches from the best of `starts`, and returns the best protocol that it meets."""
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
            if (scored := judged(genome, frames)).rank < best.rank:
                best, current = scored, genome
            if effort.used(spent, budget) > _STARTS_SHARE:
                break
        history, rank = [best.rank] * _HISTORY, best.rank
        while effort.used(spent, budget) < 1:
            genome, outputs = current, list(frames)
            if isinstance(request.objective, UserFunction) and rng.random() < _OUTPUT_MOVE_SHARE:
                outputs[rng.randrange(model.k)] = rng.choice(FRAMES)
            else:
                for _ in range(rng.choice(_MOVES_PER_STEP)):
                    genome = neighbour(model, genome, state)
            spent += 1
            if scores_of(model, genome[None])[0, RANK] < np.inf:
                scored = judged(genome, outputs)
                if scored.rank[:2] <= max(rank, history[spent % _HISTORY])[:2]:
                    current, frames, rank = genome, outputs, scored.rank
                best = min(best, scored, key=lambda scored: scored.rank)
            history[spent % _HISTORY] = rank
            effort.report(effort.used(spent, budget), f"best so far: {best.result}")
    except KeyboardInterrupt:
        effort.interrupted = True
    return best
