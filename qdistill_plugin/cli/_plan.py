"""`qdistill plan`: searches for a plan or loads one, reports it, and writes its files."""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil
from pathlib import Path
from typing import Annotated, Any

from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._noise_options import NoiseOptions, links_over_saved
from qdistill_plugin.cli._patch_options import PatchOptions
from qdistill_plugin.cli._pictures import Plot, check_plot, write_picture
from qdistill_plugin.cli._plan_report import PlanGoal, report_plan
from qdistill_plugin.common._errors import InputError, import_extra
from qdistill_plugin.files._plan import load_plan
from qdistill_plugin.files._save import PROTOCOL_SUFFIXES, check_destination, save
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.noise._support import STIM_EXPORT, check_supported
from qdistill_plugin.plans._export import blocks_of
from qdistill_plugin.plans._hardware import MAX_PHYSICAL_QUBITS, check_target
from qdistill_plugin.plans._plan import Plan, has_mean_waits, qubits_of
from qdistill_plugin.plans._planner import plan
from qdistill_plugin.plans._stage import is_retried
from qdistill_plugin.plots._plan import plot_physical_qubits
from qdistill_plugin.protocols._display import Row

_PLOTTED_FACTORS = (0.35, 0.5, 0.7, 1, 1.4, 2, 3, 4)
"""The sizes that --plot draws, as multiples of --qubits."""


@o.with_groups
def command(
    *,
    noise_options: NoiseOptions,
    patch_options: PatchOptions,
    target_fidelity: o.TargetFidelity = None,
    target_infidelity: o.TargetInfidelity = None,
    memory: Annotated[int | None, o.goal("The qubits that each party has.", "M")] = None,
    qubits: Annotated[
        int | None, o.goal("With --physical-error, the physical qubits of each module.", "Q")
    ] = None,
    objective: Annotated[
        str | None,
        o.goal(
            "Aim for the fewest raw pairs, or for the most pairs a second from all copies of "
            "the plan that fit.",
            "cost|rate",
        ),
    ] = None,
    free_buffers: Annotated[
        bool,
        o.goal(
            "Let leftover pairs wait in buffers that do not count as memory, as published "
            "plans do.",
            switch="--free-buffers",
        ),
    ] = False,
    own_outcomes: Annotated[
        bool,
        o.goal(
            "Let the first stage's checks pass on particular results, such as 11 alone.",
            switch="--own-outcomes",
        ),
    ] = False,
    load: Annotated[
        Path | None,
        o.option(
            help="Report a saved plan without searching. Flags for the noise or the patches "
            "replace its values.",
            metavar="FILE",
        ),
    ] = None,
    evaluations: o.Evaluations = None,
    time: o.Time = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    output: Annotated[
        Path | None, o.option("--output", "-o", help="Write the plan as .json.", metavar="FILE")
    ] = None,
    export: Annotated[
        Path | None,
        o.option(
            help="Write each stage to a numbered .json, .stim, .qasm or .qpy file.", metavar="FILE"
        ),
    ] = None,
    plot: Plot = None,
    as_json: o.Json = False,
) -> None:
    """Find stages from raw pairs to a very low infidelity, in a memory or in physical qubits."""
    for path, suffixes in ((output, [".json"]), (export, PROTOCOL_SUFFIXES)):
        if path:
            check_destination(path, suffixes)
    check_plot(plot)
    if load:
        search_flags = {
            "--target-fidelity": target_fidelity, "--target-infidelity": target_infidelity,
            "--memory": memory, "--qubits": qubits, "--objective": objective,
            "--free-buffers": free_buffers or None, "--own-outcomes": own_outcomes or None,
            "--evaluations": evaluations, "--time": time, "--seed": seed or None,
            "--workers": workers, "--plot": plot,
        }  # fmt: skip
        o.refuse_beside_load(search_flags)
        found = _load(load, noise_options, patch_options)
        _check_export(export, found.noise)
        goal = PlanGoal(found.infidelity, found.copies * qubits_of(found), found.copies > 1)
    else:
        noise, code = noise_options.noise(), patch_options.code()
        _check_export(export, noise)
        if {target_fidelity, target_infidelity} == {None} or {memory, qubits} == {None}:
            size = "--memory 30" if code is None else "--qubits 10000"
            raise InputError(f"Give the whole goal, as in --target-infidelity 1e-12 {size}.")
        if plot and code is None:
            raise InputError("--plot draws against physical qubits: give --physical-error too.")
        target = check_target(**o.targets(target_fidelity, target_infidelity))
        with _output.progress_bar() as progress:
            found = plan(
                noise,
                target_infidelity=target,
                memory=memory,
                code=code,
                qubits=qubits,
                objective=objective,  # type: ignore[arg-type]
                free_buffers=free_buffers,
                own_outcomes=own_outcomes,
                seed=seed,
                evaluations=evaluations,
                time=time,
                workers=workers,
                progress=progress,
            )
        goal = PlanGoal(target, qubits or memory or 0, objective == "rate")

    def write() -> list[Row]:
        rows = _write_files(found, output, export)
        return rows + write_picture(_curves(found, goal), plot) if plot else rows

    report_plan(found, goal, as_json, write)


def _load(path: Path, noise_options: NoiseOptions, patch_options: PatchOptions) -> Plan:
    """A saved plan, with any values of its noise and patches replaced by the flags."""
    found = load_plan(path)
    values, code = noise_options.values(), patch_options.code(found.code)
    if code is not None and found.code is None:
        raise InputError(
            f"{path} has no distances, so it cannot run on patches. Search again with "
            "--physical-error and --qubits, or give the distances to Plan in Python."
        )
    if not values and code == found.code:
        return found
    return found.evaluate(links_over_saved([found.noise], [values], path)[0], code=code)


def _curves(found: Plan, goal: PlanGoal) -> Any:
    """Plots the cost and, with a pair rate, the rate against physical qubits. Returns the axes."""
    assert found.code is not None
    objectives: list[Any] = ["cost", "rate"] if found.noise.pair_rate else ["cost"]
    sizes = {min(ceil(goal.qubits * factor), MAX_PHYSICAL_QUBITS) for factor in _PLOTTED_FACTORS}
    pyplot = import_extra("matplotlib.pyplot", "plots")
    figure = pyplot.figure(figsize=(5.5 * len(objectives), 4), layout="constrained")
    for place, objective in enumerate(objectives, 1):
        ax = figure.add_subplot(1, len(objectives), place)
        plot_physical_qubits(
            found.noise, found.code, goal.target, sizes, objective=objective, ax=ax
        )
    return ax


def _check_export(export: Path | None, noise: Noise) -> None:
    if export and export.suffix.lower() == ".stim":
        check_supported(noise, STIM_EXPORT)


def _write_files(found: Plan, output: Path | None, export: Path | None) -> list[Row]:
    """Writes the files that were asked for. Returns the lines for the report."""
    paths, notes = [output] if output else [], []
    if output:
        save(found, output)
    if export:
        stages = [export.with_stem(f"{export.stem}-{i + 1}") for i in range(len(found.stages))]
        notes = list(_export_stages(found, stages, export.suffix.lower()))
        paths += stages
    rows = [("Note", note) for note in notes]
    if paths:
        rows.append(("Written to", _output.listed(paths)))
    return rows


def _export_stages(found: Plan, paths: list[Path], suffix: str) -> Iterator[str]:
    """Writes each stage as it was scored, and yields notes on what the files leave out."""
    is_stim = suffix == ".stim"
    aligns = found.noise.rotations and suffix in (".qasm", ".qpy")
    for path, (stage, protocol) in zip(paths, blocks_of(found.stages), strict=True):
        # Given a noise without lifetimes, `save` writes a Qiskit circuit in layers. A stage with
        # retries runs in the order of work instead, so it is saved without that noise.
        needs_noise = is_stim or has_lifetimes(stage.noise) or not is_retried(stage)
        align = found.noise if aligns and path == paths[0] else None
        save(protocol, path, noise=stage.noise if needs_noise else None, align=align)
        if stage.twirl and not is_stim:
            yield f"{path} leaves out the twirl, which is drawn for each block."
        if is_stim and stage.noise.idle_error and stage.blocks == 1:
            yield f"{path} is one run, without the idle errors of retries."
        if is_stim and has_lifetimes(stage.noise):
            yield f"{path} is one run, without the waits for retries and for earlier stages."
        elif is_stim and has_mean_waits(found):
            yield f"{path} leaves out the waits for its inputs."
    if found.code is not None and paths:
        yield "A qubit in these files stands for a patch. Injection and growth are not in them."
    if not paths:
        yield "--export was not used: the plan has no stages."
    elif found.noise.rotations and not aligns:
        yield "The first stage's file leaves out the rotations that align pairs."
