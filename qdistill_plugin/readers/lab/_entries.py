"""Puts a list of a matrix's 16 entries back into rows and columns."""

from __future__ import annotations

import re

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import shown
from qdistill_plugin.readers.lab._bases import part_of, plain_label
from qdistill_plugin.readers.lab._sheets import Row, Sheet
from qdistill_plugin.readers.tables._cells import are_indices, number_of

UNCERTAINTY = r"(?i)(?<![a-z])(err(ors?)?|std(dev)?|sigma|uncertaint(y|ies))(?![a-z])"
"""Matches the heading of uncertainties, which are left out."""
POLAR = r"(?i)(?<![a-z])(abs|absolute|modulus|magnitude|phases?|arg|angle)(?![a-z])"
"""Matches the heading of moduli or phases, which are refused."""
_BY_COLUMNS = r"(?i)col(umn)?[-_ ]?(major|wise|stack|by)|by col|fortran|\(:\)|\bvec\("
"""Matches a title by which the entries run column by column."""
_ROW = r"(?<![a-z])(row(s|idx|index)?|bra|i|r|m)(?![a-z])"
_COLUMN = r"(?<![a-z])(col(umn)?(s|idx|index)?|ket|j|c|n)(?![a-z])"


def as_square(sheet: Sheet) -> tuple[Sheet, list[str]]:
    """Turns a sheet that lists 16 entries into four labelled rows, and returns it with a note.

    Real and imaginary parts end up side by side. Any other sheet is returned without a note.
    """
    if len(sheet.rows) == 1 and sheet.width in (16, 32) and not are_indices(sheet.header or "01"):
        sheet = sheet.transposed()
    elif len(sheet.rows) == 1 and sheet.width == 16:
        sheet = Sheet(
            sheet.titles, [], [Row(sheet.rows[0].place, [c]) for c in sheet.rows[0].cells]
        )
    if len(sheet.rows) == 32 and sheet.width == 2:
        sheet = _parts_side_by_side(sheet)
    if len(sheet.rows) != 16:
        return sheet, []
    names = sheet.header or [""] * sheet.width
    has_index_column = sheet.width > 1 and are_indices(sheet.column(0))
    columns = list(range(1 if has_index_column else 0, sheet.width))
    places, used, how = _places(sheet, columns)
    values = [j for j in columns[used:] if not re.search(UNCERTAINTY, names[j])]
    if len(values) > 2 and not used:
        return sheet, []  # matrices, one below another
    if len(values) not in (1, 2) or any(re.search(POLAR, names[j]) for j in values):
        raise InputError(
            f"Its entries have the columns {shown(', '.join(names[j] or '?' for j in values))}. "
            "Give one complex number for each, or its real and its imaginary part."
        )
    for row in sheet.rows:
        for j in values:
            row.number(j)
    left, top = (list(dict.fromkeys(place[side] for place in places)) for side in (0, 1))
    at = dict(zip(places, sheet.rows, strict=True))
    parts = [part_of(names[j]) for j in values]
    header = [
        "",
        *(f"{part if all(parts) else ''} {name}".strip() for part in parts for name in top),
    ]
    rows = [
        Row(
            at[name, top[0]].place,
            [name, *(at[name, other].cells[j] for j in values for other in top)],
        )
        for name in left
    ]
    titles = [title for title in sheet.titles_and_header if not re.search(_BY_COLUMNS, title)]
    note = f"It was read as a list of 16 entries, {how}."
    return Sheet([*titles[-1:], *titles[:-1]], header, rows), [note]


def _places(sheet: Sheet, columns: list[int]) -> tuple[list[tuple[str, str]], int, str]:
    """Works out where each of the 16 entries belongs, from its labels or else from its position.

    Returns each entry's (row, column) labels, the number of the sheet's columns that hold those
    labels, and a phrase for the note.
    """
    first = sheet.column(columns[0])
    pairs = list(zip(first, sheet.column(columns[1]), strict=True)) if len(columns) > 2 else []
    if _covers(pairs):
        if _is_column_first(sheet, columns):
            return [(b, a) for a, b in pairs], 2, "each after its column and its row"
        return pairs, 2, "each after its row and its column"
    halves = [(label[: len(label) // 2], label[len(label) // 2 :]) for label in map(_entry, first)]
    if len(columns) > 1 and _covers(halves) and not any("." in cell for cell in first):
        return halves, 1, "each labelled with its row and then its column"
    if len(columns) in (2, 3) and all(number_of(cell) is None for cell in first):
        raise InputError(
            f"The labels {shown(', '.join(first))} do not name each entry once. Give each entry's "
            "row and column, as in HH,VV."
        )
    places = [(str(i // 4), str(i % 4)) for i in range(16)]
    if any(re.search(_BY_COLUMNS, title) for title in sheet.titles_and_header):
        return [(b, a) for a, b in places], 0, "column by column"
    return places, 0, "row by row"


def _entry(label: str) -> str:
    """Reduces an entry's label to its row and column: HH-VV gives 'hhvv', and m12 gives '12'."""
    return re.sub(r"(?<=^\w\w)[-/.](?=\w\w$)|^[mr](?=\d\d$)", "", plain_label(label))


def _covers(places: list[tuple[str, str]]) -> bool:
    """Whether the (row, column) labels name each entry of a 4 × 4 matrix."""
    return len(set(places)) == 16 and all(len({p[i] for p in places}) == 4 for i in (0, 1))


def _is_column_first(sheet: Sheet, columns: list[int]) -> bool:
    """Whether the header, or else the last title, names the column before the row."""
    names = [sheet.header[j].lower() for j in columns[:2]] if sheet.header else []
    if names == ["ket", "bra"]:
        raise InputError(
            "The headings ket and bra could mean |ket⟩⟨bra| or ⟨bra|ρ|ket⟩: call them row and "
            "column."
        )
    text = " ".join(names if any(names) else sheet.titles[-1:]).lower()
    row, column = re.search(_ROW, text), re.search(_COLUMN, text)
    return bool(row and column and column.start() < row.start())


def _parts_side_by_side(sheet: Sheet) -> Sheet:
    """Joins 32 labelled numbers, such as Re rho12 and Im rho12, into 16 rows with both parts."""
    found = {(plain_label(row.cells[0]), part_of(row.cells[0])): row for row in sheet.rows}
    reals = {
        label: row
        for (label, part), row in found.items()
        if part == "re" and (label, "im") in found
    }
    if len(reals) != 16:
        return sheet
    rows = [
        Row(row.place, [label, row.cells[1], found[label, "im"].cells[1]])
        for label, row in reals.items()
    ]
    return Sheet(sheet.titles, ["", "re", "im"], rows)
