"""Coupling maps as users give them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qdistill_plugin.common._errors import InputError, check_integer

Edges = frozenset[tuple[int, int]]


def shared_edges(coupling: Any) -> Edges | None:
    """The edges that both parties have, from one coupling map or from Alice's and Bob's."""
    if coupling is None:
        return None
    items = _listed(coupling)
    two_maps = len(items) == 2 and all(
        hasattr(part, "get_edges") or any(isinstance(x, Iterable) for x in _listed(part))
        for part in items
    )
    edges = frozenset.intersection(*map(_edges, items if two_maps else [items]))
    if not edges:
        raise InputError(f"coupling={coupling!r} has no edge that both parties share: add one.")
    return edges


def _listed(value: Any) -> list[Any]:
    if hasattr(value, "get_edges"):
        return list(value.get_edges())
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{value!r} is not a coupling map: give edges such as [(0, 1), (1, 2)].")
    return list(value)


def _edges(coupling: Any) -> Edges:
    edges = set()
    for edge in _listed(coupling):
        qubits = sorted({check_integer("qubit", qubit, 0) for qubit in _listed(edge)})
        if len(qubits) != 2:
            raise InputError(f"Edge {edge!r} is not a pair of different qubits such as (0, 1).")
        edges.add((qubits[0], qubits[1]))
    return frozenset(edges)
