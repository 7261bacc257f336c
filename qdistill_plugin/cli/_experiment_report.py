"""The report of `qdistill run` and `qdistill analyse`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from qdistill_plugin.cli import _output
from qdistill_plugin.cli._pictures import drawn
from qdistill_plugin.plots._distances import plot_distances
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._protocol import title
from qdistill_plugin.qiskit.hardware._analysis import VERDICT_ERRORS, ExperimentResult
from qdistill_plugin.qiskit.hardware._experiment import (
    Experiment,
    ExperimentSeries,
    experiments_in,
)
from qdistill_plugin.qiskit.hardware._service import MAX_EXECUTIONS
from qdistill_plugin.qiskit.hardware._timing import two_qubit_edges

_FIGURES = {
    "fidelity": "Output fidelity",
    "pair_fidelity": "Mean fidelity of a kept pair",
    "direct_fidelity": "Direct pair",
    "mitigated_fidelity": "Output, readout mitigated",
    "mitigated_direct_fidelity": "Direct pair, readout mitigated",
    "success_probability": "Success probability",
    "direct_success_probability": "Success of the direct pair",
    "plain_fidelity": "Direct pair, flags ignored",
    "raw_fidelity": "Fidelity of one raw pair",
}
_CIRCUITS_OF_A_JOB = 4
_VERDICTS = {"gain": "a gain", "loss": "a loss", "undecided": "too few shots"}


def report_job(
    job: Experiment | ExperimentSeries, as_json: bool, output: Path | None, plot: Path | None
) -> None:
    """Prints what was measured beside what was predicted, then saves it and draws it."""
    experiments = experiments_in(job)
    results = [experiment.analyse() for experiment in experiments]
    records = list(map(_record, experiments, results))
    sections = [
        text for pair in zip(experiments, results, strict=True) for text in _sections(*pair)
    ]

    def write() -> list[Row]:
        rows = _output.saved(job, output)
        return rows + (drawn(plot_distances(results), plot) if plot else [])

    if isinstance(job, Experiment):
        _output.report(as_json, records[0], *sections, then=write)
    else:
        record = {"backend": job.backend_name, "job_id": job.job_id, "experiments": records}
        _output.report(as_json, record, _summary(experiments, results), *sections, then=write)


def _record(experiment: Experiment, result: ExperimentResult) -> dict[str, Any]:
    deliveries = [
        {
            "paths": [path.qubits for _, path in sorted(zip(each.wires, each.paths, strict=True))],
            "source": "swapping" if each.swap_paulis else "gates",
            "flags": each.flags,
        }
        for each in experiment.__getstate__().plan.deliveries
    ]
    return {
        "n": experiment.protocol.n,
        "k": experiment.protocol.k,
        "backend": experiment.backend_name,
        "job_id": experiment.job_id,
        "alice": experiment.alice,
        "bob": experiment.bob,
        "kept": experiment.kept,
        "native_two_qubit_gates": len(two_qubit_edges(experiment.circuits[0])),
        "raw_pairs": deliveries[0] if deliveries else None,
        "direct_pairs": deliveries[1:],
    } | asdict(result)


def _summary(experiments: Sequence[Experiment], results: Sequence[ExperimentResult]) -> str:
    rows = [
        (
            "; ".join(f"{a},{b}" for a, b in experiment.kept),
            result.hops,
            _measured(result, "gain", "+"),
            _VERDICTS.get(str(result.verdict), "none"),
            _measured(result, "pair_fidelity"),
            _measured(result, "direct_fidelity"),
        )
        for experiment, result in zip(experiments, results, strict=True)
    ]
    return _output.table(("Between", "hops", "gain", "verdict", "distilled", "direct"), rows)


def _sections(experiment: Experiment, result: ExperimentResult) -> list[str]:
    protocol = experiment.protocol
    heading = f"{title(protocol)} on {experiment.backend_name}"
    if protocol.k == 1:
        heading += ", between qubits {} and {}".format(*experiment.kept[0])
    figures = [
        (label, _measured(result, name), _predicted(result, name))
        for name, label in _FIGURES.items()
        if getattr(result, name) is not None and (name != "pair_fidelity" or protocol.k > 1)
    ]
    return [
        heading,
        _output.facts(_verdict_rows(result, protocol.k)),
        _output.table(("", "measured", "predicted"), figures),
        _output.facts(_detail_rows(experiment, result)),
    ]


def _verdict_rows(result: ExperimentResult, k: int) -> list[Row]:
    if result.verdict is None:
        return []
    gain = f"{_measured(result, 'gain', '+')} over the direct pair"
    if k > 1:
        gain += f", as the mean of {k} pairs"
    margin = f"{VERDICT_ERRORS:g} standard errors"
    if result.verdict == "gain":
        verdict = f"A gain: distilling beats the direct pair by more than {margin}."
    elif result.verdict == "loss":
        verdict = f"A loss: the direct pair is better, by more than {margin}."
    elif result.shots_needed is None:
        verdict = "Too few shots to tell, and no number would do: no difference is expected."
    else:
        verdict = f"Too few shots to tell a gain from a loss. About {result.shots_needed:,} would."
        if _CIRCUITS_OF_A_JOB * result.shots_needed > MAX_EXECUTIONS:
            verdict += " That is more than one of IBM's jobs holds: the two are all but equal."
    return [("Gain", f"{gain}; predicted {result.predicted_gain:+.4f}"), ("Verdict", verdict)]


def _detail_rows(experiment: Experiment, result: ExperimentResult) -> list[Row]:
    deliveries = experiment.__getstate__().plan.deliveries
    native = len(two_qubit_edges(experiment.circuits[0]))
    rows = [
        ("Each raw pair", ", ".join(f"{value:.4f}" for value in result.raw_pair_fidelities)),
        ("Alice's qubits", ", ".join(map(str, experiment.alice))),
        ("Bob's qubits", ", ".join(map(str, experiment.bob))),
    ]
    if deliveries:
        rows.append(("Raw pairs", f"Made {deliveries[0]}"))
    for (a, b), delivery in zip(experiment.kept, deliveries[1:], strict=False):
        rows.append(("Direct pair", f"The best found on {a} and {b}, made {delivery}"))
    shots = f"{result.shots:,}, of which {result.accepted_shots:,} accepted"
    readout = (
        "Only mitigated figures have the errors of the output's own readout removed: without that, "
        f"perfect output would read {result.readout_ceiling:.4f}. Checks and flags are never "
        "corrected."
    )
    return [
        *rows,
        ("Native two-qubit gates", f"{native}, preparation included"),
        ("Shots", f"{shots}; {experiment.total_shots:,} were asked for with the other circuits"),
        ("Readout", readout),
        *(("Note", note) for note in dict.fromkeys([*experiment.protocol.notes, *result.notes])),
    ]


def _measured(result: ExperimentResult, name: str, sign: str = "") -> str:
    value, error = getattr(result, name), getattr(result, f"{name}_error")
    return "none" if value is None else f"{value:{sign}.4f} ± {error:.4f}"


def _predicted(result: ExperimentResult, name: str) -> str:
    value = getattr(result, f"predicted_{name}")
    return "none" if value is None else f"{value:.4f}"
