"""Calculates the fidelity and success of a whole placed circuit, without sampling.

A search that compared sampled figures would pick lucky samples. So the outcome bits and the flags
are made detectors of the noisy Stim circuit. Its detector error model lists independent faults,
each with the bits that it flips, and their convolution is the joint distribution of all the bits.
That keeps the correlations of pairs that share a path.

A path may have dozens of flags, which is too many for one table. But a fault flips only a few flags
that are close together. So the faults are taken flag by flag, and once a flag's last fault is in,
only the entries in which it is 0 are kept. The one approximation is that Stim treats the cases of a
biased channel as independent, which errs at second order in the channel's error.

Outcome bits are numbered as in `circuits/_flips.py`. The kept pairs are taken as they are just
before their own readout.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from math import prod

import numpy as np
import stim
from numpy.typing import NDArray
from qiskit import ClassicalRegister, QuantumCircuit

from qdistill_plugin.circuits._circuit import UNEQUAL_BITS
from qdistill_plugin.circuits._flips import input_flips
from qdistill_plugin.codes._pauli import PAULI_LETTERS
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.protocols._protocol import Protocol, circuit_of
from qdistill_plugin.qiskit._decode import FLAG_BITS, SWAP_BITS
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._noisy_circuit import NoisyCircuit

MAX_OUTCOME_BITS = 12
"""The largest n + k. One circuit then takes about a second."""

Floats = NDArray[np.float64]


class CircuitFaults:
    """The independent faults of a layout's circuit, from its first gate to its last check."""

    def __init__(self, layout: Layout) -> None:
        protocol = self._protocol = layout.protocol
        self._bits = protocol.n + protocol.k
        x_flips, z_flips = input_flips(circuit_of(protocol).gates, protocol.n, protocol.k)
        self._input_flips = [(0, x, x ^ z, z) for x, z in zip(x_flips, z_flips, strict=True)]
        circuit, parities = self._with_parities(layout)
        # The outcome of a run without faults is the reference sample, XORed with what Φ⁺ reads: 1
        # for YY of each kept pair, and 0 elsewhere. It is 0 unless the protocol flips Bob's halves.
        reference = circuit.reference_sample()
        self._without_faults = sum(4**pair for pair in range(protocol.k))
        for bit, records in enumerate(parities[: self._bits]):
            self._without_faults ^= int(reference[records].sum() % 2) << bit
        total = circuit.num_measurements
        for records in parities:
            circuit.append("DETECTOR", [stim.target_rec(record - total) for record in records])
        # Each fault's probability, the mask of outcome bits that it flips, and the flags it flips.
        self._faults: list[tuple[float, int, list[int]]] = []
        for fault in circuit.detector_error_model(approximate_disjoint_errors=True):
            if fault.type == "error":
                flipped = [target.val for target in fault.targets_copy()]
                outcome = sum(1 << bit for bit in flipped if bit < self._bits)
                flags = [
                    layout.delivery.flags[bit - self._bits] for bit in flipped if bit >= self._bits
                ]
                self._faults.append((fault.args_copy()[0], outcome, flags))

    def _with_parities(self, layout: Layout) -> tuple[stim.Circuit, list[list[int]]]:
        """The noisy Stim circuit, and the measurement records whose XOR gives each bit.

        The bits are the n + k outcome bits, followed by the flags. A kept pair's two bits come from
        perfect measurements of YY and XX.
        """
        placed, kept = layout.prepared(), [qubit for pair in layout.kept for qubit in pair]
        layout.append_distillation(placed, feed_forward=False)
        placed.add_register(unread := ClassicalRegister(len(kept), "unread"))
        placed.measure(kept, unread)
        native = layout.finished(placed)
        noisy = NoisyCircuit(native, layout.device.calibration, unread=kept)
        circuit, parities = noisy.to_stim(), []
        for pair in layout.kept:
            for basis in "YX":
                parities.append([circuit.num_measurements])
                a, b = (noisy.numbers[qubit] for qubit in pair)
                circuit += stim.Circuit(f"MPP {basis}{a}*{basis}{b}")
        records = _records_by_register(native, noisy)
        parities += map(list, zip(records["alice_bits"], records["bob_bits"], strict=True))
        # The host corrects for entanglement swapping, so each result of it joins the parities that
        # its Pauli flips.
        for record, (wire, pauli) in zip(
            records[SWAP_BITS], layout.delivery.swap_paulis, strict=True
        ):
            for bit, parity in enumerate(parities):
                if self._input_flips[wire][pauli] >> bit & 1:
                    parity.append(record)
        return circuit, parities + [[record] for record in records[FLAG_BITS]]

    def output(self, flags: Collection[int], injected: Sequence[Pair]) -> tuple[float, float]:
        """The joint infidelity and the share of shots kept, if these flags are read."""
        chances = self._distribution(flags, 0, self._bits)
        outcomes = np.arange(len(chances))
        for pair, flips in zip(injected, self._input_flips, strict=True):
            chances = np.asarray(pair) @ chances[outcomes ^ np.array(flips)[:, None]]
        by_syndrome = chances.reshape(-1, 4**self._protocol.k)
        passing, corrections = _acceptance(self._protocol)
        success = float(passing @ by_syndrome.sum(axis=1))
        good = float(passing @ by_syndrome[np.arange(len(passing)), corrections])
        return (max(0.0, 1 - good / success) if success else 1.0), success

    def pair_states(self, flags: Collection[int]) -> list[Floats]:
        """The chances of I, X, Y and Z on each kept pair, in the shots whose flags pass."""
        states = [self._distribution(flags, 2 * pair, 2) for pair in range(self._protocol.k)]
        return [state / state.sum() for state in states]

    def _distribution(self, flags: Collection[int], first_bit: int, bits: int) -> Floats:
        """The chance of each value of `bits` outcome bits, jointly with all `flags` being 0.

        The bits start at number `first_bit`. The result adds up to the chance that the flags pass.
        """
        outcomes = np.arange(2**bits)
        # Faults with the same effect are merged: the effect occurs if an odd number of them do.
        remaining: dict[tuple[int, frozenset[int]], float] = defaultdict(float)
        for chance, outcome, flipped in self._faults:
            effect = (outcome >> first_bit) % 2**bits, frozenset(flipped).intersection(flags)
            remaining[effect] += chance * (1 - 2 * remaining[effect])
        faults_of: dict[int | None, list[tuple[int, frozenset[int]]]] = defaultdict(list)
        for effect in remaining:
            for flag in effect[1] or [None]:
                faults_of[flag].append(effect)
        # A flag is open from the first fault that flips it until the last. `chances` has an axis
        # for each open flag, and a last one for the outcome.
        chances = (outcomes == (self._without_faults >> first_bit) % 2**bits).astype(float)
        open_flags: list[int] = []
        while faults_of:
            closing = open_flags[-1] if open_flags else next(iter(faults_of))
            for effect in faults_of.pop(closing):
                if (chance := remaining.pop(effect, 0.0)) == 0:
                    continue
                outcome, flags_flipped = effect
                for flag in flags_flipped.difference(open_flags):
                    open_flags.insert(0, flag)
                    chances = np.stack([chances, np.zeros_like(chances)])
                moved = np.flip(chances, tuple(map(open_flags.index, flags_flipped)))
                chances = (1 - chance) * chances + chance * moved[..., outcomes ^ outcome]
            if closing in open_flags:
                chances = chances.take(0, axis=open_flags.index(closing))
                open_flags.remove(closing)
        return chances


def _records_by_register(circuit: QuantumCircuit, noisy: NoisyCircuit) -> dict[str, list[int]]:
    records: dict[str, list[int]] = defaultdict(list)
    for register in circuit.cregs:
        bits = (circuit.find_bit(bit).index for bit in register)
        records[register.name] = [noisy.records[bit] for bit in bits if bit in noisy.records]
    return records


def _acceptance(protocol: Protocol) -> tuple[Floats, NDArray[np.int64]]:
    """For each syndrome, the chance that it passes, and its correction as a base-4 number."""
    checks, circuit = protocol.n - protocol.k, circuit_of(protocol)
    passing, corrections = np.zeros(2**checks), np.zeros(2**checks, np.int64)
    for syndrome, letters in protocol.accepted.items():
        passing[syndrome] = 1
        corrections[syndrome] = sum(PAULI_LETTERS.index(p) * 4**i for i, p in enumerate(letters))
    if protocol.outcomes:
        # A parity leaves two results, and on Bell-diagonal pairs they are equally likely.
        shares = [
            np.bincount([bits in UNEQUAL_BITS for bits in circuit.passing_bits(wire)], minlength=2)
            / 2
            for wire in range(protocol.k, protocol.n)
        ]
        for syndrome in range(2**checks):
            passing[syndrome] = prod(share[syndrome >> j & 1] for j, share in enumerate(shares))
    return passing, corrections
