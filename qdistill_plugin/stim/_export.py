"""Exports a protocol as a noisy Stim circuit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import stim

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._run import on_reused_qubits
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Operation
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.noise._channels import (
    Channel,
    arrival_chances,
    party_channels,
    readout_errors_at,
)
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.noise._support import STIM_EXPORT, check_supported
from qdistill_plugin.noise._waits import events_with_waits

Place = tuple[int, int]
"""Alice's and Bob's qubit of a pair."""


def check_stim_circuit(circuit: Circuit) -> Circuit:
    """Refuses a protocol whose checks are not detectors."""
    if circuit.needs_whole_states:
        raise InputError(
            "This protocol keeps its own outcomes or flips one half of a pair, and Stim's "
            "detectors only show parities that differ from a noiseless run. Export it to Qiskit "
            "(.qasm or .qpy), and check it on density matrices with `qdistill evaluate --check`."
        )
    return circuit


def to_stim(circuit: Circuit, noise: Noise | None, reuse_qubits: bool) -> stim.Circuit:
    """Does the work of `Protocol.to_stim`."""
    noise = Noise() if noise is None else check_supported(noise, STIM_EXPORT)
    check_stim_circuit(circuit)
    circuit = on_reused_qubits(circuit) if reuse_qubits else circuit
    alice = circuit.qubits if reuse_qubits else range(circuit.n)
    bob = [max(alice) + 1 + qubit for qubit in alice]
    events = events_with_waits(circuit, noise, reuse_qubits=reuse_qubits)
    pairs_on_wires(noise, circuit.n, circuit.pair_order)  # refuses a wrong number of pairs
    return experiment_in_stim(circuit, events, noise, list(zip(alice, bob, strict=True)))


def experiment_in_stim(
    circuit: Circuit, events: Sequence[Event], noise: Noise, places: Sequence[Place]
) -> stim.Circuit:
    """The events of a circuit, with a detector for each check and the kept pairs as observables.

    Observables 2i and 2i + 1 are XX and ZZ of kept pair i. If the protocol has its own accepted
    syndromes or corrections, each is recorded in the tag of a last TICK, which Stim ignores and
    `readers` reads back.
    """
    experiment = in_stim(events, noise, places)
    alice, bob = zip(*places, strict=True)
    bits = [event.bit for event in events if isinstance(event, Check)]
    lines = []
    for bit in sorted(bits):
        back = 2 * (len(bits) - bits.index(bit))
        lines.append(f"DETECTOR rec[{-back}] rec[{1 - back}]")
    for wire in range(circuit.k):
        for j, pauli in enumerate("XZ"):
            lines.append(f"MPP {pauli}{alice[wire]}*{pauli}{bob[wire]}")
            lines.append(f"OBSERVABLE_INCLUDE({2 * wire + j}) rec[-1]")
    if circuit.has_rule:
        lines += [f"TICK[accept {s} correct {fix}]" for s, fix in circuit.accepted.items()]
    return experiment + stim.Circuit("\n".join(lines))


def in_stim(
    events: Iterable[Event],
    noise: Noise,
    places: Sequence[Place] | Mapping[int, Place],
    *,
    bob_noise: Noise | None = None,
) -> stim.Circuit:
    """Events with their noise, and each wire in its place. A check measures Alice's half first.

    If `bob_noise` is given, the errors of Bob's operations come from there instead.
    """
    out, noises = stim.Circuit(), (noise, bob_noise or noise)
    for event in events:
        alice, bob = zip(*(places[wire] for wire in event.wires), strict=True)
        if isinstance(event, Check):
            errors = [readout_errors_at(own, *event.qubits)[i] for i, own in enumerate(noises)]
            for qubits, error in zip((alice, bob), errors, strict=True):
                out.append("M", qubits, error or [])
            continue
        if isinstance(event, Arrival):
            out += raw_pair(arrival_chances(noise, event.pair), *alice, *bob)
        elif isinstance(event, Operation):
            out.append(event.gate.conjugate().name, alice)
            out.append(event.name, bob)
        for side, qubits in enumerate((alice, bob)):
            append_channel(out, qubits, party_channels(event, noises[side])[side])
    return out


def raw_pair(pair: Pair, alice: int, bob: int) -> stim.Circuit:
    """Makes Φ⁺ on two qubits, and gives Bob's the errors of `pair`."""
    out = stim.Circuit(f"R {alice} {bob}\nH {alice}\nCX {alice} {bob}")
    _, x, y, z = pair
    is_depolarizing = x == y == z <= 0.25  # Stim's error models take no stronger DEPOLARIZE1
    if not is_depolarizing:
        out.append("PAULI_CHANNEL_1", [bob], [x, y, z])
    elif x:
        out.append("DEPOLARIZE1", [bob], 3 * x)
    return out


def append_channel(out: stim.Circuit, qubits: Sequence[int], channel: Channel) -> None:
    """Appends a channel. Stim's rate of depolarizing leaves out the identity, and ours does not."""
    size = channel.qubits
    if channel.depolarizing:
        out.append(f"DEPOLARIZE{size}", qubits, (1 - 0.25**size) * channel.depolarizing)
    if channel.paulis:
        out.append(f"PAULI_CHANNEL_{size}", qubits, channel.paulis[1:])
