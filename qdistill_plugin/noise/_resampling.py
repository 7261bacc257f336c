"""Other noises that measured pairs may truly have: resampled ones, and more cautious ones.

All keep the rotations of the given noise, because those are what the lab will apply. Over a fibre,
the measured states are those at the source.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from qdistill_plugin.noise._counts import RESAMPLES, depolarized, refitted
from qdistill_plugin.noise._noise import (
    Noise,
    as_emitted,
    changed_at_source,
    changed_noise,
    counts_of,
    with_counts,
    with_states,
)
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.noise._two_qubits import BELL_VECTORS, Matrix, unitary_of

_MOST_ADMIXED = 0.9
"""However few the counts, a cautious state keeps a tenth of the fitted one."""

NewErrors = Callable[[Matrix, Matrix | None], Matrix]
"""From a pair's three error probabilities and their standard errors, if known, to new ones."""


def count_sources(noises: Sequence[Noise]) -> int:
    """The number of different tomographies with counts that these noises rest on."""
    return len({data.counts for noise in noises for data in counts_of(noise) if data})


def resampled(noises: Sequence[Noise]) -> Iterator[list[Noise]]:
    """The noises, such as the links of a chain, under each resample of their counts."""
    states = {id(noise): (noise, _resampled_states(as_emitted(noise))) for noise in noises}
    for index in range(RESAMPLES):
        drawn = {
            key: noise if draws is None else _with_new_states(noise, draws[index])
            for key, (noise, draws) in states.items()
        }
        yield [drawn[id(noise)] for noise in noises]


def _with_new_states(noise: Noise, states: Any) -> Noise:
    return changed_at_source(
        noise, lambda each: with_states(with_counts(each, ()), states, each.rotations)
    )


def _resampled_states(noise: Noise) -> Matrix | None:
    """Indexed by [resample, pair]. A pair without counts stays as it is."""
    if not any(counts_of(noise)):
        return None
    each = zip(noise.states, counts_of(noise), strict=False)  # one state may stand for all pairs
    draws = [refitted(data) if data else [state] * RESAMPLES for state, data in each]
    return np.array(draws).swapaxes(0, 1)


def with_errors_raised(noise: Noise, new_errors: NewErrors, *, whole_states: bool) -> Noise:
    """A copy whose measured pairs have more of each error mixed into them.

    The errors of a pair are the three Bell states that it has least of, after its rotations. Own
    outcomes tell more states apart, such as 00 from 11, so with `whole_states` they are its three
    weakest eigenvectors. `new_errors` must not lower any.
    """
    if noise.fibre is not None:
        return changed_at_source(
            noise, lambda each: with_errors_raised(each, new_errors, whole_states=whole_states)
        )
    states, counts = [], counts_of(noise) or (None,)
    for pair, state in enumerate(map(np.array, noise.states)):
        data = counts[pair % len(counts)]
        draws = refitted(data) if data else None
        if whole_states:
            vectors = np.linalg.eigh(state if draws is None else draws.mean(axis=0))[1].T
        elif noise.rotations:
            vectors = BELL_VECTORS @ np.kron(*map(unitary_of, noise.rotations[pair])).conj()
        else:
            vectors = BELL_VECTORS
        vectors = np.delete(vectors, _weights(state, vectors).argmax(), axis=0)
        errors, spread = _weights(state, vectors), None
        if draws is not None:
            spread = np.sqrt(np.square(_weights(draws, vectors) - errors).mean(axis=0))
        states.append(_admixed(state, vectors, new_errors(errors, spread) - errors))
    if np.array_equal(states, noise.states):
        return noise
    return with_states(noise, states, noise.rotations)


def _weights(states: Matrix, vectors: Matrix) -> Matrix:
    return np.einsum("va,...ab,vb->...v", vectors.conj(), states, vectors).real


def _admixed(state: Matrix, vectors: Matrix, increases: Matrix) -> Matrix:
    """The mixture of a state with three orthogonal vectors that raises their weights by this."""
    errors = _weights(state, vectors)
    shares = increases + errors * increases.sum() / (1 - errors.sum())
    shares *= _MOST_ADMIXED / max(_MOST_ADMIXED, shares.sum())
    return (1 - shares.sum()) * state + (vectors.T * shares) @ vectors.conj()


def with_depolarized_pairs(noise: Noise, survivals: Sequence[float]) -> Noise:
    """A copy with one pair for each chance that it reaches its place without being depolarized.

    Pairs from counts keep their states, rotations and counts. Others keep their Bell diagonal.
    """
    if noise.fibre is not None and any(counts_of(noise)):  # they are of the pairs as emitted
        return changed_at_source(noise, lambda each: with_depolarized_pairs(each, survivals))
    pairs = pairs_on_wires(noise, len(survivals))
    if not any(counts := counts_of(noise)):
        mixed = [
            [s * p + (1 - s) / 4 for p in pair] for s, pair in zip(survivals, pairs, strict=True)
        ]
        return changed_noise(noise, pairs=mixed)
    states, moved = [], []
    for pair, survival in enumerate(survivals):
        states.append(depolarized(np.array(noise.states[pair % len(noise.states)]), survival))
        data = counts[pair % len(counts)]
        moved.append(data and data._replace(survival=data.survival * survival))
    return with_counts(with_states(noise, states, noise.rotations), moved)
