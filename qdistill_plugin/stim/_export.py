"""Protocol → Stim."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import stim

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._run import events_of_run, on_reused_qubits
from qdistill_plugin.circuits._schedule import (
    Arrival,
    Check,
    Event,
    Operation,
    in_blocks,
    schedule_of,
)
from qdistill_plugin.common._errors import InputError
from qdistill_plugin.evaluation._faults import party_errors
from qdistill_plugin.evaluation._noise import Noise, check_noise
from qdistill_plugin.evaluation._noise_checks import Pair
from qdistill_plugin.evaluation._operations import has_lifetimes, is_damped
from qdistill_plugin.evaluation._raw_pairs import pairs_on_wires


def check_stim_noise(noise: Noise) -> Noise:
    """Refuses noise that a Stim circuit cannot hold."""
    if is_damped(check_noise(noise)):
        raise InputError(
            "Stim holds only Pauli noise, and damping is none. Leave it out for its Pauli twirl, "
            "or check the figures on density matrices with `qdistill evaluate --check`."
        )
    if has_lifetimes(noise):
        raise InputError(
            "Pairs wait for random times under t1 and t2, which one Stim circuit cannot express. "
            "Leave the lifetimes out, or run it event by event with qdistill_plugin.stim.sample."
        )
    return noise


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
    """See `Protocol.to_stim`."""
    noise = Noise() if noise is None else check_stim_noise(noise)
    check_stim_circuit(circuit)
    circuit = on_reused_qubits(circuit) if reuse_qubits else circuit
    writer = StimWriter(circuit, noise, circuit.qubits if reuse_qubits else range(circuit.n))
    events = events_of_run(circuit) if reuse_qubits else in_blocks(schedule_of(circuit).events)
    experiment = writer.written(events)
    bits = [event.bit for event in events if isinstance(event, Check)]
    lines = []
    for bit in sorted(bits):
        back = 2 * (len(bits) - bits.index(bit))
        lines.append(f"DETECTOR rec[{-back}] rec[{1 - back}]")
    for wire in range(circuit.k):
        for j, pauli in enumerate("XZ"):
            lines.append(f"MPP {pauli}{writer.alice[wire]}*{pauli}{writer.bob[wire]}")
            lines.append(f"OBSERVABLE_INCLUDE({2 * wire + j}) rec[-1]")
    if circuit.has_rule:
        lines += [f"TICK[accept {s} correct {fix}]" for s, fix in circuit.accepted.items()]
    return experiment + stim.Circuit("\n".join(lines))


class StimWriter:
    """Writes events with their noise, with Alice's half of wire i on Stim's ``qubits[i]``."""

    def __init__(self, circuit: Circuit, noise: Noise, qubits: Sequence[int]) -> None:
        self._noise, self._pairs = noise, pairs_on_wires(noise, circuit.n, circuit.pair_order)
        self.alice, self.bob = list(qubits), [max(qubits) + 1 + qubit for qubit in qubits]

    def written(self, events: Iterable[Event]) -> stim.Circuit:
        """The events as a Stim circuit. A check measures Alice's half and then Bob's."""
        out = stim.Circuit()
        for event in events:
            halves = [[side[wire] for wire in event.wires] for side in (self.alice, self.bob)]
            errors = list(zip(halves, party_errors(event, self._noise), strict=True))
            if isinstance(event, Arrival):
                (a,), (b,) = halves
                out += stim.Circuit(f"R {a} {b}\nH {a}\nCX {a} {b}")
                append_pair_noise(out, self._pairs[event.wires[0]], b)
            elif isinstance(event, Check):
                for qubits, error in errors:
                    out.append("M", qubits, error or [])
            else:
                if isinstance(event, Operation):
                    out.append(event.gate.conjugate().name, halves[0])
                    out.append(event.name, halves[1])
                for qubits, error in errors:
                    if error:  # Stim's rate leaves out the identity, and ours does not
                        size = len(qubits)
                        out.append(f"DEPOLARIZE{size}", qubits, (1 - 0.25**size) * error)
        return out


def append_pair_noise(circuit: stim.Circuit, pair: Pair, qubit: int) -> None:
    """The channel on one half that turns Φ⁺ into `pair`."""
    _, x, y, z = pair
    if x == y == z and x <= 0.25:
        if x:
            circuit.append("DEPOLARIZE1", [qubit], 3 * x)
    else:
        circuit.append("PAULI_CHANNEL_1", [qubit], [x, y, z])
