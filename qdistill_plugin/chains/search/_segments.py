"""Chooses into how many equal segments a fibre is split.

More segments lose less light, and add more swaps with their errors. So the rate rises and then
falls, though not smoothly, since a power of two swaps most evenly. Short searches try counts that
grow by about 40% until the rate has fallen for a while, and then close in on the best of them.
"""

from __future__ import annotations

from collections.abc import Callable

from qdistill_plugin.chains._chain import Chain
from qdistill_plugin.chains._hardware import MAX_SEGMENTS, SECONDS
from qdistill_plugin.chains.search._goal import Goal, meets
from qdistill_plugin.noise._fibre import Fibre
from qdistill_plugin.search._budget import Effort

_FIRST_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, MAX_SEGMENTS)
_PATIENCE = 3
"""The counts in a row that must be worse than the best. Three span at least one power of two."""
_FINEST_SHARE = 1 / 12
"""Counts that differ by less than this share have rates that short searches cannot tell apart."""


def possible_counts(fibre: Fibre, *, has_swaps: bool) -> list[int]:
    """The numbers of segments whose pair rates a chain takes. If none, the largest, to refuse."""
    most = MAX_SEGMENTS if has_swaps else 1
    counts = range(1, most + 1)
    return [count for count in counts if fibre.split(count).pair_rate >= 1 / SECONDS[1]] or [most]


class Screening:
    """Short searches for several numbers of segments.

    Attributes:
        chains: The best found for each number that was tried.
    """

    def __init__(
        self,
        counts: list[int],
        goal_for: Callable[[int], Goal],
        search: Callable[[Goal], Chain],
        effort: Effort,
    ) -> None:
        self._counts, self._goal_for, self._search, self._effort = counts, goal_for, search, effort
        self.chains: dict[int, Chain] = {}
        self._merits: dict[int, float] = {}

    @property
    def ranked(self) -> list[int]:
        """The counts that were tried, from the best down, and the fewest first among equals."""
        return sorted(self._merits, key=lambda count: (-self._merits[count], count))

    def run(self) -> None:
        """Ends with near counts tried on both sides of the best, unless nothing meets the goal."""
        first = [count for count in self._counts if count in (*_FIRST_COUNTS, self._counts[0])]
        for index, count in enumerate(first):
            self._try(count, index / len(first))
            best = self.ranked[0]
            if meets(self._merits[best]) and index - first.index(best) >= _PATIENCE:
                break
        while meets(self._merits[best := self.ranked[0]]) and (untried := self._halfway(best)):
            for count in untried:
                self._try(count, 1)

    def _halfway(self, best: int) -> list[int]:
        """The middles of any wide gaps between a count and the nearest ones that were tried."""
        below = max((count for count in self.chains if count < best), default=best)
        above = min((count for count in self.chains if count > best), default=best)
        ends = [end for end in (below, above) if abs(end - best) > max(1, _FINEST_SHARE * best)]
        return [(end + best) // 2 for end in ends]

    def _try(self, count: int, done: float) -> None:
        self._effort.report(done, f"a short search on {count} segment{'s' if count > 1 else ''}")
        goal = self._goal_for(count)
        chain = self._search(goal)
        self._merits[count], self.chains[count] = goal.merit_of(chain), chain
