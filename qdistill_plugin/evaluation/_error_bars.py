"""How far counting noise moves the raw and the output fidelity, for pairs fitted to counts.

The aligning rotations come from the same noisy counts as the figures, which they flatter. So each
resample plays the lab's part, and the fit that of the true state: the resample is aligned afresh,
and its miss is its own figure less that of the fit under the same rotations.
"""

from __future__ import annotations

from time import process_time
from typing import NamedTuple

import numpy as np

from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.evaluation._statistics import Statistics
from qdistill_plugin.noise._noise import Noise, resampled, with_states
from qdistill_plugin.noise._raw_pairs import raw_fidelity
from qdistill_plugin.noise._states import aligning_rotations

_FEWEST_RESAMPLES, _MOST_SECONDS = 10, 10.0
"""A protocol that is slow to evaluate takes only as many resamples as fit in this time."""

_FEW_COUNTS = 0.005
"""Past this error of the raw fidelity, the bars were too small in simulated tomographies."""


class ErrorBars(NamedTuple):
    """Two fidelities, each with its standard error, the root mean square of the misses.

    They are joint fidelities of k pairs, or those of one pair where the joint one is out of reach.
    """

    raw_fidelity: float
    raw_fidelity_error: float
    fidelity: float
    fidelity_error: float
    resamples: int


def error_bars(statistics: Statistics) -> ErrorBars | None:
    """The error bars, or None if the pairs are not from counts. The circuit stays as it is."""
    noises, start = resampled(statistics.noise), process_time()
    misses: list[Floats] = []
    for noise in noises:
        if len(misses) >= _FEWEST_RESAMPLES and process_time() - start > _MOST_SECONDS:
            break
        misses.append(_miss(statistics, noise))
    if not misses:
        return None
    raw, output = _fidelities(statistics)
    raw_error, output_error = np.sqrt(np.square(misses).mean(axis=0)).tolist()
    return ErrorBars(raw, raw_error, output, output_error, len(misses))


def _miss(fit: Statistics, resample: Noise) -> Floats:
    if fit.noise.rotations and not fit.circuit.rotations:
        rotations = tuple(map(aligning_rotations, np.array(resample.states)))
        resample = with_states(resample, resample.states, rotations)
        fit = Statistics(fit.circuit, with_states(resample, fit.noise.states, rotations))
    return np.subtract(_fidelities(Statistics(fit.circuit, resample)), _fidelities(fit))


def _fidelities(statistics: Statistics) -> tuple[float, float]:
    k, figures = statistics.circuit.k, statistics.figures
    raw = raw_fidelity(statistics.noise, k)
    if figures.joint is None:
        return raw ** (1 / k), float(figures.pair_states[:, 0].mean())
    return raw, float(figures.joint[0])


def bars_rows(bars: ErrorBars | None) -> list[tuple[str, str]]:
    """The row of a report."""
    if bars is None:
        return []
    raw, output = _written(*bars[:2]), _written(*bars[2:4])
    source = f"one standard error, from {bars.resamples} resamples of the counts"
    if bars.raw_fidelity_error > _FEW_COUNTS:
        source += "; with so few counts, they tend to be too small"
    return [("Error bars", f"raw {raw}, output {output} ({source})")]


def bars_warnings(bars: ErrorBars | None) -> list[str]:
    """Says so if there is a gain, but the two bars overlap."""
    if bars is None:
        return []
    gain, reach = bars.fidelity - bars.raw_fidelity, bars.fidelity_error + bars.raw_fidelity_error
    if not 1e-12 < gain <= reach:
        return []
    return [
        f"The gain of {gain:.2g} lies within the error bars, which add up to {reach:.2g}. "
        f"About {(reach / gain) ** 2:.2g} times as many counts would part them."
    ]


def _written(value: float, error: float) -> str:
    """To the second digit of the error."""
    digits = min(15, max(2, 1 - int(np.floor(np.log10(error))))) if error else 6
    return f"{value:.{digits}f} ± {error:.{digits}f}"
