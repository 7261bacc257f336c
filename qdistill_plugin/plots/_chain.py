"""The key rate of a repeater chain against its number of segments."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import nan
from typing import TYPE_CHECKING

from qdistill_plugin.chains.search._design import designed, goal_of
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._error_bars import Interval
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.plots._axes import axes_for, draw_intervals
from qdistill_plugin.search._budget import Effort

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = {"best found": "o-", "nested DEJMPS": "s--", "swaps alone": "^:"}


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
