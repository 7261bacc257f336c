"""Searches on pairs that are known only from counts. `design`, `plan` and `chain` all use this.

A search exploits whatever its input says, including an error that the counts understate by chance.
So it is given cautious pairs, with each error raised by a multiple of its standard error. That
multiple is called the *caution*. The answer is then tried on resamples of the counts. If it misses
the target in too many, the search is repeated with as much caution as that answer would have
needed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import islice
from math import ceil, sqrt
from statistics import fmean
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from qdistill_plugin.common._interrupts import INTERRUPTED
from qdistill_plugin.common._workers import Progress
from qdistill_plugin.noise._counts import RESAMPLES
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._resampling import count_sources, resampled, with_errors_raised
from qdistill_plugin.noise._two_qubits import Matrix

T = TypeVar("T")

_SHARE_TO_PASS = 0.98
"""The share of the resamples in which an answer must meet the target, for a confidence of 95%.

It is above 95% because the answer is chosen on the same counts. A search tends to leave unchecked
whichever of a pair's three errors looks smallest, and that makes a miss nearly three times as
likely.
"""
FEWEST_RESAMPLES = 49
"""The fewest resamples that can show that share.

If an answer passes 49 resamples, the chance that one more is worse than all of them is 1 in 50.
"""
_FIRST_CAUTION = 0.9
"""The caution of the first search, in standard errors.

It is well below `SAFE_CAUTION`, because the three errors of a pair seldom all exceed their fit at
once. In the measured axes, raising each by 0.7 already gives the 98% bound of their sum.
"""
SAFE_CAUTION = 2.0
"""The caution for a hint or a baseline, which is not tried on resamples.

It is about the 98% bound of each error.
"""
_CAUTION_STEP = 1.15
"""The factor by which the caution is raised at a time. A rule of thumb."""
_MOST_CAUTION = 10.0
"""The caution past which it is raised by only one step for each search. A rule of thumb."""
_MOST_SEARCHES = 5
"""The most searches before the target is refused. A rule of thumb."""
_NOT_TRIED = f"{INTERRUPTED} It was not tried on resamples of the counts, and may miss the target."


class SearchAttempt(NamedTuple, Generic[T]):
    """The result of one search. If it refused the target, `found` is the nearest answer."""

    found: T
    refusal: str | None
    interrupted: bool


class Outcome(NamedTuple, Generic[T]):
    """The last answer found, and whether it meets the target with 95% confidence.

    `text` is a note on its confidence if it does, and the message of the refusal if not.
    """

    found: T
    is_accepted: bool
    text: str


def confident_search(
    noises: Sequence[Noise],
    search: Callable[[list[Noise]], SearchAttempt[T]],
    shortfall: Callable[[T, Sequence[Noise]], float],
    *,
    whole_states: bool = False,
    resamples: Callable[[T], int] = lambda _: RESAMPLES,
    progress: Progress | None = None,
) -> Outcome[T]:
    """Searches until an answer meets its target with 95% confidence, or none can be found.

    Args:
        noises: The user's noise, or the links of a chain.
        search: Searches for the target, taking other such noises as exact.
        shortfall: By how much an answer misses the target under such noises. It meets the target
            if that is not positive, and does so more safely the lower it is.
        whole_states: Whether the search may use own outcomes.
        resamples: How many to try an answer on. Fewer give a noisier bound, of the same confidence.
        progress: Hears of the resamples that are tried.
    """
    caution = _FIRST_CAUTION / sqrt(count_sources(noises))  # separate sources err separately
    for _ in range(_MOST_SEARCHES):
        assumed = cautious(noises, caution, whole_states)
        found, refusal, interrupted = search(assumed)
        count = resamples(found)
        try:
            at_fit = shortfall(found, noises)
            trials = islice(resampled(noises), count if at_fit <= 0 else 0)
            shortfalls = []
            for drawn in trials:
                shortfalls.append(shortfall(found, drawn))
                if progress is not None:
                    progress(len(shortfalls) / count, "trying it on resamples of the counts")
        except KeyboardInterrupt:
            return Outcome(found, refusal is None, refusal or _NOT_TRIED)
        needed, passed = ceil(_SHARE_TO_PASS * (count + 1)), sum(each <= 0 for each in shortfalls)
        if passed >= needed:
            text = (
                f"On the counts that it was made for, it meets the target with 95% confidence: in "
                f"{passed} of {count} resamples, under the same rotations. "
                f"{_assumption(noises, assumed)}"
            )
            return Outcome(found, True, text)
        if refusal or interrupted:
            break
        bound = sorted(shortfalls)[needed - 1] if shortfalls else at_fit
        while caution < _MOST_CAUTION and shortfall(found, assumed) < bound:
            caution *= _CAUTION_STEP
            assumed = cautious(noises, caution, whole_states)
        caution *= _CAUTION_STEP
    parts = ["Nothing found meets the target with 95% confidence."]
    if shortfalls:
        parts.append(
            f"The nearest meets it on the fitted state, but in only {passed} of {count} resamples "
            "of the counts, so more counts may settle it."
        )
    if refusal:
        parts += [_assumption(noises, assumed), f"For those pairs: {refusal}"]
    elif interrupted:
        parts.append(INTERRUPTED)
    return Outcome(found, False, " ".join(parts))


def cautious(noises: Sequence[Noise], caution: float, whole_states: bool = False) -> list[Noise]:
    """The noises with each error from counts raised by `caution` standard errors."""

    def raised(errors: Matrix, spread: Matrix | None) -> Matrix:
        return errors if spread is None else errors + caution * spread

    return [with_errors_raised(noise, raised, whole_states=whole_states) for noise in noises]


def without_unresolved_errors(
    noises: Sequence[Noise], whole_states: bool = False
) -> tuple[list[Noise], list[str]]:
    """The noises for a search without a target, and a note if they are not the given ones.

    No error from counts is taken to be below its standard error. Otherwise one that was fitted as
    0 would go unchecked, however many pairs are there to check it.
    """

    def raised(errors: Matrix, spread: Matrix | None) -> Matrix:
        return errors if spread is None else np.maximum(errors, spread)

    assumed = [with_errors_raised(noise, raised, whole_states=whole_states) for noise in noises]
    if assumed == list(noises):
        return assumed, []
    unresolved = "The counts that it was made for do not tell every error from 0."
    return assumed, [f"{unresolved} {_assumption(noises, assumed)}"]


def _assumption(noises: Sequence[Noise], assumed: Sequence[Noise]) -> str:
    """The sentence that sets the cautious pairs' infidelity beside the fitted one."""
    fitted, taken = (
        fmean(1 - max(pair) for noise in each for pair in noise.pairs) for each in (noises, assumed)
    )
    return (
        f"To allow for counting noise, the search took raw pairs of infidelity {taken:.3g}, where "
        f"the fit has {fitted:.3g}."
    )
