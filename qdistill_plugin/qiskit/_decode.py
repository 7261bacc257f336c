"""Turns counts and sampler results into accepted shots."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, PrimitiveResult

from qdistill_plugin.common._errors import InputError, check_integer
from qdistill_plugin.protocols._decoding import Rule
from qdistill_plugin.protocols._protocol import Protocol

Registers = dict[str, NDArray[np.bool_]]

FLAG_BITS, SWAP_BITS = "path_flags", "path_swaps"
"""The registers of a placed circuit for its flags, and for what its sources of pairs read."""


@dataclass(frozen=True, eq=False)
class DecodedShots:
    """Shots after the parties have compared their bits. Arrays have one row a shot.

    Attributes:
        syndromes: Column j is the parity of pair k+j or, if that has `outcomes`, whether it failed.
        accepted: Whether the protocol accepts each shot.
        corrections: For each accepted shot, Bob's correction on each kept pair, with
            I, X, Y, Z = 0, 1, 2, 3. A circuit exported with feed-forward has applied it.
        registers: For each accepted shot, every other classical register, with bit 0 first.
    """

    syndromes: NDArray[np.bool_]
    accepted: NDArray[np.bool_]
    corrections: NDArray[np.uint8]
    registers: Mapping[str, NDArray[np.bool_]]

    @property
    def success_probability(self) -> float:
        """The fraction of shots accepted."""
        return float(self.accepted.mean())


def decode(protocol: Protocol, data: Any, *, circuit: QuantumCircuit | None = None) -> DecodedShots:
    """Post-selects the shots of a circuit made by ``protocol.to_qiskit``.

    Args:
        protocol: The protocol, whose acceptance rule is applied.
        data: A counts dictionary, a SamplerV2 result of one circuit, or one PUB result.
        circuit: The circuit that gave the counts, for its register names and order. Without
            it, the first two registers are alice_bits and bob_bits, and any later bits are
            returned as 'rest'.

    Returns:
        Each shot's syndrome and verdict, and the accepted shots of the other registers.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.qiskit.decode(qd.named("dejmps"), {"0 0": 5, "1 1": 4, "0 1": 1}).success_probability
        0.9
    """
    registers = registers_in(protocol, data, circuit)
    if FLAG_BITS in registers or SWAP_BITS in registers:
        raise InputError(
            "These shots are of a placed circuit whose pairs travel, so its flags and swaps count "
            "too: use the `decode` method of what `place` returned."
        )
    return decode_registers(protocol, registers)


def registers_in(protocol: Protocol, data: Any, circuit: QuantumCircuit | None) -> Registers:
    """The bits of any data that `decode` takes, by register."""
    if isinstance(data, Mapping):
        return _from_counts(data, protocol.n - protocol.k, circuit)
    if isinstance(data, PrimitiveResult):
        if len(data) != 1:
            raise InputError(f"The result holds {len(data)} circuits: decode result[i] for each.")
        data = data[0]
    return registers_of(data)


def registers_of(pub_result: Any) -> Registers:
    """The bits of a PUB result by register, a row a shot."""
    fields: Any = getattr(pub_result, "data", None)
    if not hasattr(fields, "items") or not all(isinstance(v, BitArray) for v in fields.values()):
        raise InputError(
            f"A {type(pub_result).__name__} cannot be decoded: give counts or a SamplerV2 result."
        )
    return {
        name: bits.to_bool_array(order="little").reshape(bits.size * bits.num_shots, bits.num_bits)
        for name, bits in fields.items()
    }


def decode_registers(protocol: Protocol, registers: Registers) -> DecodedShots:
    """Post-selects bits that are already split by register."""
    checks, others = protocol.n - protocol.k, dict(registers)
    empty = np.zeros((max(map(len, others.values()), default=0), 0), dtype=bool)
    alice, bob = others.pop("alice_bits", empty), others.pop("bob_bits", empty)
    if alice.shape[1] != checks or bob.shape[1] != checks:
        sizes = {name: bits.shape[1] for name, bits in registers.items()}
        raise InputError(
            f"The data has registers {sizes}, but this protocol needs alice_bits and bob_bits of "
            f"{checks} bits each. Run the circuit from this protocol's to_qiskit()."
        )
    syndromes = alice ^ bob
    for wire, passing in protocol.outcomes.items():
        results = 2 * alice[:, wire - protocol.k] + bob[:, wire - protocol.k]
        syndromes[:, wire - protocol.k] = ~np.isin(results, [int(bits, 2) for bits in passing])
    keep, corrections = Rule(protocol).apply(np.packbits(syndromes, axis=1, bitorder="little"))
    rest = {name: bits[keep] for name, bits in others.items()}
    return DecodedShots(syndromes, keep, corrections[keep], rest)


def _from_counts(
    counts: Mapping[Any, int], checks: int, circuit: QuantumCircuit | None
) -> Registers:
    keys = [str(key).replace(" ", "") for key in counts]
    repeats = [check_integer(f"counts[{key!r}]", count, 0) for key, count in counts.items()]
    if not sum(repeats):
        raise InputError("The counts hold no shots.")
    width = max(len(keys[0]), 2 * checks) if circuit is None else circuit.num_clbits
    for key, original in zip(keys, counts, strict=True):
        if len(key) != width or set(key) - {"0", "1"}:
            raise InputError(f"Counts key {original!r} is not {width} bits: use get_counts().")
    bits = np.repeat([[bit == "1" for bit in key[::-1]] for key in keys], repeats, axis=0)
    if circuit is not None:
        return {r.name: bits[:, [circuit.find_bit(b).index for b in r]] for r in circuit.cregs}
    registers = {"alice_bits": bits[:, :checks], "bob_bits": bits[:, checks : 2 * checks]}
    return registers | ({"rest": bits[:, 2 * checks :]} if width > 2 * checks else {})
