"""Looks up a code's proven shortest circuit in the catalogue.

The catalogue has a circuit for one code of each class. The canonical labelings of that code and of
the given one say which wires and Paulis correspond, and the circuit is rewritten accordingly.
"""

from __future__ import annotations

import numpy as np

from qdistill_plugin.circuits._pauli_circuit import PauliCircuit
from qdistill_plugin.classes._canonical import canonical_forms
from qdistill_plugin.classes._columns import weight_enumerators
from qdistill_plugin.classes._equivalence import canonicalised
from qdistill_plugin.classes._packing import path_to_root, unpack_circuit
from qdistill_plugin.classes.catalogue._classes import catalogued_classes
from qdistill_plugin.codes._stabilizer_code import StabilizerCode


def shortest_circuit(code: StabilizerCode) -> PauliCircuit | None:
    """A circuit with the fewest gates for exactly this code, keeping whichever wires it likes."""
    n, k = code.n, code.k
    if (known := catalogued_classes(n, k)) is None:
        return None
    codes, parents, gates = known
    key, _, ours = canonicalised(code)
    similar = np.flatnonzero((weight_enumerators(codes, n - k) == code.weight_enumerator).all(1))
    keys, _, labelings = canonical_forms(codes[similar], n - k)
    match = np.flatnonzero((keys == key).all(axis=1))[0]
    point = dict(zip(labelings[match].tolist(), ours.tolist(), strict=True))

    def image(wire: int, pauli: int) -> tuple[int, int]:
        qubit, index = divmod(point[3 * wire + pauli - 1], 3)
        return qubit, index + 1

    circuit = unpack_circuit(path_to_root(parents, gates, similar[match]), n, k)
    bases = dict(image(wire, circuit.bases[wire]) for wire in range(k, n))
    ends = [(image(a, p), image(b, q)) for a, b, p, q in circuit.gates]
    rows = [(a, b, p, q) for (a, p), (b, q) in ends]
    return PauliCircuit.of(rows, (bases.get(wire, 0) for wire in range(n)))
