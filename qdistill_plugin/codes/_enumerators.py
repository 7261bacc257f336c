"""Weight enumerators, and the statistics they fix on identical Werner pairs.

Reference: Goodenough et al., arXiv:2303.11465, section VI-B.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from math import comb

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qdistill_plugin.codes._gf2 import span
from qdistill_plugin.common._errors import InputError

MAX_GENERATORS = 30
"""The most generators of a weight enumerator, which counts all 2^generators strings."""
MAX_QUBITS = 64
"""The most qubits of a weight enumerator. A string's X or Z bits have to fit in 64 bits."""
_GENERATORS_PER_ARRAY = 16
"""The span of this many generators is held as one array, and shifted by the span of the rest."""
_ROWS_PER_BLOCK = 2048
"""So many enumerators are evaluated at a time, which keeps them in the processor's cache."""


def coset_enumerator(rows: Sequence[int], n: int, offset: int = 0) -> tuple[int, ...]:
    """How many strings of each weight lie in ``offset + span(rows)``."""
    if len(rows) > MAX_GENERATORS or n > MAX_QUBITS:
        raise InputError(
            f"A weight enumerator of {len(rows)} generators on {n} qubits is out of reach: "
            f"the limits are {MAX_GENERATORS} generators and {MAX_QUBITS} qubits."
        )
    low = (1 << n) - 1
    xs, zs = [row & low for row in rows], [row >> n for row in rows]
    x = span(xs[:_GENERATORS_PER_ARRAY]) ^ np.uint64(offset & low)
    z = span(zs[:_GENERATORS_PER_ARRAY]) ^ np.uint64(offset >> n)
    counts = np.zeros(n + 1, dtype=np.int64)
    for shift_x, shift_z in zip(
        span(xs[_GENERATORS_PER_ARRAY:]), span(zs[_GENERATORS_PER_ARRAY:]), strict=True
    ):
        counts += np.bincount(np.bitwise_count((x ^ shift_x) | (z ^ shift_z)), minlength=n + 1)
    return tuple(counts.tolist())


@cache
def _krawtchouk(n: int) -> tuple[tuple[int, ...], ...]:
    """The quaternary Krawtchouk matrix, which is the MacWilliams identity on coefficients."""
    return tuple(
        tuple(
            sum((-1) ** s * 3 ** (w - s) * comb(v, s) * comb(n - v, w - s) for s in range(w + 1))
            for v in range(n + 1)
        )
        for w in range(n + 1)
    )


def macwilliams(enumerator: Sequence[int]) -> tuple[int, ...]:
    r"""The weight enumerator of the Pauli strings that commute with a group.

    With W(x, y) = Σ A_w xⁿ⁻ʷ yʷ for the group G, the MacWilliams identity is

    .. math::

        W^\perp(x, y) = \frac{1}{|G|} \, W(x + 3y, \, x - y).

    Args:
        enumerator: The numbers A_w of the group's Pauli strings of each weight from 0 to n.

    Returns:
        The same for the strings that commute with all of them.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.macwilliams([1, 0, 0, 0, 15, 0])
        (1, 0, 0, 30, 15, 18)
    """
    counts = [int(count) for count in enumerator]
    size = sum(counts)
    totals = [
        sum(a * b for a, b in zip(row, counts, strict=True)) for row in _krawtchouk(len(counts) - 1)
    ]
    if size <= 0 or any(total < 0 or total % size for total in totals):
        raise InputError(f"{counts} is not the weight enumerator of a group of Pauli strings.")
    return tuple(total // size for total in totals)


def werner_polynomial(enumerator: Sequence[int]) -> tuple[Fraction, ...]:
    """Coefficients, lowest power first, of the sum of A_w F^(n-w) ((1-F)/3)^w."""
    n = len(enumerator) - 1
    coefficients = [Fraction(0)] * (n + 1)
    for w, count in enumerate(enumerator):
        for j in range(w + 1):
            coefficients[n - w + j] += Fraction(count * comb(w, j) * (-1) ** j, 3**w)
    return tuple(coefficients)


def werner_statistics(
    enumerators: ArrayLike, fidelity: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Zero-syndrome infidelity and success probability for rows of stabilizer enumerators.

    The rows are of one size. Logical errors are counted first, in whole numbers that floats hold
    exactly, so a tiny infidelity keeps its digits.
    """
    stabilizer = np.asarray(enumerators, dtype=np.float64)
    n = stabilizer.shape[1] - 1
    to_logical_errors = np.array(_krawtchouk(n)).T / stabilizer[0].sum() - np.eye(n + 1)
    weights = np.arange(n + 1)
    chance = fidelity ** (n - weights) * ((1 - fidelity) / 3) ** weights
    blocks = np.array_split(stabilizer, 1 + len(stabilizer) // _ROWS_PER_BLOCK)
    wrong = np.concatenate([block @ to_logical_errors @ chance for block in blocks])
    success = wrong + stabilizer @ chance
    return np.divide(wrong, success, out=np.ones_like(wrong), where=success > 0), success
