"""Aligns a state that was fitted to counts, rotating it only as far as the counts justify.

Full alignment diagonalises the correlation matrix T_ij = ⟨σ_i ⊗ σ_j⟩, and with it the counting
noise in T. Near a Werner state that noise is all there is to diagonalise: three equal errors of
0.0033 come out as, say, 0.0064, 0.0037 and 0.00002, and a design then leaves the third unchecked.
The measured axes also give the errors far more exactly than any others do.

So five candidates are compared. Each is scored by the χ² of the six off-diagonal entries that it
leaves in T, plus a penalty for the rotations that it takes from the data. The lowest score wins.

| Candidate | Penalty |
|---|---|
| Keep the measured axes, up to a Clifford gate | 0 |
| Turn Bob's axes to match Alice's | 12 |
| Turn Alice's axes to match Bob's | 22 |
| Match Bob's to Alice's, and line up the one axis whose correlation stands out | 37 |
| Diagonalise T fully | 62 |
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import Angles
from qdistill_plugin.noise._counts import Counts, correlation_covariance
from qdistill_plugin.noise._states import PHI_PLUS, angles_of, diagonalising_rotations, turn_between
from qdistill_plugin.noise._two_qubits import Matrix, correlations_of, cube_rotations

_PENALTY_FOR_ONE_SIDE = 12.0
"""The penalty, in χ², for turning one party's axes to match the other's. Counting noise alone
gains that much in 0.7% of data sets."""
_PENALTY_FOR_BOBS_AXES = 10.0
"""The further penalty for keeping Bob's measured axes in place of Alice's, so that noise does not
choose between the two."""
_PENALTY_PER_AXIS = 25.0
"""The penalty for each axis that is taken from T itself. It is five standard errors, at which the
noise that the rotation gathers is well within the error bars. With a penalty of 12, two error bars
missed the truth in a fifth of simulated data sets."""
_TIE_BREAK = 1e-5
"""Separates equal correlations, whose axes a singular value decomposition would mix."""
_OFF_DIAGONAL = ~np.eye(3, dtype=bool)

_MEASURED_AXES = "The counts show no clear tilt, so the alignment keeps the measured axes."
_PARTLY = "The alignment turns only as far as the counts justify."


class _Alignment(NamedTuple):
    """Alice's and Bob's rotation of the Bloch sphere, their penalty in χ², and notes."""

    alice: Matrix
    bob: Matrix
    penalty: float
    notes: list[str]

    def turned(self, turn: Matrix, penalty: float) -> _Alignment:
        """Adds a rotation of Alice's, and the matching one of Bob's that leaves Φ⁺ as it is."""
        bobs_turn = PHI_PLUS @ turn @ PHI_PLUS
        total = self.penalty + penalty
        return _Alignment(turn @ self.alice, bobs_turn @ self.bob, total, [_PARTLY])


def justified_rotations(state: Matrix, data: Counts) -> tuple[tuple[Angles, Angles], list[str]]:
    """Returns Alice's and Bob's aligning gates for the state fitted to `data`, and notes."""
    joint = correlations_of(state)[1:, 1:]
    covariance = correlation_covariance(data, state).reshape(4, 4, 4, 4)[1:, 1:, 1:, 1:]

    def score(each: _Alignment) -> float:
        entries = np.einsum("ia,jb->ijab", each.alice, each.bob)[_OFF_DIAGONAL].reshape(6, 9)
        residuals = entries @ joint.ravel()
        spread = entries @ covariance.reshape(9, 9) @ entries.T
        return float(residuals @ np.linalg.pinv(spread, hermitian=True) @ residuals) + each.penalty

    best = min(_candidate_alignments(joint), key=score)
    alice, bob = _with_usual_names(best, joint)
    return (angles_of(alice), angles_of(bob)), best.notes


def _with_usual_names(alignment: _Alignment, joint: Matrix) -> tuple[Matrix, Matrix]:
    """Returns the alignment's rotations, with the axes ordered as `diagonalising_rotations` would.

    An alignment fixes three axes, but not which of them is X, Y or Z. This makes the same choice as
    is made for a density matrix that is diagonal in those axes.
    """
    strengths = np.diag(alignment.alice @ joint @ alignment.bob.T)
    ranks = np.abs(strengths).argsort().argsort()
    strengths = strengths + np.copysign(_TIE_BREAK * ranks, strengths)
    return diagonalising_rotations(alignment.alice.T * strengths @ alignment.bob)


def _candidate_alignments(joint: Matrix) -> Iterator[_Alignment]:
    """Yields the candidates for the correlations T, from the simplest.

    All but the first reach the highest fidelity that rotations can give.
    """
    cliffords = cube_rotations()
    nearest = cliffords[np.einsum("ij,cij->c", PHI_PLUS @ joint, cliffords).argmax()]
    yield _Alignment(np.eye(3), nearest, 0.0, [_MEASURED_AXES])

    alice, bob = diagonalising_rotations(joint)
    full = _Alignment(alice, bob, 0.0, [])
    only_bob = full.turned(alice.T, _PENALTY_FOR_ONE_SIDE)
    yield only_bob
    yield only_bob.turned(PHI_PLUS @ only_bob.bob.T @ PHI_PLUS, _PENALTY_FOR_BOBS_AXES)

    strengths = np.diag(alice @ joint @ bob.T @ PHI_PLUS)
    odd_one_out = alice[np.abs(strengths - strengths.mean()).argmax()]
    nearest_axis = np.eye(3)[np.abs(odd_one_out).argmax()]
    one_axis = only_bob.turned(turn_between(odd_one_out, nearest_axis), _PENALTY_PER_AXIS)
    yield one_axis
    yield full._replace(penalty=one_axis.penalty + _PENALTY_PER_AXIS)
