"""The steps of a burst as noisy Stim circuits, and a simulation of every pair with them.

The simulation holds one Pauli error for each pair, and hands them from step to step as the frames
of Stim's `FlipSimulator`. It knows nothing of eigenvalues or of distributions of counts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

import numpy as np
import stim

from qdistill_plugin.chains.bursts._block import gates_and_waits
from qdistill_plugin.chains.bursts._lane_counts import Array
from qdistill_plugin.chains.bursts._model import LEAST_PAIRS, BurstHardware, Levels
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Wait
from qdistill_plugin.codes._pauli import PAULI_LETTERS, X, Y, Z
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._estimate import binomial_error, binomial_gap
from qdistill_plugin.noise._channels import readout_errors_at, swap_gate_channel, wait_channels
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.stim._export import append_channel, experiment_in_stim

MOST_RAW_PAIRS = 100_000_000
"""The most raw pairs in one simulation, which then takes about ten seconds."""
FEWEST_BURSTS = 20
"""With fewer, the spread between bursts is too uncertain to give a standard error."""
_PAIRS_AT_ONCE = 1 << 19
"""About how many raw pairs are simulated together. It bounds the memory."""


def block_in_stim(
    hardware: BurstHardware, level: int, circuit: Circuit, state: Array | None
) -> stim.Circuit:
    """One block with its errors and waits. It prepares its input pairs only if given a `state`."""
    n, k, noise = circuit.n, circuit.k, hardware.operations
    events: list[Event] = []
    if state is not None:
        noise = changed_noise(noise, pairs=state / state.sum())
        events += [Arrival((wire,), (wire,), wire) for wire in range(n)]
    events += gates_and_waits(circuit, noise.gate_time)
    events += [Check((wire,), (wire,), wire - k) for wire in range(k, n)]
    events += [Wait((w,), (w,), 0, hardware.seconds_per_check(level, circuit)) for w in range(k)]
    return experiment_in_stim(circuit, events, noise, [(wire, n + wire) for wire in range(n)])


def _swap_in_stim(hardware: BurstHardware, level: int) -> stim.Circuit:
    """Joins the pairs on qubits 0, 1 and 2, 3. The observables are XX and ZZ of the new pair."""
    noise, swap = hardware.noise, stim.Circuit("CX 1 2")
    append_channel(swap, [1, 2], swap_gate_channel(noise))
    for basis, qubit in (("MX", 1), ("M", 2)):
        swap.append(basis, [qubit], readout_errors_at(noise, 0)[0])
    ends = wait_channels(noise, hardware.swap_seconds(level))
    for qubit, channel in zip((0, 3), ends, strict=True):
        append_channel(swap, [qubit], channel)
    return swap + stim.Circuit("""
        MPP X0*X3 Z0*Z3
        OBSERVABLE_INCLUDE(0) rec[-4] rec[-2]
        OBSERVABLE_INCLUDE(1) rec[-3] rec[-1]
    """)


@dataclass(frozen=True, kw_only=True)
class BurstEstimate:
    """Sampled figures of bursts. Each `_error` is one standard error, from the spread of bursts.

    Attributes:
        output_state: The shares of I, X, Y and Z errors among all pairs.
        shots: The number of bursts.
    """

    fidelity: float
    fidelity_error: float
    pairs_per_burst: float
    pairs_per_burst_error: float
    output_state: tuple[float, ...]
    shots: int


def sampled(hardware: BurstHardware, levels: Levels, shots: int, seed: int | None) -> BurstEstimate:
    """Simulates `shots` bursts, or as many as `MOST_RAW_PAIRS` allow."""
    if hardware.steps(levels)[-1].after.pairs < LEAST_PAIRS:
        raise InputError("Next to no pair leaves this chain, so there is nothing to simulate.")
    simulation = _BurstSimulation(hardware, levels, seed)
    raw_pairs = simulation.raw_pairs(hardware.top)
    if raw_pairs * min(shots, FEWEST_BURSTS) > MOST_RAW_PAIRS:
        raise InputError(
            f"One burst has {raw_pairs:,.0f} raw pairs, and a simulation of {FEWEST_BURSTS} would "
            f"pass its limit of {MOST_RAW_PAIRS:,}. Check the same levels with fewer modes."
        )
    shots, at_once = min(shots, int(MOST_RAW_PAIRS / raw_pairs)), _PAIRS_AT_ONCE // raw_pairs
    batches = np.diff([*range(0, shots, max(1, int(at_once))), shots])
    tallies = np.concatenate([simulation.tallies(bursts) for bursts in batches.tolist()])
    pairs, good = tallies.sum(axis=1), tallies[:, 0]
    state = tallies.sum(axis=0) / max(1, pairs.sum())
    # The pairs of one block err together, so only whole bursts are independent.
    spread = sqrt(np.square(good - state[0] * pairs).sum()) / max(1, pairs.sum())
    return BurstEstimate(
        fidelity=float(state[0]),
        fidelity_error=max(spread, binomial_error(good.sum(), pairs.sum())),
        pairs_per_burst=float(pairs.mean()),
        pairs_per_burst_error=float(max(pairs.std() / sqrt(max(1, shots - 1)), 1 / shots)),
        output_state=tuple(state.tolist()),
        shots=shots,
    )


def deviations(
    seen: BurstEstimate, pairs_per_burst: float, state: Sequence[float], lanes: float
) -> list[float]:
    """How far the sampled pairs and shares of errors lie from the exact ones, in standard errors.

    The first value is for the pairs of a burst, and the other four are for I, X, Y and Z. Pairs
    that err together count as fewer independent ones. All the `lanes` may gain or lose a pair
    together, so the error of the mean number is at least one such event in the whole sample.
    """
    pairs = seen.pairs_per_burst * seen.shots
    variance = max(seen.fidelity * (1 - seen.fidelity), 1 / max(pairs, 1))
    independent = int(min(pairs, variance / seen.fidelity_error**2))
    error = max(seen.pairs_per_burst_error, lanes / seen.shots)
    shares = zip(state, seen.output_state, strict=True)
    gaps = [binomial_gap(exact, share, independent) for exact, share in shares]
    return [abs(pairs_per_burst - seen.pairs_per_burst) / error, *gaps]


class _SampledPairs(NamedTuple):
    """The simulated pairs over many independent spans.

    Attributes:
        counts: The number of pairs, as [span, lane].
        errors: One Pauli error for each pair, lane after lane in the order of `counts`.
    """

    counts: Array
    errors: Array

    def first(self, wanted: Array) -> Array:
        """The errors of the first `wanted` pairs of each lane."""
        lengths = np.stack([wanted, self.counts - wanted], axis=-1).ravel()
        return self.errors[np.repeat(np.tile([True, False], wanted.size), lengths)]


class _BurstSimulation:
    """Builds the pairs of a level from those of the level below, for many bursts at once."""

    def __init__(self, hardware: BurstHardware, levels: Levels, seed: int | None) -> None:
        self._hardware, self._rng = hardware, np.random.default_rng(seed)
        self._swaps = {j: _swap_in_stim(hardware, j) for j in range(1, len(levels))}
        self._blocks = [
            [(circuit, block_in_stim(hardware, level, circuit, None)) for circuit in circuits]
            for level, circuits in enumerate(levels)
        ]

    def raw_pairs(self, level: int) -> float:
        """The work of one span, in raw pairs. A segment counts as at least one, even if empty."""
        return max(1.0, self._hardware.mean_heralded) * 2**level

    def tallies(self, bursts: int) -> Array:
        """How many output pairs have each error, as [burst, Pauli]."""
        counts, errors = self._spans(self._hardware.top, bursts)
        owners = np.repeat(np.arange(bursts), counts.sum(axis=1))
        return np.bincount(4 * owners + errors, minlength=4 * bursts).reshape(bursts, 4)

    def _spans(self, level: int, number: int) -> _SampledPairs:
        """Simulates `number` independent spans of a level, up to the end of its protocols."""
        if not level:
            segment, state = self._hardware.segment, self._hardware.heralded.state
            counts = self._rng.binomial(segment.modes, segment.mode_success, (number, 1))
            errors = np.searchsorted(state.cumsum()[:3], self._rng.random(counts.sum()), "right")
            pairs = _SampledPairs(counts, errors.astype(np.uint8))
        elif number * self.raw_pairs(level) > _PAIRS_AT_ONCE:
            pairs = self._swapped(level, *(self._spans(level - 1, number) for _ in range(2)))
        else:
            counts, errors = self._spans(level - 1, 2 * number)
            left, cut = counts[:number], counts[:number].sum()
            halves = _SampledPairs(left, errors[:cut]), _SampledPairs(counts[number:], errors[cut:])
            pairs = self._swapped(level, *halves)
        for circuit, block in self._blocks[level]:
            pairs = self._distilled(pairs, circuit, block)
        return pairs

    def _swapped(self, level: int, left: _SampledPairs, right: _SampledPairs) -> _SampledPairs:
        tried = np.minimum(left.counts, right.counts)
        _, after = self._run(self._swaps[level], {1: left.first(tried), 3: right.first(tried)})
        if self._hardware.swap_success == 1:
            return _SampledPairs(tried, after[0])
        passed = self._rng.random(after[0].shape) < self._hardware.swap_success
        return _SampledPairs(_passing(tried, passed), after[0, passed])

    def _distilled(
        self, pairs: _SampledPairs, circuit: Circuit, block: stim.Circuit
    ) -> _SampledPairs:
        n, k, blocks = circuit.n, circuit.k, pairs.counts // circuit.n
        inputs = pairs.first(blocks * n).reshape(-1, n).T
        checks, kept = self._run(block, dict(enumerate(inputs, n)))
        syndromes = (1 << np.arange(n - k)) @ checks
        passes, fixes = np.zeros(1 << (n - k), bool), np.zeros((1 << (n - k), k), np.uint8)
        for syndrome, correction in circuit.accepted.items():
            passes[syndrome] = True
            fixes[syndrome] = [PAULI_LETTERS.index(letter) for letter in correction]
        passed = passes[syndromes]
        # Each block that passes deals its k pairs at random into the k lanes that its lane becomes.
        shuffled = self._rng.permuted((kept.T ^ fixes[syndromes])[passed], axis=1)
        counts = _passing(blocks, passed)
        new_lanes = k * np.repeat(np.arange(counts.size), counts.ravel())[:, None] + np.arange(k)
        order = np.argsort(new_lanes.ravel(), kind="stable")
        return _SampledPairs(np.repeat(counts, k, axis=1), shuffled.ravel()[order])

    def _run(self, circuit: stim.Circuit, errors: dict[int, Array]) -> tuple[Array, Array]:
        """Runs a circuit once for each entry of `errors`, which has an array for each input qubit.

        Returns the detectors as [check, run], and the errors of the outputs as [pair, run].
        """
        runs = len(next(iter(errors.values())))
        if not runs:
            shapes = (circuit.num_detectors, 0), (circuit.num_observables // 2, 0)
            return np.zeros(shapes[0], bool), np.zeros(shapes[1], np.uint8)
        frames = np.zeros((circuit.num_qubits, runs), np.uint8)
        frames[list(errors)] = list(errors.values())
        simulator = stim.FlipSimulator(
            batch_size=runs,
            num_qubits=circuit.num_qubits,
            disable_stabilizer_randomization=True,
            seed=int(self._rng.integers(1 << 62)),
        )
        for pauli in (X, Z):
            simulator.broadcast_pauli_errors(pauli=pauli, mask=(frames == pauli) | (frames == Y))
        simulator.do(circuit)
        flips = simulator.get_observable_flips().view(np.uint8)
        return simulator.get_detector_flips(), Z * flips[::2] ^ X * flips[1::2]


def _passing(tried: Array, passed: Array) -> Array:
    """How many tries of each lane passed. `passed` has the result of every try, lane after lane."""
    so_far = np.append(0, passed.cumsum())[tried.cumsum()]
    return np.diff(so_far, prepend=0).reshape(tried.shape)
