"""Works out which bits of a run's outcome each Pauli error flips.

The *outcome* of a run is an integer of n + k bits. Bits 2i and 2i + 1 hold the error on kept pair
i, with I, X, Y, Z = 0, 1, 2, 3, and the bits from 2k up hold the syndrome. In a Clifford circuit
each error XORs a fixed mask into the outcome, and that mask is called its *flips*. The masks are
found by starting at the measurements and going back through the gates.
"""

from __future__ import annotations

from collections.abc import Sequence

from qdistill_plugin.circuits._gates import Gate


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
