"""Figures estimated from shots."""

from __future__ import annotations

from dataclasses import dataclass
from math import sqrt


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Sampled statistics. Each `_error` is one standard error.

    With no accepted shot the fidelity is 0 and its error 1.

    Attributes:
        fidelity: The share of the accepted shots in which no kept pair has an error.
        fidelity_error: Its standard error.
        success_probability: The share of shots that were accepted.
        success_probability_error: Its standard error.
        shots: The number of runs.
        accepted_shots: How many of them were accepted.
    """

    fidelity: float
    fidelity_error: float
    success_probability: float
    success_probability_error: float
    shots: int
    accepted_shots: int


@dataclass(frozen=True, kw_only=True)
class RetryEstimate(Estimate):
    """Sampled statistics of a protocol that is retried until it succeeds.

    A shot is one finished output, so all shots are accepted, and the success probability is the
    share of them that needed no retry. Without a pair rate, the last two fields are None.
    """

    raw_pairs_with_retries: float
    raw_pairs_with_retries_error: float
    pairs_per_second: float | None
    pairs_per_second_error: float | None


AGREEMENT = 5.0
"""A simulation agrees with an exact figure if they are under this many standard errors apart."""


def binomial_error(hits: float, trials: int) -> float:
    """The standard error of hits/trials, kept above zero when all trials agree."""
    if not trials:
        return 1.0
    rate = (hits + 0.5) / (trials + 1)
    return sqrt(rate * (1 - rate) / trials)


def binomial_gap(exact: float, seen: float, count: int) -> float:
    """The distance of a share of `count` trials from an exact chance, in standard errors."""
    return abs(exact - seen) * count / sqrt(count * exact * (1 - exact) + 1)


def estimate_from_counts(shots: int, accepted: int, good: int) -> Estimate:
    """The estimate from counts of all, accepted, and accepted error-free shots."""
    return Estimate(
        fidelity=good / accepted if accepted else 0.0,
        fidelity_error=binomial_error(good, accepted),
        success_probability=accepted / shots,
        success_probability_error=binomial_error(accepted, shots),
        shots=shots,
        accepted_shots=accepted,
    )
