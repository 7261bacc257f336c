"""Statistics by carrying the errors of the live pairs forward, one group at a time.

The cost is linear in the number of gates and grows as 4 to the power of the live pairs in a
group, whatever n is. Only positive terms are added, so tiny infidelities keep their digits.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property, reduce
from math import expm1, log1p, prod
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import TWIRL, Circuit
from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._groups import Tree
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Operation
from qdistill_plugin.codes._gf2 import span
from qdistill_plugin.evaluation._faults import pair_error
from qdistill_plugin.evaluation._figures import Figures, Floats, ratio
from qdistill_plugin.evaluation._noise import Noise, pairs_on_wires
from qdistill_plugin.evaluation._table import MAX_OUTCOME_BITS

MAX_LIVE_PAIRS = 10
_PARITY = np.array([0, 1, 1, 0])
"""Whether I, X, Y, Z on a pair make its two bits differ."""


class _State(NamedTuple):
    """Joint probabilities, with an axis for each wire: its error or, once read, its parity."""

    wires: list[int]
    table: Floats

    def beside(self, other: _State) -> _State:
        return _State(self.wires + other.wires, np.multiply.outer(self.table, other.table))

    def after(self, matrix: Floats, wires: Sequence[int]) -> _State:
        """Applies a matrix indexed by [outputs..., inputs...], with an axis for each wire."""
        inputs = range(len(wires), 2 * len(wires))
        table = np.tensordot(matrix, self.table, (inputs, [self.wires.index(w) for w in wires]))
        return _State([*wires, *(w for w in self.wires if w not in wires)], table)


_NOTHING = _State([], np.ones(()))


def live_widths(tree: Tree) -> list[int]:
    """The live pairs in the group of each node."""
    widths: list[int] = []
    left: list[int] = []
    for node in tree.nodes:
        widths.append(len(node.arrivals) + sum(left[child] for child in node.children))
        left.append(widths[-1] - len(node.checks))
    return widths


def _carry(
    circuit: Circuit, tree: Tree, noise: Noise, *, every_syndrome: bool
) -> tuple[list[_State], dict[int, float]]:
    """The final state of each root. Unless every syndrome is kept, also what each check passes."""
    pairs = pairs_on_wires(noise, circuit.n, circuit.pair_order)
    waiting: dict[int, Floats] = {}  # single-pair channels, until the pair's next larger step
    done: dict[int, _State] = {}
    passing, identity = {}, np.eye(4)
    for index, node in enumerate(tree.nodes):
        state = reduce(_State.beside, [done.pop(child) for child in node.children] or [_NOTHING])
        for event in node.events:
            a, b = event.wires[0], event.wires[-1]
            if isinstance(event, Arrival):
                state = state.beside(_State([a], np.array(pairs[a])))
                continue
            channel = channel_of(event, noise)
            if a != b:
                before = np.kron(waiting.pop(a, identity), waiting.pop(b, identity))
                state = state.after((channel @ before).reshape(4, 4, 4, 4), (a, b))
            elif isinstance(event, Check):
                state = state.after(channel @ waiting.pop(a, identity), (a,))
                if not every_syndrome:
                    passing[event.bit] = min(1.0, float(state.table[0].sum()))
                    passed = np.asarray(state.table[0])
                    state = _State(state.wires[1:], ratio(passed, passing[event.bit]))
            else:
                waiting[a] = channel @ waiting.get(a, identity)
        done[index] = state
    for event in tree.tail:
        waiting[event.wires[0]] = channel_of(event, noise) @ waiting.get(event.wires[0], identity)
    for index, state in done.items():
        for wire in waiting.keys() & state.wires:
            done[index] = done[index].after(waiting[wire], (wire,))
    return list(done.values()), passing


def channel_of(event: Event, noise: Noise) -> Floats:
    """The matrix, indexed by [after, before], of an event with its noise."""
    error = pair_error(event, noise)
    if isinstance(event, Check):
        return np.where(np.arange(2)[:, None] == _PARITY, 1 - error, error)
    size = len(event.wires)
    moved = _gate_matrix(event.name, size) if isinstance(event, Operation) else np.eye(4)
    return (1 - error) * moved + error / 4**size


@cache
def _gate_matrix(name: str, size: int) -> Floats:
    """How a gate permutes errors. The first wire is the more significant base-4 digit."""
    if name == TWIRL:
        return np.block(
            [[np.ones((1, 1)), np.zeros((1, 3))], [np.zeros((3, 1)), np.ones((3, 3)) / 3]]
        )
    x, z = input_flips([Gate(name, tuple(reversed(range(size))))], size, size)
    images = span([flip for wire in range(size) for flip in (x[wire], x[wire] ^ z[wire])])
    return np.eye(4**size)[:, images]


def _joined(states: list[_State]) -> Floats:
    """The product of independent states, flat, with wire 0 as the least significant digit."""
    wires, table = reduce(_State.beside, states)
    return table.transpose(np.argsort(wires)[::-1]).ravel()


def live_table(circuit: Circuit, tree: Tree, noise: Noise) -> Floats:
    """The probability of every outcome. This is the only way to it through twirls."""
    return _joined(_carry(circuit, tree, noise, every_syndrome=True)[0])


class LiveFigures(Figures):
    """The figures at syndrome 0."""

    def __init__(self, circuit: Circuit, tree: Tree, noise: Noise) -> None:
        self._k = circuit.k
        self._roots, self._passing = _carry(circuit, tree, noise, every_syndrome=False)
        self._possible = all(self._passing.values())

    @property
    def success(self) -> float:
        return prod(self._passing.values(), start=1.0)

    @cached_property
    def pair_states(self) -> Floats:
        states = np.zeros((self._k, 4))
        for wires, table in self._roots:
            for axis, wire in enumerate(wires):
                states[wire] = np.moveaxis(table, axis, 0).reshape(4, -1).sum(axis=1)
        return states * self._possible

    @property
    def joint(self) -> tuple[float, float]:
        fidelity = prod(float(table.flat[0]) for _, table in self._roots) * self._possible
        if fidelity < 0.5:
            return fidelity, 1 - fidelity
        wrong = (float(table.ravel()[1:].sum()) for _, table in self._roots)
        return fidelity, abs(expm1(sum(log1p(-chance) for chance in wrong)))

    @cached_property
    def distribution(self) -> Floats | None:
        return _joined(self._roots) * self._possible if 2 * self._k <= MAX_OUTCOME_BITS else None

    def passing(self, bits: Sequence[int]) -> list[float]:
        return [self._passing[bit] for bit in bits]
