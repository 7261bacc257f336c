"""Converts a request to the plain numbers that the compiled search works on."""

from __future__ import annotations

from itertools import permutations
from math import inf, prod

import numpy as np

from qdistill_plugin.noise._channels import SIGNS, gate_depolarizing, readout_errors_at
from qdistill_plugin.noise._operations import (
    decay_rates,
    has_lifetimes,
    has_local_errors,
    has_perfect_operations,
    seconds_per_check,
    step_costs,
)
from qdistill_plugin.noise._raw_pairs import (
    all_werner,
    best_pairs_first,
    pairs_on_wires,
    werner_fidelity,
)
from qdistill_plugin.search._objectives import Fidelity, HashingYield, KeyRate, PairFidelity
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy import _layout
from qdistill_plugin.search.noisy._layout import Floats, Model, WithoutRetries, WithRetries

_FIGURES: dict[type, int] = {
    Fidelity: _layout.FIDELITY,
    PairFidelity: _layout.PAIR_FIDELITY,
    HashingYield: _layout.YIELD,
}
_MAX_WIRES_WITH_RETRIES = 20
"""The most wires that are annealed with retries. Longer protocols are nested. A rule of thumb."""
_SPARE_GATES = 12
"""A genome may have n plus this many gates, or 2n + 2 if that is more. A rule of thumb."""
_NO_LIMIT = 1 << 30
"""Stands for no limit on gates, because the kernels need an integer."""


def compiled_figure(request: Request) -> int | None:
    """The `Model.figure` for the request's objective, or None if the kernels cannot score it."""
    if request.goal.accept != "zero":
        return None
    if isinstance(request.objective, KeyRate):
        return _layout.KEY_RATE if request.counts_retries and request.k == 1 else None
    return _FIGURES.get(type(request.objective))


def searched_pairs(request: Request) -> list[int]:
    """The input pairs that the search may use: all, or with retries as many of the best as fit."""
    most = _MAX_WIRES_WITH_RETRIES if request.counts_retries and not request.pinned else request.n
    return sorted(best_pairs_first(request.noise, request.n)[:most])


def model_of(request: Request) -> Model:
    """The compiled form of a request. Objectives it cannot express become the fidelity."""
    noise, reuse = request.noise, request.reuses_qubits
    slots = min(request.qubits, _layout.MAX_SLOTS)
    rows = pairs_on_wires(noise, request.n)
    chances = np.array([rows[pair] for pair in searched_pairs(request)])
    n, local = len(chances), has_local_errors(noise)
    edges = np.full((slots, slots), -1.0)
    for a, b in permutations(range(slots), 2):
        if request.couples(a, b):
            edges[a, b] = prod(1 - p for p in gate_depolarizing(noise, a, b))
    readout = np.array([prod(1 - 2 * p for p in readout_errors_at(noise, q)) for q in range(slots)])
    pairs = pair_tables(chances)
    # With retries pairs idle in the order of work, which `_with_retries` counts, and not in layers.
    idle = 1.0 if request.counts_retries else (1 - noise.idle_error) ** 2
    turn = (1 - noise.single_qubit_error) ** 2
    bases = {
        _layout.GATE: edges.max(),
        _layout.READING: readout[0],
        _layout.WERNER_EIGENVALUE: pairs[_layout.EIGENVALUES, 0, 1],
        _layout.WERNER_ERROR: chances[0, 1],
        _layout.WERNER_FIDELITY: chances[0, 0],
        _layout.IDLE_LAYER: idle,
        _layout.TURN: turn,
    }
    powers = np.cumprod([[1.0] + [bases[row]] * (_layout.POWERS - 1) for row in sorted(bases)], 1)
    gate_cap = _layout.MAX_GATES if request.max_gates is None else request.max_gates
    layered = bool(idle < 1 or request.max_depth)
    without_retries = WithoutRetries(
        werner=werner_fidelity(noise) is not None and turn == 1,
        uniform=not (local or noise.idle_error),
        perfect=has_perfect_operations(noise),
    )
    return Model(
        n=n if reuse or noise.pairs[1:] else min(n, slots),
        k=request.k,
        figure=compiled_figure(request) or _layout.FIDELITY,
        min_success=float(request.goal.min_success or 0),
        target=request.goal.max_infidelity or -1.0,
        register=min(request.register_size or request.n, request.n, request.most_joined),
        max_gates=min(gate_cap, _layout.MAX_GATES, max(n + _SPARE_GATES, 2 * n + 2)),
        max_depth=min(request.max_depth or 0, _layout.WIDTH),
        placed=request.is_placed or (reuse and layered),
        reuse=reuse,
        pinned=request.pinned,
        unequal=len(set(noise.pairs)) > 1,
        input_choices=0,
        by_cost=request.counts_retries,
        physical=turn < 1 or has_lifetimes(noise),
        free_start=all_werner(noise) and not has_lifetimes(noise),
        idle=idle,
        turn=turn,
        edges=edges,
        readout=readout,
        pairs=pairs,
        powers=powers,
        evaluator=_retry_evaluator(request, n) if request.counts_retries else without_retries,
    )


def pair_tables(chances: Floats) -> Floats:
    """`Model.pairs` for rows of I, X, Y, Z probabilities."""
    return np.array([(chances[:, None, :] * SIGNS).sum(axis=2), chances])


def _retry_evaluator(request: Request, n: int) -> WithRetries:
    """The settings of the evaluator with retries, for n raw input pairs."""
    noise, needs = request.noise, np.zeros((n, _layout.SLOTS_USED + 1), np.int64)
    needs[:, [_layout.ROOM, _layout.RAW_PAIRS, _layout.ROOT_SLOT]] = 1, 1, -1
    xy_letters, z_letters = np.divmod(np.arange(256), 16)
    rates = np.dot(decay_rates(noise), [xy_letters, z_letters])
    gate_cost, check_cost = step_costs(noise)
    # The mean of exp(-rate × t) over the exponential wait for a raw pair.
    during_arrival = 1 / (1 + rates / (noise.pair_rate or inf))
    decay = [
        during_arrival,
        *(np.exp(-rates * t) for t in (noise.gate_time, seconds_per_check(noise))),
    ]
    decay[_layout.DURING_GATE] *= (1 - noise.idle_error) ** (2 * (xy_letters + z_letters))
    is_key = isinstance(request.objective, KeyRate)
    return WithRetries(
        needs=needs,
        prices=np.ones((n, 2)),
        max_pairs=request.n,
        max_gates=_NO_LIMIT if request.max_gates is None else min(request.max_gates, _NO_LIMIT),
        gate_cost=gate_cost,
        check_cost=check_cost,
        key_cost=noise.measurement_time * (noise.pair_rate or 0.0) if is_key else 0.0,
        decays=has_lifetimes(noise) or noise.idle_error > 0,
        decay=np.array(decay),
    )
