"""qdistill plan"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated

from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._groups import with_groups
from qdistill_plugin.cli._noise_options import NoiseOptions, links_over_saved
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._error_bars import intervals_record
from qdistill_plugin.files._plan import load_plan, plan_record
from qdistill_plugin.files._save import PROTOCOL_SUFFIXES, check_destination, save
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.noise._support import STIM_EXPORT, check_supported
from qdistill_plugin.plans import _tables
from qdistill_plugin.plans._baselines import least_cost, nested_dejmps
from qdistill_plugin.plans._export import blocks_of
from qdistill_plugin.plans._plan import Plan, plan_rows
from qdistill_plugin.plans._planner import plan
from qdistill_plugin.plans._stage import is_retried
from qdistill_plugin.protocols._display import Row

_WIRING = (
    "Each block takes its n inputs from n different batches of the stage before; shuffle each "
    "batch at random. Before the last stage, run as many blocks again as failed, on fresh batches."
)


@with_groups
def command(
    *,
    noise_options: NoiseOptions,
    target_infidelity: Annotated[float | None, o.goal("Of an output pair, at most.", "E")] = None,
    memory: Annotated[int | None, o.goal("The qubits that each party has.", "M")] = None,
    free_buffers: Annotated[
        bool,
        o.goal(
            "Do not count buffers for leftover pairs, as in published plans.",
            switch="--free-buffers",
        ),
    ] = False,
    own_outcomes: Annotated[
        bool,
        o.goal(
            "Let the first stage keep its own outcomes, such as both reading 1.",
            switch="--own-outcomes",
        ),
    ] = False,
    load: Annotated[
        Path | None,
        o.option(help="Report a saved plan; flags of the noise change it.", metavar="FILE"),
    ] = None,
    seed: o.Seed = 0,
    output: Annotated[
        Path | None, o.option("--output", "-o", help="Write the plan as .json.", metavar="FILE")
    ] = None,
    export: Annotated[
        Path | None,
        o.option(
            help="Write each stage, numbered, as .json, .stim, .qasm or .qpy.", metavar="FILE"
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Find the cheapest stages from raw pairs to a very low infidelity, within a memory."""
    for path, suffixes in ((output, [".json"]), (export, PROTOCOL_SUFFIXES)):
        if path:
            check_destination(path, suffixes)
    if load:
        if (target_infidelity, memory) != (None, None) or seed or free_buffers or own_outcomes:
            raise InputError(
                "--load does not search: drop --seed and the options of the goal, such as --memory."
            )
        found = load_plan(load)
        if values := noise_options.values():
            found = found.evaluate(links_over_saved([found.noise], [values], load)[0])
        target_infidelity = found.infidelity
        _check_export(export, found.noise)
    else:
        noise = noise_options.noise()
        _check_export(export, noise)
        if target_infidelity is None or memory is None:
            raise InputError("Give the whole goal, as in --target-infidelity 1e-12 --memory 30.")
        with _output.progress_bar() as progress:
            found = plan(
                noise,
                target_infidelity=target_infidelity,
                memory=memory,
                free_buffers=free_buffers,
                own_outcomes=own_outcomes,
                seed=seed,
                progress=progress,
            )
    _report(found, target_infidelity, as_json, partial(_written, found, output, export))


def _check_export(export: Path | None, noise: Noise) -> None:
    if export and export.suffix.lower() == ".stim":
        check_supported(noise, STIM_EXPORT)


def _written(found: Plan, output: Path | None, export: Path | None) -> list[Row]:
    """Writes the files that were asked for. Returns the lines for the report."""
    paths, notes = [output] if output else [], []
    if output:
        save(found, output)
    if export:
        stages = [export.with_stem(f"{export.stem}-{i + 1}") for i in range(len(found.stages))]
        notes = list(_exported(found, stages, export.suffix.lower()))
        paths += stages
    written = [("Written to", ", ".join(map(str, paths)))] * bool(paths)
    return [("Note", note) for note in notes] + written


def _exported(found: Plan, paths: list[Path], suffix: str) -> Iterator[str]:
    """Writes each stage as it was scored, and says what its file leaves out."""
    is_stim, aligns = suffix == ".stim", found.noise.rotations and suffix in (".qasm", ".qpy")
    for path, (stage, protocol) in zip(paths, blocks_of(found.stages), strict=True):
        # A noise without lifetimes would ask for layers, which retries do not keep.
        needs_noise = is_stim or has_lifetimes(stage.noise) or not is_retried(stage)
        align = found.noise if aligns and path == paths[0] else None
        save(protocol, path, noise=stage.noise if needs_noise else None, align=align)
        if stage.twirl and not is_stim:
            yield f"{path} leaves out the twirl, which is drawn for each block."
        if is_stim and stage.noise.idle_error and stage.blocks == 1:
            yield f"{path} is one run, without the idle errors of retries."
        if is_stim and has_lifetimes(stage.noise):
            yield f"{path} is one run, without the waits for retries and for earlier stages."
    if not paths:
        yield "--export was not used: the plan has no stages."
    elif found.noise.rotations and not aligns:
        yield "The first stage's file leaves out the rotations that align pairs."


def _report(found: Plan, target: float, as_json: bool, write: _output.Writer) -> None:
    dejmps, bound = nested_dejmps(found.noise, target), least_cost(found.noise, target)
    plans = {"this plan": found, f"nested DEJMPS, {len(dejmps.stages)} rounds": dejmps}
    compared = [
        (label, f"{p.infidelity:.3g}", str(p.memory), _tables.cost_text(p.raw_pairs_within_memory))
        for label, p in plans.items()
    ]
    # A plan of an earlier release holds only the Bell diagonal of its measured state.
    scope = " of the Bell diagonal" * bool(found.noise.rotations and not found.noise.states)
    compared.append((f"capacity bound{scope}", f"{target:.3g}", "any", _tables.cost_text(bound)))
    figures = (
        "infidelity",
        "raw_pairs_within_memory",
        "raw_pairs_per_output",
        "pairs_per_second",
        "memory",
    )
    extra = {
        "warnings": found.warnings,
        "nested_dejmps": {"rounds": len(dejmps.stages)}
        | {f: getattr(dejmps, f) for f in figures}
        | intervals_record(dejmps.intervals),
        "capacity_bound": bound,
    }
    header = ("Under this noise", "infidelity", "memory", "pairs/output")
    intervals = [(each.intervals or {}).get("infidelity") for each in plans.values()]
    wiring = [("Wiring", _WIRING)] * any(stage.blocks > 1 for stage in found.stages)
    _output.report(
        as_json,
        plan_record(found) | extra,
        _output.table(_tables.HEADER, _tables.stage_cells(found.stages)) if found.stages else "",
        _output.facts([*plan_rows(found), *wiring]),
        _output.table_with_intervals(header, compared, 1, [*intervals, None]),
        then=write,
    )
