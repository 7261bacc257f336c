"""Figures estimated from shots."""

from __future__ import annotations

from dataclasses import dataclass
from math import sqrt


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Sampled statistics. Each `_error` is one standard error.

    With no accepted shot the fidelity is 0 and its error 1.
    """

    fidelity: float
    fidelity_error: float
    success_probability: float
    success_probability_error: float
    shots: int
    accepted_shots: int


def binomial_error(hits: float, trials: int) -> float:
    """The standard error of hits/trials, kept above zero when all trials agree."""
    if not trials:
        return 1.0
    rate = (hits + 0.5) / (trials + 1)
    return sqrt(rate * (1 - rate) / trials)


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
