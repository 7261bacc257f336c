"""Builds Qiskit's classical expressions for whether a protocol's checks have passed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qiskit import ClassicalRegister
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr

from qdistill_plugin.circuits._circuit import EQUAL_BITS, UNEQUAL_BITS, Circuit

Bits = Sequence[Clbit]
"""One party's results of the checks: a register, or a list of bits."""


def check_passes(passing: tuple[str, ...], hers: Clbit, his: Clbit) -> expr.Expr:
    """Whether Alice's and Bob's bit of one check are among the results that pass."""
    if passing in (EQUAL_BITS, UNEQUAL_BITS):
        return (expr.equal if passing == EQUAL_BITS else expr.not_equal)(hers, his)

    def reads(bit: Clbit, value: str) -> expr.Expr:
        return expr.lift(bit) if value == "1" else expr.logic_not(bit)

    return any_of([expr.logic_and(reads(hers, bits[0]), reads(his, bits[1])) for bits in passing])


def syndrome_is(syndrome: int, alice: Bits, bob: Bits) -> expr.Expr:
    """Whether the checks show this syndrome. Whole registers take a single comparison."""
    if isinstance(alice, ClassicalRegister):
        return expr.equal(expr.bit_xor(alice, bob), syndrome)
    wanted = (UNEQUAL_BITS if syndrome >> j & 1 else EQUAL_BITS for j in range(len(alice)))
    return all_of(list(map(check_passes, wanted, alice, bob)))


def is_accepted(circuit: Circuit, alice: Bits, bob: Bits) -> expr.Expr:
    """Whether the protocol accepts the results of its checks."""
    if len(circuit.accepted) == 2 ** len(alice):
        return expr.lift(True)
    if circuit.can_retry:
        passing = map(circuit.passing_bits, range(circuit.k, circuit.n))
        return all_of(list(map(check_passes, passing, alice, bob)))
    return any_of([syndrome_is(syndrome, alice, bob) for syndrome in circuit.accepted])


def all_of(conditions: Sequence[expr.Expr]) -> expr.Expr:
    """The AND of one or more conditions."""
    return _joined(expr.logic_and, conditions)


def any_of(conditions: Sequence[expr.Expr]) -> expr.Expr:
    """The OR of one or more conditions."""
    return _joined(expr.logic_or, conditions)


def _joined(join: Callable[..., Any], conditions: Sequence[expr.Expr]) -> expr.Expr:
    """Joins conditions in a balanced tree. Qiskit recurses, so a long chain would be too deep."""
    if len(conditions) == 1:
        return conditions[0]
    half = (len(conditions) + 1) // 2
    return join(_joined(join, conditions[:half]), _joined(join, conditions[half:]))
