"""Statistics without time from the walk over groups, with each output group kept apart.

The cost is linear in the number of gates and grows as 4 to the power of the live pairs in a
group, whatever n is. Only positive terms are added, so tiny infidelities keep their digits.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce
from math import expm1, log1p, prod

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import Tree
from qdistill_plugin.evaluation._figures import Figures, Floats
from qdistill_plugin.evaluation._pair_models import Probabilities
from qdistill_plugin.evaluation._table import MAX_OUTCOME_BITS
from qdistill_plugin.evaluation._walk import Clock, OnFailure, Walk
from qdistill_plugin.noise._noise import Noise

MAX_LIVE_PAIRS = 10
"""The most live pairs in one group of `LiveFigures`. Each multiplies its table by four."""


def live_widths(tree: Tree) -> list[int]:
    """For each node, the number of live pairs in its group, before the node's own checks."""
    widths: list[int] = []
    left: list[int] = []
    for node in tree.nodes:
        widths.append(len(node.arrivals) + sum(left[child] for child in node.children))
        left.append(widths[-1] - len(node.checks))
    return widths


class LiveFigures(Figures):
    """The figures at syndrome 0 without time, for any n, if few pairs are alive at once.

    Output groups that no gate joins keep separate tables. Only positive terms are added, so tiny
    infidelities keep their digits.
    """

    def __init__(self, circuit: Circuit, tree: Tree, noise: Noise) -> None:
        self._k = circuit.k
        walk = Walk(tree, Probabilities(noise), Clock(), OnFailure.RETRIED)
        self._roots = [(wires, table[0]) for wires, table in walk.outputs()]
        self._passing = walk.passing
        self._possible = all(self._passing.values())

    @property
    def success(self) -> float:
        return prod(self._passing.values(), start=1.0)

    @cached_property
    def pair_states(self) -> Floats:
        states = np.zeros((self._k, 4))
        for wires, table in self._roots:
            for axis, wire in enumerate(wires):
                states[wire] = np.moveaxis(table, axis, 0).reshape(4, -1).sum(axis=1)
        return states if self._possible else np.zeros_like(states)

    @property
    def joint(self) -> tuple[float, float]:
        if not self._possible:
            return 0.0, 1.0
        fidelity = prod(float(table.flat[0]) for _, table in self._roots)
        if fidelity < 0.5:
            return fidelity, 1 - fidelity
        wrong = (float(table.ravel()[1:].sum()) for _, table in self._roots)
        return fidelity, abs(expm1(sum(log1p(-chance) for chance in wrong)))

    @cached_property
    def distribution(self) -> Floats | None:
        if 2 * self._k > MAX_OUTCOME_BITS:
            return None
        joined = reduce(np.multiply.outer, (table for _, table in self._roots))
        wires = [wire for own, _ in self._roots for wire in own]
        flat = joined.transpose(np.argsort(wires)[::-1]).flatten()
        return flat if self._possible else np.zeros_like(flat)

    def passing(self, bits: Sequence[int]) -> list[float]:
        return [self._passing[bit] for bit in bits]
