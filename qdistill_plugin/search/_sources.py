"""Asks the catalogue and the searches for candidate circuits, with the proven sources first.

The compiled searches are imported only when they are needed, since loading Numba is slow.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import chain

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.protocols._protocol import circuit_of, protocol_of
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._candidates import Candidate
from qdistill_plugin.search._gate_channel import found_under_gate_channel
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.high_rate._candidates import found_high_rate
from qdistill_plugin.search.proofs import _optimum
from qdistill_plugin.search.whole._strategy import found_on_whole_states, sees_whole_states

_FLATTENING_BUDGETS = (200, 10_000)
"""The budgets that `optimize` gets in turn to make a circuit shallower. Rules of thumb."""


def proposals(request: Request, effort: Effort) -> Iterator[list[Candidate]]:
    """Yields a list of candidates from each source in turn.

    The caller stops at the first list in which a candidate fits the hardware limits, so later
    sources do not run. The last list always holds the raw pairs.
    """
    proven: list[Candidate] = []
    if effort.method == "auto" and not sees_whole_states(request):
        proven = _optimum.optimum(request)
        yield _shallow_enough(request, proven)
        if _optimum.needs_exhaustive_search(request):
            from qdistill_plugin.search.proofs._exhaustive import best_class

            yield best_class(request)
    yield [_claimed(found, proven) for found in _searched(request, effort, whole_front=False)]


def front_proposals(request: Request, effort: Effort) -> Iterator[tuple[list[Candidate], bool]]:
    """Yields the candidates for a front from each source in turn, each list with a flag.

    The flag is true if the list may be used only when all its candidates fit the hardware limits.
    """
    if effort.method == "auto" and not sees_whole_states(request):
        if proven := _optimum.front(request):
            yield _shallow_enough(request, proven), True
        if _optimum.needs_exhaustive_search(request):
            from qdistill_plugin.search.proofs._exhaustive import hull_circuits

            if corners := hull_circuits(request):
                yield corners, True
    yield _searched(request, effort, whole_front=True), False


def _shallow_enough(request: Request, proven: list[Candidate]) -> list[Candidate]:
    """Replaces each proven circuit that breaks `max_depth` by a shallower equivalent.

    The catalogue's circuits are chosen to tolerate gate noise, at some cost in depth, and an
    equivalent circuit is as optimal. If one cannot be made shallow enough, the list is unchanged.
    """
    if request.max_depth is None:
        return proven
    found = []
    for candidate in proven:
        twins = (_flattened(candidate, budget) for budget in _FLATTENING_BUDGETS)
        for twin in chain([candidate], twins):
            if "max_depth" not in request.broken_limits(request.wired(twin.circuit)):
                found.append(twin)
                break
        else:
            return proven
    return found


def _flattened(proven: Candidate, budget: int) -> Candidate:
    """An equivalent circuit of low depth, with the claims that still hold for it."""
    from qdistill_plugin.shorten._optimize import optimize

    found = optimize(protocol_of(proven.circuit), minimize="depth", budget=budget)
    return _claimed(Candidate(circuit_of(found)), [proven])


def _claimed(found: Candidate, proven: list[Candidate]) -> Candidate:
    """Marks a circuit as optimal if it has the weight enumerator of a catalogued optimum.

    The enumerator fixes the statistics. The claim of the fewest gates carries over only if the
    circuit is as short.
    """
    for known in proven:
        codes = (protocol_of(each.circuit).code for each in (found, known))
        if len({code.weight_enumerator for code in codes}) == 1:
            is_as_short = len(found.circuit.edges) == len(known.circuit.edges)
            return Candidate(found.circuit, True, known.gate_count if is_as_short else {})
    return found


def _searched(request: Request, effort: Effort, *, whole_front: bool) -> list[Candidate]:
    """The circuits that the searches find, and the raw pairs, as candidates without claims."""
    search = partial(_found, effort=effort, whole_front=whole_front)
    with effort.stop.set_by_ctrl_c():
        if request.noise.gate_channel:
            found = found_under_gate_channel(request, effort, search, whole_front=whole_front)
        else:
            found = search(request)
    return [Candidate(circuit) for circuit in dict.fromkeys([*found, request.raw_pairs()])]


def _found(request: Request, *, effort: Effort, whole_front: bool) -> list[Circuit]:
    """The circuits of the search that suits the request."""
    on_parities = partial(_on_parities, effort=effort, whole_front=whole_front)
    if request.needs_high_rate_code:
        return found_high_rate(request, effort, whole_front=whole_front)
    if sees_whole_states(request):
        return found_on_whole_states(request, effort, on_parities, whole_front=whole_front)
    return on_parities(request)


def _on_parities(request: Request, *, effort: Effort, whole_front: bool) -> list[Circuit]:
    """The circuits of the search among protocols whose checks only compare parities."""
    if request.room == 1:
        return []
    if request.counts_retries:
        from qdistill_plugin.search.retries._strategy import found_with_retries

        return found_with_retries(request, effort, whole_front=whole_front)
    from qdistill_plugin.search.noisy._strategy import best_found, front_found

    return (front_found if whole_front else best_found)(request, effort)
