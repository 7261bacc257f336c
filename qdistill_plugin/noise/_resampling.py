"""Makes the other noises that measured pairs may truly have, given their counting noise.

A *resampled* noise has states that were drawn from the counts by `refitted`. A *cautious* noise has
the fitted states with their errors raised, and is what a search is given.

Both keep the rotations of the given noise, because those are what the lab will apply. Over a fibre,
the measured states are those at the source, and each new state is sent through the fibre again.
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

_MAX_MIXED_IN = 0.9
"""The largest share of a cautious state that may be added errors. However few the counts, it keeps
a tenth of the fitted state.
"""

NewErrors = Callable[[Matrix, Matrix | None], Matrix]
"""A function from a pair's three error probabilities and their standard errors to new
probabilities. The standard errors are None for a state without counts.
"""


def count_sources(noises: Sequence[Noise]) -> int:
    """Returns the number of different tomographies whose counts these noises keep."""
    return len({data.counts for noise in noises for data in counts_of(noise) if data})


def resampled(noises: Sequence[Noise]) -> Iterator[list[Noise]]:
    """Yields the list of noises, such as the links of a chain, once for each resample."""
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
    """Returns states indexed by [resample, pair], or None if the noise has no counts.

    A pair without counts has the same state in every resample.
    """
    if not any(counts_of(noise)):
        return None
    each = zip(noise.states, counts_of(noise), strict=False)  # one state may stand for all pairs
    draws = [refitted(data) if data else [state] * RESAMPLES for state, data in each]
    return np.array(draws).swapaxes(0, 1)


def with_errors_raised(noise: Noise, new_errors: NewErrors, *, whole_states: bool) -> Noise:
    """Returns a copy whose measured pairs have their three errors raised to `new_errors`.

    The errors of a pair are the weights of its three weakest Bell states, after its rotations. A
    protocol with own outcomes tells more states apart, such as 00 from 11, so with `whole_states`
    they are the weights of its three weakest eigenvectors. `new_errors` must not lower any of them.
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
        states.append(_with_weights_raised(state, vectors, new_errors(errors, spread) - errors))
    if np.array_equal(states, noise.states):
        return noise
    return with_states(noise, states, noise.rotations)


def _weights(states: Matrix, vectors: Matrix) -> Matrix:
    """Returns ⟨v|ρ|v⟩ for each state ρ and each row v of `vectors`, with v on the last axis."""
    return np.einsum("va,...ab,vb->...v", vectors.conj(), states, vectors).real


def _with_weights_raised(state: Matrix, vectors: Matrix, increases: Matrix) -> Matrix:
    """Mixes three orthogonal vectors into a state, so that their weights rise by `increases`.

    Mixing also dilutes the weights that the state has, which the shares make up for.
    """
    errors = _weights(state, vectors)
    shares = increases + errors * increases.sum() / (1 - errors.sum())
    shares *= _MAX_MIXED_IN / max(_MAX_MIXED_IN, shares.sum())
    return (1 - shares.sum()) * state + (vectors.T * shares) @ vectors.conj()


def with_depolarized_pairs(noise: Noise, survivals: Sequence[float]) -> Noise:
    """Returns a copy with one pair for each survival, depolarized with the chance 1 - survival.

    Pairs from counts keep their whole states, rotations and counts. Others keep only their Bell
    diagonal.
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
