"""qdistill optimize"""

from __future__ import annotations

from typing import Annotated

from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output, _reports
from qdistill_plugin.cli._export_options import ExportOptions
from qdistill_plugin.cli._groups import with_groups
from qdistill_plugin.cli._reading_options import ReadingOptions
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._protocol import protocol_report, size_text
from qdistill_plugin.protocols._report import Report


@with_groups
def command(
    source: o.Source,
    *,
    minimize: Annotated[
        str, o.option(help="What to lower; gates by default.", metavar="gates|depth|keep-gates")
    ] = "gates",
    same_code: Annotated[
        bool, o.option("--same-code", help="Keep the very code, for biased or unequal pairs.")
    ] = False,
    method: Annotated[
        str, o.option(help="How to search.", metavar="auto|beam|heuristics")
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
        _reports.protocol_record(protocol) | report.record,
        _reports.circuit_text(protocol),
        _reports.facts_text(protocol, report),
        then=lambda: export.write(protocol),
    )
