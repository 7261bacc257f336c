"""Beam search for a short circuit that takes a code's generators to single measurements.

A state is the list of generators, kept light by multiplying them with each other. Its score is
a concave sum of their weights, which favours finishing a generator over lightening a heavy one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._compiled import conjugated_bits
from qdistill_plugin.kernels._jit import Array, kernel, lowest_bit, mix, popcount, subroutine

MAX_QUBITS = 60
_CHILDREN = 24
"""The gates tried in full from each state, after a cheap ranking of all of them."""
_X, _Z, _LAYERS, _TOTALS = range(4)
"""The rows of a state: the generators' X and Z bits, each wire's last layer, and two totals."""
_PENALTY, _DEPTH = range(2)
_SCORE, _FINGERPRINT, _PARENT, _GATE = range(4)
"""The columns of a candidate."""


class Style(NamedTuple):
    """How one beam search weighs its choices."""

    seed: int
    width: int
    max_gates: int
    kept: int
    """A mask of wires that must not be measured, or 0 to leave the choice free."""
    kept_weight: int
    """The extra weight of a Pauli on a kept wire."""
    keep_cost: int
    layer_cost: int
    jitter: int
    row_costs: Array
    """The score of a generator, by weight."""


@subroutine
def _weight(x: int, z: int, style: Style) -> int:
    """1 only for a finished generator. One on kept wires alone needs a gate to spread first."""
    support = x | z
    extra = style.kept_weight * popcount(support & style.kept)
    return popcount(support) + extra + (0 if support & ~style.kept else 2)


@subroutine
def _lighten(state: Array, r: int, changed: int, style: Style) -> None:
    """Multiplies generators in pairs while that makes one lighter."""
    x, z = state[_X], state[_Z]
    while changed:
        i = lowest_bit(changed)
        changed &= changed - 1
        weight = _weight(x[i], z[i], style)
        for j in range(r):
            product, other = _weight(x[i] ^ x[j], z[i] ^ z[j], style), _weight(x[j], z[j], style)
            if j != i and product < max(weight, other):
                heavy, light = (j, i) if other >= weight else (i, j)
                x[heavy] ^= x[light]
                z[heavy] ^= z[light]
                changed |= 1 << heavy
                weight = product if heavy == i else weight


@subroutine
def _advance(parent: Array, gate: int, r: int, style: Style, child: Array) -> int:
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
    _lighten(child, r, changed, style)
    for wire in range(parent.shape[1]):
        child[_LAYERS, wire] = parent[_LAYERS, wire]
    layer = child[_LAYERS, a] = child[_LAYERS, b] = 1 + max(parent[_LAYERS, a], parent[_LAYERS, b])
    child[_TOTALS, _PENALTY], child[_TOTALS, _DEPTH] = (
        parent[_TOTALS, _PENALTY] + _penalty(parent, a, b, style),
        max(parent[_TOTALS, _DEPTH], layer),
    )
    total = child[_TOTALS, _PENALTY]
    for i in range(r):
        total += style.row_costs[_weight(child[_X, i], child[_Z, i], style)]
    return total


@subroutine
def _penalty(state: Array, a: int, b: int, style: Style) -> int:
    """For touching a kept wire, and for the layers that the gate uses up."""
    first, second = state[_LAYERS, a], state[_LAYERS, b]
    layers = abs(first - second) + 3 * (max(first, second) == state[_TOTALS, _DEPTH])
    return style.keep_cost * ((style.kept >> a | style.kept >> b) & 1) + style.layer_cost * layers


@subroutine
def _rank_gates(state: Array, r: int, salt: int, style: Style, work: Array, best: Array) -> int:
    """Puts the gates that lighten the generators most, without multiplying them, in `best`."""
    n, found = state.shape[1], 0
    xs, zs, down, up = work[0], work[1], work[2], work[3]
    for wire in range(n):
        xs[wire] = zs[wire] = 0
    for i in range(r):
        weight = _weight(state[_X, i], state[_Z, i], style)
        down[i] = style.row_costs[weight] - style.row_costs[weight - 1]
        up[i] = style.row_costs[weight + 1] - style.row_costs[weight]
        stuck = not (state[_X, i] | state[_Z, i]) & ~style.kept
        up[i] = -up[i] if stuck else up[i]
        for wire in range(n if weight > 1 else 0):
            xs[wire] |= (state[_X, i] >> wire & 1) << i
            zs[wire] |= (state[_Z, i] >> wire & 1) << i
    for a in range(n):
        on_a = xs[a] | zs[a]
        for b in range(a + 1, n):
            on_b = xs[b] | zs[b]
            if not (on_a & on_b or ((on_a | on_b) and (style.kept >> a ^ style.kept >> b) & 1)):
                continue
            for paulis in range(9):
                p, q = 1 + paulis // 3, 1 + paulis % 3
                xa, za, xb, zb = conjugated_bits(xs[a], zs[a], xs[b], zs[b], p, q)
                now_a, now_b = xa | za, xb | zb
                lighter = on_a & ~now_a | on_b & ~now_b
                heavier = now_a & ~on_a | now_b & ~on_b
                if not lighter and on_a & on_b and not style.kept:
                    continue
                gate = a << 10 | b << 4 | p << 2 | q
                change = _penalty(state, a, b, style) + (mix(salt + gate) & 15)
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
    states: Array, r: int, style: Style, child: Array, work: Array, best: Array, out: Array
) -> int:
    """Fills rows (score, fingerprint, parent, gate). A finished state scores below zero."""
    count = 0
    for parent in range(len(states)):
        for option in range(_rank_gates(states[parent], r, style.seed + parent, style, work, best)):
            gate = best[option] & 0xFFFF
            total, fingerprint, weights = _advance(states[parent], gate, r, style, child), 0, 0
            for i in range(r):  # supports alone, so single-qubit Cliffords do not count as new
                fingerprint += mix(child[_X, i] | child[_Z, i])
                weights += _weight(child[_X, i], child[_Z, i], style)
            total += mix(fingerprint + style.seed) % (1 + style.jitter)
            out[count, _SCORE] = total - (1 << 40 if weights == r else 0)
            out[count, _FINGERPRINT], out[count, _PARENT], out[count, _GATE] = (
                fingerprint,
                parent,
                gate,
            )
            count += 1
    return count


@kernel
def _candidates(states: Array, r: int, style: Style) -> Array:
    out = np.empty((len(states) * _CHILDREN, 4), np.int64)
    child, work = np.empty_like(states[0]), np.empty_like(states[0])
    return out[: _expand(states, r, style, child, work, np.empty(_CHILDREN, np.int64), out)]


@kernel
def _children(states: Array, chosen: Array, r: int, style: Style) -> Array:
    result = np.zeros((len(chosen), 4, states.shape[2]), np.int64)
    for i in range(len(chosen)):
        _advance(states[chosen[i, _PARENT]], chosen[i, _GATE], r, style, result[i])
    return result


@kernel
def _lighten_all(state: Array, r: int, style: Style) -> None:
    _lighten(state, r, (1 << r) - 1, style)


def beam_search(rows: list[int], n: int, style: Style, solutions: int = 6) -> list[list[tuple]]:
    """A few gate lists (a, b, p, q) of the shortest length reached, or none within the cap."""
    r, states = len(rows), np.zeros((1, 4, max(n, 2)), np.int64)
    states[0, _X, :r], states[0, _Z, :r] = [row % 2**n for row in rows], [row >> n for row in rows]
    _lighten_all(states[0], r, style)
    levels: list[Array] = []
    for _ in range(style.max_gates):
        found = _candidates(states, r, style)
        if not len(found):
            break
        found = found[np.argsort(found[:, _SCORE], kind="stable")]
        finished = found[found[:, _SCORE] < -(1 << 39)][:solutions]
        if len(finished):
            return [_path(levels, parent, gate) for parent, gate in finished[:, _PARENT:].tolist()]
        levels.append(
            found[np.sort(np.unique(found[:, _FINGERPRINT], return_index=True)[1])[: style.width]]
        )
        states = _children(states, levels[-1], r, style)
    return []


def _path(levels: list[Array], parent: int, gate: int) -> list[tuple]:
    gates = [gate]
    for level in reversed(levels):
        parent, gate = level[parent, _PARENT:].tolist()
        gates.append(gate)
    return [(g >> 10, g >> 4 & 63, g >> 2 & 3, g & 3) for g in reversed(gates)]
