"""A plan as a value: its stages, its noise and its figures."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import stim
from numpy.typing import NDArray

from qdistill_plugin.common._console import for_console
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.evaluation._error_bars import (
    Intervals,
    interval_rows,
    intervals_of,
    unresolved_warnings,
)
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.plans import _export, _tables
from qdistill_plugin.plans._stage import (
    Stage,
    as_run,
    check_plan_noise,
    infidelity_of,
    is_retried,
    next_stage,
)
from qdistill_plugin.plans._supply import MAX_TABLED_BLOCKS, costs_within_memory
from qdistill_plugin.plans._timed import in_time, without_times
from qdistill_plugin.protocols._link_report import noise_rows
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, title

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

MAX_STAGES = 64
_UNCERTAIN_FIGURES = (
    "infidelity",
    "raw_pairs_within_memory",
    "raw_pairs_per_output",
    "pairs_per_second",
)


class Plan:
    r"""Stages of n→k protocols, each fed by the one before, with their figures. Immutable.

    A stage runs K blocks side by side, where K is the product of the earlier stages' k, and
    their outputs form a batch. A block takes its n inputs from n different batches, so they are
    independent. Each batch is shuffled, so a stage sees the mean state of the outputs before it.

    For stages of register size r, the memory starts at M = 0 and becomes

    .. math::

        M \leftarrow (r - 1) K + \max(K, M).

    To stay within it, a stage runs as many blocks again as failed until its batch is full, each
    time on fresh inputs. The last stage hands over whatever passes.

    Args:
        stages: Protocols that accept syndrome 0, or stages of other plans, which keep their twirl.
            The first may have `outcomes`.
        noise: The raw pairs, all alike, and the hardware's errors. Lifetimes need stages that
            keep one pair and do not twirl.
        twirl: The positions, from 0, of the stages that first make their inputs Werner pairs.
        notes: Remarks for reports.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.Plan([qd.named("four-two-two"), qd.named("five-qubit")], qd.Noise(fidelity=0.99))
        <Plan 4→2, 5→1: infidelity 4.61e-12, 10.42 raw pairs per output, memory 10>
    """

    def __init__(
        self,
        stages: Iterable[Protocol | Stage],
        noise: Noise,
        *,
        twirl: Iterable[int] = (),
        notes: Iterable[str] = (),
    ) -> None:
        self._noise = check_plan_noise(noise)
        self._notes = (notes,) if isinstance(notes, str) else tuple(map(str, notes))
        done: list[Stage] = []
        untimed = without_times(self._noise)
        for protocol, twirled in _checked_steps(stages, twirl):
            done.append(next_stage(done[-1] if done else None, protocol, twirled, untimed))
        timed = in_time(done, self._noise)
        costs = costs_within_memory(timed, [stage.raw_pairs_per_output for stage in timed])
        self._stages = tuple(
            replace(stage, raw_pairs_within_memory=cost)
            for stage, cost in zip(timed, costs, strict=True)
        )

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The stages in order, each with its protocol and figures."""
        return self._stages

    @property
    def noise(self) -> Noise:
        """The noise that the figures hold for."""
        return self._noise

    @property
    def infidelity(self) -> float:
        """The mean infidelity of one output pair."""
        return self._stages[-1].infidelity if self._stages else infidelity_of(self._noise.pairs[0])

    @property
    def raw_pairs_within_memory(self) -> float:
        r"""The mean raw pairs for each output pair, if the plan never holds more than `memory`.

        Let C(b) be the cost of b blocks that pass, and C' and k' those of the stage before:

        .. math::

            C(b) = n\, C'(\lceil b / k' \rceil) + \sum_f P(f \text{ of } b \text{ fail})\, C(f).

        Blocks are taken to fail independently. Where K = 1, the cost with retries stands in.

        >>> import qdistill_plugin as qd
        >>> plan = qd.Plan([qd.named("four-two-two")] * 3, qd.Noise(0.9))
        >>> round(plan.raw_pairs_within_memory, 2), round(plan.raw_pairs_per_output, 2)
        (13.8, 12.89)
        """
        return self._stages[-1].raw_pairs_within_memory if self._stages else 1.0

    @property
    def raw_pairs_per_output(self) -> float:
        """The cost if leftover pairs wait in buffers outside `memory`, as in published plans.

        It is the product over stages of the cost with retries where K = 1, else n / (k · success).
        """
        return self._stages[-1].raw_pairs_per_output if self._stages else 1.0

    @property
    def pairs_per_second(self) -> float | None:
        """The throughput within the memory, one block at a time; None without a pair rate."""
        return self._stages[-1].pairs_per_second if self._stages else self._noise.pair_rate

    @property
    def memory(self) -> int:
        """The qubits a party needs. A stage of register size r makes it (r-1)·K + max(K, M)."""
        return self._stages[-1].memory if self._stages else 0

    @property
    def notes(self) -> tuple[str, ...]:
        """Remarks from the search that made this plan."""
        return self._notes

    @cached_property
    def intervals(self) -> Intervals | None:
        """For raw pairs fitted to counts, the 95% interval of each figure; else None.

        The keys are `infidelity`, both costs and, with a pair rate, `pairs_per_second`. Each value
        is the lowest and the highest that the counts leave plausible.
        """

        def figures(noises: Sequence[Noise]) -> dict[str, float | None]:
            other = plan_under(self, noises)
            return {name: getattr(other, name) for name in _UNCERTAIN_FIGURES}

        return intervals_of([self._noise], figures)

    @cached_property
    def _unresolved(self) -> list[str]:
        is_whole = any(circuit_of(stage.protocol).needs_whole_states for stage in self._stages)
        return unresolved_warnings(
            [self._noise], lambda noises: plan_under(self, noises).infidelity, is_whole
        )

    @property
    def warnings(self) -> list[str]:
        """What the figures leave out for these stages under this noise."""
        found = []
        for number, stage in enumerate(self._stages, 1):
            written = stage.protocol.register_size
            needed = as_run(stage.protocol, stage.blocks, stage.noise).register_size
            if needed > written:
                found.append(
                    f"Stage {number} is written for {written} qubits, but the memory counts a "
                    f"register of {needed}, which it needs in the order of its retries."
                )
            if stage.blocks == 1 and not is_retried(stage):
                found.append(
                    f"Stage {number} is counted without retries: too many of its pairs idle at "
                    "once to evaluate them."
                )
            if stage.blocks > 1 and needed == stage.protocol.k < stage.protocol.n:
                found += [
                    f"Stage {number} fills its whole register with kept pairs, so the memory "
                    "may have no room to run its failed blocks again."
                ] * (number < len(self._stages))
        if any(stage.blocks > MAX_TABLED_BLOCKS for stage in self._stages[:-1]):
            found.append(
                f"The cost within the memory is an estimate: past {MAX_TABLED_BLOCKS} blocks, the "
                "cost of running them again is interpolated."
            )
        if self._noise.idle_error and self._stages[1:]:
            found.append("Idle errors count inside each block, not while it waits for its inputs.")
        return found + self._unresolved

    def evaluate(self, noise: Noise) -> Plan:
        """The same stages under other noise.

        Args:
            noise: The raw pairs, all alike, and the hardware's errors.

        Returns:
            A plan with the same circuits and twirls, and new figures.

        Example:
            >>> import qdistill_plugin as qd
            >>> plan = qd.Plan([qd.named("dejmps")] * 2, qd.Noise(0.9))
            >>> plan.evaluate(qd.Noise(0.9, gate_error=0.01))
            <Plan 2→1, 2→1: infidelity 0.0267, 5.406 raw pairs per output, memory 3>
        """
        return Plan(self._stages, noise)

    def wiring(self, seed: int | None = None) -> list[NDArray[np.int64]]:
        """One draw of the shuffles: for each stage, an array indexed by [block, wire].

        Wire i of block b takes the pair at position ``wiring[b, i]`` of batch i of the stage
        before. Kept pair j of block b goes to position b·k + j of this stage's batch. Draw anew
        for every round.

        If f blocks fail, keep the pairs of the others and run f again. They take n fresh batches,
        each from just enough blocks of the stage before: ⌈f/k⌉, with that stage's k. Shuffle each,
        use f of its pairs and drop the rest. The last stage does not run blocks again.

        Args:
            seed: Fixes the draw. Both parties need the same one.

        Returns:
            An array of positions for each stage.

        Example:
            >>> import qdistill_plugin as qd
            >>> plan = qd.Plan([qd.named("four-two-two"), qd.named("dejmps")], qd.Noise(0.9))
            >>> [positions.shape for positions in plan.wiring(seed=0)]
            [(1, 4), (2, 2)]
        """
        return _export.wiring_of(self._stages, _export.generator(seed))

    def to_stim(self) -> list[stim.Circuit]:
        """One block of each stage, as `Protocol.to_stim`, with the pairs that it receives.

        A twirl shows in those pairs. A protocol with a `placement` is written on it. A Stim
        circuit cannot retry, so under `idle_error` a stage of one block idles less in it than in
        the plan; ``stim.sample(..., retries=True)`` runs that stage as it was scored. With
        lifetimes it likewise lacks the waits for retries, and for the stages before it.

        Returns:
            A circuit for each stage.

        Example:
            >>> import qdistill_plugin as qd
            >>> plan = qd.Plan([qd.named("four-two-two"), qd.named("dejmps")], qd.Noise(0.9))
            >>> [circuit.num_detectors for circuit in plan.to_stim()]
            [2, 1]
        """
        return [
            protocol.to_stim(stage.noise, reuse_qubits=protocol.placement is not None)
            for stage, protocol in _export.blocks_of(self._stages)
        ]

    def to_qiskit(
        self, *, party: Literal["both", "alice", "bob"] = "both", seed: int | None = None
    ) -> list[QuantumCircuit]:
        """One block of each stage, as `Protocol.to_qiskit` with ``reuse_qubits=True``.

        A stage of one block is in the order of its retries, and the others keep their layers. With
        measured pairs, the first stage starts with the rotations that align them.

        Args:
            party: Export one party's half alone.
            seed: Fixes the rotations drawn for a twirl. Both parties need the same seed, and
                every block a new one.

        Returns:
            Circuits whose metadata also holds `blocks` and `twirl`. `wiring` connects them.

        Example:
            >>> import qdistill_plugin as qd
            >>> plan = qd.Plan([qd.named("four-two-two"), qd.named("dejmps")], qd.Noise(0.9))
            >>> [circuit.metadata["blocks"] for circuit in plan.to_qiskit()]
            [1, 2]
        """
        if party != "both" and seed is None and any(stage.twirl for stage in self._stages):
            raise InputError(
                f"party={party!r} exports half of a twirl, which must match the other half: give "
                "both parties the same seed."
            )
        rng = _export.generator(seed)
        align = self._noise if self._noise.rotations else None
        return [
            _export.qiskit_block(
                stage,
                _export.with_drawn_twirl(protocol, rng) if stage.twirl else protocol,
                party,
                None if place else align,
            )
            for place, (stage, protocol) in enumerate(_export.blocks_of(self._stages))
        ]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and (self.stages, self.noise) == (other.stages, other.noise)

    def __hash__(self) -> int:
        return hash((self._stages, self._noise))

    def __repr__(self) -> str:
        sizes = ", ".join(f"{s.protocol.n}→{s.protocol.k}" for s in self._stages) or "of no stages"
        return for_console(
            f"<Plan {sizes}: infidelity {self.infidelity:.3g}, {self.raw_pairs_within_memory:.4g} "
            f"raw pairs per output, memory {self.memory}>"
        )

    def _repr_html_(self) -> str:
        return _tables.plan_html(plan_rows(self), self._stages)


def plan_under(plan: Plan, noises: Sequence[Noise]) -> Plan:
    """The plan under the one noise in a list, which may be its own."""
    return plan if noises[0] is plan.noise else plan.evaluate(noises[0])


def plan_rows(plan: Plan) -> list[tuple[str, str]]:
    """The figures, notes and warnings that every report shows."""
    noise = plan.noise
    if plan.stages:
        noise = as_designed(circuit_of(plan.stages[0].protocol), noise)
    rate, cost = plan.pairs_per_second, _tables.cost_text(plan.raw_pairs_within_memory)
    if (free := _tables.cost_text(plan.raw_pairs_per_output)) != cost:
        cost += f" within the memory; {free} with free buffers"
    return [
        ("Infidelity of a pair", f"{plan.infidelity:.3g}"),
        ("Raw pairs per output pair", cost),
        *([] if rate is None else [("Pairs a second", f"{rate:.6g}")]),
        ("Memory", f"{plan.memory} qubits a party"),
        *interval_rows(plan.intervals),
        *noise_rows(noise),
        *(("Note", note) for note in plan.notes),
        *(("Warning", warning) for warning in plan.warnings),
    ]


def _checked_steps(stages: object, twirl: object) -> list[tuple[Protocol, bool]]:
    if isinstance(stages, str) or not isinstance(stages, Iterable):
        raise InputError(f"stages={stages!r} is not a list: write [named('dejmps')], for example.")
    if not isinstance(twirl, Iterable):
        raise InputError(f"twirl={twirl!r} is not a list of stages' positions, such as [1, 2].")
    given = list(stages)
    check_integer("the number of stages", len(given), 0, MAX_STAGES)
    twirled = {check_integer("twirl", position, 0, len(given) - 1) for position in twirl}
    steps = []
    for position, item in enumerate(given):
        protocol = item.protocol if isinstance(item, Stage) else item
        if not isinstance(protocol, Protocol):
            raise InputError(f"{item!r} is not a Protocol: use named(), design() or load() first.")
        if not circuit_of(protocol).can_retry:
            raise InputError(
                f"{title(protocol)} accepts other syndromes than 0, which a stage may not: use "
                "protocol.accepting([0], noise)."
            )
        steps.append((protocol, position in twirled or (isinstance(item, Stage) and item.twirl)))
    return steps
