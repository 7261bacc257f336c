"""Runs a user's own circuit in Stim under a stated noise, to check the protocol read from it.

The gates of both parties, the measurements, the corrections and the flags are the file's. Only the
pairs, the place of their errors and the identity of the kept pairs come from the reading.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import and_, xor

import numpy as np
import stim
from numpy.typing import NDArray

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.noise._channels import Channel, either, gate_channels, readout_errors_at
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.readers.circuits.program._logic import (
    BitValues,
    pack_shots,
    positions,
    unpack_shots,
)
from qdistill_plugin.readers.circuits.program._program import (
    SWAP_GATES,
    TO_Z,
    Correction,
    Measure,
    Operation,
    QubitSwap,
    Unitary,
)
from qdistill_plugin.readers.circuits.two_party._flows import product_of, product_text
from qdistill_plugin.readers.circuits.two_party._outcomes import FinalPauli, reference_run
from qdistill_plugin.readers.circuits.two_party._recovered import Recovered
from qdistill_plugin.stim._export import append_channel

Batch = tuple[NDArray[np.bool_], NDArray[np.bool_]]
"""Some shots: whether each is accepted, and an array with the axes (kept pair, shot) that is true
where the pair has an error.
"""
BATCH = 1 << 16
"""How many shots are simulated at once. A rule of thumb, which bounds the memory used."""


def sample_own_circuit(
    source: Recovered, noise: Noise, shots: int, seed: int, rule: Mapping[int, str] | None = None
) -> Iterator[Batch]:
    """Yields batches of shots of the user's circuit.

    If `rule` is given, its accepted syndromes and corrections replace the circuit's own.
    """
    products = [output.product for output in _outputs(source)]
    reference = reference_run(source.traced.analysis.parts, products)
    perfect, noisy = (
        _NoisyCircuitWriter(source, given).pieces(rule is None) for given in (Noise(), noise)
    )
    seeds = np.random.default_rng(seed)
    _, parities, outputs = _run(source, perfect, reference, 1, seeds)
    for start in range(0, shots, BATCH):
        size = min(BATCH, shots - start)
        everyone = (1 << size) - 1
        values, *seen = _run(source, noisy, reference, size, seeds)
        syndrome, errors = (
            [bits ^ everyone if value else bits for bits, value in zip(batch, ideal, strict=True)]
            for batch, ideal in zip(seen, (parities, outputs), strict=True)
        )
        if rule is None:
            accepted = reduce(and_, (values.of(flag.value) for flag in source.flags), everyone)
        else:
            accepted = 0
            for wanted, fix in rule.items():
                bits = (b if wanted >> j & 1 else b ^ everyone for j, b in enumerate(syndrome))
                match = reduce(and_, bits, everyone)
                accepted |= match
                for pair, pauli in enumerate(fix):
                    if pauli in "YZ":  # the correction flips XX
                        errors[2 * pair] ^= match
                    if pauli in "XY":  # the correction flips ZZ
                        errors[2 * pair + 1] ^= match
        wrong = [unpack_shots(x | z, size) for x, z in zip(errors[::2], errors[1::2], strict=True)]
        yield unpack_shots(accepted, size), np.array(wrong)


def _outputs(source: Recovered) -> list[FinalPauli]:
    return source.traced.final_paulis[: 2 * source.protocol.k]


def _run(
    source: Recovered,
    pieces: list[tuple[stim.Circuit, Correction | None]],
    reference: list[int],
    shots: int,
    seeds: np.random.Generator,
) -> tuple[BitValues, list[int], list[int]]:
    """Simulates one batch, and applies each correction to the shots in which its condition holds.

    Returns the values of the program's bits, of each parity of the syndrome, and of XX and ZZ of
    each kept pair. A value is an integer with one binary digit for each shot.
    """
    measurements = [
        step for step in source.traced.analysis.parts.local if isinstance(step, Measure)
    ]
    size = max(circuit.num_qubits for circuit, _ in pieces)
    simulator = stim.FlipSimulator(
        batch_size=shots, num_qubits=size, seed=int(seeds.integers(2**63))
    )
    everyone, results = (1 << shots) - 1, list[int]()
    values = BitValues(source.traced.analysis.program.logic, everyone)
    for circuit, correction in pieces:
        simulator.do(circuit)
        for index in range(len(results), simulator.num_measurements):
            flips = pack_shots(simulator.get_measurement_flips(record_index=index))
            results.append(flips ^ everyone if reference[index] else flips)
            if index < len(measurements):
                values.add(measurements[index].result, results[-1])
        if correction and (applies := values.of(correction.condition)):
            mask = np.zeros((1 + correction.qubits[0], shots), bool)
            mask[-1] = unpack_shots(applies, shots)
            simulator.broadcast_pauli_errors(pauli=correction.pauli, mask=mask)
    parities = [reduce(xor, (results[i] for i in positions(mask)), 0) for mask in source.parities]
    ends = zip(results[len(measurements) :], _outputs(source), strict=True)
    return values, parities, [bits ^ values.of(output.frame_correction) for bits, output in ends]


class _NoisyCircuitWriter:
    """Writes a circuit's local steps in Stim, with the errors of a `Noise`.

    Helpers are on no register qubit, so they have the default error rates.
    """

    def __init__(self, source: Recovered, noise: Noise) -> None:
        self._source, self._noise, self._lines = source, noise, list[str]()
        self._parts = source.traced.analysis.parts
        pairs = [self._parts.pairs[line] for line in source.traced.order]
        sites = zip(source.traced.circuit.qubits, pairs, strict=True)
        self._site = {wire: site for site, pair in sites for wire in pair}
        """The register qubit of each wire that is half of a pair."""
        self._layer: dict[int, int] = {}
        """The layer of each wire's latest two-qubit gate."""
        self._busy_until: dict[tuple[int, int], int] = {}
        """The last layer in which each (party, register qubit) is busy. Pairs that take turns
        on one qubit cannot overlap."""
        self._lines += map(str, self._parts.preparing)
        states = pairs_on_wires(noise, len(pairs), source.protocol.pair_order)
        for (_, bob), (_, x, y, z) in zip(pairs, states, strict=True):
            self._lines.append(f"PAULI_CHANNEL_1({x!r}, {y!r}, {z!r}) {bob}")

    def pieces(self, with_corrections: bool) -> list[tuple[stim.Circuit, Correction | None]]:
        """Returns the Stim circuit in pieces, each with the correction that follows it, if any.

        Stim cannot apply a correction with an arbitrary condition, so `_run` does that between the
        pieces. The last piece ends by measuring XX and ZZ of each kept pair without error.
        """
        found: list[tuple[stim.Circuit, Correction | None]] = []
        for step in self._parts.local:
            if not isinstance(step, Correction):
                self._write(step)
            elif with_corrections:
                found.append((stim.Circuit("\n".join(self._lines)), step))
                self._lines = []
        side, products = self._parts.side, [o.product for o in _outputs(self._source)]
        depths = {
            side[w]: layer
            for w, layer in sorted(self._layer.items(), key=lambda i: i[1])
            if w in side
        }
        for wire in {wire for product in products for wire, _ in product}:
            self._wait(wire, depths.get(side[wire], 0) + 1)
        self._lines += [f"MPP {product_text(product)}" for product in products]
        return [*found, (stim.Circuit("\n".join(self._lines)), None)]

    def _write(self, step: Operation) -> None:
        wires, party = step.qubits, self._parts.side.get(step.qubits[0], 0)
        if isinstance(step, Unitary):
            for gate in step.placed():
                self._gate(gate, party)
        elif isinstance(step, QubitSwap):
            for gate in SWAP_GATES:
                self._gate(gate.moved(wires), party)
            self._lines.append(f"SWAP {wires[0]} {wires[1]}")  # a wire is named for its content
            self._site.update(zip(wires, [self._site[wire] for wire in wires[::-1]], strict=True))
        elif isinstance(step, Measure):
            error = readout_errors_at(self._noise, self._site.get(wires[0], -1))[party]
            if len(wires) == 1 and TO_Z[step.paulis]:
                self._add_errors(wires, Channel(1, self._noise.single_qubit_error))
            self._lines.append(f"MPP({error!r}) {product_text(product_of(step))}")

    def _gate(self, gate: Gate, party: int) -> None:
        channel = Channel(1, self._noise.single_qubit_error)
        if len(gate.qubits) == 2:
            sites = [(party, self._site.get(wire, -1 - wire)) for wire in gate.qubits]
            layer = 1 + max(self._busy_until.get(site, 0) for site in sites)
            self._busy_until.update(dict.fromkeys(sites, layer))
            for wire in gate.qubits:
                self._wait(wire, layer)
            qubits = (self._site.get(wire, -1) for wire in gate.qubits)
            channel = gate_channels(self._noise, gate.name, *qubits)[party]
        self._lines.append(str(gate))
        self._add_errors(gate.qubits, channel)

    def _wait(self, wire: int, layer: int) -> None:
        """Adds the idle errors of a wire, from its latest two-qubit gate up to `layer`."""
        idle = layer - 1 - self._layer.get(wire, layer - 1)
        self._add_errors((wire,), Channel(1, either(*[self._noise.idle_error] * idle)))
        self._layer[wire] = layer

    def _add_errors(self, wires: tuple[int, ...], channel: Channel) -> None:
        append_channel(errors := stim.Circuit(), wires, channel)
        self._lines.append(str(errors))
