"""The saved form of a link with one kind of pair, as plans and chains hold it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from qdistill_plugin.common._frozen import set_fields
from qdistill_plugin.files._record import rotations_of
from qdistill_plugin.noise._noise import Noise, arguments_of, with_notes, with_states
from qdistill_plugin.noise._states import checked_state

_DEFAULTS: tuple[object, ...] = (0, None, (), ({}, {}))


def saved_link(link: Noise) -> dict[str, Any]:
    """The key 'noise' and, for a measured pair, 'state'.

    The state stands apart, so that a release that needs only the Bell diagonal can pass it over.
    """
    given = arguments_of(link) | {"rotations": link.rotations, "notes": link.notes}
    noise = {key: value for key, value in given.items() if value not in _DEFAULTS}
    record: dict[str, Any] = {"noise": noise | {"pairs": list(link.pairs[0])}}
    for state in map(np.array, link.states):
        record["state"] = {"real": state.real.tolist(), "imag": state.imag.tolist()}
    return record


def link_of(record: Mapping[str, Any]) -> Noise:
    """The inverse of `saved_link`. Call it under `damage_reported`."""
    values, state = dict(record["noise"]), record.get("state")
    if values.get("pairs") is None:
        raise KeyError("pairs")
    rotations = rotations_of(values.pop("rotations", ()))
    notes = [str(note) for note in values.pop("notes", ())]
    link = with_notes(Noise(**values), notes)
    set_fields(link, rotations=rotations)
    if state is None:
        return link
    matrix = np.array(state["real"], float) + 1j * np.array(state["imag"], float)
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all():
        raise ValueError("its state is not four rows of four numbers")
    if not np.allclose(checked_state(matrix, "Its state")[0], matrix, atol=1e-9):
        raise ValueError("its state is not a density matrix")
    whole = with_states(link, [matrix], link.rotations)
    if not np.allclose(whole.pairs, link.pairs, atol=1e-9):
        raise ValueError("its pairs are not those of its state after the rotations")
    return whole
