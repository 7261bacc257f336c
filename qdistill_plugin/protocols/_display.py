"""Figures and tables as text, for terminals and notebooks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from math import floor, inf, log10

Row = tuple[str, str]

SECONDS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"))
HERTZ = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))


def format_fidelity(infidelity: float) -> str:
    """The fidelity for an infidelity, in six decimals, or more if those would round it to 1."""
    if infidelity and infidelity < 1e-11:
        return f"1 - {infidelity:.3g}"
    digits = max(6, 1 - floor(log10(infidelity))) if infidelity else 6
    return f"{1 - infidelity:.{digits}f}"


def format_probability(chance: float) -> str:
    """Six decimals, or an exponent where those would hold too few digits."""
    return f"{chance:.3e}" if 0 < chance < 1e-4 else f"{chance:.6f}"


def format_cost(raw_pairs: float) -> str:
    """Two decimals, or an exponent from ten million up."""
    return f"{raw_pairs:.2f}" if raw_pairs < 1e7 else f"{raw_pairs:.3g}"


def with_unit(value: float, units: Sequence[tuple[float, str]] = SECONDS, digits: int = 6) -> str:
    """Writes a value in the largest unit that is no larger than it.

    >>> with_unit(0.0123456, digits=4), with_unit(1500, HERTZ)
    ('12.35 ms', '1.5 kHz')
    """
    size, unit = next((each for each in units if value >= each[0]), units[-1])
    return "infinite" if value == inf else f"{value / size:.{digits}g} {unit}"


def html(heading: str, rows: Iterable[Row], drawing: str = "") -> str:
    """A heading, an optional drawing and a table. All text is escaped."""
    cells = "".join(
        f'<tr><th style="text-align:left">{escape(label)}</th>'
        f'<td style="text-align:left">{escape(value)}</td></tr>'
        for label, value in rows
    )
    picture = f'<pre style="line-height:1.1">{escape(drawing)}</pre>' if drawing else ""
    return f"<div><b>{escape(heading)}</b>{picture}<table>{cells}</table></div>"
