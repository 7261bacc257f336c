"""Which spans a search builds, and which nodes may make the last swap of each.

Trying every node of every span would take too long on a long chain. So only short spans are split
everywhere, and longer ones near their middle. The limits are rules of thumb.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from qdistill_plugin.chains._hardware import ChainHardware, ChainSpan
from qdistill_plugin.noise._operations import has_unequal_parties

_SHORT_CHAIN = 12
"""A chain of unequal segments counts as having few distinct spans if it has at most this many."""
_SHORT_SPAN = 7
"""If a chain has few distinct spans, those of up to this many segments are split at every node."""
_VERY_SHORT_SPAN = 4
"""The same limit for any other chain."""


def splits_of(hardware: ChainHardware, has_qubit_limits: bool) -> dict[ChainSpan, list[int]]:
    """The spans to build, shortest first, each with the nodes at which it may be split.

    Spans whose segments are of the same kinds are listed once, at their first place. Besides the
    splits of `_left_lengths`, each span may be split where its halves have about the same sum of
    mean waits. If the chain is its own mirror image, the left half is never the longer one.
    """
    waits = np.cumsum([0, *(1 / (link.pair_rate or 1) for link in hardware.links)])
    kinds, is_uniform = hardware.kinds, len(set(hardware.kinds)) == 1
    has_equal_ends = all(left == right for left, right in hardware.lifetimes(ChainSpan(0, 1)))
    has_equal_ends &= not has_unequal_parties(hardware.links[0])
    is_mirrored = is_uniform and has_equal_ends and not has_qubit_limits
    found: dict[ChainSpan, list[int]] = {}

    @cache
    def first_like(pattern: tuple[int, ...]) -> int:
        return next(i for i in range(len(kinds)) if kinds[i : i + len(pattern)] == pattern)

    def visit(start: int, length: int) -> None:
        start = first_like(kinds[start : start + length])
        if (span := ChainSpan(start, start + length)) in found:
            return
        sizes = _left_lengths(length, is_uniform or len(kinds) <= _SHORT_CHAIN)
        middle_in_time = int(np.abs(waits - waits[[*span]].mean()).argmin())
        sizes.add(middle_in_time - start)
        longest = length // 2 if is_mirrored else length - 1
        sizes = {size for size in sizes if 0 < size <= longest}
        found[span] = [start + size for size in sorted(sizes)]
        for size in sizes:
            visit(start, size)
            visit(start + size, length - size)

    visit(0, len(kinds))
    return dict(sorted(found.items(), key=lambda item: (item[0].stop - item[0].start, item[0])))


def _left_lengths(length: int, has_few_spans: bool) -> set[int]:
    """The lengths to try for the left half of a span of this length."""
    if length <= (_SHORT_SPAN if has_few_spans else _VERY_SHORT_SPAN):
        return set(range(length))
    half = length // 2
    sizes = {half}
    if has_few_spans:
        nearest_power_of_two = 1 << round(np.log2(length / 2))
        sizes |= {half - 1, half - 2, nearest_power_of_two}
    return sizes | {length - size for size in sizes}
