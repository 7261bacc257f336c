"""`qdistill design`: turns its flags into a request, searches, and reports the answer."""

from __future__ import annotations

from functools import partial
from typing import Annotated, Any

from qdistill_plugin.applications._teleportation import EncodedTeleportation
from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output
from qdistill_plugin.cli._design_report import report_design, report_front
from qdistill_plugin.cli._device_design import DeviceReport, design_on_device
from qdistill_plugin.cli._export_options import ExportOptions
from qdistill_plugin.cli._noise_options import NoiseOptions
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.protocols._protocol import Protocol, annotated
from qdistill_plugin.protocols._result import Result
from qdistill_plugin.search._answer import answer
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._design import design_front, split_options
from qdistill_plugin.search._objectives import OBJECTIVES, KeyRate
from qdistill_plugin.search._request import InfeasibleError, Request

_OBJECTIVES = (*OBJECTIVES, "teleportation")
_limit = o.panel("Hardware")


@o.with_groups
def command(
    n: o.N,
    k: o.K,
    *,
    noise_options: NoiseOptions,
    objective: Annotated[
        str, o.goal(f"What to maximise: {', '.join(_OBJECTIVES)}.", "NAME")
    ] = "fidelity",
    min_success: Annotated[
        str | None, o.goal("The lowest success probability allowed.", "P")
    ] = None,
    target_fidelity: o.TargetFidelity = None,
    target_infidelity: o.TargetInfidelity = None,
    retries: Annotated[
        bool,
        o.goal(
            "Count the cost with retries, where a failed check discards only the pairs joined "
            "to it. N may then be up to 256.",
            switch="--retries",
        ),
    ] = False,
    own_outcomes: Annotated[
        bool,
        o.goal(
            "Let a check pass on particular results, such as 11 alone.", switch="--own-outcomes"
        ),
    ] = False,
    accept: Annotated[
        str,
        o.goal(
            "Which syndromes count as success: only zero (the default), the best set, or all.",
            "zero|best|all",
        ),
    ] = "zero",
    code: Annotated[
        str | None, o.goal("The code for --objective teleportation; steane by default.", "PROTOCOL")
    ] = None,
    decoder: Annotated[
        str | None,
        o.goal("That code's decoder: lookup (the default) or maximum-likelihood.", "NAME"),
    ] = None,
    front: Annotated[
        bool,
        o.goal(
            "List the protocols along the whole trade-off (the Pareto front), not just one.",
            switch="--front",
        ),
    ] = False,
    register_size: Annotated[
        int | None, _limit("The most qubits that each party may hold at once.", "R")
    ] = None,
    coupling: Annotated[
        list[str] | None,
        _limit(
            "The qubits that a party's gates may join. Give it once for both, or for Alice "
            "and then for Bob.",
            "0-1,1-2…",
        ),
    ] = None,
    max_gates: Annotated[int | None, _limit("The most two-qubit gates on each side.", "G")] = None,
    max_depth: Annotated[int | None, _limit("The most layers of two-qubit gates.", "D")] = None,
    backend: Annotated[
        str | None,
        _limit("Design for this Qiskit backend, with its errors and its coupling.", "NAME"),
    ] = None,
    between: Annotated[
        str | None, _limit("The two qubits of the backend that are to hold the kept pair.", "A,B")
    ] = None,
    alice: o.Alice = None,
    bob: o.Bob = None,
    method: Annotated[
        str,
        o.search(
            "The search method. auto also uses the catalogue of proven protocols.",
            "auto|annealing|genetic",
        ),
    ] = "auto",
    evaluations: o.Evaluations = None,
    time: o.Time = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    export: ExportOptions,
    as_json: o.Json = False,
) -> None:
    """Find the best circuit that keeps K of at most N noisy pairs."""
    noise = noise_options.noise(required=backend is None)
    export.check(noise)
    asked: Any = check_choice("--objective", objective.replace("_", "-"), _OBJECTIVES)
    if asked == "teleportation":
        asked = EncodedTeleportation(
            ReadingOptions().protocol(code or "steane"), decoder or "lookup"
        )
    elif code or decoder:
        raise InputError(
            f"{f'--code {code}' if code else f'--decoder {decoder}'} describes a teleported code "
            "block: add --objective teleportation, or leave it out."
        )
    if front and (export.output or backend):
        raise InputError("--front lists many protocols: drop -o and --backend, and use --json.")
    if own_outcomes and backend:
        raise InputError("--own-outcomes cannot go with --backend, whose pairs are not polarised.")
    if (alice or bob or between) and not backend:
        raise InputError("--between, --alice and --bob are qubits of a device: give --backend too.")
    maps = [[o.edge("--coupling", edge) for edge in text.split(",")] for text in coupling or ()]
    options = {
        "objective": asked, "accept": accept, "retries": retries,
        "own_outcomes": own_outcomes,
        "min_success": o.probability("--min-success", min_success),
        **o.targets(target_fidelity, target_infidelity),
        "register_size": register_size,
        "coupling": maps[0] if len(maps) == 1 else maps or None, "max_gates": max_gates,
        "max_depth": max_depth, "seed": seed, "method": method, "evaluations": evaluations,
        "time": time, "workers": workers, "scheduler": scheduler,
    }  # fmt: skip
    request, effort = split_options(n, k, noise, options)
    device = DeviceReport({}, [])
    with _output.progress_bar() as options["progress"]:
        if front:
            protocols = design_front(n, k, noise, **options)
        elif backend:
            qubits = {"alice": alice, "bob": bob, "between": between}
            protocol, noise, device = design_on_device(n, k, backend, noise, qubits, options)
        else:
            effort.progress = options["progress"]
            protocol = _design_with_hint(request, effort)
    if front:
        report_front(request, [each.evaluate(noise) for each in protocols], as_json)
    else:
        write = partial(export.write, protocol, noise)
        report_design(request, protocol.evaluate(noise), device, write, as_json)


def _design_with_hint(request: Request, effort: Effort) -> Protocol:
    """Designs a protocol. If cut-offs would do much better, its notes or its refusal say so."""
    try:
        protocol = answer(request, effort)
    except InfeasibleError as error:
        raise InputError(" ".join([str(error), *_cutoff_notes(request, None)])) from None
    if effort.interrupted:
        return protocol
    hint = _cutoff_notes(request, protocol.evaluate(request.noise))
    return annotated(protocol, protocol.proven, [*protocol.notes, *hint])


def _cutoff_notes(request: Request, result: Result | None) -> list[str]:
    """The hint about cut-offs, if there is one and `qdistill chain` could take the same request.

    A chain has one kept pair, aims at a target or a key, and knows no hardware limit but the
    register size.
    """
    goal = request.goal
    target = None if goal.max_infidelity is None else 1 - goal.max_infidelity
    is_known = target is not None or isinstance(request.objective, KeyRate)
    if not (is_known and request.k == 1 and has_lifetimes(request.noise)) or request.limits_gates:
        return []
    from qdistill_plugin.cli._cutoff_hint import cutoff_hint

    hint = cutoff_hint(request.noise, target, request.register_size, result)
    return [hint] if hint else []
