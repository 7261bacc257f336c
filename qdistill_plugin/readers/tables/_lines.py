"""Separates the data of a file from its comments and titles."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import shown, whole_if_possible

MAX_NOTES = 5
"""A report names at most this many titles, or columns of remarks, so that it stays short."""
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|//|(?<![\d.])(?<!\d\))%|%(?![,;\s\"]|$)")
"""Matches the start of a comment, but not the # of a spreadsheet's error such as #DIV/0!, nor the
percent sign in 47% or 47(2)%.
"""


class TextLine(NamedTuple):
    """A line of a file, with its number from 1, and its text and comment apart.

    The text is empty if the line holds nothing but punctuation.
    """

    number: int
    text: str
    comment: str = ""

    def error(self, problem: str) -> InputError:
        """Returns an error that quotes this line. `problem` continues the sentence."""
        return InputError(f"Line {self.number}, {shown(self.text)}, {problem}")


class TextTable(NamedTuple):
    """Consecutive `rows`, and `above` them the titles, comments and gaps since the last table."""

    above: list[TextLine]
    rows: list[TextLine]


def every_line(text: str) -> list[TextLine]:
    """Returns all lines, including blank ones. Comments start with #, // or %."""
    split = {line: _text_and_comment(line) for line in set(text.split("\n"))}
    return [TextLine(number, *split[line]) for number, line in enumerate(text.split("\n"), 1)]


def _text_and_comment(line: str) -> tuple[str, str]:
    end = mark.start() if (mark := _COMMENT.search(line)) else len(line)
    data = re.sub(r"\s\s+", lambda run: "\t" if "\t" in run[0] else " ", line[:end].strip())
    is_punctuation = not re.search(r"[\w↑↓]|\+\+", data)  # ↑↓ and ++ are labels of states
    return "" if is_punctuation else data, line[end:].lstrip("#/% ").rstrip()


def lines_of(text: str) -> list[TextLine]:
    """Returns the lines that have text, and refuses a spreadsheet's error such as #REF!."""
    if cell := re.search(r"#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!)", text):
        number = 1 + text.count("\n", 0, cell.start())
        raise InputError(f"Line {number} holds the spreadsheet error {cell[0]}: correct that cell.")
    return [line for line in every_line(text) if line.text]


def tables_of(text: str, is_row: Callable[[TextLine], object]) -> list[TextTable]:
    """Cuts a text into tables. Any lines after the last row form a final table without rows."""
    tables = [TextTable([], [])]
    for line in every_line(text):
        if line.text and is_row(line):
            tables[-1].rows.append(line)
        elif tables[-1].rows:
            tables.append(TextTable([line], []))
        else:
            tables[-1].above.append(line)
    return tables


def plain_numbers(line: str) -> str:
    """Rewrites whole numbers such as 1.0 and 1.00E+00 as 1."""
    number = r"\b\d+(\.\d+(e[+-]?\d+)?|e[+-]?\d+)"
    return re.sub(number, lambda match: str(whole_if_possible(match[0])), line, flags=re.I)


def split_data_and_prose(
    lines: list[TextLine],
    is_data: Callable[[str], object],
    resembles_data: Callable[[str], object],
    what: str,
) -> tuple[list[TextLine], list[TextLine]]:
    """Returns the lines of data, and the lines of prose before and after them.

    A line that is not data is refused if it `resembles_data` or stands between lines of data, so
    that a mistyped row is never dropped as a title. The error says that it is not `what`.
    """
    found = [i for i, line in enumerate(lines) if is_data(line.text)]
    for i, line in enumerate(lines):
        inside = bool(found) and found[0] < i < found[-1]
        if not is_data(line.text) and (inside or resembles_data(line.text)):
            raise line.error(f"is not {what}. Correct it, or start it with # if it is a comment.")
    chosen = set(found)
    return [lines[i] for i in found], [line for i, line in enumerate(lines) if i not in chosen]


def prose_notes(prose: list[TextLine]) -> list[str]:
    """Returns notes that say which lines were taken as titles."""
    return [
        f"Line {line.number}, {shown(line.text)}, was read as a title."
        for line in prose[:MAX_NOTES]
    ]
