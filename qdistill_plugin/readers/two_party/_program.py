"""A user's circuit, in a form that Qiskit, OpenQASM and Stim input all reduce to."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from qdistill_plugin._errors import InputError
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS

Bits = Mapping[Hashable, NDArray[Any]]
"""The value of each classical bit in a batch of shots."""


class Unitary(NamedTuple):
    """A Clifford instruction, as basic gates."""

    text: str
    qubits: tuple[int, ...]
    gates: tuple[Gate, ...]


class Measure(NamedTuple):
    """A measurement in Z."""

    text: str
    qubit: int
    bit: Hashable


class Reset(NamedTuple):
    """A reset to |0⟩."""

    text: str
    qubit: int


class Flag(NamedTuple):
    """Classical bits computed from others. `value` packs the targets, the first lowest."""

    text: str
    targets: tuple[Hashable, ...]
    reads: tuple[Hashable, ...]
    value: Callable[[Bits], NDArray[Any]]


class Verify(NamedTuple):
    """A joint Pauli measurement, which is allowed only as a final look at a kept pair."""

    text: str
    qubits: tuple[int, ...]


Operation = Unitary | Measure | Reset | Flag | Verify


@dataclass
class Program:
    """Operations on named qubits, and notes on what was set aside."""

    qubit_names: list[str]
    registers: dict[str, list[int]] = field(default_factory=dict)
    operations: list[Operation] = field(default_factory=list)
    set_aside: dict[str, list[str]] = field(default_factory=dict)
    """The instructions that play no part, by the reason."""

    def skip(self, reason: str, name: str) -> None:
        """Records an instruction that plays no part."""
        self.set_aside.setdefault(reason, []).append(name)

    def notes(self) -> list[str]:
        """One sentence for each reason."""
        return [
            f"Set aside {len(names)} × {', '.join(dict.fromkeys(names))}: {reason}."
            for reason, names in self.set_aside.items()
        ]

    def unitary_gates(self) -> list[Gate]:
        """The gates of a circuit that is U alone."""
        gates: list[Gate] = []
        for operation in self.operations:
            if not isinstance(operation, Unitary):
                raise InputError(
                    f"`{operation.text}` is not a unitary gate. With k given, the circuit must be "
                    "one party's U alone; leave k out for a circuit that holds both parties."
                )
            gates += operation.gates
        return gates


def check_width(qubits: int, what: str = "qubits") -> None:
    """Refuses a circuit that is too wide, before anything is built for it."""
    if qubits > 2 * MAX_QUBITS:
        raise InputError(f"The circuit has {qubits} {what}: the limit is {2 * MAX_QUBITS}.")
