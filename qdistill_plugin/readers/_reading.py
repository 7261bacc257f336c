"""Decides what kind of input a user has given, and hands it to the reader for that kind.

The kind is told from the content, with the file's suffix as a further hint. QPY and NumPy or MATLAB
arrays are tried first. Text is then tried as JSON, as one of our exports, as OpenQASM and as Stim,
and anything else is taken to be a code or a graph.

The methods that take `*used` are given the names of the options that have a meaning for the input,
so that `Reading._complete` can add a note for any other option that the user gave.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, NamedTuple

import stim

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import as_stim_circuit
from qdistill_plugin.circuits._synthesis import decoder
from qdistill_plugin.codes._graph import CodeGraph
from qdistill_plugin.codes._stabilizer_code import StabilizerCode
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.files import _exports, _text
from qdistill_plugin.files._record import from_record
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.noise._raw_pairs import is_as_measured
from qdistill_plugin.protocols._protocol import Protocol, annotated, circuit_of, protocol_of
from qdistill_plugin.readers.circuits._one_party import inverted, on_both_sides, protocol_of_unitary
from qdistill_plugin.readers.circuits._stim import read_stim, read_stim_text
from qdistill_plugin.readers.circuits.program._program import (
    Measure,
    NotCliffordInputError,
    Program,
)
from qdistill_plugin.readers.circuits.two_party._layout import by_register_names
from qdistill_plugin.readers.circuits.two_party._notes import BELL_DIAGONAL_NOTE, ENCODER_NOTE
from qdistill_plugin.readers.circuits.two_party._recover import recover
from qdistill_plugin.readers.circuits.two_party._recovered import Recovered
from qdistill_plugin.readers.circuits.two_party._wires import joins
from qdistill_plugin.readers.codes import _codes
from qdistill_plugin.readers.codes._code_objects import code_of_arrays, code_of_object
from qdistill_plugin.readers.codes._matrices import not_two_halves
from qdistill_plugin.readers.tables import _numpy

_JSON_OBJECT = re.compile(r"\s*(\[\s*)?\{\s*(\"[^\"]*\"\s*:|\}|$)")
"""Matches the start of a JSON object, or of a list of objects."""
_QASM = re.compile(r"^[ \t]*(OPENQASM\s|include\s*\"|qreg\s|qubit\s*\[|qubit\s+\w+\s*;)", re.M)
"""Finds a line that starts as only OpenQASM does."""
_JOINING_NAMES = "|".join(
    alias for data in stim.gate_data().values() if data.is_two_qubit_gate for alias in data.aliases
)
_STIM = re.compile(
    rf"^[ \t]*(?:(?:{_JOINING_NAMES})(?:\[[^\]\n]*\])?(?:\([^)\n]*\))?(?:[ \t]+!?\d+){{2}}"
    r"|(?:MPP|SPP)(?:\([^)\n]*\))?[ \t]+!?[XYZ]\d+)",
    re.I | re.M,
)
"""Finds a line with a two-qubit gate or a Pauli product, in Stim's syntax."""


class Opened(NamedTuple):
    """A protocol and, if it was read from a two-party circuit, what is known about that circuit."""

    protocol: Protocol
    source: Recovered | None = None
    obstacle: str = ""
    """If not empty, the error to raise when the protocol is used on pairs as measured or under
    damping. It is set when `inverse` has dropped signs that those would need.
    """

    def under(self, noise: Noise | None) -> Opened:
        """Returns the reading that is right under `noise`. None stands for any pairs as measured.

        A circuit is first read for Bell-diagonal pairs, which leaves out signs and one-sided
        Paulis. Figures on whole states depend on those, so for such a noise the circuit is read
        again.
        """
        if self.obstacle and (noise is None or is_as_measured(noise) or is_damped(noise)):
            raise InputError(self.obstacle)
        if self.source is None:
            return self
        source = self.source.under(noise)
        added = self.protocol.notes[len(self.source.protocol.notes) :]
        return Opened(source.protocol, source).noting(*added)

    def noting(self, *notes: str) -> Opened:
        """Returns a copy whose protocol has these notes added."""
        protocol = self.protocol
        return self._replace(
            protocol=annotated(protocol, protocol.proven, [*protocol.notes, *notes])
        )


@dataclass
class Reading:
    """The options of `load`, with the methods that read an input under those options."""

    layout: str | None = None
    kept: Sequence[int] | None = None
    k: int | None = None
    entry: int | None = None
    css: bool = False
    inverse: bool = False

    def __post_init__(self) -> None:
        if self.kept is not None:
            if not hasattr(self.kept, "__len__") or not len(self.kept):
                raise InputError(f"kept={self.kept!r} is not allowed: give a list, such as [0].")
            self.kept = [check_integer("kept pair", pair, 0) for pair in self.kept]
        if self.entry is not None:
            check_integer("entry", self.entry, 0)

    def of_files(self, contents: dict[str, bytes], suffix: str) -> Opened:
        """Reads one file, or the two files of Hx and Hz.

        `contents` maps each file's name, without its `suffix`, to its bytes.
        """
        content = next(iter(contents.values()))
        if content.startswith(b"QISKIT"):
            circuits = _exports.circuits_of_qpy(content)
            if (self.entry is None and len(circuits) > 1) or (self.entry or 0) >= len(circuits):
                raise InputError(
                    f"It holds {len(circuits)} circuits: choose one with entry (--entry)."
                )
            return self._of_qiskit(circuits[self.entry or 0], "entry")
        if _numpy.holds_arrays(content):
            files = {name: _numpy.arrays_of(own, name) for name, own in contents.items()}
            if len(files) > 1 and any(len(arrays) != 1 for arrays in files.values()):
                raise not_two_halves(list(files))
            if len(files) > 1:
                # Each file holds one half of the code, and the file's name says which.
                arrays = {name: array for name, own in files.items() for array in own.values()}
            else:
                (arrays,) = files.values()
            return self._of_code(*code_of_arrays(arrays, self.css, self.entry), "entry")
        text = "\n\n".join(map(_text.decode, contents.values()))
        text = re.sub(r"(?m)^```\w*$", "", text)  # pasted from Markdown
        if not text.strip():
            raise InputError("The file is empty.")
        is_named_json = suffix == ".json" and not text.lstrip().startswith("[")
        if is_named_json or _JSON_OBJECT.match(text):
            return self._of_json(_text.parse_json(text))
        if saved := _exports.protocol_in_text(text):
            return self._complete(Opened(saved), "a saved protocol")
        if len(content) > _text.MAX_SOURCE_BYTES:
            raise _text.too_large(_text.MAX_SOURCE_BYTES)
        text = _text.as_typed(text)
        if suffix in (".qasm", ".qasm2", ".qasm3") or _QASM.search(text):
            from qdistill_plugin.readers.circuits.qasm._read import read_qasm

            return self._of_gates(partial(read_qasm, text))
        if suffix == ".stim" or _STIM.search(text):
            return self._of_program(read_stim_text(text))
        return self._of_code(*_codes.parse_code(text, suffix, self.k, self.css, list(contents)))

    def of_object(self, source: Any) -> Opened:
        """Reads a circuit or a code that is already in Python."""
        if isinstance(source, stim.Circuit | stim.Tableau):
            return self._of_program(read_stim(as_stim_circuit(source)))
        if isinstance(source, getattr(sys.modules.get("qiskit"), "QuantumCircuit", ())):
            return self._of_qiskit(source)
        if hasattr(source, "symplectic_matrix") and hasattr(source, "to_circuit"):  # a Clifford
            return self._of_qiskit(source.to_circuit())
        if isinstance(source, CodeGraph):
            return self._of_code(source, [])
        if found := code_of_object(source, self.css, self.entry):
            return self._of_code(*found, "entry")
        raise InputError(
            f"A {type(source).__name__} cannot be parsed: give a QuantumCircuit, a stim.Circuit, a "
            "code, a matrix or text. For a path, use load; for a graph object, CodeGraph."
        )

    def _of_qiskit(self, circuit: Any, *used: str) -> Opened:
        from qdistill_plugin.readers.circuits._qiskit import read_qiskit

        if saved := _exports.protocol_in_circuit(circuit):
            return self._complete(Opened(saved), "a saved protocol", *used)
        return self._of_gates(partial(read_qiskit, circuit), *used)

    def _of_gates(self, read: Callable[[bool], Program], *used: str) -> Opened:
        """Reads an OpenQASM or Qiskit circuit, which may have gates that are not Clifford.

        `read(False)` reads the gates exactly. If one is not Clifford, `read(True)` rounds small
        rotations to the nearest Clifford, which is allowed only where they prepare raw pairs. If
        that fails too, the first error is raised.
        """
        try:
            program = read(False)
        except NotCliffordInputError:
            with suppress(InputError):
                opened = self._two_parties(read(True))
                return self._complete(opened, "a circuit", "layout", "kept", "inverse", *used)
            raise
        return self._of_program(program, *used)

    def _of_program(self, program: Program, *used: str) -> Opened:
        """Decides whether a program holds both parties or only one, and reads it accordingly."""
        used += ("layout", "kept", "inverse")
        if self.k is None or self.layout is not None:
            return self._complete(self._two_parties(program), "a circuit", *used)
        # k without a layout usually means one party's circuit. But a circuit that is more than
        # gates, or that comes with `kept`, is first tried as both parties' with k pairs kept.
        if self.kept is not None or not program.is_unitary:
            try:
                opened = self._two_parties(program)
            except InputError:
                if by_register_names(program):
                    raise
            else:
                return self._complete(opened, "a circuit", *used)
        if any(isinstance(step, Measure) and joins(step) for step in program.operations):
            opened = self._two_parties(on_both_sides(program), "blocks")
            return self._complete(opened, "a circuit", *used)
        protocol = protocol_of_unitary(program, self.k, self.kept, self.inverse)
        return self._complete(Opened(protocol), "a circuit", *used)

    def _two_parties(self, program: Program, layout: str | None = None) -> Opened:
        """Reads a program that holds both parties. With `inverse`, U is Bob's half inverted."""
        source = recover(program, layout or self.layout, self.kept)
        if not self.inverse:
            return Opened(source.protocol, source)
        circuit = circuit_of(source.protocol)
        if circuit.has_rule or circuit.needs_whole_states or not source.is_gate_for_gate:
            raise InputError(
                "--inverse needs halves that are gates and then measurements of Z, with every "
                "check flagged. Give one party's encoder alone, with k (-k)."
            )
        notes = [n for n in source.protocol.notes if n not in (ENCODER_NOTE, BELL_DIAGONAL_NOTE)]
        notes.append("Each half is taken as an encoder, and U is the inverse of Bob's.")
        obstacle = ""
        if BELL_DIAGONAL_NOTE in source.protocol.notes:
            obstacle = (
                "On pairs as measured or under damping, --inverse needs halves that are exact "
                "conjugates and start from Φ⁺. Write the decoder itself."
            )
        return Opened(protocol_of(inverted(circuit), notes=notes), None, obstacle)

    def _of_json(self, record: Any) -> Opened:
        if not isinstance(record, dict | list):
            raise InputError(f"The JSON holds {record!r:.40}, not a protocol or a code.")
        if isinstance(record, dict) and ("format" in record or "circuit" in record):
            return self._complete(Opened(from_record(record)), "a saved protocol")
        return self._of_code(*_codes.code_of_json(record, self.entry, self.css), "entry")

    def _of_code(self, code: StabilizerCode | CodeGraph, notes: list[str], *used: str) -> Opened:
        if isinstance(code, CodeGraph):
            protocol = Protocol.from_graph(code)
        elif not 0 < code.k < code.n:
            raise InputError(
                f"These generators give k={code.k} on {code.n} qubits, so there is nothing to "
                f"distil: give from 1 to {code.n - 1} independent ones, without logical operators."
                + "".join(f" {note}" for note in notes[:1])
            )
        else:
            protocol = protocol_of(Circuit(decoder(code).to_gates(), code.n, code.k))
        return self._complete(Opened(annotated(protocol, {}, notes)), "a code", "css", *used)

    def _complete(self, opened: Opened, kind: str, *used: str) -> Opened:
        """Checks the protocol against `k`, and notes each given option that has no meaning here."""
        if self.k not in (None, found := opened.protocol.k):
            raise InputError(f"k={self.k} was given, but the file has k={found}: leave k out.")
        return opened.noting(*self.unused(kind, "k", *used))

    def unused(self, kind: str, *used: str) -> list[str]:
        """Returns a note for each option that was given but is not named in `used`.

        `kind` says what the input is, as in "a saved protocol".
        """
        given = (
            name for name, value in asdict(self).items() if value is not None and value is not False
        )
        return [
            f"The option {name} was not used: this is {kind}." for name in given if name not in used
        ]
