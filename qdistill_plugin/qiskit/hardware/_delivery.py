"""Decodes the bits that the sources of raw pairs leave: flags, and the results of swapping."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdistill_plugin.circuits._device_regions import PairPath
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._decode import FLAG_BITS, SWAP_BITS, Registers, decode_registers
from qdistill_plugin.qiskit._gates import PARTIES
from qdistill_plugin.qiskit.hardware._injection import effects
from qdistill_plugin.qiskit.hardware._sources import swap_paulis


class Delivery(NamedTuple):
    """How the raw pairs of one circuit are made.

    Attributes:
        paths: The path of each pair, in the order in which they are made.
        wires: The protocol's wire that each path feeds.
        flags: The qubits that are read as flags.
    """

    paths: tuple[PairPath, ...]
    wires: tuple[int, ...]
    flags: tuple[int, ...]

    @property
    def swap_paulis(self) -> list[tuple[int, int]]:
        """For each bit that a source reads, the wire and the Pauli that a 1 leaves on it."""
        pairs = zip(self.wires, self.paths, strict=True)
        return [(wire, pauli) for wire, path in pairs for pauli in swap_paulis(path)]

    def decoded(
        self, protocol: Protocol | None, registers: Registers
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.uint8]]:
        """For every shot: the syndrome, whether it is accepted, and the corrections for Bob.

        Entanglement swapping leaves known Paulis on the raw pairs. They flip some of Bob's checks,
        which is undone here. They also reach the kept pairs, where they join the protocol's own
        corrections. Without a protocol, all pairs are kept.
        """
        shots = len(next(iter(registers.values())))
        flags = _register(registers, FLAG_BITS, shots, len(self.flags))
        swaps = _register(registers, SWAP_BITS, shots, len(self.swap_paulis))
        n = protocol.n if protocol else registers["bob_out"].shape[1]
        corrections = np.zeros((shots, protocol.k if protocol else n), np.uint8)
        if swaps.size:
            left = np.zeros((shots, n), np.uint8)
            for bits, (wire, pauli) in zip(swaps.T, self.swap_paulis, strict=True):
                left[:, wire] ^= bits * np.uint8(pauli)
            flipped_checks, corrections = effects(protocol, left)
            if "bob_bits" in registers:
                registers = registers | {"bob_bits": registers["bob_bits"] ^ flipped_checks}
        flags_pass = np.count_nonzero(flags, axis=1) == 0
        if protocol is None:
            return np.zeros((shots, 0), bool), flags_pass, corrections
        no_checks = np.zeros((shots, 0), bool)
        checks = {f"{party}_bits": registers.get(f"{party}_bits", no_checks) for party in PARTIES}
        decoded = decode_registers(protocol, checks)
        if decoded.corrections.any():
            corrections[decoded.accepted] ^= decoded.corrections
        return decoded.syndromes, decoded.accepted & flags_pass, corrections

    def __str__(self) -> str:
        hops = ", ".join(str(len(path.qubits) - 1) for path in self.paths)
        way = "by swapping, corrected on the host" if self.swap_paulis else "by gates"
        flags = {0: "no flags", 1: "1 flag"}.get(len(self.flags), f"{len(self.flags)} flags")
        return f"over {hops} {'hop' if hops == '1' else 'hops'} {way}, with {flags}"


NO_DELIVERY_BITS = Delivery((), (), ())
"""The delivery of pairs that leave no bits behind, as in the experiments of earlier releases."""


def _register(registers: Registers, name: str, shots: int, size: int) -> NDArray[np.bool_]:
    bits = registers.get(name, np.zeros((shots, 0), bool))
    if bits.shape[1] != size:
        raise InputError(
            f"The data has {bits.shape[1]} bits in a register {name}, but this placement writes "
            f"{size}: pass the result of its own circuit."
        )
    return bits
