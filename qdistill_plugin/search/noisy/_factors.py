"""The eigenvalues of the noise around one gate of a genome.

Depolarizing noise multiplies the expectation of every Pauli but the identity by one factor, its
eigenvalue. These functions are the compiled form of `evaluation._faults`. They read the waits and
the turns that `_limits` has left in the scratch array.
"""

from __future__ import annotations

from qdistill_plugin.kernels._jit import Array, subroutine
from qdistill_plugin.search.noisy._layout import (
    BASIS,
    FINAL_WAIT,
    FIRST,
    FIRST_TURNS,
    GATE,
    IDLE_LAYER,
    LAST,
    SLOT,
    TURN,
    TURNS_A,
    WAIT_A,
    A,
    B,
    Model,
)


@subroutine
def before_gate(model: Model, genome: Array, scratch: Array, i: int, side: int) -> float:
    """The factor for a wire's wait since its previous gate, or for turning its raw pair."""
    wire, factor = genome[side, i], 1.0
    if model.idle < 1:
        factor = model.powers[IDLE_LAYER, scratch[WAIT_A + side, i]]
    if model.turn < 1 and scratch[FIRST, wire] == i:
        factor *= model.powers[TURN, scratch[FIRST_TURNS, wire]]
    return factor


@subroutine
def at_gate(model: Model, genome: Array, i: int) -> float:
    """The factor for the gate itself, on its two wires together."""
    if model.placed:
        return model.edges[genome[SLOT, genome[A, i]], genome[SLOT, genome[B, i]]]
    return model.powers[GATE, 1]


@subroutine
def after_gate(model: Model, genome: Array, scratch: Array, i: int, side: int) -> float:
    """The factor for the turns after a gate, and for a kept pair's wait until the end."""
    wire, factor = genome[side, i], 1.0
    if model.idle < 1 and wire < model.k and scratch[LAST, wire] == i:
        factor = model.powers[IDLE_LAYER, scratch[FINAL_WAIT, wire]]
    if model.turn < 1:
        factor *= model.powers[TURN, scratch[TURNS_A + side, i]]
    return factor


@subroutine
def at_reading(model: Model, genome: Array, wire: int, pauli: int) -> float:
    """The weight of a Pauli in the projector on a passed check, (I + readout × basis) / 2."""
    readout = model.readout[genome[SLOT, wire] if model.placed else 0]
    if pauli == 0:
        return 0.5
    return 0.5 * readout if pauli == genome[BASIS, wire] else 0.0
