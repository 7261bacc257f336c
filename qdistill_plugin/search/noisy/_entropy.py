"""The entropies from which the kernels work out hashing yields and key rates."""

from __future__ import annotations

from math import log2

from qdistill_plugin.kernels._jit import Array, subroutine


@subroutine
def error_entropy(state: Array, width: int, stride: int, total: float) -> float:
    """The entropy, in bits, of the errors on `width` pairs. This overwrites `state`.

    `state` holds their Pauli expectations, `stride` apart and multiplied by `total`. A
    Walsh-Hadamard transform turns those into probabilities.
    """
    size = 1 << 2 * width
    for bit in range(2 * width):
        for i in range(size):
            if not i >> bit & 1:
                low, high = stride * i, stride * (i | 1 << bit)
                state[low], state[high] = state[low] + state[high], state[low] - state[high]
    entropy = 0.0
    for i in range(size):
        entropy -= p_log_p(state[stride * i] / (size * total))
    return entropy


@subroutine
def bb84_entropy(state: Array, readout: float) -> float:
    """The summed entropies of a pair's bit errors in its two best bases.

    `state` holds the pair's Pauli expectations, and `readout` is the eigenvalue of a measurement.
    """
    total = worst = 0.0
    for pauli in range(1, 4):
        seen = readout * state[pauli]
        entropy = -p_log_p((1 + seen) / 2) - p_log_p((1 - seen) / 2)
        total, worst = total + entropy, max(worst, entropy)
    return total - worst


@subroutine
def p_log_p(p: float) -> float:
    """p log₂ p, which is 0 at 0."""
    return p * log2(p) if p > 0 else 0.0
