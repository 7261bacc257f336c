"""The saved form of a link with one kind of pair, as plans and chains hold it."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np

from qdistill_plugin.common._errors import set_fields
from qdistill_plugin.files._record import rotations_of
from qdistill_plugin.noise._counts import MAX_COUNT, PROJECTORS, Counts, fitted
from qdistill_plugin.noise._fibre import Fibre, given_arguments
from qdistill_plugin.noise._noise import (
    Noise,
    as_emitted,
    counts_of,
    given_parameters,
    with_counts,
    with_notes,
    with_states,
)
from qdistill_plugin.noise._operations import has_unequal_parties
from qdistill_plugin.noise._parameters import DURATION, PARAMETERS
from qdistill_plugin.noise._states import checked_state
from qdistill_plugin.noise._two_qubits import Matrix

_FIT_TOLERANCE = 1e-3
"""How far an entry of a saved state may lie from a new fit to its counts.

It is far more than the difference that another machine or another SciPy makes.
"""


def saved_link(link: Noise) -> dict[str, Any]:
    """The link as JSON values: 'noise' and, for a measured pair, 'state' and any 'counts'.

    The last two are keys of their own, so that a release that needs only the Bell diagonal can
    ignore them. Over a fibre, all three describe the pairs as emitted, and the key 'fibre' has the
    fibre's arguments.
    """
    if link.fibre is not None:
        return saved_link(as_emitted(link)) | {"fibre": given_arguments(link.fibre)}
    noise = {"pairs": list(link.pairs[0])} | given_parameters(link)
    measured = {"rotations": link.rotations, "notes": link.notes}
    record: dict[str, Any] = {"noise": noise | {key: v for key, v in measured.items() if v}}
    for state in map(np.array, link.states):
        record["state"] = {"real": state.real.tolist(), "imag": state.imag.tolist()}
    for data in filter(None, counts_of(link)):
        rows = zip(data.settings, data.counts, data.exposures, strict=True)
        record["counts"] = [[setting, int(count), exposure] for setting, count, exposure in rows]
    return record


def needs_newer_format(link: Noise) -> bool:
    """Whether saving a link needs version 3 of the format of plans, or version 2 for chains."""
    has_times = any(PARAMETERS[name].unit == DURATION for name in given_parameters(link))
    lacks_rate = has_times and link.pair_rate is None
    return bool(link.gate_channel or link.fibre) or has_unequal_parties(link) or lacks_rate


def link_of(record: Mapping[str, Any]) -> Noise:
    """The inverse of `saved_link`. Call it under `damage_reported`."""
    emitted = _emitted_link(record)
    return emitted if record.get("fibre") is None else Fibre(**record["fibre"]).noise(emitted)


def _emitted_link(record: Mapping[str, Any]) -> Noise:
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
    if record.get("counts") is None:
        return whole
    return with_counts(whole, [_counts_in(record["counts"], matrix)])


def _counts_in(rows: Any, state: Matrix) -> Counts:
    """The saved counts. The file is damaged unless `state` is the fit to them."""
    for setting, count, exposure in rows:
        is_setting = len(setting) == 2 and set(setting) <= PROJECTORS.keys()
        if not (is_setting and 0 <= count < MAX_COUNT and 0 < exposure < inf):
            row = [setting, count, exposure]
            raise ValueError(f"{row!s:.60} is not a setting, a count and an exposure")
    data = Counts(
        tuple("".join(row[0]) for row in rows),
        tuple(float(row[2]) for row in rows),
        tuple(float(row[1]) for row in rows),
    )
    if not any(data.counts) or np.abs(fitted(data)[0] - state).max() > _FIT_TOLERANCE:
        raise ValueError("its state is not the fit to its counts")
    return data
