"""A protocol as a repeat-until-success dynamic circuit."""

from __future__ import annotations

from collections import Counter
from contextlib import ExitStack
from functools import reduce

from qiskit.circuit.classical import expr

from qdistill_plugin.circuits._groups import Tree
from qdistill_plugin.qiskit._writer import QiskitWriter


def write_with_retries(writer: QiskitWriter, tree: Tree) -> None:
    """One `while` loop for each group that can fail, around all that builds the group.

    A loop ends with `break` once its parities are even. So no gates are written twice and no
    classical value is stored. A barrier labelled 'attempt' keeps all other work out of it.
    """
    out, (alice, bob) = writer.out, writer.bits.values()
    starting = Counter(node.start for node in tree.nodes if node.checks)
    writer.used.update(out.qubits)  # any pair may be a second try
    loops: list[ExitStack] = []
    for index, node in enumerate(tree.nodes):
        for _ in range(starting[index]):
            loops.append(ExitStack())
            loops[-1].enter_context(out.while_loop(expr.lift(True)))
            out.barrier(out.qubits, label="attempt")
        writer.write(node.events)
        if node.checks:
            even = (expr.equal(alice[check.bit], bob[check.bit]) for check in node.checks)
            with out.if_test(reduce(expr.logic_and, even)):
                out.break_loop()
            loops.pop().close()
    writer.write(tree.tail)
