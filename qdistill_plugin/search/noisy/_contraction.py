"""Zero-syndrome statistics by contraction over the live pairs only.

The state holds the expectation of every Pauli string on the live wires, indexed by two bits for
each wire. A wire enters at its first gate and is summed out after its last, so the cost grows with
the circuit's width and not with n.

Each entry has two *lanes*, which are computed together. The SCORED lane projects kept pairs onto a
perfect pair, and so ends as the fidelity times the success probability. The TRACED lane traces all
kept pairs out, and ends as the success probability.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.circuits._compiled import conjugated
from qdistill_plugin.kernels._jit import Array, subroutine, wide
from qdistill_plugin.search.noisy._factors import after_gate, at_gate, at_reading, before_gate
from qdistill_plugin.search.noisy._layout import (
    CHANCES,
    EIGENVALUES,
    FIRST,
    GATES,
    LAST,
    LEFT,
    LIVE,
    MAX_LIVE,
    META,
    ORDER,
    PAIR,
    A,
    B,
    Model,
    P,
    Q,
)  # fmt: skip

SCORED, TRACED, LANES = range(3)
FINAL_STATE, FACTORS = 0, 2
"""Rows of `states`. The contraction alternates between FINAL_STATE and the row after it."""
BEFORE, AFTER = range(2)
"""The two tables of factors on one side of a gate. AFTER has one for each lane."""
_OPENING_PENALTY = 3
"""In choosing the next gate, what each wire that it brings in counts against it. A rule of
thumb."""
_CLOSING_BONUS = 2
"""What each wire that it finishes counts for it. A rule of thumb."""
_STEPS_PER_GATE = 220
"""The fixed work of one gate, in the steps that the budget counts. A rule of thumb."""


@subroutine
def factor_at(side: int, table: int, pauli: int) -> int:
    """Where the factor of one Pauli is stored."""
    return 4 * ((AFTER + LANES) * side + table) + pauli


@subroutine
def take_out(scratch: Array, base: int, width: int, a: int, b: int) -> tuple[int, int, int]:
    """Takes wires a and b off the list of `width` live wires that starts at `base`.

    Returns the stride of each in the state's index, or 0 if it was not live, and the number of
    wires that remain.
    """
    stride_a = stride_b = rest = 0
    for digit in range(width):
        wire = scratch[LIVE, base + digit]
        if wire == a:
            stride_a = 1 << 2 * digit
        elif wire == b:
            stride_b = 1 << 2 * digit
        else:
            scratch[LIVE, base + rest] = wire
            rest += 1
    return stride_a, stride_b, rest


@subroutine
def order_gates(model: Model, genome: Array, scratch: Array, hold_kept: bool) -> int:
    """Fills ORDER with an order of the gates that greedily keeps few wires live.

    Returns the steps that `contract` will take, or -1 if too many wires would be live. With
    `hold_kept`, the kept wires stay live to the end.
    """
    count, done, live, width, work = genome[META, GATES], 0, 0, 0, 0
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
                        if scratch[FIRST, wire] == i:
                            growth += _OPENING_PENALTY
                        if scratch[LAST, wire] == i and closable >> wire & 1:
                            growth -= _CLOSING_BONUS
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
        work += _STEPS_PER_GATE + (3 << 2 * width) // 2
        for side in range(2):
            wire = genome[side, chosen]
            width -= (scratch[LAST, wire] == chosen) & (closable >> wire & 1)
    return work


@subroutine
def contract(
    model: Model, genome: Array, scratch: Array, states: Array, scored: int, hold_kept: bool
) -> int:
    """Applies the gates in ORDER. Leaves the state in FINAL_STATE, and returns its number of wires.

    `scored` is a mask of the kept pairs whose fidelity counts. With `hold_kept` no kept pair is
    summed out, so the final state gives their whole distribution.
    """
    count, width = genome[META, GATES], 0
    old, new, factors = states[count & 1], states[1 - (count & 1)], states[FACTORS]
    old[SCORED] = old[TRACED] = 1.0
    for wire in range(0 if hold_kept else model.k):
        if scratch[FIRST, wire] < 0 and scored >> wire & 1:
            old[SCORED] *= model.pairs[CHANCES, genome[PAIR, wire], 0]
    for position in range(count):
        i = scratch[ORDER, position]
        a, b, p, q = genome[A, i], genome[B, i], wide(genome[P, i]), wide(genome[Q, i])
        stride_a, stride_b, rest = take_out(scratch, 0, width, a, b)
        width = rest
        for side in range(2):
            wire = genome[side, i]
            leaves = scratch[LAST, wire] == i and not (hold_kept and wire < model.k)
            _wire_factors(model, genome, scratch, i, side, leaves, scored, factors)
            scratch[LEFT, side] = 0 if leaves else 1 << 2 * width
            if not leaves:
                scratch[LIVE, width] = wire
                width += 1
        for j in range(LANES << 2 * width):
            new[j] = 0.0
        gate = at_gate(model, genome, i)
        holes = 3 * (stride_a | stride_b)
        for x in range(4):
            for y in range(4):
                x_after, y_after = conjugated(x, y, p, q)
                weight = factors[factor_at(0, BEFORE, x)] * factors[factor_at(1, BEFORE, y)]
                weight *= gate if x | y else 1.0
                first = weight * factors[factor_at(0, AFTER + SCORED, x_after)]
                first *= factors[factor_at(1, AFTER + SCORED, y_after)]
                second = weight * factors[factor_at(0, AFTER + TRACED, x_after)]
                second *= factors[factor_at(1, AFTER + TRACED, y_after)]
                if first == 0 and second == 0:
                    continue
                offset, source = x * stride_a + y * stride_b, 0
                target = x_after * scratch[LEFT, 0] + y_after * scratch[LEFT, 1]
                for j in range(target, target + (1 << 2 * rest)):
                    read, write = np.uint64(LANES * (source + offset)), np.uint64(LANES * j)
                    new[write] += first * old[read]
                    new[write + np.uint64(TRACED)] += second * old[read + np.uint64(TRACED)]
                    # Count up, skipping the bits of wires a and b.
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
    """Writes a wire's four factors before gate i to `out`, and four after it for each lane."""
    wire = genome[side, i]
    before = before_gate(model, genome, scratch, i, side)
    after = after_gate(model, genome, scratch, i, side)
    for pauli in range(4):
        entering = model.pairs[EIGENVALUES, genome[PAIR, wire], pauli]
        entering = entering if scratch[FIRST, wire] == i else 1.0
        out[factor_at(side, BEFORE, pauli)] = entering * (before if pauli else 1.0)
        first = second = after if pauli else 1.0
        if leaves and wire >= model.k:
            first = second = first * at_reading(model, genome, wire, pauli)
        elif leaves:
            second = 0.0 if pauli else 1.0
            first = 0.25 * first if scored >> wire & 1 else second
        out[factor_at(side, AFTER + SCORED, pauli)] = first
        out[factor_at(side, AFTER + TRACED, pauli)] = second
