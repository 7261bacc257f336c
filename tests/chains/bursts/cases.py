"""Chains of bursts that several test files and the benchmark use."""

import qdistill_plugin as qd

NOISE = qd.Noise(fidelity=0.97, t2=0.1, gate_error=0.002, measurement_error=0.001)
FIBRE = qd.Fibre(80, modes=200, efficiency=0.4)
BIASED = [0.93, 0.04, 0.005, 0.025]
PHASE_CODE = qd.Protocol(
    "H 0 1 2\nCX 0 1 0 2\nH 0", 3, 1, accepted={0: "I", 1: "I", 2: "I", 3: "Z"}
)
"""It corrects one Z error and never fails."""

MANTRI_NOISE = qd.Noise(fidelity=0.99875, t2=1, gate_error=0.001, measurement_error=0.00025)
"""With `mantri_fibre`, the parameters of Mantri, Goodenough and Towsley (arXiv:2409.06152)."""
FIXED_LIST = {
    100: (184.9, 184.9),
    500: (107.8, 71.53),
    1000: (77.72, 38.25),
    5000: (28.0, 12.37),
    10000: (15.54, 7.403),
}
"""By km, the secret bits a burst that a separate beam search found in the same model: with a fixed
list of 36 small protocols, and with 2→1 steps alone. They are rounded to four digits."""


def mantri_fibre(km, modes=1024):
    return qd.Fibre(km, modes=modes, efficiency=0.405, loss=0.217147)
