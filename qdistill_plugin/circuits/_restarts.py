"""Which check restarts which group."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import tree_of


class Restart(NamedTuple):
    """If a pair on one of the wires `read` has odd parity, all of `rebuilt` starts again."""

    node: int
    read: list[int]
    rebuilt: list[int]


def restarts_of(circuit: Circuit) -> list[Restart]:
    """The restarts in the order of work. There are none unless only syndrome 0 is accepted."""
    tree = tree_of(circuit)
    return [
        Restart(index, [check.wires[0] for check in node.checks], sorted(tree.wires_of(index)))
        for index, node in enumerate(tree.nodes)
        if node.checks and circuit.can_retry
    ]


def ranges_text(wires: Iterable[int]) -> str:
    """Rising numbers, with runs shortened.

    >>> ranges_text([0, 2, 3, 5, 6, 7])
    '0,2,3,5-7'
    """
    parts = []
    # Consecutive numbers have the same difference from their index.
    for _, run in groupby(enumerate(wires), lambda entry: entry[1] - entry[0]):
        numbers = [str(wire) for _, wire in run]
        parts += [f"{numbers[0]}-{numbers[-1]}"] if len(numbers) > 2 else numbers
    return ",".join(parts)


def restart_labels(circuit: Circuit) -> dict[int, str]:
    """For each measured wire, the wires that a failure restarts, as text such as '0-3'.

    The result is empty if every check restarts the whole circuit.
    """
    restarts = restarts_of(circuit)
    if all(len(restart.rebuilt) == circuit.n for restart in restarts):
        return {}
    return {wire: ranges_text(restart.rebuilt) for restart in restarts for wire in restart.read}
