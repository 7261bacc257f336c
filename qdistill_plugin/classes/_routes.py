"""The routes of a classification: ways to list candidate codes among which every class occurs.

A route starts from numbered *sources*, such as the classes of the next smaller size, and makes
several candidates from each. The sources are handed to the workers in slices.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from qdistill_plugin.classes import _columns, _normal_form
from qdistill_plugin.classes._canonical import quick_keys
from qdistill_plugin.kernels._jit import Array


class CandidateRoute(NamedTuple):
    """The sources of one route, and how to make a task from a slice of them.

    Attributes:
        method: The route's name, as in `enumerate_protocols`.
        fan_out: About how many candidates each source gives.
        sources: Returns how many sources there are so far.
        arguments: Returns what `candidate_keys` needs for the sources from a start to a stop.
    """

    method: str
    fan_out: int
    sources: Callable[[], int]
    arguments: Callable[[int, int], tuple[Any, ...]]


_MAKERS: dict[str, Callable[..., Array]] = {
    "gates": _columns.gate_neighbours,
    "input-extensions": _columns.input_extensions,
    "output-extensions": _columns.output_extensions,
    "graphs": _columns.input_choices,
    "normal-form": _normal_form.normal_forms,
}


def candidate_keys(method: str, r: int, *arguments: Any) -> Array:
    """One task for a worker: the quick keys of some sources' candidates."""
    return quick_keys(_MAKERS[method](*arguments), r)


def fixed_route(
    n: int, k: int, method: str, classes_of: Callable[[int, int], Array]
) -> CandidateRoute:
    """Builds any route but `gates`, whose sources are not known in advance.

    ``classes_of(n, k)`` returns the codes of a classification that the route starts from.
    """
    extra: Any
    if method == "normal-form":
        graphs = np.array(_normal_form.graphs_up_to_isomorphism(n - k), np.uint16)
        kept = _normal_form.kept_columns(n - k, k)

        def arguments(start: int, stop: int) -> tuple[Array, Array]:
            graph, columns = np.divmod(np.arange(start, stop), len(kept))
            return graphs[graph], kept[columns]

        return CandidateRoute(method, 1, lambda: len(graphs) * len(kept), arguments)
    if method == "graphs":
        extra = np.array([sum(1 << v for v in inputs) for inputs in combinations(range(n + k), k)])
        parents, fan_out = classes_of(n + k, 0), len(extra)
    elif method == "input-extensions":
        parents, extra, fan_out = classes_of(n, k - 1), n - k + 1, 2 << (n - k)
    else:
        parents, extra, fan_out = classes_of(n - 1, k), n - k - 1, 1 << (n - 1 + k)
    return CandidateRoute(method, fan_out, lambda: len(parents), lambda a, b: (parents[a:b], extra))
