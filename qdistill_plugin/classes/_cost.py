"""Estimates the work of a classification, to pick a route and to refuse what is out of reach.

The numbers in these formulas are rough fits, and only ever decide between routes or refuse a run.
No result depends on them.
"""

from __future__ import annotations

from functools import cache
from math import comb, factorial, prod

from qdistill_plugin.classes._mass import number_of_codes
from qdistill_plugin.common._errors import InputError

METHODS = ("auto", "gates", "input-extensions", "output-extensions", "graphs", "normal-form")
MAX_HOURS = 24
"""A run that is estimated to take longer than this on its workers is refused."""
LARGEST_ESTIMATE = 30
"""The largest n for which a refusal comes with an estimate of the work."""
_CANONICAL_COST = 12
"""How many times as long a full canonical form takes as a quick key."""
_SECONDS_PER_QUBIT = 3e-7
"""The part of a quick key's time that grows with the qubits."""
_SECONDS_PER_BUTTERFLY = 5e-10
"""The part of a quick key's time that grows with the r · 2^r steps of its transforms."""
_SECONDS_PER_GRAPH = 1e-4
"""The time to test one graph for isomorphism, for the route `normal-form`."""
_BYTES_PER_QUBIT = 24
"""The part of a class's memory that grows with the qubits: its keys in the growing hash sets."""
_BYTES_PER_CLASS = 100
"""The rest of a class's memory."""


@cache
def classes(n: int, k: int) -> float:
    """Roughly how many classes there are. It is within a factor of four at every catalogued size.

    There are two lower estimates. One is the number of codes over the order of the group, which
    would be exact if no class had a symmetry. The other, which is better with few generators,
    counts the multisets of n subspaces that the qubits' syndromes can span. The last line is a fit
    that raises the larger of them to allow for symmetric classes.
    """
    r = n - k
    if r < 2:
        return n if r else 1
    general_linear = prod(2**r - 2**i for i in range(r))
    by_multisets = comb(_small_subspaces(r) + n - 1, n) / (general_linear << comb(r, 2))
    lower = max(number_of_codes(n, k) / (6**n * factorial(n)), by_multisets)
    return (lower**0.25 + 0.45 * min(r, 6) + 0.02 * n * r) ** 4


def _small_subspaces(r: int) -> int:
    """The number of subspaces of dimension at most 2 in r bits."""
    return 2**r + (2**r - 1) * (2**r - 2) // 6


@cache
def seconds(n: int, k: int, method: str) -> float:
    """Estimated core-seconds, including the smaller classifications that a route starts from."""
    r = n - k
    if r == 0:
        return 0.0
    if method == "auto":
        return seconds(n, k, fastest(n, k))
    if method == "gates":
        candidates, before = classes(n, k) * 9 * comb(n, 2), 0.0
    elif method == "normal-form":
        graphs = 2 ** comb(r, 2) / factorial(r) * 3
        candidates, before = (
            graphs * comb(_small_subspaces(r) + k - 1, k),
            graphs * 2**r * _SECONDS_PER_GRAPH,
        )
    elif method == "graphs":
        candidates, before = classes(n + k, 0) * comb(n + k, k), seconds(n + k, 0, "auto")
    elif method == "input-extensions" and k:
        candidates, before = classes(n, k - 1) * 2 ** (r + 1), seconds(n, k - 1, "auto")
    else:
        candidates, before = classes(n - 1, k) * 2 ** (n - 1 + k), seconds(n - 1, k, "auto")
    quick_key = _SECONDS_PER_QUBIT * n + _SECONDS_PER_BUTTERFLY * r * 2**r
    return before + (candidates + _CANONICAL_COST * classes(n, k)) * quick_key


def fastest(n: int, k: int) -> str:
    """The cheapest route. `graphs` and `normal-form` never win by a margin that matters."""
    routes = ("gates", "output-extensions", "input-extensions") if k else ("output-extensions",)
    return min(routes, key=lambda method: seconds(n, k, method))


def check_within_reach(n: int, k: int, method: str, cores: int | None) -> None:
    """Refuses a run that needs too much memory, or too long on `cores`, if those are known."""
    hours = seconds(n, k, method) / 3600
    gigabytes = classes(n, k) * (_BYTES_PER_QUBIT * n + _BYTES_PER_CLASS) / 1e9
    if method == "normal-form":
        gigabytes += comb(_small_subspaces(n - k) + k - 1, k) * 8 * k / 1e9
    if gigabytes > _memory_gigabytes() or (cores is not None and hours / cores > MAX_HOURS):
        raise InputError(
            f"{n}→{k} is out of reach: an estimated {classes(n, k):.1g} classes, {hours:.1g} "
            f"core-hours and {gigabytes:.1g} GB. The limits are {MAX_HOURS} hours on the workers "
            f"and this machine's {_memory_gigabytes():.0f} GB. Choose a smaller size, a faster "
            "method or a cluster, or use `design`, which needs no enumeration."
        )


def _memory_gigabytes() -> float:
    import psutil

    return psutil.virtual_memory().total / 1e9
