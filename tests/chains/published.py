"""Figures to meet, on chains of equal segments."""

import qdistill_plugin as qd

_NOISY = {"gate_error": 0.002, "measurement_error": 0.002, "latency": 0.00025}
_SHORT_LIVED = {"gate_error": 0.005, "measurement_error": 0.005, "latency": 1e-4, "gate_time": 1e-4}

ANNEALED = [
    (qd.Noise(0.964, pair_rate=920, t1=2.8, t2=2.8), {"segments": 4, "swap_success": 0.85}, 87.73),
    (qd.Noise(0.964, pair_rate=3680, t1=2.8, t2=2.8), {"segments": 4, "swap_success": 0.85}, 364.1),
    (
        qd.Noise(0.9685, pair_rate=2600, t1=7.2, t2=7.2),
        {"segments": 10, "swap_success": 0.85},
        129.4,
    ),
    (qd.Noise(0.96, pair_rate=100, t1=20, t2=4, gate_time=1e-4, **_NOISY), {"segments": 8}, 3.315),
    (
        qd.Noise(0.9, pair_rate=200, t1=10, t2=2, gate_time=1e-4, **_NOISY),
        {"segments": 4, "target_fidelity": 0.93},
        9.567,
    ),
    (qd.Noise(0.97, pair_rate=10, t1=1, t2=0.1, **_NOISY), {"segments": 2}, 0.4616),
    (
        qd.Noise(0.85, pair_rate=100, t1=0.05, t2=0.05, **_SHORT_LIVED),
        {"segments": 1, "target_fidelity": 0.87},
        8.542,
    ),
]
"""The link, the other arguments of `chain`, and the rate, to four digits, that a separate annealer
reached in the same model with swaps, cut-offs, and 2→1 and 3→1 steps."""

LA_CORTE = {0: 78.035, 2: 76.426}
"""By row above, the secret bits a second of the best schemes of La Corte, Goodenough et al.
(arXiv:2502.02208), recomputed from their public code with a time step of 1 µs."""


def rate_of(chain, options):
    """What the search maximised."""
    return chain.pairs_per_second if "target_fidelity" in options else chain.secret_bits_per_second
