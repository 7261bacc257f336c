"""The protocols that are known without a search: named ones and catalogued optima.

`known_circuits` enters them as candidates, so that a design never loses to one that fits the
limits. `baselines` gives the few that a report shows beside the design.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import combinations, product
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._composition import side_by_side
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._cost import NEVER
from qdistill_plugin.noise._channels import gate_depolarizing, parity_error
from qdistill_plugin.noise._noise import Noise, changed_noise
from qdistill_plugin.noise._raw_pairs import (
    best_pairs_first,
    is_polarised,
    mean_fidelity,
    werner_fidelity,
)
from qdistill_plugin.protocols._named import MAX_ROUNDS, NAMES, named
from qdistill_plugin.protocols._protocol import circuit_of, protocol_of
from qdistill_plugin.protocols._result import Result
from qdistill_plugin.search._goal import best_index
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.proofs._optimum import Entries

_MAX_BITS = 20
"""The largest n + k of a catalogued baseline. A larger one is slower to evaluate than to design."""
_UNCOUPLED_ERROR = 1e3
"""The error that a placement is charged for a gate between uncoupled qubits. It outweighs all
real errors."""
_PLACEMENT_STARTS = 4
"""How many of the best edges the search for a baseline's qubits starts from. A rule of thumb."""
_MAX_QUBITS_TO_EXCHANGE = 16
"""A baseline on more qubits only gets the best of those starts. Exchanging them takes seconds."""


def known_circuits(request: Request, *, catalogued: bool) -> list[Circuit]:
    """Every named protocol, and each size's catalogued optimum, that n pairs allow."""
    n, k, noise = request.n, request.k, request.noise
    names = [*NAMES, *(f"dejmps-{count}" for count in range(2, _most_rounds(n, k) + 1))]
    found = [
        circuit if circuit.k == k else side_by_side(circuit, k)
        for circuit in map(_named_circuit, names)
        if circuit.k in (1, k) and circuit.n * k // circuit.k <= n
        if request.own_outcomes or not circuit.outcomes
    ]
    if catalogued:
        for size in range(k + 1, min(n, _MAX_BITS - k) + 1):
            found += _catalogued(size, k, noise).values()
    if not (noise.pairs[1:] or request.pinned):
        return list(dict.fromkeys(found))
    order = tuple(best_pairs_first(noise, n))
    return [
        replace(c, pair_order=order[: c.n], placement=order[: c.n] if request.pinned else None)
        for c in dict.fromkeys(found)
    ]


@cache
def _named_circuit(name: str) -> Circuit:
    return circuit_of(named(name))


def _most_rounds(n: int, k: int) -> int:
    return min((n // k).bit_length() - 1, MAX_ROUNDS)


def baselines(n: int, k: int, noise: Noise) -> dict[str, Result]:
    """Each baseline that n pairs allow, given the best pairs, under the same noise.

    They are not placed on any qubits, so errors for single edges and qubits are averaged.
    `on_the_best_qubits` then places those that fit.
    """
    order = best_pairs_first(noise, n)
    noise = _averaged(noise)
    found = {"raw pairs": Circuit((), k, k)}
    rounds = _most_rounds(n, k)
    for count in sorted({1, rounds}):
        if 1 <= count <= rounds:
            label = "DEJMPS" if count == 1 else f"DEJMPS, {count} rounds"
            found[label] = side_by_side(_named_circuit(f"dejmps-{count}"), k)
    if rounds and is_polarised(noise):
        found["EPL"] = side_by_side(_named_circuit("epl"), k)
    if 2 * k < _MAX_BITS:
        found |= _catalogued(n, k, noise)
    results = {}
    for label, circuit in found.items():
        with suppress(InputError):  # too many pairs would wait at once
            ordered = replace(circuit, pair_order=tuple(order[: circuit.n]))
            results[label] = protocol_of(ordered).evaluate(noise)
    return results


def on_the_best_qubits(request: Request, baseline: Result) -> Result:
    """A baseline under the request's own errors for single edges and qubits, where it fits.

    The design may choose good qubits, so the baseline has to be allowed to as well. One that breaks
    a hardware limit on the qubits found for it is returned as it is.
    """
    if not request.is_placed:
        return baseline
    circuit = request.wired(circuit_of(baseline.protocol))
    if max(circuit.qubits) >= request.qubits:
        return baseline
    placed = replace(circuit, placement=_quietest_placement(request, circuit))
    if request.broken_limits(placed):
        return baseline
    with suppress(InputError):  # too many pairs would wait at once
        return protocol_of(placed).evaluate(request.noise)
    return baseline


def _quietest_placement(request: Request, circuit: Circuit) -> tuple[int, ...]:
    """A register qubit for each wire, with the lowest sum of gate and readout errors found.

    It starts with the circuit's last gate on each of the best few edges in turn, and then
    exchanges two qubits for as long as that lowers the sum.
    """
    noise, size = request.noise, request.qubits
    gate_errors = np.zeros((size, size))
    for a, b in combinations(range(size), 2):
        error = sum(gate_depolarizing(noise, a, b)) if request.couples(a, b) else _UNCOUPLED_ERROR
        gate_errors[a, b] = gate_errors[b, a] = error
    check_errors = np.array([parity_error(noise, qubit) for qubit in range(size)])
    qubits = np.array(circuit.qubits)
    ends = qubits[np.array(circuit.edges, int).reshape(-1, 2)]

    def total(image: NDArray[Any]) -> float:
        gates = gate_errors[image[ends[:, 0]], image[ends[:, 1]]].sum()
        return float(gates + check_errors[image[qubits[circuit.k :]]].sum())

    def exchanged(image: NDArray[Any], a: int, b: int) -> NDArray[Any]:
        """The same placement, with the contents of register qubits a and b exchanged."""
        return np.where(image == a, b, np.where(image == b, a, image))

    def descended(image: NDArray[Any]) -> NDArray[Any]:
        while True:
            moves = product(image[np.unique(qubits)], range(size))
            best = min([image, *(exchanged(image, a, b) for a, b in moves)], key=total)
            if best is image:
                return image
            image = best

    edges = sorted(combinations(range(size), 2), key=lambda edge: gate_errors[edge])
    starts = [np.arange(size)]
    if circuit.edges:
        for a, b in edges[:_PLACEMENT_STARTS]:
            start = exchanged(starts[0], ends[-1, 0], a)
            starts.append(exchanged(start, start[ends[-1, 1]], b))
    if len(set(circuit.qubits)) <= _MAX_QUBITS_TO_EXCHANGE:
        starts = [descended(start) for start in starts]
    return tuple(min(starts, key=total)[qubits].tolist())


def limits_broken_by(request: Request, baseline: Result) -> list[str]:
    """The names of the user's limits that rule a baseline out, as it is wired."""
    circuit = circuit_of(baseline.protocol)
    if request.pinned:
        circuit = replace(circuit, placement=tuple(circuit.input_pairs))
    broken = request.broken_limits(request.wired(circuit))
    if baseline.success_probability < (request.goal.min_success or 0):
        broken.append("min_success")
    return [name for name in broken if name != "damping"]  # that limit is ours, not the user's


def _catalogued(n: int, k: int, noise: Noise) -> dict[str, Circuit]:
    """The catalogue's best circuit on at most n pairs, under its label in a report.

    It is the best for Werner pairs of the mean fidelity. The result is empty if that circuit does
    nothing or is too large.
    """
    entries = Entries.at(n, k, mean_fidelity(noise))
    logs = np.log(entries.infidelity + NEVER)
    no_shortfall = np.zeros_like(entries.success)
    best = entries.candidate(best_index(no_shortfall, logs, entries.gates, entries.pairs))
    if not k < best.circuit.n <= _MAX_BITS - k:
        return {}
    label = "noiseless optimum" if n in entries.tables else "best catalogued"
    if werner_fidelity(noise) is None:
        label += " for Werner pairs"
    return {label: in_retry_order(best.circuit, narrowest=True)}


def _averaged(noise: Noise) -> Noise:
    """The noise without errors for single edges and qubits.

    Their mean stands in for `gate_error` or `measurement_error` where the noise does not give that.
    """
    changes: dict[str, object] = {"edge_errors": None, "readout_errors": None}
    local: dict[str, Any] = {
        "gate_error": noise.edge_errors,
        "measurement_error": noise.readout_errors,
    }
    for name, sides in local.items():
        if rates := [rate for side in sides for rate in side.values()]:
            changes[name] = getattr(noise, name) or fmean(rates)
    return changed_noise(noise, **changes)
