"""Protocol → Stim."""

from __future__ import annotations

from collections.abc import Iterable

import stim

from qdistill_plugin.circuits._schedule import steps, timing
from qdistill_plugin.evaluation._noise import Noise, Pair, check_noise
from qdistill_plugin.protocols._protocol import Protocol


def to_stim(protocol: Protocol, noise: Noise | None, reuse_qubits: bool) -> stim.Circuit:
    """See `Protocol.to_stim`."""
    noise = Noise() if noise is None else check_noise(noise)
    n, k, gates = protocol.n, protocol.k, protocol._gates
    alice = list(protocol._register(reuse_qubits))
    bob = [max(alice) + 1 + qubit for qubit in alice]
    pairs = noise._on_wires(n, protocol.pair_order)
    clock = timing(gates, k, protocol._qubits)
    circuit = stim.Circuit()
    measured: list[int] = []

    def add(name: str, targets: Iterable[int], strength: float) -> None:
        if strength:
            circuit.append(name, targets, strength)

    def wait(wire: int, layers: int) -> None:
        for _ in range(layers if noise.idle_error else 0):
            add("DEPOLARIZE1", (alice[wire], bob[wire]), 0.75 * noise.idle_error)

    for kind, i in steps(gates, n, k, just_in_time=reuse_qubits):
        if kind == "arrive":
            circuit += stim.Circuit(f"R {alice[i]} {bob[i]}\nH {alice[i]}\nCX {alice[i]} {bob[i]}")
            append_pair_noise(circuit, pairs[i], bob[i])
        elif kind == "measure":
            errors = noise._readout(protocol._qubits[i])
            for side, error in zip((alice, bob), errors, strict=True):
                circuit.append("M", [side[i]], error or [])
            measured.append(i)
        else:
            gate = gates[i]
            for wire, layers in zip(gate.qubits, clock.waits[i], strict=True):
                wait(wire, layers)
            halves = (gate.conjugate().moved(alice), gate.moved(bob))
            for half in halves:
                circuit.append(half.name, half.qubits)
            if len(gate.qubits) == 1:
                add("DEPOLARIZE1", halves[0][1] + halves[1][1], 0.75 * noise.single_qubit_error)
            else:
                errors = noise._edge(*(protocol._qubits[wire] for wire in gate.qubits))
                for half, error in zip(halves, errors, strict=True):
                    add("DEPOLARIZE2", half.qubits, 15 / 16 * error)
    lines = []
    for wire in range(k, n):
        back = 2 * (len(measured) - measured.index(wire))
        lines.append(f"DETECTOR rec[{-back}] rec[{1 - back}]")
    for wire in range(k):
        wait(wire, clock.final_waits[wire])
        for j, pauli in enumerate("XZ"):
            lines.append(f"MPP {pauli}{alice[wire]}*{pauli}{bob[wire]}")
            lines.append(f"OBSERVABLE_INCLUDE({2 * wire + j}) rec[-1]")
    if protocol._has_rule:
        lines += [f"TICK[accept {s} correct {fix}]" for s, fix in protocol.accepted.items()]
    return circuit + stim.Circuit("\n".join(lines))


def append_pair_noise(circuit: stim.Circuit, pair: Pair, qubit: int) -> None:
    """The channel on one half that turns Φ⁺ into `pair`."""
    _, x, y, z = pair
    if x == y == z and x <= 0.25:
        if x:
            circuit.append("DEPOLARIZE1", [qubit], 3 * x)
    else:
        circuit.append("PAULI_CHANNEL_1", [qubit], [x, y, z])
