"""Cuts a lab's text file into sheets, which are rows of cells with their header and titles.

Nothing marks a line as data, header or title, so each is judged by what its cells look like. A line
that is nearly a row counts as one, so that its mistake is reported and the row is not dropped.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import shown
from qdistill_plugin.readers.lab._bases import is_label, part_of, plain_label
from qdistill_plugin.readers.lab._settings import is_setting
from qdistill_plugin.readers.tables._cells import KET, THOUSANDS, are_indices, cells_of, number_of
from qdistill_plugin.readers.tables._lines import TextLine, tables_of
from qdistill_plugin.readers.tables._printed import one_row_a_line
from qdistill_plugin.readers.tables._remarks import REMARKS

# The limits of a text file. A tomography has 36 rows or so, and many states belong in an array.
_MAX_LINES = 400
_MAX_LINE_LENGTH = 2000
_MAX_WORDS = 20_000
_BITS = {0, 1, 10, 11}
"""The labels 00, 01, 10 and 11, once a spreadsheet has taken them for numbers."""
_SHORT_WORDS = {
    "",
    *re.findall(r"\w+", "of is in at on to by no id my ms us ns nm mw the for and run"),
}
"""Words and units that are as short as a label, but belong to a title."""


class Row(NamedTuple):
    """The cells of one row, and where it stands in the file, such as 'Line 3'."""

    place: str
    cells: list[str]

    def number(self, column: int) -> complex:
        """Returns the value of a cell, and refuses one that is no number."""
        cell = self.cells[column]
        if (value := number_of(f"+{cell}" if cell in ("i", "I") else cell)) is None:
            raise InputError(f"{self.place} holds {shown(cell)}, which is no number: correct it.")
        return value


class Sheet(NamedTuple):
    """A table of text cells, in rows of equal length.

    Attributes:
        titles: The titles and comments above it, with the nearest last.
        header: Empty, or one heading for each column. That of the row labels may be ''.
        rows: At least one row.
    """

    titles: list[str]
    header: list[str]
    rows: list[Row]

    def column(self, index: int) -> list[str]:
        """The cells of one column."""
        return [row.cells[index] for row in self.rows]

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0].cells)

    @property
    def titles_and_header(self) -> list[str]:
        """The titles, and the header as one more, since it may really be a title."""
        return [*self.titles, " ".join(self.header)]

    def transposed(self) -> Sheet:
        """Turns a single row under a header into a list, with a label and a value on each row."""
        (row,) = self.rows
        pairs = [[name, cell] for name, cell in zip(self.header, row.cells, strict=True) if name]
        return Sheet(self.titles, [], [Row(row.place, cells) for cells in pairs])


def sheets_of_text(text: str) -> tuple[list[Sheet], list[str], list[str]]:
    """Returns the sheets, the titles and comments that belong to no one sheet, and notes."""
    lines = re.findall(r"(?m)^[^\w\n]*+\w.*", text)
    longest, words = max(map(len, lines), default=0), len(re.findall(r"\w+", text))
    if len(lines) > _MAX_LINES or longest > _MAX_LINE_LENGTH or words > _MAX_WORDS:
        raise InputError(
            f"It is too large for states or counts as text: the limits are {_MAX_LINES} lines of "
            f"{_MAX_LINE_LENGTH} characters, and {_MAX_WORDS} words in all. Save many states with "
            "numpy.save."
        )
    sheets: list[Sheet] = []
    above: list[TextLine] = []
    others: list[str] = []
    prose: list[TextLine] = []
    for table in tables_of(one_row_a_line(text), _is_row):
        above += [line for line in table.above if line.text or line.comment]
        others += [line.comment for line in table.rows if line.comment]
        if not table.rows:
            break
        first_row = _cells(table.rows[0].text)
        width = len(first_row)
        if len(table.rows) == width == 1 and (above or not sheets):  # a figure under its name
            above += table.rows
            continue
        header = _header(above[-1], first_row) if above else []
        title_lines = above[:-1] if header else above
        prose += title_lines
        # Rows of the same width continue a sheet across blank lines. A list or an unfinished matrix
        # also continues across comments.
        is_open = sheets and (len(sheets[-1].rows) % 4 or sheets[-1].width < 4)
        is_next = sheets and not above and sheets[-1].width == width
        if is_next or (is_open and not header and not any(line.text for line in above)):
            others += map(_with_comment, above)
        else:
            if header and above[-1].text:
                others.append(above[-1].comment)
            sheets.append(Sheet([_with_comment(line) for line in title_lines], header, []))
        for line in table.rows:
            _append_row(sheets[-1], line)
        above = []
    if not sheets:
        raise InputError("It holds no table of numbers. Give a 4 × 4 density matrix, or counts.")
    titles = " / ".join(
        line.text for line in prose + above if re.search(r"\w\w.*[^=(*:]$", line.text)
    )
    notes = [f"This was read as titles: {shown(titles)}."] if titles else []
    return list(map(_with_aligned_header, sheets)), others + list(map(_with_comment, above)), notes


def _with_comment(line: TextLine) -> str:
    return f"{line.text} {line.comment}".strip()


def _cells(text: str) -> list[str]:
    text = re.sub(r"^([^\s,;:]{1,12}): (?=[^,]*,)", r"\1, ", text)  # HH: 0.5, 0, 0, 0.5
    return [
        re.sub("[' ]", "", cell) if re.fullmatch(THOUSANDS, cell) else cell  # 189 333
        for cell in cells_of(text)
        if cell != "|"
    ]


def _is_row(line: TextLine) -> bool:
    """Whether a line is a row of data, or a mistyped one, and not a title or a header."""
    text, cells = line.text, _cells(line.text)
    numbers = [cell for cell in cells if number_of(cell) is not None]
    labels = [cell for cell in cells if number_of(cell) is None and _names_a_row(cell)]
    words = len(cells) - len(numbers) - len(labels)
    is_delimited = bool(re.search("[,;\t]", text))
    if not cells or text.endswith("*") or re.fullmatch(r'"*[,;]"?0"?', text):
        return False  # a factor, or the header that pandas gives one column
    decimals = [cell for cell in cells if cell in numbers or re.match(r"\W*\d*[.,]\d", cell)]
    if len(numbers) < len(decimals) > max(2, len(cells) / 2):
        return True  # numbers in a spelling that is not read
    if labels and numbers:  # a labelled row, with at most a remark or a minority of other words
        has_remark = words == 1 and is_delimited and (labels[0] == cells[0] or len(cells) > 2)
        return not words or has_remark or 2 * len(numbers) > len(cells) > 3
    if labels:  # a count that is missing or mistyped
        is_alone = len(cells) - 1 == words < 2 and (is_delimited or bool(re.search(r"\d", text)))
        return is_alone and is_setting(cells[0])
    # Without labels, a row is mostly numbers. But the 00 01 10 11 of a header are numbers too.
    in_prose = re.findall(r"\d[\d.]*(?<!\.)", text)[-4:] if words else []
    if _is_numeric_header(cells[1:] if words else cells) or _is_numeric_header(in_prose):
        return False  # a header or a title that lists the basis in digits
    return not words or (len(numbers) > 2 and 2 * len(numbers) > len(cells))


def _names_a_row(cell: str) -> bool:
    """Whether a cell may be the label of a state, an entry or a setting."""
    plain = plain_label(cell)
    if re.fullmatch(r"\d\d|\D\D", plain):
        return plain not in _SHORT_WORDS
    is_entry = is_label(plain[:2]) and is_label(plain[2:].lstrip("-/")) and len(plain) > 3
    is_letter = len(plain) == 1 and is_setting(plain * 2)
    return is_entry or is_letter or is_label(cell) or is_setting(cell) or bool(re.match(KET, cell))


def _is_numeric_header(cells: list[str]) -> bool:
    """Whether numbers only label columns: as 0, 1, 10, 11 or as indices, perhaps given twice."""
    values = {number_of(cell) for cell in cells}
    is_basis = len(cells) in (4, 8) and values in (_BITS, {0, 1, 2, 3}, {1, 2, 3, 4})
    return is_basis or are_indices(cells)


def _header(line: TextLine, first_row: list[str]) -> list[str]:
    """Returns the cells of the line above a table if it is the header, and [] if it is a title.

    A comment may be either. The line is judged by how its number of cells compares with the width
    of the first row. A matrix is 4 cells wide, or 8 with its imaginary parts apart. One column of
    row labels makes that 5 or 9, and two make it 6 or 10.
    """
    text, width = line.text or line.comment, len(first_row)
    cells = _cells(text)
    if width in (4, 5, 8, 9) and len(cells) > 3 and not _heads_a_matrix(cells, text):
        return []
    spare = len(cells) - width
    has_row_labels = width > 4 or number_of(first_row[0]) is None or first_row[0] in ("0", "1")
    has_labels = has_row_labels and (None in map(number_of, first_row) or width % 4)
    # A header may lack the cells above the row labels, or have one more for remarks.
    is_short = (spare == -1 and has_labels and len(cells) > 1) or (spare == -2 and width in (6, 10))
    is_long = spare == 1 and REMARKS.fullmatch(cells[-1])
    is_single = (spare, width) == (-1, 2) and text[0] in ",;"
    return cells if spare == 0 or is_short or is_long or is_single else []


def _heads_a_matrix(cells: list[str], text: str) -> bool:
    """Whether a line is a matrix's header, and not a title that has as many words by chance."""
    if _is_numeric_header(cells[-4:]):
        return True
    is_list = re.search(r"(?i)count|coinc|\brow", text) and not any(map(number_of, cells))
    if re.search(r"[:=]|\b(basis|order) [^,]+,", text) or (
        not is_list and any(map(number_of, cells[1:]))
    ):
        return False
    if is_list or sum(_names_a_row(cell) or bool(part_of(cell)) for cell in cells) > 2:
        return True
    if re.search(r"[,;\t]", text):
        return ", " not in text or not any(" " in cell for cell in cells)
    return all(len(word) < 4 and word not in _SHORT_WORDS for word in map(plain_label, cells))


def _append_row(sheet: Sheet, line: TextLine) -> None:
    """Adds a line to a sheet without any remark at its end, and refuses one of another length."""
    cells = _cells(line.text)
    has_remarks = sheet.header and REMARKS.fullmatch(sheet.header[-1])
    if has_remarks and len(cells) >= len(sheet.header) and number_of(cells[-1]) is None:
        cells.pop()
    if len(cells) == 10 and cells[0] == cells[5]:  # two labelled blocks, side by side
        del cells[5]
    sheet.rows.append(Row(f"Line {line.number}", cells))
    if len(cells) != sheet.width:
        raise line.error(
            f"has {len(cells)} numbers and labels where line {sheet.rows[0].place[5:]} has "
            f"{sheet.width}. Correct the one that is wrong, or start it with # if it is a comment."
        )


def _with_aligned_header(sheet: Sheet) -> Sheet:
    """Gives the header one cell for each column, and moves a last column of labels to the front."""
    header = sheet.header
    if (len(header), sheet.width) == (10, 9):  # the rows have lost their second column of labels
        header = header[:5] + header[6:]
    if header and REMARKS.fullmatch(header[-1]) and number_of(sheet.rows[0].cells[-1]) is not None:
        header = header[:-1]
    rows = sheet.rows
    if sheet.width in (5, 9) and all(
        _names_a_row(cell) and number_of(cell) is None for cell in sheet.column(-1)
    ):
        rows = [Row(row.place, row.cells[-1:] + row.cells[:-1]) for row in rows]  # labels go first
        header = header[-1:] + header[:-1] if len(header) == sheet.width else header
    if header:
        header = ([""] * sheet.width + header)[-sheet.width :]
    return Sheet(sheet.titles, header, rows)
