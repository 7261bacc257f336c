"""The settings of two-qubit tomography: their names, their projectors, and which are missing.

A setting is a polarisation for each party, such as HD, or a Pauli for each, such as XZ.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._counts import PROJECTORS, effects_of
from qdistill_plugin.readers.lab._bases import plain_label

_POLARISATIONS = {
    "h": "H", "z+": "H",
    "v": "V", "z-": "V",
    "d": "D", "x+": "D", "p": "D", "+": "D",
    "a": "A", "x-": "A", "m": "A", "-": "A",
    "r": "R", "y+": "R",
    "l": "L", "y-": "L",
}  # fmt: skip
"""The usual letter for each way to write one party's polarisation."""
_ONE_POLARISATION = r"([xyz][+-]|[hvdarlpm+-])"
_ROUNDED_NORM = 0.02
"""Amplitudes that are rounded to 0.7 give a length within this of 1."""
_ROUNDED_OVERLAP = 1e-4
"""Amplitudes that are rounded to two places give an overlap within this of 1."""


def projectors_of(label: str) -> str:
    """Returns Alice's and Bob's polarisation, such as 'HD', or '' if the label names none."""
    match = re.fullmatch(f"[nc]?{_ONE_POLARISATION * 2}", plain_label(label))
    return _POLARISATIONS[match[1]] + _POLARISATIONS[match[2]] if match else ""


def paulis_of(label: str) -> str:
    """Returns the two Paulis that a label names, such as 'XI', or ''."""
    plain = re.sub("sigma|σ", "", plain_label(label))
    return plain.upper() if re.fullmatch("[ixyz]{2}", plain) else ""


def is_setting(label: str) -> bool:
    """Whether a label names two polarisations or two Paulis."""
    return bool(projectors_of(label) or paulis_of(label))


def settings_of_amplitudes(rows: Sequence[Sequence[complex | None]]) -> list[str]:
    """Names the setting of each row that ends in Alice's and then Bob's amplitudes of H and V.

    The list is empty unless there are enough rows for a tomography, and all end in two unit
    vectors.
    """
    if len(rows) < 16 or len(rows[0]) < 5 or any(None in row[-4:] for row in rows):
        return []
    kets = np.array([row[-4:] for row in rows], complex).reshape(-1, 2)
    if not (np.abs(np.hypot(*np.abs(kets).T) - 1) < _ROUNDED_NORM).all():
        return []
    kets /= np.linalg.norm(kets, axis=1, keepdims=True)
    overlaps = np.einsum("ki,pij,kj->kp", kets.conj(), list(PROJECTORS.values()), kets).real
    for index in np.flatnonzero(overlaps.max(axis=1) < 1 - _ROUNDED_OVERLAP):
        raise InputError(
            f"Row {index // 2 + 1} projects onto a state that is none of H, V, D, A, R and L. "
            "Give counts for those, or the density matrix that you fitted."
        )
    letters = np.array(list(PROJECTORS))[overlaps.argmax(axis=1)]
    return ["".join(both) for both in letters.reshape(-1, 2)]


def missing_settings(settings: Sequence[str]) -> list[str]:
    """Returns the fewest settings that must be added for the state to be determined."""
    chosen = list(dict.fromkeys(settings))
    missing: list[str] = []
    usual_first = (*product("HVDR", repeat=2), *product("HVDARL", repeat=2))
    rank = _rank(chosen)
    for name in map("".join, usual_first):
        if rank < 16 and _rank([*chosen, *missing, name]) > rank:
            missing.append(name)
            rank += 1
    return missing


def _rank(settings: list[str]) -> int:
    return int(np.linalg.matrix_rank(effects_of(settings).reshape(-1, 16))) if settings else 0


def undetermined_error(what: str, missing: Sequence[str]) -> InputError:
    """Returns the error for measurements that do not determine the state."""
    return InputError(f"These {what} do not determine the state: add {', '.join(missing)}.")
