"""Removes the columns that are not data from a code that was saved by a spreadsheet."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable
from itertools import zip_longest

from qdistill_plugin.files._text import shown
from qdistill_plugin.readers.tables._cells import are_indices
from qdistill_plugin.readers.tables._lines import MAX_NOTES

_DATA = re.compile(r"[01]([.,]0*)?(e[+-]?0+)?|[+-]?[IXYZ_]+|[+-]?([IXYZ]_?\d+[ *]*)+", re.I)
"""Matches a cell of a code: a bit, or a dense or sparse Pauli string."""
_QUOTED_LINES = re.compile(r'(?<=[,;\t])"[^\W\d][^"]{0,2000}+"(?=[,;\t\n]|$)')
"""Matches a quoted cell of text, which may run over several lines."""
_NUMBER = re.compile(r"[+-]?([\d.,]+(e[+-]?\d+)?|nan|n/?a|inf(inity)?|o|l)", re.I)
"""Matches what may be a mistyped bit: any number, a missing value, or the letter o or l."""
REMARKS = re.compile(r"(remark|note|comment|description|name|label|id|index|#|no\.?)s?", re.I)
"""Matches the heading of a column that holds no data."""
_MAX_LINES_TO_HEADER = 20
"""The header is looked for in this many lines at the top of the table."""
_PROSE_SHARE = 0.4
"""A cell is prose if more than this share of its letters are not Paulis. A rule of thumb."""


def without_remarks(text: str, is_label: Callable[[str], object]) -> tuple[str, list[str]]:
    """Removes columns of remarks, names or row numbers at either end of a code's table.

    A column is removed if its heading says that it holds remarks, or if no cell in it could be
    mistyped data. Beside bits, a column stays if `is_label` accepts all its cells, as it does for
    X and Z. Nothing is removed unless every cell that is left is a bit or a Pauli string.

    Returns the text, and notes that name the removed columns.
    """
    lines = _QUOTED_LINES.sub(lambda cell: cell[0].replace("\n", " "), text).split("\n")
    filled = [i for i, line in enumerate(lines) if line and not re.match(r"\s*(#|//|%|$)", line)]
    for delimiter in "\t;,":
        if not any(delimiter in lines[i] for i in filled) or re.search(r"(?m)^[ \t]*[\[({]", text):
            continue
        try:
            table = {i: _cells(lines[i], delimiter) for i in filled}
        except csv.Error:
            continue
        table = {i: cells for i, cells in table.items() if any(cells)}
        header, numbered = _header(table)
        rows = {i: cells for i, cells in table.items() if i > header and _has_data(cells)}
        width = max(map(len, rows.values()), default=0)
        if not 0 < width * len(rows) <= 2 * len(text):  # no rows, or too ragged to pad
            continue
        columns = list(map(list, zip_longest(*rows.values(), fillvalue="")))
        headings = table.get(header, []) + [""] * width
        is_remark = [_is_remark(*column) for column in zip(headings, columns, strict=False)]
        if numbered and not headings[0]:  # the index column of pandas or R
            is_remark[0] = True
        if any(column[0][:1] in ("0", "1") for column in columns[1:]):
            is_remark = [
                r and not all(map(is_label, c)) for r, c in zip(is_remark, columns, strict=True)
            ]
        data = [j for j in range(width) if not is_remark[j] and any(columns[j])]
        if not data or not (numbered or any(is_remark)) or any(is_remark[data[0] : data[-1]]):
            continue
        cells = [cell for j in data for cell in columns[j] if cell]
        # A single line of Pauli strings is a list of generators, in which prose is a mistake.
        is_list = header < 0 and len(rows) == 1 and not all(cell[0] in "01" for cell in cells)
        if is_list or not all(map(_DATA.fullmatch, cells)):
            continue
        if header >= 0:
            rows[header] = [] if numbered else headings
        separator = "," if delimiter == "," else "\t"
        for i, cells in rows.items():
            lines[i] = separator.join(cells[data[0] : data[-1] + 1])
        dropped = (j for j in range(width) if is_remark[j])
        examples = ((j, headings[j] or max(columns[j])) for j in dropped)
        notes = [f"Column {j + 1}, {shown(cell)}, was read as remarks." for j, cell in examples]
        return "\n".join(lines), notes[:MAX_NOTES]
    return text, []


def _cells(line: str, delimiter: str) -> list[str]:
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in row]


def _has_data(cells: list[str]) -> bool:
    return any(map(_DATA.fullmatch, cells))


def _header(table: dict[int, list[str]]) -> tuple[int, bool]:
    """Returns the index of the header's line, or -1, and whether its headings are only indices.

    pandas and R write such numbered headings by default.
    """
    for i, cells in list(table.items())[:_MAX_LINES_TO_HEADER]:
        counted = cells[1:] if not cells[0] else cells
        if len(counted) > 3 and cells[0] in ("", "0") and are_indices(counted):
            return i, True
        if len(cells) > 1 and any(map(REMARKS.fullmatch, cells)):
            named = all(re.match(r"[^\W\d]|#|$", cell) for cell in cells)
            if named and not any(re.fullmatch(r"[IXYZ_]{2,}", cell) for cell in cells):
                return i, False
        if _has_data(cells):
            break
    return -1, False


def _is_remark(heading: str, cells: list[str]) -> bool:
    """Whether a column is headed as remarks, or holds only prose."""

    def is_prose(cell: str) -> bool:
        letters = re.findall(r"[^\W\d]", re.sub(r"^.*[=:]", "", cell) or cell)
        others = sum(letter.upper() not in "IXYZ_" for letter in letters)
        return others > _PROSE_SHARE * len(letters) and not (
            _DATA.fullmatch(cell) or _NUMBER.fullmatch(cell)
        )

    filled = [cell for cell in cells if cell]
    if re.fullmatch(r"[xzq]_?\d+", heading, re.I):  # the column of a qubit
        return False
    return bool(REMARKS.fullmatch(heading)) or (bool(filled) and all(map(is_prose, filled)))
