"""Proves optima that the weight enumerator does not decide, by trying every catalogued class.

A hashing yield, a key rate or a choice of accepted syndromes needs a protocol's whole *outcome
table*: the probability of each syndrome together with each error on the kept pairs. On Werner pairs
this module works out the table of one circuit from each class. The best class is called optimal
only if the objective has the same score for every circuit of a class.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qdistill_plugin.applications._syndromes import sorted_prefixes
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._flips import final_flips
from qdistill_plugin.circuits._pauli_circuit import FRAMES
from qdistill_plugin.classes._columns import replay
from qdistill_plugin.classes._packing import path_to_root, unpack_circuit
from qdistill_plugin.classes.catalogue._table import FEWEST_GATES_IN_CLASS, depths_of, tree
from qdistill_plugin.kernels._jit import Array, kernel, wide
from qdistill_plugin.search._accepted_set import best_set, needs_search
from qdistill_plugin.search._candidates import Candidate
from qdistill_plugin.search._goal import best_index, pareto_indices
from qdistill_plugin.search._objectives import Fidelity, PairFidelity, TableObjective
from qdistill_plugin.search._request import Request

_MAX_CELLS = 60_000_000
"""The most table entries in all. It admits every n ≤ 8 and 9→1; larger sizes are searched."""
_CELLS_AT_ONCE = 1 << 21
"""The table entries in one batch of classes, which then takes 16 MB."""
_MAX_OUTCOME_BITS = 16
"""The largest n + k. The outcome bits that an error flips are stored in 16-bit integers."""
MAX_SEARCHED_CLASSES = 200
"""How many classes may have their accepted sets searched before the proof is given up.

A rule of thumb that bounds the time.
"""


class _WernerClasses:
    """Every class of one size, on Werner pairs."""

    def __init__(self, n: int, k: int, found: tuple[Array, Array], fidelity: float) -> None:
        self.n, self.k, self._tree, self._fidelity = n, k, found, fidelity
        self.gates = depths_of(found[0])
        self._flips = np.tile(np.array(final_flips(n, k), np.uint16).T.ravel(), (len(found[0]), 1))
        replay(self._flips, *found, 1)

    def tables(self, classes: Array) -> Array:
        """Outcome tables, indexed by [class, syndrome, error]."""
        flat = _werner_tables(self._flips[classes], self.n + self.k, self._fidelity)
        return flat.reshape(len(classes), -1, 4**self.k)

    def batches(self, max_gates: int | None) -> Iterator[Array]:
        """The classes within a cap on gates, a few at a time."""
        allowed = np.flatnonzero(self.gates <= (np.inf if max_gates is None else max_gates))
        step = max(1, _CELLS_AT_ONCE >> (self.n + self.k))
        return (allowed[start : start + step] for start in range(0, len(allowed), step))

    def circuit(self, index: int) -> Circuit:
        """A shortest circuit of one class."""
        found = unpack_circuit(path_to_root(*self._tree, index), self.n, self.k)
        gates = replace(found, outputs=(FRAMES[0],) * self.k).to_gates(any_input_basis=True)
        return Circuit(gates, self.n, self.k)


def _all_classes(request: Request) -> dict[int, _WernerClasses]:
    """The classes of every size, if all are known and few enough to try; otherwise none."""
    k, sizes = request.k, range(request.k, request.n + 1)
    if request.n + k > _MAX_OUTCOME_BITS:
        return {}
    trees = {m: found for m in sizes if (found := tree(m, k))}
    if len(trees) < len(sizes) or sum(len(t[0]) << (m + k) for m, t in trees.items()) > _MAX_CELLS:
        return {}
    return {m: _WernerClasses(m, k, found, request.noise.pairs[0][0]) for m, found in trees.items()}


@kernel
def _werner_tables(flips: Array, bits: int, fidelity: float) -> Array:
    """The flat outcome table of each class, by convolving the errors of its raw pairs.

    ``flips[i, 2 * w]`` and ``flips[i, 2 * w + 1]`` are the outcome bits that an X and a Z on wire w
    flip in class i.
    """
    tables, error = np.zeros((len(flips), 1 << bits)), (1 - fidelity) / 3
    for i in range(len(flips)):
        table = tables[i]
        table[0] = 1.0
        for wire in range(flips.shape[1] // 2):
            x, z, old = wide(flips[i, 2 * wire]), wide(flips[i, 2 * wire + 1]), table.copy()
            for j in range(1 << bits):
                table[j] = fidelity * old[j] + error * (old[j ^ x] + old[j ^ z] + old[j ^ x ^ z])
    return tables


def best_class(request: Request) -> list[Candidate]:
    """The best class, if all can be tried. Of the hardware limits, only `max_gates` counts."""
    objective, goal, k = request.objective, request.goal, request.k
    if not isinstance(objective, TableObjective) or isinstance(objective, PairFidelity):
        return []
    if not (sizes := _all_classes(request)):
        return []
    rows = []
    for n, size in sizes.items():
        for part in size.batches(request.max_gates):
            bounds = objective.bounds(goal, n, k, size.tables(part))
            rows.append((*bounds, size.gates[part], np.full_like(part, n), part))
    missed, energy, gates, pairs, classes = map(np.concatenate, zip(*rows, strict=True))
    optimal = objective.follows_from_class(k)
    # If the accepted set has to be searched for, the scores so far are only lower bounds. Replace
    # the best bound by that class's true score, until the best entry is a true score.
    settled = np.full(len(gates), not (isinstance(objective, Fidelity) and needs_search(goal)))
    while not settled[best := best_index(missed, energy, gates, pairs)]:
        if settled.sum() == MAX_SEARCHED_CLASSES:
            optimal, missed = False, np.where(settled, missed, np.inf)
            continue
        found = best_set(goal, sizes[pairs[best]].tables(classes[best : best + 1])[0])
        figures = np.array(found.infidelity), np.array(found.success)
        missed[best], energy[best] = goal.rank_many(pairs[best], k, *figures)
        settled[best], optimal = True, optimal and found.proven
    circuit = sizes[pairs[best]].circuit(classes[best])
    return [Candidate(circuit, optimal, FEWEST_GATES_IN_CLASS if gates[best] else {})]


def hull_circuits(request: Request) -> list[Candidate]:
    """The classes that contribute to the front of fidelity against success, if all can be tried.

    Each class offers one point for each prefix of its syndromes, sorted by falling fidelity.
    """
    if request.goal.accept != "best" or not (sizes := _all_classes(request)):
        return []
    rows = []
    for n, size in sizes.items():
        for part in size.batches(request.max_gates):
            _, success, infidelity = sorted_prefixes(size.tables(part))
            members = part.repeat(success.shape[1])
            columns = (infidelity.ravel(), success.ravel(), size.gates[members])
            kept = pareto_indices(*columns)
            rows.append((*(c[kept] for c in columns), np.full(len(kept), n), members[kept]))
    infidelity, success, gates, pairs, classes = map(np.concatenate, zip(*rows, strict=True))
    chosen = dict.fromkeys(
        (pairs[i], classes[i]) for i in pareto_indices(infidelity, success, gates)
    )
    return [Candidate(sizes[n].circuit(index)) for n, index in chosen]
