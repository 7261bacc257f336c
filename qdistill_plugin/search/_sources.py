"""Where candidates come from, the surest first. Compiled code loads only when it is needed."""

from __future__ import annotations

from collections.abc import Iterator

from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._request import Request
from qdistill_plugin.search._verdict import Candidate
from qdistill_plugin.search.catalogue import _optimum
from qdistill_plugin.search.high_rate._candidates import candidates


def proposals(request: Request, effort: Effort) -> Iterator[list[Candidate]]:
    """The candidates of each source in turn, for as long as none fits the hardware."""
    if request.needs_high_rate_code:
        yield [Candidate(circuit) for circuit in candidates(request, effort)]
    if effort.method == "auto":
        yield _optimum.optimum(request)
        if _optimum.needs_survey(request):
            from qdistill_plugin.search.catalogue._survey import best_class

            yield best_class(request)
    yield _searched(request, effort, whole_front=False)


def front_proposals(request: Request, effort: Effort) -> Iterator[tuple[list[Candidate], bool]]:
    """The same for a front, and whether a source counts only if all its candidates fit."""
    if effort.method == "auto":
        if proven := _optimum.front(request):
            yield proven, True
        if _optimum.needs_survey(request):
            from qdistill_plugin.search.catalogue._survey import hull_circuits

            if corners := hull_circuits(request):
                yield corners, True
    yield _searched(request, effort, whole_front=True), False


def _searched(request: Request, effort: Effort, *, whole_front: bool) -> list[Candidate]:
    """What the searches find, and the raw pairs."""
    with effort.stopping_on_ctrl_c():
        if request.room == 1:
            found = []
        elif request.counts_retries:
            from qdistill_plugin.search.retries._strategy import found_with_retries

            found = found_with_retries(request, effort, whole_front=whole_front)
        else:
            from qdistill_plugin.search.noisy._strategy import best_found, front_found

            found = (front_found if whole_front else best_found)(request, effort)
    return [Candidate(circuit) for circuit in dict.fromkeys([*found, request.raw_pairs()])]
