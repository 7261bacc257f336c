"""qdistill analyse"""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.protocols._protocol import title

if TYPE_CHECKING:
    from qdistill_plugin.qiskit.hardware._experiment import Experiment


def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="Saved by `qdistill run -o`.")],
    as_json: o.Json = False,
) -> None:
    """Analyse a saved experiment, fetching its job's results if the file has none yet."""
    from qdistill_plugin.files._experiment import load_experiment
    from qdistill_plugin.qiskit.hardware import _backends, _service

    experiment = load_experiment(path)
    if experiment.__getstate__().bits is None:
        if experiment.job_id is None or _backends.is_local(experiment.backend_name):
            raise InputError(
                f"{path} holds no results and no queued job: run the experiment first."
            )
        job = _service.finished_job(experiment.job_id)
        experiment.analyse(_service.result_of(job, path))
        report_experiment(experiment, as_json, path)
    else:
        report_experiment(experiment, as_json, None)


def report_experiment(experiment: Experiment, as_json: bool, output: Path | None) -> None:
    """Prints what was measured beside what was predicted, and saves it with its bits."""
    from qdistill_plugin.qiskit.hardware._timing import two_qubit_edges

    protocol, native = experiment.protocol, len(two_qubit_edges(experiment.circuits[0]))
    r = experiment.analyse()
    figures = [
        ("Output fidelity", r.fidelity, r.fidelity_error, r.predicted_fidelity),
        (
            "Fidelity of one raw pair",
            r.raw_fidelity,
            r.raw_fidelity_error,
            r.predicted_raw_fidelity,
        ),
        (
            "Success probability",
            r.success_probability,
            r.success_probability_error,
            r.predicted_success_probability,
        ),
    ]
    cells = [
        (label, f"{value:.4f} ± {error:.4f}", f"{model:.4f}")
        for label, value, error, model in figures
    ]
    rows = [
        ("Each raw pair", ", ".join(f"{value:.4f}" for value in r.raw_pair_fidelities)),
        ("Alice's qubits", ", ".join(map(str, experiment.alice))),
        ("Bob's qubits", ", ".join(map(str, experiment.bob))),
        ("Native two-qubit gates", f"{native}, preparation included"),
        ("Shots", f"{r.shots:,}, of which {r.accepted_shots:,} accepted; as many on raw pairs"),
        ("Readout", "Its errors are not corrected, and lower every fidelity here: perfect output "
                    f"would read {r.readout_ceiling:.4f}."),
        *(("Note", note) for note in dict.fromkeys([*protocol.notes, *r.notes])),
    ]  # fmt: skip
    record = {
        "n": protocol.n,
        "k": protocol.k,
        "backend": experiment.backend_name,
        "job_id": experiment.job_id,
        "alice": experiment.alice,
        "bob": experiment.bob,
        "native_two_qubit_gates": native,
    }
    _output.report(
        as_json,
        record | asdict(r),
        f"{title(protocol)} on {experiment.backend_name}",
        _output.table(("", "measured", "predicted"), cells),
        _output.facts(rows),
        then=lambda: _output.saved(experiment, output),
    )
