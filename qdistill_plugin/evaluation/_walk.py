"""Carries the state of the live pairs forward through a circuit's tree of groups.

This is called the *walk*. Each group is a table with one axis for each live pair. A two-qubit gate
joins two tables if need be and applies a matrix, and a check removes an axis. The work is linear in
the number of gates, and exponential only in the number of pairs alive at once.

Two things vary between its users, and are passed in. A `PairModel` says how a pair's state is
stored. A `Clock` says what axis 0 of a table holds about the time that the group took to build:
nothing, Laplace transforms (`_laplace`), or a whole distribution (in `chains/`).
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
    """The group is built again, so its table is that of the attempt that passes."""
    DROPPED = auto()
    """The run ends, so the table sums to the chance that all checks so far have passed."""
    RECORDED = auto()
    """The run goes on, and the table keeps an axis for the syndrome bit."""


class Group(NamedTuple):
    """The joint state of the pairs that gates have joined.

    Axis 0 of the table belongs to the clock, and each wire has one more, in the order of `wires`. A
    live wire's axis has the 4 or 16 numbers of the pair model. A wire whose check was recorded
    keeps an axis of length two, for its syndrome bit.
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
        """The probability at each entry of the clock's axis, with all the wires traced out."""
        table = self.table
        while table.ndim > 1:
            table = table @ trace if table.shape[-1] > 2 else table.sum(axis=-1)
        return table

    def summed(self, each: Table, leave_out: Sequence[int] = ()) -> Table:
        """Adds up a value of each pair, such as its decay rate, for every entry of the group.

        `each` has the value for each of a pair's numbers. Wires that are read or in `leave_out` add
        nothing. The result has the table's shape without the clock's axis.
        """
        sizes = zip(self.wires, self.table.shape[1:], strict=True)
        terms = (
            each if size > 2 and wire not in leave_out else np.zeros(size, each.dtype)
            for wire, size in sizes
        )
        return reduce(np.add.outer, terms, np.zeros((), each.dtype))


class Clock:
    """Says how a table records the time that its group took to build.

    This base class ignores time, so axis 0 of its tables has one entry.
    """

    counts_layers = True
    """Whether pairs suffer the `Wait` events of a run in layers."""

    def arrival(self, waiting: int) -> Table:
        """The clock's axis for a new raw pair, while `waiting` other pairs are stored.

        If the result has a second axis, that scales the numbers of the pair's state.
        """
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
        """The table after the time of reading the `busy` wires and exchanging the results."""
        return group.table

    def retried(self, table: Table, passed: Table, failed: Table) -> Table:
        """The table of a group that is built again until it passes.

        `table` is that of one attempt that passes. `passed` and `failed` are the `Group.total` of
        an attempt that passes and of one that fails.
        """
        return table / passed[0] if passed[0] > 0 else 0 * table

    def overall(self, table: Table) -> Table:
        """A table without its axis of time: the mean over all times."""
        return table[0]


class Walk:
    """Runs through a tree when it is made. `output` or `outputs` then gives the result.

    The groups that exist at any moment form a stack, in which each waits for those above it.

    Attributes:
        passing: By syndrome bit, the chance of passing, given that the earlier checks did.
    """

    def __init__(self, tree: Tree, model: PairModel, clock: Clock, failure: OnFailure) -> None:
        self._tree, self._model, self._clock, self._failure = tree, model, clock, failure
        self._stack: list[Group] = []
        self._pending: dict[int, Table] = {}
        """For each wire, the product of its single-wire events that are not yet applied."""
        self.passing: dict[int, float] = {}
        for index, node in enumerate(tree.nodes):
            self._run_node(index, node)

    def outputs(self) -> list[Group]:
        """The finished groups, each with its own table. This is valid only if time is ignored."""
        return [self._with_tail(group) for group in self._stack]

    def output(self) -> Group:
        """All finished groups as one, in which the earlier have waited for the later."""
        return self._with_tail(self._joined(self._stack, None))

    def _with_tail(self, group: Group) -> Group:
        for event in self._tree.tail:
            if event.wires[0] in group.wires:
                self._postpone(event)
        return self._with_pending_applied(group)

    def _run_node(self, index: int, node: Node) -> None:
        stack, parts, checks = self._stack, len(node.children) + len(node.arrivals), node.checks
        rows = []  # the matrices of the checks, which are applied together
        for event in node.events:
            if isinstance(event, Arrival):
                if stack:
                    stack[-1] = self._with_pending_applied(stack[-1])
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
                    group = self._with_pending_applied(group)
                group = group.after(self._matrix(event), event.wires)
                stack[-parts:] = [group._replace(table=self._clock.after_gate(group, event.wires))]
            else:
                self._postpone(event)
        stack[-1] = self._with_pending_applied(stack[-1])

    def _postpone(self, event: Event) -> None:
        """Keeps a single-wire event for later, since multiplying small matrices is cheaper."""
        if self._clock.counts_layers or not isinstance(event, Wait):
            self._pending[event.wires[0]] = self._matrix(event)

    def _matrix(self, event: Event) -> Table:
        """The matrix of an event together with those postponed on its wires, which it uses up."""
        matrix = self._model.matrix(event)
        if self._pending.keys().isdisjoint(event.wires):
            return matrix
        identity = np.eye(len(self._model.trace))
        return matrix @ reduce(np.kron, [self._pending.pop(w, identity) for w in event.wires])

    def _with_pending_applied(self, group: Group) -> Group:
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
        # After each check, entry 0 of the last axis is the part that passed.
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
