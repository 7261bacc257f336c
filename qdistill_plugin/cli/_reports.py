"""A protocol and its results, as JSON keys and as text."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qdistill_plugin.circuits._drawing import draw
from qdistill_plugin.cli import _output
from qdistill_plugin.files._record import to_record
from qdistill_plugin.protocols import _display
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.protocols._result import Result


def size_record(protocol: Protocol) -> dict[str, int]:
    """The measures of a circuit."""
    names = ("two_qubit_gates", "depth", "keep_gates", "register_size")
    return {name: getattr(protocol, name) for name in names}


def protocol_record(protocol: Protocol) -> dict[str, Any]:
    """The saved form and the measures, so that a JSON report can itself be opened."""
    record = to_record(protocol) | size_record(protocol)
    if protocol._twirled:  # its circuit alone is not the protocol
        del record["format"], record["version"]
    return record


def result_record(result: Result) -> dict[str, Any]:
    """The exact figures."""
    return {
        "fidelity": result.fidelity,
        "infidelity": result.infidelity,
        "success_probability": result.success_probability,
        "pair_fidelities": result.pair_fidelities.tolist(),
        "raw_fidelity": _display.raw_fidelity(result.noise, result.protocol.k),
        "raw_pairs_per_output": result.raw_pairs_per_output,
    }


def circuit_text(protocol: Protocol) -> str:
    """The heading and the drawing."""
    legend = "Bob applies this circuit and Alice its complex conjugate; M measures Z."
    heading = _display.title(protocol) + (f". {legend}" if protocol._gates else "")
    return f"{heading}\n\n{draw(protocol, _output.width())}"


def facts_text(protocol: Protocol, rows: list[_display.Row], written: Path | None = None) -> str:
    """`rows`, then the circuit's measures, what is proven, and the file written."""
    rows = rows + _display.protocol_rows(protocol) + _display.proof_rows(protocol)
    return _output.facts(rows + ([("Written to", str(written))] if written else []))


def results_table(heading: str, results: dict[str, Result]) -> str:
    """Several results side by side."""
    rows = [
        (
            label,
            result.protocol.n,
            result.protocol.two_qubit_gates,
            _display.format_fidelity(result.infidelity),
            f"{result.success_probability:.6f}",
            f"{result.raw_pairs_per_output:.2f}",
        )
        for label, result in results.items()
    ]
    return _output.table((heading, "pairs", "gates", "fidelity", "success", "pairs/output"), rows)
