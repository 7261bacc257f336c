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

(INSERT, DELETE, TRANSPOSE, CHANGE_ANY, REWIRE, CHANGE_PAULI, CHANGE_BASIS, RELABEL, EXCHANGE,
 REPLACE, RESTART_WIRE, SHIFT, CHANGE_PAIR, CHANGE_SLOT, COMMUTE, CHANGE_NATIVE, ANY,
 CROSS) = range(18)  # fmt: skip
"""The moves. The first four are the mutations of the genetic algorithm.

- INSERT adds a random gate, DELETE removes one, and REPLACE does both.
- RESTART_WIRE removes all the gates on a wire, and gives it one random gate.
- TRANSPOSE exchanges a gate with the next, and SHIFT moves it to any position.
- REWIRE moves one end of a gate to another wire.
- CHANGE_PAULI and CHANGE_NATIVE change that entry of a gate. CHANGE_BASIS, CHANGE_PAIR and
  CHANGE_SLOT change that entry of a wire. CHANGE_ANY is one of these, or REWIRE.
- RELABEL, EXCHANGE, COMMUTE and CROSS are described at the functions of those names.
- ANY is a random move for annealing.
"""

_MOVE_WEIGHTS = {
    INSERT: 3, DELETE: 2, TRANSPOSE: 2, REWIRE: 4, CHANGE_PAULI: 3, CHANGE_BASIS: 1, RELABEL: 4,
    EXCHANGE: 4, REPLACE: 2, RESTART_WIRE: 2, SHIFT: 3, COMMUTE: 4,
}  # fmt: skip
"""How often annealing draws each of the moves that every model has. A rule of thumb."""
_ANNEALING_MIX = tuple(move for move, weight in _MOVE_WEIGHTS.items() for _ in range(weight))
_UNEQUAL_PAIR_SHARE = 0.08
"""The share of moves that exchange two input pairs, if those are unequal. A rule of thumb."""
_INPUT_CHOICE_SHARE = 0.2
"""The share that choose another input for a wire, if there are input choices. A rule of thumb."""
_NATIVE_DRAWS = (0.6, 0.85)
"""Draws in this range, a quarter of all, change a native gate where that matters. A rule of
thumb."""
_FIRST_SLOT_DRAW = 0.88
"""Draws above this change a register qubit where that matters. A rule of thumb."""
_KEPT_WIRE_ODDS = 8
"""One change of input choice in this many is aimed at a kept wire. A rule of thumb."""
_NEARBY_CHOICES = 4
"""Half of those changes move at most this far in the list, which is sorted by cost. A rule of
thumb."""
_COUPLING_ATTEMPTS = 8
"""How often an insertion tries to draw two wires whose qubits are coupled. A rule of thumb."""


class MoveRules(NamedTuple):
    """The fields of a `Model` that moves depend on. All of them would be slower to pass."""

    n: int = 0
    k: int = 0
    register: int = 0
    input_choices: int = 0
    unequal: bool = False
    pinned: bool = False
    placed: bool = False
    reuse: bool = False
    physical: bool = False
    edges: Array = np.zeros((0, 0))
    blind_checks: bool = False
    """Whether a measurement may commute with its wire's last gate. That gate then checks nothing,
    but the turns before it still change the basis in which the other pair waits."""


def rules_of(model: Model, *, blind_checks: bool = False) -> MoveRules:
    """The rules for a model's moves."""
    return MoveRules._make(
        [*(getattr(model, name) for name in MoveRules._fields[:-1]), blind_checks]
    )


Vary = Callable[[MoveRules, Array, int, Array, Array], None]
_GENOME = np.zeros((GENOME_ROWS, WIDTH), np.int8)


@kernel_by_address(MoveRules(), _GENOME, 0, _GENOME, np.zeros(1, np.int64))
def vary(rules: MoveRules, genome: Array, move: int, mate: Array, rng: Array) -> None:
    """Applies one move in place; only CROSS reads `mate`. The result may break a hardware limit."""
    if move == CROSS:
        _cross(genome, mate, rng)
    else:
        _mutate(rules, genome, _random_move(rules, rng) if move == ANY else move, rng)
    _enforce_rules(rules, genome, rng)


@subroutine
def copy_genome(source: Array, target: Array) -> None:
    """Copies one genome over another."""
    for row in range(GENOME_ROWS):
        for i in range(WIDTH):
            target[row, i] = source[row, i]


@subroutine
def _random_move(rules: MoveRules, rng: Array) -> int:
    draw = uniform(rng)
    if rules.unequal and not rules.pinned and draw < _UNEQUAL_PAIR_SHARE:
        return CHANGE_PAIR
    if rules.input_choices and draw < _INPUT_CHOICE_SHARE:
        return CHANGE_PAIR
    if rules.physical and _NATIVE_DRAWS[0] < draw < _NATIVE_DRAWS[1]:
        return CHANGE_NATIVE
    if rules.placed and draw > _FIRST_SLOT_DRAW:
        return CHANGE_SLOT
    return _ANNEALING_MIX[below(rng, len(_ANNEALING_MIX))]


@subroutine
def _mutate(rules: MoveRules, genome: Array, move: int, rng: Array) -> None:
    n, count = rules.n, genome[META, GATES]
    if move == CHANGE_ANY:
        move = (REWIRE, CHANGE_PAULI, CHANGE_BASIS, CHANGE_PAIR, CHANGE_SLOT)[below(rng, 5)]
        if (move == CHANGE_PAIR and not rules.unequal) or (
            move == CHANGE_SLOT and not rules.placed
        ):
            move = (
                CHANGE_PAIR
                if rules.input_choices
                else CHANGE_NATIVE
                if rules.physical
                else CHANGE_PAULI
            )
    if count == 0 and move != CHANGE_PAIR and move != CHANGE_SLOT:
        move = INSERT
    i, side = below(rng, count), below(rng, 2)
    wire = genome[side, i] if count else below(rng, n)
    other = (wire + 1 + below(rng, n - 1)) % n
    if move in (DELETE, REPLACE):
        _delete(genome, i)
    elif move == RESTART_WIRE:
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
    elif move == CHANGE_PAULI:
        genome[P + side, i] = _another(genome[P + side, i], rng)
    elif move == CHANGE_BASIS:
        if wire >= rules.k:
            genome[BASIS, wire] = _another(genome[BASIS, wire], rng)
    elif move == RELABEL:
        _relabel(genome, wire, i, below(rng, 3), rng)
    elif move == EXCHANGE:
        _exchange(rules, genome, wire, other, i, rng)
    elif move == COMMUTE:
        _commute(genome, i, side)
    elif move == CHANGE_NATIVE:
        _change_native(genome, i, side, rng)
    elif move == CHANGE_PAIR and rules.input_choices:
        wire = below(rng, rules.k) if below(rng, _KEPT_WIRE_ODDS) == 0 else wire
        offset = below(rng, 2 * _NEARBY_CHOICES + 1) - _NEARBY_CHOICES
        nearby = min(max(genome[PAIR, wire] + offset, 0), rules.input_choices - 1)
        genome[PAIR, wire] = nearby if below(rng, 2) else below(rng, rules.input_choices)
    elif move == CHANGE_PAIR:
        genome[PAIR, wire], genome[PAIR, other] = genome[PAIR, other], genome[PAIR, wire]
    elif move == CHANGE_SLOT:
        _change_slot(rules, genome, below(rng, n), below(rng, len(rules.edges)), rng)
    if move in (INSERT, REPLACE, RESTART_WIRE):
        _insert(rules, genome, wire if move == RESTART_WIRE else below(rng, n), rng)


@subroutine
def _another(pauli: int, rng: Array) -> int:
    """One of the other two Paulis, at random."""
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
def _insert(rules: MoveRules, genome: Array, a: int, rng: Array) -> None:
    """Inserts a random gate on wire a, at a random position."""
    count = genome[META, GATES]
    if count == MAX_GATES:
        return
    position, b = below(rng, count + 1), 0
    for _ in range(_COUPLING_ATTEMPTS if rules.placed else 1):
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
def _change_native(genome: Array, i: int, side: int, rng: Array) -> None:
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
    """Inserts this gate at this position."""
    count = genome[META, GATES]
    genome[A, count], genome[B, count], genome[P, count], genome[Q, count] = a, b, p, q
    genome[META, GATES] += 1
    for j in range(count, position, -1):
        swap_gates(genome, j, j - 1)


@subroutine
def _commute(genome: Array, i: int, side: int) -> None:
    """Exchanges gate i with the next gate on one of its wires.

    If the two do not commute, they differ by a third gate on their other two wires, as CX gates
    do. That gate is added, or deleted if the genome already has it. So if no other gate lies in the
    way, the code stays the same and only its noise changes.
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
    """Exchanges two of the three Paulis on a wire, as a single-qubit gate would.

    An `extent` of 0 does so up to gate i, 1 from gate i on, and 2 throughout.
    """
    fixed = 1 + below(rng, 3)
    for j in range(i if extent == 1 else 0, i + 1 if extent == 0 else genome[META, GATES]):
        for side in range(2):
            if genome[side, j] == wire:
                genome[NATIVE, j] ^= 1 << side  # so that the physical frame follows
                genome[P + side, j] ^= fixed if genome[P + side, j] != fixed else 0
    if extent and genome[BASIS, wire] != 0 and genome[BASIS, wire] != fixed:
        genome[BASIS, wire] ^= fixed


@subroutine
def _exchange(rules: MoveRules, genome: Array, a: int, b: int, i: int, rng: Array) -> None:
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
def _change_slot(rules: MoveRules, genome: Array, wire: int, slot: int, rng: Array) -> None:
    """Moves a wire to another qubit, or exchanges the two qubits for all wires."""
    old = genome[SLOT, wire]
    if rules.reuse and below(rng, 2):
        genome[SLOT, wire] = slot
        return
    for other in range(rules.n):
        if genome[SLOT, other] == old or genome[SLOT, other] == slot:
            genome[SLOT, other] ^= old ^ slot


@subroutine
def _enforce_rules(rules: MoveRules, genome: Array, rng: Array) -> None:
    """Repairs a genome after a move.

    Pinned pairs are put back on their qubits. A measurement that commutes with its wire's last gate
    would check nothing, so it gets another basis unless the rules allow blind checks.
    """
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
