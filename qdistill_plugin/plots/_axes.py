"""What all plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qdistill_plugin.common._errors import import_extra
from qdistill_plugin.evaluation._error_bars import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KEPT_COLOUR, INK = "#1f77b4", "#222222"


def axes_for(ax: Axes | None, size: tuple[float, float] = (6.0, 4.0)) -> Axes:
    """`ax`, or those of a new figure."""
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plots")
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def plain(text: str) -> str:
    """A user's label, which Matplotlib must neither typeset as maths nor hide."""
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def draw_intervals(ax: Any, line: Any, intervals: Sequence[Interval | None]) -> None:
    """A vertical bar, in the colour of a line, at each of its points that has an interval."""
    bars = [(x, *ends) for x, ends in zip(line.get_xdata(), intervals, strict=True) if ends]
    if bars:
        ax.vlines(*zip(*bars, strict=True), color=line.get_color(), alpha=0.4, linewidth=3)
