"""Collects the classes of one size from a stream of candidates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qdistill_plugin.classes._canonical import canonical_forms
from qdistill_plugin.classes._columns import replay
from qdistill_plugin.classes._mass import mass, number_of_codes
from qdistill_plugin.classes._packing import all_gates, trivial_columns
from qdistill_plugin.classes._routes import CandidateRoute, candidate_keys
from qdistill_plugin.classes._row_set import RowSet
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.kernels._jit import Array

_CANDIDATES_PER_TASK = 8192
"""How many candidate codes a worker gets at a time. It does not affect the result."""


class ClassCollector:
    """The classes found so far, in order of discovery.

    Candidates are merged in the order of the route's sources, so the result depends neither on the
    workers nor on interruptions.

    Attributes:
        keys: The canonical key of each class.
        position: How many of the route's sources have been merged.
        mass: How many codes these classes contain in all.
    """

    def __init__(self, n: int, k: int, saved: Mapping[str, Array]) -> None:
        self.n, self.k = n, k
        self.keys, self._seen = RowSet(2 * n), RowSet(2 * n)
        self.position = int(saved.get("position", 0))
        self._groups = [saved.get("groups", np.empty((0, 2), np.int64))]
        self.mass = mass(n, self._groups[0])
        if "keys" in saved:
            self.keys.add(saved["keys"])

    @property
    def complete(self) -> bool:
        """Whether the mass formula holds exactly."""
        return self.mass == number_of_codes(self.n, self.k)

    def arrays(self) -> dict[str, Array]:
        """The arrays that a checkpoint saves, from which `__init__` resumes."""
        self._groups = [np.concatenate(self._groups)]
        return {
            "keys": self.keys.rows,
            "groups": self._groups[0],
            "position": np.array(self.position),
        }

    def merge(self, candidates: Array) -> Array:
        """Adds candidate codes, and returns the positions of those that belong to a new class."""
        unseen = self._seen.add(candidates)
        keys, groups, _ = canonical_forms(candidates[unseen], self.n - self.k)
        new = self.keys.add(keys)
        self._groups.append(groups[new])
        self.mass += mass(self.n, groups[new])
        return unseen[new]

    def run(self, route: CandidateRoute, workers: Workers) -> Iterator[None]:
        """Works until complete or out of sources, yielding wherever it is safe to save."""
        step = max(1, _CANDIDATES_PER_TASK // route.fan_out)
        stops: list[int] = []

        def tasks() -> Iterator[tuple[Any, ...]]:
            start = self.position
            while start < route.sources():
                stops.append(min(start + step, route.sources()))
                yield (route.method, self.n - self.k, *route.arguments(start, stops[-1]))
                start = stops[-1] if stops else self.position

        while self.position < route.sources() and not self.complete:
            for candidates in workers.map(candidate_keys, tasks()):
                self.merge(candidates)
                self.position = stops.pop(0)
                yield
                if self.complete:
                    return


class GateCollector(ClassCollector):
    """Breadth-first search by two-qubit gates from the trivial code.

    Class i is first reached by gate ``gates[i]`` from class ``parents[i]``. One gate from any
    member of a class reaches the same classes, so the path to the root has the fewest gates.
    """

    def __init__(self, n: int, k: int, saved: Mapping[str, Array]) -> None:
        super().__init__(n, k, saved)
        self._alphabet = all_gates(n)
        self._codes = trivial_columns(n, k)[None]
        self._parents, self._gates = np.zeros(1, np.int64), np.zeros(1, np.uint16)
        if saved:
            self._grow(1, saved["parents"][1:], saved["gates"][1:])
        else:
            super().merge(self._codes)

    def route(self) -> CandidateRoute:
        """The route whose sources are the classes found so far, which grow as the search runs."""
        return CandidateRoute(
            "gates",
            len(self._alphabet),
            lambda: len(self.keys),
            lambda start, stop: (self._codes[start:stop], self._alphabet),
        )

    def arrays(self) -> dict[str, Array]:
        count = len(self.keys)
        return super().arrays() | {"parents": self._parents[:count], "gates": self._gates[:count]}

    def merge(self, candidates: Array) -> Array:
        start, new = len(self.keys), super().merge(candidates)
        source, gate = np.divmod(new, len(self._alphabet))
        self._grow(start, self.position + source, self._alphabet[gate])
        return new

    def _grow(self, start: int, parents: Array, gates: Array) -> None:
        """Records the parents and gates of the classes from `start` on, and their codes."""
        stop = start + len(parents)
        if stop > len(self._codes):
            self._codes = np.resize(self._codes, (2 * stop, 2 * self.n))
            self._parents = np.resize(self._parents, 2 * stop)
            self._gates = np.resize(self._gates, 2 * stop)
        self._parents[start:stop], self._gates[start:stop] = parents, gates
        replay(self._codes, self._parents[:stop], self._gates, start)
