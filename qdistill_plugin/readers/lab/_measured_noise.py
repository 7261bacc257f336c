"""The noise of pairs whose states or counts are in files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise, with_notes, with_resamples, with_states
from qdistill_plugin.noise._states import aligning_rotations, check_count
from qdistill_plugin.noise._two_qubits import Matrix
from qdistill_plugin.readers.lab._density_matrix import Measured, read_states
from qdistill_plugin.readers.lab._fit import RESAMPLES, refitted


def measured_noise(sources: Sequence[Any], align: bool, arguments: dict[str, Any]) -> Noise:
    """The noise with the states of files or dictionaries, in their order."""
    if not sources:
        raise InputError("state=[] names no file: give one, or one for each pair.")
    check_count(len(sources))
    read: list[Measured] = []
    for source in sources:
        read.append(read_states(source))
        check_count(sum(len(each.matrices) for each in read))
    states = [state for each in read for state in each.matrices.values()]
    rotations = tuple(map(aligning_rotations, states)) if align else ()
    noise = with_states(Noise(**arguments), states, rotations)
    names = [
        Path(s).name if isinstance(s, str | Path) else f"Pair {i}" for i, s in enumerate(sources)
    ]
    notes = [
        f"{name}: {note}" if sources[1:] else note
        for name, each in zip(names, read, strict=True)
        for note in each.notes
    ]
    have_counts = [each.counts is not None for each in read]
    if any(have_counts):
        noise = with_resamples(noise, _Refits(read))
        notes += ["The error bars leave out the pairs that have no counts."] * (
            not all(have_counts)
        )
    return with_notes(noise, notes)


class _Refits:
    """The states of resampled counts, by [resample, pair]. They are fitted once, when needed."""

    def __init__(self, read: list[Measured]) -> None:
        self.read = read
        self.states: Matrix | None = None

    def __call__(self) -> Matrix:
        if self.states is None:
            self.states = np.concatenate(list(map(_resampled, self.read)), axis=1)
        return self.states


def _resampled(measured: Measured) -> Matrix:
    if measured.counts is None:
        return np.array([list(measured.matrices.values())] * RESAMPLES)
    return refitted(measured.counts)[:, None]
