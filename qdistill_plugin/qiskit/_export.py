"""Protocol → Qiskit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import pi

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Qubit
from qiskit.circuit.classical import expr

from qdistill_plugin._errors import InputError, check_choice
from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.circuits._schedule import steps
from qdistill_plugin.protocols._protocol import Protocol

PARTIES = ("alice", "bob")
QISKIT_NAMES = {
    "H": "h", "S": "s", "S_DAG": "sdg", "SQRT_X": "sx", "SQRT_X_DAG": "sxdg",
    "X": "x", "Y": "y", "Z": "z", "CX": "cx", "CZ": "cz",
}  # fmt: skip


def append_half(
    circuit: QuantumCircuit, gates: Iterable[Gate], party: str, qubits: Sequence[Qubit | int]
) -> None:
    """Appends Bob's gates, or their exact complex conjugate for Alice, on ``qubits[wire]``."""
    for gate in gates:
        if party == "alice":
            gate = gate.conjugate()
            if gate.name == "Y":
                circuit.global_phase += pi
        getattr(circuit, QISKIT_NAMES[gate.name])(*(qubits[wire] for wire in gate.qubits))


def to_qiskit(
    protocol: Protocol, prepare: bool, party: str, reuse_qubits: bool, feed_forward: bool
) -> QuantumCircuit:
    """See `Protocol.to_qiskit`."""
    both = check_choice("party", party, ("both", *PARTIES)) == "both"
    if prepare and not both:
        raise InputError(f"prepare=True needs both halves of each pair: drop party={party!r}.")
    n, k, gates = protocol.n, protocol.k, protocol._gates
    place = protocol._register(reuse_qubits)
    registers = {p: QuantumRegister(max(place) + 1, p) for p in (PARTIES if both else (party,))}
    bits = {p: ClassicalRegister(n - k, f"{p}_bits") for p in registers}
    qubits = {p: [register[qubit] for qubit in place] for p, register in registers.items()}
    circuit = QuantumCircuit(
        *registers.values(),
        *(register for register in bits.values() if register.size),
        name=f"distill_{n}_to_{k}",
        metadata={
            "kept_qubits": list(place[:k]),
            "pair_order": list(protocol.pair_order or range(n)),
            "accepted": {str(syndrome): fix for syndrome, fix in protocol.accepted.items()},
        },
    )
    used: set[int] = set()
    for kind, i in steps(gates, n, k, just_in_time=reuse_qubits):
        if kind == "arrive":
            halves = [side[i] for side in qubits.values()]
            if place[i] in used:
                circuit.reset(halves)
            used.add(place[i])
            if prepare:
                circuit.h(halves[0])
                circuit.cx(*halves)
            # Barriers keep the transpiler from merging the preparation into the protocol.
            if reuse_qubits:
                circuit.barrier(halves, label=f"pair {i}")
            elif prepare and i == n - 1:
                circuit.barrier()
            continue
        for name, side in qubits.items():
            if kind == "gate":
                append_half(circuit, [gates[i]], name, side)
            else:
                circuit.measure(side[i], bits[name][i - k])
    if feed_forward and both:
        append_corrections(circuit, protocol.accepted, qubits["bob"], bits["alice"], bits["bob"])
    return circuit


def append_corrections(
    circuit: QuantumCircuit,
    accepted: Mapping[int, str],
    kept: Sequence[Qubit | int],
    alice_bits: ClassicalRegister,
    bob_bits: ClassicalRegister,
) -> None:
    """One flat `if` for each accepted syndrome that needs a correction."""
    for syndrome, correction in accepted.items():
        fixes = [Gate(pauli, (wire,)) for wire, pauli in enumerate(correction) if pauli != "I"]
        if fixes and not alice_bits.size:
            append_half(circuit, fixes, "bob", kept)
        elif fixes:
            with circuit.if_test(expr.equal(expr.bit_xor(alice_bits, bob_bits), syndrome)):
                append_half(circuit, fixes, "bob", kept)
