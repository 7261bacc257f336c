"""Writes placed Clifford circuits in a device's working gates.

Qiskit's own translation needs a rule for each gate by name, uses dead gates, and may write gates
that are not Clifford one by one. This translation needs only the gates' matrices. It moves no
qubit, drops no two-qubit gate, and merges each run of single-qubit gates into the sequence of
native gates with the least error.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.qiskit._local_cliffords import THEN, numbers_of
from qdistill_plugin.qiskit.hardware._device import Device

_LATER_GATE_WEIGHT = 0.5
"""The weight of the Cliffords after a native gate, in choosing a dressing. It is below 1 because
they may yet merge with later gates. A rule of thumb."""


def translated(
    circuit: QuantumCircuit, device: Device, physical: Sequence[int] | None = None
) -> QuantumCircuit:
    """Rewrites a circuit in the device's instructions (its ISA), up to a global phase.

    Args:
        circuit: Basic gates, rz with a parameter, barriers, measurements, resets and `if`.
        device: The device.
        physical: The device's qubit for each of the circuit's; by default the same number.
    """
    writer = _NativeWriter(circuit.copy_empty_like(), device, physical or range(circuit.num_qubits))
    for step in circuit.data:
        wires = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name in ("cx", "cz"):
            basis_change = _number("h") if step.name == "cx" else 0  # 0 is the identity
            writer.single(wires[1], basis_change)
            writer.cz(*wires)
            writer.single(wires[1], basis_change)
        elif step.name == "rz":
            writer.rz(step.params[0], wires[0])
        elif step.is_standard_gate():
            writer.single(wires[0], _number(step.name))
        else:
            operation = step.operation
            if step.is_control_flow():
                inner = [writer.physical[wire] for wire in wires]
                blocks = [translated(block, device, inner) for block in operation.blocks]
                operation = operation.replace_blocks(blocks)
            writer.append(operation, wires, step.clbits)
    writer.flush(range(circuit.num_qubits))
    return writer.out


class _NativeWriter:
    """Appends native gates to a circuit, and merges single-qubit Cliffords on the way.

    Each wire has one pending Clifford, by its number in `_local_cliffords`. It is written out only
    when some other instruction needs the wire.
    """

    def __init__(self, out: QuantumCircuit, device: Device, physical: Sequence[int]) -> None:
        self.out, self.physical, self._device = out, physical, device
        self._pending: dict[int, int] = defaultdict(int)
        self._words = cache(lambda wire: device.words(physical[wire]))

    def single(self, wire: int, number: int) -> None:
        self._pending[wire] = THEN[self._pending[wire]][number]

    def flush(self, wires: Iterable[int]) -> None:
        for wire in wires:
            if number := self._pending.pop(wire, 0):
                for gate in self._words(wire)[number].gates:
                    self.out.append(gate, [wire], copy=False)

    def append(self, operation: Any, wires: Sequence[int], clbits: Sequence[Any] = ()) -> None:
        self.flush(wires)
        self.out.append(operation, wires, clbits)

    def cz(self, a: int, b: int) -> None:
        coupler = self._device.neighbours[self.physical[a]][self.physical[b]]
        wires = (a, b) if coupler.qubits[0] == self.physical[a] else (b, a)
        entangler = coupler.entangler
        situation = coupler.qubits, self._pending[wires[0]], self._pending[wires[1]]
        if situation not in (known := self._device.chosen_dressings):
            known[situation] = min(entangler.dressings, key=lambda c: self._cost(wires, *c))
        before, after = known[situation]
        for numbers in (before, entangler.between):
            if numbers is not None:
                self._singles(wires, numbers)
                self.append(entangler.operation, wires)
        self._singles(wires, after)

    def rz(self, angle: Any, wire: int) -> None:
        native = self._device.rotator(self.physical[wire])
        if native is None or native.rotation is None:
            raise InputError(
                f"Qubit {self.physical[wire]} of {self._device.name} has no working gate that "
                "rotates by a variable angle, which an experiment needs to choose its bases. "
                "Choose other qubits or another backend."
            )
        choices = [([before], [after]) for before, after in native.rotation.dressings]
        before, after = min(choices, key=lambda choice: self._cost([wire], *choice))
        self._singles([wire], before)
        self.append(native.rotated(native.rotation, angle), [wire])
        self._singles([wire], after)

    def _singles(self, wires: Sequence[int], numbers: Sequence[int]) -> None:
        for wire, number in zip(wires, numbers, strict=True):
            self.single(wire, number)

    def _cost(self, wires: Sequence[int], before: Sequence[int], after: Sequence[int]) -> float:
        """The cost of a dressing, once `before` has merged with the wires' pending Cliffords."""
        return sum(
            self._words(wire)[THEN[self._pending[wire]][first]].cost
            + self._words(wire)[last].cost * _LATER_GATE_WEIGHT
            for wire, first, last in zip(wires, before, after, strict=True)
        )


@cache
def _number(name: str) -> int:
    """The Clifford number of a standard single-qubit gate."""
    return int(numbers_of(get_standard_gate_name_mapping()[name].to_matrix()))
