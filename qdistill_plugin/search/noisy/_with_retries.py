"""Scores a circuit with retries and waiting: the compiled form of `evaluation._laplace`.

The gates are in the order of work, so the groups that exist form a stack. The top group is being
built while those below it wait.

A waiting pair's Pauli eigenvalue decays as exp(-sT) over a time T, where the rate s depends on the
Pauli. T is random, and is correlated with the state of the group that is being built. So a group
holds E[exp(-sT) · eigenvalue] for each Pauli string on its live pairs, where T is the time that it
took to build. It has one row of these for each rate s that the pairs below it could need.

That rate depends only on how many letters of the waiting Pauli string are physically X or Y, and
how many are Z. The *code* of a string, or of its row, is 16 × the first count + the second. If
nothing decays, one row is enough.
"""

from __future__ import annotations

from math import inf

import numpy as np

from qdistill_plugin.circuits._compiled import conjugated
from qdistill_plugin.evaluation import _cost
from qdistill_plugin.kernels._jit import Array, popcount, subroutine, wide
from qdistill_plugin.search.noisy._contraction import AFTER, BEFORE, factor_at, take_out
from qdistill_plugin.search.noisy._entropy import bb84_entropy, error_entropy
from qdistill_plugin.search.noisy._factors import after_gate, at_gate, at_reading, before_gate
from qdistill_plugin.search.noisy._layout import (
    A_IS_TARGET,
    ARRIVAL,
    COST,
    DURING_CHECK,
    DURING_GATE,
    EIGENVALUES,
    FIDELITY,
    FIRST,
    FIRST_TRY,
    GATES,
    GROUP_BASE,
    GROUP_START,
    KEY_RATE,
    LAST,
    LEFT,
    LIVE,
    LOW_BITS,
    MAX_LIVE,
    META,
    NATIVE,
    PAIR,
    RAW_PAIRS,
    ROOM,
    ROOT_SLOT,
    SLOT,
    SLOTS_USED,
    SOURCE_GATES,
    STORED_Z,
    WIDTH,
    YIELD,
    A,
    B,
    Model,
    P,
    Q,
    WithRetries,
)
from qdistill_plugin.search.noisy._limits import frame_at

_STACK, _JOINED, _COSTS = range(3)
"""The rows of `states`: the stack of groups, a gate's input, and the cost of each group."""
_CODES = np.array([16 * (t - z) + z for t in range(MAX_LIVE + 1) for z in range(t + 1)])
"""The code of each row, ordered so that fewer waiting pairs need only the first rows."""
_ROW_OF_CODE = np.zeros(256, np.int64)
_ROW_OF_CODE[_CODES] = np.arange(len(_CODES))
_STEPS_PER_GATE = 200
"""The fixed work of one gate, in the steps that the budget counts. A rule of thumb."""
_STEPS_PER_ENTRY = 3
"""Its work for each entry of the state. A rule of thumb."""
_group_cost = subroutine(_cost.group_cost)


@subroutine
def evaluate_with_retries(
    evaluator: WithRetries, model: Model, genome: Array, scratch: Array, states: Array
) -> tuple[float, float, float, int]:
    """Returns the infidelity or entropy, the chance of no retry, the cost, and the steps taken."""
    count, stack, costs = genome[META, GATES], states[_STACK], states[_COSTS]
    pairs, gates, success = 0, wide(count), 1.0
    for wire in range(model.n):
        if wire < model.k or scratch[FIRST, wire] >= 0:
            pairs += evaluator.needs[genome[PAIR, wire], RAW_PAIRS]
            gates += evaluator.needs[genome[PAIR, wire], SOURCE_GATES]
            success *= evaluator.prices[genome[PAIR, wire], FIRST_TRY]
    if pairs > evaluator.max_pairs or gates > evaluator.max_gates:
        return 1.0, 0.0, inf, 0
    top, steps = -1, 0
    scratch[GROUP_BASE, 0] = scratch[GROUP_START, 0] = 0
    for i in range(count):
        lowest = MAX_LIVE
        for turn in range(2):  # of two raw pairs, the physical gate's first qubit comes first
            wire = genome[turn ^ (model.physical and genome[NATIVE, i] >= A_IS_TARGET), i]
            if scratch[FIRST, wire] == i:
                top += 1
                if not _push(evaluator, model, genome, scratch, states, top, wire):
                    return 1.0, 0.0, inf, steps
            lowest = min(lowest, _position(scratch, wire))
        joins = lowest < scratch[GROUP_BASE, top]
        top -= joins
        steps += _STEPS_PER_GATE + _STEPS_PER_ENTRY * _gather(
            evaluator, scratch, states, top, joins
        )
        chance = _apply(evaluator, model, genome, scratch, states, top, i)
        if not chance > 0:
            return 1.0, 0.0, inf, steps
        success *= chance
    for wire in range(model.k):
        if scratch[FIRST, wire] < 0:
            top += 1
            if not _push(evaluator, model, genome, scratch, states, top, wire):
                return 1.0, 0.0, inf, steps
    for group in range(top - 1, -1, -1):
        size = _gather(evaluator, scratch, states, group, group >= 0)
        for j in range(size):
            stack[scratch[GROUP_START, group] + j] = states[_JOINED, j]
        steps += size
    readout = model.readout[genome[SLOT, 0] if model.placed else 0]
    return (
        _quality(model, stack, readout),
        success,
        (costs[0] + evaluator.key_cost) / model.k,
        steps,
    )


@subroutine
def _rows(evaluator: WithRetries, waiting: int) -> int:
    """The number of rows of a group that has this many live pairs waiting below it."""
    return (waiting + 1) * (waiting + 2) // 2 if evaluator.decays else 1


@subroutine
def _position(scratch: Array, wire: int) -> int:
    """The wire's index in the list of live wires."""
    position = 0
    while scratch[LIVE, position] != wire:
        position += 1
    return position


@subroutine
def _stored_z(scratch: Array, base: int, width: int) -> int:
    """The Pauli string that is physically Z on each of these live pairs."""
    word = 0
    for digit in range(width):
        word |= scratch[STORED_Z, scratch[LIVE, base + digit]] << 2 * digit
    return word


@subroutine
def _code(pauli: int, stored_z: int) -> int:
    """The code of a Pauli string, given the string that is physically Z on every pair."""
    letters, differs = (pauli | pauli >> 1) & LOW_BITS, pauli ^ stored_z
    xy_letters = popcount(letters & (differs | differs >> 1))
    return 15 * xy_letters + popcount(letters)


@subroutine
def _push(
    evaluator: WithRetries,
    model: Model,
    genome: Array,
    scratch: Array,
    states: Array,
    top: int,
    wire: int,
) -> bool:
    """Starts a group with a wire's input pair. Returns False if there is no room to make it."""
    base, start, pair = scratch[GROUP_BASE, top], scratch[GROUP_START, top], genome[PAIR, wire]
    needs = evaluator.needs[pair]
    if base >= MAX_LIVE or base + needs[ROOM] > model.register:
        return False
    if needs[ROOT_SLOT] >= 0:
        for position in range(base):
            if needs[SLOTS_USED] >> genome[SLOT, scratch[LIVE, position]] & 1:
                return False
        if genome[SLOT, wire] != needs[ROOT_SLOT]:
            return False
    rows = _rows(evaluator, base)
    for row in range(rows):
        for pauli in range(4):
            wait = evaluator.decay[ARRIVAL, _CODES[row]]
            states[_STACK, start + 4 * row + pauli] = wait * model.pairs[EIGENVALUES, pair, pauli]
    scratch[LIVE, base], scratch[STORED_Z, wire] = wire, 3
    scratch[GROUP_BASE, top + 1], scratch[GROUP_START, top + 1] = base + 1, start + 4 * rows
    states[_COSTS, top] = evaluator.prices[pair, COST]
    return True


@subroutine
def _gather(evaluator: WithRetries, scratch: Array, states: Array, group: int, joins: bool) -> int:
    """Copies a group to _JOINED, and returns the number of entries.

    If `joins` is set, it takes the tensor product with the group above. The lower group has waited
    for that one, so each of its Paulis is multiplied by the row for its own rate of decay.
    """
    stack, joined = states[_STACK], states[_JOINED]
    base, start = scratch[GROUP_BASE, group], scratch[GROUP_START, group]
    width, rows = scratch[GROUP_BASE, group + 1] - base, _rows(evaluator, base)
    size = 1 << 2 * width
    if not joins:
        for j in range(rows * size):
            joined[j] = stack[start + j]
        return rows * size
    above = 1 << 2 * (scratch[GROUP_BASE, group + 2] - base - width)
    stored_z = _stored_z(scratch, base, width)
    for row in range(rows):
        for pauli in range(size):
            second = scratch[GROUP_START, group + 1]
            if evaluator.decays:
                second += above * _ROW_OF_CODE[_CODES[row] + _code(pauli, stored_z)]
            first = stack[np.uint64(start + row * size + pauli)]
            for j in range(above):
                place = np.uint64((row * above + j) * size + pauli)
                joined[place] = first * stack[np.uint64(second + j)]
    scratch[GROUP_BASE, group + 1] = scratch[GROUP_BASE, group + 2]
    states[_COSTS, group] += states[_COSTS, group + 1]
    return rows * size * above


@subroutine
def _apply(
    evaluator: WithRetries,
    model: Model,
    genome: Array,
    scratch: Array,
    states: Array,
    top: int,
    i: int,
) -> float:
    """Applies gate i and its checks to _JOINED, and writes the result to the top of the stack.

    Returns the chance that the checks pass.
    """
    old, new = states[_JOINED], states[_STACK, scratch[GROUP_START, top] :]
    base = scratch[GROUP_BASE, top]
    width, rows = scratch[GROUP_BASE, top + 1] - base, _rows(evaluator, base)
    a, b, p, q = genome[A, i], genome[B, i], wide(genome[P, i]), wide(genome[Q, i])
    stride_a, stride_b, rest = take_out(scratch, base, width, a, b)
    left, checks, factors = rest, False, states[_COSTS, WIDTH:]
    for side in range(2):
        wire = genome[side, i]
        read = wire >= model.k and scratch[LAST, wire] == i
        before = before_gate(model, genome, scratch, i, side)
        after = after_gate(model, genome, scratch, i, side)
        for pauli in range(4):
            factors[factor_at(side, BEFORE, pauli)] = before if pauli else 1.0
            share = at_reading(model, genome, wire, pauli) if read else 1.0
            factors[factor_at(side, AFTER, pauli)] = share * (after if pauli else 1.0)
        scratch[LEFT, side], checks = 0 if read else 1 << 2 * left, checks or read
        if not read:
            scratch[LIVE, base + left] = wire
            scratch[STORED_Z, wire] = frame_at(genome, i, side)[0]
            left += 1
    old_size, size, gate = 1 << 2 * width, 1 << 2 * left, at_gate(model, genome, i)
    for j in range(rows * size):
        new[j] = 0.0
    holes = 3 * (stride_a | stride_b)
    for x in range(4):
        for y in range(4):
            x_after, y_after = conjugated(x, y, p, q)
            weight = factors[factor_at(0, AFTER, x_after)] * factors[factor_at(1, AFTER, y_after)]
            if weight == 0:
                continue
            weight *= factors[factor_at(0, BEFORE, x)] * factors[factor_at(1, BEFORE, y)]
            weight *= gate if x | y else 1.0
            for row in range(rows):
                offset, source = row * old_size + x * stride_a + y * stride_b, 0
                target = row * size + x_after * scratch[LEFT, 0] + y_after * scratch[LEFT, 1]
                for j in range(target, target + (1 << 2 * rest)):
                    new[np.uint64(j)] += weight * old[np.uint64(source + offset)]
                    source = ((source | holes) + 1) & ~holes
    chance, stored_z, decay = new[0], _stored_z(scratch, base, left), evaluator.decay
    for row in range(rows):
        lasting = decay[DURING_GATE, _CODES[row]]
        lasting *= decay[DURING_CHECK, _CODES[row]] if checks else 1.0
        # Failed attempts only add time. Summing over their number gives a geometric series.
        scale = lasting / (1 - lasting * (old[row * old_size] - new[row * size]))
        for pauli in range(size):
            new[np.uint64(row * size + pauli)] *= scale
        for pauli in range(size if evaluator.decays else 0):
            waits = decay[DURING_GATE, _code(pauli & ((1 << 2 * rest) - 1), stored_z)]
            waits *= decay[DURING_CHECK, _code(pauli, stored_z)] if checks else 1.0
            new[np.uint64(row * size + pauli)] *= waits
    scratch[GROUP_BASE, top + 1] = base + left
    scratch[GROUP_START, top + 1] = scratch[GROUP_START, top] + rows * size
    own = evaluator.gate_cost + (evaluator.check_cost if checks else 0.0)
    states[_COSTS, top] = _group_cost(states[_COSTS, top], own, chance)
    return chance


@subroutine
def _quality(model: Model, state: Array, readout: float) -> float:
    """The infidelity or entropy of the kept pairs, from their Pauli expectations."""
    k, total = model.k, 0.0
    if model.figure == YIELD:
        return error_entropy(state, k, 1, 1.0)
    if model.figure == KEY_RATE:
        return bb84_entropy(state, readout)
    if model.figure == FIDELITY:
        for pauli in range(1 << 2 * k):
            total += state[pauli]
        return 1 - total / (1 << 2 * k)
    for j in range(3 * k):
        total += state[(1 + j % 3) << 2 * (j // 3)]
    return 0.75 - total / (4 * k)
