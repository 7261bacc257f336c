"""Chooses where on a backend a protocol runs."""

from __future__ import annotations

import random
from collections.abc import Sequence
from typing import Any

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._placed import PlacedProtocol
from qdistill_plugin.qiskit.hardware._prediction import quick_fidelity
from qdistill_plugin.qiskit.hardware._regions import best_sites
from qdistill_plugin.qiskit.hardware._routing import assign, on_slots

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
    region, and the final circuit is checked. Each party needs n qubits; none is reused.

    Args:
        protocol: The protocol.
        backend: The device. Edges and readouts with an error of 0.25 or more are avoided.
        noise: Noise on the raw pairs beyond the device's own, to choose the best regions for.
        alice: Qubits to take Alice's region from, in place of choosing from the calibration.
        bob: The same for Bob. With the regions from `design_for_backend`, a protocol that uses
            all their qubits keeps its `placement`.
        seed: For the search over layouts.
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
    device = Device(backend, 2 * check_integer("n", protocol.n, 2, MAX_PAIRS))
    rng = random.Random(check_integer("seed", seed, 0))
    sites = best_sites(device, protocol.n, alice, bob, _SITES)
    slots = list(zip(() if alice is None else alice, () if bob is None else bob, strict=False))
    designed = [slots[qubit] for qubit in protocol.placement or () if qubit < len(slots)]
    routed = [
        on_slots(protocol, site, tuple(map(site.slots.index, designed)))
        for site in sites
        if sorted(site.slots) == sorted(designed)
    ] or [assign(protocol, site, rng) for site in sites]
    routed.sort(key=lambda r: r.cost + sum(r.site.delivery_costs) / 4)
    finalists = [Layout(protocol, r) for r in routed[:_FINALISTS]]
    return max(finalists, key=lambda layout: quick_fidelity(layout, noise, seed))
