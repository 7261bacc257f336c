"""Checks the qubits that a user names, and chooses regions that touch.

To choose regions, each working edge is tried as the *boundary*: the edge between the regions on
which pairs are made before they are moved inwards. Both regions are grown greedily from it, and the
resulting sites are ranked by `Site.cost`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import product, takewhile
from numbers import Integral
from typing import Any

from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.qiskit._gates import PARTIES
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._regions import Region, Site, touching_site

_MAX_BOUNDARIES = 400
"""The most edges, cheapest first, from which regions are grown. A rule of thumb that bounds the
time on large or fully connected devices."""
_MAX_CANDIDATES = 12
"""The most qubits that are considered as the next one of a region. A rule of thumb, which matters
only where a qubit has very many neighbours."""
_GROWTH_GATES_PER_EDGE = 4
"""The two-qubit gates charged for each edge between a qubit and the boundary, while a region is
grown. A rule of thumb."""
_MAX_ALIKE_QUBITS = 256
"""On a backend whose qubits are all alike, a user may name qubits below this number. It is an
arbitrary bound, as the work of building a `Device` grows with the square of its size."""


def _site_of_regions(
    device: Device, alice: list[int], bob: list[int], boundary: tuple[int, int]
) -> Site:
    """Pairs the qubits of two regions that touch into slots, and returns their site.

    Edges between the regions become slots, the cheapest first, as long as they share no qubit. The
    other qubits are paired by their distance from `boundary`, and the furthest are filled first.
    """
    crossing = [(a, b) for a in alice for b in bob if b in device.neighbours[a]]
    in_place = [boundary]
    for a, b in sorted(crossing, key=lambda edge: device.cost(*edge)):
        if all(a != x and b != y for x, y in in_place):
            in_place.append((a, b))
    taken = {qubit for edge in in_place for qubit in edge}
    inner = []
    for qubits, entry in zip((alice, bob), boundary, strict=True):
        region = Region(device, qubits)
        distance = {qubit: sum(region.steps(entry, qubit)) for qubit in set(qubits) - taken}
        inner.append(sorted(sorted(distance), key=distance.__getitem__, reverse=True))
    moved = list(zip(*inner, strict=True))
    return touching_site(device, moved + in_place, len(moved))


def site_with_slots(device: Device, alice: Sequence[int], bob: Sequence[int]) -> Site | None:
    """The site whose slot i is ``alice[i]`` and ``bob[i]``; None if that order cannot be filled."""
    regions = allowed_qubits(device, len(alice), alice, bob)
    slots = list(zip(*regions, strict=True))
    coupled = [b in device.neighbours[a] for a, b in slots]
    moved = len(slots) - sum(takewhile(bool, reversed(coupled)))
    if moved == len(slots):
        return None
    site = touching_site(device, slots, moved)
    return site if site.can_be_filled else None


def device_for(backend: Any, n: int, *named: Iterable[int] | None) -> Device:
    """The device for n pairs, large enough to hold the qubits that the user named."""
    qubits = [qubit for group in named if group is not None for qubit in group]
    numbers = [int(q) for q in qubits if isinstance(q, Integral) and q < _MAX_ALIKE_QUBITS]
    return Device(backend, 2 * n, max(numbers, default=0))


def check_between(between: Any, k: int) -> tuple[int, int] | None:
    """Validates `between` as far as is possible without a device, and returns its two qubits."""
    if between is None:
        return None
    qubits = list(between) if isinstance(between, Iterable) else [between]
    if any(isinstance(qubit, list | tuple) for qubit in qubits):
        raise InputError(
            f"between={between!r} names several pairs of qubits: build an experiment for each, and "
            "put them into one job with ExperimentSeries."
        )
    if len(qubits) != 2 or qubits[0] == qubits[1]:
        raise InputError(
            f"between={between!r} is not allowed: give two different qubits, Alice's and then "
            "Bob's, such as (0, 15)."
        )
    if k > 1:
        raise InputError(
            f"between names the qubits of one kept pair, but k={k} are kept: keep one, or give "
            "each party's region as alice and bob."
        )
    return check_integer("between[0]", qubits[0], 0), check_integer("between[1]", qubits[1], 0)


def allowed_qubits(
    device: Device,
    n: int,
    alice: Sequence[int] | None,
    bob: Sequence[int] | None,
    between: tuple[int, int] | None = None,
) -> Sequence[Collection[int]]:
    """The qubits that each party's region may be taken from, with the user's choices checked."""
    if (alice is None) != (bob is None):
        raise InputError("Only one party's region was given: give both alice and bob, or neither.")
    allowed: Sequence[Collection[int]] = [device.readout] * 2
    if alice is not None and bob is not None:
        allowed = _checked_regions(device, n, alice, bob)
    for party, qubit, region in zip(PARTIES, between or (), allowed, strict=False):
        check_integer("between", qubit, 0, (device.target.num_qubits or device.size) - 1)
        if qubit not in device.readout:
            raise InputError(
                f"Qubit {qubit} of between={between} is dead or cannot be read on {device.name}: "
                "choose another."
            )
        if qubit not in region:
            raise InputError(
                f"Qubit {qubit} of between={between} is not in {party}={list(region)}: add it, or "
                "leave the regions out. The first qubit is Alice's, and the second Bob's."
            )
    return allowed


def touch(device: Device, allowed: Sequence[Collection[int]]) -> bool:
    """Whether a working edge joins the two sets of qubits."""
    return any(b in allowed[1] for a in allowed[0] for b in device.neighbours[a])


def best_sites(
    device: Device, n: int, allowed: Sequence[Collection[int]], count: int
) -> list[Site]:
    """The `count` cheapest sites found for n pairs, with touching regions of `allowed` qubits."""
    boundaries = [(a, b) for a in allowed[0] for b in device.neighbours[a] if b in allowed[1]]
    sites: dict[object, Site] = {}
    holding = {qubit: device.holding_cost(qubit, n) for qubit in device.readout}
    for boundary in sorted(boundaries, key=lambda edge: device.cost(*edge))[:_MAX_BOUNDARIES]:
        for prefer_coupled in (False, True):
            if grown := _grow(device, n, boundary, allowed, holding, prefer_coupled):
                site = _site_of_regions(device, grown[0], grown[1], boundary)
                # Two sites are the same if their slots are filled from the same edges, whichever
                # party is Alice.
                origins = (path.qubits[path.origin : path.origin + 2] for path in site.paths)
                key = zip(map(frozenset, site.slots), map(frozenset, origins), strict=True)
                sites.setdefault(frozenset(key), site)
    if not sites:
        raise InputError(
            f"No two adjacent regions of {n} working qubits were found on {device.name}: choose a "
            "larger device or a smaller protocol, or give the regions yourself."
        )
    return sorted(sites.values(), key=lambda site: site.cost)[:count]


def _checked_regions(
    device: Device, n: int, alice: Sequence[int], bob: Sequence[int]
) -> list[list[int]]:
    regions = [_checked(device, n, "alice", alice), _checked(device, n, "bob", bob)]
    if shared := sorted(set(regions[0]) & set(regions[1])):
        raise InputError(f"Qubits {shared} are in both regions: make the regions disjoint.")
    return regions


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
    holding: Mapping[int, float],
    prefer_coupled: bool,
) -> list[list[int]] | None:
    """Grows Alice's and Bob's region from the two ends of `boundary`, up to n qubits each.

    Each step adds one qubit to each region: the two with the least cost of reaching them, plus
    their `holding` cost. With `prefer_coupled`, it takes two qubits that share an edge whenever
    there are such, because a pair can be made on them in place. Returns None if there is no room.
    """
    # For each party, the qubits taken so far and the cost of reaching each from the boundary.
    reach: list[dict[int, float]] = [{boundary[0]: 0.0}, {boundary[1]: 0.0}]

    def options(side: int) -> dict[int, float]:
        found: dict[int, float] = {}
        for qubit, distance in reach[side].items():
            for other in device.neighbours[qubit]:
                if other in allowed[side] and other not in reach[0] and other not in reach[1]:
                    cost = distance + _GROWTH_GATES_PER_EDGE * device.cost(qubit, other)
                    found[other] = min(cost, found.get(other, cost))
        nearest = sorted(found, key=lambda qubit: found[qubit] + holding[qubit])
        return {qubit: found[qubit] for qubit in nearest[:_MAX_CANDIDATES]}

    while len(reach[0]) < n:
        alice, bob = options(0), options(1)
        choices = {}
        if prefer_coupled:
            coupled = ((a, b) for a, b in product(alice, bob) if b in device.neighbours[a])
            choices = {edge: device.cost(*edge) for edge in coupled}
        if not choices:
            choices = {(a, b): 0.0 for a, b in product(alice, bob) if a != b}
        if not choices:
            return None
        for a, b in choices:
            choices[a, b] += alice[a] + bob[b] + holding[a] + holding[b]
        a, b = min(choices, key=choices.__getitem__)
        reach[0][a], reach[1][b] = alice[a], bob[b]
    return [list(side) for side in reach]
