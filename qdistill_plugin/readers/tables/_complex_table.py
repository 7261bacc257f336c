"""A table of complex numbers, as spreadsheets, NumPy, MATLAB, Julia and Mathematica write one."""

from __future__ import annotations

import csv
import re
from cmath import isfinite
from typing import NamedTuple

from qdistill_plugin._errors import InputError
from qdistill_plugin.files._text import shown

_MAX_LINES, _MAX_LINE_LENGTH = 400, 2000
_LABEL = re.compile(r"[|<⟨]?\s*([01HV↑↓ge])\s*([01HV↑↓ge])\s*[|>⟩]?")
_IMAGINARY_UNIT = r"\s*\*?\s*(?:im|[ij])\b"
_IMAGINARY_PART = rf"(?<=[\d.])\s*([+-])\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?){_IMAGINARY_UNIT}"
_COMMENT = r"#(?![A-Z/0]+[!?]|N/A)|//|^\s*%"
"""A spreadsheet's error, such as #DIV/0!, is no comment."""
_BRACKETS = r"^\W*?(?:\w+\s*=\s*)?(?:[\w.]*array\()?[\[{]+|[\]}]+\)?\s*[;,]?\s*$|;\s*$"


class Table(NamedTuple):
    """The rows of numbers, and the two-qubit basis states that label its columns and rows."""

    rows: list[list[complex]]
    column_labels: list[int]
    row_labels: list[int]


def table_of(text: str) -> Table:
    """Leaves out titles, headers and the names of rows. A line that is nearly data is an error."""
    table = Table([], [], [])
    for number, line in _lines(text):
        cells = _cells(line)
        labels, values = [_label(cell) for cell in cells], [_number(cell) for cell in cells]
        if len(set(labels[-4:]) - {-1}) == 4:
            table.column_labels[:] = labels[-4:]
            continue
        if _counts_columns(values, is_first=not table.rows):
            continue
        if len(cells) in (5, 9) and labels[0] >= 0:
            table.row_labels.append(labels[0])
            values = values[1:]
        elif len(cells) in (3, 4) and min(labels[:2]) >= 0:  # one entry, after its row and column
            values[:2] = labels[:2]
        elif len(cells) > 2 and values[0] is None and len(cells) % 4 and None not in values[1:]:
            values = values[1:]
        row = [value for value in values if value is not None]
        if len(row) == len(values) and row:
            table.rows.append(row)
            if len(row) != len(table.rows[0]):
                raise InputError(
                    f"Line {number}, {shown(line)}, has {len(row)} numbers where the first row "
                    f"has {len(table.rows[0])}: correct it."
                )
        elif len(values) > 3 and 2 * len(row) > len(values):
            cell = shown(cells[values.index(None)])
            raise InputError(f"Line {number} holds {cell}, which is not a number: correct it.")
    if not table.rows:
        raise InputError("It holds no table of numbers. Give a 4 × 4 density matrix.")
    return table


def _lines(text: str) -> list[tuple[int, str]]:
    if "[[" in text:  # NumPy wraps long rows
        text = re.sub(r"\[[^\[\]]*\]", lambda row: row[0].replace("\n", " "), text)
    lines = [(i, line) for i, line in enumerate(text.split("\n"), 1) if re.search(r"\w", line)]
    if len(lines) > _MAX_LINES or any(len(line) > _MAX_LINE_LENGTH for _, line in lines):
        raise InputError(
            f"It is too large for one 4 × 4 matrix: the limits are {_MAX_LINES} lines of "
            f"{_MAX_LINE_LENGTH} characters."
        )
    found = []
    for number, line in lines:
        line = re.split(_COMMENT, line)[0]
        if re.search(r"\[[^\[\]]*;[^\[\]]*\]", line):  # MATLAB's and Julia's rows
            line = line.replace(";", "],[")
        parts = re.sub(r"[\]}]\s*,?\s*[\[{]", "\n", line).split("\n")
        found += [(number, re.sub(_BRACKETS, "", part).replace("*^", "e")) for part in parts]
    return [(number, line) for number, line in found if line.strip()]


def _cells(line: str) -> list[str]:
    if separator := re.search(r"[;\t|](?![^,;\t]*[>⟩])", line) or re.search(",", line):
        cells = next(csv.reader([line], delimiter=separator[0], skipinitialspace=True))
        cells = [cell.replace(",", ".") for cell in cells]  # a comma left in a cell is decimal
    else:
        cells = re.sub(_IMAGINARY_PART, r"\1\2j", line, flags=re.I).split()
    return [cell for cell in (cell.strip(" \"'") for cell in cells) if cell]


def _counts_columns(values: list[complex | None], *, is_first: bool) -> bool:
    """Whether a line is a header that numbers the columns."""
    numbers = values[1:] if values and values[0] is None else values
    if is_first and numbers == [0, 1]:
        return True
    return len(numbers) in (4, 8) and numbers in ([*range(i, i + len(numbers))] for i in (0, 1))


def _label(cell: str) -> int:
    """The basis state that a cell names, or -1."""
    match = _LABEL.fullmatch(cell)
    return -1 if match is None else 2 * (match[1] in "1V↓e") + (match[2] in "1V↓e")


def _number(cell: str) -> complex | None:
    text = re.sub(_IMAGINARY_UNIT, "j", cell.lower())
    text = re.sub(r"\s*([+-])\s*", r"\1", text).strip("() ").replace("+-", "-")
    try:
        value = complex(text)
    except ValueError:
        return None
    return value if re.fullmatch(r"[^_]*[0-9][^_]*", text) and isfinite(value) else None
