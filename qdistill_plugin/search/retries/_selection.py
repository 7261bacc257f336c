"""Nested selection: the dynamic programme of `search/nested`, on Bell-diagonal pairs.

A pair is four probabilities, and a step is a single or a double selection (see `_steps.py`).
Unequal raw pairs are planned as their mean, and decay during waits is only estimated.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.nested._programme import NestedSearch, StepTable
from qdistill_plugin.search.retries._composition import BellFront, Composition, SelectionStep
from qdistill_plugin.search.retries._steps import representatives, selection_steps


class BellDiagonalSearch(NestedSearch[SelectionStep]):
    """Grows nested protocols for a request that counts retries."""

    ROUNDS = 24
    """The most steps in a row on one level. A rule of thumb."""
    FRONT_SIZE = 800
    """The most protocols in a front. A rule of thumb."""
    GROWING_SIZE = 200
    """The most protocols that one round extends. A rule of thumb."""

    def __init__(self, request: Request, cost_margin: float, *, whole_front: bool = False) -> None:
        mean_pair = np.mean(request.noise.pairs, axis=0, keepdims=True)
        # The annealer may join a long protocol for one kept pair with short ones for the others, so
        # one protocol may use up the limits on gates and success.
        super().__init__(request, mean_pair, cost_margin, copies=1, whole_front=whole_front)

    def compositions(self, fronts: list[BellFront], best: int, points: int) -> list[Composition]:
        """For each of the `finalists`, k kept pairs that are made one after the other."""
        k = self.request.k
        if len(fronts) < k:
            return []
        no_gates, compositions = PauliCircuit((), (0,) * k), []
        for last in self.finalists(fronts[k - 1], best, points):
            # The earlier pairs have more free qubits, so each can be as good at no more cost.
            cheaper = ([p for p in front if p.cost <= last.cost] for front in fronts[: k - 1])
            kept = [min(ps, key=lambda p: sum(p.errors[1:]), default=self.raw[0]) for ps in cheaper]
            compositions.append(Composition(no_gates, self.path.qubits[:k], [*kept, last]))
        return compositions

    def _step_tables(
        self, level: int, deeper: list[BellFront], protected: BellFront, coarseness: float
    ) -> list[StepTable[SelectionStep]]:
        return [selection_steps(self.path, level, deeper, self.cost_limit, coarseness, protected)]

    def _sample(self, protocols: BellFront, size: int, coarseness: float) -> BellFront:
        """Samples the protocols to extend as the helpers are sampled."""
        return representatives(protocols, int(size / coarseness))
