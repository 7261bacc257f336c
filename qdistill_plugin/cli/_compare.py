"""qdistill compare"""

from __future__ import annotations

import io
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from qdistill_plugin._atomic import write_atomically
from qdistill_plugin._errors import InputError, check_choice, check_integer, import_extra
from qdistill_plugin._formats import format_header
from qdistill_plugin.applications._rates import is_binned
from qdistill_plugin.applications._sweep import FIGURES, PARAMETERS, figure_of, sweep
from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._groups import with_groups
from qdistill_plugin.cli._noise_options import NoiseOptions
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.files._csv import write_csv
from qdistill_plugin.files._save import check_destination
from qdistill_plugin.plots._curves import draw_sweep

_MAX_POINTS = 1000
_FIRST_COLUMNS = (
    "protocol", "n", "k", "parameter", "value", "fidelity", "infidelity", "success_probability",
    "raw_pairs_per_output", "yield", "key_rate", "format", "version",
)  # fmt: skip
"""These keep their positions in the CSV, and any others follow."""


@with_groups
def command(
    sources: Annotated[list[str], typer.Argument(metavar="PROTOCOL…", help="Files or names.")],
    parameter: Annotated[
        str, o.option("--sweep", help=f"What varies: {', '.join(PARAMETERS)}.", metavar="NAME")
    ] = "fidelity",
    values: Annotated[
        str | None, o.option(help="A list, or an even range.", metavar="V,V…|FROM:TO:POINTS")
    ] = None,
    figure: Annotated[
        str, o.option(help=f"To show: {', '.join(FIGURES)}.", metavar="NAME")
    ] = "fidelity",
    *,
    noise_options: NoiseOptions,
    reading: ReadingOptions,
    csv: Annotated[
        Path | None, o.option(help="Write every figure to a .csv.", metavar="FILE")
    ] = None,
    plot: Annotated[
        Path | None, o.option(help="Draw a .png, .svg or .pdf.", metavar="FILE")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Tabulate and plot several protocols over a sweep of input fidelity or an error rate."""
    check_choice("--sweep", parameter, PARAMETERS)
    check_choice("--figure", figure, FIGURES)
    noise = noise_options.noise(required=parameter != "fidelity")
    fidelity, pair = noise_options.fidelity, noise_options.pair
    if parameter == "fidelity" and fidelity and not values and "," not in fidelity:
        values = fidelity
    elif (
        (fidelity or pair)
        if parameter == "fidelity"
        else any(vars(noise)[n] for n in PARAMETERS[parameter])
    ):
        raise InputError(
            f"The sweep sets {parameter} itself: give its range with --values, or sweep something "
            "else, such as --sweep gate-error."
        )
    if csv:
        check_destination(csv, [".csv"])
    if plot:
        check_destination(plot, [".png", ".svg", ".pdf"])
        import_extra("matplotlib", "plots").use("agg")
    points = _points(values or ("0.7:0.99:11" if parameter == "fidelity" else "0:0.05:11"))
    results = sweep(
        {source: reading.protocol(source) for source in sources}, parameter, points, noise
    )
    rows = [
        {
            "protocol": label,
            "n": r.protocol.n,
            "k": r.protocol.k,
            "parameter": parameter,
            "value": point,
        }
        | {name.replace("-", "_"): figure_of(r, name) for name in FIGURES}
        | {"binned": is_binned(r)}
        for label, row in results.items()
        for point, r in zip(points, row, strict=True)
    ]
    if csv:
        columns = dict.fromkeys(_FIRST_COLUMNS)
        write_csv(csv, [columns | row | format_header("sweep") for row in rows])
    if plot:
        picture, axes = io.BytesIO(), draw_sweep(results, parameter, points, figure, None)
        axes.figure.savefig(picture, format=plot.suffix[1:].lower(), dpi=150)  # type: ignore[union-attr]
        write_atomically(plot, picture.getvalue())
    cells = [_cell(row[figure.replace("-", "_")]) for row in rows]
    lines = [[f"{point:.6g}", *cells[i :: len(points)]] for i, point in enumerate(points)]
    heading = f"Output {figure.replace('-', ' ')} against input {parameter.replace('-', ' ')}"
    facts = [("Written to", str(path)) for path in (csv, plot) if path]
    binned = [label for label, row in results.items() if is_binned(row[0])]
    if binned and figure in ("yield", "key-rate"):
        facts.insert(
            0, ("Binned", f"{', '.join(binned)}: each accepted syndrome is processed apart")
        )
    written = _output.facts(facts)
    _output.report(
        as_json, {"rows": rows}, heading, _output.table([parameter, *results], lines), written
    )


def _points(text: str) -> list[float]:
    if ":" not in text:
        return o.numbers("--values", text, float)
    bounds = o.numbers("--values", text.replace(":", ","), float)
    if len(bounds) != 3 or not bounds[2].is_integer() or not np.isfinite(bounds).all():
        raise InputError(
            f"--values {text!r} is not a range: write FROM:TO:POINTS, as in 0.7:0.99:30."
        )
    count = check_integer("points", int(bounds[2]), 1, _MAX_POINTS)
    return np.linspace(bounds[0], bounds[1], count).round(12).tolist()


def _cell(value: Any) -> str:
    return (
        "-" if value is None else f"{value:.6f}" if value == 0 or value > 1e-3 else f"{value:.3e}"
    )
