"""Reads the catalogue, one size at a time and without compiled code."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.classes._packing import unpack_circuit
from qdistill_plugin.storage._archive import read_archive

FOLDER = Path(__file__).with_name("data")
FEWEST_GATES_IN_CLASS = {
    "gate_count": "No locally equivalent protocol has fewer two-qubit gates.",
}
"""The claim for a class's circuit in a breadth-first tree, such as those that `tree` returns."""
FEWEST_GATES_FOR_STATISTICS = {
    "gate_count": "No protocol of this size and weight enumerator has fewer two-qubit gates.",
}
"""The claim for a circuit of a `Table` that is classified."""


class Table(NamedTuple):
    """Every stabilizer weight enumerator of one size, each with its shortest known circuit."""

    n: int
    k: int
    enumerators: NDArray[Any]
    circuits: NDArray[Any]
    """Rows of packed gates, padded with zeros."""
    classified: bool
    """Whether all classes are known, which proves that these circuits are the shortest."""

    @property
    def gate_counts(self) -> NDArray[Any]:
        """The number of two-qubit gates of each entry."""
        return np.count_nonzero(self.circuits, axis=1)

    def circuit(self, index: int) -> PauliCircuit:
        """The circuit of one entry."""
        return unpack_circuit(self.circuits[index], self.n, self.k)


def path_of(n: int, k: int, folder: Path = FOLDER) -> Path:
    """The file of one size."""
    return folder / f"{n}_{k}.npz"


@cache
def table(n: int, k: int, folder: Path = FOLDER) -> Table | None:
    """The weight enumerators and circuits of one size, or None if the catalogue lacks that size."""
    if n == k:
        return Table(n, k, np.eye(1, n + 1, dtype=np.uint16), np.zeros((1, 0), np.uint16), True)
    if not path_of(n, k, folder).exists():
        return None
    facts, arrays = read_archive(path_of(n, k, folder), "catalogue", ("enumerators", "circuits"))
    return Table(n, k, arrays["enumerators"], arrays["circuits"], facts["gate_count_proven"])


@cache
def tree(n: int, k: int, folder: Path = FOLDER) -> tuple[NDArray[Any], NDArray[Any]] | None:
    """The parent and gate of every class of one size, or None where they are not known."""
    entry = table(n, k, folder)
    if entry is None or not entry.classified:
        return None
    if n == k:
        return np.zeros(1, np.int64), np.zeros(1, np.uint16)
    _, arrays = read_archive(path_of(n, k, folder), "catalogue", ("parent_steps", "gates"))
    return np.cumsum(arrays["parent_steps"], dtype=np.int64), arrays["gates"]


def depths_of(parents: NDArray[Any]) -> NDArray[Any]:
    """The number of gates on each path of a breadth-first tree."""
    depths = np.zeros(len(parents), np.int64)
    level_end = 1
    while level_end < len(parents):
        depths[level_end:] += 1
        level_end = int(np.searchsorted(parents, level_end))
    return depths
