"""Which spans a search builds, and which nodes may make the last swap of each."""

from __future__ import annotations

from functools import cache

import numpy as np

from qdistill_plugin.chains._hardware import Hardware, Span
from qdistill_plugin.noise._operations import has_unequal_parties

_SHORT_CHAIN, _SHORT_SPAN = 12, 7


def splits_of(hardware: Hardware, is_capped: bool) -> dict[Span, list[int]]:
    """The spans, shortest first, each with its nodes. Spans of equal segments are listed once.

    A short span is split everywhere. A long one is split near its middle, by length or by time,
    and with more choices if the chain has few distinct spans.
    """
    waits = np.cumsum([0, *(1 / (link.pair_rate or 1) for link in hardware.links)])
    kinds, is_equal = hardware.kinds, len(set(hardware.kinds)) == 1
    has_equal_ends = all(left == right for left, right in hardware.lifetimes(Span(0, 1)))
    has_equal_ends &= not has_unequal_parties(hardware.links[0])
    is_mirrored = is_equal and has_equal_ends and not is_capped
    found: dict[Span, list[int]] = {}

    @cache
    def first_like(pattern: tuple[int, ...]) -> int:
        return next(i for i in range(len(kinds)) if kinds[i : i + len(pattern)] == pattern)

    def visit(start: int, length: int) -> None:
        start = first_like(kinds[start : start + length])
        if (span := Span(start, start + length)) in found:
            return
        sizes = _sizes(length, is_equal or len(kinds) <= _SHORT_CHAIN)
        sizes.add(int(np.abs(waits - waits[[*span]].mean()).argmin()) - start)
        sizes = {s for s in sizes if 0 < s < length and not (is_mirrored and 2 * s > length)}
        found[span] = [start + size for size in sorted(sizes)]
        for size in sizes:
            visit(start, size)
            visit(start + size, length - size)

    visit(0, len(kinds))
    return dict(sorted(found.items(), key=lambda item: (item[0].stop - item[0].start, item[0])))


def _sizes(length: int, is_generous: bool) -> set[int]:
    """Those of the left half."""
    half = length // 2
    if length <= (_SHORT_SPAN if is_generous else 4):
        return set(range(length))
    sizes = {half, half - 1, half - 2, 1 << round(np.log2(length / 2))} if is_generous else {half}
    return sizes | {length - size for size in sizes}
