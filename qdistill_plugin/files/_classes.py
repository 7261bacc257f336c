"""The saved form of a classification."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from qdistill_plugin.classes._canonical import canonical_forms
from qdistill_plugin.classes._classification import Classification, keys_and_tree
from qdistill_plugin.classes._packing import MAX_QUBITS, all_gates, from_columns, to_columns
from qdistill_plugin.classes.catalogue._classes import codes_of_tree
from qdistill_plugin.codes._stabilizer_code import StabilizerCode
from qdistill_plugin.common._errors import check_sizes
from qdistill_plugin.files._record import load_saved
from qdistill_plugin.storage._atomic import PathLike
from qdistill_plugin.storage._formats import format_header


def classes_record(classes: Classification) -> dict[str, Any]:
    """The generators of each class and, from a search by gates, the tree of shortest circuits."""
    checks = classes.n - classes.k
    keys, tree = keys_and_tree(classes)
    return format_header("classes") | {
        "n": classes.n,
        "k": classes.k,
        "classes": [" ".join(from_columns(key, checks).generators) for key in keys],
        "parents": tree and tree[0].tolist(),
        "gates": tree and tree[1].tolist(),
    }


def load_classes(path: PathLike) -> Classification:
    """Opens a saved classification. Its completeness is proved again, not taken from the file.

    Args:
        path: A .json file that `save` or ``qdistill enumerate`` wrote.

    Returns:
        The classes.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.save(qd.enumerate_protocols(4, 1), "classes.json")
        >>> qd.load_classes("classes.json")
        <Classification of 4→1: 13 classes, complete>
    """
    return load_saved(path, "classes", _classes_of)


def _classes_of(record: Mapping[str, Any]) -> Classification:
    n, k = check_sizes(record["n"], record["k"], MAX_QUBITS)
    codes = [StabilizerCode(generators) for generators in record["classes"]]
    if {(code.n, code.k) for code in codes} != {(n, k)}:
        raise ValueError(f"not every class is [[{n},{k}]]")
    keys, groups, _ = canonical_forms(np.array([to_columns(code) for code in codes]), n - k)
    if len(np.unique(keys, axis=0)) < len(keys):
        raise ValueError("two of its classes are equivalent")
    if record.get("parents") is None:
        return Classification(n, k, keys, groups, None)
    parents, gates = np.array(record["parents"], np.int64), np.array(record["gates"], np.uint16)
    ordered = (parents[1:] >= 0) & (parents[1:] < np.arange(1, len(keys)))
    valid = parents.shape == gates.shape and (ordered & np.isin(gates[1:], all_gates(n))).all()
    if not valid or (canonical_forms(codes_of_tree(n, k, parents, gates), n - k)[0] != keys).any():
        raise ValueError("its circuits are not those of its classes")
    return Classification(n, k, keys, groups, (parents, gates))
