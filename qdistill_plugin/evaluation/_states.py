"""Turns a measured two-qubit state into the Bell-diagonal pair that it distils as.

Local rotations, from the singular value decomposition of the correlation matrix
T_ij = tr(ρ σ_i ⊗ σ_j), bring a state as near to Φ⁺ as it can come. Syndromes and Bell fidelities
depend only on the diagonal in the Bell basis, so figures are exact for the rotated state.
"""

from __future__ import annotations

from itertools import permutations, product
from math import atan2
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin._errors import InputError

Matrix = NDArray[Any]
Angles = tuple[float, ...]
"""θ, φ and λ of the gate U = Rz(φ)·Ry(θ)·Rz(λ)."""
MAX_DISTANCE = 0.05
"""How far a matrix may be from a state, in the Frobenius norm."""
_NOTICEABLE = 1e-9
_PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_PHI_PLUS = np.diag([1.0, -1.0, 1.0])
"""Its correlation matrix."""
_EXCHANGE = [0, 2, 1, 3]


class AlignedPair(NamedTuple):
    """The I, X, Y, Z probabilities after Alice's and Bob's rotations."""

    chances: list[float]
    rotations: tuple[Angles, Angles]
    notes: list[str]


def matrices_of(states: Any) -> tuple[list[Matrix], list[str]]:
    """One state or several as 4 × 4 arrays with Alice's qubit first, and how they were read."""
    if hasattr(states, "analysis_results"):  # an experiment of qiskit-experiments
        states = states.analysis_results("state", dataframe=True)
    if {"name", "value"} <= set(getattr(states, "columns", ())):  # its table of results
        states = [row.value for row in states.itertuples() if row.name == "state"]
    elif isinstance(states, list) and any(getattr(each, "name", "") == "state" for each in states):
        states = [each for each in states if getattr(each, "name", "state") == "state"]
    states = getattr(states, "value", states)
    if hasattr(states, "dims") and hasattr(states, "data"):
        data = np.asarray(states.data)
        if data.shape not in ((4,), (4, 4)):
            raise InputError(
                f"A pair has two qubits, but this state has dimensions {states.dims()}."
            )
        data = np.outer(data, data.conj()) if data.ndim == 1 else data
        note = "In the Qiskit state, qubit 0 was taken as Alice's and qubit 1 as Bob's."
        return [data[np.ix_(_EXCHANGE, _EXCHANGE)]], [note]
    if isinstance(states, list | tuple) and any(_is_object(state) for state in states):
        parts = [matrices_of(state) for state in states]
        notes = dict.fromkeys(note for _, found in parts for note in found)
        return [matrix for found, _ in parts for matrix in found], list(notes)
    try:
        array = np.asarray(states, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(
            f"{states!r:.60} is not a density matrix: give a 4 × 4 array or a Qiskit "
            "DensityMatrix. For a file, use load_states first."
        ) from None
    if array.shape[-2:] != (4, 4) or array.ndim > 3 or not array.size:
        raise InputError(f"The state has shape {array.shape}: give 4 × 4, or one such per pair.")
    note = "The matrix was read in the basis 00, 01, 10, 11, with Alice's qubit on the left."
    return list(array.reshape(-1, 4, 4)), [note]


def _is_object(state: Any) -> bool:
    return any(hasattr(state, name) for name in ("dims", "value", "analysis_results"))


def nearest_state(matrix: Matrix) -> tuple[Matrix, float]:
    """The nearest density matrix, and its distance (Smolin et al., PRL 108, 070502 (2012))."""
    if not (np.abs(matrix) < 1e12).all():
        return np.eye(4) / 4, np.inf
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    shift = ((np.cumsum(values[::-1]) - 1) / np.arange(1, 5)).max()
    state = vectors * (values - shift).clip(min=0) @ vectors.conj().T
    return state, float(np.linalg.norm(state - matrix))


def aligned(matrix: Matrix) -> AlignedPair:
    """Projects a matrix onto the states if it is near them, and rotates it towards Φ⁺."""
    state, distance = nearest_state(matrix)
    if distance > MAX_DISTANCE:
        raise InputError(
            f"The matrix is not a state: {_flaws(matrix)}. It is {distance:.3g} from the nearest "
            f"one, and the limit is {MAX_DISTANCE}. Normalise it, or fit the tomography again."
        )
    notes = []
    if distance > _NOTICEABLE:
        notes = [f"was moved {distance:.2g} to the nearest state, because {_flaws(matrix)}."]
    else:
        state = matrix
    products = np.einsum("iab,jcd->ijacbd", _PAULIS[1:], _PAULIS[1:]).reshape(3, 3, 4, 4)
    correlations = np.einsum("ijab,ba->ij", products, state).real
    alice, bob = _rotations(correlations)
    xx, yy, zz = np.diag(alice @ correlations @ bob.T)
    errors = (np.array([1 + xx + yy - zz, 1 - xx - yy - zz, 1 - xx + yy + zz]) / 4).clip(min=0)
    return AlignedPair([1 - errors.sum(), *errors], (_angles(alice), _angles(bob)), notes)


def _flaws(matrix: Matrix) -> str:
    if not (np.abs(matrix) < 1e12).all():
        return "it holds values that are huge or not numbers"
    lowest = np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)[0]
    flaws = {
        f"its trace is {np.trace(matrix).real:.6g}": abs(np.trace(matrix) - 1),
        f"it has the eigenvalue {lowest:.3g}": -lowest,
        "it is not Hermitian": np.abs(matrix - matrix.conj().T).max(),
    }
    return " and ".join(text for text, size in flaws.items() if size > _NOTICEABLE / 10)


def _rotations(correlations: Matrix) -> tuple[Matrix, Matrix]:
    """Of the rotations that reach the highest fidelity, those that turn the qubits least."""
    left, _, right = np.linalg.svd(correlations)
    if np.abs(correlations - np.diag(np.diag(correlations))).max() < 1e-12:
        left = right = np.eye(3)  # equal singular values must not mix the axes
    left, right = left * np.linalg.det(left).round(), right * np.linalg.det(right).round()

    def merit(turns: tuple[Matrix, Matrix]) -> tuple[float, float]:
        rotated = turns[0] @ correlations @ turns[1].T
        if np.abs(rotated - np.diag(np.diag(rotated))).max() > 1e-9:
            return -np.inf, 0.0
        return round(np.trace(rotated @ _PHI_PLUS), 12), round(sum(map(np.trace, turns)), 9)

    axes = product(permutations(range(3)), product((1, -1), repeat=3))
    cube = [t for order, signs in axes if np.linalg.det(t := np.eye(3)[list(order)] * signs) > 0]
    return max(((a @ left.T, b @ right) for a, b in product(cube, repeat=2)), key=merit)


def _angles(rotation: Matrix) -> Angles:
    """The gate U with U σ_j U† = Σ_i R_ij σ_i."""
    images = np.concatenate([_PAULIS[:1], np.einsum("ij,iab->jab", rotation, _PAULIS[1:])])
    multiples = np.einsum("mab,sbc,mcd->sad", images, _PAULIS, _PAULIS)  # each a multiple of U
    unitary = max(multiples, key=np.linalg.norm)
    top, bottom = (unitary / np.sqrt(np.linalg.det(unitary)))[:, 0].round(14) + 0
    total, difference = -np.angle(top), np.angle(bottom)
    angles = 2 * atan2(abs(bottom), abs(top)), total + difference, total - difference
    return tuple(float(np.angle(np.exp(1j * angle)).round(13)) + 0 for angle in angles)
