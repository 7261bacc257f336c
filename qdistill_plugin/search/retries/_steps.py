"""The ways to check a Bell-diagonal pair with helpers: single and double selection, in all bases.

A check is a gate from the pair to a helper on the next nesting level, which is then measured. In
double selection (Fujii and Yamamoto, PRA 80, 042308 (2009)) that helper is first checked in turn,
by a second helper from the level after that.

Once its helpers are fixed, a check acts on the pair's four probabilities as a 4 × 4 matrix. There
are far too many choices of helpers and bases to try each on every pair. So the checks are thinned
to a Pareto front of their own, on four axes: their cost, the errors that they add, the errors that
they should detect but miss, and the good pairs that they reject.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._controlled import conjugated
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.evaluation._cost import NEVER
from qdistill_plugin.search._goal import Array
from qdistill_plugin.search.nested._programme import StepTable
from qdistill_plugin.search.nested._protocol import COST, GATES, RAW_PAIRS, columns_of, joined
from qdistill_plugin.search.nested._qubit_path import QubitPath
from qdistill_plugin.search.nested._thinning import PAIR_CELL, pair_points, thinned
from qdistill_plugin.search.retries._composition import BellFront, BellProtocol, SelectionStep

_PAULIS = (X, Y, Z)
_READINGS = [(pauli, basis) for pauli in _PAULIS for basis in _PAULIS if pauli != basis]
"""The six choices of a helper's Pauli in its gate, and of the basis that it is measured in."""
_MAX_HELPERS = 60
"""How many protocols of the next level are tried as helpers. A rule of thumb."""
_MAX_SECOND_HELPERS = 12
"""How many protocols of the level after that are tried as second helpers. A rule of thumb."""
_MAX_CHECKS = 400
"""The most checks that thinning leaves on one level. A rule of thumb."""
_CHECK_CELL = np.array([0.06, 0.08, 0.15, 0.03])
"""The size of a cell on the four axes of the checks, which are logs. A rule of thumb."""


class _SecondCheck(NamedTuple):
    """The second half of a double selection: its helper, its gate's Paulis and its basis."""

    helper: BellProtocol
    on_first: int
    on_second: int
    basis: int


def representatives(protocols: BellFront, most: int) -> BellFront:
    """At most `most` protocols that are spread over the front of them all, by rising cost."""
    if len(protocols) > most:
        _, errors, resources = columns_of(protocols)
        kept = thinned(pair_points(resources[:, COST], errors), PAIR_CELL, most)
        protocols = [protocols[i] for i in kept]
    return sorted(protocols, key=lambda protocol: protocol.cost)


def selection_steps(
    path: QubitPath,
    level: int,
    deeper: list[BellFront],
    cost_limit: float,
    coarseness: float,
    protected: BellFront,
) -> StepTable[SelectionStep]:
    """The thinned front of the checks below `cost_limit`, with helpers from the deeper fronts.

    Single selection with a helper in `protected` is never thinned away.
    """
    helpers = representatives(deeper[0], int(_MAX_HELPERS / coarseness))
    helpers = list(dict.fromkeys([*protected, *helpers]))
    others = representatives(deeper[1], int(_MAX_SECOND_HELPERS / coarseness)) if deeper[1:] else []
    second_checks = [
        _SecondCheck(h, p, *reading) for h, p, reading in product(others, _PAULIS, _READINGS)
    ]
    on_helper, bases = np.array(_READINGS).T
    gate = _noisy_gates(path.gate_errors[level])[:, on_helper]
    passing = _helper_passing(path, level + 1, second_checks)[:, bases]
    # The indices are s for the second check (0 for none), r for the reading, p for the pair's
    # Pauli, h for the helper, and a, b and x, y for the errors of pair and helper before and after.
    kernels = np.einsum("prxyab,sry->srpxab", gate, passing, optimize=True)
    _, errors, of_helpers = columns_of(helpers)
    helper, second, reading = np.indices((len(helpers), *kernels.shape[:2])).reshape(3, -1)
    of_second_helpers = np.array(
        [of_helpers[0], *(check.helper.resources for check in second_checks)]
    )
    double = joined(of_helpers[helper], of_second_helpers[second], path.gate_cost)
    resources = np.where(second[:, None] > 0, double, of_helpers[helper])

    # The pair's Pauli only permutes the matrix, so the checks are compared with Z there.
    with_z = np.einsum("srxab,hb->hsrxa", kernels[:, :, Z], errors, optimize=True).reshape(-1, 4, 4)
    good = with_z[:, 0, 0].clip(min=NEVER)
    added, missed = with_z[:, Z, 0] / good, (with_z[:, X, X] + with_z[:, Y, X]) / good
    spent = path.scarce_resource(resources[:, COST], resources[:, RAW_PAIRS])
    usable = np.flatnonzero(resources[:, COST] < cost_limit)
    points = np.column_stack([spent, added + path.floor, missed, 1 / good])[usable]
    kept = usable[thinned(np.log(points.clip(min=NEVER)), _CHECK_CELL * coarseness, _MAX_CHECKS)]
    kept = np.union1d(kept, usable[(helper[usable] < len(protected)) & (second[usable] == 0)])

    helper, second, reading, resources = helper[kept], second[kept], reading[kept], resources[kept]
    effects = np.einsum("cpxab,cb->cpxa", kernels[second, reading, 1:], errors[helper])
    lost = path.waiting_error(resources[:, COST], resources[:, GATES])[:, None, None, None]
    effects = (1 - lost) * effects + lost * effects.mean(axis=-1, keepdims=True)

    def apply(pairs: Array, errors: Array, _: Array) -> Array:
        return (errors @ effects.reshape(-1, 4).T).reshape(len(pairs), -1, 4)

    def describe(row: int) -> tuple[BellFront, SelectionStep]:
        """Each check has three rows, one for each Pauli on the pair: the error it cannot detect."""
        check, pauli = divmod(row, 3)
        used = [helpers[helper[check]]]
        gates, read = (
            [(0, 1, _PAULIS[pauli], on_helper[reading[check]])],
            [0, bases[reading[check]]],
        )
        if second[check]:
            extra = second_checks[second[check] - 1]
            used.append(extra.helper)
            gates.append((1, 2, extra.on_first, extra.on_second))
            read.append(extra.basis)
        qubits = path.qubits[level : level + len(read)]
        return used, SelectionStep(PauliCircuit.of(gates, read), qubits)

    return StepTable(apply, resources.repeat(3, axis=0), describe)


def _helper_passing(path: QubitPath, level: int, second_checks: list[_SecondCheck]) -> Array:
    """The chance that a helper passes, by [second check or 0 for none, its basis, its error]."""
    alone = _even_parity(path.parity_errors[level])
    if not second_checks:
        return alone[None]
    gates, even = _noisy_gates(path.gate_errors[level]), _even_parity(path.parity_errors[level + 1])
    effects = [
        np.einsum("xybc,y,c->xb", gates[s.on_first, s.on_second], even[s.basis], s.helper.errors)
        for s in second_checks
    ]
    return np.array([alone, *(alone @ effect for effect in effects)])


def _noisy_gates(error: float) -> Array:
    """How each depolarizing P-controlled-Q gate moves the errors of two pairs a and b.

    The probabilities are indexed by [P, Q, a's error after, b's after, a's before, b's before].
    """
    table = np.full((4, 4, 4, 4, 4, 4), error / 16)
    for p, q, a, b in product(_PAULIS, _PAULIS, range(4), range(4)):
        table[p, q, *conjugated(a, b, p, q), a, b] += 1 - error
    return table


def _even_parity(parity_error: float) -> Array:
    """The chance that a measured pair shows an even parity, by [basis, the pair's error]."""
    basis, error = np.indices((4, 4))
    return np.where((error == 0) | (error == basis), 1 - parity_error, parity_error)
