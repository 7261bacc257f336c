"""Statistics when pairs decay while they wait, exactly, by Laplace transforms.

A group's state and the time T that it took are correlated, so each group carries
E[exp(-sT) · eigenvalue] for every Pauli on its live pairs. A raw pair gives its eigenvalue times
rate/(rate + s). While a group is built, s is the decay rate of the Pauli on the pairs that wait
for it, so it is fixed by two counts: that Pauli's X and Y letters, and its Z letters. Failed
attempts only take time, and sum to G/(1 - L), where G is the transform of a passing attempt and L
that of a failing one at the identity.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, auto
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import Node, Tree
from qdistill_plugin.circuits._schedule import Arrival, Check, Event
from qdistill_plugin.evaluation._figures import Floats, TableFigures, ratio
from qdistill_plugin.evaluation._live import channel_of
from qdistill_plugin.evaluation._noise import Noise, decay_rates, pairs_on_wires

MAX_WAITING_PAIRS = 12
SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], float)
"""Takes the probabilities of I, X, Y, Z to their eigenvalues and, divided by 4, back."""
_CROSSING, _ALONG = np.array([0, 1, 1, 0]), np.array([0, 0, 0, 1])


class _OddParity(Enum):
    """What becomes of a run when a check fails."""

    RETRIED = auto()
    DROPPED = auto()
    RECORDED = auto()


class _Group(NamedTuple):
    """Transforms by [X and Y letters, Z letters, then an axis for each wire].

    The axis of a live wire is its Pauli, and that of a wire which was read is its parity.
    """

    wires: list[int]
    table: Floats

    @property
    def live(self) -> int:
        return self.table.shape[2:].count(4)

    def letters(self, leave_out: Sequence[int] = ()) -> list[Floats]:
        """The two counts of each Pauli on the live wires, in the shape of the wires' axes."""
        axes = list(zip(self.wires, self.table.shape[2:], strict=True))
        return [
            reduce(
                np.add.outer,
                [each * (w not in leave_out) if size == 4 else each[:2] * 0 for w, size in axes],
                np.zeros((), int),
            )
            for each in (_CROSSING, _ALONG)
        ]

    def then(self, second: _Group) -> _Group:
        """Both groups, where this one has waited for the second."""
        (crossing, along), shape = self.letters(), self.table.shape
        i, j = np.indices(shape[:2]).reshape(2, *shape[:2], *[1] * len(self.wires))
        first = self.table.reshape(*shape, *[1] * len(second.wires))
        return _Group(self.wires + second.wires, first * second.table[i + crossing, j + along])

    def after(self, event: Event, noise: Noise) -> _Group:
        """The group after an event that takes no time. Its wires come last."""
        size = len(event.wires)
        signs = reduce(np.kron, [SIGNS] * size)
        matrix = channel_of(event, noise) @ signs / 4**size
        matrix = matrix if isinstance(event, Check) else (signs @ matrix).reshape([4] * 2 * size)
        axes = [2 + self.wires.index(wire) for wire in event.wires]
        table = np.tensordot(self.table, matrix, (axes, range(size, 2 * size)))
        return _Group([*(w for w in self.wires if w not in event.wires), *event.wires], table)

    @property
    def at_identity(self) -> Floats:
        """The transform of the time alone, for each s."""
        return self.table.reshape(*self.table.shape[:2], -1)[:, :, 0]


class _Run:
    """Works through a tree. The groups that exist form a stack: each waits for those above."""

    def __init__(self, circuit: Circuit, tree: Tree, noise: Noise, odd: _OddParity) -> None:
        self._noise, self._odd, self._rates = noise, odd, decay_rates(noise)
        self._pairs = pairs_on_wires(noise, circuit.n, circuit.pair_order)
        self._stack: list[_Group] = []
        self.passing: dict[int, float] = {}
        for node in tree.nodes:
            for arrival in node.arrivals:
                self._arrive(arrival)
            self._stack.append(
                self._complete(node, self._pop(len(node.children) + len(node.arrivals)))
            )
        group = reduce(lambda g, e: g.after(e, noise), tree.tail, self._pop(len(self._stack)))
        table = group.table[0, 0]
        for axis, size in enumerate(table.shape):
            if size == 4:
                table = np.moveaxis(np.tensordot(SIGNS / 4, table, (1, axis)), 0, axis)
        self.outcomes = table.transpose(np.argsort(group.wires)[::-1]).ravel().clip(min=0)
        """Probabilities, with wire 0 as the least significant digit."""

    def _s(self, size: int) -> Floats:
        return np.tensordot(self._rates, np.indices((size, size)), 1)

    def _arrive(self, arrival: Arrival) -> None:
        rate, s = self._noise.pair_rate or 0.0, self._s(1 + sum(g.live for g in self._stack))
        eigenvalues = SIGNS @ self._pairs[arrival.wires[0]]
        table = np.multiply.outer(rate / (rate + s), eigenvalues)
        self._stack.append(_Group(list(arrival.wires), table))

    def _pop(self, count: int) -> _Group:
        """The top groups as one."""
        groups = [self._stack.pop() for _ in range(count)]
        return reduce(lambda later, earlier: earlier.then(later), groups)

    def _wait(self, group: _Group, seconds: float, busy: Sequence[int] = ()) -> _Group:
        own = np.tensordot(self._rates, group.letters(busy), 1)
        rates = np.add.outer(self._s(len(group.table)), own)
        return _Group(group.wires, group.table * np.exp(-seconds * rates))

    def _complete(self, node: Node, group: _Group) -> _Group:
        noise = self._noise
        for event in node.events:
            if not isinstance(event, Arrival | Check):
                group = group.after(event, noise)
            if len(event.wires) == 2:
                group = self._wait(group, noise.gate_time, event.wires)
        if not node.checks:
            return group
        read = [check.wires[0] for check in node.checks]
        group = self._wait(group, noise.measurement_time + noise.latency, read)
        attempt = group.at_identity
        for check in node.checks:
            before, group = group.table.flat[0], group.after(check, noise)
            if self._odd is not _OddParity.RECORDED:
                group = _Group(group.wires[:-1], group.table[..., 0])
                chance = group.table.flat[0] / before if before > 0 else 0.0
                self.passing[check.bit] = min(1.0, max(0.0, float(chance)))
        if self._odd is not _OddParity.RETRIED:
            return group
        finishing = 1 - (attempt - group.at_identity)
        return _Group(group.wires, ratio(group.table.T, finishing.T).T)


def timed_table(circuit: Circuit, tree: Tree, noise: Noise) -> Floats:
    """The probability of every outcome of one run from start to end, without retries."""
    return _Run(circuit, tree, noise, _OddParity.RECORDED).outcomes


class TimedFigures(TableFigures):
    """The figures with retries. The success is the chance that a run needs none."""

    def __init__(self, circuit: Circuit, tree: Tree, noise: Noise) -> None:
        self._problem = circuit, tree, noise
        self._run = _Run(*self._problem, _OddParity.RETRIED)
        super().__init__(self._run.outcomes[None], circuit.accepted)

    @cached_property
    def success(self) -> float:
        return min(1.0, float(_Run(*self._problem, _OddParity.DROPPED).outcomes.sum()))

    def passing(self, bits: Sequence[int]) -> list[float]:
        return [self._run.passing[bit] for bit in bits]
