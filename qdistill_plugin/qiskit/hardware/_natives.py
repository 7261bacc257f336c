"""Finds out what a target's gates do from their matrices, whatever they are called.

Our circuits need three things of a device: single-qubit Cliffords, a CZ, and rz by a variable
angle. Each native gate is tried with its free angles set to multiples of a right angle, and its
matrix is looked up among the Cliffords. A *dressing* is a choice of single-qubit Cliffords before
and after a native gate that turns it into the gate we want. For example, H on the target before and
after a CX makes a CZ. Cliffords are numbered as in `_local_cliffords`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from math import pi
from typing import Any, NamedTuple

from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit import ParameterExpression
from qiskit.circuit.library import CZGate, RZGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.qiskit._cliffords import single_qubit_gates, two_qubit_gates
from qdistill_plugin.qiskit._local_cliffords import CLIFFORD_COUNT, MATRICES, PAIRS, numbers_of

_HALF_TURNS = (pi, 0.5, 1.0)
"""Half a turn in each unit that vendors use for angles: radians, turns and half turns."""
_MAX_ANGLES = 3
"""The most free angles of a gate that are searched. Three cover the general single-qubit gate `u`,
and each further angle would multiply the trials by four."""
_GENERIC_ANGLE = 0.7
"""An arbitrary angle in radians that is no right angle, at which a rotation is tested."""
_EXPERIMENT_ANGLES = (-pi / 2, pi / 2, pi)
"""The angles other than 0 by which an experiment rotates. A target's bounds must allow them."""


class Entangler(NamedTuple):
    """How a native gate makes a CZ. Each pair of integers is a Clifford for each of its qubits."""

    operation: QiskitGate
    between: tuple[int, int] | None
    """The Cliffords between two uses of a gate such as iSWAP, or None if one use is enough."""
    dressings: list[tuple[tuple[int, int], tuple[int, int]]]
    """Every choice of (Cliffords before, Cliffords after) that gives a CZ."""

    @property
    def uses(self) -> int:
        """The native gates in one CZ."""
        return 1 if self.between is None else 2


class NativeRotation(NamedTuple):
    """How a native gate makes rz(θ): with `scale`·θ as its angle number `slot`, and 0 elsewhere."""

    slot: int
    scale: float
    dressings: list[tuple[int, int]]
    """Every choice of (Clifford before, Clifford after) that gives rz(θ)."""


class NativeGate:
    """One gate of a target, on one or two qubits."""

    def __init__(self, target: Any, name: str) -> None:
        self.name, self._target = name, target
        gate = target.operation_from_name(name)
        self.width: int = gate.num_qubits
        self._free = [p for p in gate.params if isinstance(p, ParameterExpression)]
        self._holder = QuantumCircuit(self.width)
        self._holder.append(gate if gate.name == name else _renamed(gate, name), range(self.width))
        self._basic: dict[tuple[float, ...], list[Gate] | None] = {}

    def bound(self, angles: Sequence[Any]) -> QiskitGate:
        """The gate with these values, or expressions, for its free angles."""
        values = dict(zip(self._free, angles, strict=True))
        return self._holder.assign_parameters(values).data[0].operation

    def rotated(self, rotation: NativeRotation, theta: Any) -> QiskitGate:
        """The gate with the angles that make rz(`theta`) once it is dressed as in `rotation`."""
        angle = theta if rotation.scale == 1 else theta * rotation.scale
        return self.bound([angle if i == rotation.slot else 0.0 for i in range(len(self._free))])

    def matrix_at(self, params: Sequence[float]) -> NDArray[Any]:
        """The matrix for the `params` of an instruction in a circuit."""
        symbols = self._holder.data[0].params
        free = [x for x, p in zip(params, symbols, strict=True) if p in self._free]
        return Operator(self.bound(free)).data

    def basic_gates(self, params: Sequence[float]) -> list[Gate] | None:
        """The gate with these `params`, as basic gates on qubits 0 and 1; None if not Clifford."""
        key = tuple(round(float(angle), 9) for angle in params)
        if key not in self._basic:
            matrix = self.matrix_at(key)
            if self.width == 2:
                self._basic[key] = two_qubit_gates(matrix)
            else:
                names = single_qubit_gates(matrix)
                self._basic[key] = None if names is None else [Gate(name, (0,)) for name in names]
        return self._basic[key]

    @cached_property
    def cliffords(self) -> dict[int, QiskitGate]:
        """The gate with bound angles for each Clifford that it can make, except the identity."""
        found: dict[int, QiskitGate] = {}
        for gate, matrix in self._at_right_angles():
            if (number := int(numbers_of(matrix))) > 0:
                found.setdefault(number, gate)
        return found

    @cached_property
    def entangler(self) -> Entangler | None:
        """How the gate makes a CZ, in one use if possible and else in two; None if it cannot."""
        two_use_gates = []
        for gate, matrix in self._at_right_angles():
            cx_count = sum(len(basic.qubits) == 2 for basic in two_qubit_gates(matrix) or ())
            if cx_count == 1 and (dressings := _dressings_to_cz(matrix)):
                return Entangler(gate, None, dressings)
            if cx_count == 2:
                two_use_gates.append((gate, matrix))
        if not two_use_gates:
            return None
        gate, matrix = two_use_gates[0]
        for number, between in enumerate(PAIRS):
            if dressings := _dressings_to_cz(matrix @ between @ matrix):
                return Entangler(gate, divmod(number, CLIFFORD_COUNT), dressings)
        return None

    @cached_property
    def rotation(self) -> NativeRotation | None:
        """How the gate makes rz by a variable angle between fixed Cliffords; None if it cannot."""
        scales = [unit / pi / halved for unit in _HALF_TURNS for halved in (1, 2)]
        for slot, scale in product(range(len(self._free)), scales):
            gates = [
                self.rotated(NativeRotation(slot, scale, []), theta)
                for theta in (0.0, _GENERIC_ANGLE, *_EXPERIMENT_ANGLES)
            ]
            start, turned = (_matrix(gate) for gate in gates[:2])
            if start is None or turned is None or not all(map(self._allowed, gates)):
                continue
            # For each Clifford before the gate, `after` makes the whole the identity at angle 0.
            # The two are a dressing if `after` is Clifford and the whole is rz at the test angle.
            after = (start @ MATRICES).conj().swapaxes(1, 2)
            rest = numbers_of(RZGate(-_GENERIC_ANGLE).to_matrix() @ after @ turned @ MATRICES)
            pairs = enumerate(numbers_of(after).tolist())
            if dressings := [(i, j) for i, j in pairs if j >= 0 and rest[i] == 0]:
                return NativeRotation(slot, scale, dressings)
        return None

    def _at_right_angles(self) -> Iterator[tuple[QiskitGate, NDArray[Any]]]:
        """Yields the gate and its matrix for every allowed choice of right angles."""
        if len(self._free) > _MAX_ANGLES:
            return
        unit_is_unknown = self._free and not self._holder.data[0].is_standard_gate()
        for unit in _HALF_TURNS if unit_is_unknown else (pi,):
            steps = [unit * quarters / 2 for quarters in (0, 1, 2, -1)]
            for angles in product(steps, repeat=len(self._free)):
                gate = self.bound(angles)
                if self._allowed(gate) and (matrix := _matrix(gate)) is not None:
                    yield gate, matrix

    def _allowed(self, gate: QiskitGate) -> bool:
        """Whether the gate's angles are within the target's bounds."""
        return not self._free or self._target.instruction_supported(
            self.name, parameters=gate.params
        )


def natives_of(target: Any) -> dict[str, NativeGate]:
    """The target's gates on one or two qubits, those with fewer angles first."""
    gates = {name: target.operation_from_name(name) for name in target.operation_names}
    names = [
        name
        for name, gate in gates.items()
        if isinstance(gate, QiskitGate) and gate.num_qubits in (1, 2)
    ]
    names.sort(key=lambda name: (len(gates[name].params), name))
    return {name: NativeGate(target, name) for name in names}


def _renamed(gate: QiskitGate, name: str) -> QiskitGate:
    """Wraps a gate under the name by which a target lists it, which circuits must use."""
    renamed = QiskitGate(name, gate.num_qubits, gate.params)
    definition = QuantumCircuit(gate.num_qubits)
    definition.append(gate, definition.qubits)
    renamed.definition = definition
    return renamed


def _matrix(gate: QiskitGate) -> NDArray[Any] | None:
    try:
        return Operator(gate).data
    except QiskitError:  # it has neither a matrix nor a definition
        return None


def _dressings_to_cz(matrix: NDArray[Any]) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    """Every (before, after) of Clifford pairs for which after · matrix · before is a CZ."""
    after = numbers_of(CZGate().to_matrix() @ (matrix @ PAIRS).conj().swapaxes(1, 2)).tolist()
    return [
        (divmod(i, CLIFFORD_COUNT), divmod(j, CLIFFORD_COUNT))
        for i, j in enumerate(after)
        if j >= 0
    ]
