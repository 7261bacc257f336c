"""Among equally short circuits, finds those that best tolerate gate noise.

Circuits grow backwards from their measurements, one gate at a time, and only through classes that
lie on a short circuit. Each suffix, the last few gates of a circuit, is a protocol in its own
right. So the suffixes of one class are compared by their exact fidelity under `NOISE`, and only the
best few are extended.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from qdistill_plugin.classes._packing import trivial_columns, unpack_gate
from qdistill_plugin.common._workers import Workers
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.catalogue_builder._levels import Level, in_parts
from qdistill_plugin.search.noisy._annealing import scores_of
from qdistill_plugin.search.noisy._energy import QUALITY, SUCCESS
from qdistill_plugin.search.noisy._layout import GATES, META, A, B, Model, P, Q, empty_genome
from qdistill_plugin.search.noisy._model import model_of

NOISE = Noise(fidelity=0.9, gate_error=0.03, measurement_error=0.03)
"""The setting in which arXiv:2303.11465 compares noisy circuits."""
_DIGITS = 9
"""The decimals kept of a score, so that rounding, which may differ by platform, decides no tie."""


class Suffixes(NamedTuple):
    """Circuits of one length, with the code that each checks and that code's class."""

    circuits: Array
    codes: Array
    classes: Array
    infidelities: Array
    marks: Array
    """Suffixes of one class and infidelity count as the same only if their marks are equal too."""

    def best(self, width: int) -> Suffixes:
        """The `width` best suffixes of each class. Of those that tie, only the first stays."""
        keys = np.array([self.marks, self.infidelities, self.classes])
        order = np.lexsort(keys)
        order = order[np.diff(keys[:, order], prepend=-1).any(axis=0)]
        classes = self.classes[order]
        order = order[np.arange(len(order)) - np.searchsorted(classes, classes) < width]
        return Suffixes(*(column[order] for column in self))


class BeamSettings(NamedTuple):
    """How thoroughly to search."""

    suffixes: int
    """About how many suffixes to extend in all."""
    widest: int
    """The most suffixes to keep of one class."""
    marks_by_success: bool
    """Whether to keep suffixes of equal fidelity if they differ in success probability.

    Such suffixes differ among pairs that are not yet joined to the kept ones. Only a wide beam has
    room for them.
    """


def best_suffixes(
    levels: Sequence[Level], n: int, k: int, beam: BeamSettings, workers: Workers
) -> Iterator[Suffixes]:
    """For each level but the first, the best circuits found for each of its classes."""
    width = min(max(1, beam.suffixes // sum(len(level.keys) for level in levels)), beam.widest)
    model, zero = model_of(Request(n=n, k=k, noise=NOISE)), np.zeros(1, np.int64)
    suffixes = Suffixes(np.zeros((1, 0), np.uint16), trivial_columns(n, k)[None], zero, zero, zero)

    def extended(level: Level, suffixes: Suffixes, part: slice) -> Suffixes:
        sources, gates, codes, classes = level.steps_from(suffixes.codes[part])
        circuits = np.column_stack([gates, suffixes.circuits[part][sources]])
        infidelities, successes = _scores(model, circuits)
        marks = successes if beam.marks_by_success else np.zeros_like(successes)
        return Suffixes(circuits, codes, classes, infidelities, marks).best(width)

    for level in levels[1:]:
        parts = in_parts(partial(extended, level, suffixes), len(suffixes.codes), workers)
        yield (suffixes := Suffixes(*map(np.concatenate, zip(*parts, strict=True))).best(width))


def _scores(model: Model, circuits: Array) -> Array:
    """Two rows: the infidelity and the success probability of each circuit under `NOISE`."""
    genomes, count = np.tile(empty_genome(model), (len(circuits), 1, 1)), circuits.shape[1]
    for row, values in zip((A, B, P, Q), unpack_gate(circuits), strict=True):
        genomes[:, row, :count] = values
    genomes[:, META, GATES] = count
    return scores_of(model, genomes)[:, [QUALITY, SUCCESS]].T.round(_DIGITS)
