"""Asks `design` for circuits of any shape, for the pairs that the steps of a scheme will get."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import inf

import numpy as np

from qdistill_plugin.chains._scheme import Distil, Placed, Scheme, balanced_swaps
from qdistill_plugin.chains.search._bases import distil
from qdistill_plugin.chains.search._own_outcomes import is_scored_slowly
from qdistill_plugin.chains.search._tuning import Tuner
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._design import design_front_with

_FEWEST_PAIRS = 4
"""Single and double selection stand for the circuits on fewer pairs."""
_SMALL, _MOST_PAIRS, _WIDEST = 5, 10, 4
_EVALUATIONS_PER_PAIR, _LENGTHS, _MOST_PARTS = 70_000, 3, 400


def designed_parts(
    scheme: Scheme, tuner: Tuner, effort: Effort, report: Callable[[float], None]
) -> Iterator[Placed]:
    """Other ways to distil, on the spans where a scheme does so most and on the shortest.

    Sources of one length share the designs for the middle one of them. A strong circuit may stand
    for several levels, so the same span without any distillation is a source too.
    """
    by_length: dict[int, dict[Placed, int]] = {}
    for source, pairs in map(_bottom, tuner.distinct(scheme)):
        sources = by_length.setdefault(source.scheme.length, {})
        sources[source] = max(pairs, sources.get(source, 0))
    most = {length: max(sources.values()) for length, sources in by_length.items()}
    lengths = sorted(most, key=lambda length: (-most[length], length))[:_LENGTHS]
    for done, length in enumerate(lengths if most[lengths[0]] > 1 else ()):
        report(done / len(lengths))
        used = [source for source, pairs in by_length[length].items() if pairs > 1]
        used = sorted(used or by_length[length], key=lambda each: tuner.figures(*each).seconds)
        plain = [Placed(balanced_swaps(length), start) for _, start in used if 1 < length <= 4]
        sources = dict.fromkeys(used + plain, 0)
        designs = _designs(used[len(used) // 2], most[length], tuner, effort)
        for protocol in designs[: _MOST_PARTS // len(sources)]:
            gates, cutoffs = circuit_of(protocol).gates, (None,) * protocol.two_qubit_gates
            yield from (Placed(distil(gates, source, cutoffs), start) for source, start in sources)


def _designs(source: Placed, pairs: int, tuner: Tuner, effort: Effort) -> list[Protocol]:
    """The corners of the front, fastest first, for a link of the source's mean state and rate."""
    hardware, given = tuner.goal.hardware, tuner.figures(*source)
    if is_scored_slowly(hardware, source.span):
        return []
    # An end of the span that is not an end of the chain needs a qubit for its other side too.
    room = min(hardware.node_sizes[node] - (node not in hardware.whole) for node in source.span)
    if (register_size := int(min(_WIDEST, room))) < 2:
        return []
    t1, t2 = hardware.lifetimes(source.span)
    link = changed_noise(
        hardware.operations(source.span),
        pairs=given.state / given.state.sum(),
        pair_rate=1 / given.seconds,
        t1=None if min(t1) == inf else t1,
        t2=None if min(t2) == inf else t2,
        latency=hardware.latency(source.span),
    )
    found: list[Protocol] = []
    # A front over many sizes spends little on the small ones, which are the likeliest to serve.
    for n in sorted({_SMALL, min(max(_SMALL, pairs + 2), _MOST_PAIRS)}):
        inner = effort.inner(_EVALUATIONS_PER_PAIR * n)
        found += design_front_with(inner, n, 1, link, register_size=register_size)
        effort.stop.raise_if_set()
    # A corner beats its neighbours at a fair price for time. The rest differ from one by a hair.
    results = [protocol.evaluate(link) for protocol in dict.fromkeys(found)]
    points = np.log([(1 / (r.pairs_per_second or 1e-300), r.infidelity + 1e-12) for r in results])
    seconds, priced = points[:, 0], points @ [0.5, 1]
    corners = [
        i for i, t in enumerate(seconds) if priced[i] <= priced[abs(seconds - t) < 0.04].min()
    ]
    fastest_first = {seconds[i].round(6): results[i].protocol for i in corners}
    return [p for _, p in sorted(fastest_first.items()) if p.n >= _FEWEST_PAIRS]


def _bottom(step: Placed) -> tuple[Placed, int]:
    """The source under a run of protocols, with its rotation, and the pairs that they take."""
    pairs = 1
    while isinstance(step.scheme, Distil) and step.scheme.protocol.n > 1:
        pairs *= step.scheme.protocol.n
        step = step.parts[0]
    return step, pairs
