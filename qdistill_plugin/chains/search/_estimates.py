"""Quick estimates for many swaps and distillation steps at once, in closed form.

The search compares millions of candidates, which is too many for the lattice in time. So it sums up
each way to make a pair in a *row* of eight numbers: the mean and the variance of its time, its four
Pauli eigenvalues, and the qubits that it needs at its left and right end.

Two approximations give closed forms. A pair's time is taken to be a fixed delay plus an exponential
wait, and its state is taken to be independent of that time. Both are exact for raw pairs, and
otherwise the estimates are a few percent off. They only propose schemes: no reported figure is an
estimate. The tuning constants here are rules of thumb.
"""

from __future__ import annotations

from itertools import product
from math import prod
from typing import Any

import numpy as np

from qdistill_plugin.chains._hardware import ChainHardware, ChainSpan
from qdistill_plugin.chains._lattice import TimeFunction
from qdistill_plugin.chains._scheme import Scheme, qubits_of
from qdistill_plugin.chains.search._bases import PERMUTATIONS, ROTATIONS
from qdistill_plugin.circuits._controlled import conjugated
from qdistill_plugin.codes._pauli import X, Z
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import SIGNS, gate_depolarizing, readout_errors_at

# The columns of a row.
MEAN = 0
VARIANCE = 1
STATE = slice(2, 6)
QUBITS = slice(6, 8)
LEFT_QUBITS = 6
RIGHT_QUBITS = 7
ROW_LENGTH = 8

NO_CUTOFF = 40.0
"""A cut-off that stands for none, in units of the random part of a wait: exp(-40) is negligible."""
_LONGEST_CUTOFF = 4
"""Where the grid of cut-offs starts, in the same unit."""
_SHORTEST_CUTOFF_RANGE = (1e-5, 0.6)
"""Between which values the grid of cut-offs may end, in the same unit."""
_HARMLESS_DECAY = 0.04
"""The grid ends at the cut-off within which decay adds this share to the errors that a pair has."""
_LEAST_ERRORS = 1e-4
"""A pair with fewer errors counts as having this many, when the end of the grid is set."""
_NARROW_TIME_CORRECTION = 0.19
"""The share by which the exponential part of a nearly fixed time exceeds its standard deviation."""
_WEIGHTS_UNDER_DEPHASING = [0, 1, 0.9, 1.3]
"""Weights of the eigenvalues of I, X, Y and Z that put the commonest error on Z and the rarest on
Y. They are for pairs whose t2 is no longer than their t1."""
_WEIGHTS_UNDER_RELAXATION = [0, 1.3, 1, 0.9]
"""The weights for other pairs, which put the commonest error on X and the rarest on Z."""

BASES = list(product(range(3), range(6)))
"""The rotations of a kept pair and of its helper before a CX, as indices in `ROTATIONS`.

The kept pair needs only the first three, since the others would only exchange X and Y in the
output.
"""
_BEFORE_CX = np.array([[conjugated(p, q, Z, X) for q in range(4)] for p in range(4)])
_KEPT_PAULIS, _HELPER_PAULIS = (
    np.array([PERMUTATIONS[basis[side]][_BEFORE_CX[..., side]] for basis in BASES])
    for side in (0, 1)
)
"""The Pauli on each input pair that a Pauli string after the CX is pulled back to.

Both are indexed by [basis, Pauli on the kept pair, Pauli on the helper].
"""
_GATES_IN_ROTATION = np.array([len(word) for word in ROTATIONS])


def raw_row(hardware: ChainHardware, segment: int) -> Floats:
    """The row of a raw pair on one segment."""
    link = hardware.links[segment]
    mean = 1 / (link.pair_rate or 1)
    return np.array([mean, mean**2, *SIGNS @ link.pairs[0], 1, 1])


def exact_row(timed: TimeFunction, scheme: Scheme) -> Floats:
    """The row of a scheme that has been evaluated on the lattice."""
    spread = timed.chances @ (timed.step * np.arange(len(timed.table)) - timed.mean) ** 2
    qubits = qubits_of(scheme)
    return np.array([timed.mean, spread, *timed.table.sum(axis=0), qubits[0], qubits[-1]])


def best_rotations(rows: Floats, hardware: ChainHardware, span: ChainSpan) -> tuple[Floats, Any]:
    """The rows in the basis in which they should wait, and the rotation that takes each there.

    Entropy is concave, so errors do least harm when they pile up on one Pauli. The commonest error
    therefore goes where decay adds most. Under dephasing the rarest goes on Y, to which the readout
    of a swap adds least. The errors of the rotation's own gates are counted, and ties go to the
    rotation with the fewest gates.
    """
    _, t2_rate, _, t1_rate = hardware.decay(span)
    weights = _WEIGHTS_UNDER_DEPHASING if t2_rate >= t1_rate else _WEIGHTS_UNDER_RELAXATION
    factors = (1 - hardware.operations(span).single_qubit_error) ** (2 * _GATES_IN_ROTATION)
    # As [row, rotation, Pauli]. Gate errors leave the eigenvalue of I alone.
    states = rows[:, STATE][:, PERMUTATIONS] * np.where(np.arange(4) > 0, factors[:, None], 1)
    rotations = np.argmax(states @ weights - 1e-12 * _GATES_IN_ROTATION, axis=1)
    rotated = rows.copy()
    rotated[:, STATE] = states[np.arange(len(rows)), rotations]
    return rotated, rotations


def swapped(
    left: Floats,
    right: Floats,
    hardware: ChainHardware,
    spans: tuple[ChainSpan, ChainSpan],
    grid: Floats,
) -> tuple[Floats, Floats]:
    """Estimates the swap of ``left[i]`` with ``right[i]``, for each i and for several cut-offs.

    Let a and b be the means of the exponential parts of the two times, and `lead` the right half's
    fixed delay less the left's. The time D for which the left half waits, which is negative if the
    right half waits, then has the density exp(-(D - lead)/b)/(a + b) above `lead`, and
    exp((D - lead)/a)/(a + b) below it. An attempt reaches the swap if |D| is below the cut-off.

    Returns the rows as [i, cut-off, column], and the cut-offs in seconds as [i, cut-off]. The first
    cut-off is inf, and each point of `grid` gives another (see `_relative_cutoffs`).
    """
    (mean_a, a), (mean_b, b) = _mean_and_random_part(left), _mean_and_random_part(right)
    lead, decays = (mean_b - b) - (mean_a - a), [hardware.decay(span) for span in spans]
    typical_wait = np.maximum(a, b) + np.abs(lead) / 2
    state = left[:, None, STATE] * right[:, None, STATE] * hardware.after_swap(*spans)
    relative = _relative_cutoffs(state[:, 0], typical_wait * np.max(decays), grid)
    cutoff = relative * typical_wait
    sides = [(lead, a, b), (-lead, b, a)]  # the left half waits, or the right half does

    def after_wait(pauli: int) -> Any:
        """The chance of meeting within the cut-off, times the mean decay of one eigenvalue."""
        cases = zip(sides, decays, strict=True)
        return sum(_decay_within(*side, rates[pauli], cutoff) for side, rates in cases)

    met, after_t2, after_t1 = (after_wait(pauli).clip(min=1e-30) for pauli in (0, X, Z))
    mean_gap = sum(_mean_excess(*side, 0) for side in sides)
    waited = np.maximum(0, mean_gap - sum(_mean_excess(*side, cutoff) for side in sides))
    first_ready = (mean_a + mean_b - mean_gap) / 2
    attempt = first_ready + waited + met * hardware.swap_seconds(*spans)
    # The variance of an attempt: that of the earlier time, and roughly that of the wait.
    right_is_later = _decay_within(*sides[0], 0, NO_CUTOFF * typical_wait)
    gap_variance = right_is_later * b**2 + (1 - right_is_later) * a**2
    variance = (a * b / (a + b)) ** 2 + gap_variance * (waited / mean_gap) ** 2
    success = hardware.swap_success
    failed = success * (1 - met) * (first_ready + cutoff) + (1 - success) * attempt
    rows = np.empty((*cutoff.shape, ROW_LENGTH))
    rows[..., MEAN], rows[..., VARIANCE] = _retried(attempt, variance, met * success, failed)
    rows[..., STATE] = state * np.stack([met, after_t2, after_t2, after_t1], -1) / met[..., None]
    rows[..., QUBITS] = np.column_stack([left[:, LEFT_QUBITS], right[:, RIGHT_QUBITS]])[:, None]
    return rows, np.where(relative < NO_CUTOFF, cutoff, np.inf)


def distilled(
    groups: list[Floats], hardware: ChainHardware, span: ChainSpan, grid: Floats, bases: list[int]
) -> tuple[Floats, Floats]:
    """Estimates rounds of single or double selection, for several cut-offs and `bases`.

    Round i keeps the pair ``groups[0][i]``, and checks it with a CX onto the helper
    ``groups[1][i]``. With a third group, that checks the helper in turn, which is double selection
    (Fujii and Yamamoto, PRA 80, 042308 (2009)). The pairs are made one after another.

    Passing the checks is a projector, and so a weighted sum of Paulis on the helper. Each output
    eigenvalue is the same sum over products of one eigenvalue of the kept pair and one of the
    helper.

    Returns the rows as [i, cut-off, basis, column], and the cut-offs in seconds as
    [i, cut-off, helper].
    """
    noise, decay = hardware.operations(span), hardware.decay(span)
    # What a two-qubit gate and a check multiply an eigenvalue by.
    gate = prod(1 - error for error in gate_depolarizing(noise, 0, 1))
    readout = prod(1 - 2 * error for error in readout_errors_at(noise, 0))
    kept, helper, *third = groups
    _, helper_wait = _mean_and_random_part(helper)
    relative = _relative_cutoffs(kept[:, STATE], helper_wait * decay.max(), grid)
    kept_time = kept[:, MEAN, None], kept[:, VARIANCE, None]
    (mean, variance), kept_decay, cutoff = _in_series(kept_time, helper, relative, decay)
    mean, cutoffs = mean + noise.gate_time, [cutoff]
    if third:
        both_rates = np.add.outer(decay, decay)
        time, both_decay, cutoff = _in_series((mean, variance), third[0], relative, both_rates)
        mean, variance = time[0] + noise.gate_time, time[1]
        cutoffs.append(cutoff)
        checks = third[0][:, STATE] * [1, gate * readout, gate * readout**2, gate * readout] / 4
        weights = both_decay * checks[:, None, None] * np.exp(-noise.gate_time * decay)[:, None]
        checked = [0, 1, 2, 3]
    else:
        weights, checked = np.array([1, readout]) / 2, [0, Z]

    on_kept, on_helper = _KEPT_PAULIS[bases][..., checked], _HELPER_PAULIS[bases][..., checked]
    # The errors of a gate scale only the Pauli strings that are not I on its qubits.
    rotation_sizes = _GATES_IN_ROTATION[np.array(BASES)[bases]].T[..., None, None]
    rotations_seen = (rotation_sizes * [on_kept > 0, on_helper > 0]).sum(axis=0)
    rotation_factors = (1 - noise.single_qubit_error) ** (2 * rotations_seen)
    gate_factors = np.where(on_kept + on_helper > 0, gate, 1)
    from_helper = helper[:, STATE][:, on_helper] * rotation_factors * gate_factors
    from_kept = (kept[:, None, STATE] * kept_decay)[..., on_kept]
    weights = np.broadcast_to(weights, (*relative.shape, 4, len(checked)))
    # m is the round, k the cut-off, b the basis, p the output's Pauli and q the helper's.
    state = np.einsum("mkbpq,mbpq,mkpq->mkbp", from_kept, from_helper, weights)

    chance, seconds_per_check = state[..., 0].clip(min=1e-30), hardware.seconds_per_check(span)
    attempt = mean[..., None] + seconds_per_check
    rows = np.empty((*chance.shape, ROW_LENGTH))
    rows[..., MEAN], rows[..., VARIANCE] = _retried(
        attempt, variance[..., None], chance, attempt * (1 - chance)
    )
    rows[..., STATE] = state / chance[..., None] * np.exp(-seconds_per_check * decay)
    needs = np.max([group[:, QUBITS] + held for held, group in enumerate(groups)], axis=0)
    rows[..., QUBITS] = needs[:, None, None]
    return rows, np.where(relative[..., None] < NO_CUTOFF, np.stack(cutoffs, -1), np.inf)


def _mean_and_random_part(rows: Floats) -> tuple[Floats, Floats]:
    """The mean time of each row and the mean of its exponential part, each as a column.

    The exponential part of a raw pair is its standard deviation. A time with a narrower spread gets
    a little more than its deviation, so that the mean gap between two such times comes out right.
    """
    mean = rows[:, MEAN, None]
    share = (np.sqrt(rows[:, VARIANCE, None].clip(min=0)) / mean).clip(1e-6, 1)
    return mean, mean * share * (1 + _NARROW_TIME_CORRECTION - _NARROW_TIME_CORRECTION * share)


def _relative_cutoffs(states: Floats, decay_per_wait: Floats, grid: Floats) -> Floats:
    """The cut-offs to try for each state, in units of a typical wait, as [state, cut-off].

    The first is `NO_CUTOFF`. The others fall geometrically as `grid` goes from 0 to 1, down to
    where waiting adds only a small share to the errors that the pair already has.
    """
    errors = (1 - states[:, 1:].mean(axis=1, keepdims=True)).clip(min=_LEAST_ERRORS)
    shortest = _HARMLESS_DECAY * errors / decay_per_wait.clip(min=1e-30)
    shortest = shortest.clip(*_SHORTEST_CUTOFF_RANGE)
    finite = _LONGEST_CUTOFF * (shortest / _LONGEST_CUTOFF) ** grid
    return np.column_stack([np.full(len(states), NO_CUTOFF), finite])


def _decay_within(lead: Floats, a: Floats, b: Floats, rate: float, cutoff: Floats) -> Floats:
    """The integral of exp(-rate · D) over 0 < D < cutoff, under the density given in `swapped`.

    It has one term for the times before `lead`, and one for those after it.
    """
    ahead, rising, falling = lead.clip(min=0), 1 / a - rate, 1 / b + rate
    rising, peak = np.where(np.abs(rising * a) < 1e-6, 1e-6 / a, rising), np.minimum(ahead, cutoff)
    before = (np.exp(rising * peak - ahead / a) - np.exp(-ahead / a)) / rising
    after = np.exp((lead - ahead) / b - rate * ahead) * np.expm1((peak - cutoff) * falling)
    return (before - after / falling) / (a + b)


def _mean_excess(lead: Floats, a: Floats, b: Floats, cutoff: Floats | float) -> Floats:
    """The mean of max(D - cutoff, 0), under the density given in `swapped`."""
    beyond = cutoff - lead
    scale = np.where(beyond > 0, b, a)
    tail = scale**2 / (a + b) * np.exp(-np.abs(beyond) / scale)
    return np.where(beyond > 0, tail, tail + (b - a - beyond))


def _in_series(
    first_time: tuple[Floats, Floats], second: Floats, relative: Floats, rates: Floats
) -> tuple[tuple[Floats, Floats], Floats, Floats]:
    """A first group waits for a second pair, and both start again if that exceeds a cut-off.

    Args:
        first_time: The mean and the variance of the first group's time.
        second: The rows of the second pair.
        relative: The cut-offs, counted from the end of the second pair's fixed delay, in units of
            its exponential part.
        rates: The decay rate of each eigenvalue of the first group.

    Returns:
        The mean and the variance of the time until both are there, the factor by which the wait
        multiplies each eigenvalue of the first group, and the cut-offs in seconds.
    """
    first_mean, first_variance = first_time
    mean, b = _mean_and_random_part(second)
    fixed, chance = mean - b, -np.expm1(-relative)
    cutoff = fixed + b * relative
    variance = second[:, VARIANCE, None] * (2 * (chance - relative * (1 - chance)) - chance**2)
    attempt, failed = first_mean + fixed + b * chance, (1 - chance) * (first_mean + cutoff)
    exponent = 1 + np.multiply.outer(b, rates.ravel())
    factors = np.exp(-np.multiply.outer(fixed, rates.ravel())) / exponent / chance[..., None]
    factors *= -np.expm1(-relative[..., None] * exponent)
    time = _retried(attempt, first_variance + variance, chance, failed)
    return time, factors.reshape(*relative.shape, *rates.shape), cutoff


def _retried(
    mean: Floats, variance: Floats, chance: Floats, failed: Floats
) -> tuple[Floats, Floats]:
    """The mean and the variance of the time until an attempt passes.

    `mean` and `variance` are those of one attempt, which passes with `chance`. `failed` is the part
    of `mean` that comes from failures: their chance times their mean time.
    """
    total = mean / chance
    return total, (variance + mean**2 + 2 * failed * total) / chance - total**2
