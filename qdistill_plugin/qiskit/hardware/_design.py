"""Designs a protocol for a particular device."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qdistill_plugin.circuits._device_regions import DeviceRegions
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.noise._support import BACKEND_DESIGN, BACKEND_RUN, check_supported
from qdistill_plugin.protocols._protocol import Protocol, annotated, circuit_of, protocol_of
from qdistill_plugin.qiskit.hardware._build import experiment_on
from qdistill_plugin.qiskit.hardware._distant_design import design_for_distant_site
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._place import MAX_PAIRS, PlacementRequest
from qdistill_plugin.qiskit.hardware._placed import PlacedProtocol
from qdistill_plugin.qiskit.hardware._regions import Site
from qdistill_plugin.qiskit.hardware._routing import on_slots
from qdistill_plugin.qiskit.hardware._site_noise import moved_pairs, site_noise
from qdistill_plugin.qiskit.hardware._site_search import (
    allowed_qubits,
    best_sites,
    check_between,
    device_for,
    touch,
)
from qdistill_plugin.qiskit.hardware._timing import two_qubit_edges
from qdistill_plugin.qiskit.hardware._translation import translated
from qdistill_plugin.search._design import split_options
from qdistill_plugin.search._sites import design_on_best_site

_SITES_SEARCHED = 3
"""The cheapest sites with touching regions that share the search's budget. A rule of thumb."""
_OWN_LIFETIMES = "Between gates, pairs decay by the given t1 and t2 and not by the calibration's."
_UNUSED_LIFETIMES = (
    "The given t1 and t2 come without a pair rate or a duration, so the calibration's are used."
)


class BackendDesign(NamedTuple):
    """A protocol, the noise model that it was designed under, and the regions.

    Register qubit i of the protocol's `placement` is ``alice[i]`` and ``bob[i]``. The protocol
    remembers this, in its saved files too, so that `place` and `build_experiment` put it there.

    Attributes:
        protocol: The design.
        noise: The errors that the device adds, as the search saw them.
        alice: Alice's qubits of the backend.
        bob: Bob's.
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
    between: Sequence[int] | None = None,
    **options: Any,
) -> BackendDesign:
    """`design` with a backend's errors, on the best of a few pairs of regions.

    Each pair is degraded by the gates that bring it into place and by its wait for the others. A
    gate between qubits that are not coupled carries the error of the swaps that it needs, and
    `idle_error` gains the regions' mean relaxation during a mean routed gate, unless `noise` has
    lifetimes of its own.

    With `between`, or with regions that do not touch, the pairs travel. Their paths, source and
    flags are then chosen with the circuit, which is designed for the states that they really have
    and judged whole. If the direct pair is the best choice on `between`, it is the answer, as a
    1→1 protocol. Such a design keeps a tenth of its shots unless `min_success` says otherwise,
    takes only pairs as `noise`, and needs n + k ≤ 12.

    Args:
        n: The number of raw pairs.
        k: The number of pairs to keep.
        backend: A BackendV2.
        noise: The raw pairs before the device adds to them; by default perfect. Gate and
            measurement errors come from the backend.
        alice: As in `place`.
        bob: As in `place`.
        between: As in `place`.
        **options: Those of `design`, except `coupling` and `register_size`. `max_gates` and
            `max_depth` bound the circuit before routing.

    Returns:
        The design. Its protocol's `notes` give the native gates and depth after routing, which
        `place` has as numbers, and what was assumed for missing calibration. If its pairs travel,
        they also give the figures of the whole circuit beside the direct pair's. Those of
        ``protocol.evaluate(noise)`` leave out the flags' share of the failures.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> import qdistill_plugin as qd
        >>> backend, raw = GenericBackendV2(4, seed=0), qd.Noise(fidelity=0.8)
        >>> found = qd.qiskit.design_for_backend(2, 1, backend, raw, evaluations=1000)
        >>> found.protocol.evaluate(found.noise).fidelity > 0.8
        True
    """
    where = PlacementRequest(alice, bob, between)
    return design_with_layout(n, k, backend, noise, where, options)[0]


def design_with_layout(
    n: int,
    k: int,
    backend: Any,
    noise: Noise | None,
    where: PlacementRequest,
    options: Mapping[str, Any],
) -> tuple[BackendDesign, Layout]:
    """Does the work of `design_for_backend`, and also returns the design's layout."""
    given = check_supported(noise or Noise(), BACKEND_DESIGN)
    if options.get("coupling") or options.get("register_size"):
        raise InputError(
            "The backend supplies the coupling and the register: leave those options out."
        )
    request, effort = split_options(n, k, given, options)
    between = check_between(where.between, k)
    device = device_for(backend, n, where.alice, where.bob, between)
    allowed = allowed_qubits(device, n, where.alice, where.bob, between)
    if between or not touch(device, allowed):
        check_supported(given, BACKEND_RUN)
        layout, model = design_for_distant_site(request, effort, device, allowed, between)
    else:
        sites = best_sites(device, n, allowed, _SITES_SEARCHED)
        layout, model = _design_on_sites(k, sites, given, options)
    notes = [*layout.protocol.notes, *_routing_notes(layout, options)]
    if has_lifetimes(given):
        notes.append(_OWN_LIFETIMES)
    elif given.t1 or given.t2:
        notes.append(_UNUSED_LIFETIMES)
    protocol = annotated(layout.protocol, layout.protocol.proven, notes)
    return BackendDesign(protocol, model, *zip(*layout.site.slots, strict=True)), layout


def _design_on_sites(
    k: int, sites: Sequence[Site], given: Noise, options: Mapping[str, Any]
) -> tuple[Layout, Noise]:
    """The layout of the best design on regions that touch, and the model of its site."""
    models = [site_noise(site, moved_pairs(site, given)) for site in sites]
    index, found = design_on_best_site(len(sites[0].slots), k, models, options)
    site, circuit = sites[index], circuit_of(found)
    alice, bob = zip(*site.slots, strict=True)
    placed = replace(circuit, regions=DeviceRegions(site.device.name, alice, bob))
    protocol = protocol_of(placed, name=found.name, proven=found.proven, notes=found.notes)
    return Layout(protocol, on_slots(protocol, site, tuple(circuit.qubits))), models[index]


def routed_figures(layout: Layout, noise: Noise) -> dict[str, Any]:
    """The size of the routed circuit and, if it can be run, what an experiment would read."""
    placed, protocol = PlacedProtocol(layout), layout.protocol
    figures = {"routed_two_qubit_gates": placed.two_qubit_gates, "routed_depth": placed.depth}
    does_nothing = protocol.n == protocol.k and layout.site.between is None
    if does_nothing or protocol.n > MAX_PAIRS or not layout.can_choose_bases:
        return figures
    regions = circuit_of(protocol).regions
    request = PlacementRequest(min_success=regions.min_success if regions else None)
    experiment = experiment_on(layout, noise, request, shots=1, seed=0)
    return figures | dict(experiment.__getstate__().plan.predicted)


def _routing_notes(layout: Layout, options: Mapping[str, Any]) -> list[str]:
    placed = PlacedProtocol(layout)
    preparing = len(two_qubit_edges(translated(layout.prepared(), layout.device)))
    routed = (
        f"Routed on {layout.device.name} it has {placed.two_qubit_gates} native two-qubit gates on "
        f"its longer side and depth {placed.depth}, after {preparing} that prepare the pairs."
    )
    names = [name for name in ("max_gates", "max_depth") if options.get(name) is not None]
    if caps := " and ".join(f"{name}={options[name]}" for name in names):
        routed += f" The limit of {caps} is on the circuit before routing, not on these figures."
    return [routed, *placed.notes]
