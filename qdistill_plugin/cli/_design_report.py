"""The report of `qdistill design`."""

from __future__ import annotations

from typing import Any

from qdistill_plugin.cli import _output, _reports
from qdistill_plugin.protocols._display import Row, format_cost, format_fidelity, format_probability
from qdistill_plugin.protocols._result import Result, result_rows
from qdistill_plugin.search._baselines import baselines
from qdistill_plugin.search._objectives import Fidelity
from qdistill_plugin.search._request import Request


def report_design(
    request: Request, result: Result, device: dict[str, Any], written: list[Row], as_json: bool
) -> None:
    """Prints one design beside its baselines. `device` holds the JSON keys of a backend."""
    protocol = result.protocol
    extra = request.objective.figures(request.goal, result) | device
    rows = result_rows(result) + [
        (key.replace("_", " ").capitalize(), _shown(key, value)) for key, value in extra.items()
    ]
    others = baselines(request.n, protocol.k, result.noise)
    compared = [
        {"name": label, "n": other.protocol.n} | _reports.result_record(other)
        for label, other in others.items()
    ]
    record = _reports.protocol_record(protocol) | _reports.result_record(result) | extra
    _output.report(
        as_json,
        record | {"baselines": compared},
        _reports.circuit_text(protocol),
        _reports.facts_text(protocol, rows, written),
        _results_table(request, "Under this noise", {"this design": result} | others),
    )


def _shown(key: str, value: Any) -> str:
    if key == "binned":
        return "yes: each accepted syndrome is processed apart" if value else "no: one syndrome"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def report_front(request: Request, results: list[Result], as_json: bool) -> None:
    """Prints a line for each point."""
    records = [_reports.protocol_record(r.protocol) | _reports.result_record(r) for r in results]
    first = results[0].protocol
    status = [first.proven["statistics"]] if "statistics" in first.proven else first.notes
    rows = [("Each point", " ".join(status)), ("Circuits", "Use --json, or a constraint for one.")]
    table = _results_table(request, "Point", {str(i): result for i, result in enumerate(results)})
    _output.report(as_json, {"front": records}, table, _output.facts(rows))


def _results_table(request: Request, heading: str, results: dict[str, Result]) -> str:
    """Several results side by side, with the fidelity that was asked for."""
    fidelity = request.objective if isinstance(request.objective, Fidelity) else Fidelity()
    rows = [
        [
            label,
            result.protocol.n,
            result.protocol.two_qubit_gates,
            format_fidelity(fidelity.infidelity(result)),
            format_probability(result.success_probability),
            format_cost(result.raw_pairs_with_retries),
            format_cost(result.raw_pairs_per_output),
        ]
        for label, result in results.items()
    ]
    header = [
        heading,
        "pairs",
        "gates",
        fidelity.name,
        "success",
        "pairs/output",
        "without retries",
    ]
    columns = len(header) - all(row[-1] == row[-2] for row in rows)
    return _output.table(header[:columns], [row[:columns] for row in rows])
