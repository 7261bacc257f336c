"""Converts the packed arrays of the kernels to and from codes and circuits."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.codes._stabilizer_code import StabilizerCode, code_of_rows, rows_of

MAX_QUBITS = 16
"""A packed gate has four bits for each wire, and a syndrome has to fit in 16 bits."""


def to_columns(code: StabilizerCode) -> NDArray[Any]:
    """The syndromes of X and Z on each qubit."""
    bits = [bit for qubit in range(code.n) for bit in (code.n + qubit, qubit)]
    rows = rows_of(code)
    return np.array(
        [sum((row >> b & 1) << j for j, row in enumerate(rows)) for b in bits], np.uint16
    )


def from_columns(columns: NDArray[Any], r: int) -> StabilizerCode:
    """The inverse of `to_columns`."""
    cells = [*columns[1::2].tolist(), *columns[0::2].tolist()]
    rows = (sum((cell >> j & 1) << bit for bit, cell in enumerate(cells)) for j in range(r))
    return code_of_rows(rows, len(cells) // 2)


def trivial_columns(n: int, k: int) -> NDArray[np.uint16]:
    """The code that measures Z on qubits k..n-1."""
    columns = np.zeros(2 * n, np.uint16)
    columns[2 * k :: 2] = 1 << np.arange(n - k)
    return columns


def pack_gate(a: int, b: int, p: int, q: int) -> int:
    """A P-controlled-Q gate as a non-zero 12-bit number."""
    return a << 8 | b << 4 | p << 2 | q


def unpack_gate(gate: Any) -> tuple[Any, Any, Any, Any]:
    """The inverse of `pack_gate`, for one gate or an array."""
    return gate >> 8, gate >> 4 & 15, gate >> 2 & 3, gate & 3


def all_gates(n: int) -> NDArray[np.uint16]:
    """The nine gates on each pair of qubits."""
    choices = product(combinations(range(n), 2), product((Z, X, Y), (X, Z, Y)))
    return np.array([pack_gate(*wires, *paulis) for wires, paulis in choices], np.uint16)


def unpack_circuit(gates: Iterable[int], n: int, k: int) -> PauliCircuit:
    """Packed gates, with 0 as padding, followed by Z measurements of wires k..n-1."""
    rows = [unpack_gate(gate) for gate in map(int, gates) if gate]
    return PauliCircuit.of(rows, [0] * k + [Z] * (n - k))


def path_to_root(parents: NDArray[Any], gates: NDArray[Any], index: int) -> list[int]:
    """The packed gates that take class `index` of a breadth-first tree to the trivial code."""
    path = []
    while index:
        path.append(int(gates[index]))
        index = int(parents[index])
    return path
