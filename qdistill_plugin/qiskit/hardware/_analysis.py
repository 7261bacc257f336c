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
from qdistill_plugin.qiskit.hardware._injection import flips_parity
from qdistill_plugin.qiskit.hardware._instances import Instances


@dataclass(frozen=True, kw_only=True)
class ExperimentResult(Estimate):
    """What an experiment read, beside what its calibration data predicted.

    Readout errors on the kept pairs are not corrected. They lower `fidelity`, `raw_fidelity` and
    the predictions alike. With injected noise the shots are weighted, so `success_probability`
    need not be `accepted_shots` over `shots`.

    Attributes:
        raw_fidelity: The mean fidelity of one raw pair, prepared and read in the same way.
        raw_pair_fidelities: That of the raw pair on each wire.
        readout_ceiling: What perfect output pairs would read through this readout.
        notes: What the predictions assume or leave out.
    """

    raw_fidelity: float
    raw_fidelity_error: float
    raw_pair_fidelities: tuple[float, ...]
    predicted_fidelity: float
    predicted_success_probability: float
    predicted_raw_fidelity: float
    readout_ceiling: float
    notes: tuple[str, ...] = ()


def estimate_output(
    protocol: Protocol, registers: Registers, instances: Instances, *, corrected: bool
) -> Estimate:
    """From shots in order of instance. Unless already `corrected`, corrections flip parities."""
    decoded = decode_registers(protocol, registers)
    accepted = decoded.accepted
    fixes = np.zeros((len(accepted), protocol.k), np.uint8)
    if not corrected:
        fixes[accepted] = decoded.corrections
    scores = _pair_scores(registers, instances.bases, fixes).prod(axis=1)
    fidelity, error = _ratio(scores * accepted, accepted, instances)
    success, success_error = _ratio(accepted, np.ones(len(accepted)), instances)
    return Estimate(
        fidelity=fidelity,
        fidelity_error=error,
        success_probability=success,
        success_probability_error=success_error,
        shots=len(accepted),
        accepted_shots=int(accepted.sum()),
    )


def estimate_raw(registers: Registers, instances: Instances) -> tuple[float, float, list[float]]:
    """The mean fidelity of a raw pair, its standard error, and each pair's fidelity."""
    scores = _pair_scores(registers, instances.bases, np.zeros(1, np.uint8))
    means = scores.reshape(len(instances.bases), -1, scores.shape[1]).mean(axis=1)
    each = 1 - np.average(1 - means, axis=0, weights=instances.weights)
    return *_ratio(scores.mean(axis=1), np.ones(len(scores)), instances), each.tolist()


def _pair_scores(registers: Registers, bases: NDArray[Any], fixes: NDArray[Any]) -> NDArray[Any]:
    parity = registers["alice_out"] ^ registers["bob_out"]
    basis = np.repeat(bases, len(parity) // len(bases), axis=0)
    return np.where(parity ^ (basis == Y) ^ flips_parity(fixes, basis), -0.5, 1.0)


def _ratio(top: NDArray[Any], bottom: NDArray[Any], instances: Instances) -> tuple[float, float]:
    """The weighted Σtop/Σbottom and its standard error.

    Shots of one instance share its random choices, so each stratum's variance is taken between
    its instances. If those are all the same, nothing is random but the shots, and it is taken
    between them.
    """
    weights = instances.weights[:, None]
    top, bottom = (weights * values.reshape(len(weights), -1) for values in (top, bottom))
    total = float(bottom.sum())
    if not total:
        return 0.0, 1.0
    ratio = float(top.sum()) / total
    residuals = top - ratio * bottom
    choices = [table for table in (instances.bases, instances.errors) if table is not None]
    variance = 0.5  # keeps the error above 0 when all shots agree
    for stratum in np.unique(instances.strata):
        rows = np.flatnonzero(instances.strata == stratum)
        same = all((table[rows] == table[rows[0]]).all() for table in choices)
        units = residuals[rows].ravel() if same else residuals[rows].sum(axis=1)
        variance += len(units) * units.var(ddof=1)
        if instances.pool:
            share = weights[rows].sum() / len(weights)
            variance += units.sum() ** 2 / (share * instances.pool)
    return ratio, sqrt(variance) / total
