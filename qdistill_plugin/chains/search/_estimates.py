"""Quick estimates for many swaps and distillation steps at once, in closed form.

A pair is a row: the mean and the variance of its time, its four eigenvalues, and the qubits that
it needs at its two ends. Its time is taken as a fixed part and an exponential one, and as
independent of its state. That is exact for raw pairs, and otherwise a few percent off.
"""

from __future__ import annotations

from itertools import product
from math import prod
from typing import Any

import numpy as np

from qdistill_plugin.chains._hardware import Hardware, Span
from qdistill_plugin.chains._lattice import Timed
from qdistill_plugin.chains._scheme import Scheme, qubits_of
from qdistill_plugin.chains.search._bases import ORDERS, TURNS
from qdistill_plugin.circuits._controlled import conjugated
from qdistill_plugin.codes._pauli import X, Z
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import SIGNS, gate_depolarizing, readout_errors_at

MEAN, VARIANCE, STATE, QUBITS = 0, 1, slice(2, 6), slice(6, 8)
NO_CUTOFF = 40.0
"""In units of the random part of a wait."""
BASES = list(product(range(3), range(6)))
"""The turns of a kept pair and its helper before a CX. The others only exchange X and Y."""
_BEFORE_CX = np.array([[conjugated(p, q, Z, X) for q in range(4)] for p in range(4)])
_OF_KEPT, _OF_HELPER = (
    np.array([ORDERS[basis[side]][_BEFORE_CX[..., side]] for basis in BASES]) for side in (0, 1)
)
"""By basis and by the Paulis after the gate, the eigenvalue that each pair gives."""
_GATES = np.array([len(word) for word in TURNS])


def raw_row(hardware: Hardware, segment: int) -> Floats:
    """A raw pair."""
    link = hardware.links[segment]
    mean = 1 / (link.pair_rate or 1)
    return np.array([mean, mean**2, *SIGNS @ link.pairs[0], 1, 1])


def exact_row(timed: Timed, scheme: Scheme) -> Floats:
    """A pair that has been evaluated."""
    spread = timed.chances @ (timed.step * np.arange(len(timed.table)) - timed.mean) ** 2
    qubits = qubits_of(scheme)
    return np.array([timed.mean, spread, *timed.table.sum(axis=0), qubits[0], qubits[-1]])


def best_turns(rows: Floats, hardware: Hardware, span: Span) -> tuple[Floats, Any]:
    """The rows in the basis to wait in, and the turn that takes each there.

    Entropy is concave, so errors do least harm when they pile up on one Pauli: the commonest goes
    where decay adds most, and the rarest on Y, which a swap's readout adds least to.
    """
    _, crossing, _, along = hardware.decay(span)
    weights = [0, 1, 0.9, 1.3] if crossing >= along else [0, 1.3, 1, 0.9]
    kept = (1 - hardware.operations(span).single_qubit_error) ** (2 * _GATES)
    states = rows[:, STATE][:, ORDERS] * np.where(np.arange(4), kept[:, None], 1)
    turns = np.argmax(states @ weights - 1e-12 * _GATES, axis=1)
    turned = rows.copy()
    turned[:, STATE] = states[np.arange(len(rows)), turns]
    return turned, turns


def swapped(
    left: Floats, right: Floats, hardware: Hardware, spans: tuple[Span, Span], grid: Floats
) -> tuple[Floats, Floats]:
    """The rows and the cut-offs, by pair of halves and by point of the grid.

    The difference D of the two times has an exponential tail on either side of `lead`.
    """
    (mean_a, a), (mean_b, b) = _parts(left), _parts(right)
    lead, decays = (mean_b - b) - (mean_a - a), [hardware.decay(span) for span in spans]
    unit = np.maximum(a, b) + np.abs(lead) / 2
    state = left[:, None, STATE] * right[:, None, STATE] * hardware.after_swap(*spans)
    scaled = _cutoffs(state[:, 0], unit * np.max(decays), grid)
    cutoff, sides = scaled * unit, [(lead, a, b), (-lead, b, a)]

    def in_time(pauli: int) -> Any:
        return sum(_within(*s, r[pauli], cutoff) for s, r in zip(sides, decays, strict=True))

    met, crossing, along = (in_time(pauli).clip(min=1e-30) for pauli in (0, X, Z))
    gap = sum(_excess(*side, 0) for side in sides)
    waited = np.maximum(0, gap - sum(_excess(*side, cutoff) for side in sides))
    early = (mean_a + mean_b - gap) / 2
    attempt = early + waited + met * hardware.swap_seconds(*spans)
    later = _within(*sides[0], 0, NO_CUTOFF * unit)
    spread = (a * b / (a + b)) ** 2 + (later * b**2 + (1 - later) * a**2) * (waited / gap) ** 2
    success = hardware.swap_success
    failed = success * (1 - met) * (early + cutoff) + (1 - success) * attempt
    rows = np.empty((*cutoff.shape, 8))
    rows[..., MEAN], rows[..., VARIANCE] = _retried(attempt, spread, met * success, failed)
    rows[..., STATE] = state * np.stack([met, crossing, crossing, along], -1) / met[..., None]
    rows[..., QUBITS] = np.column_stack([left[:, -2], right[:, -1]])[:, None]
    return rows, np.where(scaled < NO_CUTOFF, cutoff, np.inf)


def distilled(
    groups: list[Floats], hardware: Hardware, span: Span, grid: Floats, bases: list[int]
) -> tuple[Floats, Floats]:
    """The rows by group, point of the grid and basis; and the cut-offs, without the basis.

    The first group is kept, and the second checks it. A third checks the second in turn, which is
    double selection (Fujii and Yamamoto, PRA 80, 042308 (2009)).
    """
    noise, decay = hardware.operations(span), hardware.decay(span)
    gate = prod(1 - error for error in gate_depolarizing(noise, 0, 1))
    readout = prod(1 - 2 * error for error in readout_errors_at(noise, 0))
    kept, helper, *third = groups
    scaled = _cutoffs(kept[:, STATE], _parts(helper)[1] * decay.max(), grid)
    time, waited, cutoff = _joined((kept[:, :1], kept[:, 1:2]), helper, scaled, decay)
    time, cutoffs = (time[0] + noise.gate_time, time[1]), [cutoff]
    if third:
        time, both, cutoff = _joined(time, third[0], scaled, np.add.outer(decay, decay))
        time, cutoffs = (time[0] + noise.gate_time, time[1]), [*cutoffs, cutoff]
        seen = third[0][:, STATE] * [1, gate * readout, gate * readout**2, gate * readout] / 4
        weights = both * seen[:, None, None] * np.exp(-noise.gate_time * decay)[:, None]
        letters = [0, 1, 2, 3]
    else:
        weights, letters = np.array([1, readout]) / 2, [0, Z]
    ours, its = _OF_KEPT[bases][..., letters], _OF_HELPER[bases][..., letters]
    counts = _GATES[np.array(BASES)[bases]].T[..., None, None]
    turning = (1 - noise.single_qubit_error) ** (2 * (counts * [ours > 0, its > 0]).sum(axis=0))
    helping = helper[:, STATE][:, its] * turning * np.where(ours + its, gate, 1)
    weights = np.broadcast_to(weights, (*scaled.shape, 4, len(letters)))
    first = (kept[:, None, STATE] * waited)[..., ours]
    state = np.einsum("mkbpq,mbpq,mkpq->mkbp", first, helping, weights)
    chance, check = state[..., 0].clip(min=1e-30), hardware.check_seconds(span)
    attempt, spread = time[0][..., None] + check, time[1][..., None]
    rows = np.empty((*chance.shape, 8))
    rows[..., MEAN], rows[..., VARIANCE] = _retried(attempt, spread, chance, attempt * (1 - chance))
    rows[..., STATE] = state / chance[..., None] * np.exp(-check * decay)
    needs = np.max([group[:, QUBITS] + held for held, group in enumerate(groups)], axis=0)
    rows[..., QUBITS] = needs[:, None, None]
    return rows, np.where(scaled[..., None] < NO_CUTOFF, np.stack(cutoffs, -1), np.inf)


def _parts(rows: Floats) -> tuple[Floats, Floats]:
    """The mean, and the exponential part. A narrower time gets a little more than its deviation,
    so that the mean gap between two such times comes out right."""
    mean = rows[:, MEAN, None]
    share = (np.sqrt(rows[:, VARIANCE, None].clip(min=0)) / mean).clip(1e-6, 1)
    return mean, mean * share * (1.19 - 0.19 * share)


def _cutoffs(states: Floats, decayed: Floats, grid: Floats) -> Floats:
    """None, and then down to where waiting adds a small part of the errors that a pair has."""
    errors = (1 - states[:, 1:].mean(axis=1, keepdims=True)).clip(min=1e-4)
    shortest = (0.04 * errors / decayed.clip(min=1e-30)).clip(1e-5, 0.6)
    return np.column_stack([np.full(len(states), NO_CUTOFF), 4 * (shortest / 4) ** grid])


def _within(lead: Floats, a: Floats, b: Floats, rate: float, cutoff: Floats) -> Floats:
    """The mean of exp(-rate · D) over 0 < D < cutoff, and of 0 elsewhere."""
    ahead, rising, falling = lead.clip(min=0), 1 / a - rate, 1 / b + rate
    rising, peak = np.where(np.abs(rising * a) < 1e-6, 1e-6 / a, rising), np.minimum(ahead, cutoff)
    before = (np.exp(rising * peak - ahead / a) - np.exp(-ahead / a)) / rising
    after = np.exp((lead - ahead) / b - rate * ahead) * np.expm1((peak - cutoff) * falling)
    return (before - after / falling) / (a + b)


def _excess(lead: Floats, a: Floats, b: Floats, cutoff: Floats | float) -> Floats:
    """The mean of D - cutoff where that is positive, and of 0 elsewhere."""
    beyond = cutoff - lead
    scale = np.where(beyond > 0, b, a)
    return scale**2 / (a + b) * np.exp(-np.abs(beyond) / scale) + (b - a - beyond) * (beyond <= 0)


def _joined(
    time: tuple[Floats, Floats], second: Floats, scaled: Floats, rates: Floats
) -> tuple[tuple[Floats, Floats], Floats, Floats]:
    """The time of both, what the wait multiplies the first's numbers by, and the cut-off."""
    mean, b = _parts(second)
    fixed, chance = mean - b, -np.expm1(-scaled)
    cutoff = fixed + b * scaled
    spread = second[:, VARIANCE, None] * (2 * (chance - scaled * (1 - chance)) - chance**2)
    attempt, failed = time[0] + fixed + b * chance, (1 - chance) * (time[0] + cutoff)
    faster = 1 + np.multiply.outer(b, rates.ravel())
    waited = np.exp(-np.multiply.outer(fixed, rates.ravel())) / faster / chance[..., None]
    waited *= -np.expm1(-scaled[..., None] * faster)
    both = _retried(attempt, time[1] + spread, chance, failed)
    return both, waited.reshape(*scaled.shape, *rates.shape), cutoff


def _retried(mean: Floats, spread: Floats, chance: Floats, failed: Floats) -> tuple[Floats, Floats]:
    """The mean and variance until one passes. `failed` is the failures' part of the mean."""
    total = mean / chance
    return total, (spread + mean**2 + 2 * failed * total) / chance - total**2
