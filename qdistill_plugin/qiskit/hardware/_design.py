"""Designs a protocol for a particular device."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import expm1, prod
from statistics import fmean
from typing import Any, NamedTuple

from qdistill_plugin.circuits._device_regions import DeviceRegions
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise, changed_noise, check_noise
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of
from qdistill_plugin.qiskit.hardware._layout import Layout, delivered
from qdistill_plugin.qiskit.hardware._place import MAX_PAIRS
from qdistill_plugin.qiskit.hardware._placed import PlacedProtocol
from qdistill_plugin.qiskit.hardware._prediction import predict_output
from qdistill_plugin.qiskit.hardware._regions import Site
from qdistill_plugin.qiskit.hardware._routing import on_slots
from qdistill_plugin.qiskit.hardware._settings import distilled_circuit
from qdistill_plugin.qiskit.hardware._site_search import best_sites, device_for
from qdistill_plugin.qiskit.hardware._timing import qubits_of_steps, two_qubit_edges, waits_after
from qdistill_plugin.qiskit.hardware._translation import translated
from qdistill_plugin.search._design import split_options
from qdistill_plugin.search._sites import design_on_best_site

_SITES = 3
_OWN_LIFETIMES = "Between gates, pairs decay by the given t1 and t2 and not by the calibration's."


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
    **options: Any,
) -> BackendDesign:
    """`design` with a backend's errors, on the best of a few pairs of regions.

    Each pair is degraded by the gates that bring it into place and by its wait for the others. A
    gate between qubits that are not coupled carries the error of the swaps that it needs, and
    `idle_error` gains the regions' mean relaxation during a mean routed gate, unless `noise` has
    lifetimes of its own.

    Args:
        n: The number of raw pairs.
        k: The number of pairs to keep.
        backend: A BackendV2.
        noise: The raw pairs before the device adds to them; by default perfect. Gate and
            measurement errors come from the backend.
        alice: As in `place`.
        bob: As in `place`.
        **options: Those of `design`, except `coupling` and `register_size`. `max_gates` and
            `max_depth` bound the circuit before routing.

    Returns:
        The design. Its protocol's `notes` give the native gates and depth after routing, which
        `place` has as numbers, and each stand-in for missing calibration data.

    Example:
        >>> from qiskit.providers.fake_provider import GenericBackendV2
        >>> import qdistill_plugin as qd
        >>> backend, raw = GenericBackendV2(4, seed=0), qd.Noise(fidelity=0.8)
        >>> found = qd.qiskit.design_for_backend(2, 1, backend, raw, evaluations=1000)
        >>> found.protocol.evaluate(found.noise).fidelity > 0.8
        True
    """
    return design_with_layout(n, k, backend, noise, alice, bob, options)[0]


def design_with_layout(
    n: int,
    k: int,
    backend: Any,
    noise: Noise | None,
    alice: Sequence[int] | None,
    bob: Sequence[int] | None,
    options: Mapping[str, Any],
) -> tuple[BackendDesign, Layout]:
    """See `design_for_backend`."""
    given = check_noise(noise or Noise())
    own = (given.gate_error, given.measurement_error, *given.edge_errors, *given.readout_errors)
    if any(own) or options.get("coupling") or options.get("register_size"):
        raise InputError(
            "The backend supplies the coupling, the register and the gate and measurement errors: "
            "leave those options out."
        )
    split_options(n, k, given, options)  # refuses a bad request before sites are looked for
    sites = best_sites(device_for(backend, n, alice, bob), n, alice, bob, _SITES)
    noises = [_noise_of(site, given) for site in sites]
    index, protocol = design_on_best_site(n, k, noises, options)
    site, circuit = sites[index], circuit_of(protocol)
    alice, bob = zip(*site.slots, strict=True)
    layout = Layout(protocol, on_slots(protocol, site, tuple(circuit.qubits)))
    lifetimes = [_OWN_LIFETIMES] * has_lifetimes(given)
    placed = protocol_of(
        replace(circuit, regions=DeviceRegions(site.device.name, alice, bob)),
        name=protocol.name,
        proven=protocol.proven,
        notes=[*protocol.notes, *_routing_notes(layout, options), *lifetimes],
    )
    return BackendDesign(placed, noises[index], alice, bob), layout


def routed_figures(layout: Layout, noise: Noise) -> dict[str, Any]:
    """The size of the routed circuit and, if it can be run, what an experiment would read."""
    placed, protocol = PlacedProtocol(layout), layout.protocol
    figures = {"routed_two_qubit_gates": placed.two_qubit_gates, "routed_depth": placed.depth}
    if protocol.n == protocol.k or protocol.n > MAX_PAIRS or not layout.can_choose_bases:
        return figures
    pairs = pairs_on_wires(noise, protocol.n, protocol.pair_order)
    circuit = distilled_circuit(layout, inject=any(pair[0] < 1 for pair in pairs))
    output = predict_output(layout, circuit, pairs, seed=0)
    return figures | {
        "predicted_fidelity": output.fidelity,
        "predicted_success_probability": output.success_probability,
    }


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


def _noise_of(site: Site, given: Noise) -> Noise:
    def depolarizing(cost: float) -> float:
        return -expm1(-4 / 3 * cost)  # an average infidelity r is a gate_error of 4r/3

    n, device = len(site.slots), site.device
    layer = fmean(
        region.gate_time(*two) for region in site.regions for two in combinations(region.qubits, 2)
    )
    # The model has a pair arrive for its first gate, but here it is there from the start.
    before_first_gate = layer * (n - 2) / 4
    waited, pairs = _waits_until_start(site), []
    for pair, cost, slot in zip(
        pairs_on_wires(given, n), site.delivery_costs, site.slots, strict=True
    ):
        waiting = prod(_survival(site, qubit, waited[qubit] + before_first_gate) for qubit in slot)
        survival = (1 - depolarizing(cost)) * waiting
        pairs.append([survival * p + (1 - survival) / 4 for p in pair])
    edges, readout = [], []
    for region in site.regions:
        qubits = region.qubits
        costs = {
            (i, j): region.gate_cost(qubits[i], qubits[j]) for i, j in combinations(range(n), 2)
        }
        edges.append({edge: depolarizing(cost) for edge, cost in costs.items()})
        readout.append({i: device.readout[qubit] for i, qubit in enumerate(qubits)})
    loss = 1 - fmean(_survival(site, qubit, layer) for qubit in waited)
    idle = 0.0 if has_lifetimes(given) else given.idle_error + loss * (1 - given.idle_error)
    return changed_noise(
        given, pairs=pairs, edge_errors=edges, readout_errors=readout, idle_error=idle
    )


def _waits_until_start(site: Site) -> dict[int, float]:
    """The seconds for which each qubit holds its half of a pair while the others are made."""
    qubits = [qubit for slot in site.slots for qubit in slot]
    circuit = delivered(site, range(len(site.slots)))
    circuit.barrier(qubits)
    native, waited = translated(circuit, site.device), dict.fromkeys(qubits, 0.0)
    waits = waits_after(native, site.device.calibration)
    for step, at, after in zip(native.data, qubits_of_steps(native), waits, strict=True):
        for qubit in () if step.is_directive() else at:
            waited[qubit] = (0.0 if at[1:] else waited[qubit]) + after.get(qubit, 0.0)
    return waited


def _survival(site: Site, qubit: int, seconds: float) -> float:
    """1 - p of the depolarizing channel that errs as often as the qubit's relaxation."""
    return 1 - 4 / 3 * sum(site.device.calibration.relaxation(qubit, seconds))
