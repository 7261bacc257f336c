"""Fits a state to coincidence counts, counts in Pauli bases, or Pauli expectation values.

This module settles the file's conventions, checks that the measurements determine a state, and says
whether the fit is plausible. The likelihood itself is in `noise._counts`.
"""

from __future__ import annotations

import re
from collections import Counter
from itertools import product
from math import sqrt
from typing import NamedTuple

import numpy as np

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._counts import LETTERS, MAX_COUNT, Counts, fitted
from qdistill_plugin.noise._states import nearest_state
from qdistill_plugin.noise._two_qubits import PRODUCTS, Matrix
from qdistill_plugin.readers.lab._bases import BOB_FIRST, is_left_handed
from qdistill_plugin.readers.lab._measurements import BY_AMPLITUDES, Measurement, Measurements
from qdistill_plugin.readers.lab._settings import missing_settings, undetermined_error

_AXES = {letter: pauli for pauli, letters in LETTERS.items() for letter in letters}
_MIRROR = str.maketrans("RL", "LR")
_MAX_MISFIT = 0.15
"""How far the matrix of some expectation values may be from a state, in the Frobenius norm. Values
from a hundred shots each stay within it."""
_MAX_EXPECTATION = 1.1
"""A value that is larger in size is no expectation value. The margin above 1 is a rule of thumb."""
_SAME_EXPECTATION = 1e-3
"""An expectation value that is given twice must agree within this."""
_MAX_DEVIANCE_OF_FRACTIONS = 1e-4
"""Rates and fractions have no known noise. They count as a poor fit if the deviance is above this
share of their sum, which is a rule of thumb."""
_ALICE_FIRST = "Alice's letter is on the left"
_BOB_FIRST = "Bob's letter is on the left"
_QISKIT = "as in Qiskit, the rightmost is qubit 0, which is Alice's"


class FittedState(NamedTuple):
    """A state, its counts if they can give error bars, and notes on how it was found."""

    state: Matrix
    counts: Counts | None
    notes: list[str]


def fit_state(data: Measurements, titles: list[str]) -> FittedState:
    """Returns the most likely state for the measurements.

    The titles may change the conventions. One that names Qiskit reverses Pauli labels, one that
    puts Bob first reverses any labels, and one that defines R as H - iV exchanges R and L.
    """
    items = data.items
    if len({(item.label[0] in "IXYZ", bool(item.outcome)) for item in items}) > 1:
        raise InputError("It mixes polarisations, Pauli bases and expectation values: give one.")
    is_pauli = items[0].label[0] in "IXYZ"
    text = "\n".join(titles).lower()
    is_qiskit = is_pauli and re.search("qiskit|little.endian", text)
    if is_qiskit:
        order = _QISKIT
    elif re.search(BOB_FIRST, text):
        order = _BOB_FIRST
    else:
        order = _ALICE_FIRST
    if order != _ALICE_FIRST:
        items = [
            item._replace(label=item.label[::-1], outcome=item.outcome[::-1]) for item in items
        ]
    is_mirrored = not is_pauli and BY_AMPLITUDES not in titles and is_left_handed(text)
    if is_mirrored:
        items = [item._replace(label=item.label.translate(_MIRROR)) for item in items]
    if is_pauli and not items[0].outcome:
        return _of_expectations(items, order)
    for item in items:
        if not 0 <= item.value < MAX_COUNT or not 1e-15 < item.exposure < MAX_COUNT:
            raise InputError(
                f"{item.place} has the count {item.value:g} in the time {item.exposure:g}. Give "
                "counts of 0 or more, without subtracting a background, in a time above 0."
            )
    if is_pauli:
        _check_bases(items, order)
    elif missing := missing_settings([item.label for item in items]):
        missing = [name.translate(_MIRROR) if is_mirrored else name for name in missing]
        raise undetermined_error(
            f"{len(items)} settings", [_as_written(name, order) for name in missing]
        )
    counts = _counts(items)
    state, deviance = fitted(counts)
    total = sum(counts.counts)
    are_whole = data.are_counts and not any(count % 1 for count in counts.counts)
    if is_pauli:
        bound = _plausible_deviance(len(items)) if are_whole else _MAX_DEVIANCE_OF_FRACTIONS * total
        if deviance > bound:
            _check_bit_order(items, deviance)
        what, rule = "the 9 Pauli bases", f"the bit 0 is the eigenvalue +1; {order}"
    else:
        what = f"{len({item.label for item in items})} settings"
        sign = "-" if is_mirrored else "+"
        rule = f"H is 0, D is (H + V)/√2 and R is (H {sign} iV)/√2; {order}"
    amount = f"{total:.0f} counts" if are_whole else "the values"
    notes = [f"The state was fitted by maximum likelihood to {amount} in {what}. There {rule}."]
    if not are_whole:
        notes.append("Those are rates or fractions, not counts, so there are no error bars.")
    elif deviance > _plausible_deviance(len(items)):
        notes.append(
            f"No state fits these counts within their counting noise (χ² is {deviance:.0f} for "
            f"{len(items)} counts), so the error bars are too small, and a target may be missed. "
            "Check the labels, the times and the detectors' efficiencies."
        )
    return FittedState(state, counts if are_whole else None, notes)


def _as_written(label: str, order: str) -> str:
    """Puts a label back into the file's order of the parties, for a message."""
    return label if order == _ALICE_FIRST else label[::-1]


def _plausible_deviance(count: int) -> float:
    """Returns a deviance that chance exceeds less than about once in ten thousand fits.

    It lies six standard deviations above the mean of a χ² distribution, for `count` measurements.
    """
    # A free fit of 16 parameters would leave count - 16 degrees of freedom. This allows for more,
    # because a fit whose eigenvalues are held at 0 has fewer free parameters.
    freedom = count - 10
    return freedom + 6 * sqrt(2 * freedom)


def _setting(item: Measurement) -> str:
    """Returns the polarisations that a count projects on: outcome 01 in the basis XZ is DV."""
    if not item.outcome:
        return item.label
    return "".join(LETTERS[p][int(bit)] for p, bit in zip(item.label, item.outcome, strict=True))


def _counts(items: list[Measurement]) -> Counts:
    """Collects the measurements as `Counts`.

    If all 36 settings were counted equally often and equally long, each basis's total over its four
    outcomes serves as its exposure. Bases may then differ in their shots or their brightness.
    """
    settings = [_setting(item) for item in items]
    counts, exposures = np.array([(item.value, item.exposure) for item in items]).T
    if counts.sum() < 1e-100:
        raise InputError("Every count is 0, so there is no state to fit: give the measured counts.")
    bases = np.array([_AXES[name[0]] + _AXES[name[1]] for name in settings])
    seen = Counter(settings)
    if len(seen) == 36 and len(set(seen.values())) == 1 and not np.ptp(exposures):
        totals = np.array([counts[bases == basis].sum() for basis in bases])
        exposures = totals if totals.all() else exposures
    return Counts(tuple(settings), tuple(exposures.tolist()), tuple(counts.tolist()))


def _check_bases(items: list[Measurement], order: str) -> None:
    if odd := next((item for item in items if "I" in item.label), None):
        raise InputError(f"{odd.place} has I in its basis: give counts in X, Y or Z on each side.")
    measured = {item.label for item in items if item.value}
    if missing := [a + b for a, b in product("XYZ", repeat=2) if a + b not in measured]:
        raise undetermined_error("bases", sorted(_as_written(name, order) for name in missing))


def _check_bit_order(items: list[Measurement], deviance: float) -> None:
    """Refuses counts whose deviance halves once the two letters of each basis are exchanged."""
    crossed = _counts([item._replace(label=item.label[::-1]) for item in items])
    if fitted(crossed)[1] < deviance / 2:
        raise InputError(
            "The counts fit a state only if the letters of each basis run the other way than "
            "its bits. Reverse the names of the bases: in Qiskit, the rightmost letter and the "
            "rightmost bit are both those of qubit 0."
        )


def _of_expectations(items: list[Measurement], order: str) -> FittedState:
    """Returns the state that is nearest to Σ ⟨P⟩·P/4, summed over the 16 products P of Paulis.

    That is the most likely state if the values have equal Gaussian errors.
    """
    values = {"II": 1.0}
    for item in items:
        if abs(item.value) > _MAX_EXPECTATION:
            raise InputError(
                f"{item.place} has {item.value:g}, which is no expectation value. Give values from "
                "-1 to 1, or the counts of 00, 01, 10 and 11 in each basis under those headings."
            )
        if abs(values.setdefault(item.label, item.value) - item.value) > _SAME_EXPECTATION:
            raise InputError(
                f"{item.place} has {item.value:g} for what is already {values[item.label]:g}: give "
                "each expectation value once, with II as 1."
            )
    names = [a + b for a, b in product("IXYZ", repeat=2)]
    if missing := [_as_written(name, order) for name in names if name not in values]:
        raise undetermined_error("expectation values", missing)
    state, distance = nearest_state(np.tensordot([values[n] for n in names], PRODUCTS, 1) / 4)
    if distance > _MAX_MISFIT:
        raise InputError(
            f"No state has these expectation values: they are {distance:.2g} from the nearest one, "
            f"and the limit is {_MAX_MISFIT}. Check their labels and signs; Φ⁺ has YY = -1."
        )
    notes = [f"The state was built from Pauli expectation values, without error bars; {order}."]
    if distance > 1e-9:
        notes.append(
            f"No state has just those values, so the most likely was taken, {distance:.2g} away."
        )
    return FittedState(state, None, notes)
