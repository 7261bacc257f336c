"""Works out what decides each result and each final Pauli of a two-party circuit.

This is a Pauli-frame simulation with symbols in place of random bits. In a Clifford circuit, the
value of a measured Pauli is its value in one fixed reference run, XORed with some independent
binary *causes*. The *form* of the Pauli is the set of those causes, held as the binary digits of an
integer. From the lowest digit, the causes are:

- for each correction, that it is applied;
- an X error on Bob's half of each of the n raw pairs, and then a Z error on each;
- X on both halves of each raw pair, and then Z on both halves;
- Z on each helper as it starts, and each measured Pauli just after its measurement.

The last two kinds leave the state as it is, so each may be taken to act with probability 1/2. That
is where random results come from.

Dropping the first two kinds from a form leaves the *flow*. If the flow of one party's Pauli has
only causes of the third kind, it fits in 2n digits, and it names the Pauli on that party's inputs
which has the same value. Digit i is set if that input Pauli anticommutes with X on pair i, and
digit n + i if it anticommutes with Z.

For example, in the 2→1 protocol with CX from pair 0 to pair 1, each party's result has the flow of
Z₀Z₁. The two flows are equal, so they cancel in the parity of the results. What remains of its form
is the X errors on pairs 0 and 1, which are the errors that the check detects.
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
    """The span of some vectors over GF(2), each held as an integer, built by Gaussian elimination.

    Each vector may have an integer *tag*, and tags are XORed whenever their vectors are. If vector
    i is added with the tag 1 << i, then `tag_of(v)` says which of the vectors sum to v.
    """

    def __init__(self, vectors: Iterable[int] = ()) -> None:
        self.rows: dict[int, tuple[int, int]] = {}
        """A basis in echelon form. It maps the bit length of each row to (the row, its tag)."""
        for vector in vectors:
            self.add(vector)

    def reduce(self, vector: int, tag: int = 0, floor: int = 0) -> tuple[int, int]:
        """XORs rows into a vector to clear its highest digits, and returns (the rest, its tag).

        It stops when no row fits, or when the vector is at most `floor` digits long.
        """
        while (length := vector.bit_length()) > floor and (row := self.rows.get(length)):
            vector, tag = vector ^ row[0], tag ^ row[1]
        return vector, tag

    def add(self, vector: int, tag: int = 0) -> tuple[int, int]:
        """Adds a vector, and returns it reduced, with its tag. It reduces to 0 if it is not new."""
        vector, tag = self.reduce(vector, tag)
        if vector:
            self.rows[vector.bit_length()] = (vector, tag)
        return vector, tag

    def tag_of(self, vector: int) -> int | None:
        """The tag of a vector, or None if it is outside the span."""
        rest, tag = self.reduce(vector)
        return None if rest else tag


class Flows:
    """Tracks the forms through a circuit's steps.

    Attributes:
        n: The number of raw pairs.
        corrections: The local corrections. Number i is cause i.
        results: Each measurement that has been run, with the form of its result.
    """

    def __init__(self, parts: CircuitParts) -> None:
        self.n = n = len(parts.pairs)
        self.corrections = [step for step in parts.local if isinstance(step, Correction)]
        self.results: list[tuple[Measure, int]] = []
        self._first_error = errors = len(self.corrections)
        self._causes, self._applied = errors + 4 * n, 0
        # For each wire, the causes that put an X on it, and those that put a Z on it.
        self._x: dict[int, int] = {}
        self._z: dict[int, int] = {}
        for i, (alice, bob) in enumerate(parts.pairs):
            for frame, error in ((self._x, 1 << (errors + i)), (self._z, 1 << (errors + n + i))):
                frame[alice] = error << (2 * n)  # the same Pauli on both halves
                frame[bob] = frame[alice] | error

    def run(self, steps: Iterable[Operation]) -> None:
        """Carries the forms through some steps."""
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
        """Returns the form that a Pauli product has after the steps run so far."""
        total = 0
        for wire, pauli in product:
            total ^= (self._x[wire] if pauli != "X" else 0) ^ (self._z[wire] if pauli != "Z" else 0)
        return total

    def flow(self, form: int) -> int:
        """Returns the flow of a form, which is its random causes."""
        return form >> (self._first_error + 2 * self.n)

    def errors(self, form: int) -> int:
        """Returns the raw pairs' errors in a form: digit i for X on pair i, and n + i for Z."""
        return (form >> self._first_error) & ((1 << (2 * self.n)) - 1)

    def applied(self, form: int) -> int:
        """Returns the corrections in a form, as a mask of indices into `corrections`."""
        return form & ((1 << self._first_error) - 1)

    def _new_cause(self) -> int:
        self._causes += 1
        return 1 << (self._causes - 1)

    def _apply(self, product: Product, cause: int) -> None:
        for wire, pauli in product:
            self._x[wire] ^= cause if pauli != "Z" else 0
            self._z[wire] ^= cause if pauli != "X" else 0


def product_of(step: Measure) -> Product:
    """Returns the Pauli product that a step measures."""
    return tuple(zip(step.qubits, step.paulis, strict=True))


def product_text(product: Product) -> str:
    """A product as a target of Stim's MPP."""
    return "*".join(f"{pauli}{wire}" for wire, pauli in product)
