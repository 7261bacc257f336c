"""The exact statistics of a circuit under a noise, by the cheapest evaluator that reaches them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from math import inf

import numpy as np

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import Tree, tree_of
from qdistill_plugin.circuits._schedule import most_alive
from qdistill_plugin.codes._pauli import error_text
from qdistill_plugin.evaluation import _cost
from qdistill_plugin.evaluation._faults import faults_of
from qdistill_plugin.evaluation._few_checks import MAX_CHECKS, FewChecksFigures, syndrome_table
from qdistill_plugin.evaluation._figures import Figures, Floats, TableFigures
from qdistill_plugin.evaluation._live import MAX_LIVE_PAIRS, LiveFigures, live_table, live_widths
from qdistill_plugin.evaluation._noise import (
    Noise,
    check_noise,
    has_lifetimes,
    has_perfect_operations,
    pairs_on_wires,
    step_costs,
)
from qdistill_plugin.evaluation._table import MAX_OUTCOME_BITS, convolved
from qdistill_plugin.evaluation._timed import MAX_WAITING_PAIRS, TimedFigures, timed_table

_SMALL_TABLE_BITS, _MIDDLE_TABLE_BITS = 12, 16
_MAX_CARRIED_CELLS = 1 << 26
SAMPLE_INSTEAD = "Sample it with qdistill_plugin.stim.sample, or `qdistill evaluate --sample`."


class Statistics:
    """Refuses a circuit that no evaluator reaches; everything else waits until it is asked for."""

    def __init__(self, circuit: Circuit, noise: Noise, table: Floats | None = None) -> None:
        pairs_on_wires(check_noise(noise), circuit.n, circuit.pair_order)
        self.circuit, self.noise, self._table = circuit, noise, table
        self._bits, self._checks = circuit.n + circuit.k, circuit.n - circuit.k
        self._evaluator = self._choose()

    def _choose(self) -> type[Figures]:
        circuit, tabled = self.circuit, self._bits <= MAX_OUTCOME_BITS
        if has_lifetimes(self.noise):
            if (alive := most_alive(self.tree.events())) > MAX_WAITING_PAIRS or not (
                circuit.can_retry or tabled
            ):
                raise InputError(
                    f"{circuit.n}→{circuit.k} is too large for exact statistics with lifetimes. "
                    f"They need at most {MAX_WAITING_PAIRS} pairs alive at once (it has {alive}), "
                    f"and n + k ≤ {MAX_OUTCOME_BITS} to accept other syndromes. {SAMPLE_INSTEAD}"
                )
            return TimedFigures if circuit.can_retry else TableFigures
        if self._bits <= _SMALL_TABLE_BITS or (tabled and circuit.has_rule):
            return TableFigures
        width = max(live_widths(self.tree))
        if width <= MAX_LIVE_PAIRS and not circuit.has_rule and 2 * width < self._bits:
            return LiveFigures
        quick = has_perfect_operations(self.noise) and self._bits > _MIDDLE_TABLE_BITS
        if tabled and (circuit.has_twirls or self._checks > MAX_CHECKS or not quick):
            return TableFigures
        if self._checks <= MAX_CHECKS and not circuit.has_twirls:
            return FewChecksFigures
        found = "it accepts other syndromes" if circuit.has_rule else f"it joins {width} live pairs"
        raise InputError(
            f"{circuit.n}→{circuit.k} is too large for exact statistics. They need n + k ≤ "
            f"{MAX_OUTCOME_BITS}, or n - k ≤ {MAX_CHECKS} without twirls, or syndrome 0 alone with "
            f"at most {MAX_LIVE_PAIRS} pairs alive at once; {found}. {SAMPLE_INSTEAD}"
        )

    @cached_property
    def tree(self) -> Tree:
        """The circuit's groups."""
        return tree_of(self.circuit)

    @cached_property
    def figures(self) -> Figures:
        """The figures of the accepted runs."""
        if self._evaluator is LiveFigures:
            return LiveFigures(self.circuit, self.tree, self.noise)
        if self._evaluator is TimedFigures:
            return TimedFigures(self.circuit, self.tree, self.noise)
        if self._evaluator is FewChecksFigures:
            return FewChecksFigures(self.circuit, faults_of(self.circuit, self.noise))
        return TableFigures(self.table, self.circuit.accepted)

    @property
    def table(self) -> Floats:
        """The probabilities of all outcomes, indexed by [syndrome, output error]."""
        if self._table is None:
            circuit = self.circuit
            if self._bits > MAX_OUTCOME_BITS or (
                self._is_carried and self._carried_cells() > _MAX_CARRIED_CELLS
            ):
                raise InputError(
                    f"{circuit.n}→{circuit.k} is too large for a table of all syndromes, which "
                    f"needs n + k ≤ {MAX_OUTCOME_BITS}. Ask for the figures of the accepted runs, "
                    "such as the fidelity and the success probability."
                )
            if has_lifetimes(self.noise):
                flat = timed_table(circuit, self.tree, self.noise)
            elif circuit.has_twirls:
                flat = live_table(circuit, self.tree, self.noise)
            else:
                flat = convolved(faults_of(circuit, self.noise), self._bits)
            self._table = flat.reshape(1 << self._checks, -1)
        return self._table

    @property
    def _is_carried(self) -> bool:
        """Whether errors have to be carried forward, because faults are not independent."""
        return self.circuit.has_twirls or has_lifetimes(self.noise)

    def _carried_cells(self) -> int:
        """The largest table on the way: two bits for each live pair, and one for each read."""
        bits = accumulate(2 * len(node.arrivals) - len(node.checks) for node in self.tree.nodes)
        return 4 << max(bits)

    @cached_property
    def syndromes(self) -> Floats:
        """The probability of each syndrome."""
        circuit = self.circuit
        if self._checks <= MAX_OUTCOME_BITS < self._bits and not self._is_carried:
            return syndrome_table(faults_of(circuit, self.noise), circuit.k, self._checks)
        return self.table.sum(axis=1)

    def row(self, syndrome: int) -> Floats:
        """Weights in proportion to each output error given one syndrome, before any correction."""
        syndrome = check_integer("syndrome", syndrome, 0, (1 << self._checks) - 1)
        if syndrome or self._bits <= MAX_OUTCOME_BITS:
            return self.table[syndrome]
        if self.circuit.has_rule:
            return self.under(replace(self.circuit, accepted={0: "I" * self.circuit.k})).row(0)
        return self.distribution

    def best_rule(self, syndromes: Iterable[int]) -> dict[int, str]:
        """Each syndrome with the Pauli string that gives the highest joint fidelity."""
        rows = ((syndrome, self.row(syndrome)) for syndrome in syndromes)
        k = self.circuit.k
        return {s: error_text(int(np.argmax(row >= row.max() * (1 - 1e-12))), k) for s, row in rows}

    @property
    def has_distribution(self) -> bool:
        """Whether `distribution` is within reach."""
        return self._bits <= MAX_OUTCOME_BITS or self.figures.distribution is not None

    @cached_property
    def distribution(self) -> Floats:
        """The 4^k error probabilities, given acceptance."""
        if not self.has_distribution:
            raise InputError(
                f"The joint distribution of the kept pairs of this {self.circuit.n}→"
                f"{self.circuit.k} protocol is too large. Use each pair's own, in pair_states."
            )
        found = self.figures.distribution
        return (
            TableFigures(self.table, self.circuit.accepted).distribution if found is None else found
        )

    @cached_property
    def node_chances(self) -> list[float]:
        """The chance that each node's checks pass, given that those of its children did."""
        return _cost.node_chances(self.tree, self.figures.passing(_cost.check_order(self.tree)))

    @property
    def raw_pairs_per_output(self) -> float:
        """The cost of an output pair if a failure discards all n."""
        success = self.figures.success
        return (
            _cost.raw_pairs_per_output(self.circuit.n, self.circuit.k, success) if success else inf
        )

    @property
    def raw_pairs_with_retries(self) -> float:
        """Its cost if a failed check restarts only its own group."""
        return self._cost_with_retries() if self.circuit.can_retry else self.raw_pairs_per_output

    @property
    def pairs_per_second(self) -> float | None:
        """k over the mean time of one success; None without a pair rate."""
        if self.noise.pair_rate is None or not self.circuit.can_retry:
            return self.pairs_per_second_without_retries
        return self.noise.pair_rate / self._cost_with_retries(*step_costs(self.noise))

    @property
    def pairs_per_second_without_retries(self) -> float | None:
        """The same if every run goes from start to end."""
        rate, steps = self.noise.pair_rate, step_costs(self.noise)
        if rate is None:
            return None
        run = sum(_cost.own_cost(node, *steps) for node in self.tree.nodes)
        return _cost.per_raw_pair(rate * self.circuit.k, run, self.figures.success)

    def _cost_with_retries(self, *steps: float) -> float:
        costs = _cost.group_costs(self.tree, self.node_chances, *steps)
        return sum(costs[root] for root in self.tree.roots) / self.circuit.k

    def under(self, circuit: Circuit) -> Statistics:
        """The statistics of the same gates under another acceptance rule, from the same table."""
        return Statistics(circuit, self.noise, self._table)
