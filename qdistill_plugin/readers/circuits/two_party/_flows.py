"""The stabilizer flows of a two-party circuit: what decides each result and each final Pauli.

A *form* is the set of causes that flip a Pauli's value, as the binary digits of an integer. From
the lowest, the causes are:

- each correction being applied;
- an X, and then a Z, error on Bob's half of each raw pair;
- the same Paulis on both halves. They leave the pair as it is, so they act at random;
- a Z on each helper as it starts, and each measured Pauli just after its measurement, likewise.

Leaving out the first two kinds gives the Pauli's *flow* for one party. A flow without the last
kind is the Pauli on that party's inputs whose value it has.
"""

from __future__ import annotations

from collections.abc import Iterable

from qdistill_plugin.readers.circuits.program._program import (
    Correction,
    Measure,
    Operation,
    Unitary,
)
from qdistill_plugin.readers.circuits.two_party._parts import CircuitParts

Product = tuple[tuple[int, str], ...]
"""A Pauli product, as (wire, letter) for each factor."""


class TaggedSpan:
    """The span of vectors over GF(2). Each has a tag, and the tags add up as the vectors do."""

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self.rows: dict[int, tuple[int, int]] = {}
        """A basis in echelon form. It maps the bit length of each row to (the row, its tag)."""
        for vector in vectors:
            self.add(vector)

    def reduce(self, vector: int, tag: int = 0, floor: int = 0) -> tuple[int, int]:
        """Clears the vector's highest digits for as long as it can, down to `floor` digits."""
        while (length := vector.bit_length()) > floor and (row := self.rows.get(length)):
            vector, tag = vector ^ row[0], tag ^ row[1]
        return vector, tag

    def add(self, vector: int, tag: int = 0) -> tuple[int, int]:
        """Adds a vector, and returns what was new in it."""
        vector, tag = self.reduce(vector, tag)
        if vector:
            self.rows[vector.bit_length()] = (vector, tag)
        return vector, tag

    def tag_of(self, vector: int) -> int | None:
        """The tag of a vector, or None if it is outside the span."""
        rest, tag = self.reduce(vector)
        return None if rest else tag


class Flows:
    """Pauli frames, with a form in place of each bit, after the steps that have been run."""

    def __init__(self, parts: CircuitParts) -> None:
        self.n = n = len(parts.pairs)
        self.corrections = [step for step in parts.local if isinstance(step, Correction)]
        self.results: list[tuple[Measure, int]] = []
        self._first_error = errors = len(self.corrections)
        self._causes, self._applied = errors + 4 * n, 0
        self._x: dict[int, int] = {}
        self._z: dict[int, int] = {}
        for i, (alice, bob) in enumerate(parts.pairs):
            for frame, error in ((self._x, 1 << (errors + i)), (self._z, 1 << (errors + n + i))):
                frame[alice] = error << (2 * n)  # the same Pauli on both halves
                frame[bob] = frame[alice] | error

    def run(self, steps: Iterable[Operation]) -> None:
        """Carries the frames through some steps."""
        x, z = self._x, self._z
        for step in steps:
            for wire in step.qubits:
                if wire not in x:
                    x[wire], z[wire] = 0, self._new_cause()
            if isinstance(step, Unitary):
                for name, qubits in step.gates:
                    a, b = step.qubits[qubits[0]], step.qubits[qubits[-1]]
                    if name == "CX":
                        x[b], z[a] = x[b] ^ x[a], z[a] ^ z[b]
                    elif name == "CZ":
                        z[a], z[b] = z[a] ^ x[b], z[b] ^ x[a]
                    elif name == "H":
                        x[a], z[a] = z[a], x[a]
                    elif name in ("S", "S_DAG"):
                        z[a] ^= x[a]
                    elif name in ("SQRT_X", "SQRT_X_DAG"):
                        x[a] ^= z[a]
            elif isinstance(step, Measure):
                self.results.append((step, self.form(product_of(step))))
                self._apply(product_of(step), self._new_cause())
            elif isinstance(step, Correction) and self._applied < len(self.corrections):
                self._apply(((step.qubits[0], step.pauli),), 1 << self._applied)
                self._applied += 1

    def form(self, product: Product) -> int:
        """The form of a Pauli product now."""
        total = 0
        for wire, pauli in product:
            total ^= (self._x[wire] if pauli != "X" else 0) ^ (self._z[wire] if pauli != "Z" else 0)
        return total

    def flow(self, form: int) -> int:
        """The random causes in a form."""
        return form >> (self._first_error + 2 * self.n)

    def errors(self, form: int) -> int:
        """The errors of raw pairs in a form: X on each pair, then Z."""
        return (form >> self._first_error) & ((1 << (2 * self.n)) - 1)

    def applied(self, form: int) -> int:
        """The corrections in a form."""
        return form & ((1 << self._first_error) - 1)

    def _new_cause(self) -> int:
        self._causes += 1
        return 1 << (self._causes - 1)

    def _apply(self, product: Product, cause: int) -> None:
        for wire, pauli in product:
            self._x[wire] ^= cause if pauli != "Z" else 0
            self._z[wire] ^= cause if pauli != "X" else 0


def product_of(step: Measure) -> Product:
    """What a step measures."""
    return tuple(zip(step.qubits, step.paulis, strict=True))


def product_text(product: Product) -> str:
    """A product as a target of Stim's MPP."""
    return "*".join(f"{pauli}{wire}" for wire, pauli in product)
