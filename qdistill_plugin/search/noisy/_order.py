"""Puts a genome's gates in the order of work, as `circuits._groups` defines it."""

from __future__ import annotations

from qdistill_plugin.kernels._jit import Array, subroutine
from qdistill_plugin.search.noisy._layout import (
    FIRST_CHILD,
    GATES,
    LATEST,
    META,
    OLDEST,
    ORDER,
    PARENT,
    SECOND_CHILD,
    SIZE,
    START,
    A,
    B,
    Model,
)
from qdistill_plugin.search.noisy._moves import swap_gates


@subroutine
def put_in_retry_order(model: Model, genome: Array, scratch: Array) -> None:
    """Reorders the gates so that each group is finished before the next starts.

    A forward pass builds the tree of groups, which has a node for each gate. A backward pass gives
    each subtree its range of positions, the older child first. The tree itself does not change.
    """
    count = genome[META, GATES]
    for wire in range(model.n):
        scratch[LATEST, wire] = -1
    for i in range(count):
        first, second = _group(scratch, genome[A, i]), _group(scratch, genome[B, i])
        if first < 0 or (second >= 0 and scratch[OLDEST, second] < scratch[OLDEST, first]):
            first, second = second, first
        second = -1 if second == first else second
        scratch[FIRST_CHILD, i], scratch[SECOND_CHILD, i] = first, second
        scratch[PARENT, i], scratch[SIZE, i] = -1, 1
        scratch[OLDEST, i] = i if first < 0 else scratch[OLDEST, first]
        for child in (first, second):
            if child >= 0:
                scratch[PARENT, child] = i
                scratch[SIZE, i] += scratch[SIZE, child]
        scratch[LATEST, genome[A, i]] = scratch[LATEST, genome[B, i]] = i
    for i in range(count - 1, -1, -1):
        if scratch[PARENT, i] < 0:
            scratch[START, i] = 0
            for root in range(count):
                if scratch[PARENT, root] < 0 and scratch[OLDEST, root] < scratch[OLDEST, i]:
                    scratch[START, i] += scratch[SIZE, root]
        position = scratch[START, i]
        for child in (scratch[FIRST_CHILD, i], scratch[SECOND_CHILD, i]):
            if child >= 0:
                scratch[START, child] = position
                position += scratch[SIZE, child]
        scratch[ORDER, i] = position
    for i in range(count):
        while scratch[ORDER, i] != i:
            j = scratch[ORDER, i]
            swap_gates(genome, i, j)
            scratch[ORDER, i], scratch[ORDER, j] = scratch[ORDER, j], j


@subroutine
def _group(scratch: Array, wire: int) -> int:
    """The gate that completes the wire's group so far, or -1 for a raw pair."""
    node = scratch[LATEST, wire]
    while node >= 0 and scratch[PARENT, node] >= 0:
        node = scratch[PARENT, node]
    return node
