"""The report of `qdistill run` and `qdistill analyse`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from qdistill_plugin.cli import _output
from qdistill_plugin.cli._pictures import write_picture
from qdistill_plugin.plots._distances import plot_distances
from qdistill_plugin.protocols._display import Row
from qdistill_plugin.protocols._protocol import title
from qdistill_plugin.protocols._report import Report
from qdistill_plugin.qiskit.hardware._analysis import VERDICT_ERRORS, ExperimentResult
from qdistill_plugin.qiskit.hardware._delivery import Delivery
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
"""The label of each field of `ExperimentResult` that is printed beside its prediction."""
_CIRCUITS_OF_A_JOB = 4
"""For one kept pair: the protocol, its raw pairs, the direct pair and the readout calibration."""
_VERDICTS = {"gain": "a gain", "loss": "a loss", "undecided": "too few shots"}


def report_job(
    job: Experiment | ExperimentSeries, as_json: bool, output: Path | None, plot: Path | None
) -> None:
    """Prints what was measured beside what was predicted, then saves it and draws it."""
    experiments = experiments_in(job)
    results = [experiment.analyse() for experiment in experiments]
    reports = list(map(_report, experiments, results))
    records = [report.record for report in reports]
    sections = [text for report in reports for text in report.sections]

    def write() -> list[Row]:
        rows = _output.save_if_asked(job, output)
        return rows + (write_picture(plot_distances(results), plot) if plot else [])

    if isinstance(job, Experiment):
        _output.report(as_json, records[0], *sections, then=write)
    else:
        record = {"backend": job.backend_name, "job_id": job.job_id, "experiments": records}
        _output.report(as_json, record, _summary(experiments, results), *sections, then=write)


def _summary(experiments: Sequence[Experiment], results: Sequence[ExperimentResult]) -> str:
    """The table that opens the report of a series, with a line for each experiment."""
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


def _report(experiment: Experiment, result: ExperimentResult) -> Report:
    """The report of one experiment. The JSON has every field of the result."""
    protocol, details = experiment.protocol, _details(experiment, result)
    record = {"n": protocol.n, "k": protocol.k, "backend": experiment.backend_name}
    record |= {"job_id": experiment.job_id, "kept": experiment.kept}
    heading = f"{title(protocol)} on {experiment.backend_name}"
    if protocol.k == 1:
        heading += ", between qubits {} and {}".format(*experiment.kept[0])
    figures = [
        (label, _measured(result, name), _predicted(result, name))
        for name, label in _FIGURES.items()
        if getattr(result, name) is not None and (name != "pair_fidelity" or protocol.k > 1)
    ]
    return Report(
        record | details.record | asdict(result),
        heading,
        _output.two_columns(_verdict_rows(result, protocol.k)),
        _output.table(("", "measured", "predicted"), figures),
        _output.two_columns(details.rows),
    )


def _verdict_rows(result: ExperimentResult, k: int) -> list[Row]:
    """The gain over the direct pair, and whether the shots suffice to tell it from a loss."""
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


def _details(experiment: Experiment, result: ExperimentResult) -> Report:
    """The qubits, the paths of the pairs, the shots and the notes."""
    report, deliveries = Report(), experiment.__getstate__().plan.deliveries
    report.say("Each raw pair", ", ".join(f"{value:.4f}" for value in result.raw_pair_fidelities))
    report.add("alice", experiment.alice, "Alice's qubits", _output.listed)
    report.add("bob", experiment.bob, "Bob's qubits", _output.listed)
    if deliveries:
        raw = deliveries[0]
        report.add("raw_pairs", _delivery_record(raw), "Raw pairs", text=f"Made {raw}")
    else:
        report.add("raw_pairs", None)
    report.add("direct_pairs", list(map(_delivery_record, deliveries[1:])))
    for (a, b), delivery in zip(experiment.kept, deliveries[1:], strict=False):
        report.say("Direct pair", f"The best found on {a} and {b}, made {delivery}")
    gates = len(two_qubit_edges(experiment.circuits[0]))
    text = f"{gates}, preparation included"
    report.add("native_two_qubit_gates", gates, "Native two-qubit gates", text=text)
    report.say(
        "Shots",
        f"{result.shots:,}, of which {result.accepted_shots:,} accepted; "
        f"{experiment.total_shots:,} were asked for with the other circuits",
    )
    report.say(
        "Readout",
        "Only mitigated figures have the errors of the output's own readout removed: without that, "
        f"perfect output would read {result.readout_ceiling:.4f}. Checks and flags are never "
        "corrected.",
    )
    report.say("Note", *dict.fromkeys([*experiment.protocol.notes, *result.notes]))
    return report


def _delivery_record(delivery: Delivery) -> dict[str, Any]:
    by_wire = sorted(zip(delivery.wires, delivery.paths, strict=True))
    return {
        "paths": [path.qubits for _, path in by_wire],
        "source": "swapping" if delivery.swap_paulis else "gates",
        "flags": delivery.flags,
    }


def _measured(result: ExperimentResult, name: str, sign: str = "") -> str:
    """A field of the result with its standard error. With `sign` '+', it always has a sign."""
    value, error = getattr(result, name), getattr(result, f"{name}_error")
    return "none" if value is None else f"{value:{sign}.4f} ± {error:.4f}"


def _predicted(result: ExperimentResult, name: str) -> str:
    value = getattr(result, f"predicted_{name}")
    return "none" if value is None else f"{value:.4f}"
