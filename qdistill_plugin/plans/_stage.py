"""One step of a plan: what the pairs are, and what they cost, after one more protocol."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from math import nan
from typing import Any

from qdistill_plugin.circuits._groups import in_retry_order, tree_of
from qdistill_plugin.circuits._schedule import most_alive
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._carried import MAX_WAITING_PAIRS
from qdistill_plugin.evaluation._pair_models import is_bell_diagonal_enough
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._support import PLAN, check_supported
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of, title
from qdistill_plugin.protocols._result import in_order_of_work


@dataclass(frozen=True)
class Stage:
    """One stage of a `Plan`, with its figures. The plan makes these.

    Attributes:
        protocol: What each block runs.
        twirl: Whether random bilateral Cliffords first make each input a Werner pair.
        noise: What the protocol sees: its input pairs, after any twirl, and the hardware's errors.
        blocks: The copies of the protocol that run side by side: the product of the earlier k.
        output_state: The I, X, Y, Z probabilities of an output pair, averaged over the k.
        success_probability: That of one block.
        memory: The qubits a party needs for the plan up to and including this stage.
        raw_pairs_per_output: The raw pairs spent on each output pair, with free buffers.
        pairs_per_second: The rate of those pairs; None if the noise has no pair rate.
        raw_pairs_within_memory: The raw pairs spent on each within `memory`. This and the rate
            are those of the plan that ends here.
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

    @property
    def input_state(self) -> Pair:
        """The I, X, Y, Z probabilities of an input pair, after any twirl."""
        return self.noise.pairs[0]

    @property
    def infidelity(self) -> float:
        """The mean infidelity of one output pair, accurate however small it is."""
        return infidelity_of(self.output_state)


def infidelity_of(state: Pair) -> float:
    """The chance of any error, without subtracting from 1. A pair that never comes has 1."""
    return sum(state[1:]) if any(state) else 1.0


def next_stage(before: Stage | None, protocol: Protocol, twirl: bool, raw: Noise) -> Stage:
    """Runs `protocol` on the outputs of `before` or on raw pairs, without times."""
    state, blocks, memory, cost = raw.pairs[0], 1, 0, 1.0
    if before is not None:
        if not before.success_probability:
            raise InputError(
                f"The {before.protocol.n}→{before.protocol.k} stage never succeeds under {raw}, "
                "so the next has no input. Change the stage or the noise."
            )
        state, blocks = before.output_state, before.blocks * before.protocol.k
        memory, cost = before.memory, before.raw_pairs_per_output
    if twirl:
        state = (state[0], *[infidelity_of(state) / 3] * 3)
    noise, circuit = changed_noise(raw, pairs=state), circuit_of(protocol)
    if before is None and not twirl:
        is_whole = circuit.needs_whole_states or circuit.rotations
        noise = as_designed(circuit, raw) if is_whole else noise
    elif not is_bell_diagonal_enough(circuit, raw):
        raise InputError(
            f"{title(protocol)} keeps its own outcomes, so its figures depend on whole states. A "
            "plan has those only for its raw pairs: make it the first stage, without a twirl."
        )
    run = as_run(protocol, blocks, noise)
    output_state, success, own_cost = _figures(run, noise, retries=retries(run, blocks, noise))
    return Stage(
        protocol=protocol,
        twirl=twirl,
        noise=noise,
        blocks=blocks,
        output_state=output_state,
        success_probability=success,
        memory=memory_after(memory, blocks, run.register_size),
        raw_pairs_per_output=cost * own_cost,
    )


def retries(protocol: Protocol, blocks: int, noise: Noise) -> bool:
    """Whether a failed check restarts only its group. Idle errors limit the size for that."""
    if blocks > 1 or not noise.idle_error:
        return blocks == 1
    return most_alive(tree_of(circuit_of(protocol)).events()) <= MAX_WAITING_PAIRS


def is_retried(stage: Stage) -> bool:
    """Whether a stage was scored in the order of work, and not as one run in layers."""
    return retries(stage.protocol, stage.blocks, stage.noise)


@lru_cache(maxsize=128)
def as_run(protocol: Protocol, blocks: int, noise: Noise) -> Protocol:
    """What is scored and exported: a block that retries follows the order of work.

    Every block reuses its qubits, which changes its figures only under idle errors.
    """
    circuit = written = circuit_of(protocol)
    if retries(protocol, blocks, noise):
        circuit = in_retry_order(circuit)
    if noise.idle_error and protocol_of(circuit).register_size < circuit.n:
        circuit = circuit.reusing_qubits()
    return protocol if circuit == written else protocol_of(circuit, name=protocol.name)


@lru_cache(maxsize=128)
def _figures(protocol: Protocol, noise: Noise, *, retries: bool) -> tuple[Pair, float, float]:
    """The mean output, success and cost. They are kept, since plans share their first stages."""
    result = protocol.evaluate(noise)
    result = in_order_of_work(result) if retries else result
    cost = result.raw_pairs_with_retries if retries else result.raw_pairs_per_output
    state = tuple(result.pair_states.mean(axis=0).clip(max=1).tolist())
    return state, result.success_probability, cost


def memory_after(memory: Any, blocks: Any, register_size: Any) -> Any:
    """The qubits that a plan needs with one more stage: (r - 1)·K + max(K, M), also for arrays.

    >>> memory_after(memory_after(0, 1, 4), 2, 14)
    30
    """
    return register_size * blocks + (memory - blocks) * (memory > blocks)


def room_after(room: Any, register_size: Any, k: Any) -> Any:
    """The memory formula as a search needs it: the qubits still free for each pair of a batch.

    A plan starts with a room of memory - 1, and fits as long as the room is not negative.

    >>> room_after(room_after(29, 4, 2), 14, 8)  # these two stages need exactly 30 qubits
    0
    """
    return (room - (register_size - 1)) // k


def check_plan_noise(noise: object) -> Noise:
    """The noise with its one kind of pair given once, if plans support it."""
    noise = check_supported(noise, PLAN)
    return changed_noise(noise, pairs=noise.pairs[0]) if noise.pairs[1:] else noise
