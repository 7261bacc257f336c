"""Chooses where on a backend a protocol runs.

There are three cases. A protocol that was designed for this backend goes where it was designed. If
its pairs have to travel, `_distant_layout` searches for the layout. Otherwise the regions touch:
the protocol is routed on the cheapest sites, and the cheapest of those layouts are compared by
sampling their noisy circuits.
"""

from __future__ import annotations

import random
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from qdistill_plugin.circuits._device_regions import DeviceRegions
from qdistill_plugin.common._errors import InputError, check_integer, check_probability
from qdistill_plugin.noise._noise import Noise, check_noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, title
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._distant_layout import DistantSearch
from qdistill_plugin.qiskit.hardware._distant_sites import PathFinder
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._placed import PlacedProtocol
from qdistill_plugin.qiskit.hardware._prediction import quick_prediction
from qdistill_plugin.qiskit.hardware._regions import Site
from qdistill_plugin.qiskit.hardware._routing import RoutedProtocol, assign, on_slots
from qdistill_plugin.qiskit.hardware._site_search import (
    allowed_qubits,
    best_sites,
    check_between,
    device_for,
    site_with_slots,
    touch,
)
from qdistill_plugin.search._request import InfeasibleError

MAX_PAIRS = 32
"""The largest n that `place` takes. The n + k outcome bits then fit the int64 of `_injection`."""
_SITES_ROUTED = 32
"""The cheapest sites on which the protocol is routed. A rule of thumb."""
_LAYOUTS_SAMPLED = 8
"""The cheapest routed layouts that are then compared by sampling. A rule of thumb."""


class PlacementRequest(NamedTuple):
    """The arguments of `place` and `build_experiment` that limit where and how pairs are made."""

    alice: Sequence[int] | None = None
    bob: Sequence[int] | None = None
    between: Sequence[int] | None = None
    min_success: float | None = None
    feed_forward: bool = False


def place(
    protocol: Protocol,
    backend: Any,
    *,
    noise: Noise | None = None,
    alice: Sequence[int] | None = None,
    bob: Sequence[int] | None = None,
    between: Sequence[int] | None = None,
    min_success: float | None = None,
    seed: int = 0,
) -> PlacedProtocol:
    """Puts a protocol on two disjoint, connected regions of a BackendV2; n ≤ 32.

    A plain `transpile` swaps Alice's qubits with Bob's. Here each half is routed inside its own
    region, and the final circuit is checked. Each party needs n qubits; none is reused. A
    protocol from `design_for_backend` goes where it was designed, on the backend of that name.

    With `between`, or with regions that do not touch, the pairs travel. Their paths, source and
    flags, and the basis in which they arrive, are then chosen too, and n + k ≤ 12.

    Args:
        protocol: The protocol.
        backend: The device. Gates and readouts with an error of 0.25 or more are avoided.
        noise: Noise on the raw pairs beyond the device's own, to choose the best regions for.
        alice: Qubits to take Alice's region from, in place of choosing from the calibration.
        bob: The same for Bob. The two need not touch.
        between: Alice's and Bob's qubit for the one kept pair, however far apart.
        min_success: The lowest share of shots that flags and checks may keep. By default it is a
            tenth if pairs travel.
        seed: For the search over layouts.

    Returns:
        The protocol with its qubits and its ISA circuits.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> import qdistill_plugin as qd
        >>> placed = qd.qiskit.place(qd.named("dejmps"), GenericBackendV2(4, seed=0))
        >>> placed.two_qubit_gates, sorted(placed.alice + placed.bob)
        (1, [0, 1, 2, 3])
    """
    request = PlacementRequest(alice, bob, between, min_success)
    return PlacedProtocol(best_layout(protocol, backend, noise or Noise(), request, seed))


def best_layout(
    protocol: Protocol, backend: Any, noise: Noise, request: PlacementRequest, seed: int
) -> Layout:
    """Does the work of `place`, and returns the `Layout`."""
    designed, between = circuit_of(protocol).regions, check_between(request.between, protocol.k)
    if protocol.n == protocol.k and not (between or (designed and designed.between)):
        raise InputError(f"This {protocol.n}→{protocol.k} protocol has no circuit to run.")
    n, seed = check_integer("n", protocol.n, 1, MAX_PAIRS), check_integer("seed", seed, 0)
    if request.min_success is not None:
        request = request._replace(
            min_success=check_probability("min_success", request.min_success)
        )
    pairs = pairs_on_wires(check_noise(noise), n, protocol.pair_order)
    device, remarks = device_for(backend, n, request.alice, request.bob, between), []
    if designed is not None:
        there = f"{designed.backend}, alice={list(designed.alice)}, bob={list(designed.bob)}"
        if device.name == designed.backend and _agrees(request, between, designed):
            between = designed.between
            request = request._replace(alice=designed.alice, bob=designed.bob)
            passed = (path.qubits for path in designed.paths)
            device = device_for(backend, n, designed.alice, designed.bob, *passed)
            if routed := _as_designed(protocol, device, designed):
                layout = Layout(protocol, routed, [f"It runs where it was designed: {there}."])
                return _within_request(layout, request, designed, pairs, seed)
        remarks = [f"It was designed for {there}, and is laid out afresh here."]
    allowed = allowed_qubits(device, n, request.alice, request.bob, between)
    if between or not touch(device, allowed):
        may_swap = not request.feed_forward
        search = DistantSearch(PathFinder(device), request.min_success, may_swap=may_swap)
        found = search.best(protocol, allowed, between, pairs, random.Random(seed))
        return Layout(protocol, found.layout.routed, remarks)
    candidates = _candidates(protocol, device, allowed, request, random.Random(seed))
    layouts = [Layout(protocol, each, remarks) for each in candidates]
    finalists = [layout for layout in layouts if layout.can_choose_bases][:_LAYOUTS_SAMPLED]
    return _best_predicted(finalists or layouts[:1], request.min_success, pairs, seed)


def _agrees(
    request: PlacementRequest, between: tuple[int, int] | None, designed: DeviceRegions
) -> bool:
    """Whether the request names no other qubits than the design's."""
    given = [None if region is None else tuple(region) for region in (request.alice, request.bob)]
    same_regions = given in ([None, None], [designed.alice, designed.bob])
    return same_regions and between in (None, designed.between)


def _as_designed(
    protocol: Protocol, device: Device, designed: DeviceRegions
) -> RoutedProtocol | None:
    """Routes the protocol on the site that it remembers; None if its placement does not fit that.

    If the site has a dead qubit or edge by now, the protocol is refused.
    """
    try:
        if designed.paths:
            allowed_qubits(device, protocol.n, designed.alice, designed.bob, designed.between)
            site: Site | None = _site_with_paths(device, designed)
        else:
            site = site_with_slots(device, designed.alice, designed.bob)
    except InputError as error:
        raise InputError(
            f"The regions that this protocol was designed for no longer work on {device.name}. "
            f"Design it again, or give other regions as alice and bob. ({error})"
        ) from None
    slots = tuple(circuit_of(protocol).qubits)
    if site is None or len(set(slots)) < len(slots) or max(slots) >= len(site.slots):
        return None
    return on_slots(protocol, site, slots)


def _site_with_paths(device: Device, designed: DeviceRegions) -> Site:
    site = Site(device, designed.paths, between=designed.between, flags=designed.flags)
    if not site.can_be_filled:
        raise InputError("A path of its pairs has a dead qubit or edge, or is blocked.")
    return site


def _within_request(
    layout: Layout,
    request: PlacementRequest,
    designed: DeviceRegions,
    pairs: Sequence[Pair],
    seed: int,
) -> Layout:
    """Checks a design's own layout against the request, and drops flags if it keeps too few shots.

    It may keep too few with another `min_success`, other injected noise or a later calibration.
    """
    if not designed.paths:
        return _best_predicted([layout], request.min_success, pairs, seed)
    if request.feed_forward and layout.delivery.swap_paulis:
        raise InputError(
            "This design makes its pairs by swapping, which is corrected on the host, so the "
            "device cannot feed forward. Leave the option out."
        )
    min_success = designed.min_success if request.min_success is None else request.min_success
    search = DistantSearch(PathFinder(layout.device), min_success)
    flags = search.sufficient(search.rated(layout, pairs)).layout.delivery.flags
    if flags == layout.delivery.flags:
        return layout
    fewer = f"It reads {len(flags)} of its flags, to keep {search.min_success:g} of the shots."
    return Layout(layout.protocol, layout.with_flags(flags).routed, [*layout.remarks, fewer])


def _best_predicted(
    layouts: Sequence[Layout], min_success: float | None, pairs: Sequence[Pair], seed: int
) -> Layout:
    """The layout that would read the highest fidelity, of those that keep enough shots."""
    if len(layouts) == 1 and min_success is None:
        return layouts[0]
    predicted = [(quick_prediction(layout, pairs, seed), layout) for layout in layouts]
    enough = [each for each in predicted if each[0].success_probability >= (min_success or 0)]
    if not enough:
        most = max(estimate.success_probability for estimate, _ in predicted)
        raise InfeasibleError(
            f"On this device {title(layouts[0].protocol)} keeps {most:.3g} of its shots, and "
            f"min_success={min_success:g} asks for more: lower it, or choose a smaller protocol."
        )
    return max(enough, key=lambda each: each[0].fidelity)[1]


def _candidates(
    protocol: Protocol,
    device: Device,
    allowed: Sequence[Collection[int]],
    request: PlacementRequest,
    rng: random.Random,
) -> list[RoutedProtocol]:
    """The protocol routed on each of the best sites, cheapest first.

    If the user gave both regions and the protocol has a `placement`, register qubit i is taken to
    mean ``alice[i]`` and ``bob[i]``, provided that some site has those slots. Otherwise `assign`
    chooses the slot of each wire.
    """
    sites = best_sites(device, protocol.n, allowed, _SITES_ROUTED)
    given = (() if region is None else region for region in (request.alice, request.bob))
    slots = list(zip(*given, strict=False))
    placed = [slots[qubit] for qubit in protocol.placement or () if qubit < len(slots)]
    routed = [
        on_slots(protocol, site, tuple(map(site.slots.index, placed)))
        for site in sites
        if sorted(site.slots) == sorted(placed)
    ]
    if not routed:
        routed = [assign(protocol, site, rng) for site in sites]
    return sorted(routed, key=lambda each: each.total_cost)
