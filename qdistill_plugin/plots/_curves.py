"""Plots of the figures of protocols: sweeps, Pareto fronts, key rates and teleportation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qdistill_plugin.applications._rates import key_rate
from qdistill_plugin.applications._sweep import Protocols, check_figure, figure_of, sweep
from qdistill_plugin.applications._teleportation import EncodedTeleportation
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.plots._axes import LOG_AXIS_RATIO, axes_for, draw_intervals, literal_label
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.protocols._result import Result, intervals_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "operation-error": "gate and measurement error",
    "length": "length (km)",
    "distance": "distance (km)",
    "secret-bits-per-use": "secret bits per use of a mode",
    "loss": "loss (dB/km)",
    "yield": "hashing yield per raw pair",
    "key-rate": "secret bits per raw pair",
    "fidelity": "output fidelity",
    "infidelity": "output infidelity",
    "raw-pairs-per-output": "raw pairs per output, without retries",
    "raw-pairs-with-retries": "raw pairs per output, with retries",
}
_TIME_LABELS = {
    "pair-rate": "pair rate (Hz)",
    "t1": "T1 (s)",
    "t2": "T2 (s)",
    "gate-time": "gate time (s)",
    "measurement-time": "measurement time (s)",
    "latency": "latency (s)",
    "attempt-time": "attempt time (s)",
}
_MAX_MARKED_POINTS = 14
"""A curve with more points than this is drawn without markers."""


def plot_sweep(
    protocols: Protocols,
    parameter: str,
    values: Iterable[float],
    noise: Noise | None = None,
    *,
    figure: str = "fidelity",
    ax: Axes | None = None,
) -> Axes:
    """A figure of merit against input fidelity, an error rate or a time.

    For pairs fitted to counts, a bar at each point shows its 95% interval.

    Args:
        protocols: One or several, or a mapping from labels to protocols.
        parameter: What varies, as in `applications.sweep`.
        values: What it takes in turn.
        noise: Everything that stays fixed.
        figure: 'fidelity', 'infidelity', 'success-probability', 'raw-pairs-per-output',
            'raw-pairs-with-retries', 'fidelity-with-retries', 'yield', 'key-rate',
            'pairs-per-second' or 'secret-bits-per-second'. Yields and key rates process each
            accepted syndrome separately.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Example:
        >>> import qdistill_plugin as qd
        >>> protocols = [qd.named("dejmps"), qd.named("five-qubit")]
        >>> ax = qd.plots.plot_sweep(protocols, "gate-error", [0, 0.01, 0.02], qd.Noise(0.9))
    """
    values = list(values)
    return draw_sweep(sweep(protocols, parameter, values, noise), parameter, values, figure, ax)


def draw_sweep(
    results: Mapping[str, list[Result]], parameter: str, values: list[float], figure: str, ax: Any
) -> Axes:
    """Draws what `plot_sweep` does, from results that have been worked out already."""
    check_figure(figure, results)
    curves = {label: [figure_of(r, figure) for r in row] for label, row in results.items()}
    ax = _draw(curves, values, axes_for(ax))
    for line, row in zip(ax.lines[-len(results) :], results.values(), strict=True):
        intervals = [intervals_for(r, lambda each: {figure: figure_of(each, figure)}) for r in row]
        draw_intervals(ax, line, [each.get(figure) for each in intervals])
    x_label = "input fidelity" if parameter == "fidelity" else label_of(parameter)
    ax.set(xlabel=x_label, ylabel=label_of(figure))
    if parameter in _TIME_LABELS and values and max(values) > LOG_AXIS_RATIO * min(values) > 0:
        ax.set_xscale("log")
    if figure in ("infidelity", "raw-pairs-per-output", "raw-pairs-with-retries"):
        ax.set_yscale("log", nonpositive="mask")
    return ax


def plot_front(
    protocols: Sequence[Protocol], noise: Noise, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """Fidelity against success as a staircase, for the output of `design_front`.

    Args:
        protocols: The protocols of a front.
        noise: The noise to evaluate them under.
        ax: Where to draw; by default a new figure.
        **style: For Matplotlib's ``step``: a label, a colour, a line style and so on.

    Returns:
        The axes.

    Example:
        >>> import qdistill_plugin as qd
        >>> noise = qd.Noise(fidelity=0.9)
        >>> ax = qd.plots.plot_front(qd.design_front(5, 1, noise), noise, label="n ≤ 5")
    """
    results = [protocol.evaluate(noise) for protocol in protocols]
    if not results:
        raise InputError("protocols=[] leaves nothing to draw: give what design_front returns.")
    results.sort(key=lambda result: (result.success_probability, result.fidelity))
    points = [(result.success_probability, result.fidelity) for result in results]
    ax = axes_for(ax)
    style.setdefault("marker", ".")
    for line in ax.step(*zip(*points, strict=True), **style):
        draw_intervals(ax, line, [(result.intervals or {}).get("fidelity") for result in results])
    ax.set(xlabel="success probability", ylabel="output fidelity")
    ax.grid(True, alpha=0.3)
    if "label" in style:
        ax.legend(fontsize="small")
    return ax


def plot_key_rate(
    protocols: Protocols,
    fidelities: Iterable[float],
    noise: Noise | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The BB84 key rate against input fidelity.

    Solid lines process each accepted syndrome separately ("binned"), and dotted lines pool them.

    Args:
        protocols: One or several, or a mapping from labels to protocols.
        fidelities: Those of the raw Werner pairs.
        noise: The hardware's errors; by default none.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Example:
        >>> import qdistill_plugin as qd
        >>> ax = qd.plots.plot_key_rate(qd.named("dejmps"), [0.8, 0.85, 0.9])
    """
    values, ax = list(fidelities), axes_for(ax)
    results = sweep(protocols, "fidelity", values, noise)
    _draw({label: [key_rate(r) for r in row] for label, row in results.items()}, values, ax)
    for line, row in zip(ax.lines[-len(results) :], results.values(), strict=True):
        ax.plot(values, [key_rate(r, binned=False) for r in row], ":", color=line.get_color())
    ax.plot([], [], ":", color="grey", label="the same, not binned")
    ax.legend(fontsize="small")
    ax.set(xlabel="input fidelity", ylabel=label_of("key-rate"))
    ax.set_yscale("log", nonpositive="mask")
    return ax


def plot_teleportation(
    teleportation: EncodedTeleportation,
    protocols: Protocols,
    fidelities: Iterable[float],
    noise: Noise | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The logical infidelity of a teleported code block against input fidelity.

    Args:
        teleportation: The code and its decoder.
        protocols: One or several, or a mapping from labels to protocols.
        fidelities: Those of the raw Werner pairs.
        noise: The hardware's errors; by default none.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Example:
        >>> import qdistill_plugin as qd
        >>> steane = qd.applications.EncodedTeleportation(qd.named("steane"))
        >>> ax = qd.plots.plot_teleportation(steane, qd.named("dejmps"), [0.8, 0.9, 0.95])
    """
    values = list(fidelities)
    results = sweep(protocols, "fidelity", values, noise)
    curves = {label: [teleportation.infidelity(r) for r in row] for label, row in results.items()}
    ax = _draw(curves, values, axes_for(ax))
    ax.set(xlabel="input fidelity", ylabel="logical infidelity")
    ax.set_yscale("log", nonpositive="mask")
    return ax


def _draw(curves: Mapping[str, list[Any]], values: list[float], ax: Axes) -> Axes:
    for label, curve in curves.items():
        ax.plot(
            values,
            curve,
            label=literal_label(label),
            marker="." if len(values) <= _MAX_MARKED_POINTS else "",
        )
    ax.grid(True, alpha=0.3)
    ax.legend(fontsize="small")
    return ax


def label_of(name: str) -> str:
    """The label of an axis for a parameter or a figure."""
    return (_LABELS | _TIME_LABELS).get(name, name.replace("-", " "))
