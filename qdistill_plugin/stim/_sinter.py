"""Sweeps through sinter."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterable

import numpy as np
import sinter
import stim
from numpy.typing import NDArray

from qdistill_plugin._errors import InputError, check_integer
from qdistill_plugin._workers import local_cores
from qdistill_plugin.evaluation._estimate import Estimate, estimate_from_counts
from qdistill_plugin.evaluation._noise import Noise
from qdistill_plugin.protocols._decoding import Rule
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.stim._sampling import observable_flips


class SinterDecoder(sinter.Decoder, sinter.CompiledDecoder):
    """A sinter decoder that discards a protocol's rejected syndromes and corrects the rest.

    Pass it in `custom_decoders` with a task made from ``protocol.to_stim(noise)``. sinter's
    `errors` are then the accepted shots with a wrong output.
    """

    def __init__(self, protocol: Protocol) -> None:
        self._rule = Rule(protocol)

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        """The rule does not depend on the error model."""
        return self

    def decode_shots_bit_packed(
        self, *, bit_packed_detection_event_data: NDArray[np.uint8]
    ) -> NDArray[np.uint8]:
        """Predicted observable flips, and a last byte that tells sinter to discard the shot."""
        keep, corrections = self._rule.apply(bit_packed_detection_event_data)
        return np.column_stack([observable_flips(corrections), (~keep).astype(np.uint8)])


def collect(
    cases: Iterable[tuple[Protocol, Noise]], *, shots: int = 1_000_000, workers: int | None = None
) -> list[Estimate]:
    """Samples many (protocol, noise) cases in parallel with sinter, in the order given.

    sinter starts processes, so a script must call this under ``if __name__ == "__main__":``.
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
