"""Rebuilds the code of every catalogued class. This needs Numba, which `_table` does without."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from qdistill_plugin.classes._columns import replay
from qdistill_plugin.classes._packing import trivial_columns
from qdistill_plugin.classes.catalogue._table import tree
from qdistill_plugin.kernels._jit import Array


def codes_of_tree(n: int, k: int, parents: Array, gates: Array) -> Array:
    """The code, in column form, that each path of a breadth-first tree checks."""
    codes = np.tile(trivial_columns(n, k), (len(parents), 1))
    replay(codes, parents, gates, 1)
    return codes


@lru_cache(maxsize=8)
def catalogued_classes(n: int, k: int) -> tuple[Array, Array, Array] | None:
    """Codes, parents and gates of all classes of one size, or None where they are not known."""
    found = tree(n, k)
    return None if found is None else (codes_of_tree(n, k, *found), *found)
