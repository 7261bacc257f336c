"""Chooses the instances of an experiment: the bases and the injected Paulis of each group of shots.

A service runs every instance equally often, and only so many of them. Drawn independently, their
scatter would put a floor under the error bars. So the sample is stratified: choices that a perfect
device could not tell apart form a stratum, whose probability is known. Each stratum gets instances
in proportion, and weights make up for the rounding.

There are up to 2^n·3^k strata. Each stands alone once there are 128 shots for each, up to 1,536 of
them, which is 9→1. Until then the rarest are merged by their score. Where there are over 2^20
choices, the strata's probabilities are estimated from up to that many draws, and the error bars
include this.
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

_MAX_SETTINGS = 81
_FEW_INSTANCES = 486
_MAX_INSTANCES = 12_288
_MIN_SHOTS_EACH = 16
"""Beyond the few, instances are only added while each gets this many shots."""
_INSTANCES_PER_STRATUM = 8
"""On average. Even the rarest needs two, so this wastes at most a quarter of the shots."""
_MAX_POOL = 2**20


@dataclass(frozen=True, eq=False)
class Instances:
    """The instances of one circuit, a row each.

    Attributes:
        bases: The Pauli that each pair is read in.
        errors: The Pauli injected on each wire, or None if there is no injection.
        strata: The number of each instance's stratum.
        weights: Its stratum's probability over its share of the instances.
        pool: If the strata's probabilities were themselves sampled, from how many draws; else 0.
    """

    bases: NDArray[Any]
    errors: NDArray[Any] | None
    strata: NDArray[Any]
    weights: NDArray[Any]
    pool: int = 0


def unweighted(bases: NDArray[Any], errors: NDArray[Any] | None, shots_each: int) -> Instances:
    """Independent draws. If all settings are there equally often, each is a stratum."""
    _, setting, repeats = np.unique(bases, axis=0, return_inverse=True, return_counts=True)
    all_settings = len(repeats) == 3 ** bases.shape[1] or (bases == bases[:, :1]).all()
    balanced = all_settings and repeats.min() == repeats.max() and repeats[0] * shots_each > 1
    return Instances(bases, errors, setting.ravel() * balanced, np.ones(len(bases)))


def even_bases(k: int, most: int, rng: np.random.Generator) -> NDArray[Any]:
    """All 3^k settings or, if those are over `most`, that many with each pair's bases balanced."""
    if 3**k <= most:
        return np.array(list(product((1, 2, 3), repeat=k)), np.uint8)
    return rng.permuted(raw_bases(most, k), axis=0)


def raw_bases(instances: int, n: int) -> NDArray[Any]:
    """X, Y and Z in turn, the same on all raw pairs."""
    return np.repeat(1 + np.arange(instances)[:, None] % 3, n, axis=1).astype(np.uint8)


def readout_bases(instances: int, k: int) -> NDArray[Any]:
    """The settings of a readout calibration: all qubits in 0 and all in 1, in turn."""
    settings = np.resize(np.array([READS_ZERO, READS_ONE], np.uint8), instances)
    return np.repeat(settings[:, None], k, axis=1)


def baseline_instances(
    pair: Pair, k: int, count: int, shots_each: int, rng: np.random.Generator
) -> list[Instances]:
    """For k direct pairs, which share about `count` instances, and for the readout calibration."""
    each = 3 * ceil(count / (3 * k))
    if pair[0] == 1:
        direct = [unweighted(raw_bases(each, 1), None, shots_each)] * k
    else:
        pool = _Pool(None, [pair], each * shots_each, rng)
        direct = [pool.instances(each, rng) for _ in range(k)]
    return [*direct, unweighted(readout_bases(2 * (count // 2), k), None, shots_each)]


def choose_instances(
    protocol: Protocol, pairs: Sequence[Pair], shots: int, rng: np.random.Generator
) -> tuple[tuple[Instances, Instances], int]:
    """Equally many for the distilled and for the raw circuit, and the shots of each."""
    settings = 3**protocol.k
    if all(pair[0] == 1 for pair in pairs) and settings <= min(_MAX_SETTINGS, shots / 2):
        each = ceil(shots / settings)
        distilled, raw = even_bases(protocol.k, settings, rng), raw_bases(settings, protocol.n)
        return (unweighted(distilled, None, each), unweighted(raw, None, each)), each
    pools = _Pool(protocol, pairs, shots, rng), _Pool(None, pairs, shots, rng)
    wanted = _INSTANCES_PER_STRATUM * max(pool.kinds for pool in pools)
    allowed = min(max(_FEW_INSTANCES, shots // _MIN_SHOTS_EACH), _MAX_INSTANCES)
    each = max(1, shots // min(wanted, allowed))
    count = max(3, ceil(shots / each))
    return (pools[0].instances(count, rng), pools[1].instances(count, rng)), each


class _Pool:
    """Every choice of bases and Paulis, or a large sample, for one circuit."""

    def __init__(
        self, protocol: Protocol | None, pairs: Sequence[Pair], shots: int, rng: np.random.Generator
    ) -> None:
        settings = 3 if protocol is None else 3**protocol.k
        listed = settings * prod(int(np.count_nonzero(pair)) for pair in pairs) <= _MAX_POOL
        self._draws = 0 if listed else min(max(2**15, 16 * shots), _MAX_POOL)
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
        self._fine, self._coarse = _outcomes(protocol, bases, errors)
        self.kinds = len(np.unique(self._fine))

    def instances(self, count: int, rng: np.random.Generator) -> Instances:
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
        """The likeliest outcomes alone, then others by score, and any that are left together."""
        strata, used = np.full(len(self._fine), -1), 0
        for key, reserved in ((self._fine, min(room // 2, 16)), (self._coarse, 0)):
            left = strata < 0
            kind = np.unique(key[left], return_inverse=True)[1]
            rank = np.argsort(np.argsort(-np.bincount(kind, self._chances[left])))
            taken = len(rank) if len(rank) <= room - used else room - used - reserved
            strata[left] = np.where(rank[kind] < taken, used + rank[kind], -1)
            used += taken
        return np.where(strata < 0, used, strata)


def _outcomes(
    protocol: Protocol | None, bases: NDArray[Any], errors: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """A hash of the bases and all parities on a perfect device, and a summary of the score."""
    syndromes, paulis = _injection.effects(protocol, errors)
    fine = np.zeros(len(bases), np.uint64)
    for column in (*bases.T, *syndromes.T, *_injection.flips_parity(paulis, bases).T):
        fine = fine * np.uint64(1_000_003) + column
    if protocol is None:
        return fine, _injection.flips_parity(paulis, bases).sum(axis=1)
    accepted, fixes = AcceptanceTable(protocol).apply(
        np.packbits(syndromes, axis=1, bitorder="little")
    )
    failures = _injection.flips_parity(paulis ^ fixes * accepted[:, None], bases).sum(axis=1)
    rejected = -2 * syndromes.sum(axis=1).clip(1, 2) - (failures > 0)
    return fine, np.where(accepted, failures, rejected)


def _allocation(masses: NDArray[Any], count: int) -> NDArray[Any]:
    """Two a stratum, to show its scatter, and each other where it lowers Σ mass²/size most."""
    sizes = np.full(len(masses), 2)
    gains = [(-(mass**2) / 6, i) for i, mass in enumerate(masses.tolist())]
    heapq.heapify(gains)
    for _ in range(count - sizes.sum()):
        i = gains[0][1]
        sizes[i] += 1
        heapq.heapreplace(gains, (-(masses[i] ** 2) / (sizes[i] * (sizes[i] + 1)), i))
    return sizes
