"""Intervals for figures whose raw pairs were fitted to counts, and a warning if there are none.

Each figure is worked out again for every resample of the counts, with the circuits and the aligning
rotations held fixed. Protocols, plans and chains all get their intervals in this way. A measured
state without counts cannot be resampled, so `unresolved_warnings` tests how much the result depends
on its smallest error probabilities instead.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from math import floor, isclose, isfinite, log10, sqrt
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.evaluation._statistics import Statistics
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._resampling import count_sources, resampled, with_errors_raised

Interval = tuple[float, float]
Intervals = dict[str, Interval]
FiguresOf = Callable[[Sequence[Noise]], Mapping[str, float | None]]
"""Takes the noises and returns figures by name. A figure that does not apply is None."""

_TAIL = 0.025
"""The chance that the truth lies beyond each end of an interval."""
_MOST_SECONDS = 10.0
"""The CPU seconds for resampling. Slow figures take only the resamples that fit in this time."""
_FEWEST_RESAMPLES = 10
"""This many resamples are evaluated however long they take."""
_SKEWED_FIDELITY_ERROR = 0.005
"""Past this standard error of the raw fidelity, simulated tomographies gave skewed figures."""
_UNRESOLVED_ERROR = 0.01
"""The smallest error probability that a usual tomography resolves.

Alignment moves one by this much, near a Werner state and with 2,000 pairs counted for each setting.
"""
_UNRESOLVED_EIGENVALUE = 0.002
"""The same for a small eigenvalue of a whole state.

It is the statistical error of one with 20,000 pairs counted for each setting.
"""
_NOTICEABLY_WORSE = 1.25
"""The warning appears if raising the smallest errors multiplies the infidelity by over this."""


class Resampled(NamedTuple):
    """Figures under the fitted states, and under each of a number of resamples."""

    fit: dict[str, float]
    values: dict[str, Floats]
    resamples: int

    @property
    def intervals(self) -> Intervals:
        """The 95% interval of each figure."""
        return {name: _interval(fit, self.values[name]) for name, fit in self.fit.items()}

    def error(self, name: str) -> float:
        """The resamples' root mean square distance from the fit, on the side where it is larger."""
        misses = self.values[name] - self.fit[name]
        sides = misses[misses >= 0], misses[misses <= 0]
        return max(float(np.sqrt(np.square(side).mean())) for side in sides if len(side))


def resampled_figures(
    noises: Sequence[Noise], figures_of: FiguresOf, most: int | None = None
) -> Resampled | None:
    """The figures under each resample of the counts, up to `most`. None if there are no counts."""
    if not count_sources(noises):
        return None
    fit = {name: float(value) for name, value in figures_of(noises).items() if value is not None}
    rows: list[Mapping[str, float | None]] = []
    deadline = None
    for drawn in islice(resampled(noises), most):
        deadline = deadline or process_time() + _MOST_SECONDS  # the counts are refitted by now
        if len(rows) >= _FEWEST_RESAMPLES and process_time() > deadline:
            break
        rows.append(figures_of(drawn))
    values = {name: np.array([row[name] for row in rows], float) for name in fit}
    return Resampled(fit, values, len(rows))


def intervals_of(noises: Sequence[Noise], figures_of: FiguresOf) -> Intervals | None:
    """The 95% interval of each figure, or None if no noise is from counts."""
    found = resampled_figures(noises, figures_of)
    return None if found is None else found.intervals


def _interval(fit: float, values: Floats) -> Interval:
    """The central 95% of the values, widened for their bias.

    No error probability is negative, so where one is near 0 the resamples lie to one side of the
    fit, and the fit lies as far to that side of the truth. The other end is therefore moved out by
    twice the distance from the fit to the median.
    """
    ordered, count = np.sort(values), len(values)
    rank = floor(_TAIL * (count + 1))
    low, middle, high = ordered[[max(rank, 1) - 1, count // 2, -max(rank, 1)]].tolist()
    if isfinite(high + fit):
        if not rank:
            from scipy.special import stdtrit

            # So few values do not reach the tails, and Student's interval does.
            reach = float(stdtrit(count - 1, 1 - _TAIL) * values.std(ddof=1)) * sqrt(1 + 1 / count)
            low, high = min(low, middle - reach), max(high, middle + reach)
        low, high = low - 2 * max(middle - fit, 0), high + 2 * max(fit - middle, 0)
    # Widening must not take a probability out of its range, nor a cost or a rate below 0.
    low = max(low, 0.0) if ordered[0] >= 0 else low
    high = min(high, 1.0) if ordered[-1] <= 1 else high
    return min(low, fit), max(high, fit)


def interval_text(interval: Interval) -> str:
    """Writes both ends, with enough decimals for two digits of the interval's width.

    >>> interval_text((0.99251, 0.99412)), interval_text((1.23e-10, 8.41e-10))
    ('0.9925 to 0.9941', '1.23e-10 to 8.41e-10')
    """
    low, high = interval
    if not 0 < high - low < 1e6 or max(abs(low), abs(high)) < 1e-3:
        return f"{low:.3g} to {high:.3g}" if low != high else f"{low:.6g} to {high:.6g}"
    digits = min(15, max(0, 1 - floor(log10(high - low))))
    return f"{low:.{digits}f} to {high:.{digits}f}"


def interval_suffix(interval: Interval | None) -> str:
    """What follows a figure in a report, if it has an interval."""
    return "" if interval is None else f" (95% interval {interval_text(interval)})"


def intervals_record(intervals: Intervals | None) -> dict[str, Any]:
    """The JSON key, if there are intervals. An infinite end is None."""
    if not intervals:
        return {}
    return {
        "intervals": {
            name: [end if isfinite(end) else None for end in ends]
            for name, ends in intervals.items()
        }
    }


def interval_rows(intervals: Intervals | None) -> list[tuple[str, str]]:
    """A report's row of intervals, without those that have no width or repeat an earlier one."""
    if intervals is None:
        return []
    names: dict[str, str] = {}
    for name, interval in intervals.items():
        if not isclose(*interval, rel_tol=1e-12):
            names.setdefault(interval_text(interval), name.replace("_", " "))
    listed = "; ".join(f"{name} {text}" for text, name in names.items())
    return [("95% intervals", listed)] if listed else []


def unresolved_warnings(
    noises: Sequence[Noise], infidelity_of: Callable[[Sequence[Noise]], float], whole_states: bool
) -> list[str]:
    """Warns if an infidelity depends on a tiny error in a measured state that has no counts.

    A tomography fits its own statistical noise, and alignment can then make one error seem to
    vanish. An error is suspect if it is under half of what it would be in a Werner pair, and under
    half of what a tomography usually resolves. The test raises it to the smaller of those two
    values, and sees whether the infidelity becomes noticeably worse.
    """
    usually_resolved = _UNRESOLVED_EIGENVALUE if whole_states else _UNRESOLVED_ERROR
    suspects = []

    def with_minimum_errors(errors: Floats, spread: Floats | None) -> Floats:
        least = min(usually_resolved, errors.mean())
        if spread is not None or least < 1e-9 or errors.min() > least / 2:
            return errors
        suspects.append((max(0.0, errors.min().round(12)), least))
        return np.maximum(errors, least)

    raised = [
        with_errors_raised(noise, with_minimum_errors, whole_states=whole_states)
        for noise in noises
    ]
    if not suspects:
        return []
    shown, at_worst = infidelity_of(noises), infidelity_of(raised)
    if at_worst <= _NOTICEABLY_WORSE * shown + 1e-30:
        return []
    smallest, least = min(suspects)
    advice = "give the counts in place of the matrix (--state, or load_link)"
    pairs = {pair for noise in raised for pair in noise.pairs}
    if len(pairs) == 1 and raised[0].rotations and not whole_states:
        errors = [float(f"{error:.3g}") for error in pairs.pop()[1:]]
        chances = ",".join(f"{chance:.10g}" for chance in (1 - sum(errors), *errors))
        advice += f", or apply the aligning rotations and design for --pair {chances}"
    return [
        f"This result rests on an error probability of {smallest:.2g} in a state that has no "
        "counts. If the state is from tomography, the data can hardly have resolved that. Were no "
        f"error below {least:.2g}, the infidelity would be {at_worst:.3g}, not {shown:.3g}. To be "
        f"safe, {advice}."
    ]


class ErrorBars(NamedTuple):
    """Two fidelities, each with its standard error.

    They are joint fidelities of k pairs, or those of one pair where the joint one is out of reach.
    """

    raw_fidelity: float
    raw_fidelity_error: float
    fidelity: float
    fidelity_error: float
    resamples: int


def resampled_statistics(statistics: Statistics) -> Resampled | None:
    """The main figures of a protocol under resampled counts."""
    return resampled_figures(
        [statistics.given_noise],
        lambda noises: _main_figures(statistics_under(statistics, noises[0])),
    )


def statistics_under(statistics: Statistics, noise: Noise) -> Statistics:
    """The statistics of the same circuit under a given noise. They are reused if it is the same."""
    is_same = noise is statistics.noise or noise is statistics.given_noise
    return statistics if is_same else Statistics(statistics.circuit, noise)


def _main_figures(statistics: Statistics) -> dict[str, float | None]:
    k, figures = statistics.circuit.k, statistics.figures
    raw, mean = statistics.raw_fidelity, float(figures.pair_states[:, 0].mean())
    found: dict[str, float | None]
    if figures.joint is None:
        found = {"mean_pair_fidelity": mean, "raw_pair_fidelity": raw ** (1 / k)}
    else:
        fidelity, infidelity = figures.joint
        found = {"fidelity": fidelity, "infidelity": infidelity}
        if k > 1:
            found["mean_pair_fidelity"] = mean
        found |= {"raw_fidelity": raw, "gain": round(fidelity - raw, 14) + 0}  # + 0 avoids -0.0
    retried = statistics.with_retries if statistics.has_two_schedules else None
    if retried is not None and retried.joint is not None:
        found["fidelity_with_retries"] = retried.joint[0]
    return found | {
        "success_probability": statistics.success,
        "raw_pairs_per_output": statistics.raw_pairs_per_output,
        "raw_pairs_with_retries": statistics.raw_pairs_with_retries,
        "pairs_per_second": statistics.pairs_per_second,
    }


def error_bars(found: Resampled) -> ErrorBars:
    """The error bars of `resampled_statistics`."""
    raw, output = "raw_fidelity", "fidelity"
    if output not in found.fit:
        raw, output = "raw_pair_fidelity", "mean_pair_fidelity"
    return ErrorBars(
        found.fit[raw], found.error(raw), found.fit[output], found.error(output), found.resamples
    )


def bars_rows(bars: ErrorBars | None) -> list[tuple[str, str]]:
    """A report's row of error bars, if there are any."""
    if bars is None:
        return []
    raw, output = _value_with_error(*bars[:2]), _value_with_error(*bars[2:4])
    source = f"one standard error, from {bars.resamples} resamples of the counts"
    if bars.raw_fidelity_error > _SKEWED_FIDELITY_ERROR:
        source += "; with so few counts the errors are skewed, so go by the intervals"
    return [("Error bars", f"raw {raw}, output {output} ({source})")]


def bars_warnings(bars: ErrorBars | None) -> list[str]:
    """Warns if there is a gain, but the error bars of the raw and the output fidelity overlap."""
    if bars is None:
        return []
    gain, reach = bars.fidelity - bars.raw_fidelity, bars.fidelity_error + bars.raw_fidelity_error
    if not 1e-12 < gain <= reach:
        return []
    return [
        f"The gain of {gain:.2g} lies within the error bars, which add up to {reach:.2g}. "
        f"About {(reach / gain) ** 2:.2g} times as many counts would part them."
    ]


def _value_with_error(value: float, error: float) -> str:
    """Writes 'value ± error', with enough decimals for two digits of the error."""
    digits = min(15, max(2, 1 - int(np.floor(np.log10(error))))) if error else 6
    return f"{value:.{digits}f} ± {error:.{digits}f}"
