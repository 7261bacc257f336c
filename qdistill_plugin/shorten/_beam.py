"""Beam search for a short circuit that turns a code's generators into single-qubit measurements.

A state is the list of generators after the gates so far, multiplied with each other to keep their
weights low. A generator is finished when it has weight 1. Each step tries more gates on every state
in the beam, and keeps the states of lowest score. The score is a sum of a concave function of the
weights, which favours finishing a light generator over lightening a heavy one.

A gate is packed as ``a << 10 | b << 4 | p << 2 | q``; see `PauliGate`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._compiled import conjugated_bits
from qdistill_plugin.kernels._jit import Array, kernel, lowest_bit, mix, popcount, subroutine

MAX_QUBITS = 60
"""A generator's X or Z bits have to fit in one signed 64-bit integer."""
_CHILDREN = 24
"""How many gates are tried in full from each state, after a cheap ranking of all of them."""
_X, _Z, _LAYERS, _TOTALS = range(4)
"""The rows of a state: the generators' X and Z bits, each wire's last layer, and two totals."""
_PENALTY, _DEPTH = range(2)
"""The two totals: the gates' costs for kept wires and for layers, and the depth so far."""
_SCORE, _FINGERPRINT, _PARENT, _GATE = range(4)
"""The columns of a candidate."""
_NEW_LAYER_COST = 3
"""A gate that deepens the circuit costs as much as leaving a wire idle for this many layers."""
_FINISHED_BONUS = 1 << 40
"""This is taken off the score of a finished state. It is far above any real score."""


class ShorteningSettings(NamedTuple):
    """The settings of one beam search. Costs are in the units of `row_costs`.

    Attributes:
        seed: Seeds the hashes that break ties.
        width: How many states the beam keeps.
        max_gates: The search gives up after this many gates.
        kept: A mask of wires that must not be measured, or 0 to leave the choice free.
        kept_weight: The extra weight of a Pauli on a kept wire.
        keep_cost: The cost of a gate that touches a kept wire.
        layer_cost: The cost of each layer for which a gate leaves a wire idle.
        jitter: The most that is added to a score at random, so that searches differ.
        row_costs: The score of a generator, by its weight.
    """

    seed: int
    width: int
    max_gates: int
    kept: int
    kept_weight: int
    keep_cost: int
    layer_cost: int
    jitter: int
    row_costs: Array


@subroutine
def _weight(x: int, z: int, settings: ShorteningSettings) -> int:
    """A generator's weight with its surcharges, which is 1 only if the generator is finished.

    A generator on kept wires alone counts 2 more, as a gate must first spread it to another wire.
    """
    support = x | z
    extra = settings.kept_weight * popcount(support & settings.kept)
    return popcount(support) + extra + (0 if support & ~settings.kept else 2)


@subroutine
def _lighten(state: Array, r: int, changed: int, settings: ShorteningSettings) -> None:
    """Multiplies generators in pairs while that makes one lighter.

    `changed` is a mask of the generators that have to be tried against the others.
    """
    x, z = state[_X], state[_Z]
    while changed:
        i = lowest_bit(changed)
        changed &= changed - 1
        weight = _weight(x[i], z[i], settings)
        for j in range(r):
            product, other = (
                _weight(x[i] ^ x[j], z[i] ^ z[j], settings),
                _weight(x[j], z[j], settings),
            )
            if j != i and product < max(weight, other):
                heavy, light = (j, i) if other >= weight else (i, j)
                x[heavy] ^= x[light]
                z[heavy] ^= z[light]
                changed |= 1 << heavy
                weight = product if heavy == i else weight


@subroutine
def _advance(parent: Array, gate: int, r: int, settings: ShorteningSettings, child: Array) -> int:
    """Writes the state after a gate and returns its score."""
    a, b, p, q = gate >> 10, gate >> 4 & 63, gate >> 2 & 3, gate & 3
    changed = 0
    for i in range(r):
        x, z = parent[_X, i], parent[_Z, i]
        xa, za, xb, zb = x >> a & 1, z >> a & 1, x >> b & 1, z >> b & 1
        now = conjugated_bits(xa, za, xb, zb, p, q)
        child[_X, i] = x ^ (xa ^ now[0]) << a ^ (xb ^ now[2]) << b
        child[_Z, i] = z ^ (za ^ now[1]) << a ^ (zb ^ now[3]) << b
        changed |= ((child[_X, i] != x) | (child[_Z, i] != z)) << i
    _lighten(child, r, changed, settings)
    for wire in range(parent.shape[1]):
        child[_LAYERS, wire] = parent[_LAYERS, wire]
    layer = child[_LAYERS, a] = child[_LAYERS, b] = 1 + max(parent[_LAYERS, a], parent[_LAYERS, b])
    child[_TOTALS, _PENALTY], child[_TOTALS, _DEPTH] = (
        parent[_TOTALS, _PENALTY] + _penalty(parent, a, b, settings),
        max(parent[_TOTALS, _DEPTH], layer),
    )
    total = child[_TOTALS, _PENALTY]
    for i in range(r):
        total += settings.row_costs[_weight(child[_X, i], child[_Z, i], settings)]
    return total


@subroutine
def _penalty(state: Array, a: int, b: int, settings: ShorteningSettings) -> int:
    """The cost of a gate on wires a and b for touching a kept wire and for using up layers."""
    first, second = state[_LAYERS, a], state[_LAYERS, b]
    layers = abs(first - second) + _NEW_LAYER_COST * (max(first, second) == state[_TOTALS, _DEPTH])
    return (
        settings.keep_cost * ((settings.kept >> a | settings.kept >> b) & 1)
        + settings.layer_cost * layers
    )


@subroutine
def _rank_gates(
    state: Array, r: int, salt: int, settings: ShorteningSettings, work: Array, best: Array
) -> int:
    """Writes the most promising gates to `best`, in order, and returns how many there are.

    A gate is judged by the change in the generators' weights, without multiplying them. The
    generators are transposed to one bit each in `xs` and `zs`, so that a gate acts on all at once.
    Each entry of `best` is ``change << 16 | gate``.
    """
    n, found = state.shape[1], 0
    xs, zs, down, up = work[0], work[1], work[2], work[3]
    for wire in range(n):
        xs[wire] = zs[wire] = 0
    for i in range(r):
        weight = _weight(state[_X, i], state[_Z, i], settings)
        down[i] = settings.row_costs[weight] - settings.row_costs[weight - 1]
        up[i] = settings.row_costs[weight + 1] - settings.row_costs[weight]
        stuck = not (state[_X, i] | state[_Z, i]) & ~settings.kept
        up[i] = -up[i] if stuck else up[i]
        for wire in range(n if weight > 1 else 0):
            xs[wire] |= (state[_X, i] >> wire & 1) << i
            zs[wire] |= (state[_Z, i] >> wire & 1) << i
    for a in range(n):
        on_a = xs[a] | zs[a]
        for b in range(a + 1, n):
            on_b = xs[b] | zs[b]
            if not (
                on_a & on_b or ((on_a | on_b) and (settings.kept >> a ^ settings.kept >> b) & 1)
            ):
                continue
            for paulis in range(9):
                p, q = 1 + paulis // 3, 1 + paulis % 3
                xa, za, xb, zb = conjugated_bits(xs[a], zs[a], xs[b], zs[b], p, q)
                now_a, now_b = xa | za, xb | zb
                lighter = on_a & ~now_a | on_b & ~now_b
                heavier = now_a & ~on_a | now_b & ~on_b
                if not lighter and on_a & on_b and not settings.kept:
                    continue
                gate = a << 10 | b << 4 | p << 2 | q
                change = _penalty(state, a, b, settings) + (mix(salt + gate) & 15)
                while lighter:
                    change -= down[lowest_bit(lighter)]
                    lighter &= lighter - 1
                while heavier:
                    change += up[lowest_bit(heavier)]
                    heavier &= heavier - 1
                entry, place = change << 16 | gate, found
                moves = (xa, za, xb, zb) != (xs[a], zs[a], xs[b], zs[b])
                if moves and (found < _CHILDREN or entry < best[found - 1]):
                    found = min(found + 1, _CHILDREN)
                    place = found - 1
                    while place and best[place - 1] > entry:
                        best[place] = best[place - 1]
                        place -= 1
                    best[place] = entry
    return found


@subroutine
def _expand(
    states: Array,
    r: int,
    settings: ShorteningSettings,
    child: Array,
    work: Array,
    best: Array,
    out: Array,
) -> int:
    """Writes a candidate row to `out` for each promising gate on each state, and counts them.

    States with the same fingerprint count as duplicates. A finished state scores far below zero.
    """
    count = 0
    for parent in range(len(states)):
        for option in range(
            _rank_gates(states[parent], r, settings.seed + parent, settings, work, best)
        ):
            gate = best[option] & 0xFFFF
            total, fingerprint, weights = _advance(states[parent], gate, r, settings, child), 0, 0
            for i in range(r):  # supports alone, so single-qubit Cliffords do not count as new
                fingerprint += mix(child[_X, i] | child[_Z, i])
                weights += _weight(child[_X, i], child[_Z, i], settings)
            total += mix(fingerprint + settings.seed) % (1 + settings.jitter)
            out[count, _SCORE] = total - (_FINISHED_BONUS if weights == r else 0)
            out[count, _FINGERPRINT], out[count, _PARENT], out[count, _GATE] = (
                fingerprint,
                parent,
                gate,
            )
            count += 1
    return count


@kernel
def _candidates(states: Array, r: int, settings: ShorteningSettings) -> Array:
    out = np.empty((len(states) * _CHILDREN, 4), np.int64)
    child, work = np.empty_like(states[0]), np.empty_like(states[0])
    return out[: _expand(states, r, settings, child, work, np.empty(_CHILDREN, np.int64), out)]


@kernel
def _children(states: Array, chosen: Array, r: int, settings: ShorteningSettings) -> Array:
    result = np.zeros((len(chosen), 4, states.shape[2]), np.int64)
    for i in range(len(chosen)):
        _advance(states[chosen[i, _PARENT]], chosen[i, _GATE], r, settings, result[i])
    return result


@kernel
def _lighten_all(state: Array, r: int, settings: ShorteningSettings) -> None:
    _lighten(state, r, (1 << r) - 1, settings)


def beam_search(
    rows: list[int], n: int, settings: ShorteningSettings, solutions: int = 6
) -> list[list[tuple]]:
    """Returns a few lists of gates (a, b, p, q) of the shortest length found.

    It returns none if no circuit of up to `max_gates` gates was found.
    """
    r, states = len(rows), np.zeros((1, 4, max(n, 2)), np.int64)
    states[0, _X, :r], states[0, _Z, :r] = [row % 2**n for row in rows], [row >> n for row in rows]
    _lighten_all(states[0], r, settings)
    levels: list[Array] = []
    for _ in range(settings.max_gates):
        found = _candidates(states, r, settings)
        if not len(found):
            break
        found = found[np.argsort(found[:, _SCORE], kind="stable")]
        finished = found[found[:, _SCORE] < -_FINISHED_BONUS // 2][:solutions]
        if len(finished):
            return [_path(levels, parent, gate) for parent, gate in finished[:, _PARENT:].tolist()]
        levels.append(
            found[
                np.sort(np.unique(found[:, _FINGERPRINT], return_index=True)[1])[: settings.width]
            ]
        )
        states = _children(states, levels[-1], r, settings)
    return []


def _path(levels: list[Array], parent: int, gate: int) -> list[tuple]:
    """The gates of a finished candidate, found by following its parents back through the levels."""
    gates = [gate]
    for level in reversed(levels):
        parent, gate = level[parent, _PARENT:].tolist()
        gates.append(gate)
    return [(g >> 10, g >> 4 & 63, g >> 2 & 3, g & 3) for g in reversed(gates)]
