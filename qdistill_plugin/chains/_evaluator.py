"""Works out the pair that a scheme makes and the time that it takes, on one lattice in time.

Each step of a scheme turns the functions of time of its parts (see `_lattice`) into its own. A raw
pair is an exponential wait. A swap runs its halves in parallel. A protocol goes through the walk in
`evaluation/_walk.py`, with a clock that carries whole distributions of time.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from qdistill_plugin.chains._hardware import ChainHardware, ChainSpan
from qdistill_plugin.chains._lattice import Lattice, TimeFunction
from qdistill_plugin.chains._scheme import Cutoff, DistilStep, Placed, Scheme, SegmentStep, SwapStep
from qdistill_plugin.chains._whole_states import needs_whole_states
from qdistill_plugin.circuits._schedule import Arrival, Event, Operation
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.evaluation._pair_models import Correlations, Eigenvalues
from qdistill_plugin.evaluation._walk import Clock, Group, OnFailure, Table, Walk
from qdistill_plugin.noise._channels import SIGNS
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import qubit_rates

StepKey = tuple[Scheme, tuple[int, ...]]
"""A scheme and the kinds of its segments. Steps with the same key have the same figures."""
_CACHE_SIZE = 2000
"""How many steps an evaluator remembers. It bounds the memory of a long search."""
_ANY_ARRIVAL = Arrival((0,), (0,), 0)


class SchemeEvaluator:
    """Evaluates schemes on one hardware and one lattice.

    It remembers the steps that it has used most recently, so a scheme that differs a little from
    an earlier one costs little.
    """

    def __init__(self, hardware: ChainHardware, points: int) -> None:
        self.hardware, self.lattice = hardware, Lattice(points)
        self._models: dict[tuple[int, int], _SourcedEigenvalues] = {}
        self._cache: dict[StepKey, TimeFunction] = {}

    def timed(self, placed: Placed) -> TimeFunction:
        """The chance of finishing at each time, times the eigenvalues of I, X, Y and Z."""
        key, scheme = key_of(placed, self.hardware), placed.scheme
        if (found := self._cache.pop(key, None)) is None:
            if isinstance(scheme, SwapStep):
                found = self._swapped(placed.parts, scheme.cutoff)
            elif needs_whole_states(placed, self.hardware.links):
                model = Correlations(self.hardware.links[placed.start])
                step, table = self._on_whole_states(placed, model)
                found = TimeFunction(step, table @ (SIGNS @ model.to_errors).T)
            elif isinstance(scheme, DistilStep):
                found = self._distilled(scheme, self.timed(placed.parts[0]), placed.span)
            else:
                link = self.hardware.links[placed.start]
                found = self.lattice.exponential(link.pair_rate, SIGNS @ link.pairs[0])
        if len(self._cache) > _CACHE_SIZE:
            del self._cache[next(iter(self._cache))]
        self._cache[key] = found
        return found

    def _swapped(self, halves: list[Placed], cutoff: Cutoff) -> TimeFunction:
        """A swap, repeated until its halves meet within the cut-off and it succeeds."""
        left, right = halves
        hardware, lattice, spans = self.hardware, self.lattice, (left.span, right.span)
        decays = hardware.decay(left.span), hardware.decay(right.span)
        timed = [self.timed(left), self.timed(right)]
        slow = 1 if timed[1].mean > timed[0].mean else 0
        rate = hardware.links[halves[slow].start].pair_rate
        if cutoff and rate and _is_raw(halves[slow].scheme):
            # On the coarse step of a very slow raw pair, a short cut-off would be lost.
            state = timed[slow].table.sum(axis=0) / timed[slow].chances.sum()
            finer = lattice.truncated_exponential(rate, state, timed[1 - slow], cutoff)
            timed[slow] = finer or timed[slow]
        met, ended = lattice.in_parallel(timed[0], timed[1], decays, cutoff)
        step, table = lattice.delayed(met, hardware.swap_seconds(*spans))
        failed = lattice.either(
            ended, TimeFunction(step, table[:, 0] * (1 - hardware.swap_success))
        )
        passed = TimeFunction(step, table * hardware.after_swap(*spans) * hardware.swap_success)
        return lattice.retried(passed, failed)

    def _distilled(self, scheme: DistilStep, source: TimeFunction, span: ChainSpan) -> TimeFunction:
        """A protocol on pairs from `source`, with its retries and its corrections."""
        circuit, tree = scheme.work.circuit, scheme.work.tree
        decay = self.hardware.decay(span)
        clock = _LatticeClock(self.lattice, source, scheme.node_cutoffs, decay, self.hardware, span)
        failure = OnFailure.RETRIED if circuit.can_retry else OnFailure.RECORDED
        wires, table = Walk(tree, self._model(span), clock, failure).output()
        # With the wires in falling order, the table reshapes to [time, syndrome, Pauli].
        table = table.transpose(0, *1 + np.argsort(wires)[::-1]).reshape(len(table), -1, 4)
        passed = np.zeros((len(table), 4))
        for syndrome, correction in circuit.accepted.items():
            passed += table[:, syndrome] * SIGNS["IXYZ".index(correction)]
        if not circuit.can_retry:
            passed = clock.retried(passed, passed[:, 0], table[..., 0].sum(axis=1) - passed[:, 0])
        return TimeFunction(clock.step, passed)

    def _on_whole_states(self, placed: Placed, model: Correlations) -> TimeFunction:
        """A scheme on one segment, with the 16 Pauli correlations of the pair at each time."""
        scheme, link = placed.scheme, model.noise
        if not isinstance(scheme, DistilStep):
            return self.lattice.exponential(link.pair_rate, model.raw(_ANY_ARRIVAL))
        source, cutoffs = self._on_whole_states(placed.parts[0], model), scheme.node_cutoffs
        decay = model.decay(qubit_rates(link)).sum(axis=1)
        clock = _LatticeClock(self.lattice, source, cutoffs, decay, self.hardware, placed.span)
        _, table = Walk(
            scheme.work.tree, _SourcedCorrelations(link), clock, OnFailure.RETRIED
        ).output()
        signs = np.tile(SIGNS["IXYZ".index(scheme.work.circuit.accepted[0])], 4)  # on Bob's half
        correction = np.linalg.solve(model.to_correlations, signs[:, None] * model.to_correlations)
        return TimeFunction(clock.step, table @ correction.T)

    def _model(self, span: ChainSpan) -> _SourcedEigenvalues:
        ends = self.hardware.kinds[span.start], self.hardware.kinds[span.stop - 1]
        if ends not in self._models:
            self._models[ends] = _SourcedEigenvalues(self.hardware, span)
        return self._models[ends]


def _is_raw(scheme: Scheme) -> bool:
    """Whether it is a raw pair, which may be rotated."""
    if isinstance(scheme, DistilStep):
        return scheme.protocol.n == 1 and _is_raw(scheme.source)
    return isinstance(scheme, SegmentStep)


def key_of(placed: Placed, hardware: ChainHardware) -> StepKey:
    """The key that a step shares with the equal steps elsewhere in the chain."""
    return placed.scheme, hardware.kinds[slice(*placed.span)]


class _SourcedEigenvalues(Eigenvalues):
    """The pair model for a protocol whose input pairs come from another scheme.

    The state of such a pair depends on when it arrives, so the clock supplies it together with the
    time, and `raw` is only a factor of 1.
    """

    def __init__(self, hardware: ChainHardware, span: ChainSpan) -> None:
        super().__init__(Noise(measurement_error=hardware.operations(span).measurement_error))
        self._channels = partial(hardware.channels, span=span)
        self._matrix = lru_cache(maxsize=4096)(self._with_errors)

    def _with_errors(self, event: Event) -> Floats:
        """The matrix of an event, with the gate errors of the nodes at the span's two ends."""
        matrix = super().matrix(event)
        if not isinstance(event, Operation):
            return matrix
        left, right = self._channels(event)
        return (left.eigenvalues() * right.eigenvalues())[:, None] * matrix

    def raw(self, arrival: Arrival) -> Floats:
        return np.ones(4)

    def matrix(self, event: Event) -> Floats:
        return self._matrix(event)


class _SourcedCorrelations(Correlations):
    """The pair model for whole states. The clock supplies the input pairs here too."""

    def raw(self, arrival: Arrival) -> Floats:
        return np.ones(16)


class _LatticeClock(Clock):
    """A clock for the walk that carries the whole distribution of each group's time.

    The walk holds only tables, and each group has its own lattice step. So this clock keeps a stack
    of steps, which mirrors the walk's stack of groups.
    """

    counts_layers = False

    def __init__(
        self,
        lattice: Lattice,
        source: TimeFunction,
        cutoffs: dict[int, Cutoff],
        decay: Floats,
        hardware: ChainHardware,
        span: ChainSpan,
    ) -> None:
        self._lattice, self._source, self._cutoffs = lattice, source, cutoffs
        self._decay = decay
        self._gate = hardware.operations(span).gate_time
        self._readout = hardware.seconds_per_check(span)
        self._steps: list[float] = []

    @property
    def step(self) -> float:
        """The lattice step of the group on top of the stack, in seconds."""
        return self._steps[-1]

    def arrival(self, waiting: int) -> Table:
        return self._pushed(self._source)

    def joined(self, first: Group, second: Group, node: int | None) -> Table:
        later, earlier = self._popped(second.table), self._popped(first.table)
        cutoff = None if node is None else self._cutoffs[node]
        return self._pushed(
            self._lattice.in_series(earlier, later, first.summed(self._decay), cutoff)
        )

    def after_gate(self, group: Group, busy: Sequence[int]) -> Table:
        return self._waited(group, self._gate, busy)

    def after_readout(self, group: Group, busy: Sequence[int]) -> Table:
        return self._waited(group, self._readout, busy)

    def retried(self, table: Table, passed: Table, failed: Table) -> Table:
        timed = self._popped(table)
        return self._pushed(self._lattice.retried(timed, TimeFunction(timed.step, failed)))

    def overall(self, table: Table) -> Table:
        return table.sum(axis=0)

    def _waited(self, group: Group, seconds: float, busy: Sequence[int]) -> Table:
        if not seconds:
            return group.table
        decayed = group.table * np.exp(-seconds * group.summed(self._decay, busy))
        return self._pushed(self._lattice.delayed(self._popped(decayed), seconds))

    def _popped(self, table: Table) -> TimeFunction:
        return TimeFunction(self._steps.pop(), table)

    def _pushed(self, timed: TimeFunction) -> Table:
        self._steps.append(timed.step)
        return timed.table
