"""The --plot option of a command: checking its file early, and writing it whole."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Annotated, Any

from qdistill_plugin.cli._options import option
from qdistill_plugin.common._errors import import_extra
from qdistill_plugin.files._save import check_destination
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.storage._atomic import write_atomically

Plot = Annotated[
    Path | None, option(help="Draw a plot into a .png, .svg or .pdf file.", metavar="FILE")
]


def check_plot(path: Path | None) -> None:
    """Refuses a picture that could not be drawn or written; call it before any long work."""
    if path is not None:
        check_destination(path, [".png", ".svg", ".pdf"])
        import_extra("matplotlib", "plots").use("agg")


def write_picture(axes: Any, path: Path) -> list[Row]:
    """Writes the figure that some Matplotlib axes belong to, and returns the row that says so."""
    picture = io.BytesIO()
    axes.figure.savefig(picture, format=path.suffix[1:].lower(), dpi=150)
    write_atomically(path, picture.getvalue())
    return [("Written to", str(path))]
