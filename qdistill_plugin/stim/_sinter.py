"""A sinter decoder for protocols, and parallel sampling of many cases through sinter."""

from __future__ import annotations

import multiprocessing
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.common._workers import local_cores
from qdistill_plugin.evaluation._estimate import Estimate, estimate_from_counts
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._decoding import AcceptanceTable
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.stim._block import DETECTOR_TAG
from qdistill_plugin.stim._sampling import observable_flips


class SinterDecoder(sinter.Decoder, sinter.CompiledDecoder):
    """A sinter decoder that discards a protocol's rejected syndromes and corrects the rest.

    Pass it in `custom_decoders` with a task made from ``protocol.to_stim(noise)``. sinter's
    `errors` are then the accepted shots with a wrong output. It ignores any other detectors, and
    predicts no flip of any other observable. In a circuit with blocks from `append_protocol`, which
    correct themselves, it only discards the shots in which one of them failed.

    Args:
        protocol: The protocol whose accepted syndromes and corrections are applied.
        detectors: The index of each of its checks among the circuit's detectors. By default they
            are the first, and if there are others, a warning says so.

    Example:
        >>> import sinter
        >>> import qdistill_plugin as qd
        >>> protocol = qd.named("dejmps")
        >>> task = sinter.Task(circuit=protocol.to_stim(qd.Noise(0.9)), decoder="mine")
        >>> decoders = {"mine": qd.stim.SinterDecoder(protocol)}
        >>> options = {"custom_decoders": decoders, "max_shots": 1000, "num_workers": 1}
        >>> sinter.collect(tasks=[task], **options)[0].shots
        1000
    """

    def __init__(self, protocol: Protocol, *, detectors: Iterable[int] | None = None) -> None:
        circuit = circuit_of(protocol, allow_twirls=True)
        self._rule, self._checks = AcceptanceTable(circuit), circuit.n - circuit.k
        self._detectors = None
        if detectors is not None:
            self._detectors = [check_integer("A detector", index, 0) for index in detectors]
            if not len(set(self._detectors)) == len(self._detectors) == self._checks:
                raise InputError(
                    f"detectors={self._detectors} does not fit {self._checks} checks: "
                    "give the index of each once, in their order."
                )
        own = list(range(self._checks)) if self._detectors is None else self._detectors
        # The decoder for a circuit that holds nothing but this protocol.
        self._alone = _FittedDecoder(self._rule, own, 2 * circuit.k)

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        """For sinter to call. It looks only at which detectors and observables there are.

        Args:
            dem: The task's detector error model.

        Returns:
            This decoder if the circuit has nothing but the protocol, and otherwise one that fits.

        Example:
            >>> import qdistill_plugin as qd
            >>> protocol = qd.named("dejmps")
            >>> decoder = qd.stim.SinterDecoder(protocol)
            >>> model = protocol.to_stim().detector_error_model()
            >>> decoder.compile_decoder_for_dem(dem=model) is decoder
            True
        """
        if self._detectors is None and (of_blocks := _detectors_of_blocks(dem)):
            return _FittedDecoder(None, of_blocks, dem.num_observables)
        own = self._alone.detectors
        if max(own, default=-1) >= dem.num_detectors:
            raise InputError(
                f"The circuit has {dem.num_detectors} detectors, but the protocol's checks should "
                f"be numbers {own}: decode a circuit made from this protocol."
            )
        if self._detectors is None and dem.num_detectors > self._checks:
            warnings.warn(
                f"The circuit has {dem.num_detectors} detectors, and the first {self._checks} are "
                "taken to be the protocol's checks. Name them with detectors= to be sure.",
                stacklevel=2,
            )
        fitted = _FittedDecoder(self._rule, own, dem.num_observables)
        return self if fitted == self._alone else fitted

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """For sinter to call: applies the protocol's rule to packed syndromes.

        Args:
            bit_packed_detection_event_data: A row for each shot, with syndrome bit 0 lowest.

        Returns:
            The predicted observable flips, and a last byte that tells sinter to discard the shot.

        Example:
            >>> import numpy as np
            >>> import qdistill_plugin as qd
            >>> decode = qd.stim.SinterDecoder(qd.named("dejmps")).decode_shots_bit_packed
            >>> decode(bit_packed_detection_event_data=np.array([[0], [1]], np.uint8)).tolist()
            [[0, 0], [0, 1]]
        """
        events = bit_packed_detection_event_data
        return self._alone.decode_shots_bit_packed(bit_packed_detection_event_data=events)


@dataclass
class _FittedDecoder(sinter.CompiledDecoder):
    """A decoder for one circuit, which knows the protocol's detectors and the observables' count.

    It applies `rule` to those detectors. Without a rule, it discards a shot if any of them fires.
    """

    rule: AcceptanceTable | None
    detectors: list[int]
    observables: int

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        own = np.array(self.detectors, int)
        fired = (bit_packed_detection_event_data[:, own // 8] >> own % 8 & 1).astype(bool)
        predicted = np.zeros((len(fired), ceil(self.observables / 8) + 1), np.uint8)
        if self.rule is None:
            predicted[:, -1] = fired.any(axis=1)
            return predicted
        keep, corrections = self.rule.apply(np.packbits(fired, axis=1, bitorder="little"))
        flips = observable_flips(corrections)
        flips = np.unpackbits(flips, axis=1, count=self.observables, bitorder="little")
        predicted[:, :-1], predicted[:, -1] = np.packbits(flips, axis=1, bitorder="little"), ~keep
        return predicted


def _detectors_of_blocks(dem: stim.DetectorErrorModel) -> list[int]:
    """The indices of the detectors that `append_protocol` has added."""
    marked = (
        line for line in dem.flattened() if line.type == "detector" and line.tag == DETECTOR_TAG
    )
    return [target.val for line in marked for target in line.targets_copy()]


def collect(
    cases: Iterable[tuple[Protocol, Noise]], *, shots: int = 1_000_000, workers: int | None = None
) -> list[Estimate]:
    """Samples many (protocol, noise) cases in parallel with sinter, in the order given.

    sinter starts processes, so a script must call this under ``if __name__ == "__main__":``.

    Args:
        cases: Each a protocol and a noise that `Protocol.to_stim` takes.
        shots: For each case.
        workers: The number of processes; by default one for each core.

    Returns:
        An estimate for each case.

    Example:
        >>> import qdistill_plugin as qd
        >>> cases = [(qd.named("dejmps"), qd.Noise(fidelity)) for fidelity in (0.6, 0.9)]
        >>> low, high = qd.stim.collect(cases, shots=10_000, workers=1)
        >>> low.fidelity < 0.7 < 0.9 < high.fidelity
        True
    """
    tasks, decoders = [], {}
    for i, (protocol, noise) in enumerate(cases):
        decoders[f"qdistill-{i}"] = SinterDecoder(protocol)
        circuit = protocol.to_stim(noise)
        # The decoder ignores the error model, and Stim has none for some valid noise.
        model = circuit.without_noise().detector_error_model()
        tasks.append(
            sinter.Task(circuit=circuit, detector_error_model=model, decoder=f"qdistill-{i}")
        )
    _check_that_processes_start()
    collected = sinter.collect(
        tasks=tasks,
        custom_decoders=decoders,
        max_shots=check_integer("shots", shots, 1),
        num_workers=local_cores() if workers is None else check_integer("workers", workers, 1),
    )
    by_case = {stats.decoder: stats for stats in collected}
    return [
        estimate_from_counts(s.shots, s.shots - s.discards, s.shots - s.discards - s.errors)
        for s in map(by_case.__getitem__, decoders)
    ]


def _check_that_processes_start() -> None:
    """Starts one process as sinter does, since sinter waits for ever if its workers die at once."""
    trial = multiprocessing.get_context("spawn").Process(target=int)
    try:
        trial.start()
    except RuntimeError:
        # This is the trial itself, running the unguarded script again. Its parent will explain.
        raise SystemExit(1) from None
    trial.join()
    if trial.exitcode:
        raise InputError(
            "collect starts worker processes, and each first imports your script, which failed. "
            'Put the script in a file, with its work under `if __name__ == "__main__":`. Or call '
            "sample for each case, which starts no process."
        )
