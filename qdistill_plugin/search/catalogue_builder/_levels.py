"""The classes of codes that short circuits pass through.

Level d holds the classes that the last d gates of some such circuit check, so level 0 has only the
trivial code. The beam search goes from each level to the next by putting one gate in front.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from qdistill_plugin.classes._canonical import canonical_forms, quick_keys
from qdistill_plugin.classes._columns import gate_neighbours, weight_enumerators
from qdistill_plugin.classes._packing import all_gates, trivial_columns
from qdistill_plugin.classes.catalogue._classes import codes_of_tree
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.kernels._jit import Array

T = TypeVar("T")
_CODES_PER_TASK = 128
"""A rule of thumb, small enough that the codes one gate away from these all fit in memory."""


def as_items(rows: Array) -> Array:
    """Each row as one item, which NumPy can sort and search for."""
    return np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel()


def _find(wanted: Array, items: Array) -> Array:
    """The position of each item among the sorted `wanted`, or -1."""
    places = np.searchsorted(wanted, items) % len(wanted)
    return np.where(wanted[places] == items, places, -1)


class Level:
    """A set of classes of codes with r generators. `keys` holds a code of each."""

    def __init__(self, keys: Array, r: int) -> None:
        self.keys, self.r = keys[np.unique(as_items(keys), return_index=True)[1]], r
        self._enumerators = np.unique(as_items(weight_enumerators(self.keys, r)))

    def steps_from(self, codes: Array) -> tuple[Array, Array, Array, Array]:
        """Finds each gate that takes one of the codes into a class of this set.

        Returns four arrays with an element for each such step: the code's index in `codes`, the
        packed gate, the resulting code, and the index of its class in `keys`.
        """
        gates = all_gates(codes.shape[1] // 2)
        moved = gate_neighbours(codes, gates)
        enumerators = as_items(weight_enumerators(moved, self.r))
        likely = np.flatnonzero(_find(self._enumerators, enumerators) >= 0)
        quick = quick_keys(moved[likely], self.r)
        _, first, same = np.unique(as_items(quick), return_index=True, return_inverse=True)
        keys = canonical_forms(quick[first], self.r)[0]
        classes = _find(as_items(self.keys), as_items(keys))[same]
        steps = likely[classes >= 0]
        return steps // len(gates), gates[steps % len(gates)], moved[steps], classes[classes >= 0]


def in_parts(function: Callable[[slice], T], count: int, workers: Workers) -> Iterator[T]:
    """Has the workers call a function on consecutive slices of `count` codes."""
    starts = range(0, count, _CODES_PER_TASK)
    return workers.map(function, ((slice(i, i + _CODES_PER_TASK),) for i in starts))


def levels_of_shortest(
    keys: Array, depths: Array, wanted: Array, r: int, workers: Workers
) -> list[Level]:
    """The levels of all shortest circuits of the `wanted` classes.

    `keys` has a code for every class of one size, `depths` the fewest gates of each, and `wanted`
    is a mask over them.
    """

    def reached(level: Level, codes: Array, part: slice) -> Array:
        return level.keys[np.unique(level.steps_from(codes[part])[3])]

    levels = [Level(keys[wanted & (depths == depths[wanted].max())], r)]
    for depth in reversed(range(depths[wanted].max())):
        task = partial(reached, Level(keys[depths == depth], r), levels[0].keys)
        found = in_parts(task, len(levels[0].keys), workers)
        levels.insert(0, Level(np.vstack([keys[wanted & (depths == depth)], *found]), r))
    return levels


def levels_of_circuits(circuits: Iterable[Sequence[int]], n: int, k: int) -> list[Level]:
    """The levels that the given circuits of packed gates pass through."""
    codes: dict[int, list[Array]] = {0: [trivial_columns(n, k)]}
    for gates in circuits:
        chain = np.arange(len(gates) + 1) - 1, np.array([0, *gates[::-1]], np.uint16)
        for depth, code in enumerate(codes_of_tree(n, k, *chain)):
            codes.setdefault(depth, []).append(code)
    return [Level(canonical_forms(np.array(c), n - k)[0], n - k) for c in codes.values()]
