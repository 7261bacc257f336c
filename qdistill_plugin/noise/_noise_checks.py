"""Checks on the raw pairs and the local errors that a Noise is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from math import fsum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdistill_plugin.common._errors import InputError, check_integer, check_probability

Pair = tuple[float, ...]
"""A Bell-diagonal pair, as the probabilities of the errors I, X, Y and Z on Φ⁺."""
PartyErrors = float | tuple[float, float]
"""One probability, or Alice's and Bob's if they differ."""
TWO_QUBIT_ERRORS = tuple(first + second for first in "IXYZ" for second in "IXYZ")[1:]
SUM_TOLERANCE = 1e-6
"""A pair's probabilities must sum to 1 within this, and are then scaled to do so exactly."""
_ROUNDING = 1e-14
"""A sum that is this near to 1 differs from it only by floating-point rounding."""


def _numbers(name: str, value: ArrayLike) -> np.ndarray:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}={value!r} is not an array of numbers with equal rows.") from None


def werner_rows(fidelity: ArrayLike | None) -> tuple[Pair, ...]:
    """Returns a Werner pair for each fidelity, or one perfect pair for None."""
    values = np.atleast_1d(_numbers("fidelity", 1.0 if fidelity is None else fidelity))
    if values.ndim != 1 or not values.size:
        raise InputError(f"fidelity={fidelity!r} is not allowed: give one number, or one per pair.")
    checked = [check_probability("fidelity", value) for value in values]
    return tuple((f, (1 - f) / 3, (1 - f) / 3, (1 - f) / 3) for f in checked)


def pair_rows(pairs: ArrayLike) -> tuple[Pair, ...]:
    """Checks that each pair is four probabilities that sum to 1, and returns them as tuples."""
    table = np.atleast_2d(_numbers("pairs", pairs))
    if table.ndim != 2 or table.shape[1] != 4 or not table.size:
        raise InputError(f"pairs={pairs!r} is not allowed: a pair is four numbers, pI, pX, pY, pZ.")
    rows = []
    for row in table.tolist():
        total = sum(check_probability(f"p{e}", p) for e, p in zip("IXYZ", row, strict=True))
        if abs(total - 1) > SUM_TOLERANCE:
            raise InputError(f"The pair {row} sums to {total:.9g}: make pI + pX + pY + pZ equal 1.")
        rows.append(tuple(row) if abs(total - 1) < _ROUNDING else tuple(p / total for p in row))
    return tuple(rows)


def check_party_errors(name: str, value: Any) -> PartyErrors:
    """Checks one probability, or Alice's and Bob's. Two equal ones are returned as one."""
    if not isinstance(value, list | tuple) and np.ndim(value) == 0:
        return check_probability(name, value)
    if len(value) not in (1, 2):
        raise InputError(f"{name} has {len(value)} values: give one, or Alice's and Bob's.")
    errors = [check_probability(name, each) for each in value]
    return errors[0] if errors[0] == errors[-1] else (errors[0], errors[1])


def both_parties(errors: PartyErrors) -> tuple[float, float]:
    """Returns Alice's and Bob's error, whether they are stored as one value or as two."""
    return errors if isinstance(errors, tuple) else (errors, errors)


def check_gate_channel(name: str, value: Any) -> dict[str, float]:
    """Checks a gate channel, and returns its non-zero chances in alphabetical order."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(
            f"{name}={value!r:.60} is not allowed: give the chance of each error, as in "
            "{'IZ': 0.01, 'ZZ': 0.005}."
        )
    for label in value:
        if label not in TWO_QUBIT_ERRORS:
            raise InputError(
                f"{name} names {label!r:.60}, which is no error of a two-qubit gate: write two of "
                "I, X, Y and Z, such as IZ. Leave out II, which has the rest of the probability."
            )
    chances = {
        label: check_probability(f"{name}[{label}]", value.get(label, 0))
        for label in TWO_QUBIT_ERRORS
    }
    if (total := fsum(chances.values())) > 1 + _ROUNDING:
        raise InputError(
            f"{name} sums to {total:.9g}: its errors exclude each other: give at most 1."
        )
    return {label: chance for label, chance in chances.items() if chance}


def check_qubit(key: Any) -> int:
    """Checks a key of `readout_errors`."""
    return check_integer("qubit", key, 0)


def check_edge(key: Any) -> tuple[int, ...]:
    """Checks a key of `edge_errors`, and returns its two qubits in rising order."""
    if not isinstance(key, tuple) or len(key) != 2 or key[0] == key[1]:
        raise InputError(f"Edge {key!r} is not a pair of different qubits such as (0, 1).")
    return tuple(sorted(map(check_qubit, key)))


def per_party(name: str, value: Any, check_key: Callable[[Any], Any]) -> tuple[Any, ...]:
    """Checks errors by edge or by qubit, in one mapping or two, and returns Alice's and Bob's."""
    sides = [value or {}] * 2 if value is None or isinstance(value, Mapping) else value
    if not isinstance(sides, Sequence) or [isinstance(s, Mapping) for s in sides] != [True] * 2:
        raise InputError(f"{name}={value!r} is not allowed: give a dict, or one for each party.")
    checked: tuple[dict[Any, float], ...] = ({}, {})
    for side, result in zip(sides, checked, strict=True):
        for key, rate in side.items():
            rate = check_probability(f"{name}[{key}]", rate)
            if result.setdefault(check_key(key), rate) != rate:
                raise InputError(
                    f"{name} gives {key} two values: an edge has one in both directions."
                )
    return checked
