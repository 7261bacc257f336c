"""The stages of a plan under the time model, in which one thing happens at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf, prod

from qdistill_plugin.circuits._composition import feed
from qdistill_plugin.circuits._groups import in_retry_order, tree_of
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._cost import own_cost
from qdistill_plugin.evaluation._statistics import Statistics
from qdistill_plugin.noise._noise import Noise, changed_noise, given_parameters
from qdistill_plugin.noise._operations import has_lifetimes, is_timed, step_costs
from qdistill_plugin.noise._parameters import DURATIONS, PARAMETERS
from qdistill_plugin.plans._stage import Stage, as_run, is_retried
from qdistill_plugin.plans._supply import costs_within_memory
from qdistill_plugin.protocols._protocol import circuit_of


def without_times(noise: Noise) -> Noise:
    """The noise of a link on which nothing has to wait."""
    if not any(PARAMETERS[name].is_about_time for name in given_parameters(noise)):
        return noise
    unset = {name: row.unset for name, row in PARAMETERS.items() if row.is_about_time}
    return changed_noise(noise, **unset)


def in_time(stages: Sequence[Stage], noise: Noise) -> tuple[Stage, ...]:
    """Stages that were worked out `without_times`, with the figures that times add or change."""
    if not is_timed(noise):
        return tuple(stages)
    return tuple((_decaying if has_lifetimes(noise) else _lasting)(stages, noise))


def _lasting(stages: Sequence[Stage], noise: Noise) -> Iterator[Stage]:
    """Without decay only the mean wait matters, so a stage is a link for the next."""
    assert noise.pair_rate is not None
    single, own, steps = [1 / noise.pair_rate], [], step_costs(noise)
    durations = {name: getattr(noise, name) for name in DURATIONS}
    for stage in stages:
        circuit = circuit_of(as_run(stage.protocol, stage.blocks, stage.noise))
        run = sum(own_cost(node, *steps) for node in tree_of(circuit).nodes)
        own.append((run - circuit.n) / noise.pair_rate)
        if stage.blocks == 1:
            link = changed_noise(stage.noise, pair_rate=1 / single[-1], **durations)
            statistics = Statistics(circuit, link)
            rate = statistics.pairs_per_second_without_retries
            if is_retried(stage):
                rate = statistics.pairs_per_second
            single.append(1 / rate if rate else inf)
    for stage, seconds in zip(stages, costs_within_memory(stages, single[1:], own), strict=True):
        yield replace(stage, pairs_per_second=1 / seconds)


def _decaying(stages: Sequence[Stage], noise: Noise) -> Iterator[Stage]:
    """A pair's state and its wait are correlated, so the stages are evaluated as one circuit."""
    _check_nestable(stages)
    nested, link, passing = None, noise, 1.0
    for stage in stages:
        own = in_retry_order(replace(circuit_of(stage.protocol), pair_order=None, placement=None))
        nested = own if nested is None else feed(nested, own.reusing_qubits())[0]
        statistics = Statistics(nested, noise)
        inputs_passing, passing = passing**own.n, prod(statistics.node_chances, start=1.0)
        state = tuple(statistics.figures.pair_states[0].clip(max=1).tolist())
        yield replace(
            stage,
            noise=link,
            output_state=state,
            success_probability=passing and passing / inputs_passing,
            raw_pairs_per_output=statistics.raw_pairs_with_retries,
            pairs_per_second=statistics.pairs_per_second,
        )
        if passing:
            link = changed_noise(noise, pairs=state, pair_rate=statistics.pairs_per_second)


def _check_nestable(stages: Sequence[Stage]) -> None:
    fix = "Leave t1 and t2 out, or use stages that keep one pair and do not twirl."
    for number, stage in enumerate(stages, 1):
        if stage.protocol.k > 1 or stage.twirl:
            does = "twirls" if stage.twirl else f"keeps {stage.protocol.k} pairs"
            raise InputError(f"qdistill cannot evaluate lifetimes if stage {number} {does}. {fix}")
    if (size := prod(stage.protocol.n for stage in stages)) > MAX_QUBITS:
        raise InputError(
            f"With lifetimes a plan is evaluated as one circuit of at most {MAX_QUBITS} raw "
            f"pairs, and this one has {size}. Leave t1 and t2 out, or use fewer stages."
        )
