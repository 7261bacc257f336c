"""Stim, OpenQASM and QPY files that also carry their protocol's record.

The record makes an export open whole again. It comes with a hash of the circuit, so that a file
which has been edited is read from its circuit like any other.
"""

from __future__ import annotations

import io
import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from qdistill_plugin._errors import InputError
from qdistill_plugin._formats import check_format
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.files._record import digest, from_record, to_record
from qdistill_plugin.files._text import parse_json
from qdistill_plugin.protocols._protocol import Protocol

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_RECORD_LINE = re.compile(r"^[ \t]*(?:#|//) qdistill (\{.*)$", re.M)


def stim_text(protocol: Protocol, noise: Noise | None) -> str:
    """The whole experiment, on the protocol's placement if it has one."""
    body = str(protocol.to_stim(noise, reuse_qubits=protocol.placement is not None))
    return _with_record(body, "#", protocol)


def qasm_text(protocol: Protocol, circuit: QuantumCircuit) -> str:
    """OpenQASM 3."""
    from qiskit import qasm3

    return _with_record(qasm3.dumps(circuit), "//", protocol)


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
    circuit.metadata["qdistill"] = to_record(protocol) | {"export": _circuit_digest(circuit)}
    return circuit


def protocol_in_text(text: str) -> Protocol | None:
    """The protocol of an unedited Stim or OpenQASM export."""
    line = _RECORD_LINE.search(text)
    return line and _if_unedited(parse_json(line[1]), _text_digest(text))


def protocol_in_circuit(circuit: QuantumCircuit) -> Protocol | None:
    """The protocol of an unedited QPY export."""
    record = circuit.metadata.get("qdistill")
    return _if_unedited(record, _circuit_digest(circuit)) if isinstance(record, Mapping) else None


def _with_record(body: str, comment: str, protocol: Protocol) -> str:
    record = to_record(protocol) | {"export": _text_digest(body)}
    return f"{body.rstrip()}\n{comment} qdistill {json.dumps(record)}\n"


def _if_unedited(record: Mapping[str, Any], found: str) -> Protocol | None:
    check_format(record, "protocol", "The file")
    return from_record(record) if record.get("export") == found else None


def _text_digest(text: str) -> str:
    return digest(re.sub(r"(#|//).*", "", text).split())


def _circuit_digest(circuit: QuantumCircuit) -> str:
    return digest(
        [
            [step.name, sorted(bits) if step.is_control_flow() else bits]
            for step in circuit.data
            for bits in [[circuit.find_bit(bit).index for bit in (*step.qubits, *step.clbits)]]
        ]
    )
