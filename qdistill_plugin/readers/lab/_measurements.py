"""Finds tomography settings and their counts or values in sheets.

A sheet may be a list with a setting on each row, a grid with one party on each axis, or a single
row under a header of settings. Each is first rewritten as a list.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import RESULTS
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import shown
from qdistill_plugin.readers.lab._bases import plain_label
from qdistill_plugin.readers.lab._settings import (
    is_setting,
    paulis_of,
    projectors_of,
    settings_of_amplitudes,
)
from qdistill_plugin.readers.lab._sheets import Row, Sheet
from qdistill_plugin.readers.tables._cells import THOUSANDS, are_indices, number_of

# These patterns tell what a column holds from its heading.
_COINCIDENCES = r"coinc|\bccs?\b"
_VALUES = r"count|cts|value|expect|mean|\bn\b|rate|prob|freq"
_OTHERS = r"single|acc|dark|back|err|std|sigma|uncert|shots|total|±"
_DURATION = r"duration|integrat|exposure|acqui|dwell|\b(time|t|s|sec|seconds)\b"
_RATE = r"(\b|count)rate|hz\b|cps|/ ?s(ec)?\b|per s"
_TOTAL = re.compile(r"(?i)(grand |row |column )?(totals?|sums?|Σ)\W*")
_BEFORE_AMPLITUDES = {1: ["counts"], 4: ["duration", "singles A", "singles B", "coincidences"]}
"""What the columns before the amplitudes hold in a table without a header, by their number. The
form with four is that of the Kwiat group's tomography code."""
BY_AMPLITUDES = "projectors by their amplitudes"
"""The title given to a sheet whose settings were named from their amplitudes. The file's own
convention for R must not be applied to those names."""
_SIGNS = str.maketrans("+-", "01")


class Measurement(NamedTuple):
    """One count or expectation value.

    Attributes:
        place: Where it stands in the file, such as 'Line 3'.
        label: Two polarisations such as 'HD', or two Paulis such as 'XZ'.
        outcome: For a count in a Pauli basis, its two bits. Otherwise it is ''.
        value: The count, the rate or the expectation value.
        exposure: How long it was counted for.
    """

    place: str
    label: str
    outcome: str
    value: float
    exposure: float = 1.0


class Measurements(NamedTuple):
    """All measurements of a file, with its titles and notes.

    `are_counts` is False if a heading calls the values rates.
    """

    items: list[Measurement]
    titles: list[str]
    are_counts: bool
    notes: list[str]


def measurements_in(sheets: list[Sheet]) -> Measurements | None:
    """Returns the measurements in the sheets, or None if no sheet has settings."""
    lists = [_as_list(sheet) for sheet in sheets]
    if not any(lists):
        return None
    found = Measurements([], [], True, [])
    for sheet, listed in zip(sheets, lists, strict=True):
        if listed is None:
            raise InputError(
                f"{sheet.rows[0].place} starts a table without settings, beside one with them. "
                "Keep one kind in a file: counts, expectation values or matrices."
            )
        if found.items and set(_labels(listed)) & {item.label for item in found.items}:
            raise InputError(
                f"{sheet.rows[0].place} starts a second table of the same settings. Give each "
                "pair a file of its own, or join runs of one pair into one table."
            )
        more = _read_list(listed)
        if any(map(_TOTAL.fullmatch, sheet.column(0))):
            more.notes.append("The row of totals was not used.")
        found = Measurements(
            found.items + more.items,
            found.titles + more.titles,
            found.are_counts and more.are_counts,
            found.notes + more.notes,
        )
    return found


def _as_list(sheet: Sheet) -> Sheet | None:
    """Rewrites a sheet with a setting at the start of each row, or returns None if it has none."""
    rows = [row for row in sheet.rows if not _TOTAL.fullmatch(row.cells[0])]
    if not rows:
        return None
    sheet = _with_named_projectors(sheet._replace(rows=rows))
    header, rows = sheet.header, sheet.rows
    if len(rows) == 1 and sum(map(is_setting, header)) > 3:
        return _as_list(sheet.transposed())
    across = [(j, name) for j, name in enumerate(header) if j and not _TOTAL.fullmatch(name)]
    if len(across) > 2 and all(is_setting(a + b) for a in sheet.column(0) for _, b in across):
        cells = [  # a grid, with the first letter on the rows
            Row(row.place, [row.cells[0] + name, row.cells[j]])
            for row in rows
            for j, name in across
        ]
        return Sheet(sheet.titles_and_header + _order_titles(header[0]), [], cells)
    names = header or [""] * sheet.width
    letters = [  # the columns with one party's letter
        j for j in range(sheet.width) if _are_settings([cell * 2 for cell in sheet.column(j)])
    ]
    wholes = [j for j in range(sheet.width) if _are_settings(sheet.column(j))]
    if wholes:
        label_columns, titles = wholes[:1], sheet.titles_and_header
    elif len(letters) == 2:
        label_columns, titles = letters, sheet.titles_and_header + _order_titles(names[letters[0]])
    else:
        return None
    labels = ["".join(row.cells[j] for j in label_columns) for row in rows]
    first = 1 if are_indices(sheet.column(0)) else 0
    kept = [j for j in range(first, sheet.width) if j not in label_columns]
    if len(set(map(plain_label, labels))) <= 4 and len(kept) > 1 and not paulis_of(labels[0]):
        return None  # the rows or the entries of a matrix
    return Sheet(
        titles,
        ["", *(names[j] for j in kept)] if header else [],
        [
            Row(r.place, [label, *(r.cells[j] for j in kept)])
            for r, label in zip(rows, labels, strict=True)
        ],
    )


def _with_named_projectors(sheet: Sheet) -> Sheet:
    """Replaces four last columns of amplitudes, if there are any, by a first one of settings."""
    names = sheet.header[:-4] or _BEFORE_AMPLITUDES.get(sheet.width - 4)
    if not names or any(_are_settings(sheet.column(j)) for j in range(len(names))):
        return sheet
    if not (labels := settings_of_amplitudes([[*map(number_of, r.cells)] for r in sheet.rows])):
        return sheet
    rows = [Row(r.place, [s, *r.cells[:-4]]) for r, s in zip(sheet.rows, labels, strict=True)]
    first = _order_titles(sheet.header[-4]) if sheet.header else []
    return Sheet([*sheet.titles, *first, BY_AMPLITUDES], ["", *names], rows)


def _are_settings(cells: list[str]) -> bool:
    """Whether most cells are settings. A mistyped one is let through, so that an error names it."""
    return 2 * sum(map(is_setting, cells)) > len(cells)


def _order_titles(heading: str) -> list[str]:
    """Returns the title 'Bob first' if the heading of the first letters names Bob."""
    is_bobs = re.search(r"(?i)(?<![a-z])(bob|b\W*$)", heading) and not re.match("(?i)a", heading)
    return ["Bob first"] if is_bobs else []


def _labels(sheet: Sheet) -> Iterator[str]:
    for row in sheet.rows:
        if not is_setting(row.cells[0]):
            raise InputError(
                f"{row.place} has the setting {shown(row.cells[0])}, which is not known. Give two "
                "of H, V, D, A, R and L, or two of I, X, Y and Z."
            )
        yield projectors_of(row.cells[0]) or paulis_of(row.cells[0])


def _read_list(sheet: Sheet) -> Measurements:
    """Reads a sheet that has a setting at the start of each row.

    The values are in one column, or for Pauli bases in four columns headed by their outcomes. Other
    columns may give each row's outcome or its duration.
    """
    labels, columns = list(_labels(sheet)), range(1, sheet.width)
    names = [re.sub(r"_", " ", name.lower()) for name in sheet.header or [""] * sheet.width]
    is_pauli = bool(paulis_of(labels[0]))
    # The outcome that each column of values stands for, or '' if there is only one such column.
    outcomes = {j: bits for j in columns if is_pauli and (bits := _bits(names[j]))}
    outcome_column = next((j for j in columns if _lists_outcomes(sheet, j)), None)
    time_column = next((j for j in columns if _holds_durations(sheet, j, names[j])), None)
    if tuple(sorted(outcomes.values())) != RESULTS:
        others = [j for j in columns if j not in (outcome_column, time_column)]
        outcomes = {_value_column(sheet, {j: names[j] for j in others}): ""}
    is_rate = any(re.search(_RATE, names[j]) for j in outcomes)
    if is_rate or is_pauli:
        time_column = None
    values = {j: _values(sheet, j) for j in outcomes}
    items = [
        Measurement(
            row.place,
            label,
            bits if outcome_column is None else _bits(row.cells[outcome_column]),
            values[j][i],
            1.0 if time_column is None else row.number(time_column).real,
        )
        for i, (row, label) in enumerate(zip(sheet.rows, labels, strict=True))
        for j, bits in outcomes.items()
    ]
    unused = [
        sheet.header[j] or "unnamed"
        for j in columns
        if sheet.header and j not in (*outcomes, outcome_column, time_column)
    ]
    notes = []
    if unused:
        notes.append(f"These columns were not used: {shown(', '.join(unused))}.")
    if time_column is not None:
        heading = shown(sheet.header[time_column])
        notes.append(f"The column {heading} was taken as each count's duration.")
    return Measurements(items, sheet.titles, not is_rate, notes)


def _bits(label: str) -> str:
    """Returns the outcome that a heading or a cell such as 01, n_01 or +- names, or ''."""
    plain = re.sub(r"^(counts?|[ncp])", "", plain_label(label)).translate(_SIGNS)
    return plain if re.fullmatch("[01]{2}", plain) else ""


def _lists_outcomes(sheet: Sheet, column: int) -> bool:
    """Whether a column gives each row's outcome, as the 01 does in `XY,01,480`."""
    found = set(map(_bits, sheet.column(column)))
    return (
        bool(paulis_of(sheet.rows[0].cells[0]))
        and "" not in found
        and len(found) > 2
        and column + 1 < sheet.width
    )


def _holds_durations(sheet: Sheet, column: int, name: str) -> bool:
    """Whether a column says how long each count took.

    Times of day, and a column headed 'time' whose values only ever rise, are timestamps instead.
    """
    rest = re.sub("count(ing)? time", "", name)
    if not re.search(_DURATION, name) or re.search(f"{_COINCIDENCES}|{_VALUES}|{_OTHERS}", rest):
        return False
    cells = sheet.column(column)
    times = [value.real for value in map(number_of, cells) if value is not None]
    return not (":" in cells[0] or (times and times == sorted(set(times)) and "time" in name))


def _value_column(sheet: Sheet, names: dict[int, str]) -> int:
    """Chooses the column of counts or values, given the heading of each candidate column."""
    plain = {j: name for j, name in names.items() if not re.search(_OTHERS, name)}
    for pattern in (_COINCIDENCES, _VALUES):
        if len(found := [j for j, name in plain.items() if re.search(pattern, name)]) == 1:
            return found[0]
    if len(names) == 1 or (len(plain) == 1 and sheet.header):
        return next(iter(plain or names))
    raise InputError(
        f"{sheet.rows[0].place} has {len(names)} values beside its setting, and no heading says "
        "which to use. Head one column 'counts' or 'value'; for a Pauli basis, head four columns "
        "00, 01, 10 and 11."
    )


def _values(sheet: Sheet, column: int) -> list[float]:
    """Returns the real numbers in a column. Among whole numbers, 4,700 and 4.700 are 4700."""
    cells = sheet.column(column)
    grouped = [cell for cell in cells if re.fullmatch(THOUSANDS, cell)]
    whole = [cell for cell in cells if re.fullmatch(r"\d{1,3}", cell)]
    is_plain = set(whole) - {"0", "1"} or re.search("[' ]", "".join(grouped))
    if grouped and len(grouped) + len(whole) == len(cells) and is_plain:
        return [float(re.sub(r"\D", "", cell)) for cell in cells]
    values = [row.number(column) for row in sheet.rows]
    for row, value in zip(sheet.rows, values, strict=True):
        if abs(value.imag) > 1e-9:
            raise InputError(f"{row.place} holds {shown(row.cells[column])}: give a real number.")
    return [value.real for value in values]
