"""Predicts an experiment by sampling its ISA circuits in Stim, with calibration data as noise.

Each gate's reported infidelity becomes a depolarizing channel and each readout error a
symmetric flip. Decay while qubits wait, crosstalk and leakage are not modelled.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from math import pi
from typing import Any

import numpy as np
import stim
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from qdistill_plugin.circuits._gates import Gate
from qdistill_plugin.evaluation._noise import Noise, Pair, pairs_on_wires
from qdistill_plugin.qiskit._cliffords import single_qubit_gates, two_qubit_gates
from qdistill_plugin.qiskit._decode import Registers
from qdistill_plugin.qiskit.hardware import _settings
from qdistill_plugin.qiskit.hardware._analysis import estimate_output
from qdistill_plugin.qiskit.hardware._device import Device
from qdistill_plugin.qiskit.hardware._isa import START
from qdistill_plugin.qiskit.hardware._layout import Layout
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
    parts = []
    for i, values in enumerate(_settings.parameter_values(circuit, bases, None)):
        noisy, columns = _to_stim(circuit.assign_parameters(values), device, injected)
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
    circuit: QuantumCircuit, device: Device, injected: Sequence[tuple[int, Pair]]
) -> tuple[stim.Circuit, NDArray[Any]]:
    """The noisy circuit, and the measurement record of each classical bit."""
    lines, measured = [], []
    index = {qubit: i for i, qubit in enumerate(circuit.qubits)}
    for step in circuit.data:
        qubits = tuple(index[qubit] for qubit in step.qubits)
        error = device.error(step.name, qubits)
        if step.name == "barrier" and step.label == START:
            channels = stim.Circuit()
            for qubit, pair in injected:
                append_pair_noise(channels, pair, qubit)
            lines.append(str(channels))
        elif step.name == "measure":
            lines.append(f"M({error}) {qubits[0]}")
            measured.append(circuit.find_bit(step.clbits[0]).index)
        elif step.name not in ("barrier", "if_else"):
            angles = tuple(round(float(angle) / pi, 6) for angle in step.params)
            lines.append(_template(step.name, angles).format(*qubits))
            if error:
                # An average infidelity r is a Pauli error with probability r·(d+1)/d.
                strength = error * (1 + 0.5 ** len(qubits))
                lines.append(f"DEPOLARIZE{len(qubits)}({strength}) {' '.join(map(str, qubits))}")
    return stim.Circuit("\n".join(lines)), np.argsort(measured)


@cache
def _template(name: str, half_turns: tuple[float, ...]) -> str:
    """Stim text for a native gate, with {0} and {1} for its qubits."""
    gate = get_standard_gate_name_mapping()[name].base_class(*(pi * t for t in half_turns))
    if gate.num_qubits == 2:
        gates = two_qubit_gates(gate.to_matrix()) or []
    else:
        gates = [Gate(basic, (0,)) for basic in single_qubit_gates(gate.to_matrix()) or ()]
    return "\n".join(" ".join([g.name, *(f"{{{qubit}}}" for qubit in g.qubits)]) for g in gates)
