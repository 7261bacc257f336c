"""Stores the pairs of the event simulation as Pauli errors, which Stim takes through the gates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import stim

from qdistill_plugin.circuits._schedule import Check, Event
from qdistill_plugin.codes._pauli import X, Y, Z
from qdistill_plugin.noise._noise import Noise
from qdistill_plugin.protocols.simulation._simulation import CompiledEvents, Decay, Physics
from qdistill_plugin.protocols.simulation._streams import Array, Failures, Pairs
from qdistill_plugin.stim._export import in_stim

_TWIRLS = np.array([[0, X, Y, Z], [0, Y, Z, X], [0, Z, X, Y]], np.uint8)
"""What each of the three cyclic rotations turns I, X, Y and Z into."""


def pauli_numbers(has_x: Array, has_z: Array) -> Array:
    """The numbers of the Paulis that have these X and Z parts."""
    return has_x * np.uint8(X) ^ has_z * np.uint8(Z)


class PauliFrames(Physics):
    """One Pauli error for each live pair and run, as a number from 0 to 3 for I, X, Y and Z.

    A stored qubit suffers the Pauli twirl of its relaxation. Each party takes its errors from its
    own noise, because the two ends of a pair in a chain belong to different links.
    """

    max_batch = 1 << 15

    def __init__(self, alice_noise: Noise, bob_noise: Noise, rng: np.random.Generator) -> None:
        self._alice_noise, self._bob_noise, self._rng = alice_noise, bob_noise, rng

    def compiled(self, events: list[Event]) -> CompiledEvents:
        wires = sorted({wire for event in events for wire in event.wires})
        checks, width = [event for event in events if isinstance(event, Check)], len(wires)
        places = {wire: (i, width + i) for i, wire in enumerate(wires)}
        written = in_stim(events, self._alice_noise, places, bob_noise=self._bob_noise)

        def apply(pairs: Pairs, size: int) -> tuple[Pairs, Failures]:
            frames = stim.FlipSimulator(
                batch_size=size,
                num_qubits=2 * width,
                disable_stabilizer_randomization=True,
                seed=int(self._rng.integers(1 << 63)),
            )
            if carried := [wire for wire in wires if (wire,) in pairs]:
                before = np.zeros((width, size), np.uint8)  # all on Alice's half
                before[[places[wire][0] for wire in carried]] = [pairs[w,] for w in carried]
                frames.broadcast_pauli_errors(pauli="X", mask=(before == X) | (before == Y))
                frames.broadcast_pauli_errors(pauli="Z", mask=before >= Y)  # Y or Z
            frames.do(written)
            xs, zs, flips, *_ = frames.to_numpy(
                bit_packed=True, output_xs=True, output_zs=True, output_measure_flips=True
            )
            # What counts for a pair is the product of Alice's and Bob's errors, or their parity.
            has_x, has_z, odd = (
                np.unpackbits(bits, axis=1, count=size, bitorder="little").view(bool)
                for bits in (
                    xs[:width] ^ xs[width:],
                    zs[:width] ^ zs[width:],
                    flips[::2] ^ flips[1::2],
                )
            )
            errors = pauli_numbers(has_x, has_z)
            pairs = pairs | {(wire,): errors[i] for i, wire in enumerate(wires)}
            for check in checks:
                del pairs[check.wires]
            return pairs, {check.bit: odd[i] for i, check in enumerate(checks)}

        return apply

    def decayed(self, pairs: Pairs, decay: Decay, busy: Sequence[int] = ()) -> Pairs:
        pairs = dict(pairs)
        for xy_factor, z_factor in decay:
            flip = (1 - z_factor) / 4  # the chance of X, and also that of Y
            any_error = flip + (1 - xy_factor) / 2
            for key in sorted(key for key in pairs if key[0] not in busy):
                draw = self._rng.random(len(pairs[key]))
                # In rising order of the draw: X, Y, Z, and no error.
                has_x, has_z = draw < 2 * flip, (flip <= draw) & (draw < any_error)
                pairs[key] = pairs[key] ^ pauli_numbers(has_x, has_z)
        return pairs

    def twirled(self, pairs: Pairs, wire: int) -> Pairs:
        errors = pairs[wire,]
        return pairs | {(wire,): _TWIRLS[self._rng.integers(3, size=len(errors)), errors]}

    def corrected(self, pairs: Pairs, corrections: Array) -> Pairs:
        return {key: errors ^ corrections[:, key[0]] for key, errors in pairs.items()}

    def fidelities(self, pairs: Pairs) -> Array:
        return ~np.any(list(pairs.values()), axis=0)
