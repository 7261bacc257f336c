"""A dynamic programme that proposes schemes, by building Pareto fronts from short spans to long.

The *front* of a span is the candidates for a pair over it that no other beats in time, errors and
qubits (see `_pareto`). All of them are scored by the closed forms in `_estimates`.

1. The front of one segment starts from its raw pair. That of a longer span starts from swaps of
   the members of two shorter fronts.
2. Rounds of single and double selection are applied to the newest members, until no round adds
   any. A round either starts a new protocol on copies of the member, or extends the member's own
   protocol. In that case the helper is a fresh input pair (pumping), or a copy of the kept pair or
   the helper of the round before.

The constants here trade the time of a search against its breadth, and are rules of thumb.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from math import inf
from typing import Any

import numpy as np

from qdistill_plugin.chains._hardware import ChainSpan
from qdistill_plugin.chains._scheme import Scheme, SegmentStep
from qdistill_plugin.chains.search import _estimates as estimates
from qdistill_plugin.chains.search._candidates import (
    DEJMPS,
    SchemeCandidate,
    SelectionCandidate,
    SwapCandidate,
)
from qdistill_plugin.chains.search._estimates import (
    BASES,
    LEFT_QUBITS,
    MEAN,
    QUBITS,
    RIGHT_QUBITS,
    ROW_LENGTH,
    STATE,
)
from qdistill_plugin.chains.search._goal import ChainGoal, is_near
from qdistill_plugin.chains.search._own_outcomes import is_scored_slowly
from qdistill_plugin.chains.search._pareto import ParetoFilter
from qdistill_plugin.chains.search._splits import splits_of
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.evaluation._figures import Floats

FAMILIES = ("swaps", "dejmps")
"""The baselines that a search may keep to: swaps alone, and swaps with nested DEJMPS."""
Fronts = dict[tuple[int, ...], list[SchemeCandidate]]
"""The front of each span, under the `ChainHardware.kinds` of its segments."""
Seeds = dict[tuple[int, ...], list[tuple[Floats, Scheme]]]
"""Finished schemes with their exact rows, under the same keys."""
_Made = SwapCandidate | SelectionCandidate | Scheme
_Batch = tuple[Floats, Callable[[int], _Made]]
"""Rows of estimates, and a function that builds the step behind the row with a given index."""

_MOST_ROUNDS = 8
"""The most rounds of selection on one span."""
_MOST_PAIRS = 24
"""A protocol that takes this many input pairs is not extended by another round."""
_SELECTIONS_AT_ONCE = 1000
"""How many rounds of selection are estimated in one call. It bounds the memory."""
_FEWEST_PARTNERS = 8
"""Each member of a front is swapped with at least this many of the other half's front."""
_MOST_SWAPS = 30_000
"""The number of partners is held down so that one node has about this many swaps to estimate."""
_MOST_SWAP_CUTOFFS = 10
"""The most cut-offs that are tried for a swap."""
_BINS_PER_SWAP_CUTOFF = 8
"""Up to that limit, a swap gets three cut-offs, and one more for this many bins of the front."""
_MOST_SELECTION_CUTOFFS = 6
"""The most cut-offs that are tried for a round of selection."""
_BINS_PER_SELECTION_CUTOFF = 16
"""Up to that limit, a round gets two cut-offs, and one more for this many bins of the front."""
_ERROR_FACTORS = (1.02, 1, 0.98, 0.95)
"""With a target, finalists are picked with their estimated errors scaled by each of these."""
_FINALISTS_PER_BATCH = 12
"""How many of the best candidates for the whole chain are noted from each batch."""


@dataclass(frozen=True)
class FrontSettings:
    """The settings of one run of the dynamic programme.

    Attributes:
        only: One of `FAMILIES`, or None to try every kind of scheme.
        bins: The number of bins of time in a front.
        slowest: Gives the longest time worth keeping, from a span and the time of its fastest pair.
        offset: A number from 0 to 1 that shifts the grid of cut-offs, so that runs try other ones.
        seeds: Finished schemes that compete in the fronts of their spans.
    """

    goal: ChainGoal
    only: str | None
    bins: int
    slowest: Callable[[ChainSpan, float], float]
    offset: float
    seeds: Seeds


def build_fronts(
    settings: FrontSettings, workers: Workers, report: Callable[[float], None]
) -> tuple[Fronts, Iterator[Scheme]]:
    """The front of each span, and the whole chain's schemes from the best estimate down."""
    hardware = settings.goal.hardware
    splits = splits_of(hardware, settings.goal.register_size < inf)
    fronts: Fronts = {}
    for _, same in groupby(splits, lambda span: span.stop - span.start):
        tasks = [(settings, span, splits[span], fronts) for span in same]
        for builder in workers.map(_FrontBuilder, tasks):
            fronts[hardware.kinds[slice(*builder.span)]] = builder.front
            report(len(fronts) / len(splits))
    # The last builder is that of the whole chain.
    ranked = sorted(builder.finalists, key=lambda each: -each[0])
    near = [candidate for merit, candidate in ranked if is_near(merit)]
    if not near:
        near = [candidate for _, candidate in ranked[:2]]
    return fronts, (candidate.scheme for candidate in near)


class _FrontBuilder:
    """Builds the front of one span, from the fronts of the halves on either side of `nodes`.

    The constructor does all the work, so that a worker process can run it as one task.

    Attributes:
        front: The result.
        finalists: If the span is the whole chain, the best few candidates of each batch, each
            after its merit. They need not be in the front.
    """

    def __init__(
        self, settings: FrontSettings, span: ChainSpan, nodes: list[int], fronts: Fronts
    ) -> None:
        self._settings, self._hardware, self.span = settings, settings.goal.hardware, span
        self._fronts = fronts
        self.front: list[SchemeCandidate] = []
        self.finalists: list[tuple[float, SchemeCandidate]] = []
        batches = [batch for node in nodes for batch in self._swaps(node)]
        if not nodes:
            batches = [
                (estimates.raw_row(self._hardware, span.start)[None], lambda _: SegmentStep())
            ]
        if seeds := settings.seeds.get(self._hardware.kinds[slice(*span)]):
            batches.append((np.array([row for row, _ in seeds]), lambda index: seeds[index][1]))
        if not batches:
            return
        fastest = min(rows[:, MEAN].min() for rows, _ in batches)
        self._slowest = settings.slowest(span, fastest)
        self._filter = ParetoFilter(
            fastest, self._slowest, settings.bins, settings.goal.register_size
        )
        new = self._admitted(batches)
        if settings.only == "swaps":
            return
        for _ in range(_MOST_ROUNDS):
            if not new:
                break
            new = self._admitted(self._selections(new))

    def _fit(self, qubits: Floats) -> Any:
        """For each row of qubits needed at the span's two ends, whether the nodes have them."""
        return (qubits <= [self._hardware.node_sizes[node] for node in self.span]).all(axis=1)

    def _grid(self, points: int, *spans: ChainSpan) -> Floats:
        """Evenly spaced numbers from 0 to 1, for the cut-offs. Without decay there are none."""
        if not any(self._hardware.decay(span).any() for span in spans):
            return np.zeros(0)
        return (np.arange(points) + self._settings.offset) / points

    def _swaps(self, node: int) -> Iterator[_Batch]:
        """The swaps at one node: each half with those on the other side that take about as long."""
        spans = ChainSpan(self.span.start, node), ChainSpan(node, self.span.stop)
        halves = [self._fronts[self._hardware.kinds[slice(*span)]] for span in spans]
        if not all(halves):
            return
        left, right = (np.array([candidate.row for candidate in half]) for half in halves)
        gaps = np.abs(np.subtract.outer(np.log(left[:, MEAN]), np.log(right[:, MEAN])))
        qubits_at_node = np.add.outer(left[:, RIGHT_QUBITS], right[:, LEFT_QUBITS])
        gaps[qubits_at_node > self._hardware.node_sizes[node]] = inf
        near = np.zeros(gaps.shape, bool)
        affordable = max(_FEWEST_PARTNERS, _MOST_SWAPS // sum(gaps.shape))
        partners = min(_FEWEST_PARTNERS + self._settings.bins // 2, affordable)
        for axis in (0, 1):
            by_gap = gaps.argsort(axis, kind="stable")
            nearest = by_gap.take(range(min(partners, gaps.shape[axis])), axis)
            np.put_along_axis(near, nearest, True, axis)
        i, j = np.nonzero(near & (gaps < inf))
        if not len(i):
            return
        points = min(_MOST_SWAP_CUTOFFS, 3 + self._settings.bins // _BINS_PER_SWAP_CUTOFF)
        grid = self._grid(points, *spans)
        rows, cutoffs = estimates.swapped(left[i], right[j], self._hardware, spans, grid)

        def made(index: int) -> SwapCandidate:
            pair = index // cutoffs.shape[1]
            return SwapCandidate(halves[0][i[pair]], halves[1][j[pair]], cutoffs.flat[index])

        yield rows.reshape(-1, ROW_LENGTH), made

    def _selections(self, candidates: list[SchemeCandidate]) -> Iterator[_Batch]:
        """One more round of selection on each of these candidates."""
        # An option is a kept pair and two helpers. Single selection leaves out the second.
        options: list[list[SelectionCandidate | SchemeCandidate]] = [
            [candidate, candidate, candidate] for candidate in candidates
        ]
        if self._settings.only:
            sizes, bases = [2], [DEJMPS]
        else:
            sizes = [2] if is_scored_slowly(self._hardware, self.span) else [2, 3]
            bases = list(range(len(BASES)))
            for group in (candidate.made for candidate in candidates):
                if isinstance(group, SelectionCandidate) and group.pairs < _MOST_PAIRS:
                    helpers = dict.fromkeys([group.source, *group.parts[:2]])
                    options += [[group, helper, group.source] for helper in helpers]
        rows = np.array([[part.row for part in parts] for parts in options])
        for size in sizes:
            needs = (rows[:, :size, QUBITS] + np.arange(size)[:, None]).max(axis=1)
            is_quick = rows[:, :size, MEAN].sum(axis=1) < self._slowest
            chosen = np.flatnonzero(is_quick & self._fit(needs))
            for low in range(0, len(chosen), _SELECTIONS_AT_ONCE):
                indices = chosen[low : low + _SELECTIONS_AT_ONCE]
                yield self._selection_batch([options[i][:size] for i in indices], bases)

    def _selection_batch(
        self, options: list[list[SelectionCandidate | SchemeCandidate]], bases: list[int]
    ) -> _Batch:
        groups = [np.array([part.row for part in parts]) for parts in zip(*options, strict=True)]
        points = min(_MOST_SELECTION_CUTOFFS, 2 + self._settings.bins // _BINS_PER_SELECTION_CUTOFF)
        grid = self._grid(points, self.span)
        rows, cutoffs = estimates.distilled(groups, self._hardware, self.span, grid, bases)

        def made(index: int) -> SelectionCandidate:
            option, point, basis = map(int, np.unravel_index(index, rows.shape[:3]))
            row, limits = rows[option, point, basis].copy(), cutoffs[option, point].tolist()
            return SelectionCandidate(row, options[option], bases[basis], limits)

        return rows.reshape(-1, ROW_LENGTH), made

    def _admitted(self, batches: Iterable[_Batch]) -> list[SchemeCandidate]:
        """Merges the batches into the front, and returns its new members."""
        new = []
        for rows, made in batches:
            if self.span == self._hardware.whole:
                self._note_finalists(rows, made)
            new += [(rows[index].copy(), made(index)) for index in self._filter.kept(rows)]
        rows = np.array([*(candidate.row for candidate in self.front), *(row for row, _ in new)])
        kept, old = self._filter.kept(rows.reshape(-1, ROW_LENGTH)), len(self.front)
        fresh = kept[kept >= old]
        candidates = self._candidates(rows[fresh], [new[i][1] for i in fresh - old])
        self.front = [self.front[i] for i in kept[kept < old]] + candidates
        return candidates

    def _candidates(self, rows: Floats, made: list[_Made]) -> list[SchemeCandidate]:
        """The candidates for these steps. Except in a baseline, each is rotated for its wait."""
        rotations = [0] * len(made)
        if made and not self._settings.only:
            rows, rotations = estimates.best_rotations(rows, self._hardware, self.span)
        return list(map(SchemeCandidate, rows, made, map(int, rotations)))

    def _note_finalists(self, rows: Floats, made: Callable[[int], _Made]) -> None:
        """Adds the best candidates of a batch to `finalists`.

        An estimate may lie on the wrong side of a target, so those that miss it narrowly, and those
        that meet it with a little to spare, are noted too.
        """
        goal = self._settings.goal
        fitting = np.flatnonzero(self._fit(rows[:, QUBITS]))
        if not len(fitting):
            return
        states, seconds = rows[fitting, STATE], rows[fitting, MEAN]
        for error_factor in _ERROR_FACTORS if goal.target else (1,):
            merits = goal.merits(1 - (1 - states) * error_factor, seconds)
            best = np.argsort(-merits, kind="stable")[:_FINALISTS_PER_BATCH]
            self.finalists += [
                (merit, SchemeCandidate(rows[i], made(i), 0))
                for merit, i in zip(merits[best], fitting[best], strict=True)
            ]
