"""Adds a protocol, or just the state that it leaves, to the user's own Stim circuit."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import stim

from qdistill_plugin.circuits._embedding import Embedding, check_parties, embedded, listed_qubits
from qdistill_plugin.circuits._schedule import Arrival, Check, Event, Wait
from qdistill_plugin.codes._pauli import PAULI_LETTERS
from qdistill_plugin.common._errors import InputError, check_integer, check_switches
from qdistill_plugin.evaluation._statistics import as_designed
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._operations import has_local_errors, is_damped
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.noise._support import STIM_EXPORT, check_supported
from qdistill_plugin.noise._waits import events_with_waits
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.protocols._result import Result
from qdistill_plugin.stim._export import check_stim_circuit, in_stim
from qdistill_plugin.stim._feedback import linear_rule

DETECTOR_TAG = "qdistill"
"""The tag on a block's detectors, by which `SinterDecoder` finds them."""
_MAX_QUBIT = 2**24 - 1
"""The largest number that Stim gives a qubit."""
_MAX_CORRELATED_PAIRS = 8
"""The most kept pairs that `distilled_pairs` takes. Their channel has up to 4^k instructions."""


@dataclass(frozen=True)
class Block:
    """What `append_protocol` has added to a Stim circuit.

    Attributes:
        kept: Alice's and Bob's qubit of each kept pair. Any corrections have been applied to Bob's.
        detectors: The indices, among the circuit's detectors, of those that must not fire. If only
            syndrome 0 is accepted, there is one for each check, in order.
    """

    kept: tuple[tuple[int, int], ...]
    detectors: tuple[int, ...]


def append_protocol(
    circuit: stim.Circuit,
    protocol: Protocol,
    alice: Iterable[int],
    bob: Iterable[int],
    *,
    noise: Noise | None = None,
    prepare: bool = False,
) -> Block:
    """Appends both halves of a protocol to your circuit, in layers with a TICK after each.

    Its detectors have a fourth coordinate of 1, which is sinter's mark for post-selection. So with
    ``postselection_mask=sinter.post_selection_mask_from_4th_coord(circuit)``, sinter discards the
    shots that fail, and your decoder sees the others. Corrections become Stim's own feedback, so
    they and the accepted syndromes must be linear. If the arguments are refused, the circuit is
    left as it was.

    Args:
        circuit: Your circuit, which is changed in place.
        protocol: The protocol.
        alice: Alice's qubits. Without `prepare`, input pair i is already on ``alice[i]`` and
            ``bob[i]``.
        bob: Bob's qubits.
        noise: The errors of gates, readouts and waits. Those of the pairs are added only with
            `prepare`.
        prepare: Reset the qubits and make each raw pair, so that ``protocol.register_size`` qubits
            a party are enough.

    Returns:
        The block, which tells where the kept pairs are and which detectors are its checks.

    Example:
        >>> import stim
        >>> import qdistill_plugin as qd
        >>> circuit = stim.Circuit("M 0\\nDETECTOR rec[-1]")
        >>> qd.stim.append_protocol(circuit, qd.named("dejmps"), [9, 4], [2, 5], prepare=True)
        Block(kept=((9, 2),), detectors=(1,))
    """
    if not isinstance(circuit, stim.Circuit):
        raise InputError(
            f"A {type(circuit).__name__} is not a stim.Circuit: pass your circuit first and the "
            "protocol second. For Qiskit, use qdistill_plugin.qiskit.append_protocol."
        )
    check_switches(prepare=prepare)
    inner = check_stim_circuit(circuit_of(protocol))
    noise = as_designed(inner, check_supported(Noise() if noise is None else noise, STIM_EXPORT))
    pairs_on_wires(noise, inner.n, inner.pair_order)  # refuses a wrong number of pairs
    rule = linear_rule(inner)
    embedding = embedded(
        inner,
        _qubits("alice", alice),
        _qubits("bob", bob),
        maker=None if prepare else "prepare=True",
        keeps_placement=has_local_errors(noise),
    )
    events = events_with_waits(embedding.circuit, noise, reuse_qubits=embedding.reuses_qubits)
    written = [event for event in events if prepare or not isinstance(event, Arrival)]
    block, bits_read = _in_layers(written, noise, embedding)

    def records(checks: int) -> list[stim.GateTarget]:
        """Both parties' results of the checks whose bits are set in a mask."""
        back = [2 * (len(bits_read) - i) for i, bit in enumerate(bits_read) if checks >> bit & 1]
        return [stim.target_rec(party - each) for each in back for party in (0, 1)]

    for number, checks in enumerate(rule.parities):
        block.append("DETECTOR", records(checks), [number, 0, 0, 1], tag=DETECTOR_TAG)
    for (wire, pauli), checks in rule.feedback.items():
        for record in records(checks):
            block.append(f"C{pauli}", [record, embedding.bob[wire]])
    for wire, pauli in enumerate(rule.always):
        if pauli != "I":
            block.append(pauli, [embedding.bob[wire]])
    if inner.has_rule and (rule.feedback or set(rule.always) != {"I"}):
        block.append("TICK")
    first = circuit.num_detectors
    if len(circuit) and circuit[-1].name != "TICK":
        circuit.append("TICK")
    circuit += block
    return Block(embedding.kept, tuple(range(first, first + len(rule.parities))))


def distilled_pairs(result: Result, alice: Iterable[int], bob: Iterable[int]) -> stim.Circuit:
    """A circuit that makes the exact state that a protocol leaves when it passes, with no checks.

    Use it in place of `append_protocol` in a large simulation, where most shots would have some
    block fail. The errors of several kept pairs keep their correlations, for up to 8 pairs. To
    build a detector error model from it, pass ``approximate_disjoint_errors=True``, as sinter does.

    Args:
        result: From `Protocol.evaluate`. If its pairs are whole states or are damped, Stim can hold
            only the Bell diagonal of the output, and a warning says so.
        alice: Alice's qubit for each kept pair. It is reset first.
        bob: Bob's.

    Returns:
        Bell pairs, followed by the Pauli channel of ``result.output_distribution()`` on Bob's
        qubits.

    Example:
        >>> import qdistill_plugin as qd
        >>> result = qd.named("dejmps").evaluate(qd.Noise(fidelity=0.9))
        >>> qd.stim.distilled_pairs(result, [3], [6])[-2].name
        'PAULI_CHANNEL_1'
    """
    if not isinstance(result, Result):
        raise InputError(
            f"A {type(result).__name__} is not a Result: pass protocol.evaluate(noise)."
        )
    hers, his, k = _qubits("alice", alice), _qubits("bob", bob), result.protocol.k
    check_parties(hers, his)
    if not len(hers) == len(his) == k:
        raise InputError(
            f"alice={hers} and bob={his} do not fit a protocol that keeps k={k} pairs: give {k} "
            "qubits for each party."
        )
    if k > _MAX_CORRELATED_PAIRS:
        raise InputError(
            f"The joint errors of k={k} pairs are too many to list, as the limit is "
            f"{_MAX_CORRELATED_PAIRS}: use append_protocol, and post-select on its detectors."
        )
    if not result.success_probability:
        raise InputError("This protocol never passes under this noise, so it leaves no state.")
    if result.noise.states or is_damped(result.noise):
        warnings.warn(
            "Stim holds only Pauli noise, so this circuit has the Bell diagonal of the output "
            "state and not its coherences or its polarisation.",
            stacklevel=2,
        )
    out = stim.Circuit()
    pairs = [qubit for pair in zip(hers, his, strict=True) for qubit in pair]
    for name, targets in (("R", pairs), ("TICK", []), ("H", hers), ("TICK", []), ("CX", pairs)):
        out.append(name, targets)
    _append_errors(out, result.output_distribution().tolist(), his)
    out.append("TICK")
    return out


def _append_errors(out: stim.Circuit, chances: Sequence[float], qubits: Sequence[int]) -> None:
    """Appends a joint Pauli channel. Base-4 digit i of a chance's index is the Pauli on qubit i."""
    if len(qubits) <= 2:
        # Stim's first target is the high digit.
        out.append(f"PAULI_CHANNEL_{len(qubits)}", qubits[::-1], chances[1:])
        return
    name, left = "E", 1.0
    for index, chance in enumerate(chances):
        if index and chance > 0:
            letters = (PAULI_LETTERS[index >> 2 * i & 3] for i in range(len(qubits)))
            targets = [
                stim.target_pauli(q, p) for q, p in zip(qubits, letters, strict=True) if p != "I"
            ]
            # Each error's probability is given that none before it has happened.
            out.append(name, targets, chance / max(left, chance))
            name, left = "ELSE_CORRELATED_ERROR", left - chance


def _qubits(name: str, given: Any) -> list[int]:
    listed = listed_qubits(name, given)
    return [check_integer(f"A qubit of {name}", qubit, 0, _MAX_QUBIT) for qubit in listed]


def _in_layers(
    events: Iterable[Event], noise: Noise, embedding: Embedding[int]
) -> tuple[stim.Circuit, list[int]]:
    """Writes the events in layers, each as early as its qubits allow, with a TICK after each.

    It returns the circuit, and the numbers of the checks in the order in which they are measured. A
    gate's errors stay in its layer, and those of a wait join the layer before the wait.
    """
    places = list(zip(embedding.alice, embedding.bob, strict=True))
    layers: dict[int, stim.Circuit] = defaultdict(stim.Circuit)
    bits_read: dict[int, list[int]] = defaultdict(list)
    latest: dict[int, int] = defaultdict(int)
    for event in events:
        hers = [embedding.alice[wire] for wire in event.wires]
        layer = max(latest[qubit] for qubit in hers)
        if not isinstance(event, Wait):
            layer += 1
        for instruction in in_stim([event], noise, places):
            if isinstance(event, Arrival) and instruction.name in ("H", "CX"):
                layer += 1  # making a pair takes three layers: the reset, H and CX
            layers[max(1, layer)].append(instruction)
        if isinstance(event, Check):
            bits_read[layer].append(event.bit)
        latest.update(dict.fromkeys(hers, layer))
    out = stim.Circuit()
    for layer in sorted(layers):
        out += layers[layer]
        out.append("TICK")
    return out, [bit for layer in sorted(bits_read) for bit in bits_read[layer]]
