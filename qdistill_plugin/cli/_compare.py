"""`qdistill compare`: tabulates and plots protocols over a sweep. `_chain_sweeps` does chains."""

from __future__ import annotations

from math import inf
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from qdistill_plugin.applications._rates import is_binned
from qdistill_plugin.applications._sweep import FIGURES, SWEEPS, check_figure, figure_of, sweep
from qdistill_plugin.chains.search._design import chain_target
from qdistill_plugin.chains.search._what_if import CHAIN_SWEEPS
from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._chain_sweeps import compare_chains, is_saved_chain
from qdistill_plugin.cli._noise_options import NoiseOptions, check_pairs_given
from qdistill_plugin.cli._pictures import Plot, check_plot, write_picture
from qdistill_plugin.cli._protocol_report import noise_report
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.common._errors import InputError, check_choice, check_integer
from qdistill_plugin.evaluation._error_bars import interval_text, intervals_record
from qdistill_plugin.files._save import check_destination, write_csv
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS
from qdistill_plugin.noise._parameters import COUNT, DURATION, LENGTH, PARAMETERS, PROBABILITY
from qdistill_plugin.plots._curves import draw_sweep
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._report import Report
from qdistill_plugin.protocols._result import Result, intervals_for
from qdistill_plugin.readers.lab._link import RAW_PAIRS, noise_of, overridden
from qdistill_plugin.readers.lab._quantities import quantities, quantity
from qdistill_plugin.storage._formats import format_header

_MAX_POINTS = 1000
"""The most points that a range FROM:TO:POINTS may have."""
_FIRST_COLUMNS = (
    "protocol", "n", "k", "parameter", "value", "fidelity", "infidelity", "success_probability",
    "raw_pairs_per_output", "yield", "key_rate", "format", "version",
)  # fmt: skip
"""The columns that keep their positions in the CSV. Any others follow them."""


@o.with_groups
def command(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="PROTOCOL…", help="Files or names of protocols, or files of saved chains."
        ),
    ],
    parameter: Annotated[
        str,
        o.option(
            "--sweep",
            help=f"The parameter that varies: {', '.join(SWEEPS)}. Chains also take "
            "distance and swap-success.",
            metavar="NAME",
        ),
    ] = "fidelity",
    values: Annotated[
        str | None,
        o.option(
            help="The parameter's values, as a list or as a range.", metavar="V,V…|FROM:TO:POINTS"
        ),
    ] = None,
    figure: Annotated[
        str | None,
        o.option(
            help=f"The figure to show: {', '.join(FIGURES)}. Chains also have secret-bits-per-use.",
            metavar="NAME",
        ),
    ] = None,
    *,
    target_fidelity: Annotated[
        str | None,
        o.option(
            help="Tune the cut-offs of chains for this fidelity, in place of the key rate.",
            metavar="F",
        ),
    ] = None,
    target_infidelity: Annotated[
        str | None, o.option(help="The same target, given as 1 - F.", metavar="E")
    ] = None,
    noise_options: NoiseOptions,
    reading: ReadingOptions,
    csv: Annotated[
        Path | None, o.option(help="Write every figure to a .csv file.", metavar="FILE")
    ] = None,
    plot: Plot = None,
    as_json: o.Json = False,
) -> None:
    """Tabulate and plot protocols or chains over a sweep of fidelity, an error or a time."""
    if csv:
        check_destination(csv, [".csv"])
    check_plot(plot)
    target = chain_target(**o.targets(target_fidelity, target_infidelity))
    if any(map(is_saved_chain, sources)):
        if others := [source for source in sources if not is_saved_chain(source)]:
            raise InputError(f"{others[0]} is not a saved chain: compare chains, or protocols.")
        if reading != ReadingOptions():
            raise InputError("The options for reading a file are not for chains: leave them out.")
        points = _points(check_choice("--sweep", parameter, CHAIN_SWEEPS), values)
        given = noise_options.values()
        compare_chains(sources, parameter, points, figure, target, given, csv, plot, as_json)
        return
    if target is not None:
        flag = "--target-infidelity" if target_fidelity is None else "--target-fidelity"
        raise InputError(
            f"{flag} tunes the cut-offs of saved chains, and {sources[0]} is none: leave it out."
        )
    figure = figure or "fidelity"
    check_choice("--sweep", parameter, SWEEPS)
    check_choice("--figure", figure, FIGURES)
    flags, swept = noise_options.flags(), SWEEPS[parameter]
    has_one_fidelity = "fidelity" in flags and "," not in flags["fidelity"]
    if parameter == "fidelity" and not values and has_one_fidelity:
        values = flags.pop("fidelity")  # the sweep then has this single point
    set_by_sweep = RAW_PAIRS if parameter == "fidelity" else swept
    if clashing := [key for key in set_by_sweep if flags.get(key, "0") != "0"]:
        names = ["--pair" if key == "pairs" else f"--{key.replace('_', '-')}" for key in clashing]
        other = "single-qubit-error" if "gate_error" in swept else "gate-error"
        raise InputError(
            f"The sweep sets {parameter} itself: leave out {' and '.join(names)} and give the "
            f"range with --values, or sweep something else, such as --sweep {other}."
        )
    points, given = _points(parameter, values), noise_options.values()
    replaced = given.keys() & set_by_sweep - flags.keys()
    given = overridden(given, dict.fromkeys(swept, points[0]))
    check_pairs_given(given)
    noise = noise_of(given)
    # How a file is read depends on whether pairs are damped. A sweep may start at a duration of 0,
    # where they are not, so files are read under the noise at its largest value.
    slowest = noise_of(overridden(given, dict.fromkeys(swept, max(points))))
    protocols = {source: reading.opened(source).under(slowest).protocol for source in sources}
    results = sweep(protocols, parameter, points, noise)
    check_figure(figure, results)
    rows: list[dict[str, Any]] = [
        {
            "protocol": label,
            "n": r.protocol.n,
            "k": r.protocol.k,
            "parameter": parameter,
            "value": point,
        }
        | _figures(r)
        | {"binned": is_binned(r)}
        | intervals_record(intervals_for(r, _figures))
        for label, row in results.items()
        for point, r in zip(points, row, strict=True)
    ]

    def write() -> list[Row]:
        if csv:
            columns = dict.fromkeys(_FIRST_COLUMNS)
            write_csv(csv, [columns | _flat(row) | format_header("sweep") for row in rows])
        written = [("Written to", str(csv))] if csv else []
        if plot:
            written += write_picture(draw_sweep(results, parameter, points, figure, None), plot)
        return written

    key = figure.replace("-", "_")
    cells = [_cell(row[key]) + _interval_cell(row.get("intervals", {}).get(key)) for row in rows]
    lines = [[f"{point:.6g}", *cells[i :: len(points)]] for i, point in enumerate(points)]
    varied = "input fidelity" if parameter == "fidelity" else parameter
    heading = f"Output {figure} against {varied}".replace("-", " ")
    if "intervals" in rows[0]:
        heading += ", with 95% intervals"
    report = Report({"rows": rows})
    report.extend(noise_report(noise))
    if replaced and noise_options.link and noise_options.fidelity is None:
        report.say("Note", f"The sweep replaces the link file's {', '.join(sorted(replaced))}.")
    binned = [label for label, row in results.items() if is_binned(row[0])]
    if binned and figure in ("yield", "key-rate"):
        report.say("Binned", f"{', '.join(binned)}: each accepted syndrome is processed apart")
    table = _output.table([parameter, *results], lines)
    _output.report(
        as_json, report.record, heading, table, _output.two_columns(report.rows), then=write
    )


def _figures(result: Result) -> dict[str, float | None]:
    return {name.replace("-", "_"): figure_of(result, name) for name in FIGURES}


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """A row for the CSV, where each interval is two columns, as in fidelity_low, fidelity_high."""
    flat = dict(row)
    intervals = flat.pop("intervals", None)
    for name in (name.replace("-", "_") for name in FIGURES if intervals):
        flat[f"{name}_low"], flat[f"{name}_high"] = intervals.get(name, (None, None))
    return flat


def _interval_cell(ends: list[float | None] | None) -> str:
    """The bracket that follows a figure with an interval. As in the JSON, None is infinity."""
    if ends is None:
        return ""
    low, high = (inf if end is None else end for end in ends)
    return f" ({interval_text((low, high))})"


def _points(parameter: str, text: str | None) -> list[float]:
    """Parses --values, which is a list or FROM:TO:POINTS.

    A range of lifetimes, pair rates or modes is evenly spaced in the logarithm. Without --values,
    the fidelity and the error rates have a default range.
    """
    name = "length" if parameter == "distance" else SWEEPS.get(parameter, (parameter,))[0]
    row = (PARAMETERS | FIBRE_PARAMETERS).get(name)
    kind = row.unit if row and row.unit else PROBABILITY
    if not text and (kind != PROBABILITY or parameter in ("efficiency", "swap-success")):
        example = "10:90:9" if kind in (LENGTH, COUNT) else "0.01:1:9"
        raise InputError(f"Give the range of {parameter} with --values, as in --values {example}.")
    text = text or ("0.7:0.99:11" if parameter == "fidelity" else "0:0.05:11")
    if ":" not in text:
        return quantities("--values", text, kind)
    *ends, last = text.split(":")
    bounds, count = quantities("--values", ends, kind), quantity("--values", last, PROBABILITY)
    if len(bounds) != 2 or not count.is_integer() or not np.isfinite(bounds).all():
        raise InputError(
            f"--values {text!r} is not a range: write FROM:TO:POINTS, as in 0.7:0.99:30."
        )
    count = check_integer("points", int(count), 1, _MAX_POINTS)
    if kind == COUNT and min(bounds) > 0:
        return list(dict.fromkeys(map(round, np.geomspace(bounds[0], bounds[1], count).tolist())))
    if parameter in ("t1", "t2", "pair-rate") and min(bounds) > 0:
        return [float(f"{value:.12g}") for value in np.geomspace(bounds[0], bounds[1], count)]
    return np.linspace(bounds[0], bounds[1], count).round(15 if kind == DURATION else 12).tolist()


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:.6f}" if value == 0 or value > 1e-3 else f"{value:.3e}"
