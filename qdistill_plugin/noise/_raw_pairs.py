"""Answers questions about a noise's raw pairs: their states, their fidelities and their order."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._two_qubits import (
    BELL_SYMBOLS,
    BELL_VECTORS,
    Matrix,
    correlations_of,
    rotated,
)

_LEAST_POLARISATION = 1e-6
"""A smaller component of a qubit's Bloch vector counts as 0."""


def pairs_on_wires(noise: Noise, n: int, order: Sequence[int] | None = None) -> list[Pair]:
    """The pair on each of n wires, where wire i carries input pair ``order[i]``."""
    if len(noise.pairs) == 1:
        return [noise.pairs[0]] * n
    needed = n if order is None else max(order) + 1
    if len(noise.pairs) < needed or (order is None and len(noise.pairs) > n):
        raise InputError(
            f"The noise describes {len(noise.pairs)} pairs but {needed} are needed: "
            f"give one pair for all, or {needed}."
        )
    return [noise.pairs[i] for i in order or range(n)]


def arriving_state(noise: Noise, pair: int) -> Matrix:
    """The density matrix of an input pair, after any rotations."""
    if len(noise.pairs) == 1:
        pair = 0
    if not noise.states:
        return (BELL_VECTORS.T * noise.pairs[pair]) @ BELL_VECTORS.conj()
    state = np.array(noise.states[pair])
    return rotated(state, noise.rotations[pair]) if noise.rotations else state


def best_pairs_first(noise: Noise, n: int) -> list[int]:
    """The indices of the n input pairs, from the highest fidelity to the lowest."""
    pairs = pairs_on_wires(noise, n)
    return sorted(range(n), key=lambda i: -_fidelity(noise, pairs[i]))


def raw_fidelity(noise: Noise, k: int) -> float:
    """The joint fidelity of the k best raw pairs."""
    pairs = noise.pairs * k if len(noise.pairs) == 1 else noise.pairs
    return prod(sorted(_fidelity(noise, pair) for pair in pairs)[-k:])


def mean_fidelity(noise: Noise) -> float:
    """The mean fidelity of the raw pairs."""
    return sum(pair[0] for pair in noise.pairs) / len(noise.pairs)


def all_werner(noise: Noise) -> bool:
    """Whether every pair is a Werner pair."""
    return all(x == y == z for _, x, y, z in noise.pairs)


def werner_fidelity(noise: Noise) -> float | None:
    """The fidelity if all pairs are the same Werner pair, and otherwise None."""
    return noise.pairs[0][0] if len(set(noise.pairs)) == 1 and all_werner(noise) else None


def wrong_bell_states(noise: Noise) -> list[str]:
    """A hint for each Bell state other than Φ⁺ that some pairs are nearest to."""
    if is_as_measured(noise):
        return []
    hints = []
    for pauli, state in enumerate(BELL_SYMBOLS[1:], 1):
        if found := [i for i, pair in enumerate(noise.pairs) if pair[pauli] > 0.5]:
            which = f"pairs {', '.join(map(str, found))}" if noise.pairs[1:] else "the raw pairs"
            fixed = ",".join(f"{noise.pairs[found[0]][error ^ pauli]:.6g}" for error in range(4))
            hints.append(
                f"The nearest Bell state to {which} is {state}, but fidelity is measured with Φ⁺. "
                f"Apply {'IXYZ'[pauli]} to one half first, which makes the pair {fixed}."
            )
    return hints


def is_as_measured(noise: Noise) -> bool:
    """Whether the pairs are measured states that are used without aligning rotations."""
    return bool(noise.states) and not noise.rotations


def is_polarised(noise: Noise) -> bool:
    """Whether either qubit of some pair has a Bloch vector, which no Bell-diagonal pair has."""
    each = (correlations_of(np.array(state)) for state in noise.states)
    return any(np.abs([c[0, 1:], c[1:, 0]]).max() > _LEAST_POLARISATION for c in each)


def _fidelity(noise: Noise, pair: Pair) -> float:
    """A pair's fidelity with Φ⁺ or, if it is taken as measured, with the nearest Bell state."""
    return max(pair) if is_as_measured(noise) else pair[0]
