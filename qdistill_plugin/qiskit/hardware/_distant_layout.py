"""Lays a protocol out where its pairs have to travel, and makes the direct pair in the same way.

The direct pair is the protocol that keeps one pair of one and does nothing, so it gets the same
search as the protocol that it is compared with. That search changes one choice at a time: the
source, the paths, the edge on which pairs start, the basis in which they arrive, and the flags.
Each try is judged on its whole circuit.
"""

from __future__ import annotations

import random
from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import product
from math import log
from typing import NamedTuple

from qdistill_plugin.circuits._device_regions import ARRIVAL_ROTATIONS, SOURCES, PairPath
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.protocols._protocol import Protocol, title
from qdistill_plugin.qiskit.hardware._distant_sites import FLAG_READOUT_WEIGHT, PathFinder, Slot
from qdistill_plugin.qiskit.hardware._exact import MAX_OUTCOME_BITS, CircuitFaults
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._regions import Site
from qdistill_plugin.qiskit.hardware._routing import assign
from qdistill_plugin.qiskit.hardware._sources import reused_after_reading, source_gates
from qdistill_plugin.search._request import InfeasibleError

DEFAULT_MIN_SUCCESS = 0.1
"""The default for the least share of shots that a circuit with travelling pairs must keep."""
_SITES_ROUTED = 24
"""The most promising sites on which a protocol is routed. A rule of thumb."""
_SITES_RATED = 6
"""The cheapest routed sites whose whole circuit is then calculated. A rule of thumb."""
_FIDELITY_FOR_FEWER_SHOTS = 1e-5
"""The fidelity that a choice must gain to be worth keeping fewer shots by a factor of e. It is a
rule of thumb, and only large enough to rule out flags that catch nothing."""
_ORIGIN_SHIFTS = (-3, -2, -1, 1, 2, 3)
"""The hops by which the search tries moving the edge on which pairs start. A rule of thumb."""
_SHARED_PATH_FACTORS = (1.0, 1.5, 10.0)
"""The values tried for `shared_factor` in `PathFinder.paths_to`, by rule of thumb. The first lets
all pairs share a path, the second parts them where that is cheap, and the third wherever it can."""


class RatedLayout(NamedTuple):
    """A layout with the figures of its whole circuit, before the kept pairs are read.

    Attributes:
        shortfall: By how much `success` is below the least that was asked for, or 0.
    """

    layout: Layout
    infidelity: float
    success: float
    shortfall: float

    @property
    def rank(self) -> tuple[float, float]:
        """The key that sorts layouts best first: by shortfall, and then by infidelity."""
        lost_shots = -log(self.success) if self.success else 0.0
        return self.shortfall, self.infidelity + _FIDELITY_FOR_FEWER_SHOTS * lost_shots


def check_distant_size(n: int, k: int) -> None:
    """Refuses a protocol whose whole circuit could not be judged."""
    if n + k > MAX_OUTCOME_BITS:
        raise InputError(
            f"A {n}→{k} protocol is too large for pairs that have to travel, which need "
            f"n + k ≤ {MAX_OUTCOME_BITS}: choose a smaller one, or regions that touch."
        )


class DistantSearch:
    """The search for layouts on one device.

    Args:
        finder: The device's paths.
        min_success: The share of shots to keep; by default a tenth.
        may_swap: Whether sources may measure. Their corrections are made on the host, so they
            cannot go with feed-forward.
    """

    def __init__(
        self, finder: PathFinder, min_success: float | None, *, may_swap: bool = True
    ) -> None:
        self.finder, self._may_swap = finder, may_swap
        self.min_success = DEFAULT_MIN_SUCCESS if min_success is None else min_success

    def direct(self, between: Slot, injected: Pair) -> RatedLayout:
        """The best pair found on two qubits without distilling."""
        ends = [[qubit] for qubit in between]
        return self.best(Protocol("", 1, 1), ends, between, [injected], random.Random(0))

    def best(
        self,
        protocol: Protocol,
        allowed: Sequence[Collection[int]],
        between: Slot | None,
        injected: Sequence[Pair],
        rng: random.Random,
    ) -> RatedLayout:
        """The best layout found for a protocol, with these pairs injected on its wires."""
        check_distant_size(protocol.n, protocol.k)
        sites = self.finder.sites(protocol.n, allowed, between, "crossed")[:_SITES_ROUTED]
        if not sites:
            raise InputError(
                f"There is no room around qubits {between} of {self.finder.device.name} for two "
                f"separate regions of {protocol.n} working qubits: choose other qubits or a "
                "smaller protocol."
            )
        routed = sorted(
            (assign(protocol, site, rng) for site in sites), key=lambda each: each.total_cost
        )
        first, *others = (Layout(protocol, each) for each in routed[:_SITES_RATED])
        # Flags leave mostly phase flips, which a protocol may not detect unless the pairs are
        # rotated. So the best rotation is found on the first site, and used to compare the others.
        best = self._best_of(self.rated(first, injected), self._rotated_alike(first), injected)
        rotation = best.layout.site.paths[0].rotation
        rotated = (each.with_paths(_changed(each.site, rotation=rotation)) for each in others)
        return self.sufficient(self.improved(self._best_of(best, rotated, injected), injected))

    def sufficient(self, rated: RatedLayout) -> RatedLayout:
        """Returns `rated`, or raises `InfeasibleError` if it keeps too few shots."""
        if rated.shortfall:
            raise InfeasibleError(
                f"The best layout found for {title(rated.layout.protocol)} keeps "
                f"{rated.success:.3g} of its shots even without flags, and {self.min_success:g} "
                "must be kept: lower min_success (--min-success), or choose nearer qubits or a "
                "smaller protocol."
            )
        return rated

    def improved(self, start: RatedLayout, injected: Sequence[Pair]) -> RatedLayout:
        """Tries the alternatives to each choice in turn, and keeps what is better."""
        best = start
        for alternatives in (self._rerouted, self._other_sources, self._other_origins):
            best = self._best_of(best, alternatives(best.layout), injected)
        if best.layout.protocol.two_qubit_gates:
            best = self._best_of(best, self._rotated_alike(best.layout), injected)
            for slot in best.layout.routed.slots:
                best = self._best_of(best, self._rotated_at(best.layout, slot), injected)
        return best

    def rated(self, layout: Layout, injected: Sequence[Pair]) -> RatedLayout:
        """Calculates a layout's figures, and chooses which of its flags to read.

        Flags are dropped, those with the most false alarms first, until enough shots are kept. A
        bisection finds how many must go. If reading no flag at all ranks better, none is read.
        """
        faults, device = CircuitFaults(layout), layout.device

        def false_alarms(flag: int) -> float:
            """A flag's readout error, relative to the gate errors that it can catch."""
            gates = [device.cost(flag, other) for other in device.neighbours[flag]]
            return device.readout[flag] / min(gates)

        worst_first = sorted(layout.delivery.flags, key=false_alarms, reverse=True)

        @cache
        def without(dropped: int) -> RatedLayout:
            flags = [flag for flag in layout.delivery.flags if flag in worst_first[dropped:]]
            infidelity, success = faults.output(flags, injected)
            shortfall = max(0.0, self.min_success - success)
            return RatedLayout(layout.with_flags(flags), infidelity, success, shortfall)

        dropped = 0
        if without(0).shortfall:
            counts = range(len(worst_first))
            dropped = bisect_left(counts, True, key=lambda count: not without(count).shortfall)
        return min(without(dropped), without(len(worst_first)), key=lambda rated: rated.rank)

    def allows(self, paths: Sequence[PairPath]) -> bool:
        """Whether the request and the device allow these sources."""
        if not self._may_swap and any(path.source == "swapped" for path in paths):
            return False
        calibration = self.finder.device.calibration
        return all(calibration.works("reset", (qubit,)) for qubit in reused_after_reading(paths))

    def _best_of(
        self, best: RatedLayout, layouts: Iterator[Layout], injected: Sequence[Pair]
    ) -> RatedLayout:
        """The best of `best` and these layouts. Repeated and forbidden ones are skipped."""
        tried = {_circuit_key(best.layout)}
        for layout in layouts:
            if (key := _circuit_key(layout)) not in tried and self.allows(layout.site.paths):
                tried.add(key)
                best = min(best, self.rated(layout, injected), key=lambda rated: rated.rank)
        return best

    def _rerouted(self, layout: Layout) -> Iterator[Layout]:
        """Layouts with other paths to the same slots, each by gates and by swapping."""
        site = layout.site
        by_gates = site.paths[0].source if site.paths[0].source != "swapped" else "crossed"
        # A single pair has no other path to avoid, so it tries avoiding its present one.
        used = site.paths[0].qubits if len(site.paths) == 1 else ()
        for readout_weight, factor in product((FLAG_READOUT_WEIGHT, 1.0), _SHARED_PATH_FACTORS):
            found = self.finder.paths_to(site.slots, readout_weight, factor, used)
            for source in (by_gates, "swapped"):
                yield layout.with_paths(
                    [
                        self.finder.from_the_middle(qubits, source)._replace(rotation=old.rotation)
                        for qubits, old in zip(found, site.paths, strict=True)
                    ]
                )

    def _other_sources(self, layout: Layout) -> Iterator[Layout]:
        for source in SOURCES:
            yield layout.with_paths(_changed(layout.site, source=source))

    def _other_origins(self, layout: Layout) -> Iterator[Layout]:
        """Layouts whose pairs start on a nearby edge, or at either end of their paths."""
        paths, far = layout.site.paths, layout.device.size
        for shift in (*_ORIGIN_SHIFTS, -far, far):
            yield layout.with_paths(
                [
                    path._replace(origin=min(max(path.origin + shift, 0), len(path.qubits) - 2))
                    for path in paths
                ]
            )

    def _rotated_alike(self, layout: Layout) -> Iterator[Layout]:
        """Layouts in which all pairs get the same rotation on arrival."""
        if not layout.protocol.two_qubit_gates:
            return
        for rotation in ARRIVAL_ROTATIONS:
            yield layout.with_paths(_changed(layout.site, rotation=rotation))

    def _rotated_at(self, layout: Layout, slot: int) -> Iterator[Layout]:
        """Layouts with each rotation on arrival for the pair in one slot."""
        for rotation in ARRIVAL_ROTATIONS:
            paths = list(layout.site.paths)
            paths[slot] = paths[slot]._replace(rotation=rotation)
            yield layout.with_paths(paths)


def _changed(site: Site, **choices: str) -> list[PairPath]:
    """The site's paths, each with these fields replaced."""
    return [path._replace(**choices) for path in site.paths]  # type: ignore[arg-type]


def _circuit_key(layout: Layout) -> object:
    """A key that is equal for layouts of one protocol whose choices give the same circuit."""
    pairs = [(tuple(source_gates(path)), path.rotation) for path in layout.site.paths]
    return tuple(pairs), layout.routed.slots
