"""The search for a plan: a beam over (state, room, cost), one stage a step.

The next stage may rotate its inputs at will, so a state is its three errors in falling order.
`Outlook` misjudges biased states, so a state competes only with those of a like bias.
"""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

import numpy as np

from qdistill_plugin.plans._library import Entry
from qdistill_plugin.plans._outlook import Outlook, distance
from qdistill_plugin.plans._plan import MAX_STAGES
from qdistill_plugin.plans._polynomials import Array
from qdistill_plugin.plans._scores import Pool
from qdistill_plugin.plans._stage import room_after

ORDERS = np.array(list(permutations(range(3))))
"""The rotations: the ranks of the errors that a stage takes as its X, Y and Z."""
WIDTH = 16
"""The states of each kind of bias that a step keeps."""
_BIASES = np.array([1e-6, 1e-3, 0.03, 0.2, 0.8])
"""Kinds are told apart by the two smaller errors over the largest, and by whether K = 1."""
_ROUTES = 40
_STATES_AT_ONCE = 16
_SAME_DISTANCE = 0.05


class Route(NamedTuple):
    """A plan as the search sees it, with its estimated figures."""

    steps: tuple[tuple[Entry, int], ...]
    """Each stage, with its row of `ORDERS`."""
    errors: Array
    room: int
    cost: float
    single: bool
    """Whether every stage so far keeps one pair, so that the next may retry."""


class Found(NamedTuple):
    """The routes that reach the target, the cheapest first, and the one of least infidelity."""

    routes: list[Route]
    nearest: Route


class _Steps(NamedTuple):
    """Ways to extend a beam by one stage."""

    parent: Array
    order: Array
    entry: Array
    errors: Array
    infidelity: Array
    room: Array
    cost: Array


def search(pool: Pool, errors: Array, target: float, memory: int, width: int = WIDTH) -> Found:
    """The best routes found from pairs with these X, Y, Z probabilities."""
    nearest = Route((), -np.sort(-errors), memory - 1, 1.0, True)
    beam, routes = [nearest], list[Route]()
    # Where only one error is above the target, classical codes alone will do.
    bias = np.array([1, 0, 0]) if nearest.errors[1:].sum() < target else np.ones(3)
    outlook = Outlook(pool, bias, float(errors.sum()), target, memory - 1)
    cheapest: dict[tuple[int, ...], float] = {}
    for _ in range(MAX_STAGES):
        steps = _extensions(pool, beam, routes[0].cost if routes else np.inf)
        if not len(steps.cost):
            break
        done = steps.infidelity <= target
        finished = np.flatnonzero(done)
        best = finished[_least(steps.cost[finished], 6 * _ROUTES)]
        routes = _distinct(routes + [_route(pool, beam, steps, i) for i in best])
        lowest = int(steps.infidelity.argmin())
        if steps.infidelity[lowest] < nearest.errors.sum() * (1 - 1e-3):
            nearest = _route(pool, beam, steps, lowest)
        bound = routes[0].cost if routes else np.inf
        open_ = np.flatnonzero(~done & (steps.room > 0) & (steps.cost < bound))
        steps = _Steps(*(column[open_] for column in steps))
        single = np.array([route.single for route in beam])[steps.parent]
        chosen = _promising(steps, single & (pool.k[steps.entry] == 1), outlook, cheapest, width)
        beam = [_route(pool, beam, steps, i) for i in chosen]
    return Found(routes, nearest)


def _extensions(pool: Pool, beam: list[Route], bound: float) -> _Steps:
    """Each stage that fits after each route, in each rotation, unless it is plainly useless."""
    none = np.zeros(0, int)
    parts = [_Steps(none, none, none, np.zeros((0, 3)), none, none, none)]
    for single in (True, False):
        alike = [i for i, route in enumerate(beam) if route.single == single]
        alike.sort(key=lambda i: -beam[i].room)
        for start in range(0, len(alike), _STATES_AT_ONCE):
            rows = [
                (i, order)
                for i in alike[start : start + _STATES_AT_ONCE]
                for order in _distinct_orders(beam[i].errors)
            ]
            parents, orders = np.array(rows).T
            states = np.array([beam[i].errors[ORDERS[order]] for i, order in rows])
            rooms = np.array([beam[i].room for i in parents])
            costs = np.array([beam[i].cost for i in parents])
            count = pool.fitting(rooms[0])
            errors, own_cost = pool.scores(states, count, retries=single)
            cost, infidelity = own_cost * costs[:, None], errors.sum(axis=1)
            useful = (cost < bound) & (pool.register_size[:count] <= rooms[:, None] + 1)
            useful &= infidelity < np.minimum(0.5, 8 * states.sum(axis=1, keepdims=True))
            row, entry = np.nonzero(useful)
            room = room_after(rooms[row], pool.register_size[entry], pool.k[entry])
            figures = errors[row, :, entry], infidelity[useful], room, cost[useful]
            parts.append(_Steps(parents[row], orders[row], entry, *figures))
    return _Steps(*map(np.concatenate, zip(*parts, strict=True)))


def _distinct_orders(errors: Array) -> list[int]:
    """One rotation for each way to arrange errors, of which those within 2% count as equal."""
    ranks = np.cumsum([0, *(errors[1:] < 0.98 * errors[:-1])])
    return list({tuple(ranks[order]): i for i, order in enumerate(ORDERS)}.values())


def _promising(
    steps: _Steps,
    single: Array,
    outlook: Outlook,
    cheapest: dict[tuple[int, ...], float],
    width: int,
) -> list[int]:
    """The best of each kind, leaving out those that nearly repeat a cheaper one."""
    x, y, z = steps.errors.T
    largest = np.maximum(np.maximum(x, y), z)
    kinds = 2 * np.searchsorted(_BIASES, steps.infidelity / largest - 1) + single
    ranks = np.log(steps.cost) + outlook(steps.infidelity, steps.room)
    chosen = []
    for kind in range(2 * len(_BIASES) + 2):
        members = np.flatnonzero(kinds == kind)
        members = members[_least(ranks[members], 12 * width)]
        places = (distance(steps.infidelity[members]) / _SAME_DISTANCE).astype(int).tolist()
        kept: list[int] = []
        for i, place in zip(members.tolist(), places, strict=True):
            key, cost = (kind, place, int(steps.room[i])), float(steps.cost[i])
            if len(kept) < width and cost < cheapest.get(key, np.inf) * (1 - 1e-3):
                cheapest[key] = cost
                kept.append(i)
        chosen += kept
    return chosen


def _least(values: Array, count: int) -> Array:
    """The positions of the least values, in rising order."""
    few = np.arange(len(values))
    if len(values) > count:
        few = np.flatnonzero(values <= np.partition(values, count)[count])
    return few[np.argsort(values[few], kind="stable")][:count]


def _route(pool: Pool, beam: list[Route], steps: _Steps, i: int) -> Route:
    parent, entry = beam[steps.parent[i]], pool.entries[steps.entry[i]]
    return Route(
        (*parent.steps, (entry, int(steps.order[i]))),
        -np.sort(-steps.errors[i]),
        int(steps.room[i]),
        float(steps.cost[i]),
        parent.single and entry.k == 1,
    )


def _distinct(routes: list[Route]) -> list[Route]:
    """The cheapest routes; of those that cost nearly the same, the ones of least infidelity."""
    routes = sorted(routes, key=lambda route: (round(np.log(route.cost), 4), route.errors.sum()))
    by_entries = {tuple(id(entry) for entry, _ in r.steps): r for r in reversed(routes)}
    return [r for r in routes if by_entries[tuple(id(entry) for entry, _ in r.steps)] is r][
        :_ROUTES
    ]
