"""Converts between stabilizer generators and the adjacency rows of an (n,k)-graph."""

from __future__ import annotations

from collections.abc import Sequence

from qdistill_plugin.codes import _gf2
from qdistill_plugin.codes._pauli import anticommute
from qdistill_plugin.codes._stabilizer_code import StabilizerCode, logicals_of, rows_of


def generators_of_graph(adjacency: Sequence[int], n: int) -> list[int]:
    """The products of the output graph's stabilizers that commute with every input's Z string."""
    outputs = (1 << n) - 1
    inner = [row & outputs for row in adjacency[:n]]
    choices = _gf2.null_space((row & outputs for row in adjacency[n:]), n)
    return [choice | _gf2.combine(inner, choice) << n for choice in choices]


def graph_of_code(code: StabilizerCode) -> list[int]:
    """Adjacency rows of a graph whose code is `code` up to single-qubit Cliffords.

    The code is completed to a stabilizer state. Hadamards make the state's X block invertible,
    and reducing that block to the identity leaves the adjacency matrix in the Z block, apart
    from a diagonal that S gates remove.
    """
    n, outputs = code.n, (1 << code.n) - 1
    state, logicals = list(rows_of(code)), logicals_of(code)
    while logicals:
        chosen = logicals.pop()
        partner = next(other for other in logicals if anticommute(chosen, other, n))
        logicals.remove(partner)
        logicals = [v ^ partner if anticommute(v, chosen, n) else v for v in logicals]
        state.append(chosen)
    flipped = outputs ^ sum(row & -row for row in _gf2.row_reduce(v & outputs for v in state))

    def hadamard(vector: int) -> int:
        differ = (vector ^ vector >> n) & flipped
        return vector ^ (differ | differ << n)

    rows = [v >> n & ~(1 << i) for i, v in enumerate(_gf2.row_reduce(map(hadamard, state)))]
    inputs = _gf2.null_space((hadamard(v) & outputs for v in rows_of(code)), n)
    for i, neighbours in enumerate(inputs):
        for vertex in _gf2.bits(neighbours):
            rows[vertex] |= 1 << (n + i)
    return rows + inputs


def complement_locally(adjacency: list[int], vertex: int) -> None:
    """Toggles, in place, every edge between two neighbours of `vertex`."""
    neighbours = adjacency[vertex]
    for other in _gf2.bits(neighbours):
        adjacency[other] ^= neighbours ^ 1 << other


def relabel(adjacency: Sequence[int], order: Sequence[int]) -> list[int]:
    """The graph whose vertex i is the old vertex ``order[i]``."""
    images = [0] * len(order)
    for new, old in enumerate(order):
        images[old] = 1 << new
    return [_gf2.combine(images, adjacency[old]) for old in order]
