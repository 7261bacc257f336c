"""A protocol and its results, as JSON keys and as text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qdistill_plugin.circuits._drawing import draw
from qdistill_plugin.cli import _output
from qdistill_plugin.evaluation._noise import raw_fidelity
from qdistill_plugin.files._record import to_record
from qdistill_plugin.protocols import _display
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_rows, title
from qdistill_plugin.protocols._result import Result, has_joint_fidelity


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
    }


def circuit_text(protocol: Protocol) -> str:
    """The heading and the drawing."""
    circuit = circuit_of(protocol, allow_twirls=True)
    legend = "Bob applies this circuit and Alice its complex conjugate; M measures Z."
    heading = title(protocol) + (f". {legend}" if circuit.gates else "")
    return f"{heading}\n\n{draw(circuit, _output.width())}"


def facts_text(
    protocol: Protocol, rows: list[_display.Row], written: Sequence[_display.Row] = ()
) -> str:
    """`rows`, then the circuit's measures, what is proven, and the file written."""
    return _output.facts([*rows, *protocol_rows(protocol), *written])
