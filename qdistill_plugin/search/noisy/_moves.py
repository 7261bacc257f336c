"""Random changes to a genome."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qdistill_plugin.kernels._jit import Array, below, kernel_by_address, subroutine, uniform
from qdistill_plugin.search.noisy._layout import (
    BASIS,
    GATE_ROWS,
    GATES,
    GENOME_ROWS,
    MAX_GATES,
    META,
    NATIVE,
    NATIVE_CHOICES,
    PAIR,
    SLOT,
    WIDTH,
    A,
    B,
    Model,
    P,
    Q,
)  # fmt: skip

(INSERT, DELETE, TRANSPOSE, CHANGE, REWIRE, REPAULI, REBASE, RELABEL, EXCHANGE, REPLACE,
 RECYCLE, SHIFT, REPAIR, RESLOT, COMMUTE, REMAKE, ANY, CROSS) = range(18)  # fmt: skip
"""The first four are the genetic algorithm's mutations. ANY is a random move for annealing."""

_ANNEALING_MIX = (
    *[INSERT] * 3, *[DELETE] * 2, *[TRANSPOSE] * 2, *[REWIRE] * 4, *[REPAULI] * 3, REBASE,
    *[RELABEL] * 4, *[EXCHANGE] * 4, *[REPLACE] * 2, *[RECYCLE] * 2, *[SHIFT] * 3,
    *[COMMUTE] * 4,
)  # fmt: skip


class Rules(NamedTuple):
    """The fields of a `Model` that moves depend on. All of them would be slower to pass."""

    n: int = 0
    k: int = 0
    register: int = 0
    menu: int = 0
    unequal: bool = False
    pinned: bool = False
    placed: bool = False
    reuse: bool = False
    physical: bool = False
    edges: Array = np.zeros((0, 0))
    blind_checks: bool = False
    """Whether a measurement may commute with its wire's last gate. That gate then checks nothing,
    but the turns before it still change the basis in which the other pair waits."""


def rules_of(model: Model, *, blind_checks: bool = False) -> Rules:
    """The rules for a model's moves."""
    return Rules._make([*(getattr(model, name) for name in Rules._fields[:-1]), blind_checks])


Vary = Callable[[Rules, Array, int, Array, Array], None]
_GENOME = np.zeros((GENOME_ROWS, WIDTH), np.int8)


@kernel_by_address(Rules(), _GENOME, 0, _GENOME, np.zeros(1, np.int64))
def vary(rules: Rules, genome: Array, move: int, mate: Array, rng: Array) -> None:
    """Applies one move in place; only CROSS reads `mate`. The result may break a hardware limit."""
    if move == CROSS:
        _cross(genome, mate, rng)
    else:
        _mutate(rules, genome, _random_move(rules, rng) if move == ANY else move, rng)
    _settle(rules, genome, rng)


@subroutine
def copy_genome(source: Array, target: Array) -> None:
    """Copies one genome over another."""
    for row in range(GENOME_ROWS):
        for i in range(WIDTH):
            target[row, i] = source[row, i]


@subroutine
def _random_move(rules: Rules, rng: Array) -> int:
    draw = uniform(rng)
    if rules.unequal and not rules.pinned and draw < 0.08:
        return REPAIR
    if rules.menu and draw < 0.2:
        return REPAIR
    if rules.physical and 0.6 < draw < 0.85:
        return REMAKE
    if rules.placed and draw > 0.88:
        return RESLOT
    return _ANNEALING_MIX[below(rng, len(_ANNEALING_MIX))]


@subroutine
def _mutate(rules: Rules, genome: Array, move: int, rng: Array) -> None:
    n, count = rules.n, genome[META, GATES]
    if move == CHANGE:
        move = (REWIRE, REPAULI, REBASE, REPAIR, RESLOT)[below(rng, 5)]
        if (move == REPAIR and not rules.unequal) or (move == RESLOT and not rules.placed):
            move = REPAIR if rules.menu else REMAKE if rules.physical else REPAULI
    if count == 0 and move != REPAIR and move != RESLOT:
        move = INSERT
    i, side = below(rng, count), below(rng, 2)
    wire = genome[side, i] if count else below(rng, n)
    other = (wire + 1 + below(rng, n - 1)) % n
    if move in (DELETE, REPLACE):
        _delete(genome, i)
    elif move == RECYCLE:
        for j in range(count - 1, -1, -1):
            if genome[A, j] == wire or genome[B, j] == wire:
                _delete(genome, j)
    elif move in (TRANSPOSE, SHIFT):
        goal = below(rng, count) if move == SHIFT else min(i + 1, count - 1)
        for j in range(i, goal, 1 if goal > i else -1):
            swap_gates(genome, j, j + (1 if goal > i else -1))
    elif move == REWIRE:
        if other != genome[1 - side, i]:
            genome[side, i] = other
    elif move == REPAULI:
        genome[P + side, i] = _another(genome[P + side, i], rng)
    elif move == REBASE:
        if wire >= rules.k:
            genome[BASIS, wire] = _another(genome[BASIS, wire], rng)
    elif move == RELABEL:
        _relabel(genome, wire, i, below(rng, 3), rng)
    elif move == EXCHANGE:
        _exchange(rules, genome, wire, other, i, rng)
    elif move == COMMUTE:
        _commute(genome, i, side)
    elif move == REMAKE:
        _remake(genome, i, side, rng)
    elif move == REPAIR and rules.menu:
        wire = below(rng, rules.k) if below(rng, 8) == 0 else wire
        nearby = min(max(genome[PAIR, wire] + below(rng, 9) - 4, 0), rules.menu - 1)
        genome[PAIR, wire] = nearby if below(rng, 2) else below(rng, rules.menu)
    elif move == REPAIR:
        genome[PAIR, wire], genome[PAIR, other] = genome[PAIR, other], genome[PAIR, wire]
    elif move == RESLOT:
        _reslot(rules, genome, below(rng, n), below(rng, len(rules.edges)), rng)
    if move in (INSERT, REPLACE, RECYCLE):
        _insert(rules, genome, wire if move == RECYCLE else below(rng, n), rng)


@subroutine
def _another(pauli: int, rng: Array) -> int:
    return 1 + (pauli + below(rng, 2)) % 3


@subroutine
def swap_gates(genome: Array, i: int, j: int) -> None:
    """Exchanges two gates."""
    for row in range(GATE_ROWS):
        genome[row, i], genome[row, j] = genome[row, j], genome[row, i]


@subroutine
def _delete(genome: Array, i: int) -> None:
    genome[META, GATES] -= 1
    for j in range(i, genome[META, GATES]):
        swap_gates(genome, j, j + 1)


@subroutine
def _insert(rules: Rules, genome: Array, a: int, rng: Array) -> None:
    count = genome[META, GATES]
    if count == MAX_GATES:
        return
    position, b = below(rng, count + 1), 0
    for _ in range(8 if rules.placed else 1):
        b = (a + 1 + below(rng, rules.n - 1)) % rules.n
        if rules.register < rules.n and count and below(rng, 4):
            near = genome[below(rng, 2), min(position, count - 1)]  # a wire that is alive there
            b = near if near != a else b
        if rules.placed and rules.reuse and below(rng, 2):
            genome[SLOT, a] = below(rng, len(rules.edges))
        if rules.placed and rules.edges[genome[SLOT, a], genome[SLOT, b]] >= 0:
            break
    _place(genome, position, a, b, 1 + below(rng, 3), 1 + below(rng, 3))
    if rules.physical:
        genome[NATIVE, position] = below(rng, NATIVE_CHOICES)


@subroutine
def _remake(genome: Array, i: int, side: int, rng: Array) -> None:
    """Changes a gate's frame on one side, its native gate, or which wire it names first."""
    choice = below(rng, 4)
    if choice == 0:
        genome[NATIVE, i] ^= 1 << side
        return
    genome[NATIVE, i] = below(rng, NATIVE_CHOICES)
    if choice == 1:
        genome[A, i], genome[B, i] = genome[B, i], genome[A, i]
        genome[P, i], genome[Q, i] = genome[Q, i], genome[P, i]


@subroutine
def _place(genome: Array, position: int, a: int, b: int, p: int, q: int) -> None:
    count = genome[META, GATES]
    genome[A, count], genome[B, count], genome[P, count], genome[Q, count] = a, b, p, q
    genome[META, GATES] += 1
    for j in range(count, position, -1):
        swap_gates(genome, j, j - 1)


@subroutine
def _commute(genome: Array, i: int, side: int) -> None:
    """Exchanges gate i with the next on one wire, and toggles the gate that makes up for it.

    If nothing lies in the way, the code stays the same and only its noise changes.
    """
    count, wire = genome[META, GATES], genome[side, i]
    j = i + 1
    while j < count and genome[A, j] != wire and genome[B, j] != wire:
        j += 1
    if j == count or count == MAX_GATES:
        return
    far = A if genome[B, j] == wire else B
    a, p, b, q = genome[1 - side, i], genome[Q - side, i], genome[far, j], genome[P + far, j]
    clash = a != b and genome[P + side, i] != genome[Q - far, j]
    swap_gates(genome, i, j)
    if not clash:
        return
    for twin in range(count):
        for end in range(2):
            ends = genome[end, twin], genome[1 - end, twin]
            if ends == (a, b) and genome[P + end, twin] == p and genome[Q - end, twin] == q:
                _delete(genome, twin)
                return
    _place(genome, j, a, b, p, q)


@subroutine
def _relabel(genome: Array, wire: int, i: int, extent: int, rng: Array) -> None:
    """Exchanges two Paulis on a wire up to gate i, from gate i, or throughout."""
    fixed = 1 + below(rng, 3)
    for j in range(i if extent == 1 else 0, i + 1 if extent == 0 else genome[META, GATES]):
        for side in range(2):
            if genome[side, j] == wire:
                genome[NATIVE, j] ^= 1 << side  # so that the physical frame follows
                genome[P + side, j] ^= fixed if genome[P + side, j] != fixed else 0
    if extent and genome[BASIS, wire] != 0 and genome[BASIS, wire] != fixed:
        genome[BASIS, wire] ^= fixed


@subroutine
def _exchange(rules: Rules, genome: Array, a: int, b: int, i: int, rng: Array) -> None:
    """Exchanges the roles of two wires from gate i on, or up to it."""
    if below(rng, 2) and genome[META, GATES]:  # often the two wires of that gate
        a, b = genome[A, i], genome[B, i]
    start, stop = (
        (0, i + below(rng, 2)) if below(rng, 2) else (i + below(rng, 2), genome[META, GATES])
    )
    for j in range(start, stop):
        for side in range(2):
            if genome[side, j] == a or genome[side, j] == b:
                genome[side, j] ^= a ^ b
    if start == 0:
        for row in (PAIR, SLOT):
            genome[row, a], genome[row, b] = genome[row, b], genome[row, a]
    if stop == genome[META, GATES] and min(a, b) >= rules.k:
        genome[BASIS, a], genome[BASIS, b] = genome[BASIS, b], genome[BASIS, a]


@subroutine
def _reslot(rules: Rules, genome: Array, wire: int, slot: int, rng: Array) -> None:
    """Moves a wire to another qubit, or exchanges the two qubits for all wires."""
    old = genome[SLOT, wire]
    if rules.reuse and below(rng, 2):
        genome[SLOT, wire] = slot
        return
    for other in range(rules.n):
        if genome[SLOT, other] == old or genome[SLOT, other] == slot:
            genome[SLOT, other] ^= old ^ slot


@subroutine
def _settle(rules: Rules, genome: Array, rng: Array) -> None:
    """Ties pinned pairs to their qubits, and makes each measurement see its last gate."""
    seen = -1 if rules.blind_checks else (1 << rules.k) - 1
    for i in range(genome[META, GATES] - 1, -1, -1):
        for side in range(2):
            wire = genome[side, i]
            if not seen >> wire & 1 and genome[BASIS, wire] == genome[P + side, i]:
                genome[BASIS, wire] = _another(genome[BASIS, wire], rng)
            seen |= 1 << wire
    for wire in range(rules.n if rules.pinned else 0):
        genome[PAIR, wire] = genome[SLOT, wire]


@subroutine
def _cross(genome: Array, mate: Array, rng: Array) -> None:
    """Keeps the start of a genome, followed by the end of its mate with that end's measurements."""
    count = below(rng, genome[META, GATES] + 1)
    for j in range(below(rng, mate[META, GATES] + 1), mate[META, GATES]):
        if count < MAX_GATES:
            for row in range(GATE_ROWS):
                genome[row, count] = mate[row, j]
            for side in range(2):
                genome[BASIS, mate[side, j]] = mate[BASIS, mate[side, j]]
            count += 1
    genome[META, GATES] = count
