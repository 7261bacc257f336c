"""Reads classical registers out of Qiskit's counts and sampler results, as arrays of booleans."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import BitArray, PrimitiveResult

from qdistill_plugin.common._errors import InputError, check_integer

Registers = dict[str, NDArray[np.bool_]]
"""The bits of each classical register by its name, indexed by [shot, bit]."""


def is_counts(data: Any) -> bool:
    """Whether the data is a counts dictionary."""
    return isinstance(data, Mapping)


def bits_of_counts(counts: Mapping[Any, int], least_width: int) -> NDArray[np.bool_]:
    """A row for each shot, in the order of the keys, with classical bit 0 first."""
    keys = [str(key).replace(" ", "") for key in counts]
    repeats = [check_integer(f"counts[{key!r}]", count, 0) for key, count in counts.items()]
    if not sum(repeats):
        raise InputError("The counts hold no shots.")
    width = max(len(keys[0]), least_width)
    for key, original in zip(keys, counts, strict=True):
        if len(key) != width or set(key) - {"0", "1"}:
            raise InputError(f"Counts key {original!r} is not {width} bits: use get_counts().")
    return np.repeat([[bit == "1" for bit in key[::-1]] for key in keys], repeats, axis=0)


def bit_arrays(result: Any) -> dict[str, BitArray]:
    """The registers of a PUB result, or of a sampler's result that has only one."""
    if isinstance(result, PrimitiveResult):
        if len(result) != 1:
            raise InputError(f"The result holds {len(result)} circuits: pass result[i] for each.")
        result = result[0]
    fields: Any = getattr(result, "data", None)
    if not hasattr(fields, "items") or not all(isinstance(v, BitArray) for v in fields.values()):
        raise InputError(
            f"A {type(result).__name__} cannot be decoded: give counts, as from get_counts(), or a "
            "SamplerV2 result."
        )
    return dict(fields.items())


def registers_of(result: Any) -> Registers:
    """The bits of a PUB result by register, with a row for each shot."""
    return {
        name: bits.to_bool_array(order="little").reshape(bits.size * bits.num_shots, bits.num_bits)
        for name, bits in bit_arrays(result).items()
    }


def register_bits(
    data: Any, registers: Sequence[ClassicalRegister], circuit: QuantumCircuit
) -> list[NDArray[np.bool_]]:
    """The bits of some registers of a circuit, from its counts or its sampler result.

    The last axis of each array holds a register's bits, and the one before it the shots.
    """
    if is_counts(data):
        own = {register.name: register for register in circuit.cregs}
        _check_present(registers, {name: register.size for name, register in own.items()})
        columns = [[circuit.find_bit(b).index for b in own.get(r.name, ())] for r in registers]
        bits = bits_of_counts(data, 1 + max((i for each in columns for i in each), default=-1))
        return [bits[:, indices] for indices in columns]
    arrays = bit_arrays(data)
    _check_present(registers, {name: bits.num_bits for name, bits in arrays.items()})
    shape = next(((*bits.shape, bits.num_shots) for bits in arrays.values()), (0,))
    return [
        arrays[r.name].to_bool_array(order="little") if r.size else np.zeros((*shape, 0), bool)
        for r in registers
    ]


def _check_present(registers: Sequence[ClassicalRegister], sizes: Mapping[str, int]) -> None:
    for register in registers:
        if sizes.get(register.name, 0) != register.size:
            raise InputError(
                f"There is no register {register.name} of {register.size} bits among "
                f"{list(sizes)}: pass the result of the circuit that it was added to."
            )
