"""`qdistill enumerate`: classifies the protocols of one size, with a checkpoint for long runs."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

from qdistill_plugin.classes._cost import METHODS, seconds
from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output
from qdistill_plugin.files._save import check_destination
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._report import Report

_LONG_RUN = 60
"""The estimated core-seconds above which a run keeps a checkpoint unasked. A rule of thumb."""


def command(
    n: o.N,
    k: o.K,
    method: Annotated[
        str, o.option(help=f"How to enumerate: {', '.join(METHODS)}.", metavar="NAME")
    ] = "auto",
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint: Annotated[
        Path | None,
        o.option(
            help="Save progress in this file, and resume from it. By default a long run keeps such "
            "a file in the current folder.",
            metavar="FILE",
        ),
    ] = None,
    output: Annotated[
        Path | None, o.option("--output", "-o", help="Save the classes as .json.", metavar="FILE")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Classify all N-to-K protocols afresh, and prove the list complete."""
    if output:
        check_destination(output, [".json"])
    from qdistill_plugin.classes._enumerate import check_job, enumerate_protocols

    check_job(n, k, method)
    automatic = checkpoint is None and seconds(n, k, method) > _LONG_RUN and os.access(".", os.W_OK)
    if automatic:
        checkpoint = Path(f"qdistill-{n}-{k}-{method}.checkpoint")
    try:
        with _output.progress_bar() as progress:
            classes = enumerate_protocols(
                n, k, method=method, workers=workers, scheduler=scheduler, checkpoint=checkpoint,
                progress=progress,
            )  # fmt: skip
    except KeyboardInterrupt:
        if checkpoint and checkpoint.exists():
            _output.warn(f"Interrupted. The same command goes on from {checkpoint}.")
        raise

    def write() -> list[Row]:
        written = _output.save_if_asked(classes, output)
        if automatic and checkpoint:
            checkpoint.unlink()
        return written

    report = Report({"n": n, "k": k})
    report.add("classes", len(classes), "Classes")
    report.add("indecomposable", classes.indecomposable, "Indecomposable")
    report.add("weight_enumerators", classes.weight_enumerators, "Distinct weight enumerators")
    text = "yes: the mass formula holds" if classes.complete else "no"
    report.add("complete", classes.complete, "Complete", text=text)
    heading = f"{n}→{k} protocols up to local equivalence"
    _output.report(as_json, report.record, heading, _output.two_columns(report.rows), then=write)
