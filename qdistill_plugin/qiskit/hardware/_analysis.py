"""Turns the shots of an experiment into its result, which sets the output against the direct pair.

An experiment's circuits come in this order: the protocol, its raw pairs, the direct pair on the
qubits of each kept pair, and the calibration of those qubits' readout. An experiment that an
earlier release saved has only the first two.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import ceil, hypot
from statistics import fmean
from typing import Any, Literal

from qdistill_plugin.evaluation._estimate import Estimate
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._decode import Registers
from qdistill_plugin.qiskit.hardware._delivery import NO_DELIVERY_BITS, Delivery
from qdistill_plugin.qiskit.hardware._estimators import Readings, ReadoutCalibration, ValueWithError
from qdistill_plugin.qiskit.hardware._instances import Instances

VERDICT_ERRORS = 3.0
"""The standard errors by which a gain must differ from 0. One run in 740 then shows a false one."""
_ERRORS_TO_SPARE = 1.28
"""The 90th percentile of the normal distribution. If the true gain is this many standard errors
beyond `VERDICT_ERRORS`, nine runs in ten reach a verdict."""
_UNSEEN_FAILURES = 2.0
"""A standard error counts only the failures that were seen. So that a short run of luck decides
nothing, a verdict allows for this many more. A rule of thumb."""
_SCORE_OF_A_FAILURE = 1.5
"""What a wrong parity takes from a shot's score, which falls from 1 to -1/2."""
_MIN_SHOTS_FACTOR = 2.0
"""The least factor by which `shots_needed` exceeds the shots taken. A run can miss a verdict by bad
luck alone, and a second one should then be longer. A rule of thumb."""
_NO_DIRECT_PAIR = (
    "This experiment was saved by an earlier release and has no direct pair, so it cannot show a "
    "gain: its raw pairs are no fair baseline. Run it again to get one."
)
_NO_MITIGATION = "There were too few shots to calibrate the readout, so nothing is mitigated."


@dataclass(frozen=True, kw_only=True)
class ExperimentResult(Estimate):
    """What an experiment read, beside what its calibration data predicted.

    Each `_error` is one standard error, and each `predicted_` field belongs to the field of the
    same name. Only the `mitigated_` fidelities have the readout of the output's own qubits
    corrected. With injected noise the shots are weighted, so `success_probability` need not be
    `accepted_shots` over `shots`. The fields from `gain` on are None for an experiment that an
    earlier release saved.

    Attributes:
        raw_fidelity: The mean fidelity of one raw pair, read on its own qubits. That makes it a
            diagnosis of the raw pairs, and no baseline for the output.
        raw_pair_fidelities: The fidelity of the raw pair on each wire.
        readout_ceiling: What perfect output pairs would read through this readout.
        notes: What the predictions assume or leave out.
        gain: `pair_fidelity` less `direct_fidelity`.
        verdict: 'gain' or 'loss' if that is over three standard errors from 0, or 'undecided'.
        shots_needed: If it is undecided, the `shots` with which nine runs in ten would decide. That
            is for the predicted gain if the measured one agrees with it, and otherwise for the
            measured one. It is None if that gain is 0.
        pair_fidelity: The mean fidelity of a kept pair, which is `fidelity` if there is one.
        direct_fidelity: That of the best pair found without distilling, flags allowed, on the same
            qubits and with the best input pair's injected noise. It is a mean over the kept pairs.
        direct_success_probability: The share of the direct pair's shots whose flags passed.
        plain_fidelity: That of the direct pair in all its shots, with its flags ignored.
        mitigated_fidelity: `fidelity`, corrected by calibration shots whose error it includes. It
            may lie above 1 by chance. Checks and flags are never corrected.
        mitigated_direct_fidelity: The same for `direct_fidelity`.
        hops: The fewest working edges between a kept pair's two qubits; of several, the most.
    """

    raw_fidelity: float
    raw_fidelity_error: float
    raw_pair_fidelities: tuple[float, ...]
    predicted_fidelity: float
    predicted_success_probability: float
    predicted_raw_fidelity: float
    readout_ceiling: float
    notes: tuple[str, ...] = ()
    gain: float | None = None
    gain_error: float | None = None
    verdict: Literal["gain", "loss", "undecided"] | None = None
    shots_needed: int | None = None
    pair_fidelity: float | None = None
    pair_fidelity_error: float | None = None
    direct_fidelity: float | None = None
    direct_fidelity_error: float | None = None
    direct_success_probability: float | None = None
    direct_success_probability_error: float | None = None
    plain_fidelity: float | None = None
    plain_fidelity_error: float | None = None
    mitigated_fidelity: float | None = None
    mitigated_fidelity_error: float | None = None
    mitigated_direct_fidelity: float | None = None
    mitigated_direct_fidelity_error: float | None = None
    predicted_gain: float | None = None
    predicted_pair_fidelity: float | None = None
    predicted_direct_fidelity: float | None = None
    predicted_direct_success_probability: float | None = None
    predicted_plain_fidelity: float | None = None
    predicted_mitigated_fidelity: float | None = None
    predicted_mitigated_direct_fidelity: float | None = None
    hops: int | None = None


class ExperimentAnalysis:
    """The readings of every circuit of an experiment, measured or simulated.

    Args:
        protocol: The protocol.
        bits: The classical registers of each circuit.
        instances: The instances of each circuit.
        deliveries: How the protocol's raw pairs are made, and then how each direct pair is.
        corrected: Whether the device has applied the protocol's corrections.
    """

    def __init__(
        self,
        protocol: Protocol,
        bits: Sequence[Registers],
        instances: Sequence[Instances],
        deliveries: Sequence[Delivery],
        *,
        corrected: bool = False,
    ) -> None:
        delivery, *of_direct = deliveries or [NO_DELIVERY_BITS]
        self._output = Readings(protocol, bits[0], instances[0], delivery, corrected=corrected)
        self._raw = Readings(None, bits[1], instances[1], delivery)
        self._direct = [
            Readings(None, *part)
            for part in zip(bits[2:-1], instances[2:-1], of_direct, strict=True)
        ]
        self._readout = (
            ReadoutCalibration.calibrated(bits[-1], instances[-1]) if of_direct else None
        )

    def result(self, known: dict[str, Any], notes: Sequence[str]) -> ExperimentResult:
        """The result. `known` holds the fields that were fixed when the experiment was built."""
        fields = asdict(self._output.estimate()) | known
        figures = self._figures(self._readout)
        for name, figure in figures.items():
            fields[name], fields[f"{name}_error"] = figure
        if self._readout is None:
            notes = [*notes, _NO_DIRECT_PAIR]
        else:
            fields |= self._verdict(figures["gain"], known["predicted_gain"])
            if not self._readout.is_resolved:
                notes = [*notes, _NO_MITIGATION]
        each_raw_pair = self._raw.pair_fidelities()
        return ExperimentResult(**fields, raw_pair_fidelities=each_raw_pair, notes=tuple(notes))

    def predictions(self) -> dict[str, float]:
        """The `predicted_` fields of a result, when these shots come from a large simulation."""
        assert self._readout is not None
        figures = self._figures(ReadoutCalibration(self._readout.flips, 0 * self._readout.errors))
        output = self._output.estimate()
        values = {"fidelity": output.fidelity, "success_probability": output.success_probability}
        values |= {name: figure.value for name, figure in figures.items()}
        return {f"predicted_{name}": value for name, value in values.items()}

    def _figures(self, readout: ReadoutCalibration | None) -> dict[str, ValueWithError]:
        figures = {"raw_fidelity": self._raw.pair_fidelity()}
        if readout is None:
            return figures
        output = self._output.pair_fidelity()
        direct = _mean([each.pair_fidelity() for each in self._direct])
        figures |= {
            "gain": ValueWithError(output.value - direct.value, hypot(output.error, direct.error)),
            "pair_fidelity": output,
            "direct_fidelity": direct,
            "direct_success_probability": _mean([each.success() for each in self._direct]),
            "plain_fidelity": _mean([d.pair_fidelity(post_selected=False) for d in self._direct]),
        }
        if readout.is_resolved:
            figures["mitigated_fidelity"] = self._output.mitigated_fidelity(readout)
            figures["mitigated_direct_fidelity"] = _mean(
                [each.mitigated_fidelity(readout.of_pair(i)) for i, each in enumerate(self._direct)]
            )
        return figures

    def _verdict(self, gain: ValueWithError, predicted_gain: float) -> dict[str, Any]:
        """The result's `verdict` and, if that is undecided, its `shots_needed`."""
        kept = min(self._output.accepted.sum(), sum(each.accepted.sum() for each in self._direct))
        error = hypot(gain.error, _UNSEEN_FAILURES * _SCORE_OF_A_FAILURE / max(1, kept))
        if abs(gain.value) > VERDICT_ERRORS * error:
            return {"verdict": "gain" if gain.value > 0 else "loss"}
        agrees = abs(gain.value - predicted_gain) <= VERDICT_ERRORS * error
        if not (expected := predicted_gain if agrees else gain.value):
            return {"verdict": "undecided"}
        factor = ((VERDICT_ERRORS + _ERRORS_TO_SPARE) * error / expected) ** 2
        shots = ceil(len(self._output.accepted) * max(_MIN_SHOTS_FACTOR, factor))
        unit = 10 ** max(0, len(str(shots)) - 2)  # for rounding up to two significant digits
        return {"verdict": "undecided", "shots_needed": ceil(shots / unit) * unit}


def _mean(figures: Sequence[ValueWithError]) -> ValueWithError:
    """The mean of independent estimates, with its standard error."""
    values, errors = zip(*figures, strict=True)
    return ValueWithError(fmean(values), hypot(*errors) / len(figures))
