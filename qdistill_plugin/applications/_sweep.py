"""Evaluates protocols over a range of one noise parameter."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from qdistill_plugin.applications._rates import (
    MAX_KEY_PAIRS,
    bb84_rates,
    hashing_rates,
    rate_of,
    secret_bits_per_second,
)
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS, changed_link
from qdistill_plugin.noise._noise import Noise, check_noise
from qdistill_plugin.noise._operations import decay_rates
from qdistill_plugin.noise._parameters import PARAMETERS
from qdistill_plugin.protocols._protocol import Protocol, title
from qdistill_plugin.protocols._result import (
    Result,
    fidelity_with_retries,
    has_joint_fidelity,
    statistics_of,
)

SWEEPS = {
    "fidelity": ("fidelity",),
    "operation-error": ("gate_error", "measurement_error"),
    **{
        name.replace("_", "-"): (name,)
        for name, row in (PARAMETERS | FIBRE_PARAMETERS).items()
        if row.can_be_swept
    },
}
"""What can be swept, and the arguments of `Noise` or `Fibre` that each sets."""
FIGURES = (
    "fidelity",
    "infidelity",
    "success-probability",
    "raw-pairs-per-output",
    "yield",
    "key-rate",
    "raw-pairs-with-retries",
    "pairs-per-second",
    "secret-bits-per-second",
    "fidelity-with-retries",
)
_RATES = {"yield": hashing_rates, "key-rate": bb84_rates, "secret-bits-per-second": bb84_rates}
Protocols = Protocol | Sequence[Protocol] | Mapping[str, Protocol]


def sweep(
    protocols: Protocols, parameter: str, values: Iterable[float], noise: Noise | None = None
) -> dict[str, list[Result]]:
    """The results of each protocol, by label, at each value.

    Args:
        protocols: One or several, or a mapping from labels to protocols.
        parameter: 'fidelity' (of Werner pairs), 'gate-error', 'measurement-error',
            'operation-error' (both of those), 'single-qubit-error', 'idle-error', 'pair-rate',
            't1', 't2', 'gate-time', 'measurement-time' or 'latency'; or, over a fibre,
            'length', 'loss', 'efficiency', 'modes' or 'attempt-time'.
        values: What the parameter takes in turn.
        noise: Everything that stays fixed.

    Returns:
        For each protocol's label, a result for each value.

    Example:
        >>> import qdistill_plugin as qd
        >>> results = qd.applications.sweep(qd.named("dejmps"), "fidelity", [0.8, 0.9])
        >>> [round(result.fidelity, 4) for result in results["dejmps (2→1)"]]
        [0.8382, 0.9264]
    """
    check_choice("parameter", parameter, SWEEPS)
    noises = [swept_link(check_noise(noise or Noise()), parameter, value) for value in values]
    return {
        label: [p.evaluate(noise) for noise in noises] for label, p in labelled(protocols).items()
    }


def swept_link(link: Noise, parameter: str, value: float) -> Noise:
    """The link with one parameter of `SWEEPS` set to a value."""
    cleared = {"pairs": None} if parameter == "fidelity" else {}
    return changed_link(link, **cleared, **dict.fromkeys(SWEEPS[parameter], value))


def labelled(protocols: Protocols) -> dict[str, Protocol]:
    """The protocols under distinct labels."""
    if isinstance(protocols, Mapping):
        return dict(protocols)
    found: dict[str, Protocol] = {}
    for i, protocol in enumerate([protocols] if isinstance(protocols, Protocol) else protocols):
        if not isinstance(protocol, Protocol):
            raise InputError(f"{protocol!r} is not a Protocol: use named() or load() first.")
        label = title(protocol)
        found[f"{label} #{i + 1}" if label in found else label] = protocol
    return found


def figure_of(result: Result, figure: str) -> float | None:
    """One of FIGURES, or None where it is out of reach at this size or needs a pair rate."""
    if check_choice("figure", figure, FIGURES) in _RATES:
        too_many = _RATES[figure] is bb84_rates and result.protocol.k > MAX_KEY_PAIRS
        if too_many or not statistics_of(result).has_distribution:
            return None
        # Lifetimes count retries even where nothing waits, so a sweep from 0 seconds has no jump.
        retries = result.pairs_per_second is not None or any(decay_rates(result.noise))
        if retries and statistics_of(result).with_retries is None:
            return None
        if figure == "secret-bits-per-second":
            return None if result.pairs_per_second is None else secret_bits_per_second(result)
        return rate_of(result, _RATES[figure], retries=retries)
    if figure in ("fidelity", "infidelity") and not has_joint_fidelity(result):
        return None
    if figure == "fidelity-with-retries":
        return fidelity_with_retries(result)
    return getattr(result, figure.replace("-", "_"))


def check_figure(figure: str, results: Mapping[str, list[Result]]) -> None:
    """Refuses a figure in time for results that have no pair rate."""
    untimed = any(r.noise.pair_rate is None for row in results.values() for r in row)
    if figure.endswith("per-second") and untimed:
        raise InputError(f"The figure {figure} needs the link's pair_rate (--pair-rate): give it.")
