"""Separates the data of a hand-written file from its comments and titles."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from qdistill_plugin._errors import InputError
from qdistill_plugin.files._text import shown, whole_if_possible


class Line(NamedTuple):
    """A non-empty line without its comment, numbered from 1."""

    number: int
    text: str

    def error(self, problem: str) -> InputError:
        """An error that points at this line."""
        return InputError(f"Line {self.number}, {shown(self.text)}, {problem}")


def lines_of(text: str) -> list[Line]:
    """Comments start with #, // or %. A line of nothing but punctuation is empty."""
    if cell := re.search(r"#(N/A|REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!)", text):
        number = 1 + text.count("\n", 0, cell.start())
        raise InputError(f"Line {number} holds the spreadsheet error {cell[0]}: correct that cell.")
    stripped = map(str.strip, re.sub(r"(#|//|%).*", "", text).split("\n"))
    return [
        Line(number, re.sub(r"\s\s+", lambda run: "\t" if "\t" in run[0] else " ", line))
        for number, line in enumerate(stripped, 1)
        if line and re.search(r"\w", line)
    ]


def plain_numbers(line: str) -> str:
    """The line with 1.0 and 1.00E+00 written as 1."""
    number = r"\b\d+(\.\d+(e[+-]?\d+)?|e[+-]?\d+)"
    return re.sub(number, lambda match: str(whole_if_possible(match[0])), line, flags=re.I)


def data_block(
    lines: list[Line], is_data: Callable[[str], object], is_near: Callable[[str], object], what: str
) -> tuple[list[Line], list[Line]]:
    """The data lines, and the prose before and after them.

    A line that is nearly data, or stands between data, is an error and not a title.
    """
    found = [i for i, line in enumerate(lines) if is_data(line.text)]
    for i, line in enumerate(lines):
        inside = bool(found) and found[0] < i < found[-1]
        if not is_data(line.text) and (inside or is_near(line.text)):
            raise line.error(f"is not {what}. Correct it, or start it with # if it is a comment.")
    chosen = set(found)
    return [lines[i] for i in found], [line for i, line in enumerate(lines) if i not in chosen]


def prose_notes(prose: list[Line]) -> list[str]:
    """Says which lines were taken as titles."""
    return [f"Line {line.number}, {shown(line.text)}, was read as a title." for line in prose[:5]]
