"""Aligns a state that was fitted to counts, turning only as far as the counts justify.

Full alignment diagonalises the correlation matrix T, and with it the counting noise in T. Near a
Werner state that noise is all there is to diagonalise: three equal errors of 0.0033 come out as,
say, 0.0064, 0.0037 and 0.00002, and a design then leaves the third unchecked. The measured axes
also give the errors far more exactly than any others do.

So a few alignments compete, from none to the full one. Each is scored by the χ² of the off-diagonal
entries that it leaves in T, plus a price for each turn that it takes from the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import Angles
from qdistill_plugin.noise._counts import Counts, correlation_covariance
from qdistill_plugin.noise._states import PHI_PLUS, angles_of, diagonalising_rotations, turn_between
from qdistill_plugin.noise._two_qubits import Matrix, correlations_of, cube_rotations

_PRICE_OF_ONE_SIDE = 12.0
"""In χ², for turning one party's axes to match the other's. Noise pays it in 0.7% of data sets."""
_PRICE_OF_BOBS_AXES = 10.0
"""For keeping Bob's measured axes in place of Alice's, lest noise choose between them."""
_PRICE_OF_AN_AXIS = 25.0
"""For each axis that is taken from T itself. At five standard errors, the noise that it gathers is
well within the error bars; at a price of 12, two bars missed the truth in a fifth of data sets."""
_TIE_BREAK = 1e-5
"""Parts equal correlations, whose axes a singular value decomposition would mix."""
_OFF_DIAGONAL = ~np.eye(3, dtype=bool)

_MEASURED_AXES = "The counts show no clear tilt, so the alignment keeps the measured axes."
_PARTLY = "The alignment turns only as far as the counts justify."


class _Alignment(NamedTuple):
    """Alice's and Bob's rotation of the Bloch sphere, their price in χ², and notes for reports."""

    alice: Matrix
    bob: Matrix
    price: float
    notes: list[str]

    def turned(self, turn: Matrix, price: float) -> _Alignment:
        """With one more turn on both sides, which leaves Φ⁺ as it is."""
        bobs_turn = PHI_PLUS @ turn @ PHI_PLUS
        return _Alignment(turn @ self.alice, bobs_turn @ self.bob, self.price + price, [_PARTLY])


def justified_rotations(state: Matrix, data: Counts) -> tuple[tuple[Angles, Angles], list[str]]:
    """Alice's and Bob's gates for the state that was fitted to `data`, and notes on them."""
    joint = correlations_of(state)[1:, 1:]
    covariance = correlation_covariance(data, state).reshape(4, 4, 4, 4)[1:, 1:, 1:, 1:]

    def score(each: _Alignment) -> float:
        entries = np.einsum("ia,jb->ijab", each.alice, each.bob)[_OFF_DIAGONAL].reshape(6, 9)
        left, spread = entries @ joint.ravel(), entries @ covariance.reshape(9, 9) @ entries.T
        return float(left @ np.linalg.pinv(spread, hermitian=True) @ left) + each.price

    best = min(_alignments(joint), key=score)
    alice, bob = _with_usual_names(best, joint)
    return (angles_of(alice), angles_of(bob)), best.notes


def _with_usual_names(alignment: _Alignment, joint: Matrix) -> tuple[Matrix, Matrix]:
    """The same axes, called X, Y and Z as they are for a density matrix with these axes."""
    strengths = np.diag(alignment.alice @ joint @ alignment.bob.T)
    ranks = np.abs(strengths).argsort().argsort()
    strengths = strengths + np.copysign(_TIE_BREAK * ranks, strengths)
    return diagonalising_rotations(alignment.alice.T * strengths @ alignment.bob)


def _alignments(joint: Matrix) -> Iterator[_Alignment]:
    """Those that compete, from the simplest. All but the first reach the highest fidelity."""
    cliffords = cube_rotations()
    nearest = cliffords[np.einsum("ij,cij->c", PHI_PLUS @ joint, cliffords).argmax()]
    yield _Alignment(np.eye(3), nearest, 0.0, [_MEASURED_AXES])

    alice, bob = diagonalising_rotations(joint)
    full = _Alignment(alice, bob, 0.0, [])
    only_bob = full.turned(alice.T, _PRICE_OF_ONE_SIDE)
    yield only_bob
    yield only_bob.turned(PHI_PLUS @ only_bob.bob.T @ PHI_PLUS, _PRICE_OF_BOBS_AXES)

    strengths = np.diag(alice @ joint @ bob.T @ PHI_PLUS)
    odd_one_out = alice[np.abs(strengths - strengths.mean()).argmax()]
    nearest_axis = np.eye(3)[np.abs(odd_one_out).argmax()]
    one_axis = only_bob.turned(turn_between(odd_one_out, nearest_axis), _PRICE_OF_AN_AXIS)
    yield one_axis
    yield full._replace(price=one_axis.price + _PRICE_OF_AN_AXIS)
