"""Turns a circuit into a list of events, which the evaluators, exporters and drawings all read.

Every event names its wires and their register qubits. Errors that differ across a device are looked
up by those qubits.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from qdistill_plugin.circuits._circuit import EQUAL_BITS, Circuit
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._register import layers, lifetimes


class Arrival(NamedTuple):
    """Input pair number `pair` is delivered."""

    wires: tuple[int, ...]
    qubits: tuple[int, ...]
    pair: int


class Operation(NamedTuple):
    """Bob applies the gate of this name and, unless it is a flip, Alice its conjugate."""

    wires: tuple[int, ...]
    qubits: tuple[int, ...]
    name: str

    @property
    def gate(self) -> Gate:
        """The gate on the wires."""
        return Gate(self.name, self.wires)


class Wait(NamedTuple):
    """A live pair idles for some two-qubit layers or, in an export with lifetimes, some seconds."""

    wires: tuple[int, ...]
    qubits: tuple[int, ...]
    layers: int
    seconds: float = 0.0


class Check(NamedTuple):
    """Both halves of a pair are read in Z. This bit of the syndrome is 1 unless they pass."""

    wires: tuple[int, ...]
    qubits: tuple[int, ...]
    bit: int
    passing: tuple[str, ...] = EQUAL_BITS


Event = Arrival | Operation | Wait | Check


class Schedule(NamedTuple):
    """The events of a circuit. A pair arrives for its first gate and is read after its last."""

    events: Sequence[Event]
    depth: int
    """The number of two-qubit layers."""
    register_size: int
    """The most pairs alive at once."""


@lru_cache(maxsize=8)
def schedule_of(circuit: Circuit) -> Schedule:
    """The schedule, in the circuit's gate order and on its register qubits.

    >>> gates = [Gate("CX", (0, 1)), Gate("CZ", (0, 2))]
    >>> [type(event).__name__ for event in schedule_of(Circuit(gates, 3, 1)).events]
    ['Arrival', 'Arrival', 'Operation', 'Check', 'Arrival', 'Operation', 'Check']
    """
    n, k, qubit, pairs = circuit.n, circuit.k, circuit.qubits, circuit.input_pairs
    spans = lifetimes(circuit.gates, n, k)
    layer_of = layers((qubit[a], qubit[b]) for a, b in circuit.edges)
    depth, next_layer = max(layer_of, default=0), iter(layer_of)
    last_layer: dict[int, int] = {}
    events: list[Event] = []

    def arrive(wire: int) -> None:
        events.append(Arrival((wire,), (qubit[wire],), pairs[wire]))

    def check(wire: int) -> None:
        events.append(Check((wire,), (qubit[wire],), wire - k, circuit.passing_bits(wire)))

    def wait_for(layer: int, wire: int) -> None:
        if idle := layer - 1 - last_layer.get(wire, layer - 1):
            events.append(Wait((wire,), (qubit[wire],), idle))
        last_layer[wire] = layer

    for wire in range(k, n):
        if spans[wire][0] < 0:  # a measured pair without gates
            arrive(wire)
            check(wire)
    for step, (name, wires) in enumerate(circuit.gates):
        layer = next(next_layer) if len(wires) == 2 else 0
        for wire in wires:
            if spans[wire][0] == step:
                arrive(wire)
            if layer:
                wait_for(layer, wire)
        events.append(Operation(wires, tuple(qubit[wire] for wire in wires), name))
        for wire in sorted(wires):
            if wire >= k and spans[wire][1] == step:
                check(wire)
    for wire in range(k):
        if spans[wire][0] == len(circuit.gates):  # a kept pair without gates
            arrive(wire)
        wait_for(depth + 1, wire)
    return Schedule(tuple(events), depth, most_alive(events))


def most_alive(events: Iterable[Event]) -> int:
    """The most pairs that have arrived and are not yet read."""
    alive = most = 0
    for event in events:
        if type(event) is Arrival:
            alive += 1
            most = max(most, alive)
        elif type(event) is Check:
            alive -= 1
    return most


def in_blocks(events: Iterable[Event]) -> list[Event]:
    """Moves all arrivals to the start and all checks to the end. Each wire needs its own qubit."""

    def position(event: Event) -> tuple[int, ...]:
        if isinstance(event, Operation | Wait):
            return (1,)
        return (0 if isinstance(event, Arrival) else 2, *event.wires)

    return sorted(events, key=position)
