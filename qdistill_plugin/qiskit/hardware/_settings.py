"""The circuits of an experiment, and the random choices that its parameters stand for.

One parameterised circuit covers every measurement basis and every injected Pauli. An *instance*
is one row of parameter values.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from math import ceil, pi
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter

from qdistill_plugin.qiskit.hardware._layout import Layout

_BASIS_ANGLES = np.array([[0, 0], [0, pi / 2], [-pi / 2, pi / 2], [0, pi]])
"""Row p holds θ and φ for which rz(θ)·sx·rz(φ)·sx takes Pauli p to Z; see `measure_pairs`."""
_RANDOM_INSTANCES = 486
_MAX_SETTINGS = 81


def build_circuits(
    layout: Layout, *, inject: bool, feed_forward: bool
) -> tuple[QuantumCircuit, QuantumCircuit]:
    """ISA circuits that measure the kept pairs after distillation, and the raw pairs without."""
    raw = layout.prepared()
    for wire, qubit in enumerate(layout.bob if inject else ()):
        raw.rz(Parameter(f"z{wire}"), qubit)
        raw.h(qubit)
        raw.rz(Parameter(f"x{wire}"), qubit)
        raw.h(qubit)
    distilled = raw.copy()
    layout.append_distillation(distilled, feed_forward=feed_forward)
    measure_pairs(distilled, layout.kept)
    layout.append_start(raw)
    measure_pairs(raw, list(zip(layout.alice, layout.bob, strict=True)))
    return layout.finished(distilled), layout.finished(raw)


def measure_pairs(circuit: QuantumCircuit, pairs: Sequence[Sequence[int]]) -> None:
    """Measures both halves of each pair in a parameterised basis, into alice_out and bob_out."""
    registers = [ClassicalRegister(len(pairs), name) for name in ("alice_out", "bob_out")]
    circuit.add_register(*registers)
    for i, pair in enumerate(pairs):
        for name in ("theta", "phi"):
            circuit.rz(Parameter(f"{name}{i}"), pair)
            circuit.sx(pair)
        circuit.measure(pair, [register[i] for register in registers])


def choose_bases(k: int, shots: int, inject: bool, rng: np.random.Generator) -> NDArray[Any]:
    """A basis for each kept pair in each instance: all 3^k equally often if they fit, or random.

    The number of instances is a multiple of three, for the raw pairs' three bases.
    """
    count = min(_RANDOM_INSTANCES, 3 * ceil(shots / 3))
    if 3**k > _MAX_SETTINGS or 2 * 3**k > shots:
        return rng.integers(1, 4, size=(count, k))
    return np.tile(list(product((1, 2, 3), repeat=k)), (count // 3**k if inject else 1, 1))


def raw_bases(instances: int, n: int) -> NDArray[Any]:
    """X, Y and Z in turn, the same on all raw pairs."""
    return np.repeat(1 + np.arange(instances)[:, None] % 3, n, axis=1)


def parameter_values(
    circuit: QuantumCircuit, bases: NDArray[Any], errors: NDArray[Any] | None
) -> NDArray[np.float64]:
    """A row of values for each instance, from Pauli numbers; no `errors` means identities."""
    columns = {}
    for i, column in enumerate(bases.T):
        columns[f"theta{i}"], columns[f"phi{i}"] = _BASIS_ANGLES[column].T
    for wire, column in enumerate(() if errors is None else errors.T):
        columns[f"x{wire}"], columns[f"z{wire}"] = pi * np.isin(column, (1, 2)), pi * (column >= 2)
    return np.column_stack([columns.get(p.name, np.zeros(len(bases))) for p in circuit.parameters])
