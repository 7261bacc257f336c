"""Draws a protocol's circuit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qdistill_plugin.circuits._drawing import LABELS, columns, endings
from qdistill_plugin.plots._axes import INK, KEPT_COLOUR, axes_for
from qdistill_plugin.protocols._protocol import Protocol, circuit_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_circuit(protocol: Protocol, *, ax: Axes | None = None) -> Axes:
    """Draws Bob's half of a protocol, with kept wires in colour and Z measurements as dark boxes.

    If a failed check restarts only some wires, their numbers are written at the end of the measured
    wire. So are the results that pass, if the check has its own outcomes. A gate in brackets is a
    flip that only Bob applies.

    Args:
        protocol: The protocol.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Example:
        >>> import qdistill_plugin as qd
        >>> ax = qd.plots.plot_circuit(qd.named("dejmps-2"))
    """
    circuit = circuit_of(protocol, allow_twirls=True)
    layout, restarts = columns(circuit), endings(circuit, "restarts")
    end = len(layout)
    width = end + 2 if restarts else end  # in columns, with room for the labels at the right
    ax = axes_for(ax, (1.4 + 0.45 * width, 0.3 + 0.42 * protocol.n))
    stops = dict.fromkeys(range(protocol.n), end - 0.3)
    for x, column in enumerate(layout):
        for name, qubits in column:
            if len(qubits) == 2:
                ax.plot([x, x], qubits, color=INK, linewidth=1.2, marker="o", markersize=6)
                if name == "CX":
                    ax.plot(x, qubits[1], "o", markersize=13, color="white", markeredgecolor=INK)
                    ax.plot(x, qubits[1], "+", markersize=13, color=INK)
                continue
            face, ink = (INK, "white") if name == "M" else ("white", INK)
            box = {"boxstyle": "square,pad=0.25", "facecolor": face, "edgecolor": INK}
            label = LABELS.get(name, name)
            ax.text(x, qubits[0], label, color=ink, ha="center", va="center", bbox=box, fontsize=9)
            if name == "M":
                stops[qubits[0]] = x
    for wire, stop in stops.items():
        colour = KEPT_COLOUR if wire < protocol.k else INK
        ax.plot([-0.7, stop], [wire, wire], color=colour, linewidth=1.2, zorder=1)
        ax.text(-0.9, wire, str(wire), color=colour, ha="right", va="center")
        if wire < protocol.k:
            ax.text(end - 0.2, wire, "kept", color=colour, va="center")
        elif wire in restarts:
            ax.text(end - 0.2, wire, restarts[wire], color=INK, va="center", fontsize=8)
    ax.set(xlim=(-1.5, width + 1), ylim=(protocol.n - 0.5, -0.5))
    ax.set_axis_off()
    return ax
