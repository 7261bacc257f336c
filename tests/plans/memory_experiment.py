"""The error of a surface-code patch, sampled with Stim and decoded with PyMatching."""

from __future__ import annotations

import pymatching
import stim

_SHOTS_AT_ONCE = 20_000


def error_per_round(physical_error: float, distance: int, failures: int) -> tuple[float, float]:
    """The logical X and Z errors of a round together, and one standard error.

    Every gate, reset, readout and round of waiting errs with the physical error. Each of the two
    experiments has 3d rounds, and runs until it has failed so often.
    """
    total, variance, rounds = 0.0, 0.0, 3 * distance
    for basis in "xz":
        circuit = stim.Circuit.generated(
            f"surface_code:rotated_memory_{basis}",
            distance=distance,
            rounds=rounds,
            after_clifford_depolarization=physical_error,
            before_round_data_depolarization=physical_error,
            before_measure_flip_probability=physical_error,
            after_reset_flip_probability=physical_error,
        )
        model = circuit.detector_error_model(decompose_errors=True)
        decoder, sampler = pymatching.Matching(model), circuit.compile_detector_sampler(seed=0)
        failed = shots = 0
        while failed < failures:
            events, flips = sampler.sample(
                _SHOTS_AT_ONCE, separate_observables=True, bit_packed=True
            )
            guesses = decoder.decode_batch(events, bit_packed_shots=True)
            failed, shots = failed + int((guesses != flips).sum()), shots + _SHOTS_AT_ONCE
        error = (1 - (1 - 2 * failed / shots) ** (1 / rounds)) / 2
        total, variance = total + error, variance + error**2 / failed
    return total, variance**0.5
