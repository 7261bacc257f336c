"""Proven optima and fronts of protocols that accept syndrome 0, on identical Werner pairs.

On such pairs, a code's weight enumerator fixes its fidelity and its success probability. The
catalogue holds every enumerator of each of its sizes, so the best entry is the best protocol.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.classes.catalogue._table import FEWEST_GATES_FOR_STATISTICS, Table, table
from qdistill_plugin.codes._enumerators import werner_statistics
from qdistill_plugin.noise._operations import has_perfect_operations
from qdistill_plugin.noise._raw_pairs import mean_fidelity, werner_fidelity
from qdistill_plugin.search._candidates import Candidate
from qdistill_plugin.search._goal import best_index, pareto_indices
from qdistill_plugin.search._objectives import Fidelity
from qdistill_plugin.search._request import Request


class Entries(NamedTuple):
    """The catalogue's entries for k kept pairs and at most n raw pairs, at one fidelity.

    `tables` has the catalogue's table for each number of raw pairs. The arrays have one element for
    each entry: its number of raw `pairs`, its `row` in that table, and its figures.
    """

    tables: dict[int, Table]
    pairs: NDArray[Any]
    row: NDArray[Any]
    gates: NDArray[Any]
    infidelity: NDArray[Any]
    success: NDArray[Any]

    @staticmethod
    @lru_cache(maxsize=2)
    def at(n: int, k: int, fidelity: float) -> Entries:
        """Works out the figures at this fidelity. Sizes that the catalogue lacks are left out."""
        tables = {m: found for m in range(k, n + 1) if (found := table(m, k))}
        columns = [
            (
                np.full(len(t.circuits), m),
                np.arange(len(t.circuits)),
                t.gate_counts,
                *werner_statistics(t.enumerators, fidelity),
            )
            for m, t in tables.items()
        ]
        return Entries(tables, *map(np.concatenate, zip(*columns, strict=True)))

    def circuit(self, entry: int) -> PauliCircuit:
        """The circuit of one entry."""
        return self.tables[self.pairs[entry]].circuit(self.row[entry])

    def candidate(self, entry: int) -> Candidate:
        """One entry as an optimum, with what the catalogue proves of its gate count."""
        source = self.tables[self.pairs[entry]]
        gates = self.circuit(entry).to_gates(any_input_basis=True)
        fewest = FEWEST_GATES_FOR_STATISTICS if source.classified and gates else {}
        return Candidate(Circuit(gates, source.n, source.k), True, fewest)

    def ranking(self, request: Request) -> tuple[NDArray[Any], NDArray[Any]]:
        """How far each entry misses the request, and its energy."""
        missed, energy = request.goal.rank_many(
            self.pairs, request.k, self.infidelity, self.success
        )
        if request.max_gates is not None:
            missed[self.gates > request.max_gates] = np.inf
        return missed, energy


def catalogued_fidelity(request: Request) -> float | None:
    """The raw pairs' fidelity if the catalogue can prove an answer, and otherwise None.

    That takes identical Werner pairs, perfect operations, and no cost with retries or in time.
    """
    by_cost = request.goal.max_infidelity is not None or not isinstance(request.objective, Fidelity)
    if by_cost and (request.goal.retries or request.noise.pair_rate is not None):
        return None  # such a cost depends on the circuit, and not on its code alone
    return werner_fidelity(request.noise) if has_perfect_operations(request.noise) else None


def _enumerators_suffice(request: Request) -> bool:
    """Whether weight enumerators fix the score."""
    return request.goal.accept == "zero" and request.objective.follows_from_enumerator(request.k)


def needs_exhaustive_search(request: Request) -> bool:
    """Whether the catalogue covers the noise, but weight enumerators do not fix the score."""
    return catalogued_fidelity(request) is not None and not _enumerators_suffice(request)


def _entries_if_exact(request: Request) -> Entries | None:
    """The entries, if they hold every protocol that the request allows."""
    fidelity = catalogued_fidelity(request)
    if fidelity is None or not _enumerators_suffice(request):
        return None
    for m in reversed(range(request.k, request.n + 1)):
        found = table(m, request.k)
        if found is None or (request.max_gates is not None and not found.classified):
            return None
    return Entries.at(request.n, request.k, fidelity)


def optimum(request: Request) -> list[Candidate]:
    """The proven answer, if the catalogue has one."""
    if (entries := _entries_if_exact(request)) is None:
        return []
    best = best_index(*entries.ranking(request), entries.gates, -entries.success, entries.pairs)
    return [entries.candidate(best)]


def front(request: Request) -> list[Candidate]:
    """The proven fidelity-versus-success front, if the catalogue has it."""
    if request.counts_retries or (entries := _entries_if_exact(request)) is None:
        return []
    chosen = pareto_indices(entries.infidelity, entries.success, entries.gates)
    return [entries.candidate(entry) for entry in chosen]


def promising(request: Request, count: int, largest: int) -> list[PauliCircuit]:
    """Starting points for a search: the `count` best circuits of each size, without gate noise.

    The sizes go up to `largest` raw pairs.
    """
    entries = Entries.at(min(request.n, largest), request.k, mean_fidelity(request.noise))
    order = np.lexsort((entries.gates, *entries.ranking(request)[::-1]))
    chosen = [order[entries.pairs[order] == m][:count] for m in entries.tables]
    return [entries.circuit(entry) for entry in np.concatenate(chosen)]
