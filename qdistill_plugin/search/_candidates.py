"""Judges circuits against a request, by their exact results."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.protocols._protocol import protocol_of
from qdistill_plugin.protocols._result import Result, in_order_of_work, statistics_of, with_accepted
from qdistill_plugin.search._accepted_set import THOROUGH
from qdistill_plugin.search._objectives import UserFunction
from qdistill_plugin.search._request import Request


class Candidate(NamedTuple):
    """What the catalogue, a survey or a search proposes, and what it has proved of that."""

    circuit: Circuit
    optimal: bool = False
    """Whether nothing is better, hardware limits aside; on a front, whether nothing beats it."""
    gate_count: Mapping[str, str] = {}


class ScoredCircuit(NamedTuple):
    """A result under the acceptance rule that the request calls for, and its rank."""

    missed: float
    energy: float
    result: Result

    @property
    def rank(self) -> tuple[float, float, int, int]:
        """Lower is better. Ties go to fewer gates, then fewer pairs."""
        return self.missed, self.energy, self.result.protocol.two_qubit_gates, self.circuit.n

    @property
    def circuit(self) -> Circuit:
        """The circuit, with its rule."""
        return statistics_of(self.result).circuit


def as_costed(request: Request, result: Result) -> Result:
    """The result of the schedule whose cost the request counts. A user's function gets both."""
    is_own = isinstance(request.objective, UserFunction)
    return in_order_of_work(result) if request.counts_retries and not is_own else result


def judge(request: Request, circuit: Circuit, width: int = THOROUGH) -> ScoredCircuit:
    """Evaluates one circuit. `width` is the effort for its accepted set; see `best_set`."""
    goal, result = request.goal, as_costed(request, protocol_of(circuit).evaluate(request.noise))
    if goal.accept != "zero":
        table = statistics_of(result).table
        result = with_accepted(result, request.objective.syndromes(goal, table, width))
    return ScoredCircuit(*request.objective.score(goal, result), result)
