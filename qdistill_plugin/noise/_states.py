"""Takes measured two-qubit states as users have them, and aligns them with Φ⁺.

Local rotations, from the singular value decomposition of the correlation matrix
T_ij = tr(ρ σ_i ⊗ σ_j), bring a state as near to Φ⁺ as it can come. Parities and Bell fidelities
depend only on the diagonal in the Bell basis. One party's own results, and damping, also depend on
the rest of the state.
"""

from __future__ import annotations

from math import atan2
from typing import Any

import numpy as np

from qdistill_plugin.circuits._circuit import Angles
from qdistill_plugin.codes._stabilizer_code import MAX_QUBITS
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._two_qubits import (
    PAULIS,
    Matrix,
    correlations_of,
    cube_rotations,
    exchanged,
)

MAX_DISTANCE_TO_STATE = 0.05
"""How far a matrix may be from a state, in the Frobenius norm, and still be projected onto it.
The value is a rule of thumb."""
_NUMERICAL_ZERO = 1e-9
"""A smaller distance or correlation is taken for floating-point rounding."""
_SILENT_DISTANCE = 1e-6
"""A smaller move to the nearest state gets no note, as it changes no figure that is shown."""
_HUGE_ENTRY = 1e12
"""A matrix with an entry this large is refused without being diagonalised."""
PHI_PLUS = np.diag([1.0, -1.0, 1.0])
"""The correlation matrix of Φ⁺."""
USUAL_BASIS = "The matrix was read in the basis 00, 01, 10, 11, with Alice's qubit on the left."
_CONDITIONS = (
    "conditional_circuit_outcome",
    "conditional_measurement_outcome",
    "conditional_measurement_index",
)
"""The fields by which qiskit-experiments tells the states of a conditional tomography apart."""


def matrices_of(states: Any) -> tuple[list[Matrix], list[str]]:
    """Converts one state or several to 4 × 4 arrays with Alice's qubit first, and returns notes."""
    if hasattr(states, "analysis_results"):  # an experiment of qiskit-experiments
        states = states.analysis_results("state", dataframe=True)
    if {"name", "value"} <= set(getattr(states, "columns", ())):  # its table of results
        states = [row for row in states.itertuples() if row.name == "state"]
    if isinstance(states, list | tuple) and any(getattr(s, "name", "") == "state" for s in states):
        states = [each for each in states if getattr(each, "name", "state") == "state"]
        _check_one_outcome(states)
    states = getattr(states, "value", states)
    if hasattr(states, "full") and hasattr(states, "dims"):  # a Qobj of QuTiP
        data = np.asarray(states.full())
        if data.shape not in ((4, 1), (4, 4)):
            raise InputError(
                f"A pair is a ket or a density matrix of two qubits, but this Qobj has dimensions "
                f"{states.dims}."
            )
        note = "In the QuTiP state, the first factor was taken as Alice's qubit."
        return [data if data.shape == (4, 4) else data @ data.conj().T], [note]
    if hasattr(states, "dims") and hasattr(states, "data"):  # a state of Qiskit
        data = np.asarray(states.data)
        if data.shape not in ((4,), (4, 4)):
            raise InputError(
                f"A pair has two qubits, but this state has dimensions {states.dims()}."
            )
        data = np.outer(data, data.conj()) if data.ndim == 1 else data
        note = "In the Qiskit state, qubit 0 was taken as Alice's and qubit 1 as Bob's."
        return [exchanged(data)], [note]
    if isinstance(states, list | tuple) and any(_is_object(state) for state in states):
        parts = [matrices_of(state) for state in states]
        notes = dict.fromkeys(note for _, found in parts for note in found)
        return [matrix for found, _ in parts for matrix in found], list(notes)
    try:
        array = np.asarray(states, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(
            f"{states!r:.60} is not a density matrix: give a 4 × 4 array, or a Qiskit or "
            "QuTiP state. For a file, use load_states first."
        ) from None
    if array.shape[-2:] != (4, 4) or array.ndim > 3 or not array.size:
        raise InputError(f"The state has shape {array.shape}: give 4 × 4, or one such per pair.")
    return list(array.reshape(-1, 4, 4)), [USUAL_BASIS]


def _check_one_outcome(results: list[Any]) -> None:
    """Refuses a conditional tomography's states, which are one pair under different outcomes."""
    for key in _CONDITIONS:
        found = (getattr(each, key, getattr(each, "extra", {}).get(key)) for each in results)
        outcomes = sorted({str(outcome) for outcome in found} - {"None", "nan"})
        if len(outcomes) > 1:
            raise InputError(
                f"This conditional tomography has a state for each {key}: "
                f"{', '.join(outcomes):.80}. Which one heralds your pair? Give it alone, as in "
                f"table[table.{key} == {outcomes[-1]}], where table is "
                "data.analysis_results('state', dataframe=True)."
            )


def _is_object(state: Any) -> bool:
    return any(hasattr(state, name) for name in ("dims", "value", "analysis_results"))


def check_count(count: int) -> None:
    """Refuses more states than any protocol has pairs."""
    if count > MAX_QUBITS:
        raise InputError(
            f"There are {count} states, and no protocol takes more than {MAX_QUBITS} pairs: give "
            "one state for all pairs, such as their mean, or one for each."
        )


def nearest_state(matrix: Matrix) -> tuple[Matrix, float]:
    """Returns the nearest density matrix, and its distance in the Frobenius norm.

    All eigenvalues are shifted alike and cut off at 0, so that they sum to 1 (Smolin et al., PRL
    108, 070502 (2012)).
    """
    if not (np.abs(matrix) < _HUGE_ENTRY).all():
        return np.eye(4) / 4, np.inf
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    shift = ((np.cumsum(values[::-1]) - 1) / np.arange(1, 5)).max()
    state = vectors * (values - shift).clip(min=0) @ vectors.conj().T
    return state, float(np.linalg.norm(state - matrix))


def checked_state(matrix: Matrix, name: str) -> tuple[Matrix, list[str]]:
    """Projects a matrix onto the nearest state, with a note, or refuses it if that is too far."""
    state, distance = nearest_state(matrix)
    if distance > MAX_DISTANCE_TO_STATE:
        raise InputError(
            f"{name} is not a state: {_flaws(matrix)}. It is {distance:.3g} from the nearest "
            f"one, and the limit is {MAX_DISTANCE_TO_STATE}. Normalise it, or fit the tomography "
            "again."
        )
    if distance <= _SILENT_DISTANCE:
        return (state if distance > _NUMERICAL_ZERO else matrix), []
    return state, [
        f"{name} was moved {distance:.2g} to the nearest state, because {_flaws(matrix)}."
    ]


def aligning_rotations(state: Matrix) -> tuple[Angles, Angles]:
    """Alice's and Bob's gates that bring a state nearest to Φ⁺."""
    correlations = correlations_of(state)
    alice, bob = diagonalising_rotations(correlations[1:, 1:])
    strengths = np.diag(alice @ correlations[1:, 1:] @ bob.T @ PHI_PLUS)
    turn = _polarisation_onto_axis(
        strengths, alice @ correlations[1:, 0], PHI_PLUS @ bob @ correlations[0, 1:]
    )
    return angles_of(turn @ alice), angles_of(PHI_PLUS @ turn @ PHI_PLUS @ bob)


def _polarisation_onto_axis(strengths: Matrix, *bloch_vectors: Matrix) -> Matrix:
    """Returns a rotation of both qubits that lays the longer Bloch vector along an axis.

    `strengths` is the diagonal of the aligned correlations, with the signs of Φ⁺ taken out. Where
    two or three are equal, those axes can be rotated into each other without changing the Bell
    diagonal. Only that freedom is used, and the vector goes onto Z if Z is among the free axes.
    """
    equal = np.abs(strengths[:, None] - strengths) < _NUMERICAL_ZERO
    free = equal[equal.sum(axis=1).argmax()]
    vector = max((each * free for each in bloch_vectors), key=np.linalg.norm)
    if free.sum() < 2 or np.linalg.norm(vector) < _NUMERICAL_ZERO:
        return np.eye(3)
    return turn_between(vector, np.eye(3)[np.flatnonzero(free)[-1]])


def turn_between(vector: Matrix, axis: Matrix) -> Matrix:
    """Returns the smallest rotation that lays a vector along a unit axis, in either direction."""
    start = vector / np.linalg.norm(vector)
    end = axis if start @ axis >= 0 else -axis
    cross = np.outer(end, start) - np.outer(start, end)
    return np.eye(3) + cross + cross @ cross / (1 + start @ end)  # Rodrigues' formula


def _flaws(matrix: Matrix) -> str:
    """Says in words why a matrix is no state."""
    if not (np.abs(matrix) < _HUGE_ENTRY).all():
        return "it holds values that are huge or not numbers"
    lowest = np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)[0]
    flaws = {
        f"its trace is {np.trace(matrix).real:.6g}": abs(np.trace(matrix) - 1),
        f"it has the eigenvalue {lowest:.3g}": -lowest,
        "it is not Hermitian": np.abs(matrix - matrix.conj().T).max(),
    }
    return " and ".join(text for text, size in flaws.items() if size > _NUMERICAL_ZERO / 10)


def diagonalising_rotations(correlations: Matrix) -> tuple[Matrix, Matrix]:
    """Returns Alice's and Bob's 3 × 3 rotations that make the correlations T most like those of Φ⁺.

    A singular value decomposition diagonalises T, up to the order and the signs of the axes. All 24
    × 24 choices of those are tried. Among the ones that keep T diagonal and give the highest
    fidelity, the one that turns the qubits least is taken.
    """
    left, _, right = np.linalg.svd(correlations)
    if np.abs(correlations - np.diag(np.diag(correlations))).max() < 1e-12:
        left = right = np.eye(3)  # equal singular values must not mix the axes
    left, right = left * np.linalg.det(left).round(), right * np.linalg.det(right).round()

    alices, bobs = cube_rotations() @ left.T, cube_rotations() @ right
    rotated = np.einsum("aij,bkj->abik", alices @ correlations, bobs).reshape(-1, 3, 3)
    fidelity = np.einsum("aii,ii->a", rotated, PHI_PLUS).round(12)
    fidelity[np.abs(rotated * (1 - np.eye(3))).max(axis=(1, 2)) > 1e-9] = -np.inf
    # The trace of a rotation by θ is 1 + 2 cos θ, so a larger one means a smaller angle.
    traces = np.add.outer(*(np.einsum("aii->a", side) for side in (alices, bobs))).round(9)
    a, b = divmod(np.lexsort((-traces.ravel(), -fidelity))[0], len(alices))
    return alices[a], bobs[b]


def angles_of(rotation: Matrix) -> Angles:
    """Converts a rotation R of the Bloch sphere to the angles of Qiskit's gate U.

    The gate satisfies U σ_j U† = Σ_i R_ij σ_i.
    """
    images = np.concatenate([PAULIS[:1], np.einsum("ij,iab->jab", rotation, PAULIS[1:])])
    multiples = np.einsum("mab,sbc,mcd->sad", images, PAULIS, PAULIS)  # each a multiple of U
    unitary = max(multiples, key=np.linalg.norm)
    top, bottom = (unitary / np.sqrt(np.linalg.det(unitary)))[:, 0].round(14) + 0  # no -0.0
    total, difference = -np.angle(top), np.angle(bottom)
    angles = 2 * atan2(abs(bottom), abs(top)), total + difference, total - difference
    return tuple(float(np.angle(np.exp(1j * angle)).round(13)) + 0 for angle in angles)
