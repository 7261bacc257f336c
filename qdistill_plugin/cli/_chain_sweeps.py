"""A chain over a range of values: `qdistill compare` on saved chains, and `chain --plot`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np

from qdistill_plugin.applications._sweep import SWEEPS
from qdistill_plugin.chains._chain import FIGURES, Chain
from qdistill_plugin.chains._hardware import SECONDS
from qdistill_plugin.chains.search._what_if import sweep_chain
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._chain_links import chain_under_values
from qdistill_plugin.cli._pictures import write_picture
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.evaluation._error_bars import interval_text, intervals_record
from qdistill_plugin.files._chain import load_chain
from qdistill_plugin.files._save import write_csv
from qdistill_plugin.noise._fibre import changed_fibre
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.plots._chain import (
    CHAIN_FIGURES,
    Curves,
    check_chain_figure,
    draw_chain_sweep,
)
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.readers.lab._link import RAW_PAIRS
from qdistill_plugin.storage._formats import format_header

_DISTANCE_FACTORS = np.arange(1, 17) / 8
"""The distances that `chain --plot` draws, as multiples of the chain's own."""
_OPENING_BYTES = 4096
"""How much of a file is searched for the format's name, which qdistill writes first."""


def is_saved_chain(source: str) -> bool:
    """Whether a source is a file whose first bytes name the format of a saved chain."""
    try:
        if not Path(source).is_file():
            return False
        with open(source, "rb") as file:
            opening = file.read(_OPENING_BYTES).replace(b"\0", b"")  # also in UTF-16
    except OSError:
        return False
    return re.search(rb'"format"\s*:\s*"qdistill-chain"', opening) is not None


def compare_chains(
    sources: Sequence[str],
    parameter: str,
    points: Sequence[float],
    figure: str | None,
    target: float | None,
    values: dict[str, Any],
    csv: Path | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Reports saved chains at each of the `points` of a sweep.

    `values` holds the flags and the link file, which change the chains' links before the sweep.
    """
    set_by_sweep = set(RAW_PAIRS if parameter == "fidelity" else SWEEPS.get(parameter, ()))
    if parameter == "distance":
        set_by_sweep.add("length")
    if clash := values.keys() & set_by_sweep:
        raise InputError(
            f"The sweep sets {clash.pop()} itself: give its range with --values, and leave it out "
            "of the flags and the link file."
        )
    chains = {
        source: chain_under_values(load_chain(source), [values], None, source) for source in sources
    }
    if figure is None:
        has_rates = all(chain.pairs_per_second is not None for chain in chains.values())
        rate = "secret-bits-per-second" if target is None else "pairs-per-second"
        figure = rate if has_rates or parameter == "pair-rate" else "fidelity"
    shown = check_choice("--figure", figure, CHAIN_FIGURES)
    curves = {}
    for label, chain in chains.items():
        swept = sweep_chain(chain, parameter, points, target_fidelity=target)
        check_chain_figure(shown, swept[0])
        curves[label] = dict(zip(points, swept, strict=True))
    rows = [
        (_row(label, parameter, point, chain, target), chain)
        for label, curve in curves.items()
        for point, chain in curve.items()
    ]

    def write() -> list[Row]:
        written = []
        if csv:
            ends = [_interval_columns(chain) for _, chain in rows]
            blank = dict.fromkeys(name for each in ends for name in each)
            header = format_header("chain-sweep")
            write_csv(
                csv, [row | blank | own | header for (row, _), own in zip(rows, ends, strict=True)]
            )
            written.append(("Written to", str(csv)))
        if plot:
            written += write_picture(draw_chain_sweep(curves, parameter, shown, target, None), plot)
        return written

    notes = [
        "Each point has the saved scheme with its cut-offs tuned again. A new search may gain more."
    ]
    if any(chain.intervals for _, chain in rows):
        notes.append("Brackets hold 95% intervals. The cut-offs are tuned on the fitted states.")
    warnings = dict.fromkeys(
        f"{row['chain']} at {row['value']:.6g}: {warning}"
        for row, chain in rows
        for warning in chain.warnings
    )
    _output.report(
        as_json,
        {
            "rows": [row | intervals_record(chain.intervals) for row, chain in rows],
            "warnings": list(warnings),
        },
        f"{shown.capitalize()} against {parameter}".replace("-", " "),
        _table(curves, parameter, shown.replace("-", "_"), target),
        _output.two_columns(
            [*(("Note", note) for note in notes), *(("Warning", text) for text in warnings)]
        ),
        then=write,
    )


def _row(
    label: str, parameter: str, point: float, chain: Chain, target: float | None
) -> dict[str, Any]:
    return {
        "chain": label,
        "segments": chain.segments,
        "parameter": parameter,
        "value": point,
        **{name: getattr(chain, name) for name in (*FIGURES, "repeaterless_bound")},
        "meets_target": None if target is None else chain.fidelity >= target - 1e-12,
    }


def _interval_columns(chain: Chain) -> dict[str, float]:
    return {
        f"{name}_{side}": end
        for name, ends in (chain.intervals or {}).items()
        for side, end in zip(("low", "high"), ends, strict=True)
    }


def _table(curves: Curves, parameter: str, name: str, target: float | None) -> str:
    """A table of one figure, with a line for each point and a column for each chain.

    For secret bits a use, each different repeaterless bound has a column too.
    """

    def cell(chain: Chain) -> str:
        if target is not None and chain.fidelity < target - 1e-12:
            return "misses the target"
        interval = (chain.intervals or {}).get(name)
        text = format(getattr(chain, name), ".5f" if name == "fidelity" else ".4g")
        is_uncertain = interval and not isclose(*interval, rel_tol=1e-9)
        return f"{text} ({interval_text(interval)})" if interval and is_uncertain else text

    columns = [[parameter, *(f"{point:.6g}" for point in next(iter(curves.values())))]]
    bounds = []
    for label, curve in curves.items():
        columns.append([label, *map(cell, curve.values())])
        if name == "secret_bits_per_use":
            bound = ["repeaterless bound", *(f"{c.repeaterless_bound:.4g}" for c in curve.values())]
            if bound not in bounds:
                bounds.append(bound)
                columns.append(bound)
    header, *lines = zip(*columns, strict=True)
    return _output.table(header, lines)


def check_distance_plot(path: Path | None, links: Noise | Sequence[Noise]) -> None:
    """Refuses `chain --plot` for links that have no length."""
    each = [links] if isinstance(links, Noise) else links
    if path is not None and not all(link.fibre for link in each):
        raise InputError(
            "--plot draws the key against distance, which needs fibres: give --distance or "
            "--length. For another parameter, save the chain and use `qdistill compare`."
        )


def plot_against_distance(chain: Chain, target: float | None, path: Path) -> list[Row]:
    """Draws the key of a chain's scheme and the bound, from an eighth of its distance to twice."""
    assert chain.distance is not None
    points = [
        chain.distance * each for each in _DISTANCE_FACTORS.tolist() if _has_rates(chain, each)
    ]
    swept = sweep_chain(chain, "distance", points, target_fidelity=target)
    label = f"this scheme, on {chain.segments} segment{'s' if chain.segments > 1 else ''}"
    curves = {label: dict(zip(points, swept, strict=True))}
    return write_picture(
        draw_chain_sweep(curves, "distance", "secret-bits-per-use", target, None), path
    )


def _has_rates(chain: Chain, factor: float) -> bool:
    """Whether the fibres, if longer by `factor`, still have pair rates that a chain accepts."""
    fibres = [changed_fibre(link.fibre, length=link.fibre.length * factor) for link in chain.links]
    return all(fibre.pair_rate >= 1 / SECONDS[1] for fibre in fibres)
