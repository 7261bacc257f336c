"""qdistill optimize"""

from __future__ import annotations

from typing import Annotated

from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output, _reports
from qdistill_plugin.files._save import check_export, save
from qdistill_plugin.protocols._display import size_text


def command(
    source: o.Source,
    minimize: Annotated[
        str, o.option(help="What to lower; gates by default.", metavar="gates|depth|keep-gates")
    ] = "gates",
    same_code: Annotated[
        bool, o.option("--same-code", help="Keep the very code, for biased or unequal pairs.")
    ] = False,
    method: Annotated[
        str, o.option(help="How to search.", metavar="auto|beam|heuristics")
    ] = "auto",
    budget: Annotated[int, o.option(help="The effort; 10000 by default.", metavar="B")] = 10_000,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    layout: o.Layout = None,
    kept: o.Kept = None,
    k: o.Inputs = None,
    entry: o.Entry = None,
    output: o.Output = None,
    prepare: o.Prepare = False,
    party: o.Party = "both",
    as_json: o.Json = False,
) -> None:
    """Find a shorter circuit with the same statistics."""
    if output:
        check_export(output, prepare, party)
    original = o.protocol_of(source, layout, kept, k, entry)
    from qdistill_plugin.shorten._optimize import optimize

    protocol = optimize(
        original,
        minimize=minimize,
        same_code=same_code,
        seed=seed,
        budget=budget,
        method=method,
        workers=workers,
    )
    if output:
        save(protocol, output, prepare=prepare, party=party)  # type: ignore[arg-type]
    before = size_text(original)
    rows = [("Input", note) for note in original.notes] + [("Before", before)]
    record = {"before": _reports.size_record(original) | {"notes": list(original.notes)}}
    _output.report(
        as_json,
        _reports.protocol_record(protocol) | record,
        _reports.circuit_text(protocol),
        _reports.facts_text(protocol, rows, output),
    )
