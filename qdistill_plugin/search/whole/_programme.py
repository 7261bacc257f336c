"""Trees of 2→1 steps on whole states, by dynamic programming over the rungs of a ladder.

As in nested selection, each rung keeps a front of recipes, and grows it by checking them with
recipes of the rung below. Gates and readout are exact here. Waits are estimated from their means,
so exact results decide in the end.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count, product
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import EQUAL_BITS, RESULTS, Circuit
from qdistill_plugin.circuits._gates import FLIPS, Gate
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.circuits._schedule import Arrival, Operation
from qdistill_plugin.evaluation._cost import NEVER, group_cost
from qdistill_plugin.evaluation._pair_models import Correlations
from qdistill_plugin.noise._operations import is_damped, qubit_rates, seconds_per_cost
from qdistill_plugin.noise._raw_pairs import best_pairs_first, is_as_measured
from qdistill_plugin.search._goal import Array, pareto_indices
from qdistill_plugin.search._objectives import Fidelity, Rate
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.retries._ladder import ladder_of
from qdistill_plugin.search.retries._selection import energies_of
from qdistill_plugin.search.retries._thinning import PAIR_STEPS, pair_points, thinned
from qdistill_plugin.search.whole import _steps
from qdistill_plugin.search.whole._steps import Step

_ROUNDS, _FRONT, _GROWING, _HELPERS = 10, 300, 60, 40
_RESOLUTION = np.r_[PAIR_STEPS, 0.3]
_MOST_TOLD_APART = 4
"""Up to this many unequal pairs keep their own states. More are planned as their mean."""
_COST, _FIRST_TRY, _PAIRS, _GATES, _USED = range(5)


class Recipe(NamedTuple):
    """A pair: a raw one, or the kept pair of a step."""

    state: Array
    spent: Array
    """The cost with retries, the chance of no retry, raw pairs, gates, and a mask of inputs."""
    sources: tuple[Recipe, ...] = ()
    step: Step | None = None
    passing: tuple[str, ...] = EQUAL_BITS
    is_flipped: bool = False
    """Whether the source that waits for the other does so with an X on Bob's half."""


class Programme:
    """Grows the fronts for one request. `coarse` trades quality for speed."""

    def __init__(self, request: Request, coarse: float, *, whole_front: bool = False) -> None:
        noise, goal = request.noise, request.goal
        self._request, self._coarse, self._model = request, coarse, Correlations(noise)
        self._has_goal = goal.max_infidelity is not None or isinstance(request.objective, Rate)
        by_pairs = isinstance(request.objective, Fidelity) and not (self._has_goal or whole_front)
        self._ladder = ladder_of(request, by_pairs=by_pairs)
        self._steps, self._limit = _steps.steps_for(self._model), np.inf
        passes = _steps.ALL_PASSES if request.n == 2 else _steps.USUAL_PASSES
        self._passes = passes if request.own_outcomes else (EQUAL_BITS,)
        self._flip = self._model.matrix(Operation((0,), (0,), FLIPS[0]))
        rates = self._model.decay(qubit_rates(noise)).sum(axis=1)
        self._decay_per_cost = rates * seconds_per_cost(noise)
        self._decay_per_gate = self._model.decay([(noise.idle_error,) * 2] * 2).sum(axis=1)
        raw = [self._model.raw(Arrival((0,), (0,), pair)) for pair in range(len(noise.pairs))]
        if 1 < len(raw) <= _MOST_TOLD_APART and request.k == 1:
            self._raw = [Recipe(s, np.array([1.0, 1, 1, 0, 1 << i])) for i, s in enumerate(raw)]
        else:
            self._raw = [Recipe(np.mean(raw, axis=0), np.array([1.0, 1, 1, 0, 0]))]

    def front(self, stop: Callable[[], bool] = bool) -> list[Recipe]:
        """The recipes that leave room for the other kept pairs."""
        slots, front = self._ladder.slots, self._raw
        if len(slots) < self._request.k:
            return []
        for rung in reversed(range(self._request.k - 1, len(slots) - 1)):
            helpers = self._spread(front, _HELPERS)
            effects = _steps.effects(self._model, self._steps, (slots[rung], slots[rung + 1]))
            growing = [*self._raw, *(r for r in self._spread(front, _GROWING) if r.sources)]
            for _ in range(_ROUNDS):
                if growing and not stop():
                    front, fresh = self._grown(front, growing, helpers, effects)
                    growing = self._spread(fresh, _GROWING)
        return front

    def finalists(self, front: list[Recipe], best: int, points: int) -> list[Recipe]:
        """The `best` for the goal, then about `points` along the front of errors and cost."""
        if not front:
            return []
        states, spent = _columns(front)
        errors, costs = self._errors(states), self._costs(spent)
        ranked = np.lexsort((spent[:, _GATES], self._energies(states, spent)))[:best]
        along = pareto_indices(errors[:, 1:].sum(axis=1), 1 / costs, spent[:, _GATES])
        along = along[:: -1 - len(along) // points] if points else along[:0]
        return [front[i] for i in dict.fromkeys([*ranked, *along])]

    def _errors(self, states: Array) -> Array:
        """The probabilities of errors on the Bell state that counts, with the likeliest first."""
        errors = (states @ self._model.to_errors.T).clip(min=self._model.rounding)
        first = int(not (self._request.own_outcomes or is_as_measured(self._request.noise)))
        return np.column_stack([errors[:, :first], np.sort(errors[:, first:])[:, ::-1]])

    def _costs(self, spent: Array) -> Array:
        if self._request.counts_retries:
            return spent[:, _COST]
        return spent[:, _PAIRS] / spent[:, _FIRST_TRY].clip(min=NEVER)

    def _energies(self, states: Array, spent: Array) -> Array:
        costs, qubit = self._costs(spent), self._ladder.slots[0]
        return energies_of(self._request, qubit, costs, self._errors(states))

    def _thinned(self, states: Array, spent: Array, most: int) -> Array:
        """Errors that a polarisation gives away are cheap to remove, so it has an axis too."""
        errors, ladder = self._errors(states), self._ladder
        plain = (states @ self._model.to_correlations.T).reshape(-1, 4, 4)
        shown = (np.abs(plain[:, 0, 1:]) + np.abs(plain[:, 1:, 0])).max(axis=1) / 2
        wrong = errors[:, 1:].sum(axis=1)
        hidden = np.maximum(wrong - shown, wrong / 20)
        resource = ladder.resource(self._costs(spent), spent[:, _PAIRS])
        points = np.column_stack([pair_points(resource, errors), np.log(hidden)])
        if self._request.goal.min_success:
            points = np.column_stack([points, -np.log(spent[:, _FIRST_TRY]) * 10])
        steps = np.resize(np.r_[_RESOLUTION, 0.3], points.shape[1]) * self._coarse
        alike = (np.flatnonzero(spent[:, _USED] == mask) for mask in np.unique(spent[:, _USED]))
        most = max(8, int(most / self._coarse))
        return np.concatenate([rows[thinned(points[rows], steps, most)] for rows in alike])

    def _spread(self, recipes: list[Recipe], most: int) -> list[Recipe]:
        if len(recipes) <= most / self._coarse:
            return recipes
        return [recipes[i] for i in self._thinned(*_columns(recipes), most)]

    def _grown(
        self, front: list[Recipe], growing: list[Recipe], helpers: list[Recipe], effects: Array
    ) -> tuple[list[Recipe], list[Recipe]]:
        """The front after every step on every growing recipe, and what is new in it."""
        flips = range(1 + (self._request.own_outcomes and is_damped(self._request.noise)))
        kept, ways = _columns(growing), list(product(helpers, flips))
        tried = [self._tried(*kept, helper, effects, bool(flip)) for helper, flip in ways]
        way = np.repeat(np.arange(len(ways)), [len(states) for states, _, _ in tried])
        states, spent = (
            np.vstack([old, *(t[i] for t in tried)]) for i, old in enumerate(_columns(front))
        )
        choices, energies = np.vstack([each for _, _, each in tried]), self._energies(states, spent)
        chosen = np.union1d(self._thinned(states, spent, _FRONT), [energies.argmin()])
        if self._has_goal:
            self._limit = min(
                self._limit, (4 if self._decay_per_cost.any() else 1.3) * energies.min()
            )
        fresh = []
        for i in chosen[chosen >= len(front)]:
            (source, step, passing), (helper, flip) = (
                choices[i - len(front)],
                ways[way[i - len(front)]],
            )
            how = self._steps[step], self._passes[passing], bool(flip)
            fresh.append(Recipe(states[i].copy(), spent[i].copy(), (growing[source], helper), *how))
        return [front[i] for i in chosen[chosen < len(front)]] + fresh, fresh

    def _tried(
        self, kept: Array, before: Array, helper: Recipe, effects: Array, flip: bool
    ) -> tuple[Array, Array, Array]:
        """The states, spending and [source, step, passes] of the useful steps with one helper."""
        request, ladder, is_raw = self._request, self._ladder, before[:, _GATES] == 0
        after = np.einsum(
            "srxa,ga->gsrx",
            effects @ helper.state,
            self._stored(kept, helper.spent, flip),
            optimize=True,
        )
        late = [_helper_waits(True, helper, step) for step in self._steps]
        if is_raw.any() and any(late):
            stored = effects[late] @ self._stored(helper.state, before[is_raw][0], flip)
            after[np.ix_(is_raw, late)] = np.einsum("srxa,ga->gsrx", stored, kept[is_raw])
        after = np.array([np.isin(RESULTS, own) for own in self._passes], float) @ after
        choices = np.argwhere(after[..., 0] > 1e-9)
        after, before = after[tuple(choices.T)], before[choices[:, 0]]
        chance, spent = after[:, 0], before + helper.spent + [0, 0, 0, 1, 0]
        spent[:, _COST] = group_cost(spent[:, _COST], ladder.gate_cost + ladder.check_cost, chance)
        spent[:, _FIRST_TRY] = before[:, _FIRST_TRY] * helper.spent[_FIRST_TRY] * chance
        states = after / chance[:, None] * np.exp(-self._decay_per_cost * ladder.check_cost)
        wrong, was = (self._errors(each)[:, 1:].sum(axis=1) for each in (states, kept))
        useful = (
            (wrong < 1.2 * was[choices[:, 0]])
            & (self._costs(spent) < self._limit)
            & (spent[:, _PAIRS] <= request.n // request.k)
            & (
                spent[:, _GATES] * request.k
                <= (np.inf if request.max_gates is None else request.max_gates)
            )
            & (spent[:, _FIRST_TRY] ** request.k >= (request.goal.min_success or 0))
            & (before[:, _USED].astype(int) & int(helper.spent[_USED]) == 0)
        )
        return states[useful], spent[useful], choices[useful]

    def _stored(self, states: Array, other: Array, flip: bool) -> Array:
        """After the wait for a pair that spends this much, as if that time were exponential."""
        slowing = self._decay_per_cost * other[_COST] + self._decay_per_gate * other[_GATES]
        return (states @ self._flip.T if flip else states) / (1 + slowing)

    def circuit(self, recipe: Recipe, k: int) -> Circuit:
        """A recipe for each of k pairs, one after the other, ending in Φ⁺ if flips are allowed."""
        request, slots = self._request, self._ladder.slots
        gates: list[Gate] = []
        outcomes, qubits, masks = {}, {}, {}
        new_wires: Iterator[int] = count(k)

        def build(part: Recipe, wire: int, rung: int) -> None:
            qubits[wire] = slots[rung]
            if part.step is None:
                masks[wire] = int(part.spent[_USED])
                return
            kept, helper = part.sources
            build(kept, wire, rung)
            build(helper, other := next(new_wires), rung + 1)
            if part.is_flipped:
                waiting = other if _helper_waits(not kept.sources, helper, part.step) else wire
                gates.append(Gate(FLIPS[0], (waiting,)))
            gates.extend(part.step.gates(wire, other))
            outcomes[other] = part.passing

        nearest = int((self._model.to_errors @ recipe.state).argmax()) * request.own_outcomes
        for wire in range(k):
            build(recipe, wire, wire)
            gates.extend([Gate(FLIPS[nearest - 1], (wire,))] if nearest else ())
        circuit, wires = Circuit(gates, len(qubits), k, outcomes=outcomes), range(len(qubits))
        if request.is_placed:
            circuit = in_retry_order(circuit)
            circuit = replace(circuit, placement=tuple(qubits[wire] for wire in wires))
        if not request.noise.pairs[1:]:
            return circuit
        best = best_pairs_first(request.noise, request.n)
        order = (masks[wire].bit_length() - 1 if masks[wire] else best[wire] for wire in wires)
        return replace(circuit, pair_order=tuple(order))


def _columns(recipes: list[Recipe]) -> tuple[Array, Array]:
    return np.array([r.state for r in recipes]), np.array([r.spent for r in recipes])


def _helper_waits(kept_is_raw: bool, helper: Recipe, step: Step) -> bool:
    """In the order of work a raw pair comes last and, of two, the control comes first."""
    return kept_is_raw and (bool(helper.sources) or not step.kept_is_control)
