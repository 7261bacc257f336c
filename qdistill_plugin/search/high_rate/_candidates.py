"""What `design` proposes past n + k = 24: annealed codes with few checks, for perfect gates."""

from __future__ import annotations

from collections.abc import Iterable

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.evaluation._noise import has_perfect_operations
from qdistill_plugin.evaluation._table import MAX_OUTCOME_BITS
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._objectives import Fidelity
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy._layout import MAX_LIVE

MAX_CHECKS = 16


def refusal(request: Request) -> str | None:
    """Why a request with n + k > 24 is out of reach; None if `candidates` serves it."""
    n, k = request.n, request.k
    most = max(k + MAX_CHECKS, MAX_OUTCOME_BITS - k)
    problems = {
        f"n - k ≤ {MAX_CHECKS}: lower n to {most}, or go deeper with `plan`": n - k > MAX_CHECKS,
        "perfect gates and measurements: leave their errors out, or use `plan`": (
            not has_perfect_operations(request.noise)
        ),
        "the objective 'fidelity' or 'pair-fidelity': choose one of them": (
            not isinstance(request.objective, Fidelity)
        ),
        "accept='zero': leave accept out": request.goal.accept != "zero",
        "gates between any two qubits: leave the coupling map or the backend out": (
            request.coupling is not None or request.pinned
        ),
    }
    needs = [need for need, is_missed in problems.items() if is_missed]
    if not needs:
        return None
    retries = " With retries (--retries), n may be up to 256." * (k < MAX_LIVE)
    return (
        f"{n}→{k} is too large to design in this way. Any request with n + k ≤ {MAX_OUTCOME_BITS} "
        f"works; a larger one needs {'. It also needs '.join(needs)}.{retries}"
    )


def candidates(request: Request, effort: Effort) -> Iterable[Circuit]:
    """The best circuit found within the limits, and the raw pairs."""
    if request.room == request.k:
        return [request.raw_pairs()]
    with effort.stopping_on_ctrl_c():
        from qdistill_plugin.search.high_rate._search import best_found

        return [*best_found(request, effort), request.raw_pairs()]
