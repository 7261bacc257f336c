"""Stim, OpenQASM and QPY files that also carry their protocol's record.

The record makes an export open whole again. It comes with a hash of the circuit, so that a file
which has been edited is read from its circuit like any other.
"""

from __future__ import annotations

import io
import json
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.files._record import digest, from_record, to_record
from qdistill_plugin.files._text import parse_json
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes, has_local_errors
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.storage._formats import check_format

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_RECORD_LINE = re.compile(r"^[ \t]*(?:#|//) qdistill (\{.*)$", re.M)


def protocol_file(
    protocol: Protocol, suffix: str, noise: Noise | None, **options: Any
) -> str | bytes:
    """The content of a protocol's file, as `save` describes. The options go to `to_qiskit`."""
    circuit = circuit_of(protocol)  # this refuses twirls, which no format can hold
    is_placed = protocol.placement is not None
    if suffix == ".json":
        return json.dumps(to_record(protocol), indent=2) + "\n"
    if suffix == ".stim":
        return with_record(str(protocol.to_stim(noise, reuse_qubits=is_placed)), "#", protocol)
    from qdistill_plugin.qiskit._export import to_qiskit

    # On a link with lifetimes, pairs arrive one by one. Only the export on reused qubits marks
    # those arrivals; the other has all pairs there from the start.
    is_timed = noise is not None and has_lifetimes(noise)
    if noise and is_timed and has_local_errors(noise) and not is_placed:
        circuit = replace(circuit, placement=tuple(range(circuit.n)))
    in_layers = noise is not None and not is_timed and not options["retries"]
    export = to_qiskit(circuit, reuse_qubits=is_timed or is_placed, in_layers=in_layers, **options)
    if suffix == ".qasm":
        return qasm_text(protocol, export)
    return qpy_bytes([with_metadata(protocol, export)])


def qasm_text(protocol: Protocol, circuit: QuantumCircuit) -> str:
    """The circuit as OpenQASM 3 that Qiskit can load again, with the protocol's record."""
    from qiskit import qasm3

    from qdistill_plugin.qiskit._corrections import with_plain_conditions

    return with_record(qasm3.dumps(with_plain_conditions(circuit)), "//", protocol)


def qpy_bytes(circuits: list[QuantumCircuit]) -> bytes:
    """QPY in the oldest version that this Qiskit writes, so that older ones can read it."""
    from qiskit import qpy

    buffer = io.BytesIO()
    qpy.dump(circuits, buffer, version=qpy.QPY_COMPATIBILITY_VERSION)
    return buffer.getvalue()


def circuits_of_qpy(content: bytes) -> list[Any]:
    """The inverse of `qpy_bytes`."""
    from qiskit import qpy

    try:
        return qpy.load(io.BytesIO(content))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file raises anything, Rust panics included
        raise InputError(
            f"The QPY data is damaged, or from a later Qiskit ({str(error)[:200]}). Save it again."
        ) from None


def with_metadata(protocol: Protocol, circuit: QuantumCircuit) -> QuantumCircuit:
    """Puts the record in the circuit's metadata."""
    digests = {"export": _circuit_digest(circuit), "branches": digest(_branches(circuit))}
    circuit.metadata["qdistill"] = to_record(protocol) | digests
    return circuit


def protocol_in_text(text: str) -> Protocol | None:
    """The protocol of an unedited Stim or OpenQASM export."""
    line = _RECORD_LINE.search(text)
    return line and _if_unedited(parse_json(line[1]), _text_digest(text))


def protocol_in_circuit(circuit: QuantumCircuit) -> Protocol | None:
    """The protocol of an unedited QPY export."""
    record = circuit.metadata.get("qdistill")
    if not isinstance(record, Mapping):
        return None
    protocol = _if_unedited(record, _circuit_digest(circuit))
    # The first files of version 1 have no hash of what is inside their control flow.
    is_same = protocol and record.get("branches") in (None, digest(_branches(circuit)))
    return protocol if is_same else None


def with_record(body: str, comment: str, protocol: Protocol) -> str:
    """The text of an export, with the record in a last line that starts with `comment`."""
    record = to_record(protocol) | {"export": _text_digest(body)}
    return f"{body.rstrip()}\n{comment} qdistill {json.dumps(record)}\n"


def _if_unedited(record: Mapping[str, Any], found: str) -> Protocol | None:
    """The protocol in a record, or None if `found`, its circuit's hash, is not the saved one."""
    check_format(record, "protocol", "The file")
    return from_record(record) if record.get("export") == found else None


def _text_digest(text: str) -> str:
    """A hash of a text export that ignores its comments and its spacing."""
    return digest(re.sub(r"(#|//).*", "", text).split())


def _circuit_digest(circuit: QuantumCircuit) -> str:
    """A hash of the names and bits of the outermost instructions. `_branches` covers the rest."""
    return digest(
        [
            [step.name, sorted(bits) if step.is_control_flow() else bits]
            for step in circuit.data
            for bits in [[circuit.find_bit(bit).index for bit in (*step.qubits, *step.clbits)]]
        ]
    )


def _branches(circuit: QuantumCircuit, places: Mapping[Any, int] | None = None) -> list[Any]:
    """The conditions, assignments and bodies of a circuit's control flow, as JSON values to hash.

    `places` maps the bits of an inner block to their numbers in the outermost circuit.
    """
    is_inner = places is not None
    if places is None:
        places = {bit: i for bits in (circuit.qubits, circuit.clbits) for i, bit in enumerate(bits)}
    found: list[Any] = []
    for step in circuit.data:
        bits = [places[bit] for bit in (*step.qubits, *step.clbits)]
        if step.is_control_flow():
            bodies = [
                _branches(block, dict(zip((*block.qubits, *block.clbits), bits, strict=True)))
                for block in step.operation.blocks
            ]
            found.append(
                [step.name, _shape(getattr(step.operation, "condition", None), places), bodies]
            )
        elif step.name == "store":
            found.append(_shape((step.operation.lvalue, step.operation.rvalue), places))
        elif is_inner:
            found.append([step.name, bits])
    return found


def _shape(node: Any, places: Mapping[Any, int]) -> Any:
    """A classical expression or condition as JSON values, the same after a trip through QPY."""
    if isinstance(node, tuple):
        return [_shape(part, places) for part in node]
    if isinstance(node, int):
        return int(node)
    if isinstance(name := getattr(node, "name", None), str):
        return name
    parts = ("op", "left", "right", "operand", "target", "index", "var", "value")
    found = [_shape(getattr(node, part), places) for part in parts if hasattr(node, part)]
    return found or places.get(node)
