"""Chooses the register qubits on which nested protocols run, and collects their error rates."""

from __future__ import annotations

from itertools import pairwise
from math import log1p
from typing import NamedTuple

import numpy as np

from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.noise._channels import as_depolarizing, either, gate_depolarizing, parity_error
from qdistill_plugin.noise._operations import decay_rates, seconds_per_cost, step_costs
from qdistill_plugin.search._goal import Array
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy._layout import MAX_LIVE, MAX_SLOTS

_BEAM_WIDTH = 64
"""How many partial paths the search for a path keeps at each length. A rule of thumb."""
_SINGLE_QUBIT_WEIGHT = 0.6
"""How much a single-qubit error counts, in two-qubit errors of the same rate. A rule of thumb.

On average a two-qubit gate comes with one single-qubit gate a side, which does less harm than it.
"""
_FLOOR_FRACTION = 0.9
"""The share of the gate-error floor from which errors are measured. It is below 1 so that the
distance, whose log is taken, stays positive. A rule of thumb."""
_MAX_IDLE_ERROR = 0.99
"""Keeps the log of the chance of no idle error finite."""


class QubitPath(NamedTuple):
    """A path of coupled register qubits, with one qubit for each nesting level.

    Attributes:
        gate_errors: The depolarizing error of a gate between each level and the next, for both
            parties together.
        parity_errors: The chance that a check on each level reads the wrong parity.
        decay_per_gate: An estimate of how fast a waiting pair depolarizes, for each gate of the
            helper that it waits for.
        decay_per_cost: The same, for each unit of the helper's cost.
        gate_cost: The time of a two-qubit gate, in waits for one raw pair; 0 without a pair rate.
        check_cost: The same for a check.
        floor: An infidelity a little below the gate-error floor. Progress is measured from here.
        ignores_cost: Whether only the fidelity counts, so that the cap on raw pairs is what runs
            out.
    """

    qubits: tuple[int, ...]
    gate_errors: list[float]
    parity_errors: list[float]
    decay_per_gate: float
    decay_per_cost: float
    gate_cost: float
    check_cost: float
    floor: float
    ignores_cost: bool

    def scarce_resource(self, cost: Array, raw_pairs: Array) -> Array:
        """Whichever of the two a front trades against the errors."""
        return raw_pairs if self.ignores_cost else cost

    def waiting_error(self, cost: Array, gates: Array) -> Array:
        """A rough chance that a pair depolarizes while helpers of this cost and size are made."""
        return -np.expm1(-self.decay_per_gate * gates - self.decay_per_cost * cost)


def best_qubit_path(request: Request, *, ignores_cost: bool) -> QubitPath:
    """The longest useful path that the register allows, with its best gates nearest to level 0.

    Where the choice of qubits matters, a beam search extends paths by one qubit at a time.
    """
    noise, qubits = request.noise, range(min(request.qubits, MAX_SLOTS))
    length = min(request.room, MAX_LIVE, request.k + request.n.bit_length())

    def gate_error(a: int, b: int) -> float:
        single = noise.single_qubit_error * _SINGLE_QUBIT_WEIGHT
        return either(*gate_depolarizing(noise, a, b), single, single)

    def weighted_error(path: tuple[int, ...]) -> float:
        """Each level counts half as much as the one before, and a check half as much as a gate."""
        errors = (gate_error(a, b) + parity_error(noise, b) / 2 for a, b in pairwise(path))
        return sum(error / 2**level for level, error in enumerate(errors))

    paths = [tuple(range(length))]
    if request.is_placed:
        paths = [(qubit,) for qubit in qubits]
        for _ in range(length - 1):
            longer = [
                (*p, q) for p in paths for q in qubits if q not in p and request.couples(p[-1], q)
            ]
            paths = sorted(longer, key=weighted_error)[:_BEAM_WIDTH] or paths
    (xy_rate, z_rate), (gate_cost, check_cost) = decay_rates(noise), step_costs(noise)
    return QubitPath(
        qubits=paths[0],
        gate_errors=[gate_error(a, b) for a, b in pairwise(paths[0])],
        parity_errors=[parity_error(noise, qubit) for qubit in paths[0]],
        decay_per_gate=-2 * log1p(-min(noise.idle_error, _MAX_IDLE_ERROR)),
        decay_per_cost=(xy_rate + z_rate) / 2 * seconds_per_cost(noise),
        gate_cost=gate_cost,
        check_cost=check_cost,
        floor=_FLOOR_FRACTION * infidelity_floor(as_depolarizing(noise)),
        ignores_cost=ignores_cost,
    )
