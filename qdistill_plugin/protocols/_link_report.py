"""Describes a noise in reports, so that users can see if a value or a unit was misread."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

from qdistill_plugin.noise._channels import edge_errors_at, readout_errors_at
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS, Fibre, link_notes
from qdistill_plugin.noise._noise import Noise, as_emitted
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.noise._parameters import (
    COUNT,
    DURATION,
    LENGTH,
    LOSS,
    PARAMETERS,
    PROBABILITY,
    RATE,
    Form,
    Parameter,
)
from qdistill_plugin.noise._raw_pairs import all_werner, is_as_measured
from qdistill_plugin.noise._times import both_lifetimes
from qdistill_plugin.noise._two_qubits import BELL_SYMBOLS
from qdistill_plugin.protocols._display import HERTZ, Row, with_unit

_MAX_LISTED = 6
"""A report lists this many pairs, edges or qubits, and only counts the rest."""
_FORMATTERS: dict[str, Callable[[float], str]] = {
    PROBABILITY: lambda chance: f"{100 * chance:.6g}%",
    DURATION: with_unit,
    RATE: lambda rate: with_unit(rate, HERTZ),
    LENGTH: "{:.6g} km".format,
    LOSS: "{:.6g} dB/km".format,
    COUNT: str,
}


def noise_rows(noise: Noise, *, are_aligned: bool = True) -> list[Row]:
    """`link_rows`, the rotations of measured pairs, and what was assumed about the noise."""
    rows, rotations = [], as_emitted(noise).rotations
    label = "Aligned pair" if are_aligned else "Rotated pair"
    for i, (pair, gates) in enumerate(zip(noise.pairs, rotations, strict=False)):
        alice, bob = (f"U({', '.join(f'{angle:.4f}' for angle in gate)})" for gate in gates)
        chances = ", ".join(f"{chance:.6g}" for chance in pair)
        text = f"{chances} after {alice} at Alice and {bob} at Bob"
        rows.append((f"{label} {i}" if len(noise.pairs) > 1 else f"{label}s", text))
    if is_as_measured(noise):
        for i, pair in enumerate(noise.pairs):
            weights = zip(BELL_SYMBOLS, pair, strict=True)
            text = ", ".join(f"{state} {weight:.6g}" for state, weight in weights)
            which = f"Pair {i}" if len(noise.pairs) > 1 else "Pairs"
            rows.append((f"{which} as measured", text))
    if rotations and noise.single_qubit_error:
        rows.append(("Note", "The aligning rotations are taken to be free of error."))
    return link_rows(noise) + rows + [("Note", note) for note in link_notes(noise)]


def link_rows(noise: Noise) -> list[Row]:
    """The raw pairs, the errors and the times, with units. Measured pairs have their own rows."""
    errors, times, emitted = [], [], as_emitted(noise)
    for name, value in _effective_values(noise).items():
        row = PARAMETERS[name]
        if row.is_about_time:
            times += _phrases(row, value)
        else:
            errors += _phrases(row, value)
    rows = [
        ("Raw pairs", "" if emitted.states else _pairs_text(emitted)),
        ("Errors", "; ".join(errors)),
    ]
    if noise.fibre is not None:
        rows += [("Fibre", fibre_text(noise.fibre)), ("From the fibre", _derived_text(noise))]
    return [row for row in (*rows, ("Link", "; ".join(times))) if row[1]]


def fibre_text(fibre: Fibre) -> str:
    """The arguments of a fibre, with their units."""
    rows = FIBRE_PARAMETERS.items()
    return "; ".join(text for name, row in rows for text in _phrases(row, getattr(fibre, name)))


def value_text(row: Parameter, value: Any) -> str:
    """A parameter's value with its unit, as reports show it."""
    return "; ".join(_phrases(row, value)).removeprefix(row.label).strip()


def _derived_text(link: Noise) -> str:
    """What follows from a link's fibre: a mode's success, the round time and the pairs' decay."""
    fibre, percent = link.fibre, _FORMATTERS[PROBABILITY]
    parts = [
        f"a mode succeeds with {percent(fibre.mode_success)}",
        f"a round takes {with_unit(fibre.round_time)}",
    ]
    if link.pairs != as_emitted(link).pairs:
        fidelities = _shortened(
            [f"{max(pair) if is_as_measured(link) else pair[0]:.6g}" for pair in link.pairs]
        )
        parts.append(f"pairs decay to fidelity {', '.join(fidelities)} until their herald")
    return "; ".join(parts)


def link_record(noise: Noise) -> dict[str, Any]:
    """The noise for a JSON report, in seconds and hertz.

    Two values are Alice's and Bob's. An infinite lifetime is null.
    """
    values = _effective_values(noise)
    values["damping"] = noise.damping
    for name in ("t1", "t2"):
        values[name] = [None if time == inf else time for time in values[name]]
    pairs = [list(pair) for pair in noise.pairs]
    if (fibre := noise.fibre) is not None:
        names = (*FIBRE_PARAMETERS, "mode_success", "round_time", "repeaterless_bound")
        values["fibre"] = {name: getattr(fibre, name) for name in names}
        values["emitted_pairs"] = [list(pair) for pair in as_emitted(noise).pairs]
    return {"link": {"pairs": pairs, **values, "as_measured": is_as_measured(noise)}}


def _effective_values(noise: Noise) -> dict[str, Any]:
    """Each parameter's value, with the defaults that depend on other parameters filled in."""
    t1, t2 = both_lifetimes(noise.t1, noise.t2)
    stored = {name: getattr(noise, name) for name in PARAMETERS}
    return stored | _local_errors(noise) | {"t1": t1, "t2": t2, "damping": is_damped(noise)}


def _phrases(row: Parameter, value: Any) -> list[str]:
    """A parameter's phrases in a report. There are none if it has no effect."""
    if not value:
        return []
    if row.unit is None:
        return [row.label]
    formatted = _FORMATTERS[row.unit]
    if row.form is Form.BY_SITE:
        return _shortened(
            [f"{row.label} {site} {_by_party_text(two, formatted)}" for site, two in value.items()]
        )
    if row.form is Form.BY_PAULI:
        return [f"{row.label} {', '.join(f'{pauli} {formatted(p)}' for pauli, p in value.items())}"]
    sides = value if isinstance(value, Sequence) else (value, value)
    return [f"{row.label} {_by_party_text(sides, formatted)}"] if min(sides) < inf else []


def _pairs_text(noise: Noise) -> str:
    if all_werner(noise):
        fidelities = _shortened([f"{pair[0]:.10g}" for pair in noise.pairs])
        return f"Werner, fidelity {', '.join(fidelities)}"
    rows = [", ".join(f"{chance:.10g}" for chance in pair) for pair in noise.pairs]
    return f"pI, pX, pY, pZ = {'; '.join(_shortened(rows))}"


def _local_errors(noise: Noise) -> dict[str, dict[str, list[float]]]:
    """Alice's and Bob's error on each edge and qubit that either names."""
    edges, qubits = (sorted({*a, *b}) for a, b in (noise.edge_errors, noise.readout_errors))
    return {
        "edge_errors": {f"{a}-{b}": [*edge_errors_at(noise, a, b)] for a, b in edges},
        "readout_errors": {str(qubit): [*readout_errors_at(noise, qubit)] for qubit in qubits},
    }


def _by_party_text(values: Sequence[float], formatted: Callable[[float], str]) -> str:
    alice, bob = map(formatted, values)
    return alice if alice == bob else f"{alice} at Alice and {bob} at Bob"


def _shortened(items: list[str]) -> list[str]:
    return (
        items
        if len(items) <= _MAX_LISTED
        else [*items[:_MAX_LISTED], f"{len(items) - _MAX_LISTED} more"]
    )
