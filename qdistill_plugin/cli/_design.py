"""qdistill design"""

from __future__ import annotations

from typing import Annotated, Any

from qdistill_plugin._errors import InputError, check_choice
from qdistill_plugin.applications._rates import hashing_yield, key_rate
from qdistill_plugin.applications._teleportation import EncodedTeleportation
from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output, _reports
from qdistill_plugin.cli._export_options import ExportOptions
from qdistill_plugin.cli._groups import with_groups
from qdistill_plugin.cli._noise_options import NoiseOptions
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.protocols._protocol import circuit_of
from qdistill_plugin.protocols._result import Result, result_rows
from qdistill_plugin.search._baselines import baselines
from qdistill_plugin.search._claims import BEST_FOUND
from qdistill_plugin.search._design import design, design_front
from qdistill_plugin.search._request import OBJECTIVES

_OBJECTIVES = (*OBJECTIVES, "teleportation")


def _goal(help: str, metavar: str) -> Any:
    return o.option(help=help, metavar=metavar, panel="Goal")


def _limit(help: str, metavar: str) -> Any:
    return o.option(help=help, metavar=metavar, panel="Hardware")


def _search(help: str, metavar: str) -> Any:
    return o.option(help=help, metavar=metavar, panel="Search")


@with_groups
def command(
    n: o.N,
    k: o.K,
    *,
    noise_options: NoiseOptions,
    objective: Annotated[
        str, _goal(f"To maximise: {', '.join(_OBJECTIVES)}.", "NAME")
    ] = "fidelity",
    min_success: Annotated[float | None, _goal("The lowest success allowed.", "P")] = None,
    target_fidelity: Annotated[float | None, _goal("Reach this at least cost.", "F")] = None,
    accept: Annotated[str, _goal("Which syndromes succeed.", "zero|best|all")] = "zero",
    code: Annotated[str, _goal("The code to teleport; steane by default.", "PROTOCOL")] = "steane",
    decoder: Annotated[str, _goal("lookup (default) or maximum-likelihood.", "NAME")] = "lookup",
    front: Annotated[
        bool, o.option("--front", help="List the whole trade-off.", panel="Goal")
    ] = False,
    register_size: Annotated[int | None, _limit("The most pairs alive at once.", "R")] = None,
    coupling: Annotated[
        list[str] | None, _limit("A party's edges; once, or for Alice then Bob.", "0-1,1-2…")
    ] = None,
    max_gates: Annotated[int | None, _limit("The most two-qubit gates a side.", "G")] = None,
    max_depth: Annotated[int | None, _limit("The most two-qubit layers.", "D")] = None,
    backend: Annotated[str | None, _limit("Take errors and coupling from it.", "NAME")] = None,
    alice: o.Alice = None,
    bob: o.Bob = None,
    method: Annotated[str, _search("How to search.", "auto|annealing|genetic")] = "auto",
    evaluations: Annotated[int | None, _search("The budget, in evaluations.", "E")] = None,
    time: Annotated[float | None, _search("The budget, on the clock.", "SECONDS")] = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    export: ExportOptions,
    as_json: o.Json = False,
) -> None:
    """Find the best circuit that keeps K of at most N noisy pairs."""
    noise = noise_options.noise(required=backend is None)
    goal: Any = check_choice("--objective", objective.replace("_", "-"), _OBJECTIVES)
    if goal == "teleportation":
        goal = EncodedTeleportation(ReadingOptions().protocol(code), decoder)
    if front and (export.output or backend):
        raise InputError("--front lists many protocols: drop -o and --backend, and use --json.")
    if (alice or bob) and not backend:
        raise InputError("--alice and --bob are regions of a device: give --backend too.")
    maps = [[o.edge("--coupling", edge) for edge in text.split(",")] for text in coupling or ()]
    options = {
        "objective": goal, "accept": accept, "min_success": min_success,
        "target_fidelity": target_fidelity, "register_size": register_size,
        "coupling": maps[0] if len(maps) == 1 else maps or None, "max_gates": max_gates,
        "max_depth": max_depth, "seed": seed, "method": method, "evaluations": evaluations,
        "time": time, "workers": workers, "scheduler": scheduler,
    }  # fmt: skip
    extra: dict[str, Any] = {}
    with _output.progress_bar() as options["progress"]:
        if front:
            results = [p.evaluate(noise) for p in design_front(n, k, noise, **options)]
        elif backend:
            from qdistill_plugin.qiskit.hardware._backends import backend_named
            from qdistill_plugin.qiskit.hardware._design import design_for_backend

            options |= {"alice": o.integers("--alice", alice), "bob": o.integers("--bob", bob)}
            protocol, noise, *regions = design_for_backend(
                n, k, backend_named(backend), noise, **options
            )
            extra = {"backend": backend, "alice": list(regions[0]), "bob": list(regions[1])}
        else:
            protocol = design(n, k, noise, **options)
    if front:
        _report_front(results, as_json)
        return
    _report(n, protocol.evaluate(noise), noise, goal, extra, export.write(protocol, noise), as_json)


def _report(
    n: int,
    result: Result,
    noise: Noise,
    goal: Any,
    extra: dict[str, Any],
    output: Any,
    as_json: bool,
) -> None:
    protocol = result.protocol
    if goal == "yield":
        extra["hashing_yield"] = hashing_yield(
            result, binned=circuit_of(protocol, allow_twirls=True).has_rule
        )
    elif goal == "key-rate":
        extra["key_rate"] = key_rate(
            result, binned=circuit_of(protocol, allow_twirls=True).has_rule
        )
    elif callable(goal):
        extra["logical_infidelity"] = goal.infidelity(result)
    rows = result_rows(result) + [
        (
            key.replace("_", " ").capitalize(),
            f"{value:.6g}" if isinstance(value, float) else str(value),
        )
        for key, value in extra.items()
    ]
    others = baselines(n, protocol.k, noise)
    compared = [
        {"name": label, "n": other.protocol.n} | _reports.result_record(other)
        for label, other in others.items()
    ]
    _output.report(
        as_json,
        _reports.protocol_record(protocol)
        | _reports.result_record(result)
        | extra
        | {"baselines": compared},
        _reports.circuit_text(protocol),
        _reports.facts_text(protocol, rows, output),
        _reports.results_table("Under this noise", {"this design": result} | others),
    )


def _report_front(results: list[Result], as_json: bool) -> None:
    records = [_reports.protocol_record(r.protocol) | _reports.result_record(r) for r in results]
    proven = all("statistics" in result.protocol.proven for result in results)
    status = results[0].protocol.proven["statistics"] if proven else BEST_FOUND
    _output.report(
        as_json,
        {"front": records},
        _reports.results_table("Point", {str(i): result for i, result in enumerate(results)}),
        _output.facts(
            [("Each point", status), ("Circuits", "Use --json, or --min-success for one.")]
        ),
    )
