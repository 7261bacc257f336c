"""A scheme's figures, and the check that the lattice was fine enough for them."""

from __future__ import annotations

from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from qdistill_plugin.applications._rates import as_read, bb84_rates
from qdistill_plugin.chains._evaluator import Evaluator
from qdistill_plugin.chains._hardware import Hardware
from qdistill_plugin.chains._lattice import NeverFinishesError, TooFineError
from qdistill_plugin.chains._scheme import Placed, Scheme
from qdistill_plugin.evaluation._error_bars import interval_text
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.noise._noise import Noise

FIDELITY_ERROR, RATE_ERROR = 1e-4, 1e-3
"""What is promised: the first absolute, and the second relative."""
_POINTS = [8 << doublings for doublings in range(13)]
_FEW_CELLS, _MOST_CELLS = 1 << 18, 1 << 25
"""Work after which no finer lattice is tried, if the promise is kept and if it is not."""


class Figures(NamedTuple):
    """The chances of I, X, Y and Z on the output, the mean time to make it, and the key rate.

    Without pair rates the last two are unknown, and 0 unless the scheme never finishes.
    """

    state: Floats
    seconds: float
    secret_bits_per_second: float

    @property
    def fidelity(self) -> float:
        """With Φ⁺."""
        return float(self.state[0])


NEVER = Figures(np.zeros(4), inf, 0.0)


def key_rates(eigenvalues: Floats, seconds: Floats, operations: Noise) -> Floats:
    """The secret bits a second of each row, with the final readout and before clipping at 0."""
    states = as_read((eigenvalues @ SIGNS / 4).clip(min=0), operations, [0])
    return bb84_rates(states) / (seconds + operations.measurement_time)


def figures_of(evaluator: Evaluator, placed: Placed) -> Figures:
    """On the evaluator's lattice."""
    try:
        timed = evaluator.timed(placed)
    except NeverFinishesError:
        return NEVER
    eigenvalues = timed.table.sum(axis=0) / timed.chances.sum()
    seconds = max(timed.mean, _least_seconds(evaluator.hardware, placed))  # on a blurred lattice
    state = (SIGNS @ eigenvalues / 4).clip(0, 1)
    if not evaluator.hardware.has_rates:
        return Figures(state, 0.0, 0.0)
    operations = evaluator.hardware.operations(placed.span)
    key = key_rates(eigenvalues[None], np.array([seconds]), operations)
    return Figures(state, seconds, max(0.0, float(key[0])))


def _least_seconds(hardware: Hardware, placed: Placed) -> float:
    """No scheme is faster than the slowest of its segments."""
    return max(1 / (link.pair_rate or inf) for link in hardware.links[slice(*placed.span)])


class Settled(NamedTuple):
    """Figures from the finest lattice that was tried, and how far they may be off."""

    figures: Figures
    evaluator: Evaluator
    errors: Floats
    """Of the fidelity and, relative to them, of the pairs and the secret bits a second."""

    @property
    def is_accurate(self) -> bool:
        """Whether the promise is kept."""
        return bool((self.errors <= [FIDELITY_ERROR, RATE_ERROR, RATE_ERROR]).all())

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and the highest value of each figure that misses its promise, by its name.

        Where the lattice is blurred, only what holds for every scheme is left.
        """
        hardware, figures = self.evaluator.hardware, self.figures
        if figures.seconds == inf or not hardware.has_rates:
            return {}
        fastest = min(link.pair_rate or inf for link in hardware.links)
        rates = {
            "pairs_per_second": 1 / figures.seconds,
            "secret_bits_per_second": figures.secret_bits_per_second,
        }
        found = {}
        absolute, *relative = self.errors.tolist()
        if absolute > FIDELITY_ERROR:
            found["fidelity"] = _around(figures.fidelity, absolute, 1.0)
        for (name, rate), error in zip(rates.items(), relative, strict=True):
            if error > RATE_ERROR:
                found[name] = _around(rate, error * rate if rate else inf, fastest)
        if "secret_bits_per_second" in found:  # a pair gives one bit at most
            low, high = found["secret_bits_per_second"]
            most = found.get("pairs_per_second", (0, rates["pairs_per_second"]))[1]
            found["secret_bits_per_second"] = low, min(high, most)
        return found


def _around(value: float, error: float, highest: float) -> tuple[float, float]:
    return max(0.0, value - error), min(highest, value + error)


@lru_cache(maxsize=1)
def settled(scheme: Scheme, hardware: Hardware) -> Settled:
    """Halves the step until two halvings in a row change next to nothing, and on while it is cheap.

    An error that falls only in proportion to the step is as large as the last change, so twice
    that is taken as its bound. The change before guards against a chance agreement.
    """
    found: Settled | None = None
    change = np.full(3, inf)
    for points in _POINTS:
        evaluator = Evaluator(hardware, points)
        try:
            figures = figures_of(evaluator, Placed(scheme))
        except TooFineError:
            if found is None:
                raise
            break
        before, change = change, _gaps(found.figures, figures) if found else change
        errors = np.maximum(2 * change, before / 2) + (inf if evaluator.lattice.is_blurred else 0)
        found = Settled(figures, evaluator, errors)
        enough = _FEW_CELLS if found.is_accurate else _MOST_CELLS
        if evaluator.lattice.cells > enough or errors.max() < 1e-6:
            break
    assert found is not None
    return found


def inaccuracy(found: Settled) -> str:
    """Says which promises are missed, and the range of each such figure."""
    promises = {
        "fidelity": f"the fidelity is good to {FIDELITY_ERROR:g}",
        "pairs_per_second": f"the pairs a second are good to {RATE_ERROR:.1%}",
        "secret_bits_per_second": f"the key rate is good to {RATE_ERROR:.1%}",
    }
    missed = [
        f"{promises[name]} (range {interval_text(ends)})" for name, ends in found.ranges.items()
    ] or [promises["fidelity"]]
    return (
        f"The finest lattice in time could not confirm that {' or that '.join(missed)}. That "
        "happens when times lie far apart or the key is nearly 0. Compare with sample (--check)."
    )


def _gaps(one: Figures, other: Figures) -> Floats:
    rates = [(1 / (one.seconds or inf), 1 / (other.seconds or inf)), (one[-1], other[-1])]
    relative = [abs(a - b) / (max(a, b) or 1) for a, b in rates]
    return np.array([np.abs(one.state - other.state).max(), *relative])
