"""What a design must reach, and how its cost is counted."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from math import inf, log
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.common._errors import (
    InputError,
    check_choice,
    check_probability,
    check_switches,
    set_fields,
)
from qdistill_plugin.evaluation._cost import NEVER, raw_pairs_per_output
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.protocols._result import Result

Array = NDArray[Any]
ACCEPT = ("zero", "best", "all")
TOLERANCE = 1e-11
"""Figures that differ by less than this relative amount count as equal, to allow for rounding."""


class QualityTarget(NamedTuple):
    """A target in both of its forms, and the argument as the user gave it, for messages."""

    fidelity: float
    infidelity: float
    as_given: str


def checked_target(
    target_fidelity: float | None, target_infidelity: float | None
) -> QualityTarget | None:
    """The one target that was given, if any. Every search takes it in either form."""
    if target_fidelity is not None and target_infidelity is not None:
        raise InputError("Both target_fidelity and target_infidelity were given: give one.")
    if target_fidelity is not None:
        value = check_probability("target_fidelity", target_fidelity)
        return QualityTarget(value, _one_minus(value), f"target_fidelity={value!r}")
    if target_infidelity is not None:
        value = check_probability("target_infidelity", target_infidelity)
        return QualityTarget(_one_minus(value), value, f"target_infidelity={value!r}")
    return None


def _one_minus(value: float) -> float:
    """Subtracts in decimal, so that 0.999999 gives 1e-6 and not 1.0000000000287557e-6."""
    return float(1 - Decimal(repr(value)))


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The constraints on a design's figures. Each field is the keyword of `design` of that name."""

    accept: str = "zero"
    min_success: float | None = None
    target_fidelity: float | None = None
    target_infidelity: float | None = None
    retries: bool = False

    def __post_init__(self) -> None:
        check_switches(retries=self.retries)
        check_choice("accept", self.accept, ACCEPT)
        for name, value in self.constraints().items():
            set_fields(self, **{name: check_probability(name, value)})
        checked_target(self.target_fidelity, self.target_infidelity)
        if self.retries and self.accept != "zero":
            raise InputError(
                f"retries cannot go with accept={self.accept!r}: a check can only restart its "
                "group if an odd parity always means failure. Drop one of them."
            )

    def constraints(self) -> dict[str, float]:
        """The constraints that were given, by their names."""
        names = ("target_fidelity", "target_infidelity", "min_success")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def max_infidelity(self) -> float | None:
        """The highest infidelity that meets the target, with an allowance for rounding; or None."""
        if self.target_fidelity is not None:
            return 1 - self.target_fidelity + 1e-15
        if self.target_infidelity is not None:
            return self.target_infidelity * (1 + 1e-12) + NEVER
        return None

    def cost_of(self, result: Result) -> float:
        """What an output pair costs: what a target minimises and a rate divides by.

        On a link with a pair rate that is seconds, and otherwise raw pairs. Under lifetimes the
        fidelity is that with retries, so the raw pairs are counted with them too.
        """
        if result.pairs_per_second is not None:
            return 1 / result.pairs_per_second if result.pairs_per_second else inf
        if self.retries or has_lifetimes(result.noise):
            return result.raw_pairs_with_retries
        return result.raw_pairs_per_output

    def shortfall(self, infidelity: Any, success: Any) -> Array:
        """How far figures fall short of the constraints, on a log scale; 0 if they do not."""
        missed = np.log((self.min_success or NEVER) / np.maximum(success, NEVER)) - TOLERANCE
        missed = np.maximum(missed, 0)
        if self.max_infidelity is not None:
            missed += np.maximum(np.log(np.maximum(infidelity, NEVER) / self.max_infidelity), 0)
        return missed

    def signed_shortfall(self, infidelity: float, success: float) -> float:
        """The largest miss of a constraint, on a log scale. It is negative if all have a margin."""
        misses = []
        if self.min_success is not None:
            misses.append(log(max(self.min_success, NEVER) / max(success, NEVER)) - TOLERANCE)
        if self.max_infidelity is not None:
            misses.append(log(max(infidelity, NEVER) / self.max_infidelity))
        return max(misses)

    def energy(self, infidelity: Any, cost: Any) -> Array:
        """The log of what is minimised: the infidelity or, with a target, the cost."""
        return np.log(np.maximum(infidelity, NEVER) if self.max_infidelity is None else cost)

    def rank_many(self, n: Any, k: int, infidelity: Array, success: Array) -> tuple[Array, Array]:
        """Shortfalls and energies of protocols whose failures discard all their pairs."""
        cost = raw_pairs_per_output(n, k, success.clip(min=NEVER))
        return self.shortfall(infidelity, success), self.energy(infidelity, cost)


def best_index(missed: Array, energy: Array, *tie_breaks: Array) -> int:
    """The entry that misses least, then has the lowest energy, then wins the tie-breaks."""
    tied = missed <= missed.min() * (1 + TOLERANCE)
    tied &= energy <= energy[tied].min() + TOLERANCE
    indices = np.flatnonzero(tied)
    return int(indices[np.lexsort([column[indices] for column in reversed(tie_breaks)])[0]])


def pareto_indices(infidelity: Array, success: Array, gates: Array) -> Array:
    """The entries that nothing beats in both figures, by falling success; ties to fewer gates."""
    log_infidelity = np.log(infidelity.clip(min=NEVER))
    log_success = np.log(success.clip(min=NEVER))
    # Rounding lets figures that differ only in their last digits tie.
    order = np.lexsort((gates, log_infidelity.round(10), -log_success.round(11)))
    lowest_so_far = np.minimum.accumulate(log_infidelity[order])
    return order[np.r_[True, lowest_so_far[1:] < lowest_so_far[:-1] - TOLERANCE]]
