"""Sweeps through sinter."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterable

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.common._workers import local_cores
from qdistill_plugin.evaluation._estimate import Estimate, estimate_from_counts
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._decoding import Rule
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.stim._sampling import observable_flips


class SinterDecoder(sinter.Decoder, sinter.CompiledDecoder):
    """A sinter decoder that discards a protocol's rejected syndromes and corrects the rest.

    Pass it in `custom_decoders` with a task made from ``protocol.to_stim(noise)``. sinter's
    `errors` are then the accepted shots with a wrong output.

    Args:
        protocol: The protocol whose accepted syndromes and corrections are applied.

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

    def __init__(self, protocol: Protocol) -> None:
        self._rule = Rule(protocol)

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        """For sinter to call. The rule does not depend on the error model.

        Args:
            dem: The task's detector error model.

        Returns:
            This decoder.

        Example:
            >>> import qdistill_plugin as qd
            >>> protocol = qd.named("dejmps")
            >>> decoder = qd.stim.SinterDecoder(protocol)
            >>> model = protocol.to_stim().detector_error_model()
            >>> decoder.compile_decoder_for_dem(dem=model) is decoder
            True
        """
        return self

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
        keep, corrections = self._rule.apply(bit_packed_detection_event_data)
        return np.column_stack([observable_flips(corrections), (~keep).astype(np.uint8)])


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
    """Starts one as sinter does. sinter would wait for ever for workers that die on starting."""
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
