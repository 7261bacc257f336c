"""The arrays that the compiled search works on.

A genome is an int8 array of 8 rows. Gate i is ``P[i]``-controlled-``Q[i]`` on wires ``A[i]`` and
``B[i]``; such gates are the Bell-preserving gates, up to the choice of bases. Wire w carries
input pair ``PAIR[w]``, sits on register qubit ``SLOT[w]`` and, unless it is one of the first k,
is measured in ``BASIS[w]`` after its last gate. A measured wire without gates is not consumed.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

A, B, P, Q, BASIS, PAIR, SLOT, META = range(8)
"""Rows of a genome. ``genome[META, 0]`` is the number of gates."""
WIDTH = 64
MAX_GATES = 60
MAX_SLOTS = 60
MAX_LIVE = 9
"""The most wires that the contraction holds at once."""

FIDELITY, PAIR_FIDELITY, YIELD = range(3)
"""What an evaluation measures besides the success probability."""

FIRST, LAST, WAIT_A, WAIT_B, FINAL_WAIT, BUSY, LAYER, ORDER, LEFT, LIVE, TRACE = range(11)
BLOCK, COUNTS, SCRATCH_ROWS = TRACE + 3, TRACE + 6, TRACE + 9
"""Rows of the integer scratch array. TRACE, BLOCK and COUNTS take three rows each."""


class Model(NamedTuple):
    """A design problem as plain numbers."""

    n: int
    k: int
    figure: int
    min_success: float
    target: float
    """The highest infidelity allowed when minimising raw pairs, or -1."""
    register: int
    max_gates: int
    max_depth: int
    """0 for no cap."""
    placed: bool
    """Whether wires are assigned to particular register qubits."""
    reuse: bool
    pinned: bool
    """Whether input pair i can only sit on register qubit i."""
    unequal: bool
    werner: bool
    """Whether all pairs are the same Werner pair."""
    uniform: bool
    """Whether all gates, and all measurements, err alike and nothing errs when idle."""
    perfect: bool
    idle: float
    """This and the next three are Pauli eigenvalues, with both parties multiplied together."""
    edges: NDArray[np.float64]
    """By pair of register qubits; -1 where they are not coupled."""
    readout: NDArray[np.float64]
    pairs: NDArray[np.float64]
    """[0, pair, Pauli] are eigenvalues and [1, pair, Pauli] probabilities."""
    powers: NDArray[np.float64]
    """Successive powers of: a gate, a measurement, a Werner pair, its pX, its F, an idle layer."""


def empty_genome(model: Model) -> NDArray[Any]:
    """No gates, with the best pairs kept."""
    genome = np.zeros((8, WIDTH), np.int8)
    ranked = np.argsort(-model.pairs[1, :, 0], kind="stable")[: model.n]
    genome[BASIS, model.k : model.n] = 3
    genome[PAIR, : model.n] = ranked
    genome[SLOT, : model.n] = ranked if model.pinned else np.arange(model.n) % len(model.readout)
    return genome
