"""Zero-syndrome statistics by contraction over the live pairs only.

The state holds the expectation of every Pauli on the live wires, two bits to a wire. A wire
enters at its first gate and is summed out after its last, so the cost grows with the circuit's
width and not with n. Each entry has two lanes: one scores the kept pairs in `scored` for
fidelity, and the other traces all kept pairs out, which gives the success probability.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin._jit import Array, subroutine, wide
from qdistill_plugin.search.noisy._layout import (
    BASIS,
    FINAL_WAIT,
    FIRST,
    LAST,
    LEFT,
    LIVE,
    MAX_LIVE,
    META,
    ORDER,
    PAIR,
    SLOT,
    WAIT_A,
    A,
    B,
    Model,
    P,
    Q,
)  # fmt: skip


@subroutine
def plan(model: Model, genome: Array, scratch: Array, hold_kept: bool) -> int:
    """Orders the gates greedily to keep few wires live. Returns the steps needed, or -1."""
    count, done, live, width, work = genome[META, 0], 0, 0, 0, 0
    closable = -1 << model.k if hold_kept else -1
    for position in range(count):
        blocked, chosen, lowest = 0, 0, 99
        for i in range(count):
            if not done >> i & 1:
                wires = 1 << genome[A, i] | 1 << genome[B, i]
                if not wires & blocked:
                    growth = 0
                    for side in range(2):
                        wire = genome[side, i]
                        growth += 3 * (scratch[FIRST, wire] == i)
                        growth -= 2 * ((scratch[LAST, wire] == i) & (closable >> wire & 1))
                    if growth < lowest:
                        chosen, lowest = i, growth
                blocked |= wires
        scratch[ORDER, position] = chosen
        done |= 1 << chosen
        for side in range(2):
            width += not live >> genome[side, chosen] & 1
            live |= 1 << genome[side, chosen]
        if width > MAX_LIVE:
            return -1
        work += 220 + (3 << 2 * width) // 2
        for side in range(2):
            wire = genome[side, chosen]
            width -= (scratch[LAST, wire] == chosen) & (closable >> wire & 1)
    return work


@subroutine
def contract(
    model: Model, genome: Array, scratch: Array, states: Array, scored: int, hold_kept: bool
) -> int:
    """Leaves the final state in ``states[0]`` and returns its number of wires."""
    count, width = genome[META, 0], 0
    old, new, factors = states[count & 1], states[1 - (count & 1)], states[2]
    old[0] = old[1] = 1.0
    for wire in range(0 if hold_kept else model.k):
        if scratch[FIRST, wire] < 0 and scored >> wire & 1:
            old[0] *= model.pairs[1, genome[PAIR, wire], 0]
    for position in range(count):
        i = scratch[ORDER, position]
        a, b, p, q = genome[A, i], genome[B, i], wide(genome[P, i]), wide(genome[Q, i])
        stride_a = stride_b = rest = 0  # a stride of 0 marks a wire that enters or leaves here
        for digit in range(width):
            wire = scratch[LIVE, digit]
            if wire == a:
                stride_a = 1 << 2 * digit
            elif wire == b:
                stride_b = 1 << 2 * digit
            else:
                scratch[LIVE, rest] = wire
                rest += 1
        width = rest
        for side in range(2):
            wire = genome[side, i]
            leaves = scratch[LAST, wire] == i and not (hold_kept and wire < model.k)
            _wire_factors(model, genome, scratch, i, side, leaves, scored, factors[12 * side :])
            scratch[LEFT, side] = 0 if leaves else 1 << 2 * width
            if not leaves:
                scratch[LIVE, width] = wire
                width += 1
        for j in range(2 << 2 * width):
            new[j] = 0.0
        gate = model.edges[genome[SLOT, a], genome[SLOT, b]] if model.placed else model.edges[0, 1]
        holes = 3 * (stride_a | stride_b)
        for x in range(4):
            for y in range(4):
                x_after = x ^ p if y != 0 and y != q else x
                y_after = y ^ q if x != 0 and x != p else y
                weight = factors[x] * factors[12 + y] * (gate if x | y else 1.0)
                first = weight * factors[4 + x_after] * factors[16 + y_after]
                second = weight * factors[8 + x_after] * factors[20 + y_after]
                if first == 0 and second == 0:
                    continue
                offset, source = x * stride_a + y * stride_b, 0
                target = x_after * scratch[LEFT, 0] + y_after * scratch[LEFT, 1]
                for j in range(target, target + (1 << 2 * rest)):
                    read, write = np.uint64(2 * (source + offset)), np.uint64(2 * j)
                    new[write] += first * old[read]
                    new[write + np.uint64(1)] += second * old[read + np.uint64(1)]
                    source = ((source | holes) + 1) & ~holes
        old, new = new, old
    return width


@subroutine
def _wire_factors(
    model: Model,
    genome: Array,
    scratch: Array,
    i: int,
    side: int,
    leaves: bool,
    scored: int,
    out: Array,
) -> None:
    """Four factors before gate i on one of its wires, then four after it for each lane."""
    wire, before, after = genome[side, i], 1.0, 1.0
    if model.idle < 1:
        before = model.powers[5, scratch[WAIT_A + side, i]]
        if wire < model.k and scratch[LAST, wire] == i:
            after = model.powers[5, scratch[FINAL_WAIT, wire]]
    for pauli in range(4):
        enters = scratch[FIRST, wire] == i
        out[pauli] = (
            model.pairs[0, genome[PAIR, wire], pauli] if enters else before if pauli else 1.0
        )
        first = second = after if pauli else 1.0
        if leaves and wire >= model.k:
            readout = model.readout[genome[SLOT, wire] if model.placed else 0]
            first = second = 0.5 * (readout * (pauli == genome[BASIS, wire]) if pauli else 1.0)
        elif leaves:
            second = 0.0 if pauli else 1.0
            first = 0.25 * first if scored >> wire & 1 else second
        out[4 + pauli], out[8 + pauli] = first, second
