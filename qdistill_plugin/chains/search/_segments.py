"""Chooses into how many equal segments a fibre is split.

More segments lose less light, and add more swaps with their errors. So the rate rises and then
falls, though not smoothly, since a power of two swaps most evenly. Short searches try counts that
lie about 40% apart, both ways until the rate has fallen for a while, and then close in on the best.
"""

from __future__ import annotations

from collections.abc import Callable
from math import inf, log

from qdistill_plugin.chains._chain import Chain, parts_of
from qdistill_plugin.chains._evaluator import SchemeEvaluator
from qdistill_plugin.chains._figures import figures_of
from qdistill_plugin.chains._hardware import MAX_SEGMENTS, SECONDS
from qdistill_plugin.chains._scheme import Placed
from qdistill_plugin.chains.search._goal import ChainGoal, meets
from qdistill_plugin.chains.search._search import FINAL_POINTS
from qdistill_plugin.noise._fibre import Fibre
from qdistill_plugin.search._budget import Effort

_FIRST_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, MAX_SEGMENTS)
"""The numbers of segments that are tried first. Each is about 40% above the one before."""
_STARTING_LOSS = 10.0
"""The trials start with segments that lose at most this many dB, which is 50 km of common fibre."""
_NEIGHBOURS = 2
"""How many counts on each side of the best one are shown in the report."""
_PATIENCE = 3
"""How many of `_FIRST_COUNTS` past the best are tried. Three span at least one power of two."""
_FINEST_SHARE = 1 / 12
"""Counts that differ by less than this share have rates that short searches cannot tell apart."""


def possible_segment_counts(fibre: Fibre, *, has_swaps: bool) -> list[int]:
    """The numbers of segments at which the pair rate is within the limits of chains.

    If there is none, the result is the largest number, which is then refused with the usual error.
    """
    most = MAX_SEGMENTS if has_swaps else 1
    counts = range(1, most + 1)
    return [count for count in counts if fibre.split(count).pair_rate >= 1 / SECONDS[1]] or [most]


class SegmentCountSearch:
    """Short searches for several numbers of segments.

    Attributes:
        chains: The best chain found for each number that was tried.
    """

    def __init__(
        self,
        fibre: Fibre,
        counts: list[int],
        goal_for: Callable[[int], ChainGoal],
        search: Callable[[ChainGoal], Chain],
        effort: Effort,
    ) -> None:
        self._counts, self._goal_for, self._search, self._effort = counts, goal_for, search, effort
        self._fibre = fibre
        self.chains: dict[int, Chain] = {}
        self._merits: dict[int, float] = {}

    @property
    def ranked(self) -> list[int]:
        """The counts that were tried, from the best down, and the fewest first among equals."""
        return sorted(self._merits, key=lambda count: (-self._merits[count], count))

    @property
    def neighbours(self) -> tuple[Chain, ...]:
        """The chains of the nearest other counts that were tried, in rising order."""
        counts = sorted(self.chains)
        place = counts.index(self.ranked[0])
        near = counts[:place][-_NEIGHBOURS:] + counts[place + 1 :][:_NEIGHBOURS]
        return tuple(self.chains[count] for count in near)

    def run(self) -> None:
        """Tries counts upwards and then downwards from a likely one, and closes in on the best."""
        first = [count for count in self._counts if count in (*_FIRST_COUNTS, self._counts[0])]
        whole_loss = self._fibre.loss * self._fibre.length
        likely = next((count for count in first if whole_loss / count <= _STARTING_LOSS), first[-1])
        start = first.index(likely)
        for count in first[start:]:
            if self._has_fallen(first, count, 1):
                break
            self._try(count, len(self.chains) / len(first))
        for count in reversed(first[:start]):
            if self._has_fallen(first, count, -1):
                break
            self._try(count, len(self.chains) / len(first))
        while meets(self._merits[best := self.ranked[0]]) and (untried := self._halfway(best)):
            for count in untried:
                self._try(count, 1)

    def _has_fallen(self, first: list[int], count: int, direction: int) -> bool:
        """Whether a count lies so far past the best that it and all beyond it can be left out."""
        if not self._merits or not meets(self._merits[best := self.ranked[0]]):
            return False
        steps = direction * (first.index(count) - first.index(best))
        # No chain is faster than its segments, so fewer of them may be ruled out by their rate. The
        # count next to the best is tried all the same, because the report shows it.
        is_too_slow = log(self._fibre.split(count).pair_rate) < self._merits[best]
        return steps > _PATIENCE or (direction < 0 and steps > 1 and is_too_slow)

    def _halfway(self, best: int) -> list[int]:
        """The counts halfway between the best and its tried neighbours, where those are far off."""
        below = max((count for count in self.chains if count < best), default=best)
        above = min((count for count in self.chains if count > best), default=best)
        ends = [end for end in (below, above) if abs(end - best) > max(1, _FINEST_SHARE * best)]
        return [(end + best) // 2 for end in ends]

    def _try(self, count: int, done: float) -> None:
        if self.chains:
            self._effort.stop.raise_if_set()
        self._effort.report(done, f"a short search on {count} segment{'s' if count > 1 else ''}")
        goal = self._goal_for(count)
        chain = self._search(goal)
        # Settled figures can take seconds on a hopeless count, so only a new best gets them.
        merit = goal.merit(
            figures_of(SchemeEvaluator(goal.hardware, FINAL_POINTS), Placed(parts_of(chain).scheme))
        )
        if meets(merit) and merit > max(self._merits.values(), default=-inf):
            merit = goal.merit_of(chain)
        self._merits[count], self.chains[count] = merit, chain
