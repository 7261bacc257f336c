"""Chooses where on a backend a protocol runs."""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import Any

from qdistill_plugin.circuits._device_regions import DeviceRegions
from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.noise._noise import Noise, check_noise
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._placed import PlacedProtocol
from qdistill_plugin.qiskit.hardware._prediction import predict_output
from qdistill_plugin.qiskit.hardware._routing import Routed, assign, on_slots
from qdistill_plugin.qiskit.hardware._settings import distilled_circuit
from qdistill_plugin.qiskit.hardware._site_search import best_sites, device_for, site_with_slots

MAX_PAIRS = 32
_SITES = 32
_FINALISTS = 8


def place(
    protocol: Protocol,
    backend: Any,
    *,
    noise: Noise | None = None,
    alice: Sequence[int] | None = None,
    bob: Sequence[int] | None = None,
    seed: int = 0,
) -> PlacedProtocol:
    """Puts a protocol on two disjoint, connected regions of a BackendV2; n ≤ 32.

    A plain `transpile` swaps Alice's qubits with Bob's. Here each half is routed inside its own
    region, and the final circuit is checked. Each party needs n qubits; none is reused. A
    protocol from `design_for_backend` goes where it was designed, on the backend of that name.

    Args:
        protocol: The protocol.
        backend: The device. Gates and readouts with an error of 0.25 or more are avoided.
        noise: Noise on the raw pairs beyond the device's own, to choose the best regions for.
        alice: Qubits to take Alice's region from, in place of choosing from the calibration.
        bob: The same for Bob.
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
    return PlacedProtocol(best_layout(protocol, backend, noise or Noise(), alice, bob, seed))


def best_layout(
    protocol: Protocol,
    backend: Any,
    noise: Noise,
    alice: Sequence[int] | None,
    bob: Sequence[int] | None,
    seed: int,
) -> Layout:
    """See `place`."""
    circuit = circuit_of(protocol)
    if circuit.n == circuit.k:
        raise InputError(f"This {protocol.n}→{protocol.k} protocol has no circuit to run.")
    n = check_integer("n", protocol.n, 2, MAX_PAIRS)
    rng = random.Random(check_integer("seed", seed, 0))
    pairs = pairs_on_wires(check_noise(noise), n, protocol.pair_order)
    device, designed, remarks = device_for(backend, n, alice, bob), circuit.regions, []
    if designed is not None:
        there = f"{designed.backend}, alice={list(designed.alice)}, bob={list(designed.bob)}"
        given = [None if region is None else tuple(region) for region in (alice, bob)]
        if device.name == designed.backend and given in ([None, None], [*designed[1:]]):
            alice, bob = designed.alice, designed.bob
            device = device_for(backend, n, alice, bob)
            if kept := _as_designed(protocol, device, designed):
                return Layout(protocol, kept, [f"It runs where it was designed: {there}."])
        remarks = [f"It was designed for {there}, and is laid out afresh here."]
    routed = _candidates(protocol, device, alice, bob, rng)
    layouts = [Layout(protocol, each, remarks) for each in routed]
    finalists = [layout for layout in layouts if layout.can_choose_bases][:_FINALISTS]
    if len(finalists) < 2:
        return (finalists or layouts)[0]
    return max(
        finalists,
        key=lambda layout: (
            predict_output(layout, distilled_circuit(layout), pairs, seed, quick=True).fidelity
        ),
    )


def _as_designed(protocol: Protocol, device: Device, designed: DeviceRegions) -> Routed | None:
    try:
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


def _candidates(
    protocol: Protocol,
    device: Device,
    alice: Sequence[int] | None,
    bob: Sequence[int] | None,
    rng: random.Random,
) -> list[Routed]:
    """Cheapest first. A `placement` is kept if it numbers the slots of the user's regions."""
    sites = best_sites(device, protocol.n, alice, bob, _SITES)
    slots = list(zip(() if alice is None else alice, () if bob is None else bob, strict=False))
    placed = [slots[qubit] for qubit in protocol.placement or () if qubit < len(slots)]
    routed = [
        on_slots(protocol, site, tuple(map(site.slots.index, placed)))
        for site in sites
        if sorted(site.slots) == sorted(placed)
    ] or [assign(protocol, site, rng) for site in sites]
    return sorted(routed, key=lambda r: r.cost + sum(r.site.delivery_costs) / 4)
