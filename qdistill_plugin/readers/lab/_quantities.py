"""Numbers as people type them: 90%, 2 ms, 180 Hz."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from qdistill_plugin._errors import InputError

PROBABILITY, DURATION, RATE = "a probability", "a time", "a rate"
_UNITS = {
    PROBABILITY: {"%": "0.01"},
    DURATION: {
        "s": "1", "sec": "1", "ms": "1e-3", "us": "1e-6", "μs": "1e-6", "ns": "1e-9", "ps": "1e-12",
        "min": "60", "h": "3600",
    },
    RATE: {
        "Hz": "1", "hz": "1", "/s": "1", "kHz": "1e3", "khz": "1e3", "MHz": "1e6", "GHz": "1e9",
        "mHz": "1e-3",
    },
}  # fmt: skip
_EXAMPLES = {PROBABILITY: "0.9 or 90%", DURATION: "0.002 or 2 ms", RATE: "180 or 1.5 kHz"}
_NUMBER = r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?|inf)"
_ROUNDING = 0.00201
"""Four numbers rounded to three places sum to 1 within this."""


def quantity(name: str, value: Any, kind: str) -> float:
    """A number, or text with an optional unit, in plain numbers, seconds or hertz.

    >>> quantity("t2", "1.5 ms", DURATION), quantity("fidelity", "90%", PROBABILITY)
    (0.0015, 0.9)
    """
    text = unicodedata.normalize("NFKC", str(value)).strip()
    match = re.fullmatch(rf"({_NUMBER})\s*(\S*)", text[:100])
    if not match or (match[2] and match[2] not in _UNITS[kind]):
        raise InputError(
            f"{name} {value!r:.60} cannot be read: give {kind}, such as {_EXAMPLES[kind]}."
        )
    return float(Decimal(match[1]) * Decimal(_UNITS[kind].get(match[2], "1")))


def quantities(name: str, value: Any, kind: str) -> list[float]:
    """One or several: a list, or text with commas."""
    parts = value if isinstance(value, list | tuple) else str(value).split(",")
    return [quantity(name, part, kind) for part in parts]


def normalised_pair(row: Sequence[float]) -> tuple[list[float], list[str]]:
    """A pair whose rounded entries nearly sum to 1, made to do so; and a note if it was."""
    total = sum(row)
    if not 1e-6 < abs(total - 1) <= _ROUNDING:
        return list(row), []
    shown = ",".join(f"{chance:g}" for chance in row)
    return [chance / total for chance in row], [
        f"The pair {shown} sums to {total:g}, and was scaled to 1."
    ]
