"""One protocol from each local-equivalence class of a size."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import overload

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._synthesis import decoder
from qdistill_plugin.classes import _columns, _packing
from qdistill_plugin.classes._mass import mass, number_of_codes
from qdistill_plugin.classes.catalogue._table import FEWEST_GATES_IN_CLASS
from qdistill_plugin.common._console import for_console
from qdistill_plugin.kernels._jit import Array
from qdistill_plugin.protocols._protocol import Protocol, annotated, protocol_of


class Classification(Sequence[Protocol]):
    """A sequence of pairwise inequivalent protocols, from `enumerate_protocols`.

    Attributes:
        n: The number of raw pairs.
        k: The number of kept pairs.

    Example:
        >>> import qdistill_plugin as qd
        >>> classes = qd.enumerate_protocols(4, 1)
        >>> len(classes), classes.complete, classes[0].n
        (13, True, 4)
    """

    def __init__(
        self, n: int, k: int, keys: Array, groups: Array, tree: tuple[Array, Array] | None
    ) -> None:
        self.n, self.k = n, k
        self._keys, self._groups, self._tree = keys, groups, tree

    def __len__(self) -> int:
        return len(self._keys)

    @overload
    def __getitem__(self, index: int) -> Protocol: ...
    @overload
    def __getitem__(self, index: slice) -> list[Protocol]: ...
    def __getitem__(self, index: int | slice) -> Protocol | list[Protocol]:
        n, k = self.n, self.k
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        index = range(len(self))[index]
        if self._tree is None:
            circuit = decoder(_packing.from_columns(self._keys[index], n - k))
        else:
            circuit = _packing.unpack_circuit(_packing.path_to_root(*self._tree, index), n, k)
        protocol = protocol_of(Circuit(circuit.to_gates(any_input_basis=True), n, k))
        return annotated(protocol, FEWEST_GATES_IN_CLASS if self._tree else {})

    @cached_property
    def complete(self) -> bool:
        """Whether the mass formula holds exactly, which proves that no class is missing."""
        return mass(self.n, self._groups) == number_of_codes(self.n, self.k)

    @cached_property
    def indecomposable(self) -> int:
        """How many classes are not two smaller protocols side by side."""
        return int(_columns.indecomposable(self._keys).sum())

    @cached_property
    def weight_enumerators(self) -> int:
        """How many distinct stabilizer weight enumerators the classes have."""
        return len(np.unique(_columns.weight_enumerators(self._keys, self.n - self.k), axis=0))

    def maximize(self, score: Callable[[Protocol], float]) -> Protocol:
        """The protocol with the highest score; of equals, the one with the fewest gates.

        Args:
            score: A function of a protocol, such as a figure of its `evaluate`.

        Returns:
            One of the protocols.

        Example:
            >>> import qdistill_plugin as qd
            >>> qd.enumerate_protocols(5, 1).maximize(lambda p: p.code.distance).code.distance
            3
        """
        return max(self, key=lambda protocol: (score(protocol), -protocol.two_qubit_gates))

    def __repr__(self) -> str:
        state = "complete" if self.complete else "incomplete"
        return for_console(f"<Classification of {self.n}→{self.k}: {len(self)} classes, {state}>")


def keys_and_tree(classes: Classification) -> tuple[Array, tuple[Array, Array] | None]:
    """The canonical codes and, after a search by gates, the tree that `GateCollector` describes."""
    return classes._keys, classes._tree  # noqa: SLF001
