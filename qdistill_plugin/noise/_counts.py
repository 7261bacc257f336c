"""Fits a state to tomography counts by maximum likelihood, and draws other plausible states.

Count k is Poisson, with the mean t_k·tr(E_k σ) for its projector E_k and its exposure t_k. The fit
varies a matrix T, so that σ = T·T† is positive by construction. The trace of σ is the unknown
brightness of the source. The likelihood is concave in σ, and a full 4 × 4 matrix T adds no other
local maximum.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.noise._two_qubits import PAULIS, PRODUCTS, Matrix, correlations_of

LETTERS = {"Z": "HV", "X": "DA", "Y": "RL"}
"""The eigenstates of each Pauli, for +1 and for -1. So R is (H + iV)/√2."""
PROJECTORS = {
    letter: (PAULIS[0] + sign * PAULIS["IXYZ".index(pauli)]) / 2
    for pauli, letters in LETTERS.items()
    for letter, sign in zip(letters, (1, -1), strict=True)
}
MAX_COUNT = 1e15
"""The limit of a count or an exposure. Up to here a float holds every whole number."""
RESAMPLES = 100
"""How many states are drawn for intervals and for confidence in a target. Each costs one fit."""
_PRIOR_COUNT = 0.5
"""Jeffreys' prior for a Poisson mean adds this to each count, so a count of 0 is not certain."""
_SMALLEST_START_EIGENVALUE = 1e-4
"""The fit starts with no eigenvalue below this, because a column of T that is 0 has no gradient
and would stay 0. The value is a rule of thumb."""


class Counts(NamedTuple):
    """The tomography of one source of pairs.

    Attributes:
        settings: Alice's and Bob's polarisation for each count, such as 'HD'.
        exposures: How long each was counted for, in any one unit.
        counts: The coincidences.
        survival: The chance that a pair is not depolarized between this tomography and its use.
    """

    settings: tuple[str, ...]
    exposures: tuple[float, ...]
    counts: tuple[float, ...]
    survival: float = 1.0

    @property
    def effects(self) -> Matrix:
        """Each setting's projector times its exposure."""
        return effects_of(self.settings) * np.array(self.exposures)[:, None, None]


def effects_of(settings: Sequence[str]) -> Matrix:
    """The projector of each setting."""
    return np.array([np.kron(PROJECTORS[name[0]], PROJECTORS[name[1]]) for name in settings])


def fitted(data: Counts) -> tuple[Matrix, float]:
    """Returns the most likely state, and the deviance, which tends to χ² for large counts."""
    return _most_likely(data.effects, np.array(data.counts))


def refitted(data: Counts) -> Matrix:
    """Returns `RESAMPLES` states that are plausible given the counts, as [resample, row, column].

    Each is fitted to mean counts drawn from a gamma distribution, which is the posterior of a
    Poisson mean. The draws are centred on the counts that the fit expects, and not on the observed
    ones. Those may fit no physical state, and draws around them would then all be fitted with one
    error near 0.

    The counts seed the draws, so a file that is given for two pairs has the same resamples for
    both.
    """
    return depolarized(_refitted(data._replace(survival=1.0)), data.survival)


def depolarized(state: Matrix, survival: float) -> Matrix:
    """Returns the state after a channel that keeps it with the chance `survival`, or mixes it."""
    return survival * state + (1 - survival) * np.eye(4) / 4


@lru_cache(maxsize=256)
def _refitted(data: Counts) -> Matrix:
    effects, counts = data.effects, np.array(data.counts)
    rng = np.random.default_rng(counts.astype(np.int64))
    expected = np.einsum("kab,ba->k", effects, _most_likely(effects, counts)[0]).real
    expected *= counts.sum() / expected.sum()
    draws = rng.gamma(expected + _PRIOR_COUNT, size=(RESAMPLES, len(counts)))
    return np.array([_most_likely(effects, means)[0] for means in draws])


def correlation_covariance(data: Counts, state: Matrix) -> Matrix:
    """The covariance of the 16 values ⟨P ⊗ Q⟩ of the fitted `state`, from the Fisher information.

    It ignores that a state is positive, and so overstates the noise of a nearly pure one.
    """
    correlations = correlations_of(state).ravel()
    slopes = np.einsum("kab,pba->kp", data.effects, PRODUCTS).real
    slopes *= sum(data.counts) / (slopes @ correlations).sum()
    information = slopes.T / (slopes @ correlations + _PRIOR_COUNT) @ slopes
    # The Jacobian of dividing every value by ⟨I ⊗ I⟩, which removes the unknown brightness.
    normalising = np.eye(16) - np.outer(correlations, np.eye(16)[0])
    return normalising @ np.linalg.pinv(information, 1e-18, hermitian=True) @ normalising.T


def _most_likely(effects: Matrix, counts: NDArray[np.float64]) -> tuple[Matrix, float]:
    """Maximises the likelihood over T with L-BFGS, and returns the state and the deviance."""
    from scipy.optimize import minimize
    from scipy.special import kl_div

    total = counts.sum()
    shares = counts / total
    effects = effects.reshape(-1, 16) * 4 / np.einsum("kaa->", effects).real
    chances = effects.conj()

    def cost(point: NDArray[Any]) -> tuple[float, NDArray[Any]]:
        root = point.view(complex).reshape(4, 4)
        means = np.maximum((chances @ (root @ root.conj().T).ravel()).real, 1e-100)
        slope = 2 * ((1 - shares / means) @ effects).reshape(4, 4) @ root
        return kl_div(shares, means).sum(), slope.ravel().view(float)

    # The search starts from the linear inversion, made positive.
    values, vectors = np.linalg.eigh(np.linalg.lstsq(chances, shares)[0].reshape(4, 4))
    start = (vectors * np.sqrt(values.clip(min=_SMALLEST_START_EIGENVALUE))).ravel().view(float)
    options = {"ftol": 1e-15, "gtol": 1e-9, "maxcor": 20, "maxiter": 5000}
    best = minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
    root = best.x.view(complex).reshape(4, 4)
    state = root @ root.conj().T
    return state / np.trace(state).real, 2 * total * best.fun
