"""Designs a protocol for a particular device."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from math import expm1
from typing import Any, NamedTuple

from qdistill_plugin._errors import InputError
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._regions import Site, best_sites
from qdistill_plugin.search._design import answer, split_options
from qdistill_plugin.search._goal import judge
from qdistill_plugin.search._request import InfeasibleError
from qdistill_plugin.search.noisy._population import default_evaluations
from qdistill_plugin.search.noisy._translate import model_of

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
    request, effort = split_options(n, k, noise or Noise(), options)
    given = request.noise
    own = (given.gate_error, given.measurement_error, *given.edge_errors, *given.readout_errors)
    if any(own) or request.coupling or request.register_size:
        raise InputError(
            "The backend supplies the coupling, the register and the gate and measurement errors: "
            "leave those options out."
        )
    sites = best_sites(Device(backend, 2 * n), n, alice, bob, _SITES)
    found, failure = [], None
    for i, site in enumerate(sites):
        local = replace(request, noise=_noise_of(site, given), pinned=True)
        budget = effort.evaluations or default_evaluations(model_of(local))
        try:
            with effort.portion((i + 1) / len(sites), budget // len(sites)):
                protocol = answer(local, effort)
        except InfeasibleError as error:
            failure = failure or error
            continue
        regions = zip(*site.slots, strict=True)
        found.append((judge(local, protocol).rank, BackendDesign(protocol, local.noise, *regions)))
        if effort.interrupted:
            break
    if failure and not found:
        raise failure
    return min(found, key=lambda entry: entry[0])[1]


def _noise_of(site: Site, given: Noise) -> Noise:
    def depolarizing(cost: float) -> float:
        return -expm1(-4 / 3 * cost)  # an average infidelity r is a gate_error of 4r/3

    n = len(site.slots)
    pairs = [
        [(1 - depolarizing(cost)) * p + depolarizing(cost) / 4 for p in pair]
        for pair, cost in zip(given._on_wires(n), site.delivery_costs, strict=True)
    ]
    edges, readout = [], []
    for region, qubits in zip(site.regions, zip(*site.slots, strict=True), strict=True):
        costs = {
            (i, j): region.gate_cost(qubits[i], qubits[j]) for i, j in combinations(range(n), 2)
        }
        edges.append({edge: depolarizing(cost) for edge, cost in costs.items()})
        readout.append({i: site.device.readout[qubit] for i, qubit in enumerate(qubits)})
    return given._replace(pairs=pairs, edge_errors=edges, readout_errors=readout)
