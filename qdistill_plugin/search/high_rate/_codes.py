"""Finds a code of a given size that misses few of the given pairs' errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.search.high_rate._annealing import anneal, scramble

_LARGEST_INFIDELITY = 0.25
"""Annealing divides by the pairs' eigenvalues, which this keeps at 1/2 or more."""
_FEWEST_ERRORS = 0.3
"""The lowest mean number of errors on all wires for which a code of 16 checks is annealed. It
halves for every two checks fewer. A rule of thumb."""


class Code(NamedTuple):
    """A stabilizer code whose check j lies on the first ``register_size + j`` wires.

    So once the register is full, each further pair takes the qubit of one that was just read.
    """

    columns: Array
    """Indexed by [wire, Pauli]: the syndrome of each single error."""
    checks: int
    register_size: int
    pairs: Array
    """The I, X, Y, Z probabilities on each wire that it was made for."""
    undetected: float
    """The chance, with those pairs, of an error that no check sees."""


def annealed_code(
    pairs: Array,
    checks: int,
    register_size: int,
    work: int,
    seed: int | tuple[int, ...],
    *,
    only_z: bool = False,
    start: Code | None = None,
) -> Code:
    """The best code that annealing meets in `work` proposals.

    Args:
        pairs: The I, X, Y, Z probabilities on each wire. If errors are very rare or very common,
            they are first rescaled with the same bias, so that rounding does not hide them.
        checks: n - k.
        register_size: From k + 1 to n.
        work: The budget; a million take about a tenth of a second.
        seed: Fixes the result.
        only_z: Make a classical code, which sees X and Y alone and needs a register of k + 1.
        start: A code to go on from.
    """
    n, pairs = len(pairs), _resolvable(pairs, checks)
    columns = np.zeros((n, 4), np.int64)
    columns[n - checks :, 1:3] = 1 << np.arange(checks)[:, None]
    state = np.random.default_rng(seed).integers(1 << 62, size=1)
    if start is not None:
        columns = start.columns.copy()
    elif not only_z:
        scramble(columns, register_size, state)
    eigenvalues = (pairs[:, None, :] * SIGNS).sum(axis=2)
    moved = eigenvalues[:, np.arange(4)[:, None] ^ np.arange(4)] / eigenvalues[:, None, :]
    ratios = (moved[:, :, None, :] * SIGNS).sum(axis=3) / 4
    ratios[abs(ratios) < 1e-15] = 0
    free_wires = n - checks if only_z else 0
    undetected, _ = anneal(columns, pairs, ratios, register_size, free_wires, work, state)
    return Code(columns, checks, register_size, pairs, undetected)


def _resolvable(pairs: Array, checks: int) -> Array:
    """Rescales the errors to a range that annealing resolves. Perfect pairs count as Werner."""
    errors = pairs[:, 1:] if pairs[:, 1:].any() else np.full((len(pairs), 3), 1e-3)
    errors = errors / errors.sum() * max(errors.sum(), _FEWEST_ERRORS * 2 ** ((checks - 16) / 2))
    errors /= (errors.sum(axis=1, keepdims=True) / _LARGEST_INFIDELITY).clip(min=1)
    return np.column_stack([1 - errors.sum(axis=1), errors])


def undetected_errors(code: Code, count: int, rng: np.random.Generator) -> Array:
    """Samples `count` errors that no check detects, each by its probability.

    Returns the Pauli on each wire, indexed by [wire, draw]. A forward pass tabulates the syndromes
    of the first wires, and a backward pass draws one wire at a time from those tables.

    If the code sees every error that can happen, all draws are the identity.
    """
    n, index = len(code.columns), np.arange(1 << code.checks)
    # erring[w, s] is the chance that the first w wires hold some error, and have syndrome s.
    erring, clean = np.zeros((n + 1, len(index))), np.cumprod([1, *code.pairs[:, 0]])
    for wire, (flips, chances) in enumerate(zip(code.columns, code.pairs, strict=True)):
        for pauli in range(4):
            erring[wire + 1] += chances[pauli] * erring[wire, index ^ flips[pauli]]
            if pauli:
                erring[wire + 1, flips[pauli]] += clean[wire] * chances[pauli]
    errors = np.zeros((n, count), np.uint8)
    if not erring[n, 0]:
        return errors
    left, has_error = np.zeros(count, np.int64), np.zeros(count, bool)
    for wire in reversed(range(n)):
        before = left ^ code.columns[wire][:, None]
        may_stop = (before == 0) & (has_error | (np.arange(4) > 0)[:, None])
        weights = code.pairs[wire][:, None] * (erring[wire, before] + clean[wire] * may_stop)
        steps = weights.cumsum(axis=0)
        errors[wire] = (steps[:3] <= rng.random(count) * steps[3]).sum(axis=0)
        left ^= code.columns[wire, errors[wire]]
        has_error |= errors[wire] > 0
    return errors
