"""Designs a protocol for a particular device."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from math import expm1
from typing import Any, NamedTuple

from qdistill_plugin._errors import InputError
from qdistill_plugin.evaluation._noise import Noise, changed_noise, check_noise, pairs_on_wires
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._regions import Site, best_sites
from qdistill_plugin.search._sites import check_request, design_on_best_site

_SITES = 3


class BackendDesign(NamedTuple):
    """A protocol, the noise model that it was designed under, and the regions.

    Register qubit i of the protocol's `placement` is ``alice[i]`` and ``bob[i]``.
    """

    protocol: Protocol
    noise: Noise
    alice: tuple[int, ...]
    bob: tuple[int, ...]


def design_for_backend(
    n: int,
    k: int,
    backend: Any,
    noise: Noise | None = None,
    *,
    alice: Sequence[int] | None = None,
    bob: Sequence[int] | None = None,
    **options: Any,
) -> BackendDesign:
    """`design` with a backend's errors, on the best of a few pairs of regions.

    Each pair is degraded by the gates that bring it into place, and a gate between qubits that
    are not coupled carries the error of the swaps that it needs.

    Args:
        n: The number of raw pairs.
        k: The number of pairs to keep.
        backend: A BackendV2.
        noise: The raw pairs before the device adds to them; by default perfect. Gate and
            measurement errors come from the backend.
        alice: As in `place`.
        bob: As in `place`.
        **options: Those of `design`, except `coupling` and `register_size`.
    """
    given = check_noise(noise or Noise())
    own = (given.gate_error, given.measurement_error, *given.edge_errors, *given.readout_errors)
    if any(own) or options.get("coupling") or options.get("register_size"):
        raise InputError(
            "The backend supplies the coupling, the register and the gate and measurement errors: "
            "leave those options out."
        )
    check_request(n, k, given, options)
    sites = best_sites(Device(backend, 2 * n), n, alice, bob, _SITES)
    noises = [_noise_of(site, given) for site in sites]
    index, protocol = design_on_best_site(n, k, noises, options)
    return BackendDesign(protocol, noises[index], *zip(*sites[index].slots, strict=True))


def _noise_of(site: Site, given: Noise) -> Noise:
    def depolarizing(cost: float) -> float:
        return -expm1(-4 / 3 * cost)  # an average infidelity r is a gate_error of 4r/3

    n = len(site.slots)
    pairs = [
        [(1 - depolarizing(cost)) * p + depolarizing(cost) / 4 for p in pair]
        for pair, cost in zip(pairs_on_wires(given, n), site.delivery_costs, strict=True)
    ]
    edges, readout = [], []
    for region, qubits in zip(site.regions, zip(*site.slots, strict=True), strict=True):
        costs = {
            (i, j): region.gate_cost(qubits[i], qubits[j]) for i, j in combinations(range(n), 2)
        }
        edges.append({edge: depolarizing(cost) for edge, cost in costs.items()})
        readout.append({i: site.device.readout[qubit] for i, qubit in enumerate(qubits)})
    return changed_noise(given, pairs=pairs, edge_errors=edges, readout_errors=readout)
