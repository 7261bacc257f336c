"""Codes in column form, and the compiled operations that make one code from another.

A code with r generators is 2n integers of r bits. Entries 2q and 2q+1 are the syndromes of X
and of Z on qubit q, and their XOR is that of Y. Changing generators is an invertible linear map
on all entries, and a single-qubit Clifford permutes a qubit's three syndromes.

A gate is packed as ``a << 8 | b << 4 | p << 2 | q``; see `PauliGate`.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.circuits._compiled import conjugated_bits
from qdistill_plugin.kernels._jit import Array, kernel, lowest_bit, popcount, subroutine, wide


@subroutine
def syndrome(code: Array, qubit: int, pauli: int) -> int:
    """The syndrome of one Pauli on one qubit."""
    x, z = wide(code[2 * qubit]), wide(code[2 * qubit + 1])
    return (x if pauli != 3 else 0) ^ (z if pauli != 1 else 0)


@subroutine
def apply_gate(code: Array, a: int, b: int, p: int, q: int) -> None:
    """Conjugates the code in place by P-controlled-Q."""
    # The generators with an X part on a qubit are the syndrome of Z there, and the reverse.
    xa, za, xb, zb = (
        wide(code[2 * a + 1]),
        wide(code[2 * a]),
        wide(code[2 * b + 1]),
        wide(code[2 * b]),
    )
    code[2 * a + 1], code[2 * a], code[2 * b + 1], code[2 * b] = conjugated_bits(
        xa, za, xb, zb, p, q
    )


@subroutine
def _apply_packed(code: Array, gate: int) -> None:
    apply_gate(code, gate >> 8, gate >> 4 & 15, gate >> 2 & 3, gate & 3)


@kernel
def gate_neighbours(codes: Array, gates: Array) -> Array:
    """Applies each packed gate to each code. The gate varies fastest in the result."""
    result = np.empty((len(codes) * len(gates), codes.shape[1]), np.uint16)
    for i in range(len(result)):
        for column in range(codes.shape[1]):
            result[i, column] = codes[i // len(gates), column]
        _apply_packed(result[i], wide(gates[i % len(gates)]))
    return result


@kernel
def replay(codes: Array, parents: Array, gates: Array, start: int) -> None:
    """Fills ``codes[start:]``, by applying each one's gate to the code of its parent."""
    for i in range(start, len(parents)):
        for column in range(codes.shape[1]):
            codes[i, column] = codes[parents[i], column]
        _apply_packed(codes[i], wide(gates[i]))


@subroutine
def _restrict(code: Array, check: int) -> None:
    """Keeps, in place, the half of the stabilizers that commute with an error of syndrome `check`.

    The code has one generator fewer afterwards. `check` must not be 0.
    """
    pivot = lowest_bit(check)
    for column in range(len(code)):
        value = wide(code[column])
        value ^= check * (value >> pivot & 1)
        code[column] = (value & ((1 << pivot) - 1)) | (value >> (pivot + 1) << pivot)


@kernel
def input_extensions(codes: Array, r: int) -> Array:
    """Every subcode with one generator fewer: the codes of all graphs with one more input."""
    checks = (1 << r) - 1
    result = np.empty((len(codes) * checks, codes.shape[1]), np.uint16)
    for i in range(len(result)):
        for column in range(codes.shape[1]):
            result[i, column] = codes[i // checks, column]
        _restrict(result[i], i % checks + 1)
    return result


@kernel
def input_choices(states: Array, choices: Array) -> Array:
    """Turns stabilizer states on n + k qubits into [[n, k]] codes, by making k qubits the inputs.

    Each entry of `choices` is a bit mask of k qubits. The code is the subgroup that acts trivially
    on those qubits. A choice is skipped if that subgroup has more than n - k generators.
    """
    size = states.shape[1]
    result = np.empty((len(states) * len(choices), size - 2 * popcount(choices[0])), np.uint16)
    count = 0
    for i in range(len(states)):
        for chosen in choices:
            code, independent, out = states[i].copy(), True, 0
            for column in range(size):
                if chosen >> (column >> 1) & 1:
                    independent &= code[column] != 0
                    if independent:
                        _restrict(code, wide(code[column]))
            for column in range(size):
                if not chosen >> (column >> 1) & 1:
                    result[count, out] = code[column]
                    out += 1
            count += independent
    return result[:count]


@subroutine
def generator(code: Array, j: int) -> int:
    """Generator j as a packed Pauli string."""
    n, row = len(code) // 2, 0
    for qubit in range(n):
        row |= (wide(code[2 * qubit + 1]) >> j & 1) << qubit
        row |= (wide(code[2 * qubit]) >> j & 1) << (n + qubit)
    return row


@subroutine
def fill_stabilizers(code: Array, r: int, words: Array) -> None:
    """Writes the 2^r stabilizers as packed Pauli strings."""
    words[0] = 0
    for j in range(r):
        row = generator(code, j)
        for i in range(1 << j):
            words[(1 << j) + i] = words[i] ^ row


@subroutine
def fill_cosets(code: Array, r: int, errors: Array, syndromes: Array) -> None:
    """Writes one Pauli string from each of the stabilizer's 2^(2n-r) cosets, with its syndrome."""
    n, pivots = len(code) // 2, 0
    for j in range(r):  # `errors` first holds an echelon basis of the stabilizer
        row = generator(code, j)
        for i in range(j):
            if row & errors[i] & -errors[i]:
                row ^= errors[i]
        errors[j] = row
        pivots |= row & -row
    errors[0] = syndromes[0] = 0
    count = 1
    for bit in range(2 * n):
        if not pivots >> bit & 1:
            for i in range(count):
                errors[count + i] = errors[i] | 1 << bit
                syndromes[count + i] = syndromes[i] ^ code[2 * (bit % n) + bit // n]
            count *= 2


@kernel
def output_extensions(codes: Array, r: int) -> Array:
    """For each code S and coset e, the code {s ⊗ Z^<s,e>} ∪ {e·s ⊗ X} on one more qubit."""
    n = codes.shape[1] // 2
    cosets = 1 << (2 * n - r)
    errors, syndromes = np.empty(max(cosets, r), np.int64), np.empty(cosets, np.int64)
    result = np.empty((len(codes) * cosets, 2 * n + 2), np.uint16)
    for i in range(len(codes)):
        fill_cosets(codes[i], r, errors, syndromes)
        for c in range(cosets):
            out = result[i * cosets + c]
            for qubit in range(n):
                out[2 * qubit] = codes[i, 2 * qubit] | (errors[c] >> (n + qubit) & 1) << r
                out[2 * qubit + 1] = codes[i, 2 * qubit + 1] | (errors[c] >> qubit & 1) << r
            out[2 * n], out[2 * n + 1] = syndromes[c], 1 << r
    return result


@kernel
def weight_enumerators(codes: Array, r: int) -> Array:
    """The stabilizer weight enumerator of each code."""
    n = codes.shape[1] // 2
    result, words = np.zeros((len(codes), n + 1), np.uint16), np.empty(1 << r, np.int64)
    for i in range(len(codes)):
        fill_stabilizers(codes[i], r, words)
        for word in words:
            result[i, popcount((word | word >> n) & ((1 << n) - 1))] += 1
    return result


@kernel
def indecomposable(keys: Array) -> Array:
    """Whether each code, in the reduced form of a key, is not a product of smaller codes.

    Reduced generators never straddle two factors, so it is enough that they link all qubits.
    """
    n = keys.shape[1] // 2
    result = np.empty(len(keys), np.bool_)
    for i in range(len(keys)):
        reached, linked = wide(keys[i, 0] | keys[i, 1]), 0
        for _ in range(n):
            linked = 0
            for qubit in range(n):
                touching = wide(keys[i, 2 * qubit] | keys[i, 2 * qubit + 1])
                if touching & reached:
                    reached |= touching
                    linked += 1
        result[i] = linked == n
    return result
