"""Simulates a chain event by event, to check the figures that are calculated on the time lattice.

Each part of a scheme becomes a source of pairs that draws on the sources of its own parts.
Protocols are run by `protocols/simulation`, so only swaps are written here. A pair that passes from
one part to the next is a Pauli error on Φ⁺: a number from 0 to 3 for I, X, Y and Z, so that the
product of two errors is their XOR.

Protocols with own outcomes or damping, and all the protocols that feed them, run on density
matrices instead. The error that they hand on is drawn from the Bell diagonal of their output.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from math import inf, sqrt

import numpy as np

from qdistill_plugin.chains._hardware import ChainHardware, ChainSpan
from qdistill_plugin.chains._scheme import Cutoff, DistilStep, Placed, Scheme, SwapStep
from qdistill_plugin.chains._whole_states import entangled_at_once, needs_whole_states
from qdistill_plugin.circuits._run import RetryLoop, Step
from qdistill_plugin.circuits._schedule import Arrival
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._estimate import binomial_error
from qdistill_plugin.noise._channels import readout_errors_at, swap_gate_channel
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.protocols.simulation._density import DensityMatrices
from qdistill_plugin.protocols.simulation._simulation import (
    Physics,
    ProtocolSimulation,
    decay_during,
    raw_pair_waits,
)
from qdistill_plugin.protocols.simulation._streams import (
    SECONDS,
    Array,
    PairSource,
    RetryStream,
    RunBatch,
    TooManyAttemptsError,
    concatenated,
)
from qdistill_plugin.stim._frames import PauliFrames, pauli_numbers

MOST_RAW_PAIRS = 2e7
"""The raw pairs that one simulation may draw. It is a limit on running time."""
FEWEST_RUNS = 100
"""A simulation that cannot finish this many runs within that limit is refused."""
_WEIGHT_ON_DENSITY_MATRICES = {1: 5, 2: 50, 3: 500}
"""What a raw pair counts towards that limit, by the pairs entangled at once. A rough cost ratio."""


@dataclass(frozen=True, kw_only=True)
class ChainEstimate:
    """Figures from simulated runs of a chain. Each `_error` is one standard error."""

    fidelity: float
    fidelity_error: float
    output_state: tuple[float, ...]
    pairs_per_second: float | None
    pairs_per_second_error: float | None
    shots: int


class _ChainSimulation:
    """Builds the sources of a scheme, and counts the raw pairs that they draw."""

    def __init__(self, hardware: ChainHardware, seed: int | None) -> None:
        self._hardware, self._rng = hardware, np.random.default_rng(seed)
        self.raw_pairs, self.most_raw_pairs = 0, MOST_RAW_PAIRS

    def source(self, placed: Placed) -> PairSource:
        """The outputs of a part of the scheme, as Pauli errors on wire 0."""
        scheme, span = placed.scheme, placed.span
        if needs_whole_states(placed, self._hardware.links):
            return self._on_density_matrices(placed)
        physics = PauliFrames(*self._hardware.end_links(span), self._rng)
        sources = [self.source(part) for part in placed.parts]
        if isinstance(scheme, SwapStep):
            noises = [self._timing(part.span) for part in (*placed.parts, placed)]
            node = self._hardware.at_swap(placed.parts[1].start)
            attempt = partial(self._swap, sources, noises, node, scheme.cutoff, physics)
            return RetryStream(attempt, physics.max_batch).take
        if isinstance(scheme, DistilStep):
            return self._protocol(scheme, span, physics, sources[0])
        return self._segment(placed.start, physics, weight=1)

    def _timing(self, span: ChainSpan) -> Noise:
        """A noise with the lifetimes and durations of the two ends of a span."""
        t1, t2 = self._hardware.lifetimes(span)
        latency = self._hardware.latency(span)
        return changed_noise(self._hardware.operations(span), t1=t1, t2=t2, latency=latency)

    def _segment(self, index: int, physics: Physics, weight: int) -> PairSource:
        link, arrive = self._hardware.links[index], physics.compiled([Arrival((0,), (0,), 0)])

        def raw_pairs(count: int) -> RunBatch:
            self.raw_pairs += count * weight
            if self.raw_pairs > self.most_raw_pairs:
                raise TooManyAttemptsError
            return raw_pair_waits(link, self._rng, count)._replace(pairs=arrive({}, count)[0])

        return raw_pairs

    def _protocol(
        self, scheme: DistilStep, span: ChainSpan, physics: Physics, source: PairSource
    ) -> PairSource:
        """Any node of the protocol's tree may have a cut-off, so each is a loop of its own."""
        tree, cutoffs, loops = scheme.work.tree, scheme.node_cutoffs, list[Step]()
        for index, node in enumerate(tree.nodes):
            groups = [loops[child] for child in node.children]
            loops.append(RetryLoop([*groups, *node.events], cutoffs.get(index)))
        steps = [*(loops[root] for root in tree.roots), *tree.tail]
        circuit, noise = scheme.work.circuit, self._timing(span)
        return ProtocolSimulation(steps, circuit, noise, physics, self._rng, source).outputs

    def _on_density_matrices(self, placed: Placed) -> PairSource:
        protocols = [step for step, _ in placed.steps() if isinstance(step, DistilStep)]
        if any(step.work.circuit.has_twirls for step in protocols):
            raise InputError(
                "The simulation on density matrices lacks the random twirls of BBPSSW. Leave out "
                "damping and own outcomes, or the simulation (--check)."
            )
        live = max(map(entangled_at_once, protocols))
        physics = DensityMatrices(self._hardware.links[placed.start], live, (), self._rng)
        source = self._segment(placed.start, physics, _WEIGHT_ON_DENSITY_MATRICES[live])
        for step in protocols:
            source = self._protocol(step, placed.span, physics, source)

        def as_pauli_errors(count: int) -> RunBatch:
            runs = source(count)
            return runs._replace(pairs={(0,): physics.draw_pauli_errors(runs.pairs[0,])})

        return as_pauli_errors

    def _swap(
        self,
        sources: list[PairSource],
        noises: list[Noise],
        node: Noise,
        cutoff: Cutoff,
        physics: Physics,
        count: int,
    ) -> tuple[RunBatch, Array]:
        """Attempts at a swap. `noises` time the left pair, the right pair and the new pair."""
        halves, limit = [source(count) for source in sources], cutoff or inf
        times = [half.spent[SECONDS] for half in halves]
        early, late = np.minimum(*times), np.maximum(*times)
        errors = self._swap_errors(node, count)
        for half, seconds, noise in zip(halves, times, noises[:2], strict=True):
            errors ^= physics.decayed(half.pairs, decay_during(late - seconds, noise))[0,]
        duration = node.gate_time + node.measurement_time + max(n.latency for n in noises[:2])
        pairs = physics.decayed({(0,): errors}, decay_during(np.array([duration]), noises[2]))
        in_time = late - early <= limit
        spent = halves[0].spent + halves[1].spent
        spent[SECONDS] = np.where(in_time, late + duration, early + limit)
        succeeds = self._rng.random(count) < self._hardware.swap_success
        return RunBatch(pairs, spent, {}), in_time & succeeds

    def _swap_errors(self, node: Noise, count: int) -> Array:
        """The left qubit is read in X for a Z correction, and the right one in Z for an X."""
        after_gate = self._rng.choice(16, count, p=swap_gate_channel(node).chances())
        left, right = np.divmod(after_gate.astype(np.uint8), 4)
        misread = self._rng.random((2, count)) < np.array(readout_errors_at(node, 0))[:, None]
        wrong_z = ((left == Y) | (left == Z)) ^ misread[0]
        wrong_x = ((right == X) | (right == Y)) ^ misread[1]
        return pauli_numbers(wrong_x, wrong_z)


def simulated(scheme: Scheme, hardware: ChainHardware, shots: int, seed: int | None) -> RunBatch:
    """`shots` finished runs of a chain, or as many as about `MOST_RAW_PAIRS` allow."""
    simulation = _ChainSimulation(hardware, seed)
    source, done = simulation.source(Placed(scheme)), min(shots, FEWEST_RUNS)
    try:
        batches = [source(done)]
    except TooManyAttemptsError:
        raise InputError(
            f"{done} runs of this chain take over {MOST_RAW_PAIRS:,.0f} raw "
            "pairs, too many to simulate (--check): leave that out, or ask for fewer shots."
        ) from None
    simulation.most_raw_pairs = inf  # to stop within a batch would favour the short runs
    while (more := min(shots, int(done * MOST_RAW_PAIRS / simulation.raw_pairs)) - done) > 0:
        # The batches grow gradually, because the cost of a run is only estimated.
        batches.append(source(min(more, 4 * done, PauliFrames.max_batch)))
        done += batches[-1].size
    return concatenated(batches)


def estimate_of(runs: RunBatch, has_rates: bool) -> ChainEstimate:
    """The means, with their errors. The rate is None unless the links have pair rates."""
    shots, seconds = runs.size, runs.spent[SECONDS]
    mean, mean_error = float(seconds.mean()), float(seconds.std()) / sqrt(shots)
    counts = np.bincount(runs.pairs[0,], minlength=4)
    return ChainEstimate(
        fidelity=float(counts[0] / shots),
        fidelity_error=binomial_error(int(counts[0]), shots),
        output_state=tuple((counts / shots).tolist()),
        pairs_per_second=1 / mean if has_rates else None,
        pairs_per_second_error=mean_error / mean**2 if has_rates else None,
        shots=shots,
    )
