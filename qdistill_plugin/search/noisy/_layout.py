"""The arrays that the compiled search works on.

A *genome* is a circuit held as an int8 array, whose rows are named below.

- Gate i is ``P[i]``-controlled-``Q[i]`` on wires ``A[i]`` and ``B[i]``, which are its *sides* 0 and
  1. These are a CX or a CZ in every choice of bases; see `circuits/_pauli_circuit.py`. The Paulis
  I, X, Y and Z are numbered 0 to 3.
- Wire w carries input pair ``PAIR[w]``, and sits on register qubit ``SLOT[w]``. A *slot* is always
  a register qubit.
- The first k wires are kept. Any other is measured in ``BASIS[w]`` after its last gate. If it has
  no gates, it uses no pair.
- Where it matters, ``NATIVE[i]`` says how gate i is made from a CX or a CZ; see `physical_frame`.
  That fixes the single-qubit gates between two gates, which are called *turns*.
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
"""The columns of a genome and of the scratch array. A set of columns fits in one 64-bit mask."""
MAX_GATES = 60
"""The most gates in a genome. It must be below WIDTH."""
MAX_SLOTS = 60
"""The most register qubits. It must be below WIDTH."""
MAX_LIVE = 9
"""The most wires that an evaluator holds at once. Its state has 4 to this power entries."""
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
"""Rows of the integer scratch array.

`_limits` fills these, and the evaluators read them:

- FIRST and LAST hold each wire's first and last gate, or -1.
- WAIT_A and WAIT_B hold the layers that each side of a gate has waited for it, and FINAL_WAIT the
  layers that a kept wire waits at the end. BUSY and LAYER are the latest layer of each register
  qubit and of each wire.
- TURNS_A and TURNS_B count the turns after each gate, and FIRST_TURNS those before a wire's first.
- LATEST is each wire's latest gate, during one pass over the gates.

`_order` builds the tree of groups, with a node for each gate, in PARENT, FIRST_CHILD and
SECOND_CHILD. SIZE, OLDEST and START are a subtree's number of gates, its earliest gate and its new
position. ORDER is a permutation of the gates, there and in `_contraction`.

`_contraction` and `_with_retries` list the live wires in LIVE. LEFT is the stride of each side's
wire in the state after a gate, or 0 if the wire is gone. STORED_Z is the Pauli of a wire that is
physically Z while it waits. GROUP_BASE and GROUP_START say where each group begins, in LIVE and in
the stack of states.

The other rows belong to `_group_sum`. TRACE and BLOCK take three rows each.
"""

EIGENVALUES, CHANCES = range(2)
"""The two tables of `Model.pairs`."""
GATE, READING, WERNER_EIGENVALUE, WERNER_ERROR, WERNER_FIDELITY, IDLE_LAYER, TURN = range(7)
"""The rows of `Model.powers`."""
POWERS = 256
"""The columns of `Model.powers`."""

ARRIVAL, DURING_GATE, DURING_CHECK = range(3)
"""The rows of `WithRetries.decay`."""
ROOM, RAW_PAIRS, SOURCE_GATES, ROOT_SLOT, SLOTS_USED = range(5)
"""The columns of `WithRetries.needs`. These are the register qubits, raw pairs and gates that
making an input takes, the slot that it ends on (-1 for any), and a mask of the slots it uses."""
COST, FIRST_TRY = range(2)
"""The columns of `WithRetries.prices`: an input's mean cost, and its chance of needing no retry."""


class WithoutRetries(NamedTuple):
    """Selects the evaluators for a protocol whose failures discard all its pairs."""

    werner: bool
    """Whether all pairs are the same Werner pair, with perfect single-qubit gates."""
    uniform: bool
    """Whether all gates, and all measurements, err alike and nothing errs when idle."""
    perfect: bool
    """Whether all operations are free of error."""


class WithRetries(NamedTuple):
    """Selects the evaluator for retries and time. Costs count raw pairs, or waits for one."""

    needs: NDArray[np.int64]
    """A row for each input pair, which may itself be distilled, with what it takes to make one."""
    prices: Floats
    max_pairs: int
    max_gates: int
    gate_cost: float
    check_cost: float
    key_cost: float
    """The cost of reading an output if the figure is a key rate, and otherwise 0."""
    decays: bool
    """Whether pairs pick up errors while they wait."""
    decay: Floats
    """The mean factor by which a wait shrinks a Pauli string's eigenvalue. The row is the kind of
    wait, and the column is 16 × the number of X and Y letters + the number of Z letters."""


class Model(NamedTuple):
    """A design problem as plain numbers."""

    n: int
    k: int
    figure: int
    """FIDELITY, PAIR_FIDELITY, YIELD or KEY_RATE."""
    min_success: float
    target: float
    """The highest infidelity allowed when minimising the cost, or -1."""
    register: int
    """The most pairs that may be alive at once."""
    max_gates: int
    max_depth: int
    """0 for no cap."""
    placed: bool
    """Whether wires are assigned to particular register qubits."""
    reuse: bool
    """Whether a measured qubit may take a fresh pair."""
    pinned: bool
    """Whether input pair i can only sit on register qubit i."""
    unequal: bool
    """Whether the input pairs differ from each other."""
    input_choices: int
    """How many kinds of input pair each wire may choose from; 0 if each pair is used once."""
    by_cost: bool
    """Whether a front trades against the cost, and not against the success."""
    physical: bool
    """Whether NATIVE matters: for single-qubit errors, or for the basis in which pairs wait."""
    free_start: bool
    """Whether raw pairs may be taken in any basis, without a gate."""
    idle: float
    """The Pauli eigenvalue of one idle layer. Like the next three, it covers both parties."""
    turn: float
    """The eigenvalue of one single-qubit gate."""
    edges: Floats
    """The eigenvalue of a gate between each two register qubits, or -1 if they are not coupled."""
    readout: Floats
    """The eigenvalue of a measurement on each register qubit."""
    pairs: Floats
    """Indexed by [EIGENVALUES or CHANCES, pair, Pauli]."""
    powers: Floats
    """Entry [row, j] is the j-th power of that row's factor, such as the eigenvalue of a gate."""
    evaluator: WithoutRetries | WithRetries | None = None


def physical_frame(genome: NDArray[Any], i: int, side: int) -> tuple[int, int]:
    """Which of a wire's Paulis are the physical Z and the physical X during gate i."""
    own, native = np.int64(genome[P + side, i]), np.int64(genome[NATIVE, i])
    other = 1 + (own + (native >> side & 1)) % 3
    is_target = native & (B_IS_TARGET if side else A_IS_TARGET)
    return (other, own) if is_target else (own, other)  # type: ignore[return-value]


def empty_genome(model: Model) -> NDArray[Any]:
    """A genome without gates that keeps the best pairs, or the first of the input choices."""
    genome = np.zeros((GENOME_ROWS, WIDTH), np.int8)
    ranked = np.argsort(-model.pairs[CHANCES, :, 0], kind="stable")[: model.n]
    genome[BASIS, model.k : model.n] = 3
    genome[PAIR, : model.n] = 0 if model.input_choices else ranked
    genome[SLOT, : model.n] = ranked if model.pinned else np.arange(model.n) % len(model.readout)
    return genome
