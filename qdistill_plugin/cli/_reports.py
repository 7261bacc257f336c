"""A protocol and its results, as JSON keys and as text."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import Any

from qdistill_plugin.applications._budget import infidelity_sources
from qdistill_plugin.applications._rates import secret_bits_per_second
from qdistill_plugin.applications._sweep import figure_of
from qdistill_plugin.circuits._drawing import draw
from qdistill_plugin.circuits._gates import FLIPS
from qdistill_plugin.circuits._restarts import restart_labels, restarts_of
from qdistill_plugin.cli import _output
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._carried import whole_state_cells
from qdistill_plugin.evaluation._error_bars import Intervals, interval_suffix, intervals_record
from qdistill_plugin.files._record import to_record
from qdistill_plugin.noise._fibre import link_notes
from qdistill_plugin.noise._noise import Noise, as_emitted, changed_noise, with_rotations
from qdistill_plugin.noise._operations import decay_rates, has_lifetimes, is_timed
from qdistill_plugin.protocols import _display
from qdistill_plugin.protocols._link_report import link_record, noise_rows
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_rows, title
from qdistill_plugin.protocols._result import (
    Result,
    bell_symbols,
    fidelity_with_retries,
    has_drifted,
    has_joint_fidelity,
    statistics_of,
)

Evaluation = Callable[[Noise], Result]
_TWIRLED = ("Note", "T1 is taken as its Pauli twirl; --damping has true relaxation.")
_QUICK_CELLS = 1 << 23
"""The most work on whole states that a report does unasked."""


def size_record(protocol: Protocol) -> dict[str, int]:
    """The measures of a circuit."""
    names = ("two_qubit_gates", "depth", "keep_gates", "register_size")
    return {name: getattr(protocol, name) for name in names}


def protocol_record(protocol: Protocol) -> dict[str, Any]:
    """The saved form and the measures, so that a JSON report can itself be opened."""
    record = to_record(protocol) | size_record(protocol)
    record.setdefault("outcomes", {})
    if circuit_of(protocol, allow_twirls=True).has_twirls:  # its circuit alone is not the protocol
        del record["format"], record["version"]
    return record


def result_record(result: Result) -> dict[str, Any]:
    """The exact figures. A joint fidelity that is out of reach is None."""
    joint = has_joint_fidelity(result)
    return {
        "fidelity": result.fidelity if joint else None,
        "infidelity": result.infidelity if joint else None,
        "fidelity_with_retries": fidelity_with_retries(result),
        "bell_states": list(result.bell_states),
        "success_probability": result.success_probability,
        "pair_fidelities": result.pair_fidelities.tolist(),
        "raw_fidelity": statistics_of(result).raw_fidelity,
        "raw_pairs_per_output": result.raw_pairs_per_output,
        "raw_pairs_with_retries": result.raw_pairs_with_retries,
        "pair_states": result.pair_states.tolist(),
        "pairs_per_second": result.pairs_per_second,
    } | intervals_record(result.intervals)


def more_intervals(result: Result, more: Intervals) -> dict[str, Any]:
    """The key 'intervals' of `result_record`, with those of further figures."""
    return intervals_record((result.intervals or {}) | more)


def details(
    result: Result, under: Evaluation | None = None
) -> tuple[dict[str, Any], list[_display.Row]]:
    """What the report of one protocol shows beyond `result_record` and `result_rows`.

    `under` evaluates the user's own file under another noise, which may read it differently.
    """
    statistics, noise = statistics_of(result), result.noise
    record: dict[str, Any] = {
        "restarts": [
            {"checks": read, "wires": rebuilt, "pass_probability": statistics.node_chances[node]}
            for node, read, rebuilt in restarts_of(statistics.circuit)
        ],
        **noise_record(noise),
    }
    if result.error_bars:
        record["error_bars"] = result.error_bars._asdict()
    on_noise = noise_rows(noise, are_aligned=not has_drifted(statistics))
    if not is_timed(noise):
        return record, on_noise
    sources = record["infidelity_sources"] = infidelity_sources(result)
    bits = record["secret_bits_per_second"] = figure_of(result, "secret-bits-per-second")
    shares = ", ".join(f"{name.replace('_', ' ')} {share:.3g}" for name, share in sources.items())
    rows = []
    if bits is not None:
        interval = result.interval_of(secret_bits_per_second)
        rows.append(("Secret bits a second", f"{bits:.6g}{interval_suffix(interval)}"))
        record |= more_intervals(result, {"secret_bits_per_second": interval} if interval else {})
    damped, damped_rows = _with_damping(result, under or result.protocol.evaluate)
    record |= damped
    return record, [*damped_rows, *rows, ("Infidelity from", shares), *on_noise]


def _with_damping(result: Result, under: Evaluation) -> tuple[dict[str, Any], list[_display.Row]]:
    """Under the Pauli twirl of T1, the true figure too, where it is noticeably another."""
    noise, statistics = result.noise, statistics_of(result)
    if noise.damping or not decay_rates(noise)[1] or not has_joint_fidelity(result):
        return {}, []
    cells = whole_state_cells(statistics.tree, noise, result.protocol.k)
    if sum(cells) << (0 if statistics.circuit.can_retry else result.protocol.n) > _QUICK_CELLS:
        return {}, [_TWIRLED]
    try:
        damped = under(changed_noise(noise, damping=True))
    except InputError:  # the file's own gates do not fit the model
        return {}, [_TWIRLED]
    lower = min(damped.infidelity, result.infidelity)
    if abs(damped.infidelity - result.infidelity) <= lower / 10 + 1e-12:
        return {"fidelity_with_damping": damped.fidelity}, []
    text = f"{_fidelity_text(damped)} if qubits relax to 0 (--damping); "
    text += "the other figures take T1 as its Pauli twirl"
    return {"fidelity_with_damping": damped.fidelity}, [("Fidelity with damping", text)]


def as_measured(result: Result, under: Evaluation) -> tuple[dict[str, Any], list[_display.Row]]:
    """Beside a figure after aligning rotations, the figure without them, where it is another."""
    noise = result.noise
    if not (as_emitted(noise).states and noise.rotations and has_joint_fidelity(result)):
        return {}, []
    try:
        plain = under(with_rotations(noise, ()))
        fidelity = plain.fidelity
    except InputError as error:
        return {}, [("Fidelity as measured", f"not available. {error}")]
    nearest = bell_symbols(plain)
    success = _display.format_probability(plain.success_probability)
    changes = fidelity - result.fidelity, plain.success_probability - result.success_probability
    if max(map(abs, changes)) <= 1e-6:
        return {"fidelity_as_measured": fidelity}, []
    text = f"{_fidelity_text(plain)} with {nearest}, at success {success}, if the pairs "
    text += "are not rotated first (--as-measured)"
    return {"fidelity_as_measured": fidelity}, [("Fidelity as measured", text)]


def _fidelity_text(result: Result) -> str:
    interval = (result.intervals or {}).get("fidelity")
    return _display.format_fidelity(result.infidelity) + interval_suffix(interval)


def noise_record(noise: Noise) -> dict[str, Any]:
    """The rotations of measured pairs, and what was assumed about the noise."""
    record: dict[str, Any] = {"noise_notes": link_notes(noise)} | link_record(noise)
    if as_emitted(noise).rotations:
        both = zip(noise.pairs, noise.rotations, strict=True)
        record["aligned_pairs"] = [{"pair": p, "alice": a, "bob": b} for p, (a, b) in both]
    return record


def circuit_text(protocol: Protocol, noise: Noise | None = None) -> str:
    """The heading and the drawing. Where pairs decay, it shows the gates in their turn."""
    circuit = circuit_of(protocol, allow_twirls=True)
    legend = "Bob applies this circuit and Alice its complex conjugate; M measures Z"
    legend += (
        ", and ↺ lists the wires that a failed check restarts." if restart_labels(circuit) else "."
    )
    if circuit.outcomes:
        legend += " After = stand the results that pass, with Alice's bit first."
    if any(gate.name in FLIPS for gate in circuit.gates):
        legend += " Only Bob applies a gate in brackets, and he does so before the pair waits."
    if in_turn := noise is not None and has_lifetimes(noise):
        legend += " A stored pair takes its rotations only once the next pair has arrived."
    heading = title(protocol) + (f". {legend}" if circuit.gates else "")
    heading = textwrap.fill(heading, _output.width())
    return f"{heading}\n\n{draw(circuit, _output.width(), in_turn=in_turn)}"


def facts_text(protocol: Protocol, rows: list[_display.Row]) -> str:
    """`rows`, then the circuit's measures and what is proven."""
    return _output.facts([*rows, *protocol_rows(protocol)])
