"""When pairs are alive, where they sit in a register, and how long they wait."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from qdistill_plugin.circuits._gates import Gate


class Timing(NamedTuple):
    """Two-qubit gates placed in layers, each as early as its qubits allow."""

    depth: int
    waits: list[tuple[int, ...]]
    """For each gate, the layers that each of its wires has idled since its previous gate."""
    final_waits: list[int]
    """For each kept wire, the layers it idles after its last two-qubit gate."""


def timing(gates: Sequence[Gate], k: int, qubit_of: Sequence[int]) -> Timing:
    """Layers a circuit whose wire w sits on register qubit ``qubit_of[w]``."""
    busy_until: dict[int, int] = {}
    last_layer: dict[int, int] = {}
    waits: list[tuple[int, ...]] = []
    for gate in gates:
        if len(gate.qubits) == 1:
            waits.append((0,))
            continue
        layer = 1 + max(busy_until.get(qubit_of[wire], 0) for wire in gate.qubits)
        waits.append(tuple(layer - 1 - last_layer.get(wire, layer - 1) for wire in gate.qubits))
        for wire in gate.qubits:
            busy_until[qubit_of[wire]] = last_layer[wire] = layer
    depth = max(busy_until.values(), default=0)
    return Timing(depth, waits, [depth - last_layer.get(wire, depth) for wire in range(k)])


def lifetimes(gates: Sequence[Gate], n: int, k: int) -> list[tuple[int, int]]:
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


def smallest_placement(gates: Sequence[Gate], n: int, k: int) -> tuple[int, ...]:
    """A register qubit for each wire, on the fewest qubits. Kept pair i ends on qubit i."""
    spans = lifetimes(gates, n, k)
    placement = [0] * n
    free_before: list[int] = []
    for wire in [*range(k), *sorted(range(k, n), key=lambda wire: -spans[wire][1])]:
        first, last = spans[wire]
        qubit = next((q for q, step in enumerate(free_before) if last < step), len(free_before))
        free_before[qubit : qubit + 1] = [first]
        placement[wire] = qubit
    return tuple(placement)


class Step(NamedTuple):
    """One step of a protocol in execution order."""

    kind: str
    """'arrive' (a pair is delivered), 'gate' or 'measure'."""
    which: int
    """The wire, or for a gate its position in the circuit."""


def steps(gates: Sequence[Gate], n: int, k: int, *, just_in_time: bool) -> list[Step]:
    """Deliveries, gates and measurements: in three blocks, or interleaved to reuse qubits."""
    timed = [((i, 1), Step("gate", i)) for i in range(len(gates))]
    for wire, (first, last) in enumerate(lifetimes(gates, n, k)):
        timed.append(((first if just_in_time else -1, 0), Step("arrive", wire)))
        if wire >= k:
            timed.append(((last if just_in_time else len(gates), 2), Step("measure", wire)))
    return [step for _, step in sorted(timed)]
