"""A region for each party, and how pairs get into them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations, pairwise
from statistics import fmean

import rustworkx

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.qiskit.hardware._device import Device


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

    def gate_time(self, a: int, b: int) -> float:
        """The seconds that the same takes, if both qubits move at once."""
        times = [self.device.neighbours[x][y].duration for x, y in pairwise(self.paths[a, b])]
        return fmean(times) * (1 + 3 * (len(times) // 2))


class Site:
    """Two regions, and the slots in which pairs wait when the protocol starts.

    Each pair is made on an edge between the regions. A pair whose slot lies further in is made
    on `boundary` and moved through qubits that are still empty, at two gates a step.
    """

    def __init__(self, device: Device, slots: Sequence[tuple[int, int]], moved: int) -> None:
        """The first `moved` slots lie further in, and the next is the boundary."""
        self.device, self.slots, self.boundary = device, list(slots), slots[moved]
        self.regions = Region(device, [a for a, _ in slots]), Region(device, [b for _, b in slots])
        self.origins = [self.boundary] * moved + self.slots[moved:]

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
        """Delivery, readout, relaxation and a typical protocol's gates, for ranking sites."""
        total = sum(self.delivery_costs)
        for region in self.regions:
            total += sum(
                self.device.holding_cost(qubit, len(self.slots)) for qubit in region.qubits
            )
            gates = [region.gate_cost(a, b) for a, b in combinations(region.qubits, 2)]
            total += len(region.qubits) * fmean(gates)
        return total
