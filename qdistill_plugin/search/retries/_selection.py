"""Nested selection, by dynamic programming over the rungs of a ladder. It needs no compiled code.

Each rung keeps a front of recipes that nothing beats in cost and in errors, and grows it by
putting its recipes through trials with helpers from the rungs below. This is the nested pumping
of Dür and Briegel (PRL 90, 067901 (2003)), with every step chosen.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qdistill_plugin.applications._rates import rates_of_rows
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.circuits._pauli_circuit import Frame, PauliCircuit
from qdistill_plugin.evaluation._cost import NEVER, group_cost
from qdistill_plugin.noise._raw_pairs import all_werner
from qdistill_plugin.search._goal import Array, pareto_indices
from qdistill_plugin.search._objectives import Fidelity, Rate
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.retries._ladder import Ladder
from qdistill_plugin.search.retries._recipe import Block, Recipe, on_raw_pairs
from qdistill_plugin.search.retries._thinning import PAIR_STEPS, pair_points, spread, thinned
from qdistill_plugin.search.retries._trials import Spent, Trials, trials_on

_ROUNDS = 24
_GROWING, _FRONT = 200, 800
_FINE = 0.01


class Selection:
    """Grows the fronts for one request.

    Attributes:
        limit: No dearer recipe is of use. It falls to `slack` times the cost of any that will do.
    """

    def __init__(self, request: Request, ladder: Ladder, limit: float, slack: float) -> None:
        self._request, self._ladder, self._slack = request, ladder, slack
        self.limit = limit
        state = np.mean(request.noise.pairs, axis=0)
        frame = _sorting(state)
        self.raw = Recipe(None, frame, tuple(state[list(frame)].tolist()), 1.0)

    def fronts(self, coarse: float, stop: Callable[[], bool] = bool) -> list[list[Recipe]]:
        """The front of each rung, from the top. `coarse` trades quality for speed."""
        fronts, nested = [[self.raw]], [self.raw]
        for rung in reversed(range(len(self._ladder.slots) - 1)):
            below, nested = nested, self._nested(rung, nested)
            trials = trials_on(self._ladder, rung, fronts, self.limit, coarse, below)
            front = growing = nested
            for _ in range(_ROUNDS if trials.each else 0):
                if not growing or stop():
                    break
                front, fresh = self._grown(front, growing, trials, rung, coarse)
                growing = spread(fresh, int(_GROWING / coarse))
            fronts.insert(0, sorted(dict.fromkeys(front + nested), key=lambda recipe: recipe.cost))
        return fronts

    def _nested(self, rung: int, below: list[Recipe]) -> list[Recipe]:
        """Rounds of two equal pairs, each in its best bases. No thinning ever drops these.

        Many rounds each gain little, so losing a few percent in each would cost a whole round.
        """
        chain = [self.raw]
        for helper in below:
            trials = trials_on(self._ladder, rung, [[helper]], self.limit, _FINE, [])
            fresh = (
                self._grown(chain[-1:], chain[-1:], trials, rung, _FINE)[1] if trials.each else []
            )
            if not fresh:
                break
            chain.append(max(fresh, key=lambda recipe: recipe.state[0]))
        return chain

    def _grown(
        self, front: list[Recipe], growing: list[Recipe], trials: Trials, rung: int, coarse: float
    ) -> tuple[list[Recipe], list[Recipe]]:
        """The front after every trial on every growing recipe, and what is new in it."""
        request, ladder = self._request, self._ladder
        after = (np.array([r.state for r in growing]) @ trials.effects.reshape(-1, 4).T).reshape(
            -1, 4
        )
        choices = np.indices((len(growing), len(trials.each), 3)).reshape(3, -1)
        chance = after.sum(axis=1).clip(min=NEVER)
        parts = Spent.of(growing).at(choices[0]).plus(trials.spent.at(choices[1]), ladder.gate_cost)
        cost = group_cost(parts.cost, ladder.check_cost, chance)
        spent = Spent(cost, parts.first_try * chance, parts.pairs, parts.gates)
        new = np.flatnonzero(
            (cost < self.limit)
            & (after[:, 0] > 0.25 * chance)
            & (spent.pairs <= request.n // request.k)
            & (spent.gates <= (np.inf if request.max_gates is None else request.max_gates))
            & (spent.first_try >= (request.goal.min_success or 0))
        )
        unsorted = after[new] / chance[new, None]
        ordered = np.column_stack([unsorted[:, 0], np.sort(unsorted[:, 1:])[:, ::-1]])
        states = np.vstack([[recipe.state for recipe in front], ordered])
        both = Spent(*np.hstack([Spent.of(front), spent.at(new)]))
        points = pair_points(ladder.resource(both.cost, both.pairs), states, ladder.floor)
        energies = energies_of(request, ladder.slots[0], both.cost, states)
        kept = np.union1d(thinned(points, PAIR_STEPS * coarse, _FRONT), [energies.argmin()])
        if request.goal.max_infidelity is not None or isinstance(request.objective, Rate):
            self.limit = min(self.limit, self._slack * energies.min())
        fresh = []
        for i in kept[kept >= len(front)]:
            pair, trial, pauli = choices[:, new[i - len(front)]]
            sources = [growing[pair], *trials.each[trial].helpers]
            slots = ladder.slots[rung : rung + len(sources)]
            recipe = Recipe(
                block=Block(trials.each[trial].circuit(1 + pauli), sources, slots),
                frame=_sorting(unsorted[i - len(front)]),
                state=tuple(states[i].tolist()),
                cost=float(both.cost[i]),
                first_try=float(both.first_try[i]),
                pairs=int(both.pairs[i]),
                gates=int(both.gates[i]),
                room=max(waiting + source.room for waiting, source in enumerate(sources)),
            )
            fresh.append(recipe)
        return [front[i] for i in kept[kept < len(front)]] + fresh, fresh

    def finalists(self, fronts: list[list[Recipe]], best: int, points: int) -> list[Block]:
        """Kept pairs that are each made on their own: the `best`, then `points` along the front."""
        k = self._request.k
        if len(fronts) < k:
            return []
        lowest = fronts[k - 1]
        costs, states = Spent.of(lowest).cost, np.array([recipe.state for recipe in lowest])
        front = pareto_indices(states[:, 1:].sum(axis=1), 1 / costs, costs)
        along = front[:: -1 - len(front) // points] if points else front[:0]
        energies = energies_of(self._request, self._ladder.slots[0], costs, states)
        ranked = np.argsort(energies, kind="stable")[:best]
        blocks = []
        for last in (lowest[i] for i in dict.fromkeys([*ranked, *along])):
            # The earlier pairs have more room, so each can be as good at no more cost.
            cheaper = ([r for r in rung if r.cost <= last.cost] for rung in fronts[: k - 1])
            kept = [min(rung, key=lambda r: sum(r.state[1:]), default=self.raw) for rung in cheaper]
            blocks.append(Block(PauliCircuit((), (0,) * k), [*kept, last], self._ladder.slots[:k]))
        return blocks


def energies_of(request: Request, qubit: int, costs: Array, states: Array) -> Array:
    """How well k copies of each pair, on this qubit, would serve a request. Lower is better."""
    objective, noise, wrong = request.objective, request.noise, states[:, 1:].sum(axis=1)
    if isinstance(objective, Rate):
        rates = rates_of_rows(objective.per_block, states, noise, [qubit])
        costs = costs + objective.reading_time(noise) * (noise.pair_rate or 0) / request.k
        return np.where(rates > 0, costs / rates.clip(min=NEVER), 1e300 * (1 - rates))
    if request.goal.max_infidelity is None or not isinstance(objective, Fidelity):
        return wrong
    allowed = request.goal.max_infidelity / objective.joined(request.k)
    return np.where(wrong <= allowed, costs, 1e300 * (1 + wrong))


def _sorting(state: Array) -> Frame:
    return (0, *(1 + np.argsort(-state[1:], kind="stable")).tolist())


def circuit_of_block(request: Request, block: Block) -> Circuit:
    """A block with all its recipes unrolled, wired for the request."""
    circuit, _, slots = on_raw_pairs(block)
    gates = circuit.to_gates(any_input_basis=all_werner(request.noise))
    placed = request.is_placed
    ordered = in_retry_order(Circuit(gates, len(slots), request.k), narrowest=not placed)
    # Numbering wires as they arrive makes each group a range of wires.
    arrivals = list(
        dict.fromkeys([*range(request.k), *(w for edge in ordered.edges for w in edge)])
    )
    number = {old: new for new, old in enumerate(arrivals)}
    moved = (gate.moved(number) for gate in ordered.gates)
    placement = [slots[wire] for wire in arrivals] if placed else None
    return request.wired(Circuit(moved, len(slots), request.k, placement=placement))
