"""Where a protocol's infidelity comes from."""

from __future__ import annotations

from math import isclose

from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.noise._parameters import SOURCES, switched_off
from qdistill_plugin.protocols._result import (
    Result,
    has_joint_fidelity,
    pair_infidelity,
    statistics_of,
)

_ROUNDING = 1e-12
"""The relative difference that rounding can make between two evaluators' infidelities."""
_ROUNDING_OF_ONE = 1e-15
"""The absolute rounding of an infidelity on whole states, where it is a difference from 1."""


def infidelity_sources(result: Result) -> dict[str, float]:
    """How much of the infidelity comes from the raw pairs, the gates, the readout and waiting.

    The sources are switched on in that order, and each is charged with what it adds, so they sum
    to the infidelity. Where the joint infidelity is out of reach, they sum to a pair's mean.

    Args:
        result: The statistics of a protocol.

    Returns:
        The shares under 'raw_pairs', 'gates', 'readout' and 'waiting'.

    Example:
        >>> import qdistill_plugin as qd
        >>> result = qd.named("dejmps").evaluate(qd.Noise(0.9, pair_rate=100, t2=0.5))
        >>> sources = qd.applications.infidelity_sources(result)
        >>> {name: round(share, 4) for name, share in sources.items()}
        {'raw_pairs': 0.0736, 'gates': 0.0, 'readout': 0.0, 'waiting': 0.0019}
    """

    def infidelity(each: Result) -> float:
        return each.infidelity if has_joint_fidelity(result) else pair_infidelity(each)

    noise, left, shares = result.noise, infidelity(result), {}
    least = _ROUNDING_OF_ONE if statistics_of(result).is_whole else 0.0
    for source in reversed(SOURCES):
        quieter = changed_noise(noise, **switched_off(source))
        without = left if quieter == noise else infidelity(result.protocol.evaluate(quieter))
        if isclose(without, left, rel_tol=_ROUNDING, abs_tol=least):
            without = left
        shares[source], noise, left = left - without, quieter, without
    return {"raw_pairs": left} | dict(reversed(shares.items()))
