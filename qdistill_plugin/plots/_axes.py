"""The colours, axes, labels and error bars that all plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qdistill_plugin.common._errors import import_extra
from qdistill_plugin.evaluation._error_bars import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KEPT_COLOUR = "#1f77b4"
"""The blue of kept pairs."""
INK = "#222222"
"""The near-black of other lines and of text."""
LOG_AXIS_RATIO = 20
"""Past this ratio of its largest value to its smallest, an axis is logarithmic. A rule of thumb."""


def axes_for(ax: Axes | None, size: tuple[float, float] = (6.0, 4.0)) -> Axes:
    """The given axes or, if there are none, those of a new figure of this size in inches."""
    if ax is not None:
        return ax
    pyplot = import_extra("matplotlib.pyplot", "plots")
    return pyplot.subplots(figsize=size, layout="constrained")[1]


def literal_label(text: str) -> str:
    """A user's label, escaped so that Matplotlib shows it as it is.

    Matplotlib would typeset $...$ as maths, and hide a label that starts with an underscore.
    """
    escaped = text.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def draw_intervals(ax: Any, line: Any, intervals: Sequence[Interval | None]) -> None:
    """Draws a vertical bar, in the line's colour, at each of its points that has an interval."""
    bars = [(x, *ends) for x, ends in zip(line.get_xdata(), intervals, strict=True) if ends]
    if bars:
        ax.vlines(*zip(*bars, strict=True), color=line.get_color(), alpha=0.4, linewidth=3)
