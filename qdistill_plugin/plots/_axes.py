"""What all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qdistill_plugin.common._errors import import_extra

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
