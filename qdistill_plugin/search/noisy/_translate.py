"""Converts requests and circuits to the search's arrays, and genomes back to protocols."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._pauli_circuit import Frame, PauliCircuit
from qdistill_plugin.evaluation._noise import (
    all_werner,
    edge_errors_at,
    pairs_on_wires,
    readout_errors_at,
    werner_fidelity,
)
from qdistill_plugin.search._objectives import HashingYield, PairFidelity
from qdistill_plugin.search._request import Request
from qdistill_plugin.search.noisy import _layout
from qdistill_plugin.search.noisy._layout import BASIS, META, PAIR, SLOT, WIDTH, Model

_SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
_FIGURES: dict[type, int] = {PairFidelity: _layout.PAIR_FIDELITY, HashingYield: _layout.YIELD}


def model_of(request: Request) -> Model:
    """The compiled form of a request. Objectives it cannot express become the fidelity."""
    noise, n, slots = request.noise, request.n, request.qubits
    reuse = request.reuses_qubits
    local = any((*noise.edge_errors, *noise.readout_errors))
    timed = bool(noise.idle_error or request.max_depth)
    edges = np.full((slots, slots), -1.0)
    for a, b in permutations(range(slots), 2):
        if request.coupling is None or (min(a, b), max(a, b)) in request.coupling:
            edges[a, b] = prod(1 - p for p in edge_errors_at(noise, a, b))
    readout = np.array([prod(1 - 2 * p for p in readout_errors_at(noise, q)) for q in range(slots)])
    chances = np.array(pairs_on_wires(noise, n))
    eigenvalues = (chances[:, None, :] * _SIGNS).sum(axis=2)
    idle = (1 - noise.idle_error) ** 2
    bases = [edges.max(), readout[0], eigenvalues[0, 1], chances[0, 1], chances[0, 0], idle]
    powers = np.cumprod([[1.0] + [base] * (WIDTH - 1) for base in bases], axis=1)
    figure = _FIGURES.get(type(request.objective), _layout.FIDELITY)
    gate_cap = _layout.MAX_GATES if request.max_gates is None else request.max_gates
    return Model(
        n=n if reuse or noise.pairs[1:] else min(n, slots),
        k=request.k,
        figure=figure,
        min_success=float(request.goal.min_success or 0),
        target=request.goal.max_infidelity or -1.0,
        register=min(request.register_size or n, n),
        max_gates=min(gate_cap, _layout.MAX_GATES, max(n + 12, 2 * n + 2)),
        max_depth=min(request.max_depth or 0, WIDTH),
        placed=request.coupling is not None or local or (reuse and timed),
        reuse=reuse,
        pinned=request.pinned,
        unequal=len(set(noise.pairs)) > 1,
        werner=werner_fidelity(noise) is not None,
        uniform=not (local or noise.idle_error),
        perfect=not (local or noise.idle_error or noise.gate_error or noise.measurement_error),
        idle=idle,
        edges=edges,
        readout=readout,
        pairs=np.array([eigenvalues, chances]),
        powers=powers,
    )


def genome_of(model: Model, circuit: PauliCircuit) -> NDArray[Any]:
    """A circuit on at most n wires, with its kept wires first, as a genome."""
    genome = _layout.empty_genome(model)
    genome[:4, : len(circuit.gates)] = np.array(circuit.gates).reshape(-1, 4).T
    genome[BASIS, : len(circuit.bases)] = circuit.bases
    genome[META, 0] = len(circuit.gates)
    return genome


def circuit_of_genome(
    request: Request, model: Model, genome: NDArray[Any], outputs: Sequence[Frame] | None = None
) -> Circuit:
    """The circuit of a genome, without the wires that never reach a kept pair."""
    whole = PauliCircuit.of(genome[:4, : genome[META, 0]].T, genome[BASIS, : model.n])
    linked = set(range(model.k))
    for _ in range(model.n):
        linked.update(w for gate in whole.gates if {gate.a, gate.b} & linked for w in gate[:2])
    gates = tuple(gate for gate in whole.gates if gate.a in linked and len(linked) > model.k)
    arrivals = (wire for gate in gates for wire in gate[:2])
    wires = list(dict.fromkeys([*range(model.k), *arrivals]))
    circuit = replace(whole, gates=gates, outputs=tuple(outputs) if outputs else None).on_wires(
        wires
    )
    basic = circuit.to_gates(any_input_basis=all_werner(request.noise))
    placement = genome[SLOT, wires].tolist() if model.placed else None
    order = genome[PAIR, wires].tolist() if request.noise.pairs[1:] else None
    return request.wired(Circuit(basic, len(wires), model.k, pair_order=order, placement=placement))
