"""The report of `qdistill design`."""

from __future__ import annotations

from typing import Any

from qdistill_plugin.cli import _output, _reports
from qdistill_plugin.cli._device_design import DeviceReport
from qdistill_plugin.evaluation._error_bars import Interval, Intervals, interval_suffix
from qdistill_plugin.evaluation._floor import floor_scope, infidelity_floor
from qdistill_plugin.protocols._display import Row, format_cost, format_fidelity, format_probability
from qdistill_plugin.protocols._link_report import noise_rows
from qdistill_plugin.protocols._result import (
    Result,
    data_warnings,
    intervals_for,
    result_rows,
    statistics_of,
)
from qdistill_plugin.search._baselines import baselines, limits_broken_by
from qdistill_plugin.search._candidates import as_costed
from qdistill_plugin.search._request import Request

_NEAR_FLOOR = 1.25


def report_design(
    request: Request, result: Result, device: DeviceReport, write: _output.Writer, as_json: bool
) -> None:
    """Prints one design beside its baselines. What a backend adds comes before the rest."""
    protocol = result.protocol
    extra = request.objective.figures(request.goal, result)
    more, more_rows = _reports.details(result)
    floor, floor_rows = _floor(request, result)
    rows = result_rows(result) + floor_rows
    if device.record:  # there the gain to go by is that over the direct pair
        rows = [row for row in rows if not row[0].startswith("Gain over")]
    intervals = _objective_intervals(request, result)
    for key, value in extra.items():
        text = _shown(key, value) + interval_suffix(intervals.get(key))
        rows.append((key.replace("_", " ").capitalize(), text))
    if intervals:
        earlier = (more if "intervals" in more else _reports.result_record(result))["intervals"]
        more["intervals"] = earlier | intervals
    if result.noise.states:
        more["warnings"] = data_warnings(result)
        more_rows += [("Warning", text) for text in more["warnings"]]
    rows, extra = rows + more_rows, extra | floor | more
    # With retries n is only a cap, so the baselines get about as many pairs as the design took.
    n = min(request.n, 2 * max(protocol.n, 2 * protocol.k)) if request.counts_retries else request.n
    # The model leaves out the correlations of pairs that travel, which would flatter a baseline.
    known = {} if device.pairs_travel else baselines(n, protocol.k, result.noise)
    others = {
        label: other
        for label, other in known.items()
        if not request.counts_retries or statistics_of(other).with_retries
    }
    broken = {label: limits_broken_by(request, other) for label, other in others.items()}
    compared = [
        {"name": label, "n": other.protocol.n, "broken_limits": broken[label]}
        | _reports.result_record(other)
        for label, other in others.items()
    ]
    record = _reports.protocol_record(protocol) | _reports.result_record(result) | extra
    marked = {f"{label} *" if broken[label] else label: other for label, other in others.items()}
    table = _results_table(request, "Under this noise", {"this design": result} | marked)
    for label, names in broken.items():
        if names:
            table += f"\n* {label}: outside your limits ({', '.join(names).replace('_', ' ')})"
    _output.report(
        as_json,
        record | device.record | {"baselines": compared},
        _reports.circuit_text(protocol, result.noise),
        *device.sections,
        _reports.facts_text(protocol, rows),
        "" if device.pairs_travel else table,
        then=write,
    )


def _objective_intervals(request: Request, result: Result) -> Intervals:
    """Those of the figures that the objective adds to a report, such as a key rate."""

    def figures(each: Result) -> dict[str, float]:
        found = request.objective.figures(request.goal, each)
        return {key: value for key, value in found.items() if isinstance(value, float)}

    return intervals_for(result, figures) if result.intervals and figures(result) else {}


def _floor(request: Request, result: Result) -> tuple[dict[str, Any], list[Row]]:
    """How far a design is from the least infidelity that its gate errors allow."""
    fidelity, own = request.fidelity, request.own_outcomes
    floor = infidelity_floor(result.noise, fidelity.joined(request.k), own_outcomes=own)
    if not (floor and result.noise.gate_error):
        return {"infidelity_floor": floor}, []
    times = fidelity.infidelity(as_costed(request, result)) / floor
    text = f"infidelity {floor:.3g}, proven for any {floor_scope(own)}; "
    text += f"this design has {times:.3g}× that"
    advice = ", so more pairs cannot help much" * (times < _NEAR_FLOOR)
    return {"infidelity_floor": floor}, [("Gate-error floor", text + advice)]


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
    rows += noise_rows(request.noise)
    table = _results_table(request, "Point", {str(i): result for i, result in enumerate(results)})
    _output.report(
        as_json,
        {"front": records} | _reports.noise_record(request.noise),
        table,
        _output.facts(rows),
    )


def _results_table(request: Request, heading: str, results: dict[str, Result]) -> str:
    """Several results side by side, with the fidelity that was asked for."""
    fidelity = request.fidelity
    rows = [
        [
            label,
            result.protocol.n,
            result.protocol.two_qubit_gates,
            format_fidelity(fidelity.infidelity(as_costed(request, result))),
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
        fidelity.name + " with retries" * bool(request.counts_retries and request.noise.idle_error),
        "success",
        "pairs/output",
        "without retries",
    ]
    if request.noise.pair_rate is not None:
        header[-1] = "pairs/second"
        for row, result in zip(rows, results.values(), strict=True):
            row[-1] = f"{result.pairs_per_second:.5g}"
    columns = len(header) - all(row[-1] == row[-2] for row in rows)
    header, rows = header[:columns], [row[:columns] for row in rows]
    intervals = [_fidelity_interval(request, result) for result in results.values()]
    return _output.table_with_intervals(header, rows, 3, intervals)


def _fidelity_interval(request: Request, result: Result) -> Interval | None:
    """That of the fidelity in `_results_table`."""
    if result.intervals is None:
        return None
    is_plain = as_costed(request, result) is result and request.fidelity.name == "fidelity"
    if is_plain and "fidelity" in result.intervals:
        return result.intervals["fidelity"]
    return result.interval_of(lambda r: 1 - request.fidelity.infidelity(as_costed(request, r)))
