"""qdistill evaluate"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

import numpy as np
import typer

from qdistill_plugin.cli import _check, _output, _reports
from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli._export_options import ExportOptions
from qdistill_plugin.cli._groups import with_groups
from qdistill_plugin.cli._noise_options import NoiseOptions
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._error_bars import (
    Intervals,
    interval_rows,
    intervals_of,
    intervals_record,
)
from qdistill_plugin.evaluation._estimate import Estimate
from qdistill_plugin.evaluation._figures import ratio
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._link_report import noise_rows
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.protocols._result import Result, intervals_for, result_rows, statistics_of
from qdistill_plugin.readers.circuits.two_party._warnings import reading_warnings
from qdistill_plugin.stim._sampling import sample as sample_in_stim

_SHOTS = 1_000_000
_LISTED_SYNDROMES = 4096


@with_groups
def command(
    source: o.Source,
    *,
    noise_options: NoiseOptions,
    reading: ReadingOptions,
    accept: o.Accept = None,
    syndromes: Annotated[bool, o.option("--syndromes", help="List every syndrome.")] = False,
    check: Annotated[bool, o.option("--check", help="Compare with a simulation.")] = False,
    sample: Annotated[bool, o.option("--sample", help="Only sample; for any size.")] = False,
    shots: Annotated[
        int | None, o.option(help="For sampling; a million by default.", metavar="S")
    ] = None,
    seed: Annotated[int | None, o.option(help="For sampling; 0 by default.", metavar="S")] = None,
    export: ExportOptions,
    as_json: o.Json = False,
) -> None:
    """Give the exact fidelity and success of a protocol, a circuit or a code."""
    noise = noise_options.noise()
    if sample and (check or syndromes):
        raise InputError("--sample replaces the exact result: drop --check and --syndromes.")
    opened = reading.opened(source).under(noise)
    export.check(noise, opened.protocol)
    given = [flag for flag, value in (("--shots", shots), ("--seed", seed)) if value is not None]
    unused = []
    if given and not (check or sample):
        unused.append(
            f"{' and '.join(given)} had no effect: the result is exact. Add --check or --sample."
        )
    if accept is not None and circuit_of(opened.protocol, allow_twirls=True).has_rule:
        unused.append("--accept replaces the file's own accepted syndromes and corrections.")
    shots, seed = _SHOTS if shots is None else shots, seed or 0
    if syndromes and (count := 1 << opened.protocol.n - opened.protocol.k) > _LISTED_SYNDROMES:
        raise InputError(
            f"--syndromes lists up to {_LISTED_SYNDROMES}, and this protocol has {count}: "
            "use Result.syndrome_probabilities in Python."
        )
    protocol = o.accepting(opened.protocol, accept, noise)
    record, listing = _reports.protocol_record(protocol), ""
    if sample:
        estimate = sample_in_stim(protocol, noise, shots=shots, seed=seed)
        warnings = reading_warnings(opened.source, noise, None) + unused
        record |= asdict(estimate) | _reports.noise_record(noise) | {"warnings": warnings}
        intervals = _sampled_intervals(protocol, noise, estimate, shots, seed)
        record |= intervals_record(intervals)
        rows = _check.estimate_rows(estimate) + interval_rows(intervals) + noise_rows(noise)
        rows += [("Warning", text) for text in warnings]
    else:
        result = protocol.evaluate(noise)
        warnings = reading_warnings(opened.source, noise, result) + result.warnings + unused

        def under(other: Noise) -> Result:
            return o.accepting(opened.under(other).protocol, accept, other).evaluate(other)

        (details, more), (plain, first) = (
            _reports.details(result, under),
            _reports.as_measured(result, under),
        )
        record |= _reports.result_record(result) | details | plain | {"warnings": warnings}
        rows = result_rows(result) + first + more + [("Warning", text) for text in warnings]
        if syndromes:
            record["syndromes"], listing = _syndromes(result)
        if check:
            try:
                record["check"], more = _check.checked(
                    result, opened.source, accept is not None, shots, seed
                )
            except KeyboardInterrupt:
                record["check"], more = {"agrees": None}, [("Check", "It was interrupted.")]
            rows += more
            if reading.inverse:
                rows.append(("Note", "With --inverse, --check ran the circuit shown."))
    text, write = _reports.facts_text(protocol, rows), partial(export.write, protocol, noise)
    _output.report(
        as_json, record, _reports.circuit_text(protocol, noise), text, listing, then=write
    )
    if check and record["check"]["agrees"] is False:
        raise typer.Exit(1)


def _sampled_intervals(
    protocol: Protocol, noise: Noise, estimate: Estimate, shots: int, seed: int
) -> Intervals | None:
    """Each resample of the counts has shots of its own, so these hold both kinds of noise."""
    seeds = itertools.count(seed + 1)

    def figures(noises: Sequence[Noise]) -> dict[str, float]:
        seen = estimate
        if noises[0] is not noise:
            seen = sample_in_stim(protocol, noises[0], shots=shots, seed=next(seeds))
        return {"fidelity": seen.fidelity, "success_probability": seen.success_probability}

    return intervals_of([noise], figures)


def _syndromes(result: Result) -> tuple[list[dict[str, Any]], str]:
    """A record for each syndrome, and their table."""
    chances, fidelities = result.syndrome_probabilities, result.syndrome_fidelities
    records: list[dict[str, Any]] = [
        {
            "syndrome": syndrome,
            "probability": float(chances[syndrome]),
            "correction": result.best_correction(syndrome),
            "fidelity": float(fidelities[syndrome]),
        }
        for syndrome in range(len(chances))
    ]
    header = list(records[0])
    cells = [[f"{v:.6g}" if isinstance(v, float) else v for v in r.values()] for r in records]
    best = statistics_of(result).table.argmax(axis=1)

    def corrected(other: Result) -> dict[str, float]:
        """The corrections stay those that are listed."""
        table = statistics_of(other).table
        found = ratio(table[np.arange(len(table)), best], table.sum(axis=1))
        return {str(syndrome): fidelity for syndrome, fidelity in enumerate(found)}

    found = intervals_for(result, corrected)
    intervals = [found.get(str(syndrome)) for syndrome in range(len(records))]
    for record, interval in zip(records, intervals, strict=True):
        record |= intervals_record({"fidelity": interval} if interval else None)
    return records, _output.table_with_intervals(header, cells, 3, intervals)
