"""Designs an n→k circuit for one place in a schedule, and rewrites circuits in other bases."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qdistill_plugin.chains.bursts._block import errors_by_syndrome
from qdistill_plugin.chains.search._bases import ORDERS, TURNS, merged_turns, turn_gates
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._orientation import other_orientations, reoriented
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit, frame_after
from qdistill_plugin.codes._pauli import PAULI_LETTERS, Z
from qdistill_plugin.evaluation._figures import Floats
from qdistill_plugin.noise._channels import (
    SIGNS,
    either,
    gate_depolarizing,
    parity_error,
    wait_channels,
)
from qdistill_plugin.noise._noise import Noise

IDENTITY = Circuit((), 1, 1)
_HEAT = 0.007
"""The first temperature, as a share of the energy of the undistilled pairs. From 0.002 to 0.007
the circuits were equally good, and at 0.02 the larger ones were 2% worse."""
_STEPS_PER_GATE = 1000
"""For each of the 1.5·n gates that a circuit has, roughly."""


class Place(NamedTuple):
    """What a circuit gets at one place in a schedule, and what the rest of it makes of its output.

    Attributes:
        eigenvalues: Of the input pairs.
        success_weight: The slope of the logarithm of the rate, against that of the success.
        error_weights: Minus its slope against the chance of X, Y and Z errors on the kept pairs.
    """

    eigenvalues: Floats
    success_weight: float
    error_weights: Floats


class Shape(NamedTuple):
    """The size of a circuit, and whether it corrects every syndrome and so never fails."""

    n: int
    k: int
    corrects: bool = False


def designed(
    noise: Noise, place: Place, shape: Shape, effort: float, seed: tuple[int, ...]
) -> Circuit | None:
    """The best circuit that one annealing finds, or None if that leaves a measured pair unused."""
    from qdistill_plugin.chains.bursts.search import _annealing as annealing

    n, k, corrects = shape
    # A gate has about one single-qubit gate beside it, on each side.
    gate_error = either(*gate_depolarizing(noise, 0, 1), *[noise.single_qubit_error] * 2)
    factors = np.array([*place.eigenvalues[1:], 1 - gate_error, 1 - 2 * parity_error(noise, 0)])
    alice, bob = wait_channels(noise, noise.gate_time)
    layer = alice.then(bob).chances()[1:] @ place.error_weights
    problem = annealing.Problem(
        n,
        k,
        factors[:, None] ** np.arange(annealing.MAX_GATES + 1),
        np.array([place.success_weight, *np.sort(place.error_weights), layer]),
        corrects,
    )
    scale = (SIGNS @ place.eigenvalues / 4)[1:] @ place.error_weights
    steps = int(effort * _STEPS_PER_GATE * 1.5 * n)
    gates, _ = annealing.annealed(problem, steps, _HEAT * scale + 1e-9, seed)
    is_werner = bool(np.ptp(place.eigenvalues[1:]) < 1e-14)
    paulis = PauliCircuit.of(gates.tolist(), [0] * k + [Z] * (n - k))
    circuit = Circuit(paulis.to_gates(any_input_basis=is_werner), n, k)
    return _fitted(circuit, noise, place, corrects) if uses_every_check(circuit) else None


def _fitted(circuit: Circuit, noise: Noise, place: Place, corrects: bool) -> Circuit:
    """Adds any corrections, and turns each kept pair so that its likeliest errors harm least."""
    table = errors_by_syndrome(circuit, noise, place.eigenvalues)
    if corrects:
        fixes = table.argmax(axis=2)
        states = np.take_along_axis(table, fixes[..., None] ^ np.arange(4), 2).sum(axis=0)
        rule = {s: "".join(PAULI_LETTERS[p] for p in row) for s, row in enumerate(fixes.tolist())}
        circuit = replace(circuit, accepted=rule)
    else:
        states = table[0] / max(table[0, 0].sum(), 1e-300)
    lengths = np.array([len(word) for word in TURNS])
    gate_price = (noise.single_qubit_error / 2 + 1e-14) * place.error_weights.sum()
    harm = states[:, ORDERS[:, 1:]] @ place.error_weights + gate_price * lengths
    return with_turns(circuit, [0] * circuit.n, harm.argmin(axis=1).tolist())


def turned(circuit: Circuit, before: int, after: int) -> Circuit:
    """The circuit between one of `TURNS` on all its inputs and another on all its kept pairs."""
    if not before and not after:
        return circuit
    return with_turns(circuit, [before] * circuit.n, [after] * circuit.k)


def with_turns(circuit: Circuit, before: list[int], after: list[int]) -> Circuit:
    """The circuit with a turn before each wire and after each kept one. Corrections follow."""
    first = [gate for wire, turn in enumerate(before) for gate in turn_gates(turn, wire)]
    last = [gate for wire, turn in enumerate(after) for gate in turn_gates(turn, wire)]
    frames = [frame_after(TURNS[turn]) for turn in after]
    rule = {
        syndrome: "".join(
            PAULI_LETTERS[frame[PAULI_LETTERS.index(letter)]]
            for frame, letter in zip(frames, correction, strict=True)
        )
        for syndrome, correction in circuit.accepted.items()
    }
    gates = merged_turns([*first, *circuit.gates, *last], circuit.k)
    return Circuit(gates, circuit.n, circuit.k, accepted=rule)


def orientations(circuit: Circuit, gate: int, noise: Noise) -> list[Circuit]:
    """The circuit with its two-qubit gate number `gate` in each form that errs differently."""
    index = [i for i, each in enumerate(circuit.gates) if len(each.qubits) == 2][gate]
    rewritten = (
        reoriented(circuit.gates, index, way) for way in other_orientations(noise.gate_channel)
    )
    return [replace(circuit, gates=tuple(merged_turns(gates, circuit.k))) for gates in rewritten]


def uses_every_check(circuit: Circuit) -> bool:
    """Whether it has checks, and a gate joins each measured pair to another."""
    measured = set(range(circuit.k, circuit.n))
    return bool(measured) and measured <= {wire for edge in circuit.edges for wire in edge}
