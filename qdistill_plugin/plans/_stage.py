"""One stage of a plan: the state of its output pairs, their cost, and the memory that it needs.

The figures here leave out the waits between stages, which `_timed` adds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf, nan
from typing import Any, NamedTuple

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import in_retry_order, tree_of
from qdistill_plugin.circuits._schedule import most_alive
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._pair_models import is_bell_diagonal_enough
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.evaluation._walk_figures import MAX_WAITING_PAIRS
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._operations import has_perfect_operations
from qdistill_plugin.noise._surface_code import (
    BARE,
    SurfaceCode,
    injection_success,
    moved,
    operations_at,
)
from qdistill_plugin.plans._waits import (
    BlockFigures,
    block_figures,
    idling,
    restarts_whole_block,
    retried_cost,
)
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of, title
from qdistill_plugin.protocols._result import in_order_of_work, statistics_of

_FEW_CHECKS = 16
"""The most checks of a stage in the library.

The search gets stages with more only from `design`. They have few pairs alive at once, so
`Protocol.evaluate` is quick on them.
"""


@dataclass(frozen=True)
class Stage:
    """One stage of a `Plan`, with its figures. The plan makes these.

    Attributes:
        protocol: What each block runs.
        twirl: Whether random bilateral Cliffords first make each input a Werner pair.
        noise: What the protocol sees: its input pairs, after any twirl, injection or growth, and
            the errors of its qubits or patches.
        blocks: The copies of the protocol that run side by side: the product of the earlier k.
        output_state: The I, X, Y, Z probabilities of an output pair, averaged over the k.
        success_probability: That of one block.
        memory: The qubits a party needs for the plan up to and including this stage.
        raw_pairs_per_output: The raw pairs spent on each output pair, with free buffers.
        pairs_per_second: The rate of those pairs; None if the noise has no pair rate.
        raw_pairs_within_memory: The raw pairs spent on each within `memory`. This and the rate
            are those of the plan that ends here.
        distance: On patches, its code distance, or 1 on bare qubits. Otherwise None.
        physical_qubits: On patches, those that a module needs up to and including this stage.
    """

    protocol: Protocol
    twirl: bool
    noise: Noise
    blocks: int
    output_state: Pair
    success_probability: float
    memory: int
    raw_pairs_per_output: float
    pairs_per_second: float | None = None
    raw_pairs_within_memory: float = nan
    distance: int | None = None
    physical_qubits: int | None = None

    @property
    def input_state(self) -> Pair:
        """The I, X, Y, Z probabilities of an input pair, after any twirl."""
        return self.noise.pairs[0]

    @property
    def infidelity(self) -> float:
        """The mean infidelity of one output pair, accurate however small it is."""
        return infidelity_of(self.output_state)


def infidelity_of(state: Pair) -> float:
    """The chance of any error, summed so that it keeps its digits.

    It is 1 if the state is all 0.
    """
    return sum(state[1:]) if any(state) else 1.0


class PlanStep(NamedTuple):
    """The choices that define a stage, before it has any figures."""

    protocol: Protocol
    twirl: bool = False
    distance: int = BARE


def next_stage(before: Stage | None, step: PlanStep, raw: Noise, code: SurfaceCode | None) -> Stage:
    """The stage that runs a step on the outputs of `before`, or on raw pairs if that is None."""
    stage = unscored_stage(before, step, raw, code)
    return with_figures(stage, untimed_figures(stage))


def unscored_stage(
    before: Stage | None, step: PlanStep, raw: Noise, code: SurfaceCode | None
) -> Stage:
    """A stage with its input state and its size, for `with_figures` to complete.

    Until then, its `output_state` and `raw_pairs_per_output` are those of one of its inputs.
    """
    protocol, twirl, distance = step
    state, blocks, cost = raw.pairs[0], 1, 1.0
    memory, qubits, previous = 0, 0, BARE
    if before is not None:
        if not before.success_probability:
            raise InputError(
                f"The {before.protocol.n}→{before.protocol.k} stage never succeeds under {raw}, "
                "so the next has no input. Change the stage or the noise."
            )
        state, blocks = before.output_state, before.blocks * before.protocol.k
        memory, cost = before.memory, before.raw_pairs_per_output
        qubits, previous = before.physical_qubits or 0, before.distance or BARE
    circuit, operations = circuit_of(protocol), {}
    if before is None and not twirl and circuit.rotations:
        raw = as_designed(circuit, raw)
        state = raw.pairs[0]
    if code is not None:
        state, operations = moved(code, state, previous, distance), operations_at(code, distance)
        cost /= injection_success(code, previous, distance)
        if previous == BARE < distance:
            qubits = max(qubits, code.injection_qubits)
    if twirl:
        state = (state[0], *[infidelity_of(state) / 3] * 3)
    noise = changed_noise(raw, pairs=state, **operations)
    if before is None and not twirl and distance == BARE:
        if circuit.needs_whole_states or circuit.rotations:
            noise = changed_noise(raw, **operations) if operations else raw
    elif not is_bell_diagonal_enough(circuit, raw):
        where = "without a twirl" if code is None else "on bare qubits and without a twirl"
        raise InputError(
            f"{title(protocol)} keeps its own outcomes, so its figures depend on whole states. A "
            f"plan has those only for its raw pairs: make it the first stage, {where}."
        )
    register_size = as_run(protocol, blocks, noise).register_size
    stage = Stage(
        protocol=protocol,
        twirl=twirl,
        noise=noise,
        blocks=blocks,
        output_state=state,
        success_probability=nan,
        memory=memory_after(memory, blocks, register_size),
        raw_pairs_per_output=cost,
    )
    if code is None:
        return stage
    qubits = memory_after(qubits, blocks * code.patch_qubits(distance), register_size)
    return replace(stage, distance=distance, physical_qubits=qubits)


def with_figures(stage: Stage, figures: BlockFigures) -> Stage:
    """Completes an `unscored_stage`."""
    circuit = circuit_as_run(stage)
    if is_retried(stage):
        cost = retried_cost(circuit, figures.chances) / circuit.k
    else:
        cost = circuit.n / (circuit.k * figures.success) if figures.success else inf
    return replace(
        stage,
        output_state=figures.state,
        success_probability=figures.success,
        raw_pairs_per_output=stage.raw_pairs_per_output * cost,
    )


def untimed_figures(stage: Stage) -> BlockFigures:
    """The figures of one block, if its inputs are there as soon as they are needed."""
    run, on_patches = as_run(stage.protocol, stage.blocks, stage.noise), stage.distance is not None
    return _figures(run, stage.noise, retries=is_retried(stage), on_patches=on_patches)


def circuit_as_run(stage: Stage) -> Circuit:
    """The stage's circuit in the form in which it is scored and exported."""
    return circuit_of(as_run(stage.protocol, stage.blocks, stage.noise))


def retries(protocol: Protocol, blocks: int, noise: Noise) -> bool:
    """Whether a failed check in this stage restarts only its own group.

    Only a stage of one block retries. Under idle errors it must also have few enough pairs alive at
    once for that to be evaluated.
    """
    if blocks > 1:
        return False
    if not noise.idle_error:
        return True
    return most_alive(tree_of(circuit_of(protocol)).events()) <= MAX_WAITING_PAIRS


def is_retried(stage: Stage) -> bool:
    """Whether a stage was scored in the order of work, and not as one run in layers."""
    return retries(stage.protocol, stage.blocks, stage.noise)


@lru_cache(maxsize=128)
def as_run(protocol: Protocol, blocks: int, noise: Noise) -> Protocol:
    """The protocol in the form in which it is scored and exported.

    A block that retries is put in the order of work. Every block reuses its measured qubits, but
    that changes its figures only under idle errors, so only then is it written into the circuit.
    """
    circuit = written = circuit_of(protocol)
    if retries(protocol, blocks, noise):
        circuit = in_retry_order(circuit)
    if noise.idle_error and protocol_of(circuit).register_size < circuit.n:
        circuit = circuit.reusing_qubits()
    return protocol if circuit == written else protocol_of(circuit, name=protocol.name)


@lru_cache(maxsize=128)
def _figures(protocol: Protocol, noise: Noise, *, retries: bool, on_patches: bool) -> BlockFigures:
    """The figures of one block. They are cached, since many plans share their first stages."""
    circuit, idles = circuit_of(protocol), bool(retries and noise.idle_error)
    # `block_figures` is used where it applies, because `evaluate` has three drawbacks here. It
    # also works out the joint state, which is slow for a large noisy block. With retries, its work
    # grows as 4 to the power of the idle pairs. And it rounds off errors as small as a patch's.
    if not (circuit.needs_whole_states or has_perfect_operations(noise)):
        has_few_checks = circuit.n - circuit.k <= _FEW_CHECKS
        # Mean waits are exact if no pair waits for the retries of others.
        can_use_mean_waits = (
            (on_patches or restarts_whole_block(circuit)) if idles else has_few_checks
        )
        if can_use_mean_waits:
            found = block_figures(
                circuit, noise, idling(noise.idle_error, retried=retries), retried=retries
            )
            if not idles:
                return found
            if has_few_checks:  # a stage's success is that of one run in layers
                once = block_figures(
                    circuit, noise, idling(noise.idle_error, retried=False), retried=False
                )
                return found._replace(success=once.success)
            return found._replace(success=protocol.evaluate(noise).success_probability)
    result = protocol.evaluate(noise)
    result = in_order_of_work(result) if retries else result
    state = tuple(result.pair_states.mean(axis=0).clip(max=1).tolist())
    chances = tuple(statistics_of(result).node_chances) if retries else ()
    return BlockFigures(state, result.success_probability, chances)


def memory_after(memory: Any, blocks: Any, register_size: Any) -> Any:
    """The qubits that a plan needs with one more stage: (r - 1)·K + max(K, M).

    M is the `memory` so far, K the new stage's `blocks` and r its `register_size`. Each may be an
    array.

    On patches of s qubits, K·s in place of K gives the physical qubits.

    >>> memory_after(memory_after(0, 1, 4), 2, 14)
    30
    """
    # The last term is max(M - K, 0). NumPy's maximum would overflow on Python's large integers.
    return register_size * blocks + (memory - blocks) * (memory > blocks)


def room_after(room: Any, register_size: Any, k: Any) -> Any:
    """The qubits still free for each pair of a batch, after one more stage that keeps k pairs.

    A plan starts with a room of memory - 1, and fits as long as the room is not negative.

    >>> room_after(room_after(29, 4, 2), 14, 8)  # these two stages need exactly 30 qubits
    0
    """
    return (room - (register_size - 1)) // k
