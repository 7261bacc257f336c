"""Reads measured pairs from files of matrices, counts or expectation values, as a `Noise`."""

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
from qdistill_plugin.readers.lab._tomography import fit_state
from qdistill_plugin.readers.tables._numpy import arrays_of, holds_arrays
from qdistill_plugin.readers.tables._spreadsheet import without_workbook
from qdistill_plugin.storage._atomic import PathLike


class MeasuredStates(NamedTuple):
    """What one file holds.

    Attributes:
        matrices: The density matrices, keyed by the name that a message uses for each.
        counts: The counts that the one matrix was fitted to, if the file held counts.
        notes: How the file was read.
    """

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
        on the left. A slightly unphysical matrix is returned as it is, and `Noise.from_states`
        projects it onto the nearest state.

    Example:
        >>> import numpy as np
        >>> import qdistill_plugin as qd
        >>> np.save("rho.npy", np.outer([1, 0, 0, 1], [1, 0, 0, 1]) * 0.4 + np.eye(4) * 0.05)
        >>> round(qd.Noise.from_states(qd.load_states("rho.npy")).pairs[0][0], 6)
        0.85
    """
    return np.array(list(_read_states(path, validate=False).matrices.values()), complex)


def measured_noise(sources: Sequence[Any], align: bool, arguments: dict[str, Any]) -> Noise:
    """Returns a noise whose raw pairs are the states in these files or dictionaries, in order.

    With `align`, a matrix is aligned fully, and a state from counts only as far as they justify.
    `arguments` are the other arguments of `Noise`.
    """
    if not sources:
        raise InputError("state=[] names no file: give one, or one for each pair.")
    check_count(len(sources))
    read: list[MeasuredStates] = []
    for source in sources:
        read.append(_read_states(source))
        check_count(sum(len(each.matrices) for each in read))
    states, counts, rotations, notes = [], [], [], []
    for position, (source, measured) in enumerate(zip(sources, read, strict=True)):
        own_notes = list(measured.notes)
        for state in measured.matrices.values():
            states.append(state)
            counts.append(measured.counts)
            if align and measured.counts:
                gates, on_alignment = justified_rotations(state, measured.counts)
                rotations.append(gates)
                own_notes += on_alignment
            elif align:
                rotations.append(aligning_rotations(state))
        name = Path(source).name if isinstance(source, str | Path) else f"Pair {position}"
        notes += [f"{name}: {note}" if sources[1:] else note for note in own_notes]
    if any(counts) and not all(counts):
        notes.append("The error bars leave out the pairs that have no counts.")
    noise = with_states(Noise(**arguments), states, tuple(rotations))
    return with_notes(with_counts(noise, counts), notes)


def _read_states(source: PathLike | Mapping[str, Any], *, validate: bool = True) -> MeasuredStates:
    """Reads one file or dictionary. With `validate`, its matrices are made valid or refused."""
    if isinstance(source, Mapping):
        return _as_valid_states(_measured_states(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"state={source!r:.40} is no file and no dictionary of counts. Give a matrix to "
            "Noise.from_states."
        )
    content = read_bytes(source, MAX_SOURCE_BYTES)
    try:
        measured = _measured_states(_decoded(content))
        return _as_valid_states(measured) if validate else measured
    except InputError as error:
        raise InputError(f"{os.fspath(source)}: {error}") from None


def _decoded(content: bytes) -> Any:
    """Returns a file's content as named arrays, as the value of its JSON, or as text."""
    content = without_workbook(content)
    if holds_arrays(content):
        return arrays_of(content, "")
    text = as_typed(decode(content))
    return text if (record := record_in(text)) is None else record


def _measured_states(content: Any) -> MeasuredStates:
    """Fits a state if the content has tomography settings, and otherwise reads its matrices."""
    read = sheets_of_text if isinstance(content, str) else sheets_of_record
    sheets, others, notes = read(content)
    if data := measurements_in(sheets):
        state, counts, own_notes = fit_state(data, others + data.titles)
        return MeasuredStates({"The fit": state}, counts, own_notes + data.notes + notes)
    with np.errstate(all="ignore"):  # a huge entry is refused with the matrix
        matrices, own_notes = matrices_in(sheets, others)
    check_count(len(matrices))
    return MeasuredStates(matrices, None, own_notes + notes)


def _as_valid_states(measured: MeasuredStates) -> MeasuredStates:
    """Projects each matrix onto the nearest state, and refuses one that is too far from any."""
    states, notes = {}, list(measured.notes)
    for name, matrix in measured.matrices.items():
        try:
            states[name], moved = checked_state(matrix, name)
        except InputError as error:
            if (matrix == np.abs(matrix).round()).all() and matrix.real.sum() > matrix.size:
                hint = "If these are counts, put each beside its setting, as in HV,300."
                raise InputError(f"{error} {hint}") from None
            raise
        notes += moved
    return MeasuredStates(states, measured.counts, notes)
