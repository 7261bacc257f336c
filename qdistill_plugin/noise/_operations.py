"""Which kinds of error a noise has, and how fast its time passes."""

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
    """Whether Alice has another `gate_error` or `measurement_error` than Bob."""
    return isinstance(noise.gate_error, tuple) or isinstance(noise.measurement_error, tuple)


def qubit_rates(noise: Noise) -> list[tuple[float, float]]:
    """For Alice and for Bob, how fast a stored qubit's X and Y decay, and its Z, per second."""
    return [(1 / t2, 1 / t1) for t1, t2 in zip(*both_lifetimes(noise.t1, noise.t2), strict=True)]


def decay_rates(noise: Noise) -> tuple[float, float]:
    """How fast a waiting pair's X and Y eigenvalues decay, and its Z eigenvalue, per second."""
    alice, bob = qubit_rates(noise)
    return alice[0] + bob[0], alice[1] + bob[1]


def has_lifetimes(noise: Noise) -> bool:
    """Whether pairs decay while they wait, and have anything to wait for."""
    takes_time = noise.pair_rate is not None or noise.gate_time or check_seconds(noise)
    return bool(takes_time) and any(decay_rates(noise))


def is_timed(noise: Noise) -> bool:
    """Whether time enters the figures, which are then those of the order of work with retries."""
    return noise.pair_rate is not None or has_lifetimes(noise)


def check_seconds(noise: Noise) -> float:
    """The time of reading a pair and of hearing the other side's bit."""
    return noise.measurement_time + noise.latency


def seconds_per_cost(noise: Noise) -> float:
    """The time that goes with one unit of cost, for the searches' estimates of decay.

    With a pair rate the unit is the wait for a raw pair. Without, it is a raw pair itself, and
    each of those brings about one gate and one check.
    """
    if noise.pair_rate is None:
        return noise.gate_time + check_seconds(noise)
    return 1 / noise.pair_rate


def step_costs(noise: Noise) -> tuple[float, float]:
    """The time of a two-qubit gate and of a check, in waits for one raw pair; 0 without time."""
    rate = noise.pair_rate or 0.0
    return rate * noise.gate_time, rate * check_seconds(noise)


def is_damped(noise: Noise) -> bool:
    """Whether waiting qubits relax towards 0, which no Pauli channel describes."""
    return noise.damping and decay_rates(noise)[1] > 0 and has_lifetimes(noise)
