"""The baselines in a plan's report: nested DEJMPS, and a bound on the cost of any scheme."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf, log2

import numpy as np

from qdistill_plugin.evaluation._walk_figures import MAX_WHOLE_PAIRS
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes, is_damped
from qdistill_plugin.noise._raw_pairs import arriving_state
from qdistill_plugin.noise._two_qubits import transposed_spectrum
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.plans._steps import MAX_STAGES
from qdistill_plugin.protocols._named import named

_ROUNDS_IN_ONE_CIRCUIT = 8
"""The most rounds under lifetimes. They take 256 raw pairs, the limit for one exact circuit."""
_MIN_GAIN = 0.01
"""More rounds count as better if they gain this share of the infidelity. A rule of thumb.

Near an infidelity of 1/2, it is a share of the distance from 1/2.
"""
_MAX_ROUNDS_WITHOUT_GAIN = 4
"""How many rounds without a gain are tried. A rule of thumb.

DEJMPS may lose ground for a round or two, until the largest error is the one that it checks.
"""


def nested_dejmps(noise: Noise, target: float) -> Plan:
    """Rounds of DEJMPS until they reach the target, or stop gaining, whatever the memory.

    >>> nested_dejmps(Noise(fidelity=0.9), 0.02)
    <Plan 2→1, 2→1: infidelity 0.0112, 5.263 raw pairs per output, memory 3>
    """
    dejmps, best = named("dejmps"), Plan([], noise)
    if is_damped(noise):
        most = MAX_WHOLE_PAIRS - 1
    else:
        most = _ROUNDS_IN_ONE_CIRCUIT if has_lifetimes(noise) else MAX_STAGES
    for rounds in range(1, most + 1):
        lowest = best.infidelity
        if lowest <= target or rounds > len(best.stages) + _MAX_ROUNDS_WITHOUT_GAIN:
            break
        longer = Plan([dejmps] * rounds, noise)
        if not longer.stages[-1].success_probability:
            break
        if longer.infidelity < max(target, lowest - _MIN_GAIN * min(lowest, abs(0.5 - lowest))):
            best = longer
    return best


def least_cost(noise: Noise, target: float) -> float:
    """A bound on the raw pairs per output pair, with any memory and any local operations.

    It holds for independent raw pairs, and schemes that hand over no more pairs than they take.
    Hashing would turn each output pair into at least 1 - h(target) - target · log2(3) perfect
    ones, and a raw pair yields no more than `_capacity`.

    >>> round(least_cost(Noise(fidelity=0.9), 1e-12), 3)
    1.883
    """
    if 1 - max(noise.pairs[0]) <= target or target >= 0.5:
        return 1.0
    capacity, worth = _capacity(noise), 1 - _entropy((target, 1 - target)) - target * log2(3)
    return max(1.0, worth / capacity) if capacity > 1e-15 else inf


def _capacity(noise: Noise) -> float:
    """At most this many perfect pairs come from a raw pair.

    Its relative entropy to any separable state is such a bound (Vedral and Plenio, PRA 57, 1619
    (1998); Rains, PRA 60, 179 (1999)). For a Bell-diagonal pair the least is 1 - h(F). A measured
    state is set against the same separable state and against its own diagonal, and its
    logarithmic negativity is a third bound (Vidal and Werner, PRA 65, 032314 (2002)).
    """
    fidelity = max(0.5, *noise.pairs[0])
    of_bell_diagonal = 1 - _entropy((fidelity, 1 - fidelity))
    if not noise.states:
        return of_bell_diagonal
    state = arriving_state(noise, 0)
    own = _entropy(np.linalg.eigvalsh(state))
    return min(
        of_bell_diagonal + _entropy(noise.pairs[0]) - own,
        _entropy(state.diagonal().real) - own,
        log2(abs(transposed_spectrum(state)).sum()),
    )


def _entropy(chances: Iterable[float]) -> float:
    return -sum(float(p) * log2(p) for p in chances if p > 0)
