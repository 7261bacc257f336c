"""Opens a protocol from whatever a user has."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import stim

from qdistill_plugin._atomic import PathLike
from qdistill_plugin._errors import InputError
from qdistill_plugin.circuits._gates import as_stim_circuit
from qdistill_plugin.codes._graph import CodeGraph
from qdistill_plugin.codes._stabilizer_code import StabilizerCode
from qdistill_plugin.files import _exports, _text
from qdistill_plugin.files._record import from_record
from qdistill_plugin.protocols._protocol import Protocol, annotated
from qdistill_plugin.readers import _codes
from qdistill_plugin.readers._lines import lines_of
from qdistill_plugin.readers._stim import read_stim
from qdistill_plugin.readers.two_party._program import Program
from qdistill_plugin.readers.two_party._recover import protocol_of_unitary, recover

_QASM = re.compile(r"^[ \t]*(OPENQASM\s|include\s*\"|qreg\s|qubit\s*\[|qubit\s+\w+\s*;)", re.M)


def load(
    path: PathLike,
    *,
    layout: str | None = None,
    kept: Sequence[int] | None = None,
    k: int | None = None,
    entry: int | None = None,
) -> Protocol:
    """Reads a protocol from a file. The format is told from the content; see docs/formats.md.

    The file may be a saved protocol or export; a two-party circuit in OpenQASM 2 or 3, QPY or
    Stim; a code as Pauli strings, a check matrix or qiskit-qec JSON; or a graph as graph6 or an
    edge list. The protocol's `notes` say how it was read and what was set aside.

    Args:
        path: The file.
        layout: For a two-party circuit, which qubits form pairs: 'blocks' (i, n+i),
            'interleaved' (2i, 2i+1) or 'outside-in' (i, 2n-1-i). By default this follows from
            the Bell-pair preparation or from registers named alice and bob.
        kept: For a two-party circuit, the kept pairs. By default those not measured as checks.
        k: For a graph, the number of inputs. For a circuit, says that it is one party's U alone,
            with the first k qubits kept.
        entry: For a file of several codes or circuits, the one to read.
    """
    content = _text.read_bytes(
        path, _text.MAX_SAVED_BYTES if _is_ours(path) else _text.MAX_SOURCE_BYTES
    )
    try:
        return _Reading(layout, kept, k, entry).of_bytes(content, Path(path).suffix.lower())
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def parse(
    source: Any,
    *,
    layout: str | None = None,
    kept: Sequence[int] | None = None,
    k: int | None = None,
    entry: int | None = None,
) -> Protocol:
    """As `load`, from a Qiskit or Stim circuit, or from the text or bytes of a file.

    >>> parse("CX 0 1 2 3\\nM 1 3", layout="blocks")
    <Protocol 2→1 protocol, 1 two-qubit gates>
    >>> parse("X0*X1*X2*X3, Z0*Z1*Z2*Z3").k
    2
    """
    reading = _Reading(layout, kept, k, entry)
    if isinstance(source, stim.Circuit):
        return reading.of_program(read_stim(source))
    if isinstance(source, str | bytes):
        content = source if isinstance(source, bytes) else source.encode(errors="replace")
        if len(content) > _text.MAX_SOURCE_BYTES:
            raise _text.too_large(_text.MAX_SOURCE_BYTES)
        return reading.of_bytes(content, "")
    return reading.of_qiskit(source)


def _is_ours(path: PathLike) -> bool:
    """Whether a file names qdistill's format at either end. Our own files may be large."""
    try:
        if not os.path.isfile(path):
            return False
        with open(path, "rb") as stream:
            head = stream.read(4096)
            stream.seek(max(0, os.path.getsize(path) - 4096))
            return b"qdistill-" in head.replace(b"\0", b"") or b'"export": "' in stream.read()
    except OSError:
        return False


@dataclass
class _Reading:
    layout: str | None
    kept: Sequence[int] | None
    k: int | None
    entry: int | None

    def of_bytes(self, content: bytes, suffix: str) -> Protocol:
        if content.startswith(b"QISKIT"):
            circuits = _exports.circuits_of_qpy(content)
            if (self.entry is None and len(circuits) > 1) or (self.entry or 0) >= len(circuits):
                raise InputError(
                    f"It holds {len(circuits)} circuits: choose one with entry (--entry)."
                )
            return self.of_qiskit(circuits[self.entry or 0])
        text = re.sub(r"(?m)^```\w*$", "", _text.decode(content))  # pasted from Markdown
        if not text.strip():
            raise InputError("The file is empty.")
        if re.match(r"\s*(\[\s*)?\{\s*(\"[^\"]*\"\s*:|\}|$)", text) or (
            suffix == ".json" and not text.lstrip().startswith("[")
        ):
            return self._of_json(_text.parse_json(text))
        if saved := _exports.protocol_in_text(text):
            return self._complete(saved, "a saved protocol")
        if len(content) > _text.MAX_SOURCE_BYTES:
            raise _text.too_large(_text.MAX_SOURCE_BYTES)
        text = _text.as_typed(text)
        if suffix in (".qasm", ".qasm2", ".qasm3") or _QASM.search(text):
            from qdistill_plugin.readers._qasm import parse_qasm

            return self.of_qiskit(parse_qasm(text))
        if suffix == ".stim" or _looks_like_stim(text):
            return self.of_program(read_stim(as_stim_circuit(text)))
        return self._of_code(*_codes.parse_code(text, suffix, self.k))

    def of_qiskit(self, circuit: Any) -> Protocol:
        from qiskit import QuantumCircuit

        from qdistill_plugin.readers._qiskit import read_qiskit

        if not isinstance(circuit, QuantumCircuit):
            raise InputError(
                f"A {type(circuit).__name__} cannot be parsed: give a QuantumCircuit, a "
                "stim.Circuit or text. For a path, use load; for a graph object, CodeGraph."
            )
        if saved := _exports.protocol_in_circuit(circuit):
            return self._complete(saved, "a saved protocol")
        return self.of_program(read_qiskit(circuit))

    def of_program(self, program: Program) -> Protocol:
        if self.k is not None and self.layout is None and self.kept is None:
            return protocol_of_unitary(program, self.k)
        return self._checked(recover(program, self.layout, self.kept))

    def _of_json(self, record: Any) -> Protocol:
        if not isinstance(record, dict | list):
            raise InputError(f"The JSON holds {record!r:.40}, not a protocol or a code.")
        if isinstance(record, dict) and ("format" in record or "circuit" in record):
            return self._complete(from_record(record), "a saved protocol")
        return self._of_code(_codes.code_of_json(record, self.entry), [])

    def _of_code(self, code: StabilizerCode | CodeGraph, notes: list[str]) -> Protocol:
        if isinstance(code, CodeGraph):
            protocol = Protocol.from_graph(code)
        elif not 0 < code.k < code.n:
            raise InputError(
                f"These generators give k={code.k} on {code.n} qubits, so there is nothing to "
                f"distil: give from 1 to {code.n - 1} independent ones, without logical operators."
            )
        else:
            protocol = Protocol.from_stabilizers(code)
        return self._complete(annotated(protocol, {}, notes), "a code")

    def _complete(self, protocol: Protocol, kind: str) -> Protocol:
        """Notes the options that only a two-party circuit needs."""
        unused = [name for name in ("layout", "kept") if getattr(self, name) is not None]
        notes = [f"The option {name} was not used: this is {kind}." for name in unused]
        return self._checked(annotated(protocol, protocol.proven, [*protocol.notes, *notes]))

    def _checked(self, protocol: Protocol) -> Protocol:
        if self.k not in (None, protocol.k):
            raise InputError(f"k={self.k} was given, but the file has k={protocol.k}: leave k out.")
        return protocol


def _looks_like_stim(text: str) -> bool:
    """Whether some line is a two-qubit Stim gate with its targets."""
    gates = (re.match(r"(\w+)\s+\d+\s+\d+[\d\s]*$", line.text) for line in lines_of(text))
    return any(gate and gate[1].upper() in _TWO_QUBIT_NAMES for gate in gates)


_TWO_QUBIT_NAMES = {
    alias for data in stim.gate_data().values() if data.is_two_qubit_gate for alias in data.aliases
}
