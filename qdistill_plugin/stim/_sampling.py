"""Monte Carlo estimates through Stim."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin._errors import check_integer
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.codes._pauli import X, Y
from qdistill_plugin.evaluation._estimate import (
    Estimate,
    RetryEstimate,
    binomial_error,
    estimate_from_counts,
)
from qdistill_plugin.evaluation._noise import Noise, check_noise
from qdistill_plugin.protocols._decoding import Rule
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.stim._retries import Simulation

_BATCH = 1 << 16


def sample(
    protocol: Protocol,
    noise: Noise,
    *,
    shots: int = 1_000_000,
    seed: int | None = None,
    reuse_qubits: bool = False,
    retries: bool = False,
) -> Estimate:
    """Samples ``protocol.to_stim(noise)`` and applies the protocol's acceptance rule.

    This works at any size. A seed repeats the result on one machine and Stim version.

    Args:
        protocol: The protocol.
        noise: The raw pairs and the hardware's errors.
        shots: How many runs to start or, with retries, to finish.
        seed: Fixes the result.
        reuse_qubits: As in `Protocol.to_stim`.
        retries: Build a group again whenever one of its checks fails, and count the raw pairs.
            A `pair_rate` in the noise implies this, and the waits are then drawn one by one.

    Returns:
        The estimate. With retries it also has `raw_pairs_with_retries` and `pairs_per_second`,
        each with its `_error`.

    Example:
        >>> import qdistill_plugin as qd
        >>> round(qd.stim.sample(qd.named("dejmps"), qd.Noise(fidelity=0.9), seed=0).fidelity, 2)
        0.93
    """
    shots = check_integer("shots", shots, 1)
    seed = None if seed is None else check_integer("seed", seed, 0, 2**64 - 1)
    if retries or check_noise(noise or Noise()).pair_rate is not None:
        circuit = circuit_of(protocol)
        circuit = circuit.reusing_qubits() if reuse_qubits else circuit
        return _sample_retries(circuit, check_noise(noise), shots, seed)
    accepted = good = 0
    for keep, errors in sampled_batches(protocol, noise, shots, seed, reuse_qubits):
        accepted += int(keep.sum())
        good += int((~errors[keep].any(axis=1)).sum())
    return estimate_from_counts(shots, accepted, good)


def sampled_batches(
    protocol: Protocol, noise: Noise, shots: int, seed: int | None, reuse_qubits: bool = False
) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.uint8]]]:
    """Whether each shot is accepted, and its observables that are wrong after the correction."""
    sampler = protocol.to_stim(noise, reuse_qubits=reuse_qubits).compile_detector_sampler(seed=seed)
    rule = Rule(protocol)
    for start in range(0, shots, _BATCH):
        syndromes, flips = sampler.sample(
            min(_BATCH, shots - start), separate_observables=True, bit_packed=True
        )
        keep, corrections = rule.apply(syndromes)
        yield keep, flips ^ observable_flips(corrections)


def _sample_retries(circuit: Circuit, noise: Noise, shots: int, seed: int | None) -> RetryEstimate:
    simulation, good, at_once = Simulation(circuit, noise, seed), 0, 0
    sums, squares = np.zeros(2), np.zeros(2)
    for start in range(0, shots, _BATCH):
        runs = simulation.outputs(min(_BATCH, shots - start))
        good += int((~np.any(list(runs.errors.values()), axis=0)).sum())
        at_once += int((runs.raw_pairs == circuit.n).sum())
        spent = np.array([runs.raw_pairs, runs.seconds]) / circuit.k
        sums, squares = sums + spent.sum(axis=1), squares + (spent**2).sum(axis=1)
    (cost, seconds), spread = sums / shots, (squares / shots - (sums / shots) ** 2).clip(min=0)
    cost_error, seconds_error = np.sqrt(spread / max(1, shots - 1))
    return RetryEstimate(
        fidelity=good / shots,
        fidelity_error=binomial_error(good, shots),
        success_probability=at_once / shots,
        success_probability_error=binomial_error(at_once, shots),
        shots=shots,
        accepted_shots=shots,
        raw_pairs_with_retries=float(cost),
        raw_pairs_with_retries_error=float(cost_error),
        pairs_per_second=float(1 / seconds) if seconds else None,
        pairs_per_second_error=float(seconds_error / seconds**2) if seconds else None,
    )


def observable_flips(corrections: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The XX and ZZ observables that rows of Pauli numbers flip, packed as Stim packs them."""
    flips = np.empty((len(corrections), 2 * corrections.shape[1]), dtype=bool)
    flips[:, 0::2] = corrections >= Y
    flips[:, 1::2] = (corrections == X) | (corrections == Y)
    return np.packbits(flips, axis=1, bitorder="little")
