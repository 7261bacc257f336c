"""The states of measured pairs, from a file of matrices, counts or expectation values."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import MAX_SOURCE_BYTES, as_typed, decode, read_bytes
from qdistill_plugin.noise._counts import Counts
from qdistill_plugin.noise._noise import Noise, with_counts, with_notes, with_states
from qdistill_plugin.noise._states import aligning_rotations, check_count, checked_state
from qdistill_plugin.noise._two_qubits import Matrix
from qdistill_plugin.readers.lab._alignment import justified_rotations
from qdistill_plugin.readers.lab._measurements import measurements_in
from qdistill_plugin.readers.lab._records import record_in, sheets_of_record
from qdistill_plugin.readers.lab._sheets import sheets_of_text
from qdistill_plugin.readers.lab._squares import matrices_in
from qdistill_plugin.readers.lab._tomography import estimate_of
from qdistill_plugin.readers.tables._numpy import arrays_of, holds_arrays
from qdistill_plugin.readers.tables._spreadsheet import without_workbook
from qdistill_plugin.storage._atomic import PathLike


class Measured(NamedTuple):
    """The matrices of one file by what to call them, their counts if they have any, and notes."""

    matrices: dict[str, Matrix]
    counts: Counts | None
    notes: list[str]


def load_states(path: PathLike) -> NDArray[np.complex128]:
    """Reads the density matrices of measured pairs, for `Noise.from_states`.

    The file may be text, LaTeX, JSON, .npy, .npz, .mat or .xlsx. It holds one 4 × 4 matrix or one
    for each pair, in the basis that its labels name; or counts or Pauli expectation values, to
    which a state is fitted. ``load_link(state=path)`` makes the noise at once, and also keeps the
    notes on how the file was read and, from counts, the error bars.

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
    return np.array(list(_read_states(path, are_checked=False).matrices.values()), complex)


def measured_noise(sources: Sequence[Any], align: bool, arguments: dict[str, Any]) -> Noise:
    """The noise with the states of files or dictionaries, in their order."""
    if not sources:
        raise InputError("state=[] names no file: give one, or one for each pair.")
    check_count(len(sources))
    read: list[Measured] = []
    for source in sources:
        read.append(_read_states(source))
        check_count(sum(len(each.matrices) for each in read))
    states, counts, rotations, notes = [], [], [], []
    for position, (source, measured) in enumerate(zip(sources, read, strict=True)):
        said = list(measured.notes)
        for state in measured.matrices.values():
            states.append(state)
            counts.append(measured.counts)
            if align and measured.counts:
                gates, on_alignment = justified_rotations(state, measured.counts)
                rotations.append(gates)
                said += on_alignment
            elif align:
                rotations.append(aligning_rotations(state))
        name = Path(source).name if isinstance(source, str | Path) else f"Pair {position}"
        notes += [f"{name}: {note}" if sources[1:] else note for note in said]
    if any(counts) and not all(counts):
        notes.append("The error bars leave out the pairs that have no counts.")
    noise = with_states(Noise(**arguments), states, tuple(rotations))
    return with_notes(with_counts(noise, counts), notes)


def _read_states(source: PathLike | Mapping[str, Any], *, are_checked: bool = True) -> Measured:
    """What a file or a dictionary holds. Checked matrices are states, or are refused by name."""
    if isinstance(source, Mapping):
        return _checked(_measured(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"state={source!r:.40} is no file and no dictionary of counts. Give a matrix to "
            "Noise.from_states."
        )
    content = read_bytes(source, MAX_SOURCE_BYTES)
    try:
        measured = _measured(_content(content))
        return _checked(measured) if are_checked else measured
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from None


def _content(content: bytes) -> Any:
    """Named arrays, the value of JSON, or text."""
    content = without_workbook(content)
    if holds_arrays(content):
        return arrays_of(content, "")
    text = as_typed(decode(content))
    return text if (record := record_in(text)) is None else record


def _measured(content: Any) -> Measured:
    read = sheets_of_text if isinstance(content, str) else sheets_of_record
    sheets, others, notes = read(content)
    if data := measurements_in(sheets):
        state, counts, said = estimate_of(data, others + data.titles)
        return Measured({"The fit": state}, counts, said + data.notes + notes)
    with np.errstate(all="ignore"):  # a huge entry is refused with the matrix
        matrices, said = matrices_in(sheets, others)
    check_count(len(matrices))
    return Measured(matrices, None, said + notes)


def _checked(measured: Measured) -> Measured:
    states, notes = {}, list(measured.notes)
    for name, matrix in measured.matrices.items():
        try:
            states[name], moved = checked_state(matrix, name)
        except InputError as error:
            are_counts = (matrix == np.abs(matrix).round()).all() and matrix.real.sum() > 16
            hint = " If these are counts, put each beside its setting, as in HV,300."
            raise InputError(f"{error}{hint * bool(are_counts)}") from None
        notes += moved
    return Measured(states, measured.counts, notes)
