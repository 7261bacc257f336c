"""Exports a protocol as a Qiskit circuit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qdistill_plugin.circuits._circuit import Angles, Circuit
from qdistill_plugin.circuits._groups import in_retry_order
from qdistill_plugin.circuits._run import on_reused_qubits
from qdistill_plugin.circuits._schedule import schedule_of
from qdistill_plugin.common._errors import InputError, check_choice, check_switches, import_extra
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.noise._noise import Noise, check_noise
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.noise._support import QISKIT_EXPORT, check_supported
from qdistill_plugin.qiskit._gates import PARTIES
from qdistill_plugin.qiskit._writer import QiskitWriter, perfect_source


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
    """Does the work of `Protocol.to_qiskit`, which documents the other arguments.

    `in_layers` says that the circuit was scored with its gates in parallel layers. If any layer has
    several gates, the `wait` barriers are then left out, as they would put those gates in series.
    """
    both = check_choice("party", party, ("both", *PARTIES)) == "both"
    if isinstance(prepare, QuantumCircuit):
        raise InputError(
            "prepare is True or False, and makes perfect pairs. To make them with a circuit of "
            "your own, pass that as the source of qdistill_plugin.qiskit.append_protocol."
        )
    check_switches(
        prepare=prepare, reuse_qubits=reuse_qubits, feed_forward=feed_forward, retries=retries
    )
    if noise is not None:
        noise, prepare = noise_to_write(circuit, noise), True
        if not both:
            raise InputError(f"With noise the circuit makes its own pairs: drop party={party!r}.")
        if align is not None:
            raise InputError("With noise the circuit makes its pairs already aligned: drop align.")
    if prepare and not both:
        raise InputError(f"prepare=True needs both halves of each pair: drop party={party!r}.")
    if retries:
        if not both:
            raise InputError(f"Retries need both parties' bits to decide: drop party={party!r}.")
        circuit, reuse_qubits = for_retries(circuit), True
    circuit = on_reused_qubits(circuit) if reuse_qubits else circuit
    parties = PARTIES if both else (party,)
    place = circuit.qubits if reuse_qubits else range(circuit.n)
    registers = {each: QuantumRegister(max(place) + 1, each) for each in parties}
    bits = {each: ClassicalRegister(circuit.n - circuit.k, f"{each}_bits") for each in parties}
    out = QuantumCircuit(
        *registers.values(),
        *(register for register in bits.values() if register.size),
        name=f"distill_{circuit.n}_to_{circuit.k}",
        metadata=_metadata(circuit, place),
    )
    writer = QiskitWriter(
        out,
        circuit,
        {each: [register[qubit] for qubit in place] for each, register in registers.items()},
        bits,
        source=perfect_source() if prepare else None,
        noise=noise,
        reuse_qubits=bool(reuse_qubits),
        # Any pair may be a second try, and a noise's pairs replace whatever the qubits held.
        reset_first=bool(retries or noise),
    )
    writer.attempt_qubits = out.qubits
    if in_layers and schedule_of(circuit).depth < len(circuit.edges):
        writer.marks_waits = False
    if align is not None:
        writer.rotations = _rotations(circuit, check_noise(align), prepare)
    writer.write_run(retries=retries)
    if feed_forward and both:
        writer.write_corrections()
    return out


def _metadata(circuit: Circuit, place: Sequence[int]) -> dict[str, Any]:
    metadata: dict[str, Any] = {
        "kept_qubits": list(place[: circuit.k]),
        "pair_order": list(circuit.input_pairs),
        "placement": list(circuit.qubits),
        "accepted": {str(syndrome): fix for syndrome, fix in circuit.accepted.items()},
    }
    if circuit.outcomes:
        metadata["outcomes"] = {str(wire): list(bits) for wire, bits in circuit.outcomes.items()}
    return metadata


def noise_to_write(circuit: Circuit, noise: Noise) -> Noise:
    """The noise to write into a circuit, with its pairs under the circuit's own rotations."""
    pairs_on_wires(check_supported(noise, QISKIT_EXPORT), circuit.n, circuit.pair_order)
    import_extra("qiskit_aer", "hardware")  # before anything is written
    return as_designed(circuit, noise)


def for_retries(circuit: Circuit) -> Circuit:
    """The circuit in the order of work. It is refused if it cannot be retried."""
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
    if len(noise.rotations) == 1:  # all pairs are alike
        return [noise.rotations[0]] * circuit.n
    return [noise.rotations[pair] for pair in circuit.input_pairs]
