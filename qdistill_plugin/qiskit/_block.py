"""A protocol as a block in the user's own Qiskit circuit."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Instruction, Qubit
from qiskit.circuit.classical import expr

from qdistill_plugin.circuits._embedding import embedded, listed_qubits
from qdistill_plugin.common._errors import InputError, check_integer, check_switches
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_local_errors
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.qiskit._conditions import is_accepted
from qdistill_plugin.qiskit._decode import decode_registers
from qdistill_plugin.qiskit._export import for_retries, noise_to_write
from qdistill_plugin.qiskit._gates import PARTIES
from qdistill_plugin.qiskit._results import is_counts, register_bits
from qdistill_plugin.qiskit._writer import QiskitWriter


@dataclass(frozen=True, eq=False)
class Block:
    """What `append_protocol` has added to a circuit.

    Attributes:
        protocol: The protocol.
        kept: Alice's and Bob's qubit of each kept pair, as they were given. Any corrections have
            been applied to Bob's.
        registers: Alice's and Bob's results of the checks. They are in the circuit unless they
            are empty.
        passed: Whether the block has passed, as a classical expression for your own `if_test`.
    """

    protocol: Protocol
    kept: tuple[tuple[Any, Any], ...]
    registers: tuple[ClassicalRegister, ClassicalRegister]
    passed: expr.Expr
    _circuit: QuantumCircuit = field(repr=False)

    def accepted(self, result: Any, *, circuit: QuantumCircuit | None = None) -> NDArray[np.bool_]:
        """Whether the block passed in each shot. For several blocks, join these with ``&``.

        Args:
            result: A PUB result, a SamplerV2 result of one circuit, or a counts dictionary.
            circuit: For counts, the circuit that gave them, if you have composed the block's into
                another. Transpiling it, or adding to it, needs no mention.

        Returns:
            A boolean for each shot, after any axes of the PUB's parameter values. For counts, the
            shots are in the order of the keys, each repeated as often as it was counted.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> import qdistill_plugin as qd
            >>> circuit, protocol = QuantumCircuit(4), qd.named("dejmps")
            >>> block = qd.qiskit.append_protocol(circuit, protocol, [0, 1], [2, 3])
            >>> block.accepted({"0 0": 2, "0 1": 1}).tolist()
            [True, True, False]
        """
        written = self._circuit if circuit is None else circuit
        alice, bob = register_bits(result, self.registers, written)
        return accepted_shots(self.protocol, alice, bob)

    def post_select(self, counts: Any, *, circuit: QuantumCircuit | None = None) -> dict[str, int]:
        """The counts of the shots in which the block passed.

        Args:
            counts: A counts dictionary, which may be what another block has left.
            circuit: As in `accepted`.

        Returns:
            The entries that passed, under the same keys.

        Example:
            >>> from qiskit import QuantumCircuit
            >>> import qdistill_plugin as qd
            >>> circuit, protocol = QuantumCircuit(4), qd.named("dejmps")
            >>> block = qd.qiskit.append_protocol(circuit, protocol, [0, 1], [2, 3])
            >>> block.post_select({"0 0": 2, "0 1": 1})
            {'0 0': 2}
        """
        if not is_counts(counts):
            raise InputError(f"A {type(counts).__name__} is not counts: use accepted for a result.")
        if not counts:
            return {}
        passed = self.accepted(dict.fromkeys(counts, 1), circuit=circuit)
        return {key: counts[key] for key, keep in zip(counts, passed, strict=True) if keep}


def append_protocol(
    circuit: QuantumCircuit,
    protocol: Protocol,
    alice: Any,
    bob: Any,
    *,
    source: QuantumCircuit | None = None,
    noise: Noise | None = None,
    retries: bool = False,
) -> Block:
    """Appends both halves of a protocol to your circuit, with its checks and corrections.

    A circuit may hold any number of blocks, and each gets two classical registers of its own. If
    the arguments are refused, the circuit is left as it was.

    Args:
        circuit: Your circuit, which is changed in place.
        protocol: The protocol.
        alice: Alice's qubits, as numbers, `Qubit` objects or a register. Without a `source`, input
            pair i is already on ``alice[i]`` and ``bob[i]``.
        bob: Bob's qubits.
        source: A circuit on two qubits in 0 that makes one raw pair, with Alice's half on its
            qubit 0. The block resets the qubits and runs it for each pair, so
            ``protocol.register_size`` qubits a party are enough.
        noise: Errors to write into the block, which Aer runs without a noise model. Those of the
            pairs are added only after a `source`, and measured states replace what it made.
        retries: Build each group of pairs again until its checks pass, in `while` loops, as in
            `Protocol.to_qiskit`. Every shot then passes. It needs a `source`.

    Returns:
        The block, which tells where the kept pairs are and which shots passed.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qdistill_plugin as qd
        >>> source, circuit = QuantumCircuit(2), QuantumCircuit(5)
        >>> _ = source.h(0), source.cx(0, 1)
        >>> protocol = qd.named("dejmps")
        >>> qd.qiskit.append_protocol(circuit, protocol, [4, 1], [0, 2], source=source).kept
        ((4, 0),)
    """
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(
            f"A {type(circuit).__name__} is not a QuantumCircuit: pass your circuit first and the "
            "protocol second. For a Stim circuit, use qdistill_plugin.stim.append_protocol."
        )
    check_switches(retries=retries)
    inner, source = circuit_of(protocol), checked_source(source)
    if retries and source is None:
        raise InputError("retries=True makes new pairs after a failure: give a source for them.")
    for parameter in () if source is None else source.parameters:
        if circuit.get_parameter(parameter.name, parameter) != parameter:
            raise InputError(
                f"The source and the circuit have different parameters named {parameter.name}: "
                "share one Parameter object, or rename it."
            )
    if noise is not None:
        noise = noise_to_write(inner, noise)
    as_given: dict[int, Any] = {}
    sides: list[list[int]] = []
    for party, given in zip(PARTIES, (alice, bob), strict=True):
        listed = listed_qubits(party, given)
        sides.append([qubit_index(circuit.qubits, party, qubit) for qubit in listed])
        as_given.update(zip(sides[-1], listed, strict=True))
    embedding = embedded(
        for_retries(inner) if retries else inner,
        sides[0],
        sides[1],
        maker=None if source is not None else "a source",
        must_reuse=retries,
        keeps_placement=noise is not None and has_local_errors(noise),
    )
    registers = _new_registers(circuit, inner.n - inner.k)
    circuit.add_register(*(register for register in registers if register.size))
    writer = QiskitWriter(
        circuit,
        embedding.circuit,
        {
            "alice": [circuit.qubits[index] for index in embedding.alice],
            "bob": [circuit.qubits[index] for index in embedding.bob],
        },
        dict(zip(PARTIES, registers, strict=True)),
        source=source,
        noise=noise,
        reuse_qubits=embedding.reuses_qubits,
        reset_first=source is not None,
    )
    writer.write_run(retries=retries)
    writer.write_corrections()
    kept = tuple((as_given[hers], as_given[his]) for hers, his in embedding.kept)
    return Block(protocol, kept, registers, is_accepted(inner, *registers), circuit)


def checked_source(source: Any) -> QuantumCircuit | None:
    """Validates a source of raw pairs, and returns it as a circuit. A gate is accepted too."""
    if source is None:
        return None
    if not isinstance(source, QuantumCircuit | Instruction):
        raise InputError(
            f"A {type(source).__name__} is not a source: give a QuantumCircuit on two qubits that "
            "makes one raw pair."
        )
    if source.num_qubits != 2 or source.num_clbits:
        raise InputError(
            f"The source has {source.num_qubits} qubits and {source.num_clbits} classical bits, "
            "but it must make one raw pair on two qubits, Alice's and then Bob's, without bits."
        )
    if isinstance(source, QuantumCircuit):
        return source.copy()
    wrapped = QuantumCircuit(2)
    wrapped.append(source, [0, 1])
    return wrapped


def qubit_index(qubits: list[Qubit], name: str, qubit: Any) -> int:
    """The index among a circuit's qubits of one that the user gave as a number or a `Qubit`."""
    if not isinstance(qubit, Qubit):
        return check_integer(f"A qubit of {name}", qubit, 0, len(qubits) - 1)
    if qubit not in qubits:
        raise InputError(f"{qubit} of {name} is not in the circuit: add its register first.")
    return qubits.index(qubit)


def accepted_shots(protocol: Protocol, alice: NDArray[Any], bob: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether the protocol accepts each row of results, which lie along the last axis."""
    *shape, checks = alice.shape
    rows = int(np.prod(shape))
    flat = {"alice_bits": alice.reshape(rows, checks), "bob_bits": bob.reshape(rows, checks)}
    return decode_registers(protocol, flat).accepted.reshape(shape)


def _new_registers(
    circuit: QuantumCircuit, checks: int
) -> tuple[ClassicalRegister, ClassicalRegister]:
    """Two registers named like distill0_alice and distill0_bob, with the first free number."""
    taken = {each.name for each in (*circuit.cregs, *circuit.qregs, *circuit.iter_vars())}
    names = ([f"distill{number}_{party}" for party in PARTIES] for number in count())
    alice, bob = next(both for both in names if taken.isdisjoint(both))
    return ClassicalRegister(checks, alice), ClassicalRegister(checks, bob)
