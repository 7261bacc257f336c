"""Asymptotic rates per raw pair: BB84 secret key, and perfect pairs by hashing.

A *setting* is a choice of basis X, Y or Z for each of the k kept pairs. BB84 needs two settings
that differ on every pair. The entropy of the error bits is worked out for all 3^k settings at once,
and the best two are chosen. To *bin* syndromes is to process the runs of each one separately, which
lets each have its own settings.

Reference: Goodenough et al., arXiv:2303.11465, section VII-A.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf, prod
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.common._errors import InputError, check_switches
from qdistill_plugin.evaluation._cost import per_raw_pair
from qdistill_plugin.noise._channels import readout_errors_at
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._result import Result, in_order_of_work, statistics_of

MAX_KEY_PAIRS = 8
"""The largest k for a key rate, which takes 6^k numbers for each distribution."""
Binning = bool | Literal["accepted"]
Rate = Callable[[NDArray[Any]], NDArray[Any]]
"""Maps output distributions, one to a row, to the rate of each before clipping at zero."""

_OUTCOMES = np.array(
    [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 0, 1], [0, 1, 1, 0]], float
)
"""Two rows for each basis X, Y and Z: which errors leave the bits equal, and which flip one."""
_ENTRIES_PER_BATCH = 1 << 22
"""How many of those numbers are held at once. It is a limit on memory."""


def key_rate(result: Result, *, binned: Binning = True, retries: bool = False) -> float:
    r"""The BB84 secret bits per raw pair.

    The k kept pairs are measured in one of two settings, each giving every pair a different Pauli
    basis. With H the joint entropy of the k errors in a setting, the best two give

    .. math::

        \frac{p_\text{success}}{n} \, \max(0, \, k - H_\text{bit} - H_\text{phase}).

    For k = 1 the bracket is the usual 1 - h(e₁) - h(e₂). The errors include those of reading the
    key: each side's bit flips with its qubit's measurement error.

    Args:
        result: The statistics of a protocol with k ≤ 8.
        binned: 'accepted' processes each accepted syndrome apart, in its own best bases, and
            drops those that give no key. That is the rate of the protocol as it stands, which
            `design`, `compare` and `plot_sweep` report. True does so for every syndrome,
            accepted or not. False pools the accepted syndromes.
        retries: Count the raw pairs as in `Result.raw_pairs_with_retries`. If the protocol
            accepts only syndrome 0, no run then ends in another, and there is nothing to bin.

    Returns:
        The asymptotic rate.

    Example:
        >>> import qdistill_plugin as qd
        >>> round(qd.applications.key_rate(qd.named("dejmps").evaluate(qd.Noise(fidelity=0.8))), 4)
        0.0887
    """
    check_switches(retries=retries)
    return rate_of(result, bb84_rates, binned, retries)


def hashing_yield(result: Result, *, binned: Binning = False, retries: bool = False) -> float:
    r"""The perfect pairs per raw pair after error-free hashing.

    With H the Shannon entropy of the 4^k errors on the kept pairs, it is

    .. math::

        \frac{p_\text{success}}{n} \, \max(0, \, k - H).

    Args:
        result: The statistics of a protocol.
        binned: As in `key_rate`.
        retries: As in `key_rate`.

    Returns:
        The asymptotic yield.

    Example:
        >>> import qdistill_plugin as qd
        >>> result = qd.named("dejmps").evaluate(qd.Noise(fidelity=0.8))
        >>> round(qd.applications.hashing_yield(result), 4)
        0.0932
    """
    check_switches(retries=retries)
    return rate_of(result, hashing_rates, binned, retries)


def secret_bits_per_second(result: Result) -> float:
    """The BB84 secret bits a second: the key in each output, over the time that one takes.

    That time includes the `measurement_time` of reading the key.

    Args:
        result: The statistics of a protocol with k ≤ 8, under a noise with a `pair_rate`.

    Returns:
        The asymptotic rate.

    Example:
        >>> import qdistill_plugin as qd
        >>> result = qd.named("dejmps").evaluate(qd.Noise(0.8, pair_rate=100))
        >>> round(qd.applications.secret_bits_per_second(result), 2)
        8.87
    """
    if result.pairs_per_second is None:
        raise InputError("A rate in time needs the link's pair_rate (--pair-rate): give it.")
    seconds = 1 / result.pairs_per_second if result.pairs_per_second else inf
    reading = result.noise.measurement_time / result.protocol.k
    return per_output_pair(result, bb84_rates, retries=True) / (seconds + reading)


def is_binned(result: Result) -> bool:
    """Whether the protocol accepts several syndromes, which its rate then processes separately."""
    return len(result.protocol.accepted) > 1


def key_bases(result: Result, syndrome: int | None = None) -> tuple[str, str]:
    """The two best settings, as a basis for each kept pair, given a syndrome or acceptance.

    Args:
        result: The statistics of a protocol with k ≤ 8.
        syndrome: The syndrome to condition on; by default, acceptance.

    Returns:
        Two strings of X, Y and Z, with pair 0 leftmost, in which `key_rate` is reached.

    Example:
        >>> import qdistill_plugin as qd
        >>> result = qd.named("dejmps").evaluate(qd.Noise(pairs=[0.9, 0, 0.02, 0.08]))
        >>> qd.applications.key_bases(result)
        ('X', 'Z')
    """
    k = result.protocol.k
    rows = as_read(result.output_distribution(syndrome)[None], result.noise, _kept_qubits(result))
    entropies = _setting_entropies(rows, k)
    first = np.unravel_index(np.argmin(entropies + _lowest_partner_entropy(entropies, k)), (3,) * k)
    allowed = entropies[0].copy()
    for axis, basis in enumerate(first):
        np.moveaxis(allowed, axis, 0)[basis] = np.inf
    second = np.unravel_index(np.argmin(allowed), (3,) * k)
    one, other = ("".join("XYZ"[basis] for basis in reversed(s)) for s in (first, second))
    return one, other


def hashing_rates(distributions: NDArray[Any]) -> NDArray[Any]:
    """k minus the Shannon entropy, for each row of 4^k error probabilities."""
    return _pair_count(distributions) + _p_log_p(distributions).sum(axis=-1)


def bb84_rates(distributions: NDArray[Any]) -> NDArray[Any]:
    """k - H(bit errors) - H(phase errors), in the best bases, for each row."""
    k = _pair_count(distributions)
    rows, rates = max(1, _ENTRIES_PER_BATCH // 6**k), []
    for start in range(0, len(distributions), rows):
        entropies = _setting_entropies(distributions[start : start + rows], k)
        rates.append(
            k - (entropies + _lowest_partner_entropy(entropies, k)).reshape(-1, 3**k).min(axis=1)
        )
    return np.concatenate(rates)


def as_read(distributions: NDArray[Any], noise: Noise, qubits: Sequence[int]) -> NDArray[Any]:
    """Adds the errors of reading a key to rows of error probabilities of the kept pairs.

    `qubits` are the register qubits of those pairs. A misread bit looks the same in every basis, so
    it acts as depolarizing.
    """
    for pair, qubit in enumerate(qubits):
        contrast = prod(1 - 2 * error for error in readout_errors_at(noise, qubit))
        if contrast != 1:
            cells = distributions.reshape(len(distributions), -1, 4, 4**pair)
            blurred = abs(contrast) * cells + (1 - abs(contrast)) * cells.mean(2, keepdims=True)
            distributions = blurred.reshape(distributions.shape)
    return distributions


def rates_of_rows(rate: Rate, rows: NDArray[Any], noise: Noise, qubits: Sequence[int]) -> Any:
    """The rate of each row of unnormalised probabilities. Only a key has readout errors added."""
    rows = normalised(rows)
    return rate(as_read(rows, noise, qubits) if rate is bb84_rates else rows)


def _kept_qubits(result: Result) -> Sequence[int]:
    return statistics_of(result).circuit.qubits[: result.protocol.k]


def normalised(tables: NDArray[Any]) -> NDArray[Any]:
    """Each row of joint probabilities as a distribution; an impossible row becomes uniform."""
    chance = tables.sum(axis=-1, keepdims=True)
    return np.divide(
        tables, chance, out=np.full_like(tables, 1 / tables.shape[-1]), where=chance > 0
    )


def rate_of(
    result: Result, rate: Rate, binned: Binning = "accepted", retries: bool = False
) -> float:
    """A rate per raw pair; see `key_rate`."""
    if binned not in (True, False, "accepted"):
        raise InputError(f"binned={binned!r} is not allowed: give True, False or 'accepted'.")
    statistics, n = statistics_of(result), result.protocol.n
    if retries and statistics.circuit.can_retry:
        return per_output_pair(result, rate, retries=True) / result.raw_pairs_with_retries
    if binned == "accepted" and is_binned(result):
        rows = statistics.table[list(result.protocol.accepted)]
    elif binned and binned != "accepted":
        rows = statistics.table
    else:
        rows = result.success_probability * statistics.distribution[None]
    rates = rates_of_rows(rate, rows, result.noise, _kept_qubits(result))
    return float(per_raw_pair(rates.clip(min=0), n, rows.sum(axis=1)).sum())


def per_output_pair(result: Result, rate: Rate, *, retries: bool = False) -> float:
    """The secret bits or perfect pairs from one output pair, with accepted syndromes binned."""
    if not result.success_probability:
        return 0.0
    result = in_order_of_work(result) if retries else result
    return rate_of(result, rate) * result.raw_pairs_per_output


def _setting_entropies(distributions: NDArray[Any], k: int) -> NDArray[Any]:
    """The entropy of the k error bits, as [row, basis of the last pair, ..., basis of pair 0]."""
    if k > MAX_KEY_PAIRS:
        raise InputError(f"Key rates need k ≤ {MAX_KEY_PAIRS}, and this protocol has k={k}.")
    cells = distributions.reshape(-1, *[4] * k)
    for _ in range(k):
        cells = np.tensordot(cells, _OUTCOMES, axes=(1, 1))
    terms = _p_log_p(cells)
    for done in range(k):
        halves = terms.reshape(len(distributions) * 3 ** (done + 1), 2, -1)
        terms = halves[:, 0] + halves[:, 1]
    return -terms.reshape(-1, *[3] * k)


def _lowest_partner_entropy(entropies: NDArray[Any], k: int) -> NDArray[Any]:
    """For each setting, the lowest entropy of a setting that differs on every pair."""
    for axis in range(1, k + 1):
        entropies = np.minimum(np.roll(entropies, 1, axis), np.roll(entropies, 2, axis))
    return entropies


def _pair_count(distributions: NDArray[Any]) -> int:
    return distributions.shape[-1].bit_length() // 2


def _p_log_p(p: NDArray[Any]) -> NDArray[Any]:
    return p * np.log2(p, out=np.zeros_like(p), where=p > 0)
