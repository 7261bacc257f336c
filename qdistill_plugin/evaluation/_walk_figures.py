"""Turns the output of the walk over groups into figures.

The walk is used where the errors are not independent faults: with decay in time, whole states,
twirls or flips. It is also used for long circuits that have few pairs alive at once.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, reduce
from math import comb, expm1, log1p, prod

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import Tree
from qdistill_plugin.codes._pauli import PAULI_LETTERS
from qdistill_plugin.evaluation._figures import Figures, Floats, TableFigures, ratio
from qdistill_plugin.evaluation._laplace import LaplaceClock
from qdistill_plugin.evaluation._pair_models import Correlations, PairModel, Probabilities
from qdistill_plugin.evaluation._table import MAX_OUTCOME_BITS
from qdistill_plugin.evaluation._walk import Clock, Group, OnFailure, Walk, outcome_table
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes, qubit_rates
from qdistill_plugin.noise._two_qubits import Matrix, matrix_of

MAX_LIVE_PAIRS = 10
"""The most live pairs in one group of `LiveFigures`. Each multiplies its table by four."""
MAX_WAITING_PAIRS = 12
"""The most pairs that may be alive at once if they decay. Each multiplies a table by four."""
MAX_WHOLE_PAIRS = 6
"""The most pairs in one table of whole states. Each multiplies it by 16."""
ClockOf = Callable[[PairModel], Clock]


def live_widths(tree: Tree) -> list[int]:
    """For each node, the number of live pairs in its group, before the node's own checks."""
    widths: list[int] = []
    left: list[int] = []
    for node in tree.nodes:
        widths.append(len(node.arrivals) + sum(left[child] for child in node.children))
        left.append(widths[-1] - len(node.checks))
    return widths


def whole_state_cells(tree: Tree, noise: Noise, k: int) -> list[int]:
    """The table sizes of a walk on whole states, at each node and lastly for the output."""
    sides = len(set(qubit_rates(noise)))
    cells, alive = [], 0
    for node, width in zip(tree.nodes, live_widths(tree), strict=True):
        alive += len(node.arrivals)
        # The waiting qubits on each side that has its own rates. They set the Laplace points.
        qubits = 2 * (alive - width) // sides if has_lifetimes(noise) else 0
        cells.append(16**width * comb(qubits + 2, 2) ** sides)
        alive -= len(node.checks)
    return [*cells, 16**k]


def default_clock(model: PairModel) -> Clock:
    """The link's time if the noise has lifetimes, and otherwise a clock that only counts layers."""
    return LaplaceClock.of_link(model) if has_lifetimes(model.noise) else Clock()


def table_from_walk(tree: Tree, model: PairModel) -> Floats:
    """The probability of every outcome of one run from start to end, without retries."""
    clock = default_clock(model)
    return outcome_table(Walk(tree, model, clock, OnFailure.RECORDED).output(), model, clock)


class RetriedFigures(TableFigures):
    """The figures of a circuit that is run with retries.

    The success probability is the chance that a run needs no retry.
    """

    def __init__(
        self,
        tree: Tree,
        model: PairModel,
        accepted: Mapping[int, str],
        clock_of: ClockOf = default_clock,
    ) -> None:
        self._tree, self._model, self._clock = tree, model, clock_of(model)
        walk = Walk(tree, model, self._clock, OnFailure.RETRIED)
        self._passing = walk.passing
        super().__init__(outcome_table(walk.output(), model, self._clock)[None], accepted)

    @cached_property
    def success(self) -> float:
        if not self._weights.any():
            return 0.0
        passing = self._passing
        if isinstance(self._clock, LaplaceClock):
            # Pairs wait less in a run without retries, so its checks pass with other chances.
            passing = Walk(self._tree, self._model, self._clock, OnFailure.DROPPED).passing
        return prod(passing.values(), start=1.0)

    def passing(self, bits: Sequence[int]) -> list[float]:
        return [self._passing[bit] for bit in bits]


def output_state(tree: Tree, model: Correlations, accepted: Mapping[int, str]) -> Matrix:
    """The density matrix of the kept pairs, given acceptance and after the corrections."""
    clock, can_retry = default_clock(model), accepted.keys() == {0}
    on_failure = OnFailure.RETRIED if can_retry else OnFailure.RECORDED
    group = Walk(tree, model, clock, on_failure).output()
    group, k = Group(group.wires, clock.overall(group.table)[None]), group.live
    for wire in range(k):
        group = group.after(model.to_correlations, [wire])
    read = sorted(set(group.wires) - set(range(k)), reverse=True)
    table = group.table[0].transpose([group.wires.index(wire) for wire in (*read, *range(k))])
    by_syndrome, total = table.reshape(-1, *[16] * k), np.zeros([16] * k)
    for syndrome, fix in accepted.items():
        signs = [np.tile(SIGNS[PAULI_LETTERS.index(pauli)], 4) for pauli in fix]
        total += by_syndrome[syndrome] * reduce(np.multiply.outer, signs)
    return matrix_of(ratio(total, total.flat[0]))


class LiveFigures(Figures):
    """The figures at syndrome 0 without time, for any n, if few pairs are alive at once.

    Output groups that no gate joins keep separate tables. Only positive terms are added, so tiny
    infidelities keep their digits.
    """

    def __init__(self, circuit: Circuit, tree: Tree, noise: Noise) -> None:
        self._k = circuit.k
        walk = Walk(tree, Probabilities(noise), Clock(), OnFailure.RETRIED)
        self._roots = [(wires, table[0]) for wires, table in walk.outputs()]
        self._passing = walk.passing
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
        return states if self._possible else np.zeros_like(states)

    @property
    def joint(self) -> tuple[float, float]:
        if not self._possible:
            return 0.0, 1.0
        fidelity = prod(float(table.flat[0]) for _, table in self._roots)
        if fidelity < 0.5:
            return fidelity, 1 - fidelity
        wrong = (float(table.ravel()[1:].sum()) for _, table in self._roots)
        return fidelity, abs(expm1(sum(log1p(-chance) for chance in wrong)))

    @cached_property
    def distribution(self) -> Floats | None:
        if 2 * self._k > MAX_OUTCOME_BITS:
            return None
        joined = reduce(np.multiply.outer, (table for _, table in self._roots))
        wires = [wire for own, _ in self._roots for wire in own]
        flat = joined.transpose(np.argsort(wires)[::-1]).flatten()
        return flat if self._possible else np.zeros_like(flat)

    def passing(self, bits: Sequence[int]) -> list[float]:
        return [self._passing[bit] for bit in bits]
