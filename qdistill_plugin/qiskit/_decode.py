"""Turns counts and sampler results into accepted shots."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qdistill_plugin.common._errors import InputError
from qdistill_plugin.protocols._decoding import AcceptanceTable
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.qiskit._results import Registers, bits_of_counts, is_counts, registers_of

FLAG_BITS = "path_flags"
"""The register that holds the flags of a placed circuit."""
SWAP_BITS = "path_swaps"
"""The register that holds the results of entanglement swapping in a placed circuit."""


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
            it, all other bits are returned as 'rest', and the checks are found by the names or
            sizes of the registers. If those leave a doubt, they are taken to come first, with a
            warning.

    Returns:
        Each shot's syndrome and whether it passed, and the other registers in those that did.

    Example:
        >>> import qdistill_plugin as qd
        >>> qd.qiskit.decode(qd.named("dejmps"), {"0 0": 5, "1 1": 4, "0 1": 1}).success_probability
        0.9
    """
    circuit_of(protocol, allow_twirls=True)  # refuses anything but a protocol
    registers = registers_in(protocol, data, circuit)
    _refuse_placed(registers)
    return decode_registers(protocol, registers)


def registers_in(protocol: Protocol, data: Any, circuit: QuantumCircuit | None) -> Registers:
    """The bits of any data that `decode` takes, by register."""
    if not is_counts(data):
        return registers_of(data)
    checks = protocol.n - protocol.k
    if circuit is not None:
        bits = bits_of_counts(data, circuit.num_clbits)
        if bits.shape[1] > circuit.num_clbits:
            raise InputError(
                f"The counts have {bits.shape[1]} bits and the circuit {circuit.num_clbits}: pass "
                "the very circuit that was run."
            )
        return {r.name: bits[:, [circuit.find_bit(b).index for b in r]] for r in circuit.cregs}
    bits = bits_of_counts(data, 2 * checks)
    starts = _where_checks_start(data, checks)
    alice, bob = (range(start, start + checks) for start in starts)
    registers = {"alice_bits": bits[:, alice], "bob_bits": bits[:, bob]}
    if bits.shape[1] > 2 * checks:
        registers["rest"] = np.delete(bits, [*alice, *bob], axis=1)
    return registers


def _where_checks_start(counts: Mapping[Any, int], checks: int) -> tuple[int, int]:
    """The first bit of alice_bits and of bob_bits, in counts that come without their circuit.

    Qiskit's own counts know their registers' names. A plain dictionary shows only their sizes, by
    the spaces in its keys, if at all.
    """
    named = dict(getattr(counts, "creg_sizes", None) or ())
    _refuse_placed(named)
    sizes = list(named.values()) or [len(part) for part in str(next(iter(counts))).split()[::-1]]
    starts = list(accumulate(sizes, initial=0))
    if named.get("alice_bits") == named.get("bob_bits") == checks:
        return starts[list(named).index("alice_bits")], starts[list(named).index("bob_bits")]
    # The checks could start wherever two neighbouring registers both have their size.
    fitting = [starts[i] for i, two in enumerate(pairwise(sizes)) if two == (checks, checks)]
    if not checks or starts[-1] == 2 * checks:
        return 0, checks
    if len(fitting) == 1:
        return fitting[0], fitting[0] + checks
    advice = "Pass the circuit that gave them as circuit=."
    if fitting and fitting[0]:
        raise InputError(f"Several registers of these counts could be the checks. {advice}")
    warnings.warn(
        f"These counts do not show which bits are the checks, so the first {2 * checks} classical "
        f"bits are taken to be. {advice}",
        stacklevel=4,
    )
    return 0, checks


def _refuse_placed(names: Collection[str]) -> None:
    if FLAG_BITS in names or SWAP_BITS in names:
        raise InputError(
            "These shots are of a placed circuit whose pairs travel, so its flags and swaps count "
            "too: use the `decode` method of what `place` returned."
        )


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
    keep, corrections = AcceptanceTable(protocol).apply(
        np.packbits(syndromes, axis=1, bitorder="little")
    )
    rest = {name: bits[keep] for name, bits in others.items()}
    return DecodedShots(syndromes, keep, corrections[keep], rest)
