"""The figures of one block whose pairs decay while they wait, with each wait at its mean.

The wait for a batch of inputs is random. With its mean in its place, every wait is an ordinary
Pauli channel, so the block can have any size. The chance of an error is concave in the time, so
the mean overstates the error of each wait. It leaves out that a long wait is long for all the live
pairs at once, which matters only in the second order.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from math import inf, log1p
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import Tree, tree_of
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Wait, schedule_of
from qdistill_plugin.common._errors import TooLargeError
from qdistill_plugin.evaluation._cost import group_costs, node_chances, own_cost, reading_order
from qdistill_plugin.evaluation._faults import faults_of
from qdistill_plugin.evaluation._few_checks import MAX_CHECKS, FewChecksFigures
from qdistill_plugin.evaluation._figures import Figures, TableFigures
from qdistill_plugin.evaluation._table import convolved
from qdistill_plugin.evaluation._walk_figures import MAX_LIVE_PAIRS, LiveFigures, live_widths
from qdistill_plugin.noise._channels import Channel, after_channel, pair_channel
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._times import Lifetime

_SMALL_TABLE_BITS = 12
"""Up to this n + k, a table of all outcomes is the quickest evaluator. A rule of thumb."""
_MAX_LIVE_PAIRS_FOR_WALK = 5
"""Up to this many live pairs, the walk is quicker than a table of syndromes. A rule of thumb."""
_CONVERGENCE_TOLERANCE = 1e-9
"""The iteration for retries stops when no chance of passing changes by this relative amount."""


class Waits(NamedTuple):
    """The lifetimes of a block's pairs, and the seconds that they wait at each kind of event."""

    t1: Lifetime
    t2: Lifetime
    batch: float = 0.0
    """All live pairs wait this long for each input."""
    gate: float = 0.0
    """The other live pairs wait this long for a two-qubit gate."""
    check: float = 0.0
    """The other live pairs wait this long for a readout."""
    layer: float = 0.0
    """In a run in layers, a pair waits this long for each layer in which it has no gate."""
    other_blocks: int = 0
    """How many other blocks take turns with this one at each gate and readout.

    On average, half of them go first.
    """

    def channel(self, seconds: float) -> Channel:
        """The errors of a pair that waits."""
        return pair_channel(Wait((0,), (0,), 0, seconds), Noise(t1=self.t1, t2=self.t2))

    def after(self, pair: Pair, seconds: float) -> Pair:
        """A pair after it has waited."""
        return after_channel(pair, self.channel(max(seconds, 0.0)))


class BlockFigures(NamedTuple):
    """The output state and the success probability of one block."""

    state: Pair
    """The I, X, Y, Z probabilities of an output pair, averaged over the kept pairs."""
    success: float
    chances: tuple[float, ...]
    """With retries, the chance that the checks pass at each node of the tree of groups."""


def idling(error: float, *, retried: bool, cycle: float = 1.0) -> Waits:
    """The waits that have the same effect as an `idle_error`.

    The lifetimes are chosen so that a wait of one `cycle` depolarizes by `error`. With retries each
    gate takes a cycle, and otherwise each layer does.
    """
    if not error:
        return Waits(None, None)
    lifetime = -cycle / log1p(-min(error, 1 - 1e-16))
    return Waits(lifetime, lifetime, gate=cycle if retried else 0, layer=0 if retried else cycle)


def restarts_whole_block(circuit: Circuit) -> bool:
    """Whether every failed check restarts all the work so far, so that no pair waits for it."""
    return all(node.start == 0 for node in tree_of(circuit).nodes if node.checks)


@lru_cache(maxsize=256)
def block_figures(circuit: Circuit, noise: Noise, waits: Waits, *, retried: bool) -> BlockFigures:
    """Evaluates a circuit that compares parities, with `waits` in place of any `idle_error`."""
    noise = changed_noise(noise, idle_error=0.0, t1=waits.t1, t2=waits.t2)
    if not retried:
        tracker = _WaitTracker(waits)
        events = [*tracker.with_waits(schedule_of(circuit).events), *tracker.last_waits()]
        return _summary(_by_faults(circuit, noise, events), ())
    # A pair also waits for the failed attempts at other groups. How often those fail depends in
    # turn on their own waits, so this iterates. Each pass fixes one more level of the tree.
    tree, has_retry_waits = tree_of(circuit), not restarts_whole_block(circuit)
    chances = [1.0] * len(tree.nodes)
    for _ in range(len(tree.nodes) + 1):
        figures = _in_order_of_work(circuit, noise, _with_waits(tree, chances, waits))
        assumed, chances = chances, node_chances(tree, figures.passing(reading_order(tree)))
        is_settled = np.allclose(assumed, chances, rtol=_CONVERGENCE_TOLERANCE, atol=0)
        if is_settled or not has_retry_waits or not all(chances):
            break
    return _summary(figures, tuple(chances))


def retried_cost(circuit: Circuit, chances: Sequence[float], *step_costs: float) -> float:
    """The mean cost of a block with retries. `step_costs` are for a gate, a check and an input."""
    tree = tree_of(circuit)
    costs = group_costs(tree, chances, *step_costs)
    return sum(costs[root] for root in tree.roots) if all(chances) else inf


def _summary(figures: Figures, chances: tuple[float, ...]) -> BlockFigures:
    state = tuple(figures.pair_states.mean(axis=0).clip(max=1).tolist())
    return BlockFigures(state, figures.success, chances)


def _in_order_of_work(circuit: Circuit, noise: Noise, tree: Tree) -> Figures:
    widest = MAX_LIVE_PAIRS if circuit.n - circuit.k > MAX_CHECKS else _MAX_LIVE_PAIRS_FOR_WALK
    if max(live_widths(tree)) <= widest:
        return LiveFigures(circuit, tree, noise)
    return _by_faults(circuit, noise, list(tree.events()))


def _by_faults(circuit: Circuit, noise: Noise, events: Sequence[Event]) -> Figures:
    """Evaluates a list of events from the outcome bits that each of their faults flips."""
    n, k = circuit.n, circuit.k
    if n - k > MAX_CHECKS:
        raise TooLargeError(
            f"{n}→{k} is too large for a stage whose pairs wait. It needs n - k ≤ {MAX_CHECKS} or, "
            f"in a stage of one block, at most {MAX_LIVE_PAIRS} live pairs in a group."
        )
    faults = faults_of(circuit, noise, events)
    if n + k <= _SMALL_TABLE_BITS:
        return TableFigures(convolved(faults, n + k).reshape(1 << n - k, -1), circuit.accepted)
    return FewChecksFigures(circuit, faults)


def _with_waits(tree: Tree, chances: Sequence[float], waits: Waits) -> Tree:
    """The tree of groups with its waits written in, for these chances of passing each node.

    The pairs outside a group also wait for the mean time of that group's failed attempts.
    """
    steps = waits.gate, waits.check, waits.batch
    seconds, tracker, nodes = group_costs(tree, chances, *steps), _WaitTracker(waits), []
    for index, node in enumerate(tree.nodes):
        nodes.append(node._replace(events=tracker.with_waits(node.events)))
        if chances[index] < 1:
            attempt = sum(seconds[child] for child in node.children) + own_cost(node, *steps)
            tracker.advance(attempt * (1 / chances[index] - 1), busy=tree.wires_of(index))
    return Tree(nodes, tree.roots, [*tracker.with_waits(tree.tail), *tracker.last_waits()])


class _WaitTracker:
    """Follows the events of a block, and puts each pair's wait right before its next event."""

    def __init__(self, waits: Waits) -> None:
        self._waits, self._now = waits, 0.0
        self._since: dict[int, float] = {}
        """For each live wire, the time from which it has been waiting."""
        self._qubits: dict[int, tuple[int, ...]] = {}

    def advance(self, seconds: float, busy: Iterable[int] = ()) -> None:
        """Lets time pass, in which the live wires wait unless they are busy."""
        self._now += seconds
        for wire in self._since.keys() & busy:
            self._since[wire] += seconds

    def with_waits(self, events: Sequence[Event]) -> list[Event]:
        """The next events of the block, and the waits that end among them."""
        waits = self._waits
        written: list[Event] = []
        for event, following in zip(events, [*events[1:], None], strict=False):
            if isinstance(event, Arrival):
                self.advance(waits.batch)
                self._since[event.wires[0]], self._qubits[event.wires[0]] = self._now, event.qubits
                written.append(event)
            elif isinstance(event, Wait):
                if waits.layer:
                    written.append(event._replace(layers=0, seconds=event.layers * waits.layer))
            else:
                seconds = waits.gate if len(event.wires) == 2 else 0.0
                if isinstance(event, Check) and not isinstance(following, Check):
                    seconds = waits.check
                self.advance(seconds * waits.other_blocks / 2)
                written += [*self._ended(event.wires), event]
                self.advance(seconds, busy=event.wires)
                self.advance(seconds * waits.other_blocks / 2)
                if isinstance(event, Check):
                    del self._since[event.wires[0]]
        return written

    def last_waits(self) -> list[Event]:
        """The waits of the kept pairs until the block is done."""
        return self._ended(list(self._since))

    def _ended(self, wires: Iterable[int]) -> list[Event]:
        """The wait of each wire up to now, as events. Each wire then starts a new wait."""
        ended: list[Event] = []
        for wire in wires:
            if (seconds := self._now - self._since[wire]) > 0:
                ended.append(Wait((wire,), self._qubits[wire], 0, seconds))
            self._since[wire] = self._now
        return ended
