"""Asks `design` for circuits of any shape, for the pairs that a step of a scheme will get."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, log

from qdistill_plugin.chains._scheme import Distil, Placed, Scheme, qubits_of
from qdistill_plugin.chains.search._bases import TURNS, distil, turned
from qdistill_plugin.chains.search._tuning import Tuner
from qdistill_plugin.evaluation._noise import changed_noise
from qdistill_plugin.protocols._protocol import circuit_of
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._claims import INTERRUPTED
from qdistill_plugin.search._design import design_front

_MOST_PAIRS, _WIDEST, _NEAREST = 10, 4, 5
_EVALUATIONS_PER_PAIR = 15_000


def distillations(scheme: Scheme, tuner: Tuner) -> list[Placed]:
    """The distinct runs of nested protocols that take three pairs or more, by their top step."""
    steps = tuner.distinct(scheme)
    inner = {step.parts[0] for step in steps if isinstance(step.scheme, Distil)}
    return [step for step in steps if step not in inner and 3 <= _bottom(step)[1] <= _MOST_PAIRS]


def with_designed_circuits(
    scheme: Scheme, step: Placed, tuner: Tuner, effort: Effort
) -> Iterator[Scheme]:
    """The scheme with each of the designs that take about as long as this step in its place.

    `design` sees the step's source as a link, with its mean state and its mean rate.
    """
    hardware, (source, pairs) = tuner.goal.hardware, _bottom(step)
    given, seconds = tuner.figures(*source), tuner.figures(*step).seconds
    t1, t2 = hardware.lifetimes(step.span)
    link = changed_noise(
        hardware.operations,
        pairs=given.state / given.state.sum(),
        pair_rate=1 / given.seconds,
        t1=None if min(t1) == inf else t1,
        t2=None if min(t2) == inf else t2,
        latency=hardware.latency(step.span),
    )
    spare = tuner.goal.register_size - max(qubits_of(scheme))
    held = 1 + qubits_of(step.scheme)[0] - qubits_of(source.scheme)[0]
    front = design_front(
        pairs + 1,
        1,
        link,
        register_size=int(min(_WIDEST, held + spare)),
        evaluations=_EVALUATIONS_PER_PAIR * pairs,
        seed=effort.seed,
        workers=effort.workers,
    )
    if any(INTERRUPTED in protocol.notes for protocol in front):
        raise KeyboardInterrupt
    front.sort(key=lambda p: abs(log((p.evaluate(link).pairs_per_second or 1e-300) * seconds)))
    for protocol in front[:_NEAREST]:
        new = distil(circuit_of(protocol).gates, source.scheme, (None,) * protocol.two_qubit_gates)
        turns = (tuner.replaced(scheme, step, turned(new, turn)) for turn in range(len(TURNS)))
        yield max(turns, key=tuner.merit)


def _bottom(step: Placed) -> tuple[Placed, int]:
    """The source under a run of protocols, with its rotation, and the pairs that they take."""
    pairs = 1
    while isinstance(step.scheme, Distil) and step.scheme.protocol.n > 1:
        pairs *= step.scheme.protocol.n
        step = step.parts[0]
    return step, pairs
