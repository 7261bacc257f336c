"""Checks on the rate, the lifetimes and the durations of a link."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf, nan
from typing import Any

from qdistill_plugin.common._errors import InputError

Lifetime = float | tuple[float, ...] | None
"""One value, Alice's and Bob's, or not given."""


def _number(value: Any) -> float:
    try:
        return nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return nan


def check_rate(name: str, value: Any) -> float | None:
    """Checks a pair rate, which may be None."""
    if value is None:
        return None
    if not 0 < (rate := _number(value)) < inf:
        raise InputError(f"{name}={value!r} is not allowed: give pairs a second, above 0.")
    return rate


def check_damping(name: str, value: Any) -> bool:
    """Checks the switch `damping`."""
    if value not in (True, False):
        raise InputError(f"{name}={value!r} is not allowed: give True or False. t1 sets it.")
    return bool(value)


def check_duration(name: str, value: Any) -> float:
    """Checks a duration in seconds."""
    if not 0 <= (seconds := _number(value)) < inf:
        raise InputError(f"{name}={value!r} is not allowed: give seconds, 0 or more.")
    return seconds


def check_lifetime(name: str, value: Any) -> Lifetime:
    """Checks one lifetime, or Alice's and Bob's. Two equal ones are returned as one."""
    if value is None:
        return None
    is_list = hasattr(value, "__len__") and not isinstance(value, str)
    is_list = is_list and getattr(value, "shape", None) != ()  # such an array is one number
    times = tuple(map(_number, value if is_list else [value]))
    if len(times) not in (1, 2) or not all(time > 0 for time in times):
        raise InputError(
            f"{name}={value!r} is not allowed: give seconds above 0, once or for Alice and Bob."
        )
    return times if times[0] != times[-1] else times[0]


def both_lifetimes(t1: Lifetime, t2: Lifetime) -> tuple[Sequence[float], Sequence[float]]:
    """Alice's and Bob's t1, then their t2, with the defaults filled in."""
    first = t1 if isinstance(t1, tuple) else (t1 or inf,) * 2
    if t2 is None:
        return first, [2 * time for time in first]
    return first, t2 if isinstance(t2, tuple) else (t2, t2)


def lifetime_notes(t1: Lifetime, t2: Lifetime, damping: bool) -> tuple[str, ...]:
    """Says what stands in for a lifetime that was not given."""
    if t1 is None and damping:
        return ("No t1 was given, so nothing relaxes, and damping has no effect.",)
    if (t1 is None) == (t2 is None):
        return ()
    if t1 is None:
        return ("No t1 was given, so stored qubits only dephase.",)
    return ("No t2 was given, so it is 2·t1, the longest possible.",)


def no_rate_notes(*, has_lifetimes: bool, has_durations: bool) -> tuple[str, ...]:
    """Says what lifetimes and durations mean if there is no pair rate."""
    if has_lifetimes and has_durations:
        return (
            "No pair_rate was given, so pairs come at once, and wait only for gates, readouts and "
            "messages.",
        )
    if has_lifetimes:
        return ("Lifetimes alone have no effect: pairs wait only for a pair_rate or a duration.",)
    if has_durations:
        return ("No pair_rate or lifetime was given, so the durations have no effect.",)
    return ()


def check_times(fields: Mapping[str, Any]) -> None:
    """Refuses times that are unphysical, or that contradict the other fields of a Noise."""
    for t1, t2 in zip(*both_lifetimes(fields["t1"], fields["t2"]), strict=True):
        if t2 > 2 * t1:
            raise InputError(
                f"t2={t2:g} is more than twice t1={t1:g}, which no qubit allows: lower t2 to at "
                f"most {2 * t1:g}, or raise t1."
            )
    if fields["idle_error"] and (fields["t1"] or fields["t2"]):
        raise InputError(
            f"idle_error={fields['idle_error']} and the lifetimes both describe waiting, which "
            "would count it twice: leave out idle_error (--idle-error), or t1 and t2."
        )
