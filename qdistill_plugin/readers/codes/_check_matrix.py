"""Reads binary matrices from text: code tables, CSV, and printed arrays and lists."""

from __future__ import annotations

import re
from functools import lru_cache

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.codes._matrices import (
    CodeWithNotes,
    NamedMatrix,
    binary_matrix,
    code_of_matrices,
    label_of,
    not_two_halves,
    symplectic_code,
)
from qdistill_plugin.readers.tables._cells import cells_of, number_of
from qdistill_plugin.readers.tables._lines import (
    TextLine,
    TextTable,
    split_data_and_prose,
    tables_of,
)

_BIT: dict[complex | None, str] = {0: "0", 1: "1"}
_BITS = r"\[?\"?[01][01.eE+,;\"\t \]]*"
_LABELLED_ROWS = (
    re.compile(
        rf"\s*+(?P<label>\"?[^\W\d][^\n:=#,;\t]{{0,40}}?\"?[:=,;\t ])[ \t]*+(?P<row>{_BITS})"
    ),
    re.compile(rf"\s*+(?P<row>{_BITS}[,;\t ])(?P<label>\"?[^\W\d][^\n#,;\t]{{0,40}}+)[,;\t]*+"),
)
"""Match a row of bits with a label before it, and one with a label after it."""


def row_label(cell: str) -> str:
    """Returns the heading that a row's label stands for, such as 'X checks' for X2, or ''."""
    if letter := re.fullmatch(r"\W*[sg]?_?([xz])_?\d*[^\w:=]*", cell, re.I):
        return f"{letter[1].upper()} checks"
    return cell.strip(',;"\t ') if label_of(cell) else ""


def with_labels_above(text: str) -> str:
    """Moves the labels beside rows onto lines above them, where they serve as headings.

    Rows that share a line, as in "1100|0000", "0000|0011", first get a line each.
    """
    text = re.sub(
        r"(?<=[01]{4})([\"']\s*+,\s*+[\"']|\s*+[,;]\s*+(?=[01]++\s*+\|))(?=[01]{2})", "\n", text
    )
    lines: list[str] = []
    last = ""
    for line in text.split("\n"):
        if re.match(r"\| *[^\W\d]", line) and line.count("|") > 3:  # a row of Markdown
            line = "\t".join(cells_of(line))
        match = next(filter(None, (form.fullmatch(line) for form in _LABELLED_ROWS)), None)
        label = row_label(match["label"]) if match and is_row(match["row"], 2) else ""
        if label not in ("", last):
            lines.append(label)
        lines.append(match["row"] if match and label else line)
        last = label
    return "\n".join(lines)


@lru_cache(maxsize=1024)
def _bits_of(line: str) -> str:
    """Strips a line of its separators and brackets, and writes 1.0 as 1.

    A row of a binary matrix then holds only 0, 1 and |.
    """
    may_have_decimals = re.search(r"[.eE]", line) or (
        re.search(r"\d,\d", line) and re.search(r'[;\t" ]', line)
    )
    if not may_have_decimals:
        return re.sub(r"[\s,;\[\](){}\"']", "", line).strip("|")
    cells = cells_of(re.sub(r"[\[\](){}]", " ", line).strip("| ").replace("|", " | "))
    words = (word for cell in cells for word in cell.replace(", ", " ").split())
    return "".join(_BIT.get(number_of(w), w) if re.search("[.,eE]", w) else w for w in words)


def is_row(line: str, shortest: int = 4) -> bool:
    """Whether a line is a row of at least `shortest` bits."""
    return bool(re.fullmatch(f"[01|]{{{shortest},}}", _bits_of(line)))


def _resembles_row(line: str) -> bool:
    """Whether a line is more likely a mistyped row than a title."""
    numbers_only = not re.search(r"[^\W\d]", line) and not re.search(r"\[\[[^\[\]]{3,20}\]\]", line)
    return numbers_only or len(re.findall(r"\b[01]\b", line)) > max(2, len(line) / 4)


def read_check_matrix(
    lines: list[TextLine], text: str, css: bool, shortest: int, names: list[str]
) -> tuple[CodeWithNotes, list[TextLine]]:
    """Returns the code with its notes, and the lines that were taken as titles.

    A bar in the rows, a header or a column of signs marks the matrix as [X | Z]. Otherwise
    `code_of_matrices` decides what it means.

    Args:
        lines: The lines that have text.
        text: The text that they came from, with its comments and blank lines.
        css: Whether the user said that this is a CSS code.
        shortest: The fewest bits that count as a row.
        names: The names of the files that were joined into the text.
    """
    lines = [line for line in lines if not label_of(line.text) or _resembles_row(line.text)]
    data, prose = split_data_and_prose(
        lines, lambda t: is_row(t, shortest), _resembles_row, "a row of 0s and 1s"
    )
    cells = [_bits_of(line.text) for line in data]
    notes = []
    if _ends_in_signs(data, prose):
        cells = [row[:-1].rstrip("|") for row in cells]
        notes.append("The last column was read as signs, which only rename the syndromes.")
    width = len(cells[0].replace("|", ""))
    for line, row in zip(data, cells, strict=True):
        halves = row.split("|")
        if (count := len(row) + 1 - len(halves)) != width:
            raise line.error(
                f"has {count} entries, but the first row has {width}. Make them equal."
            )
        if len(halves) == 2 and len(halves[0]) != len(halves[1]):
            raise line.error("has its bar off the middle. Give X and Z parts of equal length.")
    digits = np.frombuffer("".join(cells).replace("|", "").encode(), np.uint8)
    rows = binary_matrix(digits.reshape(-1, width) - ord("0"))
    order = _column_order(prose, width)
    if order is None and not notes and not any("|" in row for row in cells):
        matrices = _named_matrices(tables_of(text, set(data).__contains__), rows)
        if len(names) > 1 and len(matrices) != 2:
            raise not_two_halves(names)
        if len(matrices) == len(names):
            matrices = [
                NamedMatrix(b.rows, b.name or name) for b, name in zip(matrices, names, strict=True)
            ]
        return code_of_matrices(matrices, css), prose
    if css:
        raise InputError("A bar, a header or signs mark the rows as [X | Z]: leave --css out.")
    return (symplectic_code(rows[:, order] if order else rows), notes), prose


def _ends_in_signs(data: list[TextLine], prose: list[TextLine]) -> bool:
    """Whether a header, or bars or commas between the parts, mark the rows as [X | Z | sign]."""
    n, is_odd = divmod(len(_bits_of(data[0].text).replace("|", "")), 2)
    parts = (map(_bits_of, re.split("[|,]", line.text)) for line in data)
    is_set_off = all([len(part) for part in row if part] == [n, n, 1] for row in parts)
    is_headed = any(re.search(r"(?i)\bz_?\d*\W+(sign|phase)s?\W*$", line.text) for line in prose)
    return bool(is_odd) and n > 1 and (is_set_off or is_headed)


def _column_order(prose: list[TextLine], width: int) -> list[int] | None:
    """Returns the column indices that sort the rows into [X | Z], or None if there is no header.

    A header may name each column, as in x0,z0,x1,z1, or the two halves, as in Z | X.
    """
    order = None
    for line in prose:
        names = re.findall(r"\b([xz])_?(\d{1,9})\b", line.text.lower())
        if len(names) == width:
            order = sorted(range(width), key=lambda i: (names[i][0], int(names[i][1])))
        elif len(names) > 2:
            raise line.error(f"names {len(names)} columns, but rows have {width}. Name each once.")
        elif first := re.fullmatch(r"\W*h?_?([xz])\W*\|\W*h?_?[xz]\W*", line.text.lower()):
            shift = width // 2 if first[1] == "z" else 0
            order = [*range(shift, width), *range(shift)]
    return order


def _named_matrices(tables: list[TextTable], rows: np.ndarray) -> list[NamedMatrix]:
    """Cuts the rows into matrices, and names each by the last label above it.

    A label always starts a new matrix. A blank line does so only after an unlabelled one.
    """
    starts: list[tuple[int, str]] = []
    index = 0
    for table in tables:
        titles = [f"{line.text} {line.comment}".strip() for line in table.above]
        name = next(filter(label_of, reversed(titles)), "")
        is_gap = any(not re.search(r"\w", title) for title in titles)
        if table.rows and (not starts or name or (is_gap and not starts[-1][1])):
            starts.append((index, name))
        index += len(table.rows)
    ends = [start for start, _ in starts[1:]] + [index]
    return [
        NamedMatrix(rows[start:end], name) for (start, name), end in zip(starts, ends, strict=True)
    ]
