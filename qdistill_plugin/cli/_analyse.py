"""`qdistill analyse`: reports a saved experiment, and fetches its results if it has none."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli._pictures import Plot, check_plot
from qdistill_plugin.common._errors import InputError


def command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="An experiment that `qdistill run` saved.")
    ],
    plot: Plot = None,
    as_json: o.Json = False,
) -> None:
    """Analyse a saved experiment, fetching its job's results if the file has none yet."""
    from qdistill_plugin.cli._experiment_report import report_job
    from qdistill_plugin.files._experiment import load_experiment
    from qdistill_plugin.qiskit.hardware import _backends, _service
    from qdistill_plugin.qiskit.hardware._experiment import experiments_in

    check_plot(plot)
    saved = load_experiment(path)
    if plot and not all(each.__getstate__().plan.baselines for each in experiments_in(saved)):
        raise InputError(
            f"{path} was saved by an earlier release and has no direct pair to draw: leave --plot "
            "out, or run the experiment again."
        )
    if all(each.__getstate__().bits is not None for each in experiments_in(saved)):
        report_job(saved, as_json, None, plot)
        return
    if saved.job_id is None or _backends.is_local(saved.backend_name):
        raise InputError(f"{path} holds no results and no queued job: run the experiment first.")
    saved.analyse(_service.result_of(_service.finished_job(saved.job_id), path))
    report_job(saved, as_json, path, plot)
