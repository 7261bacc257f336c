"""The pairs of a simulation as density matrices: the slow, plain twin of `Correlations`.

An array has an axis for the run, and then one of four for each qubit: its row and its column.
Alice's half of a wire comes before Bob's.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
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
from qdistill_plugin.protocols._simulation import Array, Failures, Pairs, Physics

MAX_SIMULATED_PAIRS = 5
_CELLS_AT_ONCE = 1 << 20
_TRACE = np.array([1.0, 0, 0, 1])


class DensityMatrices(Physics):
    """Each run draws its waits and its results, and keeps the state that those leave."""

    def __init__(
        self, noise: Noise, alive: int, bell_states: Sequence[str], rng: np.random.Generator
    ) -> None:
        self._noise, self._rng = noise, rng
        self._targets = [BELL_VECTORS[BELL_NAMES.index(name)] for name in bell_states]
        self.batch = max(1, _CELLS_AT_ONCE >> 4 * alive)

    def applying(self, events: list[Event]) -> Callable[[Pairs, int], tuple[Pairs, Failures]]:
        def apply(pairs: Pairs, size: int) -> tuple[Pairs, Failures]:
            pairs, failures = dict(pairs), {}
            for event in events:
                if isinstance(event, Arrival):
                    raw = _by_qubit(arriving_state(self._noise, event.pair))
                    pairs[event.wires] = np.broadcast_to(raw, (size, 4, 4))
                    continue
                wires, state = _taken(pairs, event.wires)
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

    def decayed(self, pairs: Pairs, busy: Sequence[int], left: list[tuple[Any, Any]]) -> Pairs:
        pairs = dict(pairs)
        for side, (crossing, along) in enumerate(left):
            falls, rises = (1 - along, 0) if is_damped(self._noise) else ((1 - along) / 2,) * 2
            channel = np.zeros((len(along), 4, 4))
            channel[:, 0, 0], channel[:, 0, 3] = 1 - rises, falls
            channel[:, 3, 0], channel[:, 3, 3] = rises, 1 - falls
            channel[:, 1, 1] = channel[:, 2, 2] = crossing
            for wires in pairs:
                for i in (i for i, wire in enumerate(wires) if wire not in busy):
                    pairs[wires] = _applied_by_run(channel, pairs[wires], 1 + 2 * i + side)
        return pairs

    def corrected(self, pairs: Pairs, fixes: Array) -> Pairs:
        pairs, channels = dict(pairs), np.array([np.kron(pauli, pauli.conj()) for pauli in PAULIS])
        for wires in pairs:
            for i, wire in enumerate(wires):
                pairs[wires] = _applied_by_run(channels[fixes[:, wire]], pairs[wires], 2 + 2 * i)
        return pairs

    def fidelities(self, pairs: Pairs) -> Array:
        joint: Any = 1.0
        for wires, state in pairs.items():
            for target in (self._targets[wire] for wire in reversed(wires)):
                state = np.tensordot(state, _by_qubit(np.outer(target.conj(), target)), 2)
            joint = joint * state.real
        return joint

    def fidelity_error(self, total: float, squares: float, runs: int) -> float:
        """Without waits all runs are alike, and only rounding is left."""
        return max(1e-9, sqrt(max(0.0, squares - total**2 / runs)) / max(1, runs - 1))


def _by_qubit(matrix: Array) -> Array:
    return matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)


def _trace(state: Array) -> Array:
    while state.ndim > 1:
        state = state @ _TRACE
    return state.real


def _taken(pairs: Pairs, wanted: Sequence[int]) -> tuple[tuple[int, ...], Array]:
    """Removes the arrays that hold some wires, and returns them as one."""
    first, *rest = (wires for wires in pairs if set(wires) & set(wanted))
    state = pairs.pop(first)
    for wires in rest:
        other = pairs.pop(wires)
        flat = state.reshape(len(state), -1, 1) * other.reshape(len(state), 1, -1)
        first, state = first + wires, flat.reshape(*state.shape, *other.shape[1:])
    return first, state


def _channel(event: Event, side: int, errors: Channel) -> Array:
    """One party's gate and then its errors, with an axis for each qubit after and before."""
    name, size = event.name if isinstance(event, Operation) else "I", len(event.wires)
    name = ("I", name[0])[side] if name in FLIPS else name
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
    last = np.moveaxis(state, axis, -1)
    flat = last.reshape(len(state), -1, 4) @ channels.transpose(0, 2, 1)
    return np.moveaxis(flat.reshape(last.shape), -1, axis)
