"""Answers questions about a noise's local operations: their errors, decay rates and durations."""

from __future__ import annotations

from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._parameters import PARAMETERS, Form
from qdistill_plugin.noise._times import both_lifetimes


def has_perfect_operations(noise: Noise) -> bool:
    """Whether the raw pairs are the only source of error."""
    for name, row in PARAMETERS.items():
        value = getattr(noise, name)
        if row.form is Form.BY_SITE:
            if any(error for side in value for error in side.values()):
                return False
        elif not row.is_about_time and value != row.unset:
            return False
    return not has_lifetimes(noise)


def has_local_errors(noise: Noise) -> bool:
    """Whether it matters which register qubits a circuit uses."""
    return any((*noise.edge_errors, *noise.readout_errors))


def has_unequal_parties(noise: Noise) -> bool:
    """Whether Alice and Bob differ in `gate_error` or `measurement_error`."""
    return isinstance(noise.gate_error, tuple) or isinstance(noise.measurement_error, tuple)


def qubit_rates(noise: Noise) -> list[tuple[float, float]]:
    """Returns (1/T2, 1/T1) for Alice and for Bob: the decay rates of X and Y, and of Z."""
    return [(1 / t2, 1 / t1) for t1, t2 in zip(*both_lifetimes(noise.t1, noise.t2), strict=True)]


def decay_rates(noise: Noise) -> tuple[float, float]:
    """Returns the decay rates of a waiting pair's X and Y eigenvalues, and of its Z eigenvalue.

    They are per second, and are the sums of the two parties' `qubit_rates`.
    """
    alice, bob = qubit_rates(noise)
    return alice[0] + bob[0], alice[1] + bob[1]


def has_lifetimes(noise: Noise) -> bool:
    """Whether pairs decay while they wait, and have anything to wait for."""
    takes_time = noise.pair_rate is not None or noise.gate_time or seconds_per_check(noise)
    return bool(takes_time) and any(decay_rates(noise))


def is_timed(noise: Noise) -> bool:
    """Whether time enters the figures, through a pair rate or through decay.

    The figures are then those of a run with retries, in the order of work.
    """
    return noise.pair_rate is not None or has_lifetimes(noise)


def seconds_per_check(noise: Noise) -> float:
    """The seconds that a parity check takes: reading a pair, and hearing the other side's bit."""
    return noise.measurement_time + noise.latency


def seconds_per_cost(noise: Noise) -> float:
    """The seconds that one unit of cost takes, from which the searches estimate decay.

    With a pair rate, the unit is the mean wait for a raw pair. Without one, the unit is a raw pair,
    and each raw pair needs roughly one gate and one check.
    """
    if noise.pair_rate is None:
        return noise.gate_time + seconds_per_check(noise)
    return 1 / noise.pair_rate


def step_costs(noise: Noise) -> tuple[float, float]:
    """The durations of a two-qubit gate and of a check, in units of the wait for a raw pair.

    Both are 0 without a pair rate.
    """
    rate = noise.pair_rate or 0.0
    return rate * noise.gate_time, rate * seconds_per_check(noise)


def is_damped(noise: Noise) -> bool:
    """Whether waiting qubits relax towards 0, which no Pauli channel describes."""
    return noise.damping and decay_rates(noise)[1] > 0 and has_lifetimes(noise)
