"""Estimates the work of a classification, to pick a route and to refuse what is out of reach."""

from __future__ import annotations

from functools import cache
from math import comb, factorial, prod

from qdistill_plugin.classes._mass import number_of_codes
from qdistill_plugin.common._errors import InputError

METHODS = ("auto", "gates", "input-extensions", "output-extensions", "graphs", "normal-form")
MAX_HOURS = 24
LARGEST_ESTIMATE = 30
_CANONICAL_COST = 12
"""One full canonical form, in quick keys."""


@cache
def classes(n: int, k: int) -> float:
    """Roughly how many classes there are; within a factor of four at every catalogued size.

    Codes over group order counts only classes without symmetry. With few generators, multisets
    of qubit types count better. The last line is a fit that allows for symmetric classes.
    """
    r = n - k
    if r < 2:
        return n if r else 1
    general_linear = prod(2**r - 2**i for i in range(r))
    by_multisets = comb(_lines(r) + n - 1, n) / (general_linear << comb(r, 2))
    lower = max(number_of_codes(n, k) / (6**n * factorial(n)), by_multisets)
    return (lower**0.25 + 0.45 * min(r, 6) + 0.02 * n * r) ** 4


def _lines(r: int) -> int:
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
        candidates, before = graphs * comb(_lines(r) + k - 1, k), graphs * 2**r * 1e-4
    elif method == "graphs":
        candidates, before = classes(n + k, 0) * comb(n + k, k), seconds(n + k, 0, "auto")
    elif method == "input-extensions" and k:
        candidates, before = classes(n, k - 1) * 2 ** (r + 1), seconds(n, k - 1, "auto")
    else:
        candidates, before = classes(n - 1, k) * 2 ** (n - 1 + k), seconds(n - 1, k, "auto")
    quick_key = 3e-7 * n + 5e-10 * r * 2**r
    return before + (candidates + _CANONICAL_COST * classes(n, k)) * quick_key


def fastest(n: int, k: int) -> str:
    """The cheapest route. `graphs` and `normal-form` never win by a margin that matters."""
    routes = ("gates", "output-extensions", "input-extensions") if k else ("output-extensions",)
    return min(routes, key=lambda method: seconds(n, k, method))


def check_within_reach(n: int, k: int, method: str, cores: int | None) -> None:
    """Refuses a run that needs too much memory, or too long on `cores`, if those are known."""
    hours = seconds(n, k, method) / 3600
    gigabytes = classes(n, k) * (24 * n + 100) / 1e9
    if method == "normal-form":
        gigabytes += comb(_lines(n - k) + k - 1, k) * 8 * k / 1e9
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
