"""The report of `qdistill design`."""

from __future__ import annotations

from typing import Any

from qdistill_plugin.cli import _output, _protocol_report
from qdistill_plugin.cli._device_design import DeviceReport
from qdistill_plugin.evaluation._error_bars import Interval, Intervals
from qdistill_plugin.evaluation._floor import floor_scope, infidelity_floor
from qdistill_plugin.protocols._display import format_cost, format_fidelity, format_probability
from qdistill_plugin.protocols._report import Report, table_cells
from qdistill_plugin.protocols._result import (
    Result,
    data_warnings,
    intervals_for,
    result_report,
    statistics_of,
)
from qdistill_plugin.search._baselines import baselines, limits_broken_by, on_the_best_qubits
from qdistill_plugin.search._candidates import as_costed
from qdistill_plugin.search._request import Request

_NEAR_FLOOR = 1.25
"""Within this factor of the gate-error floor, more pairs are said not to help. A rule of thumb."""


def report_design(
    request: Request, result: Result, device: DeviceReport, write: _output.FileWriter, as_json: bool
) -> None:
    """Prints one design beside its baselines. What a backend adds comes before the rest."""
    protocol = result.protocol
    # On a device, the gain that counts is the one over the direct pair.
    report = result_report(result, with_gain=not device.record)
    _add_floor(report, request, result)
    intervals = _objective_intervals(request, result)
    for key, value in request.objective.figures(request.goal, result).items():
        label, text = key.replace("_", " ").capitalize(), _shown(key, value)
        _protocol_report.add_with_interval(report, key, value, label, text, intervals.get(key))
    _protocol_report.add_details(report, result)
    if result.noise.states:
        report.add_each("warnings", data_warnings(result), "Warning")
    # With retries n is only a cap, so the baselines get about as many pairs as the design took.
    n = min(request.n, 2 * max(protocol.n, 2 * protocol.k)) if request.counts_retries else request.n
    # The search's model leaves out the correlations of pairs that travel across a device. That
    # would flatter the baselines, so none are shown.
    known = {} if device.pairs_travel else baselines(n, protocol.k, result.noise)
    if not device.record:  # on a device, the gain is measured against the direct pair instead
        known = {label: on_the_best_qubits(request, other) for label, other in known.items()}
    others = {
        label: other
        for label, other in known.items()
        if not request.counts_retries or statistics_of(other).with_retries
    }
    broken = {label: limits_broken_by(request, other) for label, other in others.items()}
    compared = [
        {"name": label, "n": other.protocol.n, "broken_limits": broken[label]}
        | result_report(other).record
        for label, other in others.items()
    ]
    record = _protocol_report.protocol_record(protocol) | report.record
    marked = {f"{label} *" if broken[label] else label: other for label, other in others.items()}
    table = _results_table(request, "Under this noise", {"this design": result} | marked)
    for label, names in broken.items():
        if names:
            table += f"\n* {label}: outside your limits ({', '.join(names).replace('_', ' ')})"
    _output.report(
        as_json,
        record | device.record | {"baselines": compared},
        _protocol_report.circuit_text(protocol, result.noise),
        *device.sections,
        _protocol_report.figures_text(protocol, report),
        "" if device.pairs_travel else table,
        then=write,
    )


def _objective_intervals(request: Request, result: Result) -> Intervals:
    """The 95% intervals of the figures that the objective adds, such as a key rate."""

    def figures(each: Result) -> dict[str, float]:
        found = request.objective.figures(request.goal, each)
        return {key: value for key, value in found.items() if isinstance(value, float)}

    return intervals_for(result, figures) if result.intervals and figures(result) else {}


def _add_floor(report: Report, request: Request, result: Result) -> None:
    """Adds the least infidelity that the gate errors allow, and how far the design is from it."""
    fidelity, own, text = request.fidelity, request.own_outcomes, None
    floor = infidelity_floor(result.noise, fidelity.joined(request.k), own_outcomes=own)
    if floor and result.noise.gate_error:
        times = fidelity.infidelity(as_costed(request, result)) / floor
        text = f"infidelity {floor:.3g}, proven for any {floor_scope(own)}; "
        text += f"this design has {times:.3g}× that"
        if times < _NEAR_FLOOR:
            text += ", so more pairs cannot help much"
    report.add("infidelity_floor", floor, "Gate-error floor", text=text, shown=bool(text))


def _shown(key: str, value: Any) -> str:
    """The text of a figure that the objective adds."""
    if key == "binned":
        return "yes: each accepted syndrome is processed apart" if value else "no: one syndrome"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def report_front(request: Request, results: list[Result], as_json: bool) -> None:
    """Prints the report of --front, with a line for each protocol on the Pareto front."""
    records = [
        _protocol_report.protocol_record(r.protocol) | result_report(r).record for r in results
    ]
    first = results[0].protocol
    status = [first.proven["statistics"]] if "statistics" in first.proven else first.notes
    report = Report({"front": records})
    report.say("Each point", " ".join(status))
    report.say(
        "Circuits", "--json has them all. To draw one, give a constraint in place of --front."
    )
    report.extend(_protocol_report.noise_report(request.noise))
    table = _results_table(request, "Point", {str(i): result for i, result in enumerate(results)})
    _output.report(as_json, report.record, table, _output.two_columns(report.rows))


def _results_table(request: Request, heading: str, results: dict[str, Result]) -> str:
    """A table with a line for each result. Its fidelity is the kind that the request is about."""
    name = request.fidelity.name
    if request.counts_retries and request.noise.idle_error:
        name += " with retries"
    lines = []
    for label, result in results.items():
        line = Report()
        line.say(heading, label)
        line.say("pairs", str(result.protocol.n))
        line.say("gates", str(result.protocol.two_qubit_gates))
        line.say(name, format_fidelity(request.fidelity.infidelity(as_costed(request, result))))
        if interval := _fidelity_interval(request, result):
            line.add_interval_column({name: interval}, name)
        line.say("success", format_probability(result.success_probability))
        line.say("pairs/output", format_cost(result.raw_pairs_with_retries))
        if request.noise.pair_rate is None:
            line.say("without retries", format_cost(result.raw_pairs_per_output))
        else:
            line.say("pairs/second", f"{result.pairs_per_second:.5g}")
        lines.append(line)
    header, rows = table_cells(lines)
    if all(row[-1] == row[-2] for row in rows):  # the last column would tell nothing new
        header, rows = header[:-1], [row[:-1] for row in rows]
    return _output.table(header, rows)


def _fidelity_interval(request: Request, result: Result) -> Interval | None:
    """The 95% interval of the fidelity that `_results_table` shows, if there are counts."""
    if result.intervals is None:
        return None
    is_plain = as_costed(request, result) is result and request.fidelity.name == "fidelity"
    if is_plain and "fidelity" in result.intervals:
        return result.intervals["fidelity"]
    return result.interval_of(lambda r: 1 - request.fidelity.infidelity(as_costed(request, r)))
