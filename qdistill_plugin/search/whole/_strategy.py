"""Combines the search on whole states with the searches that only compare parities.

The first step of a good protocol removes most of the polarisation, and the Bell diagonal then
describes the pairs well. So the searches on parities run twice: on the raw pairs as usual, and on
the output of the first step of the best protocol on whole states. `_polish.py` later improves the
best few of all these designs on their exact results.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._composition import feed
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.noise._noise import changed_noise
from qdistill_plugin.noise._operations import is_damped, is_timed
from qdistill_plugin.noise._raw_pairs import is_polarised
from qdistill_plugin.protocols._protocol import protocol_of
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import judge
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.whole._search import WholeStateProtocol, WholeStateSearch

_FINALISTS = 12
"""How many of the best nested protocols are evaluated exactly. A rule of thumb."""
_FRONT_POINTS = 40
"""How many more are taken along the front, if a front is asked for or if waits or depth may change
the ranking. A rule of thumb."""
_SPARE_FRONT_POINTS = 4
"""How many are taken along the front otherwise. A rule of thumb."""
_NESTING_TIME_SHARE = 0.3
"""The share of a time budget after which the dynamic programme stops. A rule of thumb."""
_SECOND_STAGE_TIME_SHARE = 0.6
"""The share of a time budget after which the search for a second stage stops. A rule of thumb."""
_SECOND_STAGE_EVALUATIONS = 1_000_000
"""That search's default budget. Of a budget that is given, it gets a third. A rule of thumb."""
_SECOND_STAGE_FINALISTS = 6
"""How many second stages are joined to the first. A rule of thumb."""

ParitySearch = Callable[[Request], list[Circuit]]


def can_gain_by_own_outcomes(request: Request) -> bool:
    """Whether pairs are or become polarised, or are nearest to another Bell state than Φ⁺."""
    noise = request.noise
    return is_polarised(noise) or is_damped(noise) or any(p[0] < max(p) for p in noise.pairs)


def sees_whole_states(request: Request) -> bool:
    """Whether the searches of this package take part."""
    return is_damped(request.noise) or (request.own_outcomes and can_gain_by_own_outcomes(request))


def search_notes(request: Request) -> list[str]:
    """Notes for the report on what these searches did not try."""
    if request.own_outcomes and not sees_whole_states(request):
        return ["Own outcomes were not tried: these pairs are not polarised, and do not relax."]
    if request.room > request.most_joined:
        return [f"Under damping the search joins at most {request.most_joined} live pairs."]
    return []


def found_on_whole_states(
    request: Request, effort: Effort, on_parities: ParitySearch, *, whole_front: bool
) -> list[Circuit]:
    """The best circuits that the budget finds for the goal, or for a front."""

    def stop() -> bool:
        effort.report(effort.used(0, 1), "building pairs from whole states")
        return effort.used(0, 1) > _NESTING_TIME_SHARE

    search = WholeStateSearch(request, whole_front=whole_front)
    needs_front = whole_front or is_timed(request.noise) or request.max_depth
    points = _FRONT_POINTS if needs_front else _SPARE_FRONT_POINTS
    protocols = [] if request.pinned else search.best_protocols(1, _FINALISTS, points, stop)
    circuits = [search.circuit(protocol, request.k) for protocol in protocols]
    if protocols and request.own_outcomes and request.goal.accept == "zero":
        evaluations = effort.evaluations // 3 if effort.evaluations else _SECOND_STAGE_EVALUATIONS
        with effort.portion(_SECOND_STAGE_TIME_SHARE, evaluations):
            first = search.circuit(_first_stage(request, protocols[0]), 1)
            circuits += _with_second_stage(first, request, on_parities, whole_front)
    return circuits + on_parities(request)


def _first_stage(request: Request, protocol: WholeStateProtocol) -> WholeStateProtocol:
    """The protocol's first step on two raw pairs or, if they are not polarised, one raw pair."""
    while any(source.sources for source in protocol.sources):
        protocol = next(source for source in protocol.sources if source.sources)
    return protocol if is_polarised(request.noise) or not protocol.sources else protocol.sources[0]


def _with_second_stage(
    first: Circuit, request: Request, search: ParitySearch, whole_front: bool
) -> list[Circuit]:
    """Searches for circuits on the outputs of `first`, and returns them joined to it.

    A first stage on two pairs needs a spare qubit, so the second stage has one qubit fewer.
    """
    noise, n = request.noise, request.n // first.n
    room = request.room - first.n + 1
    is_placed = request.is_placed or noise.pairs[1:]
    if not first.needs_whole_states or is_placed or min(n, room) <= request.k:
        return []
    made = protocol_of(first).evaluate(noise)
    if made.fidelity <= 0.5:
        return []
    second = replace(
        request,
        n=n,
        noise=changed_noise(
            noise, pairs=made.pair_states[0], pair_rate=made.pairs_per_second, damping=False
        ),
        register_size=request.register_size and room,
        max_gates=request.max_gates and max(0, request.max_gates - n * len(first.edges)),
        own_outcomes=False,
    )
    found = [second.wired(circuit) for circuit in dict.fromkeys(search(second))]
    if not whole_front:
        found.sort(key=lambda circuit: judge(second, circuit).rank)
        found = found[:_SECOND_STAGE_FINALISTS]
    fed = (feed(first, circuit.reusing_qubits())[0] for circuit in found)
    return [in_retry_order(replace(whole, placement=None, pair_order=None)) for whole in fed]
