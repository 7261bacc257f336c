"""A protocol as a repeat-until-success dynamic circuit."""

from __future__ import annotations

from contextlib import ExitStack
from functools import reduce

from qiskit.circuit.classical import expr

from qdistill_plugin.circuits._groups import Tree
from qdistill_plugin.qiskit._writer import QiskitWriter


def write_with_retries(writer: QiskitWriter, tree: Tree) -> None:
    """One `while` loop for each group that can fail, around all that builds the group.

    Each loop has a variable ``retry_j``, named after its first check, that starts true and is
    then set to whether any of its parities is odd. So no group's gates are written twice.
    """
    out, (alice, bob) = writer.out, writer.bits.values()
    looping = [index for index, node in enumerate(tree.nodes) if node.checks]
    flags = {i: out.add_var(f"retry_{tree.nodes[i].checks[0].bit}", False) for i in looping}
    starting: dict[int, list[int]] = {}
    for index in reversed(looping):
        starting.setdefault(tree.nodes[index].start, []).append(index)
    writer.used.update(out.qubits)  # any pair may be a second try
    loops: list[ExitStack] = []
    for index, node in enumerate(tree.nodes):
        for outer in starting.get(index, ()):
            out.store(flags[outer], True)
            loops.append(ExitStack())
            loops[-1].enter_context(out.while_loop(flags[outer]))
        writer.write(node.events)
        if node.checks:
            odd = (expr.bit_xor(alice[check.bit], bob[check.bit]) for check in node.checks)
            out.store(flags[index], reduce(expr.logic_or, odd))
            loops.pop().close()
    writer.write(tree.tail)
