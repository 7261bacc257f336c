"""The dynamic programme that grows nested protocols from smaller ones.

The register is used as a path of qubits, and each position on the path is a *nesting level*. A
pair on one level is improved by a *step*, which checks it against helper pairs that are made on
the deeper levels. The deepest level can only hold a raw pair. This is the nested pumping of Dür
and Briegel (PRL 90, 067901 (2003)), except that every step is chosen by the search.

The levels are solved from the deepest to level 0. Each keeps a Pareto front: the protocols that no
other beats in cost and in every kind of error. A round applies every step to the protocols that
the round before added, and merges the results into the front. Fronts are thinned on a grid to keep
them small, so the result is only the best found.

Each level starts from the plain recurrence protocol, in which every round joins two equal pairs.
Near a fidelity of 1/2 that takes many rounds which each gain little, and losing a few percent to
thinning in each would cost a whole round more. So these protocols are never thinned away.

A subclass supplies what depends on the kind of pair: the steps, their effect on a pair, and any
further axes on which two pairs are compared. `retries/_selection.py` does so for Bell-diagonal
pairs, and `whole/_search.py` for whole states. None of this is compiled.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, NamedTuple

import numpy as np

from qdistill_plugin.applications._rates import rates_of_rows
from qdistill_plugin.evaluation._cost import NEVER, group_cost
from qdistill_plugin.search._goal import Array, pareto_indices
from qdistill_plugin.search._objectives import Fidelity, Rate
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.nested._protocol import (
    COST,
    GATES,
    INPUTS,
    RAW_PAIRS,
    SUCCESS,
    NestedProtocol,
    StepT,
    columns_of,
    joined,
)
from qdistill_plugin.search.nested._qubit_path import best_qubit_path
from qdistill_plugin.search.nested._thinning import PAIR_CELL, pair_points, thinned

EXACT_COST_MARGIN = 1.3
"""Protocols that cost this many times the best so far are dropped. A rule of thumb."""
ESTIMATED_COST_MARGIN = 4
"""The same factor where the programme's figures are only estimates. A rule of thumb."""
_MISSED_GOAL = 1e300
"""An energy above every real cost, for protocols that miss the target or have no rate."""
_RECURRENCE_COARSENESS = 0.01
"""A grid so fine that the steps of a round of recurrence are hardly thinned at all."""
_MIN_PASSING = 1e-9
"""A step that passes with a lower probability is taken never to pass."""
_FULLY_MIXED_FIDELITY = 0.25

Front = list[NestedProtocol[StepT]]


class StepTable(NamedTuple, Generic[StepT]):
    """A batch of steps whose helpers are already chosen."""

    apply: Callable[[Array, Array, Array], Array]
    """Takes the `columns_of` some pairs, and returns their states after each step has passed, by
    [pair, step]. These are not normalised, so their trace is the chance of passing."""
    resources: Array
    """A row for each step, with what its helpers take."""
    describe: Callable[[int], tuple[Front[StepT], StepT]]
    """Returns the helpers and the step that a row stands for."""


class NestedSearch(ABC, Generic[StepT]):
    """Grows the Pareto fronts for one request.

    `coarseness` trades quality for speed wherever it appears. It multiplies the cells of the grid
    that thins a front, and divides the number of protocols that are kept.

    Attributes:
        raw: The protocols that are just a raw pair.
        cost_limit: Candidates that cost this much are dropped. With a target or a rate, it falls
            to `cost_margin` times the lowest energy so far.
    """

    ROUNDS: ClassVar[int]
    FRONT_SIZE: ClassVar[int]
    GROWING_SIZE: ClassVar[int]
    MAX_WORSENING: ClassVar[float] = np.inf
    """A step is dropped if it multiplies the kept pair's infidelity by this much."""
    TRACE_ENTRIES: ClassVar[int] = 4
    """A state's trace is the sum of this many of its first entries."""

    def __init__(
        self, request: Request, raw: Array, cost_margin: float, copies: int, whole_front: bool
    ) -> None:
        """Prepares a search, which is for a front of fidelity against cost if `whole_front` is set.

        `raw` has one row if the input pairs are alike, and otherwise one for each. A
        protocol is kept only if `copies` of it would keep the limits on gates and on success.
        """
        self.request, self.cost_limit = request, np.inf
        self._cost_margin, self._copies = cost_margin, copies
        self._max_gates = np.inf if request.max_gates is None else request.max_gates
        has_target = request.goal.max_infidelity is not None
        self._minimises_cost = has_target or isinstance(request.objective, Rate)
        ignores_cost = isinstance(request.objective, Fidelity) and not (has_target or whole_front)
        self.path = best_qubit_path(request, ignores_cost=ignores_cost)
        masks = 1 << np.arange(len(raw)) if len(raw) > 1 else [0]
        resources = np.array([[1, 1, 1, 0, mask] for mask in masks], float)
        rows = zip(raw, self._errors(raw), resources, strict=True)
        self.raw: Front[StepT] = [NestedProtocol(*row) for row in rows]

    @abstractmethod
    def _step_tables(
        self, level: int, deeper: list[Front[StepT]], protected: Front[StepT], coarseness: float
    ) -> list[StepTable[StepT]]:
        """The steps of a level. The helpers are `protected` and a sample of the deeper fronts."""

    def _errors(self, states: Array) -> Array:
        """`NestedProtocol.errors` for rows of states, which here are four probabilities."""
        return np.column_stack([states[:, 0], np.sort(states[:, 1:])[:, ::-1]])

    def _grid_points(self, states: Array, errors: Array, resources: Array) -> tuple[Array, Array]:
        """Each pair's place on the axes of the front, where lower is better, and a cell's size."""
        spent = self.path.scarce_resource(self._costs(resources), resources[:, RAW_PAIRS])
        return pair_points(spent, errors, self.path.floor), PAIR_CELL

    def fronts(
        self, coarseness: float, stop: Callable[[], bool] = lambda: False, top: int = 0
    ) -> list[Front[StepT]]:
        """The front of each level from `top` to the deepest, each in order of rising cost."""
        fronts, recurrence = [self.raw], self.raw
        for level in reversed(range(top, len(self.path.qubits) - 1)):
            helpers, recurrence = recurrence, self._recurrence(level, recurrence)
            tables = self._step_tables(level, fronts, helpers, coarseness)
            front = growing = recurrence
            for _ in range(self.ROUNDS):
                if not growing or stop():
                    break
                front, added = self._grown(front, growing, tables, coarseness)
                growing = self._sample(added, self.GROWING_SIZE, coarseness)
            fronts.insert(0, sorted(dict.fromkeys(front + recurrence), key=lambda p: p.cost))
        return fronts

    def _recurrence(self, level: int, helpers: Front[StepT]) -> Front[StepT]:
        """The pairs after 0, 1, 2, ... rounds of recurrence, given those of the next level."""
        rounds = list(self.raw)
        for helper in helpers:
            tables = self._step_tables(level, [[helper]], [], _RECURRENCE_COARSENESS)
            (_, errors, _), protocol_at = self._candidates(rounds[-1:], tables)
            if not len(errors):
                break
            # Rounding errors, which differ between platforms, must not decide a tie.
            rounds.append(protocol_at(np.log(errors[:, 1:].sum(axis=1) + NEVER).round(9).argmin()))
        return rounds

    def finalists(self, front: Front[StepT], best: int, points: int) -> Front[StepT]:
        """The `best` protocols for the goal, then up to `points` that trade fidelity for cost."""
        _, errors, resources = columns_of(front)
        gates = resources[:, GATES]
        chosen = list(np.lexsort((gates, self._energies(errors, resources)))[:best])
        if points:
            along = pareto_indices(errors[:, 1:].sum(axis=1), 1 / self._costs(resources), gates)
            stride = 1 + len(along) // points
            chosen += list(along[::-stride])
        return [front[i] for i in dict.fromkeys(chosen)]

    def _candidates(
        self, growing: Front[StepT], tables: list[StepTable[StepT]]
    ) -> tuple[list[Array], Callable[[Any], NestedProtocol[StepT]]]:
        """Applies every step to every growing protocol, and keeps the results that may be useful.

        Returns their states, errors and resources, and a function that makes a row into a protocol.
        Only the few rows that join a front are worth that.
        """
        request, (states, errors, before), batches = self.request, columns_of(growing), []
        for number, table in enumerate(tables):
            after = table.apply(states, errors, before)
            passing = after[..., : self.TRACE_ENTRIES].sum(axis=-1).clip(min=_MIN_PASSING)
            spent = joined(before[:, None], table.resources, self.path.gate_cost)
            spent[..., COST] = group_cost(spent[..., COST], self.path.check_cost, passing)
            spent[..., SUCCESS] *= passing
            shared = before[:, None, INPUTS].astype(int) & table.resources[:, INPUTS].astype(int)
            pair, step = np.nonzero(
                (passing > _MIN_PASSING)
                & (shared == 0)
                & (self._costs(spent) < self.cost_limit)
                & (spent[..., RAW_PAIRS] <= request.n // request.k)
                & (spent[..., GATES] * self._copies <= self._max_gates)
                & (spent[..., SUCCESS] ** self._copies >= (request.goal.min_success or 0))
            )
            new_states = after[pair, step] / passing[pair, step, None]
            new_errors = self._errors(new_states)
            useful = new_errors[:, 1:].sum(1) / self.MAX_WORSENING < errors[:, 1:].sum(1)[pair]
            useful &= new_errors[:, 0] > _FULLY_MIXED_FIDELITY
            origins = np.column_stack([pair, np.full(len(pair), number), step])
            batches.append(
                [c[useful] for c in (new_states, new_errors, spent[pair, step], origins)]
            )
        *columns, origins = map(np.vstack, zip(*batches, strict=True))

        def protocol_at(row: int) -> NestedProtocol[StepT]:
            pair, number, index = origins[row].tolist()
            helpers, step = tables[number].describe(index)
            # A view of a row would keep the arrays of all the candidates in memory.
            state, errors, resources = (column[row].copy() for column in columns)
            return NestedProtocol(state, errors, resources, [growing[pair], *helpers], step)

        return columns, protocol_at

    def _grown(
        self,
        front: Front[StepT],
        growing: Front[StepT],
        tables: list[StepTable[StepT]],
        coarseness: float,
    ) -> tuple[Front[StepT], Front[StepT]]:
        """Runs one round. Returns the new front, and the protocols that are new to it."""
        new, protocol_at = self._candidates(growing, tables)
        states, errors, resources = map(np.vstack, zip(columns_of(front), new, strict=True))
        energies = self._energies(errors, resources)
        kept = self._thinned(states, errors, resources, self.FRONT_SIZE, coarseness)
        kept = np.union1d(kept, [energies.argmin()])
        if self._minimises_cost:
            self.cost_limit = min(self.cost_limit, self._cost_margin * energies.min())
        added = [protocol_at(i - len(front)) for i in kept[kept >= len(front)]]
        return [front[i] for i in kept[kept < len(front)]] + added, added

    def _sample(self, protocols: Front[StepT], size: int, coarseness: float) -> Front[StepT]:
        """Thins a list of protocols if it is longer than `size` over the coarseness."""
        if len(protocols) <= size / coarseness:
            return protocols
        return [protocols[i] for i in self._thinned(*columns_of(protocols), size, coarseness)]

    def _thinned(
        self, states: Array, errors: Array, resources: Array, size: int, coarseness: float
    ) -> Array:
        """The indices of the rows to keep. Only rows that use the same input pairs compete."""
        points, cell = self._grid_points(states, errors, resources)
        inputs, most = resources[:, INPUTS], int(size / coarseness)
        alike = (np.flatnonzero(inputs == mask) for mask in np.unique(inputs))
        return np.concatenate([i[thinned(points[i], cell * coarseness, most)] for i in alike])

    def _costs(self, resources: Array) -> Array:
        """The cost of each row as the request counts it, which may be without retries."""
        if self.request.counts_retries:
            return resources[..., COST]
        return resources[..., RAW_PAIRS] / resources[..., SUCCESS].clip(min=NEVER)

    def _energies(self, errors: Array, resources: Array) -> Array:
        """How well k copies of each pair would serve the request. Lower is better.

        For a rate this is the cost of one unit of it, for a target it is the cost, and otherwise
        it is the infidelity.
        """
        request, objective, noise = self.request, self.request.objective, self.request.noise
        costs, infidelities = self._costs(resources), errors[:, 1:].sum(axis=1)
        if isinstance(objective, Rate):
            rates = rates_of_rows(objective.per_block, errors, noise, [self.path.qubits[0]])
            costs = costs + objective.reading_time(noise) * (noise.pair_rate or 0) / request.k
            return np.where(rates > 0, costs / rates.clip(min=NEVER), _MISSED_GOAL * (1 - rates))
        if request.goal.max_infidelity is None or not isinstance(objective, Fidelity):
            return infidelities
        allowed = request.goal.max_infidelity / objective.joined(request.k)
        return np.where(infidelities <= allowed, costs, _MISSED_GOAL * (1 + infidelities))
