"""`CodeGraph`, a stabilizer code written as a graph with n *outputs* and k *inputs*.

This is the (n,k)-graph of Goodenough et al., arXiv:2303.11465, sections IV to VI. The edges between
outputs define a graph state on the n qubits. Each input stands for a string of Z on its output
neighbours. The code is spanned by the graph state and by its images under the products of those
strings.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from qdistill_plugin.codes import _gf2, _graph_form
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS, StabilizerCode, code_of_rows
from qdistill_plugin.codes._symplectic import as_field, to_field
from qdistill_plugin.common._errors import InputError, check_integer, check_sizes

if TYPE_CHECKING:
    import galois


class CodeGraph:
    """A simple graph with outputs 0..n-1 and inputs n..n+k-1, which defines an [[n, k]] code.

    Graphs are immutable; each operation returns a new one.

    Args:
        edges: Pairs of vertices, or a networkx or rustworkx graph on the vertices 0..n+k-1.
        n: The number of output vertices.
        k: The number of input vertices.

    Example:
        >>> import qdistill_plugin as qd
        >>> ring = [(i, (i + 1) % 5) for i in range(5)]
        >>> wheel = qd.CodeGraph(ring + [(i, 5) for i in range(5)], n=5, k=1)
        >>> wheel.local_complement(0).to_code().distance
        3
    """

    def __init__(self, edges: Any, n: int, k: int) -> None:
        n, k = check_sizes(n, k, MAX_QUBITS)
        rows = [0] * (n + k)
        for edge in _edge_list(edges, n + k):
            if not hasattr(edge, "__len__") or len(edge) != 2:
                raise InputError(f"Edge {edge!r} is not a pair of vertices such as (0, 1).")
            a, b = (check_integer("vertex", vertex, 0, n + k - 1) for vertex in edge)
            if a == b:
                raise InputError(f"Edge ({a}, {b}) is a loop: remove it.")
            rows[a] |= 1 << b
            rows[b] |= 1 << a
        self._n, self._rows = n, tuple(rows)
        for count in range(1, k + 1):
            if len(_gf2.row_reduce(input_rows(self)[:count])) < count:
                raise InputError(
                    f"The inputs are dependent: the output neighbours of input {n + count - 1} "
                    "are none, or a sum of those of earlier inputs, so the graph encodes fewer "
                    f"than k={k} qubits. Change that vertex's edges or lower k."
                )

    @classmethod
    def _from_rows(cls, rows: Iterable[int], n: int) -> CodeGraph:
        graph = cls.__new__(cls)
        graph._n, graph._rows = n, tuple(rows)  # noqa: SLF001
        return graph

    @classmethod
    def from_code(cls, code: StabilizerCode) -> CodeGraph:
        """A graph of the same code up to single-qubit Cliffords, with qubits in the same order.

        Args:
            code: Any stabilizer code.

        Returns:
            A graph with an output for each qubit and an input for each logical qubit.

        Example:
            >>> import qdistill_plugin as qd
            >>> graph = qd.CodeGraph.from_code(qd.StabilizerCode(["XXXX", "ZZZZ"]))
            >>> graph.n, graph.k
            (4, 2)
        """
        check_sizes(code.n, code.k, MAX_QUBITS)
        return cls._from_rows(_graph_form.graph_of_code(code), code.n)

    def to_code(self) -> StabilizerCode:
        """The stabilizer code on the output vertices.

        Returns:
            The products of the outputs' graph-state stabilizers that act on no input.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.CodeGraph([(0, 2), (1, 2)], n=2, k=1).to_code()
            StabilizerCode(['XX'])
        """
        rows = _graph_form.generators_of_graph(self._rows, self._n)
        return code_of_rows(rows, self._n)

    @property
    def n(self) -> int:
        """The number of output vertices."""
        return self._n

    @property
    def k(self) -> int:
        """The number of input vertices."""
        return len(self._rows) - self._n

    @property
    def edges(self) -> tuple[tuple[int, int], ...]:
        """The edges (a, b) with a < b, in order."""
        return tuple((a, b) for a, row in enumerate(self._rows) for b in _gf2.bits(row) if a < b)

    def local_complement(self, vertex: int) -> CodeGraph:
        """Toggles every edge between two neighbours of `vertex`. The code stays equivalent.

        Args:
            vertex: An output or an input.

        Returns:
            The new graph.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.CodeGraph([(0, 2), (1, 2)], n=2, k=1).local_complement(2).edges
            ((0, 1), (0, 2), (1, 2))
        """
        rows = list(self._rows)
        _graph_form.complement_locally(rows, check_integer("vertex", vertex, 0, len(rows) - 1))
        return self._from_rows(rows, self._n)

    def flip_edge(self, a: int, b: int) -> CodeGraph:
        """Toggles the edge between two inputs. The code stays the same.

        Args:
            a: An input, from n to n+k-1.
            b: Another input.

        Returns:
            The new graph.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.CodeGraph([(0, 3), (1, 4)], n=3, k=2).flip_edge(3, 4).edges
            ((0, 3), (1, 4), (3, 4))
        """
        rows = list(self._rows)
        a, b = (check_integer("input vertex", v, self._n, len(rows) - 1) for v in (a, b))
        if a == b:
            raise InputError(f"Edge ({a}, {b}) is a loop: give two different inputs.")
        rows[a] ^= 1 << b
        rows[b] ^= 1 << a
        return self._from_rows(rows, self._n)

    def permute(self, order: Sequence[int]) -> CodeGraph:
        """The graph whose vertex i is ``order[i]`` here: n outputs, then optionally the inputs.

        Args:
            order: A permutation of the outputs, or of all vertices with the inputs still last.

        Returns:
            The new graph.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.CodeGraph([(0, 1), (0, 2)], n=2, k=1).permute([1, 0]).edges
            ((0, 1), (1, 2))
        """
        n, size = self._n, len(self._rows)
        full = [*order, *range(n, size)] if len(order) == n else list(order)
        if sorted(full[:n]) + sorted(full[n:]) != list(range(size)):
            raise InputError(
                f"order={list(order)} is not allowed: list each output 0..{n - 1} once, then "
                f"optionally each input {n}..{size - 1} once."
            )
        return self._from_rows(_graph_form.relabel(self._rows, full), n)

    def valid_labelings(self) -> Iterator[tuple[int, ...]]:
        """One output order for each set of outputs that can be kept; see `permute`.

        A labeling is valid when the input-output block has its pivots in the first k columns.

        Returns:
            The orders, one at a time.

        Example:
            >>> import qdistill_plugin as qd
            >>> list(qd.CodeGraph([(0, 2), (1, 2)], n=2, k=1).valid_labelings())
            [(0, 1), (1, 0)]
        """
        for kept in combinations(range(self._n), self.k):
            mask = sum(1 << vertex for vertex in kept)
            if len(_gf2.row_reduce(row & mask for row in input_rows(self))) == self.k:
                yield (*kept, *(vertex for vertex in range(self._n) if vertex not in kept))

    def codewords(self) -> Iterator[str]:
        """The 2^k strings b, vertex 0 leftmost, for which Z^b on the graph state is a codeword.

        Returns:
            The strings, one at a time.

        Example:
            >>> import qdistill_plugin as qd
            >>> sorted(qd.CodeGraph([(0, 2), (1, 2)], n=2, k=1).codewords())
            ['00', '11']
        """
        for selection in range(1 << self.k):
            yield f"{_gf2.combine(input_rows(self), selection):0{self._n}b}"[::-1]

    def symplectic_matrix(self) -> galois.FieldArray:
        """The matrix of ``Protocol.from_graph(self)``, from the paper's block formula.

        Returns:
            A 2n × 2n matrix over GF(2) that acts on column vectors [x; z].

        Example:
            >>> import qdistill_plugin as qd
            >>> graph = qd.CodeGraph([(0, 2), (1, 2)], n=2, k=1)
            >>> qd.matches_tableau(graph.symplectic_matrix(), qd.Protocol.from_graph(graph).circuit)
            True
        """
        n, k = self._n, self.k
        graph = self.permute(pivot_order(self))
        adjacency = np.array(to_field(adjacency_of(graph)[:n], n))
        mixing = np.eye(n, dtype=np.uint8)
        mixing[:k] = to_field(input_rows(graph), n).row_reduce()
        one, zero = np.eye(n), np.zeros((n, n))
        kept = np.diag(np.arange(n) < k)
        cz = as_field(np.block([[one, zero], [adjacency, one]]))
        cx = as_field(np.block([[mixing, zero], [zero, mixing.T]]))
        return as_field(np.block([[kept, one - kept], [one - kept, kept]])) @ cx @ cz

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CodeGraph) and (self._n, self._rows) == (other._n, other._rows)

    def __hash__(self) -> int:
        return hash((self._n, self._rows))

    def __repr__(self) -> str:
        return f"CodeGraph({list(self.edges)}, n={self._n}, k={self.k})"


def adjacency_of(graph: CodeGraph) -> tuple[int, ...]:
    """The neighbours of each vertex, as masks."""
    return graph._rows  # noqa: SLF001


def input_rows(graph: CodeGraph) -> list[int]:
    """The output neighbours of each input, as masks."""
    return [row & ((1 << graph.n) - 1) for row in adjacency_of(graph)[graph.n :]]


def pivot_order(graph: CodeGraph) -> list[int]:
    """The first valid labeling, found without a search."""
    kept = _gf2.pivots(_gf2.row_reduce(input_rows(graph)))
    return kept + [vertex for vertex in range(graph.n) if vertex not in kept]


def _edge_list(edges: Any, size: int) -> Iterable[Any]:
    """The edges of a rustworkx graph, a networkx graph or a plain iterable."""
    if hasattr(edges, "edge_list"):
        vertices, edges = list(edges.node_indices()), edges.edge_list()
    elif hasattr(edges, "nodes"):
        vertices, edges = list(edges.nodes), edges.edges()
    else:
        return edges
    if set(vertices) != set(range(size)):
        raise InputError(
            f"The graph's vertices are {vertices[:12]}, but n + k = {size}: number them "
            f"0..{size - 1}, outputs first."
        )
    return edges
