"""The states whose tomographies the tests and the benchmark of counts simulate."""

import numpy as np
from qiskit.circuit.library import UGate

import qdistill_plugin as qd
from tests.links.forms import BELL, THIRTY_SIX, chances

PAULI_ORDER = BELL[[0, 2, 3, 1]]
"""Φ⁺ after I, X, Y and Z."""


def bell_diagonal(*errors):
    return (PAULI_ORDER.T * [1 - sum(errors), *errors]) @ PAULI_ORDER


WERNER = bell_diagonal(*[0.01 / 3] * 3)
BIASED = bell_diagonal(0.003, 0.005, 0.03)
POLARISED = 0.9 * bell_diagonal(0.98, 0.02, 0) + np.diag([0.1, 0, 0, 0])
"""A single-click pair: Ψ⁺, slightly dephased, with a tenth of 00."""


def counts_of(state, seed=0, pairs=20_000):
    """Poisson counts in the 36 settings. The seed may be a generator."""
    drawn = np.random.default_rng(seed).poisson(pairs * chances(state, THIRTY_SIX))
    return dict(zip(THIRTY_SIX, drawn.tolist(), strict=True))


def turned(state, rotations):
    """The state after Alice's and Bob's rotation, worked out with Qiskit's gates."""
    both = np.kron(*(UGate(*angles).to_matrix() for angles in rotations))
    return both @ state @ both.conj().T


def truth(state, rotations, **link):
    """The noise that arrives if the lab applies these rotations."""
    arrived = PAULI_ORDER @ turned(state, rotations) @ PAULI_ORDER.T
    return qd.Noise(pairs=np.diag(arrived).real.clip(min=0), **link)
