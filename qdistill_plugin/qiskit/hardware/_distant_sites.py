"""Proposes regions that need not touch, and paths along which pairs can reach them.

These are only proposals, ranked by sums of calibrated errors. `_distant_layout.py` judges them on
the whole circuit.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

from qdistill_plugin.circuits._device_regions import PairPath
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._regions import Region, Site

Slot = tuple[int, int]
"""Alice's and Bob's qubit of one pair."""

FLAG_READOUT_WEIGHT = 0.03
"""How much a qubit's readout error counts on a path. It is a rule of thumb, and is small
because a misread flag mostly costs just a shot."""
_SINGLE_QUBIT_GATES_PER_HOP = 4
"""The single-qubit Cliffords that a qubit gets when half of a pair passes through it. It is the
target of two CX gates, and each of those is a CZ between two Hadamards.
"""
_REGIONS_PER_PARTY = 8
"""The width of the beam that grows regions. On a heavy-hex device, a qubit seldom lies in more
connected sets of four qubits than this.
"""


class PathFinder:
    """Finds cheap paths between the working qubits of a device."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self._edges = np.full((device.size, device.size), np.inf)
        # `passing` is the error of passing through each qubit, apart from two-qubit gates.
        self._readout, passing = np.zeros(device.size), np.zeros(device.size)
        for qubit, couplers in device.neighbours.items():
            self._readout[qubit] = device.readout[qubit]
            for other in couplers:
                self._edges[qubit, other] = device.cost(qubit, other)
            # The qubit waits about this long for a neighbour to finish its own gate.
            wait = max((coupler.duration for coupler in couplers.values()), default=0.0)
            dearest_clifford = max(word.cost for word in device.words(qubit).values())
            passing[qubit] = _SINGLE_QUBIT_GATES_PER_HOP * dearest_clifford
            passing[qubit] += sum(device.calibration.relaxation(qubit, wait))
        self._edges += (passing[:, None] + passing) / 2

    def weights(self, readout_weight: float = FLAG_READOUT_WEIGHT) -> NDArray[np.float64]:
        """The cost of a hop between any two qubits, which is infinite without a working edge."""
        return self._edges + readout_weight * (self._readout[:, None] + self._readout) / 2

    def hops(self, a: int, b: int) -> int:
        """The fewest working edges between two qubits that a path joins."""
        return int(dijkstra(self._edges, indices=a, unweighted=True)[b])

    def sites(
        self, n: int, allowed: Sequence[Collection[int]], between: Slot | None, source: str
    ) -> list[Site]:
        """Sites for n pairs, the most promising first, inside each party's `allowed` qubits.

        The regions grow from the two qubits of `between` or, without it, from the two allowed
        qubits that are nearest to each other.
        """
        weights = self.weights()
        starts, ends = ([between[0]], [between[1]]) if between else allowed
        if (nearest := _shortest_path(weights, starts, ends)) is None:
            raise InputError(
                f"No path of working qubits and edges joins {_named(starts)} to {_named(ends)} on "
                f"{self.device.name}, so no pair can be made there: choose other qubits."
            )
        alice_end, bob_end = nearest[0], nearest[-1]
        regions = (
            self._regions(n, alice_end, bob_end, allowed[0], weights),
            self._regions(n, bob_end, alice_end, allowed[1], weights),
        )
        sites = [
            self._site(alice, bob, weights, between, source)
            for alice, bob in product(*regions)
            if not alice & bob
        ]
        # Sites in which `between` is a slot come first. In the others its two qubits hold halves of
        # different pairs, so one party has to swap.
        return sorted(sites, key=lambda site: (between not in site.slots, site.cost))

    def paths_to(
        self,
        slots: Sequence[Slot],
        readout_weight: float,
        shared_factor: float,
        used: Iterable[int] = (),
    ) -> list[tuple[int, ...]]:
        """A path for each slot, which avoids the slots that are filled before it.

        A hop onto a qubit that is `used`, or is on an earlier path, costs `shared_factor` times as
        much. So a large factor gives each pair a path of its own where there is one.
        """
        weights, factors = self.weights(readout_weight), np.ones(self.device.size)
        factors[list(used)] = shared_factor
        paths = []
        for a, b in slots:
            path = _shortest_path(weights * factors, [a], [b])
            assert path is not None, "a site's slots can be filled in their order"
            paths.append(path)
            factors[list(path)] = shared_factor
            weights[:, [a, b]] = np.inf
        return paths

    def from_the_middle(self, qubits: tuple[int, ...], source: str) -> PairPath:
        """The path along these qubits, starting where both halves take about equally long."""
        couplers = self.device.neighbours
        durations = np.array([couplers[a][b].duration for a, b in pairwise(qubits)])
        if not durations.any():
            durations += 1
        before, after = durations.cumsum() - durations, durations.sum() - durations.cumsum()
        return PairPath(qubits, int(np.abs(before - after).argmin()), source)

    def _regions(
        self,
        n: int,
        seed: int,
        far_end: int,
        allowed: Collection[int],
        weights: NDArray[np.float64],
    ) -> list[frozenset[int]]:
        """The cheapest connected sets of n qubits that hold `seed`, found by a beam search.

        A qubit costs its distance from `far_end`, which is the other party's seed, plus its holding
        cost and its distance from `seed`.
        """
        device, distances = self.device, dijkstra(weights, indices=far_end)

        def cost(qubits: frozenset[int]) -> tuple[float, list[int]]:
            region = Region(device, sorted(qubits))
            total = sum(
                distances[qubit] + device.holding_cost(qubit, n) + sum(region.steps(seed, qubit))
                for qubit in qubits - {seed}
            )
            return total, region.qubits

        beam = [frozenset([seed])]
        for _ in range(n - 1):
            grown = {
                qubits | {other}
                for qubits in beam
                for qubit in qubits
                for other in device.neighbours[qubit]
                if other in allowed and other not in qubits and other != far_end
            }
            beam = sorted(grown, key=cost)[:_REGIONS_PER_PARTY]
        return beam

    def _site(
        self,
        alice: frozenset[int],
        bob: frozenset[int],
        weights: NDArray[np.float64],
        between: Slot | None,
        source: str,
    ) -> Site:
        """Pairs the qubits of two regions into slots, and finds a path to each.

        The two nearest qubits become the slot that is filled last, then the next two nearest, and
        so on. So a pair only passes through slots that are still empty.
        """
        paths: list[PairPath] = []
        while alice:
            qubits = _shortest_path(weights, alice, bob)
            assert qubits is not None, "each region is connected, and a path joins them"
            paths.insert(0, self.from_the_middle(qubits, source))
            alice, bob = alice - {qubits[0]}, bob - {qubits[-1]}
        return Site(self.device, paths, between=between)


def _shortest_path(
    weights: NDArray[np.float64], starts: Collection[int], ends: Collection[int]
) -> tuple[int, ...] | None:
    """The cheapest path from any of `starts` to any of `ends`, or None if there is none.

    Being the cheapest, it passes through no other qubit of either set.
    """
    distances, previous, _ = dijkstra(
        weights, indices=sorted(starts), return_predecessors=True, min_only=True
    )
    path = [min(sorted(ends), key=distances.__getitem__)]
    if np.isinf(distances[path[0]]):
        return None
    while path[-1] not in starts:
        path.append(int(previous[path[-1]]))
    return tuple(reversed(path))


def _named(qubits: Collection[int]) -> str:
    return f"qubit {min(qubits)}" if len(qubits) == 1 else f"qubits {sorted(qubits)}"
