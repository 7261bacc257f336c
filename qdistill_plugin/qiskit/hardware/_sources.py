"""The circuits that make a Bell pair on the two ends of a path of qubits in 0.

Three sources use gates alone. They make the pair on one edge and carry each half outwards at two
CX gates a hop: one copies the half onto the next qubit, and the other returns the qubit behind it
to 0. That qubit can serve as a *flag*, since a bit flip on the way leaves it in 1.

| Source | How | Bit flips that its flags miss |
|---|---|---|
| moved | Each qubit is cleared before the next copy is made | Half of them |
| overlapped | Each qubit is cleared after the next copy is made | Those on the first edge |
| crossed | As overlapped, but the first two qubits are swapped before clearing | Only at the ends |

While the hops overlap, a half is always held by at least two qubits, so any one bit flip makes two
of them disagree. It also takes half the time, because a copy and a clearing run side by side. No
flag sees a phase flip, or a flip of the end qubit once it holds the half alone.

The fourth source, *swapped*, is entanglement swapping. It makes a linear cluster state in two
layers of CZ gates and reads the inner qubits in X. Each result of 1 leaves a known Pauli on Bob's
half, which the host takes into account. It needs half the gates and keeps every shot, so it pays
where readout is good and flags cannot be afforded.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise

import stim
from qiskit import ClassicalRegister, QuantumCircuit

from qdistill_plugin.circuits._device_regions import PairPath
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.qiskit._decode import SWAP_BITS
from qdistill_plugin.qiskit._gates import PARTIES, append_half


def append_pairs(circuit: QuantumCircuit, paths: Sequence[PairPath]) -> None:
    """Makes a pair along each path in turn. A qubit that was read is reset before it is reused."""
    results = ClassicalRegister(sum(len(swap_paulis(path)) for path in paths), SWAP_BITS)
    if results.size:
        circuit.add_register(results)
    free_bits, already_read = iter(results), set[int]()
    for path in paths:
        for qubit in sorted(already_read.intersection(path.qubits)):
            circuit.reset(qubit)
            already_read.remove(qubit)
        append_half(circuit, source_gates(path), "bob", circuit.qubits)
        if path.source == "swapped":
            for qubit in path.qubits[1:-1]:
                circuit.measure(qubit, next(free_bits))
                already_read.add(qubit)
        if path.rotation != "I":
            for party, end in zip(PARTIES, (path.qubits[0], path.qubits[-1]), strict=True):
                append_half(circuit, [Gate(path.rotation, (end,))], party, circuit.qubits)


def source_gates(path: PairPath) -> list[Gate]:
    """The gates of a path's source, up to any measurements."""
    if path.source == "swapped":
        return _cluster_gates(path.qubits)
    # Each side lists the qubits that one half visits, from the first edge outwards.
    sides = path.qubits[path.origin :: -1], path.qubits[path.origin + 1 :]
    first, second = sides[0][0], sides[1][0]
    edges = [(first, second)]
    if path.source == "moved":
        edges += [edge for side in sides for hop in pairwise(side) for edge in (hop, hop[::-1])]
    else:
        edges += [(side[0], side[1]) for side in sides if len(side) > 1]
        if path.source == "crossed" and min(map(len, sides)) > 1:
            edges += [(first, second), (second, first), (first, second)]
        for side in sides:
            for i in range(1, len(side)):
                if i + 1 < len(side):
                    edges.append((side[i], side[i + 1]))
                edges.append((side[i], side[i - 1]))
    return [Gate("H", (first,)), *(Gate("CX", edge) for edge in edges)]


def _cluster_gates(qubits: Sequence[int]) -> list[Gate]:
    """Makes a linear cluster state, and rotates the inner qubits so that they are read in X.

    After an odd number of hops, Bob's half also needs a Hadamard to be half of Φ⁺.
    """
    edges = list(pairwise(qubits))
    turned = qubits[1:] if len(edges) % 2 else qubits[1:-1]
    return [
        *(Gate("H", (qubit,)) for qubit in qubits),
        *(Gate("CZ", edge) for edge in edges[::2] + edges[1::2]),
        *(Gate("H", (qubit,)) for qubit in turned),
    ]


def swap_paulis(path: PairPath) -> list[int]:
    """For each qubit that the source reads, the Pauli that a 1 leaves on Bob's half.

    Paulis are numbered I, X, Y, Z = 0, 1, 2, 3.
    """
    if path.source != "swapped":
        return []
    rotation = stim.Tableau.from_named_gate(path.rotation)
    x, z = rotation.x_output(0)[0], rotation.z_output(0)[0]
    return [x if position % 2 else z for position in range(1, len(path.qubits) - 1)]


def reused_after_reading(paths: Iterable[PairPath]) -> set[int]:
    """The qubits that one path measures and a later path uses, which therefore need a reset."""
    read: set[int] = set()
    reused: set[int] = set()
    for path in paths:
        reused |= read.intersection(path.qubits)
        if path.source == "swapped":
            read.update(path.qubits[1:-1])
    return reused
