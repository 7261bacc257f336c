"""A link as it was understood, so that a misread value or unit shows in every report."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf
from typing import Any

from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.evaluation._operations import is_damped
from qdistill_plugin.evaluation._raw_pairs import all_werner, is_as_measured
from qdistill_plugin.evaluation._times import both_lifetimes
from qdistill_plugin.protocols._display import Row

_LISTED = 6
_ERRORS = ("gate_error", "measurement_error", "single_qubit_error", "idle_error")
_DURATIONS = ("gate_time", "measurement_time", "latency")
_SECONDS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"))
_HERTZ = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))


def link_rows(noise: Noise) -> list[Row]:
    """The raw pairs, the errors and the times, with units. Measured pairs have their own rows."""
    errors = [
        f"{name.removesuffix('_error').replace('_', '-')} {_percent(getattr(noise, name))}"
        for name in _ERRORS
        if getattr(noise, name)
    ]
    for kind, sites in _local_errors(noise).items():
        label = "edge" if kind == "edge_errors" else "readout of qubit"
        errors += _few([f"{label} {site} {_sides(p, _percent)}" for site, p in sites.items()])
    rows = [("Raw pairs", "" if noise.states else _pairs(noise)), ("Errors", "; ".join(errors))]
    return [row for row in (*rows, ("Link", "; ".join(_times(noise)))) if row[1]]


def link_record(noise: Noise) -> dict[str, Any]:
    """The same for JSON, in seconds and hertz. Two values are Alice's and Bob's; null is never."""
    lifetimes = zip(("t1", "t2"), both_lifetimes(noise.t1, noise.t2), strict=True)
    return {
        "link": {
            "pairs": [list(pair) for pair in noise.pairs],
            **{name: getattr(noise, name) for name in (*_ERRORS, "pair_rate", *_DURATIONS)},
            **{name: [None if t == inf else t for t in times] for name, times in lifetimes},
            **_local_errors(noise),
            "damping": noise.damping,
            "as_measured": is_as_measured(noise),
        }
    }


def _pairs(noise: Noise) -> str:
    if all_werner(noise):
        return f"Werner, fidelity {', '.join(_few([f'{pair[0]:.10g}' for pair in noise.pairs]))}"
    rows = [", ".join(f"{chance:.10g}" for chance in pair) for pair in noise.pairs]
    return f"pI, pX, pY, pZ = {'; '.join(_few(rows))}"


def _times(noise: Noise) -> list[str]:
    if noise.pair_rate is None:
        return []
    parts = [f"pair rate {_with_unit(noise.pair_rate, _HERTZ)}"]
    for name, times in zip(("t1", "t2"), both_lifetimes(noise.t1, noise.t2), strict=True):
        parts += [f"{name} {_sides(times, _with_unit)}"] * (min(times) < inf)
    parts += ["damping towards 0"] * is_damped(noise)
    durations = {name.replace("_", " "): getattr(noise, name) for name in _DURATIONS}
    return parts + [f"{name} {_with_unit(time)}" for name, time in durations.items() if time]


def _local_errors(noise: Noise) -> dict[str, dict[str, list[float]]]:
    """Alice's and Bob's error on each edge and qubit that either names."""
    edges, qubits = noise.edge_errors, noise.readout_errors
    return {
        "edge_errors": {
            f"{a}-{b}": [side.get((a, b), noise.gate_error) for side in edges]
            for a, b in sorted({*edges[0], *edges[1]})
        },
        "readout_errors": {
            str(qubit): [side.get(qubit, noise.measurement_error) for side in qubits]
            for qubit in sorted({*qubits[0], *qubits[1]})
        },
    }


def _sides(values: Sequence[float], written: Callable[[float], str]) -> str:
    alice, bob = map(written, values)
    return alice if alice == bob else f"{alice} at Alice and {bob} at Bob"


def _with_unit(value: float, units: Sequence[tuple[float, str]] = _SECONDS) -> str:
    size, unit = next((each for each in units if value >= each[0]), units[-1])
    return "infinite" if value == inf else f"{value / size:.6g} {unit}"


def _percent(chance: float) -> str:
    return f"{100 * chance:.6g}%"


def _few(items: list[str]) -> list[str]:
    return items if len(items) <= _LISTED else [*items[:_LISTED], f"{len(items) - _LISTED} more"]
