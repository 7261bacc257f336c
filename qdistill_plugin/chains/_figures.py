"""A scheme's fidelity and rates, and the check that the lattice in time was fine enough for them.

`figures_of` uses one given lattice, as the search does. `settled` refines the lattice until the
figures stop changing, and is what every report uses.
"""

from __future__ import annotations

from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from qdistill_plugin.applications._rates import as_read, bb84_rates
from qdistill_plugin.chains._evaluator import SchemeEvaluator
from qdistill_plugin.chains._hardware import ChainHardware
from qdistill_plugin.chains._lattice import NeverFinishesError, TooFineError
from qdistill_plugin.chains._scheme import Placed, Scheme
from qdistill_plugin.evaluation._error_bars import interval_text
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.noise._noise import Noise

FIDELITY_ERROR = 1e-4
"""The absolute accuracy that `Chain` promises for the fidelity."""
RATE_ERROR = 1e-3
"""The relative accuracy that `Chain` promises for the pairs and the secret bits a second."""
_LATTICE_POINTS = [8 << doublings for doublings in range(13)]
"""The lattices that are tried in turn, from 8 to 32,768 points within a mean time."""
_WORK_IF_ACCURATE = 1 << 18
"""Once a lattice has transformed this many numbers, figures that are accurate stay as they are."""
_MOST_WORK = 1 << 25
"""Once a lattice has transformed this many numbers, no finer one is tried in any case."""
_NEGLIGIBLE_ERROR = 1e-6
"""An error, far within the promised accuracy, at which refining stops however cheap it is."""


class SchemeFigures(NamedTuple):
    """What a scheme delivers.

    Attributes:
        state: The chances of I, X, Y and Z errors on the output pair.
        seconds: The mean time to make that pair, or inf if the scheme never finishes. On links
            without pair rates it is unknown, and is given as 0.
        secret_bits_per_second: The BB84 key rate, which is also 0 without pair rates.
    """

    state: Floats
    seconds: float
    secret_bits_per_second: float

    @property
    def fidelity(self) -> float:
        """The output pair's fidelity with Φ⁺."""
        return float(self.state[0])


NEVER = SchemeFigures(np.zeros(4), inf, 0.0)


def key_rates(eigenvalues: Floats, seconds: Floats, operations: Noise) -> Floats:
    """The secret bits a second of each row, with the final readout and before clipping at 0."""
    states = as_read((eigenvalues @ SIGNS / 4).clip(min=0), operations, [0])
    return bb84_rates(states) / (seconds + operations.measurement_time)


def figures_of(evaluator: SchemeEvaluator, placed: Placed) -> SchemeFigures:
    """The figures of a scheme on the evaluator's lattice, without any check of their accuracy."""
    try:
        timed = evaluator.timed(placed)
    except NeverFinishesError:
        return NEVER
    eigenvalues = timed.table.sum(axis=0) / timed.chances.sum()
    # A lattice that does not resolve a cut-off can give a time that is impossibly short.
    seconds = max(timed.mean, _least_seconds(evaluator.hardware, placed))
    state = (SIGNS @ eigenvalues / 4).clip(0, 1)
    if not evaluator.hardware.has_rates:
        return SchemeFigures(state, 0.0, 0.0)
    operations = evaluator.hardware.operations(placed.span)
    key = key_rates(eigenvalues[None], np.array([seconds]), operations)
    return SchemeFigures(state, seconds, max(0.0, float(key[0])))


def _least_seconds(hardware: ChainHardware, placed: Placed) -> float:
    """A lower bound on the mean time: the mean wait for a raw pair on the slowest segment."""
    return max(1 / (link.pair_rate or inf) for link in hardware.links[slice(*placed.span)])


class SettledFigures(NamedTuple):
    """Figures from the finest lattice that was tried, and how far they may be off."""

    figures: SchemeFigures
    evaluator: SchemeEvaluator
    errors: Floats
    """The fidelity's absolute error, and the relative errors of the pair rate and the key rate."""

    @property
    def is_accurate(self) -> bool:
        """Whether the errors are within `FIDELITY_ERROR` and `RATE_ERROR`."""
        return bool((self.errors <= [FIDELITY_ERROR, RATE_ERROR, RATE_ERROR]).all())

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The lowest and the highest value of each figure that misses its accuracy, by its name.

        If the lattice did not resolve a cut-off, the errors are infinite, and the ranges are the
        bounds that hold for every scheme.
        """
        hardware, figures = self.evaluator.hardware, self.figures
        if figures.seconds == inf or not hardware.has_rates:
            return {}
        highest_rate = min(link.pair_rate or inf for link in hardware.links)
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
                found[name] = _around(rate, error * rate if rate else inf, highest_rate)
        if "secret_bits_per_second" in found:  # a pair gives one bit at most
            low, high = found["secret_bits_per_second"]
            most = found.get("pairs_per_second", (0, rates["pairs_per_second"]))[1]
            found["secret_bits_per_second"] = low, min(high, most)
        return found


def _around(value: float, error: float, highest: float) -> tuple[float, float]:
    return max(0.0, value - error), min(highest, value + error)


@lru_cache(maxsize=1)
def settled(scheme: Scheme, hardware: ChainHardware) -> SettledFigures:
    """The figures of a scheme, on a lattice that is refined until they are accurate.

    The step is halved until two halvings in a row change next to nothing, and then further while
    that is cheap. An error that falls only in proportion to the step is as large as the last
    change, so twice that change is taken as its bound. Two lattices may agree by chance, so the
    bound is also at least half of the change before.
    """
    found: SettledFigures | None = None
    change = np.full(3, inf)
    for points in _LATTICE_POINTS:
        evaluator = SchemeEvaluator(hardware, points)
        try:
            figures = figures_of(evaluator, Placed(scheme))
        except TooFineError:
            if found is None:
                raise
            break
        previous_change = change
        if found is not None:
            change = _differences(found.figures, figures)
        errors = np.maximum(2 * change, previous_change / 2)
        if evaluator.lattice.has_unresolved_cutoff:
            errors += inf
        found = SettledFigures(figures, evaluator, errors)
        most_work = _WORK_IF_ACCURATE if found.is_accurate else _MOST_WORK
        if evaluator.lattice.entries_transformed > most_work or errors.max() < _NEGLIGIBLE_ERROR:
            break
    assert found is not None
    return found


def accuracy_warning(found: SettledFigures) -> str:
    """The warning that names each figure that misses its accuracy, with its range."""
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


def _differences(one: SchemeFigures, other: SchemeFigures) -> Floats:
    """How far two sets of figures lie apart, in the form of `SettledFigures.errors`."""
    pair_rates = 1 / (one.seconds or inf), 1 / (other.seconds or inf)
    secret_rates = one.secret_bits_per_second, other.secret_bits_per_second
    relative = [abs(a - b) / (max(a, b) or 1) for a, b in (pair_rates, secret_rates)]
    return np.array([np.abs(one.state - other.state).max(), *relative])
