"""A user's circuit, in a form that Qiskit, OpenQASM and Stim input all reduce to."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from qdistill_plugin.circuits._gates import MAX_GATES, Gate
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.readers.circuits.program._logic import Bit, Logic

MAX_DECLARED = 4096
"""Qubits, most of which may be idle."""
MAX_MEASUREMENTS = 4096
_MAX_TARGETS = 2_000_000
_MAX_BASIC_GATES = 4 * MAX_GATES
_MAX_QUOTED_LENGTH = 120
"""The most characters of an instruction that a message quotes."""

NOISE = "errors come from the stated noise, not from the file"
INERT = "it does not change the state"
WAITING = "waiting is modelled by the idle error"
END_OF = "the end of"
"""Starts the text of the mark after a gate such as `bell`."""
TO_Z = {"X": ("H",), "Y": ("SQRT_X",), "Z": ()}
"""The gates that turn a measurement of each Pauli into one of Z."""


class NotCliffordInputError(InputError):
    """A gate is outside the Clifford group."""


class Unitary(NamedTuple):
    """A Clifford instruction. Its basic gates act on positions in `qubits`."""

    text: str
    qubits: tuple[int, ...]
    gates: tuple[Gate, ...]

    def placed(self) -> list[Gate]:
        """The gates on the qubits themselves."""
        return [gate.moved(self.qubits) for gate in self.gates]


class QubitSwap(NamedTuple):
    """An exchange of two qubits."""

    text: str
    qubits: tuple[int, ...]


class Measure(NamedTuple):
    """A measurement of the product of one Pauli on each qubit, into the variable `result`."""

    text: str
    qubits: tuple[int, ...]
    paulis: str
    result: Bit


class Reset(NamedTuple):
    """A reset of one qubit to |0⟩."""

    text: str
    qubits: tuple[int, ...]


class Correction(NamedTuple):
    """A Pauli on one qubit, applied if a function of earlier results is true."""

    text: str
    qubits: tuple[int, ...]
    pauli: str
    condition: Bit


class Mark(NamedTuple):
    """A barrier or a noise channel, which may show where the preparation ends.

    With no qubits, it spans them all.
    """

    text: str
    qubits: tuple[int, ...]
    is_noise: bool = False
    is_biased: bool = False
    """Whether it is noise that is known to tell X, Y and Z apart."""
    pair: int | None = None
    """The input pair that its label says arrives here."""


Operation = Unitary | QubitSwap | Measure | Reset | Correction | Mark
SWAP_GATES = (Gate("CX", (0, 1)), Gate("CX", (1, 0)), Gate("CX", (0, 1)))


class Flag(NamedTuple):
    """A classical bit that the circuit computes and leaves behind."""

    text: str
    value: Bit
    controls: tuple[Bit, ...] = ()
    """The conditions of the corrections that read it."""
    success: int | None = None
    """Its value on success, if the circuit says."""
    assignment: str = ""
    """Its text without the branch around it."""


@dataclass
class Program:
    """Operations on named qubits, what is computed from the results, and what was set aside."""

    qubit_names: list[str]
    registers: dict[str, list[int]] = field(default_factory=dict)
    operations: list[Operation] = field(default_factory=list)
    logic: Logic = field(default_factory=Logic)
    flags: list[Flag] = field(default_factory=list)
    guards: list[Flag] = field(default_factory=list)
    """Conditions that were taken to be true, to settle a branch. They must be, on success."""
    observables: list[Flag] = field(default_factory=list)
    metadata_flags: list[Flag] = field(default_factory=list)
    """The results that pass by the metadata of one of our exports, if it has no flags."""
    has_outcomes_in_metadata: bool = False
    """Whether those are own outcomes, or leave out a run of equal bits."""
    final_qubits: dict[int, int] | None = None
    """For a transpiled circuit, where routing leaves the qubit that starts on each."""
    remarks: list[str] = field(default_factory=list)
    set_aside: dict[str, list[str]] = field(default_factory=dict)
    """The instructions that play no part, by the reason."""
    rounded: set[str] = field(default_factory=set)
    """The rotations that were replaced by the nearest Clifford. All must prepare pairs."""
    _targets: int = 0
    _gates: int = 0
    _measurements: int = 0

    def add(self, operation: Operation) -> None:
        """Appends an operation, unless that makes the program too large."""
        self.operations.append(operation)
        self._targets += len(operation.qubits)
        self._gates += len(operation.gates) if isinstance(operation, Unitary) else 0
        self._measurements += isinstance(operation, Measure)
        if (
            len(self.operations) > 2 * MAX_GATES
            or self._targets > _MAX_TARGETS
            or self._gates > _MAX_BASIC_GATES
        ):
            raise too_long()
        if self._measurements > MAX_MEASUREMENTS:
            raise InputError(f"The circuit is over the limit of {MAX_MEASUREMENTS} measurements.")
        if not isinstance(operation, Mark) and len(set(operation.qubits)) < len(operation.qubits):
            raise InputError(f"`{operation.text}` names a qubit twice: give different qubits.")

    @property
    def is_unitary(self) -> bool:
        """Whether it has nothing but gates and marks."""
        return all(isinstance(step, Unitary | QubitSwap | Mark) for step in self.operations)

    def results_in(self, flags: Iterable[Flag]) -> Bit:
        """The results that some flags are computed from, as a mask of variables."""
        return self.logic.support(reduce(operator.or_, (flag.value for flag in flags), 0))

    def skip(self, reason: str, name: str) -> None:
        """Records an instruction that plays no part."""
        self.set_aside.setdefault(reason, []).append(name)

    def notes(self) -> list[str]:
        """The remarks, and one sentence for each reason to set something aside."""
        return list(dict.fromkeys(self.remarks)) + [
            f"Set aside {len(names)} × {listed(names)}: {reason}."
            for reason, names in self.set_aside.items()
        ]


def listed(items: list[str], limit: int = 8) -> str:
    """The first few different items, with commas."""
    different = list(dict.fromkeys(items))
    more = f" and {len(different) - limit} more" if len(different) > limit else ""
    return ", ".join(different[:limit]) + more


def shortened(text: str) -> str:
    """An instruction's text, cut to a length that can be quoted in a message."""
    return text if len(text) <= _MAX_QUOTED_LENGTH else text[: _MAX_QUOTED_LENGTH - 3] + "..."


def too_long() -> InputError:
    """The error for a circuit with too many instructions."""
    return InputError(
        f"The circuit is too large: the limit is {MAX_GATES} instructions, with loops and gate "
        "definitions written out. Long expressions, and angles that are Clifford only together "
        "with others, count for more."
    )


def check_declared(count: int) -> None:
    """Refuses a circuit that is too wide, before anything is built for it."""
    if count > MAX_DECLARED:
        raise InputError(f"The circuit declares {count} qubits: the limit is {MAX_DECLARED}.")
