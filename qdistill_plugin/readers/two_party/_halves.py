"""Checks that Alice's half is the conjugate of Bob's, and finds what perfect pairs give."""

from __future__ import annotations

from itertools import zip_longest

import stim

from qdistill_plugin._errors import InputError
from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.circuits._gates import Gate, to_circuit
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit, PauliGate

Half = list[tuple[Gate, str]]
"""One party's gates on the protocol's wires, each with the instruction it came from."""


def gates_of(half: Half) -> list[Gate]:
    """The gates alone."""
    return [gate for gate, _ in half]


def check_halves(alice: Half, bob: Half, n: int, k: int) -> None:
    """Refuses halves that differ by more than Paulis, naming where they part."""
    if input_flips(gates_of(alice), n, k) == input_flips(gates_of(bob), n, k):
        return
    ours, theirs = (_by_wire(half, n, k) for half in (alice, bob))
    differing = [
        (a, b)
        for wire in range(n)
        for a, b in zip_longest(ours[wire], theirs[wire], fillvalue=(1 << 30, None, "nothing"))
        if a[1] != b[1]
    ]
    a, b = min(differing, key=lambda ends: min(ends[0][0], ends[1][0]))
    raise InputError(
        "Alice's half is not the conjugate of Bob's, so perfect pairs do not survive. The halves "
        f"part where Alice has {a[2]} and Bob has {b[2]}. Give both the same gates on the same "
        "pairs, with s and sdg, and the signs of rx and rz angles, exchanged."
    )


def _by_wire(half: Half, n: int, k: int) -> list[list[tuple[int, object, str]]]:
    """For each wire, its entangling gates and then its end, as (position, meaning, text)."""
    circuit = PauliCircuit.from_gates(gates_of(half), n, k)
    entangling = iter(circuit.gates)
    wires: list[list[tuple[int, object, str]]] = [[] for _ in range(n)]
    recent: list[list[str]] = [[] for _ in range(n)]
    for position, (gate, text) in enumerate(half):
        if len(gate.qubits) == 1:
            recent[gate.qubits[0]].append(text)
            continue
        a, b, p, q = next(entangling)
        meaning = min(PauliGate(a, b, p, q), PauliGate(b, a, q, p))
        shown = "; ".join(dict.fromkeys([*recent[a], *recent[b], text]))
        for wire in (a, b):
            wires[wire].append((position, meaning, f"`{shown}`"))
            recent[wire] = []
    for wire, end in enumerate([*(circuit.outputs or ()), *circuit.bases[k:]]):
        shown = "; ".join(dict.fromkeys(recent[wire]))
        wires[wire].append((len(half), end, f"`{shown}`" if shown else "no further gate"))
    return wires


def perfect_outcome(alice: Half, bob: Half, offsets: list[str], k: int) -> tuple[list[int], str]:
    """Each check's parity, and the Pauli on Bob's kept qubits, when pairs have no error."""
    n, simulator = len(offsets), stim.TableauSimulator()
    for wire, offset in enumerate(offsets):
        simulator.do(stim.Circuit(f"H {wire}\nCX {wire} {n + wire}\n{offset} {n + wire}"))
    simulator.do(to_circuit(gates_of(alice)))
    simulator.do(to_circuit(gate.moved(list(range(n, 2 * n))) for gate in gates_of(bob)))

    def flipped(pauli: str, wire: int) -> int:
        observable = stim.PauliString(f"{pauli}{wire}*{pauli}{n + wire}")
        return int(simulator.peek_observable_expectation(observable) < 0)

    errors = "".join("IXZY"[flipped("Z", wire) + 2 * flipped("X", wire)] for wire in range(k))
    return [flipped("Z", wire) for wire in range(k, n)], errors
