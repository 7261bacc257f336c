"""Builds the catalogue: ``python -m qdistill_plugin.search.catalogue_builder._build FOLDER``."""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import numpy as np

from qdistill_plugin.classes._classification import keys_and_tree
from qdistill_plugin.classes._columns import weight_enumerators
from qdistill_plugin.classes._enumerate import enumerate_protocols
from qdistill_plugin.classes._packing import pack_gate, path_to_root
from qdistill_plugin.classes.catalogue import _scan, _table
from qdistill_plugin.classes.catalogue._classes import codes_of_tree
from qdistill_plugin.codes._pauli import X, pauli_at
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.search.catalogue_builder._polish import KeysAndGateCounts, Polisher
from qdistill_plugin.storage._archive import write_archive

CLASSIFIED = [
    *((n, k) for n in range(2, 10) for k in range(1, n)),
    *((n, k) for n in (10, 11, 12) for k in range(n - 3, n)),
    (10, 6),
    (10, 1),
]
"""The sizes (n, k) of which every class is enumerated, which also proves the gate counts."""
SCANNED = [(10, 2), (10, 3), (10, 4), (10, 5), (11, 1)]
"""The sizes whose enumerators come from adding one pair, in every way, to the size below."""
_CLASSES_PER_TASK = 1024
"""How many classes a worker extends in one task. A rule of thumb."""


def build_classified(n: int, k: int, folder: Path, workers: int | None = None) -> None:
    """Writes every class with a shortest circuit, and the shortest for each enumerator."""
    checkpoint = _table.path_of(n, k, folder).with_suffix(".checkpoint")
    classes = enumerate_protocols(n, k, method="gates", workers=workers, checkpoint=checkpoint)
    keys, tree = keys_and_tree(classes)
    if not classes.complete or tree is None:
        raise RuntimeError(f"The mass formula fails for {n}→{k}.")
    parents, gates = tree
    # Classes come in order of gate count, so the first with an enumerator is the shortest.
    enumerators, first = np.unique(weight_enumerators(keys, n - k), True, axis=0)
    circuits = [path_to_root(parents, gates, index) for index in first]
    _polish(n, k, enumerators, circuits, (keys, _table.depths_of(parents)), workers)
    steps = np.diff(parents, prepend=0).astype(np.uint32)
    _write(n, k, folder, enumerators, circuits, {"parent_steps": steps, "gates": gates})
    checkpoint.unlink(missing_ok=True)


def build_scanned(n: int, k: int, folder: Path, workers: int | None = None) -> None:
    """Writes every enumerator, from the extensions of the (n-1, k) classes in `folder`."""
    tree = _table.tree(n - 1, k, folder)
    if tree is None or n > _scan.MAX_QUBITS:
        raise RuntimeError(f"{n}→{k} cannot be scanned without the classes of {n - 1}→{k}.")
    codes, depths = codes_of_tree(n - 1, k, *tree), _table.depths_of(tree[0])
    slices = [slice(i, i + _CLASSES_PER_TASK) for i in range(0, len(codes), _CLASSES_PER_TASK)]
    # A row holds a packed enumerator and gate count, then the parent class and the extension.
    rows = np.empty((0, 5), np.int64)
    with Workers(workers) as pool:
        tasks = ((codes[part], depths[part], n - 1 - k, part.start) for part in slices)
        for found in pool.map(_scan.scan_task, tasks):
            rows = _scan.shortest_rows(np.vstack([rows, found]))
    rows = rows[np.argsort(rows[:, 3], kind="stable")]  # shared circuits compress well together
    circuits = [
        [pack_gate(q, n - 1, p, X) for q in range(n - 1) if (p := pauli_at(error, q, n - 1))]
        + path_to_root(*tree, parent)
        for parent, error in rows[:, 3:].tolist()
    ]
    enumerators = _scan.unpack_enumerators(rows, n, k)
    _polish(n, k, enumerators, circuits, None, workers)
    _write(n, k, folder, enumerators, circuits, {})


def _polish(
    n: int,
    k: int,
    enumerators: Array,
    circuits: list[list[int]],
    classes: KeysAndGateCounts | None,
    workers: int | None,
) -> None:
    with Workers(workers) as pool:
        Polisher(n, k, enumerators, circuits, pool).polish(classes)


def _write(
    n: int,
    k: int,
    folder: Path,
    enumerators: Array,
    circuits: list[list[int]],
    tree: dict[str, Array],
) -> None:
    """Writes the file of one size. `tree` holds the arrays of its classes, if it was classified."""
    width = max(map(len, circuits))
    padded = np.array([[0] * (width - len(gates)) + gates for gates in circuits], np.uint16)
    facts = {"n": n, "k": k, "statistics_proven": True, "gate_count_proven": bool(tree)}
    arrays = {"enumerators": np.asfortranarray(enumerators), "circuits": padded, **tree}
    write_archive(_table.path_of(n, k, folder), "catalogue", facts, arrays, compress=True)


def main(arguments: list[str] | None = None) -> None:
    """Builds each size that FOLDER lacks, so an interrupted run can be started again."""
    parser = argparse.ArgumentParser(description=main.__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--max-n", type=int, default=12)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args(arguments)
    options.folder.mkdir(parents=True, exist_ok=True)
    for n, k in sorted(CLASSIFIED + SCANNED):
        if n <= options.max_n and not _table.path_of(n, k, options.folder).exists():
            start = time.perf_counter()
            build = build_scanned if (n, k) in SCANNED else build_classified
            build(n, k, options.folder, options.workers)
            print(f"{n} to {k}: {time.perf_counter() - start:.1f} s", flush=True)


if __name__ == "__main__":
    main()
