"""A user's circuit, in the one form that Qiskit, OpenQASM and Stim input is translated into.

A program has no control flow. It is a flat list of operations, and the only one that depends on
results is `Correction`. Each operation has a `text`, which is the user's instruction as notes and
errors quote it.
"""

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
"""The most qubits that a circuit may declare. Most may be idle, as on a large device."""
MAX_MEASUREMENTS = 4096
"""The most measurements in a circuit. Like the other limits here, it is a round number that bounds
the time and memory of a reading.
"""
_MAX_TARGETS = 2_000_000
"""The most qubits that the operations may name in all. Wide barriers add to this quickly."""
_MAX_BASIC_GATES = 4 * MAX_GATES
"""The most basic gates in all. One instruction may need several."""
_MAX_QUOTED_LENGTH = 120
"""The most characters of an instruction that a message quotes."""

NOISE = "errors come from the stated noise, not from the file"
"""This and the next two are reasons for `Program.skip`, as the notes word them."""
INERT = "it does not change the state"
WAITING = "waiting is modelled by the idle error"
END_OF = "the end of"
"""The start of the text of the mark that follows a composite gate such as `bell`."""
TO_Z = {"X": ("H",), "Y": ("SQRT_X",), "Z": ()}
"""The gates that turn a measurement of each Pauli into one of Z."""


class NotCliffordInputError(InputError):
    """A gate in the user's circuit is outside the Clifford group."""


class Unitary(NamedTuple):
    """A Clifford instruction. In its basic `gates`, qubit i stands for `qubits[i]`."""

    text: str
    qubits: tuple[int, ...]
    gates: tuple[Gate, ...]

    def placed(self) -> list[Gate]:
        """Returns the basic gates, acting on the program's qubits."""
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
    """A barrier, a noise channel or the end of a composite gate, where a preparation may end.

    It does nothing to the state. With no qubits, it spans them all.
    """

    text: str
    qubits: tuple[int, ...]
    is_noise: bool = False
    is_biased: bool = False
    """Whether it is noise that is known to tell X, Y and Z apart."""
    pair: int | None = None
    """For a barrier labelled 'pair i', the number i of the input pair that arrives here."""


Operation = Unitary | QubitSwap | Measure | Reset | Correction | Mark
SWAP_GATES = (Gate("CX", (0, 1)), Gate("CX", (1, 0)), Gate("CX", (0, 1)))


class Flag(NamedTuple):
    """A classical bit that the circuit computes and does not use further, such as `ok = a == b`.

    Such a bit may say whether a run succeeded. Guards and Stim's observables are held in this form
    too.
    """

    text: str
    value: Bit
    controls: tuple[Bit, ...] = ()
    """The conditions of the corrections that depend on this bit."""
    success: int | None = None
    """The bit's value on success, if the circuit states it."""
    assignment: str = ""
    """The text of the assignment alone, without the `if` around it."""


@dataclass
class Program:
    """A circuit's operations, the bits that it computes, and a record of what was set aside."""

    qubit_names: list[str]
    registers: dict[str, list[int]] = field(default_factory=dict)
    operations: list[Operation] = field(default_factory=list)
    logic: Logic = field(default_factory=Logic)
    flags: list[Flag] = field(default_factory=list)
    guards: list[Flag] = field(default_factory=list)
    """Conditions that were assumed in order to decide which branches run. Each must turn out to be
    true in every accepted run; see `Guards`.
    """
    observables: list[Flag] = field(default_factory=list)
    metadata_flags: list[Flag] = field(default_factory=list)
    """Flags made from the metadata of one of our Qiskit exports, which has none of its own. Only
    the reading for whole states uses them.
    """
    has_outcomes_in_metadata: bool = False
    """Whether that metadata names own outcomes or rejects syndrome 0, in which case the circuit can
    be read only for whole states.
    """
    final_qubits: dict[int, int] | None = None
    """For a transpiled circuit, maps the qubit on which a state starts to the qubit on which
    routing leaves it.
    """
    remarks: list[str] = field(default_factory=list)
    """Sentences for the notes, each of which states an assumption."""
    set_aside: dict[str, list[str]] = field(default_factory=dict)
    """The names of the instructions that play no part, listed under the reason for that."""
    rounded: set[str] = field(default_factory=set)
    """The texts of the rotations that were replaced by the nearest Clifford. Each must turn out to
    be part of a pair's preparation.
    """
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
        """Whether the program has nothing but gates and marks."""
        return all(isinstance(step, Unitary | QubitSwap | Mark) for step in self.operations)

    def results_in(self, flags: Iterable[Flag]) -> Bit:
        """Returns the results that these flags are computed from, as a mask of variables."""
        return self.logic.support(reduce(operator.or_, (flag.value for flag in flags), 0))

    def skip(self, reason: str, name: str) -> None:
        """Records an instruction that plays no part."""
        self.set_aside.setdefault(reason, []).append(name)

    def notes(self) -> list[str]:
        """Returns the remarks, and one sentence for each reason that something was set aside."""
        return list(dict.fromkeys(self.remarks)) + [
            f"Set aside {len(names)} × {listed(names)}: {reason}."
            for reason, names in self.set_aside.items()
        ]


def listed(items: list[str], limit: int = 8) -> str:
    """Joins the first `limit` different items with commas, and says how many more there are."""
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
