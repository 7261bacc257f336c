"""A region for each party, and how pairs get into them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations, pairwise
from statistics import fmean

import rustworkx

from qdistill_plugin.circuits._device_regions import PairPath, possible_flags
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._sources import source_gates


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
    """Two regions, and how a raw pair comes to each *slot*: a qubit of each that holds a half.

    Args:
        device: The device.
        paths: One for each slot, in the order in which they are filled. A path may pass through
            slots that are filled later.
        between: The two qubits on which the kept pair must end, if any.
        flags: The qubits that are read as flags; by default all that can be.
    """

    def __init__(
        self,
        device: Device,
        paths: Sequence[PairPath],
        *,
        between: tuple[int, int] | None = None,
        flags: Sequence[int] | None = None,
    ) -> None:
        self.device, self.paths, self.between = device, tuple(paths), between
        self.slots = [(path.qubits[0], path.qubits[-1]) for path in paths]
        self.flags = possible_flags(paths) if flags is None else tuple(flags)

    @cached_property
    def regions(self) -> tuple[Region, Region]:
        """Alice's and Bob's qubits."""
        alice, bob = zip(*self.slots, strict=True)
        return Region(self.device, alice), Region(self.device, bob)

    @property
    def can_be_filled(self) -> bool:
        """Whether every path has working edges, and passes no slot that is filled before it."""
        filled: set[int] = set()
        for path, slot in zip(self.paths, self.slots, strict=True):
            coupled = (b in self.device.neighbours.get(a, ()) for a, b in pairwise(path.qubits))
            if filled.intersection(path.qubits) or not all(coupled):
                return False
            filled.update(slot)
        return True

    @cached_property
    def delivery_costs(self) -> list[float]:
        """The cost of filling each slot."""
        return [
            sum(self.device.cost(*gate.qubits) for gate in source_gates(path) if gate.qubits[1:])
            for path in self.paths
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
            total += len(region.qubits) * fmean(gates or [0.0])
        return total


def touching_site(device: Device, slots: Sequence[tuple[int, int]], moved: int) -> Site:
    """The site of two regions that touch, in which the first `moved` slots lie further in.

    Their pairs are made on the next slot, which is an edge between the regions, and are moved
    through qubits that are still empty. Each later slot is itself such an edge.
    """
    alice, bob = (Region(device, qubits) for qubits in zip(*slots, strict=True))
    paths, boundary = [], slots[moved]
    for a, b in slots[:moved]:
        hers, his = alice.paths[boundary[0], a], bob.paths[boundary[1], b]
        paths.append(PairPath((*reversed(hers), *his), origin=len(hers) - 1))
    return Site(device, paths + [PairPath(slot, origin=0) for slot in slots[moved:]])
