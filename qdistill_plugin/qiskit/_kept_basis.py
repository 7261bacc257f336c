"""Compares the kept pairs of a shortened circuit with the original's, and restores their basis.

The synthesis plugins import this only when they need it, so that they stay light.
"""

from __future__ import annotations

import numpy as np
import stim

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._gates import Gate, merge_runs, spell
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols._protocol import Protocol, circuit_of, protocol_of

_TEST_FIDELITY = 0.8
"""An arbitrary fidelity of Werner pairs, at which the outputs of two circuits are compared."""


def in_kept_basis(original: Protocol, shorter: Protocol) -> Protocol | None:
    """`shorter`, followed by single-qubit gates that give the kept pairs the basis of `original`.

    The two must have the same code. Every undetected error then does to the kept pairs what it did
    under `original`. Returns None if that would take gates between kept pairs.
    """
    n, k = original.n, original.k
    before, after = (
        (stim.Circuit(f"I {n - 1}") + protocol.circuit).to_tableau()
        for protocol in (original, shorter)
    )
    change, gates = before.inverse().then(after), list(circuit_of(shorter).gates)
    for wire in range(k):
        images = [change.x_output(wire)[:k], change.z_output(wire)[:k]]
        if any(image.pauli_indices() != [wire] for image in images):
            return None
        x, z = (stim.PauliString([image[wire]]) for image in images)
        rotation = stim.Tableau.from_conjugated_generators(xs=[x], zs=[z])
        gates += [Gate(name, (wire,)) for name in spell(rotation.inverse())]
    return protocol_of(Circuit(merge_runs(gates), n, k))


def same_werner_output(original: Protocol, shorter: Protocol) -> bool:
    """Whether each kept pair is known to come out in the same state from Werner pairs."""
    try:
        before, after = (p.evaluate(Noise(_TEST_FIDELITY)).pair_states for p in (original, shorter))
    except InputError:  # too large to tell
        return False
    return bool(np.allclose(before, after, rtol=1e-9, atol=0))
