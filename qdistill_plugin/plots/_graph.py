"""Draws (n,k)-graphs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from qdistill_plugin.codes._graph import CodeGraph
from qdistill_plugin.plots._axes import INK, KEPT_COLOUR, axes_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_graph(graph: CodeGraph, *, ax: Axes | None = None) -> Axes:
    """Draws an (n,k)-graph on a ring, with its n outputs as circles and its k inputs as diamonds.

    If there is only one input, it is drawn in the centre.

    Args:
        graph: An (n,k)-graph.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Example:
        >>> import qdistill_plugin as qd
        >>> ax = qd.plots.plot_graph(qd.CodeGraph.from_code(qd.named("five-qubit").code))
    """
    n, size = graph.n, graph.n + graph.k
    ax = axes_for(ax, (3 + size / 8, 3 + size / 8))
    angles = 2 * np.pi * np.arange(size) / (n if graph.k == 1 else size)
    points = np.column_stack([np.sin(angles), np.cos(angles)])
    if graph.k == 1:
        points[n] = 0 if n % 2 else (0.13, 0.07)  # off the diagonals of an even ring
    for a, b in graph.edges:
        colour, width = (KEPT_COLOUR, 0.9) if b >= n else (INK, 1.6)
        ax.plot(*points[[a, b]].T, color=colour, linewidth=width, zorder=1)
    ax.scatter(points[:n, 0], points[:n, 1], s=330, marker="o", color=INK, zorder=2)
    ax.scatter(points[n:, 0], points[n:, 1], s=300, marker="D", color=KEPT_COLOUR, zorder=2)
    for vertex, (x, y) in enumerate(points):
        ax.text(x, y, str(vertex), color="white", ha="center", va="center_baseline", fontsize=9)
    ax.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.2), aspect="equal")
    ax.set_axis_off()
    return ax
