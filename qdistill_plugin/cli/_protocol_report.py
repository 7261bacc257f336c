"""The parts of a protocol's report that `design`, `evaluate`, `optimize` and `compare` share."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qdistill_plugin.applications._budget import infidelity_sources
from qdistill_plugin.applications._rates import secret_bits_per_second
from qdistill_plugin.applications._sweep import figure_of
from qdistill_plugin.circuits._drawing import draw
from qdistill_plugin.circuits._gates import FLIPS
from qdistill_plugin.circuits._run import restart_labels, restarts_of
from qdistill_plugin.cli import _output
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._error_bars import (
    Interval,
    interval_suffix,
    intervals_record,
)
from qdistill_plugin.evaluation._walk_figures import whole_state_cells
from qdistill_plugin.files._record import to_record
from qdistill_plugin.noise._fibre import link_notes
from qdistill_plugin.noise._noise import Noise, as_emitted, changed_noise, with_rotations
from qdistill_plugin.noise._operations import decay_rates, has_lifetimes, is_timed
from qdistill_plugin.protocols._display import format_fidelity, format_probability
from qdistill_plugin.protocols._link_report import link_record, noise_rows
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_report, title
from qdistill_plugin.protocols._report import Report
from qdistill_plugin.protocols._result import (
    Result,
    bell_symbols,
    has_drifted,
    has_joint_fidelity,
    statistics_of,
)

Evaluation = Callable[[Noise], Result]
"""A function that evaluates the reported protocol under another noise."""
_TWIRL_NOTE = "T1 is taken as its Pauli twirl; --damping has true relaxation."
_MAX_DAMPING_CELLS = 1 << 23
"""The most table entries that a report spends on the fidelity with damping. A rule of thumb."""
_NOTICEABLE_DAMPING = 0.1
"""The relative change in the infidelity from which that fidelity is printed. A rule of thumb."""


def protocol_record(protocol: Protocol) -> dict[str, Any]:
    """The saved form of a protocol and its sizes, so that a JSON report opens as a protocol too."""
    record = to_record(protocol) | protocol_report(protocol).record
    record.setdefault("outcomes", {})
    if circuit_of(protocol, allow_twirls=True).has_twirls:
        # No file format holds twirls, so this report must not pass for a saved protocol.
        del record["format"], record["version"]
    return record


def add_with_interval(
    report: Report, key: str, value: Any, label: str, text: str, interval: Interval | None
) -> None:
    """Adds a figure whose 95% interval, if it has one, is printed right after it."""
    report.add(key, value, label, text=text + interval_suffix(interval))
    if interval is not None:
        earlier = report.record.get("intervals", {})
        report.record["intervals"] = earlier | intervals_record({key: interval})["intervals"]


def add_details(report: Report, result: Result, under: Evaluation | None = None) -> None:
    """Adds what the report of a single protocol has beyond `result_report`.

    `under` evaluates the user's own file under another noise, for which the file may be read
    differently. By default the result's protocol is evaluated as it is.
    """
    statistics, noise = statistics_of(result), result.noise
    restarts = [
        {"checks": read, "wires": rebuilt, "pass_probability": statistics.node_chances[node]}
        for node, read, rebuilt in restarts_of(statistics.circuit)
    ]
    report.add("restarts", restarts)
    if result.error_bars:
        report.add("error_bars", result.error_bars._asdict())
    if is_timed(noise):
        _add_fidelity_with_damping(report, result, under or result.protocol.evaluate)
        key = "secret_bits_per_second"
        if (bits := figure_of(result, "secret-bits-per-second")) is None:
            report.add(key, None)
        else:
            interval = result.interval_of(secret_bits_per_second)
            add_with_interval(report, key, bits, "Secret bits a second", f"{bits:.6g}", interval)
        sources = infidelity_sources(result)
        text = ", ".join(f"{name.replace('_', ' ')} {share:.3g}" for name, share in sources.items())
        report.add("infidelity_sources", sources, "Infidelity from", text=text)
    report.extend(noise_report(noise, are_aligned=not has_drifted(statistics)))


def _add_fidelity_with_damping(report: Report, result: Result, under: Evaluation) -> None:
    """If T1 was taken as its Pauli twirl, adds the fidelity under true relaxation.

    It is printed only if its infidelity differs noticeably. If it would take long to work out, a
    note takes its place.
    """
    noise, statistics = result.noise, statistics_of(result)
    _, z_decay_rate = decay_rates(noise)
    if noise.damping or not z_decay_rate or not has_joint_fidelity(result):
        return
    cells = sum(whole_state_cells(statistics.tree, noise, result.protocol.k))
    if not statistics.circuit.can_retry:
        cells *= 2**result.protocol.n
    damped = None
    if cells <= _MAX_DAMPING_CELLS:
        with suppress(InputError):  # the file's own gates may not fit the model
            damped = under(changed_noise(noise, damping=True))
    if damped is None:
        report.say("Note", _TWIRL_NOTE)
        return
    lower = min(damped.infidelity, result.infidelity)
    text = None
    if abs(damped.infidelity - result.infidelity) > _NOTICEABLE_DAMPING * lower + 1e-12:
        text = f"{_fidelity_text(damped)} if qubits relax to 0 (--damping); "
        text += "the other figures take T1 as its Pauli twirl"
    label = "Fidelity with damping"
    report.add("fidelity_with_damping", damped.fidelity, label, text=text, shown=bool(text))


def add_fidelity_as_measured(report: Report, result: Result, under: Evaluation) -> None:
    """If measured pairs were aligned first, adds the fidelity that they give unrotated.

    It is printed only if the rotations change the fidelity or the success.
    """
    noise, label, text = result.noise, "Fidelity as measured", None
    if not (as_emitted(noise).states and noise.rotations and has_joint_fidelity(result)):
        return
    try:
        plain = under(with_rotations(noise, ()))
        fidelity, success = plain.fidelity, plain.success_probability
    except InputError as error:
        report.say(label, f"not available. {error}")
        return
    if max(abs(fidelity - result.fidelity), abs(success - result.success_probability)) > 1e-6:
        text = (
            f"{_fidelity_text(plain)} with {bell_symbols(plain)}, at success "
            f"{format_probability(success)}, if the pairs are not rotated first (--as-measured)"
        )
    report.add("fidelity_as_measured", fidelity, label, text=text, shown=bool(text))


def _fidelity_text(result: Result) -> str:
    interval = (result.intervals or {}).get("fidelity")
    return format_fidelity(result.infidelity) + interval_suffix(interval)


def noise_report(noise: Noise, *, are_aligned: bool = True) -> Report:
    """The link as it was understood, the rotations of measured pairs, and what was assumed."""
    report = Report({"noise_notes": link_notes(noise)} | link_record(noise))
    report.rows += noise_rows(noise, are_aligned=are_aligned)
    if as_emitted(noise).rotations:
        both = zip(noise.pairs, noise.rotations, strict=True)
        report.add("aligned_pairs", [{"pair": p, "alice": a, "bob": b} for p, (a, b) in both])
    return report


def circuit_text(protocol: Protocol, noise: Noise | None = None) -> str:
    """The title, a legend and the drawing of the circuit.

    If pairs decay under `noise`, the drawing shows the gates in the order in which they run.
    """
    circuit = circuit_of(protocol, allow_twirls=True)
    legend = "Bob applies this circuit and Alice its complex conjugate; M measures Z"
    if restart_labels(circuit):
        legend += ", and ↺ lists the wires that a failed check restarts"
    legend += "."
    if circuit.outcomes:
        legend += " After = stand the results that pass, with Alice's bit first."
    if any(gate.name in FLIPS for gate in circuit.gates):
        legend += " Only Bob applies a gate in brackets, and he does so before the pair waits."
    if in_turn := noise is not None and has_lifetimes(noise):
        legend += " A stored pair takes its rotations only once the next pair has arrived."
    heading = title(protocol) + (f". {legend}" if circuit.gates else "")
    heading = textwrap.fill(heading, _output.width())
    return f"{heading}\n\n{draw(circuit, _output.width(), in_turn=in_turn)}"


def figures_text(protocol: Protocol, report: Report) -> str:
    """The rows of the report, followed by the circuit's size and what is proven about it."""
    return _output.two_columns([*report.rows, *protocol_report(protocol).rows])
