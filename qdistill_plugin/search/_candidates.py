"""The circuits that are proposed for a request, and their exact scores under it."""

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
    """A circuit that the catalogue or a search proposes, with what is proved about it."""

    circuit: Circuit
    optimal: bool = False
    """Whether no protocol is better, even without the hardware limits other than `max_gates`.

    On a front, it means that no protocol is better in both figures.
    """
    gate_count: Mapping[str, str] = {}
    """Any claim that it has the fewest gates, as an entry for `Protocol.proven`."""


class ScoredCircuit(NamedTuple):
    """A circuit's exact result, with the syndromes that the request calls for, and its score."""

    missed: float
    """How far it falls short of the goal's constraints. It is 0 if it meets them."""
    energy: float
    """What the objective minimises."""
    result: Result

    @property
    def rank(self) -> tuple[float, float, int, int]:
        """Lower is better. Ties go to fewer gates, then fewer pairs."""
        return self.missed, self.energy, self.result.protocol.two_qubit_gates, self.circuit.n

    @property
    def circuit(self) -> Circuit:
        """The circuit, with its accepted syndromes and their corrections."""
        return statistics_of(self.result).circuit


def as_costed(request: Request, result: Result) -> Result:
    """The result in the order of work if the request counts retries, and otherwise as it is.

    A user's function always gets the result as it is, from which it can read either figure.
    """
    is_own = isinstance(request.objective, UserFunction)
    return in_order_of_work(result) if request.counts_retries and not is_own else result


def judge(request: Request, circuit: Circuit, width: int = THOROUGH) -> ScoredCircuit:
    """Evaluates and scores one circuit. `width` is that of `best_set`, for its accepted set."""
    goal, result = request.goal, as_costed(request, protocol_of(circuit).evaluate(request.noise))
    if goal.accept != "zero":
        table = statistics_of(result).table
        result = with_accepted(result, request.objective.syndromes(goal, table, width))
    return ScoredCircuit(*request.objective.score(goal, result), result)
