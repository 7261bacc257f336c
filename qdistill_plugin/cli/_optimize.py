"""`qdistill optimize`: shortens a protocol's circuit, and reports its size before and after."""

from __future__ import annotations

from typing import Annotated

from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output, _protocol_report
from qdistill_plugin.cli._export_options import ExportOptions
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._protocol import protocol_report, size_text
from qdistill_plugin.protocols._report import Report


@o.with_groups
def command(
    source: o.Source,
    *,
    minimize: Annotated[
        str,
        o.option(
            help="What to minimise: the two-qubit gates (the default), their depth, or those on "
            "kept pairs.",
            metavar="gates|depth|keep-gates",
        ),
    ] = "gates",
    same_code: Annotated[
        bool,
        o.option(
            "--same-code",
            help="Keep exactly the same code on the same wires. Biased or unequal pairs need this.",
        ),
    ] = False,
    method: Annotated[
        str,
        o.option(
            help="The search method. auto uses the catalogue and both of the others.",
            metavar="auto|beam|heuristics",
        ),
    ] = "auto",
    evaluations: o.Evaluations = None,
    time: o.Time = None,
    budget: Annotated[int, o.search("Another name for --evaluations.", "E")] = 10_000,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    reading: ReadingOptions,
    export: ExportOptions,
    as_json: o.Json = False,
) -> None:
    """Find a shorter circuit with the same joint fidelity and success."""
    export.check(Noise())
    original = reading.protocol(source)
    from qdistill_plugin.shorten._optimize import optimize

    protocol = optimize(
        original,
        minimize=minimize,
        same_code=same_code,
        seed=seed,
        evaluations=evaluations,
        time=time,
        budget=budget,
        method=method,
        workers=workers,
    )
    report = Report()
    report.say("Input", *original.notes)
    before = protocol_report(original).record | {"notes": list(original.notes)}
    report.add("before", before, "Before", text=size_text(original))
    _output.report(
        as_json,
        _protocol_report.protocol_record(protocol) | report.record,
        _protocol_report.circuit_text(protocol),
        _protocol_report.figures_text(protocol, report),
        then=lambda: export.write(protocol),
    )
