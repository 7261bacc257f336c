"""Two-qubit density matrices, as NumPy files or as the tables that labs save."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin._atomic import PathLike
from qdistill_plugin._errors import InputError
from qdistill_plugin.evaluation._states import MAX_DISTANCE, matrices_of, nearest_state
from qdistill_plugin.files._text import MAX_SOURCE_BYTES, as_typed, decode, read_bytes
from qdistill_plugin.readers.tables._complex_table import table_of
from qdistill_plugin.readers.tables._numpy import MAGIC, arrays_of

Matrix = NDArray[np.complex128]


def load_states(path: PathLike) -> NDArray[np.complex128]:
    """Reads the density matrices of measured pairs, for `Noise.from_states`.

    A .npy file holds one 4 × 4 matrix, or one for each pair. A text file holds one, with complex
    entries such as ``0.5+0.1j``, ``0.5 - 0.1i`` or ``0.5 + 0.1*I``; or its real and imaginary
    parts as two blocks, as alternate columns, or as a list of the 16 entries. Titles, an index
    and labels such as HH or 01 may surround it.

    Args:
        path: The file.

    Returns:
        An array indexed by [pair, row, column], in the basis 00, 01, 10, 11 with Alice's qubit
        on the left.

    Example:
        >>> import numpy as np
        >>> import qdistill_plugin as qd
        >>> np.save("rho.npy", np.outer([1, 0, 0, 1], [1, 0, 0, 1]) * 0.4 + np.eye(4) * 0.05)
        >>> round(qd.Noise.from_states(qd.load_states("rho.npy")).pairs[0][0], 6)
        0.85
    """
    return read_states(path)[0]


def read_states(path: PathLike) -> tuple[Matrix, list[str]]:
    """As `load_states`, with notes on how the file was read."""
    content = read_bytes(path, MAX_SOURCE_BYTES)
    try:
        if content.startswith(MAGIC):
            return np.array(matrices_of(_array_of(content))[0]), []
        matrix, notes = _matrix_of(as_typed(decode(content)))
        return matrix[None], notes
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _array_of(content: bytes) -> NDArray[Any]:
    arrays = arrays_of(content, "state")
    if len(arrays) > 1:
        raise InputError(
            f"The archive holds {', '.join(arrays)!s:.200}: save only the state, with numpy.save."
        )
    return next(iter(arrays.values()))


def _matrix_of(text: str) -> tuple[Matrix, list[str]]:
    rows, *labels = table_of(text)
    options = list(_readings(np.array(rows, complex)))
    if not options:
        raise InputError(
            f"It holds {len(rows)} rows of {len(rows[0])} numbers. Give a 4 × 4 matrix, with its "
            "imaginary parts in the entries, in a second block or in alternate columns."
        )
    options.sort(key=lambda option: nearest_state(option[0])[1])
    matrix, how = options[0]
    if any(
        nearest_state(m)[1] <= MAX_DISTANCE and np.abs(m - matrix).max() > 1e-9 for m, _ in options
    ):
        raise InputError(
            "Its real and imaginary parts can be paired in two ways that both give a state. Write "
            "the entries as complex numbers, such as 0.5+0.1j."
        )
    notes = [f"The table was read as {how}."] if how else []
    # An order that labels only the rows, or only the columns, holds for both.
    orders = [np.argsort(each[:4]) for each in labels if sorted(each[:4]) == [0, 1, 2, 3]]
    if any((order != np.arange(4)).any() for order in orders):
        matrix = matrix[np.ix_(orders[-1], orders[0])]
        notes.append("Its rows and columns were put in the order of their labels.")
    return matrix, notes


def _readings(table: Matrix) -> Iterator[tuple[Matrix, str]]:
    """Each way in which a table of this shape can be a matrix. Only one should be a state."""
    count, width = table.shape
    if width > 1 and (table[:, 0] - table[0, 0] == np.arange(count) % 4).all() and width % 4 == 1:
        table, width = table[:, 1:], width - 1  # an index
    if count == 16 and width in (2, 3) and (table[:, 0] - table[0, 0] == np.arange(16)).all():
        table, width = table[:, 1:], width - 1
    if count == 16 and width in (3, 4):
        places = (table[:, :2] - table[:, :2].real.min()) @ [4, 1]
        if sorted(places.tolist(), key=abs) == list(range(16)):
            table, width = table[np.argsort(places.real), 2:], width - 2
    if (count, width) == (4, 4):
        yield table, ""
    elif (count, width) in ((16, 1), (1, 16)):
        yield table.reshape(4, 4), "its 16 entries, row by row"
    if table.imag.any():
        return
    halves = {
        (8, 4): [(table[:4], table[4:], "one above the other")],
        (4, 8): [
            (table[:, :4], table[:, 4:], "side by side"),
            (table[:, ::2], table[:, 1::2], "in alternate columns"),
        ],
        (16, 2): [(table[:, :1], table[:, 1:], "in two columns, row by row")],
    }
    for first, second, how in halves.get((count, width), ()):
        yield (first + 1j * second).reshape(4, 4), f"the real and imaginary parts, {how}"
        yield (second + 1j * first).reshape(4, 4), f"the imaginary and real parts, {how}"
