"""Monte Carlo estimates through Stim."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin._errors import check_integer
from qdistill_plugin.codes._pauli import X, Y
from qdistill_plugin.evaluation._estimate import Estimate, estimate_from_counts
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.protocols._decoding import Rule
from qdistill_plugin.protocols._protocol import Protocol

_BATCH = 1 << 16


def sample(
    protocol: Protocol,
    noise: Noise,
    *,
    shots: int = 1_000_000,
    seed: int | None = None,
    reuse_qubits: bool = False,
) -> Estimate:
    """Samples ``protocol.to_stim(noise)`` and applies the protocol's acceptance rule.

    This works at any size. A seed repeats the result on one machine and Stim version.

    >>> from qdistill_plugin import named
    >>> round(sample(named("dejmps"), Noise(fidelity=0.9), seed=0).fidelity, 2)
    0.93
    """
    shots = check_integer("shots", shots, 1)
    seed = None if seed is None else check_integer("seed", seed, 0, 2**64 - 1)
    sampler = protocol.to_stim(noise, reuse_qubits=reuse_qubits).compile_detector_sampler(seed=seed)
    rule = Rule(protocol)
    accepted = good = 0
    for start in range(0, shots, _BATCH):
        syndromes, flips = sampler.sample(
            min(_BATCH, shots - start), separate_observables=True, bit_packed=True
        )
        keep, corrections = rule.apply(syndromes)
        accepted += int(keep.sum())
        good += int((flips[keep] == observable_flips(corrections[keep])).all(axis=1).sum())
    return estimate_from_counts(shots, accepted, good)


def observable_flips(corrections: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The XX and ZZ observables that rows of Pauli numbers flip, packed as Stim packs them."""
    flips = np.empty((len(corrections), 2 * corrections.shape[1]), dtype=bool)
    flips[:, 0::2] = corrections >= Y
    flips[:, 1::2] = (corrections == X) | (corrections == Y)
    return np.packbits(flips, axis=1, bitorder="little")
