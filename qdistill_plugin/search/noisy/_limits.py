"""Checks a genome against the hardware, and works out its timing."""

from __future__ import annotations

from qdistill_plugin.kernels._jit import Array, subroutine
from qdistill_plugin.search.noisy._layout import (
    BASIS,
    BUSY,
    FINAL_WAIT,
    FIRST,
    FIRST_TURNS,
    GATES,
    LAST,
    LATEST,
    LAYER,
    META,
    SLOT,
    TURNS_A,
    WAIT_A,
    A,
    B,
    Model,
    physical_frame,
)  # fmt: skip

frame_at = subroutine(physical_frame)


@subroutine
def fits(model: Model, genome: Array, scratch: Array) -> bool:
    """Whether the genome meets the limits on gates and qubits. Fills FIRST and LAST."""
    n, k, count = model.n, model.k, genome[META, GATES]
    for wire in range(n):
        scratch[FIRST, wire] = scratch[LAST, wire] = -1
    for i in range(count):
        for side in range(2):
            wire = genome[side, i]
            if scratch[FIRST, wire] < 0:
                scratch[FIRST, wire] = i
            scratch[LAST, wire] = i
    if count > model.max_gates:
        return False
    if model.placed or model.register < n:
        alive = taken = 0
        for i in range(count):
            a, b = genome[A, i], genome[B, i]
            if model.placed and model.edges[genome[SLOT, a], genome[SLOT, b]] < 0:
                return False
            for wire in (a, b):
                if scratch[FIRST, wire] == i:
                    alive += 1
                    if alive > model.register or (model.placed and taken >> genome[SLOT, wire] & 1):
                        return False
                    taken |= 1 << genome[SLOT, wire]
            for wire in (a, b):
                if scratch[LAST, wire] == i and wire >= k:
                    alive -= 1
                    if model.reuse:
                        taken &= ~(1 << genome[SLOT, wire])
        for wire in range(k if model.placed else 0):
            if scratch[FIRST, wire] < 0:
                if taken >> genome[SLOT, wire] & 1:
                    return False
                taken |= 1 << genome[SLOT, wire]
    return True


@subroutine
def fits_in_time(model: Model, genome: Array, scratch: Array) -> bool:
    """Whether the genome meets the limit on depth. Fills the waits and turns. Call `fits` first."""
    if model.turn < 1:
        _count_turns(model, genome, scratch)
    if model.idle < 1 or model.max_depth:
        depth = _layers(model, genome, scratch)
        return not model.max_depth or depth <= model.max_depth
    return True


@subroutine
def _layers(model: Model, genome: Array, scratch: Array) -> int:
    """Fills the waits and returns the depth, both as `circuits._schedule` defines them."""
    for i in range(scratch.shape[1]):
        scratch[BUSY, i] = scratch[LAYER, i] = 0
    depth = 0
    for i in range(genome[META, GATES]):
        a, b = genome[A, i], genome[B, i]
        qubit_a, qubit_b = (genome[SLOT, a], genome[SLOT, b]) if model.placed else (a, b)
        layer = 1 + max(scratch[BUSY, qubit_a], scratch[BUSY, qubit_b])
        scratch[BUSY, qubit_a] = scratch[BUSY, qubit_b] = layer
        for side in range(2):
            wire = genome[side, i]
            scratch[WAIT_A + side, i] = layer - 1 - (scratch[LAYER, wire] or layer - 1)
            scratch[LAYER, wire] = layer
        depth = max(depth, layer)
    for wire in range(model.k):
        scratch[FINAL_WAIT, wire] = depth - (scratch[LAYER, wire] or depth)
    return depth


@subroutine
def _count_turns(model: Model, genome: Array, scratch: Array) -> None:
    """Counts the single-qubit gates before each wire's first gate, and after every gate."""
    for wire in range(model.n):
        scratch[FIRST_TURNS, wire] = 0
    for i in range(genome[META, GATES]):
        for side in range(2):
            wire, (z, x) = genome[side, i], frame_at(genome, i, side)
            if scratch[FIRST, wire] != i:
                before, its_side = scratch[LATEST, wire] >> 1, scratch[LATEST, wire] & 1
                old_z, old_x = frame_at(genome, before, its_side)
                scratch[TURNS_A + its_side, before] = _turns_between(old_z, old_x, z, x)
            elif not model.free_start:
                scratch[FIRST_TURNS, wire] = _turns_between(3, 1, z, x)
            scratch[LATEST, wire] = 2 * i + side
            scratch[TURNS_A + side, i] = wire >= model.k and z != genome[BASIS, wire]


@subroutine
def _turns_between(old_z: int, old_x: int, z: int, x: int) -> int:
    """The number of single-qubit gates that turn one frame into another.

    H, S and √X each exchange two Paulis. So it takes one gate if one Pauli stays where it is, and
    two if none does.
    """
    kept = (old_z == z) + (old_x == x) + (old_z ^ old_x == z ^ x)
    return 0 if kept == 3 else 2 - kept
