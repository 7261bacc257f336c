"""A dynamic programme over spans, from short to long, on estimates.

The front of a span starts from swaps of the fronts of two shorter ones. It then grows by rounds of
single and double selection, whose helpers are like the pair itself, like its raw pairs (pumping),
or like the group that it was a step earlier.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby
from math import inf

import numpy as np

from qdistill_plugin._workers import Workers
from qdistill_plugin.chains._hardware import Hardware, Span
from qdistill_plugin.chains._scheme import Scheme
from qdistill_plugin.chains.search import _estimates as estimates
from qdistill_plugin.chains.search._drafts import DEJMPS, Draft, Selected, Swapped
from qdistill_plugin.chains.search._estimates import BASES, MEAN, QUBITS, STATE
from qdistill_plugin.chains.search._goal import Goal
from qdistill_plugin.chains.search._thinning import Sieve
from qdistill_plugin.evaluation._figures import Floats

FAMILIES = ("swaps", "dejmps")
"""Swaps alone, and swaps with nested DEJMPS."""
_ROUNDS, _MOST_PAIRS, _ALL_SPLITS, _FINALISTS = 8, 24, 7, 150
_Made = Swapped | Selected | None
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
    """

    goal: Goal
    only: str | None
    bins: int
    slowest: Callable[[Span, float], float]
    offset: float


def splits_of(hardware: Hardware, is_capped: bool) -> dict[Span, list[int]]:
    """The spans that the search needs, shortest first, each with the nodes that may swap last.

    A long span is split near its middle, by length or by time, or after a power of two. Spans
    with the same kinds of segments are listed once.
    """
    waits = np.cumsum([0, *(1 / (link.pair_rate or 1) for link in hardware.links)])
    segments, kinds = len(hardware.links), hardware.kinds
    is_equal = len(set(kinds)) == 1
    is_mirrored = (
        is_equal and not is_capped and all(a == b for a, b in hardware.lifetimes(Span(0, 1)))
    )
    found: dict[Span, list[int]] = {}

    @cache
    def first_like(pattern: tuple[int, ...]) -> int:
        return next(i for i in range(segments) if kinds[i : i + len(pattern)] == pattern)

    def visit(start: int, length: int) -> None:
        start = first_like(kinds[start : start + length])
        if (span := Span(start, start + length)) in found:
            return
        sizes = {length // 2, (length + 1) // 2}
        if length <= (_ALL_SPLITS if is_equal or segments <= 12 else 3):
            sizes = set(range(length))
        elif is_equal or segments <= 12:
            power = 1 << round(np.log2(length / 2))
            sizes |= {length // 2 - 1, length // 2 - 2, power}
            sizes |= {length - size for size in sizes}
        else:
            sizes |= (
                {length // 2 - 1, length // 2 + 1} if length % 2 == 0 and length <= 8 else set()
            )
        sizes.add(int(np.abs(waits - waits[[*span]].mean()).argmin()) - start)
        sizes = {s for s in sizes if 0 < s < length and not (is_mirrored and 2 * s > length)}
        found[span] = [start + size for size in sorted(sizes)]
        for size in sizes:
            visit(start, size)
            visit(start + size, length - size)

    visit(0, segments)
    return dict(sorted(found.items(), key=lambda item: (item[0].stop - item[0].start, item[0])))


def finalists(sweep: Sweep, workers: Workers, report: Callable[[float], None]) -> list[Scheme]:
    """The whole chain's schemes with the best estimates."""
    hardware = sweep.goal.hardware
    splits = splits_of(hardware, sweep.goal.register_size < inf)
    fronts: dict[tuple[int, ...], list[Draft]] = {}
    for _, same in groupby(splits, lambda span: span.stop - span.start):
        tasks = [(sweep, span, splits[span], fronts) for span in same]
        for builder in workers.map(_Builder, tasks):
            fronts[hardware.kinds[slice(*builder.span)]] = builder.front
            report(len(fronts) / len(splits))
    ranked = sorted(builder.promising, key=lambda each: -each[0])
    return [draft.scheme for _, draft in ranked[:_FINALISTS]]


class _Builder:
    """Builds the front of one span.

    Attributes:
        promising: For the whole chain, the best few of each batch, with their merits.
    """

    def __init__(
        self, sweep: Sweep, span: Span, nodes: list[int], fronts: dict[tuple[int, ...], list[Draft]]
    ) -> None:
        self._sweep, self._hardware, self.span = sweep, sweep.goal.hardware, span
        self._fronts = fronts
        self.front: list[Draft] = []
        self.promising: list[tuple[float, Draft]] = []
        batches = [batch for node in nodes for batch in self._swaps(node)]
        if not nodes:
            batches = [(estimates.raw_row(self._hardware, span.start)[None], lambda _: None)]
        if not batches:
            return
        fastest = min(rows[:, MEAN].min() for rows, _ in batches)
        self._sieve = Sieve(
            fastest, sweep.slowest(span, fastest), sweep.bins, sweep.goal.register_size
        )
        new = self._admitted(batches)
        for _ in range(0 if sweep.only == "swaps" else _ROUNDS):
            new = new and self._admitted(list(self._selections(new)))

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
        gaps[np.add.outer(left[:, -1], right[:, -2]) > self._sweep.goal.register_size] = inf
        near = np.zeros(gaps.shape, bool)
        for axis in (0, 1):
            nearest = gaps.argsort(axis, kind="stable").take(
                range(min(8 + self._sweep.bins // 2, gaps.shape[axis])), axis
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
        if self._sweep.only:
            yield self._selected([parts[:2] for parts in options], [DEJMPS])
            return
        for group in (draft.made for draft in drafts):
            if isinstance(group, Selected) and group.pairs < _MOST_PAIRS:
                helpers = dict.fromkeys([group.source, *group.parts[:2]])
                options += [[group, helper, group.source] for helper in helpers]
        for size in (2, 3):
            yield self._selected([parts[:size] for parts in options], list(range(len(BASES))))

    def _selected(self, options: list[list[Selected | Draft]], bases: list[int]) -> _Batch:
        groups = [np.array([part.row for part in parts]) for parts in zip(*options, strict=True)]
        grid = self._grid(min(6, 2 + self._sweep.bins // 16), self.span)
        rows, cutoffs = estimates.distilled(groups, self._hardware, self.span, grid, bases)

        def made(index: int) -> Selected:
            option, point, basis = map(int, np.unravel_index(index, rows.shape[:3]))
            row, limits = rows[option, point, basis].copy(), cutoffs[option, point].tolist()
            return Selected(row, options[option], bases[basis], limits)

        return rows.reshape(-1, 8), made

    def _admitted(self, batches: list[_Batch]) -> list[Draft]:
        """Adds what passes the sieve to the front, and returns it."""
        new = []
        for rows, made in batches:
            if self.span == (0, len(self._hardware.links)):
                self._note_best(rows, made)
            passed = self._sieve.passed(rows)
            new += [(rows[index], made, index) for index in passed]
        rows = np.array([*(draft.row for draft in self.front), *(row for row, _, _ in new)])
        passed, old = self._sieve.passed(rows.reshape(-1, 8)), len(self.front)
        fresh = passed[passed >= old]
        drafts = self._drafts(rows[fresh], [new[i][1](new[i][2]) for i in fresh - old])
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
        fitting = np.flatnonzero(np.maximum(*rows[:, QUBITS].T) <= goal.register_size)
        states, seconds = rows[fitting, STATE], rows[fitting, MEAN]
        for lenience in (1.02, 1, 0.98, 0.95) if goal.target else (1,):
            merits = goal.merits(1 - (1 - states) * lenience, seconds)
            best = np.argsort(-merits, kind="stable")[:12]
            self.promising += [
                (merit, Draft(rows[i], made(i), 0))
                for merit, i in zip(merits[best], fitting[best], strict=True)
            ]
