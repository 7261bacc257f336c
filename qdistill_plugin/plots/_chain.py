"""The figures of repeater chains, against their number of segments or any parameter."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from math import inf, nan
from typing import TYPE_CHECKING

import numpy as np

from qdistill_plugin.chains._chain import FIGURES, Chain
from qdistill_plugin.chains.search._design import designed, goal_of
from qdistill_plugin.chains.search._what_if import sweep_chain
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.evaluation._error_bars import Interval
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.plots._axes import INK, LOG_AXIS_RATIO, axes_for, draw_intervals, literal_label
from qdistill_plugin.plots._curves import label_of
from qdistill_plugin.search._budget import Effort

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = {"best found": "o-", "nested DEJMPS": "s--", "swaps alone": "^:"}
CHAIN_FIGURES = tuple(name.replace("_", "-") for name in FIGURES)
Curves = Mapping[str, Mapping[float, Chain]]
"""For each label, the chain at each value of a parameter."""


def plot_chains(
    noise: Noise | Callable[[int], Noise],
    segments: Iterable[int],
    *,
    swap_success: float = 1.0,
    register_size: int | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """The secret bits a second of the best scheme found, against the number of equal segments.

    Swaps alone and nested DEJMPS are drawn beside it, each with its best cut-offs. A point without
    a key is left out.

    Args:
        noise: The link of a segment. To divide a fixed distance, give a function from the number
            of segments to that link.
        segments: The numbers of segments. `chain` runs once for each.
        swap_success: As in `chain`.
        register_size: Likewise.
        evaluations: Likewise.
        seed: Likewise.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Example:
        >>> import qdistill_plugin as qd
        >>> ax = qd.plots.plot_chains(qd.Noise(0.97, pair_rate=100), [1, 2], evaluations=10)
    """
    if not isinstance(segments, Iterable) or not (counts := list(segments)):
        raise InputError(f"segments={segments!r} is not allowed: give a list such as [2, 4, 8].")
    goals = {
        count: goal_of(
            noise(count) if callable(noise) else noise, count, swap_success, None, register_size
        )
        for count in counts
    }
    if not all(goal.hardware.has_rates for goal in goals.values()):
        raise InputError("A key rate needs the link's pair_rate: give it.")
    ax = axes_for(ax)
    rates: dict[str, dict[int, float]] = {name: {} for name in _STYLES}
    intervals: dict[str, list[Interval | None]] = {name: [] for name in _STYLES}
    for count in sorted(goals):
        found = designed(goals[count], None, effort := Effort(seed=seed, evaluations=evaluations))
        if effort.interrupted:
            break
        for name, chain in ({"best found": found.chain} | found.baselines).items():
            rates[name][count] = chain.secret_bits_per_second or nan
            intervals[name].append((chain.intervals or {}).get("secret_bits_per_second"))
    for name, points in rates.items():
        ax.plot(list(points), list(points.values()), _STYLES[name], label=name, fillstyle="none")
        draw_intervals(ax, ax.lines[-1], intervals[name])
    if any(rate > 0 for rate in rates["best found"].values()):
        ax.set_yscale("log")
    ax.set(xlabel="segments", ylabel="secret bits a second")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.grid(True, which="both", alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def plot_chain_sweep(
    chains: Chain | Mapping[str, Chain],
    parameter: str,
    values: Iterable[float],
    *,
    figure: str = "secret-bits-per-second",
    target_fidelity: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A figure of chains against one parameter, with the cut-offs tuned again at each value.

    Args:
        chains: One, or a mapping from labels to several.
        parameter: As in `sweep_chain`, such as 'distance' or 't2'.
        values: What it takes in turn.
        figure: 'fidelity', 'pairs-per-second', 'secret-bits-per-second' or 'secret-bits-per-use'.
            The last is drawn with the repeaterless bound. A rate of 0 is left out.
        target_fidelity: As in `sweep_chain`. A point that misses it is left out.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Example:
        >>> import qdistill_plugin as qd
        >>> chain = qd.Chain({"segment": 0}, qd.Fibre(10).noise(qd.Noise(0.99)))
        >>> ax = qd.plots.plot_chain_sweep(chain, "distance", [10, 50])
    """
    labelled = chains if isinstance(chains, Mapping) else {"chain": chains}
    points = list(values)
    check_choice("figure", figure, CHAIN_FIGURES)
    curves = {}
    for label, chain in labelled.items():
        swept = sweep_chain(chain, parameter, points, target_fidelity=target_fidelity)
        curves[label] = dict(zip(points, swept, strict=True))
    return draw_chain_sweep(curves, parameter, figure, target_fidelity, ax)


def check_chain_figure(figure: str, chain: Chain) -> None:
    """Refuses a figure that a chain does not have."""
    if figure != "fidelity" and chain.pairs_per_second is None:
        raise InputError(f"The figure {figure} needs a pair_rate or a fibre: give one.")
    if figure == "secret-bits-per-use" and chain.distance is None:
        raise InputError(f"The figure {figure} needs fibres: give --distance or --length.")


def draw_chain_sweep(
    curves: Curves, parameter: str, figure: str, target: float | None, ax: Axes | None
) -> Axes:
    """Draws what `plot_chain_sweep` does, from chains that have been swept already."""
    name = figure.replace("-", "_")
    for chain in (chain for curve in curves.values() for chain in curve.values()):
        check_chain_figure(figure, chain)
    ax = axes_for(ax)
    bounds: dict[str, dict[float, float]] = {}
    for label, curve in curves.items():
        met = [
            chain if chain.fidelity >= (target or 0) - 1e-12 else None for chain in curve.values()
        ]
        heights = [(chain and getattr(chain, name)) or nan for chain in met]
        (line,) = ax.plot(list(curve), heights, "o-", label=literal_label(label), markersize=4)
        intervals = [(chain.intervals or {}).get(name) if chain else None for chain in met]
        draw_intervals(ax, line, intervals)
        if name == "secret_bits_per_use":
            bounds[label] = {x: chain.repeaterless_bound or nan for x, chain in curve.items()}
    for label, bound in _merged(bounds).items():
        finite = {x: y for x, y in sorted(bound.items()) if y < inf}
        ax.plot(list(finite), list(finite.values()), "--", color=INK, label=literal_label(label))
    shown = [y for line in ax.lines for y in np.asarray(line.get_ydata()) if y > 0]
    if name != "fidelity" and shown and max(shown) > LOG_AXIS_RATIO * min(shown):
        ax.set_yscale("log")
    values = [value for curve in curves.values() for value in curve]
    is_linear = parameter in ("distance", "length", "loss")  # rates fall exponentially in these
    if not is_linear and values and max(values) > LOG_AXIS_RATIO * min(values) > 0:
        ax.set_xscale("log")
    x_label = "raw fidelity" if parameter == "fidelity" else label_of(parameter)
    ax.set(xlabel=x_label, ylabel=label_of(figure))
    ax.grid(True, alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def _merged(bounds: Mapping[str, dict[float, float]]) -> dict[str, dict[float, float]]:
    """The repeaterless bounds by their labels: one for all chains if they agree, or one each."""
    whole = {x: y for bound in bounds.values() for x, y in bound.items()}
    if all(np.isclose(whole[x], y, atol=0) for bound in bounds.values() for x, y in bound.items()):
        return {"repeaterless bound": whole} if whole else {}
    return {f"repeaterless bound of {label}": bound for label, bound in bounds.items()}
