"""Finds the settings and their counts or values in sheets: as lists, as grids or as one row."""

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

_COINCIDENCES = r"coinc|\bccs?\b"
_VALUES = r"count|cts|value|expect|mean|\bn\b|rate|prob|freq"
_OTHERS = r"single|acc|dark|back|err|std|sigma|uncert|shots|total|±"
_DURATION = r"duration|integrat|exposure|acqui|dwell|\b(time|t|s|sec|seconds)\b"
_RATE = r"(\b|count)rate|hz\b|cps|/ ?s(ec)?\b|per s"
_TOTAL = re.compile(r"(?i)(grand |row |column )?(totals?|sums?|Σ)\W*")
_BEFORE_AMPLITUDES = {1: ["counts"], 4: ["duration", "singles A", "singles B", "coincidences"]}
"""The columns of a table without a header. Four are those of the Kwiat group's tomography code."""
BY_AMPLITUDES = "projectors by their amplitudes"
"""The title of a sheet whose letters we chose, so that no convention for R applies to them."""
_SIGNS = str.maketrans("+-", "01")


class Measurement(NamedTuple):
    """A count or a value, for two polarisations, two Paulis, or two Paulis and their bits."""

    place: str
    label: str
    outcome: str
    value: float
    exposure: float = 1.0


class Measurements(NamedTuple):
    """All of them, their titles, whether no heading calls them rates, and notes."""

    items: list[Measurement]
    titles: list[str]
    are_counts: bool
    notes: list[str]


def measurements_in(sheets: list[Sheet]) -> Measurements | None:
    """The measurements, or None if the sheets hold none."""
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
        more = _read(listed)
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
    """The sheet with a setting at the start of each row, if it has settings."""
    rows = [row for row in sheet.rows if not _TOTAL.fullmatch(row.cells[0])]
    if not rows:
        return None
    sheet = _with_named_projectors(sheet._replace(rows=rows))
    header, rows = sheet.header, sheet.rows
    if len(rows) == 1 and sum(map(is_setting, header)) > 3:
        return _as_list(sheet.turned())
    across = [(j, name) for j, name in enumerate(header) if j and not _TOTAL.fullmatch(name)]
    if len(across) > 2 and all(is_setting(a + b) for a in sheet.column(0) for _, b in across):
        cells = [  # a grid, with the first letter on the rows
            Row(row.place, [row.cells[0] + name, row.cells[j]])
            for row in rows
            for j, name in across
        ]
        return Sheet(sheet.words + _whose(header[0]), [], cells)
    names = header or [""] * sheet.width
    letters = [
        j for j in range(sheet.width) if _are_settings([cell * 2 for cell in sheet.column(j)])
    ]
    wholes = [j for j in range(sheet.width) if _are_settings(sheet.column(j))]
    if not (own := wholes[:1] or letters[:2] * (len(letters) == 2)):
        return None
    labels = ["".join(row.cells[j] for j in own) for row in rows]
    kept = [j for j in range(are_indices(sheet.column(0)), sheet.width) if j not in own]
    if len(set(map(plain_label, labels))) <= 4 and len(kept) > 1 and not paulis_of(labels[0]):
        return None  # the rows or the entries of a matrix
    return Sheet(
        sheet.words + _whose(names[own[0]]) * (len(own) == 2),
        ["", *(names[j] for j in kept)] if header else [],
        [
            Row(r.place, [label, *(r.cells[j] for j in kept)])
            for r, label in zip(rows, labels, strict=True)
        ],
    )


def _with_named_projectors(sheet: Sheet) -> Sheet:
    """The sheet with a setting in place of four last columns of amplitudes, if it has those."""
    names = sheet.header[:-4] or _BEFORE_AMPLITUDES.get(sheet.width - 4)
    if not names or any(_are_settings(sheet.column(j)) for j in range(len(names))):
        return sheet
    if not (labels := settings_of_amplitudes([[*map(number_of, r.cells)] for r in sheet.rows])):
        return sheet
    rows = [Row(r.place, [s, *r.cells[:-4]]) for r, s in zip(sheet.rows, labels, strict=True)]
    first = _whose(sheet.header[-4]) if sheet.header else []
    return Sheet([*sheet.titles, *first, BY_AMPLITUDES], ["", *names], rows)


def _are_settings(cells: list[str]) -> bool:
    """Most of them, so that a mistyped one is named."""
    return 2 * sum(map(is_setting, cells)) > len(cells)


def _whose(heading: str) -> list[str]:
    """A title that says so, if the heading of the first letters is Bob's."""
    is_bobs = re.search(r"(?i)(?<![a-z])(bob|b\W*$)", heading) and not re.match("(?i)a", heading)
    return ["Bob first"] * bool(is_bobs)


def _labels(sheet: Sheet) -> Iterator[str]:
    for row in sheet.rows:
        if not is_setting(row.cells[0]):
            raise InputError(
                f"{row.place} has the setting {shown(row.cells[0])}, which is not known. Give two "
                "of H, V, D, A, R and L, or two of I, X, Y and Z."
            )
        yield projectors_of(row.cells[0]) or paulis_of(row.cells[0])


def _read(sheet: Sheet) -> Measurements:
    labels, columns = list(_labels(sheet)), range(1, sheet.width)
    names = [re.sub(r"_", " ", name.lower()) for name in sheet.header or [""] * sheet.width]
    outcomes = {j: bits for j in columns if paulis_of(labels[0]) and (bits := _bits(names[j]))}
    listed = next((j for j in columns if _lists_outcomes(sheet, j)), 0)
    timed = next((j for j in columns if _holds_durations(sheet, j, names[j])), 0)
    if tuple(sorted(outcomes.values())) != RESULTS:
        others = [j for j in columns if j not in (listed, timed)]
        outcomes = {_value_column(sheet, {j: names[j] for j in others}): ""}
    is_rate = any(re.search(_RATE, names[j]) for j in outcomes)
    timed *= not is_rate and not paulis_of(labels[0])
    values = {j: _values(sheet, j) for j in outcomes}
    items = [
        Measurement(
            row.place,
            label,
            _bits(row.cells[listed]) if listed else bits,
            values[j][i],
            row.number(timed).real if timed else 1.0,
        )
        for i, (row, label) in enumerate(zip(sheet.rows, labels, strict=True))
        for j, bits in outcomes.items()
    ]
    unused = [
        sheet.header[j] or "unnamed"
        for j in columns
        if sheet.header and j not in (*outcomes, listed, timed)
    ]
    notes = [f"These columns were not used: {shown(', '.join(unused))}."] * bool(unused)
    if timed:
        notes.append(f"The column {shown(sheet.header[timed])} was taken as each count's duration.")
    return Measurements(items, sheet.titles, not is_rate, notes)


def _bits(label: str) -> str:
    """The outcome that a heading or a cell such as 01, n_01 or +- names, or ''."""
    plain = re.sub(r"^(counts?|[ncp])", "", plain_label(label)).translate(_SIGNS)
    return plain if re.fullmatch("[01]{2}", plain) else ""


def _lists_outcomes(sheet: Sheet, column: int) -> bool:
    found = set(map(_bits, sheet.column(column)))
    return (
        bool(paulis_of(sheet.rows[0].cells[0]))
        and "" not in found
        and len(found) > 2
        and column + 1 < sheet.width
    )


def _holds_durations(sheet: Sheet, column: int, name: str) -> bool:
    """Times that only ever rise are those of a clock."""
    rest = re.sub("count(ing)? time", "", name)
    if not re.search(_DURATION, name) or re.search(f"{_COINCIDENCES}|{_VALUES}|{_OTHERS}", rest):
        return False
    cells = sheet.column(column)
    times = [value.real for value in map(number_of, cells) if value is not None]
    return not (":" in cells[0] or (times and times == sorted(set(times)) and "time" in name))


def _value_column(sheet: Sheet, names: dict[int, str]) -> int:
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
    """Among whole numbers, 4,700 and 4.700 are 4700."""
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
