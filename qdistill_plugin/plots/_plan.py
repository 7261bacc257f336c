"""The cost of plans against their target."""

from __future__ import annotations

from collections.abc import Iterable
from math import nan
from typing import TYPE_CHECKING, Any

from qdistill_plugin.common._errors import InputError, check_integer, check_probability
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.plans._baselines import least_cost, nested_dejmps
from qdistill_plugin.plans._plan import Plan
from qdistill_plugin.plans._planner import MAX_MEMORY, plan
from qdistill_plugin.plans._stage import check_plan_noise
from qdistill_plugin.plots._axes import INK, axes_for, draw_intervals
from qdistill_plugin.search._confidence import SAFE_CAUTION, cautious
from qdistill_plugin.search._request import InfeasibleError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        plans = [_found(noise, goal, memory) for goal in goals]
        _draw_costs(ax, goals, plans, "o-", label=f"memory {memory}")
    (assumed,) = cautious([noise], SAFE_CAUTION)  # from counts, the baseline must be as safe
    nested = [nested_dejmps(assumed, goal) for goal in goals]
    reaching = [
        rounds.evaluate(noise) if rounds.infidelity <= goal else None
        for rounds, goal in zip(nested, goals, strict=True)
    ]
    _draw_costs(ax, goals, reaching, ".--", color="grey", label="nested DEJMPS")
    ax.plot(goals, [least_cost(noise, goal) for goal in goals], ":", c=INK, label="capacity bound")
    ax.set(xscale="log", yscale="log", xlabel="target infidelity")
    ax.set_ylabel("raw pairs per output pair")
    ax.xaxis.set_inverted(True)
    ax.grid(True, which="both", alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def _listed(name: str, values: Iterable[float]) -> list[float]:
    if not isinstance(values, Iterable) or not (found := list(values)):
        raise InputError(f"{name}={values!r} is not allowed: give a list of at least one number.")
    return found


def _found(noise: Noise, target: float, memory: int) -> Plan | None:
    try:
        return plan(noise, target_infidelity=target, memory=memory)
    except InfeasibleError:
        return None


def _draw_costs(
    ax: Axes, targets: list[float], plans: list[Plan | None], form: str, **style: Any
) -> None:
    costs = [found.raw_pairs_within_memory if found else nan for found in plans]
    intervals = [(found.intervals if found else None) or {} for found in plans]
    (line,) = ax.plot(targets, costs, form, **style)
    draw_intervals(ax, line, [each.get("raw_pairs_within_memory") for each in intervals])
