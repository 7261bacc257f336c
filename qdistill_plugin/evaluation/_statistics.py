"""Chooses an exact evaluator for a circuit and a noise, and works out figures on demand.

| Evaluator | Chosen for |
|---|---|
| `RetriedFigures` | Lifetimes or whole states, if only syndrome 0 is accepted |
| `TableFigures` | Small circuits, and most that accept other syndromes |
| `LiveFigures` | Larger circuits whose groups have few pairs alive at once |
| `FewChecksFigures` | The remaining circuits, if they have few checks |
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from math import inf

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import Tree, tree_of
from qdistill_plugin.circuits._schedule import most_alive
from qdistill_plugin.codes._pauli import error_text
from qdistill_plugin.common._errors import InputError, TooLargeError, check_integer
from qdistill_plugin.evaluation import _cost
from qdistill_plugin.evaluation._faults import faults_of
from qdistill_plugin.evaluation._few_checks import MAX_CHECKS, FewChecksFigures, syndrome_table
from qdistill_plugin.evaluation._figures import Figures, Floats, NearestBellState, TableFigures
from qdistill_plugin.evaluation._laplace import LaplaceClock
from qdistill_plugin.evaluation._pair_models import (
    Correlations,
    Eigenvalues,
    PairModel,
    Probabilities,
    is_bell_diagonal_enough,
)
from qdistill_plugin.evaluation._table import MAX_OUTCOME_BITS, convolved
from qdistill_plugin.evaluation._walk_figures import (
    MAX_LIVE_PAIRS,
    MAX_WAITING_PAIRS,
    MAX_WHOLE_PAIRS,
    LiveFigures,
    RetriedFigures,
    live_widths,
    output_state,
    table_from_walk,
    whole_state_cells,
)
from qdistill_plugin.noise._noise import Noise, as_emitted, with_rotations
from qdistill_plugin.noise._operations import has_lifetimes, has_perfect_operations, step_costs
from qdistill_plugin.noise._raw_pairs import is_as_measured, pairs_on_wires, raw_fidelity
from qdistill_plugin.noise._support import EXACT, check_supported
from qdistill_plugin.noise._two_qubits import BELL_CORRELATIONS, Matrix, matrix_of

_SMALL_TABLE_BITS = 12
"""Up to this n + k, the table of all outcomes is always used. A rule of thumb for speed."""
_MIDDLE_TABLE_BITS = 16
"""Above this n + k, perfect operations go to `FewChecksFigures`. A rule of thumb for speed."""
_MAX_WALK_ENTRIES = 1 << 26
"""The most entries in one table of the walk. As floats they take 512 MiB."""
SAMPLE_INSTEAD = "Sample it with qdistill_plugin.stim.sample, or `qdistill evaluate --sample`."


def as_designed(circuit: Circuit, noise: Noise) -> Noise:
    """The noise with its measured pairs aligned by the circuit's own rotations, if it has any."""
    if (
        not (circuit.rotations and noise.rotations and as_emitted(noise).states)
        or circuit.rotations == noise.rotations
    ):
        return noise
    counts = len(circuit.rotations), len(noise.states)
    if min(counts) > 1 and counts[0] != counts[1]:
        raise InputError(
            f"The protocol was designed for {counts[0]} measured pairs, and the noise has "
            f"{counts[1]}: give one state for all, or {counts[0]}."
        )
    return with_rotations(noise, circuit.rotations)


class Statistics:
    """The exact statistics of a circuit under a noise.

    A circuit that is too large for every evaluator is refused at once. Each figure is worked out
    only when it is first read. `table` may pass on a table of all outcomes that is already known.
    """

    def __init__(self, circuit: Circuit, noise: Noise, table: Floats | None = None) -> None:
        pairs_on_wires(check_supported(noise, EXACT), circuit.n, circuit.pair_order)
        self.circuit, self.noise, self._table = circuit, as_designed(circuit, noise), table
        self.given_noise = noise
        """The noise as it was given. In `noise`, the circuit's own rotations align the pairs."""
        self.is_whole = not is_bell_diagonal_enough(circuit, noise)
        """Whether the figures need whole two-qubit states, and not only their Bell diagonal."""
        self._bits, self._checks = circuit.n + circuit.k, circuit.n - circuit.k
        self._evaluator = self._choose()

    def _choose(self) -> type[Figures]:
        """The cheapest evaluator that can handle the circuit; see the module's table."""
        circuit, fits_table = self.circuit, self._bits <= MAX_OUTCOME_BITS
        if self.is_whole:
            self._check_whole("own outcomes or damping")
            return RetriedFigures if circuit.can_retry else TableFigures
        if has_lifetimes(self.noise):
            if (alive := most_alive(self.tree.events())) > MAX_WAITING_PAIRS or not (
                circuit.can_retry or fits_table
            ):
                raise TooLargeError(
                    f"{circuit.n}→{circuit.k} is too large for exact statistics with lifetimes. "
                    f"They need at most {MAX_WAITING_PAIRS} pairs alive at once (it has {alive}), "
                    f"and n + k ≤ {MAX_OUTCOME_BITS} to accept other syndromes. {SAMPLE_INSTEAD}"
                )
            return RetriedFigures if circuit.can_retry else TableFigures
        if circuit.needs_whole_states and not circuit.has_rule:
            if (width := max(live_widths(self.tree))) > MAX_LIVE_PAIRS:
                raise TooLargeError(
                    f"{circuit.n}→{circuit.k} is too large for exact statistics with flips or "
                    f"outcomes: it joins {width} live pairs, and the limit is {MAX_LIVE_PAIRS}."
                )
            return LiveFigures
        if circuit.needs_whole_states:
            return TableFigures
        if self._bits <= _SMALL_TABLE_BITS or (fits_table and circuit.has_rule):
            return TableFigures
        width = max(live_widths(self.tree))
        if width <= MAX_LIVE_PAIRS and not circuit.has_rule and 2 * width < self._bits:
            return LiveFigures
        # On pairs as measured, the joint fidelity needs the whole distribution, and so the table.
        prefers_spectrum = (
            has_perfect_operations(self.noise)
            and self._bits > _MIDDLE_TABLE_BITS
            and not is_as_measured(self.noise)
        )
        if fits_table and (circuit.has_twirls or self._checks > MAX_CHECKS or not prefers_spectrum):
            return TableFigures
        if self._checks <= MAX_CHECKS and not circuit.has_twirls:
            return FewChecksFigures
        found = "it accepts other syndromes" if circuit.has_rule else f"it joins {width} live pairs"
        raise TooLargeError(
            f"{circuit.n}→{circuit.k} is too large for exact statistics. They need n + k ≤ "
            f"{MAX_OUTCOME_BITS}, or n - k ≤ {MAX_CHECKS} without twirls, or syndrome 0 alone with "
            f"at most {MAX_LIVE_PAIRS} pairs alive at once; {found}. {SAMPLE_INSTEAD}"
        )

    def _check_whole(self, reason: str) -> None:
        if max(whole_state_cells(self.tree, self.noise, self.circuit.k)) > 16**MAX_WHOLE_PAIRS:
            raise TooLargeError(
                f"{self.circuit.n}→{self.circuit.k} is too large for {reason}, for which whole "
                f"states are carried: it has {most_alive(self.tree.events())} pairs alive at once. "
                f"Up to {MAX_WHOLE_PAIRS} always fit, and more only in separate small groups."
            )

    @property
    def raw_fidelity(self) -> float:
        """The joint fidelity of the k best raw pairs, against which a gain is measured.

        A user who does not distil can choose new aligning rotations, so this takes the better of
        the noise's rotations and the circuit's own.
        """
        return max(raw_fidelity(noise, self.circuit.k) for noise in (self.noise, self.given_noise))

    @cached_property
    def tree(self) -> Tree:
        """The circuit's groups."""
        return tree_of(self.circuit)

    def _model(self, *, decaying: bool) -> PairModel:
        if self.is_whole:
            return Correlations(self.noise)
        return Eigenvalues(self.noise) if decaying else Probabilities(self.noise)

    @cached_property
    def figures(self) -> Figures:
        """The figures of the accepted runs."""
        circuit, noise = self.circuit, self.noise
        found: Figures
        if self._evaluator is LiveFigures:
            found = LiveFigures(circuit, self.tree, noise)
        elif self._evaluator is RetriedFigures:
            found = RetriedFigures(self.tree, self._model(decaying=True), circuit.accepted)
        elif self._evaluator is FewChecksFigures:
            found = FewChecksFigures(circuit, faults_of(circuit, noise))
        else:
            found = TableFigures(self.table, circuit.accepted)
        return NearestBellState(found) if is_as_measured(noise) else found

    @cached_property
    def success(self) -> float:
        """The probability that one run from start to end is accepted."""
        return self.figures.success

    @property
    def has_two_schedules(self) -> bool:
        """Whether pairs idle differently in the order of work than in one run in layers."""
        return bool(self.noise.idle_error) and self.circuit.can_retry

    @cached_property
    def with_retries(self) -> Figures | None:
        """The figures of a run with retries, or None if too many pairs would idle at once in it."""
        if not self.has_two_schedules:
            return self.figures
        if most_alive(self.tree.events()) > MAX_WAITING_PAIRS:
            return None
        model = self._model(decaying=True)
        found = RetriedFigures(self.tree, model, self.circuit.accepted, LaplaceClock.of_gates)
        return NearestBellState(found) if is_as_measured(self.noise) else found

    def in_order_of_work(self) -> Statistics:
        """A copy whose output figures are those with retries, not those of one run in layers."""
        if (figures := self.with_retries) is None:
            raise TooLargeError(
                f"With retries, more than {MAX_WAITING_PAIRS} pairs of this {self.circuit.n}→"
                f"{self.circuit.k} protocol idle at once, too many for exact figures. Sample them "
                "with qdistill_plugin.stim.sample and retries=True."
            )
        retried = Statistics(self.circuit, self.given_noise)
        retried.figures = retried.with_retries = figures
        retried.success = self.success
        return retried

    @cached_property
    def density_matrix(self) -> Matrix:
        """The state of the kept pairs, given acceptance."""
        k = self.circuit.k
        if self.is_whole or self.noise.states:
            self._check_whole("a density matrix")
            self._check_walk_size(pair_bits=4, recorded=not self.circuit.can_retry)
            return output_state(self.tree, Correlations(self.noise), self.circuit.accepted)
        if k > MAX_WHOLE_PAIRS:
            raise InputError(
                f"The density matrix of k={k} pairs is too large: the limit is {MAX_WHOLE_PAIRS}. "
                "It is diagonal in the Bell basis, so use output_distribution or pair_states."
            )
        correlations = self.distribution.reshape([4] * k).T
        for _ in range(k):
            correlations = np.tensordot(correlations, BELL_CORRELATIONS, (0, 0))
        return matrix_of(correlations)

    @property
    def table(self) -> Floats:
        """The probabilities of all outcomes, indexed by [syndrome, output error]."""
        if self._table is None:
            circuit = self.circuit
            if self._bits > MAX_OUTCOME_BITS:
                raise self._too_large_for_a_table()
            if self._needs_walk:
                self._check_walk_size(pair_bits=4 if self.is_whole else 2, recorded=True)
                flat = table_from_walk(self.tree, self._model(decaying=has_lifetimes(self.noise)))
            else:
                flat = convolved(faults_of(circuit, self.noise), self._bits)
            self._table = flat.reshape(1 << self._checks, -1)
        return self._table

    @property
    def _needs_walk(self) -> bool:
        """Whether the table must come from the walk, as the errors are not independent faults."""
        circuit = self.circuit
        return circuit.has_twirls or circuit.needs_whole_states or has_lifetimes(self.noise)

    def _check_walk_size(self, *, pair_bits: int, recorded: bool) -> None:
        """Refuses a walk whose largest table would be too large.

        Its index has `pair_bits` for each live pair and, if checks are `recorded`, a bit for each.
        """
        bits = 0
        for node in self.tree.nodes:
            bits += pair_bits * len(node.arrivals)
            if 1 << bits > _MAX_WALK_ENTRIES:
                raise self._too_large_for_a_table()
            bits -= (pair_bits - 1 if recorded else pair_bits) * len(node.checks)

    def _too_large_for_a_table(self) -> InputError:
        return TooLargeError(
            f"{self.circuit.n}→{self.circuit.k} is too large for a table of all syndromes, which "
            f"needs n + k ≤ {MAX_OUTCOME_BITS}, and less on whole states. Ask for the figures of "
            "the accepted runs, such as the fidelity and the success probability."
        )

    @cached_property
    def syndromes(self) -> Floats:
        """The probability of each syndrome."""
        circuit = self.circuit
        if self._checks <= MAX_OUTCOME_BITS < self._bits and not self._needs_walk:
            return syndrome_table(faults_of(circuit, self.noise), circuit.k, self._checks)
        return self.table.sum(axis=1)

    def row(self, syndrome: int) -> Floats:
        """Weights in proportion to each output error on Φ⁺ given a syndrome, before correction."""
        syndrome = check_integer("syndrome", syndrome, 0, (1 << self._checks) - 1)
        if syndrome or self._bits <= MAX_OUTCOME_BITS:
            return self.table[syndrome]
        if self.circuit.has_rule:
            return self.under(replace(self.circuit, accepted={0: "I" * self.circuit.k})).row(0)
        if isinstance(self.figures, NearestBellState):
            return self.figures.shifted(self.distribution)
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
        figures = self.with_retries or self.figures
        return _cost.node_chances(self.tree, figures.passing(_cost.reading_order(self.tree)))

    @property
    def raw_pairs_per_output(self) -> float:
        """The cost of an output pair if a failure discards all n."""
        success = self.success
        return (
            _cost.raw_pairs_per_output(self.circuit.n, self.circuit.k, success) if success else inf
        )

    @property
    def raw_pairs_with_retries(self) -> float:
        """The cost of an output pair if a failed check restarts only its own group."""
        return self._cost_with_retries() if self.circuit.can_retry else self.raw_pairs_per_output

    @property
    def pairs_per_second(self) -> float | None:
        """k over the mean time of one success; None without a pair rate."""
        if self.noise.pair_rate is None or not self.circuit.can_retry:
            return self.pairs_per_second_without_retries
        return self.noise.pair_rate / self._cost_with_retries(*step_costs(self.noise))

    @property
    def pairs_per_second_without_retries(self) -> float | None:
        """The output pairs a second if every run goes from start to end."""
        rate, steps = self.noise.pair_rate, step_costs(self.noise)
        if rate is None:
            return None
        run = sum(_cost.own_cost(node, *steps) for node in self.tree.nodes)
        return _cost.per_raw_pair(rate * self.circuit.k, run, self.success)

    def _cost_with_retries(self, *steps: float) -> float:
        costs = _cost.group_costs(self.tree, self.node_chances, *steps)
        return sum(costs[root] for root in self.tree.roots) / self.circuit.k

    def under(self, circuit: Circuit) -> Statistics:
        """The statistics of the same gates under another acceptance rule, from the same table."""
        return Statistics(circuit, self.given_noise, self._table)
