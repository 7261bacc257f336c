"""The order in which a lab runs a circuit on reused qubits. Exports and simulations share it."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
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
