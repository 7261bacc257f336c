"""Arranges a circuit's events as a tree of *groups*, the sets of pairs that gates have joined.

Each two-qubit gate is a node, whose children are the nodes that completed the groups it acts on.
For example, 'CX 0 1, CX 2 3, CX 0 2' has two leaves and a root. A failed check spoils only its own
group, so a lab that retries builds each group whole before it starts the next. This is the *order
of work*. When a gate joins two groups, the one whose first two-qubit gate is earlier is built
first, and a raw pair comes last.

A stored pair waits in the basis in which its arrival or its last two-qubit gate left it. Its
single-qubit gates run right before its next two-qubit gate. There is one exception. If the first of
them is a flip (a Pauli on Bob's half alone), that runs before the wait, because it chooses the Bell
state in which the pair is stored.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import FLIPS
from qdistill_plugin.circuits._register import clash, lifetimes
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Operation, schedule_of


class Node(NamedTuple):
    """A two-qubit gate with the events around it, or a pair that no gate joins to another."""

    events: list[Event]
    """Its arrivals, single-qubit gates, two-qubit gate, checks, and flips before storage."""
    children: tuple[int, ...]
    """The nodes that complete the groups which the gate acts on."""
    start: int
    """The first node of its group. Work resumes there if one of its checks fails."""
    position: int
    """The node's position in the circuit's own gate order, for use as a sort key."""

    @property
    def arrivals(self) -> list[Arrival]:
        """The raw pairs that join the group here."""
        return [event for event in self.events if isinstance(event, Arrival)]

    @property
    def checks(self) -> list[Check]:
        """The pairs that are read here."""
        return [event for event in self.events if isinstance(event, Check)]


class Tree(NamedTuple):
    """All the nodes in the order of work, and the indices of the roots, which have no parent."""

    nodes: list[Node]
    roots: list[int]
    tail: list[Event]
    """What happens to the kept pairs after their last two-qubit gates."""

    def events(self) -> Iterator[Event]:
        """The schedule of a run in which no check fails."""
        for node in self.nodes:
            yield from node.events
        yield from self.tail

    def wires_of(self, index: int) -> list[int]:
        """All wires of the group that a node completes, in order of arrival."""
        group = self.nodes[self.nodes[index].start : index + 1]
        return [arrival.wires[0] for node in group for arrival in node.arrivals]


@dataclass(eq=False)
class _GroupNode:
    """A `Node` while `tree_of` is still building it."""

    events: list[Event]
    position: int
    first_gate: int
    """The position of the earliest two-qubit gate in its group."""
    children: list[_GroupNode] = field(default_factory=list)
    wires: list[int] = field(default_factory=list)
    closing: list[Event] = field(default_factory=list)
    """The flips that its surviving pairs take before they are stored."""
    left: int = 0
    """The number of pairs that are alive when the group is complete."""
    peak: int = 0
    """The most pairs that are alive while the group is built."""


def tree_of(circuit: Circuit, *, narrowest: bool = False) -> Tree:
    """The tree of a circuit's groups.

    With `narrowest`, sibling groups are ordered so as to need the fewest qubits, instead of by
    their first gates.
    """
    events = schedule_of(circuit).events
    drafts: list[_GroupNode] = []
    # By wire: its events since its last two-qubit gate, the top node of its group so far, and the
    # node of that last gate.
    pending: list[list[Event]] = [[] for _ in range(circuit.n)]
    group: dict[int, _GroupNode] = {}
    latest: dict[int, _GroupNode] = {}

    def before_waiting(wire: int) -> list[Event]:
        """Removes from `pending` what comes before a wire's wait: its arrival and a leading flip.

        They are returned for a new wire. A stored pair's flip goes to the end of its latest node.
        """
        count = 0 if wire in group else 1  # a new wire's first event is its arrival
        if count < len(pending[wire]) and _is_flip(pending[wire][count]):
            count += 1
        first, pending[wire] = pending[wire][:count], pending[wire][count:]
        if wire not in group:
            return first
        latest[wire].closing += first
        return []

    for position, event in enumerate(events):
        if len(event.wires) == 1:
            pending[event.wires[0]].append(event)
            continue
        a, b = event.wires
        joined = sorted({group[w] for w in (a, b) if w in group}, key=lambda g: g.first_gate)
        wires = [w for child in joined for w in child.wires] + [w for w in (a, b) if w not in group]
        first = joined[0].first_gate if joined else position
        before = [*before_waiting(a), *before_waiting(b), *pending[a], *pending[b]]
        latest[a] = latest[b] = draft = _GroupNode([*before, event], position, first, joined, wires)
        drafts.append(draft)
        pending[a], pending[b] = [], []
        group.update(dict.fromkeys(wires, draft))
    tail: list[Event] = []
    for wire in range(circuit.n):
        kept = wire < circuit.k
        arrival = before_waiting(wire) if kept or wire not in group else []
        if wire not in group:
            position = len(events) if kept else -1
            group[wire] = latest[wire] = _GroupNode(arrival, position, position)
        (tail if kept else latest[wire].events).extend(pending[wire])
    roots = sorted(dict.fromkeys(group.values()), key=lambda g: g.first_gate)
    if narrowest:
        for draft in drafts:
            _order_for_fewest_qubits(draft)
        roots.sort(key=lambda root: (root.first_gate >= 0, _sethi_ullman_key(root)))
    return _flattened(roots, tail)


def _order_for_fewest_qubits(draft: _GroupNode) -> None:
    """Sorts a node's children and fills in its `peak` and `left`. They must have theirs already."""
    draft.children.sort(key=_sethi_ullman_key)
    for child in draft.children:
        draft.peak = max(draft.peak, draft.left + child.peak)
        draft.left += child.left
    arrivals = sum(isinstance(event, Arrival) for event in draft.events)
    draft.peak = max(draft.peak, draft.left + arrivals)
    draft.left += arrivals - sum(isinstance(event, Check) for event in draft.events)


def _is_flip(event: Event) -> bool:
    return isinstance(event, Operation) and event.name in FLIPS


def _sethi_ullman_key(draft: _GroupNode) -> int:
    """Sethi and Ullman's rule: first build the group that frees the most qubits when done."""
    return draft.left - draft.peak


def _flattened(roots: list[_GroupNode], tail: list[Event]) -> Tree:
    """Lists children before parents, without recursion: a tree may be 100,000 gates deep."""
    backwards, stack = [], list(roots)
    while stack:
        backwards.append(stack.pop())
        stack += backwards[-1].children
    index = {draft: i for i, draft in enumerate(reversed(backwards))}
    nodes: list[Node] = []
    for draft in index:
        children = tuple(index[child] for child in draft.children)
        start = nodes[children[0]].start if children else len(nodes)
        events = sorted(draft.events, key=lambda event: isinstance(event, Check))  # read together
        nodes.append(Node(events + draft.closing, children, start, draft.position))
    return Tree(nodes, [index[root] for root in roots], tail)


def in_retry_order(circuit: Circuit, *, narrowest: bool = False) -> Circuit:
    """The same gates in the order of work. A placement that this order breaks is dropped."""
    events = tree_of(circuit, narrowest=narrowest).events()
    gates = [event.gate for event in events if isinstance(event, Operation)]
    broken = clash(circuit.qubits, lifetimes(gates, circuit.n, circuit.k))
    return replace(circuit, gates=tuple(gates), placement=None if broken else circuit.placement)
