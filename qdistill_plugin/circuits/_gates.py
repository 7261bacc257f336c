"""The basic gates that protocols are stored in. Each is exactly one Qiskit gate."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import stim

from qdistill_plugin.common._errors import InputError

SINGLE_QUBIT_GATES = ("H", "S", "S_DAG", "SQRT_X", "SQRT_X_DAG", "X", "Y", "Z")
TWO_QUBIT_GATES = ("CX", "CZ")
FLIPS = ("X[bob]", "Y[bob]", "Z[bob]")
"""Paulis on Bob's half alone, which turn one Bell state into another. The bracket is a Stim tag."""
MAX_GATES = 100_000
"""The most gates that a circuit may have once its REPEAT blocks are unrolled."""

_CONJUGATES = {"S": "S_DAG", "S_DAG": "S", "SQRT_X": "SQRT_X_DAG", "SQRT_X_DAG": "SQRT_X"}
_ANNOTATIONS = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS")


class Gate(NamedTuple):
    """A gate under its Stim name."""

    name: str
    qubits: tuple[int, ...]

    def conjugate(self) -> Gate:
        """The complex conjugate, up to a global phase (the conjugate of Y is -Y)."""
        return Gate(_CONJUGATES.get(self.name, self.name), self.qubits)

    def moved(self, images: Sequence[int] | Mapping[int, int]) -> Gate:
        """The same gate with each qubit q replaced by ``images[q]``."""
        return Gate(self.name, tuple(images[qubit] for qubit in self.qubits))

    def __str__(self) -> str:
        return " ".join([self.name, *map(str, self.qubits)])


def to_circuit(gates: Iterable[Gate]) -> stim.Circuit:
    """The gates as a Stim circuit, in the same order."""
    return stim.Circuit("\n".join(map(str, gates)))


def as_stim_circuit(circuit: object) -> stim.Circuit:
    """Converts Stim text or a tableau to a Stim circuit. A circuit is returned as it is."""
    if isinstance(circuit, stim.Circuit):
        return circuit
    if isinstance(circuit, stim.Tableau):
        return circuit.to_circuit()
    if not isinstance(circuit, str):
        raise InputError(
            f"A {type(circuit).__name__} is not a Stim circuit or tableau. For a Qiskit object, "
            "use Protocol.from_qiskit."
        )
    try:
        return stim.Circuit(circuit if circuit.endswith("\n") else circuit + "\n")
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(
            f"Stim cannot read the circuit ({str(error).splitlines()[0][:200]}). Write Clifford "
            "gates in Stim's syntax, as in 'CX 0 1'."
        ) from None


def check_length(circuit: stim.Circuit) -> None:
    """Refuses a circuit that would unroll to too many gates, without unrolling it."""

    def length(block: stim.Circuit) -> int:
        return sum(
            step.repeat_count * (1 + length(step.body_copy()))
            if isinstance(step, stim.CircuitRepeatBlock)
            else max(1, len(step.target_groups()))
            for step in block
        )

    if (count := length(circuit)) > MAX_GATES:
        raise InputError(f"The circuit unrolls to {count} steps: the limit is {MAX_GATES}.")


def basic_gates(circuit: stim.Circuit) -> Iterator[Gate]:
    """Rewrites a unitary Stim circuit in basic gates, exactly up to a global phase.

    >>> [str(gate) for gate in basic_gates(stim.Circuit("XCZ 0 1\\nSQRT_Y 1"))]
    ['CX 1 0', 'H 1', 'X 1']
    """
    check_length(circuit)
    for step in circuit.flattened():
        if step.name in _ANNOTATIONS:
            continue
        classical = any(target.qubit_value is None and not target.is_combiner
                        for target in step.targets_copy())  # fmt: skip
        if classical or not stim.gate_data(step.name).is_unitary:
            raise InputError(
                f"'{step}' is not a unitary gate. Give U alone: pairs k..n-1 are measured in Z "
                "afterwards, and errors belong in Noise."
            )
        for group in step.target_groups():
            qubits = tuple(target.value for target in group)
            if (tagged := f"{step.name}[{step.tag}]") in FLIPS:
                yield Gate(tagged, qubits)
            elif step.name in SINGLE_QUBIT_GATES + TWO_QUBIT_GATES:
                yield Gate(step.name, qubits)
            elif step.name.startswith("SPP"):
                product = stim.target_combined_paulis(group)
                one = stim.Circuit()
                one.append(step.name, product)
                yield from merge_runs(basic_gates(one.decomposed()))
            else:
                yield from (gate.moved(qubits) for gate in _decomposition(step.name))


@cache
def _decomposition(name: str) -> tuple[Gate, ...]:
    targets = "0 1" if stim.gate_data(name).is_two_qubit_gate else "0"
    return tuple(merge_runs(basic_gates(stim.Circuit(f"{name} {targets}").decomposed())))


def merge_runs(gates: Iterable[Gate]) -> list[Gate]:
    """Shortens each run of single-qubit gates on a wire, keeping the unitary up to phase."""
    merged: list[Gate] = []
    pending: dict[int, stim.Tableau] = {}

    def flush(qubits: Iterable[int]) -> None:
        for qubit in qubits:
            if qubit in pending:
                merged.extend(Gate(name, (qubit,)) for name in spell(pending.pop(qubit)))

    for gate in gates:
        if len(gate.qubits) == 1 and gate.name not in FLIPS:
            so_far = pending.get(gate.qubits[0], stim.Tableau(1))
            pending[gate.qubits[0]] = so_far.then(stim.Tableau.from_named_gate(gate.name))
        else:
            flush(gate.qubits)
            merged.append(gate)
    flush(sorted(pending))
    return merged


def spell(tableau: stim.Tableau) -> tuple[str, ...]:
    """A shortest sequence of basic gates for a single-qubit Clifford."""
    return spellings()[str(tableau)]


@cache
def spellings() -> dict[str, tuple[str, ...]]:
    """A shortest sequence of basic gates for each of the 24 single-qubit Cliffords.

    The keys are the texts of their tableaus. The sequences are found by breadth-first search.
    """
    queue = [stim.Tableau(1)]
    found: dict[str, tuple[str, ...]] = {str(queue[0]): ()}
    for tableau in queue:
        for name in SINGLE_QUBIT_GATES:
            longer = tableau.then(stim.Tableau.from_named_gate(name))
            if str(longer) not in found:
                found[str(longer)] = (*found[str(tableau)], name)
                queue.append(longer)
    return found
