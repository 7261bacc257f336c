"""The sentences that state what has been proved about a protocol."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qdistill_plugin.search._request import Request

BEST_FOUND = "Best found; not proven optimal."
_FIGURES = {"yield": "hashing yield", "key-rate": "BB84 key rate"}
_RULES = {
    "zero": "accept syndrome 0",
    "best": "accept any syndromes",
    "all": "accept every syndrome",
}


def optimal(request: Request) -> str:
    """That nothing allowed by the request is better."""
    best = f"the highest {_FIGURES.get(str(request.objective), 'fidelity')}"
    if request.target_fidelity is not None:
        best = f"the fewest raw pairs per output for a fidelity of {request.target_fidelity}"
    if request.min_success:
        best += f" at a success probability of at least {request.min_success}"
    if request.max_gates is not None:
        best += f" within {request.max_gates} two-qubit gates"
    return f"Optimal: {best}, {_scope(request)}."


def on_front(request: Request) -> str:
    """That nothing is better in both fidelity and success."""
    return f"Nothing has both a higher fidelity and a higher success, {_scope(request)}."


def _scope(request: Request) -> str:
    return (
        f"of all bilocal Clifford protocols that {_RULES[request.accept]} and keep {request.k} of "
        f"at most {request.n} Werner pairs, at F = {request.noise.pairs[0][0]} with perfect gates"
    )
