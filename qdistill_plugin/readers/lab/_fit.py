"""The state under which counts are most likely.

Count k is Poisson, with the mean t_k·tr(E_k σ) for its projector E_k and its exposure t_k. The
matrix σ = T·T† is positive by construction, and its trace is the unknown brightness. The
likelihood is concave in σ, and a full 4 × 4 matrix T adds no other local maximum.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.noise._two_qubits import Matrix

RESAMPLES = 100
_SMALLEST_START = 1e-4


class Counts(NamedTuple):
    """Each setting's projector times its exposure, and what it counted."""

    effects: Matrix
    counts: NDArray[np.float64]


def fitted(data: Counts) -> tuple[Matrix, float]:
    """The state, and the deviance, which is χ² for large counts."""
    from scipy.optimize import minimize
    from scipy.special import kl_div

    total = data.counts.sum()
    shares = data.counts / total
    effects = data.effects.reshape(-1, 16) * 4 / np.einsum("kaa->", data.effects).real
    chances = effects.conj()

    def cost(point: NDArray[Any]) -> tuple[float, NDArray[Any]]:
        root = point.view(complex).reshape(4, 4)
        means = np.maximum((chances @ (root @ root.conj().T).ravel()).real, 1e-100)
        slope = 2 * ((1 - shares / means) @ effects).reshape(4, 4) @ root
        return kl_div(shares, means).sum(), slope.ravel().view(float)

    values, vectors = np.linalg.eigh(np.linalg.lstsq(chances, shares)[0].reshape(4, 4))
    start = (vectors * np.sqrt(values.clip(min=_SMALLEST_START))).ravel().view(float)
    options = {"ftol": 1e-15, "gtol": 1e-9, "maxcor": 20, "maxiter": 5000}
    best = minimize(cost, start, jac=True, method="L-BFGS-B", options=options)
    root = best.x.view(complex).reshape(4, 4)
    state = root @ root.conj().T
    return state / np.trace(state).real, 2 * total * best.fun


def refitted(data: Counts) -> Matrix:
    """The states fitted to new counts, each drawn from a Poisson law about the count seen.

    The counts seed the draws, so a file that is given for two pairs errs alike on both.
    """
    rng = np.random.default_rng(data.counts.astype(np.int64))
    draws = rng.poisson(data.counts, (RESAMPLES, len(data.counts)))
    draws = np.where(draws.any(axis=1, keepdims=True), draws, data.counts)
    return np.array([fitted(data._replace(counts=counts))[0] for counts in draws])
