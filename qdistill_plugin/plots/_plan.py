"""The cost of plans against their target, and their cost or rate against physical qubits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import nan
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from qdistill_plugin.common._errors import (
    InputError,
    check_choice,
    check_integer,
    check_probability,
    import_extra,
)
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._surface_code import SurfaceCode, check_code
from qdistill_plugin.plans._baselines import least_cost, nested_dejmps
from qdistill_plugin.plans._hardware import (
    MAX_MEMORY,
    MAX_PHYSICAL_QUBITS,
    check_plan_noise,
    check_target,
)
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.plans._planner import OBJECTIVES, plan_with
from qdistill_plugin.plans._surgery import lattice_surgery, with_copies
from qdistill_plugin.plots._axes import INK, axes_for, draw_intervals
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._confidence import SAFE_CAUTION, cautious
from qdistill_plugin.search._request import InfeasibleError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SURGERY_POINTS = 200
"""The sizes at which lattice surgery is drawn, enough for its curve to show its steps."""
_SPARSE_TICKS_RATIO = 100
"""Past this ratio of the largest size to the smallest, only powers of ten get a label."""


def plot_plans(
    noise: Noise, targets: Iterable[float], memories: Iterable[int], *, ax: Axes | None = None
) -> Axes:
    """The cost of the best plan found against the target infidelity, for each memory.

    The cost is `Plan.raw_pairs_within_memory`. Nested DEJMPS and the capacity bound are drawn
    beside them. A target for which no plan is found is left out.

    Args:
        noise: As in `plan`, which runs once for each point.
        targets: The target infidelities.
        memories: The qubits a party, one curve each.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Example:
        >>> import qdistill_plugin as qd
        >>> ax = qd.plots.plot_plans(qd.Noise(fidelity=0.99), targets=[1e-3, 1e-6], memories=[5])
    """
    noise = check_plan_noise(noise)
    goals = sorted(check_probability("target", t) for t in _listed("targets", targets))
    sizes = [check_integer("memory", m, 1, MAX_MEMORY) for m in _listed("memories", memories)]
    ax = axes_for(ax)
    for memory in sizes:
        plans = [_plan_or_none(noise, goal, memory=memory) for goal in goals]
        _draw(ax, goals, plans, "o-", "raw_pairs_within_memory", label=f"memory {memory}")
    # On pairs from counts the plans keep a margin for counting noise, so the baseline gets one too.
    (assumed,) = cautious([noise], SAFE_CAUTION)
    nested = [nested_dejmps(assumed, goal) for goal in goals]
    reaching = [
        rounds.evaluate(noise) if rounds.infidelity <= goal else None
        for rounds, goal in zip(nested, goals, strict=True)
    ]
    _draw(
        ax, goals, reaching, ".--", "raw_pairs_within_memory", color="grey", label="nested DEJMPS"
    )
    ax.plot(goals, [least_cost(noise, goal) for goal in goals], ":", c=INK, label="capacity bound")
    ax.set(xscale="log", yscale="log", xlabel="target infidelity")
    ax.set_ylabel("raw pairs per output pair")
    ax.xaxis.set_inverted(True)
    ax.grid(True, which="both", alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def plot_physical_qubits(
    noise: Noise,
    code: SurfaceCode,
    target_infidelity: float,
    qubits: Iterable[int],
    *,
    objective: Literal["cost", "rate"] = "cost",
    ax: Axes | None = None,
) -> Axes:
    """The cost or the rate of the best plan found against the physical qubits of a module.

    Lattice surgery over the link is drawn beside it, from the size at which it first fits. A size
    in which no plan is found is left out.

    Args:
        noise: The link, as in `plan`, which runs once for each point.
        code: The patches.
        target_infidelity: That of a logical pair.
        qubits: The numbers of physical qubits.
        objective: Draw the fewest raw pairs, or the highest rate of all the copies that fit. The
            rate needs a pair rate and a cycle time.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Example:
        >>> import qdistill_plugin as qd
        >>> code = qd.SurfaceCode(0.001)
        >>> ax = qd.plots.plot_physical_qubits(qd.Noise(0.99), code, 1e-4, qubits=[400, 600])
    """
    noise, target = check_plan_noise(noise, check_code(code)), check_target(target_infidelity)
    sizes = sorted(
        check_integer("qubits", size, 1, MAX_PHYSICAL_QUBITS) for size in _listed("qubits", qubits)
    )
    by_rate = check_choice("objective", objective, OBJECTIVES) == "rate"
    plans = [
        _plan_or_none(noise, target, code=code, qubits=size, objective=objective) for size in sizes
    ]
    ax = axes_for(ax)
    figure = "pairs_per_second" if by_rate else "raw_pairs_within_memory"
    _draw(ax, sizes, plans, "o-", figure, label="best plan found")
    one = lattice_surgery(noise, target_infidelity=target, code=code)
    if one is not None and one.physical_qubits <= sizes[-1]:
        start = max(one.physical_qubits, sizes[0])
        grid = np.unique(np.geomspace(start, sizes[-1], _SURGERY_POINTS).round().astype(int))
        figure = "pairs_per_second" if by_rate else "raw_pairs_per_output"
        values = [getattr(with_copies(one, noise, code, int(size)), figure) for size in grid]
        label = f"lattice surgery, distance {one.distance}"
        ax.step(grid, values, "s--", where="post", markevery=[0], color="grey", label=label)
    if not by_rate:
        ax.axhline(least_cost(noise, target), linestyle=":", color=INK, label="capacity bound")
    ax.set(xscale="log", yscale="log", xlabel="physical qubits a module")
    ticker = import_extra("matplotlib.ticker", "plots")
    steps = (1, 2, 5) if sizes[-1] < _SPARSE_TICKS_RATIO * sizes[0] else (1,)
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.set_ylabel("logical pairs a second" if by_rate else "raw pairs per logical pair")
    ax.set_title(
        f"infidelity {target:g}, physical error {code.physical_error:g}", fontsize="medium"
    )
    ax.grid(True, which="both", alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def _listed(name: str, values: Iterable[float]) -> list[float]:
    if not isinstance(values, Iterable) or not (found := list(values)):
        raise InputError(f"{name}={values!r} is not allowed: give a list of at least one number.")
    return found


def _plan_or_none(noise: Noise, target: float, **options: Any) -> Plan | None:
    """The best plan found, or None if there is none.

    Ctrl-C is raised again, since a search that it cut short must not be drawn as the best.
    """
    effort, found = Effort(), None
    with suppress(InfeasibleError):
        found = plan_with(effort, noise, check_target(target), **options)
    effort.stop.raise_if_set()
    return found


def _draw(
    ax: Axes, x: Sequence[float], plans: list[Plan | None], form: str, figure: str, **style: Any
) -> None:
    """Draws one figure of each plan against `x`, with its interval. A missing plan leaves a gap."""
    values = [getattr(found, figure) if found else nan for found in plans]
    intervals = [(found.intervals if found else None) or {} for found in plans]
    (line,) = ax.plot(x, values, form, **style)
    draw_intervals(ax, line, [each.get(figure) for each in intervals])
