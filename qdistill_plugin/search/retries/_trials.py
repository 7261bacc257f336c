"""The ways to check a pair with helpers: single and double selection, in all bases.

A *trial* is a gate from the pair to a helper on the next rung. The helper is then read or, in
double selection (Fujii and Yamamoto, PRA 80, 042308 (2009)), first checked by a second helper.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._controlled import conjugated
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.evaluation._cost import NEVER
from qdistill_plugin.search._goal import Array
from qdistill_plugin.search.retries._ladder import Ladder
from qdistill_plugin.search.retries._recipe import Recipe
from qdistill_plugin.search.retries._thinning import spread, thinned

_PAULIS = (X, Y, Z)
_READINGS = [(pauli, basis) for pauli in _PAULIS for basis in _PAULIS if pauli != basis]
"""A helper's Pauli in its gate, and the basis that it is read in."""
_HELPERS, _SECOND_HELPERS, _TRIALS = 60, 12, 400
_TRIAL_STEPS = np.array([0.06, 0.08, 0.15, 0.03])
"""The resolution, in the logs of the cost, errors added, errors missed and good pairs lost."""


class Spent(NamedTuple):
    """What recipes or trials consume, an entry each."""

    cost: Array
    first_try: Array
    pairs: Array
    gates: Array

    @staticmethod
    def of(recipes: list[Recipe]) -> Spent:
        """The columns of some recipes."""
        return Spent(*np.array([(r.cost, r.first_try, r.pairs, r.gates) for r in recipes]).T)

    def at(self, index: Array) -> Spent:
        """Some of the entries."""
        return Spent(*(column[index] for column in self))

    def plus(self, other: Spent, gate_cost: float) -> Spent:
        """Both, and a gate between them."""
        cost, first_try = self.cost + other.cost + gate_cost, self.first_try * other.first_try
        return Spent(cost, first_try, self.pairs + other.pairs, self.gates + other.gates + 1)


class _Double(NamedTuple):
    """The second half of a double selection."""

    second: Recipe
    on_first: int
    on_second: int
    basis: int


class Trial(NamedTuple):
    """The helpers and bases of one trial."""

    helper: Recipe
    on_helper: int
    basis: int
    double: _Double | None

    @property
    def helpers(self) -> list[Recipe]:
        """One or two."""
        return [self.helper, self.double.second] if self.double else [self.helper]

    def circuit(self, pauli: int) -> PauliCircuit:
        """The block, where `pauli` is the pair's own in the gate: the one error it cannot see."""
        gates, bases = [(0, 1, pauli, self.on_helper)], [0, self.basis]
        if self.double:
            gates.append((1, 2, self.double.on_first, self.double.on_second))
            bases.append(self.double.basis)
        return PauliCircuit.of(gates, bases)


class Trials(NamedTuple):
    """The trials worth having on one rung."""

    each: list[Trial]
    effects: Array
    """By [trial, the pair's Pauli in the gate - 1, error after, error before]: P(passing so)."""
    spent: Spent


def trials_on(
    ladder: Ladder,
    rung: int,
    below: list[list[Recipe]],
    limit: float,
    coarse: float,
    sure: list[Recipe],
) -> Trials:
    """From the fronts of the rungs below. Trials that cost `limit` or more are left out.

    Single selection with the helpers in `sure` is never thinned away.
    """
    helpers = list(dict.fromkeys([*sure, *spread(below[0], int(_HELPERS / coarse))]))
    seconds = spread(below[1], int(_SECOND_HELPERS / coarse)) if below[1:] else []
    doubles = [_Double(c, p, *reading) for c, p, reading in product(seconds, _PAULIS, _READINGS)]
    on_helper, bases = np.array(_READINGS).T
    gates = _gates(ladder.gate_errors[rung])[:, on_helper]
    verdicts = _verdicts(ladder, rung + 1, doubles)[:, bases]
    # Indices: way, reading, the pair's Pauli; errors x, y after and a, b before; helper.
    kernels = np.einsum("prxyab,wry->wrpxab", gates, verdicts, optimize=True)
    states = np.array([recipe.state for recipe in helpers])
    sample = np.einsum("wrxab,hb->hwrxa", kernels[:, :, Z], states, optimize=True).reshape(-1, 4, 4)
    helper, way, reading = np.indices((len(helpers), 1 + len(doubles), len(_READINGS))).reshape(
        3, -1
    )
    single = Spent.of(helpers).at(helper)
    extra = Spent.of([helpers[0], *(double.second for double in doubles)]).at(way)
    spent = Spent(*np.where(way > 0, single.plus(extra, ladder.gate_cost), single))
    good = sample[:, 0, 0].clip(min=NEVER)
    added, missed = sample[:, Z, 0] / good, (sample[:, X, X] + sample[:, Y, X]) / good
    columns = [ladder.resource(spent.cost, spent.pairs), added + ladder.floor, missed, 1 / good]
    usable = np.flatnonzero(spent.cost < limit)
    points = np.log(np.column_stack(columns)[usable].clip(min=NEVER))
    kept = usable[thinned(points, _TRIAL_STEPS * coarse, _TRIALS)]
    kept = np.union1d(kept, usable[(helper[usable] < len(sure)) & (way[usable] == 0)])
    spent = spent.at(kept)
    effects = np.einsum(
        "tpxab,tb->tpxa", kernels[way[kept], reading[kept], 1:], states[helper[kept]]
    )
    lost = ladder.depolarized(spent.cost, spent.gates)[:, None, None, None]
    effects = (1 - lost) * effects + lost * effects.mean(axis=-1, keepdims=True)
    ways = [None, *doubles]
    chosen = zip(
        helper[kept], on_helper[reading[kept]], bases[reading[kept]], way[kept], strict=True
    )
    each = [Trial(helpers[h], int(pauli), int(basis), ways[w]) for h, pauli, basis, w in chosen]
    return Trials(each, effects, spent)


def _verdicts(ladder: Ladder, rung: int, doubles: list[_Double]) -> Array:
    """The chance that a helper passes, by [alone or each double, its basis, its error]."""
    alone = _reading(ladder.flips[rung])
    if not doubles:
        return alone[None]
    gates, second = _gates(ladder.gate_errors[rung]), _reading(ladder.flips[rung + 1])
    passing = [
        np.einsum("xybc,y,c->xb", gates[d.on_first, d.on_second], second[d.basis], d.second.state)
        for d in doubles
    ]
    return np.array([alone, *(alone @ each for each in passing)])


def _gates(error: float) -> Array:
    """By [P, Q, error on a after, on b after, on a before, on b before]."""
    table = np.full((4, 4, 4, 4, 4, 4), error / 16)
    for p, q, a, b in product(_PAULIS, _PAULIS, range(4), range(4)):
        table[p, q, *conjugated(a, b, p, q), a, b] += 1 - error
    return table


def _reading(flip: float) -> Array:
    """By [basis, error]: the chance of an even parity."""
    basis, error = np.indices((4, 4))
    return np.where((error == 0) | (error == basis), 1 - flip, flip)
