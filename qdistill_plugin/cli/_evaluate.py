"""`qdistill evaluate`: reads a protocol, and reports its exact or sampled figures."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Annotated

import numpy as np
import typer

from qdistill_plugin.cli import _check, _output, _protocol_report
from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli._export_options import ExportOptions
from qdistill_plugin.cli._noise_options import NoiseOptions
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._error_bars import (
    Intervals,
    intervals_of,
)
from qdistill_plugin.evaluation._estimate import Estimate
from qdistill_plugin.evaluation._figures import ratio
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.protocols._report import Report
from qdistill_plugin.protocols._result import (
    Result,
    intervals_for,
    result_report,
    statistics_of,
)
from qdistill_plugin.readers.circuits.two_party._warnings import reading_warnings
from qdistill_plugin.stim._sampling import sample as sample_in_stim

_SHOTS = 1_000_000
"""The default shots of --check and --sample, which give a probability to 0.0005 or better."""
_LISTED_SYNDROMES = 4096
"""The most syndromes that --syndromes lists, which are those of 12 measured pairs."""


@o.with_groups
def command(
    source: o.Source,
    *,
    noise_options: NoiseOptions,
    reading: ReadingOptions,
    accept: o.Accept = None,
    syndromes: Annotated[
        bool,
        o.option("--syndromes", help="List each syndrome's probability, correction and fidelity."),
    ] = False,
    check: Annotated[
        bool, o.option("--check", help="Compare the exact figures with a simulation.")
    ] = False,
    sample: Annotated[
        bool,
        o.option(
            "--sample",
            help="Sample the figures in place of working them out. This works at any size.",
        ),
    ] = False,
    shots: Annotated[
        int | None,
        o.option(help="The shots of --check or --sample; a million by default.", metavar="S"),
    ] = None,
    seed: Annotated[
        int | None, o.option(help="The seed of --check or --sample; 0 by default.", metavar="S")
    ] = None,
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
    about_flags = []
    if given and not (check or sample):
        about_flags.append(
            f"{' and '.join(given)} had no effect: the result is exact. Add --check or --sample."
        )
    if accept is not None and circuit_of(opened.protocol, allow_twirls=True).has_rule:
        about_flags.append("--accept replaces the file's own accepted syndromes and corrections.")
    shots = _SHOTS if shots is None else shots
    seed = seed or 0
    if syndromes and (count := 2 ** (opened.protocol.n - opened.protocol.k)) > _LISTED_SYNDROMES:
        raise InputError(
            f"--syndromes lists up to {_LISTED_SYNDROMES}, and this protocol has {count}: "
            "use Result.syndrome_probabilities in Python."
        )
    protocol = o.accepting(opened.protocol, accept, noise)
    if sample:
        estimate = sample_in_stim(protocol, noise, shots=shots, seed=seed)
        report = _check.estimate_report(estimate)
        report.add_intervals(_sampled_intervals(protocol, noise, estimate, shots, seed))
        report.extend(_protocol_report.noise_report(noise))
        warnings = reading_warnings(opened.source, noise, None) + about_flags
        report.add_each("warnings", warnings, "Warning")
    else:
        result = protocol.evaluate(noise)
        warnings = reading_warnings(opened.source, noise, result) + result.warnings + about_flags

        def under(other: Noise) -> Result:
            return o.accepting(opened.under(other).protocol, accept, other).evaluate(other)

        report = result_report(result)
        _protocol_report.add_fidelity_as_measured(report, result, under)
        _protocol_report.add_details(report, result, under)
        report.add_each("warnings", warnings, "Warning")
        if syndromes:
            report.extend(_syndromes(result))
        if check:
            try:
                outcome = _check.checked(result, opened.source, accept is not None, shots, seed)
            except KeyboardInterrupt:
                outcome = Report()
                outcome.add("agrees", None, "Check", text="It was interrupted.")
            report.nest("check", outcome)
            if reading.inverse:
                report.say("Note", "With --inverse, --check ran the circuit shown.")
    _output.report(
        as_json,
        _protocol_report.protocol_record(protocol) | report.record,
        _protocol_report.circuit_text(protocol, noise),
        _protocol_report.figures_text(protocol, report),
        *report.sections,
        then=partial(export.write, protocol, noise),
    )
    if check and report.record["check"]["agrees"] is False:
        raise typer.Exit(1)


def _sampled_intervals(
    protocol: Protocol, noise: Noise, estimate: Estimate, shots: int, seed: int
) -> Intervals | None:
    """The 95% intervals of sampled figures, if the pairs were fitted to counts.

    Each resample of the counts is sampled with a new seed, so the intervals cover both the noise of
    the counts and that of the shots.
    """
    seeds = itertools.count(seed + 1)

    def figures(noises: Sequence[Noise]) -> dict[str, float]:
        seen = estimate
        if noises[0] is not noise:
            seen = sample_in_stim(protocol, noises[0], shots=shots, seed=next(seeds))
        return {"fidelity": seen.fidelity, "success_probability": seen.success_probability}

    return intervals_of([noise], figures)


def _syndromes(result: Result) -> Report:
    """The table of --syndromes: the chance, the best correction and the fidelity of each."""
    chances, fidelities = result.syndrome_probabilities, result.syndrome_fidelities
    best = statistics_of(result).table.argmax(axis=1)

    def corrected(other: Result) -> dict[str, float]:
        """Each syndrome's fidelity under a resample, with the corrections that are listed."""
        table = statistics_of(other).table
        found = ratio(table[np.arange(len(table)), best], table.sum(axis=1))
        return {str(syndrome): fidelity for syndrome, fidelity in enumerate(found)}

    intervals, lines = intervals_for(result, corrected), []
    for syndrome in range(len(chances)):
        line, interval = Report(), intervals.get(str(syndrome))
        line.add("syndrome", syndrome, "syndrome")
        line.add("probability", float(chances[syndrome]), "probability", ".6g")
        line.add("correction", result.best_correction(syndrome), "correction")
        line.add("fidelity", float(fidelities[syndrome]), "fidelity", ".6g")
        line.add_interval_column({"fidelity": interval} if interval else None, "fidelity")
        lines.append(line)
    return Report({"syndromes": [line.record for line in lines]}, _output.table_of(lines))
