"""Among equally short circuits, finds those that best bear gate noise.

Circuits grow from their measurements backwards, one gate at a time, and only through classes that
lie on a short circuit. Each ending is a protocol in its own right, so endings of one class are
compared by their exact fidelity under `NOISE`, and the best few go on.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qdistill_plugin._jit import Array
from qdistill_plugin._workers import Workers
from qdistill_plugin.classes._packing import trivial_columns
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.catalogue._levels import Level, in_parts
from qdistill_plugin.search.noisy._annealing import scores_of
from qdistill_plugin.search.noisy._energy import QUALITY
from qdistill_plugin.search.noisy._layout import GATES, META, A, B, Model, P, Q, empty_genome
from qdistill_plugin.search.noisy._model import model_of

NOISE = Noise(fidelity=0.9, gate_error=0.03, measurement_error=0.03)
"""The setting in which arXiv:2303.11465 compares noisy circuits."""
_DIGITS = 9
"""Fewer than a double holds, so that rounding, which may differ by platform, decides no tie."""


class Endings(NamedTuple):
    """Circuits of one length, with the code that each checks and that code's class."""

    circuits: Array
    codes: Array
    classes: Array
    infidelities: Array

    def best(self, width: int) -> Endings:
        """The best of each class. Of those that tie, which mirror each other, the first stays."""
        order = np.lexsort((self.infidelities, self.classes))
        classes, infidelities = self.classes[order], self.infidelities[order]
        distinct = (np.diff(classes, prepend=-1) != 0) | (np.diff(infidelities, prepend=-1) != 0)
        order, classes = order[distinct], classes[distinct]
        order = order[np.arange(len(order)) - np.searchsorted(classes, classes) < width]
        return Endings(*(column[order] for column in self))


def sturdiest(
    levels: Sequence[Level], n: int, k: int, width: int, workers: Workers
) -> Iterator[Endings]:
    """For each level but the first, the `width` best circuits found for each of its classes."""
    model = model_of(Request(n=n, k=k, noise=NOISE))
    nothing = np.zeros(1, np.int64)
    endings = Endings(np.zeros((1, 0), np.uint16), trivial_columns(n, k)[None], nothing, nothing)
    for level in levels[1:]:
        task = partial(_extended, model, level, width, endings)
        parts = zip(*in_parts(task, len(endings.codes), workers), strict=True)
        yield (endings := Endings(*map(np.concatenate, parts)).best(width))


def _extended(model: Model, level: Level, width: int, endings: Endings, part: slice) -> Endings:
    sources, gates, codes, classes = level.steps_from(endings.codes[part])
    circuits = np.column_stack([gates, endings.circuits[part][sources]])
    genomes, count = np.tile(empty_genome(model), (len(circuits), 1, 1)), circuits.shape[1]
    for row, shift, mask in ((A, 8, 15), (B, 4, 15), (P, 2, 3), (Q, 0, 3)):
        genomes[:, row, :count] = circuits >> shift & mask
    genomes[:, META, GATES] = count
    infidelities = scores_of(model, genomes)[:, QUALITY].round(_DIGITS)
    return Endings(circuits, codes, classes, infidelities).best(width)
