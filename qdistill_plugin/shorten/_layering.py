"""Reorders commuting gates to lower the depth."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import replace

import rustworkx

from qdistill_plugin.circuits._pauli_circuit import PauliCircuit, PauliGate
from qdistill_plugin.circuits._register import layers

_TRIES = 12
"""How many list schedules are tried. Each has more randomness in its priorities than the last."""
_TRIES_PER_STEP = 3
"""That randomness grows by one step of priority in this many tries. A rule of thumb."""


def colour_layers(gates: Sequence[PauliGate]) -> list[PauliGate]:
    """Orders gates that all commute by an edge colouring, one colour to a layer.

    The colouring is optimal for a bipartite graph, and otherwise at most one colour more.
    """
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list([(gate.a, gate.b) for gate in gates])
    if rustworkx.is_bipartite(graph):
        colours = rustworkx.graph_bipartite_edge_color(graph)
    else:
        colours = rustworkx.graph_misra_gries_edge_color(graph)
    return [gates[i] for i in sorted(range(len(gates)), key=colours.__getitem__)]


def depth_of(gates: Sequence[PauliGate]) -> int:
    """The number of layers in this order."""
    return max(layers(gates), default=0)


def shallowest(circuit: PauliCircuit, rng: random.Random) -> PauliCircuit:
    """The same gates in the shallowest order found by list scheduling.

    Two gates commute if they use the same Pauli on every wire that they share. Each layer is filled
    with gates whose predecessors are done. A gate goes first if a long chain of others waits for
    it, or if many gates remain on one of its wires.
    """
    gates, n = circuit.gates, len(circuit.bases)
    ends = [{gate.a: gate.p, gate.b: gate.q} for gate in gates]
    before = [
        sum(1 << j for j in range(i) if any(ends[j].get(w, p) != p for w, p in ends[i].items()))
        for i in range(len(gates))
    ]
    chain = [1] * len(gates)
    for i in reversed(range(len(gates))):
        chain[i] += max((chain[j] for j in range(i, len(gates)) if before[j] >> i & 1), default=0)
    best = list(gates)
    for attempt in range(_TRIES):
        load = [sum(wire in end for end in ends) for wire in range(n)]
        waiting, done, order = list(range(len(gates))), 0, []
        while waiting:
            ready, busy = [i for i in waiting if not before[i] & ~done], set()  # type: ignore[var-annotated]
            urgency = {
                i: chain[i]
                + max(load[w] for w in ends[i])
                + attempt * rng.random() / _TRIES_PER_STEP
                for i in ready
            }
            for i in sorted(ready, key=urgency.__getitem__, reverse=True):
                if busy.isdisjoint(ends[i]):
                    busy.update(ends[i])
                    waiting.remove(i)
                    order.append(gates[i])
                    done |= 1 << i
            load = [count - (wire in busy) for wire, count in enumerate(load)]
        best = min(best, order, key=depth_of)
    return replace(circuit, gates=tuple(best))
