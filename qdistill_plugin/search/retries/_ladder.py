"""The qubits that nested selection runs on, and the errors that it meets there."""

from __future__ import annotations

from itertools import pairwise
from math import log1p
from typing import NamedTuple

import numpy as np

from qdistill_plugin.evaluation._floor import infidelity_floor
from qdistill_plugin.noise._channels import as_depolarizing, either, gate_depolarizing, parity_error
from qdistill_plugin.noise._operations import (
    decay_rates,
    seconds_per_cost,
    step_costs,
)
from qdistill_plugin.search._goal import Array
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy._layout import MAX_LIVE, MAX_SLOTS

_PATHS_KEPT = 64


class Ladder(NamedTuple):
    """A path of qubits. A pair on one rung is checked by a pair on the next."""

    slots: tuple[int, ...]
    gate_errors: list[float]
    """Both parties' errors together, between each rung and the next."""
    flips: list[float]
    """The chance of a wrong parity on each rung."""
    decay_per_gate: float
    """Estimates of how fast a pair depolarizes while its helper is made: for each of the
    helper's gates, and for each unit of its cost."""
    decay_per_cost: float
    gate_cost: float
    check_cost: float
    floor: float
    """A little below the gate-error floor. Progress is measured by the distance from here."""
    by_pairs: bool
    """Whether cost does not count at all, so that the cap on pairs is what runs out."""

    def resource(self, cost: Array, pairs: Array) -> Array:
        """What a front trades against the errors."""
        return pairs if self.by_pairs else cost

    def depolarized(self, cost: Array, gates: Array) -> Array:
        """A rough allowance for the wait for helpers. Exact results decide in the end."""
        return -np.expm1(-self.decay_per_gate * gates - self.decay_per_cost * cost)


def ladder_of(request: Request, *, by_pairs: bool) -> Ladder:
    """The longest path that the register allows, with the best gates at the top."""
    noise, qubits = request.noise, range(min(request.qubits, MAX_SLOTS))
    length = min(request.room, MAX_LIVE, request.k + request.n.bit_length())

    def error(a: int, b: int) -> float:
        # On average a gate comes with one single-qubit gate a side, which spoils less than it.
        single = [noise.single_qubit_error * 0.6] * 2
        return either(*gate_depolarizing(noise, a, b), *single)

    def flip(qubit: int) -> float:
        return parity_error(noise, qubit)

    def badness(path: tuple[int, ...]) -> float:
        return sum((error(a, b) + flip(b) / 2) / 2**i for i, (a, b) in enumerate(pairwise(path)))

    paths = [tuple(range(length))]
    if request.is_placed:
        paths = [(qubit,) for qubit in qubits]
        for _ in range(length - 1):
            longer = [
                (*p, q) for p in paths for q in qubits if q not in p and request.couples(p[-1], q)
            ]
            paths = sorted(longer, key=badness)[:_PATHS_KEPT] or paths
    (crossing, along), (gate_cost, check_cost) = decay_rates(noise), step_costs(noise)
    return Ladder(
        slots=paths[0],
        gate_errors=[error(a, b) for a, b in pairwise(paths[0])],
        flips=[flip(qubit) for qubit in paths[0]],
        decay_per_gate=-2 * log1p(-min(noise.idle_error, 0.99)),
        decay_per_cost=(crossing + along) / 2 * seconds_per_cost(noise),
        gate_cost=gate_cost,
        check_cost=check_cost,
        floor=0.9 * infidelity_floor(as_depolarizing(noise)),
        by_pairs=by_pairs,
    )
