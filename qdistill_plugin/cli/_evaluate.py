"""qdistill evaluate"""

from __future__ import annotations

from dataclasses import asdict
from math import sqrt
from typing import Annotated, Any

import typer

from qdistill_plugin._errors import InputError
from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output, _reports
from qdistill_plugin.cli._export_options import ExportOptions
from qdistill_plugin.cli._groups import with_groups
from qdistill_plugin.cli._noise_options import NoiseOptions
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.evaluation._estimate import Estimate
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._result import Result, result_rows
from qdistill_plugin.stim._sampling import sample as sample_in_stim

_AGREEMENT = 5.0
"""In standard errors."""
_LISTED_SYNDROMES = 4096


@with_groups
def command(
    source: o.Source,
    *,
    noise_options: NoiseOptions,
    reading: ReadingOptions,
    accept: o.Accept = None,
    syndromes: Annotated[bool, o.option("--syndromes", help="List every syndrome.")] = False,
    check: Annotated[bool, o.option("--check", help="Compare with sampling in Stim.")] = False,
    sample: Annotated[bool, o.option("--sample", help="Only sample; for any size.")] = False,
    shots: Annotated[
        int, o.option(help="For sampling; a million by default.", metavar="S")
    ] = 1_000_000,
    seed: o.Seed = 0,
    export: ExportOptions,
    as_json: o.Json = False,
) -> None:
    """Give the exact fidelity and success of a protocol, a circuit or a code."""
    noise = noise_options.noise()
    if sample and (check or syndromes):
        raise InputError("--sample replaces the exact result: drop --check and --syndromes.")
    protocol = o.accepting(reading.protocol(source), accept, noise)
    record, listing = _reports.protocol_record(protocol), ""
    if sample:
        estimate = sample_in_stim(protocol, noise, shots=shots, seed=seed)
        record, rows = record | asdict(estimate), _estimate_rows(estimate)
    else:
        result = protocol.evaluate(noise)
        record |= _reports.result_record(result) | {"warnings": result.warnings}
        rows = result_rows(result) + [("Warning", text) for text in result.warnings]
        if syndromes:
            record["syndromes"] = _syndromes(result)
            cells = (
                [f"{v:.6g}" if isinstance(v, float) else v for v in s.values()]
                for s in record["syndromes"]
            )
            listing = _output.table(list(record["syndromes"][0]), cells)
        if check:
            estimate = sample_in_stim(protocol, noise, shots=shots, seed=seed)
            deviation = _deviation(result, estimate)
            record["check"] = asdict(estimate) | {
                "deviation": deviation,
                "agrees": deviation < _AGREEMENT,
            }
            verdict = "agrees with" if deviation < _AGREEMENT else "DISAGREES with"
            text = f"Stim {verdict} the exact result: {deviation:.1f} standard errors apart"
            rows += [*_estimate_rows(estimate), ("Check", text)]
    text = _reports.facts_text(protocol, rows, export.write(protocol, noise))
    _output.report(as_json, record, _reports.circuit_text(protocol), text, listing)
    if check and not record["check"]["agrees"]:
        raise typer.Exit(1)


def _estimate_rows(e: Estimate) -> list[Row]:
    return [
        ("Sampled fidelity", f"{e.fidelity:.6f} ± {e.fidelity_error:.6f}"),
        ("Sampled success", f"{e.success_probability:.6f} ± {e.success_probability_error:.6f}"),
        ("Shots", f"{e.shots:,}, of which {e.accepted_shots:,} accepted"),
    ]


def _deviation(result: Result, estimate: Estimate) -> float:
    """The larger gap, in the standard errors that the exact figures imply."""
    pairs = [(result.success_probability, estimate.success_probability, estimate.shots)]
    if estimate.accepted_shots:
        pairs.append((result.fidelity, estimate.fidelity, estimate.accepted_shots))
    return max(abs(p - seen) * count / sqrt(count * p * (1 - p) + 1) for p, seen, count in pairs)


def _syndromes(result: Result) -> list[dict[str, Any]]:
    chances, fidelities = result.syndrome_probabilities, result.syndrome_fidelities
    if len(chances) > _LISTED_SYNDROMES:
        raise InputError(
            f"--syndromes lists up to {_LISTED_SYNDROMES}, and this protocol has {len(chances)}: "
            "use Result.syndrome_probabilities in Python."
        )
    return [
        {
            "syndrome": syndrome,
            "probability": float(chances[syndrome]),
            "correction": result.best_correction(syndrome),
            "fidelity": float(fidelities[syndrome]),
        }
        for syndrome in range(len(chances))
    ]
