"""Chooses the instances of an experiment by stratified sampling.

A *setting* is a measurement basis for each pair. An *instance* is a setting together with the Pauli
injected on each wire, and is run for a group of shots. A service runs every instance equally often,
and only so many of them. If they were drawn independently, their scatter would put a floor under
the error bars that no number of shots could lower.

So the possible choices are divided into *strata*. A stratum holds the choices that give the same
setting and the same parities on a perfect device, and its probability is known. Each stratum gets
instances roughly in proportion to that probability, and weights make up for the difference.

There are up to 2^n·3^k strata. They are all kept apart once there are 128 shots for each, up to
1,536 of them, which is enough for 9→1. With fewer shots, the rarest are merged by how well they do
on a perfect device (see `_stratum_keys`). If there are over 2^20 choices, the strata's
probabilities are estimated from up to that many random draws, and the error bars include the error
of that estimate.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.protocols._decoding import AcceptanceTable
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit.hardware import _injection
from qdistill_plugin.qiskit.hardware._settings import READS_ONE, READS_ZERO

# All of these sizes are rules of thumb.
_MAX_SETTINGS = 81
"""Without injected noise, each of the 3^k settings is one instance, up to this many."""
_INSTANCES_ALWAYS_ALLOWED = 486
"""This many instances may be used however few shots each then gets."""
_MIN_SHOTS_EACH = 16
"""Beyond that number, instances are only added while each gets this many shots."""
_MAX_INSTANCES = 12_288
"""The most instances that are aimed at for one circuit, which is enough for 1,536 strata."""
_INSTANCES_PER_STRATUM = 8
"""The mean number of instances in a stratum. Even the rarest stratum needs two, so this wastes at
most a quarter of the shots."""
_MAX_MERGED_STRATA = 16
"""When not every outcome can have a stratum, up to this many are set aside for the rarer ones."""
_MAX_POOL = 2**20
"""The most choices that are listed in full, and the most that are drawn if there are more."""
_MIN_DRAWS = 2**15
"""The fewest choices that are drawn when they cannot be listed."""
_DRAWS_PER_SHOT = 16
"""Between those limits, the choices that are drawn for each shot of the experiment."""
_HASH_MULTIPLIER = np.uint64(1_000_003)
"""An arbitrary prime, for hashing a row of small integers."""


@dataclass(frozen=True, eq=False)
class Instances:
    """The instances of one circuit. Each array has a row for each instance.

    Attributes:
        bases: The Pauli that each pair is read in.
        errors: The Pauli injected on each wire, or None if there is no injection.
        strata: The number of each instance's stratum.
        weights: The probability of its stratum, divided by that stratum's share of the instances.
        pool: The number of draws from which the strata's probabilities were estimated, or 0 if
            they are exact.
    """

    bases: NDArray[Any]
    errors: NDArray[Any] | None
    strata: NDArray[Any]
    weights: NDArray[Any]
    pool: int = 0


def unweighted(bases: NDArray[Any], errors: NDArray[Any] | None, shots_each: int) -> Instances:
    """Instances that all have weight 1.

    If every setting occurs equally often, each is a stratum. Otherwise there is a single stratum.
    """
    _, setting, repeats = np.unique(bases, axis=0, return_inverse=True, return_counts=True)
    all_settings = len(repeats) == 3 ** bases.shape[1] or (bases == bases[:, :1]).all()
    balanced = all_settings and repeats.min() == repeats.max() and repeats[0] * shots_each > 1
    strata = setting.ravel() if balanced else np.zeros(len(bases), setting.dtype)
    return Instances(bases, errors, strata, np.ones(len(bases)))


def even_bases(k: int, most: int, rng: np.random.Generator) -> NDArray[Any]:
    """All 3^k settings or, if those are too many, `most` random ones.

    In the random ones, each pair is read in X, Y and Z equally often.
    """
    if 3**k <= most:
        return np.array(list(product((1, 2, 3), repeat=k)), np.uint8)
    return rng.permuted(raw_bases(most, k), axis=0)


def raw_bases(instances: int, n: int) -> NDArray[Any]:
    """Settings that read all n pairs in the same basis, which is X, Y and Z in turn."""
    return np.repeat(1 + np.arange(instances)[:, None] % 3, n, axis=1).astype(np.uint8)


def readout_bases(instances: int, k: int) -> NDArray[Any]:
    """The settings of a readout calibration: all qubits in 0 and all in 1, in turn."""
    settings = np.resize(np.array([READS_ZERO, READS_ONE], np.uint8), instances)
    return np.repeat(settings[:, None], k, axis=1)


def baseline_instances(
    pair: Pair, k: int, count: int, shots_each: int, rng: np.random.Generator
) -> list[Instances]:
    """The instances of each of k direct pairs, and then those of the readout calibration.

    The direct pairs share about `count` instances, and the calibration gets about as many.
    """
    each = 3 * ceil(count / (3 * k))
    if pair[0] == 1:
        direct = [unweighted(raw_bases(each, 1), None, shots_each)] * k
    else:
        pool = _ChoicePool(None, [pair], each * shots_each, rng)
        direct = [pool.instances(each, rng) for _ in range(k)]
    return [*direct, unweighted(readout_bases(2 * (count // 2), k), None, shots_each)]


def choose_instances(
    protocol: Protocol, pairs: Sequence[Pair], shots: int, rng: np.random.Generator
) -> tuple[tuple[Instances, Instances], int]:
    """Returns ((instances of the protocol, instances of its raw pairs), shots of each instance).

    Both circuits get equally many instances, and about `shots` shots in all.
    """
    settings = 3**protocol.k
    if all(pair[0] == 1 for pair in pairs) and settings <= min(_MAX_SETTINGS, shots / 2):
        each = ceil(shots / settings)
        distilled, raw = even_bases(protocol.k, settings, rng), raw_bases(settings, protocol.n)
        return (unweighted(distilled, None, each), unweighted(raw, None, each)), each
    pools = _ChoicePool(protocol, pairs, shots, rng), _ChoicePool(None, pairs, shots, rng)
    wanted = _INSTANCES_PER_STRATUM * max(pool.distinct_outcomes for pool in pools)
    allowed = min(max(_INSTANCES_ALWAYS_ALLOWED, shots // _MIN_SHOTS_EACH), _MAX_INSTANCES)
    each = max(1, shots // min(wanted, allowed))
    count = max(3, ceil(shots / each))
    return (pools[0].instances(count, rng), pools[1].instances(count, rng)), each


class _ChoicePool:
    """The choices of a setting and injected Paulis from which one circuit's instances are drawn.

    It holds every choice with its probability or, if those are too many, a large random sample. A
    `protocol` of None means the circuit that reads the raw pairs.
    """

    def __init__(
        self, protocol: Protocol | None, pairs: Sequence[Pair], shots: int, rng: np.random.Generator
    ) -> None:
        settings = 3 if protocol is None else 3**protocol.k
        listed = settings * prod(int(np.count_nonzero(pair)) for pair in pairs) <= _MAX_POOL
        self._draws = 0 if listed else min(max(_MIN_DRAWS, _DRAWS_PER_SHOT * shots), _MAX_POOL)
        if protocol is None:
            bases = raw_bases(self._draws or 3, len(pairs))
        elif listed:
            bases = even_bases(protocol.k, settings, rng)
        else:
            bases = rng.integers(1, 4, (self._draws, protocol.k), np.uint8)
        if listed:
            errors, chances = _injection.all_patterns(pairs)
            bases = np.repeat(bases, len(errors), axis=0)
            errors, chances = np.tile(errors, (settings, 1)), np.tile(chances, settings) / settings
        else:
            paulis = np.arange(4, dtype=np.uint8)
            errors = np.column_stack([rng.choice(paulis, self._draws, p=pair) for pair in pairs])
            chances = np.full(self._draws, 1 / self._draws)
        self._bases, self._errors, self._chances = bases, errors, chances
        self._outcome_keys, self._score_keys = _stratum_keys(protocol, bases, errors)
        self.distinct_outcomes = len(np.unique(self._outcome_keys))

    def instances(self, count: int, rng: np.random.Generator) -> Instances:
        """Draws `count` instances, stratum by stratum."""
        strata = self._strata(count // _INSTANCES_PER_STRATUM)
        masses = np.bincount(strata, self._chances)
        sizes = _allocation(masses, count)
        members = np.split(np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))[:-1])
        rows = np.concatenate(
            [
                rng.choice(group, size, p=self._chances[group] / mass)
                for group, size, mass in zip(members, sizes, masses, strict=True)
            ]
        )
        rng.shuffle(rows)  # so that a drifting device favours no stratum
        errors = self._errors[rows] if self._errors.any() else None
        weights = (masses * count / sizes)[strata[rows]]
        return Instances(self._bases[rows], errors, strata[rows], weights, self._draws)

    def _strata(self, room: int) -> NDArray[Any]:
        """The stratum of each choice, for a budget of `room` strata.

        The likeliest outcomes each get a stratum of their own. The other choices are grouped by
        the coarser key of `_stratum_keys`, and any that still find no room share one more stratum.
        """
        strata, used = np.full(len(self._outcome_keys), -1), 0
        passes = (self._outcome_keys, min(room // 2, _MAX_MERGED_STRATA)), (self._score_keys, 0)
        for keys, reserved in passes:
            left = strata < 0
            group = np.unique(keys[left], return_inverse=True)[1]
            # The likeliest group has rank 0.
            rank = np.argsort(np.argsort(-np.bincount(group, self._chances[left])))
            taken = len(rank) if len(rank) <= room - used else room - used - reserved
            strata[left] = np.where(rank[group] < taken, used + rank[group], -1)
            used += taken
        return np.where(strata < 0, used, strata)


def _stratum_keys(
    protocol: Protocol | None, bases: NDArray[Any], errors: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Two keys for each choice, by which it can be put into a stratum.

    The first is a hash of the setting and of all parities on a perfect device. The second is
    coarser: for an accepted choice, it is the number of kept pairs that show the wrong parity.
    """
    syndromes, paulis = _injection.effects(protocol, errors)
    outcome_keys = np.zeros(len(bases), np.uint64)
    for column in (*bases.T, *syndromes.T, *_injection.flips_parity(paulis, bases).T):
        outcome_keys = outcome_keys * _HASH_MULTIPLIER + column
    if protocol is None:
        return outcome_keys, _injection.flips_parity(paulis, bases).sum(axis=1)
    accepted, fixes = AcceptanceTable(protocol).apply(
        np.packbits(syndromes, axis=1, bitorder="little")
    )
    failures = _injection.flips_parity(paulis ^ fixes * accepted[:, None], bases).sum(axis=1)
    # Rejected choices get negative keys, by whether one check fails or more, and whether a kept
    # pair's parity is wrong too.
    rejected = -2 * syndromes.sum(axis=1).clip(1, 2) - (failures > 0)
    return outcome_keys, np.where(accepted, failures, rejected)


def _allocation(masses: NDArray[Any], count: int) -> NDArray[Any]:
    """Shares `count` instances among strata with these probabilities.

    Each stratum gets two, so that its variance can be estimated. Each further instance goes where
    it lowers Σ mass²/size most, which is the estimate's variance if all strata scatter alike.
    """
    sizes = np.full(len(masses), 2)
    # One more instance lowers mass²/size by mass²/(size·(size + 1)). The heap holds minus that.
    gains = [(-(mass**2) / 6, i) for i, mass in enumerate(masses.tolist())]
    heapq.heapify(gains)
    for _ in range(count - sizes.sum()):
        i = gains[0][1]
        sizes[i] += 1
        heapq.heapreplace(gains, (-(masses[i] ** 2) / (sizes[i] * (sizes[i] + 1)), i))
    return sizes
