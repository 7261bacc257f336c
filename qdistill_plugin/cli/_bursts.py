"""`qdistill chain --bursts`: searches for a schedule or loads one, and writes its files."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import typer

from qdistill_plugin.chains.bursts._bursts import Bursts
from qdistill_plugin.chains.bursts.search._design import BurstDesign, designed, hardwares_of, top_of
from qdistill_plugin.chains.bursts.search._goal import BurstGoal
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._bursts_report import checked, plot_against_distance, report_bursts
from qdistill_plugin.cli._chain_links import LinkOptions
from qdistill_plugin.cli._noise_options import NoiseOptions, check_pairs_given, links_over_saved
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._bursts import circuit_paths, load_bursts
from qdistill_plugin.files._save import save
from qdistill_plugin.noise._fibre import FIBRE_PARAMETERS, Fibre, changed_fibre, fibre_of
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._parameters import LENGTH
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.readers.lab._link import fibre_arguments, noise_of
from qdistill_plugin.readers.lab._quantities import quantity
from qdistill_plugin.search._budget import Effort

SHOTS = 1000
"""The bursts of --check. With 100 pairs in each, that resolves the fidelity to 0.001."""


class HardwareFlags(NamedTuple):
    """The flags that describe the hardware."""

    link: LinkOptions
    distance: str | None
    segments: int | None
    swap_success: float | None


class OutputFlags(NamedTuple):
    """The flags that say what to do with the answer. `shots` is None without --check."""

    shots: int | None
    paths: list[Path]
    prepare: bool
    plot: Path | None
    as_json: bool


def refuse_flags(flags: dict[str, object]) -> None:
    """Refuses flags that bursts do not take. A flag that was not given is None or False."""
    if given := [flag for flag, value in flags.items() if value is not None and value is not False]:
        raise InputError(
            f"Bursts do not take {' or '.join(given)}: every node has a qubit for each mode on "
            "each side, and runs the parity checks that the report draws. Leave that out."
        )


def run_bursts(
    given: HardwareFlags,
    load: Path | None,
    target: float | None,
    only: str | None,
    effort: Effort,
    outputs: OutputFlags,
) -> None:
    """Searches for a schedule or loads one, reports it, and writes its files."""
    if load:
        found = BurstDesign(_load(load, given), {}, [], None)
    else:
        noise, fibre = _noise_and_fibre(given)
        success = 1.0 if given.swap_success is None else given.swap_success
        hardwares = hardwares_of(noise, fibre, given.segments, success)
        with _output.progress_bar() as effort.progress:
            found = designed(hardwares, target, only, effort)
    check = checked(found.best, outputs.shots, effort.seed) if outputs.shots else None

    def write() -> list[Row]:
        if found.refusal:
            return []
        rows = _write_files(found.best, outputs)
        if outputs.plot:
            rows += plot_against_distance(found.best, BurstGoal(target), only, outputs.plot)
        return rows

    report_bursts(found, BurstGoal(target), only, check, outputs.as_json, write)
    if found.refusal:
        unwritten = " Nothing was written." if outputs.paths or outputs.plot else ""
        raise InputError(found.refusal + unwritten)
    if check and check.record["agrees"] is False:
        raise typer.Exit(1)


def _values(given: HardwareFlags, segments: int | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The given values of the noise, and the arguments of the `Fibre` over the whole distance."""
    unequal = "Bursts need equal segments, and {} were given: give one."
    file, *others = given.link.link or [None]
    if others:
        raise InputError(unequal.format(f"{1 + len(others)} link files"))
    values = NoiseOptions(**asdict(given.link) | {"link": file}).values()
    fibre = fibre_arguments(values)
    if given.distance is not None:
        if given.link.length is not None:
            raise InputError("Both --distance and --length were given: give one of them.")
        fibre["length"] = quantity("--distance", given.distance, LENGTH)
    elif "length" in fibre:
        lengths = fibre["length"]
        if len(set(lengths)) != 1:
            raise InputError(unequal.format(f"{len(set(lengths))} different lengths"))
        if segments is None or len(lengths) > 1:
            raise InputError(
                "length is that of one segment: give one length with --segments, or the whole "
                "--distance."
            )
        fibre["length"] = lengths[0] * 2 ** top_of(segments)
    return {key: value for key, value in values.items() if key not in FIBRE_PARAMETERS}, fibre


def _noise_and_fibre(given: HardwareFlags) -> tuple[Noise, Fibre]:
    values, fibre = _values(given, given.segments)
    if "length" not in fibre:
        raise InputError(
            "Bursts need a fibre, in place of any pair rate: give --distance and --modes, as in "
            "--distance 500km --modes 1024."
        )
    check_pairs_given(values)
    return noise_of(values), fibre_of(fibre)


def _load(path: Path, given: HardwareFlags) -> Bursts:
    """A saved chain of bursts, with any values of its hardware replaced by the flags."""
    saved = load_bursts(path)
    if given.segments not in (None, saved.segments):
        raise InputError(f"{path} has {saved.segments} segments: drop --segments {given.segments}.")
    values, fibre = _values(given, saved.segments)
    if not values and not fibre and given.swap_success is None:
        return saved
    (noise,) = links_over_saved([saved.noise], [values], path)
    changed = changed_fibre(saved.fibre, **fibre)
    return saved.evaluate(noise, changed, swap_success=given.swap_success)


def _write_files(bursts: Bursts, outputs: OutputFlags) -> list[Row]:
    """Writes the files that were asked for. Returns the lines for the report."""
    written: list[Path] = []
    rows = []
    for path in outputs.paths:
        is_record = path.suffix.lower() == ".json"
        if is_record or any(bursts.levels):
            save(bursts, path, prepare=outputs.prepare)
            written += [path] if is_record else circuit_paths(bursts, path).values()
        else:
            note = f"{path} was not written: the schedule only swaps, and so has no circuits."
            rows.append(("Note", note))
            if outputs.as_json:
                _output.warn(note)
    if written:
        rows.insert(0, ("Written to", ", ".join(map(str, written))))
    return rows
