"""Monte Carlo estimates through Stim."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._run import on_reused_qubits, steps_with_retries
from qdistill_plugin.codes._pauli import X, Y
from qdistill_plugin.common._errors import check_integer, check_switches
from qdistill_plugin.evaluation._estimate import (
    Estimate,
    estimate_from_counts,
)
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import is_timed
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.noise._support import STIM_SAMPLE, check_supported
from qdistill_plugin.protocols._decoding import AcceptanceTable
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.protocols.simulation._simulation import ProtocolSimulation
from qdistill_plugin.stim._export import check_stim_circuit
from qdistill_plugin.stim._frames import PauliFrames

_SHOTS_PER_BATCH = 1 << 16
"""The shots that are sampled at once, which bounds the memory. A rule of thumb."""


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
            A `pair_rate` or lifetimes imply this, and the waits are then drawn one by one.
            The fidelity is then `Result.fidelity_with_retries`.

    Returns:
        The estimate. With retries it also has `raw_pairs_with_retries` and `pairs_per_second`,
        each with its `_error`.

    Example:
        >>> import qdistill_plugin as qd
        >>> round(qd.stim.sample(qd.named("dejmps"), qd.Noise(fidelity=0.9), seed=0).fidelity, 2)
        0.93
    """
    check_switches(reuse_qubits=reuse_qubits, retries=retries)
    shots = check_integer("shots", shots, 1)
    seed = None if seed is None else check_integer("seed", seed, 0, 2**64 - 1)
    circuit = check_stim_circuit(circuit_of(protocol))
    noise = as_designed(circuit, check_supported(noise or Noise(), STIM_SAMPLE))
    if retries or is_timed(noise):
        circuit = on_reused_qubits(circuit) if reuse_qubits else circuit
        rng = np.random.default_rng(seed)
        pairs_on_wires(noise, circuit.n, circuit.pair_order)  # refuses a wrong number of pairs
        steps, physics = steps_with_retries(circuit), PauliFrames(noise, noise, rng)
        return ProtocolSimulation(steps, circuit, noise, physics, rng).estimate(shots)
    accepted = good = 0
    for keep, errors in sampled_batches(protocol, noise, shots, seed, reuse_qubits):
        accepted += int(keep.sum())
        good += int((~errors[keep].any(axis=1)).sum())
    return estimate_from_counts(shots, accepted, good)


def sampled_batches(
    protocol: Protocol, noise: Noise, shots: int, seed: int | None, reuse_qubits: bool = False
) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.uint8]]]:
    """Yields two arrays for each batch, with a row for each shot.

    The first says whether the shot is accepted. The second has a bit for each observable that is
    wrong after the correction, packed as Stim packs them.
    """
    sampler = protocol.to_stim(noise, reuse_qubits=reuse_qubits).compile_detector_sampler(seed=seed)
    rule = AcceptanceTable(protocol)
    for start in range(0, shots, _SHOTS_PER_BATCH):
        syndromes, flips = sampler.sample(
            min(_SHOTS_PER_BATCH, shots - start), separate_observables=True, bit_packed=True
        )
        keep, corrections = rule.apply(syndromes)
        yield keep, flips ^ observable_flips(corrections)


def observable_flips(corrections: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The XX and ZZ observables that rows of Pauli numbers flip, packed as Stim packs them."""
    flips = np.empty((len(corrections), 2 * corrections.shape[1]), dtype=bool)
    flips[:, 0::2] = corrections >= Y  # Y or Z
    flips[:, 1::2] = (corrections == X) | (corrections == Y)
    return np.packbits(flips, axis=1, bitorder="little")
