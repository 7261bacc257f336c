"""Finds the swaps that a transpiler's routing has hidden among a program's gates."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.readers.circuits.program._program import (
    SWAP_GATES,
    Mark,
    Operation,
    Program,
    QubitSwap,
    Unitary,
)
from qdistill_plugin.readers.circuits.two_party._wires import joins


def without_routing(program: Program) -> Program | None:
    """Returns the program with each hidden swap written as a `QubitSwap`, or None if it has none.

    Routing adds swaps, which are then written as three two-qubit gates, or merged with a
    neighbouring gate into two. So each block of consecutive gates on the same two qubits is tested
    for a swap.
    """
    steps: list[Operation] = []
    blocks: dict[int, list[Unitary]] = {}
    found = 0

    def close(qubit: int) -> None:
        nonlocal found
        if block := blocks.get(qubit):
            for other in block[0].qubits:
                del blocks[other]
            rewritten = _with_swap(block)
            found += rewritten is not None
            steps.extend(rewritten or block)

    for step in program.operations:
        block = blocks.get(step.qubits[0]) if step.qubits else None
        if block and isinstance(step, Unitary) and set(step.qubits) <= set(block[0].qubits):
            block.append(step)
            continue
        for qubit in list(blocks) if isinstance(step, Mark) and not step.qubits else step.qubits:
            close(qubit)
        if isinstance(step, Unitary) and len(step.qubits) == 2:
            blocks.update(dict.fromkeys(step.qubits, [step]))  # noqa: RUF024
        else:
            steps.append(step)
    for qubit in list(blocks):
        close(qubit)
    return replace(program, operations=steps) if found else None


def _with_swap(block: list[Unitary]) -> list[Operation] | None:
    """Rewrites a block as at most one two-qubit gate and then a swap.

    Returns None if that cannot be done, or if the block has only one two-qubit gate as it is.
    """
    qubits = block[0].qubits
    last = max(i for i, step in enumerate(block) if joins(step))
    number = {qubit: i for i, qubit in enumerate(qubits)}
    gates = tuple(gate.moved(number) for step in block[: last + 1] for gate in step.placed())
    if sum(len(gate.qubits) == 2 for gate in gates) < 2 or (rest := _before_swap(gates)) is None:
        return None
    text = block[0].text
    steps = [
        Unitary(text, g.moved(qubits).qubits, (Gate(g.name, (0, 1)[: len(g.qubits)]),))
        for g in rest
    ]
    return [*steps, QubitSwap(text, qubits), *block[last + 1 :]]


@cache
def _before_swap(gates: tuple[Gate, ...]) -> list[Gate] | None:
    """Returns gates that equal these when a swap follows, if one two-qubit gate or none will do."""
    from qdistill_plugin.qiskit._cliffords import matrix_of, two_qubit_gates

    rest = two_qubit_gates(np.asarray(matrix_of((*gates, *SWAP_GATES), 2), complex))
    return rest if rest is not None and sum(len(g.qubits) == 2 for g in rest) < 2 else None
