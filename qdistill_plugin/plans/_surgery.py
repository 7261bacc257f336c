"""Lattice surgery straight over the link, which stands beside every plan on patches.

Two patches, one in each module, are merged along a seam. Each of d rounds of checks takes d raw
pairs, and nothing is distilled. With e the error of a raw pair and p the physical error, the fit of
Ramette et al. (arXiv:2302.01296) for the error of the logical pair is

    a·(e/t₀)^(d/2) + ε(d) + b·Σ_{g=1..d} (e/t)^(g/2)·(p/threshold)^((d-g)/2),
    t = t₀ / (1 + c·p·√t₀ / (1 - √(p/threshold)))²,

where a, t₀, b and c are `seam_prefactor`, `seam_threshold`, `mixed_prefactor` and `seam_coupling`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf, sqrt

from qdistill_plugin.common._errors import check_integer
from qdistill_plugin.evaluation._error_bars import intervals_of
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._surface_code import MAX_DISTANCE, SurfaceCode, check_code
from qdistill_plugin.plans._hardware import check_plan_noise, check_target
from qdistill_plugin.plans._stage import infidelity_of

_SMALLEST_DISTANCE = 3
"""The smallest code that corrects an error."""


@dataclass(frozen=True)
class LatticeSurgery:
    """The figures of lattice surgery over the link, from `lattice_surgery`.

    Attributes:
        distance: The least code distance that meets the target.
        infidelity: That of the logical pair. Waits for raw pairs are taken to add nothing.
        raw_pairs_per_output: d², the physical raw pairs for each logical pair.
        physical_qubits: Those of one copy, in each module.
        copies: How many fit side by side in the qubits that were given. It is 0 if none does.
        pairs_per_second: The logical pairs of all copies. None without a pair rate.
    """

    distance: int
    infidelity: float
    raw_pairs_per_output: int
    physical_qubits: int
    copies: int
    pairs_per_second: float | None


def lattice_surgery(
    noise: Noise, *, target_infidelity: float, code: SurfaceCode, qubits: int | None = None
) -> LatticeSurgery | None:
    """What it takes to make logical pairs by lattice surgery over the link, without distilling.

    It needs few qubits and many raw pairs, so it is the choice to set a `plan` on patches against.
    The figures come from the fit of Ramette et al. (arXiv:2302.01296), which sees only the
    infidelity of a raw pair, and not its bias. For pairs fitted to counts, it takes the upper end
    of that infidelity's 95% interval.

    Args:
        noise: The physical raw pairs and, for a rate, the link's `pair_rate` and `latency`.
        target_infidelity: The highest infidelity of a logical pair.
        code: The patches, and the constants of the fit.
        qubits: The physical qubits of each module. By default there is room for one copy.

    Returns:
        The figures, or None if no distance up to 2,000 meets the target.

    Example:
        >>> import qdistill_plugin as qd
        >>> code = qd.SurfaceCode(0.001)
        >>> found = qd.lattice_surgery(qd.Noise(0.99), target_infidelity=1e-12, code=code)
        >>> found.distance, found.raw_pairs_per_output, found.physical_qubits
        (26, 676, 2627)
    """
    noise, target = check_plan_noise(noise, check_code(code)), check_target(target_infidelity)
    if qubits is not None:
        qubits = check_integer("qubits", qubits, 1)
    found = _least_distance(noise, target, code)
    return found and with_copies(found, noise, code, qubits or found.physical_qubits)


def _least_distance(noise: Noise, target: float, code: SurfaceCode) -> LatticeSurgery | None:
    """The figures of one copy at the smallest distance that meets the target, if any does."""
    intervals = intervals_of([noise], lambda each: {"error": infidelity_of(each[0].pairs[0])})
    pair_error = infidelity_of(noise.pairs[0]) if intervals is None else intervals["error"][1]
    bulk = sqrt(code.physical_error / code.threshold)
    lowering = 1 + code.seam_coupling * code.physical_error * sqrt(code.seam_threshold) / (1 - bulk)
    seam = sqrt(pair_error / code.seam_threshold)
    # At distance d, `along_seam` is (e/t)^(d/2) and `mixed` is the sum over g in the formula.
    along_seam, mixed = 1.0, 0.0
    for d in range(1, MAX_DISTANCE + 1):
        # Products overflow to infinity, where powers would raise an error.
        along_seam *= seam * lowering
        mixed = mixed * bulk + along_seam
        if mixed == inf:
            break
        error = code.seam_prefactor * seam**d + code.logical_error(d) + code.mixed_prefactor * mixed
        if d >= _SMALLEST_DISTANCE and error <= target:
            size = d**2 + (d - 1) ** 2 + 2 * d * (d - 1) + d
            return LatticeSurgery(d, error, d**2, size, 1, None)
    return None


def with_copies(
    one: LatticeSurgery, noise: Noise, code: SurfaceCode, qubits: int
) -> LatticeSurgery:
    """The copies that fit in some qubits, and their rate.

    As in a plan, a copy waits for its pairs and then works, and copies share the link evenly. The
    checks of one round do not depend on the round before, so the latency counts once.
    """
    copies, distance = qubits // one.physical_qubits, one.distance
    if noise.pair_rate is None or code.cycle_time is None:
        return replace(one, copies=copies)
    waiting = copies * distance**2 / noise.pair_rate
    seconds = waiting + distance * code.cycle_time + noise.latency
    return replace(one, copies=copies, pairs_per_second=copies / seconds)
