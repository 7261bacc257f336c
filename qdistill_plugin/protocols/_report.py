"""Builds the text and the JSON of a report from one declaration of each figure."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from math import isfinite
from typing import Any

from qdistill_plugin.evaluation._error_bars import (
    Intervals,
    interval_rows,
    interval_text,
    intervals_record,
)
from qdistill_plugin.protocols._display import Row


class Report:
    """The figures of a report, of a part of one, or of one line of a table.

    >>> report = Report()
    >>> report.add("fidelity", 0.92639, "Fidelity", ".3f")
    >>> report.add("pairs_per_second", None, "Pairs a second")
    >>> report.record, report.rows
    ({'fidelity': 0.92639, 'pairs_per_second': None}, [('Fidelity', '0.926')])

    Attributes:
        record: The JSON keys and their values.
        rows: The labels and their texts, in the order in which they are printed.
        sections: Blocks of text that are printed apart from the rows, such as tables.
    """

    def __init__(self, record: Mapping[str, Any] | None = None, *sections: str) -> None:
        self.record = dict(record or {})
        self.rows: list[Row] = []
        self.sections = list(sections)

    def add(
        self,
        key: str,
        value: Any,
        label: str | None = None,
        form: str | Callable[[Any], str] = "",
        *,
        text: str | None = None,
        shown: bool = True,
    ) -> None:
        """Declares a figure. It always goes into the JSON, where infinity becomes null.

        If it has a label and is `shown`, it is printed too: as `text` if that is given, and else
        through `form`, which is a format specification or a function of the value. Without
        `text`, a value of None is not printed.
        """
        self.record[key] = None if isinstance(value, float) and not isfinite(value) else value
        if label is None or not shown:
            return
        if text is not None:
            self.say(label, text)
        elif value is not None:
            self.say(label, form(value) if callable(form) else format(value, form))

    def add_each(self, key: str, texts: Sequence[str], label: str) -> None:
        """Declares a list of sentences, such as warnings. Each is printed in a row of its own."""
        self.record[key] = list(texts)
        self.say(label, *texts)

    def add_intervals(self, intervals: Intervals | None) -> None:
        """Declares the 95% intervals of the figures, if there are any. They share one row."""
        self.record |= intervals_record(intervals)
        self.rows += interval_rows(intervals)

    def add_interval_column(self, intervals: Intervals | None, shown: str) -> None:
        """Declares the 95% intervals of a table's line. That of the figure `shown` is printed."""
        self.record |= intervals_record(intervals)
        if intervals and shown in intervals:
            self.say("95% interval", interval_text(intervals[shown]))

    def say(self, label: str, *texts: str) -> None:
        """Adds a row for each text. The JSON gets nothing."""
        self.rows += [(label, text) for text in texts]

    def extend(self, *others: Report) -> None:
        """Appends other reports to this one."""
        for other in others:
            self.record |= other.record
            self.rows += other.rows
            self.sections += other.sections

    def nest(self, key: str, other: Report) -> None:
        """Appends the rows of another report, and puts its JSON under one key."""
        self.record[key] = other.record
        self.rows += other.rows


def table_cells(lines: Sequence[Report]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of a table that has one report on each line.

    The header is the labels of the longest line. A line that lacks a label has "-" in that column.

    >>> short, full = Report(), Report()
    >>> short.say("gates", "1")
    >>> full.say("pairs", "3")
    >>> full.say("gates", "2")
    >>> table_cells([short, full])
    (['pairs', 'gates'], [['-', '1'], ['3', '2']])
    """
    texts = [dict(line.rows) for line in lines]
    header: list[str] = max(map(list, texts), key=len, default=[])
    return header, [[each.get(label, "-") for label in header] for each in texts]
