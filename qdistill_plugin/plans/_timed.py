"""The stages of a plan on its hardware, with the figures that time adds or changes.

There are three cases:

- If pairs do not decay, time changes only the rates. Those follow from the mean time that each
  stage takes to deliver a batch.
- If pairs decay and every stage keeps one pair, the stages are nested into one circuit, which is
  evaluated exactly. `is_one_circuit` has the full conditions.
- In any other plan whose pairs decay, each random wait is replaced by its mean.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf, prod

from qdistill_plugin.circuits._composition import feed
from qdistill_plugin.circuits._groups import in_retry_order, tree_of
from qdistill_plugin.circuits._schedule import most_alive, schedule_of
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._statistics import Statistics
from qdistill_plugin.evaluation._walk_figures import MAX_WAITING_PAIRS
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.noise._operations import is_damped
from qdistill_plugin.noise._surface_code import BARE, injection_success
from qdistill_plugin.plans._hardware import PlanHardware, without_times
from qdistill_plugin.plans._stage import (
    PlanStep,
    Stage,
    circuit_as_run,
    is_retried,
    next_stage,
    unscored_stage,
    untimed_figures,
    with_figures,
)
from qdistill_plugin.plans._supply import Supply, costs_within_memory
from qdistill_plugin.plans._waits import BlockFigures, block_figures, retried_cost
from qdistill_plugin.protocols._protocol import circuit_of


def stages_of(steps: Sequence[PlanStep], hardware: PlanHardware) -> tuple[Stage, ...]:
    """The stages with all their figures."""
    stages: list[Stage] = []
    is_exact = is_one_circuit(steps, hardware)
    if is_exact or not (hardware.decays or hardware.noise.pair_rate):
        raw = without_times(hardware.noise)
        for step in steps:
            stages.append(next_stage(stages[-1] if stages else None, step, raw, hardware.code))
        if is_exact:
            stages = list(_as_one_circuit(stages, hardware))
    else:
        stages = list(_in_turn(steps, hardware))
    return tuple(
        replace(stage, raw_pairs_within_memory=cost)
        for stage, cost in zip(stages, costs_within_memory(stages), strict=True)
    )


def is_one_circuit(steps: Sequence[PlanStep], hardware: PlanHardware) -> bool:
    """Whether pairs decay, and the stages nest into a circuit that the exact evaluators reach."""
    if hardware.code is not None or not hardware.decays:
        return False
    if any(protocol.k > 1 or twirl for protocol, twirl, _ in steps):
        return False
    if prod(step.protocol.n for step in steps) > MAX_QUBITS:
        return False
    spare = (most_alive(tree_of(circuit_of(step.protocol)).events()) - 1 for step in steps)
    return 1 + sum(spare) <= MAX_WAITING_PAIRS


def _in_turn(steps: Sequence[PlanStep], hardware: PlanHardware) -> Iterator[Stage]:
    """Evaluates the stages one after another, with each wait for a batch at its mean.

    `timing` is the `Supply`, in seconds, of the stage before.
    """
    raw, code, before = without_times(hardware.noise), hardware.code, None
    timing, previous = Supply.of_one_block(hardware.pair_seconds, 1), BARE
    for number, step in enumerate(steps, 1):
        stage, n, k = unscored_stage(before, step, raw, code), step.protocol.n, step.protocol.k
        if code is not None:
            timing = timing.scaled(1 / injection_success(code, previous, step.distance))
        figures = _figures(stage, number, hardware, timing.cost * timing.batch)
        before = stage = with_figures(stage, figures)
        own = _own_seconds(stage, hardware)
        if is_retried(stage):
            step_seconds = *hardware.step_seconds, timing.cost
            seconds = retried_cost(circuit_as_run(stage), figures.chances, *step_seconds)
        else:
            seconds = timing.one_run(n, *own) / figures.success if figures.success else inf
        rate = hardware.copies * stage.blocks * k / seconds if hardware.noise.pair_rate else None
        yield replace(stage, pairs_per_second=rate)
        previous = step.distance
        if stage.blocks == 1:
            timing = Supply.of_one_block(seconds / k, k)
        elif number < len(steps):
            inputs, timing = timing, timing.after(n, k, figures.success, *own)
            if hardware.decays and figures.success:
                waits = hardware.waits(step.distance, stage.blocks, 0.0, retried=False)
                reruns = inputs.rerun_wait(timing, n, figures.success, *own)
                before = replace(stage, output_state=waits.after(stage.output_state, reruns))


def _figures(
    stage: Stage, number: int, hardware: PlanHardware, batch_seconds: float
) -> BlockFigures:
    """The figures of one block whose inputs each take `batch_seconds` to arrive."""
    if not hardware.decays:
        return untimed_figures(stage)
    circuit, retried = circuit_as_run(stage), is_retried(stage)
    exact = (
        f"in a plan that is one circuit: without patches or twirls, of stages that keep one pair, "
        f"with at most {MAX_QUBITS} raw pairs and {MAX_WAITING_PAIRS} alive at once"
    )
    if is_damped(hardware.noise):
        raise InputError(
            f"qdistill can evaluate damping only {exact}. Leave it out, and relaxation counts as "
            "its Pauli twirl."
        )
    if circuit.needs_whole_states:
        raise InputError(
            f"Stage {number} keeps its own outcomes or flips a half. qdistill can evaluate the "
            f"waits of such a stage only {exact}. Leave out the lifetimes or the cycle time."
        )
    waits = hardware.waits(stage.distance or BARE, stage.blocks, batch_seconds, retried=retried)
    return block_figures(circuit, stage.noise, waits, retried=retried)


def _own_seconds(stage: Stage, hardware: PlanHardware) -> tuple[float, float]:
    """The stage's time for gates and readouts, as `PlanHardware.own_seconds` splits it."""
    circuit = circuit_as_run(stage)
    readouts = sum(bool(node.checks) for node in tree_of(circuit).nodes)
    depth = schedule_of(circuit).depth
    each, shared = hardware.own_seconds(len(circuit.edges), depth, readouts, is_retried(stage))
    return float(each), float(shared)


def _as_one_circuit(stages: Sequence[Stage], hardware: PlanHardware) -> Iterator[Stage]:
    """Evaluates each stage exactly, as one circuit in which all earlier stages are nested.

    A pair's state is correlated with the time that it took, so the mean state would not be exact.
    """
    noise = hardware.link
    nested, link, passing = None, noise, 1.0
    for stage in stages:
        own = in_retry_order(replace(circuit_of(stage.protocol), pair_order=None, placement=None))
        nested = own if nested is None else feed(nested, own.reusing_qubits())[0]
        statistics = Statistics(nested, noise)
        # `passing` covers the checks of all stages so far. Those of the n inputs are divided out.
        inputs_passing, passing = passing**own.n, prod(statistics.node_chances, start=1.0)
        state = tuple(statistics.figures.pair_states[0].clip(max=1).tolist())
        rate = statistics.pairs_per_second
        yield replace(
            stage,
            noise=link,
            output_state=state,
            success_probability=passing and passing / inputs_passing,
            raw_pairs_per_output=statistics.raw_pairs_with_retries,
            pairs_per_second=rate and rate * hardware.copies,
        )
        if passing:
            link = changed_noise(noise, pairs=state, pair_rate=rate)
