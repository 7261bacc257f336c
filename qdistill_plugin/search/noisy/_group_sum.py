"""Zero-syndrome statistics as a sum over the group of measured Paulis.

The projector on r passed checks is the mean of the 2^r products of the measured Paulis. Pulled back
through the circuit, such a product meets each noise location with some Pauli, and its expectation
is the product of one eigenvalue for each location. Their mean is the success probability. Summing
instead over the products with one Pauli of the kept pairs gives that Pauli's expectation.

The *trace* of an element records its Pauli at every location, with two bits for each. It has three
words: for the inputs, for side A of each gate, and for side B. The trace of a product is the XOR of
the traces, so in Gray-code order each term costs one XOR a word. The locations that a term touches
are then only counted, which needs all gates to err alike, and all measurements too.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.circuits._compiled import conjugated
from qdistill_plugin.kernels._jit import Array, lowest_bit, popcount, subroutine, wide
from qdistill_plugin.search.noisy._layout import (
    AT_END,
    AT_GATES,
    BASIS,
    BLOCK,
    CHANCES,
    FIRST,
    FIRST_TURNS,
    GATE,
    GATES,
    LOW_BITS,
    META,
    ON_INPUTS,
    PAIR,
    READING,
    TRACE,
    TURN,
    TURN_MASKS,
    TURNS_A,
    WERNER_EIGENVALUE,
    WERNER_ERROR,
    WERNER_FIDELITY,
    WIDTH,
    A,
    B,
    Model,
    P,
    Q,
)

MAX_TRACED_GATES = 32
"""A word of a trace has 64 bits, and each gate takes two."""
AT_INPUTS, ON_A, ON_B = range(3)
"""The three words of a trace, as offsets from the rows TRACE and BLOCK."""
_ONCE, _TWICE = 0, 3
"""Where TURN_MASKS holds, for each word, the places with at least one turn, and with two."""


@subroutine
def trace_generators(model: Model, genome: Array, scratch: Array) -> int:
    """Fills TRACE for the r checks, and then for two Paulis of each kept pair. Returns r.

    Also fills BLOCK with the traces of the first 64 products of checks, in Gray-code order.
    """
    inputs, on_a, on_b = scratch[TRACE + AT_INPUTS], scratch[TRACE + ON_A], scratch[TRACE + ON_B]
    r = 0
    for wire in range(model.k, model.n):
        if scratch[FIRST, wire] >= 0:
            inputs[r] = wide(genome[BASIS, wire]) << 2 * wire
            r += 1
    for j in range(2 * model.k):
        inputs[r + j] = 1 << j
    size = (r + 2 * model.k + 7) // 8 * 8  # whole vectors; the padding is never read
    for j in range(size):
        on_a[j] = on_b[j] = 0
    for i in range(genome[META, GATES] - 1, -1, -1):
        a, b = 2 * wide(genome[A, i]), 2 * wide(genome[B, i])
        p, q = wide(genome[P, i]), wide(genome[Q, i])
        for j in range(size):
            word = inputs[j]
            x, y = word >> a & 3, word >> b & 3
            on_a[j], on_b[j] = on_a[j] << 2 | x, on_b[j] << 2 | y
            x_before, y_before = conjugated(x, y, p, q)
            inputs[j] = word ^ (x ^ x_before) << a ^ (y ^ y_before) << b
    for row in range(3):  # every 64 steps of a Gray code are alike, so tabulate them once
        trace = scratch[BLOCK + row, 0] = 0
        for i in range(1, min(WIDTH, 1 << r)):
            trace ^= scratch[TRACE + row, np.uint64(lowest_bit(i))]
            scratch[BLOCK + row, i] = trace
    if model.turn < 1:
        _mark_turns(model, genome, scratch)
    return r


@subroutine
def _mark_turns(model: Model, genome: Array, scratch: Array) -> None:
    for word in range(3):
        turns = scratch[FIRST_TURNS if word == AT_INPUTS else TURNS_A + word - ON_A]
        once = twice = 0
        for place in range(model.n if word == AT_INPUTS else wide(genome[META, GATES])):
            once |= (turns[place] > 0) << 2 * place
            twice |= (turns[place] > 1) << 2 * place
        scratch[TURN_MASKS, _ONCE + word], scratch[TURN_MASKS, _TWICE + word] = once, twice


@subroutine
def _turns(scratch: Array, word: int, paulis: int) -> int:
    """How many single-qubit gates one word of a trace passes through."""
    touched, masks = paulis | paulis >> 1, scratch[TURN_MASKS]
    return popcount(touched & masks[_ONCE + word]) + popcount(touched & masks[_TWICE + word])


@subroutine
def load_inputs(
    model: Model, werner: bool, genome: Array, scratch: Array, kind: int, r: int, out: Array
) -> None:
    """Tabulates products of the inputs' EIGENVALUES or CHANCES in `out`, for `coset_sum`.

    For equal Werner pairs a product depends only on the Pauli string's weight, which is the index.
    """
    if werner:
        used = r + model.k
        for weight in range(used + 1):
            chance = (
                model.powers[WERNER_ERROR, weight] * model.powers[WERNER_FIDELITY, used - weight]
            )
            out[weight] = chance if kind == CHANCES else model.powers[WERNER_EIGENVALUE, weight]
        return
    for wire in range(model.n):  # one table of 256 entries for every four wires
        start, size = 256 * (wire >> 2), 1 << 2 * (wire & 3)
        if size == 1:
            out[start] = 1.0
        present = wire < model.k or scratch[FIRST, wire] >= 0
        for pauli in range(3, -1, -1):
            factor = model.pairs[kind, genome[PAIR, wire], pauli] if present else 1.0
            for i in range(size):
                out[start + pauli * size + i] = out[start + i] * factor


@subroutine
def coset_sum(
    model: Model, werner: bool, scratch: Array, inputs: Array, r: int, logical: int
) -> float:
    """Sums the expectations of the Pauli `logical` on the kept pairs times each product of checks.

    `inputs` is the table that `load_inputs` made.
    """
    trace_in, trace_a, trace_b = (
        scratch[TRACE + AT_INPUTS],
        scratch[TRACE + ON_A],
        scratch[TRACE + ON_B],
    )
    gates, measurements = model.powers[GATE], model.powers[READING]
    word = on_a = on_b = 0
    for j in range(2 * model.k):
        if logical >> j & 1:
            word, on_a, on_b = word ^ trace_in[r + j], on_a ^ trace_a[r + j], on_b ^ trace_b[r + j]
    at_gates, at_end, at_inputs = scratch[AT_GATES], scratch[AT_END], scratch[ON_INPUTS]
    total = other = 0.0  # two sums in turn, so that no addition waits for the one before
    chunks = (model.n + 3) >> 2
    for start in range(0, 1 << r, WIDTH):
        size = min(WIDTH, 1 << r)
        for i in range(size):  # this loop vectorises; the next has to look up its factors
            touched = (on_a ^ scratch[BLOCK + ON_A, i]) | (on_b ^ scratch[BLOCK + ON_B, i])
            at_input, gray = word ^ scratch[BLOCK + AT_INPUTS, i], (start + i) ^ (start + i) >> 1
            at_gates[i] = popcount((touched | touched >> 1) & LOW_BITS)
            at_end[i] = popcount(gray)
            weight = popcount((at_input | at_input >> 1) & LOW_BITS)
            at_inputs[i] = weight if werner else at_input
        if werner:
            for i in range(size):
                term = inputs[np.uint64(at_inputs[i])] * gates[np.uint64(at_gates[i])]
                total, other = other + term * measurements[np.uint64(at_end[i])], total
        else:
            for i in range(size):
                term = gates[np.uint64(at_gates[i])] * measurements[np.uint64(at_end[i])]
                for chunk in range(chunks):
                    term *= inputs[np.uint64(256 * chunk + (at_inputs[i] >> 8 * chunk & 255))]
                if model.turn < 1:
                    turns = _turns(scratch, AT_INPUTS, at_inputs[i])
                    turns += _turns(scratch, ON_A, on_a ^ scratch[BLOCK + ON_A, i])
                    turns += _turns(scratch, ON_B, on_b ^ scratch[BLOCK + ON_B, i])
                    term *= model.powers[TURN, np.uint64(turns)]
                total += term
        step = lowest_bit(start + WIDTH)
        word ^= scratch[BLOCK + AT_INPUTS, WIDTH - 1] ^ trace_in[step]
        on_a ^= scratch[BLOCK + ON_A, WIDTH - 1] ^ trace_a[step]
        on_b ^= scratch[BLOCK + ON_B, WIDTH - 1] ^ trace_b[step]
    return total + other
