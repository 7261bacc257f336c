"""Asks `design` for circuits of any shape, for the pairs that the steps of a scheme will get.

The dynamic programme knows only single and double selection. To go beyond those, the pairs that
feed a protocol are treated as a link with their mean state and rate, and circuits are designed for
that link. They are only proposals: the search scores them exactly, and lets them compete in the
fronts. The constants here bound the time that this takes, and are rules of thumb.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import inf

import numpy as np

from qdistill_plugin.chains._scheme import DistilStep, Placed, Scheme, balanced_swaps
from qdistill_plugin.chains.search._bases import distil
from qdistill_plugin.chains.search._own_outcomes import is_scored_slowly
from qdistill_plugin.chains.search._tuning import Tuner
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._design import design_front_with

_FEWEST_PAIRS = 4
"""Designs on fewer pairs are dropped, since single and double selection stand for them."""
_SMALL_CIRCUIT = 5
"""Circuits on up to this many pairs are the likeliest to serve, and get a search of their own."""
_MOST_PAIRS = 10
"""The most pairs that a designed circuit takes."""
_MOST_REGISTER_SIZE = 4
"""The most qubits that a designed circuit needs at each end."""
_EVALUATIONS_PER_PAIR = 70_000
"""The budget of each call of `design`, for each pair that its largest circuit may take."""
_MOST_LENGTHS = 3
"""For how many lengths of span circuits are designed."""
_MOST_PARTS = 400
"""The most combinations of a circuit and a source that are proposed for one length."""
_LONGEST_UNDISTILLED = 4
"""On spans of up to this many segments, the designs are also tried after swaps alone."""
_SIMILAR_TIME = 0.04
"""Of designs whose times differ by less than this in their log, only the best is kept."""
_TIME_EXPONENT = 0.5
"""That best one has the least infidelity · time^this."""


def designed_parts(
    scheme: Scheme, tuner: Tuner, effort: Effort, report: Callable[[float], None]
) -> Iterator[Placed]:
    """Designed protocols, each on a source of pairs, that could replace parts of a scheme.

    They are for the lengths of span on which the scheme's protocols take the most pairs, with ties
    going to the shortest. All sources of one length share the designs for the one with the median
    time. A strong circuit may do the work of several levels of distillation, so the same span with
    swaps alone is tried as a source too.
    """
    # By the length of a span, each source and the most pairs that protocols take from it.
    by_length: dict[int, dict[Placed, int]] = {}
    for source, pairs in map(_source_and_pairs, tuner.distinct_steps(scheme)):
        taken = by_length.setdefault(source.scheme.length, {})
        taken[source] = max(pairs, taken.get(source, 0))
    most = {length: max(taken.values()) for length, taken in by_length.items()}
    if max(most.values()) == 1:  # the scheme does not distil
        return
    lengths = sorted(most, key=lambda length: (-most[length], length))[:_MOST_LENGTHS]
    for done, length in enumerate(lengths):
        report(done / len(lengths))
        used = [source for source, pairs in by_length[length].items() if pairs > 1]
        used = sorted(used or by_length[length], key=lambda each: tuner.figures(*each).seconds)
        sources = dict.fromkeys(used)
        if 1 < length <= _LONGEST_UNDISTILLED:
            sources |= dict.fromkeys(Placed(balanced_swaps(length), start) for _, start in used)
        designs = _designs(used[len(used) // 2], most[length], tuner, effort)
        for protocol in designs[: _MOST_PARTS // len(sources)]:
            gates, cutoffs = circuit_of(protocol).gates, (None,) * protocol.two_qubit_gates
            yield from (Placed(distil(gates, source, cutoffs), start) for source, start in sources)


def _designs(source: Placed, pairs: int, tuner: Tuner, effort: Effort) -> list[Protocol]:
    """Protocols that trade time against fidelity for the pairs of a source, fastest first.

    They may take two more pairs than the `pairs` that the scheme now takes from that source.
    """
    hardware, given = tuner.goal.hardware, tuner.figures(*source)
    if is_scored_slowly(hardware, source.span):
        return []
    # An end of the span that is not an end of the chain needs a qubit for its other side too.
    sizes = hardware.node_sizes
    room = min(sizes[node] if node in hardware.whole else sizes[node] - 1 for node in source.span)
    if (register_size := int(min(_MOST_REGISTER_SIZE, room))) < 2:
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
    # A search over many sizes spends little on the small ones, so those are also searched alone.
    for n in sorted({_SMALL_CIRCUIT, min(max(_SMALL_CIRCUIT, pairs + 2), _MOST_PAIRS)}):
        inner = effort.inner(_EVALUATIONS_PER_PAIR * n)
        found += design_front_with(inner, n, 1, link, register_size=register_size)
        effort.stop.raise_if_set()
    # Many of these differ from another by next to nothing, so near times keep only their best.
    results = [protocol.evaluate(link) for protocol in dict.fromkeys(found)]
    points = np.log([(1 / (r.pairs_per_second or 1e-300), r.infidelity + 1e-12) for r in results])
    log_times, costs = points[:, 0], points @ [_TIME_EXPONENT, 1]
    by_time = {}
    for result, log_time, cost in zip(results, log_times, costs, strict=True):
        if cost <= costs[abs(log_times - log_time) < _SIMILAR_TIME].min():
            by_time[log_time.round(6)] = result.protocol
    return [protocol for _, protocol in sorted(by_time.items()) if protocol.n >= _FEWEST_PAIRS]


def _source_and_pairs(step: Placed) -> tuple[Placed, int]:
    """The first step, from this one down, that does not distil, and the pairs taken from it.

    For example, two nested rounds of DEJMPS on a swap give that swap and 4.
    """
    pairs = 1
    while isinstance(step.scheme, DistilStep) and step.scheme.protocol.n > 1:
        pairs *= step.scheme.protocol.n
        step = step.parts[0]
    return step, pairs
