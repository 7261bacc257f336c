"""`qdistill chain`: searches for a scheme or loads one, reports it, and writes its files."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from qdistill_plugin.chains._chain import Chain
from qdistill_plugin.chains.search._design import ChainDesign, chain_target, requested
from qdistill_plugin.cli import _bursts, _output
from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli._chain_links import LinkOptions, given_links, loaded_chain
from qdistill_plugin.cli._chain_report import checked, report_chain
from qdistill_plugin.cli._chain_sweeps import check_distance_plot, plot_against_distance
from qdistill_plugin.cli._pictures import check_plot
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.files._bursts import holds_bursts
from qdistill_plugin.files._chain import WITHOUT_DECAY
from qdistill_plugin.files._save import PROTOCOL_SUFFIXES, check_destination, save
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.search._budget import Effort

_SHOTS = 200_000
"""The default runs of --check. They give a fidelity to about 0.001 or better."""

_chain = o.panel("Chain")


@o.with_groups
def command(
    *,
    distance: Annotated[
        str | None,
        _chain(
            "The distance between the end nodes, as in 400km. It is split into equal segments.",
            "LENGTH",
        ),
    ] = None,
    segments: Annotated[
        int | None,
        _chain(
            "The number of segments, up to 64. With --distance, the default is the best "
            "number found.",
            "N",
        ),
    ] = None,
    swap_success: Annotated[
        str | None, _chain("The chance that a swap succeeds; 1 by default.", "P")
    ] = None,
    bursts: Annotated[
        bool,
        _chain(
            "Give each mode its own memory, and distil the pairs of a round together with n→k "
            "circuits. --segments is then a power of two, up to 1024.",
            switch="--bursts",
        ),
    ] = False,
    link_options: LinkOptions,
    target_fidelity: o.TargetFidelity = None,
    target_infidelity: o.TargetInfidelity = None,
    register_size: Annotated[
        str | None,
        o.goal(
            "The most qubits that a node may hold at once. Give one number for all, or one "
            "for each node.",
            "R[,R…]",
        ),
    ] = None,
    own_outcomes: Annotated[
        bool,
        o.search(
            "Also try the EPL protocol, which suits polarised pairs.", switch="--own-outcomes"
        ),
    ] = False,
    only: Annotated[
        str | None, o.search("Search only swaps alone, or only nested DEJMPS.", "swaps|dejmps")
    ] = None,
    evaluations: o.Evaluations = None,
    time: o.Time = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    load: Annotated[
        Path | None,
        o.option(
            help="Report a saved chain without searching. Flags for the link replace its values.",
            metavar="FILE",
        ),
    ] = None,
    check: Annotated[
        bool, o.option("--check", help="Compare the figures with a simulation of every event.")
    ] = False,
    shots: Annotated[
        int | None,
        o.option(
            help=f"The runs of --check; {_SHOTS} by default, or {_bursts.SHOTS} bursts.",
            metavar="S",
        ),
    ] = None,
    nodes: Annotated[bool, o.option("--nodes", help="List what each node does, in order.")] = False,
    output: Annotated[
        list[Path] | None,
        o.option(
            "--output",
            "-o",
            help="Write the chain as .json, or one pass as .stim, .qasm or .qpy. Repeatable.",
            metavar="FILE",
        ),
    ] = None,
    prepare: Annotated[
        bool, o.option("--prepare", help="Let a .qasm or .qpy file make its own Bell pairs.")
    ] = False,
    plot: Annotated[
        Path | None,
        o.option(help="Draw the key and the repeaterless bound against distance.", metavar="FILE"),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Find where to swap, distil and cut off along a repeater chain.

    It maximises the secret bits a second or, with a target, the pairs a second that reach it.
    """
    suffixes = {check_destination(path, PROTOCOL_SUFFIXES) for path in output or ()}
    check_plot(plot)
    if prepare and not suffixes & {".qasm", ".qpy"}:
        raise InputError("--prepare is for a circuit: add -o FILE.qasm or -o FILE.qpy.")
    if shots is not None and not check:
        raise InputError(f"--shots {shots} is for the simulation: add --check, or leave it out.")
    bursts = bursts or (load is not None and holds_bursts(load))
    if shots is None:
        shots = _bursts.SHOTS if bursts else _SHOTS
    shots = check_integer("--shots", shots, 100)
    success = o.probability("--swap-success", swap_success)
    target = chain_target(**o.targets(target_fidelity, target_infidelity))
    sizes = o.integers("--register-size", register_size)
    qubits = sizes[0] if sizes and len(sizes) == 1 else sizes
    effort = Effort.with_time_limit(seed, evaluations, time, workers)
    if load:
        unused = {
            "--target-fidelity": target_fidelity, "--target-infidelity": target_infidelity,
            "--register-size": register_size, "--only": only,
            "--own-outcomes": own_outcomes or None,
            "--evaluations": evaluations, "--time": time, "--workers": workers,
            "--seed": seed if seed and not check else None,
        }  # fmt: skip
        o.refuse_beside_load(unused)
    if bursts:
        _bursts.refuse_flags(
            {"--register-size": register_size, "--own-outcomes": own_outcomes, "--nodes": nodes}
        )
        hardware = _bursts.HardwareFlags(link_options, distance, segments, success)
        outputs = _bursts.OutputFlags(
            shots if check else None, output or [], prepare, plot, as_json
        )
        _bursts.run_bursts(hardware, load, target, only, effort, outputs)
        return
    if load:
        found = ChainDesign(loaded_chain(load, link_options, distance, segments, success), {}, None)
        check_distance_plot(plot, found.chain.links)
    else:
        success = 1.0 if success is None else success
        links, fibre = given_links(link_options, distance, segments)
        if fibre is None:
            check_distance_plot(plot, links)
        with _output.progress_bar() as effort.progress:
            found = requested(
                links, segments, fibre, success, target, qubits, own_outcomes, only, effort
            )
    comparison = checked(found.chain, shots, seed) if check else None

    def write() -> list[Row]:
        if found.refusal:
            return []
        rows = _write_files(found.chain, output or [], prepare, as_json)
        return rows + (plot_against_distance(found.chain, target, plot) if plot else [])

    report_chain(found, target, comparison, nodes, as_json, write)
    if found.refusal:
        unwritten = " Nothing was written." if output or plot else ""
        raise InputError(found.refusal + unwritten)
    if comparison and comparison.record["agrees"] is False:
        raise typer.Exit(1)


def _write_files(chain: Chain, paths: list[Path], prepare: bool, as_json: bool) -> list[Row]:
    """Writes the files that were asked for. Returns the lines for the report."""
    for path in paths:
        save(chain, path, prepare=prepare)
    rows = [("Written to", _output.listed(paths))] if paths else []
    has_stim = any(path.suffix.lower() == ".stim" for path in paths)
    if has_stim and any(map(has_lifetimes, chain.links)):
        rows.append(("Note", WITHOUT_DECAY))
        if as_json:  # the rows are not printed then
            _output.warn(WITHOUT_DECAY)
    return rows
