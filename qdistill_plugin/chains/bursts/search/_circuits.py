"""Designs an n→k circuit for one step of a schedule, and rewrites circuits in other bases."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qdistill_plugin.chains.bursts._block import errors_by_syndrome
from qdistill_plugin.chains.search._bases import (
    PERMUTATIONS,
    ROTATIONS,
    merged_rotations,
    rotation_gates,
)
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
_FIRST_TEMPERATURE = 0.007
"""The first temperature of an annealing, as a share of the energy of the undistilled pairs.

From 0.002 to 0.007 the circuits were equally good, and at 0.02 the larger ones were 2% worse.
"""
_STEPS_PER_GATE = 1000
"""The steps of an annealing for each gate that the circuit is expected to have."""
_GATES_PER_PAIR = 1.5
"""Roughly how many two-qubit gates a designed circuit has for each of its n pairs."""


class StepContext(NamedTuple):
    """The input of one step of a schedule, and how the final rate depends on its output.

    Attributes:
        eigenvalues: The eigenvalues of the input pairs.
        success_weight: The derivative of the log of the rate by the log of the step's success.
        error_weights: What the log of the rate loses for each unit of probability of an X, a Y and
            a Z error on the kept pairs.
    """

    eigenvalues: Floats
    success_weight: float
    error_weights: Floats


class CircuitShape(NamedTuple):
    """The size of a circuit, and whether it corrects every syndrome and so never fails."""

    n: int
    k: int
    corrects: bool = False


def designed(
    noise: Noise, context: StepContext, shape: CircuitShape, effort: float, seed: tuple[int, ...]
) -> Circuit | None:
    """The best circuit that one annealing finds, or None if that leaves a measured pair unused.

    `effort` scales the number of steps of the annealing.
    """
    from qdistill_plugin.chains.bursts.search import _annealing as annealing

    n, k, corrects = shape
    # Each two-qubit gate is taken to come with one single-qubit gate for each party.
    gate_error = either(*gate_depolarizing(noise, 0, 1), *[noise.single_qubit_error] * 2)
    factors = np.array([*context.eigenvalues[1:], 1 - gate_error, 1 - 2 * parity_error(noise, 0)])
    alice, bob = wait_channels(noise, noise.gate_time)
    layer = alice.then(bob).chances()[1:] @ context.error_weights
    problem = annealing.AnnealingProblem(
        n,
        k,
        factors[:, None] ** np.arange(annealing.MAX_GATES + 1),
        np.array([context.success_weight, *np.sort(context.error_weights), layer]),
        corrects,
    )
    undistilled_energy = (SIGNS @ context.eigenvalues / 4)[1:] @ context.error_weights
    temperature = _FIRST_TEMPERATURE * undistilled_energy + 1e-9
    steps = int(effort * _STEPS_PER_GATE * _GATES_PER_PAIR * n)
    gates, _ = annealing.annealed(problem, steps, temperature, seed)
    is_werner = bool(np.ptp(context.eigenvalues[1:]) < 1e-14)
    paulis = PauliCircuit.of(gates.tolist(), [0] * k + [Z] * (n - k))
    circuit = Circuit(paulis.to_gates(any_input_basis=is_werner), n, k)
    return _completed(circuit, noise, context, corrects) if uses_every_check(circuit) else None


def _completed(circuit: Circuit, noise: Noise, context: StepContext, corrects: bool) -> Circuit:
    """Completes an annealed circuit with its corrections and its last rotations.

    With `corrects`, each kept pair has its likeliest error corrected at every syndrome. Each is
    then rotated so that its remaining errors cost the rate least.
    """
    table = errors_by_syndrome(circuit, noise, context.eigenvalues)
    if corrects:
        fixes = table.argmax(axis=2)
        states = np.take_along_axis(table, fixes[..., None] ^ np.arange(4), 2).sum(axis=0)
        rule = {s: "".join(PAULI_LETTERS[p] for p in row) for s, row in enumerate(fixes.tolist())}
        circuit = replace(circuit, accepted=rule)
    else:
        states = table[0] / max(table[0, 0].sum(), 1e-300)
    lengths = np.array([len(word) for word in ROTATIONS])
    gate_price = (noise.single_qubit_error / 2 + 1e-14) * context.error_weights.sum()
    harm = states[:, PERMUTATIONS[:, 1:]] @ context.error_weights + gate_price * lengths
    return with_rotations(circuit, [0] * circuit.n, harm.argmin(axis=1).tolist())


def rotated(circuit: Circuit, before: int, after: int) -> Circuit:
    """The circuit with one rotation before all its inputs, and another after all its kept pairs."""
    if not before and not after:
        return circuit
    return with_rotations(circuit, [before] * circuit.n, [after] * circuit.k)


def with_rotations(circuit: Circuit, before: list[int], after: list[int]) -> Circuit:
    """The circuit with a rotation before each wire and after each kept one.

    The rotations are indices in `ROTATIONS`. Corrections are rewritten in the new bases.
    """
    first = [
        gate for wire, rotation in enumerate(before) for gate in rotation_gates(rotation, wire)
    ]
    last = [gate for wire, rotation in enumerate(after) for gate in rotation_gates(rotation, wire)]
    frames = [frame_after(ROTATIONS[rotation]) for rotation in after]
    rule = {
        syndrome: "".join(
            PAULI_LETTERS[frame[PAULI_LETTERS.index(letter)]]
            for frame, letter in zip(frames, correction, strict=True)
        )
        for syndrome, correction in circuit.accepted.items()
    }
    gates = merged_rotations([*first, *circuit.gates, *last], circuit.k)
    return Circuit(gates, circuit.n, circuit.k, accepted=rule)


def orientations(circuit: Circuit, gate: int, noise: Noise) -> list[Circuit]:
    """The circuit with its two-qubit gate number `gate` in each form that errs differently."""
    index = [i for i, each in enumerate(circuit.gates) if len(each.qubits) == 2][gate]
    rewritten = (
        reoriented(circuit.gates, index, way) for way in other_orientations(noise.gate_channel)
    )
    return [
        replace(circuit, gates=tuple(merged_rotations(gates, circuit.k))) for gates in rewritten
    ]


def uses_every_check(circuit: Circuit) -> bool:
    """Whether a circuit has checks, and each measured pair takes part in a two-qubit gate."""
    measured = set(range(circuit.k, circuit.n))
    return bool(measured) and measured <= {wire for edge in circuit.edges for wire in edge}
