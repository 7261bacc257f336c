"""Unsigned Pauli strings on n qubits as integers: X bits low, Z bits shifted up by n.

Single-qubit Paulis are numbered as in Stim, I, X, Y, Z = 0, 1, 2, 3, so that their product is
the XOR of their numbers.
"""

from __future__ import annotations

from collections.abc import Iterable

PAULI_LETTERS = "IXYZ"
X, Y, Z = 1, 2, 3


def pauli_at(vector: int, qubit: int, n: int) -> int:
    """The number of the Pauli on one qubit."""
    return (vector >> qubit & 1) ^ (3 * (vector >> (qubit + n) & 1))


def single_pauli(pauli: int, qubit: int, n: int) -> int:
    """The string with one Pauli on `qubit` and identities elsewhere."""
    return ((pauli ^ pauli >> 1) & 1) << qubit | (pauli >> 1) << (qubit + n)


def pack(paulis: Iterable[int], n: int) -> int:
    """The string with the given Pauli numbers, qubit 0 first."""
    return sum(single_pauli(int(pauli), qubit, n) for qubit, pauli in enumerate(paulis))


def to_text(vector: int, n: int) -> str:
    """Letters with qubit 0 leftmost.

    >>> to_text(pack([1, 0, 2, 3], 4), 4)
    'XIYZ'
    """
    return "".join(PAULI_LETTERS[pauli_at(vector, qubit, n)] for qubit in range(n))


def support(vector: int, n: int) -> int:
    """The mask of qubits on which the string is not the identity."""
    return (vector | vector >> n) & ((1 << n) - 1)


def swap_halves(vector: int, n: int) -> int:
    """Exchanges X and Z, which turns the symplectic product into a dot product."""
    return vector >> n | (vector & ((1 << n) - 1)) << n


def anticommute(a: int, b: int, n: int) -> bool:
    """Whether two strings anticommute."""
    return bool((a & swap_halves(b, n)).bit_count() & 1)


def error_text(index: int, k: int) -> str:
    """The Pauli string whose letter on pair i is base-4 digit i of `index`."""
    return "".join(PAULI_LETTERS[index >> 2 * i & 3] for i in range(k))


def error_index(text: str) -> int:
    """The inverse of `error_text`."""
    return sum(PAULI_LETTERS.index(letter) << 2 * i for i, letter in enumerate(text))
