"""What a plan is set beside: nested DEJMPS, and the least that any scheme can cost."""

from __future__ import annotations

from math import inf, log2

from qdistill_plugin.evaluation._noise import Noise, has_lifetimes
from qdistill_plugin.plans._plan import MAX_STAGES, Plan
from qdistill_plugin.protocols._named import named

_ROUNDS_IN_ONE_CIRCUIT = 8
_PATIENCE = 4
"""DEJMPS may lose ground for a round or two, until the largest error is the one that it checks."""


def nested_dejmps(noise: Noise, target: float) -> Plan:
    """Rounds of DEJMPS until they reach the target, or stop gaining, whatever the memory.

    >>> nested_dejmps(Noise(fidelity=0.9), 0.02)
    <Plan 2→1, 2→1: infidelity 0.0112, 5.263 raw pairs per output, memory 3>
    """
    dejmps, best = named("dejmps"), Plan([], noise)
    for rounds in range(1, 1 + (_ROUNDS_IN_ONE_CIRCUIT if has_lifetimes(noise) else MAX_STAGES)):
        lowest = best.infidelity
        if lowest <= target or rounds > len(best.stages) + _PATIENCE:
            break
        longer = Plan([dejmps] * rounds, noise)
        if not longer.stages[-1].success_probability:
            break
        if longer.infidelity < max(target, lowest - 0.01 * min(lowest, abs(0.5 - lowest))):
            best = longer
    return best


def least_cost(noise: Noise, target: float) -> float:
    """A bound on the raw pairs per output pair of any scheme, with any memory.

    A raw pair of fidelity F yields at most 1 - h(F) perfect pairs, its relative entropy of
    entanglement (Vedral and Plenio, PRA 57, 1619 (1998); Rains, PRA 60, 179 (1999)). Hashing
    would turn each output pair into at least 1 - h(target) - target · log2(3) perfect ones.

    >>> round(least_cost(Noise(fidelity=0.9), 1e-12), 3)
    1.883
    """
    fidelity = max(noise.pairs[0])
    if 1 - fidelity <= target:
        return 1.0
    capacity = 1 - _entropy(fidelity) if fidelity > 0.5 else 0.0
    worth = 1 - _entropy(target) - target * log2(3) if target < 0.5 else 0.0
    return max(1.0, worth / capacity) if capacity else inf


def _entropy(chance: float) -> float:
    return -sum(p * log2(p) for p in (chance, 1 - chance) if p > 0)
