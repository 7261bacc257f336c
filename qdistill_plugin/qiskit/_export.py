"""Protocol → Qiskit."""

from __future__ import annotations

from qiskit import QuantumCircuit

from qdistill_plugin.circuits._circuit import Angles, Circuit
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.circuits._run import events_of_run, on_reused_qubits, steps_with_retries
from qdistill_plugin.circuits._schedule import (
    in_blocks,
    schedule_of,
)
from qdistill_plugin.common._errors import InputError, check_choice
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.noise._noise import Noise, check_noise
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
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
    in_layers: bool = False,
) -> QuantumCircuit:
    """See `Protocol.to_qiskit`.

    A run that was scored `in_layers` gets no `wait` barriers if they would put in series the gates
    that were scored side by side.
    """
    both = check_choice("party", party, ("both", *PARTIES)) == "both"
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
    if retries:
        writer.used.update(writer.out.qubits)  # any pair may be a second try
        writer.write(steps_with_retries(circuit))
    elif reuse_qubits:
        writer.write(events_of_run(circuit))
    else:
        events = in_blocks(schedule_of(circuit).events)
        writer.write(events[: circuit.n])
        if prepare:
            writer.out.barrier()
        writer.write(events[circuit.n :])
    if feed_forward and both:
        append_corrections(
            writer.out, circuit.accepted, writer.qubits["bob"], *writer.bits.values()
        )
    return writer.out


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
