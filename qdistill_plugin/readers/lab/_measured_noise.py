"""The noise of pairs whose states or counts are in files."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise, with_counts, with_notes, with_states
from qdistill_plugin.noise._states import aligning_rotations, check_count
from qdistill_plugin.readers.lab._alignment import justified_rotations
from qdistill_plugin.readers.lab._density_matrix import Measured, read_states


def measured_noise(sources: Sequence[Any], align: bool, arguments: dict[str, Any]) -> Noise:
    """The noise with the states of files or dictionaries, in their order."""
    if not sources:
        raise InputError("state=[] names no file: give one, or one for each pair.")
    check_count(len(sources))
    read: list[Measured] = []
    for source in sources:
        read.append(read_states(source))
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
