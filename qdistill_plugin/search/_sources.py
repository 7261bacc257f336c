"""Where candidates come from, the surest first. Compiled code loads only when it is needed."""

from __future__ import annotations

from collections.abc import Iterator

from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._request import Request
from qdistill_plugin.search._verdict import Candidate
from qdistill_plugin.search.catalogue import _optimum


def proposals(request: Request, effort: Effort) -> Iterator[list[Candidate]]:
    """The candidates of each source in turn, for as long as none fits the hardware."""
    if effort.method == "auto":
        yield _optimum.optimum(request)
        if _optimum.needs_survey(request):
            from qdistill_plugin.search.catalogue._survey import best_class

            yield best_class(request)
    if request.room > 1:
        with effort.stopping_on_ctrl_c():
            from qdistill_plugin.search.noisy._strategy import best_found

            found = best_found(request, effort)
        yield [Candidate(circuit) for circuit in (*found, request.raw_pairs())]


def front_proposals(request: Request, effort: Effort) -> Iterator[tuple[list[Candidate], bool]]:
    """The same for a front, and whether a source counts only if all its candidates fit."""
    if effort.method == "auto":
        if proven := _optimum.front(request):
            yield proven, True
        if _optimum.needs_survey(request):
            from qdistill_plugin.search.catalogue._survey import hull_circuits

            if corners := hull_circuits(request):
                yield corners, True
    found = []
    if request.room > 1:
        with effort.stopping_on_ctrl_c():
            from qdistill_plugin.search.noisy._strategy import front_found

            found = front_found(request, effort)
    yield [Candidate(circuit) for circuit in found], False
