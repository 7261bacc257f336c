"""Checks the qubits that a user names, and chooses regions that touch."""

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
_MAX_CANDIDATES = 12
"""For the next qubit of a region. It matters only where a qubit has very many neighbours."""
_MAX_ALIKE_QUBITS = 256


def site_between(
    device: Device, alice: list[int], bob: list[int], boundary: tuple[int, int]
) -> Site:
    """Makes as many pairs as it can on edges of their own, and fills the furthest slots first."""
    crossing = [(a, b) for a in alice for b in bob if b in device.neighbours[a]]
    direct = [boundary]
    for a, b in sorted(crossing, key=lambda edge: device.cost(*edge)):
        if all(a != x and b != y for x, y in direct):
            direct.append((a, b))
    taken = {qubit for edge in direct for qubit in edge}
    inner = (
        sorted(set(region.qubits) - taken, key=lambda q: (-sum(region.steps(port, q)), q))
        for region, port in zip((Region(device, alice), Region(device, bob)), boundary, strict=True)
    )
    moved = list(zip(*inner, strict=True))
    return touching_site(device, moved + direct, len(moved))


def site_with_slots(device: Device, alice: Sequence[int], bob: Sequence[int]) -> Site | None:
    """The site whose slot i is ``alice[i]`` and ``bob[i]``, if they can be filled in that order."""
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
    """Alice's and Bob's qubit of the kept pair, as far as they can be checked without a device."""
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
    """The cheapest sites for n pairs whose regions touch, inside each party's allowed qubits."""
    boundaries = [(a, b) for a in allowed[0] for b in device.neighbours[a] if b in allowed[1]]
    sites: dict[object, Site] = {}
    holding = {qubit: device.holding_cost(qubit, n) for qubit in device.readout}
    for boundary in sorted(boundaries, key=lambda edge: device.cost(*edge))[:_MAX_BOUNDARIES]:
        for ladder in (False, True):
            if grown := _grow(device, n, boundary, allowed, holding, ladder):
                site = site_between(device, grown[0], grown[1], boundary)
                origins = (path.qubits[path.origin : path.origin + 2] for path in site.paths)
                plan = zip(map(frozenset, site.slots), map(frozenset, origins), strict=True)
                sites.setdefault(frozenset(plan), site)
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
        nearest = sorted(found, key=lambda qubit: found[qubit] + holding[qubit])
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
            choices[a, b] += ours[a] + theirs[b] + holding[a] + holding[b]
        a, b = min(choices, key=choices.__getitem__)
        reach[0][a], reach[1][b] = ours[a], theirs[b]
    return [list(side) for side in reach]
