"""Paulis injected on the raw pairs, and their effect on a perfect device.

A *pattern* is one Pauli for each wire, numbered I, X, Y, Z = 0, 1, 2, 3. Arrays have a row for each
pattern.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.protocols._protocol import Protocol, circuit_of

_WIRES_PER_DRAW = 10
"""The Paulis that `spread_patterns` chooses from one random number, before its digits run low."""


def all_patterns(pairs: Sequence[Pair]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Every pattern that can occur, and its probability."""
    possible = [np.flatnonzero(pair).astype(np.uint8) for pair in pairs]
    patterns, chances = np.zeros((1, 0), np.uint8), np.ones(1)
    for pair, paulis in zip(pairs, possible, strict=True):
        earlier = np.repeat(patterns, len(paulis), axis=0)
        patterns = np.column_stack([earlier, np.tile(paulis, len(patterns))])
        chances = np.outer(chances, np.array(pair)[paulis]).ravel()
    return patterns, chances


def spread_patterns(pairs: Sequence[Pair], count: int, rng: np.random.Generator) -> NDArray[Any]:
    """Random patterns, one from each of `count` equally likely slices of their distribution.

    A position in [0, 1) selects the first wire's Pauli by its cumulative probability. The position
    within that Pauli's interval then selects the next wire's, as in arithmetic decoding.
    """
    patterns = np.zeros((count, len(pairs)), np.uint8)
    position = (np.arange(count) + rng.random(count)) / count
    for wire, pair in enumerate(pairs):
        if wire > 0 and wire % _WIRES_PER_DRAW == 0:
            position = rng.random(count)
        paulis = np.flatnonzero(pair)
        widths = np.array(pair)[paulis]
        starts = np.cumsum(widths) - widths
        chosen = np.searchsorted(starts[1:], position, side="right")
        patterns[:, wire] = paulis[chosen]
        position = (position - starts[chosen]) / widths[chosen]
    return patterns


def effects(protocol: Protocol | None, patterns: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The syndrome bits, and the Paulis on the kept pairs, that each pattern causes.

    The two arrays are indexed by [pattern, check] and [pattern, kept pair]. Without a protocol, all
    pairs are kept.
    """
    if protocol is None:
        return np.zeros((len(patterns), 0), bool), patterns
    n, k = protocol.n, protocol.k
    outcome = np.zeros(len(patterns), np.int64)
    flips = zip(*input_flips(circuit_of(protocol).gates, n, k), strict=True)
    for column, (x, z) in zip(patterns.T, flips, strict=True):
        outcome ^= np.array([0, x, x ^ z, z])[column]
    syndromes = np.zeros((len(patterns), n - k), bool)
    for check in range(n - k):
        syndromes[:, check] = outcome >> (2 * k + check) & 1
    return syndromes, np.column_stack([(outcome >> 2 * i & 3).astype(np.uint8) for i in range(k)])


def flips_parity(paulis: NDArray[Any], bases: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each Pauli anticommutes with the basis that its pair is read in."""
    return (paulis != 0) & (paulis != bases)
