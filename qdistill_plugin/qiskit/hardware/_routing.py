"""Routes each party's half inside its own region.

Qiskit's routers ignore error rates and take milliseconds a call. This one weighs each edge, and
is quick enough to be called for every assignment of wires to slots that a local search tries.
"""

from __future__ import annotations

import random
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.qiskit.hardware._regions import Region, Site

_KEPT_WEIGHT = 3
"""An error on a kept pair counts this much more: elsewhere a check usually catches it."""
_BEAM = 3
_MAX_ROUTED_GATES = 6000


class Route(NamedTuple):
    """The swaps before each two-qubit gate and after the last, where wires end, and the cost."""

    cost: float
    final: tuple[int, ...]
    swaps: tuple[tuple[tuple[int, int], ...], ...]
    last: frozenset[int]
    """The edge of the last gate, where a swap costs one more gate and not three."""


class Routed(NamedTuple):
    """A protocol on a site, with the slot of each wire."""

    cost: float
    site: Site
    slots: tuple[int, ...]
    routes: tuple[Route, Route]

    @property
    def total_cost(self) -> float:
        """With the delivery of all pairs, whose errors a check usually catches."""
        return self.cost + sum(self.site.delivery_costs) / 4


def route(protocol: Protocol, region: Region, start: Sequence[int], end: int | None) -> Route:
    """A beam search over where two distant wires meet. With `end`, wire 0 finishes there."""
    device, k = region.device, protocol.k

    def after_swaps(state: Route, swaps: tuple[tuple[int, int], ...]) -> Route:
        cost, at = state.cost, state.final
        for i, edge in enumerate(swaps):
            gates = 1 if i == 0 and state.last == set(edge) else 3
            weight = _KEPT_WEIGHT if edge[0] in at[:k] or edge[1] in at[:k] else 1
            cost += gates * weight * device.cost(*edge)
            at = _swapped(at, edge)
        return Route(cost, at, (*state.swaps, swaps), state.last)

    beam = [Route(0.0, tuple(start), (), frozenset())]
    for a, b in (gate.qubits for gate in circuit_of(protocol).gates if len(gate.qubits) == 2):
        grown = []
        for state in beam:
            path = region.paths[state.final[a], state.final[b]]
            for meet in range(len(path) - 1):
                met = after_swaps(state, (*pairwise(path[: meet + 1]), *pairwise(path[:meet:-1])))
                edge = met.final[a], met.final[b]
                cost = met.cost + (_KEPT_WEIGHT if min(a, b) < k else 1) * device.cost(*edge)
                grown.append(Route(cost, met.final, met.swaps, frozenset(edge)))
        beam = sorted(grown, key=lambda state: state.cost)[:_BEAM]
    finished = []
    for state in beam:
        path = [] if end is None else region.paths[state.final[0], end]
        state = after_swaps(state, tuple(pairwise(path)))
        readout = _KEPT_WEIGHT * sum(device.readout[qubit] for qubit in state.final[:k])
        finished.append(state._replace(cost=state.cost + readout))
    return min(finished, key=lambda state: state.cost)


def _swapped(at: tuple[int, ...], edge: tuple[int, int]) -> tuple[int, ...]:
    a, b = edge
    return tuple(b if qubit == a else a if qubit == b else qubit for qubit in at)


def on_slots(protocol: Protocol, site: Site, slots: tuple[int, ...]) -> Routed:
    """Routes both halves, with wire w starting in ``slots[w]``."""
    starts = zip(*(site.slots[slot] for slot in slots), strict=True)
    alice, bob = map(route, [protocol] * 2, site.regions, starts, site.between or (None, None))
    kept = sum(site.delivery_costs[slot] for slot in slots[: protocol.k])
    return Routed(alice.cost + bob.cost + kept / 4, site, slots, (alice, bob))


def assign(protocol: Protocol, site: Site, rng: random.Random) -> Routed:
    """Hill-climbs over the slot of each wire, first from the protocol's own placement."""
    n = protocol.n
    tried: dict[tuple[int, ...], Routed] = {}

    def attempt(slots: tuple[int, ...]) -> Routed:
        if slots not in tried:
            tried[slots] = on_slots(protocol, site, slots)
        return tried[slots]

    own = tuple(circuit_of(protocol).qubits)
    starts = [own if sorted(own) == list(range(n)) else tuple(range(n))]
    for start in starts + [tuple(rng.sample(range(n), n)) for _ in range(3)]:
        best, previous = attempt(start), None
        while best is not previous:
            previous = best
            for edge in combinations(range(n), 2):
                if len(tried) * protocol.two_qubit_gates < _MAX_ROUTED_GATES:
                    best = min(best, attempt(_swapped(best.slots, edge)), key=lambda r: r.cost)
    return min(tried.values(), key=lambda routed: routed.cost)


def routed_gates(protocol: Protocol, start: Sequence[int], plan: Route) -> list[Gate]:
    """Bob's gates on physical qubits, with swaps as CX gates."""
    at, swaps = tuple(start), iter(plan.swaps)
    gates: list[Gate] = []
    pending: dict[int, list[Gate]] = {wire: [] for wire in range(protocol.n)}
    for gate in circuit_of(protocol).gates:
        if len(gate.qubits) == 1:
            pending[gate.qubits[0]].append(gate)
            continue
        for edge in next(swaps):
            _append_swap(gates, edge)
            at = _swapped(at, edge)
        for wire in gate.qubits:
            gates += [single.moved(at) for single in pending[wire]]
            pending[wire] = []
        gates.append(gate.moved(at))
    for edge in next(swaps):
        _append_swap(gates, edge)
        at = _swapped(at, edge)
    return gates + [single.moved(at) for singles in pending.values() for single in singles]


def _append_swap(gates: list[Gate], edge: tuple[int, int]) -> None:
    """Three CX gates, of which the first cancels a gate just before it on the same edge."""
    last = next((i for i in reversed(range(len(gates))) if set(gates[i].qubits) & set(edge)), None)
    if last is None or set(gates[last].qubits) != set(edge):
        gates += [Gate("CX", edge), Gate("CX", edge[::-1]), Gate("CX", edge)]
        return
    name, (a, b) = gates.pop(last)
    both = [Gate("CX", (b, a)), Gate("CX", (a, b))]
    gates += both if name == "CX" else [Gate("H", (b,)), *both, Gate("H", (a,))]
