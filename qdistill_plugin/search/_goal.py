"""Ranks protocols against a request, from their full outcome tables."""

from __future__ import annotations

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin._errors import InputError
from qdistill_plugin.applications._rates import bb84_rates, hashing_rates, normalised
from qdistill_plugin.applications._syndromes import sorted_prefixes
from qdistill_plugin.evaluation._figures import pair_marginals
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.protocols._result import Result, statistics_of, with_accepted
from qdistill_plugin.search._request import Request

Array = NDArray[Any]
TOLERANCE = 1e-11
NO_RATE = 27.0
"""Energies above this belong to protocols whose yield or key rate is zero."""
_RATES = {"yield": hashing_rates, "key-rate": bb84_rates}


class Appraisal(NamedTuple):
    """One entry a protocol. Lower is better, and `missed` comes first."""

    missed: Array
    """How far it falls short of the minimum success and the target fidelity; 0 if it does not."""
    energy: Array
    accepted: Array
    """A mask of the syndromes to accept."""


def shortfall(request: Request, infidelity: Array, success: Array) -> Array:
    """See `Appraisal.missed`."""
    missed = np.log((request.min_success or 1e-300) / success.clip(min=1e-300)) - TOLERANCE
    missed = missed.clip(min=0)
    if request.target_fidelity is not None:
        allowed = 1 - request.target_fidelity + 1e-15
        missed += np.log(infidelity.clip(min=1e-300) / allowed).clip(min=0)
    return missed


def fidelity_energy(request: Request, n: int | Array, infidelity: Array, success: Array) -> Array:
    """Log infidelity or, with a target fidelity, log raw pairs spent."""
    if request.target_fidelity is None:
        return np.log(infidelity.clip(min=1e-300))
    return np.log(n / success.clip(min=1e-300))


def appraise(request: Request, n: int, tables: Array) -> Appraisal:
    """Judges tables indexed by [protocol, syndrome, error] under a named objective."""
    count, syndromes, _ = tables.shape
    accepted = np.zeros((count, syndromes), dtype=bool)
    everyone = np.arange(count)
    if request.accept == "zero":
        tables = tables[:, :1]
    chance = tables.sum(axis=2)
    if request.objective in _RATES:
        rows = normalised(tables).reshape(chance.size, -1)
        rates = _RATES[str(request.objective)](rows).reshape(chance.shape)
        total = (chance * rates.clip(min=0)).sum(axis=1) / n
        # Where there is no rate at all, a smaller deficit still counts as progress.
        energy = np.where(
            total > 1e-12, -np.log(total.clip(min=1e-12)), NO_RATE + 1 - rates.max(axis=1)
        )
        chosen = (rates > 0) | (rates == rates.max(axis=1, keepdims=True))
        accepted[:, : chance.shape[1]] = chosen | (request.accept == "all")
        success = (chance * accepted[:, : chance.shape[1]]).sum(axis=1)
        return Appraisal(shortfall(request, success, success), energy, accepted)
    if request.accept == "zero":
        rows = normalised(tables[:, 0])
        if request.objective == "pair-fidelity":
            rows = pair_marginals(rows).mean(axis=1)
        order, success, infidelity = (
            np.zeros_like(chance, int),
            chance,
            rows[:, None, 1:].sum(axis=2),
        )
    else:
        order, success, infidelity = sorted_prefixes(tables)
    missed = shortfall(request, infidelity, success)
    energy = fidelity_energy(request, n, infidelity, success)
    last = np.full(count, order.shape[1] - 1)
    if request.accept == "best":
        last = np.lexsort((-success, energy.round(9), missed), axis=1)[:, 0]
    np.put_along_axis(accepted, order, np.arange(order.shape[1]) <= last[:, None], axis=1)
    return Appraisal(missed[everyone, last], energy[everyone, last], accepted)


class Verdict(NamedTuple):
    """A protocol, with the acceptance rule that the request calls for, and its rank."""

    rank: tuple[float, float, int, int]
    result: Result


def judge(request: Request, protocol: Protocol) -> Verdict:
    """Evaluates one protocol exactly. Ties go to fewer gates, then fewer pairs."""
    result = protocol.evaluate(request.noise)
    if callable(request.objective):
        if request.accept == "all":
            result = with_accepted(result, range(1 << (protocol.n - protocol.k)))
        success = np.array(result.success_probability)
        if not isinstance(value := request.objective(result), Real):
            raise InputError(f"The objective returned {value!r}: make it return one number.")
        missed, energy = shortfall(request, success, success), -float(value)
        energy = np.inf if np.isnan(energy) else float(f"{energy:.12g}")
    else:
        appraisal = appraise(request, protocol.n, statistics_of(result).table[None])
        missed, energy = appraisal.missed[0], round(float(appraisal.energy[0]), 10)
        if request.accept != "zero":
            result = with_accepted(result, np.flatnonzero(appraisal.accepted[0]).tolist())
    return Verdict((float(missed), energy, protocol.two_qubit_gates, protocol.n), result)


def best_index(missed: Array, energy: Array, *tie_breaks: Array) -> int:
    """The entry that misses least, then has the lowest energy, then wins the tie-breaks."""
    tied = missed <= missed.min() * (1 + TOLERANCE)
    tied &= energy <= energy[tied].min() + TOLERANCE
    indices = np.flatnonzero(tied)
    return int(indices[np.lexsort([column[indices] for column in reversed(tie_breaks)])[0]])


def pareto_indices(infidelity: Array, success: Array, gates: Array) -> Array:
    """The entries that nothing beats in both figures, by falling success; ties to fewer gates."""
    badness = np.log(infidelity.clip(min=1e-300))
    order = np.lexsort((gates, badness.round(10), -np.log(success.clip(min=1e-300)).round(11)))
    record = np.minimum.accumulate(badness[order])
    return order[np.r_[True, record[1:] < record[:-1] - TOLERANCE]]
