"""What `design` can maximise.

An `Objective` scores a result, chooses the syndromes to accept, and says which proofs of optimality
apply to it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from qdistill_plugin.applications import _rates
from qdistill_plugin.applications._teleportation import EncodedTeleportation, runs_per_block
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.evaluation._cost import per_raw_pair
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import is_timed
from qdistill_plugin.protocols._result import (
    Result,
    has_joint_fidelity,
    pair_infidelity,
    statistics_of,
)
from qdistill_plugin.search._accepted_set import best_set, hull_bounds
from qdistill_plugin.search._goal import ACCEPT, Array, Goal

_SMALLEST_RATE = 1e-12
"""A rate at or below this, for each raw pair or second, counts as no rate at all."""
_NO_RATE = 28.0
"""The lowest energy of a protocol that has no rate. It is just above -log(`_SMALLEST_RATE`)."""


class Objective(ABC):
    """A figure to maximise. By default no optimum is claimed for it."""

    name: str
    words = ""
    """The name of the figure in a claim of optimality, such as "hashing yield"."""
    rules: tuple[str, ...] = ACCEPT
    """The values of `accept` that it can go with."""

    @abstractmethod
    def score(self, goal: Goal, result: Result) -> tuple[float, float]:
        """The shortfall from the goal's constraints, then an energy. Lower is better."""

    def check(self, goal: Goal, k: int) -> None:
        """Raises `InputError` if the goal, or k kept pairs, cannot be used with this objective."""
        if goal.accept not in self.rules:
            raise InputError(
                f"accept={goal.accept!r} cannot go with objective={self.name!r}: use "
                "accept='zero', then Protocol.accepting on the result."
            )
        if goal.max_infidelity is not None and not isinstance(self, Fidelity):
            name, value = next(iter(goal.constraints().items()))
            raise InputError(
                f"{name}={value} minimises the cost, so it cannot go with "
                f"objective={self.name!r}: drop one of them."
            )

    def syndromes(self, goal: Goal, table: Array, width: int) -> list[int]:
        """The syndromes to accept under ``accept="best"`` or ``"all"``. By default that is all.

        `table` is indexed by [syndrome, error], and `width` is that of `best_set`.
        """
        return list(range(len(table)))

    def follows_from_enumerator(self, k: int) -> bool:
        """Whether the weight enumerator fixes the score at syndrome 0 on Werner pairs."""
        return False

    def follows_from_class(self, k: int) -> bool:
        """Whether every circuit of a class has the same score on Werner pairs."""
        return False

    def is_nothing(self, energy: float) -> bool:
        """Whether a protocol of this energy gives nothing at all, such as a key rate of 0."""
        return False

    def figures(self, goal: Goal, result: Result) -> dict[str, Any]:
        """What a report shows beyond the usual figures, under its JSON keys."""
        return {}


class TableObjective(Objective):
    """An objective that can score many outcome tables at once, as the exhaustive search needs."""

    @abstractmethod
    def bounds(self, goal: Goal, n: int, k: int, tables: Array) -> tuple[Array, Array]:
        """Lower bounds on each protocol's shortfall and energy, whichever syndromes it accepts.

        `tables` is indexed by [protocol, syndrome, error].
        """


class Fidelity(TableObjective):
    """The joint fidelity of the kept pairs or, with a target, the cost of reaching it."""

    name = words = "fidelity"

    def infidelity(self, result: Result) -> float:
        """The infidelity that a target limits, and that a front sets against success or cost.

        A protocol whose joint fidelity is out of reach gets 1, so that it is never preferred.
        """
        return result.infidelity if has_joint_fidelity(result) else 1.0

    def joined(self, k: int) -> int:
        """How many of the k kept pairs must all be right."""
        return k

    def score(self, goal: Goal, result: Result) -> tuple[float, float]:
        wrong = self.infidelity(result)
        energy = goal.energy(wrong, goal.cost_of(result))
        return float(goal.shortfall(wrong, result.success_probability)), round(float(energy), 10)

    def syndromes(self, goal: Goal, table: Array, width: int) -> list[int]:
        return best_set(goal, table, width).syndromes

    def bounds(self, goal: Goal, n: int, k: int, tables: Array) -> tuple[Array, Array]:
        if goal.accept != "zero":
            return goal.rank_many(n, k, *hull_bounds(goal, tables))
        wrong = _rates.normalised(tables[:, 0])[:, 1:].sum(axis=1)
        return goal.rank_many(n, k, wrong, tables[:, 0].sum(axis=1))

    def follows_from_enumerator(self, k: int) -> bool:
        return True

    def follows_from_class(self, k: int) -> bool:
        return True


class PairFidelity(Fidelity):
    """The mean fidelity of one kept pair.

    If several pairs are kept, gates between them change it, so the code alone does not fix it.
    """

    name = "pair-fidelity"
    rules = ("zero",)

    def infidelity(self, result: Result) -> float:
        return pair_infidelity(result)

    def joined(self, k: int) -> int:
        return 1

    def follows_from_enumerator(self, k: int) -> bool:
        return k == 1

    def follows_from_class(self, k: int) -> bool:
        return k == 1


class Rate(TableObjective):
    """An amount made from the output pairs, such as secret bits, for each unit of cost.

    The outputs of each accepted syndrome are processed separately, and their amounts are added.
    """

    key: str
    """The figure's key in a JSON report."""
    per_block: _rates.Rate
    """The amount that one successful run gives, for each row of output distributions."""

    def check(self, goal: Goal, k: int) -> None:
        super().check(goal, k)
        if k > _rates.MAX_KEY_PAIRS:
            raise InputError(
                f"objective={self.name!r} needs k ≤ {_rates.MAX_KEY_PAIRS}, not k={k}."
            )

    def score(self, goal: Goal, result: Result) -> tuple[float, float]:
        cost = goal.cost_of(result) + self.reading_time(result.noise) / result.protocol.k
        rate = _rates.per_output_pair(result, self.per_block) / cost
        nearest = 0.0
        if not rate > _SMALLEST_RATE:
            statistics = statistics_of(result)
            rows = statistics.distribution[None] if goal.accept == "zero" else statistics.table
            qubits = statistics.circuit.qubits[: result.protocol.k]
            nearest = _rates.rates_of_rows(self.per_block, rows, result.noise, qubits).max()
        missed = goal.shortfall(0.0, result.success_probability)
        return float(missed), round(float(self._energy(np.array(rate), nearest)), 10)

    def reading_time(self, noise: Noise) -> float:
        """The seconds that using an output adds to its cost, if cost is time."""
        return 0.0

    def syndromes(self, goal: Goal, table: Array, width: int) -> list[int]:
        """The syndromes with a positive rate, and as many more as `min_success` needs.

        The extra ones do no harm, because each syndrome's outputs are processed separately.
        """
        rates = self._rates_of(table)
        order = np.argsort(-rates, kind="stable")
        too_few = np.count_nonzero(goal.shortfall(0.0, table.sum(axis=1)[order].cumsum()))
        count = max(too_few + 1, np.count_nonzero(rates > 0))
        return (order if goal.accept == "all" else order[:count]).tolist()

    def bounds(self, goal: Goal, n: int, k: int, tables: Array) -> tuple[Array, Array]:
        tables = tables[:, :1] if goal.accept == "zero" else tables
        rates, chance = self._rates_of(tables), tables.sum(axis=2)
        total = per_raw_pair(rates.clip(min=0), n, chance).sum(axis=1)
        return goal.shortfall(0.0, chance.sum(axis=1)), self._energy(total, rates.max(axis=1))

    def is_nothing(self, energy: float) -> bool:
        return energy >= _NO_RATE

    def figures(self, goal: Goal, result: Result) -> dict[str, Any]:
        retries = goal.retries or is_timed(result.noise)
        rate = _rates.rate_of(result, self.per_block, retries=retries)
        return {self.key: rate, "binned": _rates.is_binned(result)}

    def _rates_of(self, tables: Array) -> Array:
        rows = _rates.normalised(tables).reshape(-1, tables.shape[-1])
        return self.per_block(rows).reshape(tables.shape[:-1])

    @staticmethod
    def _energy(rate: Array, nearest: Any) -> Array:
        """The energy, which is -log(rate) if there is a rate.

        Otherwise it grows with how far `nearest`, the best amount for any syndrome, is below 0.
        That gives a search a slope towards a positive rate.
        """
        deficit = _NO_RATE + np.maximum(0, -nearest)
        return np.where(rate > _SMALLEST_RATE, -np.log(rate.clip(min=_SMALLEST_RATE)), deficit)


class HashingYield(Rate):
    """The perfect pairs that hashing would make from the output."""

    name = "yield"
    words = "hashing yield"
    key = "hashing_yield"
    per_block = staticmethod(_rates.hashing_rates)

    def follows_from_class(self, k: int) -> bool:
        return True


class KeyRate(Rate):
    """The secret bits of BB84. If several pairs are kept, gates between them change it."""

    name = "key-rate"
    words = "BB84 key rate"
    key = "key_rate"
    per_block = staticmethod(_rates.bb84_rates)

    def reading_time(self, noise: Noise) -> float:
        return 0.0 if noise.pair_rate is None else noise.measurement_time

    def follows_from_class(self, k: int) -> bool:
        return k == 1


class UserFunction(Objective):
    """Any function of a Result."""

    rules = ("zero", "all")

    def __init__(self, function: Callable[[Result], float]) -> None:
        self.function, self.name = function, getattr(function, "__name__", repr(function))

    def score(self, goal: Goal, result: Result) -> tuple[float, float]:
        if not isinstance(value := self.function(result), Real):
            raise InputError(f"The objective returned {value!r}: make it return one number.")
        energy = np.inf if np.isnan(float(value)) else float(f"{-float(value):.12g}")
        return float(goal.shortfall(0.0, result.success_probability)), energy


class Teleportation(UserFunction):
    """The logical fidelity of a code block sent through the kept pairs."""

    function: EncodedTeleportation

    def check(self, goal: Goal, k: int) -> None:
        super().check(goal, k)
        runs_per_block(self.function.code, k)

    def figures(self, goal: Goal, result: Result) -> dict[str, Any]:
        return {"logical_infidelity": self.function.infidelity(result)}


class WorseBasis(UserFunction):
    """The larger of the chances of a bit flip and of a phase flip, on the worst kept pair.

    A CSS code, such as the surface code, corrects the two kinds apart, so this is what limits it.
    Like a user's function, it is searched on exact results, over the output's bases too.
    """

    def __init__(self) -> None:
        super().__init__(self.negated_error)
        self.name = "worse-basis"

    @staticmethod
    def negated_error(result: Result) -> float:
        """Minus the error, since objectives are maximised. A protocol that never passes gets -1."""
        _, x, y, z = result.pair_states.T
        return -float((np.maximum(x, z) + y).max()) if result.success_probability else -1.0

    def figures(self, goal: Goal, result: Result) -> dict[str, Any]:
        return {"worse_basis_error": -self.negated_error(result)}


OBJECTIVES: dict[str, Objective] = {
    each.name: each
    for each in (Fidelity(), PairFidelity(), HashingYield(), KeyRate(), WorseBasis())
}


def objective_of(asked: str | Callable[[Result], float]) -> Objective:
    """The objective that the keyword of `design` names."""
    if isinstance(asked, EncodedTeleportation):
        return Teleportation(asked)
    if callable(asked):
        return UserFunction(asked)
    return OBJECTIVES[check_choice("objective", asked, OBJECTIVES)]
