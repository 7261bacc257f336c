"""The plain, direct and distilled fidelity of experiments against the distance on the device."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.plots._axes import KEPT_COLOUR, axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from qdistill_plugin.qiskit.hardware._analysis import ExperimentResult

_CURVES = (
    ("pair_fidelity", "distilled", "o", KEPT_COLOUR),
    ("direct_fidelity", "direct, with flags", "s", "#ff7f0e"),
    ("plain_fidelity", "plain, flags ignored", "^", "#7f7f7f"),
)


def plot_distances(results: Iterable[ExperimentResult], *, ax: Axes | None = None) -> Axes:
    """The fidelity of the plain, the direct and the distilled pair against the hops between them.

    Points are as measured, without readout mitigation and with one standard error. Dashed lines
    join the predictions.

    Args:
        results: Those of an `ExperimentSeries`, or of any experiments.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> import qdistill_plugin as qd
        >>> backend = GenericBackendV2(4, seed=0)
        >>> experiment = qd.qiskit.build_experiment(qd.named("dejmps"), backend, between=(0, 3))
        >>> job = experiment.submit(qd.qiskit.LocalSampler(backend))
        >>> ax = qd.plots.plot_distances([experiment.analyse(job.result())])
    """
    listed = list(results) if isinstance(results, Iterable) else []
    if not listed or any(getattr(result, "hops", None) is None for result in listed):
        raise InputError(
            "This plot needs a list of results with a direct pair: pass what the analyse method of "
            "an ExperimentSeries returns. An experiment saved by an earlier release has none."
        )
    listed.sort(key=lambda result: result.hops or 0)
    ax, hops = axes_for(ax), [result.hops or 0 for result in listed]
    handles = []
    for name, label, marker, colour in _CURVES:
        measured, errors, predicted = (
            [getattr(result, field) for result in listed]
            for field in (name, f"{name}_error", f"predicted_{name}")
        )
        ax.plot(hops, predicted, "_--", color=colour, linewidth=1, markersize=14)
        style = {"fmt": marker, "color": colour, "capsize": 3, "markersize": 4}
        handles.append(ax.errorbar(hops, measured, errors, label=label, **style))  # type: ignore[arg-type]
    prediction = ax.plot([], [], "--", color="black", linewidth=1, label="predicted")
    ax.set(xlabel="hops between the two qubits", ylabel="fidelity, as read")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.grid(True, alpha=0.3)
    ax.legend(handles=[*handles, *prediction], fontsize="small")
    return ax
