"""Describes a site of a device as a `Noise`, which is the model that `design` searches in.

Register qubit i of the model is slot i of the site. A gate between uncoupled qubits carries the
error of its swaps, and each layer that a pair waits costs the regions' mean relaxation during a
mean routed gate. That only estimates the waits, and the protocol's single-qubit gates get no error
from the device. `_prediction` and `_exact` have both in full.
"""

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
    """The noise `given`, with the errors of the site's gates, readouts and waits added."""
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
    """The noise `given`, with each slot's pair depolarized by its delivery and by its wait.

    This is for regions that touch.
    """
    n = len(site.slots)
    # The search's model lets a pair arrive just before its first gate, but on the device all pairs
    # are there from the start. The mean extra wait is taken as (n - 2)/4 layers, a rule of thumb.
    before_first_gate = _layer_time(site) * (n - 2) / 4
    waited, survivals = _waits_until_start(site), []
    for cost, slot in zip(site.delivery_costs, site.slots, strict=True):
        waiting = prod(_survival(site, qubit, waited[qubit] + before_first_gate) for qubit in slot)
        survivals.append((1 - _depolarizing(cost)) * waiting)
    return with_depolarized_pairs(given, survivals)


def travelled_pairs(site: Site, injected: Sequence[Pair]) -> list[list[float]]:
    """The probabilities of I, X, Y and Z on each slot's pair, in the shots whose flags pass.

    They are calculated from the circuit that delivers the pairs, and include the `injected` errors.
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
    """The `gate_error` of gates with this total cost. An average infidelity r gives 4r/3."""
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
        if step.is_directive():
            continue
        for qubit in at:
            if len(at) > 1:  # only the wait after the qubit's last two-qubit gate counts
                waited[qubit] = 0.0
            waited[qubit] += after.get(qubit, 0.0)
    return waited


def _survival(site: Site, qubit: int, seconds: float) -> float:
    """The chance that a waiting qubit is not depolarized.

    Its relaxation is replaced by the depolarizing channel with the same total chance of an error.
    """
    return 1 - 4 / 3 * sum(site.device.calibration.relaxation(qubit, seconds))
