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
_HINT = "If the matrix is Hx above Hz, or Hx alone, of a CSS code, give --css."


class NamedMatrix(NamedTuple):
    """A matrix, with the name or heading that it stands under."""

    rows: Matrix
    name: str = ""

    @property
    def label(self) -> str:
        """'x' or 'z' if the name says which checks these are, 'logical', or ''."""
        return label_of(self.name)


def label_of(name: str) -> str:
    """See `Block.label`. A name that has both X and Z is a header such as [Hx | Hz]."""
    name = name.lower()[:400]
    if re.search(r"^\W*(l_?[xz]|([xz][-_ ])?logicals?)(?![a-z])", name):
        return "logical"
    found = [letter for letter in "xz" if re.search(_LABEL.format(letter), name)]
    return found[0] if len(found) == 1 and not re.search(r"\bx\W+z\b|\bz\W+x\b", name) else ""


def binary_matrix(array: Any, name: str = "The matrix") -> Matrix:
    """Checks a dense or sparse array of 0s and 1s."""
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
    """The code of the rows [X | Z]."""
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
    """The code with X checks `hx` and Z checks `hz`, of which one may be empty."""
    if hx.size and hz.size and hx.shape[1] != hz.shape[1]:
        raise InputError(f"Hx has {hx.shape[1]} columns but Hz has {hz.shape[1]}: make them equal.")
    parts = [np.hstack([hx, 0 * hx]), np.hstack([0 * hz, hz])]
    return symplectic_code(np.vstack([part for part in parts if part.size] or parts[:1]))


def code_of_blocks(blocks: list[NamedMatrix], css: bool) -> CodeWithNotes:
    """The code of matrices that nothing marks as [X | Z]."""
    notes = [
        f"{b.name!r:.60} was left out: it holds logical operators."
        for b in blocks
        if b.label == "logical"
    ]
    if not (blocks := [block for block in blocks if block.label != "logical"]):
        raise InputError("There are no checks, only logical operators: give the check matrix.")
    if len({block.rows.shape[1] for block in blocks if block.rows.size}) > 1:
        raise InputError("The matrices have different numbers of columns: give each row every one.")
    labels = {block.label for block in blocks}
    if labels == {"x", "z"}:
        code, note = _labelled(blocks, css)
    elif css:
        code, note = _css(blocks)
    elif labels != {""}:
        raise InputError(
            f"A matrix is labelled {next(b.name for b in blocks if b.label)!r:.80}, but none as "
            "its partner. If it is one half of a CSS code, give --css; if it is [X | Z], put a bar "
            "in the middle of each row."
        )
    else:
        try:
            code = symplectic_code(_stacked(blocks))
        except InputError as error:
            raise InputError(f"{error} {_HINT}") from None
        note = f"Each row was read as [X | Z] on {code.n} qubits. {_HINT}"
    return code, [note, *notes]


def not_two_halves(names: list[str]) -> InputError:
    """The error for files that are named like Hx and Hz, but do not hold one matrix each."""
    return InputError(
        f"With --css, the files {names[0]!r} and {names[1]!r} are read together as Hx and Hz, but "
        "they are not one binary matrix each. Leave --css out, or rename a file."
    )


def _stacked(blocks: list[NamedMatrix]) -> Matrix:
    return np.vstack([block.rows for block in blocks if block.rows.size] or [blocks[0].rows])


def _commute(hx: Matrix, hz: Matrix) -> bool:
    xs, zs = (
        _gf2.row_reduce({int.from_bytes(row.tobytes()) for row in np.packbits(rows, axis=1)})
        for rows in (hx, hz)
    )
    return not any((x & z).bit_count() & 1 for x in xs for z in zs)


def _labelled(blocks: list[NamedMatrix], css: bool) -> tuple[StabilizerCode, str]:
    hx, hz = (_stacked([block for block in blocks if block.label == label]) for label in "xz")
    n, are_parts = hx.shape[1] // 2, all(re.search("part|half", b.name, re.I) for b in blocks)
    are_checks = any(re.search("check|type|stab|gener", block.name, re.I) for block in blocks)
    if not css and hx.size and hz.size:
        if hx.shape[1] == 2 * n and not hx[:, n:].any() and not hz[:, :n].any():
            note = f"The X checks and the Z checks were read as rows [X | Z] on {n} qubits. {_HINT}"
            return symplectic_code(np.vstack([hx, hz])), note
        if hx.shape == hz.shape and (are_parts or not (are_checks or _commute(hx, hz))):
            with suppress(InputError):
                note = "The two matrices were read as the X part and the Z part of the same rows."
                return symplectic_code(np.hstack([hx, hz])), f"{note} For Hx and Hz, give --css."
    return css_code(hx, hz), "The labelled matrices were read as Hx and Hz of a CSS code."


def _css(blocks: list[NamedMatrix]) -> tuple[StabilizerCode, str]:
    labels = [block.label for block in blocks]
    if len(blocks) == 2 and labels not in (["x", "x"], ["z", "z"]):
        hx, hz = blocks[::-1] if labels[0] == "z" or labels[1] == "x" else blocks
        which = "first" if hx is blocks[0] else "second"
        return css_code(
            hx.rows, hz.rows
        ), f"The {which} matrix was read as Hx, and the other as Hz."
    rows, label = _stacked(blocks), max(labels)
    if _commute(rows, rows) and (code := css_code(rows, rows)).k:
        return code, "The one matrix was read as both Hx and Hz. If they differ, give both."
    if not label and (cuts := _cuts(rows)):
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


def _cuts(rows: Matrix) -> list[int]:
    """The numbers of first rows that commute, as X checks, with the rest as Z checks."""
    if len(rows) > 4 * MAX_QUBITS:
        raise InputError("The rows are too many to search: put an empty line between Hx and Hz.")
    clashes = rows.astype(np.float32) @ rows.T % 2
    return [cut for cut in range(1, len(rows)) if not clashes[:cut, cut:].any()]
