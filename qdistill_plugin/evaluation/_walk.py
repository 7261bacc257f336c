"""The one walk over a tree of groups, which every evaluator that carries states forward shares.

Two things vary, and are passed in: what a live pair carries (a `PairModel`), and how time is
carried (a `Clock`). The work is linear in the number of gates, and exponential only in the number
of pairs alive at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._groups import Node, Tree
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Wait
from qdistill_plugin.evaluation._pair_models import PairModel

Table = NDArray[Any]


class OnFailure(Enum):
    """What becomes of a run when a check fails."""

    RETRIED = auto()
    DROPPED = auto()
    RECORDED = auto()


class Group(NamedTuple):
    """Joined pairs. The table has an axis for time, and then one for each wire.

    The axis of a live wire is that of the pair model. A wire whose check was recorded keeps an
    axis of two, for its syndrome bit.
    """

    wires: list[int]
    table: Table

    @property
    def live(self) -> int:
        """The number of pairs that are not yet read."""
        return sum(size > 2 for size in self.table.shape[1:])

    def after(self, matrix: Table, wires: Sequence[int]) -> Group:
        """Applies a matrix, as [after, before], to one wire or two. Their axes come last."""
        axes = [1 + self.wires.index(wire) for wire in wires]
        if len(wires) == 2:
            matrix = matrix.reshape([self.table.shape[axes[0]]] * 4)
        table = np.tensordot(self.table, matrix, (axes, range(len(wires), 2 * len(wires))))
        return Group([*(wire for wire in self.wires if wire not in wires), *wires], table)

    def total(self, trace: Table) -> Table:
        """The probability alone, along the axis of time."""
        table = self.table
        while table.ndim > 1:
            table = table @ trace if table.shape[-1] > 2 else table.sum(axis=-1)
        return table

    def summed(self, each: Table, leave_out: Sequence[int] = ()) -> Table:
        """A value, such as a decay rate, summed over the live wires, in the shape of their axes."""
        sizes = zip(self.wires, self.table.shape[1:], strict=True)
        terms = (each * (w not in leave_out) if size > 2 else 0 * each[:2] for w, size in sizes)
        return reduce(np.add.outer, terms, np.zeros((), each.dtype))


class Clock:
    """How a group carries the time that it took. This one has no time: its axis has one entry."""

    counts_layers = True
    """Whether pairs suffer the `Wait` events of a run in layers."""

    def arrival(self, waiting: int) -> Table:
        """The time of a raw pair, for which this many pairs wait. A second axis scales the pair."""
        return np.ones(1)

    def joined(self, first: Group, second: Group, node: int | None) -> Table:
        """The table of two groups, where the first has waited while the second was built.

        `node` is the index of the node that joins them, or None for outputs that no gate joins.
        """
        return np.multiply.outer(first.table, second.table[0])

    def after_gate(self, group: Group, busy: Sequence[int]) -> Table:
        """The table after the time of a two-qubit gate, in which the other wires wait."""
        return group.table

    def after_readout(self, group: Group, busy: Sequence[int]) -> Table:
        """The same for the time of reading pairs and hearing the other side's bits."""
        return group.table

    def retried(self, table: Table, passed: Table, failed: Table) -> Table:
        """A passing attempt after any number of failed ones, given the total of either kind."""
        return table / passed[0] if passed[0] > 0 else 0 * table

    def overall(self, table: Table) -> Table:
        """A table without its axis of time: the mean over all times."""
        return table[0]


class Walk:
    """Works through a tree. The groups that exist form a stack, and each waits for those above.

    Attributes:
        passing: By syndrome bit, the chance of passing, given that the earlier checks did.
    """

    def __init__(self, tree: Tree, model: PairModel, clock: Clock, failure: OnFailure) -> None:
        self._tree, self._model, self._clock, self._failure = tree, model, clock, failure
        self._stack: list[Group] = []
        self._pending: dict[int, Table] = {}
        """What single-qubit gates have done to a wire since its last larger step."""
        self.passing: dict[int, float] = {}
        for index, node in enumerate(tree.nodes):
            self._complete(index, node)

    def outputs(self) -> list[Group]:
        """The finished groups that no gate joins, each on its own. Only right without time."""
        return [self._finished(group) for group in self._stack]

    def output(self) -> Group:
        """All finished groups as one, in which the earlier have waited for the later."""
        return self._finished(self._joined(self._stack, None))

    def _finished(self, group: Group) -> Group:
        for event in self._tree.tail:
            if event.wires[0] in group.wires:
                self._postpone(event)
        return self._settled(group)

    def _complete(self, index: int, node: Node) -> None:
        stack, parts, checks = self._stack, len(node.children) + len(node.arrivals), node.checks
        rows = []
        for event in node.events:
            if isinstance(event, Arrival):
                if stack:
                    stack[-1] = self._settled(stack[-1])
                time = self._clock.arrival(sum(group.live for group in stack))
                raw = time.reshape(len(time), -1) * self._model.raw(event)
                stack.append(Group([*event.wires], raw))
            elif isinstance(event, Check):
                rows.append(self._matrix(event))
                if len(rows) == len(checks):
                    stack[-1] = self._checked(stack[-1], checks, rows)
            elif len(event.wires) == 2:
                group = self._joined(stack[-parts:], index)
                if group.table.size < len(self._model.trace) ** 4:  # cheaper than composing
                    group = self._settled(group)
                group = group.after(self._matrix(event), event.wires)
                stack[-parts:] = [group._replace(table=self._clock.after_gate(group, event.wires))]
            else:
                self._postpone(event)
        stack[-1] = self._settled(stack[-1])

    def _postpone(self, event: Event) -> None:
        if self._clock.counts_layers or not isinstance(event, Wait):
            self._pending[event.wires[0]] = self._matrix(event)

    def _matrix(self, event: Event) -> Table:
        """An event, after what is pending on its wires."""
        matrix = self._model.matrix(event)
        if self._pending.keys().isdisjoint(event.wires):
            return matrix
        identity = np.eye(len(self._model.trace))
        return matrix @ reduce(np.kron, [self._pending.pop(w, identity) for w in event.wires])

    def _settled(self, group: Group) -> Group:
        for wire in self._pending.keys() & group.wires:
            group = group.after(self._pending.pop(wire), [wire])
        return group

    def _joined(self, groups: list[Group], node: int | None) -> Group:
        def join(second: Group, first: Group) -> Group:
            return Group(first.wires + second.wires, self._clock.joined(first, second, node))

        return reduce(join, reversed(groups))

    def _checked(self, group: Group, checks: list[Check], rows: list[Table]) -> Group:
        clock, trace = self._clock, self._model.trace
        read = [check.wires[0] for check in checks]
        group = group._replace(table=clock.after_readout(group, read))
        attempt = passed = group.total(trace)
        for check, matrix in zip(checks, rows, strict=True):
            group = group.after(matrix, check.wires)
            if self._failure is not OnFailure.RECORDED:
                group, before = Group(group.wires[:-1], group.table[..., 0]), clock.overall(passed)
                passed = group.total(trace)
                chance = float(clock.overall(passed) / before) if before > 0 else 0.0
                self.passing[check.bit] = min(1.0, max(0.0, chance))
        if self._failure is OnFailure.RETRIED:
            return group._replace(table=clock.retried(group.table, passed, attempt - passed))
        return group


def outcome_table(group: Group, model: PairModel, clock: Clock) -> Table:
    """The probability of each error and recorded bit, flat, with wire 0 as the lowest digit."""
    group = Group(group.wires, clock.overall(group.table)[None])
    for wire, size in list(zip(group.wires, group.table.shape[1:], strict=True)):
        group = group.after(model.to_errors, [wire]) if size > 2 else group
    table = group.table[0].transpose(np.argsort(group.wires)[::-1]).ravel()
    return np.where(table > model.rounding * table.sum(), table, 0.0)
