"""The paper's symplectic normal form (arXiv:2303.11465, section VI-A).

With r = n - k generators, a code in this form is given by a graph S on the r measured qubits, and
by two r × k binary matrices T and R. Generator j is the product of three parts:

- X on measured qubit j.
- Z on the measured qubits that are set in row j of S + T·Rᵀ.
- On the kept qubits, X where row j of T is set and Z where row j of R is set.

Every class has such a code. It is enough to take S up to isomorphism and the kept qubits in any one
order. Each kept qubit's columns a and b of the two matrices, read as integers, can also be taken to
satisfy a ≤ b ≤ a XOR b.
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
    """Every multiset of k column pairs (a, b) with a ≤ b ≤ a XOR b, flattened to 2k entries."""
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
