"""Protocol → Qiskit."""

from __future__ import annotations

from qiskit import QuantumCircuit

from qdistill_plugin.circuits._circuit import Angles, Circuit
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.circuits._run import on_reused_qubits
from qdistill_plugin.circuits._schedule import (
    schedule_of,
)
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.noise._noise import Noise, check_noise
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.noise._support import QISKIT_EXPORT, check_supported
from qdistill_plugin.noise._waits import events_with_waits, retried_steps_with_waits
from qdistill_plugin.qiskit._corrections import append_corrections
from qdistill_plugin.qiskit._gates import PARTIES
from qdistill_plugin.qiskit._writer import QiskitWriter


def to_qiskit(
    circuit: Circuit,
    *,
    prepare: bool = False,
    party: str = "both",
    reuse_qubits: bool = False,
    feed_forward: bool = True,
    retries: bool = False,
    align: Noise | None = None,
    noise: Noise | None = None,
    in_layers: bool = False,
) -> QuantumCircuit:
    """See `Protocol.to_qiskit`.

    A run that was scored `in_layers` gets no `wait` barriers if they would put in series the gates
    that were scored side by side.
    """
    both = check_choice("party", party, ("both", *PARTIES)) == "both"
    if noise is not None:
        noise, prepare = _checked_noise(circuit, noise, party, align), True
    if prepare and not both:
        raise InputError(f"prepare=True needs both halves of each pair: drop party={party!r}.")
    if retries:
        circuit, reuse_qubits = _for_retries(circuit, party), True
    circuit = on_reused_qubits(circuit) if reuse_qubits else circuit
    writer = QiskitWriter(circuit, PARTIES if both else (party,), prepare, reuse_qubits)
    if in_layers and schedule_of(circuit).depth < len(circuit.edges):
        writer.fences = False
    if align is not None:
        writer.rotations = _rotations(circuit, check_noise(align), prepare)
    writer.noise = noise
    if retries or noise:
        # Any pair may be a second try, and a noise's pairs replace whatever the qubits held.
        writer.used.update(writer.out.qubits)
    if retries:
        writer.write(retried_steps_with_waits(circuit, noise or Noise()))
    elif reuse_qubits:
        writer.write(events_with_waits(circuit, noise or Noise(), reuse_qubits=True))
    else:
        events = events_with_waits(circuit, noise or Noise(), reuse_qubits=False)
        writer.write(events[: circuit.n])
        if prepare:
            writer.out.barrier()
        writer.write(events[circuit.n :])
    if feed_forward and both:
        append_corrections(
            writer.out, circuit.accepted, writer.qubits["bob"], *writer.bits.values()
        )
    return writer.out


def _checked_noise(circuit: Circuit, noise: Noise, party: str, align: Noise | None) -> Noise:
    """The noise to write into a circuit, with its pairs under the circuit's own rotations."""
    pairs_on_wires(check_supported(noise, QISKIT_EXPORT), circuit.n, circuit.pair_order)
    if party != "both":
        raise InputError(f"With noise the circuit makes its own pairs: drop party={party!r}.")
    if align is not None:
        raise InputError("With noise the circuit makes its pairs as already aligned: drop align.")
    return as_designed(circuit, noise)


def _for_retries(circuit: Circuit, party: str) -> Circuit:
    """The circuit in the order of work, if it can be retried."""
    if party != "both":
        raise InputError(f"Retries need both parties' bits to decide: drop party={party!r}.")
    if not circuit.can_retry:
        raise InputError(
            "This protocol accepts other syndromes than 0, so no single check can restart its "
            "group. Export it without retries."
        )
    ordered = in_retry_order(circuit)
    if ordered.placement != circuit.placement:
        raise InputError(
            f"With retries each group is built whole before the next, and placement="
            f"{list(circuit.qubits)} then puts two live pairs on one qubit. Leave it out, and "
            "the smallest register is used."
        )
    return ordered


def _rotations(circuit: Circuit, noise: Noise, prepare: bool) -> list[tuple[Angles, Angles]]:
    """Alice's and Bob's aligning gate for the pair on each wire."""
    noise = as_designed(circuit, noise)
    if not noise.rotations:
        raise InputError(
            "There are no rotations to align with: describe the pairs by their measured states, "
            "with Noise.from_states (--state), and not as measured."
        )
    if prepare:
        raise InputError("The prepared pairs are Φ⁺ already, so align would spoil them: drop one.")
    pairs_on_wires(noise, circuit.n, circuit.pair_order)
    return [noise.rotations[pair if noise.rotations[1:] else 0] for pair in circuit.input_pairs]
