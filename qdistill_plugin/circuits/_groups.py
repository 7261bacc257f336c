"""The schedule as a tree of groups: the pairs that gates have joined so far.

A failed check spoils only its own group, so this is also the order of work under retries. Each
group is built whole before the next starts. Of two groups that a gate joins, the one whose first
two-qubit gate is earlier goes first, and a raw pair comes last.

A pair waits as its arrival or its last two-qubit gate left it, and takes its rotations right before
its next gate. Only a flip that is first in line comes before the wait: it chooses the Bell state in
which the pair is stored.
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
    """Raw pairs that arrive, rotations, the gate, its checks, and flips of the pairs it leaves."""
    children: tuple[int, ...]
    """The nodes that complete the groups which the gate acts on."""
    start: int
    """The first node of its group. Work resumes there if one of its checks fails."""
    position: int
    """Where it stands in the circuit's own gate order."""

    @property
    def arrivals(self) -> list[Arrival]:
        """The raw pairs that join the group here."""
        return [event for event in self.events if isinstance(event, Arrival)]

    @property
    def checks(self) -> list[Check]:
        """The pairs that are read here."""
        return [event for event in self.events if isinstance(event, Check)]


class Tree(NamedTuple):
    """The nodes in the order of work, and those that nothing follows."""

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
class _Draft:
    events: list[Event]
    position: int
    first_gate: int
    children: list[_Draft] = field(default_factory=list)
    wires: list[int] = field(default_factory=list)
    closing: list[Event] = field(default_factory=list)
    left: int = 0
    """The pairs that are alive when it is complete."""
    peak: int = 0
    """The most that are alive while it is built."""


def tree_of(circuit: Circuit, *, narrowest: bool = False) -> Tree:
    """The groups of a circuit or, if `narrowest`, of the reordering that needs the least room."""
    events = schedule_of(circuit).events
    drafts: list[_Draft] = []
    pending: list[list[Event]] = [[] for _ in range(circuit.n)]
    group: dict[int, _Draft] = {}
    latest: dict[int, _Draft] = {}

    def before_waiting(wire: int) -> list[Event]:
        """Takes a wire's arrival and first flip. A stored pair's flip closes its latest node."""
        count = int(wire not in group)
        count += any(_is_flip(event) for event in pending[wire][count : count + 1])
        first, pending[wire] = pending[wire][:count], pending[wire][count:]
        if wire in group:
            latest[wire].closing += first
        return [] if wire in group else first

    for position, event in enumerate(events):
        if len(event.wires) == 1:
            pending[event.wires[0]].append(event)
            continue
        a, b = event.wires
        joined = sorted({group[w] for w in (a, b) if w in group}, key=lambda g: g.first_gate)
        wires = [w for child in joined for w in child.wires] + [w for w in (a, b) if w not in group]
        first = joined[0].first_gate if joined else position
        before = [*before_waiting(a), *before_waiting(b), *pending[a], *pending[b]]
        latest[a] = latest[b] = draft = _Draft([*before, event], position, first, joined, wires)
        drafts.append(draft)
        pending[a], pending[b] = [], []
        group.update(dict.fromkeys(wires, draft))
    tail: list[Event] = []
    for wire in range(circuit.n):
        kept = wire < circuit.k
        arrival = before_waiting(wire) if kept or wire not in group else []
        if wire not in group:
            position = len(events) if kept else -1
            group[wire] = latest[wire] = _Draft(arrival, position, position)
        (tail if kept else latest[wire].events).extend(pending[wire])
    roots = sorted(dict.fromkeys(group.values()), key=lambda g: g.first_gate)
    for draft in drafts if narrowest else ():
        draft.children.sort(key=_spare_room_first)
        arrivals = sum(isinstance(event, Arrival) for event in draft.events)
        for child in draft.children:
            draft.peak, draft.left = (
                max(draft.peak, draft.left + child.peak),
                draft.left + child.left,
            )
        draft.peak = max(draft.peak, draft.left + arrivals)
        draft.left += arrivals - sum(isinstance(event, Check) for event in draft.events)
    if narrowest:
        roots.sort(key=lambda root: (root.first_gate >= 0, _spare_room_first(root)))
    return _flattened(roots, tail)


def _is_flip(event: Event) -> bool:
    return isinstance(event, Operation) and event.name in FLIPS


def _spare_room_first(draft: _Draft) -> int:
    """The rule of Sethi and Ullman: start with what frees the most qubits when it is done."""
    return draft.left - draft.peak


def _flattened(roots: list[_Draft], tail: list[Event]) -> Tree:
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
