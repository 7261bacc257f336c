"""Chooses a region for each party, and plans how pairs get into them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import combinations, pairwise, product
from statistics import fmean

import rustworkx

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.qiskit.hardware._device import Device

_MAX_BOUNDARIES = 400
_MAX_CANDIDATES = 12
"""For the next qubit of a region. It matters only where a qubit has very many neighbours."""


class Region:
    """Connected qubits, with the cheapest path between any two that stays inside."""

    def __init__(self, device: Device, qubits: Sequence[int]) -> None:
        self.device, self.qubits = device, list(qubits)
        graph = rustworkx.PyGraph()
        graph.add_nodes_from(self.qubits)
        for (i, a), (j, b) in combinations(enumerate(self.qubits), 2):
            if b in device.neighbours[a]:
                graph.add_edge(i, j, device.cost(a, b))
        self.paths = {(qubit, qubit): [qubit] for qubit in self.qubits}
        for i, start in enumerate(self.qubits):
            for j, path in rustworkx.dijkstra_shortest_paths(graph, i, weight_fn=float).items():
                self.paths[start, self.qubits[j]] = [self.qubits[node] for node in path]

    def steps(self, a: int, b: int) -> list[float]:
        """The cost of each edge on the way from a to b."""
        return [self.device.cost(*edge) for edge in pairwise(self.paths[a, b])]

    def gate_cost(self, a: int, b: int) -> float:
        """The cost of swapping two qubits together, at three gates a step, and one gate."""
        steps = self.steps(a, b)
        return 3 * sum(steps) - 2 * max(steps)


class Site:
    """Two regions, and the slots in which pairs wait when the protocol starts.

    Each pair is made on an edge between the regions. A pair whose slot lies further in is made
    on `boundary` and moved through qubits that are still empty, at two gates a step.
    """

    def __init__(
        self, device: Device, alice: list[int], bob: list[int], boundary: tuple[int, int]
    ) -> None:
        self.device, self.boundary = device, boundary
        self.regions = Region(device, alice), Region(device, bob)
        crossing = [(a, b) for a in alice for b in bob if b in device.neighbours[a]]
        direct = [boundary]
        for a, b in sorted(crossing, key=lambda edge: device.cost(*edge)):
            if all(a != x and b != y for x, y in direct):
                direct.append((a, b))
        taken = {qubit for edge in direct for qubit in edge}
        inner = (
            sorted(set(region.qubits) - taken, key=lambda q: (-sum(region.steps(port, q)), q))
            for region, port in zip(self.regions, boundary, strict=True)
        )
        moved = list(zip(*inner, strict=True))
        self.slots: list[tuple[int, int]] = moved + direct
        self.origins = [boundary] * len(moved) + direct

    def delivery(self, slot: int) -> list[Gate]:
        """The gates that fill one slot. Slots must be filled in order."""
        origin = self.origins[slot]
        gates = [Gate("H", origin[:1]), Gate("CX", origin)]
        for region, start, end in zip(self.regions, origin, self.slots[slot], strict=True):
            for a, b in pairwise(region.paths[start, end]):
                gates += [Gate("CX", (a, b)), Gate("CX", (b, a))]
        return gates

    @cached_property
    def delivery_costs(self) -> list[float]:
        """The cost of filling each slot."""
        return [
            sum(self.device.cost(*gate.qubits) for gate in self.delivery(slot) if gate.qubits[1:])
            for slot in range(len(self.slots))
        ]

    @cached_property
    def cost(self) -> float:
        """Delivery, readout and a typical protocol's gates, for ranking sites."""
        total = sum(self.delivery_costs)
        for region in self.regions:
            total += sum(self.device.readout[qubit] for qubit in region.qubits)
            gates = [region.gate_cost(a, b) for a, b in combinations(region.qubits, 2)]
            total += len(region.qubits) * fmean(gates)
        return total


def best_sites(
    device: Device, n: int, alice: Sequence[int] | None, bob: Sequence[int] | None, count: int
) -> list[Site]:
    """The cheapest sites for n pairs: anywhere, or inside the user's regions."""
    if (alice is None) != (bob is None):
        raise InputError("Only one party's region was given: give both alice and bob, or neither.")
    allowed: Sequence[Collection[int]] = [device.readout] * 2
    if alice is not None and bob is not None:
        allowed = [_checked(device, n, "alice", alice), _checked(device, n, "bob", bob)]
        if shared := sorted(set(allowed[0]) & set(allowed[1])):
            raise InputError(f"Qubits {shared} are in both regions: make the regions disjoint.")
    boundaries = [(a, b) for a in allowed[0] for b in device.neighbours[a] if b in allowed[1]]
    if not boundaries:
        raise InputError(
            f"No working edge joins alice={alice} to bob={bob}, so no pair can be prepared: "
            "choose regions that touch."
        )
    sites: dict[object, Site] = {}
    for boundary in sorted(boundaries, key=lambda edge: device.cost(*edge))[:_MAX_BOUNDARIES]:
        for ladder in (False, True):
            if grown := _grow(device, n, boundary, allowed, ladder):
                site = Site(device, grown[0], grown[1], boundary)
                plan = zip(map(frozenset, site.slots), map(frozenset, site.origins), strict=True)
                sites.setdefault(frozenset(plan), site)
    if not sites:
        raise InputError(
            f"No two adjacent regions of {n} working qubits were found on {device.name}: choose a "
            "larger device or a smaller protocol, or give the regions yourself."
        )
    return sorted(sites.values(), key=lambda site: site.cost)[:count]


def _checked(device: Device, n: int, name: str, region: Sequence[int]) -> list[int]:
    qubits = list(dict.fromkeys(check_integer(name, q, 0, device.size - 1) for q in region))
    if dead := [qubit for qubit in qubits if qubit not in device.readout]:
        raise InputError(f"Qubits {dead} of {name} are dead or cannot be read: choose others.")
    if len(qubits) < n:
        raise InputError(f"{name}={qubits} is too small: {n} pairs need {n} qubits a party.")
    if len(Region(device, qubits).paths) < len(qubits) ** 2:
        raise InputError(f"{name}={qubits} is not connected by working edges: choose other qubits.")
    return qubits


def _grow(
    device: Device,
    n: int,
    boundary: tuple[int, int],
    allowed: Sequence[Collection[int]],
    ladder: bool,
) -> list[list[int]] | None:
    """Grows both regions from one edge, nearest qubit first, or by whole edges for a `ladder`."""
    reach: list[dict[int, float]] = [{boundary[0]: 0.0}, {boundary[1]: 0.0}]

    def options(side: int) -> dict[int, float]:
        found: dict[int, float] = {}
        for qubit, distance in reach[side].items():
            for other in device.neighbours[qubit]:
                if other in allowed[side] and other not in reach[0] and other not in reach[1]:
                    cost = distance + 4 * device.cost(qubit, other)
                    found[other] = min(cost, found.get(other, cost))
        nearest = sorted(found, key=lambda qubit: found[qubit] + device.readout[qubit])
        return {qubit: found[qubit] for qubit in nearest[:_MAX_CANDIDATES]}

    while len(reach[0]) < n:
        ours, theirs = options(0), options(1)
        rungs = {
            (a, b): device.cost(a, b)
            for a, b in product(ours, theirs)
            if ladder and b in device.neighbours[a]
        }
        choices = rungs or {(a, b): 0.0 for a, b in product(ours, theirs) if a != b}
        if not choices:
            return None
        for a, b in choices:
            choices[a, b] += ours[a] + theirs[b] + device.readout[a] + device.readout[b]
        a, b = min(choices, key=choices.__getitem__)
        reach[0][a], reach[1][b] = ours[a], theirs[b]
    return [list(side) for side in reach]
