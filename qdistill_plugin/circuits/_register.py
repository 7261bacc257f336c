"""When pairs are alive, which qubits they can share, and how gates fall into layers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations

from qdistill_plugin.circuits._gates import Gate

AliveSteps = tuple[int, int]
"""The first and the last step at which a wire is alive."""


def layers(edges: Iterable[Sequence[int]]) -> list[int]:
    """The layer of each two-qubit gate, from 1, with each as early as its two qubits allow.

    >>> layers([(0, 1), (2, 3), (1, 2)])
    [1, 1, 2]
    """
    busy_until: dict[int, int] = {}
    found = []
    for a, b, *_ in edges:
        busy_until[a] = busy_until[b] = 1 + max(busy_until.get(a, 0), busy_until.get(b, 0))
        found.append(busy_until[a])
    return found


def lifetimes(gates: Sequence[Gate], n: int, k: int) -> list[AliveSteps]:
    """The first and last step at which each wire is alive; gate i is step i.

    A measured pair with no gates is handled on its own before the circuit, and a kept pair
    with no gates arrives at the end.
    """
    end = len(gates)
    first = [end if wire < k else wire - n for wire in range(n)]
    last = list(first)
    for step in reversed(range(end)):
        for wire in gates[step].qubits:
            first[wire] = step
            last[wire] = max(last[wire], step)
    return list(zip(first, last, strict=True))


def overlap(a: AliveSteps, b: AliveSteps) -> bool:
    """Whether two wires are ever alive together."""
    return a[0] <= b[1] and b[0] <= a[1]


def clash(placement: Sequence[int], spans: Sequence[AliveSteps]) -> tuple[int, int] | None:
    """Two wires that share a qubit while both are alive, if there are any."""
    for a, b in combinations(range(len(spans)), 2):
        if placement[a] == placement[b] and overlap(spans[a], spans[b]):
            return a, b
    return None


def smallest_placement(gates: Sequence[Gate], n: int, k: int) -> tuple[int, ...]:
    """A register qubit for each wire, on the fewest qubits. Kept pair i ends on qubit i."""
    spans = lifetimes(gates, n, k)
    placement = [0] * n
    # Fill the qubits backwards in time. Each entry is the first step at which its qubit is in use.
    free_before: list[int] = []
    for wire in [*range(k), *sorted(range(k, n), key=lambda wire: -spans[wire][1])]:
        first, last = spans[wire]
        qubit = next((q for q, step in enumerate(free_before) if last < step), len(free_before))
        free_before[qubit : qubit + 1] = [first]
        placement[wire] = qubit
    return tuple(placement)
