"""Surface-code patches as a fitted model, which yields the noise of each stage of a plan."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, fields
from math import ceil, inf, nan
from typing import Any

from qdistill_plugin.common._errors import InputError, check_integer, check_probability, set_fields
from qdistill_plugin.noise._channels import Channel, after_channel
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._noise_checks import Pair

BARE = 1
"""The distance of a qubit that is not encoded."""
MAX_DISTANCE = 2000
"""The largest code distance that is accepted. Such a patch has eight million qubits."""
_INJECTION_FAULTS = 2.5
"""By default, an injected pair errs this many times as often as a physical operation. It is one of
the published constants that `SurfaceCode` cites."""
_INJECTION_STEPS = 167
"""By default, injection succeeds with the chance (1 - p) to this power. It is fitted to the success
of 0.8464 that Marqversen et al. give at p = 0.001."""


@dataclass(frozen=True, repr=False)
class SurfaceCode:
    r"""The patches that a `Plan` runs on: a physical error, and the constants of a fit. Immutable.

    In each cycle, a patch of distance d suffers X, Y or Z with the total chance

    .. math::

        \varepsilon(d) = \text{prefactor} \cdot (p / \text{threshold})^{d/2}.

    The defaults are those of Marqversen et al. (arXiv:2510.05221) and Pattison et al.
    (arXiv:2408.15936), and for lattice surgery those of Ramette et al. (arXiv:2302.01296). They
    are fits, so replace them if you have your own.

    Args:
        physical_error: p, the chance that a physical operation errs. It must be below `threshold`.
        cycle_time: The seconds of one cycle, which is one logical gate or readout. With it, pairs
            also suffer ε for each cycle that they wait for other pairs.
        prefactor: See above.
        threshold: See above.
        patch_factor: A patch has ``patch_factor · d² - 1`` qubits.
        gate_factor: A logical two-qubit gate errs with this many times ε, on each side.
        readout_factor: The same for a logical readout.
        idle_factor: The same for a patch that waits for one cycle.
        injection_distance: That of the patch into which a physical pair is injected.
        injection_error: The chance that this adds X, Y or Z to the pair. By default it is 2.5p.
        injection_success: The chance that it passes. By default it is (1 - p)^167.
        injection_qubits: The physical qubits that it needs.
        growth_steps: A pair that grows from distance d suffers ε(d) this many times.
        seam_prefactor: For lattice surgery, the prefactor of errors along the link.
        seam_threshold: The error of raw pairs up to which lattice surgery works.
        mixed_prefactor: The prefactor of errors that lie partly in the link and partly beside it.
        seam_coupling: How much the physical error lowers the threshold of those.

    Example:
        >>> import qdistill_plugin as qd
        >>> code = qd.SurfaceCode(0.001)
        >>> code.patch_qubits(7), f"{code.logical_error(7):.2e}"
        (97, '6.92e-05')
    """

    physical_error: float
    _: KW_ONLY
    cycle_time: float | None = None
    prefactor: float = 0.08
    threshold: float = 0.0075
    patch_factor: float = 2.0
    gate_factor: float = 2.0
    readout_factor: float = 1.0
    idle_factor: float = 1.0
    injection_distance: int = 3
    injection_error: float | None = None
    injection_success: float | None = None
    injection_qubits: int = 17
    growth_steps: int = 2
    seam_prefactor: float = 0.154297
    seam_threshold: float = 0.104
    mixed_prefactor: float = 0.0104243
    seam_coupling: float = 1.4

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            set_fields(self, **{name: _checked(name, getattr(self, name))})
        if self.physical_error >= self.threshold:
            raise InputError(
                f"physical_error={self.physical_error:g} is not below the threshold of "
                f"{self.threshold:g}, so in this fit a larger patch is no better. Give a lower "
                "error, or the threshold of your own code."
            )

    def logical_error(self, distance: int) -> float:
        """ε(d), the error of one patch in one cycle.

        Args:
            distance: The code distance. A bare qubit has distance 1, and the physical error.

        Returns:
            The total chance of X, Y and Z.

        Example:
            >>> import qdistill_plugin as qd
            >>> f"{qd.SurfaceCode(0.001).logical_error(25):.1e}"
            '9.2e-13'
        """
        if check_integer("distance", distance, BARE, MAX_DISTANCE) == BARE:
            return self.physical_error
        return float(self.prefactor * (self.physical_error / self.threshold) ** (distance / 2))

    def patch_qubits(self, distance: int) -> int:
        """The physical qubits of one patch.

        Args:
            distance: The code distance, or 1 for a bare qubit.

        Returns:
            Data and measurement qubits together, without any room for routing.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.SurfaceCode(0.001).patch_qubits(25)
            1249
        """
        if check_integer("distance", distance, BARE, MAX_DISTANCE) == BARE:
            return 1
        return ceil(self.patch_factor * distance**2) - 1

    def __repr__(self) -> str:
        given = [f"{name}={value}" for name, value in given_constants(self).items()]
        timed = [] if self.cycle_time is None else [f"cycle_time={self.cycle_time}"]
        return f"SurfaceCode({', '.join([str(self.physical_error), *timed, *given])})"


CONSTANTS = {each.name: each.default for each in fields(SurfaceCode)[2:]}
"""The constants of the fit, with their defaults."""
# The ranges that the arguments of `SurfaceCode` must lie in.
_WHOLE_NUMBERS = {
    "injection_distance": (BARE + 1, MAX_DISTANCE),
    "injection_qubits": (1, 10**8),
    "growth_steps": (0, 1000),
}
_LOWEST = {"physical_error": 1e-12, "patch_factor": 1.0}
_ABOVE_ZERO = ("cycle_time", "prefactor", "threshold", "injection_success", "seam_threshold")
_CHANCES = ("physical_error", "threshold", "injection_error", "injection_success", "seam_threshold")
_LARGEST_FACTOR = 1e6


def _checked(name: str, value: Any) -> float | None:
    if value is None and (name == "cycle_time" or CONSTANTS.get(name, 0) is None):
        return None
    if name in _WHOLE_NUMBERS:
        return check_integer(name, value, *_WHOLE_NUMBERS[name])
    try:
        number = nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = nan
    if name in _CHANCES:
        check_probability(name, value)
    lowest = _LOWEST.get(name, 0.0)
    highest = inf if name == "cycle_time" else _LARGEST_FACTOR
    if not lowest <= number < highest or (name in _ABOVE_ZERO and not number):
        wanted = "above 0" if name in _ABOVE_ZERO else f"of at least {lowest:g}"
        limit = f" and below {highest:g}" if number >= highest > 0 and highest < inf else ""
        raise InputError(f"{name}={value!r} is not allowed: give a number {wanted}{limit}.")
    return number


def check_code(code: object) -> SurfaceCode:
    """Catches a bare physical error passed where a SurfaceCode belongs."""
    if not isinstance(code, SurfaceCode):
        raise InputError(f"code={code!r} is not a SurfaceCode: write SurfaceCode(0.001), say.")
    return code


def given_constants(code: SurfaceCode) -> dict[str, Any]:
    """The constants that differ from their defaults."""
    values = {name: getattr(code, name) for name in CONSTANTS}
    return {name: value for name, value in values.items() if value != CONSTANTS[name]}


def operations_at(code: SurfaceCode, distance: int) -> dict[str, float]:
    """The arguments of `Noise` for a stage at this distance.

    A gate errs with the chance 15/16 of its `gate_error`, and a wait with 3/4 of its `idle_error`.
    """
    error = code.logical_error(distance)
    if distance == BARE:
        return {"gate_error": min(1.0, 16 * error / 15), "measurement_error": error}
    return {
        "gate_error": min(1.0, 16 * code.gate_factor * error / 15),
        "measurement_error": min(0.5, code.readout_factor * error),
        "idle_error": idling_at(code, distance),
    }


def noise_at(code: SurfaceCode, distance: int, pair: Pair = (1.0, 0.0, 0.0, 0.0)) -> Noise:
    """Returns the noise of a stage at this distance, whose input pairs are `pair`."""
    errors: dict[str, Any] = operations_at(code, distance)
    return Noise(pairs=pair, **errors)


def idling_at(code: SurfaceCode, distance: int) -> float:
    """The depolarizing of a qubit or patch that waits for one cycle."""
    factor = 1.0 if distance == BARE else code.idle_factor
    return min(1.0, 4 * factor * code.logical_error(distance) / 3)


def injection_success(code: SurfaceCode, before: int, after: int) -> float:
    """The chance that a pair survives the move between two distances. Only injection can fail."""
    if before != BARE or after == BARE:
        return 1.0
    if code.injection_success is None:
        return (1 - code.physical_error) ** _INJECTION_STEPS
    return code.injection_success


def moved(code: SurfaceCode, pair: Pair, before: int, after: int) -> Pair:
    """Returns a pair after the move from the distance `before` to the distance `after`.

    A bare pair is first injected into a patch, and a patch that is too small then grows. Each step
    adds depolarizing.
    """
    chances = []
    if before == BARE < after:
        usual = _INJECTION_FAULTS * code.physical_error
        chances.append(usual if code.injection_error is None else code.injection_error)
        before = code.injection_distance
    if before < after:
        chances += [code.logical_error(before)] * code.growth_steps
    for chance in chances:
        pair = after_channel(pair, Channel(1, min(1.0, 4 * chance / 3)))
    return pair
