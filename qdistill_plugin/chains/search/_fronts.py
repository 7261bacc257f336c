"""A dynamic programme over spans, from short to long, on estimates.

The front of a span starts from swaps of the fronts of two shorter ones. It then grows by rounds of
single and double selection, whose helpers are like the pair itself, like its raw pairs (pumping),
or like the group that it was a step earlier.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from math import inf
from typing import Any

import numpy as np

from qdistill_plugin.chains._hardware import Span
from qdistill_plugin.chains._scheme import Scheme, Segment
from qdistill_plugin.chains.search import _estimates as estimates
from qdistill_plugin.chains.search._drafts import DEJMPS, Draft, Selected, Swapped
from qdistill_plugin.chains.search._estimates import BASES, MEAN, QUBITS, STATE
from qdistill_plugin.chains.search._goal import Goal, is_near
from qdistill_plugin.chains.search._own_outcomes import is_scored_slowly
from qdistill_plugin.chains.search._splits import splits_of
from qdistill_plugin.chains.search._thinning import Sieve
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.evaluation._figures import Floats

FAMILIES = ("swaps", "dejmps")
"""Swaps alone, and swaps with nested DEJMPS."""
Fronts = dict[tuple[int, ...], list[Draft]]
"""By the kinds of a span's segments."""
Seeds = dict[tuple[int, ...], list[tuple[Floats, Scheme]]]
_ROUNDS, _MOST_PAIRS, _AT_ONCE = 8, 24, 1000
_MOST_SWAPS = 30_000
_Made = Swapped | Selected | Scheme
_Batch = tuple[Floats, Callable[[int], _Made]]
"""Rows, and how each is made."""


@dataclass(frozen=True)
class Sweep:
    """The settings of one pass over the spans.

    Attributes:
        only: One of `FAMILIES`, or None for everything.
        bins: Of time, in a front.
        slowest: The longest time worth keeping, from a span and the time of its fastest pair.
        offset: From 0 to 1; it shifts the grid of cut-offs.
        seeds: Schemes with their exact rows, which join the fronts of their spans.
    """

    goal: Goal
    only: str | None
    bins: int
    slowest: Callable[[Span, float], float]
    offset: float
    seeds: Seeds


def swept(
    sweep: Sweep, workers: Workers, report: Callable[[float], None]
) -> tuple[Fronts, Iterator[Scheme]]:
    """The front of each span, and the whole chain's schemes from the best estimate down."""
    hardware = sweep.goal.hardware
    splits = splits_of(hardware, sweep.goal.register_size < inf)
    fronts: Fronts = {}
    for _, same in groupby(splits, lambda span: span.stop - span.start):
        tasks = [(sweep, span, splits[span], fronts) for span in same]
        for builder in workers.map(_Builder, tasks):
            fronts[hardware.kinds[slice(*builder.span)]] = builder.front
            report(len(fronts) / len(splits))
    ranked = sorted(builder.promising, key=lambda each: -each[0])
    near = [draft for merit, draft in ranked if is_near(merit)] or [d for _, d in ranked[:2]]
    return fronts, (draft.scheme for draft in near)


class _Builder:
    """Builds the front of one span.

    Attributes:
        promising: For the whole chain, the best few of each batch, with their merits.
    """

    def __init__(self, sweep: Sweep, span: Span, nodes: list[int], fronts: Fronts) -> None:
        self._sweep, self._hardware, self.span = sweep, sweep.goal.hardware, span
        self._fronts = fronts
        self.front: list[Draft] = []
        self.promising: list[tuple[float, Draft]] = []
        batches = [batch for node in nodes for batch in self._swaps(node)]
        if not nodes:
            batches = [(estimates.raw_row(self._hardware, span.start)[None], lambda _: Segment())]
        if seeds := sweep.seeds.get(self._hardware.kinds[slice(*span)]):
            batches.append((np.array([row for row, _ in seeds]), lambda index: seeds[index][1]))
        if not batches:
            return
        fastest = min(rows[:, MEAN].min() for rows, _ in batches)
        self._slowest = sweep.slowest(span, fastest)
        self._sieve = Sieve(fastest, self._slowest, sweep.bins, sweep.goal.register_size)
        new = self._admitted(batches)
        for _ in range(0 if sweep.only == "swaps" else _ROUNDS):
            new = new and self._admitted(self._selections(new))

    def _fit(self, qubits: Floats) -> Any:
        """For each row of qubits needed at the span's two ends, whether the nodes have them."""
        return (qubits <= [self._hardware.node_sizes[node] for node in self.span]).all(axis=1)

    def _grid(self, points: int, *spans: Span) -> Floats:
        decays = any(self._hardware.decay(span).any() for span in spans)
        return (np.arange(points * decays) + self._sweep.offset) / points

    def _swaps(self, node: int) -> Iterator[_Batch]:
        """Each half with those of the other side that take about as long."""
        spans = Span(self.span.start, node), Span(node, self.span.stop)
        halves = [self._fronts[self._hardware.kinds[slice(*span)]] for span in spans]
        if not all(halves):
            return
        left, right = (np.array([draft.row for draft in half]) for half in halves)
        gaps = np.abs(np.subtract.outer(np.log(left[:, MEAN]), np.log(right[:, MEAN])))
        gaps[np.add.outer(left[:, -1], right[:, -2]) > self._hardware.node_sizes[node]] = inf
        near = np.zeros(gaps.shape, bool)
        partners = min(8 + self._sweep.bins // 2, max(8, _MOST_SWAPS // sum(gaps.shape)))
        for axis in (0, 1):
            nearest = gaps.argsort(axis, kind="stable").take(
                range(min(partners, gaps.shape[axis])), axis
            )
            np.put_along_axis(near, nearest, True, axis)
        i, j = np.nonzero(near & (gaps < inf))
        if not len(i):
            return
        grid = self._grid(min(10, 3 + self._sweep.bins // 8), *spans)
        rows, cutoffs = estimates.swapped(left[i], right[j], self._hardware, spans, grid)

        def made(index: int) -> Swapped:
            pair = index // cutoffs.shape[1]
            return Swapped(halves[0][i[pair]], halves[1][j[pair]], cutoffs.flat[index])

        yield rows.reshape(-1, 8), made

    def _selections(self, drafts: list[Draft]) -> Iterator[_Batch]:
        options: list[list[Selected | Draft]] = [[draft, draft, draft] for draft in drafts]
        sizes, bases = ((2,), [DEJMPS]) if self._sweep.only else ((2, 3), [*range(len(BASES))])
        if is_scored_slowly(self._hardware, self.span):
            sizes = (2,)
        for group in () if self._sweep.only else (draft.made for draft in drafts):
            if isinstance(group, Selected) and group.pairs < _MOST_PAIRS:
                helpers = dict.fromkeys([group.source, *group.parts[:2]])
                options += [[group, helper, group.source] for helper in helpers]
        rows = np.array([[part.row for part in parts] for parts in options])
        for size in sizes:
            needs = (rows[:, :size, QUBITS] + np.arange(size)[:, None]).max(axis=1)
            is_quick = rows[:, :size, MEAN].sum(axis=1) < self._slowest
            chosen = np.flatnonzero(is_quick & self._fit(needs))
            for low in range(0, len(chosen), _AT_ONCE):
                yield self._selected(
                    [options[i][:size] for i in chosen[low : low + _AT_ONCE]], bases
                )

    def _selected(self, options: list[list[Selected | Draft]], bases: list[int]) -> _Batch:
        groups = [np.array([part.row for part in parts]) for parts in zip(*options, strict=True)]
        grid = self._grid(min(6, 2 + self._sweep.bins // 16), self.span)
        rows, cutoffs = estimates.distilled(groups, self._hardware, self.span, grid, bases)

        def made(index: int) -> Selected:
            option, point, basis = map(int, np.unravel_index(index, rows.shape[:3]))
            row, limits = rows[option, point, basis].copy(), cutoffs[option, point].tolist()
            return Selected(row, options[option], bases[basis], limits)

        return rows.reshape(-1, 8), made

    def _admitted(self, batches: Iterable[_Batch]) -> list[Draft]:
        """Adds what passes the sieve to the front, and returns it."""
        new = []
        for rows, made in batches:
            if self.span == (0, len(self._hardware.links)):
                self._note_best(rows, made)
            new += [(rows[index].copy(), made(index)) for index in self._sieve.passed(rows)]
        rows = np.array([*(draft.row for draft in self.front), *(row for row, _ in new)])
        passed, old = self._sieve.passed(rows.reshape(-1, 8)), len(self.front)
        fresh = passed[passed >= old]
        drafts = self._drafts(rows[fresh], [new[i][1] for i in fresh - old])
        self.front = [self.front[i] for i in passed[passed < old]] + drafts
        return drafts

    def _drafts(self, rows: Floats, made: list[_Made]) -> list[Draft]:
        turns = [0] * len(made)
        if made and not self._sweep.only:
            rows, turns = estimates.best_turns(rows, self._hardware, self.span)
        return list(map(Draft, rows, made, map(int, turns)))

    def _note_best(self, rows: Floats, made: Callable[[int], _Made]) -> None:
        """An estimate may miss a target that the scheme meets, so near misses count too."""
        goal = self._sweep.goal
        fitting = np.flatnonzero(self._fit(rows[:, QUBITS]))
        if not len(fitting):
            return
        states, seconds = rows[fitting, STATE], rows[fitting, MEAN]
        for lenience in (1.02, 1, 0.98, 0.95) if goal.target else (1,):
            merits = goal.merits(1 - (1 - states) * lenience, seconds)
            best = np.argsort(-merits, kind="stable")[:12]
            self.promising += [
                (merit, Draft(rows[i], made(i), 0))
                for merit, i in zip(merits[best], fitting[best], strict=True)
            ]
