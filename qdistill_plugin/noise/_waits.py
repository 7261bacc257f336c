"""The steps that an export writes, with the waits that a noise gives to stored pairs.

Without a pair rate every wait has a fixed length, so one circuit can hold them all. They are those
of the exact evaluators: the other live pairs wait for a two-qubit gate, and those that remain wait
once for each readout.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._groups import tree_of
from qdistill_plugin.circuits._run import RetryLoop, Step, events_of_run, steps_with_retries
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Wait, in_blocks, schedule_of
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes, seconds_per_check


def events_with_waits(circuit: Circuit, noise: Noise, *, reuse_qubits: bool) -> list[Event]:
    """Returns the events of one run without retries, including its waits.

    With `reuse_qubits` they are those of `events_of_run`. Otherwise all pairs arrive first and are
    read last, and the gates run in layers or, if pairs decay, in the order of work.
    """
    events: Sequence[Event]
    if reuse_qubits:
        events = events_of_run(circuit)
    elif has_lifetimes(noise):
        events = list(tree_of(circuit).events())
    else:
        events = schedule_of(circuit).events
    if has_lifetimes(noise):
        events = cast("list[Event]", _with_sequential_waits(events, noise, {}))
    return list(events) if reuse_qubits else in_blocks(events)


def retried_steps_with_waits(circuit: Circuit, noise: Noise) -> list[Step]:
    """Returns the steps in the order of work with retries, including their waits.

    Stored pairs also wait through the failed attempts of other groups.
    """
    return _with_sequential_waits(steps_with_retries(circuit), noise, {})


def _with_sequential_waits(steps: Sequence[Step], noise: Noise, live: dict[int, int]) -> list[Step]:
    """Replaces the waits among the steps by those of a run that does one thing at a time.

    `live` maps the wire of each stored pair to its register qubit, and is updated in place.
    """
    written: list[Step] = []

    def wait(layers: int, seconds: float, busy: Sequence[int] = ()) -> None:
        for wire, qubit in live.items():
            if wire not in busy:
                written.append(Wait((wire,), (qubit,), layers, seconds))

    for step, following in zip(steps, [*steps[1:], None], strict=False):
        if isinstance(step, RetryLoop):
            written.append(RetryLoop(_with_sequential_waits(step.steps, noise, live)))
        elif not isinstance(step, Wait):
            written.append(step)
            if isinstance(step, Arrival):
                live[step.wires[0]] = step.qubits[0]
            elif isinstance(step, Check):
                del live[step.wires[0]]
                if not isinstance(following, Check):
                    wait(0, seconds_per_check(noise))
            elif len(step.wires) == 2:
                wait(1, noise.gate_time, busy=step.wires)
    return written
