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
"""How many times as much an error counts on a kept pair as on a measured one, where a check usually
catches it. A rule of thumb."""
_DELIVERY_WEIGHT = 0.25
"""The weight of an error made in delivering a raw pair, which a check usually catches too. A rule
of thumb."""
_BEAM_WIDTH = 3
"""The partial routes that are kept after each gate. A rule of thumb."""
_RANDOM_STARTS = 3
"""The random assignments from which `assign` climbs, besides the protocol's. A rule of thumb."""
_MAX_ROUTED_GATES = 6000
"""The budget of `assign`, in assignments tried times two-qubit gates. A rule of thumb that bounds
the time for large protocols."""


class PartyRoute(NamedTuple):
    """The swaps that route one party's half, or the gates of it that have been routed so far."""

    cost: float
    final: tuple[int, ...]
    """The qubit on which each wire ends."""
    swaps: tuple[tuple[tuple[int, int], ...], ...]
    """The edges to swap before each two-qubit gate. A finished route adds those after the last."""
    last_edge: frozenset[int]
    """The edge of the latest gate. A swap there merges with that gate, and costs 1 gate, not 3."""


class RoutedProtocol(NamedTuple):
    """A protocol on a site: the slot in which each wire starts, and Alice's and Bob's route."""

    cost: float
    site: Site
    slots: tuple[int, ...]
    routes: tuple[PartyRoute, PartyRoute]

    @property
    def total_cost(self) -> float:
        """`cost` plus the weighted cost of delivering all pairs, for comparing different sites."""
        return self.cost + _DELIVERY_WEIGHT * sum(self.site.delivery_costs)


def route(protocol: Protocol, region: Region, start: Sequence[int], end: int | None) -> PartyRoute:
    """The cheapest route found for one party, whose wire w starts on qubit ``start[w]``.

    For a gate between uncoupled qubits, both wires are swapped along the cheapest path until they
    meet. A beam search chooses the edge on which they do. If `end` is given, wire 0 is finally
    swapped to that qubit.
    """
    device, k = region.device, protocol.k

    def after_swaps(state: PartyRoute, swaps: tuple[tuple[int, int], ...]) -> PartyRoute:
        cost, at = state.cost, state.final
        for i, edge in enumerate(swaps):
            gates = 1 if i == 0 and state.last_edge == set(edge) else 3
            weight = _KEPT_WEIGHT if edge[0] in at[:k] or edge[1] in at[:k] else 1
            cost += gates * weight * device.cost(*edge)
            at = _swapped(at, edge)
        return PartyRoute(cost, at, (*state.swaps, swaps), state.last_edge)

    beam = [PartyRoute(0.0, tuple(start), (), frozenset())]
    for a, b in (gate.qubits for gate in circuit_of(protocol).gates if len(gate.qubits) == 2):
        grown = []
        for state in beam:
            path = region.paths[state.final[a], state.final[b]]
            for meet in range(len(path) - 1):
                # Wire a moves to path[meet], and wire b comes from the far end to the next qubit.
                swaps_of_a, swaps_of_b = pairwise(path[: meet + 1]), pairwise(path[:meet:-1])
                met = after_swaps(state, (*swaps_of_a, *swaps_of_b))
                edge = met.final[a], met.final[b]
                cost = met.cost + (_KEPT_WEIGHT if min(a, b) < k else 1) * device.cost(*edge)
                grown.append(PartyRoute(cost, met.final, met.swaps, frozenset(edge)))
        beam = sorted(grown, key=lambda state: state.cost)[:_BEAM_WIDTH]
    finished = []
    for state in beam:
        path = [] if end is None else region.paths[state.final[0], end]
        state = after_swaps(state, tuple(pairwise(path)))
        readout = _KEPT_WEIGHT * sum(device.readout[qubit] for qubit in state.final[:k])
        finished.append(state._replace(cost=state.cost + readout))
    return min(finished, key=lambda state: state.cost)


def _swapped(at: tuple[int, ...], edge: tuple[int, int]) -> tuple[int, ...]:
    """The tuple with the two values of `edge` exchanged."""
    a, b = edge
    return tuple(b if qubit == a else a if qubit == b else qubit for qubit in at)


def on_slots(protocol: Protocol, site: Site, slots: tuple[int, ...]) -> RoutedProtocol:
    """Routes both halves, with wire w starting in ``slots[w]``."""
    starts = zip(*(site.slots[slot] for slot in slots), strict=True)
    ends = site.between or (None, None)
    alice, bob = (
        route(protocol, region, start, end)
        for region, start, end in zip(site.regions, starts, ends, strict=True)
    )
    kept_delivery = sum(site.delivery_costs[slot] for slot in slots[: protocol.k])
    cost = alice.cost + bob.cost + _DELIVERY_WEIGHT * kept_delivery
    return RoutedProtocol(cost, site, slots, (alice, bob))


def assign(protocol: Protocol, site: Site, rng: random.Random) -> RoutedProtocol:
    """The cheapest assignment of wires to slots that is found, with both halves routed.

    It hill-climbs by exchanging the slots of two wires, from the protocol's own placement and from
    a few random ones.
    """
    n = protocol.n
    tried: dict[tuple[int, ...], RoutedProtocol] = {}

    def attempt(slots: tuple[int, ...]) -> RoutedProtocol:
        if slots not in tried:
            tried[slots] = on_slots(protocol, site, slots)
        return tried[slots]

    own = tuple(circuit_of(protocol).qubits)
    starts = [own if sorted(own) == list(range(n)) else tuple(range(n))]
    starts += [tuple(rng.sample(range(n), n)) for _ in range(_RANDOM_STARTS)]
    for start in starts:
        best, previous = attempt(start), None
        while best is not previous:
            previous = best
            for edge in combinations(range(n), 2):
                if len(tried) * protocol.two_qubit_gates < _MAX_ROUTED_GATES:
                    best = min(best, attempt(_swapped(best.slots, edge)), key=lambda r: r.cost)
    return min(tried.values(), key=lambda routed: routed.cost)


def routed_gates(protocol: Protocol, start: Sequence[int], party_route: PartyRoute) -> list[Gate]:
    """Bob's gates on physical qubits, with swaps as CX gates.

    A single-qubit gate is held back until just before its wire's next two-qubit gate, so that it
    does not stand between a gate and a swap that could merge.
    """
    at, swaps = tuple(start), iter(party_route.swaps)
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
    """Appends a swap as three CX gates. If it follows a gate on its edge, the two take only two."""
    last = next((i for i in reversed(range(len(gates))) if set(gates[i].qubits) & set(edge)), None)
    if last is None or set(gates[last].qubits) != set(edge):
        gates += [Gate("CX", edge), Gate("CX", edge[::-1]), Gate("CX", edge)]
        return
    name, (a, b) = gates.pop(last)
    both = [Gate("CX", (b, a)), Gate("CX", (a, b))]
    gates += both if name == "CX" else [Gate("H", (b,)), *both, Gate("H", (a,))]
