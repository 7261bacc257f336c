"""Trades fidelity for success by accepting more syndromes (arXiv:2303.11465, section VII-A)."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.protocols._result import Result, statistics_of


class Tradeoff(NamedTuple):
    """Entry i holds the figures for accepting ``syndromes[: i + 1]`` with best corrections.

    Attributes:
        syndromes: The possible syndromes, by falling fidelity.
        success_probability: Rises to 1.
        fidelity: The joint fidelity, which falls.
    """

    syndromes: NDArray[np.int64]
    success_probability: NDArray[np.float64]
    fidelity: NDArray[np.float64]


def syndrome_tradeoff(result: Result) -> Tradeoff:
    """Accepts the possible syndromes one by one, in order of fidelity.

    Success and success × fidelity both add over syndromes, so these sets are the corners of the
    upper convex hull of all 2^(2^(n-k)) sets in that plane. Pass a prefix of `syndromes` to
    `Protocol.accepting`. The last entry is deterministic distillation.

    Args:
        result: The statistics of a protocol with n + k ≤ 24.

    Returns:
        The syndromes in that order, with the success and the fidelity of each prefix.

    Example:
        >>> import qdistill_plugin as qd
        >>> result = qd.named("five-qubit").evaluate(qd.Noise(fidelity=0.9))
        >>> curve = qd.applications.syndrome_tradeoff(result)
        >>> curve.fidelity[[0, -1]].round(4).tolist()
        [0.9985, 0.9205]
    """
    possible = np.count_nonzero(result.syndrome_probabilities)
    order, success, infidelity = (
        column[:possible] for column in sorted_prefixes(statistics_of(result).table)
    )
    return Tradeoff(order, success, 1 - infidelity)


def sorted_prefixes(tables: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Sorts syndromes by falling fidelity, for tables indexed by [..., syndrome, error].

    Returns three arrays [..., i]: the i-th syndrome in that order, and the success probability and
    the infidelity of accepting all syndromes up to it with their best corrections.
    """
    chance = tables.sum(axis=-1)
    wrong = np.partition(tables, -1, axis=-1)[..., :-1].sum(axis=-1)
    # An impossible syndrome gets an infidelity of 2, so that it comes last. Single precision makes
    # ties of infidelities that differ only by rounding.
    rate = np.divide(wrong, chance, out=np.full_like(wrong, 2.0), where=chance > 0)
    order = np.argsort(rate.astype(np.float32), axis=-1, kind="stable")
    success = np.take_along_axis(chance, order, -1).cumsum(axis=-1)
    return order, success, np.take_along_axis(wrong, order, -1).cumsum(axis=-1) / success
