"""Applies a protocol's acceptance rule to many shots at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.codes._pauli import PAULI_LETTERS
from qdistill_plugin.protocols._protocol import Protocol


class AcceptanceTable:
    """The accepted syndromes and their corrections, as a sorted table."""

    def __init__(self, protocol: Protocol | Circuit) -> None:
        width = max(1, (protocol.n - protocol.k + 7) // 8)
        self._dtype = np.dtype(f"S{width}")
        keys = np.array([s.to_bytes(width, "little") for s in protocol.accepted], self._dtype)
        fixes = [[PAULI_LETTERS.index(p) for p in fix] for fix in protocol.accepted.values()]
        order = np.argsort(keys)
        self._keys, self._fixes = keys[order], np.array(fixes, dtype=np.uint8)[order]

    def apply(self, packed: NDArray[np.uint8]) -> tuple[NDArray[np.bool_], NDArray[np.uint8]]:
        """Looks up syndromes that are packed little-endian into bytes, with one row for each shot.

        Returns whether each shot is accepted, and Bob's corrections as [shot, kept pair], with I,
        X, Y, Z = 0, 1, 2, 3. The corrections of a rejected shot mean nothing.
        """
        if not packed.shape[1]:
            packed = np.zeros((len(packed), 1), dtype=np.uint8)
        keys = np.ascontiguousarray(packed).view(self._dtype)[:, 0]
        if len(self._keys) == 1:
            wanted = np.frombuffer(self._keys.tobytes(), dtype=np.uint8)
            fixes = np.broadcast_to(self._fixes, (len(packed), self._fixes.shape[1]))
            return (packed == wanted).all(axis=1), fixes
        row = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return self._keys[row] == keys, self._fixes[row]
