"""The arrays that the compiled search works on.

A genome is an int8 array. Gate i is ``P[i]``-controlled-``Q[i]`` on wires ``A[i]`` and ``B[i]``;
such gates are the Bell-preserving gates, up to the choice of bases. Wire w carries input pair
``PAIR[w]``, sits on register qubit ``SLOT[w]`` and, unless it is one of the first k, is measured
in ``BASIS[w]`` after its last gate. A measured wire without gates is not consumed. Where it
matters, ``NATIVE[i]`` says how the gate is made from a CX or a CZ; see `physical_frame`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

A, B, P, Q, NATIVE, BASIS, PAIR, SLOT, META, GENOME_ROWS = range(10)
"""Rows of a genome. The first GATE_ROWS have a column for each gate."""
GATE_ROWS = NATIVE + 1
GATES = 0
"""``genome[META, GATES]`` is the number of gates."""
WIDTH = 64
MAX_GATES = 60
MAX_SLOTS = 60
MAX_LIVE = 9
"""The most wires that an evaluator holds at once."""
LOW_BITS = 0x5555555555555555
"""The lower bit of each Pauli in a word that has two bits to a place."""

AS_CZ, B_IS_TARGET, A_IS_TARGET = 0, 4, 8
"""``NATIVE`` is one of these, plus a bit for each side that picks between its two frames."""
NATIVE_CHOICES = 12

FIDELITY, PAIR_FIDELITY, YIELD, KEY_RATE = range(4)
"""What an evaluation measures besides the success probability."""

(FIRST, LAST, WAIT_A, WAIT_B, FINAL_WAIT, BUSY, LAYER, TURNS_A, TURNS_B, FIRST_TURNS, TURN_MASKS,
 LATEST, PARENT, FIRST_CHILD, SECOND_CHILD, SIZE, OLDEST, START, ORDER, LEFT, LIVE, STORED_Z,
 GROUP_BASE, GROUP_START, AT_GATES, AT_END, ON_INPUTS, TRACE) = range(28)  # fmt: skip
BLOCK, SCRATCH_ROWS = TRACE + 3, TRACE + 6
"""Rows of the integer scratch array. TRACE and BLOCK take three rows each."""

EIGENVALUES, CHANCES = range(2)
"""The two tables of `Model.pairs`."""
GATE, READING, WERNER_EIGENVALUE, WERNER_ERROR, WERNER_FIDELITY, IDLE_LAYER, TURN = range(7)
"""The rows of `Model.powers`."""
POWERS = 256

ARRIVAL, DURING_GATE, DURING_CHECK = range(3)
"""The rows of `ByGroups.decay`."""
ROOM, RAW_PAIRS, SOURCE_GATES, ROOT_SLOT, SLOTS_USED = range(5)
"""The columns of `ByGroups.needs`. A root slot of -1 means any."""
COST, FIRST_TRY = range(2)
"""The columns of `ByGroups.prices`."""


class Whole(NamedTuple):
    """Selects the evaluators for a protocol whose failures discard all its pairs."""

    werner: bool
    """Whether all pairs are the same Werner pair, with perfect single-qubit gates."""
    uniform: bool
    """Whether all gates, and all measurements, err alike and nothing errs when idle."""
    perfect: bool


class ByGroups(NamedTuple):
    """Selects the evaluator for retries and time. Costs count raw pairs, or waits for one."""

    needs: NDArray[np.int64]
    """By input pair, which may itself have been distilled: what it takes to make one."""
    prices: Floats
    max_pairs: int
    max_gates: int
    gate_cost: float
    check_cost: float
    key_cost: float
    """Of reading an output, where the figure is a key rate."""
    decays: bool
    decay: Floats
    """The mean factor by which waiting shrinks a Pauli, by 16 × its X and Y letters + its Zs."""


class Model(NamedTuple):
    """A design problem as plain numbers."""

    n: int
    k: int
    figure: int
    min_success: float
    target: float
    """The highest infidelity allowed when minimising the cost, or -1."""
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
    menu: int
    """How many kinds of input pair each wire may choose from; 0 if each pair is used once."""
    by_cost: bool
    """Whether a front trades against the cost, and not against the success."""
    physical: bool
    """Whether NATIVE matters: for single-qubit errors, or for the basis in which pairs wait."""
    free_start: bool
    """Whether raw pairs may be taken in any basis, without a gate."""
    idle: float
    """This and the next three are Pauli eigenvalues, with both parties multiplied together."""
    turn: float
    edges: Floats
    """By pair of register qubits; -1 where they are not coupled."""
    readout: Floats
    pairs: Floats
    """Indexed by [EIGENVALUES or CHANCES, pair, Pauli]."""
    powers: Floats
    """Successive powers of each factor that only has to be counted."""
    evaluator: Whole | ByGroups | None = None


def physical_frame(genome: NDArray[Any], i: int, side: int) -> tuple[int, int]:
    """Which of a wire's Paulis are the physical Z and the physical X during gate i."""
    own, native = np.int64(genome[P + side, i]), np.int64(genome[NATIVE, i])
    other = 1 + (own + (native >> side & 1)) % 3
    is_target = native & (B_IS_TARGET if side else A_IS_TARGET)
    return (other, own) if is_target else (own, other)  # type: ignore[return-value]


def empty_genome(model: Model) -> NDArray[Any]:
    """No gates, with the best pairs kept or, from a menu, its first."""
    genome = np.zeros((GENOME_ROWS, WIDTH), np.int8)
    ranked = np.argsort(-model.pairs[CHANCES, :, 0], kind="stable")[: model.n]
    genome[BASIS, model.k : model.n] = 3
    genome[PAIR, : model.n] = 0 if model.menu else ranked
    genome[SLOT, : model.n] = ranked if model.pinned else np.arange(model.n) % len(model.readout)
    return genome
