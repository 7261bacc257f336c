"""`qdistill design --backend`: designs for a device, and reports its qubits and predictions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from qdistill_plugin.cli import _options as o
from qdistill_plugin.cli import _output
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.protocols._report import Report

_MODEL = (
    "The figures below are those of the search's model: the protocol before routing, on "
    "independent pairs whose flags have passed, and before the output is read."
)


class DeviceReport(NamedTuple):
    """What a design for a device adds to the report.

    Attributes:
        record: The JSON keys. It is empty if the design is not for a device.
        sections: The blocks of text that come before the protocol's own figures.
        pairs_travel: Whether the raw pairs are carried along paths of other qubits.
    """

    record: dict[str, Any]
    sections: list[str]
    pairs_travel: bool = False


def design_on_device(
    n: int,
    k: int,
    backend: str,
    noise: Noise,
    qubits: Mapping[str, str | None],
    options: Mapping[str, Any],
) -> tuple[Protocol, Noise, DeviceReport]:
    """The design, the noise that it was designed under, and the device's part of the report.

    `qubits` has the text of --alice, --bob and --between, by their names.
    """
    from qdistill_plugin.qiskit.hardware._backends import backend_named
    from qdistill_plugin.qiskit.hardware._design import design_with_layout, routed_figures
    from qdistill_plugin.qiskit.hardware._place import PlacementRequest

    alice, bob, between = (o.integers(f"--{name}", text) for name, text in qubits.items())
    request = PlacementRequest(alice, bob, between)
    made, layout = design_with_layout(n, k, backend_named(backend), noise, request, options)
    report = Report({"between": between} | routed_figures(layout, noise))
    report.add("backend", backend, "Backend")
    report.add("alice", list(made.alice), "Alice's qubits", _output.listed)
    report.add("bob", list(made.bob), "Bob's qubits", _output.listed)
    gates = report.record["routed_two_qubit_gates"]
    report.say("Routed two qubit gates", f"{gates} on the longer side")
    report.say("Routed depth", str(report.record["routed_depth"]))
    regions = circuit_of(made.protocol).regions
    sections, pairs_travel = _sections(report, made.protocol), bool(regions and regions.paths)
    return made.protocol, made.noise, DeviceReport(report.record, sections, pairs_travel)


def _sections(report: Report, protocol: Protocol) -> list[str]:
    """The device's part of the text, with what `run` should measure if that was predicted."""
    record, rows = report.record, report.rows
    if "predicted_gain" not in record:
        return [_output.two_columns(rows), _output.two_columns([("Model", _MODEL)])]
    gain = f"{record['predicted_gain']:+.4f} over the direct pair on the same qubits"
    if protocol.n == 1:
        gain = "None: the direct pair is the best choice, and this design is that pair."
    elif record["predicted_gain"] <= 0:
        gain += ", so the direct pair is the better choice"
    names = {
        "this design": ("fidelity", "mitigated_fidelity", "success_probability"),
        "direct pair": (
            "direct_fidelity",
            "mitigated_direct_fidelity",
            "direct_success_probability",
        ),
    }
    if protocol.k > 1:
        names["one pair of this design"] = ("pair_fidelity", "", "success_probability")
    figures = [
        [label, *(f"{x:.4f}" if (x := record.get(f"predicted_{key}")) else "" for key in keys)]
        for label, keys in names.items()
    ]
    header = ("What `run` should read", "fidelity", "readout mitigated", "shots kept")
    return [
        _output.two_columns([("Predicted gain", gain), *rows]),
        _output.table(header, figures),
        _output.two_columns([("Model", _MODEL)]),
    ]
