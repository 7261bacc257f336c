"""Reads sheets as density matrices in the standard basis.

Each sheet is cut into 4 × 4 blocks. Blocks that are a real and an imaginary part are paired, and
each matrix is then transformed from the basis that its labels or titles name.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import shown
from qdistill_plugin.noise._states import MAX_DISTANCE_TO_STATE, USUAL_BASIS, nearest_state
from qdistill_plugin.noise._two_qubits import Matrix, exchanged
from qdistill_plugin.readers.lab._bases import (
    STANDARD,
    Basis,
    basis_in_titles,
    checked_basis,
    part_of,
    without_part,
)
from qdistill_plugin.readers.lab._entries import POLAR, UNCERTAINTY, as_square
from qdistill_plugin.readers.lab._sheets import Row, Sheet
from qdistill_plugin.readers.tables._cells import are_indices

_STATE = r"rho|ρ|state|dm|density matrix"
"""Matches the names by which the state is chosen among several matrices."""
_POLAR_TITLE = re.compile(rf"\W*{POLAR.removeprefix('(?i)')}.{{0,20}}", re.I)
"""Matches a short title that starts with a word such as 'modulus' or 'phase'."""
_MAX_IMAGINARY_TRACE = 0.25
"""An untitled block with a smaller trace is taken as an imaginary part. A state's imaginary part
has the trace 0 and its real part 1, so the value is not critical.
"""


class _Square(NamedTuple):
    """A 4 × 4 block as it is written in the file.

    Attributes:
        values: Its entries.
        name: The nearest title above it.
        part: 're' or 'im' if it is labelled as that part of a matrix, and otherwise ''.
        rows: The basis that the labels of its rows name, if any.
        columns: The same for its columns.
    """

    values: Matrix
    name: str
    part: str
    rows: Basis | None
    columns: Basis | None


def matrices_in(sheets: list[Sheet], others: list[str]) -> tuple[dict[str, Matrix], list[str]]:
    """Returns the matrices, keyed by the name that a message uses for each, and notes.

    `others` are the titles and comments that belong to no one sheet.
    """
    notes: list[str] = []
    squares: list[_Square] = []
    titles = list(others)
    for sheet in sheets:
        name = sheet.titles[-1] if sheet.titles else ""
        if len(sheets) > 1 and re.search(UNCERTAINTY, name) and not re.search(r"\d\.\d|%", name):
            notes.append(f"The table under {shown(name)} was left out, as uncertainties.")
            continue
        if len(sheets) > 1 and _POLAR_TITLE.fullmatch(name):
            raise InputError(f"It has a table of {shown(name)}: give real and imaginary parts.")
        sheet, more = as_square(sheet)
        titles += sheet.titles + [cell for cell in sheet.header[: sheet.width % 4] if " " in cell]
        notes += more
        squares += _squares(sheet, notes)
    labelled = [basis for s in squares for basis in (s.rows, s.columns) if basis is not None]
    shared = basis_in_titles(titles, labelled)
    bases = [basis.note for basis in (*labelled, shared) if basis and basis.note]
    notes += bases
    paired = _grouped_by_matrix(squares, notes)
    is_bare = any(not any(part.rows or part.columns for part in parts) for _, parts in paired)
    if is_bare and not shared and not all(map(STANDARD.equals, labelled)):
        raise InputError("Only some of its matrices have the labels of a basis: label each one.")
    matrices = [(name, _in_standard_basis(parts, shared)) for name, parts in paired]
    if any(re.search(r"\b(DensityMatrix|Operator)\(", title) for title in titles):
        notes.append("In the printed Qiskit state, qubit 0, on the right, was taken as Alice's.")
        matrices = [(name, exchanged(m)) for name, m in matrices]
    elif any("qiskit" in title.lower() for title in titles):
        notes.append("Qiskit's arrays have qubit 0 on the right, so its qubit 1 is Alice's here.")
    elif not bases:
        notes.append(USUAL_BASIS)
    return _chosen_states(matrices, notes), list(dict.fromkeys(notes))


def _squares(sheet: Sheet, notes: list[str]) -> Iterator[_Square]:
    """Yields one `_Square` for every four rows of a sheet, times any factor in its titles."""
    skip = sheet.width % 4  # the columns of labels, of which a row such as `Re, HH, ...` has two
    if skip > 1 and not (skip == 2 and all(map(part_of, sheet.column(0)))):
        skip = 0
    if len(sheet.rows) % 4 or sheet.width - skip not in (4, 8):
        raise InputError(
            f"{sheet.rows[0].place} starts {len(sheet.rows)} rows of {sheet.width} cells. Give a "
            "4 × 4 matrix, with its imaginary parts in the entries, in a second block or in "
            "alternate columns; or counts, each beside its setting, as in HV,300."
        )
    titles = [title for title in sheet.titles if not title.endswith("*")]
    factors = [
        Row("The factor", [t[:-1].strip()]).number(0)
        for t in sheet.titles
        if t.endswith("*") and re.search(r"\d|^[+-]", t)
    ]
    name = titles[-1] if titles else ""
    corner = " ".join(sheet.header[:skip])
    # The header's corner, or else one of the two nearest titles, may say which part this is.
    part = next(filter(None, map(part_of, [corner, *reversed(titles[-2:])])), "")
    is_counted = skip and are_indices(sheet.column(0))
    for start in range(0, len(sheet.rows), 4):
        rows = sheet.rows[start : start + 4]
        values = np.array([[row.number(j) for j in range(skip, sheet.width)] for row in rows])
        labels = [" ".join(row.cells[:skip]) for row in rows if skip and not is_counted]
        left, header = checked_basis(labels), sheet.header[skip:]
        values = values * np.prod(factors)
        if values.shape == (4, 8):
            yield _square_of_eight_columns(values, header, name, left, notes)
        else:
            own = part_of(" ".join([*labels, *header])) or (part if len(sheet.rows) == 4 else "")
            yield _Square(values, name, own, left, checked_basis(header))


def _square_of_eight_columns(
    values: Matrix, header: list[str], name: str, left: Basis | None, notes: list[str]
) -> _Square:
    """Joins eight columns of real and imaginary parts into one complex matrix.

    The parts may be side by side or alternate, with either first. Of the readings that the headings
    allow, the one nearest to a state is taken. If a different one also gives a state, the table is
    refused.
    """
    options, problem = [], InputError("It has 8 columns of complex numbers: give a 4 × 4 matrix.")
    for first, second, how in (
        (slice(4), slice(4, 8), "side by side"),
        (slice(0, 8, 2), slice(1, 8, 2), "in alternate columns"),
    ):
        for real, imaginary in () if values.imag.any() else ((first, second), (second, first)):
            if "im" in map(part_of, header[real]) or "re" in map(part_of, header[imaginary]):
                problem = InputError("Its headings do not name four real and four imaginary parts.")
                continue
            try:
                tops = [
                    checked_basis([] if are_indices(header) else header[h])
                    for h in (real, imaginary)
                ]
            except InputError as error:
                problem = error
                continue
            parts = [
                _Square(values[:, half] * unit, name, "", left, top)
                for half, unit, top in zip((real, imaginary), (1, 1j), tops, strict=True)
            ]
            matrix = _in_standard_basis(parts, None)
            options.append((nearest_state(matrix)[1], matrix, parts, how))
    if not options:
        raise problem
    _, best, parts, how = min(options, key=lambda option: option[0])
    if any(
        far <= MAX_DISTANCE_TO_STATE and np.abs(m - best).max() > 1e-9 for far, m, *_ in options
    ):
        raise InputError(
            "Its real and imaginary parts can be paired in two ways that both give a state. Write "
            "the entries as complex numbers, such as 0.5+0.1j."
        )
    if not any("a list of 16" in note for note in notes):
        notes.append(f"The table was read as the real and imaginary parts, {how}.")
    top = parts[0].columns or parts[1].columns
    # The two parts may list their columns in different orders.
    turn = (parts[1].columns or top or STANDARD).vectors.conj().T @ (top or STANDARD).vectors
    return _Square(parts[0].values + parts[1].values @ turn, name, "", left, top)


def _in_standard_basis(parts: list[_Square], shared: Basis | None) -> Matrix:
    """Transforms a matrix's parts to the standard basis, and adds them.

    Labels on only the rows, only the columns or only one part hold for all. Without any labels, the
    basis is `shared`, which comes from the titles.
    """
    total = np.zeros((4, 4), complex)
    for part in parts:
        labelled = next((each for each in (part, *parts) if each.rows or each.columns), part)
        rows = labelled.rows or labelled.columns or shared or STANDARD
        total += rows.vectors @ part.values @ (labelled.columns or rows).vectors.conj().T
    return total


def _grouped_by_matrix(squares: list[_Square], notes: list[str]) -> list[tuple[str, list[_Square]]]:
    """Pairs real with imaginary parts, and returns each matrix's name and its one or two parts.

    An imaginary part is recognised by its title, or by having no trace.
    """

    def is_imaginary(square: _Square) -> bool:
        if square.values.real.any() and square.values.imag.any():
            return False
        trace = np.trace(_in_standard_basis([square], None))
        return square.part == "im" or (not square.part and abs(trace) < _MAX_IMAGINARY_TRACE)

    marks = list(map(is_imaginary, squares))
    reals = [square for square, mark in zip(squares, marks, strict=True) if not mark]
    imaginaries = [square for square, mark in zip(squares, marks, strict=True) if mark]
    if len(reals) != len(imaginaries) or any(real.values.imag.any() for real in reals):
        if any(square.part == "im" for square in imaginaries):
            raise InputError(
                f"Its imaginary parts number {len(imaginaries)}, and its real parts or whole "
                f"matrices {len(reals)}: give each real part its imaginary part."
            )
        if any(square.part == "re" and not square.values.imag.any() for square in reals):
            notes.append("It gives only a real part, so the imaginary part was taken as 0.")
        return [(square.name, [square]) for square in squares]
    notes.append("Two blocks were read as the real and the imaginary part.")
    found = []
    for real, other in zip(reals, imaginaries, strict=True):
        names = {_stem(each.name) for each in (real, other) if part_of(each.name)} - {""}
        if len(reals) > 1 and len(names) > 1:
            raise InputError(
                f"It is unclear whether {shown(other.name)} belongs to {shown(real.name)}: put "
                "each imaginary part right after its real part."
            )
        unit = 1 if other.values.imag.any() else 1j
        found.append((real.name, [real, other._replace(values=other.values * unit)]))
    return found


def _stem(name: str) -> str:
    """Returns a title without its punctuation and without words such as 'real part of'."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\bparts?\b|\bof\b", "", without_part(name))))


def _chosen_states(matrices: list[tuple[str, Matrix]], notes: list[str]) -> dict[str, Matrix]:
    """Decides which of a file's matrices are states of pairs, and names them for messages.

    If their names differ only in a number or a letter, there is one for each pair. Otherwise
    exactly one must have a name such as rho, and only that one is taken.
    """
    names = [_stem(name) for name, _ in matrices]
    if len({re.sub(r"\d+|\b[a-z]\b|\s", "", name) for name in names} - {""}) > 1:
        states = [i for i, name in enumerate(names) if re.fullmatch(_STATE, name)]
        listed = shown(", ".join(dict.fromkeys(names)))
        if len(states) != 1:
            raise InputError(
                f"It holds the matrices {listed}. Keep only the state, or name it rho; if there "
                "is one for each pair, name them rho0, rho1 and so on."
            )
        notes.append(f"Of the matrices {listed}, only {shown(names[states[0]])} was used.")
        matrices = [matrices[states[0]]]
    if not matrices:
        raise InputError("It holds only uncertainties: give the density matrix.")
    if len(matrices) == 1:
        return {"The matrix": matrices[0][1]}
    notes.append(f"Its {len(matrices)} matrices are one for each pair, in the order of the file.")
    titles = [f", {shown(name)}," if re.search(r"[^\d ]", name) else "" for name, _ in matrices]
    return {f"Matrix {i + 1} of {len(titles)}{titles[i]}": m for i, (_, m) in enumerate(matrices)}
