"""Estimates fidelities from the bits of an experiment.

A pair measured in basis P on both sides gives s = +1 if its parity is that of Φ⁺, and -1 if not.
Averaged over uniformly chosen bases, the product of (1 + 3s)/4 over the kept pairs is their joint
fidelity. Reference: Flammia and Liu, PRL 106, 230501 (2011).
"""

from __future__ import annotations

from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.codes._pauli import Y
from qdistill_plugin.evaluation._estimate import Estimate
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._decode import Registers, decode_registers


@dataclass(frozen=True, kw_only=True)
class ExperimentResult(Estimate):
    """What an experiment read, beside what its calibration data predicted.

    Readout errors on the kept pairs are not corrected. They lower `fidelity`, `raw_fidelity` and
    the predictions alike.

    Attributes:
        raw_fidelity: The mean fidelity of one raw pair, prepared and read in the same way.
        raw_pair_fidelities: That of the raw pair on each wire.
        readout_ceiling: What perfect output pairs would read through this readout.
    """

    raw_fidelity: float
    raw_fidelity_error: float
    raw_pair_fidelities: tuple[float, ...]
    predicted_fidelity: float
    predicted_success_probability: float
    predicted_raw_fidelity: float
    readout_ceiling: float


def estimate_output(
    protocol: Protocol, registers: Registers, bases: NDArray[Any], *, corrected: bool
) -> Estimate:
    """From shots in order of instance. Unless already `corrected`, corrections flip parities."""
    decoded = decode_registers(protocol, registers)
    accepted = decoded.accepted
    fixes = np.zeros((len(accepted), protocol.k), np.uint8)
    if not corrected:
        fixes[accepted] = decoded.corrections
    scores = _pair_scores(registers, bases, fixes).prod(axis=1)
    fidelity, error = _ratio(scores * accepted, accepted, bases)
    success, success_error = _ratio(accepted, np.ones(len(accepted)), bases)
    return Estimate(
        fidelity=fidelity,
        fidelity_error=error,
        success_probability=success,
        success_probability_error=success_error,
        shots=len(accepted),
        accepted_shots=int(accepted.sum()),
    )


def estimate_raw(registers: Registers, bases: NDArray[Any]) -> tuple[float, float, list[float]]:
    """The mean fidelity of a raw pair, its standard error, and each pair's fidelity."""
    scores = _pair_scores(registers, bases, np.zeros(1, np.uint8))
    return *_ratio(scores.mean(axis=1), np.ones(len(scores)), bases), scores.mean(axis=0).tolist()


def _pair_scores(registers: Registers, bases: NDArray[Any], fixes: NDArray[Any]) -> NDArray[Any]:
    parity = registers["alice_out"] ^ registers["bob_out"]
    basis = np.repeat(bases, len(parity) // len(bases), axis=0)
    return np.where(parity ^ (basis == Y) ^ ((fixes != 0) & (fixes != basis)), -0.5, 1.0)


def _ratio(top: NDArray[Any], bottom: NDArray[Any], bases: NDArray[Any]) -> tuple[float, float]:
    """Σtop/Σbottom and its standard error.

    Shots of one instance share its random choices, so the variance is taken between instances,
    within each setting if the settings are balanced. With one instance for each of all 3^k
    settings nothing is random but the shots, and it is taken between them.
    """
    total = float(bottom.sum())
    if not total:
        return 0.0, 1.0
    ratio = float(top.sum()) / total
    residuals = (top - ratio * bottom).reshape(len(bases), -1)
    _, setting, repeats = np.unique(bases, axis=0, return_inverse=True, return_counts=True)
    all_settings = len(repeats) == 3 ** bases.shape[1] or (bases == bases[:, :1]).all()
    if not all_settings or repeats.min() != repeats.max() or residuals.size == len(repeats):
        groups = residuals.sum(axis=1)[None]
    elif repeats.max() == 1:
        groups = residuals
    else:
        groups = residuals.sum(axis=1)[np.argsort(setting.ravel())].reshape(len(repeats), -1)
    variance = groups.shape[1] * groups.var(axis=1, ddof=1).sum()
    return ratio, sqrt(variance + 0.5) / total  # the half keeps it above 0 when all shots agree
