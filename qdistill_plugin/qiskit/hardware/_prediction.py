"""Predicts an experiment by sampling its ISA circuits in Stim, with calibration data as noise."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qdistill_plugin.evaluation._estimate import Estimate
from qdistill_plugin.noise._noise_checks import Pair
from qdistill_plugin.protocols._protocol import Protocol
from qdistill_plugin.qiskit._decode import Registers
from qdistill_plugin.qiskit.hardware import _injection, _settings
from qdistill_plugin.qiskit.hardware._analysis import estimate_output, estimate_raw
from qdistill_plugin.qiskit.hardware._calibration import Calibration
from qdistill_plugin.qiskit.hardware._instances import even_bases, raw_bases, unweighted
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._noisy_circuit import NoisyCircuit

_SHOTS, _SETTINGS = 2_000_000, 243
_QUICK_SHOTS, _QUICK_SETTINGS = 300_000, 27


def predict(
    layout: Layout, circuits: Sequence[QuantumCircuit], pairs: Sequence[Pair], seed: int
) -> dict[str, float]:
    """The predicted fields of an `ExperimentResult`, with these pairs injected on the wires."""
    output = predict_output(layout, circuits[0], pairs, seed)
    bases, rng = raw_bases(3, layout.protocol.n), np.random.default_rng(seed)
    bits = _sample(circuits[1], layout.device.calibration, bases, _SHOTS // 5, rng)
    _inject(bits, None, pairs, bases, rng)
    contrast = [prod(1 - 2 * layout.device.readout[q] for q in pair) for pair in layout.kept]
    return {
        "predicted_fidelity": output.fidelity,
        "predicted_success_probability": output.success_probability,
        "predicted_raw_fidelity": estimate_raw(bits, unweighted(bases, None, _SHOTS))[0],
        "readout_ceiling": prod((1 + 3 * value) / 4 for value in contrast),
    }


def predict_output(
    layout: Layout, circuit: QuantumCircuit, pairs: Sequence[Pair], seed: int, quick: bool = False
) -> Estimate:
    """For the circuit with distillation. A `quick` one serves to choose between placements."""
    shots, settings = (_QUICK_SHOTS, _QUICK_SETTINGS) if quick else (_SHOTS, _SETTINGS)
    protocol, rng = layout.protocol, np.random.default_rng(seed)
    bases = even_bases(protocol.k, settings, rng)
    bits = _sample(circuit, layout.device.calibration, bases, shots, rng)
    _inject(bits, protocol, pairs, bases, rng)
    return estimate_output(protocol, bits, unweighted(bases, None, shots), corrected=False)


def _sample(
    circuit: QuantumCircuit,
    calibration: Calibration,
    bases: NDArray[Any],
    shots: int,
    rng: np.random.Generator,
) -> Registers:
    """About `shots` shots in all, in order of setting. Feed-forward is left to the analysis."""
    noisy, parts = NoisyCircuit(circuit, calibration), []
    for values in _settings.parameter_values(circuit, bases, None):
        parts.append(noisy.sample(values, shots // len(bases), rng))
    bits = np.concatenate(parts)
    return {r.name: bits[:, [circuit.find_bit(bit).index for bit in r]] for r in circuit.cregs}


def _inject(
    bits: Registers,
    protocol: Protocol | None,
    pairs: Sequence[Pair],
    bases: NDArray[Any],
    rng: np.random.Generator,
) -> None:
    """Flips Bob's bits as injected Paulis would, spread evenly so that they add little scatter."""
    if all(pair[0] == 1 for pair in pairs):
        return
    each = len(bits["bob_out"]) // len(bases)
    for i, setting in enumerate(bases):
        rows = slice(i * each, (i + 1) * each)
        patterns = _injection.spread_patterns(pairs, each, rng)
        syndromes, paulis = _injection.effects(protocol, patterns)
        bits["bob_out"][rows] ^= _injection.flips_parity(paulis, setting)
        if protocol is not None:
            bits["bob_bits"][rows] ^= syndromes
