"""The paper's symplectic normal form (arXiv:2303.11465, section VI-A).

Every class has a code in which generator j is X on measured qubit j, Z on the measured qubits
in row j of S + T·Rᵀ, and X^T Z^R on the kept qubits. It is enough to take the graph S up to
isomorphism, and columns t ≤ r ≤ t + r of T and R in any order.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from itertools import chain, combinations_with_replacement

import numpy as np
import rustworkx

from qdistill_plugin.codes._gf2 import bits
from qdistill_plugin.kernels._jit import Array


@cache
def graphs_up_to_isomorphism(size: int) -> list[tuple[int, ...]]:
    """Adjacency rows of one graph of each isomorphism type.

    >>> [len(graphs_up_to_isomorphism(size)) for size in range(1, 6)]
    [1, 2, 4, 11, 34]
    """
    if size == 0:
        return [()]
    found, seen = [], defaultdict(list)  # type: ignore[var-annotated]
    for smaller in graphs_up_to_isomorphism(size - 1):
        for last in range(1 << (size - 1)):
            rows = (*(row | (last >> i & 1) << (size - 1) for i, row in enumerate(smaller)), last)
            graph = rustworkx.PyGraph()
            graph.add_nodes_from(range(size))
            graph.add_edges_from_no_data(
                [(a, b) for a in range(size) for b in bits(rows[a] % 2**a)]
            )
            degrees = sorted(sorted(rows[v].bit_count() for v in bits(row)) for row in rows)
            similar = seen[str(degrees)]
            if not any(rustworkx.is_isomorphic(graph, other) for other in similar):
                similar.append(graph)
                found.append(rows)
    return found


def kept_columns(r: int, k: int) -> Array:
    """Every multiset of k column pairs (t, r) with t ≤ r ≤ t + r, flattened to 2k entries."""
    pairs = [(a, b) for a in range(1 << r) for b in range(a, 1 << r) if b <= a ^ b]
    choices = chain.from_iterable(combinations_with_replacement(pairs, k))
    return np.fromiter(chain.from_iterable(choices), np.uint16).reshape(-1, 2 * k)


def normal_forms(graphs: Array, kept: Array) -> Array:
    """The codes, in column form, that row i of `graphs` makes with row i of `kept`."""
    r = graphs.shape[1]
    measured = np.empty((len(graphs), 2 * r), np.uint16)
    measured[:, 0::2], measured[:, 1::2] = graphs, 1 << np.arange(r)
    for j in range(r):
        measured[:, 2 * j] ^= np.bitwise_xor.reduce(
            kept[:, 1::2] * (kept[:, 0::2] >> j & 1), axis=1
        )
    return np.hstack([kept, measured])
