"""A scheme: the tree of raw pairs, swaps and protocols that makes one pair over some segments.

Each node of the tree is a *step*. For example, this swaps a raw pair on the left with a distilled
pair on the right::

    SwapStep(SegmentStep(), DistilStep(dejmps, SegmentStep(), cutoffs=(None,)))

A scheme does not say at which node it starts, so equal parts of a chain are equal values, and can
share their figures. `Placed` adds the start.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

from qdistill_plugin.chains._hardware import ChainSpan
from qdistill_plugin.circuits._circuit import TWIRL, Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._groups import Tree, tree_of
from qdistill_plugin.circuits._schedule import most_alive
from qdistill_plugin.protocols._protocol import Protocol, circuit_of

Cutoff = float | None
"""The longest that a pair may wait, in seconds, or None for no limit."""


@dataclass(frozen=True)
class SegmentStep:
    """The step that makes a raw pair on one segment."""

    length = 1
    cutoffs: ClassVar[tuple[Cutoff, ...]] = ()


@dataclass(frozen=True)
class SwapStep:
    """An entanglement swap of the pairs that two neighbouring schemes make.

    Both halves start at once. If the first to finish has waited for `cutoff`, both start again.
    """

    left: Scheme
    right: Scheme
    cutoff: Cutoff = None

    @cached_property
    def length(self) -> int:
        """The number of segments."""
        return self.left.length + self.right.length

    @property
    def cutoffs(self) -> tuple[Cutoff, ...]:
        """The cut-off as a tuple of one, so that all steps have the attribute `cutoffs`."""
        return (self.cutoff,)

    @cached_property
    def _hash(self) -> int:
        return hash((self.left, self.right, self.cutoff))

    def __hash__(self) -> int:
        return self._hash


@dataclass(frozen=True)
class DistilStep:
    """An n→1 protocol on pairs from `source`, with a cut-off for each two-qubit gate.

    With `twirls_inputs`, each pair is first twirled at random, as BBPSSW does between its rounds.
    """

    protocol: Protocol
    source: Scheme
    cutoffs: tuple[Cutoff, ...] = ()
    twirls_inputs: bool = False

    @cached_property
    def length(self) -> int:
        """The number of segments."""
        return self.source.length

    @cached_property
    def work(self) -> OrderOfWork:
        """Its protocol in the order of work."""
        circuit = circuit_of(self.protocol, allow_twirls=True)
        if self.twirls_inputs:
            twirls = [Gate(TWIRL, (wire,)) for wire in range(circuit.n)]
            circuit = Circuit([*twirls, *circuit.gates], circuit.n, circuit.k)
        return work_of(circuit)

    @property
    def node_cutoffs(self) -> dict[int, Cutoff]:
        """The cut-off of each node of the tree that joins two groups."""
        return {node: self.cutoffs[gate] for gate, node in self.work.joins.items()}

    @cached_property
    def _hash(self) -> int:
        return hash((self.protocol, self.source, self.cutoffs))

    def __hash__(self) -> int:
        return self._hash


Scheme = SegmentStep | SwapStep | DistilStep


class OrderOfWork(NamedTuple):
    """A protocol's circuit, with the tree of groups in whose order a chain runs it."""

    circuit: Circuit
    tree: Tree
    joins: dict[int, int]
    """The gates that join two groups, which are the only ones that can have a cut-off.

    The key is the gate's number among the two-qubit gates, and the value is its node in `tree`.
    """
    register_size: int


@lru_cache(maxsize=4096)
def work_of(circuit: Circuit) -> OrderOfWork:
    """The order of work of a circuit."""
    tree = tree_of(circuit)
    gates = sorted(
        (node.position, index, len(node.children) + len(node.arrivals))
        for index, node in enumerate(tree.nodes)
        if any(len(event.wires) == 2 for event in node.events)
    )
    joins = {place: index for place, (_, index, groups) in enumerate(gates) if groups == 2}
    return OrderOfWork(circuit, tree, joins, most_alive(tree.events()))


class Placed(NamedTuple):
    """A scheme at its place in a chain, with its left end at the node `start`."""

    scheme: Scheme
    start: int = 0

    @property
    def span(self) -> ChainSpan:
        """The nodes at its ends."""
        return ChainSpan(self.start, self.start + self.scheme.length)

    @property
    def parts(self) -> list[Placed]:
        """The steps directly below: a swap's two halves, a protocol's source, or none."""
        scheme, start = self
        if isinstance(scheme, SwapStep):
            return [Placed(scheme.left, start), Placed(scheme.right, start + scheme.left.length)]
        return [Placed(scheme.source, start)] if isinstance(scheme, DistilStep) else []

    def steps(self) -> Iterator[Placed]:
        """Every step of the scheme, with each after its parts, and so with this one last."""
        for part in self.parts:
            yield from part.steps()
        yield self

    @property
    def has_cutoffs(self) -> bool:
        """Whether any step of the scheme has a cut-off."""
        return any(any(step.scheme.cutoffs) for step in self.steps())


def balanced_swaps(segments: int) -> Scheme:
    """The scheme of swaps alone that splits every span in its middle, without cut-offs."""
    if segments == 1:
        return SegmentStep()
    return SwapStep(balanced_swaps(segments // 2), balanced_swaps(segments - segments // 2))


def qubits_of(scheme: Scheme) -> list[int]:
    """The most qubits that each node holds at once.

    The halves of a swap run at the same time. A protocol holds its waiting pairs at the two ends
    while its source makes the next.
    """
    if isinstance(scheme, SegmentStep):
        return [1, 1]
    if isinstance(scheme, SwapStep):
        left, right = qubits_of(scheme.left), qubits_of(scheme.right)
        return [*left[:-1], left[-1] + right[0], *right[1:]]
    first, *between, last = qubits_of(scheme.source)
    waiting = scheme.work.register_size - 1
    return [first + waiting, *between, last + waiting]
