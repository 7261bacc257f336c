"""Finds out what a target's gates do from their matrices, whatever they are called."""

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
from qdistill_plugin.qiskit._local_cliffords import MATRICES, PAIRS, numbers_of

_HALF_TURNS = (pi, 0.5, 1.0)
"""Vendors give angles in radians, in turns and in half turns."""
_MAX_ANGLES = 3


class Entangler(NamedTuple):
    """How a native gate makes a CZ. Single-qubit Cliffords come in pairs, one for each qubit."""

    operation: QiskitGate
    between: tuple[int, int] | None
    """What goes between two uses of a gate such as iSWAP, or None if one use is enough."""
    dressings: list[tuple[tuple[int, int], tuple[int, int]]]
    """Each choice of what goes before and after."""

    @property
    def uses(self) -> int:
        """The native gates in one CZ."""
        return 1 if self.between is None else 2


class Rotation(NamedTuple):
    """How a native gate makes rz(θ): with `scale`·θ as its angle number `slot`, and 0 elsewhere."""

    slot: int
    scale: float
    dressings: list[tuple[int, int]]
    """Each choice of the Clifford before and the Clifford after."""


class Native:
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

    def rotated(self, rotation: Rotation, theta: Any) -> QiskitGate:
        """The gate in the middle of `rotation`."""
        angle = theta if rotation.scale == 1 else theta * rotation.scale
        return self.bound([angle if i == rotation.slot else 0.0 for i in range(len(self._free))])

    def matrix_at(self, params: Sequence[float]) -> NDArray[Any]:
        """The matrix for the `params` of an instruction in a circuit."""
        symbols = self._holder.data[0].params
        free = [x for x, p in zip(params, symbols, strict=True) if p in self._free]
        return Operator(self.bound(free)).data

    def basic_gates(self, params: Sequence[float]) -> list[Gate] | None:
        """The same as basic gates on qubits 0 and 1, or None if it is not Clifford."""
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
        """The single-qubit Cliffords that it can be, by number, but for the identity."""
        found: dict[int, QiskitGate] = {}
        for gate, matrix in self._at_right_angles():
            if (number := int(numbers_of(matrix))) > 0:
                found.setdefault(number, gate)
        return found

    @cached_property
    def entangler(self) -> Entangler | None:
        """How it makes a CZ in one use or else in two, if it can as a Clifford gate."""
        twice = None
        for gate, matrix in self._at_right_angles():
            count = sum(len(basic.qubits) == 2 for basic in two_qubit_gates(matrix) or ())
            if count == 1 and (dressings := _dressings_to_cz(matrix)):
                return Entangler(gate, None, dressings)
            if count == 2 and twice is None:
                twice = gate, matrix
        for number, between in enumerate(PAIRS if twice else ()):
            if twice and (dressings := _dressings_to_cz(twice[1] @ between @ twice[1])):
                return Entangler(twice[0], divmod(number, 24), dressings)
        return None

    @cached_property
    def rotation(self) -> Rotation | None:
        """How it rotates by a variable angle, if it is Clifford at each right angle."""
        scales = [unit / pi / halved for unit in _HALF_TURNS for halved in (1, 2)]
        for slot, scale in product(range(len(self._free)), scales):
            gates = [
                self.rotated(Rotation(slot, scale, []), theta)
                for theta in (0.0, 0.7, -pi / 2, pi / 2, pi)
            ]
            start, turned = (_matrix(gate) for gate in gates[:2])
            if start is None or turned is None or not all(map(self._allowed, gates)):
                continue
            after = (start @ MATRICES).conj().swapaxes(1, 2)
            rest = numbers_of(RZGate(-0.7).to_matrix() @ after @ turned @ MATRICES)
            pairs = enumerate(numbers_of(after).tolist())
            if dressings := [(i, j) for i, j in pairs if j >= 0 and rest[i] == 0]:
                return Rotation(slot, scale, dressings)
        return None

    def _at_right_angles(self) -> Iterator[tuple[QiskitGate, NDArray[Any]]]:
        if len(self._free) > _MAX_ANGLES:
            return
        standard = self._holder.data[0].is_standard_gate()
        for unit in _HALF_TURNS[: 1 if standard or not self._free else None]:
            steps = [unit * quarters / 2 for quarters in (0, 1, 2, -1)]
            for angles in product(steps, repeat=len(self._free)):
                gate = self.bound(angles)
                if self._allowed(gate) and (matrix := _matrix(gate)) is not None:
                    yield gate, matrix

    def _allowed(self, gate: QiskitGate) -> bool:
        """Whether its angles are within the target's bounds."""
        return not self._free or self._target.instruction_supported(
            self.name, parameters=gate.params
        )


def natives_of(target: Any) -> dict[str, Native]:
    """The target's gates on one or two qubits, those with fewer angles first."""
    gates = {name: target.operation_from_name(name) for name in target.operation_names}
    names = [
        name
        for name, gate in gates.items()
        if isinstance(gate, QiskitGate) and gate.num_qubits in (1, 2)
    ]
    names.sort(key=lambda name: (len(gates[name].params), name))
    return {name: Native(target, name) for name in names}


def _renamed(gate: QiskitGate, name: str) -> QiskitGate:
    """A target may list a gate under another name, which circuits must then use."""
    renamed, definition = (
        QiskitGate(name, gate.num_qubits, gate.params),
        QuantumCircuit(gate.num_qubits),
    )
    definition.append(gate, definition.qubits)
    renamed.definition = definition
    return renamed


def _matrix(gate: QiskitGate) -> NDArray[Any] | None:
    try:
        return Operator(gate).data
    except QiskitError:  # it has neither a matrix nor a definition
        return None


def _dressings_to_cz(matrix: NDArray[Any]) -> list[tuple[tuple[int, int], tuple[int, int]]]:
    after = numbers_of(CZGate().to_matrix() @ (matrix @ PAIRS).conj().swapaxes(1, 2)).tolist()
    return [(divmod(i, 24), divmod(j, 24)) for i, j in enumerate(after) if j >= 0]
