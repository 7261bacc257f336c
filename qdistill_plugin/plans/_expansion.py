"""What rare faults do to a stage, to second order, so that a search can rank the whole library.

Each fault flips some syndrome bits, and leaves Pauli errors on some kept pairs. Three kinds of
event then matter:

- One fault that flips no syndrome bit. It passes, and its errors reach the output.
- One fault that flips some. The block fails.
- Two faults with the same syndrome, or a fault and an error on an input. Together they pass.

Faults are grouped into sources, such as the gates or the wait for a batch, and the terms are given
for each unit of a source. So one expansion serves every code distance and every waiting time.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._flips import final_flips, pull_back
from qdistill_plugin.circuits._register import layers
from qdistill_plugin.circuits._schedule import Operation
from qdistill_plugin.noise._channels import pair_channel, parity_error
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.plans._polynomials import Array
from qdistill_plugin.plans._waits import Waits

_SAMPLED_PAIRS = 12
"""The terms of two faults are means over at most this many of the kept pairs. A rule of thumb."""
_SHORT_WAIT = 1e-6
"""A wait, as a fraction of a lifetime, so short that its errors are in proportion to its length."""


class FaultSource(NamedTuple):
    """A group of faults that grow together: those of some operations, if any, and of some waits.

    Their chances are divided by `unit`, such as the error of a patch, so that they can be scaled.
    """

    operations: Noise | None
    waits: Waits
    unit: float = 1.0
    is_of_other_blocks: bool = False
    """Whether it holds only the waits for the stage's other blocks.

    Otherwise it has none of them.
    """


class FaultExpansion(NamedTuple):
    """The effect of faults on one stage. The first axis of each array is the source."""

    undetected: Array
    """The chances of X, Y and Z on a kept pair, from single faults that pass."""
    detected: Array
    """The mean number of faults that flip a syndrome bit."""
    cancelling: Array
    """The chance of two detected faults whose syndromes cancel, so that together they pass.

    It is indexed by [source, second source, error on a kept pair]. After the real sources, the
    second axis has X, Y and Z on an input, for each unit of their odds.
    """
    depth: int
    """The stage's number of two-qubit layers."""


class _FaultSites(NamedTuple):
    """The places at which a pair can err, and what each error there does.

    Each two-qubit gate has a site after it on each of its wires. After all those, each pair has a
    site where it arrives. Row 4·site + P of `syndromes` and `errors` is for the Pauli P at that
    site, and the last rows are for wrong readouts. `errors` has a column for each kept pair.
    """

    syndromes: Array
    errors: Array
    rotations: Array
    """For each site, how many single-qubit gates follow it before the next two-qubit gate."""
    next_gate: Array
    """For each site, the index of its wire's next two-qubit gate.

    If there is none, it is the number of gates for a kept pair, and -1 for a measured pair.
    """


def expansion(circuit: Circuit, sources: Sequence[FaultSource]) -> FaultExpansion:
    """Expands the faults of a circuit in which every failed check restarts all the work so far."""
    sites, qubits = _sites_of(circuit), circuit.qubits
    layer = layers((qubits[a], qubits[b]) for a, b in circuit.edges)
    steps = _steps_waited(circuit, sites.next_gate, layer)
    faults = [_faults_of(circuit, sites, steps, source) for source in sources]
    # X, Y and Z on an input follow as three more sources, with a weight of 1 on each wire.
    arrivals = 4 * (len(sites.rotations) - circuit.n + np.arange(circuit.n))
    faults += [(arrivals + pauli, 0 * arrivals, np.ones(circuit.n)) for pauli in (1, 2, 3)]

    first, second, chances = map(np.concatenate, zip(*faults, strict=True))
    origin = np.repeat(np.arange(len(faults)), [len(each[0]) for each in faults])
    syndromes, count = sites.syndromes[first] ^ sites.syndromes[second], len(sources)
    passes = syndromes == 0

    errors = sites.errors[first[passes]] ^ sites.errors[second[passes]]
    undetected = [
        np.bincount(origin[passes], chances[passes] * (errors == pauli).mean(axis=1), len(faults))
        for pauli in (1, 2, 3)
    ]
    first, second, chances, origin = (each[~passes] for each in (first, second, chances, origin))
    sampled = sites.errors[:, :: ceil(circuit.k / _SAMPLED_PAIRS)]
    errors = sampled[first] ^ sampled[second]
    return FaultExpansion(
        np.array(undetected).T[:count],
        np.bincount(origin, chances, len(faults))[:count],
        _cancelling(origin, len(faults), syndromes[~passes], errors, chances)[:count],
        max(layer, default=0),
    )


def _cancelling(
    origin: Array, origins: int, syndromes: Array, errors: Array, chances: Array
) -> Array:
    """The chance of two faults with equal syndromes, by [origin, origin, their joint error].

    The arrays have a row for each detected fault. Its `origin` is the index of its source.
    """
    distinct, places = np.unique(syndromes, return_inverse=True)
    pairs = errors.shape[1]
    size = len(distinct) * pairs
    cells = (errors.astype(np.intp) + 4 * origin[:, None]) * size
    cells += places[:, None] * pairs + np.arange(pairs)
    table = np.bincount(cells.ravel(), np.repeat(chances, pairs), 4 * origins * size)
    table = table.reshape(4 * origins, size)
    products = (table @ table.T).reshape(origins, 4, origins, 4) / pairs
    paulis = np.arange(4)
    return np.stack([products[:, paulis, :, paulis ^ p].sum(axis=0) for p in paulis], axis=-1)


def _sites_of(circuit: Circuit) -> _FaultSites:
    """Finds what each error flips, by pulling the measurements back through the circuit."""
    n, k, number = circuit.n, circuit.k, len(circuit.edges)
    x, z = final_flips(n, k)
    readouts, rotations, next_gate = x[k:], [0] * n, [number] * k + [-1] * (n - k)
    found = []
    for gate in reversed(circuit.gates):
        if len(gate.qubits) == 2:
            number -= 1
            for wire in reversed(gate.qubits):
                found.append((x[wire], z[wire], rotations[wire], next_gate[wire]))
                rotations[wire], next_gate[wire] = 0, number
        else:
            rotations[gate.qubits[0]] += 1
        pull_back(gate, x, z)
    xs, zs, counts, following = zip(
        *found[::-1], *zip(x, z, rotations, next_gate, strict=True), strict=True
    )
    flips, size = [*xs, *zs, *readouts], (n + k + 7) // 8
    packed = np.frombuffer(b"".join(flip.to_bytes(size, "little") for flip in flips), np.uint8)
    bits = np.unpackbits(packed.reshape(len(flips), size), axis=1, bitorder="little")
    syndromes = bits[:, 2 * k : n + k] @ (1 << np.arange(n - k))
    errors = bits[:, : 2 * k : 2] + 2 * bits[:, 1 : 2 * k : 2]

    def by_pauli(values: Array) -> Array:
        of_x, of_z, of_readouts = np.split(values, [len(xs), 2 * len(xs)])
        rows = np.stack([0 * of_x, of_x, of_x ^ of_z, of_z], axis=1)
        return np.concatenate([rows.reshape(-1, *values.shape[1:]), of_readouts])

    return _FaultSites(by_pauli(syndromes), by_pauli(errors), np.array(counts), np.array(following))


def _steps_waited(circuit: Circuit, next_gate: Array, layer: list[int]) -> Array:
    """For each site, a row of how many batches, gates, readouts and layers its pair waits there."""
    gates = len(layer)
    own, following = np.arange(2 * gates) // 2, next_gate[: 2 * gates]
    first_gate, is_read = next_gate[2 * gates :], following < 0
    arrived = np.bincount(first_gate[first_gate >= 0], minlength=gates + 1)
    read = np.bincount(own[is_read] + 1, minlength=gates + 1) > 0
    # Row g has the four counts up to gate g. A pair waits for the difference between its two gates.
    elapsed = np.column_stack(
        [arrived.cumsum(), np.arange(gates + 1), read.cumsum(), [*layer, max(layer, default=0) + 1]]
    )
    # That difference includes one of its own gates and that gate's layer, which are taken off.
    steps = np.zeros((len(next_gate), 4))
    steps[: 2 * gates] = (elapsed[following] - elapsed[own] - [0, 1, 0, 1]) * ~is_read[:, None]
    # If a gate joins two fresh pairs, the first waits one batch for the second.
    for gate in np.flatnonzero(arrived[:gates] == 2):
        steps[2 * gates + circuit.edges[gate][0], 0] = 1
    return steps


def _faults_of(
    circuit: Circuit, sites: _FaultSites, steps: Array, source: FaultSource
) -> tuple[Array, Array, Array]:
    """Lists the faults of one source, as three arrays.

    A fault is the product of two rows of the sites' tables, since a gate's fault acts on two wires.
    The arrays hold the first row, the second row and the chance. Row 0 is the identity.
    """
    waits, noise = source.waits, source.operations
    seconds = steps @ [waits.batch, waits.gate, waits.check, waits.layer]
    if source.is_of_other_blocks:
        seconds[: -circuit.n] += waits.gate
        seconds *= waits.other_blocks
    alone = np.outer(seconds, _decay_rates(waits))
    parts = []
    if noise is not None:
        after_rotation, gate_chances = _channels_of(noise)
        alone += np.outer(sites.rotations, after_rotation)
        names = [gate.name for gate in circuit.gates if len(gate.qubits) == 2]
        start, paulis = 8 * np.arange(len(names))[:, None], np.arange(1, 16)
        chances = np.array([gate_chances[name] for name in names])
        parts.append((start + paulis // 4, start + 4 + paulis % 4, chances))
        readouts = np.arange(alone.size, len(sites.syndromes))
        parts.append((readouts, 0 * readouts, np.full(len(readouts), parity_error(noise, 0))))
    parts.append((np.arange(alone.size), np.zeros(alone.size, int), alone))
    first, second, chances = (
        np.concatenate([each.ravel() for each in column]) for column in zip(*parts, strict=True)
    )
    kept = chances > 0
    return first[kept], second[kept], chances[kept] / source.unit


@lru_cache(maxsize=16)
def _channels_of(noise: Noise) -> tuple[Array, dict[str, Array]]:
    """The chances of errors after a single-qubit gate, and after CX and CZ by name.

    The first array has four, with 0 for the identity. Those of the two-qubit gates have the 15
    errors.
    """
    after_rotation = pair_channel(Operation((0,), (0,), "H"), noise).chances() * [0, 1, 1, 1]
    gates = (Operation((0, 1), (0, 1), name) for name in ("CX", "CZ"))
    return after_rotation, {gate.name: pair_channel(gate, noise).chances()[1:] for gate in gates}


@lru_cache(maxsize=64)
def _decay_rates(waits: Waits) -> Array:
    """The errors of a waiting pair in each second, with 0 for the identity."""
    lifetimes = [np.min(time) for time in (waits.t1, waits.t2) if time is not None]
    seconds = _SHORT_WAIT * min([*lifetimes, 1.0])
    return waits.channel(seconds).chances() * [0, 1, 1, 1] / seconds
