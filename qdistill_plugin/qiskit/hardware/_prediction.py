"""Predicts an experiment by sampling its ISA circuits in Stim, with calibration data as noise.

Each gate's reported infidelity becomes a depolarizing channel and each readout error a symmetric
flip. Those figures already hold the relaxation during the gate or the readout, so T1 and T2 act
only while a qubit waits. Crosstalk and leakage are not modelled.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qdistill_plugin.evaluation._noise import Noise, Pair, pairs_on_wires
from qdistill_plugin.qiskit._decode import Registers
from qdistill_plugin.qiskit.hardware import _settings
from qdistill_plugin.qiskit.hardware._analysis import estimate_output
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._isa import START
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._timing import qubits_of_steps, waits_after
from qdistill_plugin.stim._export import append_pair_noise


def simulate(
    circuit: QuantumCircuit,
    device: Device,
    injected: Sequence[tuple[int, Pair]],
    bases: NDArray[Any],
    shots: int,
    seed: int,
) -> Registers:
    """About `shots` shots in all, in order of instance. Feed-forward is left to the analysis."""
    parts, waits = [], waits_after(circuit, device.calibration)
    for i, values in enumerate(_settings.parameter_values(circuit, bases, None)):
        noisy, columns = _to_stim(circuit.assign_parameters(values), device, injected, waits)
        sampler = noisy.compile_sampler(seed=(seed * 1009 + i) % 2**63)
        parts.append(sampler.sample(shots // len(bases))[:, columns])
    bits = np.concatenate(parts)
    return {r.name: bits[:, [circuit.find_bit(bit).index for bit in r]] for r in circuit.cregs}


def injection(layout: Layout, noise: Noise) -> list[tuple[int, Pair]]:
    """Bob's qubit of each wire, with the pair that the injected noise makes of Φ⁺."""
    pairs = pairs_on_wires(noise, layout.protocol.n, layout.protocol.pair_order)
    return list(zip(layout.bob, pairs, strict=True))


def quick_fidelity(layout: Layout, noise: Noise, seed: int) -> float:
    """A rough prediction, for choosing between placements."""
    circuit, k = layout.prepared(), layout.protocol.k
    layout.append_distillation(circuit, feed_forward=False)
    _settings.measure_pairs(circuit, layout.kept)
    bases = _settings.choose_bases(k, 27, False, np.random.default_rng(seed))
    device, injected = layout.device, injection(layout, noise)
    bits = simulate(layout.finished(circuit), device, injected, bases, 300_000, seed)
    return estimate_output(layout.protocol, bits, bases, corrected=False).fidelity


def _to_stim(
    circuit: QuantumCircuit,
    device: Device,
    injected: Sequence[tuple[int, Pair]],
    waits: list[dict[int, float]],
) -> tuple[stim.Circuit, NDArray[Any]]:
    """The noisy circuit, and the measurement record of each classical bit."""
    lines, measured = [], []
    calibration = device.calibration
    for step, qubits, after in zip(circuit.data, qubits_of_steps(circuit), waits, strict=True):
        error = calibration.error(step.name, qubits)
        if step.name == "barrier" and step.label == START:
            channels = stim.Circuit()
            for qubit, pair in injected:
                append_pair_noise(channels, pair, qubit)
            lines.append(str(channels))
        elif step.name == "measure":
            lines.append(f"M({error}) {qubits[0]}")
            measured.append(circuit.find_bit(step.clbits[0]).index)
        elif step.name not in ("barrier", "if_else"):
            gates = calibration.natives[step.name].basic_gates(step.params)
            assert gates is not None
            lines += [str(gate.moved(qubits)) for gate in gates]
            if error:
                # An average infidelity r is a Pauli error with probability r·(d+1)/d.
                strength = error * (1 + 0.5 ** len(qubits))
                lines.append(f"DEPOLARIZE{len(qubits)}({strength}) {' '.join(map(str, qubits))}")
        lines += [f"PAULI_CHANNEL_1{calibration.relaxation(q, t)} {q}" for q, t in after.items()]
    return stim.Circuit("\n".join(lines)), np.argsort(measured)
