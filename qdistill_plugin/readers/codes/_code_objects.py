"""Reads codes from Python values: arrays, lists, mappings, and other libraries' objects.

Those objects are recognised by their attributes, so none of the libraries has to be installed.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import stim

from qdistill_plugin.codes._stabilizer_code import StabilizerCode
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.codes._matrices import (
    CodeWithNotes,
    NamedMatrix,
    binary_matrix,
    code_of_matrices,
    css_code,
    label_of,
    symplectic_code,
    unused_css_notes,
    unused_entry_notes,
)
from qdistill_plugin.readers.codes._paulis import code_of_sparse

_CSS_ATTRIBUTES = (("matrix_x", "matrix_z"), ("Hx", "Hz"), ("hx", "hz"))
"""The attributes that hold Hx and Hz in the codes of qldpc, mqt.qecc and bposd."""


def code_of_object(source: Any, css: bool, entry: int | None) -> CodeWithNotes | None:
    """Returns the code and notes, or None if the object is not of a kind that holds a code."""
    if isinstance(source, Mapping):
        return code_of_arrays({str(key): value for key, value in source.items()}, css, entry)
    if (code := _of_library(source, css)) is not None:
        notes = unused_entry_notes(entry)
        if not hasattr(source, "num_bits"):  # only a classical code needs the option css
            notes += unused_css_notes(css, "the code says what its checks are")
        return code, notes
    if isinstance(source, list | tuple | np.ndarray) or hasattr(source, "toarray"):
        if isinstance(source, list | tuple) and len(source) == 2 and all(map(_is_matrix, source)):
            halves = [NamedMatrix(binary_matrix(half)) for half in source]
            code, notes = code_of_matrices(halves, True)
            return code, notes + unused_entry_notes(entry)
        return code_of_arrays({"": source}, css, entry)
    return None


def code_of_arrays(arrays: Mapping[str, Any], css: bool, entry: int | None) -> CodeWithNotes:
    """Returns the code in named arrays of bits or Pauli strings, and notes.

    It takes the array with the index `entry` if that is given. Otherwise it takes the two that are
    named like hx and hz, or the only one, or with `css` the only two.
    """
    usable = {
        name: array
        for name, array in arrays.items()
        if label_of(name) != "logical"
        and (len(arrays) == 1 or _is_matrix(array) or _are_paulis(array))
    }
    labelled = [name for name in usable if label_of(name)]
    if entry is not None and 0 <= entry < len(usable):
        chosen = [list(usable)[entry]]
    elif entry is None and sorted(map(label_of, labelled)) == ["x", "z"]:
        chosen = labelled
    elif entry is None and len(usable) in ((1, 2) if css else (1,)):
        chosen = list(usable)
    else:
        raise InputError(
            f"There are {len(usable)} matrices, {list(usable)!r:.200}. Name two of them hx and hz; "
            "give --css if two are Hx and then Hz; or choose one, from 0, with entry (--entry)."
        )
    others = [name for name in arrays if name not in chosen]
    notes = [f"These arrays were not used: {others!r:.200}."] if others else []
    first = arrays[chosen[0]]
    if _are_paulis(first):
        texts = [text for name in chosen for text in _texts(arrays[name])]
        sparse = any(re.search(r"\d", text) for text in texts)
        notes += unused_css_notes(css, "these are Pauli strings")
        return code_of_sparse(texts, None) if sparse else StabilizerCode(texts), notes
    if getattr(first, "ndim", 0) == 3 and len(first) == 2 and css:
        matrices = [NamedMatrix(binary_matrix(half)) for half in first]
    else:
        matrices = [
            NamedMatrix(binary_matrix(arrays[n], f"The array {n!r:.40}" if n else "The matrix"), n)
            for n in chosen
        ]
    code, more = code_of_matrices(matrices, css)
    return code, more + notes


def _of_library(source: Any, css: bool) -> StabilizerCode | None:
    """Converts a code of qldpc, mqt.qecc or bposd, or a Qiskit PauliList. Others give None."""
    if isinstance(source, StabilizerCode):
        return source
    if getattr(getattr(source, "field", None), "order", 2) != 2:
        raise InputError(f"The code is over GF({source.field.order}): give one on qubits.")
    if getattr(source, "is_subsystem_code", False):
        raise InputError("This is a subsystem code with gauge operators: give a stabilizer code.")
    if hasattr(source, "num_bits") and hasattr(source, "matrix"):
        if not css:
            raise InputError("This is a classical code. To make a CSS code of it, give css=True.")
        return code_of_matrices([NamedMatrix(binary_matrix(source.matrix))], True)[0]
    for names in _CSS_ATTRIBUTES:
        if all(hasattr(source, name) for name in names):
            halves = (getattr(source, name) for name in names)
            return css_code(*(binary_matrix([] if half is None else half) for half in halves))
    if hasattr(source, "num_qudits") and hasattr(source, "matrix"):
        return symplectic_code(binary_matrix(source.matrix))
    if hasattr(source, "symplectic") and hasattr(source, "generators"):
        return symplectic_code(
            binary_matrix(getattr(source.symplectic, "matrix", source.symplectic))
        )
    if type(source).__name__ == "PauliList":
        return symplectic_code(binary_matrix(np.hstack([source.x, source.z])))
    return None


def _is_matrix(array: Any) -> bool:
    if isinstance(array, list | tuple):
        return bool(array) and all(isinstance(row, list | tuple | np.ndarray) for row in array)
    return getattr(array, "ndim", 0) == 2


def _are_paulis(array: Any) -> bool:
    if isinstance(array, np.ndarray):
        return array.dtype.kind in "US" and array.ndim in (1, 2)
    is_list = isinstance(array, list | tuple) and bool(array)
    return is_list and all(isinstance(item, str | stim.PauliString) for item in array)


def _texts(array: Any) -> list[str]:
    """Returns an array or a list of Pauli strings as plain strings."""
    if not _are_paulis(array):
        raise InputError("One array has Pauli strings and the other has not: give both one way.")
    if isinstance(array, np.ndarray):
        array = np.char.decode(array, "latin-1") if array.dtype.kind == "S" else array
        return ["".join(row) for row in array.tolist()]
    return [str(item) for item in array]
