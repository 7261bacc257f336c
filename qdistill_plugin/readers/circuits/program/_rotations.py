"""Turns gates that are given as matrices into Clifford operations.

A transpiler leaves gates that are Clifford only together: rotations that add up, angles that cancel
through a two-qubit gate, and blocks on two qubits. So a gate that is not Clifford is kept as a
*pending* matrix on its one or two qubits, and later gates on those qubits are multiplied into it.

A pending single-qubit matrix is emitted as soon as it is Clifford. A pending two-qubit matrix,
called a block, is factored where possible into a Clifford, which is emitted, and a rotation of each
qubit, which stays pending. A circuit is refused if something is still pending at a measurement or
at the end, or if a block that cannot be factored meets a third qubit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._two_qubits import exchanged
from qdistill_plugin.qiskit._cliffords import (
    Matrix,
    clifford_then_rotations,
    gates_before_measuring,
    on_both,
    single_qubit_gates,
    two_qubit_gates,
)
from qdistill_plugin.readers.circuits.program._program import (
    NotCliffordInputError,
    Operation,
    QubitSwap,
    Unitary,
)

IDENTITY = np.eye(2)
_FACTORING_WORK = 300
"""The work counted for one attempt to factor a block; see `_builder`. A rule of thumb."""
_SWAP = np.eye(4)[[0, 2, 1, 3]]
_SWAP_OVERLAP = 3.9
"""A Clifford U is SWAP if |tr(SWAP·U)| is above this. It is 4 for SWAP, and at most 2√2 for any
other two-qubit Clifford.
"""


class MatrixGate(NamedTuple):
    """A gate on one or two qubits, with its basic gates if it is Clifford."""

    matrix: Matrix
    gates: tuple[Gate, ...] | None
    is_swap: bool = False

    @staticmethod
    def of(matrix: Matrix) -> MatrixGate:
        """Makes the gate of a unitary matrix, and finds its basic gates if it is Clifford."""
        if not np.isfinite(matrix).all():
            raise InputError("A gate has an angle that is not a finite number: correct it.")
        if len(matrix) == 2:
            names = single_qubit_gates(matrix)
            return MatrixGate(matrix, None if names is None else _on_one_qubit(names))
        gates = two_qubit_gates(matrix)
        is_swap = gates is not None and bool(abs(np.vdot(_SWAP, matrix)) > _SWAP_OVERLAP)
        return MatrixGate(matrix, None if gates is None else tuple(gates), is_swap)


def embedded(matrix: Matrix, qubits: tuple[int, ...], within: tuple[int, ...]) -> Matrix:
    """Rewrites the matrix of a gate on `qubits` as one on the one or two qubits `within`."""
    if len(qubits) == len(within):
        return matrix if qubits == within else exchanged(matrix)
    return on_both(matrix, IDENTITY) if qubits[0] == within[0] else on_both(IDENTITY, matrix)


class _PendingGate(NamedTuple):
    """The product of some gates on one or two qubits, which is not Clifford yet."""

    text: str
    """The first instruction in the product that was not Clifford, which an error would quote."""
    qubits: tuple[int, ...]
    matrix: Matrix


class Rotations:
    """Takes gates in order, and passes on Clifford operations as soon as it can form them.

    It calls `emit` with each operation, and `count_work` before each costly step.
    """

    def __init__(
        self, emit: Callable[[Operation], None], count_work: Callable[[int], None]
    ) -> None:
        self._emit, self._count_work = emit, count_work
        self._pending: dict[int, _PendingGate] = {}

    def apply(self, text: str, qubits: tuple[int, ...], gate: MatrixGate) -> None:
        """Takes the next gate of the circuit."""
        if len(set(qubits)) < len(qubits):
            raise InputError(f"`{text}` names a qubit twice: give different qubits.")
        if gate.gates is not None and self._pending.keys().isdisjoint(qubits):
            self._emit(
                QubitSwap(text, qubits) if gate.is_swap else Unitary(text, qubits, gate.gates)
            )
        elif len(qubits) == 1:
            pending = self._pending.get(qubits[0], _PendingGate(text, qubits, IDENTITY))
            matrix = embedded(gate.matrix, qubits, pending.qubits) @ pending.matrix
            self._set_pending(pending._replace(matrix=matrix))
        else:
            self._entangle(text, qubits, gate)

    def require_clifford(
        self, qubits: Iterable[int] | None = None, *, measuring: bool = False
    ) -> None:
        """Refuses the circuit if a gate is still pending on these qubits or, by default, on any.

        With `measuring`, the qubits are about to be measured in Z or reset, so a last rotation
        about Z has no effect and is dropped.
        """
        for qubit in list(self._pending) if qubits is None else qubits:
            self._close_block(qubit)
            if pending := self._pending.pop(qubit, None):
                if not measuring or (names := gates_before_measuring(pending.matrix)) is None:
                    raise not_clifford(pending.text)
                self._emit(Unitary(pending.text, pending.qubits, _on_one_qubit(names)))

    def flush_blocks(self, qubits: Iterable[int]) -> None:
        """Emits the Clifford part of each pending block on these qubits, if it can be factored."""
        for qubit in qubits if self._pending else ():
            if (pending := self._pending.get(qubit)) and len(pending.qubits) == 2:
                self._factor(pending, pending.text)

    def _entangle(self, text: str, qubits: tuple[int, ...], gate: MatrixGate) -> None:
        """Takes a two-qubit gate that is not Clifford, or that acts where something is pending."""
        for qubit in qubits:
            if qubit in self._pending and not set(self._pending[qubit].qubits) <= set(qubits):
                self._close_block(qubit)
        # A pending two-qubit block is listed under both of its qubits, and must count once.
        popped = (self._pending.pop(qubit, None) for qubit in qubits)
        before = {pending.qubits: pending for pending in popped if pending}.values()
        if gate.is_swap and all(len(pending.qubits) == 1 for pending in before):
            self._emit(QubitSwap(text, qubits))
            for pending in before:
                other_qubit = sum(qubits) - pending.qubits[0]
                self._set_pending(pending._replace(qubits=(other_qubit,)))
            return
        carried = [embedded(pending.matrix, pending.qubits, qubits) for pending in before]
        matrix = reduce(np.matmul, carried, gate.matrix)
        is_simple = gate.gates is not None and all(len(pending.qubits) == 1 for pending in before)
        if is_simple and np.abs(reduce(np.matmul, [*carried, gate.matrix]) - matrix).max() < 1e-9:
            self._emit(Unitary(text, qubits, gate.gates or ()))  # the rotations commute with it
            self._pending.update({pending.qubits[0]: pending for pending in before})
            return
        block = _PendingGate(next((pending.text for pending in before), text), qubits, matrix)
        if not self._factor(block, text):
            self._set_pending(block)

    def _close_block(self, qubit: int) -> None:
        """Factors the pending block on this qubit, if there is one, or else refuses the circuit."""
        pending = self._pending.get(qubit)
        if pending and len(pending.qubits) == 2 and not self._factor(pending, pending.text):
            raise not_clifford(pending.text)

    def _factor(self, block: _PendingGate, text: str) -> bool:
        """Tries to write a block as a Clifford and then a rotation of each qubit.

        If that works, it emits the Clifford, leaves the rotations pending, and returns True.
        """
        self._count_work(_FACTORING_WORK)
        if (parts := clifford_then_rotations(block.matrix)) is None:
            return False
        gates, *rotations = parts
        if entangles := any(len(gate.qubits) == 2 for gate in gates):
            self._emit(Unitary(text, block.qubits, tuple(gates)))
        for side, (qubit, rotation) in enumerate(zip(block.qubits, rotations, strict=True)):
            if not entangles:
                names = [gate.name for gate in gates if gate.qubits == (side,)]
                self._emit(Unitary(text, (qubit,), _on_one_qubit(names)))
            self._set_pending(_PendingGate(block.text, (qubit,), rotation))
        return True

    def _set_pending(self, pending: _PendingGate) -> None:
        """Stores a pending gate, or emits it if it is a single-qubit Clifford by now."""
        if len(pending.qubits) == 2 or (names := single_qubit_gates(pending.matrix)) is None:
            self._pending.update(dict.fromkeys(pending.qubits, pending))
            return
        self._pending.pop(pending.qubits[0], None)
        if names:
            self._emit(Unitary(pending.text, pending.qubits, _on_one_qubit(names)))


def _on_one_qubit(names: Iterable[str]) -> tuple[Gate, ...]:
    return tuple(Gate(name, (0,)) for name in names)


def not_clifford(text: str) -> InputError:
    """The error for an instruction outside the Clifford group."""
    return NotCliffordInputError(
        f"`{text}` is not a Clifford gate, and no later gate makes up for it. Use gates such as "
        "h, s, cx and cz, and angles that are multiples of pi/2. A small rotation that stands for "
        "noise on a raw pair may come before a barrier that ends the preparation."
    )
