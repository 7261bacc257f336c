"""Reads sparse matrices from text: MatrixMarket with QDistRnd's conventions, and MacKay's alist."""

from __future__ import annotations

import re
from contextlib import suppress

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import whole_if_possible
from qdistill_plugin.readers.codes._matrices import (
    CodeWithNotes,
    Matrix,
    NamedMatrix,
    check_shape,
    code_of_matrices,
    label_of,
    symplectic_code,
    unused_css_notes,
)
from qdistill_plugin.readers.tables._lines import TextLine, lines_of

MATRIX_MARKET = re.compile(r"^[ \t]*%%?MatrixMarket", re.I | re.M)
_VALUES = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "complex": 2}
"""How many numbers give the value of an entry, for each kind of MatrixMarket matrix."""
_INTERLEAVED = "For columns x0, z0, x1, z1, …, add the comment line `% pair=1`."


def read_matrix_market(text: str, css: bool, names: list[str]) -> CodeWithNotes:
    """Reads one complex matrix X + iZ, one matrix [X | Z], or Hx and Hz one after the other.

    `names` are the names of the files that the matrices came from.
    """
    starts = [match.start() for match in MATRIX_MARKET.finditer(text)]
    if len(starts) > 2:
        raise InputError(f"The file holds {len(starts)} matrices: give one, or Hx and Hz.")
    matrices = []
    for index, (start, end) in enumerate(zip(starts, [*starts[1:], len(text)], strict=True)):
        piece = "\n" * text.count("\n", 0, start) + text[start:end]  # keeps the line numbers
        comments = re.findall(r"(?m)^[ \t]*%.*", piece)
        rows, is_complex = _market_matrix(
            comments[0].lower().split()[1:], " ".join(comments), piece
        )
        if is_complex and len(starts) > 1:
            raise InputError("A complex matrix is a whole code: give it alone, without --css.")
        if is_complex:
            return symplectic_code(rows), unused_css_notes(css, "the matrix is X + iZ")
        labels = (line for line in (*comments[1:], *names[index : index + 1]) if label_of(line))
        matrices.append(NamedMatrix(rows, next(labels, "")))
    if len(matrices) == 2 or css:
        return code_of_matrices(matrices, True)
    rows = matrices[0].rows
    if re.search(r"(?im)^[ \t]*%.*(pair\s*(=|:=?)\s*1|intercalated|interleaved)", text):
        code = symplectic_code(np.hstack([rows[:, ::2], rows[:, 1::2]]))
        return code, ["As a comment says, the columns were read as x0, z0, x1, z1, …"]
    if re.search(r"(?im)^[ \t]*%.*pair\s*(=|:=?)\s*2", text):
        return symplectic_code(rows), []
    try:
        code, notes = code_of_matrices(matrices, False)
    except InputError as error:
        raise InputError(f"{error} {_INTERLEAVED}") from None
    return code, [*notes, _INTERLEAVED]


def _market_matrix(header: list[str], comments: str, text: str) -> tuple[Matrix, bool]:
    """Returns one MatrixMarket matrix, and whether it is complex.

    A complex matrix X + iZ is returned as [X | Z]. `header` holds the words after %%MatrixMarket.
    """
    header = [word.strip(',;"') for word in header[:4]]
    if (
        len(header) < 4
        or header[1] not in ("coordinate", "array")
        or header[2] not in _VALUES
        or header[3] not in ("general", "symmetric")
    ):
        raise InputError(
            "The MatrixMarket header is not one that qdistill reads. Write, for example, "
            "%%MatrixMarket matrix coordinate integer general."
        )
    if (field := re.search(r"Field:\s*(GF\([^)]{1,20}\))", comments)) and field[1] != "GF(2)":
        raise InputError(f"The code is over {field[1]}, and pairs are qubits: give one over GF(2).")
    lines, count, is_dense = lines_of(text), _VALUES[header[2]], header[1] == "array"
    size = _integers(lines[0]) if lines else []
    if len(size) != (2 if is_dense else 3) or min(size) < 0:
        raise InputError("The MatrixMarket size line is missing: give rows, columns and entries.")
    height, width, is_symmetric = size[0], size[1], header[3] == "symmetric"
    check_shape((height, width))
    if is_symmetric and height != width:
        raise lines[0].error("is not square, but the header says symmetric. Correct one of them.")
    if not is_dense:
        stated = size[2]
    elif is_symmetric:
        stated = height * (width + 1) // 2
    else:
        stated = height * width
    if len(lines) - 1 != stated:
        raise lines[0].error(f"calls for {stated} entries, but {len(lines) - 1} follow.")
    # A dense file has no indices. It runs column by column, from the diagonal if it is symmetric.
    places = (
        (i, j) for j in range(1, width + 1) for i in range(j if is_symmetric else 1, height + 1)
    )
    parts, seen = np.zeros((max(1, count), height, width), np.uint8), set()
    for line in lines[1:]:
        numbers = [*(next(places) if is_dense else ()), *_integers(line)]
        if len(numbers) != 2 + count or not (0 < numbers[0] <= height and 0 < numbers[1] <= width):
            raise line.error(f"is not an entry of a {height} × {width} {header[2]} matrix, from 1.")
        i, j, *values = numbers
        if (i, j) in seen or any(abs(value) > 1 for value in values):
            raise line.error("repeats an entry, or is not 0, 1 or -1. Give a binary matrix.")
        seen.add((i, j))
        parts[:, i - 1, j - 1] = [value % 2 for value in values] or 1
    return np.hstack([part | part.T if is_symmetric else part for part in parts]), count == 2


def _integers(line: TextLine) -> list[int]:
    with suppress(ValueError):
        numbers = [whole_if_possible(word) for word in re.findall(r"[^\s,;\"]+", line.text)]
        if all(isinstance(number, int) for number in numbers):
            return [int(number) for number in numbers]
    raise line.error("is not whole numbers. Correct it, or start it with % if it is a comment.")


def looks_like_alist(lines: list[TextLine]) -> bool:
    """Whether the first lines are the sizes, the largest weights, and each column's weight."""
    counts = [re.findall(r"[^\s,;]+", line.text) for line in lines[:3]]
    if len(lines) < 6 or not all(word.isdecimal() for words in counts for word in words):
        return False
    sizes, largest_weights, weights = counts
    return len(sizes) == len(largest_weights) == 2 and 2 < len(weights) == int(sizes[0][:9])


def read_alist(lines: list[TextLine], css: bool, names: list[str]) -> CodeWithNotes:
    """Reads one matrix, or Hx and Hz one after the other.

    An alist has a line of sizes, one of largest weights, one of the columns' weights and one of the
    rows'. It then lists the positions of the ones twice, by column and by row, and the two must
    agree.
    """
    matrices: list[NamedMatrix] = []
    notes = []
    while lines and len(matrices) < 2:
        if len(lines) < 4 or len(size := _integers(lines[0])) != 2:
            raise lines[0].error("does not start an alist: give the numbers of columns and rows.")
        weights = [_integers(line) for line in lines[2:4]]
        if list(map(len, weights)) != size:
            raise lines[2].error(f"and the next line must have {size[0]} and {size[1]} weights.")
        check_shape((max(size), min(size)))
        lines, copies = lines[4:], []
        for own, length in zip(weights, size[::-1], strict=True):
            copy, lines = _read_position_lists(lines, own, length)
            copies.append(copy)
        if not np.array_equal(copies[0].T, copies[1]):
            raise InputError("The alist's lists by column and by row disagree: save it again.")
        if size[0] < size[1]:
            notes = ["The alist's longer side was read as the qubits."]
            rows = copies[0]
        else:
            rows = copies[1]
        check_shape(rows.shape)
        matrices.append(NamedMatrix(rows, "".join(names[len(matrices) : len(matrices) + 1])))
    if lines:
        raise lines[0].error("follows the end of the alist. Remove it, or start it with #.")
    code, more = code_of_matrices(matrices, css or len(matrices) == 2)
    return code, more + notes


def _read_position_lists(
    lines: list[TextLine], weights: list[int], length: int
) -> tuple[Matrix, list[TextLine]]:
    """Reads one list of positions for each weight, as the rows of a matrix with `length` columns.

    Returns that matrix and the remaining lines. A list of weight 0 may be zeros, or be left blank.
    """
    rows, position = np.zeros((len(weights), length), np.uint8), 0
    for row, weight in zip(rows, weights, strict=True):
        entries = [i for i in _integers(lines[position]) if i] if position < len(lines) else None
        if not weight and entries != []:
            continue
        if entries is None:
            raise InputError("The alist ends before its last list: save it again.")
        if len(set(entries)) != weight or not all(0 < entry <= length for entry in entries):
            raise lines[position].error(f"must list {weight} positions from 1 to {length}.")
        row[[entry - 1 for entry in entries]] = 1
        position += 1
    return rows, lines[position:]
