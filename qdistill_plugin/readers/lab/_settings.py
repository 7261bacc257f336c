"""The settings of two-qubit tomography: their names, their projectors, and which are missing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._counts import LETTERS, PROJECTORS, effects_of
from qdistill_plugin.readers.lab._bases import plain_label

_NAMES = {
    **{letter.lower(): letter for letter in PROJECTORS},
    **dict(zip("pm+-", "DADA", strict=True)),
    **{p.lower() + s: both[s == "-"] for p, both in LETTERS.items() for s in "+-"},
}
_ONE = r"([xyz][+-]|[hvdarlpm+-])"


def projectors_of(label: str) -> str:
    """Alice's and Bob's polarisation, such as 'HD', or '' if the label names no such setting."""
    match = re.fullmatch(f"[nc]?{_ONE * 2}", plain_label(label))
    return _NAMES[match[1]] + _NAMES[match[2]] if match else ""


def paulis_of(label: str) -> str:
    """Two Paulis, such as 'XI', or ''."""
    plain = re.sub("sigma|σ", "", plain_label(label))
    return plain.upper() if re.fullmatch("[ixyz]{2}", plain) else ""


def is_setting(label: str) -> bool:
    """Whether a label names two polarisations or two Paulis."""
    return bool(projectors_of(label) or paulis_of(label))


def missing_settings(settings: Sequence[str]) -> list[str]:
    """The fewest further settings with which these determine a state."""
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


def undetermined(what: str, missing: Sequence[str]) -> InputError:
    """The error for measurements that leave part of the state open."""
    return InputError(f"These {what} do not determine the state: add {', '.join(missing)}.")
