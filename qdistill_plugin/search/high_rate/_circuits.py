"""Finds a short circuit for a code, in a logical basis where undetected errors hit few kept pairs.

The circuit is built greedily, one check at a time. It takes the stabilizer of lowest weight that
the register allows, moves it onto one wire with a gate for each other wire, and measures that wire.

The remaining generators and a sample of the undetected errors are carried through the circuit as
it grows. Each gate is the allowed one that lowers their total weight most. Lighter generators need
fewer gates later, and lighter errors spoil fewer kept pairs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from qdistill_plugin.circuits import _compiled as compiled
from qdistill_plugin.circuits._controlled import conjugated_bits
from qdistill_plugin.circuits._pauli_circuit import PauliCircuit, PauliGate
from qdistill_plugin.codes._gf2 import span
from qdistill_plugin.kernels._jit import Array, lean_kernel, popcount, subroutine
from qdistill_plugin.search.high_rate._codes import Code, undetected_errors

_DRAWS = 2048
"""How many undetected errors are sampled. A rule of thumb."""
_STYLES = ((_DRAWS, False), (_DRAWS // 64, False), (_DRAWS // 512, False), (_DRAWS // 64, True))
"""The variants of the greedy rule that are tried. Each gives the weight of a generator, where one
sampled error weighs 1, and whether all gates of a check must end on the same wire. A rule of
thumb."""
_HITS_EXPONENT = 2
"""Circuits are ranked by their gates times their `hits` to this power. A rule of thumb."""
_LEAST_GAIN = 0.003
"""A gate between kept pairs must remove this share of their errors. A rule of thumb."""


class Decoder(NamedTuple):
    """A circuit on the code's wires."""

    circuit: PauliCircuit
    hits: int
    """The number of kept pairs that an error spoils, summed over the sampled errors."""


def decoders(code: Code, seed: int, tries: int = 1) -> list[Decoder]:
    """Circuits within the code's register size, the best trade of hits for gates first."""
    rng = np.random.default_rng(seed)
    errors = undetected_errors(code, _DRAWS, rng)
    found = []
    for weight, gather in _STYLES * tries:
        builder = _DecoderBuilder(code, errors, weight)
        for done in range(code.checks):
            builder.collapse(builder.lightest_check(code.register_size + done, rng), gather)
        found.append(builder.decoder())
        builder.improve_basis()
        found.append(builder.decoder())
    return sorted(
        found, key=lambda decoder: decoder.hits**_HITS_EXPONENT * len(decoder.circuit.gates)
    )


class _DecoderBuilder:
    """A circuit under construction, with the Pauli strings that are carried through it.

    ``bits[wire, 0]`` and ``bits[wire, 1]`` are words with the X and the Z parts on a wire, one bit
    for each string. Word 0 holds the generators, and the other words hold the sampled errors.
    `rows` lists the bits of the generators that have not been measured yet.
    """

    def __init__(self, code: Code, errors: Array, generator_weight: int) -> None:
        parts = np.stack([(errors == 1) | (errors == 2), errors >= 2], axis=1)
        drawn = np.packbits(parts, axis=2).view(np.int64)
        self.bits = np.concatenate([code.columns[:, [3, 1], None], drawn], axis=2)
        self.rows = list(range(code.checks))
        self.bases = np.zeros(len(errors), np.int64)
        self.gates: list[PauliGate] = []
        self.generator_weight = generator_weight

    def lightest_check(self, wires: int, rng: np.random.Generator) -> int:
        """Finds the stabilizer of lowest weight that lies on the first `wires` wires.

        It replaces one of the generators that it is a product of, whose bit is returned.
        """
        words = self.bits[:, :, 0]
        products = span([1 << row for row in self.rows])[1:].astype(np.int64)
        for word in words[wires:].ravel():
            products = products[np.bitwise_count(products & word) & 1 == 0]
        weights = np.zeros(len(products), np.uint8)
        for x, z in words[:wires]:
            weights += (np.bitwise_count(products & x) | np.bitwise_count(products & z)) & 1
        product = int(rng.choice(products[weights == weights.min()]))
        row = product.bit_length() - 1
        words[:] = words & ~(1 << row) | (np.bitwise_count(words & product) & 1).astype(int) << row
        return row

    def collapse(self, row: int, gather: bool) -> None:
        """Moves a generator onto one wire, a wire at a time, and measures that wire."""
        x, z = (self.bits[:, :, 0] >> row & 1).T
        letters = x ^ 3 * z
        sink = -1
        for _ in range(np.count_nonzero(letters) - 1):
            _, *gate = _best_gate(self.bits, letters, True, sink, self.generator_weight)
            self.apply(PauliGate(*gate))
            letters[gate[0]] = 0
            sink = gate[1] if gather else -1
        wire = int(letters.argmax())
        self.bases[wire] = letters[wire]
        self.bits[wire] = 0
        self.rows.remove(row)

    def improve_basis(self) -> None:
        """Adds gates between kept pairs for as long as they are worth it."""
        for _ in range(len(self.gates)):
            change, *gate = _best_gate(self.bits, (self.bases == 0).astype(int), False, -1, 0)
            if -change <= _LEAST_GAIN * self.hits():
                return
            self.apply(PauliGate(*gate))

    def apply(self, gate: PauliGate) -> None:
        (xa, za), (xb, zb) = self.bits[gate.a], self.bits[gate.b]
        after = conjugated_bits(xa, za, xb, zb, gate.p, gate.q)
        self.bits[gate.a], self.bits[gate.b] = after[:2], after[2:]
        self.gates.append(gate)

    def hits(self) -> int:
        return int(np.bitwise_count((self.bits[:, 0] | self.bits[:, 1]).view(np.uint64)).sum())

    def decoder(self) -> Decoder:
        return Decoder(PauliCircuit(tuple(self.gates), tuple(self.bases.tolist())), self.hits())


@lean_kernel
def _best_gate(
    bits: Array, letters: Array, collapsing: bool, sink: int, generator_weight: int
) -> tuple[int, int, int, int, int]:
    """The change in weight and the (a, b, p, q) of the best gate on wires with non-zero `letters`.

    If `collapsing` is set, `letters` is a Pauli string, and the gate must remove its letter from
    wire a. If `sink` is not -1, b must be that wire.
    """
    best = (1 << 60, 0, 0, 0, 0)
    for b in range(len(letters)):
        if letters[b] == 0 or (sink >= 0 and b != sink):
            continue
        for a in range(len(letters) if collapsing else b):
            if letters[a] == 0 or a == b:
                continue
            for p in (3, 1, 2):
                for q in (1, 3, 2):
                    if collapsing and (p != letters[a] or q == letters[b]):
                        continue
                    change = generator_weight * _change(bits, a, b, p, q, 0)
                    for word in range(1, bits.shape[2]):
                        change += _change(bits, a, b, p, q, word)
                    if change < best[0]:
                        best = (change, a, b, p, q)
    return best


@subroutine
def _change(bits: Array, a: int, b: int, p: int, q: int, word: int) -> int:
    """How a gate changes the total weight of the Pauli strings in one word."""
    xa, za, xb, zb = bits[a, 0, word], bits[a, 1, word], bits[b, 0, word], bits[b, 1, word]
    before = popcount(xa | za) + popcount(xb | zb)
    xa, za, xb, zb = compiled.conjugated_bits(xa, za, xb, zb, p, q)
    return popcount(xa | za) + popcount(xb | zb) - before
