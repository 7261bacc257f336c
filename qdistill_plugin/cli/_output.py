"""Prints reports on standard output, and warnings and progress on standard error."""

from __future__ import annotations

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import isfinite
from pathlib import Path
from typing import Any

from qdistill_plugin.common._console import for_console, printable
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._save import save
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._report import Report, table_cells

FileWriter = Callable[[], list[Row]]
"""A function that writes the files that a command was asked for, and returns rows on them."""


def width() -> int:
    """The width of a report in characters: that of the terminal, but at least 60."""
    return max(60, shutil.get_terminal_size((100, 24)).columns)


def two_columns(rows: Iterable[tuple[str, str]]) -> str:
    """Labels and their texts in two columns, with long texts wrapped."""
    rows = [(for_console(label), for_console(value)) for label, value in rows]
    margin = max((len(label) for label, _ in rows), default=0) + 2
    return "\n".join(
        textwrap.fill(
            value,
            width(),
            initial_indent=label.ljust(margin),
            subsequent_indent=" " * margin,
            break_on_hyphens=False,
            break_long_words=False,
        )
        for label, value in rows
    )


def listed(values: Iterable[object]) -> str:
    """Values separated by commas."""
    return ", ".join(map(str, values))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table whose first column is aligned left and the others right."""
    cells = [[for_console(str(cell)) for cell in row] for row in (header, *rows)]
    sizes = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(sizes[0]), *map(str.rjust, row[1:], sizes[1:])]) for row in cells
    )


def table_of(lines: Sequence[Report]) -> str:
    """A table with one report on each line, whose labels head the columns."""
    return table(*table_cells(lines)) if lines else ""


def report(
    as_json: bool, record: Mapping[str, Any], *sections: str, then: FileWriter | None = None
) -> None:
    """Prints the record as one JSON object, or else the sections of text, and then calls `then`.

    The files are written even if printing fails, and a failure to write them comes only after the
    report. So a full disk cannot lose both.
    """
    text = printable("\n\n".join(section for section in sections if section))
    try:
        _print(json.dumps(_finite(record), indent=2) if as_json else text)
    finally:
        written = then() if then else []
    if written and not as_json:
        _print(printable(f"\n{two_columns(written)}"))


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        # Without this, Python would flush standard output again as it exits, with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):  # the reader has seen enough, as `head` does
            return
        raise InputError(
            f"Cannot write the report to standard output: {error.strerror}. Send it elsewhere."
        ) from None


def save_if_asked(thing: Any, path: Path | None) -> list[Row]:
    """Saves a value if a path was given, and returns the row that says so."""
    if path is None:
        return []
    save(thing, path)
    return [("Written to", str(path))]


def warn(text: str) -> None:
    """Prints a line on standard error."""
    print(printable(text), file=sys.stderr)


def _finite(value: Any) -> Any:
    """A copy of some JSON values with None for infinity and NaN, which JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None] | None]:
    """On a terminal, shows a bar and yields the callback that moves it. Otherwise yields None."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    text = progress.TextColumn("{task.description}", markup=False)
    columns = (progress.BarColumn(20), progress.TimeElapsedColumn(), text)
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda done, line: bar.update(task, total=1, completed=done, description=line)
