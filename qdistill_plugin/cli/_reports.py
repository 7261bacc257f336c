"""A protocol and its results, as JSON keys and as text."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

from qdistill_plugin.applications._budget import infidelity_sources
from qdistill_plugin.applications._sweep import figure_of
from qdistill_plugin.circuits._drawing import draw
from qdistill_plugin.circuits._restarts import restart_labels, restarts_of
from qdistill_plugin.cli import _output
from qdistill_plugin.evaluation._noise import Noise, raw_fidelity
from qdistill_plugin.files._record import to_record
from qdistill_plugin.protocols import _display
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_rows, title
from qdistill_plugin.protocols._result import Result, has_joint_fidelity, noise_rows, statistics_of


def size_record(protocol: Protocol) -> dict[str, int]:
    """The measures of a circuit."""
    names = ("two_qubit_gates", "depth", "keep_gates", "register_size")
    return {name: getattr(protocol, name) for name in names}


def protocol_record(protocol: Protocol) -> dict[str, Any]:
    """The saved form and the measures, so that a JSON report can itself be opened."""
    record = to_record(protocol) | size_record(protocol)
    if circuit_of(protocol, allow_twirls=True).has_twirls:  # its circuit alone is not the protocol
        del record["format"], record["version"]
    return record


def result_record(result: Result) -> dict[str, Any]:
    """The exact figures. A joint fidelity that is out of reach is None."""
    joint = has_joint_fidelity(result)
    return {
        "fidelity": result.fidelity if joint else None,
        "infidelity": result.infidelity if joint else None,
        "success_probability": result.success_probability,
        "pair_fidelities": result.pair_fidelities.tolist(),
        "raw_fidelity": raw_fidelity(result.noise, result.protocol.k),
        "raw_pairs_per_output": result.raw_pairs_per_output,
        "raw_pairs_with_retries": result.raw_pairs_with_retries,
        "pair_states": result.pair_states.tolist(),
        "pairs_per_second": result.pairs_per_second,
    }


def details(result: Result) -> tuple[dict[str, Any], list[_display.Row]]:
    """What the report of one protocol shows beyond `result_record` and `result_rows`."""
    statistics, noise = statistics_of(result), result.noise
    record: dict[str, Any] = {
        "restarts": [
            {"checks": read, "wires": rebuilt, "pass_probability": statistics.node_chances[node]}
            for node, read, rebuilt in restarts_of(statistics.circuit)
        ],
        **noise_record(noise),
    }
    if noise.pair_rate is None:
        return record, noise_rows(noise)
    sources = record["infidelity_sources"] = infidelity_sources(result)
    bits = record["secret_bits_per_second"] = figure_of(result, "secret-bits-per-second")
    shares = ", ".join(f"{name.replace('_', ' ')} {share:.3g}" for name, share in sources.items())
    rows = [] if bits is None else [("Secret bits a second", f"{bits:.6g}")]
    return record, [*rows, ("Infidelity from", shares), *noise_rows(noise)]


def noise_record(noise: Noise) -> dict[str, Any]:
    """The rotations of measured pairs, and what was assumed about the noise."""
    record: dict[str, Any] = {"noise_notes": list(noise.notes)}
    if noise.rotations:
        both = zip(noise.pairs, noise.rotations, strict=True)
        record["aligned_pairs"] = [{"pair": p, "alice": a, "bob": b} for p, (a, b) in both]
    return record


def circuit_text(protocol: Protocol) -> str:
    """The heading and the drawing."""
    circuit = circuit_of(protocol, allow_twirls=True)
    legend = "Bob applies this circuit and Alice its complex conjugate; M measures Z"
    legend += (
        ", and ↺ lists the wires that a failed check restarts." if restart_labels(circuit) else "."
    )
    heading = title(protocol) + (f". {legend}" if circuit.gates else "")
    heading = textwrap.fill(heading, _output.width())
    return f"{heading}\n\n{draw(circuit, _output.width())}"


def facts_text(
    protocol: Protocol, rows: list[_display.Row], written: Sequence[_display.Row] = ()
) -> str:
    """`rows`, then the circuit's measures, what is proven, and the file written."""
    return _output.facts([*rows, *protocol_rows(protocol), *written])
