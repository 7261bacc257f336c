"""The exact joint distribution of syndrome and output error.

An outcome is n + k bits: two for each kept pair's error, then the syndrome. Pulling the
measurements back through the circuit gives the outcome bits that a Pauli error flips at each
place, and each noise channel is then one XOR convolution of a table of 2^(n+k) entries. This
equals a Walsh-Hadamard transform of eigenvalue products, but adds only positive terms: an
infidelity of 1e-30 keeps its digits, and an impossible syndrome has probability exactly 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin._errors import InputError
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._schedule import timing
from qdistill_plugin.evaluation._noise import Noise

if TYPE_CHECKING:
    from qdistill_plugin.protocols._protocol import Protocol

MAX_OUTCOME_BITS = 24


class Scramble(NamedTuple):
    """With probability `chance`, a uniformly random combination of `flips` is applied."""

    chance: float
    flips: tuple[int, ...]


def check_exact_size(n: int, k: int) -> None:
    """Refuses a size whose table would not fit."""
    if n + k > MAX_OUTCOME_BITS:
        raise InputError(
            f"{n}→{k} is too large for exact statistics, which need n + k ≤ {MAX_OUTCOME_BITS}. "
            "Sample it with qdistill_plugin.stim.sample, or `qdistill evaluate --sample`."
        )


def final_flips(n: int, k: int) -> tuple[list[int], list[int]]:
    """The outcome bits that an X, and a Z, flips on each wire after the last gate."""
    x = [1 << 2 * wire if wire < k else 1 << (k + wire) for wire in range(n)]
    return x, [3 << 2 * wire if wire < k else 0 for wire in range(n)]


def pull_back(gate: Gate, x: list[int], z: list[int]) -> None:
    """Turns the flips of errors after `gate` into those of errors before it, in place."""
    a, b = gate.qubits[0], gate.qubits[-1]
    if gate.name == "CX":
        x[a] ^= x[b]
        z[b] ^= z[a]
    elif gate.name == "CZ":
        x[a] ^= z[b]
        x[b] ^= z[a]
    elif gate.name == "H":
        x[a], z[a] = z[a], x[a]
    elif gate.name in ("S", "S_DAG"):
        x[a] ^= z[a]
    elif gate.name in ("SQRT_X", "SQRT_X_DAG"):
        z[a] ^= x[a]


def input_flips(gates: Sequence[Gate], n: int, k: int) -> tuple[list[int], list[int]]:
    """The outcome bits that an X, and a Z, on each raw pair flips."""
    x, z = final_flips(n, k)
    for gate in reversed(gates):
        pull_back(gate, x, z)
    return x, z


def outcome_table(protocol: Protocol, noise: Noise) -> NDArray[np.float64]:
    """Probabilities indexed by [syndrome, output error]."""
    n, k = protocol.n, protocol.k
    check_exact_size(n, k)
    pairs = noise._on_wires(n, protocol.pair_order)
    inputs = list(zip(pairs, *input_flips(protocol._gates, n, k), strict=True))
    # The first pairs have no more error patterns than the table has entries, so list those.
    outcomes, chances, listed = np.zeros(1, np.int32), np.ones(1), (n + k + 1) // 2
    for pair, x, z in inputs[:listed]:
        outcomes = np.bitwise_xor.outer(np.array([0, x, x ^ z, z], np.int32), outcomes).ravel()
        chances = np.outer(pair, chances).ravel()
    table = np.bincount(outcomes, chances, 1 << (n + k)).astype(np.float64, copy=False)
    index = np.arange(len(table), dtype=np.int32)
    for pair, x, z in inputs[listed:]:
        mixed = table * pair[0]
        for chance, flip in zip(pair[1:], (x, x ^ z, z), strict=True):
            if chance:
                mixed += chance * table.take(index ^ flip)
        table = mixed
    for chance, flips in _operation_errors(protocol, noise):
        if chance:
            mixed = table * chance
            for flip in set(flips) - {0}:
                mixed += mixed.take(index ^ flip)
                mixed *= 0.5
            table *= 1 - chance
            table += mixed
    return table.reshape(1 << (n - k), 4**k)


def _operation_errors(protocol: Protocol, noise: Noise) -> Iterator[Scramble]:
    """Both parties' errors, last first.

    An error on Alice's half of a Bell pair equals one on Bob's, so the two sides' channels
    merge. Single-qubit depolarizing commutes with single-qubit gates, so it is gathered until
    the next two-qubit gate.
    """
    n, k, gates, qubit_of = protocol.n, protocol.k, protocol._gates, protocol._qubits
    x, z = final_flips(n, k)
    for wire in range(k, n):
        alice, bob = noise._readout(qubit_of[wire])
        # Twice the flip probability; above 1 it still gives the right mixture.
        yield Scramble(2 * (alice + bob - 2 * alice * bob), (x[wire],))
    clock = timing(gates, k, qubit_of)
    idle = _either(noise.idle_error, noise.idle_error)
    single = _either(noise.single_qubit_error, noise.single_qubit_error)
    gathered = [_either(*[idle] * waits) for waits in clock.final_waits] + [0.0] * (n - k)
    for gate, waits in zip(reversed(gates), reversed(clock.waits), strict=True):
        if len(gate.qubits) == 1:
            gathered[gate.qubits[0]] = _either(gathered[gate.qubits[0]], single)
        else:
            a, b = gate.qubits
            yield Scramble(
                _either(*noise._edge(qubit_of[a], qubit_of[b])), (x[a], z[a], x[b], z[b])
            )
            for wire, wait in zip(gate.qubits, waits, strict=True):
                yield Scramble(gathered[wire], (x[wire], z[wire]))
                gathered[wire] = _either(*[idle] * wait)
        pull_back(gate, x, z)
    for wire in range(n):
        yield Scramble(gathered[wire], (x[wire], z[wire]))


def _either(*chances: float) -> float:
    """The chance that at least one independent event happens, without subtracting from 1."""
    total = 0.0
    for chance in chances:
        total += (1 - total) * chance
    return total
