"""The region of qubits that each party uses, and the site that two regions make."""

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
    """A connected set of qubits, with the cheapest path inside it between any two of them."""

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
        """The cost of a two-qubit gate between any two qubits, with the swaps that it needs.

        The gate itself takes the worst edge of the path, and each other edge takes a swap of three
        gates.
        """
        steps = self.steps(a, b)
        return 3 * sum(steps) - 2 * max(steps)

    def gate_time(self, a: int, b: int) -> float:
        """The seconds that such a gate and its swaps take, if both qubits move at once."""
        times = [self.device.neighbours[x][y].duration for x, y in pairwise(self.paths[a, b])]
        return fmean(times) * (1 + 3 * (len(times) // 2))


class Site:
    """Two regions, and a path by which a raw pair reaches each slot.

    A *slot* is one qubit of Alice's and one of Bob's, which together hold a raw pair.

    Args:
        device: The device.
        paths: One for each slot, in the order in which the slots are filled. A path may pass
            through slots that are filled later.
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
            sum(
                self.device.cost(*gate.qubits)
                for gate in source_gates(path)
                if len(gate.qubits) == 2
            )
            for path in self.paths
        ]

    @cached_property
    def cost(self) -> float:
        """A rough total error by which sites are ranked before any protocol is routed on them.

        It adds the delivery of the pairs, each qubit's readout and relaxation, and one mean routed
        gate for each qubit.
        """
        total = sum(self.delivery_costs)
        for region in self.regions:
            total += sum(
                self.device.holding_cost(qubit, len(self.slots)) for qubit in region.qubits
            )
            gates = [region.gate_cost(a, b) for a, b in combinations(region.qubits, 2)]
            total += len(region.qubits) * fmean(gates or [0.0])
        return total


def touching_site(device: Device, slots: Sequence[tuple[int, int]], moved: int) -> Site:
    """The site of two regions that touch, with these slots.

    Each slot from number `moved` on is an edge between the regions, and its pair is made in place.
    The first `moved` slots lie further inside. Their pairs are made on the edge ``slots[moved]``,
    and are moved inwards through qubits that are still empty.
    """
    alice, bob = (Region(device, qubits) for qubits in zip(*slots, strict=True))
    paths, boundary = [], slots[moved]
    for a, b in slots[:moved]:
        hers, his = alice.paths[boundary[0], a], bob.paths[boundary[1], b]
        paths.append(PairPath((*reversed(hers), *his), origin=len(hers) - 1))
    return Site(device, paths + [PairPath(slot, origin=0) for slot in slots[moved:]])
