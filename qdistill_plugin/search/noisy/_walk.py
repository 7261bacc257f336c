"""Zero-syndrome statistics by a Gray-code walk over the pulled-back group.

The measured Paulis and the kept pairs' Paulis generate a group. Each element's expectation is
a product of one eigenvalue for each noise location that it touches. A generator's *trace*
holds, two bits to a place, its Pauli at each input and on either wire of each gate, so an
element's trace is the XOR of its generators' traces.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.search._jit import Array, lowest_bit, popcount, subroutine, wide
from qdistill_plugin.search.noisy._layout import (
    BASIS,
    FIRST,
    META,
    PAIR,
    TRACE,
    A,
    B,
    Model,
    P,
    Q,
)  # fmt: skip

MAX_WALK_GATES = 32
_LOW_BITS = 0x5555555555555555


@subroutine
def trace_generators(model: Model, genome: Array, scratch: Array) -> int:
    """Pulls back the r checks, then X and Z of each kept pair. Returns r."""
    inputs, on_a, on_b = scratch[TRACE], scratch[TRACE + 1], scratch[TRACE + 2]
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
    for i in range(genome[META, 0] - 1, -1, -1):
        a, b = 2 * wide(genome[A, i]), 2 * wide(genome[B, i])
        p, q = wide(genome[P, i]), wide(genome[Q, i])
        for j in range(size):
            word = inputs[j]
            x, y = word >> a & 3, word >> b & 3
            on_a[j], on_b[j] = on_a[j] << 2 | x, on_b[j] << 2 | y
            word ^= q << b if (x != 0) & (x != p) else 0
            inputs[j] = word ^ (p << a if (y != 0) & (y != q) else 0)
    return r


@subroutine
def load_inputs(model: Model, genome: Array, scratch: Array, kind: int, r: int, out: Array) -> None:
    """Tabulates the inputs' eigenvalues (kind 0) or probabilities (kind 1) for `coset_sum`."""
    if model.werner:
        used = r + model.k
        for weight in range(used + 1):
            chance = model.powers[3, weight] * model.powers[4, used - weight]
            out[weight] = chance if kind else model.powers[2, weight]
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
def coset_sum(model: Model, scratch: Array, inputs: Array, r: int, logical: int) -> float:
    """Sums the product of factors over one kept-pair Pauli times all 2^r checks."""
    trace_in, trace_a, trace_b = scratch[TRACE], scratch[TRACE + 1], scratch[TRACE + 2]
    gates, measurements = model.powers[0], model.powers[1]
    word = on_a = on_b = 0
    for j in range(2 * model.k):
        if logical >> j & 1:
            word, on_a, on_b = word ^ trace_in[r + j], on_a ^ trace_a[r + j], on_b ^ trace_b[r + j]
    total, chunks = 0.0, (model.n + 3) >> 2
    for i in range(1 << r):
        if model.werner:
            factor = inputs[np.uint64(popcount((word | word >> 1) & _LOW_BITS))]
        else:
            factor = inputs[np.uint64(word & 255)]
            for chunk in range(1, chunks):
                factor *= inputs[np.uint64(256 * chunk + (word >> 8 * chunk & 255))]
        touched = on_a | on_b
        factor *= gates[np.uint64(popcount((touched | touched >> 1) & _LOW_BITS))]
        total += factor * measurements[np.uint64(popcount(i ^ i >> 1))]
        step = np.uint64(lowest_bit(i + 1))
        word, on_a, on_b = word ^ trace_in[step], on_a ^ trace_a[step], on_b ^ trace_b[step]
    return total
