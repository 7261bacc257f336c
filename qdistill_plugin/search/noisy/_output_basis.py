"""Chooses the basis of the kept pairs that best suits a code teleported through them.

Reordering and rotating the kept pairs, or adding perfect gates between them, does not change their
joint fidelity. It does change which output errors the code can correct. So such a *basis change*
is annealed to minimise the code's logical failure, on the protocol's fixed distribution of errors.

A basis change is an integer array. Its first k rows give, for each qubit of the code, the kept pair
that carries it and an index into `FRAMES`. Each further row is a gate (a, b, p, q), which acts
before the reordering. A row with p = 0 is no gate.
"""

from __future__ import annotations

from dataclasses import replace
from math import inf, log
from typing import Any

import numpy as np

from qdistill_plugin.applications._teleportation import EncodedTeleportation, decoding_of
from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._compiled import conjugated
from qdistill_plugin.circuits._pauli_circuit import FRAMES, PauliCircuit, PauliGate
from qdistill_plugin.kernels._jit import Array, below, kernel, subroutine, uniform
from qdistill_plugin.noise._raw_pairs import all_werner
from qdistill_plugin.protocols._protocol import circuit_of
from qdistill_plugin.protocols._result import Result

_FRAME_TABLE = np.array(FRAMES)
_ENERGY_PER_GATE = 2e-4
"""What a gate must gain in the log of the failure probability to be worth adding. A rule of
thumb."""
_END_TEMPERATURE = 0.001
"""The final temperature, in the same unit. A rule of thumb."""
_TEMPERATURE_RANGE = 0.04
"""How far above that the temperature starts. It falls quadratically. A rule of thumb."""
_SOURCE, _FRAME = range(2)
"""The columns of a basis change's row for a code qubit."""
_A, _B, _P, _Q = range(4)
"""The columns of its row for a gate."""


def best_basis(
    goal: EncodedTeleportation, result: Result, max_gates: int, steps: int, seed: int
) -> Circuit:
    """The circuit with its kept pairs reordered and rotated, after up to `max_gates` gates."""
    protocol, k = result.protocol, result.protocol.k
    decoding = decoding_of(goal)
    lookup = np.full(len(decoding.errors), -1) if decoding.lookup is None else decoding.lookup
    if protocol.n == k:
        max_gates = 0
    change = _anneal(
        result.output_distribution(), np.array(decoding.basis), lookup, max_gates, steps, seed
    )
    return with_basis_change(result, change)


def with_basis_change(result: Result, change: Array) -> Circuit:
    """The circuit of a result, followed by a basis change."""
    protocol, k = result.protocol, result.protocol.k
    sources, frames, extra = change[:k, _SOURCE].tolist(), change[:k, _FRAME], change[k:].tolist()
    circuit = PauliCircuit.from_gates(circuit_of(protocol).gates, protocol.n, k)
    old = circuit.outputs or ()
    # The change acts on physical Paulis; the circuit names them by what they were at the input.
    added = [PauliGate(a, b, old[a].index(p), old[b].index(q)) for a, b, p, q in extra if p]
    outputs = [
        tuple(FRAMES[frame].index(physical) for physical in old[source])
        for source, frame in zip(sources, frames, strict=True)
    ]
    wires = sources + list(range(k, protocol.n))
    circuit = replace(circuit, gates=(*circuit.gates, *added), outputs=tuple(outputs))
    pairs = circuit_of(protocol).input_pairs if result.noise.pairs[1:] else protocol.pair_order
    wiring = {"pair_order": pairs, "placement": protocol.placement}
    options: dict[str, Any] = {
        name: old and [old[wire] for wire in wires] for name, old in wiring.items()
    }
    gates = circuit.on_wires(wires).to_gates(any_input_basis=all_werner(result.noise))
    return Circuit(gates, protocol.n, k, **options)


@kernel
def _anneal(
    distribution: Array, basis: Array, lookup: Array, max_gates: int, steps: int, seed: int
) -> Array:
    """Returns the best basis change that annealing meets."""
    k, rng = len(basis) // 2, np.array([seed])
    change = np.zeros((k + max_gates, 4), np.int64)
    for qubit in range(k):
        change[qubit, _SOURCE] = qubit
    best, energy, lowest = change.copy(), inf, inf
    images, stabilizers = np.empty_like(basis), np.empty(len(lookup), np.int64)
    cosets = np.empty(len(distribution) // len(lookup), np.int64)
    for step in range(steps):
        trial = change.copy()
        if step:
            _move(trial, k, rng)
        gates = _pull_back(trial, basis, images)
        failure = 1 - _decoded(distribution, images, lookup, stabilizers, cosets)
        trial_energy = log(max(failure, 1e-15)) + _ENERGY_PER_GATE * gates
        temperature = _END_TEMPERATURE + _TEMPERATURE_RANGE * (1 - step / steps) ** 2
        if trial_energy < energy - temperature * log(1 - uniform(rng)):
            change, energy = trial, trial_energy
            if energy < lowest:
                best, lowest = change, energy
    return best


@subroutine
def _move(change: Array, k: int, rng: Array) -> None:
    """Changes a gate or a qubit's frame at random, or exchanges two qubits."""
    row, a = below(rng, len(change)), below(rng, k)
    b = (a + 1 + below(rng, k - 1)) % k
    if row >= k and below(rng, 2) and change[row, _P]:
        change[row, _P + below(rng, 2)] = 1 + below(rng, 3)
    elif row >= k:
        change[row, _A], change[row, _B] = a, b
        change[row, _P], change[row, _Q] = below(rng, 4), 1 + below(rng, 3)
    elif below(rng, 2):
        change[a, _FRAME] = below(rng, 6)
    else:
        for column in range(1 + below(rng, 2)):
            change[a, column], change[b, column] = change[b, column], change[a, column]


@subroutine
def _pull_back(change: Array, basis: Array, images: Array) -> int:
    """Writes to `images` the output error that becomes each basis error. Returns the gate count."""
    k, gates = len(basis) // 2, 0
    for j in range(2 * k):
        images[j] = 0
        for qubit in range(k):
            images[j] |= (
                _FRAME_TABLE[change[qubit, _FRAME], basis[j] >> 2 * qubit & 3]
                << 2 * change[qubit, _SOURCE]
            )
    for row in range(len(change) - 1, k - 1, -1):
        a, b, p, q = 2 * change[row, _A], 2 * change[row, _B], change[row, _P], change[row, _Q]
        gates += p != 0
        for j in range(2 * k if p else 0):
            x, y = images[j] >> a & 3, images[j] >> b & 3
            x_before, y_before = conjugated(x, y, p, q)
            images[j] ^= (x ^ x_before) << a ^ (y ^ y_before) << b
    return gates


@subroutine
def _decoded(
    distribution: Array, images: Array, lookup: Array, stabilizers: Array, cosets: Array
) -> float:
    """The probability that the decoder corrects the error.

    `lookup` holds the logical class that it assumes for each syndrome, or -1 for the likeliest.
    `stabilizers` and `cosets` are scratch arrays.
    """
    used = 0
    for span in (stabilizers, cosets):
        span[0], size = 0, 1
        while size < len(span):
            for i in range(size):
                span[size + i] = span[i] ^ images[used]
            size, used = 2 * size, used + 1
    total, classes = 0.0, len(cosets) // len(lookup)
    for syndrome in range(len(lookup)):
        likeliest = 0.0
        for logical in range(classes):
            if lookup[syndrome] < 0 or lookup[syndrome] == logical:
                chance, coset = 0.0, cosets[syndrome * classes + logical]
                for stabilizer in stabilizers:
                    chance += distribution[np.uint64(coset ^ stabilizer)]
                likeliest = max(likeliest, chance)
        total += likeliest
    return total
