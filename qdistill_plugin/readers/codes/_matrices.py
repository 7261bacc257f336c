"""Decides what binary matrices mean: one check matrix [X | Z], or Hx and Hz of a CSS code."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.codes import _gf2
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS, StabilizerCode
from qdistill_plugin.common._errors import InputError

MAX_ROWS = 50_000
"""The most rows of a matrix, or lines of a file. Redundant checks may far outnumber the qubits."""
Matrix = NDArray[np.uint8]
CodeWithNotes = tuple[StabilizerCode, list[str]]
"""A code, and notes on how it was read."""
_KIND = r"(?:type|checks?|stabili[sz]ers?|stabs?|generators?|parity|parts?|half|matrix)"
_LABEL = (
    r"(?<![a-z\d])(?:(?:[hgq]|pcm|mat|matrix|checks?|code)_?\{{?{0}(?![a-z])|{0}[-_ ]?"
    + _KIND
    + r")"
    r"|^\W*{0}\W*$"
)
"""With x or z for {0}, matches names such as Hx, pcm_x, 'X checks' or a bare X."""
_HINT = "If the matrix is Hx above Hz, or Hx alone, of a CSS code, give --css."


class NamedMatrix(NamedTuple):
    """A binary matrix, with the name or the heading that it stands under."""

    rows: Matrix
    name: str = ""

    @property
    def label(self) -> str:
        """What its name says it holds, as in `label_of`."""
        return label_of(self.name)


def label_of(name: str) -> str:
    """Returns 'x' or 'z' for the name of X or Z checks, 'logical' for logical operators, or ''.

    A name that has both X and Z is a header such as [Hx | Hz], and labels nothing.

    >>> [label_of(name) for name in ("Hx", "Z checks", "Lx", "[Hx | Hz]")]
    ['x', 'z', 'logical', '']
    """
    name = name.lower()[:400]
    if re.search(r"^\W*(l_?[xz]|([xz][-_ ])?logicals?)(?![a-z])", name):
        return "logical"
    found = [letter for letter in "xz" if re.search(_LABEL.format(letter), name)]
    return found[0] if len(found) == 1 and not re.search(r"\bx\W+z\b|\bz\W+x\b", name) else ""


def binary_matrix(array: Any, name: str = "The matrix") -> Matrix:
    """Returns a dense or sparse array as a dense matrix, and refuses entries other than 0 and 1."""
    shape = getattr(array, "shape", None)
    if shape is not None:
        check_shape(shape, name)
    try:
        array = np.asarray(array.toarray() if hasattr(array, "toarray") else array)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths: give each every column.") from None
    check_shape(array.shape, name)
    if array.dtype.kind not in "biuf" or not ((array == 0) | (array == 1)).all():
        raise InputError(f"{name} has entries other than 0 and 1: give a binary check matrix.")
    return np.atleast_2d(array).astype(np.uint8)


def check_shape(shape: tuple[int, ...], name: str = "The matrix") -> None:
    """Refuses a matrix that is too large, before it is built."""
    if len(shape) not in (1, 2) or shape[0] > MAX_ROWS or shape[-1] > 2 * MAX_QUBITS:
        raise InputError(
            f"{name} has the shape {tuple(shape)}. Give rows and columns, within the limits of "
            f"{MAX_ROWS} rows and {MAX_QUBITS} qubits."
        )


def symplectic_code(rows: Matrix) -> StabilizerCode:
    """Returns the code whose checks are the rows [X | Z]."""
    n, odd = divmod(rows.shape[1], 2)
    if not rows.size:
        raise InputError("The matrix is empty: give at least one check.")
    if odd:
        raise InputError(
            f"The rows have {rows.shape[1]} entries. Every row needs the same even number, X part "
            "then Z part: delete any column of signs, and any index column."
        )
    letters = np.frombuffer(b"IXZY", np.uint8)[rows[:, :n] + 2 * rows[:, n:]]
    return StabilizerCode(dict.fromkeys(row.tobytes().decode() for row in letters))


def css_code(hx: Matrix, hz: Matrix) -> StabilizerCode:
    """Returns the code with X checks `hx` and Z checks `hz`, of which one may be empty."""
    if hx.size and hz.size and hx.shape[1] != hz.shape[1]:
        raise InputError(f"Hx has {hx.shape[1]} columns but Hz has {hz.shape[1]}: make them equal.")
    parts = [np.hstack([hx, 0 * hx]), np.hstack([0 * hz, hz])]
    return symplectic_code(np.vstack([part for part in parts if part.size] or parts[:1]))


def code_of_matrices(matrices: list[NamedMatrix], css: bool) -> CodeWithNotes:
    """Decides what matrices mean that no bar or header marks as [X | Z], and returns their code.

    Logical operators are left out. Labels for both X and Z decide first, and then the option `css`.
    With neither, the rows are read as [X | Z]. A note says which reading was taken.
    """
    notes = [
        f"{matrix.name!r:.60} was left out: it holds logical operators."
        for matrix in matrices
        if matrix.label == "logical"
    ]
    if not (matrices := [matrix for matrix in matrices if matrix.label != "logical"]):
        raise InputError("There are no checks, only logical operators: give the check matrix.")
    if len({matrix.rows.shape[1] for matrix in matrices if matrix.rows.size}) > 1:
        raise InputError("The matrices have different numbers of columns: give each row every one.")
    labels = {matrix.label for matrix in matrices}
    if labels == {"x", "z"}:
        code, note = _code_of_labelled(matrices, css)
    elif css:
        code, note = _code_with_css(matrices)
    elif labels != {""}:
        name = next(matrix.name for matrix in matrices if matrix.label)
        raise InputError(
            f"A matrix is labelled {name!r:.80}, but none as its partner. If it is one half of a "
            "CSS code, give --css; if it is [X | Z], put a bar in the middle of each row."
        )
    else:
        try:
            code = symplectic_code(_stacked(matrices))
        except InputError as error:
            raise InputError(f"{error} {_HINT}") from None
        note = f"Each row was read as [X | Z] on {code.n} qubits. {_HINT}"
    return code, [note, *notes]


def unused_css_notes(css: bool, reason: str) -> list[str]:
    """Returns a note if `css` was given for input to which it does not apply."""
    return [f"The option css was not used: {reason}."] if css else []


def unused_entry_notes(entry: int | None) -> list[str]:
    """Returns a note if `entry` was given for input that has nothing to choose from."""
    return [] if entry is None else ["The option entry was not used: there is only one code."]


def not_two_halves(names: list[str]) -> InputError:
    """The error for files that are named like Hx and Hz, but do not hold one matrix each."""
    return InputError(
        f"With --css, the files {names[0]!r} and {names[1]!r} are read together as Hx and Hz, but "
        "they are not one binary matrix each. Leave --css out, or rename a file."
    )


def _stacked(matrices: list[NamedMatrix]) -> Matrix:
    return np.vstack([matrix.rows for matrix in matrices if matrix.rows.size] or [matrices[0].rows])


def _commute(hx: Matrix, hz: Matrix) -> bool:
    """Whether every row of `hx` overlaps every row of `hz` in an even number of qubits."""
    xs, zs = (
        _gf2.row_reduce({int.from_bytes(row.tobytes()) for row in np.packbits(rows, axis=1)})
        for rows in (hx, hz)
    )
    return not any((x & z).bit_count() & 1 for x in xs for z in zs)


def _code_of_labelled(matrices: list[NamedMatrix], css: bool) -> tuple[StabilizerCode, str]:
    """Returns the code of matrices that are labelled X and Z, and a note on how they were read.

    They are usually Hx and Hz, but without `css` there are two other readings. If the X rows are
    zero in their right half and the Z rows in their left, all are rows of [X | Z]. And two matrices
    of one shape may be the left and the right half of [X | Z]. That is tried if their names say
    'part' or 'half', or if they do not commute and no name calls them checks.
    """
    hx, hz = (_stacked([matrix for matrix in matrices if matrix.label == label]) for label in "xz")
    n = hx.shape[1] // 2
    are_parts = all(re.search("part|half", matrix.name, re.I) for matrix in matrices)
    are_checks = any(re.search("check|type|stab|gener", matrix.name, re.I) for matrix in matrices)
    if not css and hx.size and hz.size:
        if hx.shape[1] == 2 * n and not hx[:, n:].any() and not hz[:, :n].any():
            note = f"The X checks and the Z checks were read as rows [X | Z] on {n} qubits. {_HINT}"
            return symplectic_code(np.vstack([hx, hz])), note
        if hx.shape == hz.shape and (are_parts or not (are_checks or _commute(hx, hz))):
            with suppress(InputError):
                note = "The two matrices were read as the X part and the Z part of the same rows."
                return symplectic_code(np.hstack([hx, hz])), f"{note} For Hx and Hz, give --css."
    return css_code(hx, hz), "The labelled matrices were read as Hx and Hz of a CSS code."


def _code_with_css(matrices: list[NamedMatrix]) -> tuple[StabilizerCode, str]:
    """Returns the code of matrices under the option `css`, and a note on how they were read.

    Two matrices are Hx and Hz. One matrix is the first of these that is possible: both Hx and Hz,
    if that leaves a logical qubit; Hx above Hz; or checks of one kind alone.
    """
    labels = [matrix.label for matrix in matrices]
    if len(matrices) == 2 and labels not in (["x", "x"], ["z", "z"]):
        hx, hz = matrices[::-1] if labels[0] == "z" or labels[1] == "x" else matrices
        which = "first" if hx is matrices[0] else "second"
        note = f"The {which} matrix was read as Hx, and the other as Hz."
        return css_code(hx.rows, hz.rows), note
    rows, label = _stacked(matrices), max(labels)
    if _commute(rows, rows) and (code := css_code(rows, rows)).k:
        return code, "The one matrix was read as both Hx and Hz. If they differ, give both."
    if not label and (cuts := _css_boundaries(rows)):
        if len(cuts) > 1:
            raise InputError(
                f"Hx could end after row {cuts[0]} or after row {cuts[1]}. Put an empty line "
                "between Hx and Hz, or label them."
            )
        note = f"Rows 1 to {cuts[0]} were read as Hx, and the rest as Hz."
        return css_code(rows[: cuts[0]], rows[cuts[0] :]), note
    code = css_code(rows[:0], rows) if label == "z" else css_code(rows, rows[:0])
    return code, (
        f"The one matrix cannot be both Hx and Hz, so it was read as {label.upper() or 'X'} checks "
        "alone. For a code with both kinds, give both matrices."
    )


def _css_boundaries(rows: Matrix) -> list[int]:
    """Returns each count of first rows that commute, as X checks, with the rest as Z checks."""
    if len(rows) > 4 * MAX_QUBITS:
        raise InputError("The rows are too many to search: put an empty line between Hx and Hz.")
    odd_overlaps = rows.astype(np.float32) @ rows.T % 2
    return [cut for cut in range(1, len(rows)) if not odd_overlaps[:cut, cut:].any()]
