"""Reads numbers with units as people type them: 90%, 2 ms, 180 Hz."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._text import as_typed
from qdistill_plugin.noise._noise_checks import SUM_TOLERANCE
from qdistill_plugin.noise._parameters import COUNT, DURATION, LENGTH, LOSS, PROBABILITY, RATE

_UNITS = {
    PROBABILITY: {"%": "0.01"},
    DURATION: {
        "s": "1", "sec": "1", "ms": "1e-3", "us": "1e-6", "μs": "1e-6", "ns": "1e-9", "ps": "1e-12",
        "min": "60", "h": "3600",
    },
    RATE: {
        "Hz": "1", "hz": "1", "/s": "1", "kHz": "1e3", "khz": "1e3", "MHz": "1e6", "GHz": "1e9",
        "mHz": "1e-3", "s-1": "1", "s^-1": "1",
    },
    LENGTH: {"km": "1", "m": "1e-3", "cm": "1e-5"},
    LOSS: {"dB/km": "1", "db/km": "1", "dB/m": "1e3"},
    COUNT: {},
}  # fmt: skip
"""The factor of each unit. They are decimal strings, so that 1.5 ms is exactly the float 0.0015."""
_EXAMPLES = {
    PROBABILITY: "0.9 or 90%",
    DURATION: "0.002 or 2 ms",
    RATE: "180 or 1.5 kHz",
    LENGTH: "50 km or 800 m",
    LOSS: "0.2 or 0.2 dB/km",
    COUNT: "100",
}
_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_POWER = rf"(?:({_DECIMAL})\s*[x×*·]\s*)?10(?:\*\*|\^)([+-]?[0-9]{{1,3}})"
"""Matches a power of ten, such as 10^-3 or 2 × 10**-3."""
_QUANTITY = re.compile(rf"({_DECIMAL}(?:[eE][+-]?[0-9]{{1,3}})?|[+-]?inf)\s*(\S*)")
_MAX_TEXT_LENGTH = 100
"""Text with more characters is no quantity. It is an arbitrary bound."""
_ROUNDING = 0.00201
"""Four numbers rounded to three places sum to 1 within this."""


def quantity(name: str, value: Any, kind: str) -> float:
    """Converts a number, or text with an optional unit, to the standard unit of its `kind`.

    Those units are seconds, hertz, km and dB/km. `name` is used in errors.

    >>> quantity("t2", "1.5 ms", DURATION), quantity("fidelity", "90%", PROBABILITY)
    (0.0015, 0.9)
    """
    number, unit = _number_and_unit(name, value, kind)
    if kind == COUNT and number.is_finite() and number == int(number):
        return int(number)
    return float(number * Decimal(_UNITS[kind].get(unit, "1")))


def quantities(name: str, value: Any, kind: str) -> list[float]:
    """Converts a list of quantities, or text with commas. Text that has two readings is refused."""
    parts = value if isinstance(value, list | tuple) else str(value).split(",")
    if isinstance(value, bool):  # so that the refusal quotes it as it was written
        parts = [value]
    if all(isinstance(part, str) for part in parts):
        _check_one_reading(name, value, [_number_and_unit(name, p, kind) for p in parts], kind)
    return [quantity(name, part, kind) for part in parts]


def _number_and_unit(name: str, value: Any, kind: str) -> tuple[Decimal, str]:
    text = as_typed(str(value)[:_MAX_TEXT_LENGTH]).strip()
    text = re.sub(rf"^({_DECIMAL}) ?\([0-9.]+\)(?![0-9.])", r"\1", text)  # as in 96.89(8)%
    if power := re.match(_POWER, text):
        text = f"{power[1] or 1}e{power[2]}{text[power.end() :]}"
    match = _QUANTITY.fullmatch(text)
    # Cutting the text short, or flattening a subscript or a superscript, may change the number.
    is_cut = len(str(value)) > _MAX_TEXT_LENGTH
    is_altered = is_cut or re.search("[₀-₉]|^[^0-9s]*[⁰¹²³⁴-⁹]", str(value))
    if not match or is_altered or (match[2] and match[2] not in _UNITS[kind]):
        message = f"{name} {value!r:.60} cannot be read: give {kind}, such as {_EXAMPLES[kind]}."
        if "," in text:
            message += " Write decimals with a point, and thousands without a mark."
        raise InputError(message)
    return Decimal(match[1]), match[2]


def _check_one_reading(name: str, value: Any, parts: list[tuple[Decimal, str]], kind: str) -> None:
    """Refuses a comma that may be decimal, and a unit that may be meant for its neighbours too.

    For example, `1,5 ms` may be 1.5 ms, or 1 ms and 5 ms, or 1 s and 5 ms.
    """
    scaled = [(n, unit) for n, unit in parts if _UNITS[kind].get(unit, "1") != "1"]
    bare = [n for n, unit in parts if not unit and n and n.is_finite()]
    if kind == RATE and scaled and bare and min(bare) > scaled[0][0]:
        return  # a sweep such as 10,1kHz, which rises only if 10 is in hertz
    decimal = re.fullmatch(r"\s*([0-9]+),(0[0-9]+|[0-9]+\s*[^0-9.eE\s].*)", as_typed(str(value)))
    is_decimal = decimal is not None and len(parts) == 2
    if is_decimal or (scaled and bare):
        unit = next((unit for _, unit in parts if unit), "")
        each = ", ".join(f"{number}{own or unit}" for number, own in parts)
        one = f"{decimal[1]}.{decimal[2]} for one value, or " if decimal and is_decimal else ""
        raise InputError(
            f"{name} {value!r:.60} can be read in two ways. Write {one}each value with its own "
            f"unit, as in '{each:.60}'."
        )


def normalised_pair(row: Sequence[float]) -> tuple[list[float], list[str]]:
    """Scales a pair's probabilities to sum to 1, with a note, if they were only rounded."""
    total = sum(row)
    if not SUM_TOLERANCE < abs(total - 1) <= _ROUNDING:
        return list(row), []
    shown = ",".join(f"{chance:g}" for chance in row)
    note = f"The pair {shown} sums to {total:g}, and was scaled to 1."
    return [chance / total for chance in row], [note]
