"""The order in which a lab runs a circuit on reused qubits. Exports and simulations share it."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import in_retry_order, tree_of
from qdistill_plugin.circuits._schedule import Event, schedule_of


class RetryLoop(NamedTuple):
    """Steps that build one group from nothing, again and again until their own checks pass."""

    steps: list[Step]
    cutoff: float | None = None
    """Only simulated chains set this. The loop also starts again if any of its input pairs or inner
    loops, other than the first, takes more than this many seconds."""


Step = Event | RetryLoop


def steps_with_retries(circuit: Circuit) -> list[Step]:
    """The order of work. If other syndromes than 0 are accepted, nothing is retried."""
    tree = tree_of(circuit)
    starting = Counter(node.start for node in tree.nodes if node.checks and circuit.can_retry)
    open_lists: list[list[Step]] = [[]]
    for index, node in enumerate(tree.nodes):
        open_lists += [[] for _ in range(starting[index])]
        open_lists[-1] += node.events
        if node.checks and circuit.can_retry:
            attempt = RetryLoop(open_lists.pop())
            open_lists[-1].append(attempt)
    return [*open_lists[0], *tree.tail]


def events_of_run(circuit: Circuit) -> list[Event]:
    """One run without retries, in the order of work unless the placement stands in its way."""
    tree = tree_of(circuit)
    if not runs_in_order_of_work(circuit):
        tree = tree._replace(nodes=sorted(tree.nodes, key=lambda node: node.position))
    return list(tree.events())


def runs_in_order_of_work(circuit: Circuit) -> bool:
    """Whether that order gives each register qubit its pairs in the same turn."""
    nodes = tree_of(circuit).nodes
    ordered = sorted(nodes, key=lambda node: node.position)
    turns: list[dict[int, list[tuple[int, ...]]]] = [{}, {}]
    for order, turn in zip((nodes, ordered), turns, strict=True):
        for event in (event for node in order for event in node.events):
            for qubit in event.qubits:
                turn.setdefault(qubit, []).append(event.wires)
    return turns[0] == turns[1]


def on_reused_qubits(circuit: Circuit) -> Circuit:
    """On its placement or else the smallest register, in the order of work if that fits it."""
    placed = circuit.reusing_qubits()
    if circuit.placement is not None or runs_in_order_of_work(placed):
        return placed
    ordered = in_retry_order(replace(circuit, placement=None))
    fits = schedule_of(ordered).register_size <= schedule_of(circuit).register_size
    return ordered.reusing_qubits() if fits else placed
