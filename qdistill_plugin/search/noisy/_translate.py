"""Converts circuits to genomes, and genomes back to circuits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import Demand, Frame, PauliCircuit, frames_at_gates
from qdistill_plugin.codes._pauli import X, Z
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy._layout import (
    AS_CZ,
    B_IS_TARGET,
    BASIS,
    GATES,
    META,
    NATIVE,
    PAIR,
    SLOT,
    Model,
    P,
    empty_genome,
    physical_frame,
)
from qdistill_plugin.search.noisy._model import searched_pairs


def genome_of(model: Model, circuit: PauliCircuit) -> NDArray[Any]:
    """A circuit on at most n wires, with its kept wires first, as a genome."""
    genome, n = empty_genome(model), len(circuit.bases)
    if model.physical:
        basic = circuit.to_gates(any_input_basis=model.free_start)
        circuit = PauliCircuit.from_gates(basic, n, model.k)
        for i, (gate, frames) in enumerate(
            zip(circuit.gates, frames_at_gates(basic, n), strict=False)
        ):
            # This is the inverse of `physical_frame`.
            is_cx = frames[1][gate.q] == X
            others = frames[0].index(X), frames[1].index(Z if is_cx else X)
            bits = (other != 1 + own % 3 for own, other in zip(gate[2:], others, strict=True))
            genome[NATIVE, i] = (B_IS_TARGET if is_cx else AS_CZ) + next(bits) + 2 * next(bits)
    genome[:NATIVE, : len(circuit.gates)] = np.array(circuit.gates).reshape(-1, NATIVE).T
    genome[BASIS, :n] = circuit.bases
    genome[META, GATES] = len(circuit.gates)
    return genome


def connected_circuit(
    model: Model, genome: NDArray[Any]
) -> tuple[PauliCircuit, list[int], list[int]]:
    """The circuit of a genome, without the gates and wires that are not connected to a kept pair.

    Also returns the genome's numbers of the wires, and of the gates, that remain.
    """
    whole = PauliCircuit.of(genome[:NATIVE, : genome[META, GATES]].T, genome[BASIS, : model.n])
    linked = set(range(model.k))
    for _ in range(model.n):
        linked.update(w for gate in whole.gates if {gate.a, gate.b} & linked for w in gate[:2])
    kept = [i for i, gate in enumerate(whole.gates) if gate.a in linked and len(linked) > model.k]
    gates = tuple(whole.gates[i] for i in kept)
    wires = list(dict.fromkeys([*range(model.k), *(wire for gate in gates for wire in gate[:2])]))
    return replace(whole, gates=gates).on_wires(wires), wires, kept


def circuit_of_genome(
    request: Request, model: Model, genome: NDArray[Any], outputs: Sequence[Frame] | None = None
) -> Circuit:
    """The circuit of a genome on raw pairs, wired for the request."""
    block, wires, gates = connected_circuit(model, genome)
    frames = [(_demand(model, genome, i, 0), _demand(model, genome, i, 1)) for i in gates]
    basic = replace(block, outputs=tuple(outputs) if outputs else None).to_gates(
        any_input_basis=model.free_start, frames=frames if model.physical else None
    )
    placement = genome[SLOT, wires].tolist() if model.placed else None
    inputs = np.array(searched_pairs(request))
    order = inputs[genome[PAIR, wires]].tolist() if request.noise.pairs[1:] else None
    return request.wired(Circuit(basic, len(wires), model.k, pair_order=order, placement=placement))


def _demand(model: Model, genome: NDArray[Any], i: int, side: int) -> Demand:
    """The part of a wire's physical frame at gate i that the score depends on.

    The rest is left free, so that the circuit can be written with fewer single-qubit gates.
    """
    z, x = map(int, physical_frame(genome, i, side))
    return ((z, Z), (x, X)) if model.turn < 1 or x == genome[P + side, i] else ((z, Z),)
