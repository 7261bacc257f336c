"""The pairs of a simulation as Pauli errors, which Stim takes through the gates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import stim

from qdistill_plugin.circuits._circuit import Circuit
from qdistill_plugin.circuits._schedule import Check, Event
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.noise._raw_pairs import pairs_on_wires
from qdistill_plugin.protocols._simulation import Array, Failures, Pairs, Physics
from qdistill_plugin.stim._export import in_stim


class PauliFrames(Physics):
    """A Pauli on each live pair. A stored qubit suffers the Pauli twirl of its relaxation."""

    batch = 1 << 15

    def __init__(self, circuit: Circuit, noise: Noise, rng: np.random.Generator) -> None:
        pairs_on_wires(noise, circuit.n, circuit.pair_order)  # refuses a wrong number of pairs
        self._noise, self._rng = noise, rng

    def applying(self, events: list[Event]) -> Callable[[Pairs, int], tuple[Pairs, Failures]]:
        wires = sorted({wire for event in events for wire in event.wires})
        checks, width = [event for event in events if isinstance(event, Check)], len(wires)
        places = {wire: (i, width + i) for i, wire in enumerate(wires)}
        written = in_stim(events, self._noise, places)

        def apply(pairs: Pairs, size: int) -> tuple[Pairs, Failures]:
            frames = stim.FlipSimulator(
                batch_size=size,
                num_qubits=2 * width,
                disable_stabilizer_randomization=True,
                seed=int(self._rng.integers(1 << 63)),
            )
            if carried := [wire for wire in wires if (wire,) in pairs]:
                before = np.zeros((2 * width, size), np.uint8)
                before[[places[wire][1] for wire in carried]] = [pairs[w,] for w in carried]
                frames.broadcast_pauli_errors(pauli="X", mask=(before == X) | (before == Y))
                frames.broadcast_pauli_errors(pauli="Z", mask=before >= Y)
            frames.do(written)
            xs, zs, flips, *_ = frames.to_numpy(
                output_xs=True, output_zs=True, output_measure_flips=True
            )
            after = xs * np.uint8(X) ^ zs * np.uint8(Z)
            pairs = pairs | {(w,): after[i] ^ after[width + i] for i, w in enumerate(wires)}
            for check in checks:
                del pairs[check.wires]
            return pairs, {c.bit: flips[2 * i] ^ flips[2 * i + 1] for i, c in enumerate(checks)}

        return apply

    def decayed(self, pairs: Pairs, busy: Sequence[int], left: list[tuple[Any, Any]]) -> Pairs:
        pairs = dict(pairs)
        for crossing, along in left:
            flip = (1 - along) / 4
            any_error = flip + (1 - crossing) / 2
            for key in sorted(key for key in pairs if key[0] not in busy):
                draw = self._rng.random(len(pairs[key]))
                pauli = np.select([draw < flip, draw < 2 * flip, draw < any_error], [X, Y, Z])
                pairs[key] = pairs[key] ^ pauli.astype(np.uint8)
        return pairs

    def corrected(self, pairs: Pairs, fixes: Array) -> Pairs:
        return {key: errors ^ fixes[:, key[0]] for key, errors in pairs.items()}

    def fidelities(self, pairs: Pairs) -> Array:
        return ~np.any(list(pairs.values()), axis=0)
