"""Estimates fidelities from the bits of one circuit of an experiment.

A pair measured in basis P on both sides gives s = +1 if its parity is that of Φ⁺, and -1 if not.
Averaged over uniformly chosen bases, the product of (1 + 3s)/4 over the kept pairs is their joint
fidelity. Reference: Flammia and Liu, PRL 106, 230501 (2011).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.codes._pauli import Y
from qdistill_plugin.evaluation._estimate import Estimate, binomial_error
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._decode import Registers
from qdistill_plugin.qiskit.hardware._delivery import NO_DELIVERY_BITS, Delivery
from qdistill_plugin.qiskit.hardware._injection import flips_parity
from qdistill_plugin.qiskit.hardware._instances import Instances
from qdistill_plugin.qiskit.hardware._settings import READS_ONE

_OUTPUT_REGISTERS = ("alice_out", "bob_out")
_RESOLVED_CONTRAST = 3.0
"""The standard errors by which a readout must tell 0 from 1 before it can be corrected. A rule of
thumb."""
_VARIANCE_FLOOR = 0.5
"""Added to the variance of a sum over shots, so that its error is above 0 when all shots agree."""


class ValueWithError(NamedTuple):
    """An estimate and its standard error."""

    value: float
    error: float


@dataclass(frozen=True, eq=False)
class ReadoutCalibration:
    """How often the output's qubits are misread, each on its own.

    Attributes:
        flips: The chance of a wrong bit, indexed by [party, kept pair, true bit].
        errors: The standard error of each.
    """

    flips: NDArray[Any]
    errors: NDArray[Any]

    @staticmethod
    def calibrated(registers: Registers, instances: Instances) -> ReadoutCalibration:
        """Estimates the chances from the shots of `readout_circuit`."""
        bits = np.stack([registers[name].T for name in _OUTPUT_REGISTERS])
        is_one = np.repeat(
            instances.bases[:, 0] == READS_ONE, bits.shape[2] // len(instances.bases)
        )
        wrong = np.stack([bits[..., ~is_one].sum(2), (~bits[..., is_one]).sum(2)], axis=2)
        shots = np.array([(~is_one).sum(), is_one.sum()])
        return ReadoutCalibration(wrong / shots, np.vectorize(binomial_error)(wrong, shots))

    @property
    def is_resolved(self) -> bool:
        """Whether each qubit's contrast is clearly above 0, as mitigation has to divide by it."""
        contrast, error = 1 - self.flips.sum(axis=2), np.linalg.norm(self.errors, axis=2)
        return bool((contrast > _RESOLVED_CONTRAST * error).all())

    def of_pair(self, pair: int) -> ReadoutCalibration:
        """The calibration of one kept pair alone."""
        return ReadoutCalibration(self.flips[:, [pair]], self.errors[:, [pair]])

    def shifted(self) -> Iterator[NDArray[Any]]:
        """Yields copies of `flips`, each with one entry raised by its standard error."""
        for index in zip(*np.nonzero(self.errors), strict=True):
            flips = self.flips.copy()
            flips[index] += self.errors[index]
            yield flips


class Readings:
    """The shots of one circuit, in order of instance, after the host has decoded them.

    Args:
        protocol: What was run on the raw pairs, or None if they were all read as they came.
        registers: The bits.
        instances: The choices that the shots were taken with.
        delivery: How the raw pairs came.
        corrected: Whether the device has applied the protocol's corrections.
    """

    def __init__(
        self,
        protocol: Protocol | None,
        registers: Registers,
        instances: Instances,
        delivery: Delivery = NO_DELIVERY_BITS,
        *,
        corrected: bool = False,
    ) -> None:
        self._instances = instances
        self._alice, self._bob = (registers[name] for name in _OUTPUT_REGISTERS)
        _, self.accepted, corrections = delivery.decoded(protocol, registers)
        bases = np.repeat(instances.bases, len(self._bob) // len(instances.bases), axis=0)
        self._should_differ = bases == Y
        if not corrected and corrections.any():
            self._should_differ ^= flips_parity(corrections, bases)

    def estimate(self) -> Estimate:
        """The joint fidelity and the success probability, as they were read."""
        fidelity, success = self._mean(self._scores().prod(axis=1)), self.success()
        return Estimate(
            fidelity=fidelity.value,
            fidelity_error=fidelity.error,
            success_probability=success.value,
            success_probability_error=success.error,
            shots=len(self.accepted),
            accepted_shots=int(self.accepted.sum()),
        )

    def success(self) -> ValueWithError:
        """The share of shots whose flags and checks passed."""
        return _ratio(self.accepted, np.ones(len(self.accepted)), self._instances)

    def pair_fidelity(self, *, post_selected: bool = True) -> ValueWithError:
        """The mean fidelity of a pair, in the accepted shots or in all."""
        scores = self._scores().mean(axis=1)
        if post_selected:
            return self._mean(scores)
        return _ratio(scores, np.ones(len(scores)), self._instances)

    def pair_fidelities(self) -> tuple[float, ...]:
        """The fidelity of each pair, in the accepted shots."""
        return tuple(self._mean(column).value for column in self._scores().T)

    def mitigated_fidelity(self, readout: ReadoutCalibration) -> ValueWithError:
        """The joint fidelity, corrected for the readout of the kept pairs but not of the checks.

        Its error adds the calibration's error to that of these shots, in quadrature.
        """
        fidelity, error = self._mean(self._scores(readout.flips).prod(axis=1))
        shifts = [
            self._mean(self._scores(flips).prod(axis=1)).value - fidelity
            for flips in readout.shifted()
        ]
        return ValueWithError(fidelity, float(np.linalg.norm([error, *shifts])))

    def _scores(self, flips: NDArray[Any] | None = None) -> NDArray[Any]:
        """(1 + 3s)/4 for each shot and pair.

        To correct the readout, each bit's ±1 is replaced by the value whose mean is the true one.
        With a chance p of misreading 0 and q of misreading 1, that is (±1 + p - q)/(1 - p - q).
        """
        if flips is None:
            return np.where(self._alice ^ self._bob ^ self._should_differ, -0.5, 1.0)
        product = np.where(self._should_differ, -0.75, 0.75)
        for bits, (p, q) in zip((self._alice, self._bob), flips.swapaxes(1, 2), strict=True):
            product *= np.where(bits, (p - q - 1) / (1 - p - q), (p - q + 1) / (1 - p - q))
        return product + 0.25

    def _mean(self, scores: NDArray[Any]) -> ValueWithError:
        return _ratio(scores * self.accepted, self.accepted, self._instances)


def _ratio(
    numerator: NDArray[Any], denominator: NDArray[Any], instances: Instances
) -> ValueWithError:
    """The weighted ratio of two sums over the shots, and its standard error.

    The error comes from the residuals, numerator - ratio·denominator, whose variances are added
    over the strata. Shots of one instance share its random choices, so a stratum's variance is
    taken between its instances. If those all make the same choices, only the shots are random, and
    the variance is taken between the shots.
    """
    weights = instances.weights[:, None]
    numerator, denominator = (
        weights * values.reshape(len(weights), -1) for values in (numerator, denominator)
    )
    total = float(denominator.sum())
    if not total:
        return ValueWithError(0.0, 1.0)
    ratio = float(numerator.sum()) / total
    residuals = numerator - ratio * denominator
    choices = [table for table in (instances.bases, instances.errors) if table is not None]
    variance = _VARIANCE_FLOOR
    for stratum in np.unique(instances.strata):
        rows = np.flatnonzero(instances.strata == stratum)
        same = all((table[rows] == table[rows[0]]).all() for table in choices)
        units = residuals[rows].ravel() if same else residuals[rows].sum(axis=1)
        variance += len(units) * units.var(ddof=1)
        if instances.pool:  # the stratum's probability is itself an estimate
            share = weights[rows].sum() / len(weights)
            variance += units.sum() ** 2 / (share * instances.pool)
    return ValueWithError(ratio, sqrt(variance) / total)
