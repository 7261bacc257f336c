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
from qdistill_plugin.qiskit.hardware._analysis import ExperimentAnalysis
from qdistill_plugin.qiskit.hardware._calibration import Calibration
from qdistill_plugin.qiskit.hardware._delivery import Delivery
from qdistill_plugin.qiskit.hardware._estimators import Readings
from qdistill_plugin.qiskit.hardware._instances import (
    even_bases,
    raw_bases,
    readout_bases,
    unweighted,
)
from qdistill_plugin.qiskit.hardware._layout import Layout
from qdistill_plugin.qiskit.hardware._noisy_circuit import NoisyCircuit

_SHOTS = 2_000_000
"""The shots simulated of the protocol. A fidelity near 0.97 then has a standard error of about
0.0002. The other sizes below are rules of thumb that trade precision for time."""
_DIRECT_SHOTS = 1_000_000
"""The shots simulated of all direct pairs together."""
_OTHER_SHOTS = 400_000
"""The shots simulated of the raw pairs, and of the readout calibration."""
_SETTINGS = 3**5
"""The most measurement settings that are simulated. Up to k = 5 that is all of them."""
_QUICK_SHOTS = 300_000
"""The shots simulated of each layout that `quick_prediction` compares."""
_QUICK_SETTINGS = 3**3
"""The most measurement settings in `quick_prediction`."""


def predict(
    layout: Layout,
    circuits: Sequence[QuantumCircuit],
    deliveries: Sequence[Delivery],
    pairs: Sequence[Pair],
    direct_pair: Pair,
    seed: int,
) -> dict[str, float]:
    """The predicted fields of an `ExperimentResult`, from the analysis of simulated shots.

    `pairs` are injected on the protocol's wires, and `direct_pair` on each direct pair.
    """
    protocol, rng = layout.protocol, np.random.default_rng(seed)
    n, k = protocol.n, protocol.k
    # For each circuit in turn: its settings, its shots, what it runs, and the pairs to inject.
    samples: list[tuple[NDArray[Any], int, Protocol | None, Sequence[Pair]]] = [
        (even_bases(k, _SETTINGS, rng), _SHOTS, protocol, pairs),
        (raw_bases(3, n), _OTHER_SHOTS, None, pairs),
        *[(raw_bases(3, 1), _DIRECT_SHOTS // k, None, [direct_pair])] * k,
        (readout_bases(2, k), _OTHER_SHOTS, None, []),
    ]
    bits = [
        _sample(circuit, layout.device.calibration, *sample, rng)
        for circuit, sample in zip(circuits, samples, strict=True)
    ]
    instances = [unweighted(bases, None, shots) for bases, shots, *_ in samples]
    contrast = [prod(1 - 2 * layout.device.readout[q] for q in pair) for pair in layout.kept]
    return ExperimentAnalysis(protocol, bits, instances, deliveries).predictions() | {
        "readout_ceiling": prod((1 + 3 * value) / 4 for value in contrast)
    }


def quick_prediction(layout: Layout, pairs: Sequence[Pair], seed: int) -> Estimate:
    """What the protocol's circuit would read, well enough to choose between placements."""
    protocol, rng = layout.protocol, np.random.default_rng(seed)
    bases = even_bases(protocol.k, _QUICK_SETTINGS, rng)
    circuit, calibration = _settings.distilled_circuit(layout), layout.device.calibration
    bits = _sample(circuit, calibration, bases, _QUICK_SHOTS, protocol, pairs, rng)
    instances = unweighted(bases, None, _QUICK_SHOTS)
    return Readings(protocol, bits, instances, layout.delivery).estimate()


def _sample(
    circuit: QuantumCircuit,
    calibration: Calibration,
    bases: NDArray[Any],
    shots: int,
    protocol: Protocol | None,
    pairs: Sequence[Pair],
    rng: np.random.Generator,
) -> Registers:
    """Simulates about `shots` shots, shared equally among the settings and in their order.

    Feed-forward is left to the analysis. The injected Paulis are not run as gates. They flip Bob's
    bits directly, and are spread evenly over the shots, so that they add little scatter.
    """
    noisy, each, parts = NoisyCircuit(circuit, calibration), shots // len(bases), []
    columns = {r.name: [circuit.find_bit(bit).index for bit in r] for r in circuit.cregs}
    for setting, values in zip(
        bases, _settings.parameter_values(circuit, bases, None), strict=True
    ):
        flipped = {}
        if any(pair[0] < 1 for pair in pairs):
            patterns = _injection.spread_patterns(pairs, each, rng)
            syndromes, paulis = _injection.effects(protocol, patterns)
            flips = np.hstack([syndromes, _injection.flips_parity(paulis, setting)])
            bobs_bits = columns.get("bob_bits", []) + columns["bob_out"]
            flipped = dict(zip(bobs_bits, flips.T, strict=True))
        parts.append(noisy.sample(values, each, rng, flipped))
    bits = np.concatenate(parts)
    return {name: bits[:, indices] for name, indices in columns.items()}
