"""The order in which a lab runs a circuit on reused qubits, and what each failed check restarts.

The exports, the simulation and the reports all take these from here.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import Node, in_retry_order, tree_of
from qdistill_plugin.circuits._schedule import Event, schedule_of


class RetryLoop(NamedTuple):
    """Steps that build one group from nothing, and are repeated until their checks pass."""

    steps: list[Step]
    cutoff: float | None = None
    """Only simulated chains set this. The loop also starts again if any of its input pairs or inner
    loops, other than the first, takes more than this many seconds."""


Step = Event | RetryLoop


def steps_with_retries(circuit: Circuit) -> list[Step]:
    """The events in the order of work, with a `RetryLoop` around each group that ends in a check.

    If syndromes other than 0 are accepted, no single check fails a run, so there are no loops.
    """
    tree = tree_of(circuit)
    starting = Counter(node.start for node in tree.nodes if node.checks and circuit.can_retry)
    # A stack of the loops that are being filled. `starting` counts those that begin at each node.
    open_lists: list[list[Step]] = [[]]
    for index, node in enumerate(tree.nodes):
        open_lists += [[] for _ in range(starting[index])]
        open_lists[-1] += node.events
        if node.checks and circuit.can_retry:
            loop = RetryLoop(open_lists.pop())
            open_lists[-1].append(loop)
    return [*open_lists[0], *tree.tail]


def events_of_run(circuit: Circuit) -> list[Event]:
    """The events of one run without retries.

    They are in the order of work if the placement allows it, and otherwise in the circuit's order.
    """
    tree = tree_of(circuit)
    if not runs_in_order_of_work(circuit):
        tree = tree._replace(nodes=sorted(tree.nodes, key=lambda node: node.position))
    return list(tree.events())


def runs_in_order_of_work(circuit: Circuit) -> bool:
    """Whether the order of work fits the placement: it keeps the order of each qubit's events."""
    nodes = tree_of(circuit).nodes
    as_written = sorted(nodes, key=lambda node: node.position)
    return _wires_by_qubit(nodes) == _wires_by_qubit(as_written)


def _wires_by_qubit(nodes: list[Node]) -> dict[int, list[tuple[int, ...]]]:
    """For each register qubit, the wires of the events that use it, in order."""
    wires: dict[int, list[tuple[int, ...]]] = {}
    for node in nodes:
        for event in node.events:
            for qubit in event.qubits:
                wires.setdefault(qubit, []).append(event.wires)
    return wires


def on_reused_qubits(circuit: Circuit) -> Circuit:
    """The circuit with a placement: its own or, if it has none, one on the smallest register.

    In the second case the gates are put in the order of work if that is needed to run them in it,
    and if it takes no more qubits.
    """
    placed = circuit.reusing_qubits()
    if circuit.placement is not None or runs_in_order_of_work(placed):
        return placed
    ordered = in_retry_order(replace(circuit, placement=None))
    fits = schedule_of(ordered).register_size <= schedule_of(circuit).register_size
    return ordered.reusing_qubits() if fits else placed


class Restart(NamedTuple):
    """If a pair on one of the wires `read` fails its check, all the wires `rebuilt` start again.

    `node` is the index, in the circuit's tree, of the node that reads those wires.
    """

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
