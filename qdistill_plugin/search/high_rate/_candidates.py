"""The entry point for designs past n + k = 24, which are annealed codes with few checks.

This module refuses the requests that such codes cannot serve, before Numba is loaded.
"""

from __future__ import annotations

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._table import MAX_OUTCOME_BITS
from qdistill_plugin.noise._operations import has_perfect_operations
from qdistill_plugin.search._budget import Effort
from qdistill_plugin.search._objectives import Fidelity
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy._layout import MAX_LIVE

MAX_CHECKS = 16
"""The largest n - k. The search keeps a table of all 2^(n-k) syndromes."""


def _check_within_reach(request: Request, whole_front: bool) -> None:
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
        "one point of the front: ask for it with min_success": whole_front,
        "parity checks on Pauli noise: leave own_outcomes out": request.own_outcomes,
        "gates between any two qubits: leave the coupling map or the backend out": (
            request.coupling is not None or request.pinned
        ),
    }
    needs = [need for need, is_missed in problems.items() if is_missed]
    if not needs:
        return
    retries = " With retries (--retries), n may be up to 256." if k < MAX_LIVE else ""
    raise InputError(
        f"{n}→{k} is too large to design in this way. Any request with n + k ≤ {MAX_OUTCOME_BITS} "
        f"works; a larger one needs {'. It also needs '.join(needs)}.{retries}"
    )


def found_high_rate(request: Request, effort: Effort, *, whole_front: bool) -> list[Circuit]:
    """The best circuit found within the limits. Raises if these codes cannot serve."""
    _check_within_reach(request, whole_front)
    if request.room == request.k:
        return []
    from qdistill_plugin.search.high_rate._search import best_found

    return list(best_found(request, effort))
