"""A site of a device as a `Noise`, which is the model that `design` searches in."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from math import expm1, prod
from statistics import fmean

import numpy as np
from qiskit import QuantumCircuit

from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._operations import has_lifetimes
from qdistill_plugin.noise._resampling import with_depolarized_pairs
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit.hardware._exact import CircuitFaults
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._regions import Site
from qdistill_plugin.qiskit.hardware._routing import on_slots
from qdistill_plugin.qiskit.hardware._sources import append_pairs
from qdistill_plugin.qiskit.hardware._timing import qubits_of_steps, waits_after
from qdistill_plugin.qiskit.hardware._translation import translated


def site_noise(site: Site, given: Noise) -> Noise:
    """Adds the errors of a site's gates, readouts and waits to the pairs in its slots."""
    edges, readout = [], []
    for region in site.regions:
        qubits = list(enumerate(region.qubits))
        costs = {(i, j): region.gate_cost(a, b) for (i, a), (j, b) in combinations(qubits, 2)}
        edges.append({edge: _depolarizing(cost) for edge, cost in costs.items()})
        readout.append({i: site.device.readout[qubit] for i, qubit in qubits})
    layer = _layer_time(site)
    loss = 1 - fmean(_survival(site, qubit, layer) for slot in site.slots for qubit in slot)
    placed = changed_noise(given, edge_errors=edges, readout_errors=readout)
    if has_lifetimes(given):
        return placed
    # Lifetimes without a wait have no effect, and the device's own take their place.
    idle = given.idle_error + loss * (1 - given.idle_error)
    return changed_noise(placed, idle_error=idle, t1=None, t2=None, damping=False)


def moved_pairs(site: Site, given: Noise) -> Noise:
    """The pair in each slot of regions that touch, depolarized by its delivery and its wait."""
    n = len(site.slots)
    # The model has a pair arrive for its first gate, but here it is there from the start.
    before_first_gate = _layer_time(site) * (n - 2) / 4
    waited, survivals = _waits_until_start(site), []
    for cost, slot in zip(site.delivery_costs, site.slots, strict=True):
        waiting = prod(_survival(site, qubit, waited[qubit] + before_first_gate) for qubit in slot)
        survivals.append((1 - _depolarizing(cost)) * waiting)
    return with_depolarized_pairs(given, survivals)


def travelled_pairs(site: Site, injected: Sequence[Pair]) -> list[list[float]]:
    """The very state of the pair in each slot, in the shots whose flags pass.

    Only the correlations between the pairs are left out.
    """
    n = len(site.slots)
    keep_all = Protocol("", n, n)
    anywhere = Site(site.device, site.paths, flags=site.flags)
    layout = Layout(keep_all, on_slots(keep_all, anywhere, tuple(range(n))))
    states = CircuitFaults(layout).pair_states(site.flags)
    products = np.bitwise_xor.outer(range(4), range(4))  # of two Paulis, by their numbers
    return [(state[products] @ pair).tolist() for state, pair in zip(states, injected, strict=True)]


def _depolarizing(cost: float) -> float:
    """An average infidelity r is a `gate_error` of 4r/3."""
    return -expm1(-4 / 3 * cost)


def _layer_time(site: Site) -> float:
    """The seconds of a mean routed gate."""
    times = [r.gate_time(*two) for r in site.regions for two in combinations(r.qubits, 2)]
    return fmean(times or [0.0])


def _waits_until_start(site: Site) -> dict[int, float]:
    """The seconds for which each qubit holds its half of a pair while the others are made."""
    qubits = [qubit for slot in site.slots for qubit in slot]
    circuit = QuantumCircuit(site.device.size)
    append_pairs(circuit, site.paths)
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
