"""A plan as a value: its stages, its noise and its figures."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import stim
from numpy.typing import NDArray

from qdistill_plugin.common._console import for_console
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.evaluation._error_bars import (
    Intervals,
    intervals_of,
    unresolved_warnings,
)
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._surface_code import BARE, SurfaceCode, check_code
from qdistill_plugin.plans import _export, _tables
from qdistill_plugin.plans._hardware import (
    MAX_PHYSICAL_QUBITS,
    PlanHardware,
    check_plan_noise,
    without_times,
)
from qdistill_plugin.plans._stage import (
    PlanStep,
    Stage,
    as_run,
    infidelity_of,
    is_retried,
)
from qdistill_plugin.plans._steps import checked_steps
from qdistill_plugin.plans._supply import MAX_TABLED_BLOCKS
from qdistill_plugin.plans._timed import is_one_circuit, stages_of
from qdistill_plugin.protocols._link_report import noise_rows
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.protocols._report import Report

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_WAITS_LEFT_OUT = (
    "Patches err inside each block, but not while it waits for its inputs. To count that, give a "
    "cycle time and a pair rate."
)
_MEAN_WAITS = "An approximation: each random wait is counted at its mean."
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
        noise: The raw pairs, all alike, and the hardware's errors. With a `code`, it describes
            only the link, whose pairs are physical.
        twirl: The positions, from 0, of the stages that first make their inputs Werner pairs.
        notes: Remarks for reports.
        code: Run the stages on surface-code patches, which then set the errors of operations.
        distances: With a `code`, the distance of each stage, which never falls. A stage that keeps
            one pair may have distance 1, and then runs on bare qubits before injection. Stages of
            another plan on patches keep their distances by default.
        copies: Run this many side by side, each with an even share of the pair rate.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.Plan([qd.named("four-two-two"), qd.named("five-qubit")], qd.Noise(fidelity=0.99))
        <Plan 4→2, 5→1: infidelity 4.61e-12, 10.42 raw pairs per output, memory 10>
        >>> stages = [qd.named(name) for name in ("dejmps", "dejmps", "four-two-two")]
        >>> qd.Plan(stages, qd.Noise(0.99), code=qd.SurfaceCode(0.001), distances=[7, 8, 14])
        <Plan 2→1, 2→1, 4→2: infidelity 1.11e-06, 10.01 raw pairs per output, 1564 physical qubits>
    """

    def __init__(
        self,
        stages: Iterable[Protocol | Stage],
        noise: Noise,
        *,
        twirl: Iterable[int] = (),
        notes: Iterable[str] = (),
        code: SurfaceCode | None = None,
        distances: Iterable[int] | None = None,
        copies: int = 1,
    ) -> None:
        self._code = None if code is None else check_code(code)
        self._noise = check_plan_noise(noise, self._code)
        self._notes = (notes,) if isinstance(notes, str) else tuple(map(str, notes))
        self._copies = check_integer("copies", copies, 1, MAX_PHYSICAL_QUBITS)
        steps = checked_steps(stages, twirl, self._code, distances)
        self._stages = stages_of(steps, PlanHardware(self._noise, self._code, self._copies))

    @property
    def stages(self) -> tuple[Stage, ...]:
        """The stages in order, each with its protocol and figures."""
        return self._stages

    @property
    def noise(self) -> Noise:
        """The noise that the figures hold for."""
        return self._noise

    @property
    def code(self) -> SurfaceCode | None:
        """The patches that the stages run on, if any."""
        return self._code

    @property
    def copies(self) -> int:
        """How many copies run side by side. The rate counts all of them, and the qubits one."""
        return self._copies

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
        """The throughput of all copies, each within its memory; None without a pair rate."""
        return self._stages[-1].pairs_per_second if self._stages else self._noise.pair_rate

    @property
    def memory(self) -> int:
        """The qubits that each party needs for one copy, by the formula under `Plan`."""
        return self._stages[-1].memory if self._stages else 0

    @property
    def physical_qubits(self) -> int | None:
        """On patches, the physical qubits that a module needs for one copy; else None.

        A stage whose patches have s qubits makes it (r-1)·K·s + max(K·s, Q). There is no allowance
        for routing.
        """
        if self._code is None:
            return None
        return self._stages[-1].physical_qubits if self._stages else 0

    @property
    def rate_limited_by(self) -> Literal["link", "memory"] | None:
        """What limits the rate: 'link' or 'memory'. It is None without a pair rate.

        The link is the limit if it is busy for most of the time. Otherwise it stands idle during
        gates and readouts, and more copies would use it better.
        """
        if self._noise.pair_rate is None:
            return None
        return "link" if _link_share(self) > 0.5 else "memory"

    @cached_property
    def infidelity_sources(self) -> dict[str, float] | None:
        """On patches, the infidelity in two parts that sum to it; else None.

        `link` is what the same stages would leave with perfect injection, growth and operations.
        `patches` is what those add, with any stages on bare qubits and any waits.
        """
        if self._code is None:
            return None
        link = Plan(self._stages, without_times(self._noise)).infidelity
        return {"link": link, "patches": self.infidelity - link}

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
        """Warnings about errors that the counts do not tell from 0."""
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
            reruns_blocks = stage.blocks > 1 and number < len(self._stages)
            if reruns_blocks and needed == stage.protocol.k < stage.protocol.n:
                found.append(
                    f"Stage {number} fills its whole register with kept pairs, so the memory "
                    "may have no room to run its failed blocks again."
                )
        if any(stage.blocks > MAX_TABLED_BLOCKS for stage in self._stages[:-1]):
            found.append(
                f"The cost within the memory is an estimate: past {MAX_TABLED_BLOCKS} blocks, the "
                "cost of running them again is interpolated."
            )
        if self._noise.idle_error and self._stages[1:]:
            found.append("Idle errors count inside each block, not while it waits for its inputs.")
        if self._code is not None and self._stages:
            if self._code.cycle_time is None:
                found.append(_WAITS_LEFT_OUT)
            if self._stages[-1].distance == BARE:
                found.append("The output pairs are on bare qubits: no stage injects them.")
        return found + self._unresolved

    def evaluate(self, noise: Noise, *, code: SurfaceCode | None = None) -> Plan:
        """The same stages under other noise.

        Args:
            noise: The raw pairs, all alike, and the hardware's errors.
            code: For a plan on patches, other patches. By default they stay the same.

        Returns:
            A plan with the same circuits, twirls, distances and copies, and new figures.

        Example:
            >>> import qdistill_plugin as qd
            >>> plan = qd.Plan([qd.named("dejmps")] * 2, qd.Noise(0.9))
            >>> plan.evaluate(qd.Noise(0.9, gate_error=0.01))
            <Plan 2→1, 2→1: infidelity 0.0267, 5.406 raw pairs per output, memory 3>
        """
        return replanned(self, noise=noise, code=self._code if code is None else code, notes=())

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
        lifetimes or a cycle time it likewise lacks the waits for retries and for its inputs. On
        patches, each qubit of the circuit stands for a patch, with the errors of its distance.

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
            Circuits whose metadata also holds `blocks`, `twirl` and, on patches, `distance`.
            `wiring` connects them.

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
        return isinstance(other, Plan) and _identity(self) == _identity(other)

    def __hash__(self) -> int:
        return hash(_identity(self))

    def __repr__(self) -> str:
        sizes = ", ".join(f"{s.protocol.n}→{s.protocol.k}" for s in self._stages) or "of no stages"
        size = f"{self.physical_qubits} physical qubits" if self._code else f"memory {self.memory}"
        copies = f", {self._copies} copies" if self._copies > 1 else ""
        return for_console(
            f"<Plan {sizes}: infidelity {self.infidelity:.3g}, {self.raw_pairs_within_memory:.4g} "
            f"raw pairs per output, {size}{copies}>"
        )

    def _repr_html_(self) -> str:
        return _tables.plan_html(plan_report(self).rows, self._stages)


def _identity(plan: Plan) -> tuple[object, ...]:
    return plan.stages, plan.noise, plan.code, plan.copies


def _link_share(plan: Plan) -> float:
    """The share of the time in which the link makes pairs."""
    if not (plan.pairs_per_second and plan.noise.pair_rate):
        return 0.0
    return plan.pairs_per_second * plan.raw_pairs_within_memory / plan.noise.pair_rate


def qubits_of(plan: Plan) -> int:
    """The qubits of one copy. On patches they are physical."""
    return plan.physical_qubits or plan.memory


def is_unencoded(plan: Plan) -> bool:
    """Whether the plan has a code, but leaves its output on bare qubits."""
    return plan.code is not None and (not plan.stages or plan.stages[-1].distance == BARE)


def has_mean_waits(plan: Plan) -> bool:
    """Whether pairs decay, and their waits are counted at their means."""
    hardware = PlanHardware(plan.noise, plan.code)
    steps = [PlanStep(stage.protocol, stage.twirl) for stage in plan.stages]
    return bool(steps) and hardware.decays and not is_one_circuit(steps, hardware)


def replanned(plan: Plan, **changes: Any) -> Plan:
    """The same stages, with some of the other arguments of `Plan` changed."""
    given = {"noise": plan.noise, "notes": plan.notes, "code": plan.code, "copies": plan.copies}
    arguments: dict[str, Any] = given | changes
    return Plan(plan.stages, **arguments)


def plan_under(plan: Plan, noises: Sequence[Noise]) -> Plan:
    """The plan evaluated under ``noises[0]``. Error bars pass their noises as a list."""
    return plan if noises[0] is plan.noise else plan.evaluate(noises[0])


def plan_report(plan: Plan) -> Report:
    """The figures of a plan, then its link, its notes and its warnings."""
    report, noise = plan_figures(plan), plan.noise
    if plan.stages:
        noise = as_designed(circuit_of(plan.stages[0].protocol), noise)
    report.rows += noise_rows(noise) if plan.code is None else _tables.patch_rows(noise, plan.code)
    if has_mean_waits(plan):
        report.say("Waits", _MEAN_WAITS)
    report.add_each("notes", plan.notes, "Note")
    report.add_each("warnings", plan.warnings, "Warning")
    return report


def plan_figures(plan: Plan) -> Report:
    """The figures that both a report and a saved plan hold."""
    report = Report()
    report.add("infidelity", plan.infidelity, "Infidelity of a pair", ".3g")
    if (parts := plan.infidelity_sources) is not None:
        text = (
            f"{parts['link']:.3g} from the link alone; injection, growth and the errors of patches "
            f"add {parts['patches']:.3g}"
        )
        report.add("infidelity_sources", parts, "Of which", text=text, shown=bool(plan.stages))
    cost = plan.raw_pairs_within_memory
    text, free = _tables.cost_text(cost), _tables.cost_text(plan.raw_pairs_per_output)
    if free != text:
        text += f" within the memory; {free} with free buffers"
    report.add("raw_pairs_within_memory", cost, "Raw pairs per output pair", text=text)
    report.add("raw_pairs_per_output", plan.raw_pairs_per_output)
    report.add("pairs_per_second", plan.pairs_per_second, "Pairs a second", ".6g")
    limit = plan.rate_limited_by
    report.add("rate_limited_by", limit, "Rate limited by", text=limit and _limit_text(plan))
    size = qubits_of(plan)
    text = f"{plan.copies * size} {'qubits a party' if plan.code is None else 'a module'}"
    if plan.copies > 1:
        text += f", in {plan.copies} copies of {size}"
    report.add("memory", plan.memory, "Memory", text=text, shown=plan.code is None)
    if plan.code is not None:
        report.add("physical_qubits", plan.physical_qubits, "Physical qubits", text=text)
    report.add("copies", plan.copies)
    report.add_intervals(plan.intervals)
    return report


def _limit_text(plan: Plan) -> str:
    share = f"{100 * _link_share(plan):.3g}% of the time"
    if plan.rate_limited_by == "link":
        return f"the link, which is busy {share}"
    return f"the memory: the link is busy only {share}, and idle during gates"
