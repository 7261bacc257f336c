"""Stores the pairs of the event simulation as density matrices.

This is slow, but it follows own outcomes, damping and measured states, which Pauli errors cannot.
It checks the exact evaluator's `Correlations`.

Pairs that gates have joined share one array. Axis 0 is the run. Each qubit then has one axis of
length four, whose index is 2·row + column, and Alice's half of a wire comes before Bob's.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import sqrt
from typing import Any

import numpy as np
import stim

from qdistill_plugin.circuits._gates import FLIPS
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Operation
from qdistill_plugin.noise._channels import Channel, party_channels, readout_errors_at
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.noise._raw_pairs import arriving_state
from qdistill_plugin.noise._two_qubits import BELL_NAMES, BELL_VECTORS, PAULIS, PRODUCTS
from qdistill_plugin.protocols.simulation._simulation import CompiledEvents, Decay, Physics
from qdistill_plugin.protocols.simulation._streams import Array, Failures, Pairs

MAX_SIMULATED_PAIRS = 5
"""The most live pairs. One run of five has 16⁵ complex entries, which take 16 MiB."""
_ENTRIES_PER_BATCH = 1 << 20
"""The matrix entries in one batch of runs. It is a limit on memory."""
_TRACE = np.array([1.0, 0, 0, 1])


class DensityMatrices(Physics):
    """Each run draws whether its checks pass, and keeps the state that this leaves.

    `alive` is the most pairs that one array will hold. `bell_states` names the state against which
    `fidelities` measures each kept pair.
    """

    def __init__(
        self, noise: Noise, alive: int, bell_states: Sequence[str], rng: np.random.Generator
    ) -> None:
        self._noise, self._rng = noise, rng
        self._targets = [BELL_VECTORS[BELL_NAMES.index(name)] for name in bell_states]
        self.max_batch = max(1, _ENTRIES_PER_BATCH >> 4 * alive)

    def compiled(self, events: list[Event]) -> CompiledEvents:
        def apply(pairs: Pairs, size: int) -> tuple[Pairs, Failures]:
            pairs, failures = dict(pairs), {}
            for event in events:
                if isinstance(event, Arrival):
                    raw = _by_qubit(arriving_state(self._noise, event.pair))
                    pairs[event.wires] = np.broadcast_to(raw, (size, 4, 4))
                    continue
                wires, state = _pop_joint_state(pairs, event.wires)
                if isinstance(event, Check):
                    state, failures[event.bit] = self._read(wires, state, event)
                    wires = tuple(wire for wire in wires if wire not in event.wires)
                else:
                    for side, errors in enumerate(party_channels(event, self._noise)):
                        axes = [1 + 2 * wires.index(wire) + side for wire in event.wires]
                        state = _applied(_channel(event, side, errors), state, axes)
                pairs |= {wires: state} if wires else {}
            return pairs, failures

        return apply

    def _read(self, wires: tuple[int, ...], state: Array, check: Check) -> tuple[Array, Array]:
        """Draws whether a pair passes. Returns what is left, and which runs failed."""
        flips = readout_errors_at(self._noise, *check.qubits)
        hers, his = ([[1 - m, 0, 0, m], [m, 0, 0, 1 - m]] for m in flips)
        passing = sum(np.outer(hers[int(a)], his[int(b)]) for a, b in map(list, check.passing))
        axis = 1 + 2 * wires.index(check.wires[0])
        passed, either = (
            np.tensordot(state, effect, ([axis, axis + 1], [0, 1]))
            for effect in (passing, np.outer(_TRACE, _TRACE))
        )
        failed = self._rng.random(len(state)) >= _trace(passed)
        left = np.where(failed, (either - passed).T, passed.T).T
        return (left.T / _trace(left)).T, failed

    def decayed(self, pairs: Pairs, decay: Decay, busy: Sequence[int] = ()) -> Pairs:
        pairs = dict(pairs)
        for side, (xy_factor, z_factor) in enumerate(decay):
            falls = rises = (1 - z_factor) / 2  # the chances of 1 → 0 and of 0 → 1
            if is_damped(self._noise):
                falls, rises = 1 - z_factor, 0
            channel = np.zeros((len(z_factor), 4, 4))
            channel[:, 0, 0], channel[:, 0, 3] = 1 - rises, falls
            channel[:, 3, 0], channel[:, 3, 3] = rises, 1 - falls
            channel[:, 1, 1] = channel[:, 2, 2] = xy_factor
            for wires in pairs:
                for i in (i for i, wire in enumerate(wires) if wire not in busy):
                    pairs[wires] = _applied_by_run(channel, pairs[wires], 1 + 2 * i + side)
        return pairs

    def corrected(self, pairs: Pairs, corrections: Array) -> Pairs:
        pairs, channels = dict(pairs), np.array([np.kron(pauli, pauli.conj()) for pauli in PAULIS])
        for wires in pairs:
            for i, wire in enumerate(wires):
                by_run = channels[corrections[:, wire]]
                pairs[wires] = _applied_by_run(by_run, pairs[wires], 2 + 2 * i)
        return pairs

    def fidelities(self, pairs: Pairs) -> Array:
        joint: Any = 1.0
        for wires, state in pairs.items():
            for target in (self._targets[wire] for wire in reversed(wires)):
                state = np.tensordot(state, _by_qubit(np.outer(target.conj(), target)), 2)
            joint = joint * state.real
        return joint

    def fidelity_error(self, total: float, squares: float, runs: int) -> float:
        """Without waits all runs are alike, so the error has a floor that allows for rounding."""
        return max(1e-9, sqrt(max(0.0, squares - total**2 / runs)) / max(1, runs - 1))

    def draw_pauli_errors(self, states: Array) -> Array:
        """For one pair in each run, a Pauli error on Φ⁺ that is drawn from its Bell diagonal."""
        projectors = [_by_qubit(np.outer(vector.conj(), vector)) for vector in BELL_VECTORS]
        chances = np.einsum("rab,eab->re", states, projectors).real
        draws = self._rng.random((len(states), 1))
        return (draws > chances.cumsum(axis=1)[:, :3]).sum(axis=1).astype(np.uint8)


def _by_qubit(matrix: Array) -> Array:
    """A two-qubit matrix in this module's layout, with one axis for each qubit."""
    return matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)


def _trace(state: Array) -> Array:
    while state.ndim > 1:
        state = state @ _TRACE
    return state.real


def _pop_joint_state(pairs: Pairs, wanted: Sequence[int]) -> tuple[tuple[int, ...], Array]:
    """Removes the arrays that hold the wanted wires. Returns their wires and tensor product."""
    first, *rest = (wires for wires in pairs if set(wires) & set(wanted))
    state = pairs.pop(first)
    for wires in rest:
        other = pairs.pop(wires)
        flat = state.reshape(len(state), -1, 1) * other.reshape(len(state), 1, -1)
        first, state = first + wires, flat.reshape(*state.shape, *other.shape[1:])
    return first, state


def _channel(event: Event, side: int, errors: Channel) -> Array:
    """One party's gate and errors as a superoperator, with the output axes before the input axes.

    Side 0 is Alice, who applies the conjugate gate, and nothing for one of Bob's flips.
    """
    name, size = event.name if isinstance(event, Operation) else "I", len(event.wires)
    if name in FLIPS:
        name = name[0] if side else "I"
    rounded = stim.Tableau.from_named_gate(name).to_unitary_matrix(endian="big").astype(complex)
    left, _, right = np.linalg.svd(rounded)  # Stim gives single precision
    unitary = left @ right if side else (left @ right).conj()
    kraus = (PAULIS if size == 1 else PRODUCTS) @ unitary
    channel = np.einsum("p,pab,pcd->acbd", errors.chances(), kraus, kraus.conj())
    if size == 2:
        channel = channel.reshape([2] * 8).transpose(0, 2, 1, 3, 4, 6, 5, 7)
    return channel.reshape([4] * 2 * size)


def _applied(channel: Array, state: Array, axes: list[int]) -> Array:
    size = len(axes)
    moved = np.tensordot(state, channel, (axes, range(size, 2 * size)))
    return np.moveaxis(moved, range(-size, 0), axes)


def _applied_by_run(channels: Array, state: Array, axis: int) -> Array:
    """Applies a single-qubit superoperator that may differ from run to run."""
    last = np.moveaxis(state, axis, -1)
    flat = last.reshape(len(state), -1, 4) @ channels.transpose(0, 2, 1)
    return np.moveaxis(flat.reshape(last.shape), -1, axis)
